//! The JIT's IR for the programs in `tests/golden`. `TAM_BLESS=1` writes the `.ir` files anew.
//!
//! A program's first line names the optimisations that it is there to show.

use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::sync::Arc;

use tam_interp::Interpreter;
use tam_jit::coverage::{Coverage, ExactProbe, Feature, LiftedProbe};
use tam_jit::{Emit, Event, Jit, Lifting, Policy, Request, Tuning};
use tam_machine::{Code, Config, Console, InputMode, Limits, Machine, Stop, WordSize};

use crate::harness::translate;

/// The units that `auto` compiles, in order.
fn compiled(code: &Code, tuning: Tuning) -> String {
    let console = Console::new(std::io::empty(), InputMode::Text, std::io::sink());
    let mut machine = Machine::new(
        Config::new(WordSize::Bits16, None),
        Limits::default(),
        console,
    )
    .unwrap();
    let mut text = String::new();
    let mut log = |event: Event<'_>| {
        if let Event::Compiled(unit) = event {
            let _ = writeln!(text, "{}", unit.text.as_deref().unwrap_or_default());
        }
    };
    let request = Request {
        policy: Policy::WhenHot,
        count_steps: false,
        explain: false,
        log: Some(&mut log),
    };
    let stop = Jit::new(code.clone(), tuning)
        .run(&Interpreter::new(code), &mut machine, request)
        .unwrap()
        .stop;
    assert_eq!(stop, Stop::Halted);
    text
}

fn check(path: &Path) -> Result<(), String> {
    let source = fs::read_to_string(path).unwrap();
    let code = translate(&path.to_string_lossy(), &source, WordSize::Bits16, false)?;
    let heading: Vec<_> = source
        .lines()
        .next()
        .unwrap_or_default()
        .split([' ', ','])
        .collect();
    let is_lifted = path
        .parent()
        .is_some_and(|folder| folder.ends_with("lifted"));
    let is_named = |name: String| heading.contains(&name.as_str());
    let shown: Vec<_> = if is_lifted {
        LiftedProbe::ALL
            .iter()
            .filter(|each| is_named(format!("{each:?}")))
            .map(|&each| Feature::LiftedProbe(each))
            .collect()
    } else {
        ExactProbe::ALL
            .iter()
            .filter(|each| is_named(format!("{each:?}")))
            .map(|&each| Feature::ExactProbe(each))
            .collect()
    };
    let small_store = if is_named("LoopedRecursion".into()) {
        0
    } else {
        1 << 20
    };
    let tuning = Tuning {
        lifting: is_lifted.then(|| Lifting {
            small_store,
            ..Lifting::default()
        }),
        warm_up: 0,
        hot_steps: 3000,
        slice: 1000,
        steps_per_instruction: 0,
        background: false,
        emit: Some(Emit::Ir),
        ..Tuning::default()
    };
    let coverage = Arc::new(Coverage::default());
    compiled(
        &code,
        Tuning {
            coverage: Some(Arc::clone(&coverage)),
            ..tuning.clone()
        },
    );
    if shown.is_empty() || shown.iter().any(|each| coverage.missed().contains(each)) {
        return Err(format!("does not show all of {shown:?}"));
    }
    let (found, golden) = (compiled(&code, tuning), path.with_extension("ir"));
    if std::env::var_os("TAM_BLESS").is_some() {
        fs::write(&golden, &found).unwrap();
    }
    let expected = fs::read_to_string(&golden).unwrap_or_default();
    let diff = || {
        similar::TextDiff::from_lines(&expected, &found)
            .unified_diff()
            .to_string()
    };
    if expected == found {
        Ok(())
    } else {
        Err(format!(
            "the IR has changed; `TAM_BLESS=1` accepts this\n{}",
            diff()
        ))
    }
}

#[test]
fn the_ir_is_as_recorded() {
    let folders = ["tests/golden", "tests/golden/lifted"]
        .map(|name| Path::new(env!("CARGO_MANIFEST_DIR")).join(name));
    let entries = folders
        .iter()
        .flat_map(|folder| fs::read_dir(folder).unwrap());
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|each| each != "ir"));
    let headings: String = paths
        .iter()
        .filter_map(|path| Some(fs::read_to_string(path).ok()?.lines().next()?.to_owned()))
        .collect();
    assert_eq!(
        LiftedProbe::ALL
            .iter()
            .find(|each| !headings.contains(&format!("{each:?}"))),
        None,
        "it has no golden file"
    );
    let failures: Vec<_> = paths
        .iter()
        .filter_map(|path| Some(format!("{}: {}", path.display(), check(path).err()?)))
        .collect();
    assert!(
        paths.len() >= 12 && failures.is_empty(),
        "{}",
        failures.join("\n")
    );
}

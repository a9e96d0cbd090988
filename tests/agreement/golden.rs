//! The JIT's IR for the programs in `tests/golden`. `TAM_BLESS=1` writes the `.ir` files anew.
//!
//! A program's first line names the optimisations that it is there to show.

use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::sync::Arc;

use tam_interp::Interpreter;
use tam_jit::coverage::{Coverage, Feature, Optimisation};
use tam_jit::{Emit, Event, Jit, Policy, Request, Tuning};
use tam_machine::{Code, Config, Console, InputMode, Limits, Machine, Stop, WordSize};

use crate::harness::translate;

/// The units that `auto` compiles, in order.
fn compiled(code: &Code, tuning: Tuning) -> String {
    let console = Console::new(std::io::empty(), InputMode::Text, std::io::sink());
    let mut machine = Machine::new(Config::new(WordSize::Bits16, None), Limits::default(), console).unwrap();
    let mut text = String::new();
    let mut log = |event: Event<'_>| {
        if let Event::Compiled(unit) = event {
            let _ = writeln!(text, "{}", unit.text.as_deref().unwrap_or_default());
        }
    };
    let request = Request { policy: Policy::WhenHot, count_steps: false, log: Some(&mut log) };
    let (stop, _) =
        Jit::new(code.clone(), tuning).run(&Interpreter::new(code), &mut machine, request).unwrap();
    assert_eq!(stop, Stop::Halted);
    text
}

fn check(path: &Path) -> Result<(), String> {
    let source = fs::read_to_string(path).unwrap();
    let code = translate(&path.to_string_lossy(), &source, WordSize::Bits16, false)?;
    let heading: Vec<_> = source.lines().next().unwrap_or_default().split([' ', ',']).collect();
    let shown: Vec<_> =
        Optimisation::ALL.iter().copied().filter(|each| heading.contains(&&*format!("{each:?}"))).collect();
    let tuning = Tuning {
        warm_up: 0,
        hot_steps: 3000,
        probation: if shown.contains(&Optimisation::Draft) { 1 << 40 } else { 0 },
        background: false,
        emit: Some(Emit::Ir),
        ..Tuning::default()
    };
    let coverage = Arc::new(Coverage::default());
    compiled(&code, Tuning { coverage: Some(Arc::clone(&coverage)), ..tuning.clone() });
    if shown.is_empty() || shown.iter().any(|&each| coverage.missed().contains(&Feature::Optimisation(each)))
    {
        return Err(format!("does not show all of {shown:?}"));
    }
    let (found, golden) = (compiled(&code, tuning), path.with_extension("ir"));
    if std::env::var_os("TAM_BLESS").is_some() {
        fs::write(&golden, &found).unwrap();
    }
    let expected = fs::read_to_string(&golden).unwrap_or_default();
    let diff = || similar::TextDiff::from_lines(&expected, &found).unified_diff().to_string();
    if expected == found {
        Ok(())
    } else {
        Err(format!("the IR has changed; `TAM_BLESS=1` accepts this\n{}", diff()))
    }
}

#[test]
fn the_ir_is_as_recorded() {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden")).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|each| each != "ir"));
    let failures: Vec<_> =
        paths.iter().filter_map(|path| Some(format!("{}: {}", path.display(), check(path).err()?))).collect();
    assert!(paths.len() >= 12 && failures.is_empty(), "{}", failures.join("\n"));
}

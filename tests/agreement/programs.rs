//! The programs in the repository, and cases that pin down one guard each.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use tam_machine::{Config, Status, WordSize};

use crate::harness::{Remains, Trial, translate};

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn programs_in(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let all = entries.flat_map(|path| {
        if path.is_dir() {
            programs_in(&path)
        } else {
            vec![path]
        }
    });
    all.filter(|path| {
        path.extension()
            .is_some_and(|each| each == "tri" || each == "tasm")
    })
    .collect()
}

fn trial(path: &Path, config: Config) -> Result<Trial, String> {
    let code = translate(
        &path.to_string_lossy(),
        &fs::read_to_string(path).unwrap(),
        config.word,
        false,
    )?;
    Ok(Trial::new(
        code,
        config,
        &fs::read_to_string(path.with_extension("in")).unwrap_or_default(),
    ))
}

fn check(name: impl std::fmt::Debug, trial: &Trial) -> Remains {
    trial
        .check(None)
        .unwrap_or_else(|report| panic!("{name:?}\n{report}"))
}

#[test]
fn engines_agree_on_every_program_in_the_repository() {
    let paths: Vec<_> = ["examples", "tests/programs", "benches"]
        .iter()
        .flat_map(|folder| programs_in(&root().join(folder)))
        .collect();
    assert!(paths.len() > 80);
    for path in paths
        .iter()
        .filter(|path| !path.ends_with("undeclared.tri"))
    {
        for (word, memory) in [(WordSize::Bits16, 1024), (WordSize::Bits32, 50_000)] {
            check(
                path,
                &Trial {
                    max_steps: 300_000,
                    ..trial(path, Config::new(word, Some(memory))).unwrap()
                },
            );
        }
    }
}

/// The code is the Java 2.1 compiler's; steps and registers come from an independent model of the machine.
#[test]
fn code_steps_and_registers_are_as_recorded() {
    let folder = root().join("tests/programs");
    for line in fs::read_to_string(folder.join("expected.jsonl"))
        .unwrap()
        .lines()
    {
        let expected: Value = serde_json::from_str(line).unwrap();
        let trial = trial(
            &folder.join(expected["program"].as_str().unwrap()),
            Config::new(WordSize::Bits16, Some(1024)),
        )
        .unwrap();
        let Remains {
            steps,
            registers: found,
            ..
        } = trial.interpret(100_000_000);
        let registers =
            json!({"CP": found.cp.0, "ST": found.st.0, "LB": found.lb.0, "HT": found.ht.0});
        assert_eq!(
            (&json!(steps), &registers),
            (&expected["steps"], &expected["registers"]),
            "{}",
            expected["program"]
        );
        if let Some(code) = expected.get("code") {
            let found: Vec<_> = trial
                .code
                .iter()
                .map(|each| [each.op, each.r, each.n, each.d])
                .collect();
            assert_eq!(&json!(found), code, "{}", expected["program"]);
        }
    }
}

fn check_source(source: &str, word: WordSize, memory: u32, input: &str) -> Status {
    let code = translate("p.tri", source, word, false).unwrap();
    check(
        source,
        &Trial::new(code, Config::new(word, Some(memory)), input),
    )
    .stop
    .status()
}

#[test]
fn division_by_constants_is_exact_at_the_edges() {
    for divisor in [
        1,
        2,
        3,
        7,
        8,
        10,
        641,
        32767,
        32768,
        65537,
        1 << 30,
        (1 << 30) + 1,
        i32::MAX,
    ] {
        let near =
            |centre: i64| (centre - 2..=centre + 2).filter(|value| value.abs() <= i32::MAX.into());
        let (by, most) = (i64::from(divisor), i64::from(i32::MAX));
        let values = [0, by, -by, most, -most, most / by * by, -most / by * by]
            .into_iter()
            .flat_map(near);
        let source = format!(
            "let var n: Integer in while \\eof() do begin getint(var n); putint(n / {divisor}); putint(n // {divisor});
             if n >= 0 then begin putint(n / {divisor}); if n < 70000 then putint(n // {divisor}) else end else end"
        );
        let input: String = values.map(|value| format!("{value} ")).collect();
        assert_eq!(
            check_source(&source, WordSize::Bits32, 100, &input),
            Status::Halted
        );
    }
}

#[test]
fn runaway_recursion_fills_the_store_at_the_same_step() {
    for memory in [50, 51, 52, 53, 54, 100_000] {
        let source = "let func f (n: Integer): Integer ~ 1 + f(n + 1) in putint(f(0))";
        assert_eq!(
            check_source(source, WordSize::Bits32, memory, ""),
            Status::DataStoreFull
        );
    }
}

#[test]
fn a_long_routine_is_cut_into_units() {
    let declarations: String = (0..200)
        .map(|index| format!("var v{index}: Integer; "))
        .collect();
    let commands: String = (0..1500)
        .map(|index| format!("v{} := v{} + n // 9; ", index % 200, index * 7 % 200))
        .collect();
    let source = format!(
        "let {declarations} proc p (n: Integer) ~ if n > 0 then begin {commands} p(n - 1) end else in p(3)"
    );
    assert_eq!(
        check_source(&source, WordSize::Bits16, 1024, ""),
        Status::Halted
    );
}

//! The programs in the repository, and a few that each pin down one guard.

use std::fs;
use std::path::Path;

use rayon::prelude::*;
use serde_json::{Value, json};
use tam_machine::{Config, Status, WordSize};

use crate::common::{agreed, in_repository, programs_in, triangle};
use crate::harness::load::translate;
use crate::harness::settings::{EngineKind, Timer};
use crate::harness::trial::Trial;

/// The trial of a program in a file, with the input in the `.in` file beside it, if there is one.
fn trial_of_file(path: &Path, config: Config) -> Trial {
    let text = fs::read_to_string(path).unwrap();
    let code = translate(&path.to_string_lossy(), &text, config.word).unwrap();
    let input = fs::read_to_string(path.with_extension("in")).unwrap_or_default();
    Trial::new(code, config, &input)
}

/// Checks one in every `stride` of the repository's programs, on a small and a large machine.
fn check_programs_in_the_repository(stride: usize) {
    let mut paths = Vec::new();
    for folder in ["examples", "tests/programs", "benches"] {
        paths.extend(programs_in(&in_repository(folder)));
    }
    assert!(paths.len() > 80);
    // This example is there to show an error message.
    paths.retain(|path| !path.ends_with("undeclared.tri"));
    paths.sort();
    paths.par_iter().step_by(stride).for_each(|path| {
        for (word, memory) in [(WordSize::Bits16, 1024), (WordSize::Bits32, 50_000)] {
            let mut trial = trial_of_file(path, Config::new(word, Some(memory)));
            trial.max_steps = 300_000;
            if let Err(report) = trial.check(None) {
                panic!("{}\n{report}", path.display());
            }
        }
    });
}

#[test]
fn a_sample_of_the_programs_in_the_repository() {
    check_programs_in_the_repository(8);
}

#[test]
#[ignore = "takes a minute; a sample runs by default"]
fn engines_agree_on_every_program_in_the_repository() {
    check_programs_in_the_repository(1);
}

/// The recorded code is the Java 2.1 compiler's. The steps and registers come from an independent
/// model of the machine.
#[test]
fn code_steps_and_registers_are_as_recorded() {
    let folder = in_repository("tests/programs");
    let records = fs::read_to_string(folder.join("expected.jsonl")).unwrap();
    for line in records.lines() {
        let expected: Value = serde_json::from_str(line).unwrap();
        let name = expected["program"].as_str().unwrap();
        let trial = trial_of_file(
            &folder.join(name),
            Config::new(WordSize::Bits16, Some(1024)),
        );

        let remains = trial.interpret(100_000_000);
        assert_eq!(json!(remains.steps), expected["steps"], "{name}");
        let found = remains.registers;
        let registers =
            json!({"CP": found.cp.0, "ST": found.st.0, "LB": found.lb.0, "HT": found.ht.0});
        assert_eq!(registers, expected["registers"], "{name}");

        if let Some(code) = expected.get("code") {
            let fields: Vec<_> = trial
                .code
                .iter()
                .map(|each| [each.op, each.r, each.n, each.d])
                .collect();
            assert_eq!(&json!(fields), code, "{name}");
        }
    }
}

/// The status with which all the engines end a Triangle program.
#[track_caller]
fn agreed_status(source: &str, word: WordSize, memory: u32, input: &str) -> Status {
    let trial = Trial::new(
        triangle(source, word),
        Config::new(word, Some(memory)),
        input,
    );
    agreed(&trial).stop.status()
}

/// As input, the words around those at which a division by multiplication could round wrongly.
fn hard_dividends(divisor: i64) -> String {
    let maxint = i64::from(i32::MAX);
    let last_multiple = maxint / divisor * divisor;
    [
        0,
        divisor,
        -divisor,
        maxint,
        -maxint,
        last_multiple,
        -last_multiple,
    ]
    .into_iter()
    .flat_map(|centre| centre - 2..=centre + 2)
    .filter(|value| value.abs() <= maxint)
    .map(|value| format!("{value} "))
    .collect()
}

#[test]
fn division_by_constants_is_exact_at_the_edges() {
    let small = [1, 2, 3, 7, 8, 10, 641];
    let large = [32767, 32768, 65537, 1 << 30, (1 << 30) + 1, i32::MAX];
    for divisor in small.into_iter().chain(large) {
        // Inside the `if`s, the compilers know more of the dividend's range, and emit other code.
        let source = format!(
            "let var n: Integer in while \\eof() do begin
               getint(var n); putint(n / {divisor}); putint(n // {divisor});
               if n >= 0 then begin
                 putint(n / {divisor}); if n < 70000 then putint(n // {divisor}) else
               end else
             end"
        );
        let input = hard_dividends(divisor.into());
        assert_eq!(
            agreed_status(&source, WordSize::Bits32, 100, &input),
            Status::Halted
        );
    }
}

#[test]
fn runaway_recursion_fills_the_store_at_the_same_step() {
    let source = "let func f (n: Integer): Integer ~ 1 + f(n + 1) in putint(f(0))";
    // A call takes five words, so these small stores fill at each point of one.
    for memory in [50, 51, 52, 53, 54, 100_000] {
        assert_eq!(
            agreed_status(source, WordSize::Bits32, memory, ""),
            Status::DataStoreFull
        );
    }
}

/// A program with a routine that is several times as long as a unit may be.
fn long_routine() -> Trial {
    let declarations: String = (0..200)
        .map(|index| format!("var v{index}: Integer; "))
        .collect();
    let commands: String = (0..1500)
        .map(|index| format!("v{} := v{} + n // 9; ", index % 200, index * 7 % 200))
        .collect();
    let source = format!(
        "let {declarations} proc p (n: Integer) ~ if n > 0 then begin {commands} p(n - 1) end else
         in p(3)"
    );
    Trial::new(
        triangle(&source, WordSize::Bits16),
        Config::new(WordSize::Bits16, Some(1024)),
        "",
    )
}

#[test]
fn one_run_of_a_long_routine() {
    let mut trial = long_routine();
    trial.settings.is_brief = true;
    trial.settings.brief_run.engine = EngineKind::Exact;
    trial.settings.timer = Timer::Off;
    assert_eq!(agreed(&trial).stop.status(), Status::Halted);
}

#[test]
#[ignore = "takes twenty seconds; one of its runs is made by default"]
fn a_long_routine_is_cut_into_units() {
    assert_eq!(agreed(&long_routine()).stop.status(), Status::Halted);
}

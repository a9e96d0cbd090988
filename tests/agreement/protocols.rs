//! Triangle under each call protocol. The evaluator of the syntax tree gives the right output.

use rayon::prelude::*;
use tam_frontend::language::Language;
use tam_frontend::{PROTOCOLS, Protocol};
use tam_generate::course::Course;
use tam_generate::{Expectation, random};
use tam_machine::{Config, Op, Status, WordSize};

use crate::common::agreed;
use crate::generate::features_for;
use crate::harness::load::compile_for;
use crate::harness::trial::Trial;

const BY_JUMPS: [Protocol; 2] = [Protocol::Display, Protocol::SeveralResults];

fn trial(protocol: Protocol, source: &str, config: Config, input: &str) -> Trial {
    let code = compile_for(protocol, source, config.word, false).unwrap();
    let mut trial = Trial::new(code, config, input);
    trial.settings.is_brief = true;
    trial
}

fn check_generated_programs(count: u64) {
    let words = [WordSize::Bits16, WordSize::Bits32];
    let courses = words.map(|word| Course::new(Language::standard(), word));
    (0..count).into_par_iter().for_each(|number| {
        let word = words[number as usize % 2];
        let course = &courses[number as usize % 2];
        // Every protocol that accepts a program gets it, whichever one it was written for.
        let written_for = BY_JUMPS[number as usize / 2 % 2];
        let case = random::case(course, 5, number, features_for(written_for));
        for protocol in PROTOCOLS {
            let compiled = compile_for(protocol, &case.source, word, number % 3 == 0);
            let (Ok(code), Expectation::Prints(output)) = (&compiled, &case.expectation) else {
                let is_wrong = matches!(case.expectation, Expectation::Rejected { .. });
                let may_refuse =
                    written_for == Protocol::Display && protocol == Protocol::SeveralResults;
                assert!(
                    compiled.is_err() && (is_wrong || may_refuse),
                    "{protocol:?}\n{}",
                    case.source
                );
                continue;
            };
            let mut trial = Trial::new(code.clone(), Config::new(word, Some(8192)), &case.input);
            trial.max_steps = 10_000_000;
            trial.settings.is_brief = true;
            let remains = agreed(&trial);
            let found = (
                remains.stop.status(),
                String::from_utf8_lossy(&remains.output),
            );
            assert_eq!(
                found,
                (Status::Halted, output.into()),
                "{protocol:?}\n{}",
                case.source
            );
        }
    });
}

#[test]
fn a_sample_of_generated_programs_print_the_same_under_every_protocol() {
    check_generated_programs(60);
}

#[test]
#[ignore = "takes a minute; a sample runs by default"]
fn generated_programs_print_the_same_under_every_protocol() {
    check_generated_programs(1500);
}

#[test]
fn only_primitives_are_called() {
    let source = "let func f (n: Integer): Integer ~ if n = 0 then 0 else f(n - 1) in putint(f(3))";
    for protocol in BY_JUMPS {
        let code = compile_for(protocol, source, WordSize::Bits16, false).unwrap();
        for at in code.addresses() {
            let is_call = matches!(
                code[at.index()].opcode(),
                Some(Op::Call | Op::CallI | Op::Return)
            );
            assert!(
                !is_call || code.builtin(at).is_some(),
                "{protocol:?} at {at}"
            );
        }
    }
}

/// Each level leaves an operand on the stack, and passes a record, so a frame that ran into the
/// operands would change the sum.
#[test]
fn a_recursion_gives_the_right_sum_or_fills_the_store_whatever_its_size() {
    let source = "
        let type Pair ~ record a: Integer, b: Integer end;
            func sum (n: Integer, p: Pair): Integer ~
              let var unused: array 3 of Integer in if n = 0 then p.b else n + sum(n - 1, p)
        in putint(sum(12, {a ~ 5, b ~ 7}))";
    for protocol in BY_JUMPS {
        let outcome_in = |words| {
            let config = Config::new(WordSize::Bits16, Some(words));
            let remains = agreed(&trial(protocol, source, config, ""));
            (remains.stop.status(), remains.output)
        };
        let outcomes: Vec<_> = (1..300).into_par_iter().map(outcome_in).collect();
        let mut kinds = outcomes.clone();
        kinds.dedup();
        let wanted = [
            (Status::DataStoreFull, Vec::new()),
            (Status::Halted, b"85".to_vec()),
        ];
        assert_eq!(kinds, wanted, "{protocol:?}");
    }
}

#[test]
fn large_globals_locals_and_operands_fit_a_display_if_they_fit_the_store() {
    let sources = [
        "let var a: array 30000 of Integer; proc p () ~ a[29999] := 1 in begin p(); putint(a[29999]) end",
        "let proc p () ~ let var a: array 30000 of Integer in begin a[29999] := 1; putint(a[29999]) end in p()",
        "let var a: array 10000 of Integer; var b: array 10000 of Integer; proc p () ~ b := a
         in begin a[9999] := 1; p(); putint(b[9999]) end",
    ];
    for source in sources {
        let config = Config::new(WordSize::Bits16, None);
        assert_eq!(
            agreed(&trial(Protocol::Display, source, config, "")).output,
            b"1",
            "{source}"
        );
    }
}

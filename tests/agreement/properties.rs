//! Properties of the front end and the tools, on generated programs and on arbitrary code.

use proptest::collection::vec;
use proptest::prelude::*;
use tam_frontend::Translation;
use tam_frontend::assembly::Listing;
use tam_frontend::verify::verify;
use tam_interp::Interpreter;
use tam_interp::sanitize::Sanitizer;
use tam_machine::object::ObjectFormat;
use tam_machine::{Config, Instruction, Limits, Op, Status, WordSize};

use crate::common::silent_machine;
use crate::explore::{bytes, for_all};
use crate::generate::correct_triangle;
use crate::harness::load::{compile, translate};
use crate::harness::trial::Trial;

/// A correct program and its trial. About half of the programs are compiled with the optimiser.
fn compiled_correct_program(bytes: &[u8]) -> Result<(String, Trial), String> {
    let (source, mut trial) = correct_triangle(bytes);
    let optimize = bytes.len().is_multiple_of(2);
    trial.code = compile("p.tri", &source, trial.config.word, optimize)?;
    Ok((source, trial))
}

#[test]
fn optimized_code_gives_the_same_results() {
    for_all(400, bytes(2000), |bytes| {
        let (source, mut trial) = correct_triangle(&bytes);
        let mut run = |optimize| {
            trial.code = compile("p.tri", &source, trial.config.word, optimize)?;
            Ok::<_, String>(trial.interpret(200_000))
        };
        let plain = run(false)?;
        let optimized = run(true)?;
        let agree = plain.stop == optimized.stop
            && plain.output == optimized.output
            && optimized.steps <= plain.steps;
        // Optimised code needs fewer steps and words, so it may get further than plain code does.
        let is_cut_short = matches!(
            plain.stop.status(),
            Status::StepLimit | Status::DataStoreFull
        );
        let gets_further = is_cut_short && optimized.output.starts_with(&plain.output);
        if agree || gets_further {
            Ok(())
        } else {
            Err(source)
        }
    });
}

fn check_that_the_verifier_is_silent(cases: u32) {
    for_all(cases, bytes(2000), |bytes| {
        let (source, trial) = compiled_correct_program(&bytes)?;
        match verify(&trial.code, &Default::default()).first() {
            Some(warning) => Err(format!("{warning:?}\n{source}")),
            None => Ok(()),
        }
    });
}

#[test]
fn the_verifier_is_silent_on_a_sample_of_correct_programs() {
    check_that_the_verifier_is_silent(400);
}

#[test]
#[ignore = "takes ten seconds; a sample runs by default"]
fn the_verifier_is_silent_on_correct_programs() {
    check_that_the_verifier_is_silent(3000);
}

#[test]
fn the_sanitizer_is_silent_on_correct_programs() {
    for_all(400, bytes(2000), |bytes| {
        let (source, trial) = compiled_correct_program(&bytes)?;
        let limits = Limits {
            steps: Some(50_000),
            ..Limits::default()
        };
        let mut machine = silent_machine(trial.config, limits, &trial.input);
        let mut problems = Vec::new();
        let sanitizer = Sanitizer::new(&trial.code, trial.config, Vec::new(), |finding| {
            problems.push((finding.problem, finding.registers))
        });
        Interpreter::new(&trial.code).observe(&mut machine, &mut sanitizer.unwrap());
        if problems.is_empty() {
            Ok(())
        } else {
            Err(format!("{problems:?}\n{source}"))
        }
    });
}

/// A field of an instruction. It is usually between -1 and `usual_max`, but may be anything.
fn any_field(usual_max: i32) -> impl Strategy<Value = i32> {
    prop_oneof![
        4 => Just(0),
        8 => -1..=usual_max,
        1 => any::<i32>(),
        1 => Just(i32::MIN),
    ]
}

fn any_code() -> impl Strategy<Value = Vec<Instruction>> {
    let fields = (any_field(16), any_field(16), any_field(16), any_field(40));
    let instruction = fields.prop_map(|(op, r, n, d)| Instruction { op, r, n, d });
    vec(instruction, 1..40)
}

#[test]
fn a_listing_assembles_to_the_same_code() {
    for_all(2000, any_code(), |code| {
        let translation = Translation {
            code,
            ..Translation::default()
        };
        let listing = Listing::new(&translation, None).to_string();
        // Under this name, the content has to show that it is assembly.
        let reassembled = translate("listing.txt", &listing, WordSize::Bits16)?;
        if reassembled == translation.to_code() {
            Ok(())
        } else {
            Err(listing)
        }
    });
}

#[test]
fn a_listing_keeps_a_label_after_the_last_instruction() {
    let loaded = tam_frontend::load("p.tasm", b"JUMP end\nend:", Default::default());
    let translation = loaded.translation.unwrap();
    let listing = Listing::new(&translation, None).to_string();
    assert_eq!(
        translate("p.tasm", &listing, WordSize::Bits16),
        Ok(translation.to_code())
    );
}

#[test]
fn object_files_read_back_what_was_written() {
    for_all(2000, any_code(), |code| {
        for format in ObjectFormat::ALL.iter() {
            let is_right = match format.write(&code) {
                Ok(bytes) => format.read(&bytes).as_ref() == Ok(&code),
                // The classic format holds any field. The others may refuse one that is too wide.
                Err(_) => *format != ObjectFormat::Classic,
            };
            if !is_right {
                return Err(format!("{format:?}: {code:?}"));
            }
        }
        Ok(())
    });
}

fn check_engines_on_raw_fields(cases: u32) {
    for_all(cases, any_code(), |mut code| {
        // With an empty stack, most code would fault at its first instruction.
        code.insert(0, Instruction::plain(Op::Push, 0, 8));
        let mut trial = Trial::new(code.into(), Config::new(WordSize::Bits16, Some(64)), "12 x");
        trial.max_steps = 2000;
        trial.check(None)?;
        Ok(())
    });
}

#[test]
fn a_sample_of_raw_fields() {
    check_engines_on_raw_fields(40);
}

#[test]
#[ignore = "takes a quarter of a minute; a sample runs by default"]
fn engines_agree_on_raw_fields() {
    check_engines_on_raw_fields(300);
}

//! Properties of generated programs. `TAM_CASES` and `TAM_SEED` give a longer or a different run.

use proptest::collection::vec;
use proptest::prelude::*;
use tam_frontend::Translation;
use tam_frontend::assembly::Listing;
use tam_interp::Interpreter;
use tam_interp::sanitize::Sanitizer;
use tam_machine::object::ObjectFormat;
use tam_machine::{Console, InputMode, Instruction, Limits, Machine, Status, WordSize};

use crate::explore::{Effort, bytes};
use crate::generate;
use crate::harness::{Trial, translate};

fn setting(name: &str) -> Option<u32> {
    std::env::var(name)
        .ok()
        .map(|value| value.parse().expect("a whole number"))
}

pub fn for_all<S: Strategy>(
    cases: u32,
    strategy: S,
    property: impl Fn(S::Value) -> Result<(), String>,
) {
    let effort = Effort {
        cases: setting("TAM_CASES").unwrap_or(cases),
        seed: setting("TAM_SEED").unwrap_or(1).into(),
        shrinks: setting("TAM_SHRINK").unwrap_or(6000),
    };
    effort
        .spend(strategy, property)
        .unwrap_or_else(|report| panic!("{report}"));
}

#[test]
fn optimized_code_gives_the_same_results() {
    for_all(400, bytes(2000), |bytes| {
        let (source, trial) = generate::correct_triangle(&bytes);
        let run = |optimize| {
            translate("p.tri", &source, trial.config.word, optimize).map(|code| {
                Trial {
                    code,
                    ..trial.clone()
                }
                .interpret(200_000)
            })
        };
        let (plain, optimized) = (run(false)?, run(true)?);
        let is_cut_short = matches!(
            plain.stop.status(),
            Status::StepLimit | Status::DataStoreFull
        );
        let agree = (plain.stop, &plain.output) == (optimized.stop, &optimized.output)
            && optimized.steps <= plain.steps;
        if agree || (is_cut_short && optimized.output.starts_with(&plain.output)) {
            Ok(())
        } else {
            Err(source)
        }
    });
}

#[test]
fn the_verifier_is_silent_on_correct_programs() {
    for_all(3000, bytes(2000), |bytes| {
        let (source, trial) = generate::correct_triangle(&bytes);
        let code = translate("p.tri", &source, trial.config.word, bytes.len() % 2 == 0)?;
        match tam_frontend::verify::verify(&code, &Default::default()).first() {
            Some(warning) => Err(format!("{warning:?}\n{source}")),
            None => Ok(()),
        }
    });
}

#[test]
fn the_sanitizer_is_silent_on_correct_programs() {
    for_all(400, bytes(2000), |bytes| {
        let (source, trial) = generate::correct_triangle(&bytes);
        let code = translate("p.tri", &source, trial.config.word, bytes.len() % 2 == 0)?;
        let console = Console::new(trial.input.as_bytes(), InputMode::Text, std::io::sink());
        let mut machine = Machine::new(
            trial.config,
            Limits {
                steps: Some(50_000),
                ..Limits::default()
            },
            console,
        )
        .unwrap();
        let mut problems = Vec::new();
        let sanitizer = Sanitizer::new(&code, trial.config, Vec::new(), |finding| {
            problems.push((finding.problem, finding.registers))
        });
        Interpreter::new(&code).observe(&mut machine, &mut sanitizer.unwrap());
        if problems.is_empty() {
            Ok(())
        } else {
            Err(format!("{problems:?}\n{source}"))
        }
    });
}

fn any_code() -> impl Strategy<Value = Vec<Instruction>> {
    let field = |most: i32| prop_oneof![4 => Just(0), 8 => -1..=most, 1 => any::<i32>(), 1 => Just(i32::MIN)];
    vec(
        (field(16), field(16), field(16), field(40)).prop_map(|(op, r, n, d)| Instruction {
            op,
            r,
            n,
            d,
        }),
        1..40,
    )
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
        if translate("listing.txt", &listing, WordSize::Bits16, false)? == translation.to_code() {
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
        translate("p.tasm", &listing, WordSize::Bits16, false),
        Ok(translation.to_code())
    );
}

#[test]
fn object_files_read_back_what_was_written() {
    for_all(2000, any_code(), |code| {
        let kept = |format: &ObjectFormat| {
            format
                .write(&code)
                .map_or(*format != ObjectFormat::Classic, |bytes| {
                    format.read(&bytes).as_ref() == Ok(&code)
                })
        };
        ObjectFormat::ALL
            .iter()
            .find(|format| !kept(format))
            .map_or(Ok(()), |format| Err(format!("{format:?}: {code:?}")))
    });
}

#[test]
fn engines_agree_on_raw_fields() {
    for_all(300, any_code(), |mut code| {
        code.insert(0, Instruction::plain(tam_machine::Op::Push, 0, 8));
        Trial {
            max_steps: 2000,
            ..Trial::new(
                code.into(),
                tam_machine::Config::new(WordSize::Bits16, Some(64)),
                "12 x",
            )
        }
        .check(None)
        .map(drop)
    });
}

//! The engines on generated programs.

use std::sync::Arc;

use rayon::prelude::*;
use tam_jit::coverage::{Coverage, Feature, LiftedReason};
use tam_machine::{Config, Dialect, WordSize};

use crate::explore::bytes;
use crate::generate::{Aim, Generator};
use crate::harness::{Trial, assemble};
use crate::properties::for_all;

fn try_out(generator: Generator, cases: u32, is_brief: bool, coverage: Option<&Arc<Coverage>>) {
    for_all(cases, bytes(generator.bytes()), |bytes| {
        let outcome = Trial {
            is_brief,
            ..generator.trial(&bytes)
        }
        .check(coverage);
        outcome
            .map(drop)
            .map_err(|report| format!("; from {generator:?}\n{report}"))
    });
}

#[test]
fn engines_agree_on_large_programs_which_reach_everything() {
    let coverage = Arc::new(Coverage::default());
    [
        (Generator::Triangle, 120),
        (Generator::Slips, 200),
        (Generator::Instructions, 900),
        (Generator::Computed, 200),
        (Generator::Toulouse, 400),
        (Generator::ToulouseTranscribed, 100),
    ]
    .into_iter()
    .chain(Generator::of_lapses().map(|generator| (generator, 250)))
    .par_bridge()
    .for_each(|(generator, cases)| try_out(generator, cases, false, Some(&coverage)));
    // Two are rare, and have tests of their own. Only a mutant has a false claim.
    let mut missed = coverage.missed();
    missed.retain(|each| {
        !matches!(
            each,
            Feature::LiftedReason(LiftedReason::Filling | LiftedReason::Halt | LiftedReason::Claim)
        )
    });
    assert_eq!(missed, [], "never run in native code");
}

#[test]
fn engines_agree_on_lapses() {
    Generator::of_lapses()
        .into_par_iter()
        .for_each(|generator| try_out(generator, 1500, true, None));
}

#[test]
fn engines_agree_on_lapses_that_are_seldom_generated() {
    let two_returns =
        "CALL(SB) f | HALT | f: LOAD(1) -1[LB] | JUMPIF(1) g | RETURN(0) 1 | g: RETURN(0) 0";
    for text in [
        &format!("LOADL 0 | {two_returns}"),
        &format!("LOADL 1 | {two_returns}"),
        "LOADL 7 | POP(0) 1 | PUSH 1 | CALL putint | HALT",
        "LOADL 7 | LOADL 2 | CALL new | LOADL 0 | LOAD -2[ST] | STOREI | LOADI | LOADI | CALL putint | HALT",
        "LOADL 1 | CALL new | CALL(SB) f | LOADL 9 | LOADL 9 | LOADL 9 | LOADL 9 | LOAD 0[SB] | LOADI | LOADI | CALL putint
         HALT | f: LOADL 5 | LOADA 3[LB] | LOAD 0[SB] | STOREI | RETURN(0) 0",
        "LOADL -40 | CALL(SB) f | CALL putint | HALT | f: LOAD -1[LB] | JUMPIF(0) g | LOAD -1[LB] | CALL succ | CALL(SB) f
         LOAD -1[LB] | LOADL -20 | CALL lt | CALL add | RETURN(1) 1 | g: LOADL 0 | RETURN(1) 1",
        // A check at the head of a loop with two ways in, on a value that no lap changes.
        "PUSH 20 | CALL(SB) f | HALT | f: LOADL 0 | CALL eol | JUMPIF(1) a | JUMP b | a: LOADA 3[LB] | LOADL 32760 | CALL add | POP(0) 1
         b: LOAD 3[LB] | CALL succ | STORE 3[LB] | LOAD 3[LB] | LOADL 3 | CALL lt | JUMPIF(1) a | CALL(SB) f | RETURN(0) 0",
        // The LB of the last of some tail calls that are unrolled.
        "LOADL 0 | l: LOADL 0 | CALL(SB) f | CALL putint | LOAD 0[SB] | CALL succ | STORE 0[SB] | LOAD 0[SB] | LOADL 40
         CALL lt | JUMPIF(1) l | HALT | f: LOAD -1[LB] | LOADL 3 | LOADL 1 | CALL eq | JUMPIF(1) g | LOAD -1[LB] | CALL succ
         CALL(SB) f | RETURN(1) 1 | g: LOADA 0[LB] | RETURN(1) 1",
        // A pointer that each lap moves by a computed step.
        "PUSH 20 | LOADA 0[SB] | LOADL 0 | l: LOAD 20[SB] | LOAD 21[SB] | CALL add | STORE 20[SB] | LOAD 21[SB] | CALL succ
         STORE 21[SB] | LOAD 21[SB] | LOADL 5 | CALL lt | JUMPIF(1) l | LOAD 20[SB] | CALL putint | HALT",
        // A counter that goes down to a limit which is unset, and which only the loop's test uses.
        "PUSH 20 | LOADL 7 | POP(0) 1 | PUSH 1 | CALL eol | JUMPIF(0) s | CALL eof | STORE 20[SB] | s: LOADL 9 | l: LOADL 1
         LOAD 21[SB] | LOADA 0[SB] | CALL add | STOREI(1) | CALL eol | JUMPIF(0) t | CALL puteol | t: LOAD 21[SB] | CALL pred
         STORE 21[SB] | LOAD 20[SB] | LOAD 21[SB] | CALL lt | JUMPIF(1) l | LOAD 21[SB] | CALL putint | HALT",
        // A parameter that is 5 or unset.
        "LOADL 5 | CALL(SB) f | LOADL 7 | POP(0) 1 | PUSH 1 | CALL(SB) f | HALT | f: CALL eol | JUMPIF(0) g | LOAD -1[LB]
         CALL(SB) f | LOAD -1[LB] | CALL(SB) f | g: LOAD -1[LB] | CALL putint | RETURN(0) 1",
        // With no check for room this never ends, which is for the watchdog to notice.
        "CALL(SB) f | HALT | f: CALL(SB) f | RETURN(0) 0",
    ] {
        check_fixed(text, "");
    }
}

#[test]
fn engines_agree_on_lapses_that_once_fooled_a_pass() {
    for (text, input) in [
        // New through a computed address.
        (
            "PUSH 20 | LOADL 7 | LOADL 1 | LOADL 0 | LOADL 1051 | CALLI | LOADI(1) | LOADA 0[SB]
             CALL add | STOREI(1) | LOAD 0[SB] | CALL putint | HALT",
            "",
        ),
        // A division sees an unchecked sum.
        (
            "LOADL 0 | LOADL 0 | PUSH 4 | LOADA 0[SB] | CALL getint | LOADA 1[SB] | CALL getint | LOAD 0[SB]
             LOAD 1[SB] | CALL neg | CALL div | CALL puteol | LOADA 2[SB] | CALL add | LOAD 6[SB]
             LOAD 1[SB] | CALL div | STORE 0[SB] | LOADI(1) | CALL putint | LOAD 0[SB] | CALL putint | HALT",
            "2147483646 -1",
        ),
        // A load is forwarded over new.
        (
            "LOADL 0 | PUSH 2000 | LOADL 11 | LOADA 2001[SB] | LOADA 0[SB] | CALL getint | LOAD 0[SB]
             JUMPIF(0) j | POP(0) 1 | LOADL 0 | j: STORE(1) 0[SB] | LOAD 0[SB] | LOADI(1) | CALL putint
             POP(0) 1 | LOADL 22 | POP(0) 2001 | LOADL 31000 | CALL new | LOAD 0[SB] | LOADI(1)
             CALL putint | HALT",
            "0",
        ),
        // An offset that is no word.
        (
            "LOADL 0 | LOADL 0 | PUSH 10 | LOADA 0[SB] | CALL getint | LOADA 1[SB] | CALL getint | CALL f
             HALT | f: PUSH 4 | LOADA 3[LB] | LOAD 0[SB] | CALL sub | LOAD 1[SB] | JUMPIF(0) j | LOAD 1[SB]
             CALL sub | j: CALL pred | CALL putint | RETURN(0) 0",
            "2147483647 15",
        ),
    ] {
        check_fixed(text, input);
    }
}

fn check_fixed(text: &str, input: &str) {
    let code = assemble(&text.replace('|', "\n"), Dialect::Book).unwrap();
    for config in [
        Config::new(WordSize::Bits16, None),
        Config::new(WordSize::Bits32, Some(1 << 21)),
    ] {
        // These cuts pick lifted code with no limit: with checked facts, explaining itself, and as users get it.
        for cut in [0, 16, 12] {
            let trial = Trial {
                cuts: vec![0, cut],
                is_brief: true,
                ..Trial::new(code.clone(), config, input)
            };
            if let Err(report) = trial.check(None) {
                panic!("; from a fixed program\n{report}");
            }
        }
    }
}

/// With no probes, which would stand between the accesses that Cranelift reasons about.
#[test]
fn engines_agree_on_dense_programs() {
    let mut aims: Vec<_> = Aim::all().collect();
    // The longest go first, so that the cores finish together.
    aims.sort_by_key(|aim| std::cmp::Reverse(aim.cases()));
    aims.into_iter()
        .par_bridge()
        .for_each(|aim| try_out(Generator::Dense(aim), aim.cases(), true, None));
}

#[test]
fn each_optimisation_is_reached_by_the_generator_that_aims_at_it() {
    Aim::all().par_bridge().for_each(|aim| {
        let Aim::Ours(optimisation) = aim else { return };
        let coverage = Arc::new(Coverage::default());
        try_out(Generator::Dense(aim), 80, true, Some(&coverage));
        assert!(
            !coverage
                .missed()
                .contains(&Feature::ExactProbe(optimisation)),
            "{aim:?} misses"
        );
    });
}

#[test]
fn a_saved_trial_reads_back() {
    for generator in Generator::all() {
        for_all(3, bytes(generator.bytes()), |bytes| {
            let trial = generator.trial(&bytes);
            if Trial::read(&trial.write())? == trial {
                Ok(())
            } else {
                Err(trial.write())
            }
        });
    }
}

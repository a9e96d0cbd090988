//! The engines on generated programs, and on a few fixed ones that the generators seldom make.
//!
//! Each long test has two forms. The short one tries a sample of the programs, and runs by default.
//! The full one is ignored unless asked for, as by `cargo test --test agreement -- --ignored`.
//!
//! `tests/mutants/run.py` relies on two things here. The tests that must catch its breaks are those
//! whose names start with `engines_agree`, and the report of a failure starts with `; from`.

use std::cmp::Reverse;
use std::sync::Arc;

use rayon::prelude::*;
use tam_jit::coverage::{Coverage, ExactProbe, Feature, LiftedReason};
use tam_machine::{Config, WordSize};

use crate::common::{assembly, triangle, usual_config};
use crate::explore::{bytes, for_all};
use crate::generate::{Aim, Generator};
use crate::harness::settings::{BriefRun, EngineKind, Settings, StepLimit, Timer};
use crate::harness::trial::Trial;

/// The short form of a test tries one in this many of the full form's programs.
const SAMPLE_RATIO: u32 = 16;
/// Large programs get some twenty runs each, so their sample is smaller again by this factor.
const LARGE_SAMPLE_RATIO: u32 = 2;

#[derive(Clone, Copy)]
enum Form {
    Short,
    Full,
}

impl Form {
    /// How many programs this form tries, where the full form tries `cases`.
    fn share_of(self, cases: u32) -> u32 {
        match self {
            Form::Short => cases.div_ceil(SAMPLE_RATIO),
            Form::Full => cases,
        }
    }
}

/// How many runs to make of each program.
#[derive(Clone, Copy, PartialEq)]
enum Runs {
    All,
    One,
}

fn try_out(generator: Generator, cases: u32, runs: Runs, coverage: Option<&Arc<Coverage>>) {
    for_all(cases, bytes(generator.useful_bytes()), |bytes| {
        let mut trial = generator.trial(&bytes);
        trial.settings.is_brief = runs == Runs::One;
        match trial.check(coverage) {
            Ok(_) => Ok(()),
            Err(report) => Err(format!("; from {generator:?}\n{report}")),
        }
    });
}

/// Makes every run of some large programs, and gives what native code ran.
fn try_large_programs(form: Form) -> Arc<Coverage> {
    let coverage = Arc::new(Coverage::default());
    let mut work = vec![
        (Generator::Triangle, 120),
        (Generator::Slips, 200),
        (Generator::Protocols, 60),
        (Generator::Instructions, 900),
        (Generator::Computed, 200),
        (Generator::Arrays, 100),
        (Generator::Toulouse, 400),
        (Generator::ToulouseTranscribed, 100),
    ];
    work.extend(Generator::of_lapses().map(|generator| (generator, 250)));
    work.into_iter()
        .par_bridge()
        .for_each(|(generator, cases)| {
            let cases = match form {
                Form::Short => form.share_of(cases / LARGE_SAMPLE_RATIO),
                Form::Full => cases,
            };
            try_out(generator, cases, Runs::All, Some(&coverage));
        });
    coverage
}

#[test]
fn a_sample_of_large_programs() {
    try_large_programs(Form::Short);
}

#[test]
#[ignore = "takes minutes; a sample runs by default"]
fn engines_agree_on_large_programs_which_reach_everything() {
    // The first three are rare, and have tests of their own. Only a mutant makes a false claim.
    let excused = [
        LiftedReason::Filling,
        LiftedReason::Halt,
        LiftedReason::Overlap,
        LiftedReason::Claim,
    ]
    .map(Feature::LiftedReason);
    let mut missed = try_large_programs(Form::Full).missed();
    missed.retain(|feature| !excused.contains(feature));
    assert_eq!(missed, [], "never run in native code");
}

fn try_lapses(form: Form) {
    Generator::of_lapses()
        .into_par_iter()
        .for_each(|generator| try_out(generator, form.share_of(1500), Runs::One, None));
}

#[test]
fn a_sample_of_lapses() {
    try_lapses(Form::Short);
}

#[test]
#[ignore = "takes minutes; a sample runs by default"]
fn engines_agree_on_lapses() {
    try_lapses(Form::Full);
}

/// Records no coverage, whose probes would stand between the accesses that Cranelift reasons about.
fn try_dense_programs(form: Form) {
    let mut aims: Vec<_> = Aim::all().collect();
    // The longest go first, so that the cores finish together.
    aims.sort_by_key(|aim| Reverse(aim.cases()));
    aims.into_iter().par_bridge().for_each(|aim| {
        try_out(
            Generator::Dense(aim),
            form.share_of(aim.cases()),
            Runs::One,
            None,
        );
    });
}

#[test]
fn a_sample_of_dense_programs() {
    try_dense_programs(Form::Short);
}

#[test]
#[ignore = "takes minutes; a sample runs by default"]
fn engines_agree_on_dense_programs() {
    try_dense_programs(Form::Full);
}

/// Tries the dense programs that aim at one probe, and gives what native code ran.
fn try_with_probes(probe: ExactProbe, form: Form) -> Arc<Coverage> {
    let coverage = Arc::new(Coverage::default());
    let generator = Generator::Dense(Aim::Ours(probe));
    try_out(generator, form.share_of(80), Runs::One, Some(&coverage));
    coverage
}

#[test]
fn a_sample_of_dense_programs_with_probes() {
    ExactProbe::ALL.par_iter().for_each(|&probe| {
        try_with_probes(probe, Form::Short);
    });
}

#[test]
#[ignore = "takes a minute; a sample runs by default"]
fn each_optimisation_is_reached_by_the_generator_that_aims_at_it() {
    ExactProbe::ALL.par_iter().for_each(|&probe| {
        let missed = try_with_probes(probe, Form::Full).missed();
        assert!(
            !missed.contains(&Feature::ExactProbe(probe)),
            "the generator for {probe:?} misses it"
        );
    });
}

#[test]
fn engines_agree_on_lapses_that_are_seldom_generated() {
    let two_returns =
        "CALL(SB) f | HALT | f: LOAD(1) -1[LB] | JUMPIF(1) g | RETURN(0) 1 | g: RETURN(0) 0";
    for text in [
        // A routine whose two returns remove different numbers of arguments.
        &format!("LOADL 0 | {two_returns}"),
        &format!("LOADL 1 | {two_returns}"),
        // A new variable holds what was popped.
        "LOADL 7 | POP(0) 1 | PUSH 1 | CALL putint | HALT",
        // A plain number goes into the heap, and comes out as an address.
        "LOADL 7 | LOADL 2 | CALL new | LOADL 0 | LOAD -2[ST] | STOREI | LOADI | LOADI | CALL putint | HALT",
        // The address of a local variable outlives its frame, in the heap.
        "LOADL 1 | CALL new | CALL(SB) f | LOADL 9 | LOADL 9 | LOADL 9 | LOADL 9 | LOAD 0[SB] | LOADI | LOADI | CALL putint
         HALT | f: LOADL 5 | LOADA 3[LB] | LOAD 0[SB] | STOREI | RETURN(0) 0",
        // A recursion whose argument is negative, and is needed again after the call.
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
        // A long copy to a higher address, which overlaps its source by a known or a computed distance.
        "PUSH 41 | LOADL 7 | STORE 0[SB] | LOADL 8 | STORE 1[SB] | LOAD(40) 0[SB] | STORE(40) 1[SB] | LOAD 2[SB] | CALL putint | HALT",
        "PUSH 41 | LOADL 7 | STORE 0[SB] | LOADL 8 | STORE 1[SB] | CALL eol | LOAD(40) 0[SB] | LOAD 41[SB] | CALL not
         LOADA 0[SB] | CALL add | STOREI(40) | LOAD 2[SB] | CALL putint | HALT",
        // With no check for room this never ends, which is for the watchdog to notice.
        "CALL(SB) f | HALT | f: CALL(SB) f | RETURN(0) 0",
    ] {
        check_fixed(text, "");
    }
}

#[test]
fn engines_agree_on_lapses_that_once_fooled_a_pass() {
    for (text, input) in [
        // `new` through a computed address.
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
        // A load is forwarded over `new`.
        (
            "LOADL 0 | PUSH 2000 | LOADL 11 | LOADA 2001[SB] | LOADA 0[SB] | CALL getint | LOAD 0[SB]
             JUMPIF(0) j | POP(0) 1 | LOADL 0 | j: STORE(1) 0[SB] | LOAD 0[SB] | LOADI(1) | CALL putint
             POP(0) 1 | LOADL 22 | POP(0) 2001 | LOADL 31000 | CALL new | LOAD 0[SB] | LOADI(1)
             CALL putint | HALT",
            "0",
        ),
        // An address that wraps, where a borrowed one has become the static link.
        (
            "LOADL 0 | PUSH 8 | LOADA 0[SB] | CALL getint | LOADA 5[SB] | CALL(SB) f | HALT | f: LOAD 0[SB] | JUMPIF(0) g
             LOAD -1[LB] | CALL(SB) f | CALL puteol | g: LOAD -1[LB] | STORE 0[LB] | LOADA 2147483647[L1] | LOADL 0
             CALL lt | CALL putint | RETURN(0) 1",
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

/// Runs assembly, which has `|` between its instructions, in each kind of lifted code.
fn check_fixed(text: &str, input: &str) {
    let code = assembly(text);
    let configs = [
        Config::new(WordSize::Bits16, None),
        Config::new(WordSize::Bits32, Some(1 << 21)),
    ];
    for config in configs {
        for timer in [Timer::Off, Timer::On] {
            for settings in kinds_of_lifted_code(timer) {
                let trial = Trial {
                    cuts: [0, 12],
                    settings,
                    ..Trial::new(code.clone(), config, input)
                };
                if let Err(report) = trial.check(None) {
                    panic!("; from a fixed program\n{report}");
                }
            }
        }
    }
}

/// One run each of lifted code: with checked facts, explaining itself, and as users get it.
/// A program that ends has no step limit. One that does not is cut short in the last run.
fn kinds_of_lifted_code(timer: Timer) -> [Settings; 3] {
    let lifted = |step_limit| Settings {
        is_brief: true,
        brief_run: BriefRun {
            engine: EngineKind::Lifted,
            prefers_no_limit: true,
            step_limit,
        },
        timer,
        checks_facts: false,
        explains: false,
        ..Settings::default()
    };
    [
        Settings {
            checks_facts: true,
            ..lifted(StepLimit::MaxSteps)
        },
        Settings {
            explains: true,
            ..lifted(StepLimit::MaxSteps)
        },
        lifted(StepLimit::SecondCut),
    ]
}

#[test]
fn a_saved_trial_reads_back() {
    for generator in Generator::all() {
        for_all(3, bytes(generator.useful_bytes()), |bytes| {
            check_reads_back(&generator.trial(&bytes))
        });
    }
}

#[test]
fn saved_settings_read_back() {
    for_all(200, bytes(12), |bytes| {
        let mut trial = Generator::Instructions.trial(&bytes);
        trial.settings.is_brief = bytes.len().is_multiple_of(2);
        check_reads_back(&trial)
    });
}

fn check_reads_back(trial: &Trial) -> Result<(), String> {
    let saved = trial.write();
    if Trial::read(&saved)? == *trial {
        Ok(())
    } else {
        Err(saved)
    }
}

#[test]
fn a_trial_that_was_saved_without_settings_has_the_default_ones() {
    let saved = r#"; trial {"word":16,"memory":64,"max_steps":9,"cuts":[3,4],"unit_size":7,"is_brief":true}
        HALT"#;
    let trial = Trial::read(saved).unwrap();
    assert_eq!(trial.settings, Settings::default());
    assert_eq!((trial.cuts, trial.unit_size), ([3, 4], 7));
}

/// Each test bounds the dividend, on one side of the greatest that one subtraction can reduce.
#[test]
fn engines_agree_on_remainders_of_small_numbers() {
    for (low, high) in [(0, 13), (0, 14), (-6, 13), (-7, 13), (-30, 13), (-30, 14)] {
        let source = format!(
            "let var x: Integer in begin
               getint(var x);
               while x < 30 do begin
                 if x >= (0 - {}) then if x <= {high} then putint(x // 7) else else;
                 getint(var x)
               end
             end",
            -low
        );
        let input: String = (-30..=30).map(|x| format!("{x} ")).collect();
        let trial = Trial::new(triangle(&source, WordSize::Bits16), usual_config(), &input);
        let wanted: String = (low..=high).map(|x: i32| (x % 7).to_string()).collect();
        match trial.check(None) {
            Ok(remains) => assert_eq!(remains.output, wanted.as_bytes()),
            Err(report) => panic!("; from the remainders\n{report}"),
        }
    }
}

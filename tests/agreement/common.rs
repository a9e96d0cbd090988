//! What the tests of fixed programs share.

use std::path::{Path, PathBuf};
use std::{fs, io};

use tam_interp::Interpreter;
use tam_jit::{Event, Jit, Policy, Ran, Request, Tuning};
use tam_machine::{Code, Config, Console, Dialect, InputMode, Limits, Machine, WordSize};

use crate::harness::load::{assemble, translate};
use crate::harness::trial::{Remains, Trial};

/// A path from the root of the repository.
pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The Triangle and assembly files in a folder, and in the folders under it.
pub fn programs_in(folder: &Path) -> Vec<PathBuf> {
    let mut programs = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            programs.extend(programs_in(&path));
        } else if path
            .extension()
            .is_some_and(|extension| extension == "tri" || extension == "tasm")
        {
            programs.push(path);
        }
    }
    programs
}

pub fn triangle(source: &str, word: WordSize) -> Code {
    translate("p.tri", source, word).unwrap()
}

/// Assembles the book's assembly, in which `|` may stand for the end of a line.
pub fn assembly(text: &str) -> Code {
    assemble(&text.replace('|', "\n"), Dialect::Book).unwrap()
}

/// The book's machine: 16-bit words, and a store of the default size.
pub fn usual_config() -> Config {
    Config::new(WordSize::Bits16, None)
}

/// A machine that throws its output away.
pub fn silent_machine(config: Config, limits: Limits, input: &str) -> Machine<'_> {
    let console = Console::new(input.as_bytes(), InputMode::Text, io::sink());
    Machine::new(config, limits, console).unwrap()
}

/// Panics unless all the engines agree on a trial. Gives the interpreter's remains.
#[track_caller]
pub fn agreed(trial: &Trial) -> Remains {
    match trial.check(None) {
        Ok(remains) => remains,
        Err(report) => panic!("{report}"),
    }
}

/// Runs code on a new JIT that neither counts steps nor explains itself, and tells `log` of events.
pub fn run_logged(
    code: &Code,
    machine: &mut Machine<'_>,
    policy: Policy,
    tuning: Tuning,
    mut log: impl FnMut(Event<'_>),
) -> Ran {
    let request = Request {
        policy,
        count_steps: false,
        explain: false,
        log: Some(&mut log),
    };
    let jit = Jit::new(code.clone(), tuning);
    jit.run(&Interpreter::new(code), machine, request).unwrap()
}

//! Runs each pass by itself on the files in `jit/tests/passes/NAME`.
//!
//! A file has a comment that says what it shows, the IR before the pass, a line `;; after NAME`,
//! and the IR that the pass must give. With `TAM_BLESS=1` the tests write that last part anew.

use std::path::{Path, PathBuf};
use std::{env, fs};

use tam_machine::{Config, WordSize};

use super::{Classes, Meter, PIPELINE, Settings, run};
use crate::lifted::ir::parse;
use crate::lifted::verify;
use crate::optimisations::LeftOut;
use crate::passes::{Pass, Passes};

fn files_of(pass: Pass) -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/passes")
        .join(pass.name());
    let entries =
        fs::read_dir(&folder).unwrap_or_else(|_| panic!("{} is missing", folder.display()));
    entries.map(|entry| entry.unwrap().path()).collect()
}

/// Runs the pass on the file. Gives whether that changed the program, or else how the file is
/// wrong.
fn check(pass: Pass, path: &Path) -> Result<bool, String> {
    let text = fs::read_to_string(path).unwrap();
    let divider = format!(";; after {}\n", pass.name());
    let (before, expected) = text
        .split_once(&divider)
        .ok_or(format!("there is no line {divider}"))?;

    let mut program = parse::program(before);
    verify::program(&program).map_err(|objection| format!("before the pass, {objection}"))?;
    let unchanged = program.to_string();
    let settings = Settings {
        config: Config::new(WordSize::Bits16, None),
        explains: false,
        probes: false,
        checks_facts: false,
        left_out: LeftOut::default(),
        dumped: Passes::default(),
    };
    let classes = Classes::new(&program);
    let meter = Meter::new(u64::MAX, Default::default());
    run(pass, &mut program, &classes, settings, &meter).unwrap();
    verify::program(&program).map_err(|objection| format!("after the pass, {objection}"))?;

    let found = program.to_string();
    if parse::program(&found).to_string() != found {
        return Err("the result does not read back as it was printed".into());
    }
    if env::var_os("TAM_BLESS").is_some() {
        fs::write(path, format!("{before}{divider}{found}")).unwrap();
    } else if found != expected {
        return Err(format!(
            "the pass now gives this, which `TAM_BLESS=1` accepts:\n{found}"
        ));
    }
    Ok(found != unchanged)
}

#[test]
fn each_pass_does_what_its_files_show() {
    let mut failures = Vec::new();
    for &pass in Pass::ALL {
        let mut has_changed_any = false;
        for path in files_of(pass) {
            match check(pass, &path) {
                Ok(has_changed) => has_changed_any |= has_changed,
                Err(failure) => failures.push(format!("{}: {failure}", path.display())),
            }
        }
        if !has_changed_any {
            failures.push(format!("no file shows `{}` changing anything", pass.name()));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn every_pass_is_in_the_pipeline() {
    for pass in Pass::ALL {
        assert!(PIPELINE.contains(pass), "{pass:?} never runs");
    }
}

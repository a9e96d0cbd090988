//! The JIT's IR for the programs in `tests/golden`. `TAM_BLESS=1` writes the `.ir` files anew.
//!
//! A program's first line names the optimisations that it is there to show, and the test makes sure
//! that it still does. Programs in the folder `lifted` show lifted code, and the rest exact code.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use tam_jit::coverage::{Coverage, ExactProbe, Feature, LiftedProbe};
use tam_jit::{Emit, Event, Lifting, Policy, Tuning};
use tam_machine::{Code, Limits, Stop, WordSize};

use crate::common::{in_repository, programs_in, run_logged, silent_machine, usual_config};
use crate::harness::load::translate;

/// A program of `tests/golden`.
struct Golden {
    code: Code,
    is_lifted: bool,
    /// The optimisations that its first line names.
    shows: Vec<Feature>,
}

impl Golden {
    fn read(path: &Path) -> Golden {
        let source = fs::read_to_string(path).unwrap();
        let code = translate(&path.to_string_lossy(), &source, WordSize::Bits16).unwrap();
        let is_lifted = path
            .parent()
            .is_some_and(|folder| folder.ends_with("lifted"));
        let heading = source.lines().next().unwrap_or_default();
        let is_named = |name: String| heading.split([' ', ',']).any(|word| word == name);
        let shows = if is_lifted {
            let named = LiftedProbe::ALL
                .iter()
                .filter(|probe| is_named(format!("{probe:?}")));
            named.copied().map(Feature::LiftedProbe).collect()
        } else {
            let named = ExactProbe::ALL
                .iter()
                .filter(|probe| is_named(format!("{probe:?}")));
            named.copied().map(Feature::ExactProbe).collect()
        };
        Golden {
            code,
            is_lifted,
            shows,
        }
    }

    /// A tuning under which the same units are compiled on every run.
    fn tuning(&self) -> Tuning {
        // A recursion is only looped in a store that is not small.
        let loops_recursion = self
            .shows
            .contains(&Feature::LiftedProbe(LiftedProbe::LoopedRecursion));
        let small_store = if loops_recursion { 0 } else { 1 << 20 };
        let lifting = Lifting {
            small_store,
            deep_store: small_store,
            ..Lifting::default()
        };
        Tuning {
            lifting: self.is_lifted.then_some(lifting),
            warm_up: if self.is_lifted { 0 } else { 3000 },
            slice: 1000,
            grant: u64::MAX,
            background: false,
            emit: Some(Emit::Ir),
            ..Tuning::default()
        }
    }

    /// Runs the program as `auto` does, and gives the IR of each unit that is compiled, in order.
    fn run(&self, tuning: Tuning) -> String {
        let mut machine = silent_machine(usual_config(), Limits::default(), "");
        let mut ir = String::new();
        let ran = run_logged(&self.code, &mut machine, Policy::WhenHot, tuning, |event| {
            if let Event::Compiled(unit) = event {
                ir += unit.text.as_deref().unwrap_or_default();
                ir.push('\n');
            }
        });
        assert_eq!(ran.stop, Stop::Halted);
        ir
    }

    /// This takes a run of its own, because the probes of coverage would show in the IR.
    fn shows_what_it_names(&self) -> bool {
        let coverage = Arc::new(Coverage::default());
        self.run(Tuning {
            coverage: Some(Arc::clone(&coverage)),
            ..self.tuning()
        });
        let missed = coverage.missed();
        !self.shows.is_empty() && self.shows.iter().all(|feature| !missed.contains(feature))
    }

    fn check(&self, ir_file: &Path) -> Result<(), String> {
        if !self.shows_what_it_names() {
            return Err(format!("does not show all of {:?}", self.shows));
        }
        let found = self.run(self.tuning());
        if std::env::var_os("TAM_BLESS").is_some() {
            fs::write(ir_file, &found).unwrap();
        }
        let expected = fs::read_to_string(ir_file).unwrap_or_default();
        if expected == found {
            Ok(())
        } else {
            Err(describe_change(&expected, &found))
        }
    }
}

/// Shows the first line that differs.
fn describe_change(expected: &str, found: &str) -> String {
    let pairs = expected.lines().zip(found.lines());
    let same_lines = pairs
        .take_while(|(expected, found)| expected == found)
        .count();
    let was = expected.lines().nth(same_lines).unwrap_or_default();
    let is = found.lines().nth(same_lines).unwrap_or_default();
    format!(
        "the IR has changed, from line {}:\n-{was}\n+{is}\n\
         `TAM_BLESS=1` accepts this, and `git diff` then shows the whole change",
        same_lines + 1
    )
}

#[test]
fn the_ir_is_as_recorded() {
    let paths = programs_in(&in_repository("tests/golden"));
    assert!(paths.len() >= 12);
    let mut shown = Vec::new();
    let mut failures = Vec::new();
    for path in paths {
        let golden = Golden::read(&path);
        if let Err(failure) = golden.check(&path.with_extension("ir")) {
            failures.push(format!("{}: {failure}", path.display()));
        }
        shown.extend(golden.shows);
    }
    for &probe in LiftedProbe::ALL {
        assert!(
            shown.contains(&Feature::LiftedProbe(probe)),
            "{probe:?} has no golden file"
        );
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

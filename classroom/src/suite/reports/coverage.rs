//! `--coverage`: which features of Triangle a suite runs.

use rayon::prelude::*;
use serde_json::{Value, json};
use tam_generate::{Construct, Feature, Member, Set, constructs_run};
use tam_inspect::show::{counted, grouped};
use tam_machine::text;

use crate::host::{files, signals};
use crate::suite::cases::discover::{Role, Subject};
use crate::suite::cases::expectations;
use crate::suite::cases::rules::Rules;

/// A run seldom reaches anything new after this many.
const MOST_PHRASES: u64 = 5_000_000;

pub struct Coverage {
    /// What each case in standard Triangle runs.
    cases: Vec<Set<Construct>>,
    others: usize,
}

fn of_subject(subject: &Subject, rules: &Rules) -> Option<Vec<Set<Construct>>> {
    signals::check()
        .ok()
        .filter(|()| subject.has_extension("tri"))?;
    let source = text::decode_owned(files::read_program(&subject.program).ok()?);
    let cases = subject.cases.iter().map(|case| {
        let input = subject.file(case, Role::Input).or(rules.input.clone());
        let input = input.map_or(Some(String::new()), |path| files::read_text(&path).ok())?;
        let run = constructs_run(&source, &input, rules.loading.word, MOST_PHRASES);
        let is_wrong = run
            .features()
            .iter()
            .any(|feature| feature.index() > Feature::Spelling.index());
        (!is_wrong || expectations::is_rejection(subject)).then_some(run)
    });
    cases.collect()
}

fn names(constructs: &[Construct]) -> Vec<&'static str> {
    constructs
        .iter()
        .map(|construct| construct.name())
        .collect()
}

impl Coverage {
    pub fn of(subjects: &[Subject], rules: &Rules) -> Coverage {
        let cases: Vec<_> = subjects
            .par_iter()
            .filter_map(|subject| of_subject(subject, rules))
            .flatten_iter()
            .collect();
        Coverage {
            others: subjects
                .iter()
                .map(|subject| subject.cases.len())
                .sum::<usize>()
                - cases.len(),
            cases,
        }
    }

    /// Each feature that has constructs, with the number of cases that run it, and its constructs that none runs.
    fn features(&self) -> impl Iterator<Item = (Feature, usize, Vec<Construct>)> {
        let missing = self
            .cases
            .iter()
            .fold(Set::all(), |missing, &case| missing.difference(case));
        Set::<Construct>::all()
            .features()
            .iter()
            .map(move |feature| {
                let cases = self
                    .cases
                    .iter()
                    .filter(|case| case.features().contains(feature))
                    .count();
                (
                    feature,
                    cases,
                    missing
                        .iter()
                        .filter(|construct| construct.feature() == feature)
                        .collect(),
                )
            })
    }

    pub fn text(&self) -> String {
        let mut text = format!("{:20}{:>6}  never run\n", "feature", "cases");
        for (feature, cases, missing) in self.features() {
            let missing = if cases == 0 {
                "all of it".into()
            } else {
                names(&missing).join("; ")
            };
            text += format!("{:20}{:>6}  {missing}", feature.name(), grouped(cases)).trim_end();
            text += "\n";
        }
        if self.others > 0 {
            text += &format!(
                "left out, since they are not standard Triangle: {}\n",
                counted(self.others, "case")
            );
        }
        text + "\n"
    }

    pub fn json(&self) -> Value {
        let features = self.features().map(|(feature, cases, missing)| json!({"feature": feature.name(), "cases": cases, "never_run": names(&missing)}));
        features.collect()
    }
}

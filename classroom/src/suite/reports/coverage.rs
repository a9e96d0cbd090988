//! `--coverage`: which features of Triangle a suite runs.
//!
//! A *feature*, such as records, is made up of *constructs*, such as selecting a field. The
//! evaluator of `tam-generate` runs each case's source, and says which constructs it has met.

use rayon::prelude::*;
use serde_json::{Value, json};
use tam_frontend::language::Language;
use tam_generate::{Construct, Feature, Set, constructs_run};
use tam_inspect::show::{counted, grouped};
use tam_machine::text;

use crate::host::{files, signals};
use crate::suite::cases::discover::{Role, Subject};
use crate::suite::cases::expectations;
use crate::suite::cases::rules::Rules;

/// A case is followed for only this many phrases, since it seldom reaches anything new later.
const MAX_PHRASES: u64 = 5_000_000;
const LEAST_NAME_WIDTH: usize = 20;

/// The constructs that the cases of a suite run.
pub struct Coverage {
    language: &'static Language,
    /// What a message calls the language.
    language_name: &'static str,
    /// What each case in that language runs.
    cases: Vec<Set<Construct>>,
    /// How many cases are not in that language, or have too deep a tree.
    left_out: usize,
}

/// How well a suite covers one feature.
struct FeatureCoverage {
    feature: Feature,
    /// How many cases run some construct of the feature.
    cases: usize,
    /// The names of the feature's constructs that no case runs.
    never_run: Vec<String>,
}

/// The constructs that each case of a subject runs, or `None` if it is in another language.
fn of_subject(subject: &Subject, rules: &Rules) -> Option<Vec<Set<Construct>>> {
    if signals::check().is_err() || !subject.has_extension("tri") {
        return None;
    }
    let source = text::decode_owned(files::read_program(&subject.program).ok()?);
    let mut cases = Vec::new();
    for case in &subject.cases {
        let input = match subject.file(case, Role::Input).or(rules.input.clone()) {
            Some(path) => files::read_text(&path).ok()?,
            None => String::new(),
        };
        let constructs = constructs_run(&source, &input, rules.evaluation(MAX_PHRASES))?;
        // An error that the case does not expect means that the source is in another language.
        let has_error = constructs
            .features(rules.language())
            .iter()
            .any(Feature::is_error);
        if has_error && !expectations::is_rejection(subject) {
            return None;
        }
        cases.push(constructs);
    }
    Some(cases)
}

impl Coverage {
    pub fn of(subjects: &[Subject], rules: &Rules) -> Coverage {
        let cases: Vec<_> = subjects
            .par_iter()
            .filter_map(|subject| of_subject(subject, rules))
            .flatten_iter()
            .collect();
        let all_cases: usize = subjects.iter().map(|subject| subject.cases.len()).sum();
        Coverage {
            language: rules.language(),
            language_name: rules.language_name(),
            left_out: all_cases - cases.len(),
            cases,
        }
    }

    /// The coverage of each feature that has constructs.
    fn features(&self) -> Vec<FeatureCoverage> {
        let language = self.language;
        let all = Construct::all_of(language);
        let mut missing = all;
        for &case in &self.cases {
            missing = missing.difference(case);
        }
        let mut features = Vec::new();
        for feature in all.features(language).iter() {
            let cases = self
                .cases
                .iter()
                .filter(|case| case.features(language).contains(feature))
                .count();
            let never_run = missing
                .iter()
                .filter(|construct| construct.feature(language) == feature)
                .map(|construct| construct.name(language))
                .collect();
            features.push(FeatureCoverage {
                feature,
                cases,
                never_run,
            });
        }
        features
    }

    pub fn text(&self) -> String {
        let features = self.features();
        let name_widths = features
            .iter()
            .map(|each| each.feature.name(self.language).len());
        let width = name_widths.fold(LEAST_NAME_WIDTH, usize::max);
        let mut text = format!("{:width$}{:>6}  never run\n", "feature", "cases");
        for FeatureCoverage {
            feature,
            cases,
            never_run,
        } in features
        {
            let missing = if cases == 0 {
                "all of it".into()
            } else {
                never_run.join("; ")
            };
            let row = format!(
                "{:width$}{:>6}  {missing}",
                feature.name(self.language),
                grouped(cases)
            );
            text += row.trim_end();
            text += "\n";
        }
        if self.left_out > 0 {
            text += &format!(
                "left out, since they nest too deep or are not {}: {}\n",
                self.language_name,
                counted(self.left_out, "case")
            );
        }
        text + "\n"
    }

    pub fn json(&self) -> Value {
        let entry = |each: FeatureCoverage| {
            json!({
                "feature": each.feature.name(self.language),
                "cases": each.cases,
                "never_run": each.never_run,
            })
        };
        self.features().into_iter().map(entry).collect()
    }
}

//! The first suspect of a case that someone else's compiler failed.

use serde_json::Value;

use super::Runner;
use super::discover::Subject;
use crate::compare::{self, Both, Effort, Suspect};
use crate::host::files;
use crate::{LoadOptions, Program, RunOptions};

pub struct FirstSuspect {
    pub summary: String,
    pub json: Value,
}

impl Runner<'_> {
    /// `is_expected` tells whether a status and an output are those of the case.
    pub(super) fn first_suspect(
        &self,
        subject: &Subject,
        object: &Program,
        (input, options): (&str, &RunOptions),
        is_expected: impl Fn(&str, &str) -> bool,
    ) -> Option<FirstSuspect> {
        let mut loading = LoadOptions::default();
        loading.word = self.rules.loading.word;
        let reference = files::read_program(&subject.program)
            .ok()
            .and_then(|source| Program::load(&subject.file_name(), &source, loading).ok());
        let traced = reference.as_ref().and_then(|reference| {
            // A course's own language may mean something else by the same text.
            let expected = compare::observe(reference, input, options).ok()?;
            is_expected(expected.status.name(), &String::from_utf8_lossy(&expected.output)).then_some(())?;
            let limited =
                RunOptions { max_steps: Some(compare::patience(expected.steps)), ..options.clone() };
            let results =
                Both { reference: expected, object: compare::observe(object, input, &limited).ok()? };
            let comparison =
                compare::diagnose(Both { reference, object }, input, options.memory, results, Effort::BRIEF)
                    .ok()?;
            comparison.suspects.into_iter().next()
        });
        let warned = || {
            object.verify().into_iter().next().map(|warning| Suspect {
                at: warning.at,
                step: None,
                counterpart: None,
                message: warning.message,
            })
        };
        let suspect = traced.or_else(warned)?;
        Some(FirstSuspect {
            summary: format!("suspect: {}", suspect.summary(reference.as_ref(), object)),
            json: suspect.json(reference.as_ref()),
        })
    }
}

//! All that has been learnt of a language, with its basic programs.

use tam_frontend::language::{Form, HoleKind, Language, SyntaxRule};
use tam_machine::WordSize;
use tam_machine::hash::HashMap;

use super::drafts::Drafts;
use super::learn::{self, Obstacle};
use super::sample::Sample;
use super::usage::Usage;
use crate::basics::{self, Basic};
use crate::evaluate::Settings;
use crate::{Feature, Member, Set};

/// A language, as the generator needs it. Standard Triangle is a course with no rules.
pub struct Course {
    pub(crate) drafts: Drafts,
    /// For each rule, its usages as drafts, or why it has none.
    pub(super) learnt: Vec<Result<Vec<Usage>, Obstacle>>,
    /// Those of the usages that the course's own syntax reads as their rules.
    pub(crate) usages: Vec<Usage>,
    basics: Vec<Basic>,
}

impl Course {
    pub fn new(language: &'static Language, word: WordSize) -> Course {
        let settings = Settings::new(word, basics::MAX_PHRASES).in_language(language);
        let drafts = Drafts::new(settings);
        let mut course = Course {
            drafts,
            learnt: Vec::new(),
            usages: Vec::new(),
            basics: basics::all(settings),
        };
        for (rule, drafted) in language.rules().iter().zip(drafts.language.rules()) {
            let learnt = learn::usages(drafted, drafts);
            let mut usages = learnt.as_ref().cloned().unwrap_or_default();
            usages.retain(|usage| course.can_write(usage));
            course
                .basics
                .extend(super::basics::of_rule(rule, &usages, drafts));
            course.usages.extend(usages);
            course.learnt.push(learnt);
        }
        course.basics.sort_by_key(|basic| basic.feature.index());
        number_repeated_names(&mut course.basics);
        course
    }

    fn can_write(&self, usage: &Usage) -> bool {
        let sample = Sample::new(usage, &usage.variations[0]);
        let case = self.drafts.case(&sample.commands());
        case.is_some_and(|case| case.is_right() && case.constructs.has_rule(usage.rule.id))
    }

    pub fn language(&self) -> &'static Language {
        self.drafts.settings.language
    }

    /// Every basic program, in the order of the features.
    pub fn basics(&self) -> &[Basic] {
        &self.basics
    }

    /// Those of some features that a random program can use. A feature is of no use if each of its
    /// basic programs needs one that is missing, or a form that the language cannot write.
    pub(crate) fn usable(&self, allowed: Set<Feature>) -> Set<Feature> {
        let is_possible = |basic: &&Basic| basic.features().is_subset(allowed);
        self.basics
            .iter()
            .filter(is_possible)
            .map(|basic| basic.feature)
            .collect()
    }

    /// The standard forms that the language lacks, and that no rule spells.
    pub(super) fn missing_forms(&self) -> impl Iterator<Item = Form> {
        let language = self.language();
        let is_missing = |&form: &Form| !language.has(form) && language.spelling(form).is_none();
        // A block needs no spelling where every hole takes a sequence.
        let has_single_commands = self.has_single_commands();
        let matters = move |&form: &Form| form != Form::Begin || has_single_commands;
        Form::ALL.into_iter().filter(is_missing).filter(matters)
    }

    fn has_single_commands(&self) -> bool {
        let language = self.language();
        let mut holes = language.rules().iter().flat_map(|rule| &rule.holes);
        [Form::Let, Form::If, Form::While, Form::Proc]
            .into_iter()
            .any(|form| language.has(form))
            || holes.any(|hole| hole.kind == HoleKind::SingleCommand)
    }

    /// A sentence for each standard form that the generated programs do without.
    pub fn notes_on_forms(&self) -> Vec<String> {
        let note = |form: Form| {
            format!(
                "no rule spells the standard form `{}`, so generated programs do without it",
                form.name()
            )
        };
        self.missing_forms().map(note).collect()
    }

    /// A sentence for each form and each rule that the generated programs do without.
    pub fn notes(&self) -> Vec<String> {
        let is_untested = |rule: &&SyntaxRule| {
            let has_rule = |basic: &Basic| basic.case.constructs.has_rule(rule.id);
            !self.basics.iter().any(has_rule)
        };
        let rule_note = |rule: &SyntaxRule| {
            format!(
                "no program could be made for `{}`; `tam language check` says why",
                rule.outline()
            )
        };
        let untested = self.language().rules().iter().filter(is_untested);
        self.notes_on_forms()
            .into_iter()
            .chain(untested.map(rule_note))
            .collect()
    }
}

/// Makes the names unique within each feature, as `plain`, `plain-2` and so on.
fn number_repeated_names(basics: &mut [Basic]) {
    let mut counts: HashMap<(usize, String), usize> = HashMap::default();
    for basic in basics {
        let count = counts
            .entry((basic.feature.index(), basic.name.clone()))
            .or_default();
        *count += 1;
        if *count > 1 {
            basic.name = format!("{}-{count}", basic.name);
        }
    }
}

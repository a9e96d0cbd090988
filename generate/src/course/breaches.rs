//! Makes the wrong basic programs of a rule. Each breaks one rule, and has a right sample as its
//! twin.

use tam_frontend::language::Item;

use super::basics::Maker;
use super::learn::{declared_names, viewers};
use super::roles::candidates;
use super::sample::{Sample, Viewer};
use super::usage::{Declared, Role, Usage};
use crate::Feature;
use crate::case::Case;
use crate::types::{Meaning, Type};

const MAX_SCOPE_BREACHES: usize = 6;

impl Maker<'_> {
    /// Adds a sample if it breaks a rule of scope or type that its twin does not.
    fn add_wrong(&mut self, name: &str, wrong: &Sample<'_>, twin: &Sample<'_>) {
        let Some(case) = self.drafts.case(&wrong.commands()) else {
            return;
        };
        let Some(rule) = case.rule() else { return };
        let feature = if rule.is_about_scope() {
            Feature::ScopeRules
        } else {
            Feature::TypeRules
        };
        self.add_with_twin(feature, name, case, twin);
    }

    fn add_with_twin(&mut self, feature: Feature, name: &str, case: Case, twin: &Sample<'_>) {
        let twin = self.drafts.case(&twin.commands());
        if let Some(twin) =
            twin.filter(|twin| twin.is_right() && twin.constructs.has_rule(self.rule.id))
        {
            let name = format!("{}-{name}", self.rule.name);
            self.add(feature, name, case.with_twin(twin.source));
        }
    }

    /// Gives one part at a time a wrong type, or a constant for a variable.
    pub(super) fn wrong_parts(&mut self, usage: &Usage) {
        let twin = Sample::new(usage, &usage.variations[0]);
        for (index, part) in usage.parts.iter().enumerate() {
            let hole = part.hole.name();
            for role in candidates(part.hole.kind) {
                let is_tried = match (&part.role, &role) {
                    (Role::Value(_), Role::Value(ty)) | (Role::Place(_), Role::Place(ty)) => {
                        !ty.is_composite()
                    }
                    (Role::Declaration(_), Role::Declaration(_)) => true,
                    _ => false,
                };
                if !is_tried {
                    continue;
                }
                // The names of the use are left unused, since their types may change too.
                let mut changed = usage.clone();
                changed.exports.clear();
                changed.result = None;
                changed.parts.iter_mut().for_each(|part| part.sees.clear());
                changed.parts[index].role = role;
                self.add_wrong(&format!("wrong-{hole}"), &Sample::first(&changed), &twin);
            }
            if part.role == Role::Place(Type::Integer) {
                let wrong = Sample {
                    replaced: Some((index, "maxint")),
                    ..twin.clone()
                };
                self.add_wrong(&format!("constant-{hole}"), &wrong, &twin);
            }
        }
    }

    /// Uses each name of the use where it is not visible, and assigns to one that is a constant.
    pub(super) fn misused_names(&mut self, usage: &Usage) {
        let twin = Sample::new(usage, &usage.variations[0]);
        let draft = twin.commands();
        let Ok(translation) = self.drafts.compile(&draft) else {
            return;
        };
        let mut scope_breaches = 0;
        for declared in declared_names(&twin, &draft, &translation) {
            let hole = usage.parts[declared.part].hole.name();
            for viewer in viewers(usage, &declared) {
                let seen = match viewer {
                    Viewer::Part(index) => &usage.parts[index].sees,
                    Viewer::After => &usage.exports,
                };
                let probing = |declared| Sample {
                    probe: Some((viewer, declared)),
                    ..twin.clone()
                };
                if seen.iter().all(|each| each.part != declared.part) {
                    scope_breaches += 1;
                    if scope_breaches <= MAX_SCOPE_BREACHES {
                        self.add_wrong(
                            &format!("{hole}-out-of-scope"),
                            &probing(declared.clone()),
                            &twin,
                        );
                    }
                } else if let Meaning::Constant(ty) = &declared.meaning {
                    let assigned = Declared {
                        meaning: Meaning::Variable(ty.clone()),
                        is_set: false,
                        ..declared
                    };
                    self.add_wrong(&format!("assigned-{hole}"), &probing(assigned), &twin);
                }
            }
        }
    }

    /// Leaves out the last word that every use must have.
    pub(super) fn missing_word(&mut self, usage: &Usage) {
        let mut later_tokens = self.rule.syntax[1..].iter().filter_map(Item::token);
        let Some(word) = later_tokens.rfind(|token| token.starts_with(char::is_alphabetic)) else {
            return;
        };
        let twin = Sample::new(usage, &usage.variations[0]);
        let Some(mut source) = self.drafts.source(&twin.commands()) else {
            return;
        };
        let tokens = self.drafts.settings.language.tokens(&source);
        let Some(span) = tokens
            .filter(|token| token.text == word)
            .map(|token| token.span)
            .last()
        else {
            return;
        };
        source.replace_range(span.start as usize..span.end as usize, "");
        let source = format!("! The word `{word}` is missing.\n{source}");
        if let Ok(case) = Case::new(source, String::new(), self.drafts.settings)
            && case.is_syntax_error()
        {
            self.add_with_twin(
                Feature::SyntaxErrors,
                &format!("without-{word}"),
                case,
                &twin,
            );
        }
    }
}

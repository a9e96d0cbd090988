//! Makes the basic programs of a rule.
//!
//! The right ones run the construct along each of its paths, and then where it meets the frame:
//! with a `let` in it or after it, in a routine, and inside itself. `breaches` has the wrong ones.

use tam_frontend::language::SyntaxRule;

use super::drafts::Drafts;
use super::sample::{OUTER_VALUE, Sample, Style};
use super::usage::{Part, Role, Usage};
use crate::basics::Basic;
use crate::case::Case;
use crate::textbook;
use crate::{Construct, Feature};

/// So many variations get a program of their own. The others only share programs.
const LONE_VARIATIONS: usize = 4;
/// How many variations a program is tried with, until it fits the textbook's machine.
const SHARED_VARIATIONS: [usize; 3] = [usize::MAX, 3, 1];

/// The basic programs of a rule in the course's language. `usages` may be empty.
pub fn of_rule(rule: &SyntaxRule, usages: &[Usage], drafts: Drafts) -> Vec<Basic> {
    let mut maker = Maker {
        rule,
        drafts,
        basics: Vec::new(),
    };
    if let [plainest, others @ ..] = usages {
        maker.paths(plainest);
        maker.surroundings(plainest);
        for usage in others {
            maker.add_all("other-parts", usage, Style::LetAfter, |samples| samples);
            if usage.shape != plainest.shape {
                maker.add_all(
                    "other-parts-with-lets",
                    usage,
                    Style::LetsInside,
                    |samples| samples,
                );
            }
        }
        for usage in usages {
            maker.unevaluated_parts(usage);
            maker.each_literal(usage);
            if usage.shape != plainest.shape || std::ptr::eq(usage, plainest) {
                maker.bare_parts(usage, plainest);
            }
        }
        maker.wrong_parts(plainest);
        maker.misused_names(plainest);
        maker.missing_word(plainest);
    }
    for example in &rule.examples {
        let source = format!("{}\n", example.trim());
        if let Ok(case) = Case::new(source, String::new(), drafts.settings) {
            maker.add_right("example", case);
        }
    }
    maker.basics
}

pub(super) struct Maker<'a> {
    pub rule: &'a SyntaxRule,
    pub drafts: Drafts,
    basics: Vec<Basic>,
}

impl Maker<'_> {
    /// Adds a program, unless it is there already.
    pub(super) fn add(&mut self, feature: Feature, name: String, case: Case) {
        if self
            .basics
            .iter()
            .all(|known| known.case.source != case.source)
        {
            self.basics.push(Basic {
                feature,
                name,
                case,
            });
        }
    }

    /// Adds a right program that has the rule, and says whether the case is one.
    fn add_right(&mut self, name: &str, case: Case) -> bool {
        let is_fit = case.is_right() && case.constructs.has_rule(self.rule.id);
        if is_fit {
            self.add(
                Construct::of_rule(self.rule.id).feature(case.language),
                name.into(),
                case,
            );
        }
        is_fit
    }

    /// Adds one program that has the samples of all the variations, within what `surround` writes.
    fn add_all(
        &mut self,
        name: &str,
        usage: &Usage,
        style: Style<'_>,
        surround: impl Fn(String) -> String,
    ) {
        let sample = |values: &Vec<_>| {
            Sample {
                style,
                ..Sample::new(usage, values)
            }
            .commands()
        };
        let samples: Vec<String> = usage.variations.iter().map(sample).collect();
        self.add_some_of(name, &samples, surround);
    }

    /// Whether a draft is a legal program with one right result.
    fn is_defined(&self, draft: String) -> bool {
        self.drafts.run(draft).is_ok_and(|case| case.is_right())
    }

    fn add_some_of(&mut self, name: &str, samples: &[String], surround: impl Fn(String) -> String) {
        let is_defined = |sample: &&String| self.is_defined(surround(sample.to_string()));
        let samples: Vec<&str> = samples
            .iter()
            .filter(is_defined)
            .map(String::as_str)
            .collect();
        for most in SHARED_VARIATIONS {
            let draft = surround(samples[..samples.len().min(most)].join("; "));
            let case = self.drafts.case(&draft);
            let fitting = case.filter(|case| textbook::fits(case, self.drafts.settings));
            if fitting.is_some_and(|case| self.add_right(name, case)) {
                return;
            }
        }
    }

    fn paths(&mut self, usage: &Usage) {
        for values in usage.variations.iter().take(LONE_VARIATIONS) {
            self.add_some_of(
                "plain",
                &[Sample::new(usage, values).commands()],
                |sample| sample,
            );
        }
        self.add_all("every-path", usage, Style::Plain, |samples| samples);
    }

    fn surroundings(&mut self, usage: &Usage) {
        for (name, style) in [
            ("lets-inside", Style::LetsInside),
            ("let-after", Style::LetAfter),
            ("routines-inside", Style::RoutinesInside),
            ("changing-values", Style::Changing),
            ("crossed-values", Style::Crossed),
            ("one-variable-twice", Style::Aliased),
        ] {
            self.add_all(name, usage, style, |samples| samples);
        }
        let in_procedure = |body| {
            format!("let proc o (e: Integer) ~ begin {body}; putint(e) end in o({OUTER_VALUE})")
        };
        self.add_all("in-a-procedure", usage, Style::Reading("e"), in_procedure);
        self.add_all(
            "routines-inside-a-procedure",
            usage,
            Style::RoutinesInside,
            in_procedure,
        );
        self.add_all(
            "in-a-nested-procedure",
            usage,
            Style::Reading("e"),
            |body| in_procedure(format!("let proc s () ~ begin {body} end in s()")),
        );

        let first = Sample::new(usage, &usage.variations[0]);
        if let Some(index) = usage
            .parts
            .iter()
            .position(|part| part.role == Role::NewName)
        {
            let name = first.name(index);
            self.add_all("hiding-a-name", usage, Style::Reading(&name), |body| {
                format!("let const {name} ~ {OUTER_VALUE} + 0 in begin {body}; putint({name}) end")
            });
        }
        let inner = Sample {
            suffix: "b",
            ..first
        }
        .commands();
        let nested = |values: &Vec<_>| {
            Sample {
                inner: Some(&inner),
                ..Sample::new(usage, values)
            }
            .commands()
        };
        let samples: Vec<String> = usage.variations.iter().map(nested).collect();
        self.add_some_of("one-inside-another", &samples, |samples| samples);
    }

    /// Puts a fault in each expression part, on the paths that do not evaluate it.
    fn unevaluated_parts(&mut self, usage: &Usage) {
        let mut samples = Vec::new();
        for (index, part) in usage.parts.iter().enumerate() {
            if let Role::Value(_) = part.role {
                let sample = |values: &Vec<_>| {
                    Sample {
                        unevaluated: Some(index),
                        ..Sample::new(usage, values)
                    }
                    .commands()
                };
                let is_defined = |sample: &String| self.is_defined(sample.clone());
                samples.extend(usage.variations.iter().map(sample).find(is_defined));
            }
        }
        self.add_some_of("unevaluated-parts", &samples, |samples| samples);
    }

    /// Gives the values of a use each of its literals in turn, since those are probably labels.
    fn each_literal(&mut self, usage: &Usage) {
        let sample_for = |value| {
            let value_for = |part: &Part| if part.role == Role::Literal { 1 } else { value };
            let values: Vec<_> = usage.parts.iter().map(value_for).collect();
            Sample {
                style: Style::Bare,
                ..Sample::new(usage, &values)
            }
            .commands()
        };
        let samples: Vec<String> = (1..=usage.literal_count()).map(sample_for).collect();
        for some in samples.chunks(LONE_VARIATIONS) {
            self.add_some_of("each-literal", some, |samples| samples);
        }
    }

    /// Leaves out all the brackets that the grammar does not need. An inner use that is not
    /// bracketed takes any optional part that follows, such as an `else`.
    fn bare_parts(&mut self, usage: &Usage, inner: &Usage) {
        self.add_all("no-brackets", usage, Style::Bare, |samples| samples);
        let Some(last) = usage
            .parts
            .iter()
            .rposition(|part| part.role == Role::Command)
        else {
            return;
        };
        let bare = |usage, values: &Vec<_>, suffix| Sample {
            style: Style::Bare,
            suffix,
            ..Sample::new(usage, values)
        };
        let mut samples = Vec::new();
        for inner_values in inner.variations.iter().take(2) {
            let inner_use = bare(inner, inner_values, "b").used();
            for values in usage.variations.iter().take(LONE_VARIATIONS) {
                samples.push(
                    Sample {
                        replaced: Some((last, &inner_use)),
                        ..bare(usage, values, "")
                    }
                    .commands(),
                );
            }
        }
        self.add_some_of("one-directly-inside-another", &samples, |samples| samples);
    }
}

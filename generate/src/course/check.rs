//! Looks for the mistakes in a language that reading its file does not show, and picks a sample of
//! each rule for its author to read.

use std::cmp::Reverse;

use tam_frontend::language::{Form, Item, Language, RuleSort, SyntaxRule};
use tam_frontend::triangle::first_rule;
use tam_frontend::triangle::names::is_fresh;
use tam_frontend::triangle::syntax::{self, Kind};
use tam_frontend::{Diagnostic, Severity};
use tam_machine::hash::HashSet;

use super::knowledge::Course;
use super::learn::Obstacle;
use super::sample::{MARKER, Sample};
use super::usage::Usage;
use crate::case::{Case, Expectation};
use crate::print;
use crate::reduce::pruned;

/// A sample is no better for printing more different lines than this.
const ENOUGH_LINES: usize = 3;
const READABLE_BYTES: usize = 300;

pub struct Report {
    /// For each rule, a program that shows what it does, if one could be made.
    pub samples: Vec<Option<Case>>,
    /// The errors and warnings, with their places in the language file.
    pub diagnostics: Vec<Diagnostic>,
}

pub fn check(course: &Course) -> Report {
    let mut report = Report {
        samples: Vec::new(),
        diagnostics: Vec::new(),
    };
    for (rule, learnt) in course.language().rules().iter().zip(&course.learnt) {
        let examples: Vec<_> = rule
            .examples
            .iter()
            .map(|source| example(course, rule, source))
            .collect();
        let first_example = examples.iter().flatten().next().cloned();
        let diagnostics = &mut report.diagnostics;
        diagnostics.extend(unused_holes(rule));
        diagnostics.extend(capturing_names(rule));
        diagnostics.extend(examples.into_iter().filter_map(Result::err));
        match learnt {
            Ok(usages) => diagnostics.extend(unwritable(course, rule, usages)),
            Err(obstacle) => diagnostics.push(unlearnt(rule, obstacle, first_example.is_some())),
        }
        report
            .samples
            .push(best_sample(course, rule).or(first_example));
    }
    report.diagnostics.extend(
        Form::ALL
            .into_iter()
            .filter_map(|form| hidden_form(course.language(), form)),
    );
    report
}

fn unused_holes(rule: &SyntaxRule) -> Vec<Diagnostic> {
    let means = Item::all(&rule.means);
    let is_used = |index| {
        means
            .iter()
            .any(|item| matches!(item, Item::Hole(used) if *used == index))
    };
    let unused = rule
        .holes
        .iter()
        .enumerate()
        .filter(|&(index, _)| !is_used(index));
    let warning = |mention| {
        let message = format!(
            "`means` does not have `{mention}`, so what fills it is neither checked nor run"
        );
        Diagnostic::warning(rule.place, message)
    };
    unused.map(|(_, hole)| warning(&hole.mention)).collect()
}

/// A plain name that a meaning declares hides the program's own, which is seldom what was meant.
fn capturing_names(rule: &SyntaxRule) -> Vec<Diagnostic> {
    let tokens: Vec<_> = Item::all(&rule.means)
        .into_iter()
        .map(Item::token)
        .collect();
    let warning = |window: &[Option<&str>]| match *window {
        [
            Some("const" | "var" | "type" | "proc" | "func"),
            Some(name),
            Some("~" | ":" | ":=" | "("),
        ] if !is_fresh(name) => {
            let message =
                format!("`means` declares `{name}`, which hides any `{name}` of the program");
            let hint = format!("write `#{name}` for a name of the construct's own");
            Some(Diagnostic::warning(rule.place_of_means, message).hint(Some(hint)))
        }
        _ => None,
    };
    tokens.windows(3).filter_map(warning).collect()
}

/// The case of one of a rule's `examples`, or what is wrong with it.
fn example(course: &Course, rule: &SyntaxRule, source: &str) -> Result<Case, Diagnostic> {
    let case = Case::new(
        format!("{}\n", source.trim()),
        String::new(),
        course.drafts.settings,
    );
    let fault = match case {
        Err(unfit) => format!("has no one right result, since {}", unfit.cause),
        Ok(Case {
            expectation: Expectation::Rejected { message, .. },
            ..
        }) => format!("is wrong: {message}"),
        Ok(case) if case.constructs.has_rule(rule.id) => return Ok(case),
        Ok(_) => "does not use the rule".into(),
    };
    let first_line = source.trim().lines().next().unwrap_or_default();
    let error = Diagnostic::error(rule.place, format!("an example of `{}` {fault}", rule.name));
    Err(error.hint(Some(format!("the example starts with: {first_line}"))))
}

/// An example that works shows that the rule is right, and that only the search has failed.
fn unlearnt(rule: &SyntaxRule, obstacle: &Obstacle, has_example: bool) -> Diagnostic {
    let name = &rule.name;
    let message = match obstacle {
        Obstacle::Illegal(error) => {
            format!("no filling that was tried makes `{name}` legal; the best gave: {error}")
        }
        Obstacle::Undefined(cause) => {
            format!("no sample of `{name}` has one right result, since {cause}")
        }
    };
    if has_example {
        Diagnostic::warning(rule.place_of_means, message)
            .hint(Some("only its `examples` will test it"))
    } else {
        let hint = "if the rule is right, give it `examples`: whole programs that use it";
        Diagnostic::error(rule.place_of_means, message).hint(Some(hint))
    }
}

/// Why a rule's usages do not read as that rule in the language's own syntax, if some do not.
fn unwritable(course: &Course, rule: &SyntaxRule, usages: &[Usage]) -> Option<Diagnostic> {
    let language = course.language();
    let written: Vec<_> = course
        .usages
        .iter()
        .filter(|usage| usage.rule.id == rule.id)
        .collect();
    let lost = usages
        .iter()
        .find(|usage| written.iter().all(|each| each.shape != usage.shape))?;
    let severity = if written.is_empty() {
        Severity::Error
    } else {
        Severity::Warning
    };

    let name = &rule.name;
    let draft = Sample::new(lost, &lost.variations[0]).commands();
    if course.drafts.source(&draft).is_none() {
        let forms: Vec<_> = course.missing_forms().map(Form::name).collect();
        let message = format!(
            "no sample of `{name}` can be written without `{}`",
            forms.join("` or `")
        );
        let hint = "add a rule whose `means` is just that form, or give this rule `examples`";
        return Some(Diagnostic::warning(rule.place, message).hint(Some(hint)));
    }

    let tree = course.drafts.tree(&draft)?;
    let used = tree
        .descendants()
        .find(|node| node.kind == Kind::Use(rule.id))?;
    let text = print::phrase(&pruned(used.clone()), language)?;
    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
    let (message, hint) =
        match first_rule(&text, language, rule.id.sort).filter(|&first| first != rule.id) {
            Some(first) => (
                format!(
                    "an earlier rule hides this one: `{text}` is read as `{}`",
                    language.rule(first).outline()
                ),
                "the first rule that matches is taken, so put the longer one first",
            ),
            None => (
                format!("`{text}` is not read as `{name}`"),
                "a hole takes all that it can, so it may have taken the word or symbol after it",
            ),
        };
    Some(
        Diagnostic {
            severity,
            ..Diagnostic::error(rule.place, message)
        }
        .hint(Some(hint)),
    )
}

/// The warning for a rule that matches the start of a standard form, so that the form cannot be
/// written any more.
fn hidden_form(language: &Language, form: Form) -> Option<Diagnostic> {
    let phrase = match form {
        Form::Empty => return None,
        Form::Begin => "begin puteol() end",
        Form::Let => "let const c ~ 1 in puteol()",
        Form::If => "if true then puteol() else puteol()",
        Form::While => "while false do puteol()",
        Form::Proc => "proc p () ~ puteol()",
    };
    let rule = language.rule(first_rule(phrase, language, form.sort())?);
    let program = match form.sort() {
        RuleSort::Declaration => format!("putint(let {phrase} in 1)"),
        RuleSort::Command | RuleSort::Expression => phrase.into(),
    };
    if !language.has(form) || syntax::parse(&program, language).is_some() {
        return None;
    }
    let message = format!(
        "this rule matches the start of `{phrase}`, so the standard form cannot be written"
    );
    let hint = "make the rest of the form an optional group of the rule, as in `$( else $no:single-Command )?`";
    Some(Diagnostic::warning(rule.place, message).hint(Some(hint)))
}

/// The sample that shows the most of a rule in the fewest words.
fn best_sample(course: &Course, rule: &SyntaxRule) -> Option<Case> {
    let mut usages = course
        .usages
        .iter()
        .filter(|usage| usage.rule.id == rule.id)
        .peekable();
    let first_shape = usages.peek()?.shape.clone();
    let plainest = usages
        .enumerate()
        .filter(|(rank, usage)| *rank == 0 || usage.shape != first_shape);
    let mut candidates = Vec::new();
    for (_, usage) in plainest {
        for values in &usage.variations {
            let case = course.drafts.case(&Sample::new(usage, values).commands());
            candidates.extend(case.map(|case| (usage.parts.len(), case)));
        }
    }
    // Of equal samples, the first has the plainest values.
    let (_, best) = candidates
        .into_iter()
        .rev()
        .max_by_key(|(parts, case)| merit(*parts, case))?;
    Some(best)
}

/// How good a sample is, with the weightiest point first. It should be short enough to read, have
/// several laps of each group, print several lines, and not just take the first arm.
fn merit(parts: usize, case: &Case) -> impl Ord + use<> {
    let lines: Vec<&str> = match &case.expectation {
        Expectation::Prints(output) => output.lines().collect(),
        Expectation::Rejected { .. } => Vec::new(),
    };
    let different: HashSet<_> = lines.iter().collect();
    (
        case.source.len() <= READABLE_BYTES,
        parts,
        different.len().min(ENOUGH_LINES),
        lines.len().min(ENOUGH_LINES),
        lines.contains(&(2 * MARKER).to_string().as_str()),
        Reverse(case.source.len()),
    )
}

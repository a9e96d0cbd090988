//! Findings, as text and as JSON.

use std::fmt::Write;
use std::time::Duration;

use serde_json::{Value, json};
use tam_frontend::language::Language;
use tam_generate::Expectation;
use tam_inspect::output;
use tam_inspect::show::{Colour, Palette, counted, grouped, harmless, indented, time};

use super::campaign::Results;
use super::fault::{Fault, Kind};
use super::features::{FeatureResult, State};
use super::finding::Finding;
use crate::suite::verdict::End;

/// Output is quoted up to this many characters. Longer output also gets a diff.
const MAX_QUOTED: usize = 60;
/// How many lines are shown of what a compiler or the machine said.
const MAX_LINES: usize = 8;
/// The lists of features are wrapped at this column.
const LINE_WIDTH: usize = 100;
/// The width of the label before each list of features.
const LABEL_WIDTH: usize = 11;

impl State {
    const ALL: [State; 4] = [
        State::Works,
        State::HasFaults,
        State::NotYet,
        State::NotTried,
    ];

    fn label(self) -> &'static str {
        match self {
            State::Works => "works:",
            State::HasFaults => "has faults:",
            State::NotYet => "not yet:",
            State::NotTried => "not tried:",
        }
    }

    fn json_name(self) -> &'static str {
        match self {
            State::Works => "works",
            State::HasFaults => "has-faults",
            State::NotYet => "not-yet",
            State::NotTried => "not-tried",
        }
    }
}

/// The start of a text, in quotes and on one line.
fn quoted(text: &str) -> String {
    if text.is_empty() {
        return "nothing".into();
    }
    let shown: String = text.chars().take(MAX_QUOTED).collect();
    let escaped = shown.escape_debug().to_string().replace("\\'", "'");
    let ellipsis = if shown.len() < text.len() { "..." } else { "" };
    format!("\"{escaped}\"{ellipsis}")
}

/// What was expected of a finding's program, what came, and why.
pub fn account(finding: &Finding, palette: Palette) -> String {
    let case = &finding.case;
    let mut lines = Vec::new();
    if !case.input.is_empty() {
        lines.push(format!("input:    {}", quoted(&case.input)));
    }
    match &case.expectation {
        Expectation::Prints(output) => {
            lines.push(format!("expected: it prints {}", quoted(output)))
        }
        Expectation::Rejected { rule, message, .. } => {
            let message = harmless(message);
            lines.push(format!("expected: an error, such as: {message}"));
            if let Some(rule) = rule {
                lines.push(format!("the rule: {}", rule.statement()));
            }
        }
    }

    let fault = &finding.fault;
    let explanation = harmless(fault.explanation.trim());
    let error = fault.first_error.as_deref().map(harmless);
    let (first_line, rest) = explanation.split_once('\n').unwrap_or((&explanation, ""));
    let (actual, details) = match fault.kind {
        Kind::WrongResult => (wrong_result(fault), explanation.as_str()),
        Kind::Accepted => ("the compiler writes object code".into(), rest),
        _ => (first_line.into(), from_error(rest, error.as_deref())),
    };
    lines.push(format!("actual:   {actual}"));
    if let Some(diff) = long_output_diff(finding) {
        lines.push(palette.diff(&diff));
    }
    for line in details.lines().take(MAX_LINES) {
        lines.push(format!("          {line}"));
    }
    if details.lines().count() > MAX_LINES {
        lines.push("          ...".into());
    }
    lines.extend(misgrouping(finding).map(|suspect| format!("suspect:  {suspect}")));
    if let Some(clue) = &finding.clue {
        lines.push(format!(
            "{}:  {}",
            clue.kind.name(),
            harmless(&clue.summary)
        ));
    }
    indented(&lines.join("\n"))
}

/// A compiler's messages from its error on. A banner or a dump of its tree may come before that.
fn from_error<'a>(messages: &'a str, error: Option<&'a str>) -> &'a str {
    let Some(error) = error else { return messages };
    messages
        .find(error)
        .map_or(error, |start| &messages[start..])
}

/// The suspect of a finding whose fault lies in the parser.
fn misgrouping(finding: &Finding) -> Option<String> {
    let phrase = finding.misgroupings.iter().next()?.name();
    Some(format!(
        "the parser, since the compiler gets it right with brackets around each {phrase}"
    ))
}

fn wrong_result(fault: &Fault) -> String {
    let output = quoted(&fault.output);
    if fault.end == End::HALTED {
        format!("it prints {output}")
    } else {
        format!("it prints {output}, and ends with {}", fault.end.name())
    }
}

/// A diff, if the program halted and either output is too long to be quoted whole.
fn long_output_diff(Finding { case, fault, .. }: &Finding) -> Option<String> {
    let Expectation::Prints(expected) = &case.expectation else {
        return None;
    };
    let is_long = expected.len().max(fault.output.len()) > MAX_QUOTED;
    if !is_long || fault.end != End::HALTED {
        return None;
    }
    output::diff(expected, &fault.output, false)
}

/// Lists the features by how well they work.
fn write_features(text: &mut String, results: &[FeatureResult], language: &Language) {
    for state in State::ALL {
        let entries: Vec<_> = results
            .iter()
            .filter(|result| result.state() == state)
            .map(|result| feature_entry(result, language))
            .collect();
        if !entries.is_empty() {
            write_list(text, state.label(), &entries);
        }
    }
    if results.iter().any(|result| result.state() == State::NotYet) {
        *text += "\"Not yet\" means that most of a feature's basic programs fail. Later programs left it out.\n";
    }
    if results
        .iter()
        .any(|result| result.failed == 0 && result.untold > 0)
    {
        *text += "A program is inconclusive if `--reference` fails it too, if its failure varies, \
                  or if it is illegal and its corrected version is rejected too.\n";
    }
}

fn feature_entry(result: &FeatureResult, language: &Language) -> String {
    let name = result.feature.name(language);
    let FeatureResult {
        skipped,
        tried,
        failed,
        untold,
        ..
    } = *result;
    if failed > 0 {
        format!("{name} (fails {failed} of {tried} basic programs)")
    } else if untold > 0 {
        format!("{name} ({untold} of {tried} inconclusive)")
    } else if tried > 0 && skipped > tried {
        format!("{name} (only {tried} tried, since the rest need other features)")
    } else {
        name.into()
    }
}

/// Writes a label, and then entries with commas between them, over as many lines as they need.
fn write_list(text: &mut String, label: &str, entries: &[String]) {
    let mut line = format!("{label:LABEL_WIDTH$}");
    for (index, entry) in entries.iter().enumerate() {
        if index > 0 {
            line.push(',');
        }
        if line.len() + entry.len() >= LINE_WIDTH {
            let _ = writeln!(text, "{line}");
            line = " ".repeat(LABEL_WIDTH);
        }
        let _ = write!(line, " {entry}");
    }
    let _ = writeln!(text, "{line}");
}

fn write_finding(text: &mut String, number: usize, finding: &Finding, palette: Palette) {
    *text += &palette.paint(Colour::Red, format!("FINDING {number}"));
    if let Some(feature) = finding.feature {
        let _ = write!(
            text,
            " `{}` does not work yet:",
            feature.name(finding.case.language)
        );
    }
    let programs = counted(finding.programs, "program");
    let _ = writeln!(text, " {} ({programs})\n", finding.fault.headline());
    let source = indented(&indented(&harmless(&finding.case.source)));
    let _ = writeln!(text, "{source}");
    *text += &account(finding, palette);
    let _ = writeln!(text, "    to repeat: {}\n", harmless(&finding.command));
}

/// The report of a campaign for a terminal.
pub fn text(results: &Results, elapsed: Duration, palette: Palette) -> String {
    let mut text = String::new();
    for (number, finding) in (1..).zip(&results.findings) {
        write_finding(&mut text, number, finding, palette);
    }
    write_features(&mut text, &results.features, results.language);
    for problem in &results.problems {
        let label = palette.paint(Colour::Yellow, "PROBLEM");
        let _ = writeln!(text, "{label} {}", harmless(problem));
    }
    for note in &results.notes {
        let _ = writeln!(
            text,
            "{} {}",
            palette.paint(Colour::Cyan, "NOTE"),
            harmless(note)
        );
    }
    let colour = if results.findings.is_empty() && results.problems.is_empty() {
        Colour::Green
    } else {
        Colour::Red
    };
    let counts = format!(
        "{}, {} failed, {}",
        counted(results.programs, "program"),
        grouped(results.failed),
        counted(results.findings.len(), "finding")
    );
    text + &format!(
        "{} in {} (seed {})\n",
        palette.paint(colour, counts),
        time(elapsed),
        results.seed
    )
}

/// One finding as a JSON object.
pub fn finding_json(finding: &Finding) -> Value {
    let Finding { case, fault, .. } = finding;
    let (expected, rule) = match &case.expectation {
        Expectation::Prints(output) => (Some(output.as_str()), None),
        Expectation::Rejected { rule, message, .. } => {
            let statement = rule.map_or(message.as_str(), |rule| rule.statement());
            (None, Some(statement))
        }
    };
    let clue = finding.clue.as_ref().map(|clue| clue.summary.clone());
    json!({
        "kind": fault.kind.name(),
        "source": case.source,
        "input": case.input,
        "programs": finding.programs,
        "suspect": misgrouping(finding).or(clue),
        "expected": expected,
        "rule": rule,
        "status": fault.end.name(),
        "output": fault.output,
        "details": fault.explanation,
        "command": (!finding.command.is_empty()).then_some(&finding.command),
    })
}

/// The report of a campaign as one JSON object.
pub fn json(results: &Results) -> Value {
    let features = results.features.iter().map(|each| {
        json!({
            "feature": each.feature.name(results.language),
            "state": each.state().json_name(),
            "programs": each.tried,
            "failed": each.failed,
            "untold": each.untold,
        })
    });
    json!({
        "programs": results.programs,
        "failed": results.failed,
        "seed": results.seed,
        "findings": results.findings.iter().map(finding_json).collect::<Value>(),
        "features": features.collect::<Value>(),
        "problems": results.problems,
        "notes": results.notes,
    })
}

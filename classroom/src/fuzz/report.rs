//! Findings, as text and as JSON.

use std::time::Duration;

use serde_json::{Value, json};
use tam_generate::Expectation;
use tam_inspect::output;
use tam_inspect::show::{Colour, Palette, counted, grouped, harmless, indented, time};

use super::campaign::{FeatureResult, Results, State};
use super::fault::Kind;
use super::finding::Finding;
use crate::suite::verdict::End;

/// Longer output is shown as a diff.
const LONGEST_QUOTED: usize = 60;
/// Of what a compiler or the machine said.
const MOST_LINES: usize = 8;
const WIDTH: usize = 100;
/// With its name in the JSON.
const STATES: [(State, &str, &str); 4] = [
    (State::Works, "works", "works"),
    (State::HasFaults, "has faults", "has-faults"),
    (State::NotYet, "not yet", "not-yet"),
    (State::NotTried, "not tried", "not-tried"),
];

fn quoted(text: &str) -> String {
    let shown: String = text.chars().take(LONGEST_QUOTED).collect();
    match text.len() {
        0 => "nothing".into(),
        length => format!(
            "\"{}\"{}",
            shown.escape_debug().to_string().replace("\\'", "'"),
            if length > shown.len() { "..." } else { "" }
        ),
    }
}

/// What was expected, what came, and why.
pub fn account(
    Finding {
        case, fault, clue, ..
    }: &Finding,
    palette: Palette,
) -> String {
    let mut lines: Vec<String> = Vec::new();
    lines.extend((!case.input.is_empty()).then(|| format!("input:    {}", quoted(&case.input))));
    let mut diff = None;
    match &case.expectation {
        Expectation::Prints(output) => {
            lines.push(format!("expected: it prints {}", quoted(output)));
            let is_long =
                output.len().max(fault.output.len()) > LONGEST_QUOTED && fault.end == End::HALTED;
            diff = is_long
                .then(|| output::diff(output, &fault.output, false))
                .flatten();
        }
        Expectation::Rejected { rule, message, .. } => {
            lines.push(format!(
                "expected: an error, such as: {}",
                harmless(message)
            ));
            lines.extend(rule.map(|rule| format!("the rule: {}", rule.statement())));
        }
    }
    let explanation = harmless(fault.explanation.trim());
    let (first, rest) = explanation.split_once('\n').unwrap_or((&explanation, ""));
    lines.push(match (fault.kind, fault.end) {
        (Kind::Accepted, _) => "came:     object code".into(),
        (Kind::WrongResult, End::HALTED) => {
            format!("came:     it prints {}", quoted(&fault.output))
        }
        (Kind::WrongResult, end) => {
            format!(
                "came:     it prints {}, and ends with {}",
                quoted(&fault.output),
                end.name()
            )
        }
        _ => format!("came:     {first}"),
    });
    lines.extend(diff.map(|diff| palette.diff(&diff)));
    let said = if fault.kind == Kind::WrongResult {
        &explanation
    } else {
        rest
    };
    let shown = said
        .lines()
        .take(MOST_LINES)
        .chain(said.lines().nth(MOST_LINES).map(|_| "..."));
    lines.extend(shown.map(|line| format!("          {line}")));
    lines.extend(
        clue.as_ref()
            .map(|clue| format!("{}:  {}", clue.kind.name(), harmless(&clue.summary))),
    );
    indented(&lines.join("\n"))
}

fn features(results: &[FeatureResult]) -> String {
    let mut text = String::new();
    for (state, label, _) in STATES {
        let names = results
            .iter()
            .filter(|each| each.state == state)
            .map(|each| match each.failed {
                0 => each.feature.name().to_owned(),
                failed => format!("{} ({failed} of {} fail)", each.feature.name(), each.tried),
            });
        let mut line = format!("{:11}", format!("{label}:"));
        for (index, name) in names.enumerate() {
            line += if index > 0 { "," } else { "" };
            if line.len() + name.len() >= WIDTH {
                text += &(std::mem::replace(&mut line, " ".repeat(11)) + "\n");
            }
            line += &format!(" {name}");
        }
        text += &if line.len() > 11 {
            line + "\n"
        } else {
            String::new()
        };
    }
    if results.iter().any(|each| each.state == State::NotYet) {
        text += "The programs after them left out the features that do not work yet.\n";
    }
    text
}

pub fn text(results: &Results, elapsed: Duration, palette: Palette) -> String {
    let mut text = String::new();
    for (number, finding) in (1..).zip(&results.findings) {
        let feature = finding
            .feature
            .map(|feature| format!("`{}` does not work yet: ", feature.name()))
            .unwrap_or_default();
        text += &format!(
            "{} {feature}{} ({})\n\n{}\n{}    to repeat: {}\n\n",
            palette.paint(Colour::Red, format!("FINDING {number}")),
            finding.fault.headline(),
            counted(finding.programs, "program"),
            indented(&indented(&harmless(&finding.case.source))),
            account(finding, palette),
            harmless(&finding.command)
        );
    }
    text += &features(&results.features);
    for problem in &results.problems {
        text += &format!(
            "{} {}\n",
            palette.paint(Colour::Yellow, "PROBLEM"),
            harmless(problem)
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

pub fn finding_json(finding: &Finding) -> Value {
    let (case, fault) = (&finding.case, &finding.fault);
    let (expected, rule) = match &case.expectation {
        Expectation::Prints(output) => (Some(output.as_str()), None),
        Expectation::Rejected { rule, message, .. } => (
            None,
            Some(rule.map_or(message.as_str(), |rule| rule.statement())),
        ),
    };
    json!({
        "kind": fault.kind.name(),
        "source": case.source,
        "input": case.input,
        "programs": finding.programs,
        "suspect": finding.clue.as_ref().map(|clue| &clue.summary),
        "expected": expected,
        "rule": rule,
        "status": fault.end.name(),
        "output": fault.output,
        "details": fault.explanation,
        "command": Some(&finding.command).filter(|command| !command.is_empty()),
    })
}

pub fn json(results: &Results) -> Value {
    let features = results.features.iter().map(|each| {
        let state = STATES.iter().find(|(state, ..)| *state == each.state).map(|(.., name)| name);
        json!({"feature": each.feature.name(), "state": state, "programs": each.tried, "failed": each.failed})
    });
    json!({
        "programs": results.programs,
        "failed": results.failed,
        "seed": results.seed,
        "findings": results.findings.iter().map(finding_json).collect::<Value>(),
        "features": features.collect::<Value>(),
        "problems": results.problems,
    })
}

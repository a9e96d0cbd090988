//! A comparison, as text and as JSON.

use std::fmt::Write;

use serde_json::{Value, json};
use tam_machine::{Console, InputMode};

use super::{Both, Comparison, Observation, Suspect};
use crate::explain::{self, counted};
use crate::show::{Colour, Palette, harmless, indented};
use crate::suite::output;
use crate::{Program, RunOptions};

/// Instructions shown on each side of a suspect.
const NEIGHBOURS: i32 = 3;

impl Suspect {
    fn line(&self, reference: Option<&Program>) -> Option<usize> {
        reference?.line(self.counterpart?.0)
    }

    pub fn json(&self, reference: Option<&Program>) -> Value {
        json!({"address": self.at.0, "line": self.line(reference), "message": self.message})
    }

    /// In one line.
    pub fn summary(&self, reference: Option<&Program>, object: &Program) -> String {
        let line = self.line(reference).map_or(String::new(), |line| format!(" (line {line})"));
        format!(
            "address {}, `{}`{line}: {}",
            self.at,
            object.spell(self.at).unwrap_or_default(),
            self.message
        )
    }
}

/// The calls in progress just before a step.
fn calls_before(program: &Program, input: &str, memory: Option<u32>, step: u64) -> Option<String> {
    let options = RunOptions { memory, max_steps: Some(step.saturating_sub(1)), ..RunOptions::default() };
    let console = Console::new(input.as_bytes(), InputMode::Text, std::io::sink());
    let mut machine = program.machine(console, &options).ok()?;
    program.execute(&mut machine, &options, None).ok()?;
    Some(explain::calls_in(program, &machine))
}

impl Observation {
    fn ending(&self) -> String {
        format!("{} after {}", self.status, counted(self.steps, "step"))
    }
}

impl Comparison {
    pub fn json(&self, reference: &Program) -> Value {
        let run = |result: &Observation| json!({"status": result.status.name(), "steps": result.steps});
        json!({
            "same": self.parting.is_none(),
            "suspects": self.suspects.iter().map(|each| each.json(Some(reference))).collect::<Vec<_>>(),
            "reference": run(&self.results.reference),
            "object": run(&self.results.object),
        })
    }

    pub fn text(
        &self,
        programs: Both<&Program>,
        input: &str,
        memory: Option<u32>,
        palette: Palette,
    ) -> String {
        let (Both { reference: expected, object: found }, Both { reference, object }) =
            (&self.results, programs);
        let (ours, theirs) = (&reference.image.name, &object.image.name);
        let Some(parting) = &self.parting else {
            let extent = if expected.is_cut_short() { ", as far as a limit let them run" } else { "" };
            return format!(
                "{theirs} and {ours} give the same output and status ({}){extent}\n",
                found.status
            );
        };
        let mut text = format!("{theirs} ({}) differs from {ours} ({})\n", found.ending(), expected.ending());
        let [wanted, printed] = [expected, found].map(|result| String::from_utf8_lossy(&result.output));
        text += &indented(&output::diff(&wanted, &printed, false).unwrap_or_default());
        let fault = found.explanation.as_deref().filter(|_| found.status != expected.status);
        text += &indented(fault.and_then(|fault| fault.lines().next()).unwrap_or_default());
        let _ = writeln!(text, "{}", harmless(parting));
        let Some((first, others)) = self.suspects.split_first() else { return text };

        let _ = writeln!(
            text,
            "\n{} at address {}: {}",
            palette.paint(Colour::Red, "Suspect"),
            first.at,
            first.message
        );
        for at in (-NEIGHBOURS..=NEIGHBOURS).map(|offset| first.at + offset) {
            if let Some(instruction) = object.spell(at) {
                let line = format!("  {} {at:>5}  {instruction}", if at == first.at { '>' } else { ' ' });
                let _ = writeln!(
                    text,
                    "{}",
                    if at == first.at { palette.paint(Colour::Red, line) } else { line }
                );
            }
        }
        let calls = match (first.counterpart, &reference.image.source) {
            (Some((at, step)), source) => {
                let _ = match source.as_ref().zip(reference.debug().span(at)) {
                    Some((source, span)) => write!(
                        text,
                        "{ours}:{}:{}:\n{}",
                        source.line(span),
                        source.column(span),
                        source.excerpt(span)
                    ),
                    None => writeln!(
                        text,
                        "{ours} is then at address {at}: {}",
                        reference.spell(at).unwrap_or_default()
                    ),
                };
                calls_before(reference, input, memory, step)
            }
            (None, _) => first.step.and_then(|step| calls_before(object, input, memory, step)),
        };
        text += &calls.unwrap_or_default();
        if !others.is_empty() {
            text += "\nLess likely:\n";
            text.extend(
                others.iter().take(2).map(|other| format!("  {}\n", other.summary(Some(reference), object))),
            );
        }
        text
    }
}

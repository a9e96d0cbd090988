//! A comparison, as text and as JSON.

use std::fmt::Write;

use serde_json::{Value, json};
use tam_machine::{CodeAddress, Console, InputMode, Limits};

use super::align::Both;
use super::findings::{Comparison, Confidence, Observation, Suspect};
use crate::explain::{self};
use crate::show::{Colour, Palette, counted, harmless, indented};
use crate::{Image, output};

/// Instructions shown on each side of a suspect.
const NEIGHBOURS: i32 = 3;
const COLUMN: usize = 38;

impl Confidence {
    fn name(self) -> &'static str {
        match self {
            Confidence::High => "high",
            Confidence::Medium => "medium",
            Confidence::Low => "low",
        }
    }

    fn words(self) -> &'static str {
        match self {
            Confidence::High => "very likely",
            Confidence::Medium => "likely",
            Confidence::Low => "only a guess",
        }
    }
}

impl Suspect {
    fn line(&self, reference: Option<&Image>) -> Option<usize> {
        reference?.line(self.counterpart?.0)
    }

    pub fn json(&self, reference: Option<&Image>) -> Value {
        json!({
            "address": self.at.0, "line": self.line(reference), "message": self.message,
            "confidence": self.confidence.name(), "places": self.places,
        })
    }

    /// The instructions around it, beside those around its counterpart.
    fn listing(&self, Both { reference, object }: Both<&Image>, palette: Palette) -> String {
        let mut text = self.counterpart.map_or(String::new(), |_| {
            format!("{:11}{:COLUMN$}the reference\n", "", "the object")
        });
        for offset in -NEIGHBOURS..=NEIGHBOURS {
            let cell = |program: &Image, at: CodeAddress| {
                let (at, mark) = (at + offset, if offset == 0 { '>' } else { ' ' });
                program.spell(at).map_or(String::new(), |instruction| {
                    format!("  {mark} {at:>5}  {instruction}")
                })
            };
            let beside = self
                .counterpart
                .map_or(String::new(), |(at, _)| cell(reference, at));
            let line = format!("{:COLUMN$}{beside}", cell(object, self.at))
                .trim_end()
                .to_owned();
            if !line.is_empty() {
                let _ = writeln!(
                    text,
                    "{}",
                    if offset == 0 {
                        palette.paint(Colour::Red, line)
                    } else {
                        line
                    }
                );
            }
        }
        text
    }

    /// In one line.
    pub fn summary(&self, reference: Option<&Image>, object: &Image) -> String {
        let line = self
            .line(reference)
            .map_or(String::new(), |line| format!(" (line {line})"));
        format!(
            "address {}, `{}`{line}: {} [{}]",
            self.at,
            object.spell(self.at).unwrap_or_default(),
            self.message,
            self.confidence.words()
        )
    }
}

/// The calls in progress just before a step.
fn calls_before(program: &Image, input: &str, memory: Option<u32>, step: u64) -> Option<String> {
    let limits = Limits {
        steps: Some(step.saturating_sub(1)),
        ..Limits::default()
    };
    let console = Console::new(input.as_bytes(), InputMode::Text, std::io::sink());
    let mut machine = program.machine(console, memory, limits).ok()?;
    program.interpreter.run(&mut machine);
    Some(explain::calls_in(program, &machine))
}

impl Observation {
    fn ending(&self) -> String {
        format!("{} after {}", self.status, counted(self.steps, "step"))
    }
}

impl Comparison {
    pub fn json(&self, reference: &Image) -> Value {
        let run =
            |result: &Observation| json!({"status": result.status.name(), "steps": result.steps});
        json!({
            "same": self.parting.is_none(),
            "parting": self.parting,
            "suspects": self.suspects.iter().map(|each| each.json(Some(reference))).collect::<Vec<_>>(),
            "reference": run(&self.results.reference),
            "object": run(&self.results.object),
        })
    }

    pub fn text(
        &self,
        programs: Both<&Image>,
        input: &str,
        memory: Option<u32>,
        palette: Palette,
    ) -> String {
        let (
            Both {
                reference: expected,
                object: found,
            },
            Both { reference, object },
        ) = (&self.results, programs);
        let (ours, theirs) = (&reference.name, &object.name);
        let Some(parting) = &self.parting else {
            let extent = if expected.is_cut_short() {
                ", as far as a limit let them run"
            } else {
                ""
            };
            return format!(
                "{theirs} and {ours} give the same output and status ({}){extent}\n",
                found.status
            );
        };
        let mut text = format!(
            "{theirs} ({}) differs from {ours} ({})\n",
            found.ending(),
            expected.ending()
        );
        let [wanted, printed] =
            [expected, found].map(|result| String::from_utf8_lossy(&result.output));
        text += &indented(&output::diff(&wanted, &printed, false).unwrap_or_default());
        let fault = found
            .explanation
            .as_deref()
            .filter(|_| found.status != expected.status);
        text += &indented(
            fault
                .and_then(|fault| fault.lines().next())
                .unwrap_or_default(),
        );
        let _ = writeln!(text, "{}", harmless(parting));
        if self
            .suspects
            .first()
            .is_none_or(|first| first.confidence == Confidence::Low)
        {
            text += "There is no good suspect.\n";
        }
        let Some((first, others)) = self.suspects.split_first() else {
            return text;
        };

        let (label, confidence) = (
            palette.paint(Colour::Red, "Suspect"),
            first.confidence.words(),
        );
        let _ = writeln!(
            text,
            "\n{label} at address {}: {} [{confidence}]",
            first.at, first.message
        );
        text += &first.listing(programs, palette);
        let calls = match (first.counterpart, &reference.source) {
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
            (None, _) => first
                .step
                .and_then(|step| calls_before(object, input, memory, step)),
        };
        text += &calls.unwrap_or_default();
        if !others.is_empty() {
            text += "\nLess likely:\n";
            text.extend(
                others
                    .iter()
                    .take(2)
                    .map(|other| format!("  {}\n", other.summary(Some(reference), object))),
            );
        }
        text
    }
}

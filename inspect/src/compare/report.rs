//! Shows a comparison as text and as JSON. docs/debugging.md has an example of each.

use std::fmt::Write;

use serde_json::{Value, json};
use tam_machine::{CodeAddress, Console, InputMode, Limits};

use super::both::Both;
use super::findings::{Comparison, Confidence, Counterpart, Observation, Suspect};
use crate::show::{Colour, Palette, counted, harmless, indented};
use crate::{Image, explain, output};

/// How many instructions are shown before a suspect, and how many after it.
const NEIGHBOURS: i32 = 3;
/// The width of the object's half of a listing.
const COLUMN_WIDTH: usize = 38;
/// The width of the mark and the address before an instruction.
const MARGIN_WIDTH: usize = 11;

impl Confidence {
    /// The name in JSON.
    fn name(self) -> &'static str {
        match self {
            Confidence::High => "high",
            Confidence::Medium => "medium",
            Confidence::Low => "low",
        }
    }

    /// The name in text.
    fn in_words(self) -> &'static str {
        match self {
            Confidence::High => "very likely",
            Confidence::Medium => "likely",
            Confidence::Low => "only a guess",
        }
    }
}

impl Suspect {
    /// The counterpart's line in the reference's source.
    fn line(&self, reference: Option<&Image>) -> Option<usize> {
        reference?.line(self.counterpart?.at)
    }

    pub fn json(&self, reference: Option<&Image>) -> Value {
        json!({
            "address": self.at.0,
            "line": self.line(reference),
            "message": self.message,
            "confidence": self.confidence.name(),
            "places": self.places,
        })
    }

    /// The suspect in one line.
    pub fn summary(&self, reference: Option<&Image>, object: &Image) -> String {
        let instruction = object.spell(self.at).unwrap_or_default();
        let counterpart = reference.zip(self.counterpart);
        let construct = counterpart.map_or(String::new(), |(reference, each)| {
            reference.in_construct(each.at)
        });
        let line = match self.line(reference) {
            Some(line) => format!(" (line {line}{construct})"),
            None => String::new(),
        };
        format!(
            "address {}, `{instruction}`{line}: {} [{}]",
            self.at,
            self.message,
            self.confidence.in_words()
        )
    }

    /// The instructions around the suspect, beside those around its counterpart.
    fn listing(&self, programs: Both<&Image>, palette: Palette) -> String {
        let mut text = String::new();
        if self.counterpart.is_some() {
            text += &format!("{:MARGIN_WIDTH$}{:COLUMN_WIDTH$}", "", "the object");
            text += "the reference\n";
        }
        for offset in -NEIGHBOURS..=NEIGHBOURS {
            let left = listing_cell(programs.object, self.at, offset);
            let right = match self.counterpart {
                Some(counterpart) => listing_cell(programs.reference, counterpart.at, offset),
                None => String::new(),
            };
            let line = format!("{left:COLUMN_WIDTH$}{right}");
            let line = line.trim_end();
            if line.is_empty() {
                continue;
            }
            if offset == 0 {
                text += &palette.paint(Colour::Red, line);
            } else {
                text += line;
            }
            text.push('\n');
        }
        text
    }

    /// Where the reference was when the suspect ran, and in which calls. If that is not known, this
    /// gives the object's calls.
    fn context(&self, programs: Both<&Image>, input: &str, memory: Option<u32>) -> String {
        if let Some(Counterpart { at, step }) = self.counterpart {
            let calls = step.map(|step| calls_before(programs.reference, input, memory, step));
            place_in_reference(programs.reference, at) + &calls.unwrap_or_default()
        } else if let Some(step) = self.step {
            calls_before(programs.object, input, memory, step)
        } else {
            String::new()
        }
    }
}

/// The instruction at `offset` from `centre`, with its address, or nothing if there is none.
fn listing_cell(program: &Image, centre: CodeAddress, offset: i32) -> String {
    let at = centre + offset;
    let mark = if offset == 0 { '>' } else { ' ' };
    match program.spell(at) {
        Some(instruction) => format!("  {mark} {at:>5}  {instruction}"),
        None => String::new(),
    }
}

/// An excerpt of the reference's source, or else its instruction.
fn place_in_reference(reference: &Image, at: CodeAddress) -> String {
    let name = &reference.name;
    match reference.source_span(at) {
        Some((source, span)) => format!(
            "{name}:{}:{}{}:\n{}",
            source.line(span),
            source.column(span),
            reference.in_construct(at),
            source.excerpt(span)
        ),
        None => {
            let instruction = reference.spell(at).unwrap_or_default();
            format!("{name} is then at address {at}: {instruction}\n")
        }
    }
}

/// Runs a program again up to just before a step, and lists the calls that are in progress.
fn calls_before(program: &Image, input: &str, memory: Option<u32>, step: u64) -> String {
    let limits = Limits {
        steps: Some(step.saturating_sub(1)),
        ..Limits::default()
    };
    let console = Console::new(input.as_bytes(), InputMode::Text, std::io::sink());
    let Ok(mut machine) = program.machine(console, memory, limits) else {
        return String::new();
    };
    program.interpreter.run(&mut machine);
    explain::calls_in(program, &machine)
}

impl Observation {
    /// Such as "halted after 72 steps".
    fn ending(&self) -> String {
        format!("{} after {}", self.status, counted(self.steps, "step"))
    }

    fn json(&self) -> Value {
        json!({"status": self.status.name(), "steps": self.steps})
    }
}

impl Comparison {
    pub fn json(&self, reference: &Image) -> Value {
        let suspects: Vec<_> = self
            .suspects
            .iter()
            .map(|suspect| suspect.json(Some(reference)))
            .collect();
        json!({
            "same": self.parting.is_none(),
            "parting": self.parting,
            "suspects": suspects,
            "reference": self.results.reference.json(),
            "object": self.results.object.json(),
        })
    }

    /// The whole report. `input` and `memory` must be those of the runs, since one is repeated to
    /// find the calls at the first suspect.
    pub fn text(
        &self,
        programs: Both<&Image>,
        input: &str,
        memory: Option<u32>,
        palette: Palette,
    ) -> String {
        let Some(parting) = &self.parting else {
            return self.describe_agreement(programs);
        };
        let mut text = self.describe_results(programs);
        let _ = writeln!(text, "{}", harmless(parting));
        let best_confidence = self.suspects.first().map(|first| first.confidence);
        if matches!(best_confidence, None | Some(Confidence::Low)) {
            text += "There is no good suspect.\n";
        }
        let Some((first, others)) = self.suspects.split_first() else {
            return text;
        };

        let _ = writeln!(
            text,
            "\n{} at address {}: {} [{}]",
            palette.paint(Colour::Red, "Suspect"),
            first.at,
            first.message,
            first.confidence.in_words()
        );
        text += &first.listing(programs, palette);
        text += &first.context(programs, input, memory);
        if !others.is_empty() {
            text += "\nLess likely:\n";
        }
        for other in others {
            let summary = other.summary(Some(programs.reference), programs.object);
            let _ = writeln!(text, "  {summary}");
        }
        text
    }

    fn describe_agreement(&self, programs: Both<&Image>) -> String {
        let extent = if self.results.reference.is_cut_short() {
            ", as far as a limit let them run"
        } else {
            ""
        };
        format!(
            "{} and {} give the same output and status ({}){extent}\n",
            programs.object.name, programs.reference.name, self.results.object.status
        )
    }

    /// How each run ended, a diff of their output, and the first line about the object's fault.
    fn describe_results(&self, programs: Both<&Image>) -> String {
        let expected = &self.results.reference;
        let found = &self.results.object;
        let mut text = format!(
            "{} ({}) differs from {} ({})\n",
            programs.object.name,
            found.ending(),
            programs.reference.name,
            expected.ending()
        );
        let expected_output = String::from_utf8_lossy(&expected.output);
        let found_output = String::from_utf8_lossy(&found.output);
        if let Some(diff) = output::diff(&expected_output, &found_output, false) {
            text += &indented(&diff);
        }
        if found.status != expected.status
            && let Some(explanation) = &found.explanation
            && let Some(first_line) = explanation.lines().next()
        {
            text += &indented(first_line);
        }
        text
    }
}

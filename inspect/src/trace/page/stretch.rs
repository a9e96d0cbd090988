//! Records a *stretch* of a run, as JSON for the viewer to replay.
//!
//! A stretch is the state of the machine at one moment (see `start`), and then only what each step
//! changed. Since there are many steps, each is a bare array. replay.js reads them, and has their
//! types.
//!
//! ```text
//! {"before": 40,                          the steps before the stretch
//!  "start": {"registers": ..., "pages": ..., "calls": ..., ...},
//!  "steps": [[[12, 6, 0, 1024],           CP, ST, LB and HT after the step
//!             [[5, [7]]],                 it wrote 7 in word 5
//!             false,                      true for a return, and the new call for a call
//!             ""],                        what it printed
//!            ...]}
//! ```

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use serde_json::{Value, json};
use tam_machine::{CodeAddress, Word};

use super::program::Names;
use super::start::{Start, call_json, registers_json};
use crate::follow::{Effects, Moment, Selection, View, Written};

/// The most steps in a stretch whose selection has no end, and in one whose selection has.
const DEFAULT_STEPS: u64 = 20_000;
const MAX_STEPS: u64 = 200_000;
/// A stretch also ends once its steps have written this many words.
const MAX_WRITTEN_WORDS: usize = 1_000_000;
/// The first moment has about this many bytes of the output so far.
const EARLIER_OUTPUT: usize = 10_000;

/// A warning of the sanitizer, and the step that it is about.
pub struct Warning {
    pub step: u64,
    pub message: String,
}

impl Warning {
    pub fn json(&self) -> Value {
        json!([self.step, self.message])
    }
}

/// The view that records a stretch.
pub struct Recorder<'a> {
    names: Names<'a>,
    selection: &'a Selection,
    /// The end of what was printed before the stretch.
    earlier_output: Vec<u8>,
    /// This is `None` until the run reaches the selection.
    start: Option<Start<'a>>,
    steps: Vec<Value>,
    written_words: usize,
    /// The values that CP has had in the stretch.
    visited: BTreeSet<CodeAddress>,
    has_ended: bool,
    collects_warnings: bool,
    warnings: Vec<Warning>,
}

/// Words that a step wrote, as `[start, values]`.
fn written_json(words: &[Word], written: Written) -> Value {
    let addresses = written.within(words.len());
    json!([addresses.start, words[addresses]])
}

impl<'a> Recorder<'a> {
    pub fn new(names: Names<'a>, selection: &'a Selection) -> Self {
        Recorder {
            names,
            selection,
            earlier_output: Vec::new(),
            start: None,
            steps: Vec::new(),
            written_words: 0,
            visited: BTreeSet::new(),
            has_ended: false,
            collects_warnings: false,
            warnings: Vec::new(),
        }
    }

    /// Makes the recorder follow the run to its end, past the stretch, for the sanitizer's
    /// warnings.
    pub fn collect_warnings(&mut self) {
        self.collects_warnings = true;
    }

    pub fn collects_warnings(&self) -> bool {
        self.collects_warnings
    }

    /// Gives the recorder what was printed before it began to watch.
    pub fn set_earlier_output(&mut self, output: &[u8]) {
        self.earlier_output = output[output.len().saturating_sub(EARLIER_OUTPUT)..].into();
    }

    pub fn selection(&self) -> &'a Selection {
        self.selection
    }

    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Whether CP has been at any of these addresses in the stretch.
    pub fn has_visited(&self, addresses: RangeInclusive<CodeAddress>) -> bool {
        self.visited.range(addresses).next().is_some()
    }

    /// The number of the stretch's last step, unless the run never reached the selection.
    pub fn last_step(&self) -> Option<u64> {
        Some(self.start.as_ref()?.steps_before + self.steps.len() as u64)
    }

    /// The stretch, unless the run never reached the selection.
    pub fn json(&self) -> Option<Value> {
        let start = self.start.as_ref()?;
        Some(json!({"before": start.steps_before, "start": start.json(), "steps": self.steps}))
    }

    /// Whether the step after a moment is selected, and so may begin the stretch.
    fn may_begin_at(&self, moment: Moment<'_>) -> bool {
        moment.step + 1 >= *self.selection.steps.start()
            && self.selection.has_call(moment.calls.last())
    }

    /// Adds a step to the stretch, or ends the stretch if the step does not fit.
    fn add_step(&mut self, moment: Moment<'_>, effects: &Effects) {
        for written in &effects.written {
            self.written_words += written.count as usize;
        }
        let max_steps = if *self.selection.steps.end() == u64::MAX {
            DEFAULT_STEPS
        } else {
            MAX_STEPS
        };
        self.has_ended = self.steps.len() as u64 == max_steps
            || self.written_words > MAX_WRITTEN_WORDS
            || !self.selection.steps.contains(&moment.step);
        if self.has_ended {
            return;
        }
        let registers = registers_json(moment.registers);
        let writes: Value = effects
            .written
            .iter()
            .map(|&written| written_json(moment.words, written))
            .collect();
        let call_or_return = match moment.calls.len().checked_sub(1) {
            Some(innermost) if effects.called => call_json(self.names, moment, innermost),
            _ => json!(effects.returned.is_some()),
        };
        let output = String::from_utf8_lossy(&effects.mail.output);
        self.steps
            .push(json!([registers, writes, call_or_return, output]));
        if let Some(start) = &mut self.start {
            start.follow(moment, effects);
        }
    }

    fn add_earlier_output(&mut self, output: &[u8]) {
        self.earlier_output.extend(output);
        if self.earlier_output.len() > 2 * EARLIER_OUTPUT {
            self.earlier_output.drain(..EARLIER_OUTPUT);
        }
    }

    fn add_warnings(&mut self, step: u64, messages: &[String]) {
        for message in messages {
            let message = message.clone();
            self.warnings.push(Warning { step, message });
        }
    }
}

impl View for Recorder<'_> {
    fn moment(&mut self, moment: Moment<'_>, effects: Option<&Effects>) {
        if let Some(effects) = effects {
            self.add_warnings(moment.step, &effects.mail.warnings);
            if self.start.is_none() {
                self.add_earlier_output(&effects.mail.output);
            } else if !self.has_ended {
                self.add_step(moment, effects);
            }
        }
        if self.start.is_none() && self.may_begin_at(moment) {
            self.start = Some(Start::new(self.names, moment, &self.earlier_output));
        }
        if self.start.is_some() && !self.has_ended {
            self.visited.insert(moment.registers.cp);
        }
    }

    fn stopped(&mut self, moment: Moment<'_>, warnings: &[String]) {
        self.add_warnings(moment.step + 1, warnings);
    }

    fn is_done(&self) -> bool {
        self.has_ended && !self.collects_warnings
    }
}

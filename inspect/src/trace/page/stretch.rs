//! Records a *stretch* of a run, as JSON for the viewer to replay.
//!
//! A stretch is the state of the machine at one moment, and then only what each step changed. Since
//! there are many steps, each is a bare array. replay.js reads them, and has their types.
//!
//! ```text
//! {"before": 40,                          the steps before the stretch
//!  "start": {"registers": ..., "memory": ..., "calls": ..., ...},
//!  "steps": [[[12, 6, 0, 1024],           CP, ST, LB and HT after the step
//!             [[5, [7]]],                 it wrote 7 in word 5
//!             false,                      true for a return, and such as "f(n = 3)" for a call
//!             ""],                        what it printed
//!            ...]}
//! ```
//!
//! A call whose frame is not at LB has the frame's address as one more item.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use serde_json::{Value, json};
use tam_interp::sanitize::Activation;
use tam_machine::{CodeAddress, DataAddress, Registers, Word};

use super::program::Names;
use crate::explain::calls::{self, ArgumentStyle};
use crate::follow::{Effects, Moment, Selection, View, Written};

/// The most steps in a stretch whose selection has no end, and in one whose selection has.
const DEFAULT_STEPS: u64 = 20_000;
const MAX_STEPS: u64 = 200_000;
/// A stretch also ends once its steps have written this many words.
const MAX_WRITTEN_WORDS: usize = 1_000_000;
/// The first moment has this many words from the bottom of the stack, from each side of its top,
/// and from the top of the heap.
const FIRST_WORDS: Word = 20_000;
/// The first moment has this many of the innermost calls.
const FIRST_CALLS: usize = 2000;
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

/// The first moment of a stretch.
struct Start {
    steps_before: u64,
    state: Value,
}

/// The view that records a stretch.
pub struct Recorder<'a> {
    names: Names<'a>,
    selection: &'a Selection,
    /// The end of what was printed before the stretch.
    earlier_output: Vec<u8>,
    /// This is `None` until the run reaches the selection.
    start: Option<Start>,
    steps: Vec<Value>,
    written_words: usize,
    /// The values that CP has had in the stretch.
    visited: BTreeSet<CodeAddress>,
    has_ended: bool,
    collects_warnings: bool,
    warnings: Vec<Warning>,
}

fn registers_json(Registers { cp, st, lb, ht }: Registers) -> Value {
    json!([cp.0, st.0, lb.0, ht.0])
}

/// Up to `count` words from `start`, kept within the store, and the index at which they begin.
fn words_from(words: &[Word], start: DataAddress, count: Word) -> (usize, &[Word]) {
    let start = (start.0.max(0) as usize).min(words.len());
    let end = words.len().min(start + count.max(0) as usize);
    (start, &words[start..end])
}

/// Words that a step wrote, as `[start, values]`.
fn written_json(words: &[Word], written: Written) -> Value {
    let (start, values) = words_from(words, written.start, written.count);
    json!([start, values])
}

/// Words of the first moment, as `[start, values, end]`. Zeros at the end are left out.
fn region_json(words: &[Word], start: DataAddress, count: Word) -> Value {
    let (start, values) = words_from(words, start, count);
    let last_set = values.iter().rposition(|&word| word != 0);
    let length = last_set.map_or(0, |last| last + 1);
    json!([start, values[..length], start + values.len()])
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
        Some(json!({"before": start.steps_before, "start": start.state, "steps": self.steps}))
    }

    /// A call with its arguments, such as `down(n = 3)`.
    fn heading(&self, words: &[Word], call: &Activation) -> String {
        let Activation { entry, frame, .. } = *call;
        let program = self.names.program;
        let arguments = calls::arguments(program, words, entry, frame, ArgumentStyle::Named);
        self.names.routine_name(entry) + &arguments
    }

    /// Whether the step after a moment is selected, and so may begin the stretch.
    fn may_begin_at(&self, moment: Moment<'_>) -> bool {
        moment.step + 1 >= *self.selection.steps.start()
            && self.selection.has_call(moment.calls.last())
    }

    fn begin(&mut self, moment: Moment<'_>) {
        let words = moment.words;
        let Registers { st, ht, .. } = moment.registers;
        let below_top = DataAddress(st.0.saturating_sub(FIRST_WORDS).max(0));
        let memory = [
            region_json(words, DataAddress(0), FIRST_WORDS),
            region_json(words, below_top, 2 * FIRST_WORDS),
            region_json(words, ht, FIRST_WORDS),
        ];
        let hidden_calls = moment.calls.len().saturating_sub(FIRST_CALLS);
        let describe_call = |call: &Activation| {
            let heading = self.heading(words, call);
            json!([call.entry.0, call.frame.0, call.called_from.0, heading])
        };
        let calls: Value = moment.calls[hidden_calls..]
            .iter()
            .map(describe_call)
            .collect();
        let state = json!({
            "registers": registers_json(moment.registers),
            "memory": memory,
            "calls": calls,
            "heapBase": words.len(),
            "hiddenCalls": hidden_calls,
            "output": String::from_utf8_lossy(&self.earlier_output),
        });
        self.start = Some(Start {
            steps_before: moment.step,
            state,
        });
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
        let call_or_return = match moment.calls.last() {
            Some(call) if effects.called => json!(self.heading(moment.words, call)),
            _ => json!(effects.returned.is_some()),
        };
        let output = String::from_utf8_lossy(&effects.mail.output);
        let mut step = vec![registers, writes, call_or_return, json!(output)];
        let new_frame = moment
            .calls
            .last()
            .filter(|_| effects.called)
            .map(|call| call.frame);
        step.extend(
            new_frame
                .filter(|&frame| frame != moment.registers.lb)
                .map(|frame| json!(frame.0)),
        );
        self.steps.push(step.into());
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
            self.begin(moment);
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

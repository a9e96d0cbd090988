//! Records a stretch of a run, as data for the page to replay.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use tam_interp::sanitize::Activation;
use tam_machine::{CodeAddress, DataAddress, Registers, Word};

use super::program::Names;
use crate::explain::calls;
use crate::follow::{Effects, Moment, Selection, View};

/// The bound on a recording, and the most that `--to` can raise it to.
const USUAL_STEPS: u64 = 20_000;
const MOST_STEPS: u64 = 200_000;
const MOST_WRITTEN_WORDS: usize = 1_000_000;
/// At the first step, this much of each end of the stack is recorded, and of the heap and the calls.
const FIRST_WORDS: Word = 20_000;
const FIRST_CALLS: usize = 2000;
pub const EARLIER_OUTPUT: usize = 10_000;

pub struct Recorder<'a> {
    names: Names<'a>,
    selection: &'a Selection,
    /// The first step's number less one, and the machine then.
    start: Option<(u64, Value)>,
    steps: Vec<Value>,
    written_words: usize,
    full: bool,
    /// Whether the run is followed to its end, for the sanitizer's warnings.
    runs_on: bool,
    pub earlier_output: Vec<u8>,
    /// With their steps.
    pub warnings: Vec<(u64, String)>,
    pub visited: BTreeSet<CodeAddress>,
}

fn registers(Registers { cp, st, lb, ht }: Registers) -> Value {
    json!([cp.0, st.0, lb.0, ht.0])
}

fn run_of(words: &[Word], start: DataAddress, count: Word) -> Value {
    let start = (start.0.max(0) as usize).min(words.len());
    json!([
        start,
        words[start..words.len().min(start + count.max(0) as usize)]
    ])
}

/// As `run_of`, without the zeros at its end, and with the address where they stop.
fn first_run_of(words: &[Word], start: DataAddress, count: Word) -> Value {
    let start = (start.0.max(0) as usize).min(words.len());
    let run = &words[start..words.len().min(start + count as usize)];
    json!([
        start,
        run[..run
            .iter()
            .rposition(|&word| word != 0)
            .map_or(0, |last| last + 1)],
        start + run.len()
    ])
}

impl<'a> Recorder<'a> {
    pub fn new(names: Names<'a>, selection: &'a Selection, runs_on: bool) -> Self {
        Recorder {
            names,
            selection,
            start: None,
            steps: Vec::new(),
            written_words: 0,
            full: false,
            runs_on,
            earlier_output: Vec::new(),
            warnings: Vec::new(),
            visited: BTreeSet::new(),
        }
    }

    /// The last step that it holds.
    pub fn end(&self) -> Option<u64> {
        self.start
            .as_ref()
            .map(|(before, _)| before + self.steps.len() as u64)
    }

    pub fn json(&self) -> Option<Value> {
        self.start
            .as_ref()
            .map(|(before, start)| json!({"before": before, "start": start, "steps": self.steps}))
    }

    /// Such as `down(n = 3)`.
    fn heading(&self, words: &[Word], call: &Activation) -> String {
        self.names.routine(call.entry)
            + &calls::arguments(self.names.program, words, call.entry, call.frame, true)
    }

    fn begin(&mut self, moment: Moment<'_>) {
        let (Registers { st, ht, .. }, words) = (moment.registers, moment.words);
        let top = DataAddress(st.0.saturating_sub(FIRST_WORDS).max(0));
        let runs = [
            (DataAddress(0), FIRST_WORDS),
            (top, 2 * FIRST_WORDS),
            (ht, FIRST_WORDS),
        ];
        let memory: Vec<_> = runs
            .into_iter()
            .map(|(start, count)| first_run_of(words, start, count))
            .collect();
        let recent = &moment.calls[moment.calls.len().saturating_sub(FIRST_CALLS)..];
        let calls: Vec<_> = recent
            .iter()
            .map(|call| {
                json!([
                    call.entry.0,
                    call.frame.0,
                    call.called_from.0,
                    self.heading(words, call)
                ])
            })
            .collect();
        let state = json!({
            "registers": registers(moment.registers), "memory": memory, "calls": calls,
            "heapBase": words.len(), "hiddenCalls": moment.calls.len() - recent.len(), "output": String::from_utf8_lossy(&self.earlier_output),
        });
        self.start = Some((moment.step, state));
    }

    fn record(&mut self, moment: Moment<'_>, effects: &Effects) {
        self.written_words += effects
            .written
            .iter()
            .map(|&(_, count)| count as usize)
            .sum::<usize>();
        let most = if *self.selection.steps.end() == u64::MAX {
            USUAL_STEPS
        } else {
            MOST_STEPS
        };
        self.full = self.steps.len() as u64 == most
            || self.written_words > MOST_WRITTEN_WORDS
            || !self.selection.steps.contains(&moment.step);
        if self.full {
            return;
        }
        let writes: Vec<_> = effects
            .written
            .iter()
            .map(|&(start, count)| run_of(moment.words, start, count))
            .collect();
        let call = match moment.calls.last() {
            Some(call) if effects.called => json!(self.heading(moment.words, call)),
            _ => json!(effects.returned.is_some()),
        };
        self.steps.push(json!([
            registers(moment.registers),
            writes,
            call,
            String::from_utf8_lossy(&effects.mail.output)
        ]));
    }
}

impl View for Recorder<'_> {
    fn moment(&mut self, moment: Moment<'_>, effects: Option<&Effects>) {
        if let Some(effects) = effects {
            self.warnings.extend(
                effects
                    .mail
                    .warnings
                    .iter()
                    .map(|warning| (moment.step, warning.clone())),
            );
            if self.start.is_none() {
                self.earlier_output.extend(&effects.mail.output);
                if self.earlier_output.len() > 2 * EARLIER_OUTPUT {
                    self.earlier_output.drain(..EARLIER_OUTPUT);
                }
            } else if !self.full {
                self.record(moment, effects);
            }
        }
        let is_due = moment.step + 1 >= *self.selection.steps.start();
        if self.start.is_none()
            && is_due
            && self
                .selection
                .has_routine(moment.calls.last().map(|call| call.entry))
        {
            self.begin(moment);
        }
        if self.start.is_some() && !self.full {
            self.visited.insert(moment.registers.cp);
        }
    }

    fn stopped(&mut self, moment: Moment<'_>, warnings: &[String]) {
        self.warnings.extend(
            warnings
                .iter()
                .map(|warning| (moment.step + 1, warning.clone())),
        );
    }

    fn is_done(&self) -> bool {
        self.full && !self.runs_on
    }
}

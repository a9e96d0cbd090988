//! The three views in text: steps, calls and stack pictures.

use std::io::{self, Write};

use tam_interp::sanitize::Activation;
use tam_machine::{CodeAddress, DataAddress, Op, Word};

use super::picture;
use crate::Image;
use crate::explain::{self, values};
use crate::follow::{Effects, Moment, Selection, View};
use crate::show::{Colour, Palette};

const TOP_WORDS: Word = 6;
/// Deeper calls are numbered instead of indented further.
const DEEPEST_INDENT: usize = 30;

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Steps,
    Calls,
    Stack,
}

pub struct Printer<'a, W> {
    program: &'a Image,
    selection: &'a Selection,
    style: Style,
    out: W,
    palette: Palette,
    /// Told of the sanitizer's warnings, each after the lines that lead up to it.
    tell: &'a dyn Fn(&str),
    written: io::Result<()>,
    past_the_end: bool,
    last_line: Option<usize>,
    /// The calls that were shown and have not returned, with their frames.
    open: Vec<(DataAddress, String)>,
    /// Whether the latest of them is still to be printed: if it calls nothing, it gets one line.
    holding: bool,
    /// Output that the tree of calls has not shown yet.
    output: Vec<u8>,
}

impl<'a, W: Write> Printer<'a, W> {
    pub fn new(
        program: &'a Image,
        selection: &'a Selection,
        style: Style,
        out: W,
        palette: Palette,
        tell: &'a dyn Fn(&str),
    ) -> Self {
        let (open, output) = (Vec::new(), Vec::new());
        Printer {
            program,
            selection,
            style,
            out,
            palette,
            tell,
            written: Ok(()),
            past_the_end: false,
            last_line: None,
            open,
            holding: false,
            output,
        }
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.release();
        self.written.and_then(|()| self.out.flush())
    }

    fn line(&mut self, text: &str) {
        if self.written.is_ok() {
            self.written = writeln!(self.out, "{}", text.trim_end());
        }
    }

    fn warn(&mut self, warnings: &[String]) {
        for warning in warnings {
            self.release();
            let _ = self.out.flush();
            (self.tell)(warning);
        }
    }

    fn step(&mut self, moment: Moment<'_>, effects: &Effects) {
        if self.last_line.is_none() {
            self.line(&format!(
                "{:>7} {:>7}  {:26} {:>5} {:>5}  top of the stack",
                "step", "address", "instruction", "LB", "ST"
            ));
        }
        let line = self.program.line(effects.at).unwrap_or(0);
        if self.last_line.replace(line) != Some(line)
            && let Some(text) = self.program.line_text(effects.at)
        {
            self.line(
                &self
                    .palette
                    .paint(Colour::Cyan, format!("line {line}: {text}")),
            );
        }
        let (st, lb) = (moment.registers.st, moment.registers.lb);
        let count = st.0.clamp(0, TOP_WORDS);
        let top = format!(
            "{}{}",
            if st.0 > count { "... " } else { "" },
            values::plain(moment.words, st - count, count)
        );
        let printed = if effects.mail.output.is_empty() {
            String::new()
        } else {
            format!("   {}", printed(&effects.mail.output))
        };
        let instruction = self.program.spell(effects.at).unwrap_or_default();
        self.line(&format!(
            "{:>7} {:>7}  {instruction:26} {lb:>5} {st:>5}  [{top}]{printed}",
            moment.step, effects.at
        ));
    }

    fn branch(&mut self, depth: usize, text: &str) {
        let number = if depth > DEEPEST_INDENT {
            format!("[{depth}] ")
        } else {
            String::new()
        };
        self.line(&format!(
            "{}{number}{text}",
            "| ".repeat(depth.min(DEEPEST_INDENT))
        ));
    }

    /// Prints what the tree has held back.
    fn release(&mut self) {
        if let (true, Some((_, call))) =
            (std::mem::take(&mut self.holding), self.open.last().cloned())
        {
            self.branch(self.open.len() - 1, &call);
        }
        if !self.output.is_empty() {
            let output = printed(&std::mem::take(&mut self.output));
            self.branch(self.open.len(), &output);
        }
    }

    fn result(&self, moment: Moment<'_>, call: Option<Activation>, size: Word) -> Option<String> {
        let (start, routine) = (
            moment.registers.st - size,
            call.and_then(|call| self.program.debug().routine_at(call.entry)),
        );
        (size > 0).then(|| match routine.and_then(|routine| routine.result) {
            Some(result) => values::value(self.program, moment.words, start, result),
            None => values::plain(moment.words, start, size),
        })
    }

    fn tree(&mut self, moment: Moment<'_>, effects: &Effects) {
        if self.selection.routines.is_none() || !self.open.is_empty() {
            self.output.extend(&effects.mail.output);
        }
        if let Some(call) = moment
            .calls
            .last()
            .filter(|call| effects.called && self.selection.has_routine(Some(call.entry)))
        {
            self.release();
            self.open
                .truncate(self.open.partition_point(|(frame, _)| *frame < call.frame));
            self.open.push((
                call.frame,
                explain::call(self.program, moment.words, call.entry, call.frame, false),
            ));
            self.holding = true;
        } else if let Some((Some(call), size)) = effects
            .returned
            .filter(|(call, _)| self.selection.has_routine(call.map(|call| call.entry)))
        {
            if !self.output.is_empty() {
                self.release();
            }
            let shown = self
                .open
                .pop_if(|(frame, _)| *frame == call.frame)
                .map(|(_, text)| text);
            let text =
                shown.unwrap_or_else(|| format!("{}(...)", self.program.routine_name(call.entry)));
            match (
                self.result(moment, Some(call), size),
                std::mem::take(&mut self.holding),
            ) {
                (Some(result), _) => self.branch(self.open.len(), &format!("{text} = {result}")),
                (None, true) => self.branch(self.open.len(), &text),
                (None, false) => {}
            }
        } else if self.output.ends_with(b"\n") || self.output.len() > 100 {
            self.release();
        }
    }

    fn picture(
        &mut self,
        moment: Moment<'_>,
        step: u64,
        title: &str,
        incoming: Option<(CodeAddress, DataAddress)>,
    ) {
        self.line(&self.palette.paint(
            Colour::Cyan,
            format!(
                "step {step}, {}: {title}",
                self.program.whereabouts(moment.registers.cp)
            ),
        ));
        let picture = picture::draw(self.program, moment, incoming);
        self.line(&picture);
        self.line("");
    }

    /// Just after entry, or just after return.
    fn picture_after(&mut self, moment: Moment<'_>, effects: &Effects) {
        if !effects.mail.output.is_empty() {
            self.line(&format!(
                "step {}: {}",
                moment.step,
                printed(&effects.mail.output)
            ));
        }
        if let Some(call) = moment
            .calls
            .last()
            .filter(|call| effects.called && self.selection.has_routine(Some(call.entry)))
        {
            let call = explain::call(self.program, moment.words, call.entry, call.frame, true);
            self.picture(
                moment,
                moment.step,
                &format!("just after entry to {call}"),
                None,
            );
        } else if let Some((call, size)) = effects
            .returned
            .filter(|(call, _)| self.selection.has_routine(call.map(|call| call.entry)))
        {
            let name = call.map_or("no call".into(), |call| {
                self.program.routine_name(call.entry)
            });
            let result = self
                .result(moment, call, size)
                .map_or(String::new(), |result| {
                    format!(", with the result {result}")
                });
            self.picture(
                moment,
                moment.step,
                &format!("just after return from {name}{result}"),
                None,
            );
        }
    }

    /// Just before a call, or just before return.
    fn picture_before(&mut self, moment: Moment<'_>) -> Option<()> {
        let (code, cp, st) = (
            self.program.code(),
            moment.registers.cp,
            moment.registers.st,
        );
        let instruction = *code.get(cp.index())?;
        let (entry, frame) = match instruction.opcode()? {
            Op::Call => (code.target(cp)?, st),
            Op::CallI => (
                CodeAddress(*moment.words.get((st - 1).index())?),
                st - code.dialect.closure_words(),
            ),
            Op::Return => {
                let entry = moment.calls.last().map(|call| call.entry);
                let title = format!(
                    "just before return from {}",
                    entry.map_or("no call".into(), |entry| self.program.routine_name(entry))
                );
                return self
                    .selection
                    .has_routine(entry)
                    .then(|| self.picture(moment, moment.step + 1, &title, None));
            }
            _ => return None,
        };
        let title = || {
            format!(
                "just before the call of {}",
                self.program.routine_name(entry)
            )
        };
        let title = (entry <= code.last_routine() && self.selection.has_routine(Some(entry)))
            .then(title)?;
        self.picture(moment, moment.step + 1, &title, Some((entry, frame)));
        Some(())
    }
}

fn printed(output: &[u8]) -> String {
    format!("prints {:?}", String::from_utf8_lossy(output))
}

impl<W: Write> View for Printer<'_, W> {
    fn moment(&mut self, moment: Moment<'_>, effects: Option<&Effects>) {
        if let Some(effects) = effects.filter(|_| self.selection.steps.contains(&moment.step)) {
            // A CALL is its caller's instruction, and a RETURN its callee's.
            let owner = effects.returned.map_or_else(
                || {
                    moment
                        .calls
                        .iter()
                        .rev()
                        .nth(usize::from(effects.called))
                        .copied()
                },
                |(call, _)| call,
            );
            match self.style {
                Style::Steps if self.selection.has_routine(owner.map(|call| call.entry)) => {
                    self.step(moment, effects)
                }
                Style::Steps => {}
                Style::Calls => self.tree(moment, effects),
                Style::Stack => self.picture_after(moment, effects),
            }
        }
        effects
            .into_iter()
            .for_each(|effects| self.warn(&effects.mail.warnings));
        if self.style == Style::Stack && self.selection.steps.contains(&(moment.step + 1)) {
            self.picture_before(moment);
        }
        self.past_the_end = moment.step >= *self.selection.steps.end();
    }

    fn stopped(&mut self, moment: Moment<'_>, warnings: &[String]) {
        if self.style == Style::Stack {
            self.picture(moment, moment.step + 1, "where the run stopped", None);
        }
        self.warn(warnings);
    }

    fn is_done(&self) -> bool {
        self.past_the_end || self.written.is_err()
    }
}

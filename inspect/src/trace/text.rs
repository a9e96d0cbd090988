//! Prints a run as it goes, in one of three styles: a line for each step, a tree of calls, or a
//! picture of the stack around each call and return.
//!
//! The tree is the one style that cannot print at once. A call that calls nothing and prints
//! nothing gets a single line, with its result, so each call is held back until it is clear what it
//! does:
//!
//! ```text
//! fib(2)
//! | fib(1) = 1
//! | fib(0) = 0
//! fib(2) = 1
//! ```

use std::io::{self, Write};

use tam_interp::Event;
use tam_interp::sanitize::Activation;
use tam_machine::{CodeAddress, DataAddress, Op, Registers, Word};

use super::picture::{self, IncomingCall};
use crate::explain::calls::{self, ArgumentStyle};
use crate::explain::values;
use crate::follow::{Effects, Moment, Return, Selection, View};
use crate::show::{Colour, Palette};
use crate::{Image, jump_calls};

/// How many words of the top of the stack a step's line shows.
const TOP_WORDS: Word = 6;
/// Calls that are deeper than this are numbered, and indented no further.
const MAX_INDENT: usize = 30;
/// The tree shows output at the end of each line, or once it has more than this many bytes.
const MAX_HELD_OUTPUT: usize = 100;

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Steps,
    Calls,
    Stack,
}

/// A call in the tree that has not returned.
struct OpenCall {
    frame: DataAddress,
    /// Such as `fib(2)`.
    text: String,
}

/// The state of the tree of calls.
#[derive(Default)]
struct Tree {
    /// The selected calls in progress, outermost first.
    open: Vec<OpenCall>,
    /// Whether the last of `open` has yet to be printed.
    is_holding_call: bool,
    /// The program's output that has yet to be printed.
    held_output: Vec<u8>,
}

/// The view that prints a run to `W`.
pub struct Printer<'a, W> {
    program: &'a Image,
    selection: &'a Selection,
    style: Style,
    out: W,
    palette: Palette,
    /// Is given each of the sanitizer's warnings, after the lines that lead up to it.
    on_warning: &'a dyn Fn(&str),
    /// The first error in writing. Nothing more is written after one.
    status: io::Result<()>,
    has_printed: bool,
    is_past_selection: bool,
    /// The source line of the last step that was printed, or 0 if it had none.
    last_line: Option<usize>,
    tree: Tree,
}

impl<'a, W: Write> Printer<'a, W> {
    pub fn new(
        program: &'a Image,
        selection: &'a Selection,
        style: Style,
        out: W,
        palette: Palette,
        on_warning: &'a dyn Fn(&str),
    ) -> Self {
        Printer {
            program,
            selection,
            style,
            out,
            palette,
            on_warning,
            status: Ok(()),
            has_printed: false,
            is_past_selection: false,
            last_line: None,
            tree: Tree::default(),
        }
    }

    /// Prints what has been held back, and reports any error in writing.
    pub fn finish(&mut self) -> io::Result<()> {
        self.print_held();
        std::mem::replace(&mut self.status, Ok(()))?;
        self.out.flush()
    }

    /// Whether any line has been printed. A selection may match nothing in a run.
    pub fn has_printed(&self) -> bool {
        self.has_printed
    }

    fn print_line(&mut self, text: &str) {
        self.has_printed = true;
        if self.status.is_ok() {
            self.status = writeln!(self.out, "{}", text.trim_end());
        }
    }

    fn print_heading(&mut self, text: &str) {
        self.print_line(&self.palette.paint(Colour::Cyan, text));
    }

    fn pass_on_warnings(&mut self, warnings: &[String]) {
        for warning in warnings {
            self.print_held();
            let _ = self.out.flush();
            (self.on_warning)(warning);
        }
    }

    /// The call that a step began, if its routine is selected.
    fn selected_call(&self, moment: Moment<'_>, effects: &Effects) -> Option<Activation> {
        let latest = moment.calls.last()?;
        (effects.called && self.selection.has_call(Some(latest))).then_some(*latest)
    }

    /// The return that a step made, if its routine is selected.
    fn selected_return(&self, effects: &Effects) -> Option<Return> {
        let returned = effects.returned?;
        let is_selected = self.selection.has_call(returned.call.as_ref());
        is_selected.then_some(returned)
    }

    /// The result that a return has just left on the stack, if there is one.
    fn result(&self, moment: Moment<'_>, returned: Return) -> Option<String> {
        let size = returned.result_words;
        if size <= 0 {
            return None;
        }
        let start = moment.registers.st - size;
        let debug = self.program.debug();
        let routine = returned.call.and_then(|call| debug.routine_at(call.entry));
        Some(match routine.and_then(|routine| routine.result) {
            Some(type_id) => values::value(self.program, moment.words, start, type_id),
            None => values::untyped(moment.words, start, size),
        })
    }
}

/// The style with a line for each step.
impl<W: Write> Printer<'_, W> {
    fn print_step(&mut self, moment: Moment<'_>, effects: &Effects) {
        // A CALL is its caller's instruction, and a RETURN its callee's.
        let owner = match effects.returned {
            Some(returned) => returned.call,
            None if effects.called => moment.calls.iter().nth_back(1).copied(),
            None => moment.calls.last().copied(),
        };
        if !self.selection.has_call(owner.as_ref()) {
            return;
        }

        if self.last_line.is_none() {
            self.print_line(&format!(
                "{:>7} {:>7}  {:26} {:>5} {:>5}  top of the stack",
                "step", "address", "instruction", "LB", "ST"
            ));
        }
        let line = self.program.line(effects.at).unwrap_or(0);
        if self.last_line != Some(line)
            && let Some(text) = self.program.line_text(effects.at)
        {
            self.print_heading(&format!("line {line}: {text}"));
        }
        self.last_line = Some(line);

        let Registers { st, lb, .. } = moment.registers;
        let count = st.0.clamp(0, TOP_WORDS);
        let more = if st.0 > count { "... " } else { "" };
        let top = values::untyped(moment.words, st - count, count);
        let instruction = self.program.spell(effects.at).unwrap_or_default();
        let mut text = format!(
            "{:>7} {:>7}  {instruction:26} {lb:>5} {st:>5}  [{more}{top}]",
            moment.step, effects.at
        );
        if !effects.mail.output.is_empty() {
            text += "   ";
            text += &describe_output(&effects.mail.output);
        }
        self.print_line(&text);
    }
}

/// The style with a tree of calls.
impl<W: Write> Printer<'_, W> {
    fn grow_tree(&mut self, moment: Moment<'_>, effects: &Effects) {
        let is_in_selection = self.selection.routines.is_none() || !self.tree.open.is_empty();
        if is_in_selection {
            self.tree.held_output.extend(&effects.mail.output);
        }
        let held_output = &self.tree.held_output;
        if let Some(call) = self.selected_call(moment, effects) {
            self.open_call(moment, call);
        } else if let Some(returned) = self.selected_return(effects)
            && let Some(call) = returned.call
        {
            self.close_call(call, self.result(moment, returned));
        } else if held_output.ends_with(b"\n") || held_output.len() > MAX_HELD_OUTPUT {
            self.print_held();
        }
    }

    fn open_call(&mut self, moment: Moment<'_>, call: Activation) {
        self.print_held();
        let Activation { entry, frame, .. } = call;
        let text = calls::call(
            self.program,
            moment.words,
            entry,
            frame,
            ArgumentStyle::Plain,
        );
        // A call whose frame is not below the new one has ended without a return.
        let open = &mut self.tree.open;
        open.truncate(open.partition_point(|outer| outer.frame < frame));
        open.push(OpenCall { frame, text });
        self.tree.is_holding_call = true;
    }

    fn close_call(&mut self, call: Activation, result: Option<String>) {
        if !self.tree.held_output.is_empty() {
            self.print_held();
        }
        let text = match self.tree.open.pop_if(|open| open.frame == call.frame) {
            Some(open) => open.text,
            // The call began before the selected steps.
            None => format!("{}(...)", self.program.routine_name(call.entry)),
        };
        let depth = self.tree.open.len();
        if let Some(result) = result {
            self.print_branch(depth, &format!("{text} = {result}"));
        } else if self.tree.is_holding_call {
            self.print_branch(depth, &text);
        }
        self.tree.is_holding_call = false;
    }

    /// Prints the call and the output that the tree has held back.
    fn print_held(&mut self) {
        let depth = self.tree.open.len();
        if self.tree.is_holding_call
            && let Some(call) = self.tree.open.last()
        {
            let text = call.text.clone();
            self.print_branch(depth - 1, &text);
        }
        self.tree.is_holding_call = false;
        if !self.tree.held_output.is_empty() {
            self.print_branch(depth, &describe_output(&self.tree.held_output));
            self.tree.held_output.clear();
        }
    }

    fn print_branch(&mut self, depth: usize, text: &str) {
        let indent = "| ".repeat(depth.min(MAX_INDENT));
        if depth > MAX_INDENT {
            self.print_line(&format!("{indent}[{depth}] {text}"));
        } else {
            self.print_line(&format!("{indent}{text}"));
        }
    }
}

/// The style with pictures of the stack.
impl<W: Write> Printer<'_, W> {
    /// `step` is the step that the picture is about, which may be the one after `moment`.
    fn print_picture(
        &mut self,
        moment: Moment<'_>,
        step: u64,
        title: &str,
        incoming: Option<IncomingCall>,
    ) {
        let place = self.program.whereabouts(moment.registers.cp);
        self.print_heading(&format!("step {step}, {place}: {title}"));
        self.print_line(&picture::draw(self.program, moment, incoming));
        self.print_line("");
    }

    /// The name of the routine that a `RETURN` leaves.
    fn name_of_returning(&self, call: Option<&Activation>) -> String {
        match call {
            Some(call) => self.program.routine_name(call.entry),
            None => "no call".into(),
        }
    }

    /// Prints a step's output, and a picture if the step called or returned.
    fn print_picture_after(&mut self, moment: Moment<'_>, effects: &Effects) {
        if !effects.mail.output.is_empty() {
            let output = describe_output(&effects.mail.output);
            self.print_line(&format!("step {}: {output}", moment.step));
        }
        let title = if let Some(Activation { entry, frame, .. }) =
            self.selected_call(moment, effects)
        {
            let call = calls::call(
                self.program,
                moment.words,
                entry,
                frame,
                ArgumentStyle::Named,
            );
            format!("just after entry to {call}")
        } else if let Some(returned) = self.selected_return(effects) {
            let name = self.name_of_returning(returned.call.as_ref());
            match self.result(moment, returned) {
                Some(result) => format!("just after return from {name}, with the result {result}"),
                None => format!("just after return from {name}"),
            }
        } else {
            return;
        };
        self.print_picture(moment, moment.step, &title, None);
    }

    /// Prints a picture if the next step will call or return.
    fn print_picture_before(&mut self, moment: Moment<'_>) {
        let next = self.program.code().get(moment.registers.cp.index());
        let jump = jump_calls::event_at(self.program, moment.registers.cp);
        let will_return = next.is_some_and(|next| next.opcode() == Some(Op::Return))
            || matches!(jump, Some(Event::Returned { .. }));
        if will_return {
            let call = moment.calls.last();
            if self.selection.has_call(call) {
                let title = format!("just before return from {}", self.name_of_returning(call));
                self.print_picture(moment, moment.step + 1, &title, None);
            }
        } else if let Some(incoming) = incoming_call(self.program, moment)
            && self.selection.has_routine(Some(incoming.entry))
        {
            let name = self.program.routine_name(incoming.entry);
            let title = format!("just before the call of {name}");
            self.print_picture(moment, moment.step + 1, &title, Some(incoming));
        }
    }
}

/// The call that the next step will make, if it calls a routine and not a primitive.
fn incoming_call(program: &Image, moment: Moment<'_>) -> Option<IncomingCall> {
    let code = program.code();
    let Registers { cp, st, .. } = moment.registers;
    let call = match code.get(cp.index())?.opcode()? {
        Op::Call => IncomingCall {
            entry: code.target(cp)?,
            frame: st,
        },
        Op::CallI => IncomingCall {
            entry: CodeAddress(*moment.words.get((st - 1).index())?),
            frame: st - code.dialect.closure_words(),
        },
        Op::Jump => {
            let entry = code.target(cp)?;
            jump_calls::event_at(program, cp)?;
            let frame = jump_calls::unlinked_frame(program, entry, st, moment.words)?;
            IncomingCall { entry, frame }
        }
        _ => return None,
    };
    (call.entry <= code.last_routine()).then_some(call)
}

fn describe_output(output: &[u8]) -> String {
    format!("prints {:?}", String::from_utf8_lossy(output))
}

impl<W: Write> View for Printer<'_, W> {
    fn moment(&mut self, moment: Moment<'_>, effects: Option<&Effects>) {
        if let Some(effects) = effects {
            if self.selection.steps.contains(&moment.step) {
                match self.style {
                    Style::Steps => self.print_step(moment, effects),
                    Style::Calls => self.grow_tree(moment, effects),
                    Style::Stack => self.print_picture_after(moment, effects),
                }
            }
            self.pass_on_warnings(&effects.mail.warnings);
        }
        if self.style == Style::Stack && self.selection.steps.contains(&(moment.step + 1)) {
            self.print_picture_before(moment);
        }
        self.is_past_selection = moment.step >= *self.selection.steps.end();
    }

    fn stopped(&mut self, moment: Moment<'_>, warnings: &[String]) {
        if self.style == Style::Stack {
            self.print_picture(moment, moment.step + 1, "where the run stopped", None);
        }
        self.pass_on_warnings(warnings);
    }

    fn is_done(&self) -> bool {
        self.is_past_selection || self.status.is_err()
    }
}

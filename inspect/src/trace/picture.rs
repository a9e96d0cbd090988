//! Draws the stack in text, with word 0 at the top as in the book.
//!
//! ```text
//!                        +------------+
//!      SB L1 ->        0 |          5 | total: Integer
//!                      1 |          3 | n: Integer
//!                        +------------+ frame of down
//!         LB ->        2 |          0 | static link
//!                      3 |          0 | dynamic link
//!                      4 |         21 | return address
//!                        +------------+
//!         ST ->        5
//! ```
//!
//! A stack may have millions of words, so only some get a row: those that a register points at, and
//! the variables and both ends of the frames that matter. The rows are gathered first, by address,
//! and each gap between them is then drawn as one line.

use std::collections::BTreeMap;
use std::fmt::Write;

use tam_frontend::debug::Variable;
use tam_interp::Event;
use tam_interp::sanitize::Activation;
use tam_machine::{CodeAddress, DataAddress, LINK_WORDS, Register, Word};

use crate::explain::values::{self, Scalar};
use crate::follow::Moment;
use crate::show::counted;
use crate::{Image, jump_calls};

/// This many of the latest frames are drawn, as well as those that the registers point at.
const RECENT_FRAMES: usize = 4;
const MAX_WORDS_OF_A_VARIABLE: usize = 8;
const MAX_VARIABLES_OF_A_FRAME: usize = 40;
/// Words with no name are drawn this far from each end of a frame, besides room for its link words.
const UNNAMED_WORDS: Word = 8;
/// The width of the registers and the address, to the left of the stack.
const MARGIN: usize = 23;

/// A call that is about to be made. Its arguments are on the stack already.
#[derive(Clone, Copy)]
pub struct IncomingCall {
    pub entry: CodeAddress,
    /// Where the call's frame will be.
    pub frame: DataAddress,
}

/// What is drawn for one word.
#[derive(Default)]
struct Row {
    /// The names of the registers that point at the word.
    registers: Vec<String>,
    meaning: Option<Meaning>,
    /// The name of the routine whose frame starts at the word.
    frame_of: Option<String>,
}

/// What a word is, and how to read it.
struct Meaning {
    label: String,
    scalar: Scalar,
}

struct Picture<'a> {
    program: &'a Image,
    moment: Moment<'a>,
    rows: BTreeMap<DataAddress, Row>,
}

pub fn draw(program: &Image, moment: Moment<'_>, incoming: Option<IncomingCall>) -> String {
    let mut picture = Picture {
        program,
        moment,
        rows: BTreeMap::new(),
    };
    picture.mark_registers();
    // So far the only rows are those that the registers point at.
    let mut shown_calls: Vec<_> = picture
        .rows
        .keys()
        .filter_map(|&at| picture.call_with_frame(at))
        .collect();
    let depth = moment.calls.len();
    shown_calls.extend(depth.saturating_sub(RECENT_FRAMES)..depth);
    // A routine that returns by a jump has taken its frame down before that jump.
    let next_event = jump_calls::event_at(program, moment.registers.cp);
    if matches!(next_event, Some(Event::Returned { .. })) {
        shown_calls.retain(|&index| index + 1 < depth);
    }

    let globals = &program.debug().globals;
    picture.add_locals(DataAddress(0), globals, moment.calls.first());
    for index in shown_calls {
        picture.add_frame(index);
    }
    if let Some(IncomingCall { entry, frame }) = incoming {
        picture.add_arguments(entry, frame);
    }
    picture.text()
}

impl Picture<'_> {
    fn word(&self, at: DataAddress) -> Option<Word> {
        self.moment.words.get(at.index()).copied()
    }

    /// The row of a word, which is drawn from now on.
    fn row(&mut self, at: DataAddress) -> &mut Row {
        self.rows.entry(at).or_default()
    }

    /// The index of the call whose frame starts at an address.
    fn call_with_frame(&self, at: DataAddress) -> Option<usize> {
        let calls = self.moment.calls;
        calls.binary_search_by_key(&at, |call| call.frame).ok()
    }

    fn mark_registers(&mut self) {
        let registers = self.moment.registers;
        self.row(DataAddress(0)).registers.push("SB".into());
        self.row(registers.lb).registers.push("LB".into());
        self.row(registers.st).registers.push("ST".into());

        let mut frame = registers.lb;
        for level in 1..=Register::DISPLAY_LEVELS {
            // A static link of 0 names the globals, even if a frame starts there too.
            let is_globals = frame.0 == 0 && level > 1;
            if is_globals || self.call_with_frame(frame).is_none() {
                break;
            }
            let Some(link) = self.word(frame) else {
                break;
            };
            // After `CALL (ST)` a frame's static link is its own address, which leads nowhere.
            if link != 0 && link == frame.0 {
                break;
            }
            frame = DataAddress(link);
            self.row(frame).registers.push(format!("L{level}"));
        }
    }

    /// Labels a word, if it is on the stack.
    fn label(&mut self, at: DataAddress, label: String, scalar: Scalar) {
        if at.0 >= 0 && at < self.moment.registers.st {
            self.row(at).meaning = Some(Meaning { label, scalar });
        }
    }

    fn add_variables<'v>(
        &mut self,
        frame: DataAddress,
        variables: impl Iterator<Item = &'v Variable>,
    ) {
        for variable in variables.take(MAX_VARIABLES_OF_A_FRAME) {
            let name = &variable.name;
            for part in values::parts(
                self.program,
                name,
                variable.type_id,
                MAX_WORDS_OF_A_VARIABLE,
            ) {
                let label = format!("{}: {}", part.path, part.type_name);
                self.label(frame + variable.offset + part.offset, label, part.scalar);
            }
        }
    }

    fn add_arguments(&mut self, entry: CodeAddress, frame: DataAddress) {
        if let Some(routine) = self.program.debug().routine_at(entry) {
            self.add_variables(frame, routine.parameters.iter());
            return;
        }
        let count = self.program.code().arguments_of(entry).unwrap_or(0);
        for back in 1..=count.min(UNNAMED_WORDS) {
            let label = format!("argument at -{back}[LB]");
            self.label(frame - back, label, Scalar::Integer);
        }
    }

    /// Adds both ends of the frame or the globals at `start`, and those of its variables that
    /// exist. `callee` is the call that the frame's routine is waiting for.
    fn add_locals(&mut self, start: DataAddress, locals: &[Variable], callee: Option<&Activation>) {
        let registers = self.moment.registers;
        let cp = callee.map_or(registers.cp, |callee| callee.called_from);
        let end = callee.map_or(registers.st, |callee| callee.frame.min(registers.st));
        let length = end.0.saturating_sub(start.0);
        for offset in 0..length.min(UNNAMED_WORDS + LINK_WORDS) {
            self.row(start + offset);
            self.row(end - 1 - offset);
        }
        let live = locals.iter().filter(|local| local.live.contains(&cp));
        self.add_variables(start, live);
    }

    /// Adds the frame of the call at `index`, with its arguments.
    fn add_frame(&mut self, index: usize) {
        let program = self.program;
        let calls = self.moment.calls;
        let call = calls[index];
        let routine = program.debug().routine_at(call.entry);
        let locals = routine.map_or(&[][..], |routine| &routine.locals);
        self.add_locals(call.frame, locals, calls.get(index + 1));
        self.add_arguments(call.entry, call.frame);
        self.row(call.frame).frame_of = Some(program.routine_name(call.entry));

        // Another protocol's own words are among the routine's variables.
        if program.debug().jump_frames.is_some() {
            return;
        }
        let callers_frame = calls[..index].last().map_or(0, |caller| caller.frame.0);
        self.label(call.frame, "static link".into(), Scalar::Integer);
        self.label_link(call.frame + 1, "dynamic link", callers_frame);
        self.label_link(call.frame + 2, "return address", call.called_from.0 + 1);
    }

    /// Labels a link word, and says so if it no longer has its proper value.
    fn label_link(&mut self, at: DataAddress, name: &str, proper: Word) {
        let label = if self.word(at) == Some(proper) {
            name.into()
        } else {
            format!("{name} (corrupt: it should be {proper})")
        };
        self.label(at, label, Scalar::Integer);
    }

    fn text(&self) -> String {
        let st = self.moment.registers.st;
        let mut text = String::new();
        let mut previous: Option<DataAddress> = None;
        for (&at, row) in &self.rows {
            if let Some(previous) = previous {
                let gap = i64::from(at.0) - i64::from(previous.0) - 1;
                if gap > 0 {
                    let words = counted(gap, "word");
                    let _ = writeln!(text, "{:MARGIN$}:{:^12}: {words}", "", "...");
                }
            }
            let word = if at < st { self.word(at) } else { None };
            let is_first_word = word.is_some() && previous.is_none();
            if is_first_word || at == st || row.frame_of.is_some() {
                let _ = write!(text, "{:MARGIN$}+{:-<12}+", "", "");
                if let Some(routine) = &row.frame_of {
                    let _ = write!(text, " frame of {routine}");
                }
                text.push('\n');
            }
            let _ = writeln!(text, "{}", self.row_text(at, row, word));
            previous = Some(at);
        }
        text
    }

    /// `word` is `None` if the address is outside the stack.
    fn row_text(&self, at: DataAddress, row: &Row, word: Option<Word>) -> String {
        let pointers = if row.registers.is_empty() {
            String::new()
        } else {
            format!("{} ->", row.registers.join(" "))
        };
        let margin = format!("{pointers:>13} {at:>8}");
        match (word, &row.meaning) {
            (None, _) => margin,
            (Some(word), None) => format!("{margin} | {word:>10} |"),
            (Some(word), Some(Meaning { label, scalar })) => {
                let value = values::scalar(self.program, *scalar, word);
                format!("{margin} | {value:>10} | {label}")
            }
        }
    }
}

//! Finds the calls in progress, and lists them, innermost first:
//!
//! ```text
//!   in gcd(m = 6, n = 0), called from line 2
//!   in gcd(m = 12, n = 6), called from line 5
//! ```

use std::collections::VecDeque;
use std::fmt::Write;

use tam_frontend::Kind;
use tam_interp::sanitize::Activation;
use tam_machine::{CodeAddress, DataAddress, LINK_WORDS, Machine, Op, OpenCall, Word};

use super::values;
use crate::show::counted;
use crate::{Image, jump_calls};

/// Of a deep chain, this many of the innermost calls are shown, and this many of the outermost.
const INNERMOST_SHOWN: usize = 6;
const OUTERMOST_SHOWN: usize = 3;
const MAX_ARGUMENTS_SHOWN: usize = 8;
/// Stands for the entry of a routine that was called by `CALLI`, and cannot be identified.
pub(crate) const UNKNOWN_ENTRY: CodeAddress = CodeAddress(-1);
/// What such a routine is called.
pub(crate) const UNKNOWN_ROUTINE: &str = "a routine parameter";

/// How the arguments of a call are shown.
#[derive(Clone, Copy)]
pub enum ArgumentStyle {
    /// As in `fib(3)`.
    Plain,
    /// As in `fib(n = 3)`.
    Named,
}

/// A call with its arguments, which lie under `frame` in `words`.
pub fn call(
    program: &Image,
    words: &[Word],
    entry: CodeAddress,
    frame: DataAddress,
    style: ArgumentStyle,
) -> String {
    program.routine_name(entry) + &arguments(program, words, entry, frame, style)
}

/// The arguments of a call, in parentheses.
pub fn arguments(
    program: &Image,
    words: &[Word],
    entry: CodeAddress,
    frame: DataAddress,
    style: ArgumentStyle,
) -> String {
    let Some(routine) = program.debug().routine_at(entry) else {
        // With no source, the routine's code may still tell how many words it takes.
        let count = program.code().arguments_of(entry).unwrap_or(0);
        return format!("({})", values::untyped(words, frame - count, count));
    };
    let mut shown = Vec::new();
    let parameters = routine
        .parameters
        .iter()
        .filter(|each| !each.is_of_construct());
    for parameter in parameters.take(MAX_ARGUMENTS_SHOWN) {
        let value = values::value(program, words, frame + parameter.offset, parameter.type_id);
        shown.push(match style {
            ArgumentStyle::Plain => value,
            ArgumentStyle::Named => format!("{} = {value}", parameter.name),
        });
    }
    if routine.parameters.len() > MAX_ARGUMENTS_SHOWN {
        shown.push("...".into());
    }
    format!("({})", shown.join(", "))
}

/// Lists the calls in progress on a machine.
pub fn calls_in(program: &Image, machine: &Machine<'_>) -> String {
    list(
        program,
        machine.store.words(),
        in_progress(program, machine),
    )
}

/// Lists calls, which come innermost first.
pub fn list(program: &Image, words: &[Word], calls: impl Iterator<Item = Activation>) -> String {
    abridged(calls, |open| {
        let callee = if open.entry == UNKNOWN_ENTRY {
            UNKNOWN_ROUTINE.into()
        } else {
            call(program, words, open.entry, open.frame, ArgumentStyle::Named)
        };
        line(program, &callee, open.called_from)
    })
}

/// Lists the calls that lifted code reports. It knows their arguments only if they are constants,
/// and nothing of the recursive calls that have become jumps.
pub fn list_open_calls(program: &Image, calls: &[OpenCall]) -> String {
    let mut text = abridged(calls.iter(), |open| {
        let callee = match &open.arguments {
            Some(words) => {
                let frame = DataAddress::from_index(words.len());
                call(program, words, open.entry, frame, ArgumentStyle::Named)
            }
            None => format!("{}(...)", program.routine_name(open.entry)),
        };
        line(program, &callee, open.called_from)
    });
    if !calls.is_empty() {
        text += "  note: lifted code may leave recursive calls out of this list; `--engine jit` shows them all\n";
    }
    text
}

fn line(program: &Image, callee: &str, called_from: CodeAddress) -> String {
    let place = program.whereabouts(called_from);
    format!("  in {callee}, called from {place}\n")
}

/// The lines for the calls at each end of a chain, and a count of the calls between them.
fn abridged<T>(mut calls: impl Iterator<Item = T>, line: impl Fn(T) -> String) -> String {
    let mut text: String = calls.by_ref().take(INNERMOST_SHOWN).map(&line).collect();
    let mut outermost = VecDeque::new();
    let mut hidden = 0_u64;
    for call in calls {
        outermost.push_back(call);
        if outermost.len() > OUTERMOST_SHOWN {
            outermost.pop_front();
            hidden += 1;
        }
    }
    if hidden > 0 {
        let _ = writeln!(text, "  ... {} ...", counted(hidden, "more call"));
    }
    text.extend(outermost.into_iter().map(line));
    text
}

/// The calls in progress on a machine, as its links give them.
pub fn outermost_first(program: &Image, machine: &Machine<'_>) -> Vec<Activation> {
    let mut calls: Vec<_> = in_progress(program, machine).collect();
    calls.reverse();
    calls
}

/// The calls in progress, innermost first. A program makes calls of only one of the two kinds.
fn in_progress(program: &Image, machine: &Machine<'_>) -> impl Iterator<Item = Activation> {
    let by_jumps = jump_calls::in_progress(program, machine.registers, machine.store.words());
    from_links(program, machine).chain(by_jumps)
}

/// The `CALL`s in progress, innermost first. This follows the dynamic links for as long as they
/// look like those of calls, since a faulty program may have overwritten them.
fn from_links(program: &Image, machine: &Machine<'_>) -> impl Iterator<Item = Activation> {
    let words = machine.store.words();
    let registers = machine.registers;
    // The next frame to look at, and the instruction that its routine is at.
    let mut next = Some((registers.lb, registers.cp));
    std::iter::from_fn(move || {
        let (frame, cp) = next.take()?;
        let &[_static_link, dynamic_link, return_address] =
            words.get(frame.index()..)?.first_chunk()?;
        let called_from = CodeAddress(return_address) - 1;
        let entry = callee(program, called_from, cp)?;

        // The main program has LB = 0, but so has a routine that it calls with an empty stack.
        if frame.0 == 0 {
            let has_link_words = dynamic_link == 0 && registers.st.0 >= LINK_WORDS;
            let is_known_to_be_main =
                program.kind == Kind::Triangle && program.debug().routine_around(cp).is_none();
            if !has_link_words || is_known_to_be_main {
                return None;
            }
        }
        if (0..frame.0).contains(&dynamic_link) {
            next = Some((DataAddress(dynamic_link), called_from));
        }
        Some(Activation {
            entry,
            frame,
            called_from,
        })
    })
}

/// The entry of the routine that the instruction at `called_from` called, if that is a call of a
/// routine. `cp` is an address inside the routine.
fn callee(program: &Image, called_from: CodeAddress, cp: CodeAddress) -> Option<CodeAddress> {
    let code = program.code();
    match code.get(called_from.index())?.opcode()? {
        Op::Call => code
            .target(called_from)
            .filter(|&entry| entry <= code.last_routine()),
        Op::CallI => {
            let routine = program.debug().routine_around(cp);
            Some(routine.map_or(UNKNOWN_ENTRY, |routine| routine.code.start))
        }
        _ => None,
    }
}

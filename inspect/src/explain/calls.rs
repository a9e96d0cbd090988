//! The calls in progress.

use std::collections::VecDeque;
use std::fmt::Write;

use tam_frontend::Kind;
use tam_interp::sanitize::Activation;
use tam_machine::{CodeAddress, DataAddress, Machine, Op, OpenCall, Registers, Word};

use super::values;
use crate::Image;
use crate::show::counted;

/// A deep chain shows this many calls at each end.
const INNERMOST: usize = 6;
const OUTERMOST: usize = 3;

/// Such as `fib(3)`, or `fib(n = 3)` with names.
pub fn call(
    program: &Image,
    words: &[Word],
    entry: CodeAddress,
    frame: DataAddress,
    with_names: bool,
) -> String {
    program.routine_name(entry) + &arguments(program, words, entry, frame, with_names)
}

/// In their parentheses.
pub fn arguments(
    program: &Image,
    words: &[Word],
    entry: CodeAddress,
    frame: DataAddress,
    with_names: bool,
) -> String {
    let arguments = match program.debug().routine_at(entry) {
        Some(routine) => {
            let shown = routine.parameters.iter().take(8).map(|parameter| {
                let value =
                    values::value(program, words, frame + parameter.offset, parameter.type_id);
                if with_names {
                    format!("{} = {value}", parameter.name)
                } else {
                    value
                }
            });
            shown
                .chain((routine.parameters.len() > 8).then(|| "...".into()))
                .collect::<Vec<_>>()
                .join(", ")
        }
        None => program
            .code()
            .arguments_of(entry)
            .map_or(String::new(), |count| {
                values::plain(words, frame - count, count)
            }),
    };
    format!("({arguments})")
}

/// One line for each call, innermost first. A negative entry is one that is not known.
pub fn chain(program: &Image, words: &[Word], calls: impl Iterator<Item = Activation>) -> String {
    abridged(
        calls,
        |Activation {
             entry,
             frame,
             called_from,
         }| {
            let callee = if entry.0 < 0 {
                "a routine parameter".into()
            } else {
                call(program, words, entry, frame, true)
            };
            line(program, &callee, called_from)
        },
    )
}

/// As [`chain`], for lifted code, which knows only the arguments that are constants.
pub fn bare(program: &Image, calls: &[OpenCall]) -> String {
    abridged(calls.iter(), |open| {
        let callee = match &open.arguments {
            Some(words) => call(
                program,
                words,
                open.entry,
                DataAddress::from_index(words.len()),
                true,
            ),
            None => format!("{}(...)", program.routine_name(open.entry)),
        };
        line(program, &callee, open.called_from)
    })
}

fn line(program: &Image, callee: &str, called_from: CodeAddress) -> String {
    format!(
        "  in {callee}, called from {}\n",
        program.whereabouts(called_from)
    )
}

fn abridged<T>(mut calls: impl Iterator<Item = T>, line: impl Fn(T) -> String + Copy) -> String {
    let mut text: String = calls.by_ref().take(INNERMOST).map(line).collect();
    let (mut outermost, mut hidden) = (VecDeque::new(), 0_u64);
    for activation in calls {
        outermost.push_back(activation);
        hidden += u64::from(outermost.len() > OUTERMOST && outermost.pop_front().is_some());
    }
    if hidden > 0 {
        let _ = writeln!(text, "  ... {} ...", counted(hidden, "more call"));
    }
    text.extend(outermost.into_iter().map(line));
    text
}

/// One line for each call in progress on a machine.
pub fn calls_in(program: &Image, machine: &Machine<'_>) -> String {
    let words = machine.store.words();
    chain(
        program,
        words,
        from_links(program, words, machine.registers),
    )
}

/// Follows the dynamic links, for as long as they look like those of calls.
pub fn from_links(
    program: &Image,
    words: &[Word],
    registers: Registers,
) -> impl Iterator<Item = Activation> {
    let code = program.code();
    let mut next = Some((registers.lb, registers.cp));
    std::iter::from_fn(move || {
        let (frame, cp) = next.take()?;
        let &[_, dynamic_link, return_address] = words.get(frame.index()..)?.first_chunk()?;
        let called_from = CodeAddress(return_address) - 1;
        let instruction = *code.get(called_from.index())?;
        let named = || {
            program
                .debug()
                .routine_around(cp)
                .map(|routine| routine.code.start)
        };
        let entry = match instruction.opcode()? {
            Op::Call => code
                .target(called_from)
                .filter(|&entry| entry <= code.last_routine())?,
            Op::CallI => named().unwrap_or(CodeAddress(-1)),
            _ => return None,
        };
        // The main program has LB = 0, and so has a routine that it calls with an empty stack.
        if frame.0 == 0
            && (dynamic_link != 0
                || registers.st.0 < 3
                || (program.kind == Kind::Triangle && named().is_none()))
        {
            return None;
        }
        next = (0..frame.0)
            .contains(&dynamic_link)
            .then_some((DataAddress(dynamic_link), called_from));
        Some(Activation {
            entry,
            frame,
            called_from,
        })
    })
}

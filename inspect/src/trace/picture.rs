//! The stack, drawn in text as the book draws it: word 0 at the top.

use std::collections::BTreeMap;
use std::fmt::Write;

use tam_frontend::debug::Variable;
use tam_interp::sanitize::Activation;
use tam_machine::{CodeAddress, DataAddress, LINK_WORDS, Word};

use crate::Image;
use crate::explain::values::{self, Scalar};
use crate::follow::Moment;
use crate::show::counted;

/// Besides these, the frames that L1 to L6 name are drawn.
const RECENT_FRAMES: usize = 4;
const WORDS_OF_A_VARIABLE: usize = 8;
const VARIABLES_OF_A_FRAME: usize = 40;
/// Words with no name are drawn this far from each end of a frame.
const UNNAMED_WORDS: Word = 8;

#[derive(Default)]
struct Row {
    registers: Vec<String>,
    meaning: Option<(String, Scalar)>,
    /// Drawn in a rule above the row.
    heading: Option<String>,
}

struct Picture<'a> {
    program: &'a Image,
    moment: Moment<'a>,
    rows: BTreeMap<DataAddress, Row>,
}

/// `incoming` is a routine about to be called, and where its frame will be.
pub fn draw(
    program: &Image,
    moment: Moment<'_>,
    incoming: Option<(CodeAddress, DataAddress)>,
) -> String {
    let mut picture = Picture {
        program,
        moment,
        rows: BTreeMap::new(),
    };
    picture.mark_registers();
    let calls = moment.calls;
    let pointed_at = picture
        .rows
        .keys()
        .filter_map(|&at| calls.binary_search_by_key(&at, |call| call.frame).ok());
    let shown: Vec<_> = pointed_at
        .chain(calls.len().saturating_sub(RECENT_FRAMES)..calls.len())
        .collect();
    picture.frame(None, calls.first());
    shown
        .into_iter()
        .for_each(|index| picture.frame(Some(index), calls.get(index + 1)));
    incoming
        .into_iter()
        .for_each(|(entry, frame)| picture.arguments(entry, frame));
    picture.text()
}

impl Picture<'_> {
    fn word(&self, at: DataAddress) -> Option<Word> {
        self.moment.words.get(at.index()).copied()
    }

    fn mark_registers(&mut self) {
        let registers = self.moment.registers;
        let mut marks = vec![
            ("SB".into(), DataAddress(0)),
            ("LB".into(), registers.lb),
            ("ST".into(), registers.st),
        ];
        let mut frame = registers.lb;
        for level in 1..=6 {
            let is_frame = self
                .moment
                .calls
                .binary_search_by_key(&frame, |call| call.frame)
                .is_ok();
            let Some(link) = self
                .word(frame)
                .filter(|_| is_frame && (frame.0 != 0 || level == 1))
            else {
                break;
            };
            // After `CALL (ST)` a frame's static link is its own address, which leads nowhere.
            if link != 0 && link == frame.0 {
                break;
            }
            frame = DataAddress(link);
            marks.push((format!("L{level}"), frame));
        }
        marks
            .into_iter()
            .for_each(|(name, at)| self.rows.entry(at).or_default().registers.push(name));
    }

    fn name(&mut self, at: DataAddress, meaning: String, scalar: Scalar) {
        if at < self.moment.registers.st && at.0 >= 0 {
            self.rows.entry(at).or_default().meaning = Some((meaning, scalar));
        }
    }

    fn variables<'v>(&mut self, frame: DataAddress, variables: impl Iterator<Item = &'v Variable>) {
        for variable in variables.take(VARIABLES_OF_A_FRAME) {
            for part in values::parts(
                self.program,
                &variable.name,
                variable.type_id,
                WORDS_OF_A_VARIABLE,
            ) {
                self.name(
                    frame + variable.offset + part.offset,
                    format!("{}: {}", part.path, part.type_name),
                    part.scalar,
                );
            }
        }
    }

    fn arguments(&mut self, entry: CodeAddress, frame: DataAddress) {
        match self.program.debug().routine_at(entry) {
            Some(routine) => self.variables(frame, routine.parameters.iter()),
            None => {
                let count = self.program.code().arguments_of(entry).unwrap_or(0);
                (1..=count.min(UNNAMED_WORDS)).for_each(|back| {
                    self.name(
                        frame - back,
                        format!("argument at -{back}[LB]"),
                        Scalar::Integer,
                    )
                });
            }
        }
    }

    /// `index` is `None` for the globals; `callee` is the call that this frame is waiting for.
    fn frame(&mut self, index: Option<usize>, callee: Option<&Activation>) {
        let (debug, calls, registers) = (
            self.program.debug(),
            self.moment.calls,
            self.moment.registers,
        );
        let (cp, end) = callee.map_or((registers.cp, registers.st), |callee| {
            (callee.called_from, callee.frame.min(registers.st))
        });
        let start = index.map_or(DataAddress(0), |index| calls[index].frame);
        for offset in 0..(UNNAMED_WORDS + LINK_WORDS).min(end.0.saturating_sub(start.0)) {
            self.rows.extend(
                [start + offset, end - 1 - offset]
                    .into_iter()
                    .filter(|at| !self.rows.contains_key(at))
                    .map(|at| (at, Row::default()))
                    .collect::<Vec<_>>(),
            );
        }
        let locals = index.map_or(Some(&debug.globals), |index| {
            debug
                .routine_at(calls[index].entry)
                .map(|routine| &routine.locals)
        });
        self.variables(
            start,
            locals
                .into_iter()
                .flatten()
                .filter(|local| local.live.contains(&cp)),
        );
        let Some(index) = index else { return };
        let Activation {
            entry,
            frame,
            called_from,
        } = calls[index];
        self.arguments(entry, frame);
        self.rows.entry(frame).or_default().heading = Some(self.program.routine_name(entry));
        let caller = index.checked_sub(1).map_or(0, |outer| calls[outer].frame.0);
        let links = [
            ("static link", None),
            ("dynamic link", Some(caller)),
            ("return address", Some(called_from.0 + 1)),
        ];
        for (offset, (name, proper)) in (0..).zip(links) {
            let wrong = proper.filter(|&proper| self.word(frame + offset) != Some(proper));
            self.name(
                frame + offset,
                wrong.map_or(name.into(), |proper| {
                    format!("{name} (corrupt: it should be {proper})")
                }),
                Scalar::Integer,
            );
        }
    }

    fn text(&self) -> String {
        let mut text = String::new();
        let rule = |text: &mut String, heading: &str| {
            _ = writeln!(text, "{:23}+{:-<12}+{heading}", "", "")
        };
        let mut next = None;
        for (&at, row) in &self.rows {
            let marks = if row.registers.is_empty() {
                String::new()
            } else {
                format!("{} ->", row.registers.join(" "))
            };
            if let Some(gap) = next
                .map(|next: DataAddress| i64::from(at.0) - i64::from(next.0))
                .filter(|&gap| gap > 0)
            {
                let _ = writeln!(text, "{:23}:{:^12}: {}", "", "...", counted(gap, "word"));
            }
            let word = self.word(at).filter(|_| at < self.moment.registers.st);
            if row.heading.is_some()
                || (word.is_some() && next.is_none())
                || at == self.moment.registers.st
            {
                rule(
                    &mut text,
                    &row.heading
                        .as_ref()
                        .map_or(String::new(), |name| format!(" frame of {name}")),
                );
            }
            let line = match (word, &row.meaning) {
                (None, _) => format!("{marks:>13} {at:>8}"),
                (Some(word), None) => format!("{marks:>13} {at:>8} | {word:>10} |"),
                (Some(word), Some((meaning, scalar))) => {
                    format!(
                        "{marks:>13} {at:>8} | {:>10} | {meaning}",
                        values::scalar(self.program, *scalar, word)
                    )
                }
            };
            let _ = writeln!(text, "{line}");
            next = Some(at + 1);
        }
        text
    }
}

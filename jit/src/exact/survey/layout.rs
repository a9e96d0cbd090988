//! Where each frame keeps its variables, read from stack heights and `PUSH`es.

use std::collections::BTreeMap;

use tam_machine::{Code, CodeAddress, LINK_WORDS, Op, Word};

use super::{MAIN, NOBODY, Survey};
use crate::exact::value::Window;

/// The variables of one frame: start and end offsets.
#[derive(Clone, Default)]
struct Layout {
    variables: BTreeMap<Word, Word>,
    height: Word,
}

impl Layout {
    /// The variable at an offset, or else the gap between variables, which is where constants are.
    fn around(&self, offset: Word) -> Option<Window> {
        let before = self.variables.range(..=offset).next_back();
        if let Some((&start, &end)) = before.filter(|&(_, &end)| offset < end) {
            return Some(Window { start, end });
        }
        let end = self.variables.range(offset..).next().map_or(self.height, |(&start, _)| start);
        (offset < end).then_some(Window { start: before.map_or(offset, |(_, &end)| end), end })
    }
}

impl Survey {
    pub(super) fn find_heights(&mut self, code: &Code) {
        for routine in 0..self.routines.len() {
            let mut waiting =
                vec![(self.routines[routine].entry, if routine == MAIN { 0 } else { LINK_WORDS })];
            while let Some((here, height)) = waiting.pop() {
                if self.owners.get(here.index()) != Some(&(routine as u32))
                    || self.heights[here.index()].is_some()
                {
                    continue;
                }
                self.heights[here.index()] = Some(height);
                let instruction = code[here.index()];
                let after = self
                    .growth(code, here)
                    .and_then(|growth| Word::try_from(i64::from(height) + growth).ok());
                let (op, Some(after)) = (instruction.opcode(), after) else { continue };
                if matches!(op, Some(Op::Jump | Op::JumpIf)) {
                    waiting.extend(code.target(here).map(|target| (target, after)));
                }
                waiting.extend((op != Some(Op::Jump)).then_some((here + 1, after)));
            }
        }
    }

    /// What an instruction adds to ST, if the next one can follow it.
    fn growth(&self, code: &Code, here: CodeAddress) -> Option<i64> {
        let of_call = || {
            let shape =
                self.shape(code.target(here).filter(|_| code[here.index()].opcode() == Some(Op::Call))?)?;
            Some([shape.arguments, shape.results].map(i64::from))
        };
        code.stack_effect(here).or_else(of_call).map(|[popped, pushed]| pushed - popped)
    }

    pub(super) fn count_globals(&self, code: &Code) -> Word {
        let below_call = |here: CodeAddress| {
            code.at(here).filter(|each| each.opcode() == Some(Op::Call))?;
            let shape = self.routine(code.target(here)?)?.shape?;
            self.main_height(here)?.checked_sub(shape.arguments)
        };
        (0..code.len()).map(CodeAddress::from_index).filter_map(below_call).min().unwrap_or(0)
    }

    /// Reads the code in order, since a variable's `PUSH` usually comes before its uses.
    pub(super) fn find_windows(&mut self, code: &Code) {
        let mut now = vec![Layout::default(); self.routines.len()];
        let mut ever = now.clone();
        let mut unresolved = Vec::new();
        for (index, instruction) in code.iter().enumerate().filter(|&(index, _)| self.owners[index] != NOBODY)
        {
            let (routine, d) = (self.owners[index] as usize, instruction.d);
            if let Some(height) = self.heights[index] {
                let layout = &mut now[routine];
                layout.height = height;
                while layout.variables.last_key_value().is_some_and(|(&start, _)| start >= height) {
                    layout.variables.pop_last();
                }
                if instruction.opcode() == Some(Op::Push) && d > 0 {
                    layout.variables.insert(height, height.saturating_add(d));
                    ever[routine].variables.entry(height).or_insert(height.saturating_add(d));
                }
            }
            let register = instruction.register().filter(|_| instruction.opcode() == Some(Op::LoadA));
            let Some(frame) = register.and_then(|register| self.frame_owner(routine, register)) else {
                continue;
            };
            let arguments =
                self.routines[frame].shape.map(|shape| Window { start: -shape.arguments, end: 0 });
            unresolved.push((index, frame, if d < 0 { arguments } else { now[frame].around(d) }));
        }
        for (index, frame, window) in unresolved {
            let d = code[index].d;
            if let Some(Window { start, end }) = window.or_else(|| ever[frame].around(d)) {
                let window = Window { start: start.saturating_sub(d), end: end.saturating_sub(d) };
                self.windows.insert(CodeAddress::from_index(index), window);
            }
        }
    }
}

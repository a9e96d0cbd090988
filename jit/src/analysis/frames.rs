//! Where each frame keeps its variables, read from stack heights and `PUSH`es.

use std::collections::BTreeMap;

use tam_machine::hash::HashMap;
use tam_machine::{Code, CodeAddress, Instruction, LINK_WORDS, Op, Word};

use super::routines::{RoutineId, Routines};
use super::value::Window;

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
        let end = self
            .variables
            .range(offset..)
            .next()
            .map_or(self.height, |(&start, _)| start);
        (offset < end).then_some(Window {
            start: before.map_or(offset, |(_, &end)| end),
            end,
        })
    }
}

pub struct Frames {
    /// ST - LB before each instruction.
    heights: Vec<Option<Word>>,
    /// For a `LOADA`, the variable around its address, counted from that address.
    windows: HashMap<CodeAddress, Window>,
}

impl Frames {
    pub fn new(code: &Code, routines: &Routines) -> Frames {
        let heights = heights(code, routines);
        Frames {
            windows: windows(code, routines, &heights),
            heights,
        }
    }

    pub fn height(&self, at: CodeAddress) -> Option<Word> {
        self.heights[at.index()]
    }

    pub fn window(&self, at: CodeAddress) -> Option<Window> {
        self.windows.get(&at).copied()
    }
}

fn heights(code: &Code, routines: &Routines) -> Vec<Option<Word>> {
    let mut heights = vec![None; code.len()];
    for (id, routine) in routines.iter() {
        let mut waiting = vec![(
            routine.entry,
            if id == RoutineId::MAIN { 0 } else { LINK_WORDS },
        )];
        while let Some((here, height)) = waiting.pop() {
            if routines.owner(here) != Some(id) || heights[here.index()].is_some() {
                continue;
            }
            heights[here.index()] = Some(height);
            let after = growth(code, routines, here)
                .and_then(|growth| Word::try_from(i64::from(height) + growth).ok());
            let (op, Some(after)) = (code[here.index()].opcode(), after) else {
                continue;
            };
            if matches!(op, Some(Op::Jump | Op::JumpIf)) {
                waiting.extend(code.target(here).map(|target| (target, after)));
            }
            waiting.extend((op != Some(Op::Jump)).then_some((here + 1, after)));
        }
    }
    heights
}

/// What an instruction adds to ST, if the next one can follow it.
fn growth(code: &Code, routines: &Routines, here: CodeAddress) -> Option<i64> {
    let of_call = || {
        let shape = routines.shape(
            code,
            code.target(here)
                .filter(|_| code[here.index()].opcode() == Some(Op::Call))?,
        )?;
        Some([shape.arguments, shape.results].map(i64::from))
    };
    code.stack_effect(here)
        .or_else(of_call)
        .map(|[popped, pushed]| pushed - popped)
}

/// Reads the code in order, since a variable's `PUSH` usually comes before its uses.
fn windows(
    code: &Code,
    routines: &Routines,
    heights: &[Option<Word>],
) -> HashMap<CodeAddress, Window> {
    let mut now = vec![Layout::default(); routines.iter().count()];
    let (mut ever, mut unresolved) = (now.clone(), Vec::new());
    for (at, owner) in code
        .addresses()
        .filter_map(|at| Some((at, routines.owner(at)?)))
    {
        let (instruction @ Instruction { d, .. }, index) = (code[at.index()], owner.0 as usize);
        if let Some(height) = heights[at.index()] {
            let layout = &mut now[index];
            layout.height = height;
            layout.variables.split_off(&height);
            if instruction.opcode() == Some(Op::Push) && d > 0 {
                layout.variables.insert(height, height.saturating_add(d));
                ever[index]
                    .variables
                    .entry(height)
                    .or_insert(height.saturating_add(d));
            }
        }
        let register = instruction
            .register()
            .filter(|_| instruction.opcode() == Some(Op::LoadA));
        if let Some(frame) = register.and_then(|register| routines.frame_owner(owner, register)) {
            let arguments = routines[frame].shape.map(|shape| Window {
                start: -shape.arguments,
                end: 0,
            });
            unresolved.push((
                at,
                frame,
                if d < 0 {
                    arguments
                } else {
                    now[frame.0 as usize].around(d)
                },
            ));
        }
    }
    let resolve = |(at, frame, window): (CodeAddress, RoutineId, Option<Window>)| {
        let d = code[at.index()].d;
        let Window { start, end } = window.or_else(|| ever[frame.0 as usize].around(d))?;
        Some((
            at,
            Window {
                start: start.saturating_sub(d),
                end: end.saturating_sub(d),
            },
        ))
    };
    unresolved.into_iter().filter_map(resolve).collect()
}

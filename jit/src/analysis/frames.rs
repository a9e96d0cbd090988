//! Where each frame keeps its variables, read from stack heights and `PUSH`es.
//!
//! Object code does not say where an array ends. Exact code wants to know, because an indexed store
//! that stays inside its array cannot change the variables that are held in registers. Most
//! compilers reserve each variable with a `PUSH` of its own, so the *height* of the stack (ST - LB)
//! at that `PUSH` is the variable's offset. Each `LOADA` then gets a *window*: the variable around
//! the address that it takes, counted from that address.
//!
//! ```text
//! instruction     height    finding
//! PUSH 1          0         a variable at 0..1
//! PUSH 8          1         a variable at 1..9
//! LOADA 3[SB]     9         the window is -2..6
//! ```
//!
//! A window is only a guess. Exact code checks each access against it.

use std::collections::BTreeMap;

use cranelift_entity::SecondaryMap;
use tam_machine::hash::HashMap;
use tam_machine::{Code, CodeAddress, LINK_WORDS, Op, Word};

use super::routines::{RoutineId, Routines};
use super::value::Window;

pub struct Frames {
    /// The height before each instruction, where that is known.
    heights: Vec<Option<Word>>,
    /// The window of each `LOADA` that has one.
    windows: HashMap<CodeAddress, Window>,
}

impl Frames {
    pub fn new(code: &Code, routines: &Routines) -> Frames {
        let heights = find_heights(code, routines);
        let windows = find_windows(code, routines, &heights);
        Frames { heights, windows }
    }

    /// ST - LB before an instruction, on the first path that was found to it.
    pub fn height(&self, at: CodeAddress) -> Option<Word> {
        self.heights[at.index()]
    }

    /// The variable around the address that a `LOADA` takes, counted from that address.
    pub fn window(&self, at: CodeAddress) -> Option<Window> {
        self.windows.get(&at).copied()
    }
}

/// Follows the paths of each routine from its entry, as far as their effect on ST is known.
fn find_heights(code: &Code, routines: &Routines) -> Vec<Option<Word>> {
    let mut heights = vec![None; code.len()];
    for (id, routine) in routines.iter() {
        let first_height = if id == RoutineId::MAIN { 0 } else { LINK_WORDS };
        let mut waiting = vec![(routine.entry, first_height)];
        while let Some((here, height)) = waiting.pop() {
            if routines.owner(here) != Some(id) || heights[here.index()].is_some() {
                continue;
            }
            heights[here.index()] = Some(height);
            let Some(growth) = growth(code, routines, here) else {
                continue;
            };
            let Ok(height_after) = Word::try_from(i64::from(height) + growth) else {
                continue;
            };
            let op = code[here.index()].opcode();
            if matches!(op, Some(Op::Jump | Op::JumpIf))
                && let Some(target) = code.target(here)
            {
                waiting.push((target, height_after));
            }
            if op != Some(Op::Jump) {
                waiting.push((here + 1, height_after));
            }
        }
    }
    heights
}

/// What an instruction adds to ST. `None` if that is unknown, or if the instruction ends a routine.
fn growth(code: &Code, routines: &Routines, here: CodeAddress) -> Option<i64> {
    if let Some(effect) = code.stack_effect(here) {
        return Some(effect.pushed - effect.popped);
    }
    if code[here.index()].opcode() != Some(Op::Call) {
        return None;
    }
    let shape = routines.shape(code, code.target(here)?)?;
    Some(i64::from(shape.results) - i64::from(shape.arguments))
}

/// Some of the variables of one frame.
#[derive(Clone, Default)]
struct Layout {
    /// The end of each variable, by its start. Both are offsets in the frame.
    variables: BTreeMap<Word, Word>,
    /// Where the last gap ends.
    height: Word,
}

impl Layout {
    /// The variable at an offset, or else the gap between variables, which is where constants are.
    fn around(&self, offset: Word) -> Option<Window> {
        let mut gap_start = offset;
        if let Some((&start, &end)) = self.variables.range(..=offset).next_back() {
            if offset < end {
                return Some(Window { start, end });
            }
            gap_start = end;
        }
        let gap_end = match self.variables.range(offset..).next() {
            Some((&next_start, _)) => next_start,
            None => self.height,
        };
        (offset < gap_end).then_some(Window {
            start: gap_start,
            end: gap_end,
        })
    }
}

/// What a reading of the code, in order, has so far shown of one routine's frame.
#[derive(Clone, Default)]
struct Reading {
    /// The variables that are on the stack at the instruction which was read last.
    live: Layout,
    /// The first variable that was ever reserved at each offset.
    ever: Layout,
}

impl Reading {
    /// Notes the height at an instruction, and forgets the variables that have been popped.
    fn reach_height(&mut self, height: Word) {
        self.live.height = height;
        let _popped = self.live.variables.split_off(&height);
    }

    fn reserve(&mut self, start: Word, words: Word) {
        let end = start.saturating_add(words);
        self.live.variables.insert(start, end);
        self.ever.variables.entry(start).or_insert(end);
    }
}

/// A `LOADA` of a word in a frame.
struct AddressTaken {
    at: CodeAddress,
    /// The routine whose frame it is.
    frame: RoutineId,
    offset: Word,
    /// The variable around the offset, if one was known when the instruction was read.
    variable: Option<Window>,
}

/// Reads the code in order, since a variable's `PUSH` usually comes before its uses. A use that
/// comes first is settled at the end, by whatever was ever reserved at its offset.
fn find_windows(
    code: &Code,
    routines: &Routines,
    heights: &[Option<Word>],
) -> HashMap<CodeAddress, Window> {
    let mut readings = SecondaryMap::<RoutineId, Reading>::new();
    let mut addresses = Vec::new();
    for at in code.addresses() {
        let Some(owner) = routines.owner(at) else {
            continue;
        };
        let instruction = code[at.index()];
        if let Some(height) = heights[at.index()] {
            let reading = &mut readings[owner];
            reading.reach_height(height);
            if instruction.opcode() == Some(Op::Push) && instruction.d > 0 {
                reading.reserve(height, instruction.d);
            }
        }
        if instruction.opcode() == Some(Op::LoadA)
            && let Some(register) = instruction.register()
            && let Some(frame) = routines.frame_owner(owner, register)
        {
            let offset = instruction.d;
            let variable = if offset < 0 {
                arguments_of(routines, frame)
            } else {
                readings[frame].live.around(offset)
            };
            addresses.push(AddressTaken {
                at,
                frame,
                offset,
                variable,
            });
        }
    }

    let mut windows = HashMap::default();
    for taken in addresses {
        let ever = &readings[taken.frame].ever;
        if let Some(variable) = taken.variable.or_else(|| ever.around(taken.offset)) {
            let window = Window {
                start: variable.start.saturating_sub(taken.offset),
                end: variable.end.saturating_sub(taken.offset),
            };
            windows.insert(taken.at, window);
        }
    }
    windows
}

/// All of a routine's arguments, as one variable, since nothing shows where each of them ends.
fn arguments_of(routines: &Routines, routine: RoutineId) -> Option<Window> {
    let shape = routines[routine].shape?;
    Some(Window {
        start: -shape.arguments,
        end: 0,
    })
}

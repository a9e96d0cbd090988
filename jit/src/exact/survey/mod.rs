//! A linear first look at the whole program. All that it finds are hints: a wrong one costs time, never
//! exactness.

mod layout;
mod loops;

use rustc_hash::FxHashMap as HashMap;
pub use tam_machine::Shape;
use tam_machine::{Builtin, Code, CodeAddress, Instruction, Op, Primitive, Register, Subr, Word};

use crate::exact::value::Window;
use loops::TopTest;

#[derive(Default)]
pub struct Routine {
    pub entry: CodeAddress,
    pub shape: Option<Shape>,
    /// Its own instructions.
    pub size: u32,
    /// Its size with every callee inlined; `None` if it can reach a recursion.
    pub weight: Option<u32>,
    /// One for each call or closure in it.
    callees: Vec<usize>,
    /// The calls and closures that name it.
    pub uses: u32,
    /// Calls in it that can reach a recursion.
    pub recursive_calls: u32,
    pub calls_itself: bool,
    /// The routine that its static link names.
    parent: usize,
}

const MAIN: usize = 0;
const NOBODY: u32 = u32::MAX;

pub struct Survey {
    code: Code,
    /// The main program comes first.
    routines: Vec<Routine>,
    by_entry: HashMap<CodeAddress, usize>,
    owners: Vec<u32>,
    /// Where paths may meet, and so where native code may be entered.
    labels: Vec<bool>,
    /// For each loop's head, the last jump back to it.
    loop_ends: HashMap<CodeAddress, CodeAddress>,
    top_tests: HashMap<CodeAddress, TopTest>,
    /// ST - LB before each instruction.
    heights: Vec<Option<Word>>,
    /// For a `LOADA`, the variable around its address, counted from that address.
    windows: HashMap<CodeAddress, Window>,
    /// The routines and primitives whose addresses are taken.
    pub closures: Vec<CodeAddress>,
    pub uses_heap: bool,
    /// The words that lie below every frame and its arguments.
    pub globals: Word,
}

impl Survey {
    pub fn new(code: &Code) -> Survey {
        let mut survey = Survey {
            code: code.clone(),
            routines: vec![Routine::default()],
            by_entry: HashMap::default(),
            owners: vec![NOBODY; code.len()],
            labels: vec![false; code.len()],
            loop_ends: HashMap::default(),
            heights: vec![None; code.len()],
            windows: HashMap::default(),
            closures: Vec::new(),
            uses_heap: false,
            top_tests: HashMap::default(),
            globals: 0,
        };
        survey.mark(CodeAddress(0));
        let mut next = MAIN;
        while next < survey.routines.len() {
            survey.explore(code, next);
            next += 1;
        }
        survey.closures.sort();
        survey.closures.dedup();
        survey.rotate_loops(code);
        survey.weigh();
        survey.find_heights(code);
        survey.find_windows(code);
        survey.globals = survey.count_globals(code);
        survey
    }

    fn mark(&mut self, label: CodeAddress) {
        if let Some(flag) = self.labels.get_mut(label.index()) {
            *flag = true;
        }
    }

    /// Claims the instructions that a routine reaches, and finds the routines that it names.
    fn explore(&mut self, code: &Code, routine: usize) {
        let mut waiting = vec![self.routines[routine].entry];
        while let Some(here) = waiting.pop() {
            let Some(owner @ &mut NOBODY) = self.owners.get_mut(here.index()) else { continue };
            *owner = routine as u32;
            self.routines[routine].size += 1;
            let instruction @ Instruction { n, d, .. } = code[here.index()];
            let target = code.target(here);
            let Some(op) = instruction.opcode() else {
                self.uses_heap |= code.builtin(here) == Some(Builtin::Subr(Subr::MAlloc));
                waiting.extend(code.goes_on(here).then_some(here + 1));
                continue;
            };
            match (op, target) {
                (Op::Jump | Op::JumpIf, Some(target)) => {
                    self.mark(target);
                    waiting.push(target);
                    if target <= here {
                        let end = self.loop_ends.entry(target).or_insert(here);
                        *end = here.max(*end);
                    }
                }
                (Op::Call | Op::LoadA, Some(target)) => {
                    self.uses_heap |= code.primitive_at(target) == Some(Primitive::New);
                    self.closures.extend((op == Op::LoadA).then_some(target));
                    if target.index() < code.len() {
                        let link = if op == Op::Call {
                            Some(n)
                        } else {
                            code.get((here - 1).index()).map(|link| link.r)
                        };
                        self.name_routine(routine, target, link.and_then(Register::from_number));
                    }
                }
                (Op::Return, _) if (0..1 << 28).contains(&n) && (0..1 << 28).contains(&d) => {
                    self.routines[routine].shape.get_or_insert(Shape { results: n, arguments: d });
                }
                _ => {}
            }
            let stays_here = target.is_some_and(|target| target > code.last_routine());
            if matches!(op, Op::Jump | Op::JumpI | Op::CallI) || (op == Op::Call && !stays_here) {
                self.mark(here + 1);
            }
            if code.goes_on(here) {
                waiting.push(here + 1);
            }
        }
    }

    fn name_routine(&mut self, caller: usize, entry: CodeAddress, link: Option<Register>) {
        self.mark(entry);
        let parent = link.and_then(|link| self.frame_owner(caller, link)).unwrap_or(MAIN);
        let callee = *self.by_entry.entry(entry).or_insert_with(|| {
            self.routines.push(Routine { entry, parent, ..Routine::default() });
            self.routines.len() - 1
        });
        self.routines[callee].uses += 1;
        self.routines[caller].callees.push(callee);
        self.routines[caller].calls_itself |= caller == callee;
    }

    /// The routine whose frame a register holds while `routine` runs.
    fn frame_owner(&self, routine: usize, register: Register) -> Option<usize> {
        match register {
            Register::SB => Some(MAIN),
            _ => Some((0..register.links()?).fold(routine, |inner, _| self.routines[inner].parent)),
        }
    }

    /// Callees before callers; what is left over can reach a recursion.
    fn weigh(&mut self) {
        let mut callers = vec![Vec::new(); self.routines.len()];
        for (caller, routine) in self.routines.iter_mut().enumerate() {
            routine.callees.iter().for_each(|&callee| callers[callee].push(caller));
            routine.recursive_calls = routine.callees.len() as u32;
        }
        let mut ready: Vec<_> =
            (0..callers.len()).filter(|&each| self.routines[each].callees.is_empty()).collect();
        while let Some(index) = ready.pop() {
            let weights =
                self.routines[index].callees.iter().filter_map(|&callee| self.routines[callee].weight);
            self.routines[index].weight = Some(weights.fold(self.routines[index].size, u32::saturating_add));
            for &caller in &callers[index] {
                self.routines[caller].recursive_calls -= 1;
                ready.extend((self.routines[caller].recursive_calls == 0).then_some(caller));
            }
        }
    }

    pub fn routine(&self, entry: CodeAddress) -> Option<&Routine> {
        self.by_entry.get(&entry).map(|&index| &self.routines[index])
    }

    pub fn routines(&self) -> &[Routine] {
        &self.routines[MAIN + 1..]
    }

    /// The routine that an instruction is part of; `None` in the main program.
    pub fn owner(&self, at: CodeAddress) -> Option<&Routine> {
        self.owners
            .get(at.index())
            .and_then(|&owner| self.routines.get(owner as usize).filter(|_| owner != MAIN as u32))
    }

    /// The shape of a routine or primitive.
    pub fn shape(&self, target: CodeAddress) -> Option<Shape> {
        match self.code.primitive_at(target) {
            Some(primitive) => Builtin::Primitive(primitive).shape(),
            None => self.routine(target)?.shape,
        }
    }

    /// Whether the address is taken, and no `RETURN` follows: a `JUMPI` may come back here.
    pub fn is_landing(&self, at: CodeAddress) -> bool {
        self.closures.binary_search(&at).is_ok() && self.shape(at).is_none()
    }

    pub fn is_label(&self, at: CodeAddress) -> bool {
        self.labels.get(at.index()) == Some(&true)
    }

    pub fn loop_end(&self, head: CodeAddress) -> Option<CodeAddress> {
        self.loop_ends.get(&head).copied()
    }

    pub fn window(&self, at: CodeAddress) -> Option<Window> {
        self.windows.get(&at).copied()
    }

    /// ST before an instruction of the main program.
    pub fn main_height(&self, at: CodeAddress) -> Option<Word> {
        self.heights[at.index()].filter(|_| self.owners[at.index()] == MAIN as u32)
    }
}

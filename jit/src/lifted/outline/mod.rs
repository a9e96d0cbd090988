//! What can be read off the code before it is lifted: routines, their shapes, and who calls whom.
//!
//! None of it is trusted. An instruction that does not fit what is found here gives up.

mod flow;
mod part;
mod scalars;

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use tam_machine::{Builtin, Code, CodeAddress, MAX_WORDS, Op, Primitive, Register, Shape, Subr};

use crate::analysis::graph::{cycles, postorder, ranks};
pub use flow::Node;
use flow::is_call;
pub use part::{Called, Part};

/// The most words of a value that are kept out of the store.
pub const WIDEST_TRACKED: i64 = 16;
const LONGEST_BASE_CASE: usize = 14;
const LONGEST_TAIL: u32 = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RoutineId(pub u32);

impl RoutineId {
    pub const MAIN: RoutineId = RoutineId(0);
}

#[derive(Default)]
pub struct Routine {
    pub entry: CodeAddress,
    pub nodes: Vec<Node>,
    pub size: usize,
    /// That of its first `RETURN`.
    pub shape: Option<Shape>,
    /// The words below its links that it reaches. Those that it does not remove are handed back with its result.
    pub arguments: i64,
    pub has_link: bool,
    /// The calls and closures that name it.
    pub uses: usize,
    /// Its size with every callee inlined that is not part of a recursion.
    pub weight: usize,
    /// The same for all the routines of one recursion. A routine that only calls itself last is in none.
    pub cycle: Option<usize>,
    /// Calls of itself that are not the last thing that it does.
    pub own_calls: usize,
    /// Callees come before their callers.
    pub rank: usize,
    /// Where it goes on, if its first test does not lead to a short way out.
    pub general_case: Option<usize>,
}

/// What follows a call that is the last thing that its routine does.
pub struct Tail {
    pub steps: i64,
    pub popped: i64,
}

pub struct Outline {
    routines: Vec<Routine>,
    by_entry: FxHashMap<CodeAddress, RoutineId>,
    /// Words that look like variables of their own, where a compiler pushes all its variables at once.
    pub scalars: BTreeSet<(RoutineId, i64)>,
    /// Of the code that can be reached.
    pub size: usize,
}

impl std::ops::Index<RoutineId> for Outline {
    type Output = Routine;

    fn index(&self, id: RoutineId) -> &Routine {
        &self.routines[id.0 as usize]
    }
}

impl Routine {
    pub fn addresses(&self) -> impl Iterator<Item = CodeAddress> {
        self.nodes.iter().filter(|node| !node.is_copy).flat_map(|node| node.addresses())
    }

    /// The words of arguments that it leaves on the stack.
    pub fn kept(&self) -> i64 {
        self.shape.map_or(0, |shape| self.arguments - i64::from(shape.arguments))
    }

    pub fn results(&self) -> i64 {
        self.kept() + self.shape.map_or(0, |shape| i64::from(shape.results))
    }

    /// If only jumps and pops lie between a call and the routine's `RETURN`.
    pub fn tail_after(&self, code: &Code, call: CodeAddress) -> Option<Tail> {
        let (shape, mut at, mut popped) = (self.shape.filter(|_| self.kept() == 0)?, call + 1, 0);
        for steps in 1..LONGEST_TAIL {
            let instruction = code.at(at)?;
            at = match instruction.opcode()? {
                Op::Jump => code.target(at)?,
                Op::Pop if instruction.n == shape.results && instruction.d >= 0 => {
                    popped += i64::from(instruction.d);
                    at + 1
                }
                Op::Return if [instruction.n, instruction.d] == [shape.results, shape.arguments] => {
                    return Some(Tail { steps: steps.into(), popped });
                }
                _ => return None,
            };
        }
        None
    }

    fn measure(&mut self, code: &Code) {
        let instructions = || self.addresses().map(|at| code[at.index()]);
        let is_size = |field: i32| (0..MAX_WORDS as i32).contains(&field);
        let first = instructions()
            .find(|each| each.opcode() == Some(Op::Return) && is_size(each.n) && is_size(each.d));
        let shape = first.map(|first| Shape { results: first.n, arguments: first.d });
        let own = instructions().filter(|each| {
            matches!(each.opcode(), Some(Op::Load | Op::LoadA | Op::Store))
                && each.register() == Some(Register::LB)
        });
        let (removed, results) = shape.map_or((0, 0), |shape| (shape.arguments.into(), shape.results.into()));
        let reached = own
            .map(|each| -i64::from(each.d))
            .filter(|reach: &i64| reach - removed + results <= WIDEST_TRACKED);
        (self.shape, self.arguments, self.size) =
            (shape, reached.fold(removed, i64::max), instructions().count());
        let calls_itself = |&at: &CodeAddress| is_call(code, at) && code.target(at) == Some(self.entry);
        self.own_calls =
            self.addresses().filter(calls_itself).filter(|&at| self.tail_after(code, at).is_none()).count();
        self.general_case = self.find_general_case(code);
    }

    fn find_general_case(&self, code: &Code) -> Option<usize> {
        let is_pure = |at: CodeAddress| {
            let is_arithmetic = code.primitive(at).is_some_and(|primitive| primitive <= Primitive::Ne)
                || matches!(code.builtin(at), Some(Builtin::Subr(Subr::IEq | Subr::INeq | Subr::MVoid)));
            is_arithmetic
                || matches!(
                    code[at.index()].opcode(),
                    Some(Op::Load | Op::LoadA | Op::LoadI | Op::LoadL | Op::JumpIf)
                )
        };
        let is_way_out = |first: usize| {
            let straight = |node: &Node| node.next.xor(node.target).filter(|_| !is_call(code, node.last));
            let path =
                std::iter::successors(Some(self.nodes[first]), |node| Some(self.nodes[straight(node)?]));
            let path: Vec<Node> = path.take(LONGEST_BASE_CASE).collect();
            path.iter().map(|node| node.len()).sum::<usize>() <= LONGEST_BASE_CASE
                && path.last().is_some_and(|node| code[node.last.index()].opcode() == Some(Op::Return))
        };
        let test = self.nodes[0];
        let (next, target) = test.next.zip(test.target)?;
        let is_short = !test.is_head && test.len() <= 2 * LONGEST_BASE_CASE && test.addresses().all(is_pure);
        (is_short && is_way_out(next) != is_way_out(target))
            .then(|| if is_way_out(next) { target } else { next })
    }
}

impl Outline {
    /// `None` if there is no code, or if the routines have more than `most` instructions.
    pub fn new(code: &Code, part: Option<&Part>, most: usize) -> Option<Outline> {
        code.first()?;
        let routines = vec![Routine::default()];
        let mut outline =
            Outline { routines, by_entry: FxHashMap::default(), scalars: BTreeSet::new(), size: 0 };
        let mut callees: Vec<Vec<usize>> = Vec::new();
        while let Some(routine) = outline.routines.get_mut(callees.len()) {
            routine.nodes = flow::nodes(code, routine.entry);
            routine.measure(code);
            outline.size = Some(outline.size + routine.size).filter(|&size| size <= most)?;
            let addresses: Vec<_> = routine.addresses().collect();
            callees.push(addresses.into_iter().filter_map(|at| outline.name(code, part, at)).collect());
        }
        let main = &mut outline.routines[0];
        (main.shape, main.arguments) = (None, 0);
        outline.relate(&callees);
        outline.find_links(code);
        outline.scalars = scalars::find(code, &outline.routines);
        Some(outline)
    }

    pub fn routine_at(&self, entry: CodeAddress) -> Option<RoutineId> {
        self.by_entry.get(&entry).copied()
    }

    /// Counts a use of the routine that an instruction names.
    fn name(&mut self, code: &Code, part: Option<&Part>, at: CodeAddress) -> Option<usize> {
        let entry = code.named_at(at)?;
        code.at(entry).filter(|_| part.is_none_or(|part| part.has(entry)))?;
        let id = *self.by_entry.entry(entry).or_insert_with(|| {
            self.routines.push(Routine { entry, ..Routine::default() });
            RoutineId(self.routines.len() as u32 - 1)
        });
        self.routines[id.0 as usize].uses += 1;
        Some(id.0 as usize)
    }

    fn relate(&mut self, callees: &[Vec<usize>]) {
        let order = postorder(callees.len(), [0], |routine| callees[routine].iter().copied());
        let (ranks, leaders) = (ranks(callees.len(), &order), cycles(callees, &order));
        for &index in &order {
            let is_mutual =
                callees[index].iter().any(|&callee| callee != index && leaders[callee] == leaders[index]);
            let inlined = callees[index]
                .iter()
                .map(|&callee| &self.routines[callee])
                .filter(|each| each.cycle.is_none());
            let weight =
                inlined.map(|callee| callee.weight).fold(self.routines[index].size, usize::saturating_add);
            let routine = &mut self.routines[index];
            routine.cycle = (is_mutual || routine.own_calls > 0).then_some(leaders[index]);
            (routine.rank, routine.weight) = (ranks[index], weight);
            routine.uses -= callees[index].iter().filter(|&&callee| callee == index).count();
        }
    }

    /// A routine has its static link if it follows it, or passes on its own frame where any routine goes two up.
    fn find_links(&mut self, code: &Code) {
        let links = |at: CodeAddress| {
            let instruction = code[at.index()];
            let named = instruction.register().filter(|_| instruction.opcode().is_some_and(Op::has_address));
            let passed = Register::from_number(instruction.n)
                .filter(|_| instruction.opcode() == Some(Op::Call) && is_call(code, at));
            let reads_link = instruction.opcode() == Some(Op::Load) && instruction.d == 0;
            let lends_frame =
                passed.is_some() || (instruction.opcode() == Some(Op::LoadA) && instruction.d == 0);
            Some((passed.or(named)?.links()? + usize::from(reads_link), lends_frame))
        };
        let goes_two_up = code.addresses().filter_map(links).any(|(links, _)| links >= 2);
        for routine in &mut self.routines[1..] {
            let needs = |(links, lends_frame): (usize, bool)| links > 0 || (lends_frame && goes_two_up);
            let has_link = routine.addresses().filter_map(links).any(needs);
            routine.has_link = has_link;
        }
    }
}

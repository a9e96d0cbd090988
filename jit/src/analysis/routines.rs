//! Finds a program's routines, their shapes, and who calls whom.
//!
//! Object code has no table of routines. Here a routine is any address in the code that a `CALL`
//! or a `LOADA` names, with all that can be reached from it by jumps. The search starts with the
//! main program, at address 0. The rest is read off the instructions: `RETURN(1) 2`, for example,
//! says that its routine takes two words of arguments and gives one.
//!
//! Any four words are an instruction, so all of this is only hints. Compiled code checks each one
//! that it relies on.
//!
//! A frame is laid out like this, by offsets from LB:
//!
//! ```text
//! -arguments..0   the arguments
//! 0               the static link, which names the frame of the enclosing routine
//! 1, 2            the dynamic link and the return address
//! 3..             locals and operands
//! ```

use cranelift_entity::{PrimaryMap, entity_impl};
use tam_machine::hash::HashMap;
use tam_machine::{
    Builtin, Code, CodeAddress, Instruction, MAX_WORDS, Op, Primitive, PrimitiveKind, Register,
    Shape, Subr, SubrKind,
};

use super::flow::{self, is_call};
pub use super::flow::{NodeId, Nodes};
use super::graph::{component_leaders, postorder, ranks};
use crate::optimisations::LeftOut;

/// The most words of a value that are kept out of the store.
pub const MAX_TRACKED_WIDTH: i64 = 16;
/// The most instructions in a base case, from the test to the `RETURN`.
const MAX_BASE_CASE_LENGTH: usize = 14;
/// The most instructions in the test that chooses a base case.
const MAX_BASE_TEST_LENGTH: usize = 28;
/// A tail call is followed by fewer steps than this, up to and including the `RETURN`.
const TAIL_STEP_LIMIT: i64 = 64;
/// The routines together may be this many times the size of the code, plus [`SIZE_ALLOWANCE`].
const MAX_OVERLAP: usize = 8;
const SIZE_ALLOWANCE: usize = 1000;

/// A routine of a program, or its main program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RoutineId(u32);
entity_impl!(RoutineId);

impl RoutineId {
    pub const MAIN: RoutineId = RoutineId(0);
}

/// What the code says of one routine.
#[derive(Default)]
pub struct Routine {
    pub entry: CodeAddress,
    /// The flow graph.
    pub nodes: Nodes,
    /// The number of instructions.
    pub size: usize,
    /// The sizes in the routine's first `RETURN`, if it has one.
    pub shape: Option<Shape>,
    /// The words below LB that the routine reaches. This may be more than its `RETURN` removes:
    /// see [`Routine::kept`].
    pub arguments: i64,
    /// Whether anything may follow the routine's static link.
    pub has_link: bool,
    /// The number of calls and closures that name the routine, outside itself.
    pub uses: usize,
    /// The size with every callee inlined that is not part of a recursion.
    pub weight: usize,
    /// The same for all the routines of one recursion. A routine that calls itself only by tail
    /// calls is in none.
    pub cycle: Option<RoutineId>,
    /// The number of calls of the routine itself that are not tail calls.
    pub own_calls: usize,
    /// The number of the routine's calls and closures that can lead to a recursion, even to one of
    /// tail calls.
    pub recursive_calls: usize,
    pub calls_itself: bool,
    /// The routine whose frame the static link names.
    pub parent: RoutineId,
    /// A place in an order in which callees come before their callers.
    pub rank: usize,
    /// If the routine starts with a test that has a *base case*, a short way to a `RETURN`, on one
    /// side: the node on the other side.
    pub general_case: Option<NodeId>,
}

/// What follows a *tail call*: a call whose result its routine only passes on.
pub struct Tail {
    /// The steps after the call, up to and including the `RETURN`.
    pub steps: i64,
    /// The words under the result that those steps pop.
    pub popped: i64,
}

/// All the routines of a program.
pub struct Routines {
    routines: PrimaryMap<RoutineId, Routine>,
    /// Every routine but the main program.
    by_entry: HashMap<CodeAddress, RoutineId>,
    /// For each instruction, the first routine that reaches it.
    owners: Vec<Option<RoutineId>>,
    /// The routines and primitives whose addresses are taken, in order.
    pub closures: Vec<CodeAddress>,
    /// Whether an instruction names `new` or `MAlloc`.
    pub names_new: bool,
    /// Whether any instruction is a [jump call](Self::is_jump_call).
    pub has_jump_calls: bool,
    /// The sum of the routines' sizes.
    pub size: usize,
    /// Whether every routine was analysed. Wrong code may have many routines that run on through
    /// each other, so past a bound on `size` the rest are left empty.
    pub is_complete: bool,
}

/// For each routine, the routine that each of its calls and closures names.
type CallGraph = PrimaryMap<RoutineId, Vec<RoutineId>>;

impl std::ops::Index<RoutineId> for Routines {
    type Output = Routine;

    fn index(&self, id: RoutineId) -> &Routine {
        &self.routines[id]
    }
}

impl Routine {
    /// The address of each instruction, once.
    pub fn addresses(&self) -> impl Iterator<Item = CodeAddress> {
        self.nodes
            .values()
            .filter(|node| !node.is_copy)
            .flat_map(|node| node.addresses())
    }

    /// The words of arguments that the routine reaches but does not remove. They are treated as
    /// the first words of its result.
    pub fn kept(&self) -> i64 {
        self.shape
            .map_or(0, |shape| self.arguments - i64::from(shape.arguments))
    }

    /// The words that a call leaves in the place of the arguments, with the [kept](Self::kept).
    pub fn results(&self) -> i64 {
        self.kept() + self.shape.map_or(0, |shape| i64::from(shape.results))
    }

    /// What follows a call, if only jumps and pops lie between it and the routine's `RETURN`.
    pub fn tail_after(&self, code: &Code, call: CodeAddress) -> Option<Tail> {
        let shape = self.shape?;
        if self.kept() != 0 {
            return None;
        }
        let mut at = call + 1;
        let mut popped = 0;
        for steps in 1..TAIL_STEP_LIMIT {
            let instruction = code.at(at)?;
            let keeps_result = instruction.n == shape.results;
            match instruction.opcode()? {
                Op::Jump => at = code.target(at)?,
                Op::Pop if keeps_result && instruction.d >= 0 => {
                    popped += i64::from(instruction.d);
                    at = at + 1;
                }
                Op::Return if keeps_result && instruction.d == shape.arguments => {
                    return Some(Tail { steps, popped });
                }
                _ => return None,
            }
        }
        None
    }

    /// Fills in all that can be read from the routine's own code.
    fn analyse(&mut self, code: &Code, left_out: LeftOut) {
        self.nodes = flow::nodes(code, self.entry, left_out);
        self.size = self.addresses().count();
        self.shape = self.find_shape(code);
        self.arguments = self.count_arguments(code);
        self.own_calls = self.count_own_calls(code);
        self.general_case = self.find_general_case(code);
    }

    fn instructions(&self, code: &Code) -> impl Iterator<Item = Instruction> {
        self.addresses().map(|at| code[at.index()])
    }

    fn find_shape(&self, code: &Code) -> Option<Shape> {
        let is_size = |field: i32| (0..MAX_WORDS as i32).contains(&field);
        let first_return = self
            .instructions(code)
            .find(|each| each.opcode() == Some(Op::Return) && is_size(each.n) && is_size(each.d))?;
        Some(Shape {
            results: first_return.n,
            arguments: first_return.d,
        })
    }

    /// How far below LB the routine reaches, as long as the words that it would keep and its result
    /// together are few enough to be tracked.
    fn count_arguments(&self, code: &Code) -> i64 {
        let removed = self.shape.map_or(0, |shape| i64::from(shape.arguments));
        let results = self.shape.map_or(0, |shape| i64::from(shape.results));
        let mut arguments = removed;
        for instruction in self.instructions(code) {
            let is_access = matches!(instruction.opcode(), Some(Op::Load | Op::LoadA | Op::Store));
            if is_access && instruction.register() == Some(Register::LB) {
                let reach = -i64::from(instruction.d);
                if reach - removed + results <= MAX_TRACKED_WIDTH {
                    arguments = arguments.max(reach);
                }
            }
        }
        arguments
    }

    fn count_own_calls(&self, code: &Code) -> usize {
        self.addresses()
            .filter(|&at| is_call(code, at) && code.target(at) == Some(self.entry))
            .filter(|&at| self.tail_after(code, at).is_none())
            .count()
    }

    fn find_general_case(&self, code: &Code) -> Option<NodeId> {
        let test = self.nodes[NodeId::ENTRY];
        let next = test.next?;
        let target = test.target?;
        let can_be_repeated = !test.is_head
            && test.len() <= MAX_BASE_TEST_LENGTH
            && test.addresses().all(|at| is_pure(code, at));
        if !can_be_repeated {
            return None;
        }
        match (
            self.is_base_case(code, next),
            self.is_base_case(code, target),
        ) {
            (true, false) => Some(target),
            (false, true) => Some(next),
            (true, true) | (false, false) => None,
        }
    }

    /// Whether a few instructions lead from a node to a `RETURN`, with no branch and no call.
    fn is_base_case(&self, code: &Code, first: NodeId) -> bool {
        let mut node = self.nodes[first];
        let mut length = node.len();
        while length <= MAX_BASE_CASE_LENGTH {
            match node.next.xor(node.target) {
                Some(only) if !is_call(code, node.last) => node = self.nodes[only],
                _ => return code[node.last.index()].opcode() == Some(Op::Return),
            }
            length += node.len();
        }
        false
    }
}

/// Whether an instruction is one of those that change nothing but the operands on the stack.
fn is_pure(code: &Code, at: CodeAddress) -> bool {
    match code.builtin(at) {
        Some(Builtin::Primitive(primitive)) => is_pure_primitive(primitive),
        Some(Builtin::Subr(subr)) => is_pure_subr(subr),
        None => matches!(
            code[at.index()].opcode(),
            Some(Op::Load | Op::LoadA | Op::LoadI | Op::LoadL | Op::JumpIf)
        ),
    }
}

fn is_pure_primitive(primitive: Primitive) -> bool {
    match primitive.kind() {
        PrimitiveKind::Id
        | PrimitiveKind::Unary(_)
        | PrimitiveKind::Binary(_)
        | PrimitiveKind::Equality(_) => true,
        PrimitiveKind::Lookahead(_)
        | PrimitiveKind::Io(_)
        | PrimitiveKind::New
        | PrimitiveKind::Dispose => false,
    }
}

fn is_pure_subr(subr: Subr) -> bool {
    match subr.kind() {
        SubrKind::Twin(primitive) => is_pure_primitive(primitive),
        SubrKind::Equality(_) | SubrKind::MVoid => true,
        SubrKind::Conversion(_)
        | SubrKind::MAlloc
        | SubrKind::MFree
        | SubrKind::MCompare
        | SubrKind::MCopy
        | SubrKind::Text(_) => false,
    }
}

impl Routines {
    pub fn new(code: &Code, left_out: LeftOut) -> Routines {
        let mut all = Routines {
            routines: PrimaryMap::from_iter([Routine::default()]),
            by_entry: HashMap::default(),
            owners: vec![None; code.len()],
            closures: Vec::new(),
            names_new: false,
            has_jump_calls: false,
            size: 0,
            is_complete: true,
        };
        let mut calls = CallGraph::new();
        // Exploring one routine may find more.
        while calls.len() < all.routines.len() {
            let callees = all.explore(code, calls.next_key(), left_out);
            calls.push(callees);
        }
        // The main program has no caller to return to, whatever its code says.
        let main = &mut all.routines[RoutineId::MAIN];
        main.shape = None;
        main.arguments = 0;
        all.closures.sort_unstable();
        all.closures.dedup();
        all.has_jump_calls = code.addresses().any(|at| all.is_jump_call(code, at));
        all.relate(&calls);
        all.find_links(code);
        all
    }

    pub fn iter(&self) -> impl Iterator<Item = (RoutineId, &Routine)> {
        self.routines.iter()
    }

    /// The routine that starts at an address. This is never the main program.
    pub fn routine_at(&self, entry: CodeAddress) -> Option<RoutineId> {
        self.by_entry.get(&entry).copied()
    }

    /// What is known of the routine that starts at an address.
    pub fn get(&self, entry: CodeAddress) -> Option<&Routine> {
        Some(&self[self.routine_at(entry)?])
    }

    /// The first routine that reaches an instruction, which may be the main program.
    pub fn owner(&self, at: CodeAddress) -> Option<RoutineId> {
        *self.owners.get(at.index())?
    }

    /// The routine that an instruction is part of; `None` in the main program.
    pub fn around(&self, at: CodeAddress) -> Option<&Routine> {
        let owner = self.owner(at).filter(|&owner| owner != RoutineId::MAIN)?;
        Some(&self[owner])
    }

    /// The shape of a routine or primitive.
    pub fn shape(&self, code: &Code, target: CodeAddress) -> Option<Shape> {
        match code.primitive_at(target) {
            Some(primitive) => Builtin::Primitive(primitive).shape(),
            None => self.get(target)?.shape,
        }
    }

    /// Whether an instruction is a `JUMP` that seems to be a call. The sign is that the program
    /// takes the address after it, and no routine starts there.
    pub fn is_jump_call(&self, code: &Code, at: CodeAddress) -> bool {
        let landing = at + 1;
        code[at.index()].opcode() == Some(Op::Jump)
            && self.closures.binary_search(&landing).is_ok()
            && self.shape(code, landing).is_none()
    }

    /// The routine whose frame a register holds while the routine `running` runs.
    pub fn frame_owner(&self, running: RoutineId, register: Register) -> Option<RoutineId> {
        if register == Register::SB {
            return Some(RoutineId::MAIN);
        }
        let mut owner = running;
        for _ in 0..register.links()? {
            owner = self[owner].parent;
        }
        Some(owner)
    }

    /// Analyses one routine, and gives the routine that each of its calls and closures names.
    fn explore(&mut self, code: &Code, id: RoutineId, left_out: LeftOut) -> Vec<RoutineId> {
        let max_size = SIZE_ALLOWANCE + MAX_OVERLAP * code.len();
        self.is_complete = self.size <= max_size && !code.is_empty();
        if !self.is_complete {
            return Vec::new();
        }
        self.routines[id].analyse(code, left_out);
        self.size += self[id].size;
        let addresses: Vec<CodeAddress> = self[id].addresses().collect();
        let mut callees = Vec::new();
        for at in addresses {
            if let Some(callee) = self.visit(code, id, at) {
                callees.push(callee);
            }
        }
        callees
    }

    /// Records an instruction of `owner`. If it names a routine, counts that use and gives the id.
    fn visit(&mut self, code: &Code, owner: RoutineId, at: CodeAddress) -> Option<RoutineId> {
        self.owners[at.index()].get_or_insert(owner);
        self.names_new |= code.builtin(at) == Some(Builtin::Subr(Subr::MAlloc));
        let entry = code.named_at(at)?;
        self.names_new |= code.primitive_at(entry) == Some(Primitive::New);
        let instruction = code[at.index()];
        let is_closure = instruction.opcode() == Some(Op::LoadA);
        if is_closure {
            self.closures.push(entry);
        }
        // A primitive, or an address outside the code, is no routine.
        code.at(entry)?;
        // A closure's static link is pushed just before its code address.
        let link_register = if is_closure {
            code.at(at - 1).map(|link| link.r)
        } else {
            Some(instruction.n)
        };
        let parent = link_register
            .and_then(Register::from_number)
            .and_then(|register| self.frame_owner(owner, register));
        let id = *self.by_entry.entry(entry).or_insert_with(|| {
            self.routines.push(Routine {
                entry,
                parent: parent.unwrap_or(RoutineId::MAIN),
                ..Routine::default()
            })
        });
        self.routines[id].uses += 1;
        Some(id)
    }

    /// Fills in what depends on the call graph, for callees before their callers.
    fn relate(&mut self, calls: &CallGraph) {
        let order = postorder([RoutineId::MAIN], |id| calls[id].iter().copied());
        let ranks = ranks(&order);
        let leaders = component_leaders(calls, &order);
        for &id in &order {
            let mut weight = self[id].size;
            let mut recursive_calls = 0;
            let mut uses_by_itself = 0;
            let mut is_mutually_recursive = false;
            for &callee in &calls[id] {
                let leads_back = leaders[callee] == leaders[id];
                if callee == id {
                    uses_by_itself += 1;
                } else if leads_back {
                    is_mutually_recursive = true;
                }
                if leads_back || self[callee].recursive_calls > 0 {
                    recursive_calls += 1;
                }
                if self[callee].cycle.is_none() {
                    weight = weight.saturating_add(self[callee].weight);
                }
            }
            let routine = &mut self.routines[id];
            routine.rank = ranks[id];
            routine.weight = weight;
            routine.recursive_calls = recursive_calls;
            routine.calls_itself = uses_by_itself > 0;
            routine.uses -= uses_by_itself;
            if is_mutually_recursive || routine.own_calls > 0 {
                routine.cycle = leaders[id];
            }
        }
    }

    /// Decides which routines need their static links.
    ///
    /// A routine does if it follows the link itself. It also does if it hands its frame to another
    /// routine, in a program where some routine follows two links.
    fn find_links(&mut self, code: &Code) {
        let any_follows_two = code
            .addresses()
            .filter_map(|at| FrameUse::of(code, at))
            .any(|frame_use| frame_use.links >= 2);
        for (id, routine) in &mut self.routines {
            if id == RoutineId::MAIN {
                continue;
            }
            let has_link = routine
                .addresses()
                .filter_map(|at| FrameUse::of(code, at))
                .any(|frame_use| frame_use.links > 0 || (frame_use.hands_on && any_follows_two));
            routine.has_link = has_link;
        }
    }
}

/// How an instruction uses LB or one of L1 to L6.
struct FrameUse {
    /// The number of static links that the instruction reads.
    links: usize,
    /// Whether the frame may become the static link of another routine.
    hands_on: bool,
}

impl FrameUse {
    fn of(code: &Code, at: CodeAddress) -> Option<FrameUse> {
        let instruction = code[at.index()];
        let opcode = instruction.opcode()?;
        if opcode == Op::Call
            && is_call(code, at)
            && let Some(register) = Register::from_number(instruction.n)
        {
            return Some(FrameUse {
                links: register.links()?,
                hands_on: true,
            });
        }
        if !opcode.has_address() {
            return None;
        }
        let loads_link = opcode == Op::Load && instruction.d == 0;
        Some(FrameUse {
            links: instruction.register()?.links()? + usize::from(loads_link),
            hands_on: opcode == Op::LoadA && instruction.d == 0,
        })
    }
}

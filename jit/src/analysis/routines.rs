//! Routines, their shapes, and who calls whom.

use tam_machine::hash::HashMap;
use tam_machine::{Builtin, Code, CodeAddress, MAX_WORDS, Op, Primitive, Register, Shape, Subr};

use super::flow::{self, Node, is_call};
use super::graph_by_index::{cycles, postorder, ranks};

/// The most words of a value that are kept out of the store.
pub const WIDEST_TRACKED: i64 = 16;
const LONGEST_BASE_CASE: usize = 14;
const LONGEST_TAIL: u32 = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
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
    /// Its calls and closures from which a recursion can be reached, by a tail call too.
    pub recursive_calls: usize,
    pub calls_itself: bool,
    /// The routine whose frame its static link names.
    pub parent: RoutineId,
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

pub struct Routines {
    /// The main program comes first.
    routines: Vec<Routine>,
    by_entry: HashMap<CodeAddress, RoutineId>,
    /// For each instruction, the first routine that reaches it.
    owners: Vec<Option<RoutineId>>,
    /// The routines and primitives whose addresses are taken, in order.
    pub closures: Vec<CodeAddress>,
    /// Whether an instruction names `new`.
    pub names_new: bool,
    /// Of the code that can be reached.
    pub size: usize,
    /// Wrong code may have many routines that run on through each other. Past a bound, the rest are left empty.
    pub is_complete: bool,
}

impl std::ops::Index<RoutineId> for Routines {
    type Output = Routine;

    fn index(&self, id: RoutineId) -> &Routine {
        &self.routines[id.0 as usize]
    }
}

impl Routine {
    pub fn addresses(&self) -> impl Iterator<Item = CodeAddress> {
        self.nodes
            .iter()
            .filter(|node| !node.is_copy)
            .flat_map(|node| node.addresses())
    }

    /// The words of arguments that it leaves on the stack.
    pub fn kept(&self) -> i64 {
        self.shape
            .map_or(0, |shape| self.arguments - i64::from(shape.arguments))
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
                Op::Return
                    if [instruction.n, instruction.d] == [shape.results, shape.arguments] =>
                {
                    return Some(Tail {
                        steps: steps.into(),
                        popped,
                    });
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
        let shape = first.map(|first| Shape {
            results: first.n,
            arguments: first.d,
        });
        let own = instructions().filter(|each| {
            matches!(each.opcode(), Some(Op::Load | Op::LoadA | Op::Store))
                && each.register() == Some(Register::LB)
        });
        let (removed, results) = shape.map_or((0, 0), |shape| {
            (shape.arguments.into(), shape.results.into())
        });
        let reached = own
            .map(|each| -i64::from(each.d))
            .filter(|reach: &i64| reach - removed + results <= WIDEST_TRACKED);
        (self.shape, self.arguments, self.size) = (
            shape,
            reached.fold(removed, i64::max),
            instructions().count(),
        );
        let calls_itself =
            |&at: &CodeAddress| is_call(code, at) && code.target(at) == Some(self.entry);
        self.own_calls = self
            .addresses()
            .filter(calls_itself)
            .filter(|&at| self.tail_after(code, at).is_none())
            .count();
        self.general_case = self.find_general_case(code);
    }

    fn find_general_case(&self, code: &Code) -> Option<usize> {
        let is_pure = |at: CodeAddress| {
            let is_arithmetic = code
                .primitive(at)
                .is_some_and(|primitive| primitive <= Primitive::Ne)
                || matches!(
                    code.builtin(at),
                    Some(Builtin::Subr(Subr::IEq | Subr::INeq | Subr::MVoid))
                );
            is_arithmetic
                || matches!(
                    code[at.index()].opcode(),
                    Some(Op::Load | Op::LoadA | Op::LoadI | Op::LoadL | Op::JumpIf)
                )
        };
        let is_way_out = |first: usize| {
            let straight = |node: &Node| {
                node.next
                    .xor(node.target)
                    .filter(|_| !is_call(code, node.last))
            };
            let path = std::iter::successors(Some(self.nodes[first]), |node| {
                Some(self.nodes[straight(node)?])
            });
            let path: Vec<Node> = path.take(LONGEST_BASE_CASE).collect();
            path.iter().map(|node| node.len()).sum::<usize>() <= LONGEST_BASE_CASE
                && path
                    .last()
                    .is_some_and(|node| code[node.last.index()].opcode() == Some(Op::Return))
        };
        let test = self.nodes[0];
        let (next, target) = test.next.zip(test.target)?;
        let is_short =
            !test.is_head && test.len() <= 2 * LONGEST_BASE_CASE && test.addresses().all(is_pure);
        (is_short && is_way_out(next) != is_way_out(target))
            .then(|| if is_way_out(next) { target } else { next })
    }
}

impl Routines {
    pub fn new(code: &Code) -> Routines {
        let mut all = Routines {
            routines: vec![Routine::default()],
            by_entry: HashMap::default(),
            owners: vec![None; code.len()],
            closures: Vec::new(),
            names_new: false,
            size: 0,
            is_complete: true,
        };
        let mut callees: Vec<Vec<usize>> = Vec::new();
        while let Some(routine) = all.routines.get_mut(callees.len()) {
            all.is_complete = all.size <= 1000 + 8 * code.len() && !code.is_empty();
            if all.is_complete {
                routine.nodes = flow::nodes(code, routine.entry);
                routine.measure(code);
            }
            all.size += routine.size;
            let (id, addresses) = (
                RoutineId(callees.len() as u32),
                routine.addresses().collect::<Vec<_>>(),
            );
            callees.push(
                addresses
                    .into_iter()
                    .filter_map(|at| all.visit(code, id, at))
                    .collect(),
            );
        }
        let main = &mut all.routines[0];
        (main.shape, main.arguments) = (None, 0);
        all.closures.sort_unstable();
        all.closures.dedup();
        all.relate(&callees);
        all.find_links(code);
        all
    }

    pub fn iter(&self) -> impl Iterator<Item = (RoutineId, &Routine)> {
        (0..).map(RoutineId).zip(&self.routines)
    }

    pub fn routine_at(&self, entry: CodeAddress) -> Option<RoutineId> {
        self.by_entry.get(&entry).copied()
    }

    pub fn get(&self, entry: CodeAddress) -> Option<&Routine> {
        Some(&self[self.routine_at(entry)?])
    }

    pub fn owner(&self, at: CodeAddress) -> Option<RoutineId> {
        *self.owners.get(at.index())?
    }

    /// The routine that an instruction is part of; `None` in the main program.
    pub fn around(&self, at: CodeAddress) -> Option<&Routine> {
        Some(&self[self.owner(at).filter(|&owner| owner != RoutineId::MAIN)?])
    }

    /// The shape of a routine or primitive.
    pub fn shape(&self, code: &Code, target: CodeAddress) -> Option<Shape> {
        match code.primitive_at(target) {
            Some(primitive) => Builtin::Primitive(primitive).shape(),
            None => self.get(target)?.shape,
        }
    }

    /// The routine whose frame a register holds while another runs.
    pub fn frame_owner(&self, running: RoutineId, register: Register) -> Option<RoutineId> {
        match register {
            Register::SB => Some(RoutineId::MAIN),
            _ => Some((0..register.links()?).fold(running, |inner, _| self[inner].parent)),
        }
    }

    /// Counts a use of the routine that an instruction names, and gives its number.
    fn visit(&mut self, code: &Code, owner: RoutineId, at: CodeAddress) -> Option<usize> {
        self.owners[at.index()].get_or_insert(owner);
        self.names_new |= code.builtin(at) == Some(Builtin::Subr(Subr::MAlloc));
        let (entry, instruction) = (code.named_at(at)?, code[at.index()]);
        self.names_new |= code.primitive_at(entry) == Some(Primitive::New);
        let is_closure = instruction.opcode() == Some(Op::LoadA);
        self.closures.extend(is_closure.then_some(entry));
        code.at(entry)?;
        let link = if is_closure {
            code.at(at - 1).map(|link| link.r)
        } else {
            Some(instruction.n)
        };
        let parent = link
            .and_then(Register::from_number)
            .and_then(|link| self.frame_owner(owner, link));
        let id = *self.by_entry.entry(entry).or_insert_with(|| {
            self.routines.push(Routine {
                entry,
                parent: parent.unwrap_or_default(),
                ..Routine::default()
            });
            RoutineId(self.routines.len() as u32 - 1)
        });
        self.routines[id.0 as usize].uses += 1;
        Some(id.0 as usize)
    }

    fn relate(&mut self, callees: &[Vec<usize>]) {
        let order = postorder(callees.len(), [0], |routine| {
            callees[routine].iter().copied()
        });
        let (ranks, leaders) = (ranks(callees.len(), &order), cycles(callees, &order));
        for &index in &order {
            let is_mutual = callees[index]
                .iter()
                .any(|&callee| callee != index && leaders[callee] == leaders[index]);
            let inlined = callees[index]
                .iter()
                .map(|&callee| &self.routines[callee])
                .filter(|each| each.cycle.is_none());
            let weight = inlined
                .map(|callee| callee.weight)
                .fold(self.routines[index].size, usize::saturating_add);
            let recurses = |&&callee: &&usize| {
                leaders[callee] == leaders[index] || self.routines[callee].recursive_calls > 0
            };
            let recursive_calls = callees[index].iter().filter(recurses).count();
            let routine = &mut self.routines[index];
            (routine.recursive_calls, routine.calls_itself) =
                (recursive_calls, callees[index].contains(&index));
            routine.cycle = (is_mutual || routine.own_calls > 0).then_some(leaders[index]);
            (routine.rank, routine.weight) = (ranks[index], weight);
            routine.uses -= callees[index]
                .iter()
                .filter(|&&callee| callee == index)
                .count();
        }
    }

    /// A routine has its static link if it follows it, or passes on its own frame where any routine goes two up.
    fn find_links(&mut self, code: &Code) {
        let links = |at: CodeAddress| {
            let instruction = code[at.index()];
            let named = instruction
                .register()
                .filter(|_| instruction.opcode().is_some_and(Op::has_address));
            let passed = Register::from_number(instruction.n)
                .filter(|_| instruction.opcode() == Some(Op::Call) && is_call(code, at));
            let reads_link = instruction.opcode() == Some(Op::Load) && instruction.d == 0;
            let lends_frame =
                passed.is_some() || (instruction.opcode() == Some(Op::LoadA) && instruction.d == 0);
            Some((
                passed.or(named)?.links()? + usize::from(reads_link),
                lends_frame,
            ))
        };
        let goes_two_up = code
            .addresses()
            .filter_map(links)
            .any(|(links, _)| links >= 2);
        for routine in &mut self.routines[1..] {
            let needs =
                |(links, lends_frame): (usize, bool)| links > 0 || (lends_frame && goes_two_up);
            let has_link = routine.addresses().filter_map(links).any(needs);
            routine.has_link = has_link;
        }
    }
}

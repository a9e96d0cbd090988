//! Instructions, and what a pass may assume about each.
//!
//! What an instruction uses, defines and writes, and whether it can be observed, are matches with
//! no default arm. So a new instruction does not compile until someone has answered those questions
//! for it.

use smallvec::SmallVec;
use tam_machine::{CodeAddress, ConsoleOp, OpenCall};

use super::expr::Definitions;
use super::ids::{FunctionId, InlinedId, PlaceId};
use crate::analysis::routines::RoutineId;
use crate::analysis::value::{Extent, Range, Temp};
use crate::coverage::LiftedProbe;
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

/// The words that an access may reach. Accesses whose places are unrelated never meet in the store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Place {
    /// The words at these offsets, in any frame of the routine. The globals are the main program's
    /// frame.
    Words(RoutineId, Extent),
    /// Words of a caller's variable, which the function reaches through a `var` parameter. The
    /// index says which parameter.
    Borrowed(FunctionId, usize),
    /// The heap, and the variables whose addresses have become plain numbers.
    Escaped,
}

/// The address of words that a guard has shown to be live, and whose values are in the store.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    /// Two values whose sum is masked into the store. That sum must be an address itself, so that
    /// the mask changes nothing in a right run.
    pub address: [Linear; 2],
    /// A number of words that is added after the mask.
    pub displacement: i64,
    pub place: PlaceId,
    /// The instruction that was being lifted when the access was written.
    pub site: CodeAddress,
}

/// A guess that a new variable starts at this offset of a routine's frame, inside what one `PUSH`
/// made.
pub type Boundary = (RoutineId, i64);

/// What a check says of itself when it fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Check {
    /// The instruction that the check belongs to.
    pub at: CodeAddress,
    pub reason: LiftedReason,
    /// The guess that the check depends on. If the check fails, the program is lifted again without
    /// it.
    pub boundary: Option<Boundary>,
}

/// A point at which the run may halt or be stopped from outside, with enough to report where it
/// was.
#[derive(Clone, Copy, Debug)]
pub struct Safepoint {
    pub at: CodeAddress,
    /// The innermost inlined call that is in progress.
    pub inlined: Option<InlinedId>,
    pub lb: Linear,
    /// How far ST is above LB.
    pub height: i64,
}

impl Safepoint {
    /// The value of ST.
    pub fn stack_top(self) -> Linear {
        self.lb.plus(self.height)
    }
}

/// A part of the machine's state that lifted code does keep, in the run's context.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Register {
    HeapTop,
    /// The character that was read last, which `eol` and `eof` look at.
    Current,
}

/// A native call of another function of the program.
#[derive(Clone, Debug)]
pub struct Call {
    pub callee: FunctionId,
    /// The callee's LB, and then its other parameters.
    pub arguments: Vec<Linear>,
    pub results: Vec<Temp>,
    /// How a report names this call, if the run is stopped inside it.
    pub call: OpenCall,
    pub safepoint: Safepoint,
}

/// An instruction. Those that may be long have a safepoint, so that a timeout can stop them part
/// way.
#[derive(Clone, Debug)]
pub enum Inst {
    /// Computes the temporary's expression, which is in the function's [`Definitions`].
    Define(Temp),
    /// Gives up unless the value is in the range. A bound that needs no check is that of
    /// [`Range::ANY`].
    Guard(Linear, Range, Check),
    Load(Temp, Access),
    Store(Access, Linear),
    /// Copies words, lowest address first.
    Copy {
        from: Access,
        to: Access,
        count: Linear,
        safepoint: Box<Safepoint>,
    },
    /// Makes words unset.
    Fill {
        to: Access,
        count: i64,
        safepoint: Box<Safepoint>,
    },
    /// Gives 1 if two runs of words are equal, and else 0. It gives up if one of the words is
    /// unset.
    Same {
        result: Temp,
        operands: [Access; 2],
        count: i64,
        safepoint: Box<Safepoint>,
    },
    /// Gives up unless the words are in the heap or marked. They are already known to be in the
    /// store.
    Reach {
        address: Linear,
        count: Linear,
        at: CodeAddress,
    },
    /// Sets or clears the marks which say that these words of the stack may be reached through a
    /// number.
    Mark {
        address: [Linear; 2],
        count: i64,
        is_set: bool,
        safepoint: Box<Safepoint>,
    },
    Read(Temp, Register),
    /// Takes words from the heap, as `new` does, and gives their address.
    Allocate {
        result: Temp,
        size: Linear,
        safepoint: Safepoint,
    },
    /// Gives up unless ST is at least the program's margin below HT. It is also a poll.
    Room(Safepoint),
    /// Leaves if the run has been stopped from outside, or has spent its steps.
    Poll(Safepoint),
    /// Counts that many steps.
    Spend(Linear),
    /// Reads input or writes output, once it has checked that the run is within its steps.
    Console {
        operation: ConsoleOp,
        operands: [Linear; 2],
        result: Temp,
        safepoint: Box<Safepoint>,
    },
    Call(Box<Call>),
    /// Records that this code has run, for the tests' coverage.
    Probe(LiftedProbe),
    /// Gives up with [`LiftedReason::Claim`] if the claim is false. Only tests ask for these.
    Assert(Box<Claim>),
}

/// A fact that a pass has relied on.
#[derive(Clone, Debug)]
pub enum Claim {
    Within {
        value: Linear,
        range: Range,
        may_be_unset: bool,
    },
    /// The word in the store has this value.
    Holds(Access, Linear),
    /// The run of this many words from the first address does not include the second.
    Misses(Access, i64, Access),
}

/// The words of the store that an instruction may change.
#[derive(Clone, Copy)]
pub enum Writes {
    Nothing,
    /// Any words of the access's place.
    At(Access),
    Anything,
}

impl Access {
    /// The access that many words further on.
    pub fn plus(self, words: i64) -> Access {
        Access {
            displacement: self.displacement + words,
            ..self
        }
    }

    /// Two values whose sum is the whole address, displacement included.
    pub fn whole(self) -> [Linear; 2] {
        let [base, index] = self.address;
        [base, index.plus(self.displacement)]
    }

    fn each_operand(&mut self, visit: impl FnMut(&mut Linear)) {
        self.address.iter_mut().for_each(visit);
    }
}

impl Claim {
    fn each_operand(&mut self, mut visit: impl FnMut(&mut Linear)) {
        match self {
            Claim::Within { value, .. } => visit(value),
            Claim::Holds(word, value) => {
                word.each_operand(&mut visit);
                visit(value);
            }
            Claim::Misses(words, _, word) => {
                words.each_operand(&mut visit);
                word.each_operand(&mut visit);
            }
        }
    }
}

impl Inst {
    pub fn assertion(claim: Claim) -> Inst {
        Inst::Assert(Box::new(claim))
    }

    /// Whether the instruction is there only because a test has asked for it.
    pub fn is_for_tests(&self) -> bool {
        matches!(self, Inst::Probe(_) | Inst::Assert(_))
    }

    /// Visits the operands that the instruction itself holds. Those of a `Define` are in its
    /// expression.
    pub fn each_operand(&mut self, mut visit: impl FnMut(&mut Linear)) {
        match self {
            Inst::Define(_) | Inst::Read(..) | Inst::Probe(_) => {}
            Inst::Guard(value, ..) | Inst::Spend(value) => visit(value),
            Inst::Load(_, from) => from.each_operand(visit),
            Inst::Store(to, value) => {
                to.each_operand(&mut visit);
                visit(value);
            }
            Inst::Copy {
                from,
                to,
                count,
                safepoint,
            } => {
                from.each_operand(&mut visit);
                to.each_operand(&mut visit);
                visit(count);
                visit(&mut safepoint.lb);
            }
            Inst::Fill { to, safepoint, .. } => {
                to.each_operand(&mut visit);
                visit(&mut safepoint.lb);
            }
            Inst::Same {
                operands: [one, other],
                safepoint,
                ..
            } => {
                one.each_operand(&mut visit);
                other.each_operand(&mut visit);
                visit(&mut safepoint.lb);
            }
            Inst::Reach { address, count, .. } => {
                visit(address);
                visit(count);
            }
            Inst::Mark {
                address: [first, second],
                safepoint,
                ..
            }
            | Inst::Console {
                operands: [first, second],
                safepoint,
                ..
            } => {
                visit(first);
                visit(second);
                visit(&mut safepoint.lb);
            }
            Inst::Allocate {
                size, safepoint, ..
            } => {
                visit(size);
                visit(&mut safepoint.lb);
            }
            Inst::Room(safepoint) | Inst::Poll(safepoint) => visit(&mut safepoint.lb),
            Inst::Call(call) => {
                call.arguments.iter_mut().for_each(&mut visit);
                visit(&mut call.safepoint.lb);
            }
            Inst::Assert(claim) => claim.each_operand(visit),
        }
    }

    /// The temporaries that the instruction uses, with those of its expression.
    pub fn uses(&self, definitions: &Definitions) -> SmallVec<[Temp; 4]> {
        let mut used = SmallVec::new();
        let collect = |value: &mut Linear| used.extend(value.temp());
        match *self {
            Inst::Define(temp) if let Some(mut expr) = definitions[temp] => {
                expr.each_operand(collect)
            }
            _ => self.clone().each_operand(collect),
        }
        used
    }

    /// The temporaries that the instruction defines.
    pub fn results(&self) -> &[Temp] {
        match self {
            Inst::Define(result)
            | Inst::Load(result, _)
            | Inst::Read(result, _)
            | Inst::Same { result, .. }
            | Inst::Allocate { result, .. }
            | Inst::Console { result, .. } => std::slice::from_ref(result),
            Inst::Call(call) => &call.results,
            Inst::Guard(..)
            | Inst::Store(..)
            | Inst::Copy { .. }
            | Inst::Fill { .. }
            | Inst::Reach { .. }
            | Inst::Mark { .. }
            | Inst::Room(_)
            | Inst::Poll(_)
            | Inst::Spend(_)
            | Inst::Probe(_)
            | Inst::Assert(_) => &[],
        }
    }

    /// The same, to be renumbered.
    pub fn results_mut(&mut self) -> &mut [Temp] {
        match self {
            Inst::Define(result)
            | Inst::Load(result, _)
            | Inst::Read(result, _)
            | Inst::Same { result, .. }
            | Inst::Allocate { result, .. }
            | Inst::Console { result, .. } => std::slice::from_mut(result),
            Inst::Call(call) => &mut call.results,
            Inst::Guard(..)
            | Inst::Store(..)
            | Inst::Copy { .. }
            | Inst::Fill { .. }
            | Inst::Reach { .. }
            | Inst::Mark { .. }
            | Inst::Room(_)
            | Inst::Poll(_)
            | Inst::Spend(_)
            | Inst::Probe(_)
            | Inst::Assert(_) => &mut [],
        }
    }

    pub fn accesses_mut(&mut self) -> Vec<&mut Access> {
        match self {
            Inst::Load(_, access) | Inst::Store(access, _) | Inst::Fill { to: access, .. } => {
                vec![access]
            }
            Inst::Copy { from, to, .. } => vec![from, to],
            Inst::Same {
                operands: [one, other],
                ..
            } => vec![one, other],
            Inst::Assert(claim) => match &mut **claim {
                Claim::Within { .. } => Vec::new(),
                Claim::Holds(word, _) => vec![word],
                Claim::Misses(words, _, word) => vec![words, word],
            },
            Inst::Define(_)
            | Inst::Guard(..)
            | Inst::Reach { .. }
            | Inst::Mark { .. }
            | Inst::Read(..)
            | Inst::Allocate { .. }
            | Inst::Room(_)
            | Inst::Poll(_)
            | Inst::Spend(_)
            | Inst::Console { .. }
            | Inst::Call(_)
            | Inst::Probe(_) => Vec::new(),
        }
    }

    pub fn safepoint_mut(&mut self) -> Option<&mut Safepoint> {
        match self {
            Inst::Copy { safepoint, .. }
            | Inst::Fill { safepoint, .. }
            | Inst::Same { safepoint, .. }
            | Inst::Mark { safepoint, .. }
            | Inst::Console { safepoint, .. } => Some(safepoint),
            Inst::Allocate { safepoint, .. } | Inst::Room(safepoint) | Inst::Poll(safepoint) => {
                Some(safepoint)
            }
            Inst::Call(call) => Some(&mut call.safepoint),
            Inst::Define(_)
            | Inst::Guard(..)
            | Inst::Load(..)
            | Inst::Store(..)
            | Inst::Reach { .. }
            | Inst::Read(..)
            | Inst::Spend(_)
            | Inst::Probe(_)
            | Inst::Assert(_) => None,
        }
    }

    pub fn writes(&self) -> Writes {
        match *self {
            Inst::Store(to, _) | Inst::Copy { to, .. } => Writes::At(to),
            // A fill and an allocation cover the words of many variables, dead ones too.
            Inst::Fill { .. } | Inst::Allocate { .. } | Inst::Call(_) => Writes::Anything,
            Inst::Define(_)
            | Inst::Guard(..)
            | Inst::Load(..)
            | Inst::Same { .. }
            | Inst::Reach { .. }
            | Inst::Mark { .. }
            | Inst::Read(..)
            | Inst::Room(_)
            | Inst::Poll(_)
            | Inst::Spend(_)
            | Inst::Console { .. }
            | Inst::Probe(_)
            | Inst::Assert(_) => Writes::Nothing,
        }
    }

    /// Whether the instruction may read input or write output. A guard that follows such a one
    /// stays behind it.
    pub fn is_observable(&self) -> bool {
        match self {
            Inst::Console { .. } | Inst::Call(_) => true,
            Inst::Define(_)
            | Inst::Guard(..)
            | Inst::Load(..)
            | Inst::Store(..)
            | Inst::Copy { .. }
            | Inst::Fill { .. }
            | Inst::Same { .. }
            | Inst::Reach { .. }
            | Inst::Mark { .. }
            | Inst::Read(..)
            | Inst::Allocate { .. }
            | Inst::Room(_)
            | Inst::Poll(_)
            | Inst::Spend(_)
            | Inst::Probe(_)
            | Inst::Assert(_) => false,
        }
    }

    /// The instruction's one result, if it does nothing but give that, and so can go when nothing
    /// uses it.
    pub fn pure_result(&self) -> Option<Temp> {
        match *self {
            Inst::Define(result) | Inst::Load(result, _) | Inst::Read(result, _) => Some(result),
            _ => None,
        }
    }
}

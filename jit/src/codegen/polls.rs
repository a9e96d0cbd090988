//! Checks, on Cranelift's IR, that a function of either compiler polls often enough to be stopped.
//!
//! # The problem
//!
//! Native code reads no clock. The timer stops it by changing the context's bounds, and a *poll* is
//! a branch that leaves once they have changed. Whatever the program does, a poll must come soon.
//!
//! # The method
//!
//! A run can last only by looping, by calling, or by returning from calls that it has made. So
//! there are three rules:
//!
//! 1. Every cycle of a function has a poll.
//! 2. A function polls before it calls another or returns. So a call is as good as a poll.
//! 3. Little work lies between a call and the caller's own return, unless there is a poll. Millions
//!    of activations may return one after another, with no loop and no further call.
//!
//! Only Cranelift's IR shows how much work follows a call. So both lowerings write a poll after
//! every call, and [`drop_needless`] takes out those that the third rule does not ask for.
//!
//! ```text
//! func sum(n) ~ if n = 0 then 0 else sum(n - 1) + n          the poll after the call is dropped
//! proc show(n) ~ begin show(n - 1); putint(n) end            it stays: `putint` calls a helper
//! ```

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, Function, Inst, InstBuilder, InstructionData, Opcode, Value};
use cranelift_entity::{EntitySet, SecondaryMap};

use super::patterns::{Branch, Patterns};
use super::writer::{LEAVING, Role};
use crate::analysis::graph::{postorder, ranks};
use crate::runtime::context::field;

/// The most work that a whole chain of returns may do with no poll. It takes some 20 ms.
const MAX_WORK_OF_CHAIN: usize = 1 << 28;
/// The most work that one return may do with no poll, however short the chain is.
const MAX_WORK_OF_RETURN: usize = 256;
/// A division is as much work as this many other instructions.
const WORK_OF_DIVISION: usize = 16;

/// How often a function must poll.
#[derive(Clone, Copy)]
pub struct Polling {
    /// The most instructions that may lie between a call and the caller's return with no poll.
    max_unpolled_work: usize,
}

impl Polling {
    /// The rule for code that has at most that many native calls in progress.
    pub fn for_depth(calls: usize) -> Polling {
        Polling {
            max_unpolled_work: MAX_WORK_OF_RETURN.min(MAX_WORK_OF_CHAIN / calls.max(1)),
        }
    }
}

/// A poll that lowering has written after a call.
#[derive(Clone, Copy)]
pub struct ReturnPoll {
    pub call: Inst,
    /// The block that ends with the poll.
    pub block: Block,
}

/// The blocks of a function from which every path leaves native code, with no loop and no call of
/// another unit.
pub struct Leaving(EntitySet<Block>);

impl Leaving {
    pub fn of(function: &Function, role: Role) -> Leaving {
        let mut leaving = EntitySet::new();
        // A block that closes a loop comes before the loop's head, and so is not added.
        for block in reachable_blocks(function) {
            let mut onward = function.block_successors(block).peekable();
            let leads_out = match onward.peek() {
                Some(_) => onward.all(|next| leaving.contains(next)),
                None => ends_by_leaving(function, block, role),
            };
            let mut insts = function.layout.block_insts(block);
            if leads_out && !insts.any(|inst| calls_a_unit(function, inst)) {
                leaving.insert(block);
            }
        }
        Leaving(leaving)
    }

    pub fn contains(&self, block: Block) -> bool {
        self.0.contains(block)
    }
}

/// Whether a block that has no successor leaves native code, as against going on in another unit.
fn ends_by_leaving(function: &Function, block: Block, role: Role) -> bool {
    let Some(end) = function.layout.last_inst(block) else {
        return false;
    };
    let first_result = function.dfg.inst_args(end).first();
    match (function.dfg.insts[end].opcode(), role) {
        (Opcode::Trap, _) | (Opcode::Return, Role::Trampoline | Role::ExactEntry) => true,
        (Opcode::Return, Role::ExactRoutine) => {
            first_result.is_some_and(|&lb| function.constant(lb) == Some(LEAVING))
        }
        _ => false,
    }
}

/// Checks the three rules.
pub fn verify(
    function: &Function,
    leaving: &Leaving,
    role: Role,
    polling: Polling,
) -> Result<(), &'static str> {
    let graph = PollGraph::new(function, leaving);
    if !graph.entry_polls() {
        return Err("the entry does not poll");
    }
    let order = graph.order().ok_or("a loop does not poll")?;
    if role.is_callee() && !graph.calls_that_need_a_poll(&order, polling).is_empty() {
        return Err("a chain of returns does not poll");
    }
    Ok(())
}

/// Takes out the polls after calls from which little work leads to a return.
pub fn drop_needless(function: &mut Function, polls: &[ReturnPoll], role: Role, polling: Polling) {
    if polls.is_empty() {
        return;
    }
    let leaving = Leaving::of(function, role);
    let mut graph = PollGraph::new(function, &leaving);
    for poll in polls {
        graph.polling.remove(poll.block);
    }
    // A loop with no poll is a fault of lowering, which the verifier will report.
    let Some(order) = graph.order() else { return };
    let needy_calls = graph.calls_that_need_a_poll(&order, polling);
    for poll in polls {
        if !needy_calls.contains(poll.call) {
            remove_poll(function, poll.block);
        }
    }
}

/// Replaces the end of a block, from the load of its poll on, by a jump to where the run goes on.
fn remove_poll(function: &mut Function, block: Block) {
    let Some(Poll { load, branch }) = Poll::at_end_of(function, block) else {
        return;
    };
    let mut cursor = FuncCursor::new(function).at_inst(load);
    while cursor.current_inst().is_some() {
        cursor.remove_inst();
    }
    cursor.ins().jump(branch.if_true, &[]);
}

/// A branch that takes its false side once the brake is pulled.
struct Poll {
    /// The load of the bound, which is in the branch's own block so that it is fresh on every lap.
    load: Inst,
    branch: Branch,
}

impl Poll {
    /// The brake makes the ceiling the least number, and the limit of the stack the greatest.
    fn at_end_of(function: &Function, block: Block) -> Option<Poll> {
        let branch = function.as_branch(function.layout.last_inst(block)?)?;
        let compared = |wanted| function.compared(branch.condition, wanted);
        let load = if let Some([_, ceiling]) = compared(IntCC::SignedLessThanOrEqual) {
            load_of_bound(function, ceiling, field!(bounds.ceiling))?
        } else if let Some([_, limit]) = compared(IntCC::UnsignedGreaterThan) {
            load_of_bound(function, limit, field!(bounds.stack_limit))?
        } else {
            // The sign of the ceiling is tested, perhaps together with that of the fuel.
            let [signs, zero] = compared(IntCC::SignedGreaterThanOrEqual)?;
            if function.constant(zero) != Some(0) {
                return None;
            }
            let [ceiling, _] = function.operands(signs, Opcode::Bor).unwrap_or([signs; 2]);
            load_of_bound(function, ceiling, field!(bounds.ceiling))?
        };
        (function.layout.inst_block(load) == Some(block)).then_some(Poll { load, branch })
    }
}

/// The instruction that loads a value atomically from that field of the context. That the address
/// is counted from SB is checked with every other access.
fn load_of_bound(function: &Function, value: Value, field: i32) -> Option<Inst> {
    let InstructionData::LoadNoOffset {
        opcode: Opcode::AtomicLoad,
        arg: address,
        ..
    } = function.definition(value)?
    else {
        return None;
    };
    function.with_constant(address, Opcode::Iadd, field.into())?;
    function.source(value)
}

/// A function's flow graph, without the edges by which a run polls or leaves.
struct PollGraph<'a> {
    function: &'a Function,
    leaving: &'a Leaving,
    /// The blocks that can be reached.
    blocks: Vec<Block>,
    /// The blocks that end with a poll.
    polling: EntitySet<Block>,
}

impl<'a> PollGraph<'a> {
    fn new(function: &'a Function, leaving: &'a Leaving) -> Self {
        let blocks = reachable_blocks(function);
        let mut polling = EntitySet::new();
        for &block in &blocks {
            let poll = Poll::at_end_of(function, block);
            if poll.is_some_and(|poll| leaving.contains(poll.branch.if_false)) {
                polling.insert(block);
            }
        }
        PollGraph {
            function,
            leaving,
            blocks,
            polling,
        }
    }

    /// The blocks to which a run can go on from this one without a poll.
    fn onward(&self, block: Block) -> impl Iterator<Item = Block> {
        let polls = self.polling.contains(block);
        self.function
            .block_successors(block)
            .filter(move |&next| !polls && !self.leaving.contains(next))
    }

    fn opcode(&self, inst: Inst) -> Opcode {
        self.function.dfg.insts[inst].opcode()
    }

    fn entry_polls(&self) -> bool {
        let layout = &self.function.layout;
        let goes_to_another_unit =
            |inst: Inst| calls_a_unit(self.function, inst) || self.opcode(inst) == Opcode::Return;
        let unpolled = postorder(layout.entry_block(), |block| self.onward(block));
        !unpolled
            .into_iter()
            .filter(|&block| !self.leaving.contains(block))
            .flat_map(|block| layout.block_insts(block))
            .any(goes_to_another_unit)
    }

    /// The blocks, each after those that it leads to with no poll. Such an order exists exactly if
    /// every loop polls.
    fn order(&self) -> Option<Vec<Block>> {
        let order = postorder(self.blocks.iter().copied(), |block| self.onward(block));
        let ranks = ranks(&order);
        let closes_a_loop =
            |&block: &Block| self.onward(block).any(|next| ranks[next] >= ranks[block]);
        (!order.iter().any(closes_a_loop)).then_some(order)
    }

    /// The calls from which too much work leads to a return.
    fn calls_that_need_a_poll(&self, order: &[Block], polling: Polling) -> EntitySet<Inst> {
        // The most work from the start of each block to a return, on the paths that do not poll.
        let mut work_from: SecondaryMap<Block, Option<usize>> = SecondaryMap::new();
        let mut calls = EntitySet::new();
        for &block in order {
            let mut work = self.onward(block).filter_map(|next| work_from[next]).max();
            for inst in self.function.layout.block_insts(block).rev() {
                work = match self.opcode(inst) {
                    Opcode::Return if !self.leaving.contains(block) => Some(1),
                    Opcode::Call => {
                        if work.is_some_and(|work| work > polling.max_unpolled_work) {
                            calls.insert(inst);
                        }
                        None
                    }
                    opcode => work.map(|after| after + work_of(opcode)),
                };
            }
            work_from[block] = work;
        }
        calls
    }
}

/// Roughly how many simple machine instructions an operation is worth.
fn work_of(opcode: Opcode) -> usize {
    match opcode {
        Opcode::Iconst | Opcode::Jump => 0,
        Opcode::Udiv | Opcode::Urem | Opcode::Sdiv | Opcode::Srem => WORK_OF_DIVISION,
        // The work of a helper has no small bound.
        Opcode::CallIndirect => MAX_WORK_OF_RETURN,
        _ => 1,
    }
}

/// Whether an instruction calls native code, as against a helper.
fn calls_a_unit(function: &Function, inst: Inst) -> bool {
    let opcode = function.dfg.insts[inst].opcode();
    opcode.is_call() && opcode != Opcode::CallIndirect
}

/// The blocks that can be reached, in postorder.
fn reachable_blocks(function: &Function) -> Vec<Block> {
    let entry = function.layout.entry_block();
    postorder(entry, |block| function.block_successors(block))
}

//! The blocks that evaluation leaves behind it, and the rule that makes their guards sound.
//!
//! A failed guard restores a snapshot, and the interpreter repeats the steps since. So a snapshot must show
//! the machine between two instructions, and nothing may have happened since that a repeat could see or do
//! twice: a store, input, output, or a change to HT or the fuel. Only this file can break that:
//!
//! - A guard takes an [`Intact`], and a change takes a [`Changing`]. The first turns into the second, and
//!   only moving CP turns it back.
//! - No snapshot's number leaves this file. Whatever has an effect or ends a block first places the checks
//!   that were put off, and then gives the snapshot up.

use rustc_hash::FxHashMap;
use tam_machine::{Builtin, CodeAddress};

use super::Evaluator;
use super::phase::{Changing, Cursor, Intact, Phase};
use super::state::{Cell, Slot, State};
use crate::coverage::Feature;
use crate::exact::exit::Exit;
use crate::exact::ir::{Block, BlockId, Check, Effect, End, Inst, Leave, Resume, Snapshot, SnapshotId, Test};
use crate::exact::value::{Range, Temp, Value};
use crate::reasons::Reason;

/// More checks than this are not put off.
const MOST_OWED: usize = 6;

/// The path being evaluated is over.
pub struct Ended(());

/// A path that waits between two instructions, with its block still open and no check owed.
pub struct Edge {
    block: BlockId,
    cp: CodeAddress,
    state: State,
}

impl Edge {
    pub fn block(&self) -> BlockId {
        self.block
    }

    pub fn state(&self) -> &State {
        &self.state
    }
}

/// A check of the fuel, which a loop may move once its length is known.
#[derive(Clone, Copy)]
pub struct FuelCheck(BlockId, usize);

/// The snapshot that guards leave by, and the range checks that will have to.
struct Checkpoint {
    snapshot: SnapshotId,
    owed: Vec<(Temp, Range)>,
}

pub struct Trail {
    blocks: Vec<Block>,
    snapshots: Vec<Snapshot>,
    /// For each side of a branch, the block that branched.
    forks: FxHashMap<BlockId, BlockId>,
    bulk: usize,
    block: BlockId,
    cursor: Cursor,
    checkpoint: Option<Checkpoint>,
}

impl Trail {
    pub fn new(entry: CodeAddress) -> (Trail, Intact) {
        let mut cursor = Cursor::default();
        let intact = cursor.begin_at(entry);
        let trail = Trail {
            blocks: vec![Block::default()],
            snapshots: Vec::new(),
            forks: FxHashMap::default(),
            bulk: 0,
            block: BlockId(0),
            cursor,
            checkpoint: None,
        };
        (trail, intact)
    }

    pub fn finish(self) -> (Vec<Block>, Vec<Snapshot>) {
        (self.blocks, self.snapshots)
    }

    pub fn cp(&self) -> CodeAddress {
        self.cursor.cp()
    }

    /// Ends an instruction.
    pub fn move_to(&mut self, _: Changing, cp: CodeAddress) -> Intact {
        self.cursor.begin_at(cp)
    }

    pub fn block(&self) -> BlockId {
        self.block
    }

    pub fn insts(&self, block: BlockId) -> &[Inst] {
        &self.blocks[block.0].insts
    }

    /// Operations and snapshot words so far, and those that each branch may come to.
    pub fn bulk(&self) -> usize {
        self.bulk
    }

    pub fn define(&mut self, temp: Temp) {
        self.emit(Inst::Define(temp));
    }

    pub fn probe(&mut self, block: BlockId, feature: Feature) {
        self.blocks[block.0].insts.push(Inst::Probe(feature));
    }

    pub fn is_cold(&self) -> bool {
        self.is_cold_block(self.block)
    }

    pub fn is_cold_block(&self, block: BlockId) -> bool {
        self.blocks[block.0].cold
    }

    pub fn mark_cold(&mut self) {
        self.blocks[self.block.0].cold = true;
    }

    /// A block that paths will jump to.
    pub fn new_join(&mut self) -> BlockId {
        self.new_block(Block { parameters: Some(Vec::new()), ..Block::default() })
    }

    pub fn parameters(&mut self, block: BlockId) -> &mut Vec<Temp> {
        self.blocks[block.0].parameters.get_or_insert_default()
    }

    /// Makes the check allow for `extra` steps, or drops it.
    pub fn revise(&mut self, FuelCheck(block, index): FuelCheck, extra: Option<u32>) {
        if let Inst::Guard(check, _) = &mut self.blocks[block.0].insts[index] {
            *check = extra.map_or(Check::Dropped, Check::Fuel);
        }
    }

    /// The test and the two sides of the branch that a block is a side of.
    pub fn branch_to(&self, side: BlockId) -> Option<(Test, [BlockId; 2])> {
        let Some(End::Branch(test, taken, other)) = self.blocks[self.forks.get(&side)?.0].end else {
            return None;
        };
        Some((test, [taken, other]))
    }

    fn new_block(&mut self, block: Block) -> BlockId {
        self.blocks.push(block);
        BlockId(self.blocks.len() - 1)
    }

    fn emit(&mut self, inst: Inst) {
        self.bulk += 1;
        self.blocks[self.block.0].insts.push(inst);
    }

    fn close(&mut self, end: End) -> Ended {
        self.blocks[self.block.0].end = Some(end);
        self.checkpoint = None;
        Ended(())
    }
}

/// Guards.
impl Evaluator<'_> {
    fn checkpoint(&mut self, _: &Intact) -> &mut Checkpoint {
        let resume = self.resume_at(Value::code(self.cp().0));
        let Trail { snapshots, bulk, checkpoint, .. } = &mut self.trail;
        checkpoint.get_or_insert_with(|| {
            let dirty = self.state.cells().iter().filter(|(_, cell)| cell.is_dirty());
            let stores: Vec<_> = dirty.map(|(slot, cell)| (slot.address(), cell.value())).collect();
            *bulk += stores.len();
            snapshots.push(Snapshot { resume, unspent: self.state.unspent(), stores });
            Checkpoint { snapshot: SnapshotId(snapshots.len() - 1), owed: Vec::new() }
        })
    }

    fn way_out(&self, snapshot: SnapshotId, reason: Reason) -> Leave {
        let steps = self.state.unspent() - self.trail.snapshots[snapshot.0].unspent + 1;
        Leave { snapshot, exit: Exit { reason, site: self.cp(), steps } }
    }

    fn exit(&mut self, intact: &Intact, reason: Reason) -> Leave {
        let snapshot = self.checkpoint(intact).snapshot;
        self.way_out(snapshot, reason)
    }

    pub(super) fn check(&mut self, intact: &Intact, check: Check, reason: Reason) {
        let leave = self.exit(intact, reason);
        self.trail.emit(Inst::Guard(check, leave));
    }

    pub(super) fn check_fuel(&mut self, intact: &Intact) -> FuelCheck {
        self.check(intact, Check::Fuel(0), Reason::Fuel);
        FuelCheck(self.trail.block, self.trail.insts(self.trail.block).len() - 1)
    }

    /// Hands the current instruction to the interpreter, and with it any whose checks are owed.
    pub(super) fn leave(&mut self, intact: &Intact, reason: Reason) -> Ended {
        self.trail.checkpoint.take_if(|checkpoint| checkpoint.owed.is_empty());
        let leave = self.exit(intact, reason);
        self.trail.close(End::Leave(leave))
    }

    /// Puts off a check for overflow, since a later guard may imply it.
    pub(super) fn owe(&mut self, intact: &Intact, temp: Temp, allowed: Range) -> Result<(), Ended> {
        let owed = &mut self.checkpoint(intact).owed;
        let earlier = owed.iter().position(|(other, _)| *other == temp);
        let allowed = earlier.map_or(allowed, |index| owed[index].1.meet(allowed));
        if allowed.is_empty() {
            return Err(self.leave(intact, Reason::Overflow));
        }
        match earlier {
            Some(index) => owed[index].1 = allowed,
            None => owed.push((temp, allowed)),
        }
        if owed.len() > MOST_OWED {
            self.settle();
        }
        Ok(())
    }

    /// Places the checks that were put off, latest first: a sum's range tells about its operands.
    pub(super) fn settle(&mut self) {
        while let Some(Checkpoint { snapshot, owed }) = &mut self.trail.checkpoint
            && let Some((temp, allowed)) = owed.pop()
        {
            let snapshot = *snapshot;
            if let Some(check) = self.range_check(temp, allowed) {
                self.trail.emit(Inst::Guard(check, self.way_out(snapshot, Reason::Overflow)));
            }
        }
    }
}

/// Effects.
impl Evaluator<'_> {
    fn give_up_checkpoint(&mut self) {
        self.settle();
        self.trail.checkpoint = None;
    }

    fn emit_effect(&mut self, effect: Effect) {
        self.give_up_checkpoint();
        self.trail.emit(Inst::Effect(effect));
    }

    pub(super) fn commit(&mut self, _: &Changing, effect: Effect) {
        self.emit_effect(effect);
    }

    /// Brings the store up to date with one slot.
    pub(super) fn flush_slot(&mut self, slot: Slot) {
        if let Some(value) = self.state.cell(slot).filter(|cell| cell.is_dirty()).map(Cell::value) {
            self.emit_effect(Effect::Store { address: slot.address(), value });
            self.state.restate(slot, Cell::clean(value));
        }
    }

    /// Takes the steps done, less `kept`, from the fuel.
    pub(super) fn spend(&mut self, kept: u32) {
        if self.state.unspent() > kept {
            self.settle();
            let steps = self.state.take_unspent(kept);
            self.spend_counted(Value::number(steps));
        }
    }

    /// Takes steps from the fuel that the state does not count.
    pub(super) fn spend_counted(&mut self, steps: Value) {
        self.emit_effect(Effect::Spend(steps));
    }

    /// Input or output. One that fails may have read characters, so its exit repeats no earlier instruction.
    pub(super) fn attempt(
        &mut self,
        intact: Intact,
        builtin: Builtin,
        operands: [Value; 2],
        result: Temp,
    ) -> Changing {
        self.give_up_checkpoint();
        let failure = self.exit(&intact, Reason::Console);
        self.trail.checkpoint = None;
        self.trail.emit(Inst::Console { builtin, operands, result, failure });
        intact.change()
    }
}

/// The ends and beginnings of blocks.
impl Evaluator<'_> {
    fn end(&mut self, end: End) -> Ended {
        self.settle();
        self.trail.close(end)
    }

    pub(super) fn end_with_jump(&mut self, block: BlockId, arguments: Vec<Value>) -> Ended {
        self.trail.bulk += arguments.len();
        self.end(End::Jump(block, arguments))
    }

    pub(super) fn end_with_transfer(&mut self, resume: Resume) -> Ended {
        self.end(End::Transfer(resume))
    }

    pub(super) fn end_with_return(&mut self, values: Vec<Value>) -> Ended {
        self.end(End::Return(values))
    }

    /// Goes on in the block that the path has just jumped to.
    pub(super) fn go_on_in(&mut self, _: Ended, block: BlockId) -> Intact {
        self.trail.block = block;
        self.trail.cursor.begin_at(self.trail.cursor.cp())
    }

    /// Evaluates `side` where a test passes, and then goes on where it does not.
    pub(super) fn branch<P: Phase>(
        &mut self,
        phase: P,
        test: Test,
        side: impl FnOnce(&mut Self, P) -> Ended,
    ) -> P {
        let (parent, cp, scopes) = (self.trail.block, self.cp(), self.scopes.clone());
        let cold = self.trail.blocks[parent.0].cold;
        let [taken, other] = [(); 2].map(|()| self.trail.new_block(Block { cold, ..Block::default() }));
        self.trail.forks.extend([(taken, parent), (other, parent)]);
        self.end(End::Branch(test, taken, other));
        self.trail.bulk += self.state.cells().values().filter(|cell| cell.is_dirty()).count();
        let state = self.state.clone();

        self.trail.block = taken;
        self.assume(test);
        let twin = phase.for_other_side(&mut self.trail.cursor);
        side(self, twin);

        (self.trail.block, self.scopes, self.state) = (other, scopes, state);
        self.trail.cursor.begin_at(cp);
        self.assume(!test);
        phase
    }

    pub(super) fn suspend(&mut self, _: Intact) -> (Edge, Ended) {
        self.give_up_checkpoint();
        let empty = State::new(self.state.height(), self.state.lb());
        let state = std::mem::replace(&mut self.state, empty);
        (Edge { block: self.trail.block, cp: self.cp(), state }, Ended(()))
    }

    pub(super) fn resume(&mut self, _: Ended, edge: Edge) -> Intact {
        (self.trail.block, self.state) = (edge.block, edge.state);
        self.trail.cursor.begin_at(edge.cp)
    }

    /// Undoes a branch: goes on in the block that branched, after the operations of both its sides.
    pub(super) fn unbranch(&mut self, ended: Ended, sides: [&Edge; 2]) -> Intact {
        let parent = self.trail.forks[&sides[0].block];
        self.trail.blocks[parent.0].end = None;
        for side in sides {
            let insts = std::mem::take(&mut self.trail.blocks[side.block.0].insts);
            self.trail.blocks[parent.0].insts.extend(insts);
        }
        self.resume(ended, Edge { block: parent, cp: sides[0].cp, state: sides[0].state.clone() })
    }
}

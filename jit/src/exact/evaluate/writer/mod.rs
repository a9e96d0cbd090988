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

mod arithmetic;
mod facts;
mod guards;

use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, ConsoleOp};

use super::environment::Environment;
use super::phase::{Changing, Cursor, Intact, Phase};
use super::regions::Regions;
use super::state::{Cell, Slot, State};
use super::temps::Temps;
use crate::coverage::{ExactProbe, Feature};
use crate::exact::exit::Exit;
use crate::exact::ir::{
    Block, BlockId, Check, Effect, End, Inst, Leave, Resume, Snapshot, SnapshotId, Test,
};
use crate::exact::value::{Range, Temp, Value};
use crate::reasons::ExactReason;

/// More checks than this are not put off.
const MOST_OWED: usize = 6;

/// The path being evaluated is over.
pub struct Ended(());

/// `Err` when the path being evaluated has ended: its block is complete, or waits at a join.
pub type Flow<T = ()> = Result<T, Ended>;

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

pub struct Builder {
    blocks: Vec<Block>,
    snapshots: Vec<Snapshot>,
    /// For each side of a branch, the block that branched.
    forks: HashMap<BlockId, BlockId>,
    bulk: usize,
    block: BlockId,
    cursor: Cursor,
    checkpoint: Option<Checkpoint>,
}

impl Builder {
    pub fn new(entry: CodeAddress) -> (Builder, Intact) {
        let mut cursor = Cursor::default();
        let intact = cursor.begin_at(entry);
        let builder = Builder {
            blocks: vec![Block::default()],
            snapshots: Vec::new(),
            forks: HashMap::default(),
            bulk: 0,
            block: BlockId(0),
            cursor,
            checkpoint: None,
        };
        (builder, intact)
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
        self.new_block(Block {
            parameters: Some(Vec::new()),
            ..Block::default()
        })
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
        let Some(End::Branch(test, taken, other)) = self.blocks[self.forks.get(&side)?.0].end
        else {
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

/// The side of a branch where its test fails, until the other has been evaluated.
pub struct OtherSide<P> {
    phase: P,
    block: BlockId,
    cp: CodeAddress,
    state: State,
    test: Test,
}

/// Writes the values, guards and effects of the current path.
pub struct Writer<'a> {
    pub env: &'a Environment<'a>,
    pub regions: Regions,
    pub temps: Temps,
    pub builder: Builder,
    pub state: State,
}

impl Writer<'_> {
    pub fn cp(&self) -> CodeAddress {
        self.builder.cp()
    }

    pub fn refuted(&self, guess: ExactReason) -> bool {
        self.env.feedback.refutes(self.cp(), guess)
    }

    pub fn probe(&mut self, feature: Feature) {
        if self.env.probes {
            self.builder.probe(self.builder.block(), feature);
        }
    }

    pub fn note(&mut self, optimisation: ExactProbe) {
        self.probe(Feature::ExactProbe(optimisation));
    }

    /// The registers, to go on at `cp`.
    pub fn resume_at(&self, cp: Value) -> Resume {
        Resume {
            cp,
            st: self.regions.slot(self.state.height()).address(),
            lb: self.state.lb(),
        }
    }
}

/// Guards.
impl Writer<'_> {
    fn checkpoint(&mut self, _: &Intact) -> &mut Checkpoint {
        let resume = self.resume_at(Value::code(self.cp().0));
        let Builder {
            snapshots,
            bulk,
            checkpoint,
            ..
        } = &mut self.builder;
        checkpoint.get_or_insert_with(|| {
            let dirty = self
                .state
                .cells()
                .iter()
                .filter(|(_, cell)| cell.is_dirty());
            let stores: Vec<_> = dirty
                .map(|(slot, cell)| (slot.address(), cell.value()))
                .collect();
            *bulk += stores.len();
            snapshots.push(Snapshot {
                resume,
                unspent: self.state.unspent(),
                stores,
            });
            Checkpoint {
                snapshot: SnapshotId(snapshots.len() - 1),
                owed: Vec::new(),
            }
        })
    }

    fn way_out(&self, snapshot: SnapshotId, reason: ExactReason) -> Leave {
        let steps = self.state.unspent() - self.builder.snapshots[snapshot.0].unspent + 1;
        Leave {
            snapshot,
            exit: Exit {
                reason,
                site: self.cp(),
                steps,
            },
        }
    }

    fn exit(&mut self, intact: &Intact, reason: ExactReason) -> Leave {
        let snapshot = self.checkpoint(intact).snapshot;
        self.way_out(snapshot, reason)
    }

    pub fn check(&mut self, intact: &Intact, check: Check, reason: ExactReason) {
        let leave = self.exit(intact, reason);
        self.builder.emit(Inst::Guard(check, leave));
    }

    pub fn check_fuel(&mut self, intact: &Intact) -> FuelCheck {
        self.check(intact, Check::Fuel(0), ExactReason::Fuel);
        FuelCheck(
            self.builder.block,
            self.builder.insts(self.builder.block).len() - 1,
        )
    }

    /// Hands the current instruction to the interpreter, and with it any whose checks are owed.
    pub fn leave(&mut self, intact: &Intact, reason: ExactReason) -> Ended {
        self.builder
            .checkpoint
            .take_if(|checkpoint| checkpoint.owed.is_empty());
        let leave = self.exit(intact, reason);
        self.builder.close(End::Leave(leave))
    }

    /// Puts off a check for overflow, since a later guard may imply it.
    pub(super) fn owe(&mut self, intact: &Intact, temp: Temp, allowed: Range) -> Result<(), Ended> {
        let owed = &mut self.checkpoint(intact).owed;
        let earlier = owed.iter().position(|(other, _)| *other == temp);
        let allowed = earlier.map_or(allowed, |index| owed[index].1.meet(allowed));
        if allowed.is_empty() {
            return Err(self.leave(intact, ExactReason::Overflow));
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
    pub fn settle(&mut self) {
        while let Some(Checkpoint { snapshot, owed }) = &mut self.builder.checkpoint
            && let Some((temp, allowed)) = owed.pop()
        {
            let snapshot = *snapshot;
            if let Some(check) = self.range_check(temp, allowed) {
                self.builder.emit(Inst::Guard(
                    check,
                    self.way_out(snapshot, ExactReason::Overflow),
                ));
            }
        }
    }
}

/// Effects.
impl Writer<'_> {
    fn give_up_checkpoint(&mut self) {
        self.settle();
        self.builder.checkpoint = None;
    }

    fn emit_effect(&mut self, effect: Effect) {
        self.give_up_checkpoint();
        self.builder.emit(Inst::Effect(effect));
    }

    pub fn commit(&mut self, _: &Changing, effect: Effect) {
        self.emit_effect(effect);
    }

    /// Brings the store up to date with one slot.
    pub fn flush_slot(&mut self, slot: Slot) {
        if let Some(value) = self
            .state
            .cell(slot)
            .filter(|cell| cell.is_dirty())
            .map(Cell::value)
        {
            self.emit_effect(Effect::Store {
                address: slot.address(),
                value,
            });
            self.state.restate(slot, Cell::clean(value));
        }
    }

    /// Takes the steps done, less `kept`, from the fuel.
    pub fn spend(&mut self, kept: u32) {
        if self.state.unspent() > kept {
            self.settle();
            let steps = self.state.take_unspent(kept);
            self.spend_counted(Value::number(steps));
        }
    }

    /// Takes steps from the fuel that the state does not count.
    pub fn spend_counted(&mut self, steps: Value) {
        self.emit_effect(Effect::Spend(steps));
    }

    /// Input or output. One that fails may have read characters, so its exit repeats no earlier instruction.
    pub fn attempt(
        &mut self,
        intact: Intact,
        operation: ConsoleOp,
        operands: [Value; 2],
        result: Temp,
    ) -> Changing {
        self.give_up_checkpoint();
        let failure = self.exit(&intact, ExactReason::Console);
        self.builder.checkpoint = None;
        self.builder.emit(Inst::Console {
            operation,
            operands,
            result,
            failure,
        });
        intact.change()
    }
}

/// The ends and beginnings of blocks.
impl Writer<'_> {
    fn end(&mut self, end: End) -> Ended {
        self.settle();
        self.builder.close(end)
    }

    pub fn end_with_jump(&mut self, block: BlockId, arguments: Vec<Value>) -> Ended {
        self.builder.bulk += arguments.len();
        self.end(End::Jump(block, arguments))
    }

    pub fn end_with_transfer(&mut self, resume: Resume) -> Ended {
        self.end(End::Transfer(resume))
    }

    pub fn end_with_return(&mut self, values: Vec<Value>) -> Ended {
        self.end(End::Return(values))
    }

    /// Goes on in the block that the path has just jumped to.
    pub fn go_on_in(&mut self, _: Ended, block: BlockId) -> Intact {
        self.builder.block = block;
        self.builder.cursor.begin_at(self.builder.cursor.cp())
    }

    /// Goes on where a test passes.
    pub fn begin_branch<P: Phase>(&mut self, phase: P, test: Test) -> (P, OtherSide<P>) {
        let (parent, cp) = (self.builder.block, self.cp());
        let cold = self.builder.blocks[parent.0].cold;
        let [taken, other] = [(); 2].map(|()| {
            self.builder.new_block(Block {
                cold,
                ..Block::default()
            })
        });
        self.builder
            .forks
            .extend([(taken, parent), (other, parent)]);
        self.end(End::Branch(test, taken, other));
        self.builder.bulk += self
            .state
            .cells()
            .values()
            .filter(|cell| cell.is_dirty())
            .count();
        let state = self.state.clone();
        self.builder.block = taken;
        self.assume(test);
        (
            phase.for_other_side(&mut self.builder.cursor),
            OtherSide {
                phase,
                block: other,
                cp,
                state,
                test,
            },
        )
    }

    pub fn take_other_side<P>(&mut self, _: Ended, side: OtherSide<P>) -> P {
        (self.builder.block, self.state) = (side.block, side.state);
        self.builder.cursor.begin_at(side.cp);
        self.assume(!side.test);
        side.phase
    }

    pub fn suspend(&mut self, _: Intact) -> (Edge, Ended) {
        self.give_up_checkpoint();
        let empty = State::new(self.state.height(), self.state.lb());
        let state = std::mem::replace(&mut self.state, empty);
        (
            Edge {
                block: self.builder.block,
                cp: self.cp(),
                state,
            },
            Ended(()),
        )
    }

    pub fn resume(&mut self, _: Ended, edge: Edge) -> Intact {
        (self.builder.block, self.state) = (edge.block, edge.state);
        self.builder.cursor.begin_at(edge.cp)
    }

    /// Undoes a branch: goes on in the block that branched, after the operations of both its sides.
    pub fn unbranch(&mut self, ended: Ended, sides: [&Edge; 2]) -> Intact {
        let parent = self.builder.forks[&sides[0].block];
        self.builder.blocks[parent.0].end = None;
        for side in sides {
            let insts = std::mem::take(&mut self.builder.blocks[side.block.0].insts);
            self.builder.blocks[parent.0].insts.extend(insts);
        }
        self.resume(
            ended,
            Edge {
                block: parent,
                cp: sides[0].cp,
                state: sides[0].state.clone(),
            },
        )
    }
}

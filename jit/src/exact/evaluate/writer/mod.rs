//! The blocks that evaluation leaves behind it, and the rule that makes their guards sound.
//!
//! A failed guard restores a snapshot, and the interpreter repeats the steps since. So a snapshot
//! must show the machine between two instructions, and nothing may have happened since that a
//! repeat could see or do twice: a store, input, output, or a change to HT or the fuel. Only this
//! file can break that:
//!
//! - A guard takes an [`Intact`], and a change takes a [`Changing`]. The first turns into the
//!   second, and only moving CP turns it back.
//! - No snapshot's number leaves this file. Whatever has an effect or ends a block first places the
//!   checks that were put off, and then gives the snapshot up.
//!
//! A check that is put off is *owed*, and to *settle* is to place the owed checks. A later guard
//! often implies an owed check, which then costs nothing:
//!
//! ```text
//! CALL add     owes -32767 <= t1 <= 32767, and takes the snapshot s0
//! STOREI(1)    guard 0 <= t1 <= 7 else s0
//!              settles before the store, and finds nothing left to check
//! ```

mod arithmetic;
mod blocks;
mod comparisons;
mod guards;
mod machine;
mod primitives;
mod ranges;

use std::collections::BTreeMap;

use cranelift_entity::PrimaryMap;
use tam_machine::{CodeAddress, ConsoleOp};

use super::areas::Areas;
use super::environment::Environment;
use super::phase::{Changing, Cursor, Intact, Phase};
use super::state::{Slot, State, TrackedWord};
use super::temps::Temps;
use crate::coverage::{ExactProbe, Feature};
use crate::exact::exit::Exit;
use crate::exact::ir::{
    Block, BlockId, Branch, Check, Definition, Effect, End, EntryState, Extent, Inst, PendingStore,
    Resume, SideExit, Snapshot, SnapshotId, Test,
};
use crate::exact::value::{Area, Range, Temp, Value};
use crate::reasons::ExactReason;
use blocks::Blocks;

/// No more checks than this are put off.
const MAX_OWED: usize = 6;

/// A token that says that no path is being evaluated, so that another may be taken up.
pub struct Ended(());

/// `Err` when the path being evaluated has ended: its block is complete, or it waits at a join.
pub type Flow<T = ()> = Result<T, Ended>;

/// A path that waits between two instructions, with its block still open and no check owed.
pub struct WaitingPath {
    block: BlockId,
    cp: CodeAddress,
    state: State,
}

impl WaitingPath {
    pub fn block(&self) -> BlockId {
        self.block
    }

    pub fn state(&self) -> &State {
        &self.state
    }
}

/// The side of a branch where its test fails, until the other side has been evaluated.
pub struct OtherSide<P> {
    phase: P,
    path: WaitingPath,
    test: Test,
}

/// The snapshot that guards leave by, and the checks that are owed and must leave by it too.
struct Checkpoint {
    snapshot: SnapshotId,
    owed: Vec<RangeCheck>,
}

/// The requirement that a temporary is in a range.
#[derive(Clone, Copy)]
struct RangeCheck {
    temp: Temp,
    allowed: Range,
}

/// The parts of a unit that the writer makes.
pub struct Body {
    pub blocks: PrimaryMap<BlockId, Block>,
    pub temps: PrimaryMap<Temp, Definition>,
    pub snapshots: PrimaryMap<SnapshotId, Snapshot>,
    pub claims: BTreeMap<Area, Extent>,
}

/// Writes the values, guards and effects of the current path.
pub struct Writer<'a> {
    env: &'a Environment<'a>,

    // These belong to the whole unit.
    areas: Areas,
    temps: Temps,
    blocks: Blocks,
    snapshots: PrimaryMap<SnapshotId, Snapshot>,
    ir_size: usize,

    // These belong to the current path.
    block: BlockId,
    cursor: Cursor,
    state: State,
    checkpoint: Option<Checkpoint>,
}

impl<'a> Writer<'a> {
    /// Starts a unit, at its first instruction.
    pub fn new(
        env: &'a Environment<'a>,
        entry: CodeAddress,
        entry_state: EntryState,
    ) -> (Self, Intact) {
        let mut cursor = Cursor::default();
        let intact = cursor.begin_at(entry);
        let lb = Value::address(entry_state.stack_area(), 0);
        let writer = Writer {
            env,
            areas: Areas::new(env, entry, entry_state),
            temps: Temps::default(),
            blocks: Blocks::new(),
            snapshots: PrimaryMap::new(),
            ir_size: 0,
            block: BlockId::FIRST,
            cursor,
            state: State::new(entry_state.height(), lb),
            checkpoint: None,
        };
        (writer, intact)
    }

    pub fn finish(self) -> Body {
        Body {
            blocks: self.blocks.finish(),
            temps: self.temps.into_definitions(),
            snapshots: self.snapshots,
            claims: self.areas.into_claims(),
        }
    }

    pub fn cp(&self) -> CodeAddress {
        self.cursor.cp()
    }

    /// Ends an instruction, and starts the one at `cp`.
    pub fn move_to(&mut self, _: Changing, cp: CodeAddress) -> Intact {
        self.cursor.begin_at(cp)
    }

    /// The size of the IR so far: its operations, jump arguments and snapshot words, and the words
    /// that each branch may make one more path store.
    pub fn ir_size(&self) -> usize {
        self.ir_size
    }

    /// Whether a run has refuted a guess at the current instruction.
    pub fn is_refuted(&self, guess: ExactReason) -> bool {
        self.env.feedback.refutes(self.cp(), guess)
    }

    fn emit(&mut self, inst: Inst) {
        self.ir_size += 1;
        self.blocks.push(self.block, inst, self.cp());
    }

    /// Makes a temporary, and computes it here.
    pub fn define(&mut self, definition: Definition, range: Range) -> Temp {
        let temp = self.temps.add(definition, range);
        self.emit(Inst::Define(temp));
        temp
    }

    /// Has the code record, for the tests' coverage, that a run came this way.
    pub fn probe_feature(&mut self, feature: Feature) {
        if self.env.has_probes {
            self.blocks
                .push(self.block, Inst::Probe(feature), self.cp());
        }
    }

    pub fn probe(&mut self, probe: ExactProbe) {
        self.probe_feature(Feature::ExactProbe(probe));
    }
}

/// Guards.
impl Writer<'_> {
    /// The current checkpoint. If there is none, the machine as it is now becomes one.
    fn checkpoint(&mut self, intact: &Intact) -> &mut Checkpoint {
        let checkpoint = match self.checkpoint.take() {
            Some(checkpoint) => checkpoint,
            None => Checkpoint {
                snapshot: self.take_snapshot(intact),
                owed: Vec::new(),
            },
        };
        self.checkpoint.insert(checkpoint)
    }

    fn take_snapshot(&mut self, _: &Intact) -> SnapshotId {
        let stores: Vec<_> = self
            .state
            .dirty_words()
            .map(|(slot, value)| PendingStore {
                address: slot.address(),
                value,
            })
            .collect();
        self.ir_size += stores.len();
        let snapshot = Snapshot {
            resume: self.resume_at(Value::code(self.cp().0)),
            unspent: self.state.unspent(),
            stores,
        };
        self.snapshots.push(snapshot)
    }

    fn side_exit_by(&self, snapshot: SnapshotId, reason: ExactReason) -> SideExit {
        let steps_since = self.state.unspent() - self.snapshots[snapshot].unspent;
        let exit = Exit {
            reason,
            site: self.cp(),
            steps: steps_since + 1,
        };
        SideExit { snapshot, exit }
    }

    fn side_exit(&mut self, intact: &Intact, reason: ExactReason) -> SideExit {
        let snapshot = self.checkpoint(intact).snapshot;
        self.side_exit_by(snapshot, reason)
    }

    /// Places a guard, and learns nothing from it.
    pub fn check(&mut self, intact: &Intact, check: Check, reason: ExactReason) {
        let side_exit = self.side_exit(intact, reason);
        self.emit(Inst::Guard(check, side_exit));
    }

    pub fn check_fuel(&mut self, intact: &Intact) {
        self.check(intact, Check::Fuel, ExactReason::Fuel);
    }

    /// Hands the current instruction to the interpreter, and with it any whose checks are owed.
    pub fn leave(&mut self, intact: &Intact, reason: ExactReason) -> Ended {
        // With nothing owed, a fresh snapshot saves the interpreter from repeating steps.
        let is_settled = self
            .checkpoint
            .as_ref()
            .is_some_and(|checkpoint| checkpoint.owed.is_empty());
        if is_settled {
            self.checkpoint = None;
        }
        let side_exit = self.side_exit(intact, reason);
        self.close_block(End::Leave(side_exit))
    }

    /// Puts off a check for overflow, since a later guard may imply it.
    fn owe(&mut self, intact: &Intact, RangeCheck { temp, allowed }: RangeCheck) -> Flow {
        let owed = &mut self.checkpoint(intact).owed;
        let earlier = owed.iter().position(|check| check.temp == temp);
        let allowed = match earlier {
            Some(index) => owed[index].allowed.meet(allowed),
            None => allowed,
        };
        if allowed.is_empty() {
            return Err(self.leave(intact, ExactReason::Overflow));
        }
        match earlier {
            Some(index) => owed[index].allowed = allowed,
            None => owed.push(RangeCheck { temp, allowed }),
        }
        if owed.len() > MAX_OWED {
            self.settle();
        }
        Ok(())
    }

    /// Places the checks that were put off, latest first: a sum's range tells about its operands.
    pub fn settle(&mut self) {
        let Some(checkpoint) = &mut self.checkpoint else {
            return;
        };
        let snapshot = checkpoint.snapshot;
        let owed = std::mem::take(&mut checkpoint.owed);
        for range_check in owed.into_iter().rev() {
            if let Some(check) = self.assume_checked(range_check) {
                let side_exit = self.side_exit_by(snapshot, ExactReason::Overflow);
                self.emit(Inst::Guard(check, side_exit));
            }
        }
    }
}

/// Effects.
impl Writer<'_> {
    fn give_up_checkpoint(&mut self) {
        self.settle();
        self.checkpoint = None;
    }

    fn emit_effect(&mut self, effect: Effect) {
        self.give_up_checkpoint();
        self.emit(Inst::Effect(effect));
    }

    /// Places an effect that changes the machine.
    pub fn commit(&mut self, _: &Changing, effect: Effect) {
        self.emit_effect(effect);
    }

    /// Brings the store up to date with one slot. The machine stays the same, so any phase will do.
    pub fn flush_slot(&mut self, slot: Slot) {
        if let Some(word) = self.state.word(slot)
            && word.is_dirty()
        {
            let value = word.value();
            self.emit_effect(Effect::Store {
                address: slot.address().into(),
                value,
            });
            self.state.restate(slot, TrackedWord::clean(value));
        }
    }

    /// Takes all the steps that are done from the fuel.
    pub fn spend_all(&mut self) {
        self.spend_down_to(0);
    }

    /// Takes steps that are done from the fuel, until only `kept` are unspent.
    pub fn spend_down_to(&mut self, kept: u32) {
        if self.state.unspent() > kept {
            // An owed check works out its steps from the unspent ones, so it is placed first.
            self.settle();
            let steps = self.state.take_unspent(kept);
            self.spend_extra(Value::number(steps));
        }
    }

    /// Takes steps from the fuel that the state does not count.
    pub fn spend_extra(&mut self, steps: Value) {
        self.emit_effect(Effect::Spend(steps));
    }

    /// Has the host do input, output or work on strings, and gives the result, which is in `range`.
    ///
    /// An operation that fails may have read characters, so its exit repeats no earlier
    /// instruction.
    pub fn call_console(
        &mut self,
        intact: Intact,
        operation: ConsoleOp,
        operands: [Value; 2],
        range: Range,
    ) -> (Changing, Value) {
        let result = self.temps.add(Definition::Given, range);
        self.give_up_checkpoint();
        let failure = self.side_exit(&intact, ExactReason::Console);
        self.checkpoint = None;
        self.emit(Inst::Console {
            operation,
            operands,
            result,
            failure,
        });
        (intact.change(), Value::temp(result))
    }
}

/// The ends and beginnings of blocks.
impl Writer<'_> {
    fn close_block(&mut self, end: End) -> Ended {
        self.blocks.close(self.block, end, self.cp());
        self.checkpoint = None;
        Ended(())
    }

    fn end_with(&mut self, end: End) -> Ended {
        self.settle();
        self.close_block(end)
    }

    pub fn end_with_jump(&mut self, block: BlockId, arguments: Vec<Value>) -> Ended {
        self.ir_size += arguments.len();
        self.end_with(End::Jump(block, arguments))
    }

    pub fn end_with_transfer(&mut self, resume: Resume) -> Ended {
        self.end_with(End::Transfer(resume))
    }

    pub fn end_with_return(&mut self, values: Vec<Value>) -> Ended {
        self.end_with(End::Return(values))
    }

    /// Goes on in the block that the path has just jumped to.
    pub fn go_on_in(&mut self, _: Ended, block: BlockId) -> Intact {
        self.block = block;
        self.cursor.begin_at(self.cp())
    }

    /// Ends the block with a branch, and goes on where the test passes.
    pub fn begin_branch<P: Phase>(&mut self, phase: P, test: Test) -> (P, OtherSide<P>) {
        let branch = Branch {
            test,
            passed: self.blocks.new_side(self.block),
            failed: self.blocks.new_side(self.block),
        };
        self.end_with(End::Branch(branch));
        self.ir_size += self.state.dirty_words().count();
        let other_side = OtherSide {
            phase: phase.for_other_side(&mut self.cursor),
            path: WaitingPath {
                block: branch.failed,
                cp: self.cp(),
                state: self.state.clone(),
            },
            test,
        };
        self.block = branch.passed;
        self.assume(test);
        (phase, other_side)
    }

    /// Goes on where the test of a branch fails, in the phase in which the branch was made.
    pub fn take_other_side<P>(&mut self, ended: Ended, side: OtherSide<P>) -> P {
        self.resume(ended, side.path);
        self.assume(!side.test);
        side.phase
    }

    /// Sets the current path aside.
    pub fn suspend(&mut self, _: Intact) -> (WaitingPath, Ended) {
        self.give_up_checkpoint();
        let blank = State::new(self.state.height(), self.state.lb());
        let state = std::mem::replace(&mut self.state, blank);
        let path = WaitingPath {
            block: self.block,
            cp: self.cp(),
            state,
        };
        (path, Ended(()))
    }

    /// Takes up a path that was set aside.
    pub fn resume(&mut self, _: Ended, path: WaitingPath) -> Intact {
        self.block = path.block;
        self.state = path.state;
        self.cursor.begin_at(path.cp)
    }

    /// Undoes a branch: goes on in the block that branched, after the operations of both its sides,
    /// with the state of the side where the test passed.
    pub fn unbranch(&mut self, ended: Ended, passed: &WaitingPath, failed: &WaitingPath) -> Intact {
        let path = WaitingPath {
            block: self.blocks.merge_sides(passed.block, failed.block),
            cp: passed.cp,
            state: passed.state.clone(),
        };
        self.resume(ended, path)
    }
}

/// The shape of the graph of blocks.
impl Writer<'_> {
    pub fn blocks(&self) -> &Blocks {
        &self.blocks
    }

    /// Whether the current path is expected to run seldom.
    pub fn is_cold(&self) -> bool {
        self.blocks.is_cold(self.block)
    }

    pub fn mark_cold(&mut self) {
        self.blocks.mark_cold(self.block);
    }

    /// A block that paths will jump to.
    pub fn new_join(&mut self) -> BlockId {
        self.blocks.new_join()
    }

    /// Gives a join one more parameter, to which every jump must pass a value in `range`.
    pub fn add_parameter(&mut self, block: BlockId, range: Range) -> Value {
        let index = self.blocks.parameter_count(block);
        let temp = self
            .temps
            .add(Definition::Parameter { block, index }, range);
        self.blocks.add_parameter(block, temp);
        Value::temp(temp)
    }
}

//! The lowest layer of the lifter, which writes the IR of one function.
//!
//! The writer knows nothing of frames or words. It folds what is constant: an expression with a
//! known value writes nothing, nor does a guard that must pass, and a guard that must fail ends the
//! path.

use tam_machine::CodeAddress;

use super::environment::Environment;
use crate::OpenCall;
use crate::analysis::value::{Range, Temp};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{
    Access, Block, BlockId, Boundary, Check, End, Expr, Function, InlinedId, Inst, Place, PlaceId,
};
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

/// Says that the current path is over: it has given up, returned, halted or gone elsewhere. This is
/// no error of the lifter, which goes on with the next path that is waiting.
pub struct Ended;

/// The result of lifting something that may end the path. `?` then skips the rest of the path.
pub type Flow<T = ()> = Result<T, Ended>;

/// A function that is being written, and the place in it where code is added.
pub struct Writer<'a> {
    env: &'a Environment<'a>,
    function: Function,
    block: BlockId,
    /// The instruction that is being lifted, which each check names.
    at: CodeAddress,
    /// The operations that have been written, and that the meter has not yet been charged for.
    uncharged: usize,
}

impl<'a> Writer<'a> {
    /// Starts a function for the routine at `entry`.
    ///
    /// The entry block only takes the parameters and jumps to the body, in which writing starts. So
    /// code that is added to the entry block later still comes before every use.
    pub fn new(env: &'a Environment<'a>, entry: CodeAddress) -> Writer<'a> {
        let mut writer = Writer {
            env,
            function: Function {
                entry,
                ..Function::default()
            },
            block: BlockId::ENTRY,
            at: entry,
            uncharged: 0,
        };
        writer.block = writer.new_block();
        let body = writer.new_block();
        writer.jump_to(body, Vec::new());
        writer.switch_to(body);
        writer
    }

    /// Says how many results the function gives in registers. By default it gives none.
    pub fn declare_results(&mut self, count: usize) {
        self.function.results = count;
    }

    /// The function so far.
    pub fn written(&self) -> &Function {
        &self.function
    }

    pub fn finish(self) -> Function {
        self.function
    }

    pub fn take_uncharged(&mut self) -> usize {
        std::mem::take(&mut self.uncharged)
    }

    pub fn at(&self) -> CodeAddress {
        self.at
    }

    pub fn move_to(&mut self, at: CodeAddress) {
        self.at = at;
    }
}

/// Blocks.
impl Writer<'_> {
    pub fn block(&self) -> BlockId {
        self.block
    }

    pub fn switch_to(&mut self, block: BlockId) {
        self.block = block;
    }

    /// A block that gives up until it is given another end.
    pub fn new_block(&mut self) -> BlockId {
        let end = End::GiveUp(self.check(LiftedReason::Invalid));
        self.function.blocks.push(Block {
            parameters: Vec::new(),
            insts: Vec::new(),
            end,
        })
    }

    pub fn new_parameter(&mut self, block: BlockId) -> Linear {
        let temp = self.new_result();
        self.function.blocks[block].parameters.push(temp);
        temp.into()
    }

    pub fn end(&mut self, end: End) -> Ended {
        self.uncharged += 1 + end.operands().len();
        self.function.blocks[self.block].end = end;
        Ended
    }

    pub fn jump_to(&mut self, block: BlockId, arguments: Vec<Linear>) -> Ended {
        self.end(End::Jump(block, arguments))
    }

    pub fn give_up(&mut self, reason: LiftedReason) -> Ended {
        self.end(End::GiveUp(self.check(reason)))
    }
}

/// Instructions and expressions.
impl Writer<'_> {
    pub fn emit(&mut self, inst: Inst) {
        self.uncharged += 1;
        self.function.blocks[self.block].insts.push(inst);
    }

    /// The source of a copy of `count` words to an address, if that copy is the last instruction of
    /// the current block that reads or writes the store.
    pub fn source_of_last_copy(&self, target: Access, count: i64) -> Option<Access> {
        let insts = &self.function.blocks[self.block].insts;
        match insts[self.last_use_of_store()?] {
            Inst::Copy {
                from,
                to,
                count: copied,
                ..
            } if to.whole() == target.whole() && copied == Linear::number(count) => Some(from),
            _ => None,
        }
    }

    /// Removes the copy that [`source_of_last_copy`](Self::source_of_last_copy) has found.
    pub fn take_back_last_copy(&mut self) {
        let last = self.last_use_of_store().expect("a copy has been found");
        let removed = self.function.blocks[self.block].insts.remove(last);
        assert!(matches!(removed, Inst::Copy { .. }));
    }

    fn last_use_of_store(&self) -> Option<usize> {
        let leaves_store_alone = |inst: &Inst| {
            let only_computes =
                matches!(inst, Inst::Define(_) | Inst::Guard(..) | Inst::Reach { .. });
            only_computes || matches!(inst, Inst::Room(_) | Inst::Spend(_)) || inst.is_for_tests()
        };
        let insts = &self.function.blocks[self.block].insts;
        insts.iter().rposition(|inst| !leaves_store_alone(inst))
    }

    /// A temporary that is not defined by an expression.
    pub fn new_result(&mut self) -> Temp {
        self.new_temp(None)
    }

    fn new_temp(&mut self, definition: Option<Expr>) -> Temp {
        let temp = self.function.new_temp(definition);
        self.function.sites[temp] = Some(self.at);
        temp
    }

    /// Writes an instruction that has one result, and gives the result.
    pub fn emit_giving(&mut self, inst: impl FnOnce(Temp) -> Inst) -> Linear {
        let result = self.new_result();
        self.emit(inst(result));
        result.into()
    }

    /// Has the code record that a run came this way, if coverage is measured.
    pub fn note(&mut self, probe: LiftedProbe) {
        if self.env.probes {
            self.emit(Inst::Probe(probe));
        }
    }

    /// The value of an expression, which is written only if it cannot be folded.
    pub fn define(&mut self, expr: Expr) -> Linear {
        if let Some(value) = expr.folded() {
            return value;
        }
        let temp = self.new_temp(Some(expr));
        self.emit(Inst::Define(temp));
        temp.into()
    }

    /// Adds two values. The constants are added last, so that `a[i]` and `a[i+1]` share one sum.
    pub fn sum(&mut self, left: Linear, right: Linear) -> Linear {
        if let Some(sum) = left.sum(right) {
            return sum;
        }
        let one = left.plus(-left.offset);
        let other = right.plus(-right.offset);
        let varying = self.define(Expr::Sum(one.min(other), one.max(other)));
        let constant = Linear::number(left.offset + right.offset);
        self.define(Expr::Sum(varying, constant))
    }

    /// The test `value == wanted`.
    pub fn equals(&mut self, value: Linear, wanted: i64) -> Linear {
        match wanted {
            1 if self.is_test(value) => value,
            0 if self.is_test(value) => value.opposite(),
            _ => self.define(Expr::Equal(value, Linear::number(wanted))),
        }
    }

    /// Whether a value is the result of a test or the opposite of one, and so is 0 or 1.
    fn is_test(&self, value: Linear) -> bool {
        let temp = value.as_temp().or_else(|| value.opposite().as_temp());
        temp.and_then(|temp| self.function.temps[temp])
            .is_some_and(Expr::is_test)
    }

    /// Whether a value is a constant, or a bare parameter, load or result. Any other value has been
    /// computed from words that were set.
    pub fn may_be_unset(&self, value: Linear) -> bool {
        let is_given = value
            .as_temp()
            .is_some_and(|temp| self.function.temps[temp].is_none());
        is_given || value.constant().is_some()
    }
}

/// Guards.
impl Writer<'_> {
    fn check(&self, reason: LiftedReason) -> Check {
        Check {
            at: self.at,
            reason,
            boundary: None,
        }
    }

    /// Has the code give up unless a value is in a range.
    pub fn guard(&mut self, value: Linear, allowed: Range, reason: LiftedReason) -> Flow {
        self.guard_on_guess(value, allowed, reason, None)
    }

    /// A guard that may rest on a guess at where an array ends. If such a guard fails, the program
    /// is lifted again without that guess.
    pub fn guard_on_guess(
        &mut self,
        value: Linear,
        allowed: Range,
        reason: LiftedReason,
        boundary: Option<Boundary>,
    ) -> Flow {
        let check = Check {
            boundary,
            ..self.check(reason)
        };
        match value.constant() {
            Some(known) if allowed.has(known) => {}
            None if !allowed.is_empty() => self.emit(Inst::Guard(value, allowed, check)),
            _ => return Err(self.end(End::GiveUp(check))),
        }
        Ok(())
    }

    /// Guards the result of arithmetic against overflow, and gives it back.
    pub fn checked(&mut self, result: Linear) -> Flow<Linear> {
        let allowed = Range::around_zero(self.env.maxint());
        self.guard(result, allowed, LiftedReason::Overflow)?;
        Ok(result)
    }
}

/// The function's tables.
impl Writer<'_> {
    /// An id for a place. Accesses in a row often have the same place, and then share an id.
    pub fn place_id(&mut self, place: Place) -> PlaceId {
        match self.function.places.last() {
            Some((id, &last)) if last == place => id,
            _ => self.function.places.push(place),
        }
    }

    /// Tells the optimiser that two places may be the same words, or that one is copied to the
    /// other.
    pub fn alias(&mut self, one: Place, other: Place) {
        self.function.aliases.push([one, other]);
    }

    /// Records an inlined call, inside another or not, so that a stopped run can name it.
    pub fn add_inlined(&mut self, call: OpenCall, outer: Option<InlinedId>) -> InlinedId {
        self.function.inlined.push((call, outer))
    }
}

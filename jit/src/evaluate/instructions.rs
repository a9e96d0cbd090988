//! One instruction at a time, as in the interpreter's table.

use tam_machine::{CodeAddress, Instruction, Op, Register, Word};

use super::facts::Truth;
use super::memory::Place;
use super::state::Slot;
use super::{Evaluator, Flow};
use crate::coverage::{Feature, Optimisation};
use crate::exit::Reason;
use crate::ir::{Anchor, Definition, Relation};
use crate::value::{Base, Range, Region, Value, Window};

impl Evaluator<'_> {
    pub(super) fn instruction(&mut self) -> Flow {
        let fetched = self.world.code.get(self.cp.index()).and_then(|each| Some((each.opcode()?, *each)));
        let Some((op, instruction @ Instruction { r, n, d, .. })) =
            fetched.filter(|(op, each)| each.n >= 0 || !op.has_size())
        else {
            return Err(self.leave(Reason::Unusual));
        };
        self.probe(Feature::Op(op));
        let (count, height) = (i64::from(n), self.state.height);
        let new_height = match op {
            Op::Load => {
                let address = self.register(r)?.plus(d.into());
                self.load_words(address, count, height, true)?
            }
            Op::LoadA => {
                let address = self.operand(d, r)?;
                let address = self.with_window(address);
                self.replace(0, address)?
            }
            Op::LoadI => {
                let address = self.peek(1)?;
                self.load_words(address, count, height - 1, false)?
            }
            Op::LoadL => self.replace(0, Value::number(d))?,
            Op::Store => {
                let address = self.register(r)?.plus(d.into());
                self.store_words(address, count, height, true)?
            }
            Op::StoreI => {
                let address = self.peek(1)?;
                self.store_words(address, count, height - 1, false)?
            }
            Op::Call => {
                let target = self.operand(d, r)?;
                return self.call(target, Some(n));
            }
            Op::CallI => {
                let target = self.peek(1)?;
                return self.call(target, None);
            }
            Op::Return => return self.leave_routine(count, d.into()),
            Op::Push => {
                self.room(height + i64::from(d))?;
                height + i64::from(d)
            }
            Op::Pop => {
                let new_height = height - i64::from(d);
                self.room(new_height)?;
                let (from, to) = (self.stack(height - count, count)?, self.stack(new_height - count, count)?);
                self.copy(Place::Slots(from), Place::Slots(to), count)?;
                new_height
            }
            Op::Jump => {
                let target = self.operand(d, r)?;
                self.complete(height);
                return self.jump_to(target);
            }
            Op::JumpI => {
                let target = self.peek(1)?;
                self.complete(height - 1);
                return self.jump_to(target);
            }
            Op::JumpIf => return self.jump_if(instruction),
            Op::Halt => {
                self.settle()?;
                return Err(self.leave(Reason::Halt));
            }
        };
        self.complete(new_height);
        self.jump(self.cp + 1)
    }

    /// Counts the step. No guard may follow until CP has moved.
    pub(super) fn complete(&mut self, height: i64) {
        self.changed = true;
        self.state.height = height;
        self.state.unspent += 1;
    }

    fn jump_if(&mut self, instruction: Instruction) -> Flow {
        let Some(target) = instruction.code_operand(self.world.code.len(), self.cp) else {
            return Err(self.leave(Reason::Unusual));
        };
        self.settle()?;
        let value = self.peek(1)?;
        let taken = self.compare(Relation::Equal, value, Value::number(instruction.n));
        self.complete(self.state.height - 1);
        if let Truth::Always(_) = taken {
            self.note(Optimisation::FoldedBranch);
        }
        self.when(taken, |this| this.jump(target))?;
        self.jump(self.cp + 1)
    }

    /// The word `depth` below ST.
    pub(super) fn peek(&mut self, depth: i64) -> Flow<Value> {
        let slot = self.stack(self.state.height - depth, 1)?;
        self.read(slot)
    }

    /// Writes a result over `operands` words, and gives the new height.
    pub(super) fn replace(&mut self, operands: i64, result: Value) -> Flow<i64> {
        let slot = self.stack(self.state.height - operands, 1)?;
        self.write(slot, result);
        Ok(slot.offset + 1)
    }

    fn load_words(&mut self, address: Value, count: i64, height: i64, from_register: bool) -> Flow<i64> {
        let to = self.stack(height, count)?;
        let from = self.locate(address, count, from_register)?;
        self.copy(from, Place::Slots(to), count)?;
        Ok(height + count)
    }

    fn store_words(&mut self, address: Value, count: i64, height: i64, from_register: bool) -> Flow<i64> {
        let from = self.stack(height - count, count)?;
        let to = self.locate(address, count, from_register)?;
        self.copy(Place::Slots(from), to, count)?;
        Ok(height - count)
    }

    fn with_window(&self, address: Value) -> Value {
        let moved = |by: Word| Word::try_from(address.offset + i64::from(by)).ok();
        let window = self
            .world
            .survey
            .window(self.cp)
            .filter(|_| matches!(address.base, Base::Data(_)) && address.term.is_none());
        Value {
            window: window
                .and_then(|window| Some(Window { start: moved(window.start)?, end: moved(window.end)? })),
            ..address
        }
    }

    /// `d[r]` as a word. An address that would wrap is left to the interpreter.
    fn operand(&mut self, d: Word, r: Word) -> Flow<Value> {
        let address = self.register(r)?.plus(d.into());
        self.require_later(address, Range::WORD)?;
        Ok(address)
    }

    pub(super) fn register(&mut self, number: Word) -> Flow<Value> {
        let Some(register) = Register::from_number(number) else { return Err(self.leave(Reason::Unusual)) };
        if let Some(CodeAddress(address)) = register.in_code(self.world.code.len(), self.cp) {
            return Ok(Value::code(address));
        }
        Ok(match register {
            Register::SB => Value::address(Region::Global, 0),
            Register::ST => Value::address(self.own, self.state.height),
            Register::HB => Value::number(self.memory_words()),
            Register::HT => self.heap_top(),
            _ => (0..register.links().unwrap_or(0))
                .try_fold(self.state.lb, |frame, _| self.static_link(frame))?,
        })
    }

    fn static_link(&mut self, frame: Value) -> Flow<Value> {
        let place = self.locate(frame, 1, true)?;
        let outermost =
            if self.plan.displays == 0 { Region::Frame } else { Region::Display(self.plan.displays) };
        if let Place::Slots(slot) = place
            && slot == (Slot { region: outermost, offset: 0 })
            && self.plan.displays < 6
            && !self.plain
            && self.unit.anchor != Anchor::Floating
        {
            // The next pass loads one more register of the display at the entry.
            self.plan.displays += 1;
            self.unstable = true;
            self.remember(slot, Value::address(Region::Display(self.plan.displays), 0));
        }
        Ok(self.read_all(place, 1)?[0])
    }

    pub(super) fn heap_top(&mut self) -> Value {
        Value::temp(self.define(Definition::HeapTop, Range::new(0, self.memory_words())))
    }
}

//! One instruction at a time, as in the interpreter's table.

use tam_machine::{Builtin, CodeAddress, Instruction, Op, Register, Word};

use super::Evaluator;
use super::calls::Link;
use crate::coverage::{ExactProbe, Feature};
use crate::exact::evaluate::memory::{Place, Source};
use crate::exact::evaluate::phase::Intact;
use crate::exact::evaluate::state::Slot;
use crate::exact::evaluate::temps::Truth;
use crate::exact::evaluate::writer::Flow;
use crate::exact::ir::{EntryState, Extent, Relation};
use crate::exact::value::{Base, Range, Region, Value, Window};
use crate::reasons::ExactReason;

impl Evaluator<'_> {
    pub(super) fn instruction(&mut self, intact: Intact) -> Flow<Intact> {
        if let Some(Builtin::Subr(subr)) = self.env.code.builtin(self.memory.writer.cp()) {
            return self.subr(intact, subr);
        }
        let fetched = self
            .env
            .code
            .get(self.memory.writer.cp().index())
            .and_then(|each| Some((each.opcode()?, *each)));
        let Some((op, instruction @ Instruction { r, n, d, .. })) =
            fetched.filter(|(op, each)| each.n >= 0 || !op.has_size())
        else {
            return Err(self.memory.writer.leave(&intact, ExactReason::Unusual));
        };
        self.memory.writer.probe(Feature::Op(op));
        let (count, height) = (i64::from(n), self.memory.writer.state.height());
        match op {
            Op::Load => {
                let address = self.register(&intact, r)?.plus(d.into());
                self.load_words(intact, address, Source::Register, count, height)
            }
            Op::LoadA => {
                let address = self.operand(&intact, d, r)?;
                self.replace(intact, 0, self.with_window(address))
            }
            Op::LoadI => {
                let address = self.peek(&intact, 1)?;
                self.load_words(intact, address, Source::Stack, count, height - 1)
            }
            Op::LoadL => self.replace(intact, 0, Value::number(d)),
            Op::Store => {
                let address = self.register(&intact, r)?.plus(d.into());
                self.store_words(intact, address, Source::Register, count, height)
            }
            Op::StoreI => {
                let address = self.peek(&intact, 1)?;
                self.store_words(intact, address, Source::Stack, count, height - 1)
            }
            Op::Call => {
                let target = self.operand(&intact, d, r)?;
                self.call(intact, target, Link::Register(n))
            }
            Op::CallI => {
                let target = self.peek(&intact, 1)?;
                let has_link = self.env.code.dialect.closure_words() == 2;
                self.call(
                    intact,
                    target,
                    if has_link { Link::Closure } else { Link::Zero },
                )
            }
            Op::Return => self.leave_routine(intact, count, d.into()),
            Op::Push => {
                self.memory.room(&intact, height + i64::from(d))?;
                self.memory.expose(Extent::at(height, d.into()));
                Ok(self.next(intact.change(), height + i64::from(d)))
            }
            Op::Pop => {
                let new_height = height - i64::from(d);
                self.memory.room(&intact, new_height)?;
                let from = self.memory.stack(&intact, height - count, count)?;
                let to = self.memory.stack(&intact, new_height - count, count)?;
                let changing =
                    self.memory
                        .copy(intact, Place::Slots(from), Place::Slots(to), count)?;
                Ok(self.next(changing, new_height))
            }
            Op::Jump | Op::JumpI => {
                let (target, popped) = if op == Op::Jump {
                    (self.operand(&intact, d, r)?, 0)
                } else {
                    (self.peek(&intact, 1)?, 1)
                };
                let changing = intact.change();
                self.memory
                    .writer
                    .state
                    .complete(&changing, height - popped);
                if op == Op::Jump {
                    self.direct_jump(changing, target)
                } else {
                    self.indirect_jump(changing, target)
                }
            }
            Op::JumpIf => self.jump_if(intact, instruction),
            Op::Halt => {
                self.memory.writer.settle();
                Err(self.memory.writer.leave(&intact, ExactReason::Halt))
            }
        }
    }

    fn jump_if(&mut self, intact: Intact, instruction: Instruction) -> Flow<Intact> {
        // The register is read after the pop.
        let d = instruction
            .d
            .wrapping_sub((instruction.register() == Some(Register::ST)).into());
        let target = self.operand(&intact, d, instruction.r)?;
        self.memory.writer.settle();
        let value = self.peek(&intact, 1)?;
        let taken =
            self.memory
                .writer
                .compare(Relation::Equal, value, Value::number(instruction.n));
        if let Truth::Always(_) = taken {
            self.memory.writer.note(ExactProbe::FoldedBranch);
        }
        let changing = intact.change();
        self.memory
            .writer
            .state
            .complete(&changing, self.memory.writer.state.height() - 1);
        if let Some(target) = self.env.code.target(self.memory.writer.cp()) {
            return self.fork(changing, taken, target);
        }
        let changing = self.when(changing, taken, |this, changing| {
            this.jump_to(changing, target)
        })?;
        Ok(self.jump_forward(changing, self.memory.writer.cp() + 1))
    }

    /// The word `depth` below ST.
    pub(super) fn peek(&mut self, intact: &Intact, depth: i64) -> Flow<Value> {
        let slot = self
            .memory
            .stack(intact, self.memory.writer.state.height() - depth, 1)?;
        self.memory.read(intact, slot)
    }

    /// Finishes an instruction that writes a result over `operands` words.
    pub(super) fn replace(&mut self, intact: Intact, operands: i64, result: Value) -> Flow<Intact> {
        let slot = self
            .memory
            .stack(&intact, self.memory.writer.state.height() - operands, 1)?;
        let changing = intact.change();
        self.memory.write(&changing, slot, result);
        Ok(self.next(changing, slot.offset + 1))
    }

    fn load_words(
        &mut self,
        intact: Intact,
        address: Value,
        source: Source,
        count: i64,
        height: i64,
    ) -> Flow<Intact> {
        let to = self.memory.stack(&intact, height, count)?;
        let from = self.memory.locate(&intact, address, count, source)?;
        let changing = self.memory.copy(intact, from, Place::Slots(to), count)?;
        Ok(self.next(changing, height + count))
    }

    fn store_words(
        &mut self,
        intact: Intact,
        address: Value,
        source: Source,
        count: i64,
        height: i64,
    ) -> Flow<Intact> {
        let from = self.memory.stack(&intact, height - count, count)?;
        let to = self.memory.locate(&intact, address, count, source)?;
        let changing = self.memory.copy(intact, Place::Slots(from), to, count)?;
        Ok(self.next(changing, height - count))
    }

    fn with_window(&self, address: Value) -> Value {
        let moved = |by: Word| Word::try_from(address.offset + i64::from(by)).ok();
        let window = self
            .env
            .frames
            .window(self.memory.writer.cp())
            .filter(|_| matches!(address.base, Base::Data(_)) && address.term.is_none());
        Value {
            window: window.and_then(|window| {
                Some(Window {
                    start: moved(window.start)?,
                    end: moved(window.end)?,
                })
            }),
            ..address
        }
    }

    /// `d[r]` as a word. An address that would wrap is left to the interpreter.
    fn operand(&mut self, intact: &Intact, d: Word, r: Word) -> Flow<Value> {
        let address = self.register(intact, r)?.plus(d.into());
        self.memory
            .writer
            .require_later(intact, address, Range::WORD)?;
        Ok(address)
    }

    pub(super) fn register(&mut self, intact: &Intact, number: Word) -> Flow<Value> {
        let Some(register) = Register::from_number(number) else {
            return Err(self.memory.writer.leave(intact, ExactReason::Unusual));
        };
        if let Some(CodeAddress(address)) =
            self.env.code.register(register, self.memory.writer.cp())
        {
            return Ok(Value::code(address));
        }
        Ok(match register {
            Register::SB => Value::address(Region::Global, 0),
            Register::ST => self
                .memory
                .writer
                .regions
                .slot(self.memory.writer.state.height())
                .address(),
            Register::HB => Value::number(self.env.memory_words()),
            Register::HT => self.memory.heap_top(),
            _ => (0..register.links().unwrap_or(0))
                .try_fold(self.memory.writer.state.lb(), |frame, _| {
                    self.static_link(intact, frame)
                })?,
        })
    }

    fn static_link(&mut self, intact: &Intact, frame: Value) -> Flow<Value> {
        let place = self.memory.locate(intact, frame, 1, Source::Register)?;
        if let Place::Slots(slot) = place
            && slot
                == (Slot {
                    region: Region::display(self.plan.displays),
                    offset: 0,
                })
            && self.plan.displays < 6
            && !self.memory.writer.regions.plain
            && self.interface.start != EntryState::Floating
        {
            // The next pass loads one more register of the display at the entry.
            self.plan.displays += 1;
            self.plan.outdated = true;
            self.memory
                .remember(slot, Value::address(Region::display(self.plan.displays), 0));
        }
        Ok(self.memory.read_all(intact, place, 1)?[0])
    }
}

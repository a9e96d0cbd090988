//! Decodes one instruction at a time, as the interpreter does, and works out its operand.

use tam_machine::{Builtin, CodeAddress, Instruction, Op, Register, Word};

use super::Evaluator;
use super::calls::StaticLink;
use crate::coverage::{ExactProbe, Feature};
use crate::exact::evaluate::memory::AddressSource;
use crate::exact::evaluate::phase::Intact;
use crate::exact::evaluate::temps::Truth;
use crate::exact::evaluate::writer::Flow;
use crate::exact::ir::EntryState;
use crate::exact::value::{Area, Base, Value, Window};
use crate::reasons::ExactReason;

impl Evaluator<'_> {
    /// Evaluates the instruction at CP, and starts the one that the path goes on with.
    pub(super) fn instruction(&mut self, intact: Intact) -> Flow<Intact> {
        if let Some(Builtin::Subr(subr)) = self.env.code.builtin(self.cp()) {
            return self.subr(intact, subr);
        }
        let Some((op, instruction)) = self.valid_instruction() else {
            return Err(self.memory.leave(&intact, ExactReason::Unusual));
        };
        self.memory.probe_feature(Feature::Op(op));
        let Instruction { r, n, d, .. } = instruction;
        let changing = match op {
            Op::Load => {
                let address = self.register(&intact, r)?.plus(d.into());
                self.memory
                    .load_words(intact, address, AddressSource::Register, n.into())?
            }
            Op::LoadA => {
                let mut address = self.operand(&intact, d, r)?;
                address.window = self.window_of(address);
                self.memory.push_word(intact, address)?
            }
            Op::LoadI => {
                let address = self.memory.peek(&intact, 1)?;
                self.memory
                    .load_words(intact, address, AddressSource::Stack, n.into())?
            }
            Op::LoadL => self.memory.push_word(intact, Value::number(d))?,
            Op::Store => {
                let address = self.register(&intact, r)?.plus(d.into());
                self.memory
                    .store_words(intact, address, AddressSource::Register, n.into())?
            }
            Op::StoreI => {
                let address = self.memory.peek(&intact, 1)?;
                self.memory
                    .store_words(intact, address, AddressSource::Stack, n.into())?
            }
            Op::Push => self.memory.push_space(intact, d.into())?,
            Op::Pop => self.memory.pop_under(intact, n.into(), d.into())?,

            // The rest decide for themselves where the path goes on.
            Op::Call => {
                let target = self.operand(&intact, d, r)?;
                return self.call(intact, target, StaticLink::Register(n));
            }
            Op::CallI => {
                let target = self.memory.peek(&intact, 1)?;
                let link = if self.env.code.dialect.closure_words() == 2 {
                    StaticLink::InClosure
                } else {
                    StaticLink::Zero
                };
                return self.call(intact, target, link);
            }
            Op::Return => return self.return_from_routine(intact, n, d),
            Op::Jump => {
                let target = self.operand(&intact, d, r)?;
                let changing = self.memory.discard(intact, 0);
                return self.direct_jump(changing, target);
            }
            Op::JumpI => {
                let target = self.memory.peek(&intact, 1)?;
                let changing = self.memory.discard(intact, 1);
                return self.indirect_jump(changing, target);
            }
            Op::JumpIf => return self.jump_if(intact, instruction),
            Op::Halt => {
                self.memory.settle();
                return Err(self.memory.leave(&intact, ExactReason::Halt));
            }
        };
        Ok(self.advance(changing))
    }

    /// The instruction at CP, unless there is none, or its opcode or size is invalid.
    fn valid_instruction(&self) -> Option<(Op, Instruction)> {
        let instruction = self.env.code.at(self.cp())?;
        let op = instruction.opcode()?;
        if op.has_size() && instruction.n < 0 {
            return None;
        }
        Some((op, instruction))
    }

    fn jump_if(&mut self, intact: Intact, instruction: Instruction) -> Flow<Intact> {
        // The machine reads the register after the pop, when ST is one lower than it is now.
        let d = if instruction.register() == Some(Register::ST) {
            instruction.d.wrapping_sub(1)
        } else {
            instruction.d
        };
        let target = self.operand(&intact, d, instruction.r)?;
        self.memory.settle();
        let top = self.memory.peek(&intact, 1)?;
        let is_taken = self.memory.equals(top, Value::number(instruction.n));
        let is_known = matches!(is_taken, Truth::Always(_));
        self.note_test(is_known);
        if is_known {
            self.memory.probe(ExactProbe::FoldedBranch);
        }
        let changing = self.memory.discard(intact, 1);
        if let Some(fixed_target) = self.env.code.target(self.cp()) {
            return self.conditional_jump(changing, is_taken, fixed_target);
        }
        let changing = self.split_off(changing, is_taken, |this, changing| {
            this.jump_to_value(changing, target)
        })?;
        Ok(self.advance(changing))
    }

    /// The variable whose address the `LOADA` at CP takes, as offsets in the address's area.
    fn window_of(&self, address: Value) -> Option<Window> {
        let is_fixed_data_address = matches!(address.base, Base::Data(_)) && address.term.is_none();
        if !is_fixed_data_address {
            return None;
        }
        let around_address = self.env.frames.window(self.cp())?;
        let in_area = |distance: Word| Word::try_from(address.offset + i64::from(distance)).ok();
        Some(Window {
            start: in_area(around_address.start)?,
            end: in_area(around_address.end)?,
        })
    }

    /// `d[r]` as a word. An address that would wrap round is left to the interpreter.
    fn operand(&mut self, intact: &Intact, d: Word, r: Word) -> Flow<Value> {
        let address = self.register(intact, r)?.plus(d.into());
        self.memory.require_word(intact, address)?;
        Ok(address)
    }

    /// The value of the register with this number.
    pub(super) fn register(&mut self, intact: &Intact, number: Word) -> Flow<Value> {
        let Some(register) = Register::from_number(number) else {
            return Err(self.memory.leave(intact, ExactReason::Unusual));
        };
        if let Some(CodeAddress(address)) = self.env.code.register(register, self.cp()) {
            return Ok(Value::code(address));
        }
        match register {
            Register::SB => Ok(Value::address(Area::Global, 0)),
            Register::ST => Ok(self.memory.st()),
            Register::HB => Ok(Value::number(self.env.memory_words())),
            Register::HT => Ok(self.memory.heap_top()),
            // Only LB and L1 to L6 are left.
            _ => {
                let mut frame = self.memory.lb();
                for _ in 0..register.links().unwrap_or(0) {
                    frame = self.follow_static_link(intact, frame)?;
                }
                Ok(frame)
            }
        }
    }

    fn follow_static_link(&mut self, intact: &Intact, frame: Value) -> Flow<Value> {
        let location = self
            .memory
            .locate(intact, frame, 1, AddressSource::Register)?;
        let level = self.plan.displays();
        let extends_display = self.memory.is_display_link(location, level)
            && self.plan.can_add_display()
            && self.entry_state != EntryState::Floating;
        if extends_display {
            // The next pass loads this link at the entry. This pass goes on as if it had done so,
            // to learn what else the next will need.
            self.plan.add_display();
            self.memory.assume_display_link(level);
        }
        self.memory.read_word(intact, location)
    }
}

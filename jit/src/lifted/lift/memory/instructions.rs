//! The instructions that lead on to the next, row by row as in `docs/machine.md`.

use tam_machine::{Builtin, CodeAddress, Instruction, Op, Register, Word};

use super::Memory;
use crate::lifted::ir::{self, Inst};
use crate::lifted::lift::value::{Area, Value};
use crate::lifted::lift::writer::Flow;
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

impl Memory<'_> {
    /// Moves to an instruction, counts it as a step, and gives it.
    pub fn begin_step(&mut self, at: CodeAddress) -> Flow<Instruction> {
        self.move_to(at);
        self.instructions += 1;
        self.charge(1)?;
        self.state.unspent += 1;
        self.evict();
        let instruction = self.env.code[at.index()];
        let has_bad_size = instruction.n < 0 && instruction.opcode().is_some_and(Op::has_size);
        if has_bad_size {
            return Err(self.give_up(LiftedReason::Invalid));
        }
        Ok(instruction)
    }

    /// Lifts the current instruction, which is no jump, no return and no call of a routine.
    pub fn step(&mut self, instruction: Instruction) -> Flow {
        match self.env.code.builtin(self.at()) {
            Some(Builtin::Primitive(primitive)) => return self.primitive(primitive),
            Some(Builtin::Subr(subr)) => return self.subr(subr),
            None => {}
        }
        let n = i64::from(instruction.n);
        let d = i64::from(instruction.d);
        match instruction.opcode() {
            Some(Op::Load) => {
                let address = self.operand(instruction)?;
                self.push_from(address, n)
            }
            Some(Op::LoadI) => {
                let address = self.pop()?;
                self.push_from(address, n)
            }
            Some(Op::Store) => {
                let address = self.operand(instruction)?;
                self.pop_to(address, n)
            }
            Some(Op::StoreI) => {
                let address = self.pop()?;
                self.pop_to(address, n)
            }
            Some(Op::LoadA) => {
                let address = self.operand(instruction)?;
                if let Value::Code(entry) = address {
                    self.drop_needless_link(entry);
                }
                self.push(address)
            }
            Some(Op::LoadL) => self.push_number(Linear::number(d)),
            Some(Op::Push) if d > 0 => self.push_variable(d),
            Some(Op::Push) => self.shrink(-d),
            Some(Op::Pop) => self.pop_under(n, d),
            _ => Err(self.give_up(LiftedReason::Invalid)),
        }
    }

    fn push_from(&mut self, address: Value, count: i64) -> Flow {
        let aggregate = self.fetch(address, count)?;
        self.give(aggregate)
    }

    fn pop_to(&mut self, address: Value, count: i64) -> Flow {
        let aggregate = self.take(count)?;
        self.deposit_popped(address, aggregate)
    }

    /// `POP`, which removes words from under the top `kept` ones.
    fn pop_under(&mut self, kept: i64, removed: i64) -> Flow {
        if removed < 0 {
            return Err(self.give_up(LiftedReason::Size));
        }
        if removed == 0 {
            self.operands(kept)?;
            return Ok(());
        }
        let aggregate = self.take(kept)?;
        self.shrink(removed)?;
        self.give(aggregate)
    }

    /// Before a closure's code address is pushed: makes the static link on top of the stack a plain
    /// number, if the routine never follows it. The frame then need not escape with the closure.
    fn drop_needless_link(&mut self, entry: CodeAddress) {
        let routine = self.env.routines.get(entry);
        if routine.is_some_and(|routine| routine.has_link) || !self.env.closures_have_links() {
            return;
        }
        let top = self.top_area().at(self.height() - 1);
        let Some(index) = self.state.index_of(top) else {
            return;
        };
        let link = self.state.words[index].value;
        if link
            .pointer()
            .is_some_and(|link| link.offset == Linear::ZERO)
        {
            self.state.words[index].value = Value::Number(self.number(link));
        }
    }

    /// The address `d[r]`.
    fn operand(&mut self, Instruction { r, d, .. }: Instruction) -> Flow<Value> {
        match self.register(r)? {
            Value::Code(address) => Ok(Value::Code(address + d)),
            Value::Pointer(base) => self.displaced(base, d.into()),
            base @ Value::Number(_) => {
                let address = self.used(base)?.plus(d.into());
                self.guard_is_word(address)?;
                Ok(Value::Number(address))
            }
        }
    }

    /// The value of the register with that number.
    pub fn register(&mut self, number: Word) -> Flow<Value> {
        let Some(register) = Register::from_number(number) else {
            return Err(self.give_up(LiftedReason::Invalid));
        };
        if let Some(links) = register.links() {
            // LB, or one of L1 to L6, which are found by following static links from LB.
            let mut frame = Value::address_of(self.top_area().at(0));
            for _ in 0..links {
                frame = self.fetch_word(frame)?;
            }
            return Ok(frame);
        }
        if let Some(address) = self.env.code.register(register, self.at()) {
            return Ok(Value::Code(address));
        }
        Ok(match register {
            Register::SB => Value::address_of(Area::GLOBALS.at(0)),
            Register::ST => Value::address_of(self.next_slot()),
            Register::HT => Value::Number(self.read_register(ir::Register::HeapTop)),
            // Only HB is left.
            _ => Value::Number(Linear::number(self.env.store_words())),
        })
    }

    /// Reads a register that lifted code keeps at run time.
    pub(super) fn read_register(&mut self, register: ir::Register) -> Linear {
        self.writer
            .emit_giving(|result| Inst::Read(result, register))
    }
}

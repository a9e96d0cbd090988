//! The instructions that lead on to the next, row by row as in `docs/machine.md`.

use tam_machine::{Builtin, Instruction, MAX_WORDS, Op, Register, Word};

use super::state::{Area, Pointer, Value};
use super::{Flow, Lifter};
use crate::analysis::value::Range;
use crate::lifted::ir::{self, Inst};
use crate::lifted::linear::Linear;
use crate::reasons::Doubt;

impl Lifter<'_> {
    /// Counts the instruction at `self.at`.
    pub(super) fn begin_step(&mut self) -> Flow<Instruction> {
        self.instructions += 1;
        self.knowledge.work += 1;
        self.state.unspent += 1;
        self.evict();
        let instruction = self.world.code[self.at.index()];
        let has_bad_size = instruction.n < 0 && instruction.opcode().is_some_and(Op::has_size);
        if has_bad_size || self.world.is_spent(self.knowledge) {
            Err(self.give_up(Doubt::Invalid))
        } else {
            Ok(instruction)
        }
    }

    pub(super) fn step(&mut self, instruction: Instruction) -> Flow {
        let (n, d) = (i64::from(instruction.n), i64::from(instruction.d));
        match (self.world.code.builtin(self.at), instruction.opcode()) {
            (Some(Builtin::Primitive(primitive)), _) => self.primitive(primitive),
            (Some(Builtin::Subr(subr)), _) => self.subr(subr),
            (_, Some(op @ (Op::Load | Op::LoadI))) => {
                let address = if op == Op::Load { self.operand(instruction) } else { self.pop() }?;
                let parcel = self.fetch(address, n)?;
                self.give(parcel)
            }
            (_, Some(op @ (Op::Store | Op::StoreI))) => {
                let address = if op == Op::Store { self.operand(instruction) } else { self.pop() }?;
                let parcel = self.take(n)?;
                self.deposit(address, parcel)
            }
            (_, Some(Op::LoadA)) => {
                let address = self.operand(instruction)?;
                self.drop_needless_link(address);
                self.push(address)
            }
            (_, Some(Op::LoadL)) => self.push_number(Linear::number(d)),
            (_, Some(Op::Push)) if d > 0 => self.reserve(d),
            (_, Some(Op::Push)) => self.shrink(-d),
            (_, Some(Op::Pop)) if d == 0 => self.operands(n).map(drop),
            (_, Some(Op::Pop)) if d > 0 => {
                let parcel = self.take(n)?;
                self.shrink(d)?;
                self.give(parcel)
            }
            (_, Some(Op::Pop)) => Err(self.give_up(Doubt::Size)),
            _ => Err(self.give_up(Doubt::Invalid)),
        }
    }

    /// `d[r]`
    pub(super) fn operand(&mut self, Instruction { r, d, .. }: Instruction) -> Flow<Value> {
        Ok(match self.register(r)? {
            Value::Code(address) => Value::Code(address + d),
            Value::Pointer(Pointer { area, offset, anchor }) => {
                let offset = offset.plus(d.into());
                let near = i64::from(MAX_WORDS) - 1;
                self.guard(offset, Range::around_zero(near), Doubt::Outside)?;
                Value::Pointer(Pointer { area, offset, anchor: anchor + i64::from(d) })
            }
            number => {
                let sum = self.used(number)?.plus(d.into());
                self.guard(sum, Range::around_zero(Word::MAX.into()), Doubt::Address)?;
                Value::Number(sum)
            }
        })
    }

    pub(super) fn register(&mut self, number: Word) -> Flow<Value> {
        let register = Register::from_number(number).ok_or_else(|| self.give_up(Doubt::Invalid))?;
        if let Some(links) = register.links() {
            let lb = Value::Pointer(Pointer::to(self.top_area().at(0)));
            return (0..links).try_fold(lb, |frame, _| self.fetch_word(frame));
        }
        Ok(match (register, self.world.code.register(register, self.at)) {
            (_, Some(address)) => Value::Code(address),
            (Register::SB, _) => Value::Pointer(Pointer::to(Area::GLOBALS.at(0))),
            (Register::ST, _) => Value::Pointer(self.top()),
            (Register::HT, _) => {
                Value::Number(self.emit_giving(|result| Inst::Read(result, ir::Register::HeapTop)))
            }
            _ => Value::Number(Linear::number(self.world.memory())),
        })
    }
}

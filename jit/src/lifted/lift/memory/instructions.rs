//! The instructions that lead on to the next, row by row as in `docs/machine.md`.

use tam_machine::{Builtin, Instruction, MAX_WORDS, Op, Register, Word};

use super::Memory;
use crate::analysis::value::Range;
use crate::lifted::ir::{self, Inst};
use crate::lifted::lift::state::{Area, Pointer, Value};
use crate::lifted::lift::writer::Flow;
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

impl Memory<'_> {
    /// Before a closure's code address is pushed. A link that its routine never follows is only a number.
    fn drop_needless_link(&mut self, address: Value) {
        let Value::Code(entry) = address else { return };
        let has_link = self
            .env
            .routines
            .routine_at(entry)
            .is_some_and(|id| self.env.routines[id].has_link);
        let top = self
            .state
            .find(self.top_area().at(self.state.top().height - 1))
            .ok();
        if let Some(index) = top.filter(|_| !has_link && self.env.code.dialect.closure_words() == 2)
            && self.state.words[index]
                .value
                .pointer()
                .is_some_and(|link| link.offset == Linear::ZERO)
        {
            self.state.words[index].value =
                Value::Number(self.number(self.state.words[index].value));
        }
    }

    /// Counts the instruction at `self.writer.at`.
    pub fn begin_step(&mut self) -> Flow<Instruction> {
        self.instructions += 1;
        self.knowledge.work += 1;
        self.state.unspent += 1;
        self.evict();
        let instruction = self.env.code[self.writer.at.index()];
        let has_bad_size = instruction.n < 0 && instruction.opcode().is_some_and(Op::has_size);
        if has_bad_size || self.env.is_spent(self.knowledge) {
            Err(self.writer.give_up(LiftedReason::Invalid))
        } else {
            Ok(instruction)
        }
    }

    pub fn step(&mut self, instruction: Instruction) -> Flow {
        let (n, d) = (i64::from(instruction.n), i64::from(instruction.d));
        match (self.env.code.builtin(self.writer.at), instruction.opcode()) {
            (Some(Builtin::Primitive(primitive)), _) => self.primitive(primitive),
            (Some(Builtin::Subr(subr)), _) => self.subr(subr),
            (_, Some(op @ (Op::Load | Op::LoadI))) => {
                let address = if op == Op::Load {
                    self.operand(instruction)
                } else {
                    self.pop()
                }?;
                let aggregate = self.fetch(address, n)?;
                self.give(aggregate)
            }
            (_, Some(op @ (Op::Store | Op::StoreI))) => {
                let address = if op == Op::Store {
                    self.operand(instruction)
                } else {
                    self.pop()
                }?;
                let aggregate = self.take(n)?;
                self.deposit(address, aggregate)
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
                let aggregate = self.take(n)?;
                self.shrink(d)?;
                self.give(aggregate)
            }
            (_, Some(Op::Pop)) => Err(self.writer.give_up(LiftedReason::Size)),
            _ => Err(self.writer.give_up(LiftedReason::Invalid)),
        }
    }

    /// `d[r]`
    pub(super) fn operand(&mut self, Instruction { r, d, .. }: Instruction) -> Flow<Value> {
        Ok(match self.register(r)? {
            Value::Code(address) => Value::Code(address + d),
            Value::Pointer(Pointer {
                area,
                offset,
                base_offset,
            }) => {
                let offset = offset.plus(d.into());
                let near = i64::from(MAX_WORDS) - 1;
                self.writer
                    .guard(offset, Range::around_zero(near), LiftedReason::Outside)?;
                Value::Pointer(Pointer {
                    area,
                    offset,
                    base_offset: base_offset + i64::from(d),
                })
            }
            number => {
                let sum = self.used(number)?.plus(d.into());
                self.writer.guard(
                    sum,
                    Range::around_zero(Word::MAX.into()),
                    LiftedReason::Address,
                )?;
                Value::Number(sum)
            }
        })
    }

    pub fn register(&mut self, number: Word) -> Flow<Value> {
        let register = Register::from_number(number)
            .ok_or_else(|| self.writer.give_up(LiftedReason::Invalid))?;
        if let Some(links) = register.links() {
            let lb = Value::Pointer(Pointer::to(self.top_area().at(0)));
            return (0..links).try_fold(lb, |frame, _| self.fetch_word(frame));
        }
        Ok(
            match (register, self.env.code.register(register, self.writer.at)) {
                (_, Some(address)) => Value::Code(address),
                (Register::SB, _) => Value::Pointer(Pointer::to(Area::GLOBALS.at(0))),
                (Register::ST, _) => Value::Pointer(self.top()),
                (Register::HT, _) => Value::Number(
                    self.writer
                        .emit_giving(|result| Inst::Read(result, ir::Register::HeapTop)),
                ),
                _ => Value::Number(Linear::number(self.env.memory())),
            },
        )
    }
}

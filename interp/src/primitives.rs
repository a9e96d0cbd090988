//! The primitives of the book's machine, row by row as in `docs/machine.md`.

use tam_machine::{
    DataAddress, Invalid, Io, Lookahead, Primitive, PrimitiveKind, Stop, Word, arithmetic,
};

use crate::execute::{Cpu, Done};
use crate::long_steps::are_equal;
use crate::{Event, Observer};

impl<O: Observer + ?Sized> Cpu<'_, '_, O> {
    #[inline(always)]
    pub fn primitive(&mut self, primitive: Primitive) -> Done {
        match primitive.kind() {
            PrimitiveKind::Id => Ok(()),
            PrimitiveKind::Unary(operation) => {
                let operand = self.pop()?;
                let result =
                    self.unless_stopped(arithmetic::unary(operation, operand, self.maxint))?;
                self.push(result)
            }
            PrimitiveKind::Binary(operation) => {
                let right = self.pop()?;
                let left = self.pop()?;
                let result =
                    self.unless_stopped(arithmetic::binary(operation, left, right, self.maxint))?;
                self.push(result)
            }
            PrimitiveKind::Equality(equality) => {
                let size = self.pop_size()?;
                let equal = self.pop_and_compare(size)?;
                self.push(Word::from(equality.holds(equal)))
            }
            PrimitiveKind::Lookahead(Lookahead::Eol) => self.push(self.console.at_eol().into()),
            PrimitiveKind::Lookahead(Lookahead::Eof) => self.push(self.console.at_eof().into()),
            PrimitiveKind::Io(io @ (Io::Get | Io::GetInt)) => {
                let at = DataAddress(self.pop()?);
                // The address is checked first, since a step that faults must read no input.
                self.check(at.0.into())?;
                let read = if io == Io::Get {
                    self.console.get()
                } else {
                    self.console.get_int()
                };
                let value = self.unless_stopped(read)?;
                self.observer.event(Event::Addressed {
                    at,
                    count: 1,
                    writing: true,
                });
                self.write(at.0.into(), value)
            }
            PrimitiveKind::Io(Io::Put) => {
                let code = self.pop()?;
                self.observer.event(Event::Printed { value: code });
                self.console.put(code).map_err(|stop| self.stop(stop))
            }
            PrimitiveKind::Io(Io::GetEol) => self.console.get_eol().map_err(|stop| self.stop(stop)),
            PrimitiveKind::Io(Io::PutEol) => {
                self.observer.event(Event::Printed {
                    value: b'\n'.into(),
                });
                self.console.put_eol().map_err(|stop| self.stop(stop))
            }
            PrimitiveKind::Io(Io::PutInt) => {
                let value = self.pop()?;
                self.observer.event(Event::Printed { value });
                self.console.put_int(value).map_err(|stop| self.stop(stop))
            }
            PrimitiveKind::New => {
                let size = self.pop_size()?;
                self.allocate(size)
            }
            PrimitiveKind::Dispose => self.set_top(self.top() - 1),
        }
    }

    /// Takes `size` words for the heap, and pushes their address. The size has just been popped,
    /// but the result takes its place, so that word does not count as free.
    #[inline(always)]
    pub fn allocate(&mut self, size: Word) -> Done {
        self.registers.st = self.registers.st + 1;
        self.room(size.into())?;
        self.registers.ht = self.registers.ht - size;
        self.write(self.top() - 1, self.registers.ht.0)
    }

    /// Gives the value of a result, or stops the machine with its fault.
    #[inline(always)]
    pub fn unless_stopped(&self, result: Result<Word, Stop>) -> Done<Word> {
        result.map_err(|stop| self.stop(stop))
    }

    #[inline(always)]
    fn pop_size(&mut self) -> Done<Word> {
        match self.pop()? {
            size @ 0.. => Ok(size),
            size => Err(self.stop(Stop::InvalidInstruction(Invalid::Size(size)))),
        }
    }

    /// Pops two values of `size` words each, and says whether they are equal.
    #[inline(always)]
    fn pop_and_compare(&mut self, size: Word) -> Done<bool> {
        if size == 1 {
            let right = self.pop()?;
            let left = self.pop()?;
            return Ok(left == right);
        }
        let start = self.top() - 2 * i64::from(size);
        let left_start = self.check_range(start, size)?;
        let right_start = self.check_range(start + i64::from(size), size)?;
        self.set_top(start)?;
        self.observer.event(Event::Used {
            at: self.registers.st,
            count: 2 * size,
        });
        let left = &self.data[left_start..][..size as usize];
        let right = &self.data[right_start..][..size as usize];
        are_equal(left, right, self.console).map_err(|stop| self.stop(stop))
    }
}

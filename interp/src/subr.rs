//! The Toulouse machine's primitives, row by row as in `docs/toulouse.md`.

use tam_machine::{DataAddress, Stop, Subr, SubrKind, Text, Word, arithmetic};

use crate::execute::{Cpu, Done};
use crate::{Event, Observer};

impl<O: Observer + ?Sized> Cpu<'_, '_, O> {
    #[inline(always)]
    pub fn subr(&mut self, subr: Subr) -> Done {
        let result = match subr.kind() {
            SubrKind::Twin(primitive) => return self.primitive(primitive),
            SubrKind::Conversion(conversion) => {
                let operand = self.pop()?;
                self.unless_stopped(arithmetic::convert(conversion, operand, self.maxint))?
            }
            SubrKind::Equality(equality) => {
                let right = self.pop()?;
                let left = self.pop()?;
                Word::from(equality.holds(left == right))
            }
            SubrKind::MVoid => self.dialect.null(self.data.len() as u32),
            SubrKind::MAlloc => {
                let size = self.pop()?;
                return self.allocate(size);
            }
            SubrKind::MFree => return Err(self.stop(Stop::Unimplemented)),
            SubrKind::MCompare => {
                let right_address = self.pop()?;
                let left_address = self.pop()?;
                let left = self.read(left_address.into())?;
                let right = self.read(right_address.into())?;
                Word::from(left == right)
            }
            SubrKind::MCopy => {
                let from = self.pop()?;
                let to = self.pop()?;
                let count = self.pop()?.max(0);
                self.observer.event(Event::Addressed {
                    at: DataAddress(to),
                    count,
                    writing: true,
                });
                return self.copy(from.into(), to.into(), count);
            }
            SubrKind::Text(text) => return self.text_primitive(text),
        };
        self.push(result)
    }

    /// Pops the operands of a primitive that the console runs, and pushes its result if it has one.
    #[inline(always)]
    fn text_primitive(&mut self, primitive: Text) -> Done {
        let shape = primitive.shape();
        let mut operands = [0; 2];
        for operand in operands[..shape.arguments as usize].iter_mut().rev() {
            *operand = self.pop()?;
        }
        let has_result = shape.results > 0;
        // The push is checked first, since a step that faults must read no input and change no
        // string.
        if has_result {
            self.room(1)?;
            self.check(self.top())?;
        }
        if matches!(primitive, Text::BOut | Text::COut | Text::SOut) {
            self.observer.event(Event::Printed { value: operands[0] });
        }
        let outcome = self.console.text_primitive(primitive, operands);
        let result = self.unless_stopped(outcome)?;
        if has_result {
            self.push(result)?;
        }
        Ok(())
    }
}

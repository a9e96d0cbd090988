//! The Toulouse machine's primitives, row by row as in `docs/toulouse.md`.

use tam_machine::{Builtin, DataAddress, Shape, Stop, Subr, SubrKind, Text, Word, arithmetic};

use crate::execute::{Cpu, Done};
use crate::{Event, Observer};

impl<O: Observer + ?Sized> Cpu<'_, '_, O> {
    #[inline(always)]
    pub fn subr(&mut self, subr: Subr) -> Done {
        if let Some(primitive) = subr.twin() {
            return self.primitive(primitive);
        }
        let Some(Shape { results, arguments }) = Builtin::Subr(subr).shape() else {
            return Err(self.stop(Stop::Unimplemented));
        };
        let mut operands = [0; 3];
        for operand in operands[..arguments as usize].iter_mut().rev() {
            *operand = self.pop()?;
        }
        let [a, b, c] = operands;
        let result = match subr.kind() {
            SubrKind::Twin(_) | SubrKind::MFree => unreachable!("{subr:?} is dealt with above"),
            SubrKind::Conversion(conversion) => {
                self.unless_stopped(arithmetic::convert(conversion, a, self.maxint))?
            }
            SubrKind::Equality(equality) => Word::from(equality.holds(a == b)),
            SubrKind::MVoid => self.dialect.null(self.data.len() as u32),
            SubrKind::MAlloc => return self.allocate(a),
            SubrKind::MCompare => Word::from(self.read(a.into())? == self.read(b.into())?),
            SubrKind::MCopy => {
                self.observer.event(Event::Addressed {
                    at: DataAddress(b),
                    count: a.max(0),
                    writing: true,
                });
                return self.copy(c.into(), b.into(), a.max(0));
            }
            SubrKind::Text(text) => {
                // A step that faults reads no input and changes no string.
                if results > 0 {
                    self.room(1)?;
                    self.check(self.top())?;
                }
                if matches!(text, Text::BOut | Text::COut | Text::SOut) {
                    self.observer.event(Event::Printed { value: a });
                }
                let result = self.console.text_primitive(text, [a, b]);
                self.unless_stopped(result)?
            }
        };
        if results > 0 {
            self.push(result)
        } else {
            Ok(())
        }
    }
}

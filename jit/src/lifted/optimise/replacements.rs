//! A record of temporaries that have turned out to equal other values, so that their uses can be
//! rewritten.

use cranelift_entity::SecondaryMap;

use crate::analysis::value::Temp;
use crate::lifted::ir::{Definitions, Expr, Function, Inst};
use crate::lifted::linear::Linear;

/// Every replacement is a [simple](Linear::is_simple) value, so that putting it in cannot overflow.
#[derive(Default)]
pub struct Replacements(SecondaryMap<Temp, Option<Linear>>);

impl Replacements {
    /// Records that the temporary equals the value.
    ///
    /// If the value is too large to stand in for it, the temporary stays, as a copy of the value.
    /// The caller must then put the instruction that is returned where the temporary was defined.
    #[must_use]
    pub fn equate(
        &mut self,
        temp: Temp,
        value: Linear,
        definitions: &mut Definitions,
    ) -> Option<Inst> {
        if value.is_simple() {
            self.0[temp] = Some(value);
            return None;
        }
        definitions[temp] = Some(Expr::copy_of(value));
        Some(Inst::Define(temp))
    }

    /// Rewrites a value until its temporary is one that has no replacement.
    pub fn resolve(&mut self, value: &mut Linear) {
        while let Some(temp) = value.temp()
            && let Some(mut replacement) = self.0[temp]
        {
            // Halving the path, as in union-find, keeps later searches short.
            if let Some(next) = replacement.temp().and_then(|temp| self.0[temp])
                && replacement.with(next).is_simple()
            {
                replacement = replacement.with(next);
                self.0[temp] = Some(replacement);
            }
            *value = value.with(replacement);
        }
    }

    /// Rewrites every operand of the function.
    pub fn resolve_all(&mut self, function: &mut Function) {
        let mut resolve = |value: &mut Linear| self.resolve(value);
        for expr in function.temps.values_mut().flatten() {
            expr.each_operand(&mut resolve);
        }
        for block in function.blocks.values_mut() {
            for inst in &mut block.insts {
                inst.each_operand(&mut resolve);
            }
            block.end.each_operand(&mut resolve);
        }
    }
}

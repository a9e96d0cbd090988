//! The fuel: the steps that a run may still take.
//!
//! At its entry, a unit sets aside a *reserve* of one step for each of its instructions, and it
//! gives the reserve back when it ends. The fuel that native code holds is the steps left, less the
//! reserves of the unit and its native callers. So a unit needs no check between the heads of its
//! loops.
//!
//! Native code holds the fuel negated. Spending is then an addition, which can go to another
//! register, so the allocator does not spill a loop's fuel for the sake of a call outside the loop.
//!
//! A check compares the negated fuel with a *ceiling* in the run's context. The timer lowers the
//! ceiling to make the next check fail. Where steps are not counted, the fuel stays 0.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder};

use super::Lowering;
use crate::codegen::access::Access;
use crate::codegen::writer::Writer;
use crate::exact::value::Value;
use crate::runtime::context::field;

impl Lowering<'_> {
    /// The held fuel as it would be after that many more steps.
    fn fuel_after(&mut self, steps: i64) -> ir::Value {
        if self.target.is_counted {
            self.plus(self.held.fuel, steps)
        } else {
            self.held.fuel
        }
    }

    /// Takes the fuel that the unit is entered with, and sets the reserve aside.
    pub(super) fn take_reserve(&mut self, fuel: ir::Value) {
        self.held.fuel = self.plus(fuel, self.unit.instructions.into());
    }

    /// The fuel to hand on when the unit ends, after `unspent` more steps.
    pub(super) fn fuel_with_reserve(&mut self, unspent: u32) -> ir::Value {
        self.fuel_after(i64::from(unspent) - i64::from(self.unit.instructions))
    }

    pub(super) fn spend(&mut self, steps: Value) {
        if self.target.is_counted {
            let steps = self.value(steps);
            self.held.fuel = self.builder.ins().iadd(self.held.fuel, steps);
        }
    }

    /// Whether there is fuel for the reserve, which is also the test of a poll. Gives `None` if the
    /// code has no limit to check.
    pub(super) fn has_fuel(&mut self) -> Option<ir::Value> {
        self.target.polling?;
        let ceiling = self.get_bound(field!(bounds.ceiling));
        let fuel = if self.target.is_counted {
            self.held.fuel
        } else {
            self.constant(0)
        };
        Some(
            self.builder
                .ins()
                .icmp(IntCC::SignedLessThanOrEqual, fuel, ceiling),
        )
    }
}

//! Shows that no lane of a group wraps.
//!
//! The *operands* of a group are the words that it loads and computes with, and the steady values
//! that it spreads over lanes. If all of them are small enough, every result fits in a word. So
//! this file tries smaller and smaller ranges for them, and follows each through the lap. The group
//! then checks its operands against the first range that does.
//!
//! ```text
//! t2 = [t1]                  -32768..=32767, as the group checks
//! t3 = t2 * t2               -1073709056..=1073741824, which fits
//! guard t3 in ..=32767       from here on, t3 is at most 32767
//! ```

use tam_machine::hash::HashMap;

use super::change::Change;
use crate::analysis::value::{Range, Temp};
use crate::lifted::ir::{Expr, Function, Inst};
use crate::lifted::linear::Linear;

/// The bits of an operand, without its sign, that are tried. The last holds any value of a machine
/// whose words have 16 bits.
const OPERAND_BITS: [u32; 4] = [30, 26, 20, 15];

/// What a group must check, so that its lanes hold exact values.
pub struct Widths {
    /// The range of every operand. It has a power of two of values, half of them negative.
    pub operands: Range,
    /// The loads that are operands. A word that is only compared or copied may be any.
    pub loads: Vec<Temp>,
    /// The steady values that are operands.
    pub scalars: Vec<Linear>,
    /// The range of each result where it is defined, in a group that passes its checks.
    pub results: Vec<(Temp, Range)>,
}

impl Default for Widths {
    fn default() -> Widths {
        Widths {
            operands: Range::WORD,
            loads: Vec::new(),
            scalars: Vec::new(),
            results: Vec::new(),
        }
    }
}

/// Gives `None` if the lanes could wrap even with the smallest operands.
pub fn find(
    function: &Function,
    insts: &[Inst],
    change: impl Fn(Linear) -> Change,
) -> Option<Widths> {
    let try_bits = |bits: u32| {
        let mut walk = Walk {
            function,
            change: &change,
            ranges: HashMap::default(),
            widths: Widths {
                operands: Range::new(-1 << bits, (1 << bits) - 1),
                ..Widths::default()
            },
        };
        for inst in insts {
            walk.inst(inst)?;
        }
        Some(walk.widths)
    };
    OPERAND_BITS.into_iter().find_map(try_bits)
}

/// One try, with one range for the operands.
struct Walk<'a> {
    function: &'a Function,
    change: &'a dyn Fn(Linear) -> Change,
    /// The range of each result so far, and of each load that is an operand.
    ranges: HashMap<Temp, Range>,
    widths: Widths,
}

impl Walk<'_> {
    fn is_varying(&self, value: Linear) -> bool {
        (self.change)(value) == Change::Varying
    }

    fn inst(&mut self, inst: &Inst) -> Option<()> {
        match *inst {
            Inst::Define(temp) if self.is_varying(temp.into()) => {
                let range = self.expr(self.function.temps[temp]?)?;
                self.ranges.insert(temp, range);
                self.widths.results.push((temp, range));
            }
            Inst::Guard(value, allowed, _) => {
                self.compared(value)?;
                // A group in which the guard fails is not used, whatever its later lanes hold.
                if let Some(range) = value.as_temp().and_then(|temp| self.ranges.get_mut(&temp))
                    && !range.meet(allowed).is_empty()
                {
                    *range = range.meet(allowed);
                }
            }
            // Only a value that changes needs exact lanes. Any other is stored as in the loop.
            Inst::Store(_, value) | Inst::Spend(value)
                if (self.change)(value) != Change::Steady(0) =>
            {
                self.compared(value)?
            }
            _ => {}
        }
        Some(())
    }

    fn expr(&mut self, expr: Expr) -> Option<Range> {
        let range = match expr {
            Expr::Sum(left, right) => self.operand(left)?.sum(self.operand(right)?),
            Expr::Product(left, right) => self.operand(left)?.product(self.operand(right)?),
            Expr::Select(test, yes, no) => {
                self.compared(test)?;
                self.operand(yes)?.hull(self.operand(no)?)
            }
            // A conjunction takes the lowest bit of its lanes, whatever they hold.
            Expr::Equal(left, right) | Expr::Less(left, right) | Expr::Both(left, right) => {
                self.compared(left)?;
                self.compared(right)?;
                Range::TRUTH
            }
            Expr::Quotient(_) | Expr::Remainder(_) => return None,
        };
        range.within(Range::WORD).then_some(range)
    }

    /// Shows that a value's lanes are exact, where its range does not matter.
    fn compared(&mut self, value: Linear) -> Option<()> {
        let is_whole_word = value.as_temp().is_some() && self.is_varying(value);
        if !is_whole_word {
            self.operand(value)?;
        }
        Some(())
    }

    /// The range of a value, if its lanes are exact.
    fn operand(&mut self, value: Linear) -> Option<Range> {
        let range = match value.temp() {
            None => Range::only(value.offset),
            Some(_) if !self.is_varying(value) => {
                if !self.widths.scalars.contains(&value) {
                    self.widths.scalars.push(value);
                }
                self.widths.operands
            }
            Some(temp) => {
                let unscaled = self.ranges.entry(temp).or_insert_with(|| {
                    self.widths.loads.push(temp);
                    self.widths.operands
                });
                let scaled = unscaled.product(Range::only(value.scale()));
                scaled.sum(Range::only(value.offset))
            }
        };
        range.within(Range::WORD).then_some(range)
    }
}

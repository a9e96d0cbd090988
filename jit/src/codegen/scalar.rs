//! Arithmetic, as both compilers write it. Every value is held in 64 bits.
//!
//! The delicate part is division, since a processor traps on a divisor of 0, and on the lowest word
//! divided by -1. The compilers check for both, but may wrongly drop a check. So [`Scalar::divide`]
//! trusts nothing, and leads those divisors round the instruction.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self, InstBuilder};

use super::writer::{Writer, arguments};
use crate::analysis::value::{Division, Quotients, Range};

/// Which result of a division is needed.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Quotient,
    Remainder,
}

/// What is known of the operands of a division.
#[derive(Clone, Copy)]
pub enum Signs {
    /// Neither is negative, so the faster unsigned instruction serves.
    Natural,
    Unknown,
}

pub trait Scalar<'f>: Writer<'f> {
    /// Multiplies by a constant, with the cheapest instruction that does so.
    fn scaled(&mut self, value: ir::Value, scale: i32) -> ir::Value {
        let ins = self.builder().ins();
        match scale {
            1 => value,
            -1 => ins.ineg(value),
            2.. if scale.count_ones() == 1 => ins.ishl_imm_u(value, i64::from(scale.ilog2())),
            _ => ins.imul_imm_s(value, i64::from(scale)),
        }
    }

    /// Tests whether a value is in a range, with one comparison. A bound that need not be tested is
    /// given as that of [`Range::ANY`].
    fn is_within(&mut self, value: ir::Value, Range { low, high }: Range) -> ir::Value {
        if low <= Range::ANY.low {
            let ins = self.builder().ins();
            return ins.icmp_imm_s(IntCC::SignedLessThanOrEqual, value, high);
        }
        if high >= Range::ANY.high {
            let ins = self.builder().ins();
            return ins.icmp_imm_s(IntCC::SignedGreaterThanOrEqual, value, low);
        }
        // A value below the range wraps round to a huge unsigned distance.
        let distance = self.plus(value, -low);
        let ins = self.builder().ins();
        ins.icmp_imm_s(IntCC::UnsignedLessThanOrEqual, distance, high - low)
    }

    /// Divides in the fastest way. `divisor` is the right operand, if that is a constant.
    fn division(
        &mut self,
        division: Division<ir::Value>,
        divisor: Option<i64>,
        wanted: Wanted,
    ) -> ir::Value {
        if let Some(divisor) = divisor
            && (1..=i32::MAX.into()).contains(&divisor)
        {
            return divide_by_constant(self, division, divisor, wanted);
        }
        let signs = if division.is_natural {
            Signs::Natural
        } else {
            Signs::Unknown
        };
        self.divide(division.left, division.right, signs, wanted)
    }

    /// The remainder by a constant, with one subtraction, if the quotient is known to be small. In
    /// a running sum that takes two cycles, where the multiplications take ten.
    fn short_remainder(
        &mut self,
        division: Division<ir::Value>,
        divisor: i64,
    ) -> Option<ir::Value> {
        let is_mask = division.is_natural && divisor.count_ones() == 1;
        if is_mask || !(1..=i32::MAX.into()).contains(&divisor) {
            return None;
        }
        match division.quotients {
            Quotients::Any => None,
            Quotients::ZeroOrOne => Some(subtract_once(self, division.left, divisor)),
            Quotients::AtMostOne => {
                let negative = self.cold_block();
                let done = self.builder().create_block();
                let is_small = self.is_within(division.left, Range::at_least(1 - divisor));
                self.go_on_if(is_small, negative, &[]);
                let remainder = subtract_once(self, division.left, divisor);
                self.builder().ins().jump(done, &arguments(&[remainder]));

                self.builder().switch_to_block(negative);
                let remainder = divide_by_constant(self, division, divisor, Wanted::Remainder);
                self.builder().ins().jump(done, &arguments(&[remainder]));

                self.builder().switch_to_block(done);
                Some(self.builder().append_block_param(done, I64))
            }
        }
    }

    /// Divides words with the processor's instruction. This cannot trap, since the divisors that
    /// could make it do so take a detour: there -1 gets its right result, and 0 a meaningless one.
    fn divide(
        &mut self,
        dividend: ir::Value,
        divisor: ir::Value,
        signs: Signs,
        wanted: Wanted,
    ) -> ir::Value {
        let dividend = self.builder().ins().ireduce(I32, dividend);
        let divisor = self.builder().ins().ireduce(I32, divisor);
        // The verifier looks for just these forms of the test.
        let is_harmless = match signs {
            Signs::Natural => divisor,
            Signs::Unknown => {
                // Adding 1 turns -1 and 0 into the two lowest unsigned numbers.
                let successor = self.builder().ins().iadd_imm_s(divisor, 1);
                let ins = self.builder().ins();
                ins.icmp_imm_u(IntCC::UnsignedGreaterThan, successor, 1)
            }
        };
        let detour = self.cold_block();
        let done = self.builder().create_block();
        self.go_on_if(is_harmless, detour, &[]);

        let ins = self.builder().ins();
        let result = match (signs, wanted) {
            (Signs::Natural, Wanted::Quotient) => ins.udiv(dividend, divisor),
            (Signs::Natural, Wanted::Remainder) => ins.urem(dividend, divisor),
            (Signs::Unknown, Wanted::Quotient) => ins.sdiv(dividend, divisor),
            (Signs::Unknown, Wanted::Remainder) => ins.srem(dividend, divisor),
        };
        self.builder().ins().jump(done, &arguments(&[result]));

        self.builder().switch_to_block(detour);
        let result = match wanted {
            Wanted::Quotient => self.builder().ins().ineg(dividend),
            Wanted::Remainder => self.builder().ins().iconst(I32, 0),
        };
        self.builder().ins().jump(done, &arguments(&[result]));

        self.builder().switch_to_block(done);
        let result = self.builder().append_block_param(done, I32);
        match signs {
            Signs::Natural => self.builder().ins().uextend(I64, result),
            Signs::Unknown => self.builder().ins().sextend(I64, result),
        }
    }
}

impl<'f, W: Writer<'f>> Scalar<'f> for W {}

/// The remainder of a dividend whose quotient is 0 or 1.
fn subtract_once<'f>(writer: &mut impl Writer<'f>, dividend: ir::Value, divisor: i64) -> ir::Value {
    let reduced = writer.plus(dividend, -divisor);
    let is_too_large = writer.is_within(dividend, Range::at_least(divisor));
    writer
        .builder()
        .ins()
        .select(is_too_large, reduced, dividend)
}

/// Divides by a positive word, with Granlund and Montgomery's multiplication by a reciprocal. The
/// dividend has at most 31 bits, so the product fits in 64.
///
/// For example, a dividend of 15 bits is divided by 10 as `x * 52429 >> 19`.
fn divide_by_constant<'f>(
    writer: &mut impl Writer<'f>,
    division: Division<ir::Value>,
    divisor: i64,
    wanted: Wanted,
) -> ir::Value {
    let dividend = division.left;
    let divisor_bits = i64::from((divisor as u64).next_power_of_two().ilog2());
    if division.is_natural && divisor.count_ones() == 1 {
        let ins = writer.builder().ins();
        return match wanted {
            Wanted::Quotient => ins.ushr_imm_u(dividend, divisor_bits),
            Wanted::Remainder => ins.band_imm_u(dividend, divisor - 1),
        };
    }
    if divisor == 1 {
        return match wanted {
            Wanted::Quotient => dividend,
            Wanted::Remainder => writer.constant(0),
        };
    }
    let builder = writer.builder();
    let shift = i64::from(division.bits) + divisor_bits;
    let reciprocal: i64 = (1 << shift) / divisor + 1;
    let product = builder.ins().imul_imm_s(dividend, reciprocal);
    let mut quotient = builder.ins().sshr_imm_u(product, shift);
    // The shift rounds down, but a negative quotient must round towards 0.
    if !division.is_natural {
        let sign_bit = builder.ins().ushr_imm_u(dividend, 63);
        quotient = builder.ins().iadd(quotient, sign_bit);
    }
    match wanted {
        Wanted::Quotient => quotient,
        Wanted::Remainder => {
            let multiple = builder.ins().imul_imm_s(quotient, divisor);
            builder.ins().isub(dividend, multiple)
        }
    }
}

//! Arithmetic, as both compilers write it. Every value is held in 64 bits.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self, InstBuilder};

use super::writer::{Writer, arguments};
use crate::analysis::value::{Division, Range};

#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Quotient,
    Remainder,
}

pub trait Scalar<'f>: Writer<'f> {
    fn scaled(&mut self, value: ir::Value, scale: i32) -> ir::Value {
        let ins = self.builder().ins();
        match scale {
            1 => value,
            -1 => ins.ineg(value),
            _ if scale > 0 && scale.count_ones() == 1 => {
                ins.ishl_imm_u(value, i64::from(scale.ilog2()))
            }
            _ => ins.imul_imm_s(value, i64::from(scale)),
        }
    }

    /// A bound that cannot fail is that of [`Range::ANY`].
    fn is_within(&mut self, value: ir::Value, Range { low, high }: Range) -> ir::Value {
        if low <= Range::ANY.low {
            self.builder()
                .ins()
                .icmp_imm_s(IntCC::SignedLessThanOrEqual, value, high)
        } else if high >= Range::ANY.high {
            self.builder()
                .ins()
                .icmp_imm_s(IntCC::SignedGreaterThanOrEqual, value, low)
        } else {
            let from_low = self.plus(value, -low);
            self.builder()
                .ins()
                .icmp_imm_s(IntCC::UnsignedLessThanOrEqual, from_low, high - low)
        }
    }

    /// `divisor` is the right operand, if that is a constant.
    fn division(
        &mut self,
        division: Division<ir::Value>,
        divisor: Option<i64>,
        wanted: Wanted,
    ) -> ir::Value {
        match divisor.filter(|divisor| (1..1 << 31).contains(divisor)) {
            Some(divisor) => self.divide_by_constant(division, divisor, wanted),
            None => self.divide([division.left, division.right], division.is_natural, wanted),
        }
    }

    /// Divides words. It cannot trap, since the divisors that could go round the instruction: -1 gets its right
    /// result there, and 0 a meaningless one. If `is_natural`, neither operand is negative.
    fn divide(
        &mut self,
        [left, right]: [ir::Value; 2],
        is_natural: bool,
        wanted: Wanted,
    ) -> ir::Value {
        let [left, right] = [left, right].map(|operand| self.builder().ins().ireduce(I32, operand));
        let is_harmless = if is_natural {
            right
        } else {
            let next = self.builder().ins().iadd_imm_s(right, 1);
            self.builder()
                .ins()
                .icmp_imm_u(IntCC::UnsignedGreaterThan, next, 1)
        };
        let (round, done) = (self.cold_block(), self.builder().create_block());
        self.go_on_if(is_harmless, round, &[]);
        let ins = self.builder().ins();
        let result = match (is_natural, wanted) {
            (true, Wanted::Quotient) => ins.udiv(left, right),
            (true, Wanted::Remainder) => ins.urem(left, right),
            (false, Wanted::Quotient) => ins.sdiv(left, right),
            (false, Wanted::Remainder) => ins.srem(left, right),
        };
        self.builder().ins().jump(done, &arguments(&[result]));
        self.builder().switch_to_block(round);
        let ins = self.builder().ins();
        let result = if wanted == Wanted::Quotient {
            ins.ineg(left)
        } else {
            ins.iconst(I32, 0)
        };
        self.builder().ins().jump(done, &arguments(&[result]));
        self.builder().switch_to_block(done);
        let result = self.builder().append_block_param(done, I32);
        if is_natural {
            self.builder().ins().uextend(I64, result)
        } else {
            self.builder().ins().sextend(I64, result)
        }
    }

    /// Granlund and Montgomery's multiplication by a reciprocal. With at most 31 bits of dividend the product
    /// fits in 64.
    fn divide_by_constant(
        &mut self,
        division: Division<ir::Value>,
        divisor: i64,
        wanted: Wanted,
    ) -> ir::Value {
        let Division {
            left,
            bits,
            is_natural,
            ..
        } = division;
        let width = i64::from((divisor as u64).next_power_of_two().ilog2());
        if is_natural && divisor.count_ones() == 1 {
            let ins = self.builder().ins();
            return match wanted {
                Wanted::Quotient => ins.ushr_imm_u(left, width),
                Wanted::Remainder => ins.band_imm_u(left, divisor - 1),
            };
        }
        if divisor == 1 {
            return if wanted == Wanted::Quotient {
                left
            } else {
                self.constant(0)
            };
        }
        let shift = i64::from(bits) + width;
        let product = self
            .builder()
            .ins()
            .imul_imm_s(left, (1 << shift) / divisor + 1);
        let mut quotient = self.builder().ins().sshr_imm_u(product, shift);
        if !is_natural {
            let is_negative = self.builder().ins().ushr_imm_u(left, 63);
            quotient = self.builder().ins().iadd(quotient, is_negative);
        }
        if wanted == Wanted::Quotient {
            return quotient;
        }
        let whole = self.builder().ins().imul_imm_s(quotient, divisor);
        self.builder().ins().isub(left, whole)
    }
}

impl<'f, W: Writer<'f>> Scalar<'f> for W {}

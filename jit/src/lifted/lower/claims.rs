//! The assertions of a compilation that checks its facts.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder};

use super::{Lowering, room_slack};
use crate::analysis::value::Range;
use crate::codegen::access::Access;
use crate::codegen::scalar::Scalar;
use crate::codegen::writer::Writer;
use crate::lifted::ir::Claim;
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

impl Lowering<'_> {
    pub(super) fn assert(&mut self, claim: &Claim) {
        let holds = self.holds(claim);
        self.assert_holds(holds);
    }

    /// Reports a false claim unless a condition holds.
    pub(super) fn assert_holds(&mut self, holds: ir::Value) {
        let failure = self.failure_of_function(LiftedReason::Claim);
        self.go_on_if(holds, failure, &[]);
    }

    /// Asserts that ST, which has passed a check for room, is within the slack of the ceiling.
    pub(super) fn assert_is_within_slack(&mut self, top: Linear, ceiling: ir::Value) {
        if !self.target.checks_facts {
            return;
        }
        let top = self.value(top);
        let highest = self.plus(ceiling, room_slack(self.target.left_out));
        let holds = self
            .builder
            .ins()
            .icmp(IntCC::SignedLessThanOrEqual, top, highest);
        self.assert_holds(holds);
    }

    fn holds(&mut self, claim: &Claim) -> ir::Value {
        match *claim {
            Claim::Within {
                value,
                range,
                may_be_unset,
            } => {
                let value = self.value(value);
                // This starts as false, since a value whose range is empty should never be
                // computed.
                let mut holds = self.builder.ins().icmp(IntCC::NotEqual, value, value);
                if may_be_unset {
                    let is_unset = self.is_within(value, Range::only(Linear::UNSET.offset));
                    holds = self.builder.ins().bor(holds, is_unset);
                }
                if !range.is_empty() {
                    let is_within = self.is_within(value, range);
                    holds = self.builder.ins().bor(holds, is_within);
                }
                holds
            }
            Claim::Holds(word, value) => {
                let address = self.address(word);
                let expected = self.value(value);
                let found = self.load_widened_word(address);
                self.builder.ins().icmp(IntCC::Equal, found, expected)
            }
            Claim::Misses(words, count, word) => {
                let first = self.sum(words.whole());
                let other = self.sum(word.whole());
                let distance = self.builder.ins().isub(other, first);
                self.builder
                    .ins()
                    .icmp_imm_s(IntCC::UnsignedGreaterThanOrEqual, distance, count)
            }
        }
    }
}

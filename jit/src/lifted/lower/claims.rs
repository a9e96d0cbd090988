//! The assertions of a compilation that checks its facts.

use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::IntCC;

use super::Lowering;
use crate::analysis::value::Range;
use crate::codegen::access::Access;
use crate::codegen::scalar::Scalar;
use crate::codegen::writer::Writer;
use crate::lifted::ir::Claim;
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;
use crate::runtime::context::field;

impl Lowering<'_> {
    pub(super) fn assert(&mut self, claim: &Claim) {
        let holds = match *claim {
            Claim::Within {
                value,
                range,
                may_be_unset,
            } => {
                let value = self.value(value);
                let unset = may_be_unset.then_some(Range::only(Linear::UNSET.offset));
                let never = self.builder.ins().icmp(IntCC::NotEqual, value, value);
                unset
                    .into_iter()
                    .chain(Some(range).filter(|range| !range.is_empty()))
                    .fold(never, |either, range| {
                        let is_within = self.is_within(value, range);
                        self.builder.ins().bor(either, is_within)
                    })
            }
            Claim::Holds(word, value) => {
                let (address, value) = (self.address(word), self.value(value));
                let found = self.load_widened_word(address);
                self.builder.ins().icmp(IntCC::Equal, found, value)
            }
            Claim::Misses(words, count, word) => {
                let (first, other) = (self.sum(words.whole()), self.sum(word.whole()));
                let distance = self.builder.ins().isub(other, first);
                self.builder
                    .ins()
                    .icmp_imm_s(IntCC::UnsignedGreaterThanOrEqual, distance, count)
            }
            Claim::InHeap(address) => {
                let (address, heap_top) = (self.value(address), self.get_field(field!(shared.ht)));
                self.builder
                    .ins()
                    .icmp(IntCC::SignedGreaterThanOrEqual, address, heap_top)
            }
        };
        let failure = self.named_failure(LiftedReason::Claim);
        self.go_on_if(holds, failure, &[]);
    }
}

//! Loads, stores and copies of the store's words.

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self, InstBuilder};
use tam_machine::Word;

use super::Lowering;
use crate::codegen::access::{Access, Address};
use crate::codegen::writer::Writer;
use crate::coverage::{ExactProbe, Feature};
use crate::exact;
use crate::exact::ir::{Effect, Inst};
use crate::exact::value::{Area, Value};
use crate::optimisations::Optimisation;
use crate::runtime::helper_table::Helper;

/// A longer copy calls a helper.
const MAX_UNROLLED_COPY: i64 = 16;

impl Lowering<'_> {
    /// Splits an address into an index, which the sandbox masks, and a displacement.
    ///
    /// The fixed words of an area share one index, and so one mask. That index is the claimed word
    /// nearest the area's base, since the entry has checked that it exists.
    fn address(&mut self, word: exact::ir::Address) -> Address {
        let address = word.value;
        if let Some(displacement) = address.constant() {
            return Address {
                index: None,
                displacement,
            };
        }
        let index_offset = match self.unit.claims.get(&address.area()) {
            Some(claim) if claim.start < claim.end && address.term.is_none() => {
                0.clamp(claim.start, claim.end - 1)
            }
            _ if word.has_maskable_index => 0,
            _ => address.offset,
        };
        let index = self.value(Value {
            offset: index_offset,
            ..address
        });
        Address {
            index: Some(index),
            displacement: address.offset - index_offset,
        }
    }

    /// The value in 32 bits.
    fn narrow_value(&mut self, value: Value) -> ir::Value {
        match value.constant() {
            Some(constant) => self.builder.ins().iconst(I32, i64::from(constant as u32)),
            None => {
                let wide = self.value(value);
                self.builder.ins().ireduce(I32, wide)
            }
        }
    }

    pub(super) fn load(&mut self, address: exact::ir::Address) -> ir::Value {
        let address = self.address(address);
        self.load_widened_word(address)
    }

    pub(super) fn store(&mut self, address: exact::ir::Address, value: Value) {
        let word = self.narrow_value(value);
        let address = self.address(address);
        self.store_word(address, word);
    }

    /// Lowers two operations as one store, if they write neighbouring words, and says whether it
    /// did. Stores are the scarce resource of a call, whose links mostly pair up.
    pub(super) fn try_paired_store(&mut self, first: &Inst, second: &Inst) -> bool {
        if !self.target.left_out.allows(Optimisation::ExactPairedStores) {
            return false;
        }
        let Inst::Effect(Effect::Store {
            address,
            value: low,
        }) = *first
        else {
            return false;
        };
        let Inst::Effect(Effect::Store {
            address: next,
            value: high,
        }) = *second
        else {
            return false;
        };
        if !next.value.is_same(address.value.plus(1)) {
            return false;
        }
        let Some(pair) = self.pair(low, high) else {
            return false;
        };
        self.probe(Feature::ExactProbe(ExactProbe::PairedStore));
        let address = self.address(address);
        self.store_word(address, pair);
        true
    }

    /// Two words as one 64-bit value, if that takes no more instructions than the words apart.
    fn pair(&mut self, low: Value, high: Value) -> Option<ir::Value> {
        let upper_half = high.constant()? << Word::BITS;
        if let Some(low) = low.constant() {
            return Some(self.constant(upper_half | i64::from(low as u32)));
        }
        // The entry has checked that the frame is not below SB, so this address has no sign to
        // spill into the upper half.
        if low.term.is_none() && low.area() == Area::Frame && low.offset >= 0 {
            return Some(self.value(low.plus(upper_half)));
        }
        if high.constant() == Some(0) {
            let word = self.narrow_value(low);
            return Some(self.builder.ins().uextend(I64, word));
        }
        None
    }

    pub(super) fn copy(&mut self, from: Value, to: Value, count: Value) {
        match count.constant() {
            Some(count) if count <= MAX_UNROLLED_COPY => {
                let from = self.address(from.into());
                let to = self.address(to.into());
                self.copy_words(from, to, count);
            }
            _ => {
                let operands = [self.value(from), self.value(to), self.value(count)];
                self.call_helper(Helper::ExactCopy, &operands);
            }
        }
    }
}

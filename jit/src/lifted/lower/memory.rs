//! The store, its marks and the heap.
//!
//! An operation on a few words is written out. One on many calls a helper of `runtime::bulk`, which
//! looks at the alarm as it goes.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I16, I32, I64};
use cranelift_codegen::ir::{self, InstBuilder};
use tam_machine::CodeAddress;

use super::Lowering;
use crate::codegen::access::{Access as _, Address, Memory};
use crate::codegen::writer::{Writer, arguments};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{Access, Check, Safepoint};
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;
use crate::runtime::context::field;
use crate::runtime::helper_table::{Bulk, Helper};
use crate::runtime::lifted::UNSET;

/// The most words that are copied, filled or marked without a helper.
pub(super) const MAX_INLINE_COPY: i64 = 24;
pub(super) const MAX_INLINE_FILL: i64 = 64;
pub(super) const MAX_INLINE_MARKS: i64 = 32;

/// Two unset words, for one 64-bit store.
const UNSET_PAIR: i64 = (UNSET as i64) << 32 | UNSET as u32 as i64;

fn indexed(index: ir::Value) -> Address {
    Address {
        index: Some(index),
        displacement: 0,
    }
}

/// Cuts a run of marks into the fewest loads or stores. Gives the offset and the type of each.
fn pieces_of_marks(count: i64) -> Vec<(i64, ir::Type)> {
    let mut pieces = Vec::new();
    let mut offset = 0;
    for kind in [I64, I32, I16, I8] {
        let width = i64::from(kind.bytes());
        while offset + width <= count {
            pieces.push((offset, kind));
            offset += width;
        }
    }
    pieces
}

impl Lowering<'_> {
    pub(super) fn address(&mut self, access: Access) -> Address {
        match access.address.map(Linear::constant) {
            [Some(base), Some(offset)] => Address {
                index: None,
                displacement: base + offset + access.displacement,
            },
            _ => indexed(self.sum(access.address)).plus(access.displacement),
        }
    }

    /// The sum of two values. Their constants are added last, so that neighbouring words share the
    /// rest.
    pub(super) fn sum(&mut self, [one, other]: [Linear; 2]) -> ir::Value {
        let offset = one.offset + other.offset;
        if one.term.is_none() || other.term.is_none() {
            return self.value(Linear {
                term: one.term.or(other.term),
                offset,
            });
        }
        let left = self.value(one.without_offset());
        let right = self.value(other.without_offset());
        let varying = self.builder.ins().iadd(left, right);
        self.plus(varying, offset)
    }

    pub(super) fn store(&mut self, to: Access, value: Linear) {
        let word = match value.constant() {
            Some(constant) => self.builder.ins().iconst(I32, i64::from(constant as u32)),
            None => {
                let wide = self.value(value);
                self.builder.ins().ireduce(I32, wide)
            }
        };
        let address = self.address(to);
        self.store_word(address, word);
    }

    pub(super) fn copy(&mut self, from: Access, to: Access, count: Linear, safepoint: Safepoint) {
        if let Some(count @ ..=MAX_INLINE_COPY) = count.constant() {
            let from = self.address(from);
            let to = self.address(to);
            self.copy_words(from, to, count);
            return;
        }
        let from = self.sum(from.whole());
        let to = self.sum(to.whole());
        let words = self.value(count);
        let done = self.builder.create_block();
        if count.constant().is_none() {
            self.copy_if_short([from, to, words], done, safepoint);
        }
        let failure = self.stop(safepoint, LiftedReason::Address);
        self.try_helper(Helper::Bulk(Bulk::Copy), &[from, to, words], failure);
        self.continue_at(done);
    }

    /// Writes a loop that makes a short copy and then goes to `done`. A long copy goes on in the
    /// current block.
    fn copy_if_short(
        &mut self,
        [from, to, count]: [ir::Value; 3],
        done: ir::Block,
        safepoint: Safepoint,
    ) {
        let long = self.builder.create_block();
        let head = self.builder.create_block();
        let zero = self.constant(0);
        let is_short =
            self.builder
                .ins()
                .icmp_imm_s(IntCC::UnsignedLessThanOrEqual, count, MAX_INLINE_COPY);
        self.builder
            .ins()
            .brif(is_short, head, &arguments(&[zero]), long, &[]);

        self.builder.switch_to_block(head);
        let index = self.builder.append_block_param(head, I64);
        let has_more = self.builder.ins().icmp(IntCC::SignedLessThan, index, count);
        self.go_on_if(has_more, done, &[]);
        let source = self.builder.ins().iadd(from, index);
        let target = self.builder.ins().iadd(to, index);
        self.copy_words(indexed(source), indexed(target), 1);
        // The verifier cannot see that the loop is short.
        self.poll(safepoint);
        let next = self.plus(index, 1);
        self.builder.ins().jump(head, &arguments(&[next]));

        self.builder.switch_to_block(long);
    }

    /// Ends the current block with a jump to another, and goes on writing there.
    fn continue_at(&mut self, block: ir::Block) {
        self.builder.ins().jump(block, &[]);
        self.builder.switch_to_block(block);
    }

    pub(super) fn fill(&mut self, to: Access, count: i64, safepoint: Safepoint) {
        if count > MAX_INLINE_FILL {
            let operands = [
                self.sum(to.whole()),
                self.constant(count),
                self.fuel_for_helper(),
            ];
            let failure = self.stop(safepoint, LiftedReason::Filling);
            self.try_helper(Helper::Bulk(Bulk::Fill), &operands, failure);
            return;
        }
        let first = self.address(to);
        let unset_pair = self.constant(UNSET_PAIR);
        for pair in 0..count / 2 {
            self.store_word(first.plus(2 * pair), unset_pair);
        }
        if count % 2 == 1 {
            self.store(to.plus(count - 1), Linear::UNSET);
        }
    }

    pub(super) fn same(
        &mut self,
        [one, other]: [Access; 2],
        count: i64,
        safepoint: Safepoint,
    ) -> ir::Value {
        let operands = [
            self.sum(one.whole()),
            self.sum(other.whole()),
            self.constant(count),
        ];
        let failure = self.stop(safepoint, LiftedReason::Unset);
        self.try_helper(Helper::Bulk(Bulk::Same), &operands, failure)
    }

    pub(super) fn mark(
        &mut self,
        address: [Linear; 2],
        count: i64,
        is_set: bool,
        safepoint: Safepoint,
    ) {
        let address = self.sum(address);
        if count > MAX_INLINE_MARKS {
            let operands = [
                address,
                self.constant(count),
                self.constant(is_set.into()),
                self.fuel_for_helper(),
            ];
            let failure = self.stop(safepoint, LiftedReason::Filling);
            self.try_helper(Helper::Bulk(Bulk::Mark), &operands, failure);
            return;
        }
        for (offset, kind) in pieces_of_marks(count) {
            let marks = self.marks(kind, is_set);
            self.store_to(Memory::Marks, indexed(address).plus(offset), marks);
        }
    }

    /// As many marks as fit in a value of that type.
    fn marks(&mut self, kind: ir::Type, is_set: bool) -> ir::Value {
        let eight_marks = u64::from_ne_bytes([is_set.into(); 8]);
        let marks = eight_marks >> (I64.bits() - kind.bits());
        self.builder.ins().iconst(kind, marks as i64)
    }

    /// The fuel, by which a helper tells how many steps the run has taken. Code that does not count
    /// them has all that it started with.
    fn fuel_for_helper(&mut self) -> ir::Value {
        if self.target.is_counted {
            self.builder.use_var(self.fuel)
        } else {
            self.get_field(field!(shared.fuel))
        }
    }

    /// Whether an address that is in the store is in its heap.
    fn is_in_heap(&mut self, address: ir::Value) -> ir::Value {
        let heap_top = self.get_field(field!(shared.ht));
        self.builder
            .ins()
            .icmp(IntCC::SignedGreaterThanOrEqual, address, heap_top)
    }

    /// Gives up unless the words, which are known to be in the store, are in the heap or marked.
    pub(super) fn reach(&mut self, address: Linear, count: Linear, at: CodeAddress) {
        let address = self.value(address);
        let failure = self.failure(Check {
            at,
            reason: LiftedReason::Address,
            boundary: None,
        });
        if self.target.sandbox.mark_bytes == 0 {
            let is_in_heap = self.is_in_heap(address);
            self.go_on_if(is_in_heap, failure, &[]);
            self.probe(LiftedProbe::HeapPointer);
            return;
        }
        let done = self.builder.create_block();
        if self.target.uses_heap {
            let is_in_heap = self.is_in_heap(address);
            let in_stack = self.builder.create_block();
            self.builder
                .ins()
                .brif(is_in_heap, done, &[], in_stack, &[]);
            self.builder.switch_to_block(in_stack);
        }
        if let Some(count @ ..=MAX_INLINE_MARKS) = count.constant() {
            for (offset, kind) in pieces_of_marks(count) {
                let found = self.load_from(Memory::Marks, kind, indexed(address).plus(offset));
                let all_set = self.marks(kind, true);
                let are_set = self.builder.ins().icmp(IntCC::Equal, found, all_set);
                self.go_on_if(are_set, failure, &[]);
            }
        } else {
            let operands = [address, self.value(count)];
            self.try_helper(Helper::Bulk(Bulk::CheckMarks), &operands, failure);
        }
        self.probe(LiftedProbe::MarkedPointer);
        self.continue_at(done);
    }

    /// Lowers HT, and gives its new value.
    ///
    /// The stack has never been above the address `fresh_from`, and cannot come there. So an
    /// allocation that stays above it needs no check, and its words are still 0. A helper does any
    /// other.
    pub(super) fn allocate(&mut self, size: Linear, safepoint: Safepoint) -> ir::Value {
        let size = self.value(size);
        let old_top = self.get_field(field!(shared.ht));
        let fresh_from = self.get_field(field!(lifted.fresh_from));
        let new_top = self.builder.ins().isub(old_top, size);
        let slow = self.cold_block();
        let done = self.builder.create_block();
        let is_fresh =
            self.builder
                .ins()
                .icmp(IntCC::SignedGreaterThanOrEqual, new_top, fresh_from);
        self.builder.ins().brif(is_fresh, done, &[], slow, &[]);

        self.builder.switch_to_block(slow);
        let stack_top = self.value(safepoint.stack_top());
        let fuel = self.fuel_for_helper();
        let failure = self.stop(safepoint, LiftedReason::Room);
        self.try_helper(
            Helper::Bulk(Bulk::Allocate),
            &[size, stack_top, fuel],
            failure,
        );
        self.continue_at(done);

        self.set_field(field!(shared.ht), new_top);
        new_top
    }
}

//! The store, its marks and the heap.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{self, InstBuilder};
use tam_machine::CodeAddress;

use super::Lowering;
use crate::codegen::access::{Access, Address, Memory};
use crate::codegen::writer::{Writer, arguments};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{self as lifted, Check, Safepoint};
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;
use crate::runtime::bulk as helpers;
use crate::runtime::context::field;
use crate::runtime::lifted::UNSET;

/// More words than these go to a helper.
const LONGEST_COPY: i64 = 24;
const LONGEST_FILL: i64 = 64;
const MOST_MARKS: i64 = 8;

impl Lowering<'_> {
    pub(super) fn address(&mut self, access: lifted::Access) -> Address {
        match access.address.map(Linear::constant) {
            [Some(base), Some(offset)] => Address {
                index: None,
                displacement: base + offset + access.displacement,
            },
            _ => Address {
                index: Some(self.sum(access.address)),
                displacement: access.displacement,
            },
        }
    }

    pub(super) fn sum(&mut self, [one, other]: [Linear; 2]) -> ir::Value {
        if one.term.is_none() || other.term.is_none() {
            return self.value(Linear {
                term: one.term.or(other.term),
                offset: one.offset + other.offset,
            });
        }
        let [left, right] = [one, other].map(|part| self.value(part.plus(-part.offset)));
        let varying = self.builder.ins().iadd(left, right);
        self.plus(varying, one.offset + other.offset)
    }

    pub(super) fn store(&mut self, to: lifted::Access, value: Linear) {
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

    pub(super) fn copy(
        &mut self,
        from: lifted::Access,
        to: lifted::Access,
        count: Linear,
        safepoint: Safepoint,
    ) {
        if let Some(count) = count.constant().filter(|&count| count <= LONGEST_COPY) {
            let (from, to) = (self.address(from), self.address(to));
            return self.copy_words(from, to, count);
        }
        let [from, to] = [from, to].map(|access| self.sum(access.whole()));
        let (is_known, count, done) = (
            count.constant().is_some(),
            self.value(count),
            self.builder.create_block(),
        );
        if !is_known {
            let (long, head, zero) = (
                self.builder.create_block(),
                self.builder.create_block(),
                self.constant(0),
            );
            let is_short =
                self.builder
                    .ins()
                    .icmp_imm_s(IntCC::UnsignedLessThanOrEqual, count, LONGEST_COPY);
            self.builder
                .ins()
                .brif(is_short, head, &arguments(&[zero]), long, &[]);
            self.builder.switch_to_block(head);
            let index = self.builder.append_block_param(head, I64);
            let is_left = self.builder.ins().icmp(IntCC::SignedLessThan, index, count);
            self.go_on_if(is_left, done, &[]);
            let [source, target] = [from, to].map(|first| Address {
                index: Some(self.builder.ins().iadd(first, index)),
                displacement: 0,
            });
            self.copy_words(source, target, 1);
            let next = self.plus(index, 1);
            self.builder.ins().jump(head, &arguments(&[next]));
            self.builder.switch_to_block(long);
        }
        let (operands, failure) = (
            [from, to, count],
            self.stop(safepoint, Some(LiftedReason::Address)),
        );
        self.try_helper(helpers::copy as *const (), &operands, failure);
        self.builder.ins().jump(done, &[]);
        self.builder.switch_to_block(done);
    }

    pub(super) fn fill(&mut self, to: lifted::Access, count: i64, safepoint: Safepoint) {
        if count > LONGEST_FILL {
            let (operands, failure) = (
                [self.sum(to.whole()), self.constant(count)],
                self.stop(safepoint, Some(LiftedReason::Filling)),
            );
            self.try_helper(helpers::fill as *const (), &operands, failure);
            return;
        }
        let (first, pair) = (
            self.address(to),
            self.constant(i64::from(UNSET) << 32 | i64::from(UNSET as u32)),
        );
        (0..count / 2).for_each(|index| self.store_word(first.plus(2 * index), pair));
        if count % 2 == 1 {
            self.store(to.plus(count - 1), Linear::UNSET);
        }
    }

    pub(super) fn same(
        &mut self,
        [one, other]: [lifted::Access; 2],
        count: i64,
        safepoint: Safepoint,
    ) -> ir::Value {
        let operands = [
            self.sum(one.whole()),
            self.sum(other.whole()),
            self.constant(count),
        ];
        let failure = self.stop(safepoint, Some(LiftedReason::Unset));
        self.try_helper(helpers::same as *const (), &operands, failure)
    }

    pub(super) fn mark(
        &mut self,
        address: [Linear; 2],
        count: i64,
        is_set: bool,
        safepoint: Safepoint,
    ) {
        let address = self.sum(address);
        if count > MOST_MARKS {
            let operands = [address, self.constant(count), self.constant(is_set.into())];
            let failure = self.stop(safepoint, Some(LiftedReason::Address));
            self.try_helper(helpers::mark as *const (), &operands, failure);
            return;
        }
        let (index, mark) = (
            Some(address),
            self.builder.ins().iconst(I8, i64::from(is_set)),
        );
        (0..count).for_each(|displacement| {
            self.store_to(
                Memory::Marks,
                Address {
                    index,
                    displacement,
                },
                mark,
            )
        });
    }

    /// The words are known to be in the store.
    pub(super) fn reach(&mut self, address: Linear, count: Linear, at: CodeAddress) {
        let (address, heap_top) = (self.value(address), self.get_field(field!(shared.ht)));
        let is_in_heap =
            self.builder
                .ins()
                .icmp(IntCC::SignedGreaterThanOrEqual, address, heap_top);
        let failure = self.failure(Check {
            at,
            bailout: LiftedReason::Address,
            boundary: None,
        });
        if self.target.sandbox.mark_bytes == 0 {
            self.go_on_if(is_in_heap, failure, &[]);
            return self.note(LiftedProbe::HeapPointer);
        }
        let (done, in_stack) = (self.builder.create_block(), self.builder.create_block());
        self.builder
            .ins()
            .brif(is_in_heap, done, &[], in_stack, &[]);
        self.builder.switch_to_block(in_stack);
        if let Some(count) = count.constant().filter(|&count| count <= MOST_MARKS) {
            for displacement in 0..count {
                let mark = self.load_from(
                    Memory::Marks,
                    I8,
                    Address {
                        index: Some(address),
                        displacement,
                    },
                );
                self.go_on_if(mark, failure, &[]);
            }
        } else {
            let operands = [address, self.value(count)];
            self.try_helper(helpers::check_marks as *const (), &operands, failure);
        }
        self.note(LiftedProbe::MarkedPointer);
        self.builder.ins().jump(done, &[]);
        self.builder.switch_to_block(done);
    }

    /// Where the stack has never been, and cannot come, there is nothing to check and nothing to fill.
    pub(super) fn allocate(&mut self, size: Linear, safepoint: Safepoint) -> ir::Value {
        let (size, old, fresh_from) = (
            self.value(size),
            self.get_field(field!(shared.ht)),
            self.get_field(field!(lifted.fresh_from)),
        );
        let (new, slow, done) = (
            self.builder.ins().isub(old, size),
            self.cold_block(),
            self.builder.create_block(),
        );
        let is_fresh = self
            .builder
            .ins()
            .icmp(IntCC::SignedGreaterThanOrEqual, new, fresh_from);
        self.builder.ins().brif(is_fresh, done, &[], slow, &[]);
        self.builder.switch_to_block(slow);
        let (top, failure) = (
            self.value(safepoint.lb.plus(safepoint.height)),
            self.stop(safepoint, Some(LiftedReason::Room)),
        );
        self.try_helper(helpers::allocate as *const (), &[size, top], failure);
        self.builder.ins().jump(done, &[]);
        self.builder.switch_to_block(done);
        self.set_field(field!(shared.ht), new);
        new
    }
}

//! The store, its marks and the heap.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{self, InstBuilder};
use tam_machine::CodeAddress;

use super::Lowering;
use crate::coverage::Technique;
use crate::lifted::doubt::Doubt;
use crate::lifted::ir::{Check, Station};
use crate::lifted::linear::Linear;
use crate::native::lifted::{self as helpers, UNSET};
use crate::shared::access::{Access, Memory, Pointer};
use crate::shared::writer::{Writer, arguments, field};

/// More words than these go to a helper.
const LONGEST_COPY: i64 = 24;
const LONGEST_FILL: i64 = 64;
const MOST_MARKS: i64 = 8;

impl Lowering<'_> {
    pub(super) fn pointer(&mut self, [base, index]: [Linear; 2]) -> Pointer {
        let mut pointer = self.sb;
        for term in [base.term, index.term].into_iter().flatten() {
            let words = self.term(term);
            let bytes = self.builder.ins().ishl_imm_u(words, 2);
            pointer = self.builder.ins().iadd(pointer, bytes);
        }
        let bytes = (base.offset + index.offset) * 4;
        if bytes.abs() < 1 << 30 { (pointer, bytes as i32) } else { (self.plus(pointer, bytes), 0) }
    }

    fn address(&mut self, [base, index]: [Linear; 2]) -> ir::Value {
        let (base, index) = (self.value(base), self.value(index));
        self.builder.ins().iadd(base, index)
    }

    pub(super) fn store(&mut self, address: [Linear; 2], value: Linear) {
        let word = match value.constant() {
            Some(constant) => self.builder.ins().iconst(I32, i64::from(constant as u32)),
            None => {
                let wide = self.value(value);
                self.builder.ins().ireduce(I32, wide)
            }
        };
        let pointer = self.pointer(address);
        self.store_word(pointer, word);
    }

    pub(super) fn copy(&mut self, from: [Linear; 2], to: [Linear; 2], count: Linear, station: Station) {
        let ((source, source_bytes), (target, target_bytes)) = (self.pointer(from), self.pointer(to));
        if let Some(count) = count.constant().filter(|&count| count <= LONGEST_COPY) {
            for bytes in (0..count as i32).map(|index| 4 * index) {
                let word = self.load_word((source, source_bytes + bytes));
                self.store_word((target, target_bytes + bytes), word);
            }
            return;
        }
        let (is_known, count, done) =
            (count.constant().is_some(), self.value(count), self.builder.create_block());
        if !is_known {
            let (long, head, zero) =
                (self.builder.create_block(), self.builder.create_block(), self.constant(0));
            let is_short = self.builder.ins().icmp_imm_s(IntCC::SignedLessThanOrEqual, count, LONGEST_COPY);
            self.builder.ins().brif(is_short, head, &arguments(&[zero]), long, &[]);
            self.builder.switch_to_block(head);
            let index = self.builder.append_block_param(head, I64);
            let is_left = self.builder.ins().icmp(IntCC::SignedLessThan, index, count);
            self.go_on_if(is_left, done, &[]);
            let bytes = self.builder.ins().ishl_imm_u(index, 2);
            let (source, target) =
                (self.builder.ins().iadd(source, bytes), self.builder.ins().iadd(target, bytes));
            let word = self.load_word((source, source_bytes));
            self.store_word((target, target_bytes), word);
            let next = self.plus(index, 1);
            self.builder.ins().jump(head, &arguments(&[next]));
            self.builder.switch_to_block(long);
        }
        let (operands, failure) =
            ([self.address(from), self.address(to), count], self.stop(station, Some(Doubt::Address)));
        self.call_with_context(helpers::copy as *const (), &operands, failure);
        self.builder.ins().jump(done, &[]);
        self.builder.switch_to_block(done);
    }

    pub(super) fn fill(&mut self, to: [Linear; 2], count: i64, station: Station) {
        if count > LONGEST_FILL {
            let (operands, failure) =
                ([self.address(to), self.constant(count)], self.stop(station, Some(Doubt::Filling)));
            self.call_with_context(helpers::fill as *const (), &operands, failure);
            return;
        }
        let ((pointer, bytes), pair) =
            (self.pointer(to), self.constant(i64::from(UNSET) << 32 | i64::from(UNSET as u32)));
        (0..count as i32 / 2).for_each(|index| self.store_word((pointer, bytes + 8 * index), pair));
        if count % 2 == 1 {
            self.store([to[0], to[1].plus(count - 1)], Linear::UNSET);
        }
    }

    pub(super) fn same(&mut self, [one, other]: [[Linear; 2]; 2], count: i64, station: Station) -> ir::Value {
        let operands = [self.address(one), self.address(other), self.constant(count)];
        let failure = self.stop(station, Some(Doubt::Unset));
        self.call_with_context(helpers::same as *const (), &operands, failure)
    }

    fn first_mark(&mut self, address: ir::Value) -> ir::Value {
        let marks = self.get_field(field!(lifted.marks));
        self.builder.ins().iadd(marks, address)
    }

    pub(super) fn mark(&mut self, address: [Linear; 2], count: i64, is_set: bool, station: Station) {
        let address = self.address(address);
        if count > MOST_MARKS {
            let operands = [address, self.constant(count), self.constant(is_set.into())];
            let failure = self.stop(station, Some(Doubt::Address));
            self.call_with_context(helpers::mark as *const (), &operands, failure);
            return;
        }
        let (first, mark) = (self.first_mark(address), self.builder.ins().iconst(I8, i64::from(is_set)));
        (0..count as i32).for_each(|index| self.store_to(Memory::Marks, (first, index), mark));
    }

    /// The words are known to be in the store.
    pub(super) fn reach(&mut self, address: Linear, count: Linear, at: CodeAddress) {
        let (address, heap_top) = (self.value(address), self.get_field(field!(shared.ht)));
        let is_in_heap = self.builder.ins().icmp(IntCC::SignedGreaterThanOrEqual, address, heap_top);
        let failure = self.failure(Check { at, doubt: Doubt::Address, boundary: None });
        if !self.target.has_marks {
            self.go_on_if(is_in_heap, failure, &[]);
            return self.note(Technique::HeapPointer);
        }
        let (done, in_stack) = (self.builder.create_block(), self.builder.create_block());
        self.builder.ins().brif(is_in_heap, done, &[], in_stack, &[]);
        self.builder.switch_to_block(in_stack);
        if let Some(count) = count.constant().filter(|&count| count <= MOST_MARKS) {
            let first = self.first_mark(address);
            for index in 0..count as i32 {
                let mark = self.load_from(Memory::Marks, I8, (first, index));
                self.go_on_if(mark, failure, &[]);
            }
        } else {
            let operands = [address, self.value(count)];
            self.call_with_context(helpers::check_marks as *const (), &operands, failure);
        }
        self.note(Technique::MarkedPointer);
        self.builder.ins().jump(done, &[]);
        self.builder.switch_to_block(done);
    }

    /// Where the stack has never been, and cannot come, there is nothing to check and nothing to fill.
    pub(super) fn allocate(&mut self, size: Linear, station: Station) -> ir::Value {
        let (size, old, fresh_from) =
            (self.value(size), self.get_field(field!(shared.ht)), self.get_field(field!(lifted.fresh_from)));
        let (new, slow, done) =
            (self.builder.ins().isub(old, size), self.cold_block(), self.builder.create_block());
        let is_fresh = self.builder.ins().icmp(IntCC::SignedGreaterThanOrEqual, new, fresh_from);
        self.builder.ins().brif(is_fresh, done, &[], slow, &[]);
        self.builder.switch_to_block(slow);
        let (top, failure) =
            (self.value(station.lb.plus(station.height)), self.stop(station, Some(Doubt::Room)));
        self.call_with_context(helpers::allocate as *const (), &[size, top], failure);
        self.builder.ins().jump(done, &[]);
        self.builder.switch_to_block(done);
        self.set_field(field!(shared.ht), new);
        new
    }
}

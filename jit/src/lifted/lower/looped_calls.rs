//! Writes the two loops that a [recursion](super::recursion) becomes.
//!
//! All the functions share one array of spills. The context says where those of the running
//! function start, so a function moves that mark past its own while it calls another.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{self, InstBuilder};

use super::Lowering;
use super::recursion::{LoopedRecursion, Record, RecursionLoops, Sequel, TAG_BYTES};
use crate::codegen::access::{Access, Address, Memory};
use crate::codegen::writer::{Writer, arguments};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{BlockId, Call};
use crate::lifted::linear::Linear;
use crate::runtime::context::field;

/// A place in the record that starts at `start`.
fn in_record(start: ir::Value, offset: i32) -> Address {
    Address {
        index: Some(start),
        displacement: offset.into(),
    }
}

impl<'a> Lowering<'a> {
    pub(super) fn begin_recursion_loops(&mut self, plan: &'a LoopedRecursion) {
        // The loop of returns defines these a second time.
        let spilled = plan.records.iter().flat_map(|record| &record.spilled);
        for temp in spilled.map(|spilled| spilled.temp).chain([plan.lb]) {
            self.variables[temp].get_or_insert_with(|| self.builder.declare_var(I64));
        }
        let top = self.builder.declare_var(I64);
        let bottom = self.get_field(field!(lifted.spills_bottom));
        self.builder.def_var(top, bottom);
        self.recursion = Some(RecursionLoops {
            plan,
            top,
            returns: self.builder.create_block(),
            sequels: Vec::new(),
        });
    }

    /// Stands in for a call of the function itself: spills the values that are needed after it, and
    /// jumps to the function's start. Gives the call's results, in the block to which the loop of
    /// returns comes back.
    pub(super) fn looped_call(&mut self, call: &Call, values: &[ir::Value]) -> Vec<ir::Value> {
        let block = self.builder.create_block();
        let loops = self
            .recursion
            .as_mut()
            .expect("only a looped recursion has a looped call");
        let RecursionLoops { plan, top, .. } = *loops;
        // The calls are written in the order of the plan's records.
        let tag = loops.sequels.len();
        let record = &plan.records[tag];
        loops.sequels.push(Sequel {
            block,
            safepoint: call.safepoint,
        });

        let start = self.builder.use_var(top);
        for spilled in &record.spilled {
            let mut value = self.temp(spilled.temp);
            if spilled.kind == I32 {
                value = self.builder.ins().ireduce(I32, value);
            }
            self.store_to(Memory::Spills, in_record(start, spilled.offset), value);
        }
        if plan.has_tags() {
            self.probe(LiftedProbe::TaggedSpills);
            let tag = self.builder.ins().iconst(I8, tag as i64);
            self.store_to(
                Memory::Spills,
                in_record(start, record.bytes - TAG_BYTES),
                tag,
            );
        }
        let end = self.plus(start, record.bytes.into());
        self.builder.def_var(top, end);
        self.probe(LiftedProbe::LoopedRecursion);
        self.builder
            .ins()
            .jump(self.blocks[BlockId::ENTRY], &arguments(values));

        self.builder.switch_to_block(block);
        self.add_parameters(block, call.results.len())
    }

    /// Writes a native call so that the callee's spills lie above those of this function.
    pub(super) fn call_above_spills(
        &mut self,
        call: &Call,
        values: &[ir::Value],
    ) -> Vec<ir::Value> {
        let Some(RecursionLoops { top, .. }) = self.recursion else {
            return self.native_call(call, values);
        };
        let bottom = self.get_field(field!(lifted.spills_bottom));
        let top = self.builder.use_var(top);
        self.set_field(field!(lifted.spills_bottom), top);
        let results = self.native_call(call, values);
        self.set_field(field!(lifted.spills_bottom), bottom);
        results
    }

    /// Writes the block that every return jumps to, if the function is a looped recursion. It takes
    /// back one record and goes on after its call, or else really returns if there is none.
    pub(super) fn write_loop_of_returns(&mut self) {
        let Some(loops) = self.recursion.take() else {
            return;
        };
        self.builder.switch_to_block(loops.returns);
        let results = self.add_parameters(loops.returns, self.function.results);
        let end = self.builder.use_var(loops.top);
        let bottom = self.get_field(field!(lifted.spills_bottom));
        let has_record = self.builder.ins().icmp(IntCC::NotEqual, end, bottom);
        let outermost = self.builder.create_block();
        self.go_on_if(has_record, outermost, &[]);

        let records = &loops.plan.records;
        let blocks: Vec<_> = records
            .iter()
            .map(|_| self.builder.create_block())
            .collect();
        let last_byte = self.plus(end, (-TAG_BYTES).into());
        let tag = if loops.plan.has_tags() {
            self.load_from(Memory::Spills, I8, in_record(last_byte, 0))
        } else {
            self.builder.ins().iconst(I8, 0)
        };
        self.search_for_tag(tag, 0, &blocks);
        for ((record, sequel), block) in records.iter().zip(&loops.sequels).zip(blocks) {
            self.builder.switch_to_block(block);
            self.take_back(record, end, &loops);
            self.poll(sequel.safepoint);
            self.builder.ins().jump(sequel.block, &arguments(&results));
        }

        self.builder.switch_to_block(outermost);
        self.native_return(results);
    }

    /// Writes a binary search among the blocks for the tags from `first` on.
    fn search_for_tag(&mut self, tag: ir::Value, first: usize, blocks: &[ir::Block]) {
        if let &[only] = blocks {
            self.builder.ins().jump(only, &[]);
            return;
        }
        let (lower, upper) = blocks.split_at(blocks.len() / 2);
        let first_upper = first + lower.len();
        let is_lower =
            self.builder
                .ins()
                .icmp_imm_u(IntCC::UnsignedLessThan, tag, first_upper as i64);
        let upper_half = self.builder.create_block();
        self.go_on_if(is_lower, upper_half, &[]);
        self.search_for_tag(tag, first, lower);
        self.builder.switch_to_block(upper_half);
        self.search_for_tag(tag, first_upper, upper);
    }

    /// Pops the record that ends at `end`, and gives the caller's values to its temporaries.
    fn take_back(&mut self, record: &Record, end: ir::Value, loops: &RecursionLoops<'_>) {
        let start = self.plus(end, (-record.bytes).into());
        self.builder.def_var(loops.top, start);
        for spilled in &record.spilled {
            let address = in_record(start, spilled.offset);
            let mut value = self.load_from(Memory::Spills, spilled.kind, address);
            if spilled.kind == I32 {
                value = self.builder.ins().sextend(I64, value);
            }
            self.set(spilled.temp, value);
        }
        if let Some(stride) = record.stride {
            let lb = self.value(Linear::from(loops.plan.lb).plus(-stride));
            self.set(loops.plan.lb, lb);
        }
    }
}

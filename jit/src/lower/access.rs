//! Every load and store of native code. Each names the memory that it touches, as an alias region.
//!
//! Cranelift drops a store in a loop that has no region, and lets a load with none miss a store with one.
//! So no other file may make the flags of an access, and a function that has one without is refused.

#![allow(clippy::disallowed_types)]

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self, AliasRegionData, InstBuilder, MemFlagsData};

use super::Lowering;

/// No byte belongs to two of these.
#[derive(Clone, Copy, Debug)]
pub enum Memory {
    Words,
    Context,
    /// The console's.
    Buffers,
    /// The entries of units.
    Table,
    Coverage,
}

/// A pointer and a displacement in bytes, shaped for one addressing mode.
pub type Pointer = (ir::Value, i32);

impl Lowering<'_> {
    fn flags(&mut self, memory: Memory) -> MemFlagsData {
        let regions = &mut self.builder.func.dfg.alias_regions;
        let region = regions.get(memory as u32).unwrap_or_else(|| {
            regions
                .push(AliasRegionData { user_id: memory as u32, description: format!("{memory:?}").into() })
        });
        MemFlagsData::trusted().with_alias_region(Some(region))
    }

    pub(super) fn get_field(&mut self, offset: i32) -> ir::Value {
        let flags = self.flags(Memory::Context);
        self.builder.ins().load(I64, flags, self.held.sb, offset)
    }

    pub(super) fn set_field(&mut self, offset: i32, value: ir::Value) {
        let flags = self.flags(Memory::Context);
        self.builder.ins().store(flags, value, self.held.sb, offset);
    }

    /// For what another thread may write.
    pub(super) fn load_atomically(&mut self, memory: Memory, address: ir::Value) -> ir::Value {
        let flags = self.flags(memory);
        self.builder.ins().atomic_load(I64, flags, address)
    }

    pub(super) fn load_word(&mut self, (pointer, displacement): Pointer) -> ir::Value {
        let flags = self.flags(Memory::Words);
        self.builder.ins().load(I32, flags, pointer, displacement)
    }

    pub(super) fn load_widened_word(&mut self, (pointer, displacement): Pointer) -> ir::Value {
        let flags = self.flags(Memory::Words);
        self.builder.ins().sload32(flags, pointer, displacement)
    }

    pub(super) fn store_word(&mut self, (pointer, displacement): Pointer, word: ir::Value) {
        let flags = self.flags(Memory::Words);
        self.builder.ins().store(flags, word, pointer, displacement);
    }

    pub(super) fn load_byte(&mut self, memory: Memory, address: ir::Value) -> ir::Value {
        let flags = self.flags(memory);
        self.builder.ins().uload8(I64, flags, address, 0)
    }

    pub(super) fn store_byte(&mut self, memory: Memory, address: ir::Value, byte: ir::Value) {
        let flags = self.flags(memory);
        self.builder.ins().istore8(flags, byte, address, 0);
    }
}

pub fn all_have_regions(function: &ir::Function) -> bool {
    let has_region = |inst: ir::Inst| {
        let data = &function.dfg.insts[inst];
        !(data.opcode().can_load() || data.opcode().can_store()) || data.alias_region(&function.dfg).is_some()
    };
    function.layout.blocks().all(|block| function.layout.block_insts(block).all(has_region))
}

#[cfg(test)]
mod tests {
    use cranelift_codegen::cursor::{Cursor, FuncCursor};

    use super::*;

    #[test]
    fn an_access_without_a_region_is_found() {
        let mut function = ir::Function::new();
        let region = function.dfg.alias_regions.push(AliasRegionData { user_id: 0, description: "".into() });
        let block = function.dfg.make_block();
        let mut cursor = FuncCursor::new(&mut function);
        cursor.insert_block(block);
        let address = cursor.ins().iconst(I64, 0);
        cursor.ins().load(I32, MemFlagsData::trusted().with_alias_region(Some(region)), address, 0);
        assert!(all_have_regions(cursor.func));
        cursor.ins().store(MemFlagsData::trusted(), address, address, 0);
        assert!(!all_have_regions(cursor.func));
    }
}

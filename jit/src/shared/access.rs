//! Every load and store of native code. Each names the memory that it touches, as an alias region.
//!
//! Cranelift drops a store in a loop that has no region, and lets a load with none miss a store with one.
//! So no other file may make the flags of an access, and a function that has one without is refused.

#![allow(clippy::disallowed_types)]

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self, AliasRegionData, InstBuilder, MemFlagsData};

use super::writer::Writer;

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
    /// Which words of the stack a pointer of lifted code may reach.
    Marks,
    /// What a recursion that has become a loop keeps for its way back.
    Spills,
}

/// A pointer and a displacement in bytes, shaped for one addressing mode.
pub type Pointer = (ir::Value, i32);

/// None says `aligned`, since two words may be stored at once.
fn flags(function: &mut ir::Function, memory: Memory) -> MemFlagsData {
    let regions = &mut function.dfg.alias_regions;
    let region = regions.get(memory as u32).unwrap_or_else(|| {
        regions.push(AliasRegionData { user_id: memory as u32, description: format!("{memory:?}").into() })
    });
    MemFlagsData::new().with_notrap().with_alias_region(Some(region))
}

pub trait Access<'f>: Writer<'f> {
    fn load_from(&mut self, memory: Memory, kind: ir::Type, (pointer, displacement): Pointer) -> ir::Value {
        let flags = flags(self.builder().func, memory);
        self.builder().ins().load(kind, flags, pointer, displacement)
    }

    fn store_to(&mut self, memory: Memory, (pointer, displacement): Pointer, value: ir::Value) {
        let flags = flags(self.builder().func, memory);
        self.builder().ins().store(flags, value, pointer, displacement);
    }

    fn get_field(&mut self, offset: i32) -> ir::Value {
        self.load_from(Memory::Context, I64, (self.sb(), offset))
    }

    fn set_field(&mut self, offset: i32, value: ir::Value) {
        self.store_to(Memory::Context, (self.sb(), offset), value);
    }

    /// For what another thread may write.
    fn load_atomically(&mut self, memory: Memory, address: ir::Value) -> ir::Value {
        let flags = flags(self.builder().func, memory);
        self.builder().ins().atomic_load(I64, flags, address)
    }

    /// A field that the timer writes too.
    fn get_bound(&mut self, offset: i32) -> ir::Value {
        let address = self.plus(self.sb(), offset.into());
        self.load_atomically(Memory::Context, address)
    }

    fn load_word(&mut self, pointer: Pointer) -> ir::Value {
        self.load_from(Memory::Words, I32, pointer)
    }

    fn load_widened_word(&mut self, (pointer, displacement): Pointer) -> ir::Value {
        let flags = flags(self.builder().func, Memory::Words);
        self.builder().ins().sload32(flags, pointer, displacement)
    }

    fn store_word(&mut self, pointer: Pointer, word: ir::Value) {
        self.store_to(Memory::Words, pointer, word);
    }

    fn load_byte(&mut self, memory: Memory, address: ir::Value) -> ir::Value {
        let flags = flags(self.builder().func, memory);
        self.builder().ins().uload8(I64, flags, address, 0)
    }

    fn store_byte(&mut self, memory: Memory, address: ir::Value, byte: ir::Value) {
        let flags = flags(self.builder().func, memory);
        self.builder().ins().istore8(flags, byte, address, 0);
    }

    /// Sets a flag of the tests' coverage.
    fn raise(&mut self, flag: &std::sync::atomic::AtomicBool) {
        let (flag, set) = (self.constant(flag.as_ptr().expose_provenance() as i64), self.constant(1));
        self.store_byte(Memory::Coverage, flag, set);
    }
}

impl<'f, W: Writer<'f>> Access<'f> for W {}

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

//! Every load and store of native code.
//!
//! No fact of an optimiser is trusted here: an index is masked into its mapping, and what is added
//! after the mask stays within the padding. A wrong address can give a wrong result, and nothing
//! worse. The word at `index + 2`, in a store of 1,024 words, is at:
//!
//! ```text
//! SB + ((index & 1023) << 2) + 8
//! ```
//!
//! Each access names the memory that it touches, as an alias region. Cranelift drops a store in a
//! loop that has no region, and lets a load with none miss a store with one. So no other file may
//! make the flags of an access.
#![allow(clippy::disallowed_types)]

use std::ops::Range;
use std::sync::atomic::AtomicBool;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I16, I32, I64};
use cranelift_codegen::ir::{self, AliasRegionData, InstBuilder, MemFlagsData};
use tam_machine::Store;

use super::patterns::Patterns;
use super::writer::{Sandbox, Writer};
use crate::runtime::context::field;
use crate::runtime::lifted::PADDING_BYTES;

/// No load or store is wider than this, which is a vector of four words.
pub const MAX_ACCESS_BYTES: i64 = 16;

/// The kinds of memory that native code touches. No byte belongs to two of them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Memory {
    /// The machine's store.
    Words,
    /// The context, which lies below the store.
    Context,
    /// The console's buffers of input and output.
    Buffers,
    /// The table of exact code's entries.
    Table,
    /// The flags by which tests see what has run.
    Coverage,
    /// Which words of the stack a pointer of lifted code may reach.
    Marks,
    /// What a recursion that has become a loop keeps for its way back.
    Spills,
    /// A function's copy of SB, in its native frame.
    Frame,
}

impl Memory {
    /// In order, so that the number of an alias region is an index into this.
    pub const ALL: [Memory; 8] = {
        use Memory::*;
        [
            Words, Context, Buffers, Table, Coverage, Marks, Spills, Frame,
        ]
    };
}

/// An element of one of the three *arrays*: the words, the marks or the spills. It is the sum of an
/// index and a constant. In a right run, both the index and the sum lie in the array.
#[derive(Clone, Copy)]
pub struct Address {
    pub index: Option<ir::Value>,
    pub displacement: i64,
}

impl Address {
    pub fn plus(self, elements: i64) -> Address {
        Address {
            displacement: self.displacement + elements,
            ..self
        }
    }
}

/// How one of the arrays is mapped.
pub struct Array {
    /// The field of the context that points to the array. `None` for the words, which are at SB.
    pub field: Option<i32>,
    /// One less than the number of elements.
    pub mask: i64,
    /// An element has 2 to this power bytes.
    pub shift: i64,
    /// The bytes that exist around any element, counted from its start.
    pub padding: Range<i64>,
}

impl Sandbox {
    /// How an array is mapped. `None` for other memory, and for an array that the run lacks.
    pub fn array(self, memory: Memory) -> Option<Array> {
        let of_bytes = |field: i32, bytes: usize| {
            let padding = 0..PADDING_BYTES as i64;
            bytes.is_power_of_two().then(|| Array {
                field: Some(field),
                mask: bytes as i64 - 1,
                shift: 0,
                padding,
            })
        };
        match memory {
            Memory::Words => {
                let padding =
                    -4 * i64::from(Store::PADDING_BELOW)..4 * i64::from(Store::PADDING_ABOVE);
                Some(Array {
                    field: None,
                    mask: i64::from(self.words) - 1,
                    shift: 2,
                    padding,
                })
            }
            Memory::Marks => of_bytes(field!(lifted.marks), self.mark_bytes),
            Memory::Spills => of_bytes(field!(lifted.spills), self.spill_bytes),
            Memory::Context
            | Memory::Buffers
            | Memory::Table
            | Memory::Coverage
            | Memory::Frame => None,
        }
    }
}

/// The one place where an address of an array is formed. Gives a pointer and a displacement in
/// bytes.
fn confine<'f>(writer: &mut impl Writer<'f>, memory: Memory, address: Address) -> (ir::Value, i32) {
    let array = writer.sandbox().array(memory);
    let Array {
        field,
        mask,
        shift,
        padding,
    } = array.expect("the run has this array");
    let start = match field {
        Some(field) => writer.get_field(field),
        None => writer.sb(),
    };
    let bytes = address.displacement.saturating_mul(1 << shift);
    let is_in_array = (0..=(mask << shift).min(i32::MAX.into())).contains(&bytes);
    let is_in_padding = (padding.start..=padding.end - MAX_ACCESS_BYTES).contains(&bytes);
    // A displacement that could lead outside is added before the mask instead of after it.
    let (index, bytes) = match address.index {
        None if is_in_array => return (start, bytes as i32),
        None => (writer.constant(address.displacement), 0),
        Some(index) if is_in_padding => (index, bytes as i32),
        Some(index) => (writer.plus(index, address.displacement), 0),
    };
    // The address of a pair of words is doubled already, and the access can do that for nothing.
    let function = &writer.builder().func;
    let pair = function.with_constant(index, ir::Opcode::Ishl, 1);
    let offset = match pair {
        Some(pair) if memory == Memory::Words => masked_offset(writer, pair, mask >> 1, shift + 1),
        _ => masked_offset(writer, index, mask, shift),
    };
    (writer.builder().ins().iadd(start, offset), bytes)
}

/// Computes `(index & mask) << shift`.
fn masked_offset<'f>(
    writer: &mut impl Writer<'f>,
    index: ir::Value,
    mask: i64,
    shift: i64,
) -> ir::Value {
    // One instruction can both copy a register and extend its low half. But given a product,
    // Cranelift would multiply again in 16 bits, which is slower than a mask.
    let is_product = writer.builder().func.is_result_of(index, ir::Opcode::Imul);
    let masked = if mask == u16::MAX.into() && !is_product {
        let low = writer.builder().ins().ireduce(I16, index);
        writer.builder().ins().uextend(I64, low)
    } else {
        writer.builder().ins().band_imm_u(index, mask)
    };
    if shift > 0 {
        writer.builder().ins().ishl_imm_u(masked, shift)
    } else {
        masked
    }
}

/// The flags of an access to that memory. They never say `aligned`, since two words may be stored
/// at once.
fn flags(function: &mut ir::Function, memory: Memory) -> MemFlagsData {
    let regions = &mut function.dfg.alias_regions;
    let region = regions.get(memory as u32).unwrap_or_else(|| {
        regions.push(AliasRegionData {
            user_id: memory as u32,
            description: format!("{memory:?}").into(),
        })
    });
    MemFlagsData::new()
        .with_notrap()
        .with_alias_region(Some(region))
}

/// The loads and stores that every [`Writer`] has.
pub trait Access<'f>: Writer<'f> {
    /// Loads a value of that type from one of the arrays.
    fn load_from(&mut self, memory: Memory, kind: ir::Type, address: Address) -> ir::Value {
        let (pointer, bytes) = confine(self, memory, address);
        let flags = flags(self.builder().func, memory);
        self.builder().ins().load(kind, flags, pointer, bytes)
    }

    /// Stores a value, at its own width, in one of the arrays.
    fn store_to(&mut self, memory: Memory, address: Address, value: ir::Value) {
        let (pointer, bytes) = confine(self, memory, address);
        let flags = flags(self.builder().func, memory);
        self.builder().ins().store(flags, value, pointer, bytes);
    }

    /// Loads the field of the context whose offset `field!` gives.
    fn get_field(&mut self, offset: i32) -> ir::Value {
        let sb = self.sb();
        let flags = flags(self.builder().func, Memory::Context);
        self.builder().ins().load(I64, flags, sb, offset)
    }

    fn set_field(&mut self, offset: i32, value: ir::Value) {
        let sb = self.sb();
        let flags = flags(self.builder().func, Memory::Context);
        self.builder().ins().store(flags, value, sb, offset);
    }

    /// Loads 64 bits that another thread may write.
    fn load_atomically(&mut self, memory: Memory, address: ir::Value) -> ir::Value {
        let flags = flags(self.builder().func, memory);
        self.builder().ins().atomic_load(I64, flags, address)
    }

    /// Loads a field of the context's bounds, which the timer writes too.
    fn get_bound(&mut self, offset: i32) -> ir::Value {
        let sb = self.sb();
        let address = self.plus(sb, offset.into());
        self.load_atomically(Memory::Context, address)
    }

    /// Keeps a copy of SB in the function's native frame.
    fn save_sb(&mut self, slot: ir::StackSlot) {
        let sb = self.sb();
        let flags = flags(self.builder().func, Memory::Frame);
        let address = self.builder().ins().stack_addr(I64, slot, 0);
        self.builder().ins().store(flags, sb, address, 0);
    }

    fn saved_sb(&mut self, slot: ir::StackSlot) -> ir::Value {
        let address = self.builder().ins().stack_addr(I64, slot, 0);
        let flags = flags(self.builder().func, Memory::Frame);
        self.builder().ins().load(I64, flags, address, 0)
    }

    /// Tests the native stack pointer, in the form that the verifier looks for.
    fn is_stack_above(&mut self, limit: ir::Value) -> ir::Value {
        let pointer = self.builder().ins().get_stack_pointer(I64);
        self.builder()
            .ins()
            .icmp(IntCC::UnsignedGreaterThan, pointer, limit)
    }

    /// Loads a word as 32 bits.
    fn load_word(&mut self, address: Address) -> ir::Value {
        self.load_from(Memory::Words, I32, address)
    }

    /// Loads a word, and extends its sign to 64 bits.
    fn load_widened_word(&mut self, address: Address) -> ir::Value {
        let (pointer, bytes) = confine(self, Memory::Words, address);
        let flags = flags(self.builder().func, Memory::Words);
        self.builder().ins().sload32(flags, pointer, bytes)
    }

    fn store_word(&mut self, address: Address, word: ir::Value) {
        self.store_to(Memory::Words, address, word);
    }

    /// Copies with a load and a store for each word, lowest address first, as the machine does.
    fn copy_words(&mut self, from: Address, to: Address, count: i64) {
        for index in 0..count {
            let word = self.load_word(from.plus(index));
            self.store_word(to.plus(index), word);
        }
    }

    /// Loads through a native pointer, which the caller must have checked.
    fn load_byte(&mut self, memory: Memory, address: ir::Value) -> ir::Value {
        let flags = flags(self.builder().func, memory);
        self.builder().ins().uload8(I64, flags, address, 0)
    }

    /// Stores through a native pointer, which the caller must have checked.
    fn store_byte(&mut self, memory: Memory, address: ir::Value, byte: ir::Value) {
        let flags = flags(self.builder().func, memory);
        self.builder().ins().istore8(flags, byte, address, 0);
    }

    /// Sets a flag of the tests' coverage.
    fn raise(&mut self, flag: &AtomicBool) {
        let address = self.constant(flag.as_ptr().expose_provenance() as i64);
        let one = self.constant(1);
        self.store_byte(Memory::Coverage, address, one);
    }
}

impl<'f, W: Writer<'f>> Access<'f> for W {}

//! A unit's machine code, with what a disassembler needs in order to explain it.
//!
//! The code is that which a run gets. To tie it to the program, lowering gives each of Cranelift's
//! instructions a source location, which stands for an [`Origin`]. Cranelift hands those back as
//! ranges of bytes. What it adds by itself, such as a spill, has none.

use std::ops::Range;

use tam_machine::{CodeAddress, Register};

use crate::codegen::writer::EntryTable;
use crate::runtime::context::field;
use crate::runtime::helper_table::Helper;
use crate::runtime::helpers::FAILED;
use crate::runtime::lifted::LEAVE;

/// The machine code of one unit, before it is linked.
pub struct NativeCode {
    pub bytes: Vec<u8>,
    /// Why some ranges of the bytes are there, in order.
    pub origins: Vec<(Range<usize>, Origin)>,
    /// The calls of other units: an offset within the instruction, and the callee's address.
    pub calls: Vec<(usize, CodeAddress)>,
    /// The registers of the machine that the register allocator has been given to keep.
    pub kept: Vec<Register>,
    /// Where those are, as far as Cranelift can tell, in order of address.
    pub homes: Vec<Home>,
    /// The native addresses of the table of entries, if the code may jump through one.
    pub entry_table: Option<Range<u64>>,
}

/// Why a piece of machine code is there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// It makes the checks at the start of the unit.
    Entry,
    /// It does the work of this instruction, and of those before it that needed no code.
    Instruction(CodeAddress),
    /// It checks something for this instruction, and leaves for this reason if that fails.
    Guard(CodeAddress, &'static str),
    /// It returns from a function of lifted code, or goes back up a recursion that became a loop.
    Return,
    /// It serves a loop's vectors in the way that these words describe, and no one instruction.
    Vectors(&'static str),
    /// It leaves native code. Exits share their last part, which has no one cause.
    Exit(Option<Cause>),
}

impl Origin {
    /// An exit that belongs to no one instruction.
    pub(crate) fn exit(reason: &'static str) -> Origin {
        Origin::Exit(Some(Cause { at: None, reason }))
    }
}

/// Why native code leaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cause {
    /// The instruction, unless the exit serves many.
    pub at: Option<CodeAddress>,
    pub reason: &'static str,
}

/// A place in which one of the machine's registers is kept for some of the code.
pub struct Home {
    pub of: Register,
    pub code: Range<usize>,
    /// The processor's number for its own register, or `None` for a slot of the native stack.
    pub register: Option<u8>,
}

/// The distance from SB of the part of the context that each helper is given.
pub const HELPERS_CONTEXT: i64 = field!(shared) as i64;

/// The name of the field of the context that lies at this distance from SB. No word of the store
/// is ever reached with such a displacement.
pub fn field_name(displacement: i64) -> Option<&'static str> {
    const FIELDS: [(i32, &str); 19] = [
        (field!(lifted.stack_limit), "native_stack_limit"),
        (field!(lifted.marks), "marks"),
        (field!(lifted.spills), "spills"),
        (field!(lifted.spills_bottom), "spills_bottom"),
        (field!(lifted.fresh_from), "fresh_from"),
        (field!(shared.cp), "CP"),
        (field!(shared.st), "ST"),
        (field!(shared.lb), "LB"),
        (field!(shared.ht), "HT"),
        (field!(shared.open_calls), "open_calls"),
        (field!(shared.fuel), "fuel"),
        (field!(shared.exit), "exit"),
        (field!(shared.current), "current"),
        (field!(shared.input), "input"),
        (field!(shared.input_end), "input_end"),
        (field!(shared.output), "output"),
        (field!(shared.output_end), "output_end"),
        (field!(bounds.ceiling), "ceiling"),
        (field!(bounds.stack_limit), "native_stack_limit"),
    ];
    let is_there = |&(offset, _): &(i32, &str)| i64::from(offset) == displacement;
    FIELDS.into_iter().find(is_there).map(|(_, name)| name)
}

impl NativeCode {
    /// The name of the helper or the table that lies at a native address, or of the result by which
    /// a helper says that it has failed.
    pub fn name_of(&self, address: u64) -> Option<String> {
        if let Some(table) = self
            .entry_table
            .as_ref()
            .filter(|table| table.contains(&address))
        {
            return Some(match (address - table.start) >> EntryTable::SHIFT {
                0 => "entry_table".into(),
                index => format!("entry_table[{index}]"),
            });
        }
        if address == FAILED as u64 {
            return Some("FAILED".into());
        }
        if LEAVE.addr() as u64 == address {
            return Some("leave_lifted_code".into());
        }
        Helper::at(address as i64).map(|helper| helper.name().into())
    }
}

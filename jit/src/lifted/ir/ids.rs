//! The ids of the IR's parts.

use cranelift_entity::entity_impl;

/// A function of a program. The numbers have gaps where the lifter made a function that nothing
/// calls.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FunctionId(u32);
entity_impl!(FunctionId, "f");

impl FunctionId {
    /// The function of the main program.
    pub const MAIN: FunctionId = FunctionId(0);
}

/// A block of a function.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockId(u32);
entity_impl!(BlockId, "b");

impl BlockId {
    /// The block at which a function starts. Its parameters are the function's.
    pub const ENTRY: BlockId = BlockId(0);
}

/// An entry of a function's table of places.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct PlaceId(u32);
entity_impl!(PlaceId, "place");

/// An entry of a function's table of inlined calls.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct InlinedId(u32);
entity_impl!(InlinedId, "inlined");

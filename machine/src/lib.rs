//! What every engine shares: instructions, the machine's state, the ways in which a run stops,
//! character I/O and object formats. Nothing here executes code or opens a file.
//!
//! A program is a [`Code`]: its [`Instruction`]s, and the [`Dialect`] of the machine that they are
//! for. An engine runs it on a [`Machine`], which is the [`Registers`], the data [`Store`] and a
//! [`Console`], until the run ends with a [`Stop`].

mod address;
mod alarm;
pub mod arithmetic;
mod builtin;
mod code;
mod console;
mod dialect;
pub mod hash;
pub mod headroom;
mod instruction;
mod kinds;
pub mod object;
mod state;
mod stop;
mod store;
pub mod text;
mod word;

pub use address::{CodeAddress, DataAddress};
pub use alarm::{Alarm, Limits};
pub use builtin::{Builtin, Shape};
pub use code::{Code, StackEffect};
pub use console::{Bookmark, Console, Flushing, InputMode, MAX_STRING_BYTES, Prompts, Windows};
pub use dialect::{Dialect, Year};
pub use instruction::{IndexCheck, Instruction, Op, Primitive, Register, SUBR, Subr};
pub use kinds::{
    Binary, Checked, ConsoleOp, Conversion, Equality, Io, Lookahead, PrimitiveKind, SubrKind, Text,
    Unary,
};
pub use state::{Config, Machine, Registers};
pub use stop::{Invalid, OpenCall, Status, Stop, Stream};
pub use store::{Mapping, Store, StoreError};
pub use word::WordSize;

/// What one cell of the data store holds.
pub type Word = i32;

/// The most instructions that a program may have.
pub const MAX_INSTRUCTIONS: usize = 4_000_000;

/// The most words in a store, and so in one value.
pub const MAX_WORDS: u32 = 1 << 30;

/// The words at the start of each frame: the static link, the dynamic link and the return address.
pub const LINK_WORDS: Word = 3;

//! What every engine shares: instructions, the machine's state, the ways a run stops, character I/O and
//! object formats. Nothing here executes code or opens a file.

mod address;
mod alarm;
pub mod arithmetic;
mod code;
mod console;
mod dialect;
pub mod hash;
mod instruction;
mod kinds;
mod lines;
pub mod object;
mod output;
mod state;
mod stop;
mod store;
mod strings;
mod tape;
pub mod text;
mod word;

pub use address::{CodeAddress, DataAddress};
pub use alarm::{Alarm, Limits};
pub use code::Code;
pub use console::{Bookmark, Console, InputMode, Prompts, Windows};
pub use dialect::{Builtin, Dialect, Shape, Year};
pub use instruction::{IndexCheck, Instruction, Op, Primitive, Register, SUBR, Subr};
pub use kinds::{
    Binary, ConsoleOp, Conversion, Equality, Io, Lookahead, PrimitiveKind, SubrKind, Text, Unary,
};
pub use output::Flushing;
pub use state::{Config, Machine, Registers};
pub use stop::{Invalid, OpenCall, Status, Stop, Stream};
pub use store::{Mapping, Store, StoreError};
pub use strings::MOST_STRING_BYTES;
pub use word::WordSize;

/// What one cell of the data store holds.
pub type Word = i32;

/// The most instructions that a program may have.
pub const MAX_INSTRUCTIONS: usize = 4_000_000;

/// The most words in a store, and so in one value.
pub const MAX_WORDS: u32 = 1 << 30;

/// Static link, dynamic link and return address, at the start of each frame.
pub const LINK_WORDS: Word = 3;

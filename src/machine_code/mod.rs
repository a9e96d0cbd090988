//! The JIT's machine code, made fit to read, for `tam disasm --emit native` and `tam explore`.
//!
//! | file | does |
//! |---|---|
//! | `decode` | turns bytes into instructions, with a disassembler for this processor |
//! | `blocks` | follows the jumps, and tells the exits from the code that usually runs |
//! | `listing` | groups the instructions under the TAM code that they were made for |
//! | `text`, `page` | write a listing for a terminal, or as a web page |

mod blocks;
mod decode;
pub mod listing;
pub mod page;
pub mod text;

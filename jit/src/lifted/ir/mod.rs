//! The intermediate representation (IR) of lifted code.
//!
//! A [`Program`] is a list of functions, and a [`Function`] is a graph of blocks in SSA form: each
//! *temporary* is defined once, and a block takes parameters where other IRs have phi nodes. A
//! block is a list of instructions ([`Inst`]) and one [`End`], which says where control goes next.
//!
//! ```text
//! b0(t0, t1):                                  the function takes LB and one argument
//!     room at t0+3                             give up unless the real frame would fit
//!     guard t1 in 0..=9, for Index at 12       give up unless t1 is an index of the array
//!     t2 = [t1+4]                              load the word at address t1+4
//!     t3 = t2 < 0
//!     if t3 then b1 else b2
//! b1():
//!     return(-1*t2)
//! b2():
//!     return(t2)
//! ```
//!
//! Every operand is a [`Linear`](super::linear::Linear), such as `-1*t2` or `t1+4`, so most
//! arithmetic with constants needs no instruction.
//!
//! The IR never describes the machine's state. A check that fails ends the lifted run, and the
//! exact engines repeat it from the start. That is why a pass may always add a check, make it
//! stricter, or move it earlier.

mod expr;
mod function;
mod ids;
mod inst;
#[cfg(test)]
pub mod parse;
mod print;

pub use expr::{Definitions, Expr};
pub use function::{Block, End, Function, Program};
pub use ids::{BlockId, FunctionId, InlinedId, PlaceId};
pub use inst::{Access, Boundary, Call, Check, Claim, Inst, Place, Register, Safepoint, Writes};

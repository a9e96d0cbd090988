//! Runs TAM code on what is known at compile time, and describes the rest as a unit of IR.
//!
//! A TAM instruction mostly moves words on the stack, and a direct translation would spend its time
//! in loads and stores. So the evaluator *tracks* words: it knows their values as expressions, and
//! writes them to the store only when something could look. Whatever it assumes is guarded, and a
//! failed guard leaves with the machine as it was before some earlier instruction.
//!
//! ```text
//! instruction      tracked words that change    IR
//! LOAD(1) 9[SB]    10 is t0                     t0 = [SB+9]
//! LOAD(1) 8[SB]    11 is t1                     t1 = [SB+8]
//! LOADA 0[SB]      12 is SB
//! CALL add         11 is SB+t1
//! STOREI(1)                                     guard 0 <= t1 <= 7 else s0
//!                                               [SB+t1] := t0
//! ```
//!
//! The evaluator follows one *path* through the code at a time. A *pass* follows all the paths of a
//! unit. A pass that learns something which it needed earlier, such as what a loop changes, notes
//! that in the unit's [`Plan`], and is done again.
//!
//! There are three layers. Each owns the one below, and uses it only through its methods:
//!
//! - [`control`] decodes instructions, and decides which path comes next and what is inlined.
//! - [`memory`] carries out what an instruction does to the machine, and decides which words are
//!   tracked.
//! - [`writer`] does arithmetic on values and writes the IR. It holds the rule that makes guards
//!   sound.

mod areas;
mod control;
mod environment;
mod memory;
mod phase;
mod state;
mod temps;
mod writer;

pub use control::{Plan, unit};
pub use environment::Environment;

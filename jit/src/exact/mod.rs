//! The exact compiler, whose native code runs in turn with the interpreter on one machine.
//!
//! Exact code never raises a fault. Whenever it leaves, the registers and every word of the store
//! are what the interpreter would have at that step, and the interpreter goes on from there. So
//! the compiler handles only the common case of each instruction, and *guards* it with a check
//! that leaves.
//!
//! The compiler's piece of work is a *unit*, which becomes one native function. A *routine* unit
//! is the body of a TAM routine, and other units call it natively. An *entry* unit starts at a
//! label, usually a loop's head. A run comes into native code by an entry, and an entry ends by
//! jumping through a table to the next.
//!
//! ```text
//! run          enters native code, and interprets past whatever made it leave
//! cache        keeps the latest generation of code for each variant of the machine
//! generation   compiles and links units, all with the same feedback from runs
//! batch        makes a unit together with the routines that it calls
//! evaluate     TAM code -> ir::Unit
//! lower        ir::Unit -> Cranelift IR
//! ```

mod batch;
mod cache;
mod evaluate;
mod exit;
mod feedback;
mod generation;
mod ir;
mod listing;
mod liveness;
mod lower;
mod print;
mod run;
mod value;

pub use cache::Exact;
pub use run::Run;

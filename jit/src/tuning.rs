//! Thresholds. Tests make them tiny, so that short programs take every path.

use std::sync::Arc;

use crate::coverage::Coverage;
use crate::optimisations::LeftOut;
use crate::report::Emit;

/// Code is kept for this many shapes of machine at a time.
pub const MOST_VARIANTS: usize = 16;

#[derive(Clone)]
pub struct Tuning {
    /// Steps that `auto` interprets before it compiles anything.
    pub warm_up: u64,
    /// `None` leaves it to the exact compiler.
    pub lifting: Option<Lifting>,
    /// Steps that it interprets between its looks for exact code.
    pub slice: u64,
    /// Steps that it interprets before it first compiles exact code.
    pub hot_steps: u64,
    /// Compiling an instruction takes about as long as interpreting this many steps.
    pub steps_per_instruction: u64,
    /// Whether it compiles on another thread, and goes on meanwhile.
    pub background: bool,
    /// Failed guesses before the first recompilation; each later one waits twice as long.
    pub most_failed_guesses: u64,
    /// Bytes of native stack for native calls, until a recursion is seen to need more.
    pub stack_budget: usize,
    /// The most instructions in one unit.
    pub unit_size: u32,
    /// Bytes of native code that a generation may have. Past them, the rest is interpreted.
    pub code_bytes: usize,
    pub left_out: LeftOut,
    pub coverage: Option<Arc<Coverage>>,
    /// Has each unit come with its text.
    pub emit: Option<Emit>,
}

impl Default for Tuning {
    fn default() -> Self {
        Tuning {
            warm_up: 150_000,
            lifting: Some(Lifting::default()),
            slice: 16_000,
            hot_steps: 40_000,
            steps_per_instruction: 2000,
            background: true,
            most_failed_guesses: 100,
            stack_budget: 128 << 10,
            unit_size: 3000,
            // As far as a call reaches on AArch64.
            code_bytes: 120 << 20,
            left_out: LeftOut::default(),
            coverage: None,
            emit: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lifting {
    /// Instructions that inlining may add to a function of a small program.
    pub inlined: usize,
    /// Instructions that unrolling may add to it.
    pub unrolled: usize,
    /// Words that a path keeps out of the store.
    pub most_tracked: usize,
    /// Functions that are made of one routine, for what its calls pass.
    pub most_clones: usize,
    /// In a larger store, a recursion with one call becomes two loops.
    pub small_store: u32,
    /// In bytes.
    pub native_stack: usize,
    /// Of input.
    pub tape_bytes: usize,
    /// Every fact that a pass relies on is asserted at run time.
    pub checks_facts: bool,
}

impl Default for Lifting {
    fn default() -> Self {
        Lifting {
            inlined: 1000,
            unrolled: 1000,
            most_tracked: 48,
            most_clones: 4,
            small_store: 1 << 20,
            native_stack: 64 << 20,
            tape_bytes: 64 << 20,
            checks_facts: false,
        }
    }
}

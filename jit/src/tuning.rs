//! The thresholds of the driver and the compilers.
//!
//! Users get the defaults. Tests make the thresholds tiny, so that short programs take every path.

use std::sync::Arc;

use crate::coverage::Coverage;
use crate::optimisations::LeftOut;
use crate::passes::Passes;
use crate::report::Emit;

/// Each compiler keeps a program's code for at most this many variants, such as sizes of store.
pub const MAX_VARIANTS: usize = 16;

/// The settings of a [`Jit`](crate::Jit). None of them changes what a program does.
#[derive(Clone)]
pub struct Tuning {
    /// The steps that `auto` interprets before it compiles anything.
    pub warm_up: u64,
    /// The settings of the lifting compiler. With `None`, there is no lifted code.
    pub lifting: Option<Lifting>,
    /// The steps that the interpreter takes between two looks for native code.
    pub slice: u64,
    /// The steps that `auto` interprets, once it has turned to exact code, before it compiles any.
    pub hot_steps: u64,
    /// Compiling an instruction takes about as long as interpreting this many steps.
    pub steps_per_instruction: u64,
    /// Whether spare cores help to compile, and `auto` may go on interpreting meanwhile.
    pub background: bool,
    /// The exits for failed guesses after which exact code is first compiled again. Each later
    /// round waits for twice as many.
    pub most_failed_guesses: u64,
    /// The bytes of native stack for exact code's calls, until a recursion is seen to need more.
    pub stack_budget: usize,
    /// The most instructions in one unit of exact code.
    pub unit_size: u32,
    /// The most bytes of native code in one generation of exact code, or one build of lifted code.
    /// What does not fit is left to another engine.
    pub code_bytes: usize,
    /// The optimisations and passes that are switched off.
    pub left_out: LeftOut,
    /// The passes before and after which lifted code's IR is printed on standard error.
    pub dumped_passes: Passes,
    /// If this is given, native code records in it what has run.
    pub coverage: Option<Arc<Coverage>>,
    /// If this is given, each unit comes with its text in that form.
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
            // A call on AArch64 reaches 128 MiB.
            code_bytes: 120 << 20,
            left_out: LeftOut::default(),
            dumped_passes: Passes::default(),
            coverage: None,
            emit: None,
        }
    }
}

/// The settings of the lifting compiler.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lifting {
    /// The instructions that inlining may add to a function of a small program.
    pub inlined: usize,
    /// The instructions that unrolling may add to such a function.
    pub unrolled: usize,
    /// The most words that one path keeps out of the store.
    pub most_tracked: usize,
    /// The most functions that are made of one routine, each specialised for what some calls pass.
    pub most_clones: usize,
    /// In a store of more words than this, a recursion with one call becomes two loops.
    pub small_store: u32,
    /// The most bytes of native stack that a run may use.
    pub native_stack: usize,
    /// The most bytes of input that are kept for a replay.
    pub tape_bytes: usize,
    /// Whether the code asserts, as it runs, each fact that a pass has relied on.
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

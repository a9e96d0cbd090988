//! The thresholds of the driver and the compilers.
//!
//! Users get the defaults. Tests make the thresholds tiny, so that short programs take every path.

use std::sync::Arc;

use tam_machine::{CodeAddress, Config, LINK_WORDS};

use crate::analysis::Analysis;
use crate::coverage::Coverage;
use crate::optimisations::{LeftOut, Optimisation};
use crate::passes::Passes;
use crate::report::Emit;

/// Each compiler keeps a program's code for at most this many variants, such as sizes of store.
pub const MAX_VARIANTS: usize = 16;

/// The native stack of exact code can grow to this many times its first size.
const MAX_STACK_GROWTH: usize = 32;
/// Few routines of exact code have a larger native frame for every three words of their own.
const LARGE_FRAME_BYTES: usize = 128;

/// Gives the name of the routine around an instruction. It is also told where the JIT takes that
/// routine to start, or `None` for the main program.
pub type Namer = Arc<dyn Fn(CodeAddress, Option<CodeAddress>) -> String + Send + Sync>;

/// The settings of a [`Jit`](crate::Jit). None of them changes what a program does.
#[derive(Clone)]
pub struct Tuning {
    /// The steps that `auto` interprets before it compiles anything.
    pub warm_up: u64,
    /// The settings of the lifting compiler. With `None`, there is no lifted code.
    pub lifting: Option<Lifting>,
    /// The steps that the interpreter takes between two looks for native code.
    pub slice: u64,
    /// The steps' worth of work that `auto` may have the JIT do before the run has earned any.
    pub grant: u64,
    /// The steps' worth of work that each interpreted step earns.
    pub pay_per_step: u64,
    /// Whether spare cores help to compile, and `auto` may go on interpreting meanwhile.
    pub background: bool,
    /// The exits for failed guesses after which exact code is first compiled again. Each later
    /// round waits for twice as many.
    pub most_failed_guesses: u64,
    /// The bytes of native stack for exact code's calls, until a recursion is seen to need more.
    pub stack_budget: usize,
    /// Whether exact code's calls get as much native stack as the deepest recursion may need.
    pub keeps_native_frames: bool,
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
    /// Names the native code for a profiler. Without it, a routine goes by its address.
    pub namer: Option<Namer>,
}

impl Tuning {
    /// Makes exact code perform every `CALL` as a native call, and every `RETURN` as a native
    /// return.
    pub fn perform_every_call(&mut self) {
        self.left_out.add(Optimisation::ExactInlining);
        self.left_out.add(Optimisation::ExactRecursiveInlining);
        self.left_out.add(Optimisation::ExactJumpCalls);
        self.keeps_native_frames = true;
    }

    /// The bytes of native stack that exact code's calls can come to have.
    pub(crate) fn max_stack_budget(&self, config: Config) -> usize {
        if self.keeps_native_frames {
            let most_calls = config.memory as usize / LINK_WORDS as usize;
            return most_calls
                .saturating_mul(LARGE_FRAME_BYTES)
                .max(self.stack_budget);
        }
        self.stack_budget * MAX_STACK_GROWTH
    }

    /// The name of the routine around an instruction.
    pub(crate) fn routine_name(&self, at: CodeAddress, analysis: &Analysis) -> String {
        let entry = analysis.routines().around(at).map(|routine| routine.entry);
        match &self.namer {
            Some(namer) => namer(at, entry),
            None => format!("routine@{}", entry.unwrap_or_default()),
        }
    }
}

impl Default for Tuning {
    fn default() -> Self {
        Tuning {
            warm_up: 150_000,
            lifting: Some(Lifting::default()),
            slice: 16_000,
            // This is about 3 ms.
            grant: 1_200_000,
            pay_per_step: 1,
            background: true,
            most_failed_guesses: 100,
            stack_budget: 128 << 10,
            keeps_native_frames: false,
            unit_size: 3000,
            // A call on AArch64 reaches 128 MiB.
            code_bytes: 120 << 20,
            left_out: LeftOut::default(),
            dumped_passes: Passes::default(),
            coverage: None,
            emit: None,
            namer: None,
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
    /// In a store of more words than this, so does any other recursion.
    pub deep_store: u32,
    /// The most bytes of native stack that a run may use, however much memory there is.
    pub native_stack: usize,
    /// The most bytes of input that are kept for a replay.
    pub tape_bytes: usize,
    /// Whether `auto` leaves a program that has a `JUMPI` to exact code. Lifted code gives up at
    /// one, and hardly any program has one that it never reaches.
    pub avoids_computed_jumps: bool,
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
            deep_store: 1 << 26,
            native_stack: usize::MAX,
            tape_bytes: 64 << 20,
            avoids_computed_jumps: true,
            checks_facts: false,
        }
    }
}

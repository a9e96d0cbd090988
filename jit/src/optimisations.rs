//! The optimisations that can be left out, by name.
//!
//! Each exists only for speed: without it, a program gives the same results. Leaving one out shows
//! what it is worth, and helps to find the one that is behind a wrong result.

use crate::passes::{Pass, Passes};

macro_rules! optimisations {
    ($($(#[$doc:meta])* $variant:ident $name:literal,)*) => {
        /// A choice of a compiler that only makes code faster.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Optimisation {
            $($(#[$doc])* $variant,)*
        }

        impl Optimisation {
            pub const ALL: &[Optimisation] = &[$(Optimisation::$variant,)*];

            /// The name by which `--leave-out` knows the optimisation.
            pub fn name(self) -> &'static str {
                match self {
                    $(Optimisation::$variant => $name,)*
                }
            }
        }
    };
}

optimisations! {
    /// The lifter inlines routines that are small, or called once, or called in a loop.
    Inlining "inlining",
    /// The lifter inlines a recursive routine into itself.
    RecursiveInlining "recursive-inlining",
    /// The lifter tests a recursion's base case in the caller.
    BaseCases "base-cases",
    /// The lifter turns tail calls into a loop.
    TailLoops "tail-loops",
    /// The lifter unrolls a loop with a few known laps.
    UnrolledLoops "unrolled-loops",
    /// The lifter unrolls a loop of tail calls with a few known laps.
    UnrolledTailCalls "unrolled-tail-calls",
    /// The lifter keeps the words that a loop uses in registers from lap to lap.
    CarriedWords "carried-words",
    /// The lifter repeats a loop's test before the loop, so that a lap has one branch.
    RotatedLoops "rotated-loops",
    /// The lifter sends each path on by itself through a block that only tests its top word.
    ThreadedJumps "threaded-jumps",
    /// The lifter assigns a large value with one copy, and not by way of the stack.
    DirectCopies "direct-copies",

    /// `simplify` takes a load's value from an earlier load or store.
    ForwardedLoads "forwarded-loads",
    /// `simplify` makes one guard of two that check the same value.
    MergedGuards "merged-guards",
    /// `ranges` lets neighbouring words share one mask.
    SharedMasks "shared-masks",

    /// Lowering gives each jump back in a loop of tail calls a copy of the loop's test.
    RotatedTailCalls "rotated-tail-calls",
    /// Lowering turns a deep recursion into loops and an array.
    LoopedRecursion "looped-recursion",
    /// Lowering divides by a constant with a multiplication.
    ConstantDivision "constant-division",
    /// Lowering takes the remainder of a number below twice the divisor with one subtraction.
    ShortRemainders "short-remainders",
    /// Lowering branches on each comparison of a conjunction.
    SplitConjunctions "split-conjunctions",
    /// Lowering branches straight to a loop's head, past a block that only jumps there.
    SkippedSides "skipped-sides",
    /// Lowering takes four laps of a simple loop over arrays at a time.
    Vectors "vectors",
    /// Lowering joins truth values that were loaded with one bitwise operation.
    BitwiseTruths "bitwise-truths",
    /// Lowering tests a lower and an upper bound of one value with one comparison.
    FusedBounds "fused-bounds",
    /// Lowering expects a value not to equal a constant, and lays that side out first.
    UnlikelyEqualities "unlikely-equalities",
    /// Lowering checks for room on LB itself, against a lower ceiling.
    RoomSlack "room-slack",

    /// Exact code inlines routines that are small or called once.
    ExactInlining "exact-inlining",
    /// Exact code inlines a recursive routine into itself.
    ExactRecursiveInlining "exact-recursive-inlining",
    /// Exact code keeps the words that a loop uses in registers from lap to lap.
    ExactCarriedWords "exact-carried-words",
    /// Exact code keeps words in registers where paths join.
    ExactJoinedWords "exact-joined-words",
    /// Exact code compiles a loop's first lap by itself, so that the others need fewer guards.
    ExactPeeling "exact-peeling",
    /// Exact code turns a short `if` into a choice between values.
    ExactSelects "exact-selects",
    /// Exact code repeats a loop's test at its end, so that a lap has one branch.
    ExactRotatedLoops "exact-rotated-loops",
    /// Exact code inlines a `JUMP` that comes back by `JUMPI`, as it does a call.
    ExactJumpCalls "exact-jump-calls",
    /// Exact code writes two neighbouring words with one store.
    ExactPairedStores "exact-paired-stores",
    /// Exact code inlines every level of a recursion that counts from one constant to another.
    ExactCountedRecursion "exact-counted-recursion",
    /// Exact code takes each path through a `RETURN` by itself, and through a test that it knows.
    ExactThreadedJumps "exact-threaded-jumps",
    /// Exact code expects an index into a record's array to miss the fields before that array.
    ExactFieldWindows "exact-field-windows",
    /// Exact code lets the words around one index share one mask.
    ExactSharedMasks "exact-shared-masks",
    /// Exact code divides by a constant with a multiplication.
    ExactConstantDivision "exact-constant-division",
}

/// The optimisations and passes that a compilation leaves out. By default there are none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LeftOut {
    /// One bit for each optimisation.
    optimisations: u64,
    passes: Passes,
}

const _: () = assert!(Optimisation::ALL.len() <= u64::BITS as usize);

impl LeftOut {
    /// The name of everything that can be left out: the passes, and then the other optimisations.
    pub fn all_names() -> impl Iterator<Item = &'static str> {
        let passes = Pass::ALL.iter().map(|pass| pass.name());
        passes.chain(Optimisation::ALL.iter().map(|each| each.name()))
    }

    /// Leaves out what has these names. It fails with the first name that nothing has.
    pub fn from_names<'a>(names: impl IntoIterator<Item = &'a str>) -> Result<LeftOut, &'a str> {
        let mut left_out = LeftOut::default();
        for name in names {
            if let Some(&pass) = Pass::ALL.iter().find(|pass| pass.name() == name) {
                left_out.add_pass(pass);
            } else if let Some(&optimisation) =
                Optimisation::ALL.iter().find(|each| each.name() == name)
            {
                left_out.add(optimisation);
            } else {
                return Err(name);
            }
        }
        Ok(left_out)
    }

    /// The names of what is left out.
    pub fn names(self) -> Vec<&'static str> {
        let passes = Pass::ALL.iter().filter(|&&pass| !self.allows_pass(pass));
        let optimisations = Optimisation::ALL.iter().filter(|&&each| !self.allows(each));
        passes
            .map(|pass| pass.name())
            .chain(optimisations.map(|each| each.name()))
            .collect()
    }

    pub fn add(&mut self, optimisation: Optimisation) {
        self.optimisations |= 1 << optimisation as u32;
    }

    pub fn add_pass(&mut self, pass: Pass) {
        self.passes.add(pass);
    }

    /// Whether the pass is to run.
    pub fn allows_pass(self, pass: Pass) -> bool {
        !self.passes.contains(pass)
    }

    /// Whether the optimisation is to be made.
    pub fn allows(self, optimisation: Optimisation) -> bool {
        self.optimisations & (1 << optimisation as u32) == 0
    }
}

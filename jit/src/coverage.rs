//! Records what native code has really run, so that tests can tell what they missed.
//!
//! That a compiler has made some shape of code shows little, since the code may never be reached.
//! So when a [`Tuning`](crate::Tuning) has a [`Coverage`], the compilers put a *probe* into each
//! such shape: a store that raises a flag when the code runs. Without a `Coverage` there are no
//! probes.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use tam_machine::hash::HashMap;
use tam_machine::{Op, Primitive, Subr};

use crate::reasons::ExactReason;
pub use crate::reasons::LiftedReason;

/// Declares an enum of probes, with a list of them all.
macro_rules! probes {
    ($(#[$doc:meta])* pub enum $kind:ident { $($(#[$probe_doc:meta])* $probe:ident,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $kind {
            $($(#[$probe_doc])* $probe,)*
        }

        impl $kind {
            pub const ALL: &[$kind] = &[$($kind::$probe,)*];
        }
    };
}

probes! {
    /// A shape of exact code.
    pub enum ExactProbe {
        /// A routine's body, in the place of its call.
        Inlining,
        /// The inlined body of a routine that calls itself.
        RecursiveInlining,
        /// A `CALL` that is a native call.
        NativeCall,
        /// A `RETURN` that is a native return.
        NativeReturn,
        /// A check, after a call, that the callee has returned to this place and this frame.
        CheckedLinks,
        /// A call of a closure, made directly after a test for one likely routine.
        ClosureDispatch,
        /// One of L1 to L6, loaded at the unit's entry.
        Display,
        /// A word that a loop carries in a register.
        LoopInRegisters,
        /// A loop's first lap, compiled apart from the rest.
        Peeling,
        /// A word that stays in a register where paths meet.
        JoinInRegisters,
        /// A choice between two values, with no branch.
        Select,
        /// A check that was left out, since the value's range shows that it cannot fail.
        DroppedCheck,
        /// A `JUMPIF` whose outcome was known to the compiler.
        FoldedBranch,
        /// A division by a constant.
        ConstantDivision,
        /// An access that is guessed to stay within one variable.
        WindowAccess,
        /// An access that is guessed to lie below the frame.
        BelowAccess,
        /// An access that is guessed to lie in the heap.
        HeapAccess,
        /// An access that may reach any word of the store.
        GeneralAccess,
        /// A copy of many words, from store to store.
        BlockCopy,
        /// A comparison of many words in the store.
        BlockCompare,
        /// A word that may have been overwritten, and is trusted again after a check.
        TrustedPointer,
        /// Tracked words that were given up because there were too many.
        Eviction,
        /// A jump to another entry, through the table.
        TailTransfer,
        /// A unit that assumes nothing of the stack's height.
        FloatingUnit,
        /// A unit that tracks only its own frame, because the frames were seen to overlap.
        PlainUnit,
        /// An entry that only calls its routine's unit.
        EntryThunk,
        /// A loop's test, copied from its top to its bottom.
        RotatedLoop,
        /// The return of an inlined call that was made by `JUMP`.
        JumpCall,
        /// Two neighbouring words, written by one store.
        PairedStore,
        /// A level of a recursion that was inlined because the level before it had a known test.
        CountedRecursion,
        /// A path that went on by itself, past a label at which it could have joined others.
        ThreadedJump,
        /// An access whose constant is added after the mask of its index.
        SharedMask,
        /// An address whose window starts at a field of its variable.
        FieldWindow,
    }
}

probes! {
    /// A shape of lifted code.
    pub enum LiftedProbe {
        /// A routine's body, in the place of its call.
        Inlining,
        /// A routine's body, inlined within itself.
        RecursiveInlining,
        /// A tail call that has become a jump back.
        TailLoop,
        /// A routine's first test and its short way out, inlined before a call of it.
        BaseCase,
        /// A `CALL` that is a native call.
        NativeCall,
        /// A call that lends the callee a checked variable, through a `var` parameter.
        BorrowedWords,
        /// A call whose callee reaches the frame of an enclosing routine.
        OuterFrame,
        /// A call that passes a closure whose routine is known.
        KnownClosure,
        /// A call of a closure that chooses among the routines which it may name.
        Dispatch,
        /// An indexed access, checked against its variable.
        IndexedAccess,
        /// An indexed access, checked against a guess of where its variable ends.
        NarrowedAccess,
        /// An access through a plain number, which may have to check the marks.
        MarkedPointer,
        /// An access through a plain number, in a program where only the heap can be meant.
        HeapPointer,
        /// A `PUSH` of words that the stack has never reached, and which are therefore 0.
        FreshGlobals,
        /// Many words that are made unset at once.
        UnsetFill,
        /// A copy of many words, from store to store.
        BlockCopy,
        /// A word that is loaded before a loop, so that the loop can keep it in a register.
        CarriedWord,
        /// A loop's test, copied from its top to its bottom.
        RotatedLoop,
        /// A path that is kept apart at a join, because the truth value on top of its stack is
        /// known.
        ThreadedJump,
        /// A load that was replaced by the value which the word is known to hold.
        ForwardedLoad,
        /// A check that was merged into an earlier one of the same value.
        MergedCheck,
        /// A check that was left out, since the value's range shows that it cannot fail.
        DroppedCheck,
        /// A division by a constant.
        ConstantDivision,
        /// A remainder that takes one subtraction.
        ShortRemainder,
        /// A choice between two values, with no branch.
        Select,
        /// A recursion that has become two loops.
        LoopedRecursion,
        /// The same, for a function that calls itself in several places.
        TaggedSpills,
        /// A lap of an unrolled loop.
        UnrolledLoop,
        /// A lap of an unrolled loop of tail calls.
        UnrolledTailCalls,
        /// A check that was moved to before its loop.
        HoistedCheck,
        /// A loop of tail calls whose first test is copied to its bottom.
        RotatedTailCalls,
        /// A check, before a loop, of its counter's limit.
        CheckedLimit,
        /// A copy that goes straight to its target, and not by way of the stack.
        DirectCopy,
        /// Four laps at a time, in vectors.
        VectorLaps,
        /// Four laps that vectors have left to the loop itself, since a check failed.
        RefusedVectorLaps,
        /// Two bounds of a value, tested by one comparison.
        FusedBounds,
        /// Two truth values that are numbers already, joined by a bitwise operation.
        BitwiseTruths,
        /// A branch on whether a value equals a constant, laid out for when it does not.
        UnlikelyEquality,
        /// A check for room that compares a lower ST, against a lower ceiling.
        RoomWithSlack,
    }
}

/// Something that the tests should make native code do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Feature {
    Op(Op),
    Primitive(Primitive),
    Subr(Subr),
    /// Exact code leaves for this reason.
    Exit(ExactReason),
    ExactProbe(ExactProbe),
    LiftedProbe(LiftedProbe),
    /// Lifted code gives up for this reason.
    LiftedReason(LiftedReason),
}

impl Feature {
    fn all() -> Vec<Feature> {
        let mut all = Vec::new();
        all.extend(Op::ALL.iter().copied().map(Feature::Op));
        all.extend(Primitive::ALL.iter().copied().map(Feature::Primitive));
        all.extend(Subr::ALL.iter().copied().map(Feature::Subr));
        all.extend(ExactReason::ALL.iter().copied().map(Feature::Exit));
        all.extend(ExactProbe::ALL.iter().copied().map(Feature::ExactProbe));
        all.extend(LiftedProbe::ALL.iter().copied().map(Feature::LiftedProbe));
        all.extend(LiftedReason::ALL.iter().copied().map(Feature::LiftedReason));
        all
    }
}

/// A flag for each [`Feature`]. Any number of runs can share it.
pub struct Coverage {
    /// Native code holds the addresses of the flags, so the table must never grow.
    flags: HashMap<Feature, AtomicBool>,
}

impl Default for Coverage {
    fn default() -> Self {
        let lowered = |feature| (feature, AtomicBool::new(false));
        Coverage {
            flags: Feature::all().into_iter().map(lowered).collect(),
        }
    }
}

impl Coverage {
    /// The flag that a probe is to raise.
    pub(crate) fn flag(&self, feature: Feature) -> &AtomicBool {
        &self.flags[&feature]
    }

    /// Raises a flag from Rust.
    pub(crate) fn note(&self, feature: Feature) {
        self.flag(feature).store(true, Relaxed);
    }

    /// The features that no run has shown so far.
    pub fn missed(&self) -> Vec<Feature> {
        let mut features = Feature::all();
        features.retain(|&feature| !self.flag(feature).load(Relaxed));
        features
    }
}

//! Records what native code really ran, so that tests can tell what they missed.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use tam_machine::{Op, Primitive, Subr};

use crate::reasons::ExactReason;
pub use crate::reasons::LiftedReason;

macro_rules! optimisations {
    ($kind:ident: $($name:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $kind {
            $($name,)*
        }

        impl $kind {
            pub const ALL: &[$kind] = &[$($kind::$name,)*];
        }
    };
}

optimisations! {
    ExactProbe:
    Inlining, RecursiveInlining, NativeCall, NativeReturn, CheckedLinks, ClosureDispatch, Display,
    LoopInRegisters, Peeling, PrepaidLoop, JoinInRegisters, Select, DroppedCheck, FoldedBranch, ConstantDivision,
    WindowAccess, BelowAccess, HeapAccess, GeneralAccess, BlockCopy, BlockCompare, TrustedPointer,
    Eviction, TailTransfer, FloatingUnit, PlainUnit,
    EntryThunk, RotatedLoop, JumpCall,
    PairedStore,
}

optimisations! {
    LiftedProbe:
    Inlining, RecursiveInlining, TailLoop, BaseCase, NativeCall, BorrowedWords, OuterFrame, KnownClosure, Dispatch,
    IndexedCell, NarrowedCell, MarkedPointer, HeapPointer, FreshGlobals, UnsetFill, BlockCopy, CarriedWord,
    RotatedLoop, ThreadedJump, ForwardedLoad, MergedCheck, DroppedCheck, ReturnPoll, ConstantDivision, Select,
    LoopedRecursion, UnrolledLoop, UnrolledTailCalls, HoistedCheck, RotatedTailCalls, CheckedLimit,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feature {
    Op(Op),
    Primitive(Primitive),
    Subr(Subr),
    Exit(ExactReason),
    ExactProbe(ExactProbe),
    /// Of lifted code, as is the next.
    LiftedProbe(LiftedProbe),
    LiftedReason(LiftedReason),
}

const PER_KIND: usize = 64;

pub struct Coverage([AtomicBool; 7 * PER_KIND]);

impl Default for Coverage {
    fn default() -> Self {
        Coverage(std::array::from_fn(|_| AtomicBool::new(false)))
    }
}

impl Coverage {
    pub(crate) fn flag(&self, feature: Feature) -> &AtomicBool {
        &self.0[match feature {
            Feature::Op(op) => op as usize,
            Feature::Primitive(primitive) => PER_KIND + primitive as usize,
            Feature::Exit(reason) => 2 * PER_KIND + reason as usize,
            Feature::ExactProbe(optimisation) => 3 * PER_KIND + optimisation as usize,
            Feature::Subr(subr) => 4 * PER_KIND + subr as usize,
            Feature::LiftedProbe(technique) => 5 * PER_KIND + technique as usize,
            Feature::LiftedReason(bailout) => 6 * PER_KIND + bailout as usize,
        }]
    }

    pub(crate) fn note(&self, feature: Feature) {
        self.flag(feature).store(true, Relaxed);
    }

    pub fn missed(&self) -> Vec<Feature> {
        let ops = Op::ALL.iter().copied().map(Feature::Op);
        let primitives = Primitive::ALL.iter().copied().map(Feature::Primitive);
        let exits = ExactReason::ALL.iter().copied().map(Feature::Exit);
        let optimisations = ExactProbe::ALL.iter().copied().map(Feature::ExactProbe);
        ops.chain(primitives)
            .chain(Subr::ALL.iter().copied().map(Feature::Subr))
            .chain(exits)
            .chain(optimisations)
            .chain(LiftedProbe::ALL.iter().copied().map(Feature::LiftedProbe))
            .chain(LiftedReason::ALL.iter().copied().map(Feature::LiftedReason))
            .filter(|&each| !self.flag(each).load(Relaxed))
            .collect()
    }
}

//! Records what native code really ran, so that tests can tell what they missed.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use tam_machine::{Op, Primitive, Subr};

use crate::exit::Reason;

macro_rules! optimisations {
    ($($name:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Optimisation {
            $($name,)*
        }

        impl Optimisation {
            pub const ALL: &[Optimisation] = &[$(Optimisation::$name,)*];
        }
    };
}

optimisations! {
    Inlining, RecursiveInlining, NativeCall, NativeReturn, CheckedLinks, ClosureDispatch, Display,
    LoopInRegisters, Peeling, PrepaidLoop, JoinInRegisters, Select, DroppedCheck, FoldedBranch, ConstantDivision,
    WindowAccess, BelowAccess, HeapAccess, GeneralAccess, BlockCopy, BlockCompare, TrustedPointer,
    Eviction, TailTransfer, FloatingUnit, PlainUnit,
    Draft, Doorway, HotInlining, RareSide, PinnedPointer, NarrowedWindow, GlobalPointer, RotatedLoop, Detour,
    PairedStore,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feature {
    Op(Op),
    Primitive(Primitive),
    Subr(Subr),
    Exit(Reason),
    Optimisation(Optimisation),
}

const PER_KIND: usize = 64;

pub struct Coverage([AtomicBool; 5 * PER_KIND]);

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
            Feature::Optimisation(optimisation) => 3 * PER_KIND + optimisation as usize,
            Feature::Subr(subr) => 4 * PER_KIND + subr as usize,
        }]
    }

    pub fn missed(&self) -> Vec<Feature> {
        let ops = Op::ALL.iter().copied().map(Feature::Op);
        let primitives = Primitive::ALL.iter().copied().map(Feature::Primitive);
        let exits = Reason::ALL.iter().copied().map(Feature::Exit);
        let optimisations = Optimisation::ALL.iter().copied().map(Feature::Optimisation);
        ops.chain(primitives)
            .chain(Subr::ALL.iter().copied().map(Feature::Subr))
            .chain(exits)
            .chain(optimisations)
            .filter(|&each| !self.flag(each).load(Relaxed))
            .collect()
    }
}

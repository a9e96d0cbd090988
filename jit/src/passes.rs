//! The names of the passes that improve lifted code's IR. `lifted::optimise` runs them.

macro_rules! passes {
    ($($(#[$doc:meta])* $variant:ident $name:literal,)*) => {
        /// A step from lifted code's IR to IR with the same meaning.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Pass {
            $($(#[$doc])* $variant,)*
        }

        impl Pass {
            pub const ALL: &[Pass] = &[$(Pass::$variant,)*];

            /// The name by which `--leave-out` and `--dump-pass` know the pass, and that of its
            /// folder of tests.
            pub fn name(self) -> &'static str {
                match self {
                    $(Pass::$variant => $name,)*
                }
            }
        }
    };
}

passes! {
/// Merges straight chains of blocks, and removes block parameters that have only one value.
Tidy "tidy",
/// Folds constants, reuses values and loads, and merges the guards of one value.
Simplify "simplify",
/// Moves before a loop the guards that its laps cannot change.
Invariants "invariants",
/// Checks a loop counter's first and last values before the loop.
Induction "induction",
/// Finds the range of every value, and drops the guards that cannot fail.
Ranges "ranges",
/// Removes the values that nothing uses.
DeadCode "dead-code",
/// Turns a branch with two short sides into a choice between values.
Selects "selects",
}

/// A set of passes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Passes {
    /// One bit for each pass.
    bits: u32,
}

const _: () = assert!(Pass::ALL.len() <= u32::BITS as usize);

impl Passes {
    pub fn add(&mut self, pass: Pass) {
        self.bits |= 1 << pass as u32;
    }

    pub fn contains(self, pass: Pass) -> bool {
        self.bits & (1 << pass as u32) != 0
    }
}

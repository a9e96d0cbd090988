//! Why native code leaves. The texts appear in `--jit-log`, and are meant for someone who is
//! writing a compiler for the machine.

/// Declares an enum of reasons. The text of each is both its documentation and its line in the log.
macro_rules! reasons {
    ($(#[$doc:meta])* $kind:ident: $($reason:ident $text:literal,)*) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum $kind {
            $(#[doc = $text] $reason,)*
        }

        impl $kind {
            /// Every reason, in order, so that `reason as usize` is an index into this.
            pub const ALL: &[$kind] = &[$($kind::$reason,)*];

            /// The text for the log.
            pub fn describe(self) -> &'static str {
                match self {
                    $($kind::$reason => $text,)*
                }
            }
        }
    };
}

reasons! {
    /// Why exact code hands the machine back to the interpreter. `Transfer` must come first, since
    /// its exit code is 0.
    ExactReason:
    Transfer "control passes to code that is compiled separately",
    Halt "the program halts",
    Overflow "a result is out of range",
    Divisor "a division by zero, or of the most negative number",
    Address "an address is outside the store",
    Room "the store is nearly full",
    Unusual "the instruction is invalid, or too long for native code",
    Console "input or output failed",
    Fuel "a limit on the run must be checked",
    NativeStack "calls are nested so deeply that the processor's stack is emptied",
    NotAbsolute "LB or ST differs from its value when this code was compiled",
    Height "the stack's height differs from its height when this code was compiled",
    Regions "the globals and the frames in use overlap",
    Window "an index is outside its array",
    Below "an address is not below the frame",
    Heap "an address is not in the heap",
    Allocation "`new` is reached through a computed address",
    Overwritten "a link, an address or a closure was overwritten",
    Closure "a closure names a routine not seen here before",
    Size "a comparison has a size not seen here before",
}

impl ExactReason {
    /// Whether this exit shows that a guess was wrong, which a later compilation can do without.
    pub fn refutes_a_guess(self) -> bool {
        use ExactReason::*;
        matches!(
            self,
            Regions | Window | Below | Heap | Allocation | Overwritten | Closure | Size
        )
    }
}

reasons! {
    /// Why lifted code gives up.
    LiftedReason:
    Overflow "a result is out of range",
    Divisor "a division by zero",
    Unset "a word is used that was never written, so it holds what an earlier push left there",
    Index "an index reaches outside its variable",
    Address "an address names no live variable, and no word of the heap",
    Overlap "a value of many words is copied to a higher address, and the two places overlap",
    Link "an access reaches a link word",
    Outside "an access reaches above ST, or below the routine's arguments",
    Operands "the frame has too few words on it for this instruction",
    Height "the stack's height here differs from one path, or one iteration of a loop, to the next; a POP may be missing",
    Return "this RETURN is in the main program, or its sizes differ from those of the routine's first RETURN",
    Jump "the target is computed, or lies outside the code",
    Closure "the closure names no routine that fits this call",
    Invalid "the instruction is invalid",
    Size "a size is negative, or the size for `eq` or `ne` is not a constant",
    Room "the store is nearly full",
    Depth "the recursion is too deep for the native stack",
    Steps "the step limit is reached",
    Console "input or output has failed, or has reached its limit",
    Tape "the input is too long to keep in case the run must start again",
    Halt "the program halts inside a routine, and the steps of its tail calls were counted in advance",
    Claim "a fact that the compiler relied on is false, which is a fault of `tam`",
    Filling "keeping track of the words of large variables takes too long for a run of this length",
}

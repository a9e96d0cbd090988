//! Why native code hands the machine back.

use tam_machine::CodeAddress;

use crate::codegen::reasons;

reasons! {
    Reason:
    Transfer "control passes to code that is compiled separately",
    Halt "the program halts",
    Overflow "a result is out of range",
    Divisor "a division by zero, or of the lowest word",
    Address "an address is outside the store",
    Room "the store is nearly full",
    Unusual "the instruction is invalid, or too long for native code",
    Console "input or output failed",
    Fuel "a limit is near, or draft code has had its turn",
    NativeStack "the native stack is at its budget, and is unwound",
    NotAbsolute "LB or ST differs from the run that was compiled for",
    Height "the stack height differs from the run that was compiled for",
    Regions "the globals and the frames in use overlap",
    Window "an index leaves its array",
    Footprint "an address is not where the samples had it",
    Below "an address is not below the frame",
    Heap "an address is not in the heap",
    Allocation "`new` is reached through a computed address",
    Overwritten "a link, an address or a closure was overwritten",
    Closure "a closure names a routine not seen here before",
    Size "a comparison has a size not seen here before",
}

impl Reason {
    /// Whether a guess failed that the code can be compiled without.
    pub fn teaches(self) -> bool {
        use Reason::*;
        matches!(
            self,
            Regions | Window | Footprint | Below | Heap | Allocation | Overwritten | Closure | Size
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Exit {
    pub reason: Reason,
    /// The instruction whose check failed.
    pub site: CodeAddress,
    /// Steps from the state that was left up to and including that instruction.
    pub steps: u32,
}

impl Exit {
    /// A transfer is 0.
    pub const TRANSFER: Exit = Exit { reason: Reason::Transfer, site: CodeAddress(0), steps: 0 };

    pub fn pack(self) -> i64 {
        i64::from(self.site.0) << 32 | i64::from(self.steps) << 8 | self.reason as i64
    }

    pub fn unpack(bits: i64) -> Exit {
        Exit {
            reason: Reason::ALL[bits as u8 as usize],
            site: CodeAddress((bits >> 32) as i32),
            steps: bits as u32 >> 8,
        }
    }
}

//! How exact code says why it has left.

use tam_machine::CodeAddress;

use crate::native::{Cause, Origin};
use crate::reasons::ExactReason;

// A packed exit has its reason in the lowest byte, its steps in the next three, and its site in
// the upper half.
const STEPS_SHIFT: u32 = 8;
const SITE_SHIFT: u32 = 32;

/// Why and where native code has left.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Exit {
    pub reason: ExactReason,
    /// The instruction whose check failed.
    pub site: CodeAddress,
    /// The steps from the state that native code left, up to and including that instruction.
    pub steps: u32,
}

impl Exit {
    /// Control has passed to an address that has no native code yet. This exit packs to 0.
    pub const TRANSFER: Exit = Exit {
        reason: ExactReason::Transfer,
        site: CodeAddress(0),
        steps: 0,
    };

    /// The exit as one constant, for native code to hand back.
    pub fn pack(self) -> i64 {
        i64::from(self.site.0) << SITE_SHIFT
            | i64::from(self.steps) << STEPS_SHIFT
            | self.reason as i64
    }

    pub fn unpack(bits: i64) -> Exit {
        Exit {
            reason: ExactReason::ALL[bits as u8 as usize],
            site: CodeAddress((bits >> SITE_SHIFT) as i32),
            steps: bits as u32 >> STEPS_SHIFT,
        }
    }

    /// What a listing says of the code that takes this exit.
    pub fn origin(self) -> Origin {
        Origin::Exit(Some(Cause {
            at: Some(self.site),
            reason: self.reason.describe(),
        }))
    }
}

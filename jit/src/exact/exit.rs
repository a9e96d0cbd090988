//! How exact code says why it has left.

use tam_machine::CodeAddress;

use crate::reasons::ExactReason;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Exit {
    pub reason: ExactReason,
    /// The instruction whose check failed.
    pub site: CodeAddress,
    /// Steps from the state that was left up to and including that instruction.
    pub steps: u32,
}

impl Exit {
    /// A transfer is 0.
    pub const TRANSFER: Exit = Exit {
        reason: ExactReason::Transfer,
        site: CodeAddress(0),
        steps: 0,
    };

    pub fn pack(self) -> i64 {
        i64::from(self.site.0) << 32 | i64::from(self.steps) << 8 | self.reason as i64
    }

    pub fn unpack(bits: i64) -> Exit {
        Exit {
            reason: ExactReason::ALL[bits as u8 as usize],
            site: CodeAddress((bits >> 32) as i32),
            steps: bits as u32 >> 8,
        }
    }
}

//! What a campaign may say of each feature.

use tam_generate::Feature;

/// How well a feature works.
#[derive(Clone, Copy, PartialEq)]
pub enum State {
    /// The compiler has passed most of the feature's basic programs, and none has told otherwise.
    Works,
    HasFaults,
    /// Most of the feature's basic programs fail.
    NotYet,
    /// Too few of the feature's basic programs could be tried, or some told nothing.
    NotTried,
}

/// How the basic programs of one feature did.
pub struct FeatureResult {
    pub feature: Feature,
    /// The programs that were left out, since they need a feature that does not work yet.
    pub skipped: usize,
    pub tried: usize,
    pub failed: usize,
    /// Those of the tried programs whose outcome [tells nothing](super::fault::Outcome::Untold).
    pub untold: usize,
    /// Whether a filter may have chosen among the programs, so that they are no fair sample.
    pub is_filtered: bool,
    /// Whether a finding from another feature's program, or a random one, shows a fault in this.
    pub has_finding: bool,
}

impl FeatureResult {
    pub fn state(&self) -> State {
        if 2 * self.failed > self.tried && !self.is_filtered {
            State::NotYet
        } else if self.failed > 0 || self.has_finding {
            State::HasFaults
        } else if self.untold > 0 || self.skipped > self.tried {
            State::NotTried
        } else {
            State::Works
        }
    }

    /// Whether later programs may use the feature, without most of them failing for its sake.
    pub fn is_usable(&self) -> bool {
        let passed = self.tried - self.failed - self.untold;
        self.tried > 0 && (self.is_filtered || 2 * passed >= self.tried)
    }
}

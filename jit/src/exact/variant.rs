//! What exact code depends on, besides the program.

use tam_machine::Config;

use crate::Tier;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variant {
    pub config: Config,
    pub counted: bool,
    /// Whether the timer can stop it. Code that counts steps always can.
    pub timed: bool,
    pub tier: Tier,
}

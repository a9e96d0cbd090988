//! What every pass is told.

use tam_machine::Config;

#[derive(Clone, Copy)]
pub struct Settings {
    pub config: Config,
    /// Every check keeps its own place and reason.
    pub explains: bool,
    pub probes: bool,
    /// What a pass relies on stays as an assertion.
    pub checks_facts: bool,
}

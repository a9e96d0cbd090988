//! Tries a property on generated values, and shrinks the first that fails.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestError, TestRunner};

pub fn bytes(most: usize) -> impl Strategy<Value = Vec<u8>> {
    vec(any::<u8>(), 0..most)
}

pub struct Effort {
    pub cases: u32,
    pub seed: u64,
    pub shrinks: u32,
}

impl Effort {
    /// Gives the property's report on the simplest value that was found to fail.
    pub fn spend<S: Strategy>(
        self,
        strategy: S,
        property: impl Fn(S::Value) -> Result<(), String>,
    ) -> Result<(), String> {
        let config = Config {
            cases: self.cases,
            rng_seed: RngSeed::Fixed(self.seed),
            failure_persistence: None,
            max_shrink_iters: self.shrinks,
            ..Config::default()
        };
        let outcome = TestRunner::new(config).run(&strategy, |value| {
            property(value).map_err(TestCaseError::fail)
        });
        outcome
            .map_err(|(TestError::Fail(reason, _) | TestError::Abort(reason))| reason.to_string())
    }
}

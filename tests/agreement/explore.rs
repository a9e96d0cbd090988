//! Tries a property on generated values, and shrinks the first value that fails.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestError, TestRunner};

/// Strings of random bytes, each shorter than `bound`.
pub fn bytes(bound: usize) -> impl Strategy<Value = Vec<u8>> {
    vec(any::<u8>(), 0..bound)
}

/// How hard to look for a value that fails, and where.
pub struct Effort {
    pub cases: u32,
    pub seed: u64,
    /// The most attempts to simplify a value that has failed.
    pub shrinks: u32,
}

impl Effort {
    /// Gives the property's report on the simplest value that was found to fail, if any did.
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
        match outcome {
            Ok(()) => Ok(()),
            Err(TestError::Fail(reason, _) | TestError::Abort(reason)) => Err(reason.to_string()),
        }
    }
}

/// Panics unless the property holds for this many values.
///
/// The environment can change the effort: `TAM_CASES` gives another number of values, `TAM_SEED`
/// other values, and `TAM_SHRINK` another bound on shrinking.
pub fn for_all<S: Strategy>(
    cases: u32,
    strategy: S,
    property: impl Fn(S::Value) -> Result<(), String>,
) {
    let effort = Effort {
        cases: number_in_environment("TAM_CASES").unwrap_or(cases),
        seed: number_in_environment("TAM_SEED").unwrap_or(1).into(),
        shrinks: number_in_environment("TAM_SHRINK").unwrap_or(6000),
    };
    if let Err(report) = effort.spend(strategy, property) {
        panic!("{report}");
    }
}

fn number_in_environment(variable: &str) -> Option<u32> {
    let value = std::env::var(variable).ok()?;
    Some(value.parse().expect("a whole number"))
}

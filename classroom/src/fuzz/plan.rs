//! The programs of one seed, with their names.

use tam_engine::WordSize;
use tam_generate::{Case, Feature, Set, basics, random};

#[derive(Clone, Copy)]
pub struct Plan {
    pub seed: u64,
    /// Of random programs.
    pub count: u32,
    pub features: Set<Feature>,
    pub word: WordSize,
}

#[derive(Clone)]
pub struct Named {
    pub origin: Origin,
    pub case: Case,
}

/// What it takes to write a program again.
#[derive(Clone, Default)]
pub struct Origin {
    pub name: String,
    /// For a random one: a plan that ends with it.
    plan: Option<Plan>,
}

impl Plan {
    /// With all the features that each one uses; the last is the one that it tests.
    pub fn basics(&self) -> Vec<(Set<Feature>, Named)> {
        let allowed = basics::all(self.word)
            .into_iter()
            .filter(|basic| basic.features().is_subset(self.features));
        let named = allowed.map(|basic| {
            let origin = Origin {
                name: format!("{}/{}", basic.feature.name(), basic.name),
                plan: None,
            };
            (
                basic.features(),
                Named {
                    origin,
                    case: basic.case,
                },
            )
        });
        named.collect()
    }

    pub fn random_name(number: u32) -> String {
        format!("random/{number:06}")
    }

    pub fn random(&self, number: u32) -> Named {
        let origin = Origin {
            name: Plan::random_name(number),
            plan: Some(Plan {
                count: number,
                ..*self
            }),
        };
        Named {
            origin,
            case: random::case(self.seed, number.into(), self.features, self.word),
        }
    }
}

impl Origin {
    /// As they would be typed.
    pub fn arguments(&self) -> Vec<String> {
        let Some(Plan {
            seed,
            count,
            features,
            ..
        }) = self.plan
        else {
            return Vec::new();
        };
        let without: Vec<_> = Set::all()
            .difference(features)
            .iter()
            .map(Feature::name)
            .collect();
        let without = (!without.is_empty()).then(|| format!("--without {}", without.join(",")));
        [format!("--seed {seed} --count {count}")]
            .into_iter()
            .chain(without)
            .collect()
    }
}

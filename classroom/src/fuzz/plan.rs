//! The programs of one seed, with their names.

use std::sync::Arc;

use tam_frontend::language::Language;
use tam_generate::course::Course;
use tam_generate::{Case, Feature, Set, random};

/// Everything that decides which programs are written.
#[derive(Clone)]
pub struct Plan {
    pub course: Arc<Course>,
    pub seed: u64,
    /// The number of random programs.
    pub count: u32,
    /// The features that the programs may use.
    pub features: Set<Feature>,
}

/// A generated program, and where it comes from.
#[derive(Clone)]
pub struct Named {
    pub origin: Origin,
    pub case: Case,
}

/// A small fixed program that tests one feature.
pub struct Basic {
    /// The feature that the program tests.
    pub feature: Feature,
    /// All the features that the program uses.
    pub features: Set<Feature>,
    pub program: Named,
}

/// What it takes to write a program again.
#[derive(Clone, Default)]
pub struct Origin {
    /// The name that `--filter` matches.
    pub name: String,
    /// For a random program, a plan whose last program it is.
    plan: Option<Plan>,
}

impl Plan {
    pub fn language(&self) -> &'static Language {
        self.course.language()
    }

    /// The basic programs that use only the plan's features.
    pub fn allowed_basics(&self) -> Vec<Basic> {
        let mut allowed = Vec::new();
        for basic in self.course.basics() {
            let features = basic.features();
            if !features.is_subset(self.features) {
                continue;
            }
            let origin = Origin {
                name: format!("{}/{}", basic.feature.name(self.language()), basic.name),
                plan: None,
            };
            let program = Named {
                origin,
                case: basic.case.clone(),
            };
            allowed.push(Basic {
                feature: basic.feature,
                features,
                program,
            });
        }
        allowed
    }

    pub(crate) fn random_name(number: u32) -> String {
        format!("random/{number:06}")
    }

    /// The random program with this number, counted from 1.
    pub fn random(&self, number: u32) -> Named {
        let origin = Origin {
            name: Plan::random_name(number),
            plan: Some(Plan {
                count: number,
                ..self.clone()
            }),
        };
        Named {
            origin,
            case: random::case(&self.course, self.seed, number.into(), self.features),
        }
    }
}

impl Origin {
    pub(crate) fn is_random(&self) -> bool {
        self.plan.is_some()
    }

    /// The options of `tam fuzz` that write the program again, as they would be typed.
    pub fn arguments(&self) -> Vec<String> {
        let Some(plan) = &self.plan else {
            return Vec::new();
        };
        let mut arguments = vec![format!("--seed {} --count {}", plan.seed, plan.count)];
        let left_out = Feature::all_of(plan.language()).difference(plan.features);
        let names: Vec<_> = left_out
            .iter()
            .map(|each| each.name(plan.language()))
            .collect();
        if !names.is_empty() {
            arguments.push(format!("--without {}", names.join(",")));
        }
        arguments
    }
}

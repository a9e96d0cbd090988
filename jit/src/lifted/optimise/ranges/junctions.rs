//! What is assumed of each junction, and what has arrived there in the current round.
//!
//! A junction is a point where values from several sources meet: a class of the store, a parameter
//! of a block or function, or a result of a function. This is all that the `ranges` pass keeps
//! between walks.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};
use tam_machine::hash::HashMap;

use crate::analysis::value::{Range, Temp};
use crate::lifted::ir::{Expr, FunctionId, Program};
use crate::lifted::optimise::classes::{Class, Classes};
use crate::lifted::optimise::estimate::{Estimate, SET};

/// The classes come first. Then each function has a junction for every temporary, of which only
/// those of parameters are used, and one for every result.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Junction(u32);
entity_impl!(Junction, "junction");

/// The way by which a value arrives at a junction.
#[derive(Clone, Copy, PartialEq)]
pub enum Edge {
    /// A jump to a block that is no loop's head. The walk has seen every such jump by the time that
    /// it visits the block, so nothing needs to be assumed.
    Forward,
    /// A jump to a loop's head from before the loop.
    IntoLoop,
    /// A jump to a loop's head from inside the loop.
    Back,
    /// A store, a call or a return.
    Distant,
}

/// Where an assumption that is too narrow is widened to the next stop. Elsewhere it only grows
/// enough to take in what has arrived.
#[derive(Clone, Copy, PartialEq)]
pub enum Growth {
    InLoops,
    Everywhere,
}

/// Where one function's junctions are.
#[derive(Clone, Default)]
struct Numbering {
    first_temp: usize,
    first_result: usize,
    parameters: Vec<Temp>,
}

pub struct Junctions {
    numberings: SecondaryMap<FunctionId, Numbering>,
    /// What is at each junction before anything arrives.
    initial: PrimaryMap<Junction, Estimate>,
    assumed: PrimaryMap<Junction, Estimate>,
    arrived: PrimaryMap<Junction, Estimate>,
    /// The constant that a temporary is tested to be equal to. A counter that stops there never
    /// passes it, so widening tries that bound on its way.
    limits: HashMap<Junction, i64>,
    maxint: i64,
    /// How assumptions grow in this round. They stay as they are once widening is over.
    growth: Option<Growth>,
    has_grown: bool,
}

impl Junctions {
    pub fn new(program: &Program, classes: &Classes, maxint: i64) -> Junctions {
        let mut initial = PrimaryMap::new();
        // A word that nothing has written is 0, or else it is unset.
        for class in classes.all() {
            initial.push(Estimate {
                range: Range::only(0),
                may_be_unset: classes.may_be_unset(class),
            });
        }
        let mut numberings = SecondaryMap::new();
        let mut limits = HashMap::default();
        for (id, function) in &program.functions {
            let first_temp = initial.len();
            let first_result = first_temp + function.temps.len();
            numberings[*id] = Numbering {
                first_temp,
                first_result,
                parameters: function.parameters().to_vec(),
            };
            for _ in 0..function.temps.len() + function.results {
                initial.push(Estimate::NOTHING);
            }
            for (temp, limit) in function
                .temps
                .values()
                .flatten()
                .filter_map(|&expr| tested_limit(expr))
            {
                limits.insert(Junction::new(first_temp + temp.index()), limit);
            }
        }
        Junctions {
            numberings,
            assumed: initial.clone(),
            arrived: initial.clone(),
            initial,
            limits,
            maxint,
            growth: None,
            has_grown: false,
        }
    }

    pub fn of_class(&self, class: Class) -> Junction {
        Junction::new(class.index())
    }

    /// The junction of a parameter of one of the function's blocks.
    pub fn of_temp(&self, function: FunctionId, temp: Temp) -> Junction {
        Junction::new(self.numberings[function].first_temp + temp.index())
    }

    pub fn of_parameter(&self, function: FunctionId, position: usize) -> Junction {
        self.of_temp(function, self.numberings[function].parameters[position])
    }

    pub fn of_result(&self, function: FunctionId, position: usize) -> Junction {
        Junction::new(self.numberings[function].first_result + position)
    }

    pub fn assumed(&self, junction: Junction) -> Estimate {
        self.assumed[junction]
    }

    /// What has arrived so far in this round.
    pub fn arrived(&self, junction: Junction) -> Estimate {
        self.arrived[junction]
    }

    pub fn begin_widening(&mut self, growth: Growth) {
        self.begin_round(Some(growth));
    }

    /// Assumes only what arrived in the last round, whose assumptions must have been right.
    pub fn begin_narrowing(&mut self) {
        for (assumed, &arrived) in self.assumed.values_mut().zip(self.arrived.values()) {
            *assumed = assumed.meet(arrived);
        }
        self.begin_round(None);
    }

    fn begin_round(&mut self, growth: Option<Growth>) {
        self.arrived = self.initial.clone();
        self.growth = growth;
        self.has_grown = false;
    }

    /// Whether anything has arrived outside what was assumed, in this round of widening.
    pub fn has_grown(&self) -> bool {
        self.has_grown
    }

    /// Makes every assumption take in the estimate.
    pub fn widen_all(&mut self, least: Estimate) {
        for assumed in self.assumed.values_mut() {
            *assumed = assumed.join(least);
        }
    }

    /// Records that a value arrives. In a widening round, the assumption grows to take it in.
    pub fn arrive(&mut self, junction: Junction, value: Estimate, edge: Edge) {
        self.arrived[junction] = self.arrived[junction].join(value);
        let Some(growth) = self.growth else { return };
        let assumed = self.assumed[junction];
        let is_expected = assumed.join(value) == assumed;
        if edge == Edge::Forward || is_expected {
            return;
        }
        self.assumed[junction] = if edge == Edge::Back || growth == Growth::Everywhere {
            assumed.widened(value, self.maxint, self.limits.get(&junction).copied())
        } else {
            assumed.join(value)
        };
        self.has_grown = true;
    }
}

/// The temporary and the word, if the expression tests whether a temporary has one particular
/// value.
fn tested_limit(expr: Expr) -> Option<(Temp, i64)> {
    let Expr::Equal(left, right) = expr else {
        return None;
    };
    let gap = left.difference(right)?;
    let temp = gap.temp()?;
    let limit = gap.bounds_of_temp(Range::only(0)).single()?;
    SET.has(limit).then_some((temp, limit))
}

//! Chooses the function for a call: what it may know of the addresses that it is given.

use super::{Memory, Role};
use crate::analysis::routines::RoutineId;
use crate::analysis::value::Extent;
use crate::lifted::lift::knowledge::{Demand, Fact, Key, Kind};
use crate::lifted::lift::state::{Area, Pointer, Slot, Value};

const MOST_FACTS: usize = 24;
/// With more words of arguments, only the last few and the addresses travel in registers.
const MOST_IN_REGISTERS: i64 = 10;
const LAST_FEW: i64 = 4;

/// Each has fewer keys than the one before.
#[derive(Clone, Copy, PartialEq)]
enum Detail {
    All,
    /// No closures, and no sizes.
    Links,
    Nothing,
}

pub struct Choice {
    pub key: Key,
    /// What each fact is about, in the caller's terms.
    pub values: Vec<Value>,
}

impl Choice {
    /// The slots of the caller that the callee has facts on.
    pub fn told(&self) -> Vec<Slot> {
        let slot = |fact: &Fact| {
            Some(
                self.values[fact.holder?.index() - 1]
                    .pointer()?
                    .area
                    .at(fact.offset),
            )
        };
        self.key.facts.iter().filter_map(slot).collect()
    }
}

impl Key {
    pub fn own_fact(&self, offset: i64) -> Option<usize> {
        self.facts
            .iter()
            .position(|fact| (fact.holder, fact.offset) == (None, offset))
    }
}

impl Memory<'_> {
    /// The offsets of the words that a function takes as parameters, after LB.
    pub fn parameters(&self, key: &Key) -> Vec<i64> {
        let routine = &self.env.routines[key.routine];
        let first = if routine.arguments > MOST_IN_REGISTERS {
            -LAST_FEW
        } else {
            -routine.arguments
        };
        let far = key
            .facts
            .iter()
            .filter(|fact| fact.holder.is_none() && fact.offset < first)
            .map(|fact| fact.offset);
        let is_known = |&offset: &i64| {
            key.own_fact(offset)
                .is_some_and(|fact| matches!(key.facts[fact].kind, Kind::Code(_) | Kind::Global(_)))
        };
        far.chain(first..routine.has_link.into())
            .filter(|offset| !is_known(offset))
            .collect()
    }

    /// `given` has the addresses among the arguments and the link, by their offsets in the callee's frame.
    pub fn choose(&mut self, routine: RoutineId, given: &[(i64, Value)]) -> Choice {
        let (lifting, size) = (self.env.lifting, self.env.routines[routine].size);
        let most = lifting.most_clones + lifting.inlined / size;
        let mut choose = |detail: Detail, most: usize| {
            let mut choice = Choice {
                key: Key {
                    routine,
                    facts: Vec::new(),
                },
                values: Vec::new(),
            };
            self.describe(&mut choice, None, given, detail);
            Some(choice).filter(|choice| {
                self.knowledge.has(&choice.key) || self.knowledge.clones(routine) < most
            })
        };
        let choice =
            choose(Detail::All, most).or_else(|| choose(Detail::Links, most + lifting.most_clones));
        choice
            .or_else(|| choose(Detail::Nothing, usize::MAX))
            .expect("there is no limit to the last")
    }

    fn describe(
        &mut self,
        choice: &mut Choice,
        holder: Option<(Area, RoutineId)>,
        words: &[(i64, Value)],
        detail: Detail,
    ) {
        let (owner, first) = (
            holder.map_or(choice.key.routine, |(_, owner)| owner),
            choice.values.len(),
        );
        for (index, &(offset, value)) in words.iter().enumerate() {
            let is_changeable =
                holder.is_some() && self.knowledge.changeable.contains(&(owner, offset));
            if detail == Detail::Nothing || is_changeable || choice.values.len() == MOST_FACTS {
                continue;
            }
            let is_in_closure =
                matches!(words.get(index + 1), Some(&(next, Value::Code(_))) if next == offset + 1);
            let kind = match value {
                Value::Pointer(_) | Value::Code(_) if detail == Detail::Links && is_in_closure => {
                    None
                }
                Value::Code(address) => (detail == Detail::All).then_some(Kind::Code(address)),
                Value::Pointer(pointer)
                    if pointer.offset.constant() == Some(0) && self.is_frame(pointer.area) =>
                {
                    Some(Kind::Frame(self.owner(pointer.area)))
                }
                Value::Pointer(pointer)
                    if pointer.slot() == Some(Area::GLOBALS.at(0))
                        && (offset == 0 || is_in_closure) =>
                {
                    Some(Kind::Global(0))
                }
                Value::Pointer(pointer) => {
                    self.kind_of_variable(pointer, self.knowledge.demand((owner, offset)), detail)
                }
                Value::Number(_) => None,
            };
            if let Some(kind) = kind {
                choice.key.facts.push(Fact {
                    holder: holder.map(|(area, _)| area),
                    offset,
                    kind,
                });
                choice.values.push(value);
            }
        }
        for fact in first..choice.values.len() {
            if let (Kind::Frame(owner), Value::Pointer(frame)) =
                (choice.key.facts[fact].kind, choice.values[fact])
            {
                let words = self.addresses_in(
                    frame.area,
                    Extent {
                        start: i64::MIN,
                        end: 1,
                    },
                );
                self.describe(choice, Some((Area::of_fact(fact), owner)), &words, detail);
            }
        }
    }

    fn kind_of_variable(
        &mut self,
        pointer: Pointer,
        demand: Demand,
        detail: Detail,
    ) -> Option<Kind> {
        match demand {
            Demand::Words(_) => Some(Kind::Borrowed(None)),
            Demand::Indexed if detail == Detail::All => {
                let Slot { area, offset } = pointer.slot()?;
                if area == Area::GLOBALS {
                    return Some(Kind::Global(offset));
                }
                let variable = self.variable(pointer);
                // Its own size is not known until the next round.
                let is_unsized = matches!(self.role(area), Role::Borrowed { size: None, .. });
                Some(Kind::Borrowed(
                    Some(variable.end - offset).filter(|_| !is_unsized),
                ))
                .filter(|_| variable.has(offset))
            }
            _ => None,
        }
    }
}

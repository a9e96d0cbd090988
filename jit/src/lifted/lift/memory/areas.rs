//! What each area is, where it starts, and which of its words exist.

use cranelift_entity::EntityRef;
use tam_machine::LINK_WORDS;

use super::{AreaInfo, Memory, Role};
use crate::analysis::routines::RoutineId;
use crate::analysis::value::Extent;
use crate::lifted::ir::Place;
use crate::lifted::lift::knowledge::{Bounds, Kind};
use crate::lifted::lift::layout::Layout;
use crate::lifted::lift::state::{Area, Pointer, Slot, Value};
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

pub const LINKS: i64 = LINK_WORDS as i64;

impl Memory<'_> {
    /// The areas that the key names.
    pub fn survey_outer_areas(&mut self) {
        self.areas.push(AreaInfo {
            role: Role::Outer { is_tracked: true },
            owner: RoutineId::MAIN,
            base: Some(Linear::ZERO),
        });
        for fact in &self.key.facts {
            let holder = fact
                .holder
                .map_or(self.key.routine, |holder| self.areas[holder.index()].owner);
            let (role, owner) = match fact.kind {
                Kind::Frame(owner) => {
                    let alike = self
                        .key
                        .facts
                        .iter()
                        .filter(|other| other.kind == fact.kind)
                        .count();
                    (
                        Role::Outer {
                            is_tracked: alike == 1,
                        },
                        owner,
                    )
                }
                Kind::Borrowed(size) => (
                    Role::Borrowed {
                        parameter: (holder, fact.offset),
                        size,
                    },
                    holder,
                ),
                // No pointer names its area.
                Kind::Code(_) | Kind::Global(_) => (Role::Outer { is_tracked: false }, holder),
            };
            self.areas.push(AreaInfo {
                role,
                owner,
                base: None,
            });
        }
    }

    pub fn first_own_area(&self) -> Area {
        if self.key.routine == RoutineId::MAIN {
            Area::GLOBALS
        } else {
            Area::of_fact(self.key.facts.len())
        }
    }

    pub fn top_area(&self) -> Area {
        Area(self.first_own_area().0 + self.state.frames.len() as u16 - 1)
    }

    pub fn frame_index(&self, area: Area) -> Option<usize> {
        area.index().checked_sub(self.first_own_area().index())
    }

    pub fn role(&self, area: Area) -> Role {
        self.areas[area.index()].role
    }

    pub fn owner(&self, area: Area) -> RoutineId {
        self.areas[area.index()].owner
    }

    pub(super) fn is_tracked(&self, area: Area) -> bool {
        matches!(
            self.role(area),
            Role::Own | Role::Outer { is_tracked: true }
        )
    }

    /// Whether it is a routine's frame, and so may be a static link.
    pub(super) fn is_frame(&self, area: Area) -> bool {
        area != Area::GLOBALS && !matches!(self.role(area), Role::Borrowed { .. })
    }

    pub fn base(&mut self, area: Area) -> Linear {
        if let Some(base) = self.areas[area.index()].base {
            return base;
        }
        let fact = self.key.facts[area.index() - 1];
        let base = self.load_at_entry(
            fact.holder
                .expect("a parameter has its base")
                .at(fact.offset),
        );
        *self.areas[area.index()].base.insert(base)
    }

    pub fn value_of_fact(&self, index: usize) -> Value {
        match self.key.facts[index].kind {
            Kind::Code(address) => Value::Code(address),
            Kind::Global(offset) => Value::Pointer(Pointer::to(Area::GLOBALS.at(offset))),
            Kind::Frame(_) | Kind::Borrowed(_) => {
                Value::Pointer(Pointer::to(Area::of_fact(index).at(0)))
            }
        }
    }

    /// The words of an area that are known to be addresses, in order.
    pub fn addresses_in(&self, area: Area, words: Extent) -> Vec<(i64, Value)> {
        if self.frame_index(area).is_none() {
            let facts = self.key.facts.iter().enumerate();
            let held =
                facts.filter(|(_, fact)| fact.holder == Some(area) && words.has(fact.offset));
            return held
                .map(|(index, fact)| (fact.offset, self.value_of_fact(index)))
                .collect();
        }
        let tracked = self.state.words[self.state.span(area, words)].iter();
        tracked
            .filter(|word| !word.value.is_number())
            .map(|word| (word.slot.offset, word.value))
            .collect()
    }

    /// For a frame or the globals.
    pub fn bounds(&self, area: Area) -> Bounds {
        let none = Bounds {
            height: 0,
            layout: Layout::default(),
        };
        match self.frame_index(area).map(|index| self.state.frames[index]) {
            Some(frame) => Bounds {
                height: frame.height,
                layout: frame.layout,
            },
            None => self.knowledge.units[self.id.index()].bounds[area.index()].unwrap_or(none),
        }
    }

    /// Where its locals start.
    pub fn floor(&self, area: Area) -> i64 {
        if self.owner(area) == RoutineId::MAIN {
            0
        } else {
            LINKS
        }
    }

    /// The live words of a frame or the globals: the arguments and the static link, and then the locals.
    pub(super) fn live_words(&self, area: Area) -> [Extent; 2] {
        let (routine, height) = (
            &self.env.routines[self.owner(area)],
            self.bounds(area).height,
        );
        let lower = Extent {
            start: -routine.arguments,
            end: height.min(routine.has_link.into()),
        };
        [
            lower,
            Extent {
                start: self.floor(area),
                end: height,
            },
        ]
    }

    /// Why some words of a frame or the globals cannot be reached.
    pub(super) fn objection(&self, area: Area, words: Extent) -> Option<LiftedReason> {
        let [lower, upper] = self.live_words(area);
        let is_inside = words.within(Extent {
            start: lower.start,
            end: upper.end,
        });
        (!words.within(lower) && !words.within(upper)).then_some(if is_inside {
            LiftedReason::Link
        } else {
            LiftedReason::Outside
        })
    }

    /// As against an operand, which a lap may change by popping and pushing.
    pub fn is_variable(&self, slot: Slot) -> bool {
        self.frame_index(slot.area).is_none()
            || self
                .knowledge
                .layouts
                .around(self.bounds(slot.area).layout, slot.offset)
                .is_ok()
    }

    pub fn is_live(&self, slot: Slot) -> bool {
        slot.area <= self.top_area()
            && self
                .objection(slot.area, Extent::at(slot.offset, 1))
                .is_none()
    }

    pub fn place(&self, area: Area, words: Extent) -> Place {
        match self.role(area) {
            Role::Borrowed { .. } => Place::Borrowed(self.id, area.index() - 1),
            _ => Place::Words(self.owner(area), words),
        }
    }
}

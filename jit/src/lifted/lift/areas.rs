//! What each area is, where it starts, and which of its words exist.

use tam_machine::LINK_WORDS;

use super::Lifter;
use super::knowledge::{Bounds, Kind, Parameter};
use super::layout::Layout;
use super::state::{Area, Pointer, Slot, Value};
use crate::analysis::routines::RoutineId;
use crate::analysis::value::Extent;
use crate::lifted::ir::Place;
use crate::lifted::linear::Linear;
use crate::reasons::Doubt;

pub const LINKS: i64 = LINK_WORDS as i64;

#[derive(Clone, Copy)]
pub struct Ground {
    pub role: Role,
    pub owner: RoutineId,
    /// `None` until it has been loaded from the outer frame that has it.
    pub base: Option<Linear>,
}

#[derive(Clone, Copy)]
pub enum Role {
    Own,
    /// The globals, or a frame on a static chain. Two that may be one frame are not tracked.
    Outer {
        is_tracked: bool,
    },
    /// What a pointer parameter names. It is never tracked.
    Lent {
        parameter: Parameter,
        size: Option<i64>,
    },
}

impl Lifter<'_> {
    /// The areas that the key names.
    pub(super) fn survey_outer_areas(&mut self) {
        self.grounds.push(Ground {
            role: Role::Outer { is_tracked: true },
            owner: RoutineId::MAIN,
            base: Some(Linear::ZERO),
        });
        for fact in &self.key.facts {
            let holder = fact.holder.map_or(self.key.routine, |holder| self.grounds[holder.index()].owner);
            let (role, owner) = match fact.kind {
                Kind::Frame(owner) => {
                    let alike = self.key.facts.iter().filter(|other| other.kind == fact.kind).count();
                    (Role::Outer { is_tracked: alike == 1 }, owner)
                }
                Kind::Lent(size) => (Role::Lent { parameter: (holder, fact.offset), size }, holder),
                // No pointer names its area.
                Kind::Code(_) | Kind::Global(_) => (Role::Outer { is_tracked: false }, holder),
            };
            self.grounds.push(Ground { role, owner, base: None });
        }
    }

    pub(super) fn first_own_area(&self) -> Area {
        if self.key.routine == RoutineId::MAIN { Area::GLOBALS } else { Area::of_fact(self.key.facts.len()) }
    }

    pub(super) fn top_area(&self) -> Area {
        Area(self.first_own_area().0 + self.state.frames.len() as u16 - 1)
    }

    pub(super) fn frame_index(&self, area: Area) -> Option<usize> {
        area.index().checked_sub(self.first_own_area().index())
    }

    pub(super) fn role(&self, area: Area) -> Role {
        self.grounds[area.index()].role
    }

    pub(super) fn owner(&self, area: Area) -> RoutineId {
        self.grounds[area.index()].owner
    }

    pub(super) fn is_tracked(&self, area: Area) -> bool {
        matches!(self.role(area), Role::Own | Role::Outer { is_tracked: true })
    }

    /// Whether it is a routine's frame, and so may be a static link.
    pub(super) fn is_frame(&self, area: Area) -> bool {
        area != Area::GLOBALS && !matches!(self.role(area), Role::Lent { .. })
    }

    pub(super) fn base(&mut self, area: Area) -> Linear {
        if let Some(base) = self.grounds[area.index()].base {
            return base;
        }
        let fact = self.key.facts[area.index() - 1];
        let base = self.load_at_entry(fact.holder.expect("a parameter has its base").at(fact.offset));
        *self.grounds[area.index()].base.insert(base)
    }

    pub(super) fn value_of_fact(&self, index: usize) -> Value {
        match self.key.facts[index].kind {
            Kind::Code(address) => Value::Code(address),
            Kind::Global(offset) => Value::Pointer(Pointer::to(Area::GLOBALS.at(offset))),
            Kind::Frame(_) | Kind::Lent(_) => Value::Pointer(Pointer::to(Area::of_fact(index).at(0))),
        }
    }

    /// The words of an area that are known to be addresses, in order.
    pub(super) fn addresses_in(&self, area: Area, words: Extent) -> Vec<(i64, Value)> {
        if self.frame_index(area).is_none() {
            let facts = self.key.facts.iter().enumerate();
            let held = facts.filter(|(_, fact)| fact.holder == Some(area) && words.has(fact.offset));
            return held.map(|(index, fact)| (fact.offset, self.value_of_fact(index))).collect();
        }
        let tracked = self.state.words[self.state.span(area, words)].iter();
        tracked.filter(|word| !word.value.is_number()).map(|word| (word.slot.offset, word.value)).collect()
    }

    /// For a frame or the globals.
    pub(super) fn bounds(&self, area: Area) -> Bounds {
        let none = Bounds { height: 0, layout: Layout::default() };
        match self.frame_index(area).map(|index| self.state.frames[index]) {
            Some(frame) => Bounds { height: frame.height, layout: frame.layout },
            None => self.knowledge.units[self.id.0].bounds[area.index()].unwrap_or(none),
        }
    }

    /// Where its locals start.
    pub(super) fn floor(&self, area: Area) -> i64 {
        if self.owner(area) == RoutineId::MAIN { 0 } else { LINKS }
    }

    /// The live words of a frame or the globals: the arguments and the static link, and then the locals.
    pub(super) fn live_words(&self, area: Area) -> [Extent; 2] {
        let (routine, height) = (&self.world.routines[self.owner(area)], self.bounds(area).height);
        let lower = Extent { start: -routine.arguments, end: height.min(routine.has_link.into()) };
        [lower, Extent { start: self.floor(area), end: height }]
    }

    /// Why some words of a frame or the globals cannot be reached.
    pub(super) fn objection(&self, area: Area, words: Extent) -> Option<Doubt> {
        let [lower, upper] = self.live_words(area);
        let is_inside = words.within(Extent { start: lower.start, end: upper.end });
        (!words.within(lower) && !words.within(upper)).then_some(if is_inside {
            Doubt::Link
        } else {
            Doubt::Outside
        })
    }

    pub(super) fn is_live(&self, slot: Slot) -> bool {
        slot.area <= self.top_area() && self.objection(slot.area, Extent::at(slot.offset, 1)).is_none()
    }

    pub(super) fn place(&self, area: Area, words: Extent) -> Place {
        match self.role(area) {
            Role::Lent { .. } => Place::Lent(self.id, area.index() - 1),
            _ => Place::Words(self.owner(area), words),
        }
    }
}

//! What each [`Area`] is, where it starts, and which of its words are live.

use cranelift_entity::EntityRef;

use super::Memory;
use super::state::{AreaInfo, AreaRole, LINKS};
use crate::analysis::routines::RoutineId;
use crate::analysis::value::Extent;
use crate::lifted::ir::Place;
use crate::lifted::lift::key::{KnownAddress, KnownArgument};
use crate::lifted::lift::knowledge::{Bounds, Parameter};
use crate::lifted::lift::value::{Area, Slot, Value};
use crate::lifted::lift::variables::Around;
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

/// The live words of a frame. Between the two parts lie the links that are never written.
pub(super) struct LiveParts {
    /// The arguments, and the static link if it is ever followed.
    pub arguments: Extent,
    /// The locals and the operands.
    pub locals: Extent,
}

/// A word that is known to hold a code address or a pointer.
#[derive(Clone, Copy)]
pub(super) struct HeldAddress {
    pub offset: i64,
    pub value: Value,
}

impl Memory<'_> {
    /// Adds the areas that lie outside a function: the globals, and those that its key names.
    pub(super) fn add_outer_areas(&mut self) {
        self.areas.push(AreaInfo {
            role: AreaRole::Outer { is_tracked: true },
            owner: RoutineId::MAIN,
            base: Some(Linear::ZERO),
        });
        for (_, argument) in self.key.all_known() {
            let info = self.area_named_by(argument);
            self.areas.push(info);
        }
    }

    fn area_named_by(&self, argument: KnownArgument) -> AreaInfo {
        let holder = match argument.holder {
            Some(frame) => self.owner(frame),
            None => self.key.routine,
        };
        let (role, owner) = match argument.address {
            KnownAddress::Frame(owner) => {
                let known = self.key.all_known();
                let alike = known.filter(|(_, other)| other.address == argument.address);
                let is_tracked = alike.count() == 1;
                (AreaRole::Outer { is_tracked }, owner)
            }
            KnownAddress::Borrowed { size } => {
                let parameter = Parameter {
                    routine: holder,
                    offset: argument.offset,
                };
                (AreaRole::Borrowed { parameter, size }, holder)
            }
            // No pointer names the area of a constant, which only keeps the numbering.
            KnownAddress::Code(_) | KnownAddress::Global(_) => {
                (AreaRole::Outer { is_tracked: false }, holder)
            }
        };
        AreaInfo {
            role,
            owner,
            base: None,
        }
    }

    /// Adds the area for a frame of the function itself, or of an inlined call.
    pub(super) fn add_own_area(&mut self, owner: RoutineId, lb: Linear) {
        self.areas.push(AreaInfo {
            role: AreaRole::Own,
            owner,
            base: Some(lb),
        });
    }

    /// The area of the function's own frame at that depth of inlining.
    pub(super) fn own_area(&self, depth: usize) -> Area {
        if self.key.routine == RoutineId::MAIN {
            Area::new(depth)
        } else {
            Area::of_known(self.key.known_count() + depth)
        }
    }

    /// The area of the frame that LB names.
    pub(super) fn top_area(&self) -> Area {
        self.own_area(self.state.frames.len() - 1)
    }

    /// The inverse of [`own_area`](Self::own_area): an index of the state's frames.
    pub(super) fn frame_depth(&self, area: Area) -> Option<usize> {
        area.index().checked_sub(self.own_area(0).index())
    }

    /// Whether an area is one of the function's own frames.
    pub(super) fn is_own(&self, area: Area) -> bool {
        self.frame_depth(area).is_some()
    }

    pub(super) fn role(&self, area: Area) -> AreaRole {
        self.areas[area.index()].role
    }

    pub(super) fn owner(&self, area: Area) -> RoutineId {
        self.areas[area.index()].owner
    }

    pub(super) fn is_borrowed(&self, area: Area) -> bool {
        matches!(self.role(area), AreaRole::Borrowed { .. })
    }

    /// Whether the words of an area may be tracked.
    pub(super) fn is_tracked(&self, area: Area) -> bool {
        matches!(
            self.role(area),
            AreaRole::Own | AreaRole::Outer { is_tracked: true }
        )
    }

    /// Whether an area is a routine's frame, so that its base may be a static link.
    pub(super) fn is_frame(&self, area: Area) -> bool {
        area != Area::GLOBALS && !self.is_borrowed(area)
    }

    /// The address from which an area's offsets count.
    pub(super) fn base(&mut self, area: Area) -> Linear {
        if let Some(base) = self.areas[area.index()].base {
            return base;
        }
        let argument = self.key.known(area);
        let holder = argument
            .holder
            .expect("the function's own arguments give their areas a base");
        let base = self.load_at_entry(holder.at(argument.offset));
        self.set_base(area, base);
        base
    }

    pub(super) fn set_base(&mut self, area: Area, base: Linear) {
        self.areas[area.index()].base = Some(base);
    }

    /// The value of the known argument that an area belongs to.
    pub(super) fn known_value(&self, area: Area) -> Value {
        match self.key.known(area).address {
            KnownAddress::Code(address) => Value::Code(address),
            KnownAddress::Global(offset) => Value::address_of(Area::GLOBALS.at(offset)),
            KnownAddress::Frame(_) | KnownAddress::Borrowed { .. } => Value::address_of(area.at(0)),
        }
    }

    /// The words in an extent that are known to be addresses, in order. In the function's own
    /// frames they are tracked words, and elsewhere they are the key's known arguments.
    pub(super) fn addresses_in(&self, area: Area, words: Extent) -> Vec<HeldAddress> {
        let mut addresses = Vec::new();
        if self.is_own(area) {
            for word in self.state.words_in(area, words) {
                if !word.value.is_number() {
                    addresses.push(HeldAddress {
                        offset: word.slot.offset,
                        value: word.value,
                    });
                }
            }
        } else {
            for (named, argument) in self.key.all_known() {
                if argument.holder == Some(area) && words.has(argument.offset) {
                    addresses.push(HeldAddress {
                        offset: argument.offset,
                        value: self.known_value(named),
                    });
                }
            }
        }
        addresses
    }

    /// How much of a frame, or of the globals, is known to be live.
    pub(super) fn bounds(&self, area: Area) -> Bounds {
        let Some(depth) = self.frame_depth(area) else {
            return self.knowledge.bounds(self.function, area);
        };
        let frame = &self.state.frames[depth];
        Bounds {
            height: frame.height,
            variables: frame.variables,
        }
    }

    /// The offset at which the locals of a frame, or the globals, start.
    pub(super) fn first_local(&self, area: Area) -> i64 {
        if self.owner(area) == RoutineId::MAIN {
            0
        } else {
            LINKS
        }
    }

    /// The live words of a frame or of the globals.
    pub(super) fn live_parts(&self, area: Area) -> LiveParts {
        let routine = &self.env.routines[self.owner(area)];
        let height = self.bounds(area).height;
        LiveParts {
            arguments: Extent {
                start: -routine.arguments,
                end: height.min(routine.has_link.into()),
            },
            locals: Extent {
                start: self.first_local(area),
                end: height,
            },
        }
    }

    /// Why some words of a frame or of the globals cannot be reached, if they are not all live.
    pub(super) fn objection(&self, area: Area, words: Extent) -> Option<LiftedReason> {
        let live = self.live_parts(area);
        let whole_frame = Extent {
            start: live.arguments.start,
            end: live.locals.end,
        };
        if words.within(live.arguments) || words.within(live.locals) {
            None
        } else if words.within(whole_frame) {
            Some(LiftedReason::Link)
        } else {
            Some(LiftedReason::Outside)
        }
    }

    pub(super) fn is_live(&self, slot: Slot) -> bool {
        let word = Extent::at(slot.offset, 1);
        slot.area <= self.top_area() && self.objection(slot.area, word).is_none()
    }

    /// The variable, or the gap between variables, in which a word of a frame or a global lies.
    pub(super) fn around(&self, slot: Slot) -> Around {
        let list = self.bounds(slot.area).variables;
        self.knowledge.variables().around(list, slot.offset)
    }

    /// Whether a word is a variable, as against an operand that may be popped and pushed again.
    pub(super) fn is_variable(&self, slot: Slot) -> bool {
        !self.is_own(slot.area) || matches!(self.around(slot), Around::Variable(_))
    }

    /// The IR's name for some words of an area.
    pub(super) fn place(&self, area: Area, words: Extent) -> Place {
        if self.is_borrowed(area) {
            Place::Borrowed(self.function, area.known_index())
        } else {
            Place::Words(self.owner(area), words)
        }
    }
}

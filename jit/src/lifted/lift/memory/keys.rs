//! Chooses the function for a native call, by making a [`Key`] of the addresses that it passes.
//!
//! The more that a key knows, the better the function's code is. But each key costs a copy of the
//! routine, so a routine that has many functions already gets keys with less [`Detail`].
//!
//! A recursion may make a closure at each level, and pass it to the next. The closure's frame holds
//! the closure before it, so each level would have a longer key than the last:
//!
//! ```text
//! func sum(k, func rest) ~ let func next(x) ~ rest(x + k) in ... sum(k - 1, func next)
//! ```
//!
//! Such a routine *chains* its closures. None of its keys knows a closure, so that one function
//! serves every level.

use super::Memory;
use super::areas::HeldAddress;
use super::state::AreaRole;
use crate::analysis::routines::RoutineId;
use crate::analysis::value::Extent;
use crate::lifted::lift::key::{Key, KnownAddress, KnownArgument};
use crate::lifted::lift::knowledge::{Demand, Parameter};
use crate::lifted::lift::value::{Area, Pointer, Slot, Value};

/// The most known arguments in a key. Any other addresses are released.
const MAX_KNOWN: usize = 24;

/// The offsets of a frame's arguments and of its static link.
const ARGUMENTS_AND_LINK: Extent = Extent {
    start: i64::MIN,
    end: 1,
};

/// How much a key may know. Each level allows fewer different keys than the one before.
#[derive(Clone, Copy, PartialEq)]
enum Detail {
    All,
    /// All but closures.
    Variables,
    /// Static links and `var` parameters, but no closures and no sizes of variables.
    Links,
    Nothing,
}

/// The key for a call, and what its known arguments are at that call.
pub(super) struct Choice {
    key: Key,
    /// The value of each known argument, in the caller's terms.
    values: Vec<Value>,
}

impl Choice {
    pub fn key(&self) -> &Key {
        &self.key
    }

    fn add(&mut self, argument: KnownArgument, value: Value) {
        self.key.add(argument);
        self.values.push(value);
    }

    /// The caller's pointer to one of the callee's areas, unless that belongs to a code address.
    pub fn pointer_to(&self, area: Area) -> Option<Pointer> {
        self.values[area.known_index()].pointer()
    }

    /// The caller's area for the outer frame that holds a known argument.
    pub fn holder_of(&self, argument: KnownArgument) -> Option<Area> {
        Some(self.pointer_to(argument.holder?)?.area)
    }

    /// The words of outer frames that the callee knows, in the caller's terms.
    pub fn known_slots(&self) -> Vec<Slot> {
        self.key
            .all_known()
            .filter_map(|(_, argument)| Some(self.holder_of(argument)?.at(argument.offset)))
            .collect()
    }
}

/// A frame whose words are being described to a callee.
#[derive(Clone, Copy)]
struct Holder {
    /// The callee's area for the frame, or `None` for the callee's own frame.
    area: Option<Area>,
    routine: RoutineId,
}

impl Memory<'_> {
    /// Chooses the key for a call. `given` has the addresses among the arguments and the static
    /// link, by their offsets in the callee's frame.
    pub(super) fn choose(&mut self, callee: RoutineId, given: &[HeldAddress]) -> Choice {
        let lifting = self.env.lifting;
        // A small routine may have more functions than a large one.
        let detailed_limit = lifting.most_clones + lifting.inlined / self.env.routines[callee].size;
        let limits = [
            (self.most_detail(callee, given), detailed_limit),
            (Detail::Links, detailed_limit + lifting.most_clones),
        ];
        for (detail, limit) in limits {
            let choice = self.describe_call(callee, given, detail);
            if self.knowledge.has_function(&choice.key)
                || self.knowledge.function_count(callee) < limit
            {
                return choice;
            }
        }
        self.describe_call(callee, given, Detail::Nothing)
    }

    /// The detail of a routine's keys, while it has few functions.
    fn most_detail(&mut self, callee: RoutineId, given: &[HeldAddress]) -> Detail {
        if !self.knowledge.chains_closures(callee) {
            // Only a closure can lead from a routine's arguments to a frame of that same routine.
            let key = self.describe_call(callee, given, Detail::All).key;
            let own_frame = KnownAddress::Frame(callee);
            if !key
                .all_known()
                .any(|(_, argument)| argument.address == own_frame)
            {
                return Detail::All;
            }
            self.knowledge.note_chained_closures(callee);
        }
        Detail::Variables
    }

    fn describe_call(
        &mut self,
        callee: RoutineId,
        given: &[HeldAddress],
        detail: Detail,
    ) -> Choice {
        let mut choice = Choice {
            key: Key::new(callee),
            values: Vec::new(),
        };
        if detail != Detail::Nothing {
            let own_frame = Holder {
                area: None,
                routine: callee,
            };
            self.describe_frame(&mut choice, own_frame, given, detail);
        }
        choice
    }

    /// Adds the addresses in one frame to a key, and then those in the frames that they lead to.
    fn describe_frame(
        &mut self,
        choice: &mut Choice,
        holder: Holder,
        addresses: &[HeldAddress],
        detail: Detail,
    ) {
        let first_added = choice.key.known_count();
        for (index, &HeldAddress { offset, value }) in addresses.iter().enumerate() {
            let parameter = Parameter {
                routine: holder.routine,
                offset,
            };
            let may_change = holder.area.is_some() && self.knowledge.is_changeable(parameter);
            if may_change || choice.key.known_count() == MAX_KNOWN {
                continue;
            }
            // The word under a code address is taken for the static link of a closure.
            let is_closure_link = addresses.get(index + 1).is_some_and(|next| {
                next.offset == offset + 1 && matches!(next.value, Value::Code(_))
            });
            let address = match value {
                Value::Code(address) if detail == Detail::All => Some(KnownAddress::Code(address)),
                Value::Code(_) | Value::Number(_) => None,
                Value::Pointer(_) if is_closure_link && detail != Detail::All => None,
                Value::Pointer(pointer) => {
                    let is_link = offset == 0 || is_closure_link;
                    match self.describe_link(pointer, is_link) {
                        Some(link) => Some(link),
                        None => self.describe_variable(pointer, parameter, detail),
                    }
                }
            };
            if let Some(address) = address {
                let argument = KnownArgument {
                    holder: holder.area,
                    offset,
                    address,
                };
                choice.add(argument, value);
            }
        }
        for area in (first_added..choice.key.known_count()).map(Area::of_known) {
            if let KnownAddress::Frame(routine) = choice.key.known(area).address
                && let Some(frame) = choice.pointer_to(area)
            {
                let outer = Holder {
                    area: Some(area),
                    routine,
                };
                let addresses = self.addresses_in(frame.area, ARGUMENTS_AND_LINK);
                self.describe_frame(choice, outer, &addresses, detail);
            }
        }
    }

    /// Describes a pointer that is a static link. The base of a frame always is one. SB is also the
    /// address of the first global, so it counts only in a word that is the place for a link.
    fn describe_link(&self, pointer: Pointer, is_place_for_link: bool) -> Option<KnownAddress> {
        if pointer.offset.constant() != Some(0) {
            None
        } else if self.is_frame(pointer.area) {
            Some(KnownAddress::Frame(self.owner(pointer.area)))
        } else if pointer.area == Area::GLOBALS && is_place_for_link {
            Some(KnownAddress::Global(0))
        } else {
            None
        }
    }

    /// Describes a pointer to a variable, in as much detail as the parameter demands. Gives `None`
    /// if the pointer must be passed as a plain number.
    fn describe_variable(
        &mut self,
        pointer: Pointer,
        parameter: Parameter,
        detail: Detail,
    ) -> Option<KnownAddress> {
        match self.knowledge.demand(parameter) {
            Demand::Words(_) => Some(KnownAddress::Borrowed { size: None }),
            Demand::Indexed if matches!(detail, Detail::All | Detail::Variables) => {
                self.describe_array(pointer)
            }
            Demand::Indexed | Demand::Escaped => None,
        }
    }

    /// Describes a pointer to which the callee adds an index, so that it can guard the index.
    fn describe_array(&mut self, pointer: Pointer) -> Option<KnownAddress> {
        let Slot { area, offset } = pointer.slot()?;
        if area == Area::GLOBALS {
            return Some(KnownAddress::Global(offset));
        }
        let variable = self.variable(pointer);
        if !variable.has(offset) {
            return None;
        }
        let size = match self.role(area) {
            // The caller has borrowed the array itself, and will not know its size until next
            // round.
            AreaRole::Borrowed { size: None, .. } => None,
            _ => Some(variable.end - offset),
        };
        Some(KnownAddress::Borrowed { size })
    }
}

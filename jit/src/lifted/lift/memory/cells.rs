//! The only way to the store. A [`Cell`] is words that a guard has shown to be live, with their values in place.

use super::{Memory, Role};
use crate::analysis::value::{Extent, Range};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{Access, BlockId, Boundary, Claim, Inst, Place, PlaceId};
use crate::lifted::lift::knowledge::Demand;
use crate::lifted::lift::state::{Area, Pointer, Reach, Slot, Touch, Value, Word};
use crate::lifted::lift::writer::Flow;
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

/// A parameter that reaches further than this is treated as an array.
const MOST_DEMANDED: i64 = 1 << 12;

#[derive(Clone, Copy)]
pub struct Cell(Access);

impl Cell {
    /// `index` must be less than the count that the cell was made for.
    fn word(self, index: i64) -> Access {
        self.0.plus(index)
    }
}

/// The words that a pointer with an index is allowed to reach.
pub struct Window {
    pub words: Extent,
    boundary: Option<Boundary>,
}

impl Memory<'_> {
    /// `base` is that of a frame or a variable, and so is in the store.
    fn cell_of(&mut self, [base, offset]: [Linear; 2], place: Place) -> Cell {
        let displacement = offset.constant().unwrap_or(0);
        let address = [base, offset.plus(-displacement)];
        if self.writer.function.places.values().next_back() != Some(&place) {
            self.writer.function.places.push(place);
        }
        Cell(Access {
            address,
            displacement,
            place: PlaceId::from_u32(self.writer.function.places.len() as u32 - 1),
        })
    }

    /// For the cache, whose words are live by its own rule.
    pub(super) fn cell_of_tracked(&mut self, slot: Slot) -> Cell {
        debug_assert!(self.is_live(slot));
        let (base, place) = (
            self.base(slot.area),
            self.place(slot.area, Extent::at(slot.offset, 1)),
        );
        self.cell_of([base, Linear::number(slot.offset)], place)
    }

    /// Where the function's result goes, which its frame has covered.
    pub fn cell_of_result(&mut self) -> Cell {
        let routine = &self.env.routines[self.key.routine];
        let words = Extent::at(-routine.arguments, routine.results());
        self.cell_of(
            [self.origin, Linear::number(words.start)],
            Place::Words(self.key.routine, words),
        )
    }

    /// Guards `count` words at an address, and brings the store up to date for them.
    pub(super) fn cell(&mut self, address: Value, count: i64, touch: Touch) -> Flow<Cell> {
        let Value::Pointer(pointer) = address else {
            return self.escaped_cell(address, Linear::number(count), touch);
        };
        let words = self.confine(pointer, count)?;
        self.expose(Reach::Words(pointer.area, words), touch, &[]);
        let (base, place) = (self.base(pointer.area), self.place(pointer.area, words));
        let cell = self.cell_of([base, pointer.offset], place);
        self.claim_no_alias(cell, count);
        Ok(cell)
    }

    /// For an address of unknown origin. `count` must be from 0 to the size of the store.
    pub(super) fn escaped_cell(
        &mut self,
        address: Value,
        count: Linear,
        touch: Touch,
    ) -> Flow<Cell> {
        self.release(address);
        let (address, memory) = (self.used(address)?, self.env.memory());
        self.writer.guard(
            address,
            Range::new(0, memory - count.constant().unwrap_or(0)),
            LiftedReason::Address,
        )?;
        if count.constant().is_none() {
            let end = self.writer.sum(address, count);
            self.writer
                .guard(end, Range::at_most(memory), LiftedReason::Address)?;
        }
        self.writer.emit(Inst::Reach {
            address,
            count,
            at: self.writer.at,
        });
        self.expose(Reach::Escaped, touch, &[]);
        let cell = self.cell_of([Linear::ZERO, address], Place::Escaped);
        self.claim_no_alias(cell, count.constant().unwrap_or(0));
        Ok(cell)
    }

    /// The store is up to date for the cell, so it has none of the words that are still behind.
    fn claim_no_alias(&mut self, Cell(words): Cell, count: i64) {
        if self.env.checks_facts {
            for word in self
                .state
                .words
                .clone()
                .into_iter()
                .filter(|word| !word.is_stored)
            {
                let Cell(behind) = self.cell_of_tracked(word.slot);
                self.writer
                    .emit(Inst::Assert(Box::new(Claim::Misses(words, count, behind))));
            }
        }
    }

    /// Nothing has written a tracked word in the store since it was last there.
    pub(super) fn claim_unchanged(&mut self, word: Word) {
        if self.env.checks_facts && word.is_stored {
            let (Cell(at), value) = (self.cell_of_tracked(word.slot), self.number(word.value));
            self.writer
                .emit(Inst::Assert(Box::new(Claim::Holds(at, value))));
        }
    }

    /// Guards that `count` words at a pointer are live. Gives all the words that they may be.
    pub fn confine(&mut self, pointer: Pointer, count: i64) -> Flow<Extent> {
        let words = match (
            pointer.slot().map(|slot| Extent::at(slot.offset, count)),
            self.role(pointer.area),
        ) {
            (Some(words), Role::Borrowed { parameter, size }) => {
                if !words.within(Extent::at(0, size.unwrap_or(i64::MAX))) {
                    return Err(self.writer.give_up(LiftedReason::Index));
                }
                let demand = if words.end > MOST_DEMANDED {
                    Demand::Indexed
                } else {
                    Demand::Words(words.end)
                };
                self.knowledge.raise_demand(parameter, demand);
                words
            }
            (Some(words), _) => self
                .objection(pointer.area, words)
                .map_or(Ok(words), |bailout| Err(self.writer.give_up(bailout)))?,
            (None, _) => {
                let Window { words, boundary } = self.window(pointer);
                self.writer.guard_on_guess(
                    pointer.offset,
                    Range::new(words.start, words.end - count),
                    LiftedReason::Index,
                    boundary,
                )?;
                self.writer.note(if boundary.is_some() {
                    LiftedProbe::NarrowedCell
                } else {
                    LiftedProbe::IndexedCell
                });
                words
            }
        };
        Ok(words)
    }

    /// The live words of the variable that a pointer was made from.
    pub(super) fn variable(
        &mut self,
        Pointer {
            area, base_offset, ..
        }: Pointer,
    ) -> Extent {
        if let Role::Borrowed { parameter, size } = self.role(area) {
            self.knowledge.raise_demand(parameter, Demand::Indexed);
            // With no size, the function is made anew in the next round.
            return Extent::at(0, size.unwrap_or(MOST_DEMANDED));
        }
        let [lower, upper] = self.live_words(area);
        let around = self
            .knowledge
            .layouts
            .around(self.bounds(area).layout, base_offset);
        let (live, mut words) = match around {
            _ if base_offset < 0 && area != Area::GLOBALS => (
                lower,
                Extent {
                    start: base_offset,
                    end: 0,
                },
            ),
            Ok(words) | Err(words) => (upper, words),
        };
        if around.is_err() {
            // An address is no element of a constant or an argument before it.
            let next = self.addresses_in(
                area,
                Extent {
                    start: base_offset + 1,
                    ..words
                },
            );
            words.end = next.first().map_or(words.end, |(offset, _)| *offset);
        }
        Extent {
            start: words.start.max(live.start),
            end: words.end.min(live.end),
        }
    }

    /// An index does not go back from its base offset, nor past what looks like the next variable.
    fn window(&mut self, pointer: Pointer) -> Window {
        let (variable, owner, guesses) = (
            self.variable(pointer),
            self.owner(pointer.area),
            self.env.guesses,
        );
        if matches!(self.role(pointer.area), Role::Borrowed { .. }) || guesses.guesses_nothing {
            return Window {
                words: variable,
                boundary: None,
            };
        }
        let start = variable.start.max(pointer.base_offset);
        let later = self.env.scalars.range((owner, start + 2)..);
        let mut inside = later
            .copied()
            .take_while(|&boundary| boundary < (owner, variable.end));
        let boundary = inside.find(|boundary| !guesses.refuted.contains(boundary));
        Window {
            words: Extent {
                start,
                end: boundary.map_or(variable.end, |(_, offset)| offset),
            },
            boundary,
        }
    }

    pub(super) fn load(&mut self, cell: Cell, index: i64) -> Linear {
        self.writer
            .emit_giving(|result| Inst::Load(result, cell.word(index)))
    }

    /// For a word of an outer frame that the key has a fact on, which the caller has therefore checked.
    pub(super) fn load_at_entry(&mut self, slot: Slot) -> Linear {
        let block = std::mem::replace(&mut self.writer.block, BlockId::ENTRY);
        let words = Extent::at(slot.offset, 1);
        self.knowledge
            .note_words(self.id, slot.area, words, Touch::Read);
        let address = [self.base(slot.area), Linear::number(slot.offset)];
        let cell = self.cell_of(address, self.place(slot.area, words));
        let loaded = self.load(cell, 0);
        self.writer.block = block;
        loaded
    }

    pub fn store(&mut self, cell: Cell, index: i64, value: Value) {
        let number = self.number(value);
        self.writer.emit(Inst::Store(cell.word(index), number));
    }

    pub fn copy(&mut self, Cell(from): Cell, Cell(to): Cell, count: Linear) {
        let safepoint = Box::new(self.safepoint());
        self.writer
            .function
            .aliases
            .push([from, to].map(|each| self.writer.function.places[each.place]));
        self.writer.emit(Inst::Copy {
            from,
            to,
            count,
            safepoint,
        });
        self.writer.note(LiftedProbe::BlockCopy);
    }

    pub(super) fn fill(&mut self, Cell(to): Cell, count: i64) {
        let safepoint = Box::new(self.safepoint());
        self.writer.emit(Inst::Fill {
            to,
            count,
            safepoint,
        });
        self.writer.note(LiftedProbe::UnsetFill);
    }

    pub(super) fn same(&mut self, cells: [Cell; 2], count: i64) -> Linear {
        let (operands, safepoint) = (cells.map(|cell| cell.0), Box::new(self.safepoint()));
        self.writer.emit_giving(|result| Inst::Same {
            result,
            operands,
            count,
            safepoint,
        })
    }
}

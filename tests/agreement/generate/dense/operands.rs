//! The places and values of a dense program.

use super::aims::{Place, Value};
use super::{BLOCKS, GLOBAL_WORDS, HEAP_POINTER, POINTER, ROUND, Writer};

/// One of the few places that a program uses. The word that it means depends on the routine that
/// names it: a `Local` spot is a global in the main program.
#[derive(Clone, Copy, PartialEq)]
pub struct Spot {
    place: Place,
    /// Settles the details, such as the offset, the index and the array. It is drawn once, so that
    /// every use of the spot makes the same choices.
    variety: usize,
}

/// How code reaches a spot.
enum Access {
    /// By an operand, such as `4[LB]`.
    Direct(String),
    /// By code that pushes the address.
    Computed(String),
}

/// The words of a frame that a spot may be: the scalar, two elements, and the last argument.
const FRAME_OFFSETS: [i32; 4] = [4, 5, 6, -1];
/// The globals that a spot may be: the scalar, and elements of the two arrays.
const GLOBAL_OFFSETS: [i32; 5] = [3, 6, 7, 10, 8];

impl Spot {
    /// Which of a pair the spot uses: of the two indexes, say, or the two address arguments.
    fn which(self) -> usize {
        self.variety % 2
    }

    /// The rest of the variety, which is independent of `which`.
    fn way(self) -> usize {
        self.variety / 2
    }

    /// Direct access to one of these offsets from a register.
    fn among(self, offsets: &[i32], register: &str) -> Access {
        let offset = offsets[self.variety % offsets.len()];
        Access::Direct(format!("{offset}[{register}]"))
    }

    /// Access to the word that a pointer points at, or to a field or an element after that word.
    fn through(self, pointer: &str) -> Access {
        let field = ["", "", "| LOADL 1 | CALL add", "| LOAD 2[SB] | CALL add"][self.way() % 4];
        Access::Computed(format!("LOAD {pointer} {field}"))
    }

    /// Access to a word that is no variable.
    fn stray(self) -> Access {
        let distance = (self.way() / 4) as i32;
        let past_globals = GLOBAL_WORDS + distance;
        match self.way() % 4 {
            0 => Access::Direct(format!("{}[ST]", distance % 5)),
            1 => Access::Direct(format!("{past_globals}[SB]")),
            // These two walk over a frame's links as the rounds go by.
            2 => Access::Computed(format!(
                "LOADA {}[LB] | LOAD {ROUND} | CALL sub",
                4 + self.which()
            )),
            _ => Access::Computed(format!(
                "LOAD {ROUND} | LOADL {} | CALL add",
                past_globals - 4
            )),
        }
    }
}

impl Writer<'_, '_> {
    /// Chooses the program's spots.
    pub(super) fn new_spots(&mut self) -> Vec<Spot> {
        let places = self.recipe.places;
        if self.recipe.has_every_place {
            let numbered = places.iter().enumerate();
            return numbered
                .map(|(variety, &place)| Spot { place, variety })
                .collect();
        }
        let count = self.choices.between(2, 4);
        (0..count)
            .map(|_| Spot {
                place: self.choices.pick(places),
                // Every number of options that a variety chooses among divides 240.
                variety: self.choices.below(240),
            })
            .collect()
    }

    pub(super) fn uses_heap(&self) -> bool {
        self.spots.iter().any(|spot| spot.place == Place::Heap)
    }

    /// The counter of the outer loop, in the routine that is being written.
    pub(super) fn counter(&self) -> &'static str {
        if self.level == 0 { "5[SB]" } else { "3[LB]" }
    }

    fn access(&mut self) -> Access {
        let spot = self.choices.pick(&self.spots);
        self.access_to(spot)
    }

    fn access_to(&self, spot: Spot) -> Access {
        match spot.place {
            Place::Local if self.level > 0 => spot.among(&FRAME_OFFSETS, "LB"),
            Place::Outer if self.level > 1 => spot.among(&FRAME_OFFSETS, "L1"),
            Place::Global | Place::Local | Place::Outer => spot.among(&GLOBAL_OFFSETS, "SB"),
            Place::Element => self.element(spot, ["LOAD 1[SB]", "LOAD 2[SB]"][spot.which()]),
            Place::Walked => self.element(spot, &format!("LOAD {}", self.counter())),
            Place::Moving => {
                let period = 3 + spot.which();
                self.element(spot, &format!("LOAD {ROUND} | LOADL {period} | CALL div"))
            }
            Place::InField => {
                let index = format!(
                    "LOAD {ROUND} | LOADL {} | CALL mod | CALL pred",
                    5 + spot.which()
                );
                Access::Computed(format!(
                    "{index} | LOADA 6[SB] | LOADL 1 | CALL add | CALL add"
                ))
            }
            Place::Referenced if self.level == 0 => spot.through(POINTER),
            Place::Referenced => spot.through(["-3[LB]", "-2[LB]"][spot.which()]),
            Place::Heap => spot.through(HEAP_POINTER),
            Place::Stray => spot.stray(),
        }
    }

    /// Access to an element of the spot's array. `index` is code that pushes the index.
    fn element(&self, spot: Spot, index: &str) -> Access {
        let array = match spot.way() % 6 {
            4 if self.level > 0 => "5[LB]",
            5 if self.level > 1 => "5[L1]",
            _ => "6[SB]",
        };
        Access::Computed(format!("{index} | LOADA {array} | CALL add"))
    }

    /// Pushes the address of some spot.
    pub(super) fn address(&mut self) {
        match self.access() {
            Access::Direct(operand) => self.emit(format!("LOADA {operand}")),
            Access::Computed(address) => self.emit(address),
        }
    }

    fn load(&mut self) {
        match self.access() {
            Access::Direct(operand) => self.emit(format!("LOAD {operand}")),
            Access::Computed(address) => self.emit(format!("{address} | LOADI")),
        }
    }

    /// Pops a word into some spot, and seldom into the one that was stored in last.
    pub(super) fn store(&mut self) {
        // Two stores in a row to one place leave nothing of the first to go wrong.
        let others: Vec<_> = self
            .spots
            .iter()
            .copied()
            .filter(|&spot| Some(spot) != self.last_stored)
            .collect();
        let spots = if others.is_empty() || self.choices.one_in(6) {
            &self.spots
        } else {
            &others
        };
        let spot = self.choices.pick(spots);
        self.store_in(spot);
    }

    pub(super) fn store_in(&mut self, spot: Spot) {
        self.last_stored = Some(spot);
        match self.access_to(spot) {
            Access::Direct(operand) => self.emit(format!("STORE {operand}")),
            Access::Computed(address) => self.emit(format!("{address} | STOREI")),
        }
    }

    /// Pushes an address for a long copy or comparison. The block there may overlap anything.
    pub(super) fn block_address(&mut self) {
        match self.choices.below(4) {
            which @ (0 | 1) => self.emit(format!("LOADA {}[SB]", BLOCKS[which])),
            2 => self.emit("LOADA -1[ST]"),
            _ => self.address(),
        }
    }

    /// Pushes several words, and tells how many.
    pub(super) fn block(&mut self) -> i32 {
        let size = self.choices.pick(&[18, 3, 17, 2]);
        self.block_address();
        self.emit(format!("LOADI({size})"));
        size
    }

    pub(super) fn condition(&mut self) {
        self.value(0);
        self.value(0);
        let relation = self.choices.pick(&[
            "CALL lt",
            "CALL ge",
            "LOADL 1 | CALL eq",
            "CALL gt",
            "CALL le",
        ]);
        self.emit(relation);
    }

    /// Pushes one word, with no arithmetic.
    fn leaf(&mut self) {
        match self.choices.below(4) {
            0 => self.emit(format!("LOAD {}", self.counter())),
            1 => self.constant(),
            _ => self.load(),
        }
    }

    pub(super) fn constant(&mut self) {
        let constant = self.choices.pick(&[0, 1, 2, 3, -1, 9]);
        self.emit(format!("LOADL {constant}"));
    }

    /// Pushes an operand of a value that has this depth.
    fn operand(&mut self, depth: u32) {
        if depth > 0 {
            self.value(depth - 1);
        } else {
            self.leaf();
        }
    }

    /// Pushes one word, by one of the recipe's kinds of value.
    pub(super) fn value(&mut self, depth: u32) {
        match self.choices.pick(self.recipe.values) {
            Value::Constant => self.constant(),
            Value::Counter => self.emit(format!("LOAD {}", self.counter())),
            Value::Copy => self.load(),
            Value::Successor => {
                self.load();
                self.emit("CALL succ");
            }
            Value::Arithmetic => {
                self.operand(depth);
                self.operand(depth);
                let operation = self.choices.pick(&["add", "sub", "mult", "sub | CALL neg"]);
                self.emit(format!("CALL {operation}"));
            }
            Value::Edge => {
                let near = self.config.word.maxint() - self.choices.pick(&[2, 0, 5, 19]);
                let (sign, operation) =
                    self.choices
                        .pick(&[("", "add"), ("-", "sub"), ("", "sub"), ("-", "add")]);
                self.emit(format!("LOADL {sign}{near}"));
                self.operand(depth);
                self.emit(format!("CALL {operation}"));
            }
            Value::ByConstant => {
                self.operand(depth);
                let divisor = self.choices.pick(&[2, 3, 7, 8, 10, 641, -3, 32767]);
                let operation = self.choices.pick(&["div", "mod"]);
                self.emit(format!("LOADL {divisor} | CALL {operation}"));
            }
            Value::Quotient => {
                self.emit("LOADL 7");
                self.operand(depth);
                let operation = self.choices.pick(&["div", "mod"]);
                self.emit(format!("CALL {operation}"));
            }
            Value::Comparison => {
                self.leaf();
                self.leaf();
                let relation = self
                    .choices
                    .pick(&["lt", "le", "and", "gt | CALL not", "or"]);
                self.emit(format!("CALL {relation}"));
            }
            Value::SameBlocks => {
                let size = self.block();
                self.emit(format!(
                    "LOAD({size}) {}[SB] | LOADL {size} | CALL eq",
                    BLOCKS[0]
                ));
            }
            Value::Current => {
                let primitive = self
                    .choices
                    .pick(&["eol", "eol | CALL not", "eof | CALL not"]);
                self.emit(format!("CALL {primitive}"));
            }
        }
    }
}

//! The places and values of a dense program.

use super::aims::{Place, Value};
use super::{BLOCKS, GLOBALS, HEAP, POINTER, ROUND, Writer};

/// One place of the program. What it names depends on the routine that names it.
#[derive(Clone, Copy, PartialEq)]
pub struct Spot {
    place: Place,
    variety: usize,
}

enum Access {
    Direct(String),
    /// Code that pushes the address.
    Computed(String),
}

impl Writer<'_, '_> {
    pub(super) fn new_spots(&mut self) -> Vec<Spot> {
        if self.recipe.has_every_place {
            return self
                .recipe
                .places
                .iter()
                .enumerate()
                .map(|(variety, &place)| Spot { place, variety })
                .collect();
        }
        let count = self.choices.between(2, 4);
        (0..count)
            .map(|_| Spot {
                place: self.choices.pick(self.recipe.places),
                variety: self.choices.below(240),
            })
            .collect()
    }

    pub(super) fn uses_heap(&self) -> bool {
        self.spots.iter().any(|spot| spot.place == Place::Heap)
    }

    pub(super) fn counter(&self) -> &'static str {
        if self.level == 0 { "5[SB]" } else { "3[LB]" }
    }

    fn access(&mut self) -> Access {
        let spot = self.choices.pick(&self.spots);
        self.access_to(spot)
    }

    fn access_to(&mut self, Spot { place, variety }: Spot) -> Access {
        let (which, way) = (variety % 2, variety / 2);
        let array = match way % 6 {
            4 if self.level > 0 => "5[LB]",
            5 if self.level > 1 => "5[L1]",
            _ => "6[SB]",
        };
        let indexed =
            |index: &str| Access::Computed(format!("LOAD {index} | LOADA {array} | CALL add"));
        match place {
            Place::Local if self.level > 0 => {
                Access::Direct(format!("{}[LB]", [4, 5, 6, -1][variety % 4]))
            }
            Place::Outer if self.level > 1 => {
                Access::Direct(format!("{}[L1]", [4, 5, 6, -1][variety % 4]))
            }
            Place::Global | Place::Local | Place::Outer => {
                Access::Direct(format!("{}[SB]", [3, 6, 7, 10, 8][variety % 5]))
            }
            Place::Element => indexed(["1[SB]", "2[SB]"][which]),
            Place::Walked => indexed(self.counter()),
            Place::Moving => indexed(&format!("{ROUND} | LOADL {} | CALL div", 3 + which)),
            Place::Referenced | Place::Heap => {
                let pointer = match place {
                    Place::Heap => HEAP,
                    _ if self.level == 0 => POINTER,
                    _ => ["-3[LB]", "-2[LB]"][which],
                };
                let field = ["", "", "| LOADL 1 | CALL add", "| LOAD 2[SB] | CALL add"][way % 4];
                Access::Computed(format!("LOAD {pointer} {field}"))
            }
            Place::Stray => match way % 4 {
                0 => Access::Direct(format!("{}[ST]", way / 4 % 5)),
                1 => Access::Direct(format!("{}[SB]", GLOBALS + (way / 4) as i32)),
                // These walk over a frame's links as the rounds go by.
                2 => Access::Computed(format!("LOADA {}[LB] | LOAD {ROUND} | CALL sub", 4 + which)),
                _ => Access::Computed(format!(
                    "LOAD {ROUND} | LOADL {} | CALL add",
                    GLOBALS + (way / 4) as i32 - 4
                )),
            },
        }
    }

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

    /// Pushes one word.
    pub(super) fn value(&mut self, depth: u32) {
        let operand = |this: &mut Self| {
            if depth > 0 {
                this.value(depth - 1)
            } else {
                this.leaf()
            }
        };
        match self.choices.pick(self.recipe.values) {
            Value::Constant => self.constant(),
            Value::Counter => self.emit(format!("LOAD {}", self.counter())),
            Value::Copy => self.load(),
            Value::Successor => {
                self.load();
                self.emit("CALL succ");
            }
            Value::Arithmetic => {
                operand(self);
                operand(self);
                let operation = self.choices.pick(&["add", "sub", "mult", "sub | CALL neg"]);
                self.emit(format!("CALL {operation}"));
            }
            Value::Edge => {
                let near = self.config.word.maxint() - self.choices.pick(&[2, 0, 5, 19]);
                let (sign, operation) =
                    self.choices
                        .pick(&[("", "add"), ("-", "sub"), ("", "sub"), ("-", "add")]);
                self.emit(format!("LOADL {sign}{near}"));
                operand(self);
                self.emit(format!("CALL {operation}"));
            }
            Value::ByConstant => {
                operand(self);
                let divisor = self.choices.pick(&[2, 3, 7, 8, 10, 641, -3, 32767]);
                let operation = self.choices.pick(&["div", "mod"]);
                self.emit(format!("LOADL {divisor} | CALL {operation}"));
            }
            Value::Quotient => {
                self.emit("LOADL 7");
                operand(self);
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

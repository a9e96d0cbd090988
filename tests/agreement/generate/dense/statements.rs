//! The statements of a dense program.

use std::ops::RangeInclusive;

use super::aims::Statement;
use super::{BLOCKS, GLOBAL_WORDS, HEAP_POINTER, INNER_COUNTER, POINTER, ROUND, Writer};

impl Writer<'_, '_> {
    pub(super) fn statements(&mut self, count: RangeInclusive<i32>, depth: u32) {
        for _ in 0..self.choices.between(*count.start(), *count.end()) {
            self.statement(depth);
        }
    }

    fn statement(&mut self, depth: u32) {
        match self.choices.pick(self.recipe.statements) {
            Statement::Assign => self.assign(),
            Statement::Discard => {
                self.value(1);
                self.emit("POP 1");
            }
            // Where one of these may not stand, an assignment takes its place.
            Statement::Loop | Statement::If | Statement::DecidedIf | Statement::Rare
                if depth == 0 =>
            {
                self.assign();
            }
            Statement::Call(_) if self.in_helper => self.assign(),
            Statement::Loop => self.counted_loop(0),
            Statement::If => {
                self.condition();
                self.branches(depth - 1);
            }
            Statement::DecidedIf => {
                self.emit("LOADL 3 | LOADL 2 | CALL gt");
                self.branches(depth - 1);
            }
            Statement::Rare => self.in_one_round(depth - 1),
            Statement::Call(callee) => self.call(callee),
            Statement::Read => self.read(),
            Statement::ReadAmid => {
                self.value(1);
                self.value(1);
                self.read();
                self.store();
                self.emit("POP 1");
            }
            Statement::Write => {
                self.value(1);
                let primitive = self.choices.pick(&["putint", "put"]);
                self.emit(format!("CALL {primitive}"));
            }
            Statement::CopyBlock => {
                let size = self.block();
                self.block_address();
                self.emit(format!("STOREI({size})"));
            }
            Statement::Allocate => {
                let size = self.choices.pick(&[2, 5, 0, 11]);
                self.emit(format!("LOADL {size} | CALL new | STORE {HEAP_POINTER}"));
            }
            Statement::Redirect => {
                let pointer = if self.level == 0 { POINTER } else { "-3[LB]" };
                self.emit(format!("LOAD {ROUND} | LOADL 3 | CALL div"));
                self.emit(format!("LOADA 6[SB] | CALL add | STORE {pointer}"));
            }
            Statement::JumpThroughWord => {
                // Adding a word and taking it off again hides the target from the compiler.
                let next = self.code.new_label();
                self.emit(format!(
                    "LOAD 1[SB] | LOADA {next} | CALL add | LOAD 1[SB] | CALL sub"
                ));
                self.emit(format!("JUMPI | {next}:"));
            }
            Statement::Drift => self.emit(format!("LOAD {ROUND}")),
            Statement::Crowd(words) => self.crowd(words),
        }
    }

    fn assign(&mut self) {
        self.value(1);
        self.store();
    }

    /// Writes a loop of a few laps, which counts up or down, and tests at its top or its bottom.
    pub(super) fn counted_loop(&mut self, depth: u32) {
        let counter = if self.in_loop {
            INNER_COUNTER
        } else {
            self.counter()
        };
        let laps = self.choices.pick(&[3, 6, 4, 20]);
        let (first, step, goes_on) = match self.choices.below(3) {
            0 => (
                0,
                "CALL succ",
                format!("LOAD {counter} | LOADL {laps} | CALL lt"),
            ),
            1 => (
                0,
                "LOADL 1 | CALL add",
                format!("LOADL {laps} | LOAD {counter} | CALL gt"),
            ),
            _ => (
                laps,
                "CALL pred",
                format!("LOAD {counter} | LOADL 0 | CALL ge"),
            ),
        };
        let tests_at_top = self.choices.one_in(4);
        let top = self.code.new_label();
        let bottom = self.code.new_label();

        self.emit(format!("LOADL {first} | STORE {counter}"));
        if tests_at_top {
            self.emit(format!("{top}: {goes_on} | JUMPIF(0) {bottom}"));
        } else {
            self.emit(format!("JUMP {bottom} | {top}:"));
        }

        let was_in_loop = self.in_loop;
        self.in_loop = true;
        let fewest = if self.recipe.has_every_place { 2 } else { 1 };
        self.statements(fewest..=2, depth);
        self.emit(format!("LOAD {counter} | {step} | STORE {counter}"));
        self.statements(0..=1, depth);
        self.in_loop = was_in_loop;

        if tests_at_top {
            self.emit(format!("JUMP {top} | {bottom}:"));
        } else {
            self.emit(format!("{bottom}: {goes_on} | JUMPIF(1) {top}"));
        }
    }

    /// Writes the two branches of an `if`, whose condition is on the stack.
    pub(super) fn branches(&mut self, depth: u32) {
        let otherwise = self.code.new_label();
        let end = self.code.new_label();
        let jumps_on = self.choices.below(2);
        self.emit(format!("JUMPIF({jumps_on}) {otherwise}"));
        self.statements(1..=2, depth);
        self.emit(format!("JUMP {end} | {otherwise}:"));
        self.statements(0..=1, depth);
        self.emit(format!("{end}:"));
    }

    /// Writes statements that run in one late round only.
    fn in_one_round(&mut self, depth: u32) {
        let end = self.code.new_label();
        let round = self.choices.pick(&[3, 2, 7]);
        self.emit(format!(
            "LOAD {ROUND} | LOADL {round} | LOADL 1 | CALL eq | JUMPIF(0) {end}"
        ));
        self.statements(1..=2, depth);
        self.emit(format!("{end}:"));
    }

    fn read(&mut self) {
        let primitive = self
            .choices
            .pick(&["getint", "geteol", "get", "getint", "getint"]);
        if primitive != "geteol" {
            self.address();
        }
        self.emit(format!("CALL {primitive}"));
    }

    /// Keeps this many words on the stack across an assignment, and then uses the top eleven.
    fn crowd(&mut self, words: i32) {
        for index in 0..words {
            self.emit(format!("LOAD {}[SB]", 3 + index % (GLOBAL_WORDS - 3)));
        }
        self.assign();
        self.emit(format!(
            "CALL add | STORE 3[SB] | STORE(9) {}[SB]",
            BLOCKS[0]
        ));
        self.emit(format!("POP {}", words - 11));
    }
}

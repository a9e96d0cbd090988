//! Assembly for the Toulouse machine, aimed at what the book's machine lacks: its own primitives,
//! its strings, its heap and its form of call.
//!
//! The main program is a loop of a few statements, over these globals:
//!
//! ```text
//! 0   the lap      1, 2   numbers      3   a string      4   a pointer      5..10   an array
//! ```
//!
//! Each routine takes a word and gives one. It calls itself and later routines only.

use tam_generate::Choices;
use tam_machine::{Dialect, Subr};

use super::assembly::Assembly;

const ROUTINES: usize = 2;

/// Writes one program. A `depth` parameter says how much deeper its phrases may nest.
struct Writer<'a, 'b> {
    choices: &'a mut Choices<'b>,
    dialect: Dialect,
    code: Assembly,
    /// Routines from this one on may be called. It is 0 in the main program.
    first_callee: usize,
}

pub fn program(choices: &mut Choices<'_>, dialect: Dialect) -> String {
    let mut writer = Writer {
        choices,
        dialect,
        code: Assembly::default(),
        first_callee: 0,
    };
    writer.main_program();
    for routine in 0..ROUTINES {
        writer.routine(routine);
    }
    writer.code.into_text()
}

impl Writer<'_, '_> {
    fn emit(&mut self, instructions: impl AsRef<str>) {
        self.code.emit(instructions);
    }

    fn main_program(&mut self) {
        let text = self.choices.pick(&["", "12", "F", "ñ\\n", "-7x"]);
        let laps = self.choices.pick(&[12, 3, 40]);
        self.emit(format!("LOADL 0 | LOADL 1 | LOADL 48 | LOADL \"{text}\""));
        self.emit("LOADL 4 | SUBR MAlloc | PUSH 5");
        // In this assembly language a label has no colon.
        self.emit("lap");
        self.statements();
        self.emit("LOAD (1) 0[SB] | LOADL 1 | SUBR IAdd | STORE (1) 0[SB]");
        self.emit(format!(
            "LOAD (1) 0[SB] | LOADL {laps} | SUBR ILss | JUMPIF (1) lap"
        ));
        // The last ending makes a frame by hand and runs on into the first routine, which can then
        // return although it was never called.
        let ending = self
            .choices
            .pick(&["HALT", "HALT", "LOADL 0 | LOADA lap | STORE (2) 1[SB]"]);
        self.emit(ending);
    }

    fn routine(&mut self, number: usize) {
        self.first_callee = number + 1;
        self.emit(format!("r{number} | PUSH 2"));
        // A recursion, fewer than five calls deep.
        if self.choices.one_in(2) {
            let base_case = self.code.new_label();
            self.emit("LOAD (1) -1[LB] | LOADL 5 | SUBR IMod | LOADL 0 | SUBR IGtr");
            self.emit(format!("JUMPIF (0) {base_case}"));
            self.emit(format!(
                "LOAD (1) -1[LB] | LOADL 1 | SUBR ISub | CALL (SB) r{number}"
            ));
            self.emit(format!("STORE (1) 3[LB] | {base_case}"));
        }
        self.statements();
        self.value(1);
        self.emit("RETURN (1) 1");
    }

    /// Calls one of these primitives.
    fn subr(&mut self, options: &[Subr]) {
        let subr = self.choices.pick(options);
        self.emit(format!("SUBR {}", subr.name()));
    }

    /// The operand that names some variable. In the main program it may be the word above the stack.
    fn variable(&mut self) -> &'static str {
        let in_routine = self.first_callee > 0;
        if in_routine {
            self.choices
                .pick(&["1[SB]", "2[SB]", "3[LB]", "5[SB]", "-1[LB]"])
        } else {
            self.choices
                .pick(&["1[SB]", "2[SB]", "6[SB]", "5[SB]", "0[ST]"])
        }
    }

    /// Pushes an address. The last two kinds move with the laps.
    fn address(&mut self) {
        let address = self.choices.pick(&[
            "LOAD (1) 4[SB]",
            "LOADA 5[SB]",
            "LOADA 6[SB]",
            "LOADA 1[SB]",
            "LOADA -1[ST]",
            "LOAD (1) 0[SB] | LOADL 3 | SUBR IMod | LOADA 5[SB] | SUBR IAdd",
            "LOAD (1) 0[SB] | LOADL 4 | SUBR IDiv | LOAD (1) 4[SB] | SUBR IAdd",
        ]);
        self.emit(address);
    }

    /// Pushes a string, or sometimes a number that is taken for one.
    fn string(&mut self, depth: u32) {
        use Subr::*;
        match self.choices.below(if depth == 0 { 1 } else { 7 }) {
            0 | 1 => self.emit("LOAD (1) 3[SB]"),
            2 => {
                self.value(depth - 1);
                self.subr(&[I2S, B2S, C2S]);
            }
            3 => self.subr(&[SAlloc, SIn]),
            4 => {
                self.string(depth - 1);
                self.subr(&[SCopy]);
            }
            5 => {
                // The tail is short, or a string would double at each lap.
                self.string(depth - 1);
                self.value(0);
                self.emit("SUBR I2S | SUBR SConcat");
            }
            _ => self.emit("LOAD (1) 0[SB]"),
        }
    }

    /// Pushes one word.
    fn value(&mut self, depth: u32) {
        use Subr::*;
        match self.choices.below(if depth == 0 { 4 } else { 12 }) {
            0 => self.emit("LOAD (1) 0[SB]"),
            1 | 2 => {
                let variable = self.variable();
                self.emit(format!("LOAD (1) {variable}"));
            }
            3 => {
                let number = self.choices.pick(&[
                    "1",
                    "0",
                    "48",
                    "-3",
                    "-10240",
                    "4096 | LOADL 4096 | SUBR IMul",
                    "2",
                ]);
                self.emit(format!("LOADL {number}"));
            }
            4 | 5 => {
                self.value(depth - 1);
                self.value(depth - 1);
                self.subr(&[
                    IAdd, ISub, IEq, INeq, IMul, IDiv, IMod, ILss, ILeq, IGtr, IGeq, BAnd, BOr,
                ]);
            }
            6 => {
                self.value(depth - 1);
                self.subr(&[INeg, I2B, C2B, B2C, BNeg, B2I, C2I, I2C]);
            }
            7 => {
                self.string(depth - 1);
                self.subr(&[S2B, S2C, S2I]);
            }
            8 => {
                self.address();
                self.address();
                self.subr(&[MCompare]);
            }
            9 => self.subr(&[MVoid, CIn, IIn, BIn, CIn]),
            _ if self.first_callee < ROUTINES => self.call(),
            _ => {
                self.address();
                self.emit("LOADI (1)");
            }
        }
    }

    /// Calls a later routine, directly or through a closure.
    fn call(&mut self) {
        let callee = self.first_callee + self.choices.below(ROUTINES - self.first_callee);
        self.value(0);
        if self.choices.one_in(2) {
            // Only in some years does a closure hold a static link.
            if self.dialect.closure_words() == 2 {
                self.emit("LOADA 0[LB]");
            }
            self.emit(format!("LOADA r{callee} | CALLI"));
        } else {
            self.emit(format!("CALL (LB) r{callee}"));
        }
    }

    fn statements(&mut self) {
        for _ in 0..self.choices.between(1, 4) {
            self.statement();
        }
    }

    fn statement(&mut self) {
        use Subr::*;
        let label = self.code.new_label();
        match self.choices.below(12) {
            0..=2 => {
                self.value(2);
                let variable = self.variable();
                self.emit(format!("STORE (1) {variable}"));
            }
            3 => {
                self.value(2);
                self.subr(&[IOut, COut, BOut]);
            }
            4 | 5 => {
                self.string(2);
                let end =
                    self.choices
                        .pick(&["SUBR SOut", "STORE (1) 3[SB]", "SUBR SOut", "SUBR SFree"]);
                self.emit(end);
            }
            6 => {
                // A negative size can take HT past the end of the store.
                let size = self.choices.pick(&[
                    "LOADL 3",
                    "LOADL 0",
                    "LOADL -3",
                    "LOADL 20",
                    "LOADL 2 | LOAD (1) 0[SB] | SUBR ISub",
                ]);
                self.emit(format!("{size} | SUBR MAlloc | STORE (1) 4[SB]"));
            }
            7 => {
                let size = self.choices.pick(&[
                    "LOADL 1",
                    "LOADL 3",
                    "LOADL -1",
                    "LOADL 18",
                    "LOAD (1) 1[SB]",
                    "LOADL 2",
                ]);
                self.emit(size);
                self.address();
                self.address();
                self.subr(&[MCopy]);
            }
            8 => {
                self.value(1);
                self.emit(format!("JUMPIF (0) {label}"));
                self.statement();
                self.emit(label);
            }
            9 => {
                self.value(1);
                self.address();
                self.emit("STOREI (1)");
            }
            _ => {
                // Something odd, from the tenth lap on.
                let late = self.choices.pick(&[
                    "RETURN (0) 0",
                    "PUSH 9",
                    "SUBR MFree",
                    "CALL (SB) 1[CP]",
                    "LOADL 1 | SUBR IOut",
                ]);
                self.emit(format!(
                    "LOAD (1) 0[SB] | LOADL 9 | SUBR ILss | JUMPIF (1) {label} | {late} | {label}"
                ));
            }
        }
    }
}

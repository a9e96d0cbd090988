//! Assembly in which static links and closures hold arbitrary words.
//!
//! A compiler takes a static link for the base of a frame, and a closure for a link and a routine.
//! Here a link may be any address or number, and routines add extreme displacements to it. They
//! mostly print such an address, and only now and then follow it, so that few runs fault early.
//!
//! ```text
//! 0   a number from the input      1   a 0 from the input      2..4   a closure      4..8   data
//! ```

use tam_generate::Choices;

use super::assembly::{Assembly, ProgramWithInput};

const ROUTINES: usize = 4;
/// Displacements and offsets, of which some wrap when two or three are added up.
const DISTANCES: [i32; 14] = [
    0,
    1,
    3,
    -1,
    4,
    (1 << 30) - 1,
    1 - (1 << 30),
    1 << 30,
    (1 << 30) - 9,
    i32::MAX,
    -i32::MAX,
    i32::MIN,
    32767,
    -32767,
];

struct Writer<'a, 'b> {
    choices: &'a mut Choices<'b>,
    code: Assembly,
    /// The routine that is being written, or `None` in the main program.
    routine: Option<usize>,
}

pub fn program(choices: &mut Choices<'_>) -> ProgramWithInput {
    let input = format!("{} 0", choices.pick(&[5, 1, -3, 32767, -32767]));
    let mut writer = Writer {
        choices,
        code: Assembly::default(),
        routine: None,
    };
    writer
        .code
        .emit("PUSH 4 | LOADA 0[SB] | CALL getint | LOADA 1[SB] | CALL getint");
    writer.code.emit("LOADL 4 | LOADL 5 | LOADL 0 | LOADL 7");
    for _ in 0..writer.choices.between(1, 3) {
        writer.call();
    }
    writer.code.emit("HALT");
    for routine in 0..ROUTINES {
        writer.routine(routine);
    }
    ProgramWithInput {
        text: writer.code.into_text(),
        input,
    }
}

impl Writer<'_, '_> {
    fn routine(&mut self, number: usize) {
        self.routine = Some(number);
        self.code.emit(format!("r{number}: LOADL {number}"));
        for _ in 0..self.choices.between(1, 4) {
            self.statement();
        }
        // A recursion that never runs keeps the routine from being inlined.
        if !self.choices.one_in(3) {
            let after = self.code.new_label();
            let link = self.choices.pick(&["L1", "LB", "SB"]);
            self.code.emit(format!(
                "LOAD 1[SB] | JUMPIF(0) {after} | LOAD -1[LB] | CALL({link}) r{number} | CALL puteol | {after}:"
            ));
        }
        self.code.emit("RETURN(0) 1");
    }

    /// The operand `d[r]` of a register that is usually found by a static link.
    fn operand(&mut self) -> String {
        let registers = match self.routine {
            Some(_) => ["L1", "LB", "L1", "L1", "L1", "SB", "ST", "L1", "LB", "L2"].as_slice(),
            None => &["LB", "SB", "ST", "HT", "CB"],
        };
        let register = self.choices.pick(registers);
        let distance = self.choices.pick(&DISTANCES);
        format!("{distance}[{register}]")
    }

    /// Pushes a word that may serve as a link or an address.
    fn word(&mut self) {
        let instructions = match self.choices.below(8) {
            0 => "LOADA 0[LB]".into(),
            1 => format!("LOADL {}", self.choices.pick(&DISTANCES)),
            2 if self.routine.is_some() => "LOAD -1[LB]".into(),
            3 => "LOAD 0[SB]".into(),
            _ => format!("LOADA {}", self.operand()),
        };
        self.code.emit(instructions);
        match self.choices.below(12) {
            9 => self.code.emit("LOAD 0[SB] | CALL add"),
            10 => {
                let distance = self.choices.pick(&DISTANCES);
                self.code.emit(format!("LOADL {distance} | CALL sub"));
            }
            11 => {
                // The word goes through a join, changed on one side.
                let after = self.code.new_label();
                let distance = self.choices.pick(&DISTANCES);
                self.code.emit(format!(
                    "LOAD 1[SB] | JUMPIF(1) {after} | LOADL {distance} | CALL add | {after}:"
                ));
            }
            _ => {}
        }
    }

    /// Calls a later routine, if there is one, with one word as its argument.
    fn call(&mut self) {
        let first = self.routine.map_or(0, |own| own + 1);
        if first == ROUTINES {
            return;
        }
        let callee = first + self.choices.below(ROUTINES - first);
        self.word();
        if self.choices.one_in(4) {
            let link = if self.routine.is_some() { "L1" } else { "SB" };
            let link = self.choices.pick(&["LB", link]);
            self.code.emit(format!("CALL({link}) r{callee}"));
            return;
        }
        self.word();
        self.code.emit(format!("LOADA r{callee}"));
        if self.choices.one_in(4) {
            // The closure waits in the store, which an indexed access may have changed.
            self.code
                .emit("STORE(2) 2[SB] | LOADA 2[SB] | LOAD 1[SB] | CALL add | LOADI(2)");
        }
        self.code.emit("CALLI");
    }

    fn statement(&mut self) {
        match self.choices.below(12) {
            0..=3 => {
                self.word();
                self.code.emit("LOADL 0 | CALL lt | CALL putint");
            }
            4 | 5 => {
                self.word();
                self.code.emit("LOADL 1000 | CALL div | CALL putint");
            }
            6 => {
                let operand = self.operand();
                self.code.emit(format!("LOAD {operand} | CALL putint"));
            }
            7 => {
                // The routine changes its own static link.
                self.word();
                self.code.emit("STORE 0[LB]");
            }
            8 => {
                // Its argument becomes its static link, from which it takes an address.
                let distance = self.choices.pick(&DISTANCES);
                self.code.emit(format!(
                    "LOAD -1[LB] | STORE 0[LB] | LOADA {distance}[L1] | LOADL 0 | CALL lt | CALL putint"
                ));
            }
            _ => self.call(),
        }
    }
}

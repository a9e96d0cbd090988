//! Small programs: a short loop over a handful of places that may be the same word, with statements before
//! and after it. They have few guards, so Cranelift gets bare loops, and each lap depends on the last.

mod aims;
mod operands;

use tam_machine::Config;

use super::{Assembly, Choices};
pub use aims::Aim;
use aims::{Callee, Host, Recipe, Statement};
use operands::Spot;

/// The globals: the round, two indexes, two scalars, a counter, two arrays, two pointers and two blocks.
const LAYOUT: [i32; 12] = [1, 1, 1, 1, 1, 1, 4, 4, 1, 1, 18, 18];
const ROUND: &str = "0[SB]";
const POINTER: &str = "14[SB]";
const HEAP: &str = "15[SB]";
const BLOCKS: [i32; 2] = [16, 34];
const GLOBALS: i32 = 52;
/// Each routine takes two addresses and a number, and has a counter, a scalar and an array.
const LOCALS: &str = "PUSH 1 | PUSH 1 | PUSH 3";

struct Writer<'a, 'b> {
    choices: &'a mut Choices<'b>,
    config: Config,
    recipe: Recipe,
    code: Assembly,
    /// The few places that the whole program uses.
    spots: Vec<Spot>,
    last_stored: Option<Spot>,
    /// How many routines enclose the code being written.
    level: usize,
    in_loop: bool,
    in_helper: bool,
    /// Helpers that are called and not yet written: their labels, kinds and levels.
    helpers: Vec<(String, Callee, usize)>,
}

/// The assembly, and its input.
pub fn program(choices: &mut Choices<'_>, config: Config, aim: Aim) -> (String, String) {
    let first = choices.between(0, 3);
    let second = choices.pick(&[first, first, first, first, first, 1, 2, 4, -1]);
    let rest = further_input(choices);
    let recipe = aim.recipe();
    let host = choices.pick(recipe.hosts);
    let mut writer = Writer {
        choices,
        config,
        recipe,
        code: Assembly::default(),
        spots: Vec::new(),
        last_stored: None,
        level: 0,
        in_loop: false,
        in_helper: false,
        helpers: Vec::new(),
    };
    writer.spots = writer.new_spots();
    writer.main(host);
    (writer.code.text, format!("{first} {second}{rest}"))
}

/// Mostly a number on each line, and sooner or later one that is too long to read.
fn further_input(choices: &mut Choices<'_>) -> String {
    let items = (0..choices.between(0, 4)).map(|_| {
        let separator = choices.pick(&["\n", "\n", "\n", " ", "\n\n"]);
        separator.to_owned() + choices.pick(&["5", "99999999999", "-3", "4444444444 1", "x", "ñ"])
    });
    items.collect()
}

impl Writer<'_, '_> {
    fn emit(&mut self, instructions: impl AsRef<str>) {
        self.code.emit(instructions);
    }

    fn main(&mut self, host: Host) {
        LAYOUT
            .iter()
            .for_each(|words| self.emit(format!("PUSH {words}")));
        self.emit("LOADA 1[SB] | CALL getint | LOADA 2[SB] | CALL getint");
        self.emit(format!(
            "LOAD 1[SB] | LOADA 6[SB] | CALL add | STORE {POINTER}"
        ));
        if self.uses_heap() {
            self.emit(format!("LOADL 5 | CALL new | STORE {HEAP}"));
        }
        let rounds = self.choices.pick(&[1, 4, 9]);
        self.emit("round:");
        if host == Host::Main {
            self.core();
        } else {
            self.arguments();
            self.emit("CALL(SB) host");
        }
        if rounds > 1 {
            self.emit(format!("LOAD {ROUND} | CALL succ | STORE {ROUND}"));
            self.emit(format!(
                "LOAD {ROUND} | LOADL {rounds} | CALL lt | JUMPIF(1) round"
            ));
        }
        self.emit("HALT");
        if host != Host::Main {
            self.heading("host", 1, host == Host::Routine);
            if host == Host::Nested {
                self.arguments();
                self.emit("CALL(LB) nested | RETURN(0) 3");
                self.heading("nested", 2, true);
            }
            self.core();
            self.emit("RETURN(0) 3");
        }
        self.in_helper = true;
        while let Some((label, callee, level)) = self.helpers.pop() {
            self.helper(&label, callee, level);
        }
    }

    fn heading(&mut self, label: &str, level: usize, may_be_long: bool) {
        self.level = level;
        self.emit(format!("{label}: {LOCALS}"));
        if may_be_long && self.choices.one_in(2) {
            self.pad();
        }
    }

    /// Makes a routine too long to be inlined.
    fn pad(&mut self) {
        let label = self.code.label();
        self.emit(format!(
            "LOADL 0 | JUMPIF(0) {label} | {} {label}:",
            "CALL id |".repeat(400)
        ));
    }

    fn core(&mut self) {
        self.statements(0, 2, 1);
        self.counted_loop(1);
        // Storing in one place twice is what makes a store dead, or seem so.
        let odds = if self.recipe.has_every_place { 1 } else { 4 };
        if let Some(spot) = self.last_stored.filter(|_| self.choices.one_in(odds)) {
            self.constant();
            return self.store_in(spot);
        }
        self.statements(1, 2, 0);
    }

    fn statements(&mut self, least: i32, most: i32, depth: u32) {
        (0..self.choices.between(least, most)).for_each(|_| self.statement(depth));
    }

    fn counted_loop(&mut self, depth: u32) {
        let counter = if self.in_loop {
            "4[SB]"
        } else {
            self.counter()
        };
        let (head, test, laps) = (
            self.code.label(),
            self.code.label(),
            self.choices.pick(&[3, 6, 4, 20]),
        );
        let (first, step, goes_on) = self.choices.pick(&[
            (
                0,
                "CALL succ",
                format!("LOAD {counter} | LOADL {laps} | CALL lt"),
            ),
            (
                0,
                "LOADL 1 | CALL add",
                format!("LOADL {laps} | LOAD {counter} | CALL gt"),
            ),
            (
                laps,
                "CALL pred",
                format!("LOAD {counter} | LOADL 0 | CALL ge"),
            ),
        ]);
        let step = format!("LOAD {counter} | {step} | STORE {counter}");
        let was_in_loop = std::mem::replace(&mut self.in_loop, true);
        let tests_at_top = self.choices.one_in(4);
        self.emit(format!("LOADL {first} | STORE {counter}"));
        self.emit(if tests_at_top {
            format!("{head}: {goes_on} | JUMPIF(0) {test}")
        } else {
            format!("JUMP {test} | {head}:")
        });
        self.statements(1 + i32::from(self.recipe.has_every_place), 2, depth);
        self.emit(step);
        self.statements(0, 1, depth);
        self.emit(if tests_at_top {
            format!("JUMP {head} | {test}:")
        } else {
            format!("{test}: {goes_on} | JUMPIF(1) {head}")
        });
        self.in_loop = was_in_loop;
    }

    fn statement(&mut self, depth: u32) {
        let label = self.code.label();
        match self.choices.pick(self.recipe.statements) {
            Statement::Discard => {
                self.value(1);
                self.emit("POP 1");
            }
            Statement::Loop if depth > 0 => self.counted_loop(0),
            kind @ (Statement::If | Statement::DecidedIf) if depth > 0 => {
                match kind {
                    Statement::If => self.condition(),
                    _ => self.emit("LOADL 3 | LOADL 2 | CALL gt"),
                }
                let (end, wanted) = (self.code.label(), self.choices.below(2));
                self.emit(format!("JUMPIF({wanted}) {label}"));
                self.statements(1, 2, depth - 1);
                self.emit(format!("JUMP {end} | {label}:"));
                self.statements(0, 1, depth - 1);
                self.emit(format!("{end}:"));
            }
            Statement::Rare if depth > 0 => {
                let round = self.choices.pick(&[3, 2, 7]);
                self.emit(format!(
                    "LOAD {ROUND} | LOADL {round} | LOADL 1 | CALL eq | JUMPIF(0) {label}"
                ));
                self.statements(1, 2, depth - 1);
                self.emit(format!("{label}:"));
            }
            Statement::Call(callee) if !self.in_helper => self.call(label, callee),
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
                self.emit(format!("LOADL {size} | CALL new | STORE {HEAP}"));
            }
            Statement::Redirect => {
                let pointer = if self.level == 0 { POINTER } else { "-3[LB]" };
                self.emit(format!(
                    "LOAD {ROUND} | LOADL 3 | CALL div | LOADA 6[SB] | CALL add | STORE {pointer}"
                ));
            }
            Statement::JumpThroughWord => {
                self.emit(format!(
                    "LOAD 1[SB] | LOADA {label} | CALL add | LOAD 1[SB] | CALL sub"
                ));
                self.emit(format!("JUMPI | {label}:"));
            }
            Statement::Drift => self.emit(format!("LOAD {ROUND}")),
            Statement::Crowd(words) => {
                (0..words)
                    .for_each(|index| self.emit(format!("LOAD {}[SB]", 3 + index % (GLOBALS - 3))));
                self.assign();
                self.emit(format!(
                    "CALL add | STORE 3[SB] | STORE(9) {}[SB] | POP {}",
                    BLOCKS[0],
                    words - 11
                ));
            }
            _ => self.assign(),
        }
    }

    fn read(&mut self) {
        match self
            .choices
            .pick(&["getint", "geteol", "get", "getint", "getint"])
        {
            "geteol" => self.emit("CALL geteol"),
            primitive => {
                self.address();
                self.emit(format!("CALL {primitive}"));
            }
        }
    }

    fn assign(&mut self) {
        self.value(1);
        self.store();
    }

    fn arguments(&mut self) {
        self.address();
        self.address();
        let number = self.choices.pick(&["LOADL 3", "LOAD 1[SB]", "LOADL 7"]);
        self.emit(number);
    }

    fn call(&mut self, label: String, callee: Callee) {
        if callee == Callee::JumpCall {
            // The way back is on the stack or in a global, where the helper may overwrite it.
            let (landing, is_global) = (self.code.label(), self.choices.one_in(2));
            let keep = if is_global {
                "STORE 10[SB] | LOAD 10[SB]"
            } else {
                ""
            };
            self.emit(format!(
                "LOADA {landing} | {keep} | JUMP {label} | {landing}:"
            ));
            return self.helpers.push((label, callee, self.level));
        }
        let (link, level) = self.choices.pick(&[("SB", 1), ("LB", self.level + 1)]);
        self.arguments();
        if callee == Callee::Closure {
            let (other, chosen) = (self.code.label(), self.code.label());
            self.emit(format!(
                "LOADA 0[{link}] | LOADA {label} | LOAD {ROUND} | LOADL 3 | CALL mod"
            ));
            self.emit(format!(
                "JUMPIF(0) {chosen} | POP 1 | LOADA {other} | {chosen}: CALLI"
            ));
            self.helpers.push((other, Callee::Long, level));
        } else {
            self.emit(format!("CALL({link}) {label}"));
        }
        self.helpers.push((label, callee, level));
        self.store();
    }

    fn helper(&mut self, label: &str, callee: Callee, level: usize) {
        if callee == Callee::JumpCall {
            self.level = level;
            self.emit(format!("{label}:"));
            self.statements(1, 2, 1);
            let way_back = self.choices.pick(&[
                "",
                "",
                "POP 1 | LOAD 10[SB]",
                "LOAD 0[SB] | LOADL 5 | CALL div | CALL add",
            ]);
            return self.emit(format!("{way_back} | JUMPI"));
        }
        self.heading(label, level, false);
        if callee == Callee::Long {
            self.pad();
        }
        self.statements(1, 2, 1);
        if callee == Callee::Recursive {
            let base = self.code.label();
            self.emit(format!(
                "LOAD -1[LB] | LOADL 0 | CALL gt | JUMPIF(0) {base}"
            ));
            let passed = self.choices.pick(&[
                "LOAD(2) -3[LB]",
                "LOAD -2[LB] | LOAD -3[LB]",
                "LOADA 4[LB] | LOAD -2[LB]",
            ]);
            self.emit(format!(
                "{passed} | LOAD -1[LB] | CALL pred | CALL(L1) {label}"
            ));
            if self.choices.one_in(2) {
                self.store();
                self.value(0);
            }
            self.emit(format!("RETURN(1) 3 | {base}:"));
        }
        self.value(1);
        self.emit("RETURN(1) 3");
    }
}

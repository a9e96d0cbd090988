//! Assembly that keeps addresses and closures in variables, and that may do one wrong thing in its last lap.

use super::{Assembly, Choices};

const ROUTINES: usize = 4;
/// The globals: the lap, what is 0 until the last lap, a checksum, two pointers, a closure, and then variables.
const LATE: &str = "LOAD 1[SB]";
const POINTERS: [&str; 2] = ["3[SB]", "4[SB]"];
const FIRST_VARIABLE: i32 = 7;

#[derive(Clone, Copy)]
struct Variable {
    register: &'static str,
    offset: i32,
    size: i32,
}

struct Writer<'a, 'b> {
    choices: &'a mut Choices<'b>,
    code: Assembly,
    variables: Vec<Variable>,
    height: i32,
    /// `None` in the main program.
    routine: Option<usize>,
    has_heap: bool,
    merges_pushes: bool,
}

/// Each routine takes the address of two words, and a depth. It gives one word.
pub fn program(choices: &mut Choices<'_>) -> String {
    let (has_heap, merges_pushes) = (choices.one_in(3), choices.one_in(3));
    let (code, variables) = (Assembly::default(), Vec::new());
    let mut writer = Writer {
        choices,
        code,
        variables,
        height: FIRST_VARIABLE,
        routine: None,
        has_heap,
        merges_pushes,
    };
    writer.emit(format!(
        "LOADL 0 | LOADL 0 | LOADL 0 | LOADL 0 | LOADL 0 | LOADA 0[SB] | LOADA r{}",
        ROUTINES - 1
    ));
    writer.declare();
    let (first, laps, late) = (
        writer.variables[0].offset,
        writer.choices.pick(&[5, 3, 12]),
        writer.choices.pick(&[1, -1, 0, 2, 3, -3]),
    );
    POINTERS
        .iter()
        .for_each(|pointer| writer.emit(format!("LOADA {first}[SB] | STORE {pointer}")));
    writer.emit(format!("lap: LOAD 0[SB] | CALL succ | STORE 0[SB] | LOAD 0[SB] | LOADL {laps} | CALL ge | LOADL {late} | CALL mult"));
    writer.emit("STORE 1[SB]");
    writer.statements(2);
    writer.call();
    writer.emit(format!(
        "LOAD 2[SB] | CALL putint | LOAD 0[SB] | LOADL {laps} | CALL lt | JUMPIF(1) lap | HALT"
    ));
    (0..ROUTINES).for_each(|routine| writer.routine(routine));
    writer.code.text
}

impl Writer<'_, '_> {
    fn emit(&mut self, instructions: impl AsRef<str>) {
        self.code.emit(instructions);
    }

    fn frame(&self) -> &'static str {
        if self.routine.is_some() { "LB" } else { "SB" }
    }

    /// A few variables. Some are not written in the last lap.
    fn declare(&mut self) {
        let sizes: Vec<i32> = (0..self.choices.between(1, 3))
            .map(|_| self.choices.pick(&[2, 3, 2, 4, 19, 2, 110]))
            .collect();
        if self.merges_pushes {
            self.emit(format!("PUSH {}", sizes.iter().sum::<i32>()));
        } else {
            sizes
                .iter()
                .for_each(|size| self.code.emit(format!("PUSH {size}")));
        }
        let first = self.variables.len();
        for size in sizes {
            self.variables.push(Variable {
                register: self.frame(),
                offset: self.height,
                size,
            });
            self.height += size;
        }
        for Variable {
            register,
            offset,
            size,
        } in self.variables.split_off(first)
        {
            let (after, head) = (self.code.label(), self.code.label());
            if self.choices.one_in(6) {
                self.emit(format!(
                    "{LATE} | LOADL 0 | LOADL 1 | CALL eq | JUMPIF(0) {after}"
                ));
            }
            if size <= 4 {
                (0..size).for_each(|index| {
                    self.emit(format!(
                        "LOADL {index} | STORE {}[{register}]",
                        offset + index
                    ))
                });
            } else {
                self.emit(format!("LOADL 0 | {head}: LOAD -1[ST] | LOAD -1[ST] | LOADA {offset}[{register}] | CALL add | STOREI"));
                self.emit(format!(
                    "CALL succ | LOAD -1[ST] | LOADL {size} | CALL lt | JUMPIF(1) {head} | POP(0) 1"
                ));
            }
            self.emit(format!("{after}:"));
            self.variables.push(Variable {
                register,
                offset,
                size,
            });
        }
    }

    /// Runs some statements with new variables, and then takes the pointers off those.
    fn scope(&mut self, depth: u32) {
        let (height, variables, after) = (self.height, self.variables.len(), self.code.label());
        self.emit("LOAD(4) 3[SB]");
        self.height += 4;
        self.declare();
        self.statements(depth);
        if self.choices.one_in(4) {
            self.emit(format!(
                "{LATE} | LOADL 0 | LOADL 1 | CALL eq | JUMPIF(0) {after}"
            ));
        }
        self.emit(format!(
            "LOAD(4) {height}[{}] | STORE(4) 3[SB] | {after}: POP(0) {}",
            self.frame(),
            self.height - height
        ));
        self.height = height;
        self.variables.truncate(variables);
    }

    fn routine(&mut self, number: usize) {
        let (base, variables) = (self.code.label(), self.variables.len());
        (self.routine, self.height) = (Some(number), 3);
        self.emit(format!("r{number}:"));
        // Whoever calls it has arguments there, or globals.
        if number > 0 && self.choices.one_in(3) {
            self.emit("LOAD 0[LB] | LOADL 0 | CALL gt | JUMPIF(0) #".replace('#', &base));
            let access = self.choices.pick(&[
                "LOAD -1[L1]",
                "LOAD -2[L1] | LOADI",
                "LOADL 0 | STORE -1[L1] | LOADL 1",
                "LOAD 0[L1]",
            ]);
            self.emit(access);
            self.accumulate();
        }
        let shape = self.choices.below(5);
        // A tail call may be given the address of one of these.
        if self.choices.one_in(4) {
            self.declare();
        }
        if shape > 0 {
            self.emit(format!(
                "LOAD -1[LB] | LOADL 0 | CALL gt | JUMPIF(0) {base}"
            ));
        }
        if self.choices.one_in(2) {
            self.scope(1)
        } else {
            self.statements(1)
        }
        if shape == 4 {
            self.emit("LOADL 0 | LOAD 2[SB] | CALL sub | LOADL 7 | CALL mod");
        }
        if shape > 0 {
            if self.choices.one_in(3) {
                self.address()
            } else {
                self.emit("LOAD -2[LB]")
            }
            let link = self.choices.pick(&["SB", "L1", "SB", "LB"]);
            self.emit(format!("LOAD -1[LB] | CALL pred | CALL({link}) r{number}"));
            match shape {
                3 => self.emit("LOAD -1[LB] | CALL add"),
                4 => self.emit("CALL lt"),
                _ => {}
            }
            self.emit("RETURN(1) 2");
        }
        let result = self.choices.pick(&[
            "LOAD -1[LB]",
            "LOAD -2[LB] | LOADI",
            "LOADL 1",
            "LOAD -2[LB]",
        ]);
        self.emit(format!("{base}: {result} | RETURN(1) 2"));
        self.variables.truncate(variables);
    }

    /// Pushes the address of two words, unless it is late.
    fn address(&mut self) {
        let Variable {
            register,
            offset,
            size,
        } = self.variables[self.variables.len() - 1 - self.choices.below(self.variables.len())];
        match self.choices.below(8) {
            0 | 1 => self.emit(format!("LOADA {offset}[{register}]")),
            2 => {
                let index = self.choices.between(0, (size - 2).min(200));
                self.emit(format!("LOADA {}[{register}]", offset + index));
            }
            3 => self.emit(format!(
                "LOAD 2[SB] | LOADL {} | CALL mod | LOADA {offset}[{register}] | CALL add",
                size - 1
            )),
            4 => {
                let edge = self.choices.pick(&[0, size - 2]);
                self.emit(format!(
                    "LOADA {offset}[{register}] | {LATE} | LOADL {edge} | CALL add | CALL add"
                ));
            }
            5 | 6 if self.routine.is_some() => self.emit("LOAD -2[LB]"),
            _ => {
                let pointer = self.choices.pick(&POINTERS);
                self.emit(format!("LOAD {pointer}"));
            }
        }
    }

    /// Takes a word into the checksum, which stays small and positive.
    fn accumulate(&mut self) {
        self.emit("LOADL 50 | CALL mod | LOADL 50 | CALL add | LOAD 2[SB] | LOADL 3 | CALL mult | CALL add | LOADL 997 | CALL mod");
        self.emit("STORE 2[SB]");
    }

    fn callee(&mut self) -> Option<usize> {
        let first = self.routine.map_or(0, |own| own + 1);
        (first < ROUTINES).then(|| first + self.choices.below(ROUTINES - first))
    }

    fn call(&mut self) {
        let Some(callee) = self.callee() else { return };
        self.address();
        let depth = self.choices.pick(&[
            "LOADL 1",
            "LOADL 0",
            "LOADL 2",
            "LOADL 1",
            "LOAD 1[SB] | LOADL 150 | CALL mult",
        ]);
        let link = self.choices.pick(&["SB", self.frame()]);
        match self.choices.below(5) {
            0 => self.emit(format!(
                "{depth} | LOADA 0[{link}] | LOADA r{callee} | CALLI"
            )),
            // The closure in the globals is of the last two routines.
            1 if self.routine < Some(ROUTINES - 2) => {
                self.emit(format!("{depth} | LOAD(2) 5[SB] | CALLI"))
            }
            _ => self.emit(format!("{depth} | CALL({link}) r{callee}")),
        }
        self.accumulate();
    }

    fn statements(&mut self, depth: u32) {
        (0..self.choices.between(1, 4)).for_each(|_| self.statement(depth));
    }

    fn statement(&mut self, depth: u32) {
        let (after, other) = (self.code.label(), self.code.label());
        let Variable {
            register,
            offset,
            size,
        } = self.choices.pick(&self.variables.clone());
        let (word, pointer) = (
            offset + self.choices.between(0, size.min(4) - 1),
            self.choices.pick(&POINTERS),
        );
        match self.choices.below(if depth == 0 { 13 } else { 17 }) {
            0 => self.emit(format!("LOAD 2[SB] | STORE {word}[{register}]")),
            1 | 2 => {
                let load =
                    self.choices
                        .pick(&["LOADI", "CALL succ | LOADI", "LOADI(2) | CALL sub"]);
                self.address();
                self.emit(load);
                self.accumulate();
            }
            3 => {
                self.emit(format!("LOAD {word}[{register}]"));
                self.accumulate();
            }
            4 | 5 => {
                let (value, store) = self.choices.pick(&[
                    ("LOAD 2[SB]", "STOREI"),
                    ("LOAD 0[SB]", "CALL succ | STOREI"),
                    ("LOAD(2) 1[SB]", "STOREI(2)"),
                ]);
                self.emit(value);
                self.address();
                self.emit(store);
            }
            6 => {
                self.address();
                self.emit(format!("STORE {pointer}"));
            }
            7 if self.has_heap => {
                let (count, rest) = (
                    self.choices.pick(&[2, 2, 3, 40]),
                    self.choices
                        .pick(&["STOREI(2)", "STOREI(2)", "STOREI | POP(0) 1"]),
                );
                self.emit(format!(
                    "LOADL {count} | CALL new | STORE {pointer} | LOAD(2) 1[SB] | LOAD {pointer} | {rest}"
                ));
            }
            7 => {
                let (link, callee) = (self.frame(), ROUTINES - 1 - self.choices.below(2));
                self.emit(format!(
                    "LOADA 0[{link}] | LOADA r{callee} | STORE(2) 5[SB]"
                ));
            }
            8 => {
                let twin = self
                    .variables
                    .iter()
                    .rfind(|each| each.size == size)
                    .map_or((register, offset), |each| (each.register, each.offset));
                let (there, is_copy) = (format!("{}[{}]", twin.1, twin.0), self.choices.one_in(2));
                let rest = if is_copy {
                    format!("STORE({size}) {there} | LOADL 1")
                } else {
                    format!("LOAD({size}) {there} | LOADL {size} | CALL eq")
                };
                self.emit(format!("LOAD({size}) {offset}[{register}] | {rest}"));
                self.accumulate();
            }
            9 | 10 => self.call(),
            11 => {
                self.address();
                self.emit("CALL putint");
            }
            12 => {
                self.emit(format!("{LATE} | JUMPIF(0) {after}"));
                self.lapse(&after);
            }
            13 => self.scope(depth - 1),
            14 => {
                self.emit(format!(
                    "LOAD 2[SB] | LOADL 2 | CALL mod | JUMPIF(0) {other}"
                ));
                self.statements(depth - 1);
                self.emit(format!("JUMP {after} | {other}:"));
                self.statement(depth - 1);
            }
            _ => {
                self.emit(format!(
                    "LOADL 3 | {other}: LOAD -1[ST] | JUMPIF(0) {after}"
                ));
                self.height += 1;
                self.statements(depth - 1);
                self.height -= 1;
                return self.emit(format!("CALL pred | JUMP {other} | {after}: POP(0) 1"));
            }
        }
        self.emit(format!("{after}:"));
    }

    fn lapse(&mut self, after: &str) {
        let again = self.code.label();
        let lapse = self.choices.pick(&[
            "PUSH 1 | CALL putint",
            "PUSH 20 | LOAD -17[ST] | CALL putint | POP(0) 20",
            "LOADL 7 | POP(0) 1 | LOAD 0[ST] | CALL putint",
            "LOAD 2[LB] | CALL putint",
            "LOADL 0 | STORE 1[LB]",
            "LOADL 0 | STORE 0[LB]",
            "LOAD -3[LB] | CALL putint",
            "LOADL 1 | RETURN(1) 1",
            "POP(0) 200 | CALL putint",
            "PUSH 290 | POP(0) 290 | LOADL 1 | CALL putint",
            "LOADL 20000 | LOADL 20000 | CALL add | POP(0) 1",
            "LOADA 3[LB] | LOADL 32766 | LOAD 0[SB] | CALL sub | CALL add | POP(0) 1",
            "LOADL 1 | LOAD 1[SB] | LOAD 1[SB] | CALL sub | CALL div | POP(0) 1",
            "LOAD 1[SB] | CALL new | CALL putint",
            "LOADL 250 | CALL new | LOADI | CALL putint",
            "LOAD 1[HT] | CALL putint",
            "LOAD -1[HT] | CALL putint",
            "LOADL 1 | LOADL 1 | LOAD 1[SB] | CALL eq | CALL putint",
            "LOAD 3[SB] | LOADL 1 | LOADL 0 | LOAD 6[SB] | LOAD 1[SB] | CALL add | CALLI | POP(0) 1",
            "LOADA # | JUMPI",
            "@: LOADL 1 | LOAD -1[ST] | JUMPIF(1) @",
            "@: JUMP @",
            "LOADL 0 | @: LOAD 2[SB] | LOADL 2 | CALL mod | CALL add | LOAD -1[ST] | LOADL 9 | CALL lt | JUMPIF(1) @ | POP(0) 1",
            "LOADA 2[SB] | CALL getint | LOADA 2[SB] | CALL get | LOADL 0 | STORE 2[SB]",
            "RAW 9 0 0 0",
            "HALT",
        ]);
        self.emit(lapse.replace('#', after).replace('@', &again));
    }
}

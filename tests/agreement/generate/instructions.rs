//! Arbitrary instructions with extreme operands. Most come in phrases that keep the stack level, inside
//! loops and routines, so that a program lives long enough to go wrong in native code.

use tam_machine::{Config, Primitive, Register};

use super::{Assembly, Choices};

const ROUTINES: usize = 3;
const GLOBALS: i32 = 24;

struct Writer<'a, 'b> {
    choices: &'a mut Choices<'b>,
    config: Config,
    code: Assembly,
    /// Words of result and of arguments.
    shapes: [(i32, i32); ROUTINES],
    /// Routines from this one on may be called, so most programs end.
    first_callee: usize,
    in_routine: bool,
}

pub fn program(choices: &mut Choices<'_>, config: Config) -> String {
    let shapes =
        [(); ROUTINES].map(|()| (choices.pick(&[0, 1, 1, 2, 4]), choices.pick(&[0, 1, 2, 5])));
    let mut writer = Writer {
        choices,
        config,
        code: Assembly::default(),
        shapes,
        first_callee: 0,
        in_routine: false,
    };
    // Word 0 counts the laps, and words 1 to 3 those of inner loops and recursions.
    writer.emit(format!(
        "PUSH 4 | PUSH 1 | PUSH 1 | PUSH 6 | PUSH {}",
        GLOBALS - 12
    ));
    // The last four globals hold edges, which code that is compiled later cannot see through.
    let edge = writer.extreme();
    writer.emit(format!(
        "LOADL {} | LOADL -1 | LOADL {} | LOADL {edge} | STORE(4) {}[SB]",
        i32::MIN,
        config.word.maxint(),
        GLOBALS - 4
    ));
    let laps = writer.choices.pick(&[3, 12, 40]);
    writer.emit("lap:");
    writer.phrases(2);
    writer.emit(format!(
        "LOAD 0[SB] | CALL succ | STORE 0[SB] | LOAD 0[SB] | LOADL {laps} | CALL lt | JUMPIF(1) lap | HALT"
    ));
    writer.in_routine = true;
    for (index, (results, arguments)) in shapes.into_iter().enumerate() {
        writer.first_callee = index + 1;
        writer.emit(format!("r{index}: PUSH 1 | PUSH 3 | LOADL 5 | LOADL 6"));
        if writer.choices.one_in(2) {
            // Too long to be inlined.
            writer.emit(format!(
                "LOADL 0 | JUMPIF(0) long{index} | {} long{index}:",
                "CALL id |".repeat(400)
            ));
        }
        if writer.choices.one_in(3) {
            // A recursion, a few calls deep.
            writer.emit(format!("LOAD 3[SB] | CALL succ | LOADL 5 | CALL mod | STORE 3[SB] | LOAD 3[SB] | JUMPIF(0) base{index}"));
            writer.call(index);
            writer.emit(format!("base{index}:"));
        }
        writer.routine_body();
        writer.emit("CALL add | CALL putint");
        (0..results).for_each(|_| writer.value(1));
        writer.emit(format!("RETURN({results}) {arguments}"));
    }
    writer.code.text
}

impl Writer<'_, '_> {
    fn emit(&mut self, instructions: impl AsRef<str>) {
        self.code.emit(instructions);
    }

    fn extreme(&mut self) -> i32 {
        let (memory, maxint) = (self.config.memory as i32, self.config.word.maxint());
        let edge = self.choices.pick(&[
            0,
            maxint,
            -maxint,
            memory,
            i32::MIN,
            i32::MAX,
            1 << 30,
            -(1 << 30),
            1024,
            65536,
            181,
            46341,
        ]);
        edge.wrapping_add(self.choices.pick(&[0, -1, 1, -3, -9]))
    }

    fn number(&mut self) -> i32 {
        if self.choices.one_in(7) {
            self.extreme()
        } else {
            self.choices.pick(&[1, 2, 0, 3, -1, 7, 4, 10, -5, 100])
        }
    }

    fn size(&mut self) -> i32 {
        self.choices.pick(&[1, 1, 2, 1, 3, 0, 1, 5, 18])
    }

    fn operand(&mut self) -> String {
        let (register, low, high) = match self.choices.below(16) {
            0..=5 if self.in_routine => ("LB", 3, 7),
            6 | 7 if self.in_routine => (self.choices.pick(&["L1", "L1", "L2", "L3"]), 3, 8),
            8 if self.in_routine => ("LB", -3, 2),
            9 => ("ST", -4, 6),
            10 if self.choices.one_in(3) => (self.choices.pick(&["HB", "HT"]), -8, 0),
            11 if self.choices.one_in(8) => {
                return format!(
                    "{}[{}]",
                    self.number(),
                    self.choices.pick(Register::ALL).name()
                );
            }
            // A global that was never pushed, where some frame will be.
            12 | 13 if self.in_routine => ("SB", GLOBALS, GLOBALS + 14),
            _ => ("SB", 4, GLOBALS - 1),
        };
        format!("{}[{register}]", self.choices.between(low, high))
    }

    /// Pushes an address, which often moves with the laps.
    fn address(&mut self) {
        let operand = self.operand();
        match self.choices.below(8) {
            0 => self.emit(format!("LOADA {operand}")),
            1 | 2 => self.emit(format!("LOAD 0[SB] | LOADA {operand} | CALL add")),
            3 => self.emit(format!("LOADA {operand} | LOAD 0[SB] | LOADL 3 | CALL div | CALL sub")),
            // Through a variable, where it is no longer known.
            4 => self.emit(format!(
                "LOADA {operand} | LOAD 5[SB] | LOADL 2 | CALL mod | CALL add | STORE 4[SB] | LOAD 4[SB]"
            )),
            5 => self.emit("LOAD 4[SB]"),
            6 => {
                let size = self.size();
                self.emit(format!("LOADL {size} | CALL new"));
            }
            _ => self.emit("LOAD 0[SB] | LOAD 1[SB] | CALL add | LOADL 4 | CALL add"),
        }
    }

    /// Pushes one word.
    fn value(&mut self, depth: u32) {
        use Primitive::*;
        match self.choices.below(if depth == 0 { 4 } else { 12 }) {
            0 => {
                let number = self.number();
                self.emit(format!("LOADL {number}"));
            }
            1 => self.emit("LOAD 0[SB]"),
            2 | 3 => {
                let operand = self.operand();
                self.emit(format!("LOAD {operand}"));
            }
            4..=7 => {
                self.value(depth - 1);
                self.value(depth - 1);
                let primitive = self
                    .choices
                    .pick(&[Add, Sub, Lt, Mult, Mod, Add, Div, Le, Ge, Gt, And, Or]);
                self.primitive(primitive);
            }
            8 => {
                self.value(depth - 1);
                let primitive = self.choices.pick(&[Neg, Not, Succ, Pred, Id]);
                self.primitive(primitive);
            }
            9 => {
                self.address();
                self.emit("LOADI");
            }
            10 => {
                let (size, one, other) = (self.size(), self.operand(), self.operand());
                let count = if self.choices.one_in(3) {
                    format!(
                        "LOADL {size} | STORE 5[SB] | LOAD 4[SB] | LOADI(0) | LOADL 0 | CALL putint | LOAD 5[SB]"
                    )
                } else {
                    format!("LOADL {size}")
                };
                self.emit(format!(
                    "LOAD({size}) {one} | LOAD({size}) {other} | {count}"
                ));
                if self.choices.one_in(4) {
                    self.emit("LOAD 0[SB] | LOADL 9 | CALL div | CALL sub");
                }
                let primitive = self.choices.pick(&[Eq, Ne]);
                self.primitive(primitive);
            }
            _ => {
                let primitive = self.choices.pick(&[Eol, Eof]);
                self.primitive(primitive);
            }
        }
    }

    fn primitive(&mut self, primitive: Primitive) {
        let name = primitive.name();
        let through_closure = self.choices.one_in(12);
        self.emit(if through_closure {
            format!("LOADA 0[SB] | LOADA {name} | CALLI")
        } else {
            format!("CALL {name}")
        });
    }

    fn call(&mut self, callee: usize) {
        let (results, arguments) = self.shapes[callee];
        (0..arguments).for_each(|_| {
            if self.choices.one_in(4) {
                self.address()
            } else {
                self.value(0)
            }
        });
        let link = self.choices.pick(&["SB", "LB", "LB", "L1"]);
        match self.choices.below(6) {
            0 => self.emit(format!("LOADA 0[{link}] | LOADA r{callee} | CALLI")),
            1 => {
                let (other, label) = (
                    self.choices.between(callee as i32, ROUTINES as i32 - 1),
                    self.code.label(),
                );
                self.emit(format!(
                    "LOADA 0[{link}] | LOADA r{callee} | LOAD 0[SB] | LOADL 2 | CALL mod | JUMPIF(0) {label}"
                ));
                self.emit(format!("POP 1 | LOADA r{other} | {label}: CALLI"));
            }
            _ => self.emit(format!("CALL({link}) r{callee}")),
        }
        let operand = self.operand();
        self.emit(format!("STORE({results}) {operand}"));
    }

    /// Short bodies give callers that rely on what their callees leave alone.
    fn routine_body(&mut self) {
        match self.choices.below(5) {
            0 | 1 => self.phrases(1),
            _ if self.first_callee < ROUTINES => {
                self.call(self.first_callee);
                self.phrase(0);
            }
            2 => self.fill_heap(),
            _ => {
                let global = self.choices.between(GLOBALS, GLOBALS + 20);
                self.emit(format!("LOAD 0[SB] | STORE {global}[SB]"));
            }
        }
    }

    /// The heap takes all but a few words, if it has not done so yet.
    fn fill_heap(&mut self) {
        let (spare, label) = (self.choices.between(8, 30), self.code.label());
        self.emit(format!(
            "LOADA -{spare}[HT] | LOADA 0[ST] | CALL lt | JUMPIF(1) {label}"
        ));
        self.emit(format!(
            "LOADA -{}[HT] | LOADA 0[ST] | CALL sub | CALL new | POP 1 | {label}:",
            spare - 1
        ));
    }

    fn phrases(&mut self, depth: u32) {
        (0..self.choices.between(1, 5)).for_each(|_| self.phrase(depth));
    }

    fn phrase(&mut self, depth: u32) {
        use Primitive::*;
        let (size, operand, label) = (self.size(), self.operand(), self.code.label());
        match self.choices.below(23) {
            0..=2 => {
                self.value(2);
                self.emit(format!("STORE {operand}"));
            }
            3 => {
                self.value(2);
                let primitive = self.choices.pick(&[PutInt, Put, Dispose]);
                self.primitive(primitive);
            }
            4 | 5 => {
                self.emit(format!("LOAD({size}) {operand}"));
                self.address();
                self.emit(format!("STOREI({size})"));
            }
            6 => {
                self.address();
                self.emit(format!("LOADI({size}) | STORE({size}) {operand}"));
            }
            7..=9 if self.first_callee < ROUTINES => {
                let callee = self
                    .choices
                    .between(self.first_callee as i32, ROUTINES as i32 - 1);
                self.call(callee as usize);
            }
            10 | 11 if depth > 0 => {
                self.value(2);
                let wanted = self.choices.pick(&[0, 1, 0, 2]);
                self.emit(format!("JUMPIF({wanted}) {label}"));
                self.phrases(depth - 1);
                self.emit(format!("{label}:"));
            }
            12 if depth > 0 => {
                let (counter, laps) = (
                    if self.in_routine {
                        "3[LB]".into()
                    } else {
                        format!("{depth}[SB]")
                    },
                    self.choices.between(2, 9),
                );
                self.emit(format!("LOADL 0 | STORE {counter} | {label}:"));
                self.phrases(depth - 1);
                self.emit(format!("LOAD {counter} | CALL succ | STORE {counter} | LOAD {counter} | LOADL {laps} | CALL lt | JUMPIF(1) {label}"));
            }
            13 => {
                let primitive = self.choices.pick(&[Get, GetInt, GetEol, PutEol]);
                if matches!(primitive, Get | GetInt) {
                    self.address();
                }
                self.primitive(primitive);
            }
            14 => {
                let moved = self.choices.between(-3, 3);
                self.emit(format!(
                    "LOAD({size}) {operand} | POP({size}) {moved} | PUSH {}",
                    moved - size
                ));
            }
            15 => {
                let jump = self.choices.pick(&[
                    "JUMPI",
                    "STORE 5[SB] | LOADA 4[SB] | LOAD 2[SB] | CALL add | CALL getint | LOAD 5[SB] | JUMPI",
                ]);
                self.emit(format!("LOADA {label} | {jump} | {label}:"));
            }
            16 if self.choices.one_in(2) => {
                let drift = self
                    .choices
                    .pick(&["LOAD 0[SB]", "PUSH 2", "POP 1", "PUSH 9"]);
                self.emit(drift);
            }
            17 if self.choices.one_in(3) => {
                // Some of these wait for a late lap.
                let (op, r, n, d) = (
                    self.choices.between(0, 16),
                    self.choices.between(0, 16),
                    self.number(),
                    self.number(),
                );
                let lap = self.choices.pick(&[0, 2, 11]);
                self.emit(format!(
                    "LOAD 0[SB] | LOADL {lap} | CALL lt | JUMPIF(1) {label} | RAW {op} {r} {n} {d} | {label}:"
                ));
            }
            18 if self.choices.one_in(2) => {
                let [left, right] =
                    [3, 4].map(|edges| GLOBALS - 4 + self.choices.below(edges) as i32);
                self.emit(format!("LOAD {left}[SB] | LOAD {right}[SB]"));
                let primitive = self.choices.pick(&[Div, Mod, Div, Mult, Add, Sub, Lt]);
                self.primitive(primitive);
                self.emit("CALL putint");
            }
            19 if self.in_routine && self.choices.one_in(2) => self.fill_heap(),
            20 | 21 => self.emit("PUSH 70 | LOADL 7 | POP 71"),
            _ => self.emit(format!("LOAD {operand} | CALL putint")),
        }
    }
}

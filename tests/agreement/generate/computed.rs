//! Assembly in which little is what it seems: primitives and routines are reached through computed addresses, loops
//! have several ways in, pointers outlive their variables, and addresses and extreme words are used as numbers.

use tam_machine::{Code, Op, Primitive, Register};

use super::{Assembly, Choices};

const ROUTINES: usize = 3;
/// The globals: four words of input, a 0 that is read too, a pointer, and an array.
const ZERO: &str = "LOAD 4[SB]";
const POINTER: &str = "5[SB]";
const ARRAY: i32 = 6;
const ELEMENTS: i32 = 6;
const SMALL: [i32; 8] = [1, 0, 2, -1, 3, 15, 5, -7];
const EXTREME: [i32; 10] = [
    i32::MAX,
    i32::MAX - 1,
    -i32::MAX,
    9 - i32::MAX,
    1 << 30,
    -(1 << 30),
    32767,
    -32767,
    46341,
    32750,
];

struct Writer<'a, 'b> {
    choices: &'a mut Choices<'b>,
    code: Assembly,
    /// `None` in the main program.
    routine: Option<usize>,
    /// One number in this many is extreme.
    odds: usize,
}

/// Gives its input too. Each routine takes a word and gives one, and has an array of its own.
pub fn program(choices: &mut Choices<'_>) -> (String, String) {
    let odds = choices.pick(&[30, 8, 3]);
    let mut writer = Writer {
        choices,
        code: Assembly::default(),
        routine: None,
        odds,
    };
    let input: String = (0..4).map(|_| format!("{} ", writer.number())).collect();
    (0..5).for_each(|word| writer.emit(format!("LOADL 0 | LOADA {word}[SB] | CALL getint")));
    writer.emit(format!("LOADL 0 | PUSH {ELEMENTS}"));
    if writer.choices.one_in(2) {
        writer.emit(format!("LOADA {ARRAY}[SB] | STORE {POINTER}"));
    }
    writer.statements(2);
    writer.emit("HALT");
    (0..ROUTINES).for_each(|routine| writer.routine(routine));
    (writer.code.text, input + "0")
}

/// Names some addresses through the other register that is always 0.
pub fn respell(code: &Code, choices: &mut Choices<'_>) -> Code {
    let period = choices.pick(&[usize::MAX, 1, 2, 3, usize::MAX]);
    code.edited(|code| {
        for each in code.iter_mut().skip(period - 1).step_by(period) {
            match each
                .register()
                .filter(|_| each.opcode().is_some_and(Op::has_address))
            {
                Some(Register::SB) => each.r = Register::CB as i32,
                Some(Register::CB) => each.r = Register::SB as i32,
                _ => {}
            }
        }
    })
}

impl Writer<'_, '_> {
    fn emit(&mut self, instructions: impl AsRef<str>) {
        self.code.emit(instructions);
    }

    fn number(&mut self) -> i32 {
        if self.choices.one_in(self.odds) {
            self.choices.pick(&EXTREME)
        } else {
            self.choices.pick(&SMALL)
        }
    }

    fn routine(&mut self, number: usize) {
        let after = self.code.label();
        self.routine = Some(number);
        self.emit(format!("r{number}: PUSH {ELEMENTS}"));
        if !self.choices.one_in(4) {
            self.emit(format!("LOAD({ELEMENTS}) 0[SB] | STORE({ELEMENTS}) 3[LB]"));
        }
        if self.choices.one_in(2) {
            self.emit(format!(
                "LOAD -1[LB] | LOADL 0 | CALL gt | JUMPIF(0) {after}"
            ));
            self.emit(format!(
                "LOAD -1[LB] | LOADL 9 | CALL mod | CALL pred | CALL(SB) r{number} | STORE 3[LB]"
            ));
        }
        self.emit(format!("{after}:"));
        self.statements(1);
        self.expression(1);
        self.emit("RETURN(1) 1");
    }

    fn primitive(&mut self, primitive: Primitive) {
        // No program here is longer than the 1024 instructions below the primitives, unless it is unlucky.
        let (name, address) = (primitive.name(), 1024 + primitive as i32);
        self.code.emit(match self.choices.below(12) {
            9 => format!("LOADL 0 | LOADL {address} | CALLI"),
            10 => format!(
                "LOADA 0[SB] | LOADA {}[PB] | CALL succ | CALLI",
                primitive as i32 - 1
            ),
            11 => format!(
                "LOADA 0[SB] | LOADA {}[PB] | {ZERO} | CALL add | CALLI",
                primitive as i32
            ),
            _ => format!("CALL {name}"),
        });
    }

    fn call(&mut self) {
        let first = self.routine.map_or(0, |own| own + 1);
        if first < ROUTINES {
            let callee = first + self.choices.below(ROUTINES - first);
            let call = self.choices.pick(&[
                "CALL(SB) #",
                "LOADA 0[SB] | LOADA # | CALLI",
                "CALL(CB) #",
                "LOADL 0 | LOADA # | CALL succ | CALL pred | CALLI",
                "LOADL 0 | LOADA # | LOAD -1[ST] | STORE 5[SB] | LOAD 4[SB] | CALL add | CALLI",
            ]);
            self.emit(call.replace('#', &format!("r{callee}")));
        }
    }

    fn array(&mut self) -> String {
        if self.routine.is_some() && !self.choices.one_in(4) {
            "3[LB]".into()
        } else {
            format!("{ARRAY}[SB]")
        }
    }

    fn test(&mut self) {
        let (word, bound) = (self.choices.below(5), self.choices.pick(&SMALL));
        self.emit(format!("LOAD {word}[SB] | LOADL {bound} | CALL lt"));
    }

    fn expression(&mut self, depth: u32) {
        use Primitive::*;
        match self.choices.below(if depth == 0 { 4 } else { 12 }) {
            0 | 1 => {
                let word = self.choices.below(5);
                self.emit(format!("LOAD {word}[SB]"));
            }
            2 => {
                let number = if self.choices.one_in(40) {
                    i32::MIN
                } else {
                    self.number()
                };
                self.emit(format!("LOADL {number}"));
            }
            3 => {
                let array = self.array();
                let address = self
                    .choices
                    .pick(&[&array, &array, "0[ST]", "0[HT]", "0[LB]", "1[CP]"]);
                self.emit(format!("LOADA {address}"));
            }
            4..=7 => {
                self.expression(depth - 1);
                self.expression(depth - 1);
                let primitive = self.choices.pick(&[Add, Sub, Div, Mod, Mult, Sub, Lt, Add]);
                self.primitive(primitive);
            }
            8 => {
                self.expression(depth - 1);
                let primitive = self.choices.pick(&[Neg, Succ, Pred]);
                self.primitive(primitive);
            }
            9 => {
                // What is on top goes through a join, changed on one side.
                let after = self.code.label();
                self.expression(depth - 1);
                self.test();
                self.emit(format!("JUMPIF(0) {after}"));
                self.expression(0);
                self.emit(format!("CALL sub | {after}:"));
            }
            10 => {
                self.expression(depth - 1);
                self.call();
            }
            _ => {
                self.address(depth - 1);
                self.emit("LOADI");
            }
        }
    }

    fn address(&mut self, depth: u32) {
        let array = self.array();
        match self.choices.below(6) {
            0 | 1 => {
                self.expression(depth);
                if !self.choices.one_in(4) {
                    self.emit(format!(
                        "LOADL 3 | CALL mod | LOADL {} | CALL add",
                        ELEMENTS / 2
                    ));
                }
                self.emit(format!("LOADA {array} | CALL add"));
                // Between the sum and its use.
                if self.choices.one_in(3) {
                    self.emit("LOAD -1[ST] | LOAD 1[SB] | CALL div | CALL putint");
                }
            }
            2 => self.emit(format!("LOADA {array} | CALL neg | CALL neg")),
            3 => self.emit(format!(
                "LOADA {array} | LOAD 0[SB] | CALL add | LOAD 0[SB] | CALL sub"
            )),
            _ => self.emit(format!("LOAD {POINTER}")),
        }
    }

    fn statements(&mut self, depth: u32) {
        (0..self.choices.between(1, 4)).for_each(|_| self.statement(depth));
    }

    fn statement(&mut self, depth: u32) {
        match self.choices.below(if depth == 0 { 8 } else { 11 }) {
            0..=2 => {
                self.expression(2);
                self.primitive(Primitive::PutInt);
            }
            3 | 4 => {
                self.expression(1);
                self.address(1);
                self.emit("STOREI");
            }
            5 => {
                let word = self.choices.below(4);
                self.expression(2);
                self.emit(format!("STORE {word}[SB]"));
            }
            6 => {
                self.emit("LOADL 2");
                self.primitive(Primitive::New);
                self.emit(format!("STORE {POINTER}"));
            }
            7 => self.dangle(),
            8 => {
                let after = self.code.label();
                self.test();
                self.emit(format!("JUMPIF(0) {after}"));
                self.statements(depth - 1);
                self.emit(format!("{after}:"));
            }
            _ => self.tangle(depth - 1),
        }
    }

    /// A pointer outlives its word, which `new` may then take.
    fn dangle(&mut self) {
        let (size, left) = (
            self.choices.pick(&[150, 3, 250]),
            self.choices.pick(&[120, 30, 200]),
        );
        self.emit(format!(
            "PUSH {size} | LOADL 11 | LOADA -1[ST] | STORE {POINTER} | LOAD {POINTER} | LOADI | CALL putint"
        ));
        self.emit(format!("POP(0) 1 | LOADL 22 | POP(0) {}", size + 1));
        if !self.choices.one_in(4) {
            self.emit(format!("LOADA -{left}[HT] | LOADA 0[ST] | CALL sub"));
            self.primitive(Primitive::New);
            self.emit("POP(0) 1");
        }
        if self.choices.one_in(2) {
            self.emit(format!("LOADL 33 | LOAD {POINTER} | STOREI"));
        }
        self.emit(format!("LOAD {POINTER} | LOADI | CALL putint"));
    }

    /// Two counted loops, which are entered at either's head. The outer may never end.
    fn tangle(&mut self, depth: u32) {
        let (outer, inner) = (self.code.label(), self.code.label());
        self.emit("LOADL 0 | LOADL 0");
        self.test();
        self.emit(format!("JUMPIF(0) {inner} | {outer}: POP(0) 1 | LOADL 0"));
        if self.choices.one_in(2) {
            self.statement(depth);
        }
        self.emit(format!("{inner}: CALL succ"));
        if self.choices.one_in(2) {
            self.statement(depth);
        }
        let step = if self.choices.one_in(6) { "id" } else { "succ" };
        self.emit(format!(
            "LOAD -1[ST] | LOADL 3 | CALL lt | JUMPIF(1) {inner}"
        ));
        self.emit(format!("LOAD -2[ST] | CALL {step} | STORE -3[ST] | LOAD -2[ST] | LOADL 3 | CALL lt | JUMPIF(1) {outer} | POP(0) 2"));
    }
}

//! Assembly in which little is what it seems, aimed at analyses that trust the look of the code.
//!
//! Primitives and routines are reached through computed addresses, loops have several ways in,
//! pointers outlive their variables, and addresses and extreme words are used as numbers. The globals
//! come from the input, so that no compiler can fold them away.
//!
//! ```text
//! 0..4   four numbers      4   a 0, to disguise an address with      5   a pointer      6..12   an array
//! ```
//!
//! Each routine takes a word, gives a word, and has an array of its own. It calls itself and later
//! routines only.

use tam_generate::Choices;
use tam_machine::{Code, Op, Primitive, Register};

use super::assembly::{Assembly, ProgramWithInput};

const ROUTINES: usize = 3;
/// Where the primitives start, in any program that has no more instructions than this.
const USUAL_PB: i32 = 1024;
/// The globals that are read from the input. The last of them is the 0.
const INPUT_WORDS: usize = 5;
const LOAD_ZERO: &str = "LOAD 4[SB]";
const POINTER: &str = "5[SB]";
const ARRAY: i32 = 6;
const ELEMENTS: i32 = 6;
const SMALL: [i32; 8] = [1, 0, 2, -1, 3, 15, 5, -7];
/// Words at which a sum or a product overflows, in 32 bits or in 16.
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

/// Writes one program. A `depth` parameter says how much deeper its phrases may nest.
struct Writer<'a, 'b> {
    choices: &'a mut Choices<'b>,
    code: Assembly,
    /// The routine that is being written, or `None` in the main program.
    routine: Option<usize>,
    /// One number in this many is extreme.
    extreme_odds: usize,
}

pub fn program(choices: &mut Choices<'_>) -> ProgramWithInput {
    let extreme_odds = choices.pick(&[30, 8, 3]);
    let mut writer = Writer {
        choices,
        code: Assembly::default(),
        routine: None,
        extreme_odds,
    };
    let mut input = String::new();
    for _ in 1..INPUT_WORDS {
        input += &format!("{} ", writer.number());
    }
    input.push('0');
    for word in 0..INPUT_WORDS {
        writer.emit(format!("LOADL 0 | LOADA {word}[SB] | CALL getint"));
    }
    writer.emit(format!("LOADL 0 | PUSH {ELEMENTS}"));
    if writer.choices.one_in(2) {
        writer.emit(format!("LOADA {ARRAY}[SB] | STORE {POINTER}"));
    }
    writer.statements(2);
    writer.emit("HALT");
    for routine in 0..ROUTINES {
        writer.routine(routine);
    }
    ProgramWithInput {
        text: writer.code.into_text(),
        input,
    }
}

/// Swaps SB and CB in some addresses, or in none. Both are always 0, so the meaning is the same.
pub fn respell(code: &Code, choices: &mut Choices<'_>) -> Code {
    let Some(period) = choices.pick(&[None, Some(1), Some(2), Some(3), None]) else {
        return code.clone();
    };
    code.edited(|code| {
        for instruction in code.iter_mut().skip(period - 1).step_by(period) {
            if !instruction.opcode().is_some_and(Op::has_address) {
                continue;
            }
            match instruction.register() {
                Some(Register::SB) => instruction.r = Register::CB as i32,
                Some(Register::CB) => instruction.r = Register::SB as i32,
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
        if self.choices.one_in(self.extreme_odds) {
            self.choices.pick(&EXTREME)
        } else {
            self.choices.pick(&SMALL)
        }
    }

    fn routine(&mut self, number: usize) {
        let after = self.code.new_label();
        self.routine = Some(number);
        self.emit(format!("r{number}: PUSH {ELEMENTS}"));
        // The array is usually set, from the globals.
        if !self.choices.one_in(4) {
            self.emit(format!("LOAD({ELEMENTS}) 0[SB] | STORE({ELEMENTS}) 3[LB]"));
        }
        // A recursion, fewer than ten calls deep.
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

    /// Calls a primitive, usually by name, and otherwise through a literal or a computed address.
    fn primitive(&mut self, primitive: Primitive) {
        let offset = primitive as i32;
        let call = match self.choices.below(12) {
            9 => format!("LOADL 0 | LOADL {} | CALLI", USUAL_PB + offset),
            10 => format!("LOADA 0[SB] | LOADA {}[PB] | CALL succ | CALLI", offset - 1),
            11 => format!("LOADA 0[SB] | LOADA {offset}[PB] | {LOAD_ZERO} | CALL add | CALLI"),
            _ => format!("CALL {}", primitive.name()),
        };
        self.emit(call);
    }

    /// Passes the top word through a later routine, if there is one.
    fn call(&mut self) {
        let first = self.routine.map_or(0, |own| own + 1);
        if first == ROUTINES {
            return;
        }
        let callee = first + self.choices.below(ROUTINES - first);
        let call = match self.choices.below(5) {
            0 => format!("CALL(SB) r{callee}"),
            1 => format!("LOADA 0[SB] | LOADA r{callee} | CALLI"),
            2 => format!("CALL(CB) r{callee}"),
            3 => format!("LOADL 0 | LOADA r{callee} | CALL succ | CALL pred | CALLI"),
            // This also leaves a code address in the pointer.
            _ => format!(
                "LOADL 0 | LOADA r{callee} | LOAD -1[ST] | STORE {POINTER} | {LOAD_ZERO} | CALL add | CALLI"
            ),
        };
        self.emit(call);
    }

    /// The operand that names the routine's own array, or else the global one.
    fn array(&mut self) -> String {
        if self.routine.is_some() && !self.choices.one_in(4) {
            "3[LB]".into()
        } else {
            format!("{ARRAY}[SB]")
        }
    }

    /// Pushes a truth value that depends on the input.
    fn condition(&mut self) {
        let word = self.choices.below(INPUT_WORDS);
        let bound = self.choices.pick(&SMALL);
        self.emit(format!("LOAD {word}[SB] | LOADL {bound} | CALL lt"));
    }

    /// Pushes one word.
    fn expression(&mut self, depth: u32) {
        use Primitive::*;
        match self.choices.below(if depth == 0 { 4 } else { 12 }) {
            0 | 1 => {
                let word = self.choices.below(INPUT_WORDS);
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
                // An address serves as a number.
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
                let after = self.code.new_label();
                self.expression(depth - 1);
                self.condition();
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

    /// Pushes an address: in or near an array, by roundabout arithmetic, or from the pointer.
    fn address(&mut self, depth: u32) {
        let array = self.array();
        match self.choices.below(6) {
            0 | 1 => {
                self.expression(depth);
                // The index is usually brought within the array.
                if !self.choices.one_in(4) {
                    self.emit(format!(
                        "LOADL 3 | CALL mod | LOADL {} | CALL add",
                        ELEMENTS / 2
                    ));
                }
                self.emit(format!("LOADA {array} | CALL add"));
                // A division sees the sum before the access does.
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
        for _ in 0..self.choices.between(1, 4) {
            self.statement(depth);
        }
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
                let after = self.code.new_label();
                self.condition();
                self.emit(format!("JUMPIF(0) {after}"));
                self.statements(depth - 1);
                self.emit(format!("{after}:"));
            }
            _ => self.tangle(depth - 1),
        }
    }

    /// A pointer outlives its word, which `new` may then take.
    fn dangle(&mut self) {
        let size = self.choices.pick(&[150, 3, 250]);
        let left = self.choices.pick(&[120, 30, 200]);
        // The pointer is set to a word above `size` others, which is then popped and overwritten.
        self.emit(format!(
            "PUSH {size} | LOADL 11 | LOADA -1[ST] | STORE {POINTER} | LOAD {POINTER} | LOADI | CALL putint"
        ));
        self.emit(format!("POP(0) 1 | LOADL 22 | POP(0) {}", size + 1));
        // The heap takes all the free store but `left` words.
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

    /// Writes two nested loops, which are entered at the head of either. Their counters are on the
    /// stack, and the outer one may never move.
    fn tangle(&mut self, depth: u32) {
        let outer = self.code.new_label();
        let inner = self.code.new_label();
        self.emit("LOADL 0 | LOADL 0");
        self.condition();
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
        self.emit(format!("LOAD -2[ST] | CALL {step} | STORE -3[ST]"));
        self.emit(format!(
            "LOAD -2[ST] | LOADL 3 | CALL lt | JUMPIF(1) {outer} | POP(0) 2"
        ));
    }
}

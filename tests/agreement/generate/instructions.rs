//! Arbitrary instructions with extreme operands, aimed at the guards of exact code.
//!
//! Wholly random instructions would fault within a few steps, before anything was compiled. So most
//! come in *phrases* that leave the stack level, inside loops and routines. A program then lives long
//! enough to go wrong in native code, often by an address that moves a little further in each lap.
//!
//! ```text
//! 0      the lap                                  4, 5     an address and a number, as scratch
//! 1..4   counters of inner loops and recursions   20..24   extreme words
//! ```

use tam_generate::Choices;
use tam_machine::{Config, Primitive, Register};

use super::assembly::Assembly;

const ROUTINES: usize = 3;
const GLOBALS: i32 = 24;
/// The last four globals hold extreme words, which code that is compiled later cannot see through.
const EXTREMES: i32 = GLOBALS - 4;

/// The words that a routine gives and takes.
#[derive(Clone, Copy)]
struct Signature {
    results: i32,
    arguments: i32,
}

/// Writes one program. A `depth` parameter says how much deeper its phrases may nest.
struct Writer<'a, 'b> {
    choices: &'a mut Choices<'b>,
    config: Config,
    code: Assembly,
    signatures: [Signature; ROUTINES],
    /// Routines from this one on may be called, so most programs end.
    first_callee: usize,
    in_routine: bool,
}

pub fn program(choices: &mut Choices<'_>, config: Config) -> String {
    let signatures = std::array::from_fn(|_| Signature {
        results: choices.pick(&[0, 1, 1, 2, 4]),
        arguments: choices.pick(&[0, 1, 2, 5]),
    });
    let mut writer = Writer {
        choices,
        config,
        code: Assembly::default(),
        signatures,
        first_callee: 0,
        in_routine: false,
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
        self.emit(format!(
            "PUSH 4 | PUSH 1 | PUSH 1 | PUSH 6 | PUSH {}",
            GLOBALS - 12
        ));
        for extreme in [i32::MIN, -1, self.config.word.maxint(), self.extreme()] {
            self.emit(format!("LOADL {extreme}"));
        }
        self.emit(format!("STORE(4) {EXTREMES}[SB]"));
        let laps = self.choices.pick(&[3, 12, 40]);
        self.emit("lap:");
        self.phrases(2);
        self.emit("LOAD 0[SB] | CALL succ | STORE 0[SB]");
        self.emit(format!(
            "LOAD 0[SB] | LOADL {laps} | CALL lt | JUMPIF(1) lap | HALT"
        ));
    }

    fn routine(&mut self, number: usize) {
        self.in_routine = true;
        self.first_callee = number + 1;
        // The two constants are added and printed at the end, to show if anything overwrote them.
        self.emit(format!("r{number}: PUSH 1 | PUSH 3 | LOADL 5 | LOADL 6"));
        if self.choices.one_in(2) {
            self.code.prevent_inlining();
        }
        // A recursion, a few calls deep.
        if self.choices.one_in(3) {
            let base_case = self.code.new_label();
            self.emit("LOAD 3[SB] | CALL succ | LOADL 5 | CALL mod | STORE 3[SB]");
            self.emit(format!("LOAD 3[SB] | JUMPIF(0) {base_case}"));
            self.call(number);
            self.emit(format!("{base_case}:"));
        }
        self.routine_body();
        self.emit("CALL add | CALL putint");
        let Signature { results, arguments } = self.signatures[number];
        for _ in 0..results {
            self.value(1);
        }
        self.emit(format!("RETURN({results}) {arguments}"));
    }

    /// A number at or near some edge: of the word, of the store, or of what can be squared.
    fn extreme(&mut self) -> i32 {
        let memory = self.config.memory as i32;
        let maxint = self.config.word.maxint();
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

    /// An operand such as `4[LB]`. Most name variables, and the rest name links, the heap or free words.
    fn operand(&mut self) -> String {
        let (register, low, high) = match self.choices.below(16) {
            0..=5 if self.in_routine => ("LB", 3, 7),
            6 | 7 if self.in_routine => (self.choices.pick(&["L1", "L1", "L2", "L3"]), 3, 8),
            8 if self.in_routine => ("LB", -3, 2),
            9 => ("ST", -4, 6),
            10 if self.choices.one_in(3) => (self.choices.pick(&["HB", "HT"]), -8, 0),
            11 if self.choices.one_in(8) => {
                let offset = self.number();
                let register = self.choices.pick(Register::ALL);
                return format!("{offset}[{}]", register.name());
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
            // The address goes through a variable, where the compiler loses sight of it.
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
            10 => self.equality(),
            _ => {
                let primitive = self.choices.pick(&[Eol, Eof]);
                self.primitive(primitive);
            }
        }
    }

    /// Compares two blocks. Their size may come from a variable, and may be wrong in the late laps.
    fn equality(&mut self) {
        let size = self.size();
        for _ in 0..2 {
            let operand = self.operand();
            self.emit(format!("LOAD({size}) {operand}"));
        }
        self.emit(format!("LOADL {size}"));
        if self.choices.one_in(3) {
            self.emit("STORE 5[SB] | LOAD 4[SB] | LOADI(0) | LOADL 0 | CALL putint | LOAD 5[SB]");
        }
        if self.choices.one_in(4) {
            self.emit("LOAD 0[SB] | LOADL 9 | CALL div | CALL sub");
        }
        let primitive = self.choices.pick(&[Primitive::Eq, Primitive::Ne]);
        self.primitive(primitive);
    }

    /// Calls a primitive, sometimes through a closure.
    fn primitive(&mut self, primitive: Primitive) {
        let name = primitive.name();
        if self.choices.one_in(12) {
            self.emit(format!("LOADA 0[SB] | LOADA {name} | CALLI"));
        } else {
            self.emit(format!("CALL {name}"));
        }
    }

    /// Calls a routine, with any static link, and stores its result.
    fn call(&mut self, callee: usize) {
        let Signature { results, arguments } = self.signatures[callee];
        for _ in 0..arguments {
            if self.choices.one_in(4) {
                self.address();
            } else {
                self.value(0);
            }
        }
        let link = self.choices.pick(&["SB", "LB", "LB", "L1"]);
        match self.choices.below(6) {
            0 => self.emit(format!("LOADA 0[{link}] | LOADA r{callee} | CALLI")),
            // The odd laps call another routine, whose signature may differ.
            1 => {
                let other = self.routine_from(callee);
                let chosen = self.code.new_label();
                self.emit(format!("LOADA 0[{link}] | LOADA r{callee}"));
                self.emit(format!(
                    "LOAD 0[SB] | LOADL 2 | CALL mod | JUMPIF(0) {chosen}"
                ));
                self.emit(format!("POP 1 | LOADA r{other} | {chosen}: CALLI"));
            }
            _ => self.emit(format!("CALL({link}) r{callee}")),
        }
        let operand = self.operand();
        self.emit(format!("STORE({results}) {operand}"));
    }

    /// Chooses the routine `first`, or a later one.
    fn routine_from(&mut self, first: usize) -> usize {
        first + self.choices.below(ROUTINES - first)
    }

    /// Most bodies are short, so that a caller's code comes to rely on what its callee leaves alone.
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
        let spare = self.choices.between(8, 30);
        let label = self.code.new_label();
        self.emit(format!(
            "LOADA -{spare}[HT] | LOADA 0[ST] | CALL lt | JUMPIF(1) {label}"
        ));
        self.emit(format!(
            "LOADA -{}[HT] | LOADA 0[ST] | CALL sub | CALL new | POP 1 | {label}:",
            spare - 1
        ));
    }

    fn counted_loop(&mut self, depth: u32) {
        let counter = if self.in_routine {
            "3[LB]".into()
        } else {
            format!("{depth}[SB]")
        };
        let laps = self.choices.between(2, 9);
        let top = self.code.new_label();
        self.emit(format!("LOADL 0 | STORE {counter} | {top}:"));
        self.phrases(depth - 1);
        self.emit(format!("LOAD {counter} | CALL succ | STORE {counter}"));
        self.emit(format!(
            "LOAD {counter} | LOADL {laps} | CALL lt | JUMPIF(1) {top}"
        ));
    }

    /// Writes an instruction with any fields at all, which may wait for a late lap.
    fn raw_instruction(&mut self) {
        let op = self.choices.between(0, 16);
        let r = self.choices.between(0, 16);
        let n = self.number();
        let d = self.number();
        let first_lap = self.choices.pick(&[0, 2, 11]);
        let after = self.code.new_label();
        self.emit(format!(
            "LOAD 0[SB] | LOADL {first_lap} | CALL lt | JUMPIF(1) {after}"
        ));
        self.emit(format!("RAW {op} {r} {n} {d} | {after}:"));
    }

    /// Prints the result of an operation on two extreme words, such as `i32::MIN / -1`.
    fn arithmetic_on_extremes(&mut self) {
        use Primitive::*;
        let left = EXTREMES + self.choices.between(0, 2);
        let right = EXTREMES + self.choices.between(0, 3);
        self.emit(format!("LOAD {left}[SB] | LOAD {right}[SB]"));
        let primitive = self.choices.pick(&[Div, Mod, Div, Mult, Add, Sub, Lt]);
        self.primitive(primitive);
        self.emit("CALL putint");
    }

    fn phrases(&mut self, depth: u32) {
        for _ in 0..self.choices.between(1, 5) {
            self.phrase(depth);
        }
    }

    fn phrase(&mut self, depth: u32) {
        use Primitive::*;
        let size = self.size();
        let operand = self.operand();
        let label = self.code.new_label();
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
                let callee = self.routine_from(self.first_callee);
                self.call(callee);
            }
            10 | 11 if depth > 0 => {
                self.value(2);
                let wanted = self.choices.pick(&[0, 1, 0, 2]);
                self.emit(format!("JUMPIF({wanted}) {label}"));
                self.phrases(depth - 1);
                self.emit(format!("{label}:"));
            }
            12 if depth > 0 => self.counted_loop(depth),
            13 => {
                let primitive = self.choices.pick(&[Get, GetInt, GetEol, PutEol]);
                if matches!(primitive, Get | GetInt) {
                    self.address();
                }
                self.primitive(primitive);
            }
            // `POP` and `PUSH` with counts that may be negative, and that cancel out.
            14 => {
                let moved = self.choices.between(-3, 3);
                self.emit(format!(
                    "LOAD({size}) {operand} | POP({size}) {moved} | PUSH {}",
                    moved - size
                ));
            }
            // A computed jump, whose target the input may overwrite.
            15 => {
                let jump = self.choices.pick(&[
                    "JUMPI",
                    "STORE 5[SB] | LOADA 4[SB] | LOAD 2[SB] | CALL add | CALL getint | LOAD 5[SB] | JUMPI",
                ]);
                self.emit(format!("LOADA {label} | {jump} | {label}:"));
            }
            // The stack is not left level.
            16 if self.choices.one_in(2) => {
                let drift = self
                    .choices
                    .pick(&["LOAD 0[SB]", "PUSH 2", "POP 1", "PUSH 9"]);
                self.emit(drift);
            }
            17 if self.choices.one_in(3) => self.raw_instruction(),
            18 if self.choices.one_in(2) => self.arithmetic_on_extremes(),
            19 if self.in_routine && self.choices.one_in(2) => self.fill_heap(),
            // A leftover, far above the stack.
            20 | 21 => self.emit("PUSH 70 | LOADL 7 | POP 71"),
            _ => self.emit(format!("LOAD {operand} | CALL putint")),
        }
    }
}

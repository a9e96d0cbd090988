//! Assembly that keeps addresses and closures in variables, aimed at what the lifter infers about
//! where a pointer may point.
//!
//! The main program is a loop of a few laps. Until the last lap, every access stays inside a live
//! variable that has been set, so lifted code should run on. In the last lap the global `late` is no
//! longer 0. It may then push an index out of its array, leave a variable unset or a pointer
//! dangling, or switch on one of the [`LAPSES`]. Lifted code must notice, and give up.
//!
//! ```text
//! 0   the lap      2      a checksum of what was read      5, 6   a closure
//! 1   `late`       3, 4   two pointers                     7..    variables
//! ```
//!
//! Each routine takes the address of two words and a depth of recursion, and gives one word. It
//! calls itself and later routines only.

use tam_generate::Choices;

use super::assembly::Assembly;

const ROUTINES: usize = 4;
const LOAD_LATE: &str = "LOAD 1[SB]";
const POINTERS: [&str; 2] = ["3[SB]", "4[SB]"];
const FIRST_GLOBAL_VARIABLE: i32 = 7;
/// A routine's variables come after its three link words.
const FIRST_LOCAL_VARIABLE: i32 = 3;
/// A variable with more words than this is set by a loop.
const MAX_SMALL_VARIABLE: i32 = 4;

/// Things that a program may do in its last lap. `#` stands for the label after the lapse, and `@`
/// for a new label.
const LAPSES: [&str; 26] = [
    // Words that were never set, or were popped.
    "PUSH 1 | CALL putint",
    "PUSH 20 | LOAD -17[ST] | CALL putint | POP(0) 20",
    "LOADL 7 | POP(0) 1 | LOAD 0[ST] | CALL putint",
    // Link words, and the shape of the frame.
    "LOAD 2[LB] | CALL putint",
    "LOADL 0 | STORE 1[LB]",
    "LOADL 0 | STORE 0[LB]",
    "LOAD -3[LB] | CALL putint",
    "LOADL 1 | RETURN(1) 1",
    "POP(0) 200 | CALL putint",
    "PUSH 290 | POP(0) 290 | LOADL 1 | CALL putint",
    // Arithmetic that may fault, with a result that nothing uses.
    "LOADL 20000 | LOADL 20000 | CALL add | POP(0) 1",
    "LOADA 3[LB] | LOADL 32766 | LOAD 0[SB] | CALL sub | CALL add | POP(0) 1",
    "LOADL 1 | LOAD 1[SB] | LOAD 1[SB] | CALL sub | CALL div | POP(0) 1",
    // The heap and its edge.
    "LOAD 1[SB] | CALL new | CALL putint",
    "LOADL 250 | CALL new | LOADI | CALL putint",
    "LOAD 1[HT] | CALL putint",
    "LOAD -1[HT] | CALL putint",
    // A size and two targets that are computed.
    "LOADL 1 | LOADL 1 | LOAD 1[SB] | CALL eq | CALL putint",
    "LOAD 3[SB] | LOADL 1 | LOADL 0 | LOAD 6[SB] | LOAD 1[SB] | CALL add | CALLI | POP(0) 1",
    "LOADA # | JUMPI",
    // Loops that may never end.
    "@: LOADL 1 | LOAD -1[ST] | JUMPIF(1) @",
    "@: JUMP @",
    "LOADL 0 | @: LOAD 2[SB] | LOADL 2 | CALL mod | CALL add | LOAD -1[ST] | LOADL 9 | CALL lt | JUMPIF(1) @ | POP(0) 1",
    // Input, an invalid instruction, and a sudden end.
    "LOADA 2[SB] | CALL getint | LOADA 2[SB] | CALL get | LOADL 0 | STORE 2[SB]",
    "RAW 9 0 0 0",
    "HALT",
];

/// A variable of two words or more.
#[derive(Clone, Copy)]
struct Variable {
    register: &'static str,
    offset: i32,
    size: i32,
}

impl Variable {
    /// The operand that names one of the variable's words.
    fn word(self, index: i32) -> String {
        format!("{}[{}]", self.offset + index, self.register)
    }
}

/// Whether a routine calls itself, and what it does afterwards.
#[derive(Clone, Copy, PartialEq)]
enum Recursion {
    None,
    TailCall,
    /// It adds its depth to the result.
    ThenAdds,
    /// It compares the result with a word that it computed before the call.
    ThenCompares,
}

/// Writes one program. A `depth` parameter says how much deeper its statements may nest.
struct Writer<'a, 'b> {
    choices: &'a mut Choices<'b>,
    code: Assembly,
    /// The variables that are in scope, with the innermost last.
    variables: Vec<Variable>,
    /// The offset in the current frame of the first free word.
    height: i32,
    /// The routine that is being written, or `None` in the main program.
    routine: Option<usize>,
    has_heap: bool,
    /// Whether one `PUSH` reserves several variables, which hides where each ends.
    merges_pushes: bool,
}

pub fn program(choices: &mut Choices<'_>) -> String {
    let has_heap = choices.one_in(3);
    let merges_pushes = choices.one_in(3);
    let mut writer = Writer {
        choices,
        code: Assembly::default(),
        variables: Vec::new(),
        height: FIRST_GLOBAL_VARIABLE,
        routine: None,
        has_heap,
        merges_pushes,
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

    /// The register of the current frame.
    fn frame(&self) -> &'static str {
        if self.routine.is_some() { "LB" } else { "SB" }
    }

    fn main_program(&mut self) {
        self.emit("LOADL 0 | LOADL 0 | LOADL 0 | LOADL 0 | LOADL 0");
        self.emit(format!("LOADA 0[SB] | LOADA r{}", ROUTINES - 1));
        self.declare();
        let laps = self.choices.pick(&[5, 3, 12]);
        let late = self.choices.pick(&[1, -1, 0, 2, 3, -3]);
        for pointer in POINTERS {
            self.emit(format!(
                "LOADA {FIRST_GLOBAL_VARIABLE}[SB] | STORE {pointer}"
            ));
        }
        self.emit("lap: LOAD 0[SB] | CALL succ | STORE 0[SB]");
        self.emit(format!("LOAD 0[SB] | LOADL {laps} | CALL ge"));
        self.emit(format!("LOADL {late} | CALL mult | STORE 1[SB]"));
        self.statements(2);
        self.call();
        self.emit("LOAD 2[SB] | CALL putint");
        self.emit(format!(
            "LOAD 0[SB] | LOADL {laps} | CALL lt | JUMPIF(1) lap | HALT"
        ));
    }

    fn jump_if_late(&mut self, label: &str) {
        self.emit(format!(
            "{LOAD_LATE} | LOADL 0 | LOADL 1 | CALL eq | JUMPIF(0) {label}"
        ));
    }

    /// Reserves a few variables, and sets them.
    fn declare(&mut self) {
        let sizes: Vec<i32> = (0..self.choices.between(1, 3))
            .map(|_| self.choices.pick(&[2, 3, 2, 4, 19, 2, 110]))
            .collect();
        if self.merges_pushes {
            self.emit(format!("PUSH {}", sizes.iter().sum::<i32>()));
        } else {
            for size in &sizes {
                self.emit(format!("PUSH {size}"));
            }
        }
        for size in sizes {
            let variable = Variable {
                register: self.frame(),
                offset: self.height,
                size,
            };
            self.height += size;
            self.initialise(variable);
            self.variables.push(variable);
        }
    }

    /// Sets each word of a variable to its index. Some variables are left unset in the last lap.
    fn initialise(&mut self, variable: Variable) {
        let after = self.code.new_label();
        if self.choices.one_in(6) {
            self.jump_if_late(&after);
        }
        let size = variable.size;
        if size <= MAX_SMALL_VARIABLE {
            for index in 0..size {
                self.emit(format!("LOADL {index} | STORE {}", variable.word(index)));
            }
        } else {
            let top = self.code.new_label();
            self.emit(format!("LOADL 0 | {top}: LOAD -1[ST] | LOAD -1[ST]"));
            self.emit(format!("LOADA {} | CALL add | STOREI", variable.word(0)));
            self.emit(format!("CALL succ | LOAD -1[ST] | LOADL {size} | CALL lt"));
            self.emit(format!("JUMPIF(1) {top} | POP(0) 1"));
        }
        self.emit(format!("{after}:"));
    }

    /// Writes statements with new variables. The pointers and the closure are saved before them and
    /// restored after, so that none dangles, unless the last lap skips the restoring.
    fn scope(&mut self, depth: u32) {
        let outer_height = self.height;
        let outer_variables = self.variables.len();
        self.emit("LOAD(4) 3[SB]");
        self.height += 4;
        self.declare();
        self.statements(depth);
        let restored = self.code.new_label();
        if self.choices.one_in(4) {
            self.jump_if_late(&restored);
        }
        self.emit(format!(
            "LOAD(4) {outer_height}[{}] | STORE(4) 3[SB]",
            self.frame()
        ));
        self.emit(format!("{restored}: POP(0) {}", self.height - outer_height));
        self.height = outer_height;
        self.variables.truncate(outer_variables);
    }

    fn routine(&mut self, number: usize) {
        let base_case = self.code.new_label();
        let globals = self.variables.len();
        self.routine = Some(number);
        self.height = FIRST_LOCAL_VARIABLE;
        self.emit(format!("r{number}:"));
        if number > 0 && self.choices.one_in(3) {
            self.use_static_link(&base_case);
        }
        let recursion = self.choices.pick(&[
            Recursion::None,
            Recursion::TailCall,
            Recursion::TailCall,
            Recursion::ThenAdds,
            Recursion::ThenCompares,
        ]);
        // A tail call may be given the address of one of these variables.
        if self.choices.one_in(4) {
            self.declare();
        }
        if recursion != Recursion::None {
            self.emit(format!(
                "LOAD -1[LB] | LOADL 0 | CALL gt | JUMPIF(0) {base_case}"
            ));
        }
        if self.choices.one_in(2) {
            self.scope(1);
        } else {
            self.statements(1);
        }
        if recursion != Recursion::None {
            self.recursive_case(number, recursion);
        }
        let result = self.choices.pick(&[
            "LOAD -1[LB]",
            "LOAD -2[LB] | LOADI",
            "LOADL 1",
            "LOAD -2[LB]",
        ]);
        self.emit(format!("{base_case}: {result} | RETURN(1) 2"));
        self.variables.truncate(globals);
    }

    /// Uses an argument or a link of the frame that the static link leads to. If the link leads to
    /// the globals instead, the routine goes straight to its base case.
    fn use_static_link(&mut self, base_case: &str) {
        self.emit(format!(
            "LOAD 0[LB] | LOADL 0 | CALL gt | JUMPIF(0) {base_case}"
        ));
        let access = self.choices.pick(&[
            "LOAD -1[L1]",
            "LOAD -2[L1] | LOADI",
            "LOADL 0 | STORE -1[L1] | LOADL 1",
            "LOAD 0[L1]",
        ]);
        self.emit(access);
        self.accumulate();
    }

    /// Has a routine call itself with a depth of one less, and return.
    fn recursive_case(&mut self, routine: usize, recursion: Recursion) {
        if recursion == Recursion::ThenCompares {
            self.emit("LOADL 0 | LOAD 2[SB] | CALL sub | LOADL 7 | CALL mod");
        }
        if self.choices.one_in(3) {
            self.address();
        } else {
            self.emit("LOAD -2[LB]");
        }
        let link = self.choices.pick(&["SB", "L1", "SB", "LB"]);
        self.emit(format!("LOAD -1[LB] | CALL pred | CALL({link}) r{routine}"));
        match recursion {
            Recursion::ThenAdds => self.emit("LOAD -1[LB] | CALL add"),
            Recursion::ThenCompares => self.emit("CALL lt"),
            Recursion::None | Recursion::TailCall => {}
        }
        self.emit("RETURN(1) 2");
    }

    /// Pushes the address of two words of one variable. In the last lap it may miss the variable.
    fn address(&mut self) {
        let from_innermost = self.choices.below(self.variables.len());
        let variable = self.variables[self.variables.len() - 1 - from_innermost];
        let start = variable.word(0);
        let last_index = variable.size - 2;
        match self.choices.below(8) {
            0 | 1 => self.emit(format!("LOADA {start}")),
            2 => {
                let index = self.choices.between(0, last_index);
                self.emit(format!("LOADA {}", variable.word(index)));
            }
            3 => {
                self.emit(format!("LOAD 2[SB] | LOADL {} | CALL mod", last_index + 1));
                self.emit(format!("LOADA {start} | CALL add"));
            }
            4 => {
                let edge = self.choices.pick(&[0, last_index]);
                self.emit(format!(
                    "LOADA {start} | {LOAD_LATE} | LOADL {edge} | CALL add | CALL add"
                ));
            }
            5 | 6 if self.routine.is_some() => self.emit("LOAD -2[LB]"),
            _ => {
                let pointer = self.choices.pick(&POINTERS);
                self.emit(format!("LOAD {pointer}"));
            }
        }
    }

    /// Pops a word into the checksum, which stays small and positive.
    fn accumulate(&mut self) {
        self.emit("LOADL 50 | CALL mod | LOADL 50 | CALL add");
        self.emit("LOAD 2[SB] | LOADL 3 | CALL mult | CALL add");
        self.emit("LOADL 997 | CALL mod | STORE 2[SB]");
    }

    /// Calls a later routine, if there is one, and takes its result into the checksum.
    fn call(&mut self) {
        let first = self.routine.map_or(0, |own| own + 1);
        if first == ROUTINES {
            return;
        }
        let callee = first + self.choices.below(ROUTINES - first);
        self.address();
        // The last kind of depth is large in the last lap, and may fill the store.
        let depth = self.choices.pick(&[
            "LOADL 1",
            "LOADL 0",
            "LOADL 2",
            "LOADL 1",
            "LOAD 1[SB] | LOADL 150 | CALL mult",
        ]);
        self.emit(depth);
        let link = self.choices.pick(&["SB", self.frame()]);
        match self.choices.below(5) {
            0 => self.emit(format!("LOADA 0[{link}] | LOADA r{callee} | CALLI")),
            // The global closure holds one of the last two routines, so those must not call it.
            1 if first <= ROUTINES - 2 => self.emit("LOAD(2) 5[SB] | CALLI"),
            _ => self.emit(format!("CALL({link}) r{callee}")),
        }
        self.accumulate();
    }

    fn statements(&mut self, depth: u32) {
        for _ in 0..self.choices.between(1, 4) {
            self.statement(depth);
        }
    }

    fn statement(&mut self, depth: u32) {
        let variable = self.choices.pick(&self.variables);
        let index = self
            .choices
            .between(0, variable.size.min(MAX_SMALL_VARIABLE) - 1);
        let word = variable.word(index);
        let pointer = self.choices.pick(&POINTERS);
        match self.choices.below(if depth == 0 { 13 } else { 17 }) {
            0 => self.emit(format!("LOAD 2[SB] | STORE {word}")),
            1 | 2 => self.load_through_address(),
            3 => {
                self.emit(format!("LOAD {word}"));
                self.accumulate();
            }
            4 | 5 => self.store_through_address(),
            6 => {
                self.address();
                self.emit(format!("STORE {pointer}"));
            }
            7 if self.has_heap => self.allocate(pointer),
            7 => self.set_closure(),
            8 => self.copy_or_compare(variable),
            9 | 10 => self.call(),
            11 => {
                self.address();
                self.emit("CALL putint");
            }
            12 => self.lapse(),
            13 => self.scope(depth - 1),
            14 => self.branch(depth - 1),
            _ => self.three_laps(depth - 1),
        }
    }

    fn load_through_address(&mut self) {
        let load = self
            .choices
            .pick(&["LOADI", "CALL succ | LOADI", "LOADI(2) | CALL sub"]);
        self.address();
        self.emit(load);
        self.accumulate();
    }

    fn store_through_address(&mut self) {
        let (value, store) = self.choices.pick(&[
            ("LOAD 2[SB]", "STOREI"),
            ("LOAD 0[SB]", "CALL succ | STOREI"),
            ("LOAD(2) 1[SB]", "STOREI(2)"),
        ]);
        self.emit(value);
        self.address();
        self.emit(store);
    }

    /// Points a pointer at new words in the heap, and sets the first two, or only the first.
    fn allocate(&mut self, pointer: &str) {
        let words = self.choices.pick(&[2, 2, 3, 40]);
        let store = self
            .choices
            .pick(&["STOREI(2)", "STOREI(2)", "STOREI | POP(0) 1"]);
        self.emit(format!("LOADL {words} | CALL new | STORE {pointer}"));
        self.emit(format!("LOAD(2) 1[SB] | LOAD {pointer} | {store}"));
    }

    fn set_closure(&mut self) {
        let link = self.frame();
        let routine = ROUTINES - 1 - self.choices.below(2);
        self.emit(format!(
            "LOADA 0[{link}] | LOADA r{routine} | STORE(2) 5[SB]"
        ));
    }

    /// Copies a whole variable to the innermost one of its size, or compares the two.
    fn copy_or_compare(&mut self, variable: Variable) {
        let size = variable.size;
        let twin = self.variables.iter().rfind(|other| other.size == size);
        let twin = twin.unwrap_or(&variable).word(0);
        self.emit(format!("LOAD({size}) {}", variable.word(0)));
        if self.choices.one_in(2) {
            self.emit(format!("STORE({size}) {twin} | LOADL 1"));
        } else {
            self.emit(format!("LOAD({size}) {twin} | LOADL {size} | CALL eq"));
        }
        self.accumulate();
    }

    fn lapse(&mut self) {
        let after = self.code.new_label();
        let top = self.code.new_label();
        let lapse = self
            .choices
            .pick(&LAPSES)
            .replace('#', &after)
            .replace('@', &top);
        self.emit(format!(
            "{LOAD_LATE} | JUMPIF(0) {after} | {lapse} | {after}:"
        ));
    }

    /// Writes an `if` on whether the checksum is odd.
    fn branch(&mut self, depth: u32) {
        let otherwise = self.code.new_label();
        let after = self.code.new_label();
        self.emit(format!(
            "LOAD 2[SB] | LOADL 2 | CALL mod | JUMPIF(0) {otherwise}"
        ));
        self.statements(depth);
        self.emit(format!("JUMP {after} | {otherwise}:"));
        self.statement(depth);
        self.emit(format!("{after}:"));
    }

    /// Writes a loop whose counter stays on the stack.
    fn three_laps(&mut self, depth: u32) {
        let top = self.code.new_label();
        let after = self.code.new_label();
        self.emit(format!("LOADL 3 | {top}: LOAD -1[ST] | JUMPIF(0) {after}"));
        self.height += 1;
        self.statements(depth);
        self.height -= 1;
        self.emit(format!("CALL pred | JUMP {top} | {after}: POP(0) 1"));
    }
}

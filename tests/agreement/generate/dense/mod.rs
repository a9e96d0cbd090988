//! Small, dense programs, which aim at the optimisers of exact code: ours, and Cranelift's.
//!
//! A fault in an optimiser usually needs a few accesses to line up, such as a store and a load of one
//! word under two names. In a large program they seldom do. So a dense program has only two to four
//! places, which may well be the same word, and uses them again and again in one short loop. It has
//! few guards, so that Cranelift gets bare loops, and each lap depends on the last.
//!
//! ```text
//! read two indexes, which are usually equal
//! for 1, 4 or 9 rounds:
//!     (in the main program, a routine, or a nested routine)
//!     a few statements
//!     for a few laps: a few statements
//!     a few statements
//! ```
//!
//! The rounds let a program change its behaviour after it has been compiled. An [`Aim`] gives the
//! recipe: which statements, places and values to use. This file writes the outline, and the files
//! beside it write the statements, the routines that they call, and their operands.

mod aims;
mod calls;
mod operands;
mod statements;

use tam_generate::Choices;
use tam_machine::Config;

use super::assembly::{Assembly, ProgramWithInput};
pub use aims::Aim;
use aims::{Host, Recipe};
use calls::Helper;
use operands::Spot;

/// The sizes of the globals, each of which has a `PUSH` of its own:
///
/// ```text
/// 0        the round                  6..10, 10..14    two arrays
/// 1, 2     two indexes, from input    14, 15           a pointer, and a pointer to the heap
/// 3        a scalar                   16..34, 34..52   two blocks, for long copies
/// 4, 5     two loop counters
/// ```
const GLOBAL_SIZES: [i32; 12] = [1, 1, 1, 1, 1, 1, 4, 4, 1, 1, 18, 18];
const ROUND: &str = "0[SB]";
const INNER_COUNTER: &str = "4[SB]";
const POINTER: &str = "14[SB]";
const HEAP_POINTER: &str = "15[SB]";
const BLOCKS: [i32; 2] = [16, 34];
const GLOBAL_WORDS: i32 = 52;
/// Each routine has a counter, a scalar and an array. It takes two addresses and a number.
const LOCALS: &str = "PUSH 1 | PUSH 1 | PUSH 3";

/// Writes one program. A `depth` parameter says how much deeper its phrases may nest.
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
    /// Helpers call no further helpers, so that the program stays small.
    in_helper: bool,
    /// The routines that statements have called, and that are still to be written.
    helpers: Vec<Helper>,
}

pub fn program(choices: &mut Choices<'_>, config: Config, aim: Aim) -> ProgramWithInput {
    let input = input(choices);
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
    writer.main_program(host);
    if host != Host::Main {
        writer.host_routines(host);
    }
    writer.helpers();
    ProgramWithInput {
        text: writer.code.into_text(),
        input,
    }
}

/// Two indexes, which are usually equal, and then a few items that may be too long or no numbers.
fn input(choices: &mut Choices<'_>) -> String {
    let first = choices.between(0, 3);
    let second = choices.pick(&[first, first, first, first, first, 1, 2, 4, -1]);
    let mut input = format!("{first} {second}");
    for _ in 0..choices.between(0, 4) {
        input += choices.pick(&["\n", "\n", "\n", " ", "\n\n"]);
        input += choices.pick(&["5", "99999999999", "-3", "4444444444 1", "x", "ñ"]);
    }
    input
}

impl Writer<'_, '_> {
    fn emit(&mut self, instructions: impl AsRef<str>) {
        self.code.emit(instructions);
    }

    fn main_program(&mut self, host: Host) {
        for words in GLOBAL_SIZES {
            self.emit(format!("PUSH {words}"));
        }
        self.emit("LOADA 1[SB] | CALL getint | LOADA 2[SB] | CALL getint");
        self.emit(format!(
            "LOAD 1[SB] | LOADA 6[SB] | CALL add | STORE {POINTER}"
        ));
        if self.uses_heap() {
            self.emit(format!("LOADL 5 | CALL new | STORE {HEAP_POINTER}"));
        }
        let rounds = self.choices.pick(&[1, 4, 9]);
        self.emit("round:");
        if host == Host::Main {
            self.round();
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
    }

    /// Writes the routine that holds the round's statements, and the one around it if it is nested.
    fn host_routines(&mut self, host: Host) {
        self.begin_routine("host", 1);
        if host == Host::Nested {
            self.arguments();
            self.emit("CALL(LB) nested | RETURN(0) 3");
            self.begin_routine("nested", 2);
        }
        if self.choices.one_in(2) {
            self.code.prevent_inlining();
        }
        self.round();
        self.emit("RETURN(0) 3");
    }

    fn begin_routine(&mut self, label: &str, level: usize) {
        self.level = level;
        self.emit(format!("{label}: {LOCALS}"));
    }

    /// Writes the work of one round: a loop, with statements before and after it.
    fn round(&mut self) {
        self.statements(0..=2, 1);
        self.counted_loop(1);
        // Storing in one place twice is what makes a store dead, or seem so.
        let odds = if self.recipe.has_every_place { 1 } else { 4 };
        match self.last_stored {
            Some(spot) if self.choices.one_in(odds) => {
                self.constant();
                self.store_in(spot);
            }
            _ => self.statements(1..=2, 0),
        }
    }
}

//! The part of a program that `--routine` picks for a listing.

use tam_classroom::failure::{Failure, Result};
use tam_engine::internal::ProgramInternals;
use tam_inspect::trace::entries;
use tam_machine::CodeAddress;

use crate::Program;

/// What `--routine` calls the main program, unless a routine has this name.
const MAIN: &str = "main";

pub enum RoutineChoice {
    All,
    /// The routines with these entries. `None` is the main program.
    Only(Vec<Option<CodeAddress>>),
}

/// The entry of the routine that holds an instruction, or `None` in the main program.
fn routine_around(program: &Program, at: CodeAddress) -> Option<CodeAddress> {
    let likely_entry = program.jit().routine_around(at);
    program.image().routine_around(at, likely_entry)
}

impl RoutineChoice {
    /// The routines that have a name, or that hold a label or an address.
    pub fn new(program: &Program, name: Option<&str>) -> Result<RoutineChoice> {
        let Some(name) = name else {
            return Ok(RoutineChoice::All);
        };
        // `disasm` labels the routines of object code in this way.
        let address = name
            .strip_prefix("at")
            .filter(|rest| rest.parse::<u32>().is_ok());
        let found = entries(program.image(), name)
            .or_else(|error| address.map_or(Err(error), |at| entries(program.image(), at)));
        match found {
            Ok(places) => {
                let routines = places.into_iter().map(|at| routine_around(program, at));
                Ok(RoutineChoice::Only(routines.collect()))
            }
            Err(_) if name == MAIN => Ok(RoutineChoice::Only(vec![None])),
            Err(message) => Err(Failure::usage(message)),
        }
    }

    pub fn includes(&self, program: &Program, at: CodeAddress) -> bool {
        match self {
            RoutineChoice::All => true,
            RoutineChoice::Only(routines) => routines.contains(&routine_around(program, at)),
        }
    }
}

//! The frame of the routine that is being translated.
//!
//! The walk tracks the *height* of the stack, which is the number of words on it from the frame's
//! base at that point of the code. Where variables are kept on the stack, the height at a
//! declaration is the offset of what it declares:
//!
//! ```text
//! let var a: array 3 of Char;    PUSH 3          height 0 to 3, so a is at 0[SB]
//!     var n: Integer             PUSH 1          height 3 to 4, so n is at 3[SB]
//! in n := 7                      LOADL 7         height 5
//!                                STORE(1) 3[SB]  height 4
//!                                POP(0) 4        height 0
//! ```
//!
//! Where they are kept in a data area, the walk counts the words of that area apart.

use super::protocol::{RoutineShape, Storage};

/// The frame of the routine whose body is being translated.
#[derive(Clone, Copy, Default)]
pub struct Frame {
    /// How deeply the routine is nested. The main program is level 0.
    pub level: usize,
    /// The height of the stack at this point of the code.
    pub height: i64,
    /// The first free offset in the data area, if there is one.
    data_end: i64,
    /// The offset in the data area at which the frame's own words start.
    data_start: i64,
    /// The routine's index in the debug info, or `None` for the main program.
    pub routine: Option<usize>,
}

impl Frame {
    /// The main program's frame, whose variables start at that offset.
    pub fn main(storage: Storage, first_variable: i64) -> Frame {
        let mut frame = Frame {
            data_start: first_variable,
            ..Frame::default()
        };
        *frame.end_of_variables(storage) = first_variable;
        frame
    }

    /// The frame of a routine, whose variables start at that offset.
    pub fn of_routine(routine: &RoutineShape, storage: Storage, first_variable: i64) -> Frame {
        let mut frame = Frame {
            level: routine.level,
            routine: Some(routine.index),
            ..Frame::default()
        };
        *frame.end_of_variables(storage) = first_variable;
        frame
    }

    /// The offset that the next variable will have.
    pub fn next_offset(mut self, storage: Storage) -> i64 {
        *self.end_of_variables(storage)
    }

    /// Takes more words of the data area, and gives how many the frame has there now.
    pub fn grow_data(&mut self, words: i64) -> i64 {
        self.data_end += words;
        self.data_end - self.data_start
    }

    fn end_of_variables(&mut self, storage: Storage) -> &mut i64 {
        match storage {
            Storage::Stack => &mut self.height,
            Storage::DataArea => &mut self.data_end,
        }
    }
}

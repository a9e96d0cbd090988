//! The ways in which a run ends.
//!
//! A [`Stop`] has the details that a message needs. A [`Status`] is the coarser name that users
//! see.

use std::fmt;
use std::io::ErrorKind;

use crate::{Checked, CodeAddress, Primitive, Word};

/// Why the machine stopped, with the values that explain it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Halted,
    /// The result of `operation` on these operands lay outside `-maxint..=maxint`.
    Overflow {
        operation: Checked,
        left: Word,
        right: Word,
    },
    /// `getint` met more digits than a word holds.
    NumberTooLong,
    /// `left` was to be divided by zero.
    ZeroDivide {
        primitive: Primitive,
        left: Word,
    },
    /// An instruction needed more words than were free between ST and HT.
    StoreFull {
        needed: i64,
        free: i64,
    },
    InvalidCodeAddress,
    InvalidDataAddress {
        address: i64,
    },
    /// ST would have become `top`, which is below -2^30.
    StackTooLow {
        top: i64,
    },
    InvalidInstruction(Invalid),
    /// A word was used as a string, and is the handle of none.
    NoSuchString {
        handle: Word,
    },
    /// The strings would have passed their limit on memory.
    StringsFull,
    ReturnWithoutCall,
    /// `MFree` was reached.
    Unimplemented,
    EndOfInput,
    StepLimit,
    Timeout,
    Interrupted,
    OutputLimit,
    Io(Stream, ErrorKind),
}

/// The field that makes an instruction invalid, with its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Invalid {
    Op(Word),
    Primitive(Word),
    Register(Word),
    Size(Word),
}

/// One of the console's two streams.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    Input,
    Output,
}

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// The program reached `HALT`.
    Halted,
    /// A result lay outside `-maxint..=maxint`.
    Overflow,
    /// A division by zero.
    ZeroDivide,
    /// The stack and the heap met.
    DataStoreFull,
    /// CP left the program.
    InvalidCodeAddress,
    /// A word outside the store was read or written.
    InvalidDataAddress,
    /// An unknown op, primitive or register, or a negative size.
    InvalidInstruction,
    /// The allowed number of steps was done.
    StepLimit,
    /// The allowed time passed.
    Timeout,
    /// The program wrote more than was allowed.
    OutputLimit,
    /// Reading the input or writing the output failed.
    IoError,
    /// A signal, such as Ctrl-C, stopped the `tam` command.
    Interrupted,
    /// On the Toulouse machine, a `RETURN` came when every call had returned.
    ReturnWithoutCall,
    /// On the Toulouse machine, `MFree` was reached.
    UnimplementedPrimitive,
    /// On the Toulouse machine, an integer was wanted after the end of the input.
    EndOfInput,
}

impl Status {
    /// The name that reports and `.status` files use, such as `zero-divide`.
    pub fn name(self) -> &'static str {
        match self {
            Status::Halted => "halted",
            Status::Overflow => "overflow",
            Status::ZeroDivide => "zero-divide",
            Status::DataStoreFull => "data-store-full",
            Status::InvalidCodeAddress => "invalid-code-address",
            Status::InvalidDataAddress => "invalid-data-address",
            Status::InvalidInstruction => "invalid-instruction",
            Status::StepLimit => "step-limit",
            Status::Timeout => "timeout",
            Status::OutputLimit => "output-limit",
            Status::IoError => "io-error",
            Status::Interrupted => "interrupted",
            Status::ReturnWithoutCall => "return-without-call",
            Status::UnimplementedPrimitive => "unimplemented-primitive",
            Status::EndOfInput => "end-of-input",
        }
    }

    /// Every status.
    pub fn all() -> impl Iterator<Item = Status> {
        [
            Status::Halted,
            Status::Overflow,
            Status::ZeroDivide,
            Status::DataStoreFull,
            Status::InvalidCodeAddress,
            Status::InvalidDataAddress,
            Status::InvalidInstruction,
            Status::StepLimit,
            Status::Timeout,
            Status::OutputLimit,
            Status::IoError,
            Status::Interrupted,
            Status::ReturnWithoutCall,
            Status::UnimplementedPrimitive,
            Status::EndOfInput,
        ]
        .into_iter()
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl Stop {
    pub fn status(self) -> Status {
        match self {
            Stop::Halted => Status::Halted,
            Stop::Overflow { .. } | Stop::NumberTooLong => Status::Overflow,
            Stop::ZeroDivide { .. } => Status::ZeroDivide,
            Stop::StoreFull { .. } | Stop::StringsFull => Status::DataStoreFull,
            Stop::InvalidCodeAddress => Status::InvalidCodeAddress,
            Stop::InvalidDataAddress { .. }
            | Stop::StackTooLow { .. }
            | Stop::NoSuchString { .. } => Status::InvalidDataAddress,
            Stop::InvalidInstruction(_) => Status::InvalidInstruction,
            Stop::ReturnWithoutCall => Status::ReturnWithoutCall,
            Stop::Unimplemented => Status::UnimplementedPrimitive,
            Stop::EndOfInput => Status::EndOfInput,
            Stop::StepLimit => Status::StepLimit,
            Stop::Timeout => Status::Timeout,
            Stop::Interrupted => Status::Interrupted,
            Stop::OutputLimit => Status::OutputLimit,
            Stop::Io(..) => Status::IoError,
        }
    }
}

/// A call that was in progress when lifted code was stopped.
#[derive(Clone, Copy, Debug)]
pub struct OpenCall {
    /// The address of the routine that was called.
    pub entry: CodeAddress,
    pub called_from: CodeAddress,
    /// The call's last four words of arguments, if it has no more than four and they were known at
    /// compile time.
    pub arguments: Option<[Word; 4]>,
}

//! Explains why a run stopped: at a fault, or at a limit.

use std::fmt::Write;

use tam_machine::{
    Checked, Instruction, Invalid, MAX_STRING_BYTES, Machine, Op, Primitive, Status, Stop, Stream,
    Word,
};

use super::hints::hints;
use crate::show::{counted, grouped};
use crate::{Image, Outcome};

/// The whole report: what happened, where, in which calls, and what might help. `calls` is the list
/// of calls, as [`calls_in`](super::calls_in) gives it.
pub fn stop(program: &Image, machine: &Machine<'_>, stop: Stop, calls: &str) -> String {
    let message = format!("{}: {}", stop.status(), cause(program, machine, stop));
    let mut text = program.message_at(machine.registers.cp, &message);
    text.push_str(calls);
    for hint in hints(program, machine, stop) {
        let _ = writeln!(text, "  hint: {hint}");
    }
    text.trim_end().to_owned()
}

/// A note about a run that ended at a `HALT` whose fields are not zero. Some courses' compilers use
/// that to signal an error, such as an index out of range.
pub fn odd_halt(program: &Image, outcome: &Outcome) -> Option<String> {
    let at = outcome.registers.cp;
    let &Instruction { n, d, .. } = program.code().get(at as usize)?;
    if outcome.status != Status::Halted || (n == 0 && d == 0) {
        return None;
    }
    Some(format!(
        "note: the HALT at address {at} has n = {n} and d = {d}; \
         some compilers signal an error in this way"
    ))
}

fn cause(program: &Image, machine: &Machine<'_>, stop: Stop) -> String {
    match stop {
        Stop::Halted => "the program halted".into(),
        Stop::Overflow {
            operation,
            left,
            right,
        } => overflow(machine, operation, left, right),
        Stop::NumberTooLong => "getint read a number that is more than 2147483647".into(),
        Stop::ZeroDivide { primitive, left } => {
            let symbol = if primitive == Primitive::Div {
                "/"
            } else {
                "//"
            };
            format!("{left} {symbol} 0 has no value")
        }
        Stop::StoreFull { .. } if is_full_data_area(program, machine) => format!(
            "the display's area for frames is full; it has about half of the store's {}",
            counted(machine.config.memory, "word")
        ),
        Stop::StoreFull { needed, free } => format!(
            "this needs {}, and the store has {} free of {}",
            counted(needed, "more word"),
            grouped(free),
            grouped(machine.config.memory)
        ),
        Stop::InvalidCodeAddress => invalid_code_address(program, machine),
        Stop::InvalidDataAddress { address } => invalid_data_address(program, machine, address),
        Stop::StackTooLow { top } => {
            format!("this takes more words than the stack has: ST would fall to {top}")
        }
        Stop::InvalidInstruction(invalid) => invalid_instruction(program, invalid),
        Stop::NoSuchString { handle } => format!("{handle} is not the handle of a string"),
        Stop::StringsFull => {
            let mebibytes = MAX_STRING_BYTES >> 20;
            format!("the program's strings need more than {mebibytes} MiB")
        }
        Stop::ReturnWithoutCall => {
            "there is no call to return from; a HALT, or a JUMP around a routine, may be missing"
                .into()
        }
        Stop::Unimplemented => {
            "MFree does not exist on this machine: its heap is never reclaimed".into()
        }
        Stop::EndOfInput => "a number is wanted, and the input has ended".into(),
        Stop::StepLimit => {
            let steps = counted(machine.steps, "step");
            format!("the program has not halted after {steps}")
        }
        Stop::Timeout => "the program has not halted in the time allowed".into(),
        Stop::Interrupted => "a signal stopped the program here".into(),
        Stop::OutputLimit => "the program wrote more than is allowed".into(),
        Stop::Io(Stream::Input, kind) => format!("cannot read the input: {kind}"),
        Stop::Io(Stream::Output, kind) => format!("cannot write the output: {kind}"),
    }
}

/// Whether the run is in the endless `PUSH` by which the display protocol makes the machine fault.
fn is_full_data_area(program: &Image, machine: &Machine<'_>) -> bool {
    let cp = machine.registers.cp;
    let code = program.code();
    let jumps_back = code
        .at(cp + 1)
        .is_some_and(|next| next.opcode() == Some(Op::Jump))
        && code.target(cp + 1) == Some(cp);
    program.debug().jump_frames.is_some() && jumps_back
}

/// The interpreter reports each overflow as one of `add`, `sub` or `mult`.
fn overflow(machine: &Machine<'_>, operation: Checked, left: Word, right: Word) -> String {
    let symbol = match operation {
        Checked::Add => '+',
        Checked::Sub => '-',
        Checked::Mult => '*',
    };
    let exact = operation.exact(left, right);
    let maxint = machine.config.maxint();
    if exact > 0 {
        format!("{left} {symbol} {right} is more than {maxint}")
    } else {
        format!("{left} {symbol} {right} is less than -{maxint}")
    }
}

fn invalid_code_address(program: &Image, machine: &Machine<'_>) -> String {
    let cp = machine.registers.cp;
    let length = program.code().len();
    if cp.index() == length {
        format!("CP is {length}, just past the last instruction; the code may lack a HALT")
    } else {
        format!("CP is {cp}, but the code runs from 0 to {}", length - 1)
    }
}

fn invalid_data_address(program: &Image, machine: &Machine<'_>, address: i64) -> String {
    let memory = machine.config.memory;
    if address == i64::from(memory) && program.code().dialect.has_subr() {
        return format!("there is no word {address}: that is null, just past the end of the store");
    }
    let last = memory - 1;
    let mut text = format!("there is no word {address}: the store runs from 0 to {last}");
    // The address probably comes from popping an empty stack.
    let st = machine.registers.st;
    if address < 0 && st.0 <= 1 {
        let _ = write!(text, "; ST is {st}");
    }
    text
}

/// Ops and primitives go by the numbers that the user's file gives them.
fn invalid_instruction(program: &Image, invalid: Invalid) -> String {
    let format = program.object_format();
    match invalid {
        Invalid::Op(op) => {
            let op = format.map_or(op, |format| format.own_op(op));
            format!("op {op} is not part of standard TAM")
        }
        Invalid::Primitive(number) => {
            let number = format.map_or(number, |format| format.own_primitive(number));
            format!("primitive {number} is not part of standard TAM")
        }
        Invalid::Register(number) => format!("there is no register {number}"),
        Invalid::Size(size) => format!("a size cannot be negative, and this is {size}"),
    }
}

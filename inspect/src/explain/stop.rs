//! Faults and limits.

use std::fmt::Write;

use tam_frontend::Kind;
use tam_machine::object::ObjectFormat;
use tam_machine::{
    CodeAddress, Invalid, MOST_STRING_BYTES, Machine, Op, Primitive, Status, Stop, Stream,
    WordSize, Year,
};

use crate::Image;
use crate::show::{counted, grouped};

/// What happened, where, in which calls, and what might help.
pub fn stop(program: &Image, machine: &Machine<'_>, stop: Stop, calls: &str) -> String {
    let mut text = program.message_at(
        machine.registers.cp,
        &format!("{}: {}", stop.status(), cause(program, machine, stop)),
    );
    text.push_str(calls);
    if let Some(comparison) = comparison_without_size(program, machine, stop) {
        return text + &format!("  hint: {comparison}");
    }
    for hint in [
        remedy(program, machine, stop),
        other_format(program, machine, stop),
        other_year(program, stop),
    ]
    .into_iter()
    .flatten()
    {
        let _ = writeln!(text, "  hint: {hint}");
    }
    text.trim_end().to_owned()
}

/// Some courses' compilers stop with such a `HALT` to signal an error, such as an index out of range.
pub fn odd_halt(program: &Image, outcome: &crate::Outcome) -> Option<String> {
    let at = outcome.registers.cp;
    let &tam_machine::Instruction { n, d, .. } = program
        .code()
        .get(at as usize)
        .filter(|_| outcome.status == Status::Halted)?;
    let meaning = "some compilers signal an error in this way";
    (n != 0 || d != 0)
        .then(|| format!("note: the HALT at address {at} has n = {n} and d = {d}; {meaning}"))
}

fn symbol(primitive: Primitive) -> &'static str {
    match primitive {
        Primitive::Add => "+",
        Primitive::Sub => "-",
        Primitive::Mult => "*",
        Primitive::Div => "/",
        _ => "//",
    }
}

fn cause(program: &Image, machine: &Machine<'_>, stop: Stop) -> String {
    let (maxint, memory, length) = (
        machine.config.maxint(),
        machine.config.memory,
        program.code().len(),
    );
    let format = program.object_format();
    match stop {
        Stop::Halted => "the program halted".into(),
        Stop::Overflow {
            primitive,
            left,
            right,
        } => {
            let (one, other) = (i64::from(left), i64::from(right));
            let exact = match primitive {
                Primitive::Add => one + other,
                Primitive::Sub => one - other,
                _ => one * other,
            };
            format!(
                "{left} {} {right} is {}{maxint}",
                symbol(primitive),
                if exact > 0 {
                    "more than "
                } else {
                    "less than -"
                }
            )
        }
        Stop::NumberTooLong => "getint read a number that is more than 2147483647".into(),
        Stop::ZeroDivide { primitive, left } => {
            format!("{left} {} 0 has no value", symbol(primitive))
        }
        Stop::StoreFull { needed, free } => {
            format!(
                "this needs {}, and the store has {} free of {}",
                counted(needed, "more word"),
                grouped(free),
                grouped(memory)
            )
        }
        Stop::InvalidCodeAddress if machine.registers.cp.index() == length => {
            format!("CP is {length}, just past the last instruction; the code may lack a HALT")
        }
        Stop::InvalidCodeAddress => {
            format!(
                "CP is {}, but the code runs from 0 to {}",
                machine.registers.cp,
                length - 1
            )
        }
        Stop::InvalidDataAddress { address }
            if address == i64::from(memory) && program.code().dialect.has_subr() =>
        {
            format!("there is no word {address}: that is null, just past the end of the store")
        }
        Stop::InvalidDataAddress { address } => {
            let popped = if address < 0 && machine.registers.st.0 <= 1 {
                format!("; ST is {}", machine.registers.st)
            } else {
                String::new()
            };
            format!(
                "there is no word {address}: the store runs from 0 to {}{popped}",
                memory - 1
            )
        }
        Stop::StackTooLow { top } => format!("ST would fall to {top}"),
        Stop::InvalidInstruction(Invalid::Op(op)) => {
            format!(
                "op {} is not part of standard TAM",
                format.map_or(op, |format| format.own_op(op))
            )
        }
        Stop::InvalidInstruction(Invalid::Primitive(number)) => {
            let own = format.map_or(number, |format| format.own_primitive(number));
            format!("primitive {own} is not part of standard TAM")
        }
        Stop::InvalidInstruction(Invalid::Register(number)) => {
            format!("there is no register {number}")
        }
        Stop::InvalidInstruction(Invalid::Size(size)) => {
            format!("a size cannot be negative, and this is {size}")
        }
        Stop::NoSuchString { handle } => format!("{handle} is not the handle of a string"),
        Stop::StringsFull => format!(
            "the program's strings need more than {} MiB",
            MOST_STRING_BYTES >> 20
        ),
        Stop::ReturnWithoutCall => {
            "every call has returned already; the code may run on into a routine".into()
        }
        Stop::Unimplemented => {
            "MFree does not exist on this machine: its heap is never reclaimed".into()
        }
        Stop::EndOfInput => "a number is wanted, and the input has ended".into(),
        Stop::StepLimit => format!(
            "the program has not halted after {}",
            counted(machine.steps, "step")
        ),
        Stop::Timeout => "the program has not halted in the time allowed".into(),
        Stop::Interrupted => "a signal stopped the program here".into(),
        Stop::OutputLimit => "the program wrote more than is allowed".into(),
        Stop::Io(Stream::Input, kind) => format!("cannot read the input: {kind}"),
        Stop::Io(Stream::Output, kind) => format!("cannot write the output: {kind}"),
    }
}

/// `eq` and `ne` pop a size. Without one they take an operand for it, and fault or leave the stack too low.
fn comparison_without_size(program: &Image, machine: &Machine<'_>, stop: Stop) -> Option<String> {
    let (code, cp) = (program.code(), machine.registers.cp);
    let compares =
        |at: &CodeAddress| matches!(code.primitive(*at), Some(Primitive::Eq | Primitive::Ne));
    let lacks_size = |at: &CodeAddress| {
        code.at(*at - 1)
            .is_none_or(|size| size.opcode() != Some(Op::LoadL))
    };
    let is_wild = matches!(
        stop,
        Stop::InvalidDataAddress { .. }
            | Stop::StackTooLow { .. }
            | Stop::InvalidInstruction(Invalid::Size(_))
    );
    let at = Some(cp)
        .filter(compares)
        .or_else(|| code.addresses().filter(compares).find(lacks_size))
        .filter(|_| is_wild)?;
    let name = code.primitive(at)?.name();
    let top = machine
        .store
        .get(machine.registers.st - 1)
        .filter(|_| at == cp);
    let found = top.map_or(
        format!("the one at address {at} has no LOADL before it"),
        |top| format!("here that is {top}"),
    );
    Some(format!(
        "`{name}` takes the size of its operands from the top of the stack, and {found}; push `LOADL 1` after two integers"
    ))
}

fn remedy(program: &Image, machine: &Machine<'_>, stop: Stop) -> Option<&'static str> {
    Some(match stop {
        Stop::Overflow { .. } if machine.config.maxint() == WordSize::Bits16.maxint() => {
            "`--word 32` allows results up to 2147483647"
        }
        Stop::StoreFull { .. } if machine.config.memory < 1 << 30 => {
            "`--memory` gives a larger store, such as `--memory 1G`, unless this is a recursion with no end"
        }
        Stop::InvalidCodeAddress | Stop::InvalidDataAddress { .. } | Stop::StackTooLow { .. } => {
            match program.kind {
                Kind::Triangle => {
                    "`--sanitize` warns of an index that is out of range, and of a variable with no value"
                }
                Kind::Object(_) => {
                    "`tam compare SOURCE OBJECT` looks for the instruction that the compiler got wrong"
                }
                _ => {
                    "`tam check` warns of wrong sizes, offsets and jumps; `tam compare` needs a right program beside this"
                }
            }
        }
        Stop::InvalidInstruction(Invalid::Op(_) | Invalid::Primitive(29..))
            if program.object_format().is_some() =>
        {
            "if this is a course's own extension, `--interpreter` lets `tam test` and `tam mark` run the code on that course's interpreter"
        }
        Stop::StepLimit => "`--max-steps` sets the limit",
        Stop::Timeout => {
            "`--timeout` sets the limit; `--sanitize` finds an unset variable or a wild index, which can make a loop endless"
        }
        Stop::OutputLimit => "`--max-output` sets the limit",
        _ => return None,
    })
}

/// A misread numbering shows as a primitive that makes no sense, or as a stack that drifts.
fn other_format(program: &Image, machine: &Machine<'_>, stop: Stop) -> Option<&'static str> {
    let at_primitive = program
        .code()
        .get(machine.registers.cp.index())
        .is_some_and(|each| each.addresses_primitives());
    let is_wild = matches!(
        stop,
        Stop::InvalidInstruction(_) | Stop::InvalidDataAddress { .. } | Stop::InvalidCodeAddress
    );
    let Kind::Object(format) = program.kind else {
        return None;
    };
    match (format, stop) {
        _ if !program.guessed || !is_wild => None,
        (ObjectFormat::Classic, Stop::InvalidInstruction(Invalid::Op(9))) => {
            Some("if this compiler numbers PUSH 9, try `--format dense`")
        }
        (
            ObjectFormat::Classic,
            Stop::InvalidInstruction(Invalid::Op(_) | Invalid::Primitive(29..)),
        ) => None,
        (ObjectFormat::Classic, _) if at_primitive || machine.registers.st.0 <= 0 => {
            Some("if this compiler counts primitives from 0, try `--format stirling`")
        }
        (ObjectFormat::Stirling | ObjectFormat::Dense, _) => {
            Some("the numbering was a guess; try `--format classic`")
        }
        _ => None,
    }
}

/// A `CALLI` of the wrong year shifts the frame by a word, which ends in a wild address or a drifting stack.
fn other_year(program: &Image, stop: Stop) -> Option<&'static str> {
    let Kind::Toulouse(year) = program.kind else {
        return None;
    };
    let is_wild = matches!(
        stop.status(),
        Status::InvalidDataAddress
            | Status::InvalidCodeAddress
            | Status::DataStoreFull
            | Status::ReturnWithoutCall
            | Status::Overflow
            | Status::ZeroDivide
    );
    let has_calli = program
        .code()
        .iter()
        .any(|each| each.opcode() == Some(Op::CallI));
    (is_wild && has_calli).then_some(match year {
        Year::Y2022 => {
            "if this compiler gives CALLI a static link under the address, try `--format toulouse-2021`"
        }
        Year::Y2020 | Year::Y2021 => "if this compiler gives CALLI only an address, try `--format toulouse`",
    })
}

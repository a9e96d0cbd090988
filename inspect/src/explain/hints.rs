//! Suggests what to do about a fault or a limit: an option to give, or a likely mistake to look
//! for.

use tam_frontend::Kind;
use tam_machine::object::ObjectFormat;
use tam_machine::{
    CodeAddress, Invalid, Machine, Op, Primitive, Status, Stop, Word, WordSize, Year,
};

use crate::Image;

/// With this many words, a larger store is no longer suggested.
const HUGE_STORE: u32 = 1 << 30;
/// The first number of a primitive that the book does not use.
const FIRST_EXTRA_PRIMITIVE: Word = Primitive::ALL.len() as Word + 1;
/// The book leaves this op unused, and the `dense` format gives it to `PUSH`.
const UNUSED_OP: Word = 9;

/// The hint for an instruction that the machine lacks.
pub const EXTENSION_HINT: &str = "if this is a course's own extension, `--interpreter` lets \
    `tam test` and `tam mark` run the code on that course's interpreter";

pub fn hints(program: &Image, machine: &Machine<'_>, stop: Stop) -> Vec<String> {
    // This mistake is so likely that any other hint would mislead.
    if let Some(hint) = comparison_without_size(program, machine, stop) {
        return vec![hint];
    }
    let hints = [
        remedy(program, machine, stop),
        other_format(program, machine, stop),
        other_year(program, stop),
    ];
    hints.into_iter().flatten().map(String::from).collect()
}

/// `eq` and `ne` pop a size. If the compiler pushed none they take an operand for it, and then
/// fault or leave the stack too low.
fn comparison_without_size(program: &Image, machine: &Machine<'_>, stop: Stop) -> Option<String> {
    let could_be_the_cause = matches!(
        stop,
        Stop::InvalidDataAddress { .. }
            | Stop::StackTooLow { .. }
            | Stop::InvalidInstruction(Invalid::Size(_))
    );
    if !could_be_the_cause {
        return None;
    }
    let code = program.code();
    let cp = machine.registers.cp;
    let compares =
        |at: &CodeAddress| matches!(code.primitive(*at), Some(Primitive::Eq | Primitive::Ne));
    let lacks_size = |at: &CodeAddress| {
        let previous = code.at(*at - 1);
        previous.is_none_or(|previous| previous.opcode() != Some(Op::LoadL))
    };
    let at = if compares(&cp) {
        cp
    } else {
        code.addresses().filter(compares).find(lacks_size)?
    };
    let name = code.primitive(at)?.name();
    let evidence = match machine.store.get(machine.registers.st - 1) {
        Some(top) if at == cp => format!("here that is {top}"),
        _ => format!("the one at address {at} has no LOADL before it"),
    };
    Some(format!(
        "`{name}` takes the size of its operands from the top of the stack, and {evidence}; \
         to compare two integers, push both of them and then the size, with `LOADL 1`"
    ))
}

/// Whether the instruction may be one that some course has added to the machine.
fn may_be_an_extension(stop: Stop) -> bool {
    matches!(
        stop,
        Stop::InvalidInstruction(Invalid::Op(_) | Invalid::Primitive(FIRST_EXTRA_PRIMITIVE..))
    )
}

/// The option or the command that helps with this kind of stop.
fn remedy(program: &Image, machine: &Machine<'_>, stop: Stop) -> Option<&'static str> {
    let adds_to_addresses = program.debug().jump_frames.is_some();
    let has_addresses_past_maxint =
        i64::from(machine.config.memory) - 1 > i64::from(machine.config.maxint());
    Some(match stop {
        Stop::Overflow { .. } if adds_to_addresses && has_addresses_past_maxint => {
            "this protocol adds to the addresses of frames, and such a sum may have overflowed; \
             a store of more than 32K words needs `--word 32`"
        }
        Stop::Overflow { .. } if machine.config.maxint() == WordSize::Bits16.maxint() => {
            "`--word 32` allows results up to 2147483647"
        }
        // With such a protocol, a larger store needs a larger maxint.
        Stop::StoreFull { .. } if adds_to_addresses && program.word == WordSize::Bits16 => {
            "`--word 32` gives a larger store, unless this is a recursion with no end"
        }
        Stop::StoreFull { .. } if machine.config.memory < HUGE_STORE => {
            "`--memory` gives a larger store, such as `--memory 1G`, \
             unless this is a recursion with no end"
        }
        Stop::InvalidCodeAddress | Stop::InvalidDataAddress { .. } | Stop::StackTooLow { .. } => {
            remedy_for_wild_address(program.kind)
        }
        _ if may_be_an_extension(stop) && program.object_format().is_some() => EXTENSION_HINT,
        Stop::StepLimit => "`--max-steps` sets the limit",
        Stop::Timeout => {
            "`--timeout` sets the limit; `--sanitize` finds an unset variable or a wild index, \
             which can make a loop endless"
        }
        Stop::OutputLimit => "`--max-output` sets the limit",
        _ => return None,
    })
}

fn remedy_for_wild_address(kind: Kind) -> &'static str {
    match kind {
        Kind::Triangle => {
            "`--sanitize` warns of an index that is out of range, and of a variable with no value"
        }
        Kind::Object(_) => {
            "`tam compare SOURCE OBJECT` looks for the instruction that the compiler got wrong"
        }
        _ => {
            "`tam check` warns of wrong sizes, offsets and jumps; \
             if you have the source, `tam compare SOURCE OBJECT` finds the wrong instruction"
        }
    }
}

/// If an object file's numbering was guessed wrongly, that shows as an instruction that makes no
/// sense, or as a stack that drifts.
fn other_format(program: &Image, machine: &Machine<'_>, stop: Stop) -> Option<&'static str> {
    let format = program.object_format()?;
    let could_be_the_cause = matches!(
        stop,
        Stop::InvalidInstruction(_) | Stop::InvalidDataAddress { .. } | Stop::InvalidCodeAddress
    );
    if !program.guessed || !could_be_the_cause {
        return None;
    }
    let instruction = program.code().get(machine.registers.cp.index());
    let is_at_primitive = instruction.is_some_and(|each| each.addresses_primitives());
    match format {
        ObjectFormat::Classic if stop == Stop::InvalidInstruction(Invalid::Op(UNUSED_OP)) => {
            Some("if the file's compiler gives PUSH the op-code 9, try `--format dense`")
        }
        ObjectFormat::Classic if may_be_an_extension(stop) => None,
        ObjectFormat::Classic if is_at_primitive || machine.registers.st.0 <= 0 => {
            Some("if the file's compiler counts primitives from 0, try `--format stirling`")
        }
        ObjectFormat::Stirling | ObjectFormat::Dense => Some(
            "tam guessed how the file numbers its op-codes and primitives; try `--format classic`",
        ),
        _ => None,
    }
}

/// On the Toulouse machine, a `CALLI` of the wrong year shifts the frame by a word. That ends in a
/// wild address, a wild value or a drifting stack.
fn other_year(program: &Image, stop: Stop) -> Option<&'static str> {
    let Kind::Toulouse(year) = program.kind else {
        return None;
    };
    let could_be_the_cause = matches!(
        stop.status(),
        Status::InvalidDataAddress
            | Status::InvalidCodeAddress
            | Status::DataStoreFull
            | Status::ReturnWithoutCall
            | Status::Overflow
            | Status::ZeroDivide
    );
    let mut instructions = program.code().iter();
    if !could_be_the_cause || !instructions.any(|each| each.opcode() == Some(Op::CallI)) {
        return None;
    }
    Some(match year {
        Year::Y2022 => {
            "if this compiler gives CALLI a static link under the address, \
             try `--format toulouse-2021`"
        }
        Year::Y2020 | Year::Y2021 => {
            "if this compiler gives CALLI only an address, try `--format toulouse`"
        }
    })
}

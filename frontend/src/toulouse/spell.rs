//! Writes an instruction as Toulouse assembly.

use tam_machine::{CodeAddress, Instruction, Op, Register, Subr, Word};

/// The text as a string literal.
fn quote(text: &str) -> String {
    let escaped = text
        .replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace('\n', "\\n")
        .replace('\r', "\\r")
        .replace('\t', "\\t");
    format!("\"{escaped}\"")
}

fn register_name(number: Word) -> &'static str {
    Register::from_number(number).map_or("?", Register::name)
}

/// Writes one instruction. If the instruction pushes the handle of a string, `literal` is that
/// string. `label` gives the name of a code address, if it has one.
pub fn spell<'a>(
    instruction: Instruction,
    literal: Option<&str>,
    label: impl FnOnce(CodeAddress) -> Option<&'a str>,
) -> String {
    let Instruction { r, n, d, .. } = instruction;
    let Some(op) = instruction.opcode() else {
        return format!("SUBR {}", Subr::from_number(d).map_or("?", Subr::name));
    };
    let n_field = match op {
        Op::Call => format!(" ({})", register_name(n)),
        _ if op.has_size() || op == Op::JumpIf => format!(" ({n})"),
        _ => String::new(),
    };
    let takes_label =
        !matches!(op, Op::Load | Op::Store) && instruction.register() == Some(Register::CB);
    let operand = match op {
        _ if op.has_address() => match label(CodeAddress(d)) {
            Some(label) if takes_label => format!(" {label}"),
            _ => format!(" {d}[{}]", register_name(r)),
        },
        Op::LoadL | Op::Push | Op::Pop | Op::Return => match literal {
            Some(text) => format!(" {}", quote(text)),
            None => format!(" {d}"),
        },
        _ => String::new(),
    };
    format!("{}{n_field}{operand}", op.name())
}

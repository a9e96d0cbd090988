//! Instructions to text.

use tam_machine::{CodeAddress, Instruction, Op, Register, Subr};

fn quote(text: &str) -> String {
    let escaped = text
        .replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace('\n', "\\n")
        .replace('\r', "\\r");
    format!("\"{}\"", escaped.replace('\t', "\\t"))
}

/// `literal` is the text that the instruction pushes the handle of. `label` names code addresses.
pub fn spell<'a>(
    instruction: Instruction,
    literal: Option<&str>,
    label: impl FnOnce(CodeAddress) -> Option<&'a str>,
) -> String {
    let Instruction { r, n, d, .. } = instruction;
    let Some(op) = instruction.opcode() else {
        return format!("SUBR {}", Subr::from_number(d).map_or("?", Subr::name));
    };
    let name = |register| Register::from_number(register).map_or("?", Register::name);
    let size = match op {
        Op::Call => format!(" ({})", name(n)),
        _ if op.has_size() || op == Op::JumpIf => format!(" ({n})"),
        _ => String::new(),
    };
    let takes_label =
        !matches!(op, Op::Load | Op::Store) && instruction.register() == Some(Register::CB);
    let operand = match op {
        _ if op.has_address() => match label(CodeAddress(d)).filter(|_| takes_label) {
            Some(label) => format!(" {label}"),
            None => format!(" {d}[{}]", name(r)),
        },
        Op::LoadL | Op::Push | Op::Pop | Op::Return => {
            format!(" {}", literal.map_or(d.to_string(), quote))
        }
        _ => String::new(),
    };
    format!("{}{size}{operand}", op.name())
}

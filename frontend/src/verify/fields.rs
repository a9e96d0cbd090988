//! Checks each instruction by itself, for a field that is invalid or that its op ignores.

use tam_machine::{CodeAddress, Instruction, Op, Register};

use super::verifier::Verifier;

/// Words that are in every warning about an ignored field, and in no other.
pub const IGNORES: &str = "ignores its";
/// How a warning about an ignored field ends, unless a hint follows.
pub const END_WITHOUT_HINT: &str = " here";

impl Verifier<'_> {
    pub(super) fn check_fields(&mut self) {
        for here in self.code.addresses() {
            if let Some(message) = self.invalid_field(here) {
                self.warn(here, message);
            } else if let Some(message) = ignored_field(self.code[here.index()]) {
                self.warn(here, message);
            }
        }
    }

    /// The warning for a field whose value the instruction cannot use, if there is one.
    fn invalid_field(&self, here: CodeAddress) -> Option<String> {
        if self.code.builtin(here).is_some() {
            return None;
        }
        let instruction = self.code[here.index()];
        let Instruction { r, n, .. } = instruction;
        let Some(op) = instruction.opcode() else {
            return Some(format!("op {} is not part of standard TAM", instruction.op));
        };
        let register = instruction.register();
        let target = self.code.target(here);
        let is_past_code = target.is_some_and(|target| target > self.code.last_routine());
        Some(match op {
            Op::Call if is_past_code => "this primitive is not part of standard TAM".into(),
            Op::Call if Register::from_number(n).is_none() => format!("there is no register {n}"),
            _ if op.has_address() && register.is_none() => format!("there is no register {r}"),
            _ if op.has_size() && n < 0 => format!("a size cannot be negative, and this is {n}"),
            // CB is 0, so it works as well as SB does.
            Op::Load | Op::Store if target.is_some() && register != Some(Register::CB) => {
                "this register holds a code address, and is used for a word of data".into()
            }
            _ => return None,
        })
    }
}

/// The warning for a field that is not 0 although the op ignores it, if there is one. A hint
/// follows where the value seems to have been put in the wrong field.
fn ignored_field(instruction: Instruction) -> Option<String> {
    let op = instruction.opcode()?;
    let Instruction { r, n, d, .. } = instruction;
    let uses_n = op.has_size() || matches!(op, Op::Call | Op::JumpIf);
    let uses_d = op.has_address() || matches!(op, Op::LoadL | Op::Push | Op::Pop | Op::Return);
    let (field, value) = if d != 0 && !uses_d {
        ('d', d)
    } else if n != 0 && !uses_n {
        ('n', n)
    } else if r != 0 && !op.has_address() {
        ('r', r)
    } else {
        return None;
    };
    let hint = match (op, field) {
        (Op::LoadI | Op::StoreI, 'd') if n != d => format!("; its size is n, which is {n}"),
        (Op::Push | Op::LoadL, 'n') if n != d => format!("; its operand is d, which is {d}"),
        _ => String::new(),
    };
    let mnemonic = op.name();
    Some(format!(
        "{mnemonic} {IGNORES} {field} field, which is {value}{END_WITHOUT_HINT}{hint}"
    ))
}

//! Fields that are invalid, or that their op ignores.

use tam_machine::{CodeAddress, Instruction, Op, Register};

use super::verifier::Verifier;

/// Parts of the warning of a field that is ignored.
pub const IGNORES: &str = "ignores its";
pub const IDLE: &str = " here";

impl Verifier<'_> {
    pub(super) fn check_fields(&mut self) {
        for here in self.code.addresses() {
            if let Some(message) = self
                .invalid(here)
                .or_else(|| ignored(self.code[here.index()]))
            {
                self.warn(here, message);
            }
        }
    }

    fn invalid(&self, here: CodeAddress) -> Option<String> {
        let instruction @ Instruction { op, r, n, .. } = self.code[here.index()];
        let calls_past_code = self
            .code
            .target(here)
            .is_some_and(|target| target > self.code.last_routine());
        Some(match instruction.opcode() {
            _ if self.code.builtin(here).is_some() => return None,
            None => format!("op {op} is not part of standard TAM"),
            Some(Op::Call) if calls_past_code => {
                "this primitive is not part of standard TAM".into()
            }
            Some(Op::Call) if Register::from_number(n).is_none() => {
                format!("there is no register {n}")
            }
            Some(op) if op.has_address() && instruction.register().is_none() => {
                format!("there is no register {r}")
            }
            Some(op) if op.has_size() && n < 0 => {
                format!("a size cannot be negative, and this is {n}")
            }
            Some(Op::Load | Op::Store)
                if self.code.target(here).is_some()
                    && instruction.register() != Some(Register::CB) =>
            {
                "this register holds a code address, and is used for a word of data".into()
            }
            _ => return None,
        })
    }
}

fn ignored(instruction: Instruction) -> Option<String> {
    let (op, Instruction { r, n, d, .. }) = (instruction.opcode()?, instruction);
    let uses_n = op.has_size() || matches!(op, Op::Call | Op::JumpIf);
    let uses_d = op.has_address() || matches!(op, Op::LoadL | Op::Push | Op::Pop | Op::Return);
    let fields = [
        ("d", d, uses_d),
        ("n", n, uses_n),
        ("r", r, op.has_address()),
    ];
    let (field, value, _) = fields
        .into_iter()
        .find(|&(_, value, is_used)| value != 0 && !is_used)?;
    let hint = match (op, field) {
        (Op::LoadI | Op::StoreI, "d") if n != d => format!("; its size is n, which is {n}"),
        (Op::Push | Op::LoadL, "n") if n != d => format!("; its operand is d, which is {d}"),
        _ => String::new(),
    };
    Some(format!(
        "{} {IGNORES} {field} field, which is {value}{IDLE}{hint}",
        op.name()
    ))
}

//! The book's code as other compilers would write it.

use tam_machine::{Code, Instruction, Op, Register};

/// Variables are reached through their addresses, or reserved by one `PUSH`, or both.
pub fn restyle(code: &Code, is_indirect: bool, is_merged: bool) -> Code {
    let (mut styled, mut addresses) = (Vec::<Instruction>::new(), Vec::new());
    let is_target = |at| code.addresses().any(|from| code.target(from) == Some(at));
    for at in code.addresses() {
        addresses.push(styled.len() as i32);
        let instruction @ Instruction { n, d, .. } = code[at.index()];
        match (instruction.opcode(), styled.last_mut()) {
            (Some(op @ (Op::Load | Op::Store)), _) if is_indirect => {
                let access = if op == Op::Load {
                    Op::LoadI
                } else {
                    Op::StoreI
                };
                styled.extend([
                    Instruction {
                        op: Op::LoadA as i32,
                        n: 0,
                        ..instruction
                    },
                    Instruction::plain(access, n, 0),
                ]);
            }
            (Some(Op::Push), Some(last))
                if is_merged && last.opcode() == Some(Op::Push) && !is_target(at) =>
            {
                last.d += d
            }
            _ => styled.push(instruction),
        }
    }
    for instruction in &mut styled {
        if instruction.opcode().is_some_and(Op::has_address)
            && instruction.register() == Some(Register::CB)
        {
            instruction.d = addresses.get(instruction.d as usize).copied().unwrap_or(-1);
        }
    }
    styled.into()
}

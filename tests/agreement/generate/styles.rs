//! Rewrites the book's code as other compilers would write it.
//!
//! The lifter infers a program's variables from its instructions. It must find them in code from
//! students' compilers too, whose templates differ from the book's.

use tam_machine::{Code, Instruction, Op, Register};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Style {
    /// Every variable is reached through its address: `LOAD` becomes `LOADA` and `LOADI`.
    Indirect,
    /// Neighbouring variables are reserved by one `PUSH`, which hides where each ends.
    MergedPushes,
    Both,
}

pub fn restyle(code: &Code, style: Style) -> Code {
    let is_indirect = matches!(style, Style::Indirect | Style::Both);
    let merges_pushes = matches!(style, Style::MergedPushes | Style::Both);
    let is_target = |at| code.addresses().any(|from| code.target(from) == Some(at));
    let mut styled: Vec<Instruction> = Vec::new();
    let mut new_addresses = Vec::new();
    for at in code.addresses() {
        new_addresses.push(styled.len() as i32);
        let instruction = code[at.index()];
        match (instruction.opcode(), styled.last_mut()) {
            (Some(Op::Load), _) if is_indirect => styled.extend(indirect(instruction, Op::LoadI)),
            (Some(Op::Store), _) if is_indirect => styled.extend(indirect(instruction, Op::StoreI)),
            (Some(Op::Push), Some(last))
                if merges_pushes && last.opcode() == Some(Op::Push) && !is_target(at) =>
            {
                last.d += instruction.d;
            }
            _ => styled.push(instruction),
        }
    }
    relocate(&mut styled, &new_addresses);
    styled.into()
}

/// A direct access as two instructions: one pushes its address, and `access` uses that.
fn indirect(direct: Instruction, access: Op) -> [Instruction; 2] {
    let address = Instruction {
        op: Op::LoadA as i32,
        n: 0,
        ..direct
    };
    [address, Instruction::plain(access, direct.n, 0)]
}

/// Points each code address at its instruction's new place. One outside the code stays outside.
fn relocate(code: &mut [Instruction], new_addresses: &[i32]) {
    for instruction in code {
        if instruction.opcode().is_some_and(Op::has_address)
            && instruction.register() == Some(Register::CB)
        {
            instruction.d = new_addresses
                .get(instruction.d as usize)
                .copied()
                .unwrap_or(-1);
        }
    }
}

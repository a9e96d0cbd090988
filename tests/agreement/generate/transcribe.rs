//! Turns the book's code into code for the Toulouse machine, so that its generators serve both.
//!
//! The result need not mean the same. It need only keep the shape of the original: its loops,
//! calls, accesses and, where it can, the height of its stack. Each instruction becomes exactly
//! two, which leaves room for a primitive that has no twin, and simply doubles every code address.

use tam_machine::{Code, Dialect, Instruction, Op, Primitive, Register, Subr};

pub fn transcribe(code: &Code, dialect: Dialect) -> Code {
    let mut transcribed = Vec::new();
    for at in code.addresses() {
        let instruction = code[at.index()];
        let (Some(op), Some(register)) = (instruction.opcode(), instruction.register()) else {
            transcribed.extend([no_op(), no_op()]);
            continue;
        };
        transcribed.extend(match code.primitive(at) {
            Some(primitive) => transcribe_primitive(primitive),
            None => transcribe_op(instruction, op, register, dialect),
        });
    }
    Code::new(&transcribed, dialect, &[])
}

/// A conversion that leaves its word as it is.
fn no_op() -> Instruction {
    Instruction::subr(Subr::C2I)
}

/// The nearest thing that the Toulouse machine has to a call of a primitive.
fn transcribe_primitive(primitive: Primitive) -> [Instruction; 2] {
    use Primitive::*;
    let one = Instruction::plain(Op::LoadL, 0, 1);
    let (first, subr) = match primitive {
        Succ => (one, Subr::IAdd),
        Pred => (one, Subr::ISub),
        // The book's equality also takes the size of its operands.
        Eq | Ne => (Instruction::plain(Op::Pop, 0, 1), Subr::IEq),
        GetInt => (Instruction::plain(Op::LoadI, 1, 0), Subr::IOut),
        Neg => (no_op(), Subr::INeg),
        Eol | Eof => (no_op(), Subr::CIn),
        Get | Put | Dispose => (no_op(), Subr::COut),
        New => (no_op(), Subr::MAlloc),
        Id | Not | And | Or | Add | Sub | Mult | Div | Mod | Lt | Le | Ge | Gt | GetEol
        | PutEol | PutInt => {
            let twin = Subr::ALL.iter().find(|subr| subr.twin() == Some(primitive));
            (no_op(), twin.copied().unwrap_or(Subr::B2I))
        }
    };
    [first, Instruction::subr(subr)]
}

/// Any other instruction keeps its op. Its fields are cut to what Toulouse assembly can spell.
fn transcribe_op(
    instruction: Instruction,
    op: Op,
    register: Register,
    dialect: Dialect,
) -> [Instruction; 2] {
    if op == Op::CallI && dialect.closure_words() == 1 {
        let drop_static_link = Instruction::plain(Op::Pop, 1, 1);
        return [drop_static_link, Instruction::plain(op, 0, 0)];
    }
    let is_code_address = op.has_address() && register == Register::CB;
    let d = if is_code_address {
        instruction.d.wrapping_mul(2)
    } else {
        instruction.d
    };
    let d = i32::from(d as i16);
    let n = match op {
        Op::Call => instruction.n & 15,
        _ if op.has_size() || op == Op::JumpIf => instruction.n & 255,
        _ => 0,
    };
    let transcribed = match op {
        _ if op.has_address() => Instruction::addressed(op, n, d, register),
        Op::LoadL | Op::Push | Op::Pop | Op::Return => Instruction::plain(op, n, d),
        _ => Instruction::plain(op, n, 0),
    };
    [no_op(), transcribed]
}

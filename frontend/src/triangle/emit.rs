//! Collects the code as it is emitted, and makes the improvements that `-O` asks for.
//!
//! Two of these are made on the spot, when a primitive follows literals:
//!
//! ```text
//! LOADL 2; LOADL 3; CALL mult   =>   LOADL 6
//! LOADL 1; CALL add             =>   CALL succ
//! ```
//!
//! The third is made at the end, and drops each `JUMP` that goes to the next instruction.

use tam_machine::{
    Binary, CodeAddress, Instruction, MAX_INSTRUCTIONS, Op, Primitive, PrimitiveKind, Register,
    Unary, Word, arithmetic,
};

use crate::debug::{Anchor, DebugInfo};
use crate::{Span, Translation};

/// The code so far, with the span of each instruction.
pub struct Emitter {
    output: Translation,
    /// The first phrase that did not fit in the limit on instructions.
    overflow: Option<Span>,
    optimize: bool,
    maxint: Word,
    /// The latest address that has been given out. Something refers to that place, so no
    /// improvement may remove an instruction before it.
    barrier: usize,
}

/// A forward jump, or a `LOADA`, that waits for [`Emitter::land`] to give it its target.
#[must_use]
pub struct PendingJump(usize);

/// One instruction that does the work of a primitive and of some literals just before it.
struct Improvement {
    /// How many `LOADL` instructions to remove from the end of the code.
    literals: usize,
    replacement: Instruction,
}

impl Improvement {
    /// Replaces the literals and the primitive with their result.
    fn fold(literals: usize, result: Word) -> Improvement {
        let replacement = Instruction::plain(Op::LoadL, 0, result);
        Improvement {
            literals,
            replacement,
        }
    }
}

impl Emitter {
    pub fn new(optimize: bool, maxint: Word) -> Self {
        Emitter {
            output: Translation::default(),
            overflow: None,
            optimize,
            maxint,
            barrier: 0,
        }
    }

    pub fn debug(&mut self) -> &mut DebugInfo {
        &mut self.output.debug
    }

    /// The first phrase that did not fit in the limit on instructions, if any.
    pub fn overflow(&self) -> Option<Span> {
        self.overflow
    }

    /// The address of the next instruction. Later improvements leave the code before it alone, so
    /// the address stays valid.
    pub fn label(&mut self) -> CodeAddress {
        self.barrier = self.output.code.len();
        CodeAddress::from_index(self.barrier)
    }

    /// Appends an instruction, unless the code is already as long as it may be.
    pub fn emit(&mut self, instruction: Instruction, span: Span) {
        if self.output.code.len() == MAX_INSTRUCTIONS {
            self.overflow.get_or_insert(span);
            return;
        }
        self.output.code.push(instruction);
        self.output.debug.spans.push(span);
    }

    /// Appends an instruction whose `r` field is 0: one with no address, or with an address from
    /// CB.
    pub fn plain(&mut self, op: Op, n: Word, d: Word, span: Span) {
        self.emit(Instruction::plain(op, n, d), span);
    }

    /// Appends an instruction with the operand `d[r]`.
    pub fn addressed(&mut self, op: Op, n: Word, d: Word, r: Register, span: Span) {
        self.emit(Instruction::addressed(op, n, d, r), span);
    }

    pub fn literal(&mut self, value: Word, span: Span) {
        self.plain(Op::LoadL, 0, value, span);
    }

    /// Appends the shortest code that adds a constant to the top word.
    pub fn add_constant(&mut self, addend: Word, span: Span) {
        match addend {
            0 => {}
            1 => self.primitive(Primitive::Succ, span),
            _ => {
                self.literal(addend, span);
                self.primitive(Primitive::Add, span);
            }
        }
    }

    /// Appends a `LOADA` of a code address that is not known yet.
    pub fn code_address(&mut self, span: Span) -> PendingJump {
        self.jump(Op::LoadA, span)
    }

    /// Notes where the running routine's frame is, for the instructions from `start` up to here.
    pub fn anchor_frame(&mut self, start: CodeAddress, anchor: Anchor) {
        let code = start..self.label();
        if let Some(frames) = &mut self.output.debug.jump_frames {
            frames.unlinked.push((code, anchor));
        }
    }

    /// Appends a `JUMP` or a `JUMPIF(0)` whose target is not known yet.
    pub fn jump(&mut self, op: Op, span: Span) -> PendingJump {
        let at = self.output.code.len();
        self.plain(op, 0, 0, span);
        PendingJump(at)
    }

    /// Makes a jump go to the next instruction.
    pub fn land(&mut self, jump: PendingJump) {
        let target = self.label();
        // The jump is missing if the code has overflowed.
        if let Some(instruction) = self.output.code.get_mut(jump.0) {
            instruction.d = target.0;
        }
    }

    /// Gives each instruction that refers to a negative code address the one that it stands for.
    pub fn replace_negative_targets(&mut self, true_target: impl Fn(Word) -> CodeAddress) {
        for instruction in &mut self.output.code {
            if addresses_code(instruction) && instruction.d < 0 {
                instruction.d = true_target(instruction.d).0;
            }
        }
    }

    /// Appends a call of a primitive, or with `-O` something better that does the same.
    pub fn primitive(&mut self, primitive: Primitive, span: Span) {
        if self.optimize
            && let Some(improvement) = self.improve(primitive)
        {
            let kept = self.output.code.len() - improvement.literals;
            self.output.code.truncate(kept);
            self.output.debug.spans.truncate(kept);
            self.emit(improvement.replacement, span);
        } else {
            self.emit(Instruction::call(primitive), span);
        }
    }

    /// Looks for a better way to call a primitive after the code so far. An operation that would
    /// fault is not folded, so that it still faults when the program runs.
    fn improve(&self, primitive: Primitive) -> Option<Improvement> {
        let top = self.literal_from_end(0)?;
        match primitive.kind() {
            PrimitiveKind::Unary(Unary::Not) => {
                let result = arithmetic::unary(Unary::Not, top, self.maxint).ok()?;
                Some(Improvement::fold(1, result))
            }
            PrimitiveKind::Binary(operation) => self.improve_binary(operation, top),
            PrimitiveKind::Equality(equality) => {
                // The top word is the size of the operands.
                if top != 1 {
                    return None;
                }
                let right = self.literal_from_end(1)?;
                let left = self.literal_from_end(2)?;
                Some(Improvement::fold(3, equality.holds(left == right).into()))
            }
            PrimitiveKind::Unary(Unary::Succ | Unary::Pred | Unary::Neg)
            | PrimitiveKind::Id
            | PrimitiveKind::Lookahead(_)
            | PrimitiveKind::Io(_)
            | PrimitiveKind::New
            | PrimitiveKind::Dispose => None,
        }
    }

    /// Improves an operation whose right operand is the literal `right`.
    fn improve_binary(&self, operation: Binary, right: Word) -> Option<Improvement> {
        if let Some(left) = self.literal_from_end(1)
            && let Ok(result) = arithmetic::binary(operation, left, right, self.maxint)
        {
            return Some(Improvement::fold(2, result));
        }
        if right != 1 {
            return None;
        }
        let step = match operation {
            Binary::Add => Primitive::Succ,
            Binary::Sub => Primitive::Pred,
            Binary::And
            | Binary::Or
            | Binary::Mult
            | Binary::Div
            | Binary::Mod
            | Binary::Lt
            | Binary::Le
            | Binary::Ge
            | Binary::Gt => return None,
        };
        Some(Improvement {
            literals: 1,
            replacement: Instruction::call(step),
        })
    }

    /// The value of the instruction that has `later` others after it, if it is a `LOADL` that may
    /// be removed.
    fn literal_from_end(&self, later: usize) -> Option<Word> {
        let removable = &self.output.code[self.barrier..];
        let instruction = removable.iter().nth_back(later)?;
        (instruction.opcode() == Some(Op::LoadL)).then_some(instruction.d)
    }

    pub fn finish(mut self) -> Translation {
        if self.optimize && self.overflow.is_none() {
            self.drop_idle_jumps();
        }
        self.output
    }

    /// Drops the jumps that do nothing, and updates every address to match.
    fn drop_idle_jumps(&mut self) {
        let Translation { code, debug, .. } = &mut self.output;
        let is_kept = instructions_to_keep(code);

        // This table also has the address after the last instruction.
        let mut new_addresses = vec![CodeAddress(0)];
        let mut kept = 0;
        for at in 0..code.len() {
            if is_kept[at] {
                code[kept] = code[at];
                debug.spans[kept] = debug.spans[at];
                kept += 1;
            }
            new_addresses.push(CodeAddress::from_index(kept));
        }
        code.truncate(kept);
        debug.spans.truncate(kept);

        for instruction in code {
            if addresses_code(instruction) {
                instruction.d = new_addresses[instruction.d as usize].0;
            }
        }
        debug.relocate(|at| new_addresses[at.index()]);
    }
}

fn addresses_code(instruction: &Instruction) -> bool {
    let has_address = instruction.opcode().is_some_and(Op::has_address);
    has_address && instruction.register() == Some(Register::CB)
}

/// Says of each instruction whether it stays. A `JUMP` goes if it skips no instruction that stays.
fn instructions_to_keep(code: &[Instruction]) -> Vec<bool> {
    let mut is_kept = vec![true; code.len()];
    let mut next_kept = code.len();
    // Work backwards, so that a jump over nothing but dropped jumps goes too.
    for (at, instruction) in code.iter().enumerate().rev() {
        let is_jump = instruction.opcode() == Some(Op::Jump);
        if is_jump && (at + 1..=next_kept).contains(&(instruction.d as usize)) {
            is_kept[at] = false;
        } else {
            next_kept = at;
        }
    }
    is_kept
}

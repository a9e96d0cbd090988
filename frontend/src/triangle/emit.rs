//! The growing code, and the improvements that `-O` makes to it.

use tam_machine::{
    CodeAddress, Instruction, MAX_INSTRUCTIONS, Op, Primitive, PrimitiveKind, Register, Unary,
    Word, arithmetic,
};

use crate::{Span, Translation};

pub struct Emitter {
    pub output: Translation,
    /// The first phrase that did not fit in the limit on instructions.
    pub overflow: Option<Span>,
    optimize: bool,
    maxint: Word,
    /// Instructions before this may not be merged with later ones, since something refers to the place.
    barrier: usize,
}

/// A forward jump that waits for its target.
#[must_use]
pub struct PendingJump(usize);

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

    /// The next instruction's address, which stays valid.
    pub fn label(&mut self) -> CodeAddress {
        self.barrier = self.output.code.len();
        CodeAddress::from_index(self.barrier)
    }

    pub fn emit(&mut self, instruction: Instruction, span: Span) {
        if self.output.code.len() == MAX_INSTRUCTIONS {
            self.overflow.get_or_insert(span);
            return;
        }
        self.output.code.push(instruction);
        self.output.debug.spans.push(span);
    }

    pub fn plain(&mut self, op: Op, n: Word, d: Word, span: Span) {
        self.emit(Instruction::plain(op, n, d), span);
    }

    pub fn literal(&mut self, value: Word, span: Span) {
        self.plain(Op::LoadL, 0, value, span);
    }

    pub fn jump(&mut self, op: Op, span: Span) -> PendingJump {
        let at = self.output.code.len();
        self.plain(op, 0, 0, span);
        PendingJump(at)
    }

    pub fn land(&mut self, jump: PendingJump) {
        let target = self.label();
        if let Some(instruction) = self.output.code.get_mut(jump.0) {
            instruction.d = target.0;
        }
    }

    pub fn primitive(&mut self, primitive: Primitive, span: Span) {
        match self.optimize.then(|| self.improve(primitive)).flatten() {
            Some((literals, replacement)) => {
                let kept = self.output.code.len() - literals;
                self.output.code.truncate(kept);
                self.output.debug.spans.truncate(kept);
                self.emit(replacement, span);
            }
            None => self.emit(Instruction::call(primitive), span),
        }
    }

    /// One instruction that does the work of a primitive and of some literals just before it.
    fn improve(&self, primitive: Primitive) -> Option<(usize, Instruction)> {
        use Primitive::*;
        let mut latest = self.output.code[self.barrier..].iter().rev();
        let mut next = || {
            latest
                .next()
                .filter(|each| each.opcode() == Some(Op::LoadL))
                .map(|each| each.d)
        };
        let last = next()?;
        let second = next();
        let folded = match primitive.kind() {
            PrimitiveKind::Unary(Unary::Not) => arithmetic::unary(Unary::Not, last, self.maxint)
                .ok()
                .map(|value| (1, value)),
            PrimitiveKind::Equality(equality) if last == 1 => {
                second.and_then(|right| Some((3, Word::from(equality.holds(next()? == right)))))
            }
            PrimitiveKind::Binary(operation) => second
                .and_then(|left| arithmetic::binary(operation, left, last, self.maxint).ok())
                .map(|value| (2, value)),
            _ => None,
        };
        match (folded, primitive, last) {
            (Some((literals, value)), ..) => {
                Some((literals, Instruction::plain(Op::LoadL, 0, value)))
            }
            (_, Add, 1) => Some((1, Instruction::call(Succ))),
            (_, Sub, 1) => Some((1, Instruction::call(Pred))),
            _ => None,
        }
    }

    pub fn finish(mut self) -> Translation {
        if self.optimize && self.overflow.is_none() {
            self.drop_idle_jumps();
        }
        self.output
    }

    fn drop_idle_jumps(&mut self) {
        let Translation { code, debug, .. } = &mut self.output;
        // Backwards, so that a jump over nothing but dropped jumps goes too.
        let mut kept = vec![true; code.len()];
        let mut next_kept = code.len();
        for (at, each) in code.iter().enumerate().rev() {
            kept[at] = each.opcode() != Some(Op::Jump)
                || !(at + 1..=next_kept).contains(&(each.d as usize));
            next_kept = if kept[at] { at } else { next_kept };
        }
        let mut moved = vec![CodeAddress(0)];
        for (at, &stays) in kept.iter().enumerate() {
            moved.push(moved[at] + Word::from(stays));
        }
        for each in code.iter_mut() {
            if each.opcode().is_some_and(Op::has_address) && each.register() == Some(Register::CB) {
                each.d = moved[each.d as usize].0;
            }
        }
        let staying = || kept.iter().copied();
        (*code, debug.spans) = code
            .iter()
            .zip(&debug.spans)
            .zip(staying())
            .filter(|each| each.1)
            .map(|((&i, &s), _)| (i, s))
            .unzip();
        debug.relocate(|at| moved[at.index()]);
    }
}

//! Tells `classic` from `stirling`. They differ only in counting primitives from 1 or from 0, so the code
//! is read both ways, and each reading is charged for what a compiler would not have written.

use crate::hash::HashMap;
use crate::{Instruction, Op, Primitive, Register, Word};

/// How much odder the `classic` reading must be before it is given up.
const CLEAR_MARGIN: u32 = 2;
/// How far down the stack the kinds of words are followed.
const WINDOW: usize = 8;

/// What a stack word evidently is.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Literal(Word),
    Address,
    /// The second word of a primitive's closure.
    Primitive(Word),
    Number,
    Truth,
    /// From a variable or a function, not from a parameter, so hardly an address.
    Variable,
    Unknown,
}

/// Whether code that was read as `classic` is clearly `stirling`.
pub fn fits_stirling(code: &[Instruction]) -> bool {
    let (classic, stirling) = (Reading::of(code, 0), Reading::of(code, 1));
    // Faulty code is odd both ways, so the margin grows with the doubt.
    classic >= stirling + CLEAR_MARGIN + stirling.div_ceil(2)
}

struct Reading<'a> {
    code: &'a [Instruction],
    shift: Word,
    oddness: u32,
    /// Words above the start of the routine, where that is known.
    height: Option<i64>,
    top: Vec<Kind>,
    heights_at: HashMap<Word, i64>,
    /// For each address, the first `RETURN` from there on, less those of routines jumped over.
    returns: HashMap<Word, Instruction>,
}

impl<'a> Reading<'a> {
    fn of(code: &'a [Instruction], shift: Word) -> u32 {
        let mut reading = Reading {
            code,
            shift,
            oddness: 0,
            height: Some(0),
            top: Vec::new(),
            heights_at: HashMap::default(),
            returns: HashMap::default(),
        };
        reading.find_routines();
        for (address, &instruction) in (0..).zip(code) {
            reading.arrive(address);
            reading.execute(instruction);
        }
        reading.oddness
    }

    fn find_routines(&mut self) {
        let mut next_return = vec![None; self.code.len() + 1];
        for (address, &each) in self.code.iter().enumerate().rev() {
            next_return[address] = match each.opcode() {
                Some(Op::Return) => Some(each),
                Some(Op::Jump) if each.d as usize > address => {
                    next_return.get(each.d as usize).copied().flatten()
                }
                _ => next_return[address + 1],
            };
        }
        for each in self
            .code
            .iter()
            .filter(|each| each.register() == Some(Register::CB))
        {
            if let (Some(Op::Call), Some(&Some(exit))) =
                (each.opcode(), next_return.get(each.d as usize))
            {
                self.returns.insert(each.d, exit);
                self.heights_at.insert(each.d, 0);
            }
        }
    }

    fn charge(&mut self, odd: bool, weight: u32) {
        self.oddness += u32::from(odd) * weight;
    }

    fn arrive(&mut self, address: Word) {
        if let Some(&known) = self.heights_at.get(&address) {
            self.charge(self.height.is_some_and(|height| height != known), 2);
            self.height = Some(known);
            self.top.clear();
        }
    }

    fn branch(&mut self, target: Word) {
        if let Some(height) = self.height {
            let known = *self.heights_at.entry(target).or_insert(height);
            self.charge(known != height, 2);
        }
    }

    fn lose_track(&mut self) {
        self.height = None;
        self.top.clear();
    }

    /// Pops `popped` words, and pushes `pushed` of one kind.
    fn change(&mut self, popped: Word, pushed: Word, kind: Kind) {
        self.top
            .truncate(self.top.len().saturating_sub(popped.max(0) as usize));
        self.top.extend(std::iter::repeat_n(
            kind,
            (pushed.max(0) as usize).min(WINDOW),
        ));
        self.top.drain(..self.top.len().saturating_sub(WINDOW));
        if let Some(height) = self.height {
            self.charge(height < popped.into(), 2);
            self.height = Some((height - i64::from(popped)).max(0) + i64::from(pushed));
        }
    }

    fn peek(&self, depth: usize) -> Kind {
        self.top
            .iter()
            .rev()
            .nth(depth)
            .copied()
            .unwrap_or(Kind::Unknown)
    }

    fn execute(&mut self, instruction: Instruction) {
        let Instruction { n, d, .. } = instruction;
        let Some(op) = instruction.opcode() else {
            return self.lose_track();
        };
        match op {
            Op::Load => self.change(
                0,
                n,
                if d >= 0 {
                    Kind::Variable
                } else {
                    Kind::Unknown
                },
            ),
            Op::LoadA if instruction.addresses_primitives() => {
                let number = d.wrapping_add(self.shift);
                self.charge(number == 0, 4);
                self.change(0, 1, Kind::Primitive(number));
            }
            Op::LoadA => self.change(0, 1, Kind::Address),
            Op::LoadL => self.change(0, 1, Kind::Literal(d)),
            Op::LoadI => self.change(1, n, Kind::Variable),
            Op::Store => self.change(n, 0, Kind::Unknown),
            Op::StoreI => self.change(n.saturating_add(1), 0, Kind::Unknown),
            Op::Push => self.change(0, d, Kind::Unknown),
            Op::Pop => {
                self.charge(n == 0 && self.peek(0) == Kind::Address, 2);
                self.change(n.saturating_add(d), n, Kind::Unknown);
            }
            Op::Call if instruction.addresses_primitives() => {
                self.primitive(d.wrapping_add(self.shift))
            }
            Op::Call if self.returns.contains_key(&d) => {
                let exit = self.returns[&d];
                self.change(exit.d, exit.n, Kind::Variable);
            }
            Op::CallI if let Kind::Primitive(number) = self.peek(0) => {
                self.change(2, 0, Kind::Unknown);
                self.primitive(number);
            }
            Op::JumpIf => {
                self.charge(
                    matches!(self.peek(0), Kind::Number | Kind::Address) && (0..=1).contains(&n),
                    2,
                );
                self.change(1, 0, Kind::Unknown);
                self.branch(d);
            }
            Op::Jump => {
                self.branch(d);
                self.lose_track();
            }
            Op::Return | Op::Halt => {
                // Many compilers leave their globals, or a routine's locals, on the stack.
                let result = if op == Op::Return { n } else { 0 };
                self.charge(self.height.is_some_and(|height| height != result.into()), 1);
                self.charge(result == 0 && self.peek(0) == Kind::Address, 3);
                self.lose_track();
            }
            Op::Call | Op::CallI | Op::JumpI => self.lose_track(),
        }
    }

    fn primitive(&mut self, number: Word) {
        use Primitive::*;
        let Some(primitive) = Primitive::from_number(number) else {
            // Forks add primitives after the last, so only one before the first is evidence.
            self.charge(number == 0, 4);
            return self.lose_track();
        };
        let (last, before) = (self.peek(0), self.peek(1));
        let is_number = |kind| matches!(kind, Kind::Number | Kind::Address | Kind::Literal(2..));
        match primitive {
            Id => self.charge(true, 1),
            Not | And | Or => {
                let binary = primitive != Not;
                self.charge(is_number(last) || (binary && is_number(before)), 2);
                self.change(1 + Word::from(binary), 1, Kind::Truth);
            }
            Succ | Pred | Neg => {
                self.charge(primitive == Neg, 1);
                self.charge(matches!(last, Kind::Truth | Kind::Address), 2);
                self.change(1, 1, Kind::Number);
            }
            Add | Sub | Mult | Div | Mod | Lt | Le | Ge | Gt => {
                let indexing = [last, before].contains(&Kind::Address);
                self.charge(
                    [last, before].contains(&Kind::Truth) || (indexing && primitive != Add),
                    2,
                );
                let result = match primitive {
                    Lt | Le | Ge | Gt => Kind::Truth,
                    _ if indexing => Kind::Address,
                    // A sum may be an address made from a `var` parameter.
                    Add if [last, before].contains(&Kind::Unknown) => Kind::Unknown,
                    _ => Kind::Number,
                };
                self.change(2, 1, result);
            }
            Eq | Ne => match last {
                Kind::Literal(size @ 1..=1024) => self.change(2 * size + 1, 1, Kind::Truth),
                _ => {
                    self.charge(true, 3);
                    self.lose_track();
                }
            },
            Eol | Eof => self.change(0, 1, Kind::Truth),
            Get | GetInt => {
                let oddness = match last {
                    Kind::Address => 0,
                    Kind::Unknown => 1,
                    Kind::Variable => 3,
                    _ => 4,
                };
                self.charge(true, oddness);
                self.change(1, 0, Kind::Unknown);
            }
            Put | PutInt => {
                self.charge(last == Kind::Address, 4);
                self.change(1, 0, Kind::Unknown);
            }
            GetEol => self.charge(true, 1),
            PutEol => {}
            New | Dispose => {
                self.charge(true, 2);
                self.change(1, Word::from(primitive == New), Kind::Unknown);
            }
        }
    }
}

//! Tells `classic` code from `stirling` code.
//!
//! The two formats differ only in whether they count primitives from 1 or from 0, so a file in one
//! is usually a valid file in the other, in which every call runs the primitive next door:
//!
//! ```text
//! LOADL 6; LOADL 7; CALL 9[PB]; CALL 25[PB]       as classic:  sub, getint
//!                                                 as stirling: mult, putint
//! ```
//!
//! So the code is read both ways, in one pass from start to end, which follows the height of the
//! stack and the kinds of the words on top. Each reading is *charged* for what a compiler would not
//! have written, and the sum is its *oddness*. Above, `classic` is charged for reading into a
//! number.

use crate::hash::HashMap;
use crate::{Binary, Instruction, Io, Op, Primitive, PrimitiveKind, Register, Unary, Word};

// The charges, by how sure it is that a compiler would not have written the code.
const UNUSUAL: u32 = 1;
const SUSPECT: u32 = 2;
const UNLIKELY: u32 = 3;
const ABSURD: u32 = 4;

/// How much odder the `classic` reading must be, at the least, before it is given up.
const CLEAR_MARGIN: u32 = 2;
/// How far down the stack the kinds of words are followed.
const TRACKED_WORDS: usize = 8;
/// The largest size that is believed for the operands of `eq` and `ne`.
const MAX_COMPARED_WORDS: Word = 1024;

/// What a word on the stack evidently is.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Literal(Word),
    Address,
    /// The second word of the closure of the primitive with this number.
    Primitive(Word),
    Number,
    Truth,
    /// The value of a variable or a function. Unlike a parameter, it is hardly ever an address.
    Variable,
    Unknown,
}

impl Kind {
    fn cannot_be_truth(self) -> bool {
        matches!(self, Kind::Number | Kind::Address | Kind::Literal(2..))
    }
}

/// Whether code that was read as `classic` is clearly `stirling`.
pub fn fits_stirling(code: &[Instruction]) -> bool {
    let classic = oddness(code, 0);
    let stirling = oddness(code, 1);
    // Faulty code is odd both ways, so the margin grows with the doubt.
    classic >= stirling + CLEAR_MARGIN + stirling.div_ceil(2)
}

/// The sum of the charges, if `shift` is added to the number of each primitive.
fn oddness(code: &[Instruction], shift: Word) -> u32 {
    let returns = find_returns(code);
    let mut reading = Reading {
        shift,
        oddness: 0,
        height: Some(0),
        top: Vec::new(),
        heights_at: returns.keys().map(|&entry| (entry, 0)).collect(),
        returns,
    };
    for (address, &instruction) in (0..).zip(code) {
        reading.arrive_at(address);
        reading.follow(instruction);
    }
    reading.oddness
}

/// For the address of each routine that is called, the routine's first `RETURN`.
fn find_returns(code: &[Instruction]) -> HashMap<Word, Instruction> {
    // The first `RETURN` from each address on. A forward jump skips those of inner routines.
    let mut next_return = vec![None; code.len() + 1];
    for (address, &instruction) in code.iter().enumerate().rev() {
        let target = instruction.d as usize;
        next_return[address] = match instruction.opcode() {
            Some(Op::Return) => Some(instruction),
            Some(Op::Jump) if target > address => next_return.get(target).copied().flatten(),
            _ => next_return[address + 1],
        };
    }
    let mut returns = HashMap::default();
    for instruction in code {
        if instruction.opcode() == Some(Op::Call)
            && instruction.register() == Some(Register::CB)
            && let Some(&Some(exit)) = next_return.get(instruction.d as usize)
        {
            returns.insert(instruction.d, exit);
        }
    }
    returns
}

/// One pass over the code, under one numbering.
struct Reading {
    /// What to add to a primitive's displacement to get its standard number.
    shift: Word,
    oddness: u32,
    /// How many words the current routine has on the stack, if that is known.
    height: Option<i64>,
    /// The kinds of the top few words, with the topmost last.
    top: Vec<Kind>,
    /// The height at each routine's entry, and at each target of a jump that has been seen.
    heights_at: HashMap<Word, i64>,
    /// The result of [`find_returns`].
    returns: HashMap<Word, Instruction>,
}

impl Reading {
    fn charge(&mut self, charge: u32) {
        self.oddness += charge;
    }

    fn charge_if(&mut self, is_odd: bool, charge: u32) {
        if is_odd {
            self.charge(charge);
        }
    }

    /// Charges if the height is known, and is not the expected one.
    fn expect_height(&mut self, expected: i64, charge: u32) {
        self.charge_if(self.height.is_some_and(|height| height != expected), charge);
    }

    fn arrive_at(&mut self, address: Word) {
        if let Some(&known) = self.heights_at.get(&address) {
            self.expect_height(known, SUSPECT);
            self.height = Some(known);
            self.top.clear();
        }
    }

    fn branch_to(&mut self, target: Word) {
        if let Some(height) = self.height {
            let known = *self.heights_at.entry(target).or_insert(height);
            self.expect_height(known, SUSPECT);
        }
    }

    fn lose_track(&mut self) {
        self.height = None;
        self.top.clear();
    }

    fn pop(&mut self, count: Word) {
        let remaining = self.top.len().saturating_sub(count.max(0) as usize);
        self.top.truncate(remaining);
        if let Some(height) = self.height {
            self.charge_if(height < count.into(), SUSPECT);
            self.height = Some((height - i64::from(count)).max(0));
        }
    }

    /// Pops `popped` words, and pushes `pushed` words of one kind.
    fn replace(&mut self, popped: Word, pushed: Word, kind: Kind) {
        self.pop(popped);
        let tracked = (pushed.max(0) as usize).min(TRACKED_WORDS);
        self.top.extend(std::iter::repeat_n(kind, tracked));
        let excess = self.top.len().saturating_sub(TRACKED_WORDS);
        self.top.drain(..excess);
        if let Some(height) = &mut self.height {
            *height += i64::from(pushed);
        }
    }

    fn push(&mut self, count: Word, kind: Kind) {
        self.replace(0, count, kind);
    }

    /// The kind of the word that has `depth` others above it.
    fn peek(&self, depth: usize) -> Kind {
        self.top
            .iter()
            .nth_back(depth)
            .copied()
            .unwrap_or(Kind::Unknown)
    }

    fn follow(&mut self, instruction: Instruction) {
        let Instruction { n, d, .. } = instruction;
        let Some(op) = instruction.opcode() else {
            return self.lose_track();
        };
        match op {
            // Parameters have negative displacements.
            Op::Load if d < 0 => self.push(n, Kind::Unknown),
            Op::Load => self.push(n, Kind::Variable),
            Op::LoadA if instruction.addresses_primitives() => {
                let number = d.wrapping_add(self.shift);
                self.charge_if(number == 0, ABSURD);
                self.push(1, Kind::Primitive(number));
            }
            Op::LoadA => self.push(1, Kind::Address),
            Op::LoadL => self.push(1, Kind::Literal(d)),
            Op::LoadI => self.replace(1, n, Kind::Variable),
            Op::Store => self.pop(n),
            Op::StoreI => self.pop(n.saturating_add(1)),
            Op::Push => self.push(d, Kind::Unknown),
            Op::Pop => {
                let drops_address = n == 0 && self.peek(0) == Kind::Address;
                self.charge_if(drops_address, SUSPECT);
                self.replace(n.saturating_add(d), n, Kind::Unknown);
            }
            Op::Call if instruction.addresses_primitives() => {
                self.follow_primitive(d.wrapping_add(self.shift))
            }
            Op::Call if let Some(&exit) = self.returns.get(&d) => {
                self.replace(exit.d, exit.n, Kind::Variable)
            }
            Op::CallI if let Kind::Primitive(number) = self.peek(0) => {
                self.pop(2);
                self.follow_primitive(number);
            }
            Op::JumpIf => {
                let wants_truth = (0..=1).contains(&n);
                let has_number = matches!(self.peek(0), Kind::Number | Kind::Address);
                self.charge_if(wants_truth && has_number, SUSPECT);
                self.pop(1);
                self.branch_to(d);
            }
            Op::Jump => {
                self.branch_to(d);
                self.lose_track();
            }
            Op::Return | Op::Halt => {
                let results = if op == Op::Return { n } else { 0 };
                // Many compilers leave their globals, or a routine's locals, on the stack.
                self.expect_height(results.into(), UNUSUAL);
                self.charge_if(results == 0 && self.peek(0) == Kind::Address, UNLIKELY);
                self.lose_track();
            }
            Op::Call | Op::CallI | Op::JumpI => self.lose_track(),
        }
    }

    fn follow_primitive(&mut self, number: Word) {
        let Some(primitive) = Primitive::from_number(number) else {
            // Forks add primitives after the last, so only one before the first is evidence.
            self.charge_if(number == 0, ABSURD);
            return self.lose_track();
        };
        match primitive.kind() {
            PrimitiveKind::Id => self.charge(UNUSUAL),
            PrimitiveKind::Unary(operation) => self.follow_unary(operation),
            PrimitiveKind::Binary(operation) => self.follow_binary(operation),
            PrimitiveKind::Equality(_) => match self.peek(0) {
                Kind::Literal(size @ 1..=MAX_COMPARED_WORDS) => {
                    self.replace(2 * size + 1, 1, Kind::Truth)
                }
                _ => {
                    self.charge(UNLIKELY);
                    self.lose_track();
                }
            },
            PrimitiveKind::Lookahead(_) => self.push(1, Kind::Truth),
            PrimitiveKind::Io(operation) => self.follow_io(operation),
            // Triangle has no heap.
            PrimitiveKind::New => {
                self.charge(SUSPECT);
                self.replace(1, 1, Kind::Unknown);
            }
            PrimitiveKind::Dispose => {
                self.charge(SUSPECT);
                self.pop(1);
            }
        }
    }

    fn follow_unary(&mut self, operation: Unary) {
        let operand = self.peek(0);
        match operation {
            Unary::Not => {
                self.charge_if(operand.cannot_be_truth(), SUSPECT);
                self.replace(1, 1, Kind::Truth);
            }
            Unary::Succ | Unary::Pred | Unary::Neg => {
                // Triangle has no unary minus.
                self.charge_if(operation == Unary::Neg, UNUSUAL);
                self.charge_if(matches!(operand, Kind::Truth | Kind::Address), SUSPECT);
                self.replace(1, 1, Kind::Number);
            }
        }
    }

    fn follow_binary(&mut self, operation: Binary) {
        use Binary::*;
        let operands = [self.peek(1), self.peek(0)];
        let has_address = operands.contains(&Kind::Address);
        let has_truth = operands.contains(&Kind::Truth);
        let is_odd = match operation {
            And | Or => operands.iter().any(|operand| operand.cannot_be_truth()),
            // An index is added to an address.
            Add => has_truth,
            Sub | Mult | Div | Mod | Lt | Le | Ge | Gt => has_truth || has_address,
        };
        self.charge_if(is_odd, SUSPECT);
        let result = match operation {
            And | Or | Lt | Le | Ge | Gt => Kind::Truth,
            Add | Sub | Mult | Div | Mod if has_address => Kind::Address,
            // A sum may be an address that is made from a `var` parameter.
            Add if operands.contains(&Kind::Unknown) => Kind::Unknown,
            Add | Sub | Mult | Div | Mod => Kind::Number,
        };
        self.replace(2, 1, result);
    }

    fn follow_io(&mut self, operation: Io) {
        let operand = self.peek(0);
        match operation {
            Io::Get | Io::GetInt => {
                match operand {
                    Kind::Address => {}
                    Kind::Unknown => self.charge(UNUSUAL),
                    Kind::Variable => self.charge(UNLIKELY),
                    _ => self.charge(ABSURD),
                }
                self.pop(1);
            }
            Io::Put | Io::PutInt => {
                self.charge_if(operand == Kind::Address, ABSURD);
                self.pop(1);
            }
            Io::GetEol => self.charge(UNUSUAL),
            Io::PutEol => {}
        }
    }
}

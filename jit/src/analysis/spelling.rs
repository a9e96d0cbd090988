//! Rewrites code so that it names code addresses through CB, and data addresses through SB.
//!
//! SB and CB are both 0, so a student's compiler may name an address through either, and its code
//! still works. Our compilers take the register as a hint of what the address is for, and a wrong
//! hint makes slow code. So they get the code in the *usual spelling*, which does exactly the same.
//!
//! ```text
//! JUMP 7[SB]                  becomes    JUMP 7[CB]
//! LOAD(1) 2[CB]               becomes    LOAD(1) 2[SB]
//! LOADA 7[SB]; JUMPI          becomes    LOADA 7[CB]; JUMPI
//! ```
//!
//! Only a `LOADA` can mean either kind of address, so its neighbours have to decide.

use tam_machine::hash::HashSet;
use tam_machine::{Code, CodeAddress, Op, Primitive, Register, Word};

/// The same code in the usual spelling.
pub fn usual(code: &Code) -> Code {
    let hints = Hints::new(code);
    code.edited(|instructions| {
        for (at, instruction) in code.addresses().zip(instructions) {
            let Some(op) = instruction.opcode().filter(|op| op.has_address()) else {
                continue;
            };
            // The `n` of a call names the register of its static link, which is a data address.
            if op == Op::Call && instruction.n == Register::CB as Word {
                instruction.n = Register::SB as Word;
            }
            if absolute_address(code, at).is_some() {
                let is_code = match op {
                    Op::LoadA => hints.takes_code_address(at),
                    _ => matches!(op, Op::Call | Op::Jump | Op::JumpIf),
                };
                let register = if is_code { Register::CB } else { Register::SB };
                instruction.r = register as Word;
            }
        }
    })
}

/// The address that an instruction names through SB or CB, taken as a code address.
fn absolute_address(code: &Code, at: CodeAddress) -> Option<CodeAddress> {
    let instruction = code.at(at)?;
    match instruction.register()? {
        Register::SB | Register::CB => Some(CodeAddress(instruction.d)),
        _ => None,
    }
}

/// What the whole program shows of the way in which it uses code addresses.
struct Hints<'a> {
    code: &'a Code,
    has_calli: bool,
    has_jumpi: bool,
    /// The targets of all `CALL`s.
    called: HashSet<CodeAddress>,
    /// The targets of all `JUMP`s and `JUMPIF`s.
    jumped_to: HashSet<CodeAddress>,
}

impl<'a> Hints<'a> {
    fn new(code: &'a Code) -> Self {
        let mut hints = Hints {
            code,
            has_calli: false,
            has_jumpi: false,
            called: HashSet::default(),
            jumped_to: HashSet::default(),
        };
        for at in code.addresses() {
            match code[at.index()].opcode() {
                Some(Op::CallI) => hints.has_calli = true,
                Some(Op::JumpI) => hints.has_jumpi = true,
                Some(Op::Call) => add_target(&mut hints.called, code, at),
                Some(Op::Jump | Op::JumpIf) => add_target(&mut hints.jumped_to, code, at),
                _ => {}
            }
        }
        hints
    }

    fn op(&self, at: CodeAddress) -> Option<Op> {
        self.code.at(at)?.opcode()
    }

    /// Whether the `LOADA` at an address takes a code address. Its register is believed, unless its
    /// neighbours or its operand speak against that.
    fn takes_code_address(&self, at: CodeAddress) -> bool {
        if self.is_computed_transfer(at + 1) {
            return true;
        }
        let instruction = self.code[at.index()];
        let target = CodeAddress(instruction.d);
        if self.is_used_as_data(at) || !self.may_be_entry(target) {
            return false;
        }
        if instruction.register() == Some(Register::CB) {
            // Nothing else could make use of a code address.
            return self.has_calli || self.has_jumpi;
        }
        self.seems_closure(at, target) || self.seems_return_address(at, target)
    }

    fn is_computed_transfer(&self, at: CodeAddress) -> bool {
        matches!(self.op(at), Some(Op::CallI | Op::JumpI))
    }

    /// Whether the instruction after a `LOADA` reads or writes through the address, or indexes it
    /// for anything but a table of jumps.
    fn is_used_as_data(&self, at: CodeAddress) -> bool {
        let primitive = self.code.primitive(at + 1);
        let is_accessed = matches!(self.op(at + 1), Some(Op::LoadI | Op::StoreI));
        let is_read_into = matches!(primitive, Some(Primitive::Get | Primitive::GetInt));
        let is_indexed = primitive == Some(Primitive::Add) && !self.is_computed_transfer(at + 2);
        is_accessed || is_read_into || is_indexed
    }

    /// Whether control could well be passed to an address: it is a primitive, or is called, or
    /// follows an instruction that does not go on to it.
    fn may_be_entry(&self, target: CodeAddress) -> bool {
        let code = self.code;
        let starts_code =
            code.at(target).is_some() && target.0 > 0 && !code.falls_through(target - 1);
        starts_code || self.called.contains(&target) || code.primitive_at(target).is_some()
    }

    /// Whether a `LOADA` looks like the second half of a closure, whose first is a static link.
    fn seems_closure(&self, at: CodeAddress, target: CodeAddress) -> bool {
        let before = self.code.at(at - 1);
        let follows_link =
            before.is_some_and(|link| link.opcode() == Some(Op::LoadA) && link.d == 0);
        self.has_calli && follows_link && !self.jumped_to.contains(&target)
    }

    /// Whether a `LOADA` pushes the way back from a call that is made by the `JUMP` after it.
    fn seems_return_address(&self, at: CodeAddress, target: CodeAddress) -> bool {
        self.has_jumpi && target == at + 2 && self.op(at + 1) == Some(Op::Jump)
    }
}

/// Adds the target of a call or a jump to a set, whichever register names it.
fn add_target(targets: &mut HashSet<CodeAddress>, code: &Code, at: CodeAddress) {
    if let Some(target) = code.target(at).or(absolute_address(code, at)) {
        targets.insert(target);
    }
}

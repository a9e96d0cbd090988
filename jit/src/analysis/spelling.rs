//! SB and CB are both 0, so a compiler may name an address through either. Both compilers take the register as a
//! hint of what the address is for, so they get the code in the usual spelling. It does exactly the same.

use tam_machine::hash::HashSet;
use tam_machine::{Code, CodeAddress, Op, Primitive, Register, Word};

/// With CB for code addresses and SB for data addresses.
pub fn usual(code: &Code) -> Code {
    let hints = Hints::new(code);
    code.edited(|instructions| {
        for (at, instruction) in code.addresses().zip(instructions) {
            let Some(op) = instruction.opcode().filter(|op| op.has_address()) else {
                continue;
            };
            if op == Op::Call && instruction.n == Register::CB as Word {
                instruction.n = Register::SB as Word;
            }
            if absolute_address(code, at).is_some() {
                let is_code = match op {
                    Op::LoadA => hints.takes_code_address(at),
                    _ => matches!(op, Op::Call | Op::Jump | Op::JumpIf),
                };
                instruction.r = (if is_code { Register::CB } else { Register::SB }) as Word;
            }
        }
    })
}

fn absolute_address(code: &Code, at: CodeAddress) -> Option<CodeAddress> {
    let instruction = code.at(at)?;
    matches!(instruction.register()?, Register::SB | Register::CB)
        .then_some(CodeAddress(instruction.d))
}

struct Hints<'a> {
    code: &'a Code,
    has_calli: bool,
    has_jumpi: bool,
    called: HashSet<CodeAddress>,
    jumped_to: HashSet<CodeAddress>,
}

impl<'a> Hints<'a> {
    fn new(code: &'a Code) -> Self {
        let places = |ops: &'static [Op]| {
            code.addresses().filter(|at| {
                code[at.index()]
                    .opcode()
                    .is_some_and(|op| ops.contains(&op))
            })
        };
        let targets = |ops| {
            places(ops)
                .filter_map(|at| code.target(at).or(absolute_address(code, at)))
                .collect()
        };
        Hints {
            code,
            has_calli: places(&[Op::CallI]).next().is_some(),
            has_jumpi: places(&[Op::JumpI]).next().is_some(),
            called: targets(&[Op::Call]),
            jumped_to: targets(&[Op::Jump, Op::JumpIf]),
        }
    }

    fn op(&self, at: CodeAddress) -> Option<Op> {
        self.code.at(at)?.opcode()
    }

    /// A `LOADA` is believed unless its neighbours or its operand speak against its register.
    fn takes_code_address(&self, at: CodeAddress) -> bool {
        let (code, instruction) = (self.code, self.code[at.index()]);
        let is_jump = |at: CodeAddress| matches!(self.op(at), Some(Op::CallI | Op::JumpI));
        if is_jump(at + 1) {
            return true;
        }
        let is_accessed = matches!(self.op(at + 1), Some(Op::LoadI | Op::StoreI))
            || matches!(
                code.primitive(at + 1),
                Some(Primitive::Get | Primitive::GetInt)
            )
            || (code.primitive(at + 1) == Some(Primitive::Add) && !is_jump(at + 2));
        let target = CodeAddress(instruction.d);
        let starts_code = code.at(target).is_some() && target.0 > 0 && !code.goes_on(target - 1);
        let may_be_entry =
            starts_code || self.called.contains(&target) || code.primitive_at(target).is_some();
        if is_accessed || !may_be_entry {
            return false;
        }
        if instruction.register() == Some(Register::CB) {
            return self.has_calli || self.has_jumpi;
        }
        let follows_link = code
            .at(at - 1)
            .is_some_and(|link| link.opcode() == Some(Op::LoadA) && link.d == 0);
        let is_closure = self.has_calli && follows_link && !self.jumped_to.contains(&target);
        is_closure || (self.has_jumpi && target == at + 2 && self.op(at + 1) == Some(Op::Jump))
    }
}

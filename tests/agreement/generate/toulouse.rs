//! Programs for the Toulouse machine.

use tam_machine::{Code, Config, Dialect, Instruction, Op, Primitive, Register, Subr};

use super::{Assembly, Choices};

const ROUTINES: usize = 2;

/// The book's code with the nearest primitives of Toulouse, and fields that its assembly can spell.
pub fn transcribe(code: &Code, dialect: Dialect) -> Code {
    let nearest = |primitive| match primitive {
        Primitive::Succ | Primitive::Pred | Primitive::Neg => Subr::INeg,
        Primitive::Eq | Primitive::Ne => Subr::IEq,
        Primitive::Eol | Primitive::Eof => Subr::CIn,
        Primitive::Get | Primitive::GetInt | Primitive::Put | Primitive::Dispose => Subr::COut,
        Primitive::New => Subr::MAlloc,
        _ => Subr::ALL
            .iter()
            .copied()
            .find(|subr| subr.twin() == Some(primitive))
            .unwrap_or(Subr::B2I),
    };
    // Two instructions for each leave room for what has no twin.
    let nothing = Instruction::subr(Subr::C2I);
    let pairs = code.addresses().flat_map(|here| {
        let Instruction { n, d, .. } = code[here.index()];
        let (Some(op), Some(register)) =
            (code[here.index()].opcode(), code[here.index()].register())
        else {
            return [nothing; 2];
        };
        let d = (if op.has_address() && register == Register::CB {
            d.wrapping_mul(2)
        } else {
            d
        }) as i16 as i32;
        let n = match op {
            Op::Call => n & 15,
            _ if op.has_size() || op == Op::JumpIf => n & 255,
            _ => 0,
        };
        let one = Instruction::plain(Op::LoadL, 0, 1);
        match code.primitive(here) {
            Some(Primitive::Succ) => [one, Instruction::subr(Subr::IAdd)],
            Some(Primitive::Pred) => [one, Instruction::subr(Subr::ISub)],
            Some(equality @ (Primitive::Eq | Primitive::Ne)) => [
                Instruction::plain(Op::Pop, 0, 1),
                Instruction::subr(nearest(equality)),
            ],
            Some(Primitive::GetInt) => [
                Instruction::plain(Op::LoadI, 1, 0),
                Instruction::subr(Subr::IOut),
            ],
            Some(primitive) => [nothing, Instruction::subr(nearest(primitive))],
            None if op == Op::CallI && dialect.closure_words() == 1 => [
                Instruction::plain(Op::Pop, 1, 1),
                Instruction::plain(op, 0, 0),
            ],
            None if op.has_address() => [nothing, Instruction::addressed(op, n, d, register)],
            None if matches!(op, Op::LoadL | Op::Push | Op::Pop | Op::Return) => {
                [nothing, Instruction::plain(op, n, d)]
            }
            None => [nothing, Instruction::plain(op, n, 0)],
        }
    });
    Code::new(&pairs.collect::<Vec<_>>(), dialect, &[])
}

struct Writer<'a, 'b> {
    choices: &'a mut Choices<'b>,
    config: Config,
    code: Assembly,
    /// Routines from this one on may be called.
    first_callee: usize,
}

/// Word 0 counts the laps, 1 and 2 are numbers, 3 is a string, 4 a pointer, and 5 to 9 an array.
pub fn program(choices: &mut Choices<'_>, config: Config) -> String {
    let mut writer = Writer {
        choices,
        config,
        code: Assembly::default(),
        first_callee: 0,
    };
    let (text, laps) = (
        writer.choices.pick(&["", "12", "F", "ñ\\n", "-7x"]),
        writer.choices.pick(&[12, 3, 40]),
    );
    writer.emit(format!(
        "LOADL 0 | LOADL 1 | LOADL 48 | LOADL \"{text}\" | LOADL 4 | SUBR MAlloc | PUSH 5 | lap"
    ));
    writer.statements();
    writer.emit("LOAD (1) 0[SB] | LOADL 1 | SUBR IAdd | STORE (1) 0[SB]");
    writer.emit(format!(
        "LOAD (1) 0[SB] | LOADL {laps} | SUBR ILss | JUMPIF (1) lap"
    ));
    // With a frame made by hand, the first routine can return although it was never called.
    let end = writer
        .choices
        .pick(&["HALT", "HALT", "LOADL 0 | LOADA lap | STORE (2) 1[SB]"]);
    writer.emit(end);
    for index in 0..ROUTINES {
        writer.first_callee = index + 1;
        writer.emit(format!("r{index} | PUSH 2"));
        if writer.choices.one_in(2) {
            writer.emit(format!(
                "LOAD (1) -1[LB] | LOADL 5 | SUBR IMod | LOADL 0 | SUBR IGtr | JUMPIF (0) base{index}"
            ));
            writer.emit(format!(
                "LOAD (1) -1[LB] | LOADL 1 | SUBR ISub | CALL (SB) r{index} | STORE (1) 3[LB] | base{index}"
            ));
        }
        writer.statements();
        writer.value(1);
        writer.emit("RETURN (1) 1");
    }
    writer.code.text
}

impl Writer<'_, '_> {
    fn emit(&mut self, instructions: impl AsRef<str>) {
        self.code.emit(instructions);
    }

    fn subr(&mut self, options: &[Subr]) {
        let subr = self.choices.pick(options);
        self.emit(format!("SUBR {}", subr.name()));
    }

    fn variable(&mut self) -> &'static str {
        let locals = if self.first_callee > 0 {
            ["3[LB]", "-1[LB]"]
        } else {
            ["6[SB]", "0[ST]"]
        };
        self.choices
            .pick(&["1[SB]", "2[SB]", locals[0], "5[SB]", locals[1]])
    }

    fn address(&mut self) {
        let address = self.choices.pick(&[
            "LOAD (1) 4[SB]",
            "LOADA 5[SB]",
            "LOADA 6[SB]",
            "LOADA 1[SB]",
            "LOADA -1[ST]",
            "LOAD (1) 0[SB] | LOADL 3 | SUBR IMod | LOADA 5[SB] | SUBR IAdd",
            "LOAD (1) 0[SB] | LOADL 4 | SUBR IDiv | LOAD (1) 4[SB] | SUBR IAdd",
        ]);
        self.emit(address);
    }

    fn string(&mut self, depth: u32) {
        use Subr::*;
        match self.choices.below(if depth == 0 { 1 } else { 7 }) {
            0 | 1 => self.emit("LOAD (1) 3[SB]"),
            2 => {
                self.value(depth - 1);
                self.subr(&[I2S, B2S, C2S]);
            }
            3 => self.subr(&[SAlloc, SIn]),
            4 => {
                self.string(depth - 1);
                self.subr(&[SCopy]);
            }
            5 => {
                // The tail is short, or a string would double at each lap.
                self.string(depth - 1);
                self.value(0);
                self.emit("SUBR I2S | SUBR SConcat");
            }
            _ => self.emit("LOAD (1) 0[SB]"),
        }
    }

    fn value(&mut self, depth: u32) {
        use Subr::*;
        match self.choices.below(if depth == 0 { 4 } else { 12 }) {
            0 => self.emit("LOAD (1) 0[SB]"),
            1 | 2 => {
                let variable = self.variable();
                self.emit(format!("LOAD (1) {variable}"));
            }
            3 => {
                let number = self.choices.pick(&[
                    "1",
                    "0",
                    "48",
                    "-3",
                    "-10240",
                    "4096 | LOADL 4096 | SUBR IMul",
                    "2",
                ]);
                self.emit(format!("LOADL {number}"));
            }
            4 | 5 => {
                self.value(depth - 1);
                self.value(depth - 1);
                self.subr(&[
                    IAdd, ISub, IEq, INeq, IMul, IDiv, IMod, ILss, ILeq, IGtr, IGeq, BAnd, BOr,
                ]);
            }
            6 => {
                self.value(depth - 1);
                self.subr(&[INeg, I2B, C2B, B2C, BNeg, B2I, C2I, I2C]);
            }
            7 => {
                self.string(depth - 1);
                self.subr(&[S2B, S2C, S2I]);
            }
            8 => {
                self.address();
                self.address();
                self.subr(&[MCompare]);
            }
            9 => self.subr(&[MVoid, CIn, IIn, BIn, CIn]),
            _ if self.first_callee < ROUTINES => {
                let callee = self
                    .choices
                    .between(self.first_callee as i32, ROUTINES as i32 - 1);
                let link = if self.config.dialect.closure_words() == 2 {
                    "LOADA 0[LB]"
                } else {
                    ""
                };
                self.value(0);
                let call = self.choices.pick(&[
                    format!("CALL (LB) r{callee}"),
                    format!("{link} | LOADA r{callee} | CALLI"),
                ]);
                self.emit(call);
            }
            _ => {
                self.address();
                self.emit("LOADI (1)");
            }
        }
    }

    fn statements(&mut self) {
        (0..self.choices.between(1, 4)).for_each(|_| self.statement());
    }

    fn statement(&mut self) {
        use Subr::*;
        let label = self.code.label();
        match self.choices.below(12) {
            0..=2 => {
                self.value(2);
                let variable = self.variable();
                self.emit(format!("STORE (1) {variable}"));
            }
            3 => {
                self.value(2);
                self.subr(&[IOut, COut, BOut]);
            }
            4 | 5 => {
                self.string(2);
                let end =
                    self.choices
                        .pick(&["SUBR SOut", "STORE (1) 3[SB]", "SUBR SOut", "SUBR SFree"]);
                self.emit(end);
            }
            6 => {
                // A negative size can take HT past the end of the store.
                let size = self.choices.pick(&[
                    "LOADL 3",
                    "LOADL 0",
                    "LOADL -3",
                    "LOADL 20",
                    "LOADL 2 | LOAD (1) 0[SB] | SUBR ISub",
                ]);
                self.emit(format!("{size} | SUBR MAlloc | STORE (1) 4[SB]"));
            }
            7 => {
                let size = self.choices.pick(&[
                    "LOADL 1",
                    "LOADL 3",
                    "LOADL -1",
                    "LOADL 18",
                    "LOAD (1) 1[SB]",
                    "LOADL 2",
                ]);
                self.emit(size);
                self.address();
                self.address();
                self.subr(&[MCopy]);
            }
            8 => {
                self.value(1);
                self.emit(format!("JUMPIF (0) {label}"));
                self.statement();
                self.emit(label);
            }
            9 => {
                self.value(1);
                self.address();
                self.emit("STOREI (1)");
            }
            _ => {
                let late = self.choices.pick(&[
                    "RETURN (0) 0",
                    "PUSH 9",
                    "SUBR MFree",
                    "CALL (SB) 1[CP]",
                    "LOADL 1 | SUBR IOut",
                ]);
                self.emit(format!(
                    "LOAD (1) 0[SB] | LOADL 9 | SUBR ILss | JUMPIF (1) {label} | {late} | {label}"
                ));
            }
        }
    }
}

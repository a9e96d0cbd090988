//! An instruction as the interpreter keeps it.

use tam_machine::Word;

/// The number of a row in the table in `phrases`.
#[derive(Clone, Copy)]
pub(crate) struct Phrase(pub u16);

/// An instruction whose op has been replaced by its form. `r`, `n` and `d` are as in the code.
#[derive(Clone, Copy)]
pub(crate) struct Decoded {
    pub form: Form,
    /// The longest phrase that starts here.
    pub phrase: Phrase,
    pub r: Word,
    pub n: Word,
    pub d: Word,
}

/// Which code of the interpreter runs an instruction.
///
/// The first group covers every instruction. The second has common special cases, which behave the
/// same but are faster. In their names, `Word` means that `n` is 1, `Global` that the register is
/// SB, `Local` that it is LB, and `InCode` that it is CB. The rest are calls of those primitives.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(crate) enum Form {
    Load,
    LoadA,
    LoadI,
    LoadL,
    Store,
    StoreI,
    Call,
    CallI,
    Return,
    Push,
    Pop,
    Jump,
    JumpI,
    JumpIf,
    Halt,
    /// An invalid op, whose number is kept in `d`.
    UnknownOp,
    /// An instruction whose `n` counts words, and is negative.
    NegativeSize,
    Subr,
    /// This and the next two replace the plain forms in a dialect that counts the open calls.
    CountedCall,
    CountedCallI,
    CountedReturn,

    LoadGlobalWord,
    LoadLocalWord,
    LoadWord,
    LoadGlobalAddress,
    Add,
    JumpIfInCode,
    StoreLocalWord,
    StoreGlobalWord,
    LoadWordI,
    StoreWordI,
    Sub,
    Lt,
    Gt,
    Eq,
    Mult,
    JumpInCode,
    CallInCode,
    Le,
    Ge,
    Mod,
    And,
    Succ,
    Pred,
}

//! An instruction as the interpreter keeps it.

use tam_machine::Word;

/// A row of the table of phrases.
#[derive(Clone, Copy)]
pub(crate) struct Phrase(pub u16);

#[derive(Clone, Copy)]
pub(crate) struct Decoded {
    pub form: Form,
    /// The longest phrase that starts here.
    pub phrase: Phrase,
    pub r: Word,
    pub n: Word,
    pub d: Word,
}

/// The ops, then their commonest cases, which behave the same.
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
    /// The op is kept in `d`.
    UnknownOp,
    NegativeSize,
    Subr,
    /// In a dialect that counts the open calls.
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

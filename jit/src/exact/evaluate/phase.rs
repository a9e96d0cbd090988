//! The two phases of an instruction: it places its guards, and then it changes the machine.
//!
//! A guard that fails hands the whole instruction to the interpreter, so it must come before the
//! instruction's first change. The two tokens here make the Rust compiler check that order.

use tam_machine::CodeAddress;

/// The instruction at CP has changed nothing yet, so it may place guards.
pub struct Intact(());

/// The instruction at CP has placed its last guard, so it may change the machine.
pub struct Changing(());

impl Intact {
    pub fn change(self) -> Changing {
        Changing(())
    }
}

/// Either of the two tokens.
pub trait Phase {
    /// A second token, for the other side of a branch. Only the holder of the cursor can ask.
    fn for_other_side(&self, _: &mut Cursor) -> Self;
}

impl Phase for Intact {
    fn for_other_side(&self, _: &mut Cursor) -> Self {
        Intact(())
    }
}

impl Phase for Changing {
    fn for_other_side(&self, _: &mut Cursor) -> Self {
        Changing(())
    }
}

/// CP, and the only source of tokens. The writer keeps the cursor to itself.
#[derive(Default)]
pub struct Cursor(CodeAddress);

impl Cursor {
    pub fn cp(&self) -> CodeAddress {
        self.0
    }

    /// Starts the instruction at `cp`.
    pub fn begin_at(&mut self, cp: CodeAddress) -> Intact {
        self.0 = cp;
        Intact(())
    }
}

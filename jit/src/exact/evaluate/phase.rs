//! The two phases of an instruction: it places its guards, and then it changes the machine.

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

/// Either of the two, for both sides of a branch.
pub trait Phase {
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

/// CP, and the only source of phases. The builder keeps it to itself.
#[derive(Default)]
pub struct Cursor(CodeAddress);

impl Cursor {
    pub fn cp(&self) -> CodeAddress {
        self.0
    }

    pub fn begin_at(&mut self, cp: CodeAddress) -> Intact {
        self.0 = cp;
        Intact(())
    }
}

//! The text of an assembly program, while a generator writes it.

/// No routine with this many instructions is inlined.
const TOO_LONG_TO_INLINE: usize = 400;

#[derive(Default)]
pub struct Assembly {
    text: String,
    labels_made: usize,
}

impl Assembly {
    /// Appends instructions, which have `|` between them.
    pub fn emit(&mut self, instructions: impl AsRef<str>) {
        self.text += &instructions.as_ref().replace('|', "\n");
        self.text.push('\n');
    }

    pub fn new_label(&mut self) -> String {
        self.labels_made += 1;
        format!("l{}", self.labels_made)
    }

    /// Makes the routine that is being written too long to be inlined, with code that never runs.
    pub fn prevent_inlining(&mut self) {
        let after = self.new_label();
        let padding = "CALL id |".repeat(TOO_LONG_TO_INLINE);
        self.emit(format!("LOADL 0 | JUMPIF(0) {after} | {padding} {after}:"));
    }

    pub fn into_text(self) -> String {
        self.text
    }
}

/// A generated program that needs an input of its own.
pub struct ProgramWithInput {
    pub text: String,
    pub input: String,
}

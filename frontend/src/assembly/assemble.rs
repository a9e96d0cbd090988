//! Assembles parsed lines into code, and then fills in the addresses of the labels.

use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, MAX_INSTRUCTIONS, Primitive};

use super::hints::spelling_hint;
use super::line::{Statement, is_number, lines};
use crate::diagnostic::{quoted, suggestion};
use crate::{Diagnostic, Diagnostics, Span, Translation};

/// An instruction whose operand is a word that may be a label.
struct LabelUse {
    instruction: CodeAddress,
    name: Span,
}

struct Assembler<'a> {
    text: &'a str,
    output: Translation,
    /// The address of each label. A number can be a label too, as the lines of a listing show.
    labels: HashMap<&'a str, CodeAddress>,
    label_uses: Vec<LabelUse>,
    diagnostics: &'a mut Diagnostics,
}

/// Assembles a text for the book's machine. The code is meaningless if an error was reported.
pub fn assemble(text: &str, diagnostics: &mut Diagnostics) -> Translation {
    let mut assembler = Assembler {
        text,
        output: Translation::default(),
        labels: HashMap::default(),
        label_uses: Vec::new(),
        diagnostics,
    };
    assembler.program();
    assembler.output
}

impl Assembler<'_> {
    fn program(&mut self) {
        for line in lines(self.text) {
            if let Some(label) = line.label {
                self.define_label(label);
            }
            match line.statement {
                Ok(None) => {}
                Ok(Some(statement)) if self.output.code.len() == MAX_INSTRUCTIONS => {
                    self.diagnostics
                        .push(Diagnostic::program_too_large(statement.span));
                    return;
                }
                Ok(Some(statement)) => self.emit(statement),
                Err(error) => self.diagnostics.push(error),
            }
            if self.diagnostics.is_full() {
                return;
            }
        }
        self.resolve_labels();
        if self.output.code.is_empty() && !self.diagnostics.has_errors() {
            self.diagnostics.push(Diagnostic::no_instructions());
        }
    }

    /// The address of the next instruction.
    fn here(&self) -> CodeAddress {
        CodeAddress::from_index(self.output.code.len())
    }

    fn define_label(&mut self, span: Span) {
        let name = span.of(self.text);
        let here = self.here();
        let earlier = self.labels.insert(name, here);
        if earlier.is_some() {
            let message = format!("the label {} is already defined", quoted(name));
            self.diagnostics.push(Diagnostic::error(span, message));
        } else if !is_number(name) {
            let shown = &mut self.output.debug.labels;
            shown.entry(here).or_insert_with(|| name.to_owned());
        }
    }

    fn emit(&mut self, statement: Statement) {
        if let Some(name) = statement.target {
            let instruction = self.here();
            self.label_uses.push(LabelUse { instruction, name });
        }
        self.output.code.push(statement.instruction);
        self.output.debug.spans.push(statement.span);
    }

    /// Fills in each use of a label. A number that is no label keeps its own value.
    fn resolve_labels(&mut self) {
        for label_use in &self.label_uses {
            let name = label_use.name.of(self.text);
            if let Some(address) = self.labels.get(name) {
                self.output.code[label_use.instruction.index()].d = address.0;
            } else if !is_number(name) && !self.diagnostics.is_full() {
                let error = self.undefined_label(label_use.name);
                self.diagnostics.push(error);
            }
        }
    }

    fn undefined_label(&self, span: Span) -> Diagnostic {
        let name = span.of(self.text);
        let primitives = Primitive::ALL.iter().map(|primitive| primitive.name());
        let known = primitives.chain(self.labels.keys().copied());
        let hint = spelling_hint(name).or_else(|| suggestion(name, known));
        Diagnostic::error(span, format!("the label {} is not defined", quoted(name))).hint(hint)
    }
}

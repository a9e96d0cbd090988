//! Assembles Toulouse tokens into code, with a warning wherever `runtam` would do something odd.
//!
//! One pass reads the labels and instructions, and notes each use of a label. The uses are filled
//! in at the end. After an error, reading resumes at the next mnemonic.

use tam_machine::hash::HashMap;
use tam_machine::{
    CodeAddress, Dialect, Instruction, MAX_INSTRUCTIONS, Op, Register, Subr, Word, Year,
};

use super::{Token, Tokens};
use crate::assembly::spelling_hint;
use crate::diagnostic::{quoted, suggestion};
use crate::{Diagnostic, Diagnostics, Span, Translation};

/// The most instructions that `runtam` assembles.
const RUNTAM_MAX_INSTRUCTIONS: usize = 3000;

type Parsed<T> = Result<T, Diagnostic>;

/// The definition of a label.
struct Label {
    address: CodeAddress,
    name: Span,
}

/// An instruction whose `d` field is to be the address of a label.
struct LabelUse {
    instruction: CodeAddress,
    name: Span,
}

struct Assembler<'a> {
    text: &'a str,
    tokens: Tokens<'a>,
    /// The next token, or `None` at the end of the text.
    token: Option<Token>,
    /// The span of the next token.
    span: Span,
    /// The span of the token that was read last.
    previous: Span,
    output: Translation,
    /// The labels, by their names in lower case.
    labels: HashMap<String, Label>,
    label_uses: Vec<LabelUse>,
    has_warned_of_cin: bool,
    diagnostics: &'a mut Diagnostics,
}

/// Assembles a text for the machine of that year. The code is meaningless if an error was reported.
pub fn assemble(text: &str, year: Year, diagnostics: &mut Diagnostics) -> Translation {
    let mut assembler = Assembler {
        text,
        tokens: Tokens::new(text),
        token: None,
        span: Span::default(),
        previous: Span::default(),
        output: Translation {
            dialect: Dialect::Toulouse(year),
            ..Translation::default()
        },
        labels: HashMap::default(),
        label_uses: Vec::new(),
        has_warned_of_cin: false,
        diagnostics,
    };
    assembler.program();
    assembler.resolve_labels();
    assembler.output
}

impl Assembler<'_> {
    fn program(&mut self) {
        self.advance();
        if self.token.is_none() {
            self.diagnostics.push(Diagnostic::no_instructions());
        }
        while self.token.is_some() && !self.diagnostics.is_full() {
            if let Err(error) = self.label_or_instruction() {
                self.diagnostics.push(error);
                self.skip_to_mnemonic();
            }
        }
        if let Some(span) = self.tokens.open_comment {
            self.warn(span, "runtam rejects a last comment that has no line end");
        }
    }

    fn skip_to_mnemonic(&mut self) {
        while !matches!(self.token, None | Some(Token::Mnemonic(_) | Token::Subr)) {
            self.advance();
        }
    }

    fn label_or_instruction(&mut self) -> Parsed<()> {
        let start = self.span;
        let instruction = match self.token {
            Some(Token::Mnemonic(op)) => {
                self.advance();
                self.operands(op)?
            }
            Some(Token::Subr) => {
                self.advance();
                self.subr()?
            }
            _ => return self.label(),
        };
        self.emit(instruction, start.to(self.previous))
    }

    fn emit(&mut self, instruction: Instruction, span: Span) -> Parsed<()> {
        let count = self.output.code.len();
        if count == RUNTAM_MAX_INSTRUCTIONS {
            let message =
                "runtam assembles at most 3000 instructions, so this works here but not there";
            self.warn(span, message);
        }
        if count == MAX_INSTRUCTIONS {
            // Read no further.
            self.token = None;
            return Err(Diagnostic::program_too_large(span));
        }
        self.output.code.push(instruction);
        self.output.debug.spans.push(span);
        Ok(())
    }

    /// Reads the definition of a label.
    fn label(&mut self) -> Parsed<()> {
        let span = self.name("a label or an instruction")?;
        let name = span.of(self.text);
        if let Some(mnemonic) = mnemonic_in_any_case(name) {
            let message = format!(
                "{} is a label here; the instruction is {mnemonic}, in capitals",
                quoted(name)
            );
            self.warn(span, message);
        }

        let address = self.here();
        let label = Label {
            address,
            name: span,
        };
        let earlier = self.labels.insert(name.to_ascii_lowercase(), label);
        if earlier.is_some() {
            let message = format!("the label {} is already defined", quoted(name));
            let error = Diagnostic::error(span, message).hint(Some(
                "capital and small letters count as the same in a label",
            ));
            self.diagnostics.push(error.about_name());
        }

        // Listings show the first label of an address. But `LABEL a` defines two labels, of which
        // only the second is meant as a name.
        let shown = &mut self.output.debug.labels;
        if shown.get(&address).is_none_or(|first| first == "LABEL") {
            shown.insert(address, name.to_owned());
        }
        Ok(())
    }

    /// Reads what follows the mnemonic of `op`.
    fn operands(&mut self, op: Op) -> Parsed<Instruction> {
        let n = match op {
            Op::Call => self.bracketed('(', Self::register, ')')? as Word,
            _ if op.has_size() || op == Op::JumpIf => self.bracketed('(', Self::size, ')')?,
            _ => 0,
        };
        match op {
            _ if op.has_address() => self.address(op, n),
            Op::LoadL => Ok(Instruction::plain(op, n, self.literal()?)),
            Op::Push | Op::Pop | Op::Return => Ok(Instruction::plain(op, n, self.displacement()?)),
            _ => Ok(Instruction::plain(op, n, 0)),
        }
    }

    /// Reads the name that follows `SUBR`.
    fn subr(&mut self) -> Parsed<Instruction> {
        let span = self.name("the name of a primitive")?;
        let name = span.of(self.text);
        let Some(subr) = Subr::from_name(name) else {
            let message = format!("{} is not a primitive", quoted(name));
            let hint = suggestion(name, Subr::ALL.iter().map(|subr| subr.name()));
            return Err(Diagnostic::error(span, message).hint(hint).about_name());
        };
        if subr == Subr::CIn && !self.has_warned_of_cin {
            self.has_warned_of_cin = true;
            let message = "runtam stores the character of CIn in the wrong place, so this works here but seldom there";
            self.warn(span, message);
        }
        Ok(Instruction::subr(subr))
    }

    /// Reads a label or `d[r]`, which completes the instruction.
    fn address(&mut self, op: Op, n: Word) -> Parsed<Instruction> {
        if self.token == Some(Token::Name) && !matches!(op, Op::Load | Op::Store) {
            let name = self.advance();
            let instruction = self.here();
            self.label_uses.push(LabelUse { instruction, name });
            return Ok(Instruction::addressed(op, n, 0, Register::CB));
        }
        let d = self.displacement()?;
        let r = self.bracketed('[', Self::register, ']')?;
        Ok(Instruction::addressed(op, n, d, r))
    }

    /// Reads the operand of `LOADL`: a character, a string or a number.
    fn literal(&mut self) -> Parsed<Word> {
        match &self.token {
            Some(Token::Character(character)) => Ok(self.character_literal(*character)),
            Some(Token::Text(text)) => Ok(self.string_literal(text.clone())),
            _ => self.displacement(),
        }
    }

    /// Passes the next token, which is this character, and gives its code.
    fn character_literal(&mut self, character: char) -> Word {
        let span = self.advance();
        let is_escape = span.of(self.text).chars().count() == r"'\n'".len();
        if is_escape {
            let message = "a character has no escapes, so this gives 92, the code of the backslash; write the code as a number";
            self.warn(span, message);
        }
        self.truncate_to_16_bits(character as Word)
    }

    /// Passes the next token, which is this string, and gives its handle.
    fn string_literal(&mut self, text: String) -> Word {
        let span = self.advance();
        let handle = self.output.literals.len() as Word;
        if handle == 0 {
            let message =
                "runtam loses the texts of string literals, so this works here but not there";
            self.warn(span, message);
        }
        self.output.debug.literals.insert(self.here());
        self.output.literals.push(text);
        handle
    }

    /// Reads the `n` field, which in `runtam` has 8 bits and no sign.
    fn size(&mut self) -> Parsed<Word> {
        let written = self.number()?;
        let kept = written & 0xFF;
        self.warn_if_truncated(written, kept, "8 bits");
        Ok(kept)
    }

    /// Reads the `d` field, which in `runtam` has 16 bits with a sign.
    fn displacement(&mut self) -> Parsed<Word> {
        let written = self.number()?;
        Ok(self.truncate_to_16_bits(written))
    }

    fn truncate_to_16_bits(&mut self, written: Word) -> Word {
        let kept = Word::from(written as i16);
        self.warn_if_truncated(written, kept, "16 bits");
        kept
    }

    /// Warns if the token that was read last has lost its value in a field of that width.
    fn warn_if_truncated(&mut self, written: Word, kept: Word, width: &str) {
        if kept != written {
            let message = format!("{written} does not fit in {width}, and becomes {kept}");
            self.warn(self.previous, message);
        }
    }

    fn number(&mut self) -> Parsed<Word> {
        let Some(Token::Number(value)) = self.token else {
            return Err(self.unexpected("a number"));
        };
        let span = self.advance();
        value.ok_or_else(|| Diagnostic::error(span, "this number does not fit in 32 bits"))
    }

    fn register(&mut self) -> Parsed<Register> {
        let span = self.name("a register")?;
        let name = span.of(self.text);
        Register::from_name(name).ok_or_else(|| {
            let message = format!("{} is not a register", quoted(name));
            let hint = "the registers are CB, CT, PB, PT, SB, ST, HB, HT, LB, L1 to L6 and CP";
            Diagnostic::error(span, message)
                .hint(Some(hint))
                .about_name()
        })
    }

    /// Reads a name. `expected` says what it would be, for the error if there is none.
    fn name(&mut self, expected: &str) -> Parsed<Span> {
        if self.token != Some(Token::Name) {
            return Err(self.unexpected(expected));
        }
        Ok(self.advance())
    }

    fn bracketed<T>(
        &mut self,
        open: char,
        inside: fn(&mut Self) -> Parsed<T>,
        close: char,
    ) -> Parsed<T> {
        self.bracket(open)?;
        let value = inside(self)?;
        self.bracket(close)?;
        Ok(value)
    }

    fn bracket(&mut self, bracket: char) -> Parsed<()> {
        if self.token != Some(Token::Bracket(bracket)) {
            return Err(self.unexpected(&format!("`{bracket}`")));
        }
        self.advance();
        Ok(())
    }

    /// Passes the next token, and gives its span.
    fn advance(&mut self) -> Span {
        self.previous = self.span;
        if let Some((token, span)) = self.tokens.next() {
            self.token = Some(token);
            self.span = span;
        } else {
            // An error at the end of the text points just after the last token.
            self.token = None;
            self.span.start = self.span.end;
        }
        self.previous
    }

    /// The address of the instruction that is being read.
    fn here(&self) -> CodeAddress {
        CodeAddress::from_index(self.output.code.len())
    }

    fn warn(&mut self, span: Span, message: impl Into<String>) {
        self.diagnostics.push(Diagnostic::warning(span, message));
    }

    /// The error for a next token that is not what the grammar expects.
    fn unexpected(&self, expected: &str) -> Diagnostic {
        let spelling = self.span.of(self.text);
        let found = match self.token {
            None => "the end of the file".into(),
            Some(Token::Stray) if spelling.starts_with('"') => {
                "a string that is never closed".into()
            }
            Some(_) => quoted(spelling),
        };
        let hint = match spelling {
            "!" | "/" => Some("a comment starts with `;`".into()),
            _ => spelling_hint(spelling),
        };
        Diagnostic::error(self.span, format!("expected {expected}, found {found}")).hint(hint)
    }

    fn resolve_labels(&mut self) {
        for label_use in &self.label_uses {
            let key = label_use.name.of(self.text).to_ascii_lowercase();
            if let Some(label) = self.labels.get(&key) {
                // The instruction is missing if it was the one past the limit.
                if let Some(instruction) = self.output.code.get_mut(label_use.instruction.index()) {
                    instruction.d = label.address.0;
                }
            } else if !self.diagnostics.is_full() {
                let error = self.undefined_label(label_use.name);
                self.diagnostics.push(error);
            }
        }
    }

    fn undefined_label(&self, span: Span) -> Diagnostic {
        let name = span.of(self.text);
        let with_colon = format!("{}:", name.to_ascii_lowercase());
        let hint = if self.labels.contains_key(&with_colon) {
            Some("a colon is part of a name, so define the label without one".into())
        } else {
            let defined = self.labels.values().map(|label| label.name.of(self.text));
            suggestion(name, defined)
        };
        let message = format!("the label {} is not defined", quoted(name));
        Diagnostic::error(span, message).hint(hint).about_name()
    }
}

/// The mnemonic that a name would be if it were in capitals.
fn mnemonic_in_any_case(name: &str) -> Option<&'static str> {
    if name.eq_ignore_ascii_case("SUBR") {
        return Some("SUBR");
    }
    Op::from_name(name).map(Op::name)
}

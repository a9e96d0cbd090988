//! Tokens to code, with a warning for each accident of the course's own assembler.

use tam_machine::hash::HashMap;
use tam_machine::{
    CodeAddress, Dialect, Instruction, MAX_INSTRUCTIONS, Op, Register, Subr, Word, Year,
};

use super::{Token, Tokens};
use crate::assembly::spelling_hint;
use crate::diagnostic::{quoted, suggestion};
use crate::{Diagnostic, Diagnostics, Span, Translation};

/// The most that `runtam` assembles.
const RUNTAM_INSTRUCTIONS: usize = 3000;

type Parsed<T> = Result<T, Diagnostic>;

struct Assembler<'a> {
    text: &'a str,
    tokens: Tokens<'a>,
    /// The next token; `None` at the end.
    token: Option<Token>,
    span: Span,
    previous: Span,
    output: Translation,
    /// By their names in lower case.
    labels: HashMap<String, (CodeAddress, Span)>,
    uses: Vec<(CodeAddress, Span)>,
    has_warned_of_input: bool,
    diagnostics: &'a mut Diagnostics,
}

/// The code is meaningless if an error was reported.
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
        uses: Vec::new(),
        has_warned_of_input: false,
        diagnostics,
    };
    assembler.advance();
    if assembler.token.is_none() {
        assembler.diagnostics.push(Diagnostic::error(
            None,
            "the file is empty: it has no instructions",
        ));
    }
    while assembler.token.is_some() && !assembler.diagnostics.is_full() {
        if let Err(error) = assembler.item() {
            assembler.diagnostics.push(error);
            while assembler
                .token
                .as_ref()
                .is_some_and(|token| !matches!(token, Token::Mnemonic(_) | Token::Subr))
            {
                assembler.advance();
            }
        }
    }
    assembler.finish()
}

impl Assembler<'_> {
    fn advance(&mut self) -> Span {
        let end = Span::new(self.span.end as usize, self.span.end as usize);
        let (token, span) = self
            .tokens
            .next()
            .map_or((None, end), |(token, span)| (Some(token), span));
        (self.token, self.previous, self.span) = (token, self.span, span);
        self.previous
    }

    fn here(&self) -> CodeAddress {
        CodeAddress::from_index(self.output.code.len())
    }

    fn warn(&mut self, span: Span, message: impl Into<String>) {
        self.diagnostics.push(Diagnostic::warning(span, message));
    }

    fn unexpected(&self, expected: &str) -> Diagnostic {
        let spelt = self.span.of(self.text);
        let found = match self.token {
            None => "the end of the file".into(),
            Some(Token::Stray) if spelt.starts_with('"') => "a string that is never closed".into(),
            _ => quoted(spelt),
        };
        let comment = || matches!(spelt, "!" | "/").then(|| "a comment starts with `;`".into());
        Diagnostic::error(self.span, format!("expected {expected}, found {found}"))
            .hint(spelling_hint(spelt).or_else(comment))
    }

    fn bracket(&mut self, bracket: char) -> Parsed<()> {
        if self.token != Some(Token::Bracket(bracket)) {
            return Err(self.unexpected(&format!("`{bracket}`")));
        }
        self.advance();
        Ok(())
    }

    fn bracketed<T>(
        &mut self,
        [open, close]: [char; 2],
        inside: fn(&mut Self) -> Parsed<T>,
    ) -> Parsed<T> {
        self.bracket(open)?;
        let value = inside(self)?;
        self.bracket(close).map(|()| value)
    }

    fn name(&mut self, expected: &str) -> Parsed<Span> {
        if self.token == Some(Token::Name) {
            Ok(self.advance())
        } else {
            Err(self.unexpected(expected))
        }
    }

    fn number(&mut self) -> Parsed<Word> {
        let Some(Token::Number(value)) = self.token else {
            return Err(self.unexpected("a number"));
        };
        let span = self.advance();
        value.ok_or_else(|| Diagnostic::error(span, "this number does not fit in 32 bits"))
    }

    /// `value` has just been read.
    fn cut(&mut self, value: Word, kept: Word, field: &str) -> Word {
        if kept != value {
            self.warn(
                self.previous,
                format!("{value} does not fit in {field}, and becomes {kept}"),
            );
        }
        kept
    }

    fn size(&mut self) -> Parsed<Word> {
        self.bracketed(['(', ')'], |this| {
            this.number().map(|n| this.cut(n, n & 0xFF, "8 bits"))
        })
    }

    fn displacement(&mut self) -> Parsed<Word> {
        self.number()
            .map(|d| self.cut(d, (d as i16).into(), "16 bits"))
    }

    fn register(&mut self) -> Parsed<Register> {
        let span = self.name("a register")?;
        Register::from_name(span.of(self.text)).ok_or_else(|| {
            let error = Diagnostic::error(
                span,
                format!("{} is not a register", quoted(span.of(self.text))),
            );
            error
                .hint(Some(
                    "the registers are CB, CT, PB, PT, SB, ST, HB, HT, LB, L1 to L6 and CP",
                ))
                .about_name()
        })
    }

    fn address(&mut self, op: Op, n: Word) -> Parsed<Instruction> {
        if self.token == Some(Token::Name) && !matches!(op, Op::Load | Op::Store) {
            let used = (self.here(), self.advance());
            self.uses.push(used);
            return Ok(Instruction::addressed(op, n, 0, Register::CB));
        }
        let d = self.displacement()?;
        Ok(Instruction::addressed(
            op,
            n,
            d,
            self.bracketed(['[', ']'], Self::register)?,
        ))
    }

    fn literal(&mut self) -> Parsed<Word> {
        match self.token.clone() {
            Some(Token::Character(character)) => {
                if self.advance().of(self.text).chars().count() == 4 {
                    self.warn(self.previous, "an escape in a character gives 92, the code of the backslash; write the code as a number");
                }
                Ok(self.cut(
                    character as Word,
                    (character as Word as i16).into(),
                    "16 bits",
                ))
            }
            Some(Token::Text(text)) => {
                let span = self.advance();
                if self.output.literals.is_empty() {
                    self.warn(
                        span,
                        "runtam loses the texts of string literals, so this works here but not there",
                    );
                }
                self.output.debug.literals.insert(self.here());
                self.output.literals.push(text);
                Ok(self.output.literals.len() as Word - 1)
            }
            _ => self.displacement(),
        }
    }

    fn operands(&mut self, op: Op) -> Parsed<Instruction> {
        let n = match op {
            Op::Call => self.bracketed(['(', ')'], Self::register)? as Word,
            _ if op.has_size() || op == Op::JumpIf => self.size()?,
            _ => 0,
        };
        match op {
            _ if op.has_address() => self.address(op, n),
            Op::LoadL => Ok(Instruction::plain(op, n, self.literal()?)),
            Op::Push | Op::Pop | Op::Return => Ok(Instruction::plain(op, n, self.displacement()?)),
            _ => Ok(Instruction::plain(op, n, 0)),
        }
    }

    fn subr(&mut self) -> Parsed<Instruction> {
        let span = self.name("the name of a primitive")?;
        let name = span.of(self.text);
        let subr = Subr::from_name(name).ok_or_else(|| {
            let error = Diagnostic::error(span, format!("{} is not a primitive", quoted(name)));
            error
                .hint(suggestion(name, Subr::ALL.iter().map(|each| each.name())))
                .about_name()
        })?;
        if subr == Subr::CIn && !std::mem::replace(&mut self.has_warned_of_input, true) {
            self.warn(
                span,
                "runtam stores the character of CIn in the wrong place, so this works here but seldom there",
            );
        }
        Ok(Instruction::subr(subr))
    }

    fn label(&mut self) -> Parsed<()> {
        let span = self.name("a label or an instruction")?;
        let (name, here) = (span.of(self.text), self.here());
        let meant = Op::from_name(name)
            .map(Op::name)
            .or(name.eq_ignore_ascii_case("SUBR").then_some("SUBR"));
        if let Some(meant) = meant {
            self.warn(
                span,
                format!(
                    "{} is a label here; the instruction is {meant}, in capitals",
                    quoted(name)
                ),
            );
        }
        if self
            .labels
            .insert(name.to_ascii_lowercase(), (here, span))
            .is_some()
        {
            let error = Diagnostic::error(
                span,
                format!("the label {} is already defined", quoted(name)),
            );
            self.diagnostics.push(
                error
                    .hint(Some("names are the same in any case"))
                    .about_name(),
            );
        }
        // In `LABEL a`, the second is the one that names the place.
        let shown = self
            .output
            .debug
            .labels
            .entry(here)
            .or_insert_with(|| name.to_owned());
        if shown == "LABEL" {
            *shown = name.to_owned();
        }
        Ok(())
    }

    fn item(&mut self) -> Parsed<()> {
        let (start, instruction) = match self.token {
            Some(Token::Mnemonic(op)) => (self.advance(), self.operands(op)?),
            Some(Token::Subr) => (self.advance(), self.subr()?),
            _ => return self.label(),
        };
        let span = start.to(self.previous);
        match self.output.code.len() {
            RUNTAM_INSTRUCTIONS => self.warn(
                span,
                "runtam assembles at most 3000 instructions, so this works here but not there",
            ),
            MAX_INSTRUCTIONS => {
                self.token = None;
                return Err(Diagnostic::error(
                    span,
                    "the program is too large; the limit is 4,000,000 instructions",
                ));
            }
            _ => {}
        }
        self.output.code.push(instruction);
        self.output.debug.spans.push(span);
        Ok(())
    }

    fn finish(mut self) -> Translation {
        if let Some(span) = self.tokens.open_comment {
            self.warn(span, "runtam rejects a last comment that has no line end");
        }
        for (user, span) in self.uses {
            let name = span.of(self.text);
            match (
                self.labels.get(&name.to_ascii_lowercase()),
                self.output.code.get_mut(user.index()),
            ) {
                (Some((address, _)), Some(instruction)) => instruction.d = address.0,
                (None, _) if !self.diagnostics.is_full() => {
                    let has_colon = self
                        .labels
                        .contains_key(&format!("{}:", name.to_ascii_lowercase()));
                    let colon = has_colon.then(|| {
                        "a colon is part of a name, so define the label without one".into()
                    });
                    let known = self.labels.values().map(|(_, span)| span.of(self.text));
                    let error = Diagnostic::error(
                        span,
                        format!("the label {} is not defined", quoted(name)),
                    );
                    self.diagnostics.push(
                        error
                            .hint(colon.or_else(|| suggestion(name, known)))
                            .about_name(),
                    );
                }
                _ => {}
            }
        }
        self.output
    }
}

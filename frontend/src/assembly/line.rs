//! Parses the book's assembly, one line at a time.
//!
//! ```text
//! label:  MNEMONIC(n) d[r]   ; each part is optional where the op allows
//!         RAW op r n d       ; any four fields, valid or not
//! ```

use tam_machine::object::ObjectFormat;
use tam_machine::{Instruction, Op, Primitive, Register, Word};

use super::hints::{other_machine, spelling_hint, unknown_mnemonic};
use crate::diagnostic::quoted;
use crate::{Diagnostic, Span};

/// The start of the heading that the Java tools print above a listing.
const BANNER: &str = "**********";
const COMMENT_MARKS: [char; 2] = [';', '!'];
/// Old editors end a file with this character.
const CTRL_Z: char = '\x1a';
/// How many lines [`is_likely`] looks at, not counting those with no statement.
const SAMPLED_LINES: usize = 200;

type Parsed<T> = Result<T, Diagnostic>;

/// A parsed line. Its label counts even if the rest of the line has an error.
pub struct Line {
    pub label: Option<Span>,
    pub statement: Parsed<Option<Statement>>,
}

/// An instruction, as it stands in the text.
pub struct Statement {
    pub instruction: Instruction,
    /// A name or a number. If it turns out to be a label, its address replaces the `d` field.
    pub target: Option<Span>,
    pub span: Span,
}

/// The `d` of an instruction, as it is written.
#[derive(Clone, Copy)]
enum Displacement {
    /// A character, or a number with a sign.
    Value(Word),
    /// A number with no sign. As the target of a jump or a call, it may be a label.
    Digits(Word, Span),
    /// A label or a primitive.
    Name(Span),
}

/// A position in one line of the text.
struct Cursor<'a> {
    /// The whole text, which spans refer to.
    text: &'a str,
    /// The offset of the next byte to read.
    at: usize,
    /// The offset of the end of the line.
    end: usize,
}

/// Parses each line of a text that is not a banner.
pub fn lines(text: &str) -> impl Iterator<Item = Line> {
    cursors(text).map(|mut cursor| {
        let label = cursor.label();
        let statement = cursor.statement();
        Line { label, statement }
    })
}

/// Whether text is more like assembly than Triangle: at least half of its first statements look
/// like instructions.
pub fn is_likely(text: &str) -> bool {
    let mut statements = 0;
    let mut instructions = 0;
    for mut cursor in cursors(text) {
        cursor.label();
        if cursor.is_finished() {
            continue;
        }
        statements += 1;
        if cursor.looks_like_instruction() {
            instructions += 1;
        }
        if statements == SAMPLED_LINES {
            break;
        }
    }
    statements > 0 && instructions * 2 >= statements
}

pub fn is_number(word: &str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_digit())
}

/// A cursor at the start of each line that is not a banner.
fn cursors(text: &str) -> impl Iterator<Item = Cursor<'_>> {
    let mut next_start = 0;
    let lines = text.trim_end_matches(CTRL_Z).split('\n');
    lines.filter_map(move |line| {
        let at = next_start;
        let end = at + line.len();
        next_start = end + 1;
        if line.trim_start().starts_with(BANNER) {
            return None;
        }
        Some(Cursor { text, at, end })
    })
}

fn without_comment(line: &str) -> &str {
    line.split_once(COMMENT_MARKS)
        .map_or(line, |(code, _)| code)
}

impl<'a> Cursor<'a> {
    /// Whether the rest of the line seems to be an instruction, of this machine or of another.
    fn looks_like_instruction(&mut self) -> bool {
        let rest = self.rest();
        let mnemonic = self.word().map_or("", |word| word.of(self.text));
        let is_known = self.listed_fields().is_some()
            || Op::from_name(mnemonic).is_some()
            || mnemonic.eq_ignore_ascii_case("RAW");
        // `putint(n)` and `load := 1` are Triangle, although they start with mnemonics.
        let is_foreign = other_machine(mnemonic).is_some() && !rest.contains('(');
        (is_known || is_foreign) && !without_comment(rest).contains(":=")
    }

    /// Reads a word and a colon, if the line starts with them.
    fn label(&mut self) -> Option<Span> {
        let start = self.at;
        if let Some(word) = self.word()
            && self.eat(':')
        {
            return Some(word);
        }
        self.at = start;
        None
    }

    /// Reads the rest of the line, which holds one instruction or none.
    fn statement(&mut self) -> Parsed<Option<Statement>> {
        if self.is_finished() {
            return Ok(None);
        }
        let Some(mnemonic) = self.word() else {
            return Err(self.unexpected("a label or an instruction"));
        };
        let start = mnemonic.start as usize;
        if let Some(instruction) = self.listed_fields() {
            let span = Span::new(start, self.at);
            return Ok(Some(Statement {
                instruction,
                target: None,
                span,
            }));
        }

        let name = mnemonic.of(self.text);
        let (instruction, target) = match Op::from_name(name) {
            Some(op) => self.operands(op)?,
            None if name.eq_ignore_ascii_case("RAW") => (self.raw_fields()?, None),
            None => return Err(unknown_mnemonic(name, mnemonic)),
        };
        let end = self.text[..self.at].trim_end().len();
        if !self.is_finished() {
            return Err(self.unexpected("the end of the instruction"));
        }
        let span = Span::new(start, end);
        Ok(Some(Statement {
            instruction,
            target,
            span,
        }))
    }

    /// Reads the rest of a line of the C# tools' listing, if this is one. Such a line ends with the
    /// instruction's four fields in parentheses, and what comes before them is ignored.
    fn listed_fields(&mut self) -> Option<Instruction> {
        let code = without_comment(self.rest()).trim_end();
        let (_, fields) = code.strip_suffix(')')?.rsplit_once('(')?;
        let fields: Vec<Word> = fields
            .split_whitespace()
            .map(|field| field.parse().ok())
            .collect::<Option<_>>()?;
        let [op, r, n, d] = fields.try_into().ok()?;
        self.at += code.len();
        Some(ObjectFormat::CSharp.standardise(Instruction { op, r, n, d }))
    }

    /// Reads the four numbers that follow `RAW`.
    fn raw_fields(&mut self) -> Parsed<Instruction> {
        Ok(Instruction {
            op: self.number()?,
            r: self.number()?,
            n: self.number()?,
            d: self.number()?,
        })
    }

    /// Reads what follows the mnemonic of `op`. Gives the instruction and its
    /// [`Statement::target`].
    fn operands(&mut self, op: Op) -> Parsed<(Instruction, Option<Span>)> {
        let n = self.n_field(op)?;
        if matches!(
            op,
            Op::LoadI | Op::StoreI | Op::CallI | Op::JumpI | Op::Halt
        ) {
            return Ok((Instruction::plain(op, n, 0), None));
        }
        let displacement = self.displacement()?;
        let written_register = if op.has_address() {
            self.register_in_brackets()?
        } else {
            None
        };
        let register = written_register.unwrap_or(Register::CB);
        let is_transfer = matches!(op, Op::Jump | Op::JumpIf | Op::Call);

        let (d, target) = match displacement {
            Displacement::Name(name) => return self.named_operand(op, n, name, written_register),
            Displacement::Digits(d, digits) if is_transfer && register == Register::CB => {
                (d, Some(digits))
            }
            Displacement::Digits(d, _) | Displacement::Value(d) => (d, None),
        };
        if op.has_address() && written_register.is_none() && !is_transfer {
            return Err(self.unexpected("a register, as in `0[SB]`"));
        }
        Ok((Instruction::addressed(op, n, d, register), target))
    }

    /// Completes an instruction whose operand is a name, which must be a primitive or a label.
    fn named_operand(
        &self,
        op: Op,
        n: Word,
        span: Span,
        register: Option<Register>,
    ) -> Parsed<(Instruction, Option<Span>)> {
        let name = span.of(self.text);
        if let Some(primitive) = Primitive::from_name(name)
            && matches!(op, Op::Call | Op::LoadA)
            && matches!(register, None | Some(Register::PB))
        {
            let instruction = Instruction::addressed(op, n, primitive as Word, Register::PB);
            return Ok((instruction, None));
        }
        let takes_label = matches!(op, Op::Jump | Op::JumpIf | Op::Call | Op::LoadA | Op::LoadL);
        if takes_label && matches!(register, None | Some(Register::CB)) {
            return Ok((Instruction::addressed(op, n, 0, Register::CB), Some(span)));
        }
        let message = format!("expected a number, found {}", quoted(name));
        let hint = spelling_hint(name)
            .unwrap_or_else(|| "a label names an instruction, so it goes with [CB]".into());
        Err(Diagnostic::error(span, message).hint(Some(hint)))
    }

    /// Reads `(n)`, or gives the value that `op` has without it.
    fn n_field(&mut self, op: Op) -> Parsed<Word> {
        if !self.eat('(') {
            return match op {
                Op::Load | Op::LoadI | Op::Store | Op::StoreI => Ok(1),
                Op::Call => Ok(Register::SB as Word),
                Op::JumpIf => Err(self.unexpected("the value to jump on, as in `JUMPIF(0)`")),
                _ => Ok(0),
            };
        }
        let is_name = self.rest().starts_with(|c: char| c.is_ascii_alphabetic());
        let n = if is_name && op == Op::Call {
            self.register()? as Word
        } else {
            self.number()?
        };
        self.expect(')')?;
        Ok(n)
    }

    fn displacement(&mut self) -> Parsed<Displacement> {
        let mut characters = self.rest().chars();
        match (characters.next(), characters.next(), characters.next()) {
            (Some('\''), Some(inner), Some('\'')) => {
                self.at += inner.len_utf8() + 2;
                Ok(Displacement::Value(inner as Word))
            }
            (Some('-' | '+'), ..) => Ok(Displacement::Value(self.number()?)),
            _ => {
                let word = self.word().ok_or_else(|| self.unexpected("an operand"))?;
                if !is_number(word.of(self.text)) {
                    return Ok(Displacement::Name(word));
                }
                self.at = word.start as usize;
                Ok(Displacement::Digits(self.number()?, word))
            }
        }
    }

    /// Reads `[r]`, if that comes next.
    fn register_in_brackets(&mut self) -> Parsed<Option<Register>> {
        if !self.eat('[') {
            return Ok(None);
        }
        let register = self.register()?;
        self.expect(']')?;
        Ok(Some(register))
    }

    fn register(&mut self) -> Parsed<Register> {
        let start = self.at;
        if let Some(word) = self.word()
            && let Some(register) = Register::from_name(word.of(self.text))
        {
            return Ok(register);
        }
        self.at = start;
        Err(self.unexpected("a register (CB, CT, PB, PT, SB, ST, HB, HT, LB, L1 to L6 or CP)"))
    }

    /// Reads a decimal number, which may have a sign.
    fn number(&mut self) -> Parsed<Word> {
        let is_negative = self.eat('-');
        if !is_negative {
            self.eat('+');
        }
        let start = self.at;
        let Some(digits) = self.word().filter(|word| is_number(word.of(self.text))) else {
            self.at = start;
            return Err(self.unexpected("a number"));
        };
        let too_large = || Diagnostic::error(digits, "this number does not fit in 32 bits");
        let magnitude: i64 = digits.of(self.text).parse().map_err(|_| too_large())?;
        let value = if is_negative { -magnitude } else { magnitude };
        Word::try_from(value).map_err(|_| too_large())
    }

    /// Reads a run of letters, digits and underscores, if one comes next.
    fn word(&mut self) -> Option<Span> {
        let is_in_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
        let length = self.rest().bytes().take_while(is_in_word).count();
        if length == 0 {
            return None;
        }
        let start = self.at;
        self.at += length;
        Some(Span::new(start, self.at))
    }

    /// Skips white space, and gives what is left of the line.
    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.at..self.end].trim_start();
        self.at = self.end - rest.len();
        rest
    }

    /// Whether nothing is left of the line, except perhaps a comment.
    fn is_finished(&mut self) -> bool {
        let rest = self.rest();
        rest.is_empty() || rest.starts_with(COMMENT_MARKS)
    }

    /// Reads a punctuation mark if it comes next, and says whether it did.
    fn eat(&mut self, mark: char) -> bool {
        let is_next = self.rest().starts_with(mark);
        if is_next {
            self.at += mark.len_utf8();
        }
        is_next
    }

    fn expect(&mut self, mark: char) -> Parsed<()> {
        if self.eat(mark) {
            Ok(())
        } else {
            Err(self.unexpected(&format!("`{mark}`")))
        }
    }

    /// The error for text at the cursor that is not what the grammar expects.
    fn unexpected(&mut self, expected: &str) -> Diagnostic {
        let spelling = if self.is_finished() {
            ""
        } else {
            self.rest().split_whitespace().next().unwrap_or("")
        };
        let found = if spelling.is_empty() {
            "the end of the line".into()
        } else {
            quoted(spelling)
        };
        let span = Span::new(self.at, self.at + spelling.len());
        Diagnostic::error(span, format!("expected {expected}, found {found}"))
            .hint(spelling_hint(spelling))
    }
}

//! One line of assembly.

use tam_machine::object::ObjectFormat;
use tam_machine::{Instruction, Op, Primitive, Register, Word};

use crate::diagnostic::{quoted, suggestion};
use crate::{Diagnostic, Span};

const BANNER: &str = "**********";
const NOTTINGHAM: [&str; 19] = [
    "JUMPIFZ", "JUMPIFNZ", "PUTINT", "GETINT", "PUTCHR", "GETCHR", "LOADCA", "LOADLB", "ADD",
    "SUB", "MUL", "DIV", "NEG", "LSS", "EQL", "GTR", "AND", "OR", "NOT",
];

#[derive(Default)]
pub struct Line {
    pub label: Option<Span>,
    pub statement: Option<Statement>,
}

pub struct Statement {
    pub instruction: Instruction,
    /// A name or number whose address, if it is a label, replaces `d`.
    pub target: Option<Span>,
    pub span: Span,
}

type Parsed<T> = Result<T, Diagnostic>;

struct Cursor<'a> {
    text: &'a str,
    at: usize,
    end: usize,
}

/// Each line of a text that is not a banner, parsed.
pub fn lines(text: &str) -> impl Iterator<Item = (Line, Option<Diagnostic>)> {
    cursors(text).map(|mut cursor| {
        let label = cursor.label();
        match cursor.statement() {
            Ok(statement) => (Line { label, statement }, None),
            Err(error) => (
                Line {
                    label,
                    statement: None,
                },
                Some(error),
            ),
        }
    })
}

fn cursors(text: &str) -> impl Iterator<Item = Cursor<'_>> {
    let mut next = 0;
    text.trim_end_matches('\x1a')
        .split('\n')
        .filter_map(move |line| {
            let at = next;
            next += line.len() + 1;
            (!line.trim_start().starts_with(BANNER)).then_some(Cursor {
                text,
                at,
                end: at + line.len(),
            })
        })
}

/// Whether text is more like assembly than Triangle: most of its first lines start with a mnemonic.
pub fn is_likely(text: &str) -> bool {
    let votes = cursors(text).filter_map(|mut cursor| {
        cursor.label();
        if cursor.is_finished() {
            return None;
        }
        let rest = cursor.rest();
        let mnemonic = cursor.word().map_or("", |word| word.of(text));
        let known = cursor.listed_fields().is_some()
            || Op::from_name(mnemonic).is_some()
            || mnemonic.eq_ignore_ascii_case("RAW");
        let foreign = other_machine(mnemonic).is_some() && !rest.contains('(');
        Some(
            (known || foreign)
                && !rest
                    .split([';', '!'])
                    .next()
                    .is_some_and(|code| code.contains(":=")),
        )
    });
    let (assembly, all) = votes.take(200).fold((0, 0), |(yes, all), vote| {
        (yes + usize::from(vote), all + 1)
    });
    all > 0 && assembly * 2 >= all
}

fn other_machine(mnemonic: &str) -> Option<&'static str> {
    let is_theirs = NOTTINGHAM
        .iter()
        .any(|name| name.eq_ignore_ascii_case(mnemonic));
    is_theirs.then_some("Nottingham's TAM").or(mnemonic
        .eq_ignore_ascii_case("SUBR")
        .then_some("ENSEEIHT's TAM"))
}

/// Whether a label of the Toulouse machine is more likely an instruction of Nottingham's.
pub fn is_nottingham(label: &str) -> bool {
    NOTTINGHAM.contains(&label)
}

impl<'a> Cursor<'a> {
    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.at..self.end].trim_start();
        self.at = self.end - rest.len();
        rest
    }

    fn is_finished(&mut self) -> bool {
        self.rest()
            .chars()
            .next()
            .is_none_or(|c| c == ';' || c == '!')
    }

    fn eat(&mut self, mark: char) -> bool {
        let found = self.rest().starts_with(mark);
        self.at += usize::from(found);
        found
    }

    fn expect(&mut self, mark: char) -> Parsed<()> {
        if self.eat(mark) {
            Ok(())
        } else {
            Err(self.unexpected(&format!("`{mark}`")))
        }
    }

    fn unexpected(&mut self, expected: &str) -> Diagnostic {
        let found = if self.is_finished() {
            ""
        } else {
            self.rest().split_whitespace().next().unwrap_or("")
        };
        let what = if found.is_empty() {
            "the end of the line".into()
        } else {
            quoted(found)
        };
        let span = Span::new(self.at, self.at + found.len());
        Diagnostic::error(span, format!("expected {expected}, found {what}"))
            .hint(spelling_hint(found))
    }

    fn word(&mut self) -> Option<Span> {
        let length = self
            .rest()
            .bytes()
            .take_while(|&byte| byte.is_ascii_alphanumeric() || byte == b'_')
            .count();
        self.at += length;
        (length > 0).then(|| Span::new(self.at - length, self.at))
    }

    fn label(&mut self) -> Option<Span> {
        let start = self.at;
        let label = self.word().filter(|_| self.eat(':'));
        if label.is_none() {
            self.at = start;
        }
        label
    }

    fn number(&mut self) -> Parsed<Word> {
        let negative = self.eat('-');
        _ = negative || self.eat('+');
        let start = self.at;
        let Some(digits) = self.word().filter(|word| is_number(word.of(self.text))) else {
            self.at = start;
            return Err(self.unexpected("a number"));
        };
        let value = digits
            .of(self.text)
            .parse::<i64>()
            .ok()
            .map(|value| if negative { -value } else { value });
        let fitting = value.and_then(|value| Word::try_from(value).ok());
        fitting.ok_or_else(|| Diagnostic::error(digits, "this number does not fit in 32 bits"))
    }

    fn register(&mut self) -> Parsed<Register> {
        let start = self.at;
        self.word()
            .and_then(|word| Register::from_name(word.of(self.text)))
            .ok_or_else(|| {
                self.at = start;
                self.unexpected("a register (CB, CT, PB, PT, SB, ST, HB, HT, LB, L1 to L6 or CP)")
            })
    }

    fn statement(&mut self) -> Parsed<Option<Statement>> {
        if self.is_finished() {
            return Ok(None);
        }
        let mnemonic = self
            .word()
            .ok_or_else(|| self.unexpected("a label or an instruction"))?;
        let name = mnemonic.of(self.text);
        if let Some(instruction) = self.listed_fields() {
            return Ok(Some(Statement {
                instruction,
                target: None,
                span: Span::new(mnemonic.start as usize, self.at),
            }));
        }
        let (instruction, target) = match Op::from_name(name) {
            Some(op) => self.operands(op)?,
            None if name.eq_ignore_ascii_case("RAW") => (
                Instruction {
                    op: self.number()?,
                    r: self.number()?,
                    n: self.number()?,
                    d: self.number()?,
                },
                None,
            ),
            None => return Err(unknown_mnemonic(name, mnemonic)),
        };
        let span = Span::new(
            mnemonic.start as usize,
            self.text[..self.at].trim_end().len(),
        );
        if !self.is_finished() {
            return Err(self.unexpected("the end of the instruction"));
        }
        Ok(Some(Statement {
            instruction,
            target,
            span,
        }))
    }

    /// The four fields that end a line of the C# tools' listing. They are the instruction.
    fn listed_fields(&mut self) -> Option<Instruction> {
        let code = self.rest().split([';', '!']).next()?.trim_end();
        let (_, fields) = code.strip_suffix(')')?.rsplit_once('(')?;
        let fields: Vec<Word> = fields
            .split_whitespace()
            .map(str::parse)
            .collect::<Result<_, _>>()
            .ok()?;
        let [op, r, n, d] = fields.try_into().ok()?;
        self.at += code.len();
        Some(ObjectFormat::CSharp.standardise(Instruction { op, r, n, d }))
    }

    fn operands(&mut self, op: Op) -> Parsed<(Instruction, Option<Span>)> {
        let n = if self.eat('(') {
            let named = self.rest().starts_with(|c: char| c.is_ascii_alphabetic());
            let n = if named && op == Op::Call {
                self.register()? as Word
            } else {
                self.number()?
            };
            self.expect(')')?;
            n
        } else {
            match op {
                Op::Load | Op::LoadI | Op::Store | Op::StoreI => 1,
                Op::Call => Register::SB as Word,
                Op::JumpIf => {
                    return Err(self.unexpected("the value to jump on, as in `JUMPIF(0)`"));
                }
                _ => 0,
            }
        };
        if matches!(
            op,
            Op::LoadI | Op::StoreI | Op::CallI | Op::JumpI | Op::Halt
        ) {
            return Ok((Instruction::plain(op, n, 0), None));
        }
        let (d, word) = self.displacement()?;
        let name = word.filter(|word| !is_number(word.of(self.text)));
        let is_transfer = matches!(op, Op::Jump | Op::JumpIf | Op::Call);
        let written = if op.has_address() && self.eat('[') {
            Some(
                self.register()
                    .and_then(|register| self.expect(']').map(|()| register))?,
            )
        } else {
            None
        };
        let primitive = name.and_then(|name| Primitive::from_name(name.of(self.text)));
        if let (Some(primitive), Op::Call | Op::LoadA, None | Some(Register::PB)) =
            (primitive, op, written)
        {
            return Ok((
                Instruction::addressed(op, n, primitive as Word, Register::PB),
                None,
            ));
        }
        if let Some(name) = name
            && (written.is_some_and(|r| r != Register::CB)
                || !(is_transfer || matches!(op, Op::LoadA | Op::LoadL)))
        {
            let message = format!("expected a number, found {}", quoted(name.of(self.text)));
            let usual = || Some("a label names an instruction, so it goes with [CB]".into());
            return Err(Diagnostic::error(name, message)
                .hint(spelling_hint(name.of(self.text)).or_else(usual)));
        }
        if op.has_address() && written.is_none() && !is_transfer && name.is_none() {
            return Err(self.unexpected("a register, as in `0[SB]`"));
        }
        let r = written.unwrap_or(Register::CB);
        Ok((
            Instruction::addressed(op, n, d, r),
            if is_transfer && r == Register::CB {
                word
            } else {
                name
            },
        ))
    }

    /// The value, and the word that it was written as, which may be a label.
    fn displacement(&mut self) -> Parsed<(Word, Option<Span>)> {
        let mut characters = self.rest().chars();
        match (characters.next(), characters.next(), characters.next()) {
            (Some('\''), Some(inner), Some('\'')) => {
                self.at += inner.len_utf8() + 2;
                Ok((inner as Word, None))
            }
            (Some('-' | '+'), ..) => Ok((self.number()?, None)),
            _ => {
                let word = self.word().ok_or_else(|| self.unexpected("an operand"))?;
                if !is_number(word.of(self.text)) {
                    return Ok((0, Some(word)));
                }
                self.at = word.start as usize;
                Ok((self.number()?, Some(word)))
            }
        }
    }
}

/// For a number that is written in a way that the grammar does not have.
pub fn spelling_hint(text: &str) -> Option<String> {
    if let Some(dash) = text
        .chars()
        .next()
        .filter(|c| matches!(c, '\u{2010}'..='\u{2015}' | '\u{2212}'))
    {
        return Some(format!(
            "`{dash}` is a dash, as slides and documents have it; type a plain `-`"
        ));
    }
    let lower = text
        .split(|c: char| !c.is_ascii_alphanumeric() && c != '$')
        .next()?
        .to_ascii_lowercase();
    let suffixed = || {
        lower
            .strip_suffix('h')
            .filter(|digits| digits.starts_with(|c: char| c.is_ascii_digit()))
    };
    let digits = lower
        .strip_prefix("0x")
        .or(lower.strip_prefix('$'))
        .or_else(suffixed)?;
    Some(format!(
        "numbers are decimal, not hexadecimal: write {}",
        u32::from_str_radix(digits, 16).ok()?
    ))
}

pub fn is_number(word: &str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_digit())
}

fn unknown_mnemonic(name: &str, span: Span) -> Diagnostic {
    let call = Primitive::from_name(name)
        .map(|primitive| format!("here that is `CALL {}`", primitive.name()));
    match other_machine(name) {
        Some(machine) => {
            let message = format!(
                "{} belongs to {machine}, a different machine from Watt and Brown's",
                quoted(name)
            );
            Diagnostic::error(span, message).hint(call)
        }
        None => Diagnostic::error(span, format!("{} is not an instruction", quoted(name)))
            .hint(call.or_else(|| suggestion(name, Op::ALL.iter().map(|op| op.name())))),
    }
}

//! The Toulouse machine's primitives for strings, input and output.
//!
//! That machine reads its input a line at a time, after a prompt in French.

use super::{Console, MAX_STRING_BYTES, NEWLINE, Prompts};
use crate::arithmetic::TRUE;
use crate::{Stop, Text, Word};

/// A step on a string of more bytes than this checks the alarm first, and writes the string in
/// pieces of this size.
const LONG_STRING_BYTES: usize = 1 << 10;
/// What a primitive with no result gives.
const NO_RESULT: Word = 0;

const INTEGER_PROMPT: &str = "Saisissez un entier : ";
const BOOLEAN_PROMPT: &str = "Saisissez un boolean (0 pour false, 1 pour true) : ";
const CHARACTER_PROMPT: &str = "Saisissez un caractère : ";
const STRING_PROMPT: &str = "Saisissez une chaîne de caractères : ";
const NOT_AN_INTEGER: &str = "Ce n'est pas un entier. Recommencez !\n";

fn boolean_text(value: Word) -> &'static str {
    if value == TRUE { "true" } else { "false" }
}

/// Any text is true, except a few spellings of false.
fn parse_boolean(text: &str) -> bool {
    !["false", "f", "0"]
        .iter()
        .any(|spelling| spelling.eq_ignore_ascii_case(text))
}

/// The character in the low 16 bits of a word, or `?` for a surrogate.
fn to_character(code: Word) -> char {
    char::from_u32(code as u32 & 0xFFFF).unwrap_or('?')
}

fn first_character(text: &str) -> Option<Word> {
    text.chars().next().map(|character| character as Word)
}

impl Console<'_> {
    /// Runs a primitive, and gives the word to push if the primitive has a result. The operands are
    /// in the order in which they were pushed.
    #[inline(never)]
    pub fn text_primitive(
        &mut self,
        primitive: Text,
        [first, second]: [Word; 2],
    ) -> Result<Word, Stop> {
        self.attempt(|console| {
            if console.is_long_string(first) || console.is_long_string(second) {
                console.check_alarm()?;
            }
            console.run_text_primitive(primitive, first, second)
        })
    }

    fn is_long_string(&self, handle: Word) -> bool {
        self.strings
            .get(handle)
            .is_ok_and(|text| text.len() > LONG_STRING_BYTES)
    }

    fn run_text_primitive(
        &mut self,
        primitive: Text,
        first: Word,
        second: Word,
    ) -> Result<Word, Stop> {
        let strings = &mut self.strings;
        match primitive {
            Text::BOut => self
                .write(boolean_text(first).as_bytes())
                .map(|()| NO_RESULT),
            Text::COut => self.put(to_character(first) as Word).map(|()| NO_RESULT),
            Text::SOut => self.write_string(first).map(|()| NO_RESULT),

            Text::B2S => strings.add(boolean_text(first).into()),
            Text::I2S => strings.add(first.to_string()),
            Text::C2S => strings.add(to_character(first).into()),
            Text::SAlloc => strings.add(String::new()),
            Text::SFree => strings.free(first).map(|()| NO_RESULT),
            Text::SCopy => strings.add(strings.get(first)?.into()),
            Text::SConcat => strings.append(first, second).map(|()| first),

            Text::S2B => Ok(parse_boolean(strings.get(first)?).into()),
            // If these two cannot convert the string, they leave its handle on the stack.
            Text::S2C => Ok(first_character(strings.get(first)?).unwrap_or(first)),
            Text::S2I => Ok(strings.get(first)?.parse().unwrap_or(first)),

            Text::IIn => self.read_integer(INTEGER_PROMPT),
            Text::BIn => self.read_boolean(),
            Text::CIn => {
                let line = self.read_line(CHARACTER_PROMPT)?.unwrap_or_default();
                Ok(first_character(&line).unwrap_or(NEWLINE))
            }
            Text::SIn => {
                let line = self.read_line(STRING_PROMPT)?.unwrap_or_default();
                self.strings.add(line)
            }
        }
    }

    fn write_string(&mut self, handle: Word) -> Result<(), Stop> {
        // A write borrows the whole console, so the strings are moved out of it meanwhile.
        let strings = std::mem::take(&mut self.strings);
        let outcome = strings
            .get(handle)
            .and_then(|text| self.write_in_pieces(text));
        self.strings = strings;
        outcome
    }

    fn write_in_pieces(&mut self, text: &str) -> Result<(), Stop> {
        for piece in text.as_bytes().chunks(LONG_STRING_BYTES) {
            self.write(piece)?;
        }
        Ok(())
    }

    /// The prompt of a read that has failed for lack of input. It is empty on the book's machine.
    pub fn unanswered_prompt(&self) -> &str {
        &self.unanswered_prompt
    }

    fn prompt(&mut self, text: &str) -> Result<(), Stop> {
        self.unanswered_prompt.push_str(text);
        match self.prompts {
            Prompts::Silent => {}
            Prompts::InOutput => match text.strip_suffix('\n') {
                Some(line) => {
                    self.write(line.as_bytes())?;
                    self.put_eol()?;
                }
                None => self.write(text.as_bytes())?,
            },
            Prompts::To(show) => {
                self.flush()?;
                let is_new = self.source.count_prompt(&mut self.cursor);
                if is_new {
                    show(text);
                }
            }
        }
        Ok(())
    }

    /// Prompts for a line, and gives it without its line end or any CR. The result is `None` if no
    /// input is left.
    fn read_line(&mut self, prompt: &str) -> Result<Option<String>, Stop> {
        self.prompt(prompt)?;
        self.read()?;
        self.unanswered_prompt.clear();
        if self.at_eof() {
            return Ok(None);
        }
        let mut line = String::new();
        while !self.at_eol() && !self.at_eof() {
            if line.len() > MAX_STRING_BYTES {
                return Err(Stop::StringsFull);
            }
            if let Some(character) = char::from_u32(self.current as u32)
                && character != '\r'
            {
                line.push(character);
            }
            self.read()?;
        }
        Ok(Some(line))
    }

    /// Reads lines until one holds an integer.
    fn read_integer(&mut self, prompt: &str) -> Result<Word, Stop> {
        loop {
            let line = self.read_line(prompt)?.ok_or(Stop::EndOfInput)?;
            // Java's `trim` drops every control character, as well as spaces.
            if let Ok(value) = line.trim_matches(|character| character <= ' ').parse() {
                return Ok(value);
            }
            self.prompt(NOT_AN_INTEGER)?;
        }
    }

    /// Reads integers until one is 0 or 1.
    fn read_boolean(&mut self) -> Result<Word, Stop> {
        loop {
            if let value @ 0..=1 = self.read_integer(BOOLEAN_PROMPT)? {
                return Ok(value);
            }
        }
    }
}

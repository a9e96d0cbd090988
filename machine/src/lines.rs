//! The Toulouse machine's primitives that work on text, and read it by lines.

use crate::console::NEWLINE;
use crate::strings::Strings;
use crate::{Console, MOST_STRING_BYTES, Prompts, Stop, Text, Word};

/// A step on a longer text looks at the clock, and writes it in pieces of this size.
const LONG_TEXT: usize = 1 << 10;

fn truth(value: Word) -> &'static str {
    if value == 1 { "true" } else { "false" }
}

fn character(code: Word) -> char {
    char::from_u32(code as u32 & 0xFFFF).unwrap_or('?')
}

impl Console<'_> {
    /// Gives the first handles to a program's literals.
    pub fn with_literals(mut self, literals: &[String]) -> Self {
        self.strings = Strings::new(literals);
        self
    }

    pub fn prompting(mut self, prompts: Prompts) -> Self {
        self.prompts = prompts;
        self
    }

    /// Runs a primitive for strings, input or output. Gives the word to push, if it has a result.
    #[inline(never)]
    pub fn text_primitive(
        &mut self,
        primitive: Text,
        [first, second]: [Word; 2],
    ) -> Result<Word, Stop> {
        self.attempt(|console| {
            let is_long = |handle| {
                console
                    .strings
                    .get(handle)
                    .is_ok_and(|text| text.len() > LONG_TEXT)
            };
            if is_long(first) || is_long(second) {
                console.check_alarm()?;
            }
            let strings = &mut console.strings;
            match primitive {
                Text::BOut => console.write(truth(first).as_bytes()).map(|()| 0),
                Text::COut => console.put(character(first) as Word).map(|()| 0),
                Text::SOut => console.write_string(first).map(|()| 0),
                Text::B2S => strings.add(truth(first).into()),
                Text::I2S => strings.add(first.to_string()),
                Text::C2S => strings.add(character(first).into()),
                Text::SAlloc => strings.add(String::new()),
                Text::SFree => strings.empty(first),
                Text::SCopy => strings.add(strings.get(first)?.into()),
                Text::SConcat => strings.append(first, second),
                Text::S2B => strings
                    .get(first)
                    .map(|text| {
                        !["false", "f", "0"]
                            .iter()
                            .any(|no| no.eq_ignore_ascii_case(text))
                    })
                    .map(Word::from),
                Text::S2C => Ok(strings
                    .get(first)?
                    .chars()
                    .next()
                    .map_or(first, |character| character as Word)),
                Text::S2I => Ok(strings.get(first)?.parse().unwrap_or(first)),
                Text::IIn => console.read_integer("Saisissez un entier : "),
                Text::BIn => loop {
                    if let value @ 0..=1 = console
                        .read_integer("Saisissez un boolean (0 pour false, 1 pour true) : ")?
                    {
                        return Ok(value);
                    }
                },
                Text::CIn => {
                    let line = console
                        .read_line("Saisissez un caractère : ")?
                        .unwrap_or_default();
                    Ok(line
                        .chars()
                        .next()
                        .map_or(NEWLINE, |character| character as Word))
                }
                Text::SIn => {
                    let line = console.read_line("Saisissez une chaîne de caractères : ")?;
                    console.strings.add(line.unwrap_or_default())
                }
            }
        })
    }

    fn write_string(&mut self, handle: Word) -> Result<(), Stop> {
        self.strings.get(handle)?;
        let text = std::mem::take(&mut self.strings.texts[handle as usize]);
        let written = text
            .as_bytes()
            .chunks(LONG_TEXT)
            .try_for_each(|piece| self.write(piece));
        self.strings.texts[handle as usize] = text;
        written
    }

    fn prompt(&mut self, text: &str) -> Result<(), Stop> {
        match self.prompts {
            Prompts::Silent => Ok(()),
            Prompts::InOutput => match text.strip_suffix('\n') {
                Some(line) => self.write(line.as_bytes()).and_then(|()| self.put_eol()),
                None => self.write(text.as_bytes()),
            },
            Prompts::To(tell) => self.flush().map(|()| {
                if self.source.is_new_prompt(&mut self.cursor) {
                    tell(text);
                }
            }),
        }
    }

    /// `None` if no input is left.
    fn read_line(&mut self, prompt: &str) -> Result<Option<String>, Stop> {
        self.prompt(prompt)?;
        let mut line = None::<String>;
        while let code @ 0.. = self.read()? {
            let line = line.get_or_insert_default();
            match code {
                NEWLINE => break,
                _ if line.len() > MOST_STRING_BYTES => return Err(Stop::StringsFull),
                _ => {
                    line.extend(char::from_u32(code as u32).filter(|&character| character != '\r'))
                }
            }
        }
        Ok(line)
    }

    fn read_integer(&mut self, prompt: &str) -> Result<Word, Stop> {
        loop {
            let line = self.read_line(prompt)?.ok_or(Stop::EndOfInput)?;
            if let Ok(value) = line.trim_matches(|character| character <= ' ').parse() {
                return Ok(value);
            }
            self.prompt("Ce n'est pas un entier. Recommencez !\n")?;
        }
    }
}

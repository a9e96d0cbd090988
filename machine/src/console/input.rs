//! The primitives that read characters and numbers, and the decoding of bytes into characters.
//!
//! No input is an error. A byte that is not part of valid UTF-8 is read as the character with that
//! code, so a file in Latin-1 reads as it should.

use super::{Console, END_OF_INPUT, InputMode, NEWLINE};
use crate::arithmetic::DIGIT_ZERO;
use crate::{Stop, Stream, Word};

const BYTE_ORDER_MARK: Word = 0xFEFF;
const MINUS: Word = b'-' as Word;
const PLUS: Word = b'+' as Word;

/// A character at the start of the unread input.
struct Character {
    code: Word,
    /// How many bytes it takes.
    length: usize,
}

/// Whether a character is one of those in ASCII that Java's `Character.isWhitespace` accepts.
fn is_white_space(code: Word) -> bool {
    matches!(code, 9..=13 | 28..=32)
}

impl Console<'_> {
    /// Whether the last character that was read was a line end.
    pub fn at_eol(&self) -> bool {
        self.current == NEWLINE
    }

    /// Whether the last read met the end of the input.
    pub fn at_eof(&self) -> bool {
        self.current == END_OF_INPUT
    }

    /// Reads a character. At the end of the input it gives -1.
    pub fn get(&mut self) -> Result<Word, Stop> {
        self.attempt(Self::read)
    }

    /// Reads the rest of the line, with its line end.
    pub fn get_eol(&mut self) -> Result<(), Stop> {
        self.attempt(|console| {
            while !matches!(console.read()?, NEWLINE | END_OF_INPUT) {}
            Ok(())
        })
    }

    /// Reads white space, any signs, any digits, and the one character after them. Only the last
    /// sign counts, and no digits give 0.
    pub fn get_int(&mut self) -> Result<Word, Stop> {
        self.attempt(|console| {
            let mut next = console.read()?;
            while is_white_space(next) {
                next = console.read()?;
            }
            let mut is_negative = false;
            while next == MINUS || next == PLUS {
                is_negative = next == MINUS;
                next = console.read()?;
            }
            let mut value: Word = 0;
            while let digit @ 0..=9 = next - DIGIT_ZERO {
                let longer = value
                    .checked_mul(10)
                    .and_then(|tens| tens.checked_add(digit));
                value = longer.ok_or(Stop::NumberTooLong)?;
                next = console.read()?;
            }
            Ok(if is_negative { -value } else { value })
        })
    }

    /// Reads a character, and makes it the current one.
    #[inline(always)]
    pub(super) fn read(&mut self) -> Result<Word, Stop> {
        self.current = match self.input.get(0) {
            Some(byte) if byte.is_ascii() && byte != b'\r' => {
                self.input.consume(1);
                byte.into()
            }
            _ => self.read_slowly()?,
        };
        Ok(self.current)
    }

    /// Reads a character when the buffer is empty, or its next byte may be part of something
    /// longer.
    #[cold]
    fn read_slowly(&mut self) -> Result<Word, Stop> {
        let is_first = !self.has_begun;
        self.has_begun = true;
        let Some(lead) = self.peek(0)? else {
            return Ok(END_OF_INPUT);
        };
        if self.mode == InputMode::Bytes {
            self.input.consume(1);
            return Ok(lead.into());
        }
        if is_first && let Some(encoding) = self.peek_utf16_mark(lead)? {
            self.input.switch_to_utf16(encoding);
            return self.read_slowly();
        }
        let character = self.peek_character(lead)?;
        self.input.consume(character.length);
        if is_first && character.code == BYTE_ORDER_MARK {
            return self.read_slowly();
        }
        Ok(character.code)
    }

    /// The encoding that the next two bytes select, if they are a byte-order mark of UTF-16.
    fn peek_utf16_mark(
        &mut self,
        lead: u8,
    ) -> Result<Option<&'static encoding_rs::Encoding>, Stop> {
        Ok(match lead {
            0xFF if self.peek(1)? == Some(0xFE) => Some(encoding_rs::UTF_16LE),
            0xFE if self.peek(1)? == Some(0xFF) => Some(encoding_rs::UTF_16BE),
            _ => None,
        })
    }

    /// The next character of a text, whose first byte is `lead`. This looks no further ahead than
    /// it must, since the input may be someone who is typing.
    fn peek_character(&mut self, lead: u8) -> Result<Character, Stop> {
        let sequence = match lead {
            b'\r' if self.peek(1)? == Some(b'\n') => Some(Character {
                code: NEWLINE,
                length: 2,
            }),
            // In UTF-8, such a byte has a leading one for each byte of its sequence.
            0xC2..=0xF4 => self.peek_utf8(lead.leading_ones() as usize)?,
            _ => None,
        };
        Ok(sequence.unwrap_or(Character {
            code: lead.into(),
            length: 1,
        }))
    }

    /// The character that the next `length` bytes make, if they are valid UTF-8.
    fn peek_utf8(&mut self, length: usize) -> Result<Option<Character>, Stop> {
        for offset in 1..length {
            let is_continuation = matches!(self.peek(offset)?, Some(0x80..=0xBF));
            if !is_continuation {
                return Ok(None);
            }
        }
        let text = std::str::from_utf8(&self.input.unread()[..length]).unwrap_or_default();
        Ok(text.chars().next().map(|character| Character {
            code: character as Word,
            length,
        }))
    }

    /// The unread byte at an offset, waiting for it if need be. The end of the input gives `None`.
    fn peek(&mut self, offset: usize) -> Result<Option<u8>, Stop> {
        while self.input.get(offset).is_none() && !self.input.is_exhausted() {
            self.refill()?;
        }
        Ok(self.input.get(offset))
    }

    fn refill(&mut self) -> Result<(), Stop> {
        // The read may wait, and the user must see any prompt first.
        self.output.flush()?;
        self.check_alarm()?;
        let outcome = self
            .input
            .refill(|space| self.source.read(&mut self.cursor, space));
        if let Err(error) = outcome {
            // If the alarm is what ended the read, it is the alarm that must be reported.
            self.check_alarm()?;
            return Err(Stop::Io(Stream::Input, error.kind()));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    /// Hands over one byte at a time, as a slow pipe may.
    struct Trickle<'a>(&'a [u8]);

    impl Read for Trickle<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
            self.0.read(&mut buffer[..1])
        }
    }

    fn characters(bytes: &[u8], mode: InputMode) -> Vec<Word> {
        let mut console = Console::new(Trickle(bytes), mode, std::io::sink());
        std::iter::from_fn(|| Some(console.get().unwrap()).filter(|&code| code != END_OF_INPUT))
            .collect()
    }

    #[test]
    fn text_input_is_decoded_across_reads() {
        assert_eq!(
            characters("\u{feff}ñ\r\n\r€\u{feff}".as_bytes(), InputMode::Text),
            [241, 10, 13, 8364, 0xFEFF]
        );
        assert_eq!(
            characters(b"\xF1o\xE2\x82", InputMode::Text),
            [0xF1, 111, 0xE2, 0x82]
        );
        assert_eq!(
            characters(b"\xED\xA0\x80", InputMode::Text),
            [0xED, 0xA0, 0x80]
        );
    }

    #[test]
    fn a_mark_selects_utf16() {
        let units = || "\u{feff}4ñ\r\n😀".encode_utf16();
        for bytes in [
            units().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
            units().flat_map(u16::to_be_bytes).collect(),
        ] {
            assert_eq!(characters(&bytes, InputMode::Text), [52, 241, 10, 0x1F600]);
        }
        assert_eq!(
            characters(b"\xFFa\xFF\xFE", InputMode::Text),
            [0xFF, 97, 0xFF, 0xFE]
        );
    }

    #[test]
    fn byte_input_drops_nothing() {
        assert_eq!(
            characters(b"\xEF\xBB\xBF\r\n", InputMode::Bytes),
            [0xEF, 0xBB, 0xBF, 13, 10]
        );
    }

    #[test]
    fn getint_takes_the_last_sign_and_its_failure_lasts() {
        let mut console = Console::new(
            &b" \n-+-3x+4 q2147483648 5"[..],
            InputMode::Text,
            std::io::sink(),
        );
        assert_eq!(
            [console.get_int(), console.get_int(), console.get_int()],
            [Ok(-3), Ok(4), Ok(0)]
        );
        assert_eq!(
            [console.get_int(), console.get_int()],
            [Err(Stop::NumberTooLong); 2]
        );
    }
}

//! What lies outside the store: the machine's character I/O, its strings and its clock.

use std::io::{ErrorKind, Read, Write};
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use crate::output::{Flushing, Output};
use crate::strings::Strings;
use crate::tape::{Cursor, Source};
use crate::{Alarm, Limits, Stop, Stream, Word};

const END: Word = -1;
pub(crate) const NEWLINE: Word = b'\n' as Word;
const BYTE_ORDER_MARK: Word = 0xFEFF;
const INPUT_CAPACITY: usize = 32 << 10;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum InputMode {
    /// UTF-8, or UTF-16 after its mark; with the mark dropped, and CR LF read as LF.
    #[default]
    Text,
    /// Each byte is a character.
    Bytes,
}

/// Where the request for each line of input goes.
#[derive(Clone, Copy)]
pub enum Prompts {
    Silent,
    InOutput,
    To(fn(&str)),
}

/// Once an operation has failed, every later one fails in the same way. So native code can hand a failed
/// instruction to the interpreter, which runs it again and reports the fault.
pub struct Console<'io> {
    pub(crate) source: Source<'io>,
    pub(crate) cursor: Cursor,
    mode: InputMode,
    /// In bytes, or 0 if it is not known. It only guides the choice of an engine.
    pub input_length: u64,
    /// Allocated at the first read, since many programs read nothing.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    exhausted: bool,
    begun: bool,
    /// For input that began with the mark of UTF-16. The buffer holds UTF-8 all the same.
    transcoder: Option<encoding_rs::Decoder>,
    output: Output<'io>,
    ends_lines_with_crlf: bool,
    alarm: Alarm,
    failure: Option<Stop>,
    pub(crate) strings: Strings,
    pub(crate) prompts: Prompts,
    /// The last character read: 0 at the start, -1 after the end of input.
    pub current: Word,
}

/// What a console has taken from its reader, and the strings that it holds. It is for input in UTF-8.
#[derive(Clone)]
pub struct Bookmark {
    unread: Vec<u8>,
    exhausted: bool,
    begun: bool,
    current: Word,
    strings: Strings,
}

/// Buffer space that native code uses directly, for ASCII other than CR.
pub struct Windows<'a> {
    pub input: &'a [u8],
    pub output: &'a mut [u8],
}

impl<'io> Console<'io> {
    pub fn new(input: impl Read + 'io, mode: InputMode, output: impl Write + 'io) -> Self {
        Console {
            source: Source::new(Box::new(input)),
            cursor: Cursor::default(),
            mode,
            input_length: 0,
            buffer: Vec::new(),
            start: 0,
            end: 0,
            exhausted: false,
            begun: false,
            transcoder: None,
            output: Output::new(Box::new(output)),
            ends_lines_with_crlf: false,
            alarm: Alarm::default(),
            failure: None,
            strings: Strings::default(),
            prompts: Prompts::Silent,
            current: 0,
        }
    }

    pub fn flushing(mut self, flushing: Flushing) -> Self {
        self.output.flushing = flushing;
        self
    }

    /// Whether `puteol` ends a line as Java does on this system. It differs from `put` only on Windows.
    pub fn with_system_line_ends(mut self, is_wanted: bool) -> Self {
        self.ends_lines_with_crlf = is_wanted && cfg!(windows);
        self
    }

    /// The run stops soon after the flag is set.
    pub fn interrupted_by(mut self, flag: Option<&'static AtomicBool>) -> Self {
        self.alarm.interrupt = flag;
        self
    }

    pub(crate) fn limit(&mut self, limits: Limits) {
        self.alarm.deadline = limits
            .time
            .and_then(|time| Instant::now().checked_add(time));
        self.output.allowed = limits.output_bytes.unwrap_or(u64::MAX);
    }

    /// Tapes up to that many bytes of input, so that the run can be [replayed](Self::replica). It must not have begun.
    pub fn start_tape(&mut self, most_bytes: usize) {
        self.source.limit_tape(most_bytes);
    }

    /// What is on the tape is still read first.
    pub fn stop_tape(&mut self) {
        self.source.limit_tape(0);
    }

    /// A console at the start of the same run, which takes this one's reader and writer. It reads the same input, and
    /// writes only what has not been written. `None` if the input was too long for the tape.
    pub fn replica(&mut self, literals: &[String]) -> Option<Console<'io>> {
        let mut replica = Console {
            cursor: self.source.rewound()?,
            output: self.output.rewound(),
            ends_lines_with_crlf: self.ends_lines_with_crlf,
            alarm: self.alarm,
            strings: Strings::new(literals),
            prompts: self.prompts,
            ..Console::new(std::io::empty(), self.mode, std::io::sink())
        };
        replica.exchange_streams(self);
        Some(replica)
    }

    /// Takes the reader and the writer back, to go on from where this console was.
    pub fn exchange_streams(&mut self, other: &mut Console<'io>) {
        std::mem::swap(&mut self.source, &mut other.source);
        std::mem::swap(&mut self.output.sink, &mut other.output.sink);
    }

    pub fn bookmark(&self) -> Bookmark {
        let Console {
            exhausted,
            begun,
            current,
            ..
        } = *self;
        Bookmark {
            unread: self.buffer[self.start..self.end].into(),
            exhausted,
            begun,
            current,
            strings: self.strings.clone(),
        }
    }

    /// Goes on as the other console would have. The reader must be where that one's was.
    pub fn resume(&mut self, bookmark: Bookmark) {
        (self.start, self.end) = (0, bookmark.unread.len());
        Bookmark {
            unread: self.buffer,
            exhausted: self.exhausted,
            begun: self.begun,
            current: self.current,
            strings: self.strings,
        } = bookmark;
    }

    /// The bytes that the program has printed, whether they have been written or not.
    pub fn printed(&self) -> u64 {
        self.output.printed()
    }

    pub fn failure(&self) -> Option<Stop> {
        self.failure
    }

    pub fn alarm(&self) -> Alarm {
        self.alarm
    }

    pub fn check_alarm(&self) -> Result<(), Stop> {
        self.alarm.check()
    }

    #[inline]
    pub fn windows(&mut self) -> Windows<'_> {
        Windows {
            input: &self.buffer[self.start..self.end],
            output: self.output.window(),
        }
    }

    /// Accounts for bytes taken from, and put into, the [`Windows`].
    #[inline]
    pub fn advance(&mut self, read: usize, written: usize) {
        self.start += read;
        self.output.advance(written);
    }

    pub fn flush(&mut self) -> Result<(), Stop> {
        self.output.flush()
    }

    pub fn at_eol(&self) -> bool {
        self.current == NEWLINE
    }

    pub fn at_eof(&self) -> bool {
        self.current == END
    }

    pub fn get(&mut self) -> Result<Word, Stop> {
        self.attempt(Self::read)
    }

    pub fn get_eol(&mut self) -> Result<(), Stop> {
        self.attempt(|console| {
            while !matches!(console.read()?, NEWLINE | END) {}
            Ok(())
        })
    }

    pub fn get_int(&mut self) -> Result<Word, Stop> {
        self.attempt(|console| {
            let mut next = console.read()?;
            while matches!(next, 9..=13 | 28..=32) {
                next = console.read()?;
            }
            let mut negative = false;
            while next == b'-' as Word || next == b'+' as Word {
                negative = next == b'-' as Word;
                next = console.read()?;
            }
            let mut value: Word = 0;
            while let digit @ 0..=9 = next - b'0' as Word {
                let longer = value
                    .checked_mul(10)
                    .and_then(|tens| tens.checked_add(digit));
                value = longer.ok_or(Stop::NumberTooLong)?;
                next = console.read()?;
            }
            Ok(if negative { -value } else { value })
        })
    }

    pub fn put(&mut self, code: Word) -> Result<(), Stop> {
        let code = if (0..=0x10FFFF).contains(&code) {
            code
        } else {
            code & 0xFFFF
        };
        let character = char::from_u32(code as u32).unwrap_or('?');
        self.write(character.encode_utf8(&mut [0; 4]).as_bytes())
    }

    pub fn put_eol(&mut self) -> Result<(), Stop> {
        if self.ends_lines_with_crlf {
            self.write(b"\r")?;
        }
        self.put(NEWLINE)
    }

    pub fn put_int(&mut self, value: Word) -> Result<(), Stop> {
        self.write(itoa::Buffer::new().format(value).as_bytes())
    }

    #[inline(always)]
    pub(crate) fn write(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        self.attempt(|console| {
            // Past the window a write can take far longer than a step.
            if console.output.window().len() < bytes.len() {
                console.check_alarm()?;
            }
            console.output.write(bytes)
        })
    }

    #[inline(always)]
    pub(crate) fn attempt<T>(
        &mut self,
        operation: impl FnOnce(&mut Self) -> Result<T, Stop>,
    ) -> Result<T, Stop> {
        if let Some(failure) = self.failure {
            return Err(failure);
        }
        operation(self).inspect_err(|&failure| self.failure = Some(failure))
    }

    #[inline(always)]
    pub(crate) fn read(&mut self) -> Result<Word, Stop> {
        self.current = match self.buffer[..self.end].get(self.start) {
            Some(&byte) if byte.is_ascii() && byte != b'\r' => {
                self.start += 1;
                byte.into()
            }
            _ => self.decode()?,
        };
        Ok(self.current)
    }

    #[cold]
    fn decode(&mut self) -> Result<Word, Stop> {
        let first_character = !std::mem::replace(&mut self.begun, true);
        let Some(lead) = self.peek(0)? else {
            return Ok(END);
        };
        let (code, length) = match lead {
            _ if self.mode == InputMode::Bytes => (lead.into(), 1),
            0xFE | 0xFF if first_character && self.peek(1)? == Some(lead ^ 1) => {
                let encoding = if lead == 0xFF {
                    encoding_rs::UTF_16LE
                } else {
                    encoding_rs::UTF_16BE
                };
                self.transcoder = Some(encoding.new_decoder_with_bom_removal());
                self.transcode(self.start);
                return self.decode();
            }
            b'\r' if self.peek(1)? == Some(b'\n') => (NEWLINE, 2),
            0xC2..=0xF4 => self
                .peek_utf8(lead.leading_ones() as usize)?
                .unwrap_or((lead.into(), 1)),
            _ => (lead.into(), 1),
        };
        self.start += length;
        if first_character && code == BYTE_ORDER_MARK {
            self.decode()
        } else {
            Ok(code)
        }
    }

    fn peek_utf8(&mut self, length: usize) -> Result<Option<(Word, usize)>, Stop> {
        for ahead in 1..length {
            if !matches!(self.peek(ahead)?, Some(0x80..=0xBF)) {
                return Ok(None);
            }
        }
        let text = std::str::from_utf8(&self.buffer[self.start..][..length]).ok();
        Ok(text
            .and_then(|text| text.chars().next())
            .map(|character| (character as Word, length)))
    }

    fn peek(&mut self, ahead: usize) -> Result<Option<u8>, Stop> {
        while self.start + ahead >= self.end && !self.exhausted {
            self.refill()?;
        }
        Ok(self.buffer[..self.end].get(self.start + ahead).copied())
    }

    fn refill(&mut self) -> Result<(), Stop> {
        // The read may wait, and a prompt must be seen first.
        self.output.flush()?;
        self.check_alarm()?;
        self.buffer.resize(self.buffer.len().max(INPUT_CAPACITY), 0);
        self.buffer.copy_within(self.start..self.end, 0);
        self.end -= std::mem::take(&mut self.start);
        let old_end = self.end;
        match self
            .source
            .read(&mut self.cursor, &mut self.buffer[self.end..INPUT_CAPACITY])
        {
            Ok(0) => self.exhausted = true,
            Ok(count) => self.end += count.min(INPUT_CAPACITY - self.end),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => {
                self.check_alarm()?;
                return Err(Stop::Io(Stream::Input, error.kind()));
            }
        }
        self.transcode(old_end);
        Ok(())
    }

    /// Turns the buffer's UTF-16 from `start` on into UTF-8.
    fn transcode(&mut self, start: usize) {
        let Some(decoder) = &mut self.transcoder else {
            return;
        };
        let mut text = String::with_capacity(2 * (self.end - start) + 16);
        let _ = decoder.decode_to_string(&self.buffer[start..self.end], &mut text, self.exhausted);
        self.end = start + text.len();
        self.buffer.resize(self.buffer.len().max(self.end), 0);
        self.buffer[start..self.end].copy_from_slice(text.as_bytes());
    }
}

#[cfg(test)]
mod tests {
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
        std::iter::from_fn(|| Some(console.get().unwrap()).filter(|&code| code != END)).collect()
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

    #[test]
    fn output_stops_exactly_at_its_limit() {
        let mut written = Vec::new();
        let mut console = Console::new(std::io::empty(), InputMode::Text, &mut written);
        console.limit(Limits {
            output_bytes: Some(5),
            ..Limits::default()
        });
        assert_eq!([console.put(0xD800), console.put(0x110041)], [Ok(()); 2]);
        assert_eq!(console.put_int(-1234), Err(Stop::OutputLimit));
        console.flush().unwrap();
        drop(console);
        assert_eq!(written, b"?A-12");
    }
}

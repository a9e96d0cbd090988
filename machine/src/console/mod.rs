//! All of a machine that lies outside its store: its input and output, its strings, and its alarm.
//!
//! Every engine does its I/O through one [`Console`], so that they all decode, buffer and fail
//! alike.
//!
//! ```text
//! reader -> tape::Source -> buffer::InputBuffer -> get, getint, ...    (`input`, `lines`)
//! writer <- tape::Sink   <- output::Output      <- put, putint, ...
//! ```
//!
//! Three things let engines take turns in one run:
//!
//! - Native code works on the two buffers directly, through [`Windows`], and calls the console only
//!   for what is rare.
//! - A failure lasts. Native code can hand a failed instruction to the interpreter, which runs it
//!   again, fails in the same way, and reports the fault.
//! - A run can start again on a [replica](Console::replica), and no byte is read or written twice.

mod buffer;
mod input;
mod lines;
mod output;
mod strings;
mod tape;

use std::io::{Read, Write};
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use crate::{Alarm, Limits, Stop, Word};
use buffer::InputBuffer;
pub use output::Flushing;
use output::Output;
pub use strings::MAX_STRING_BYTES;
use strings::Strings;
use tape::{Cursor, Source};

/// The code that is read at the end of the input.
const END_OF_INPUT: Word = -1;
const NEWLINE: Word = b'\n' as Word;

/// How the bytes of the input become characters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum InputMode {
    /// The input is UTF-8, or UTF-16 if it starts with a byte-order mark. The mark is dropped, and
    /// CR LF is read as LF.
    #[default]
    Text,
    /// Each byte is a character.
    Bytes,
}

/// Where the Toulouse machine's request for each line of input goes.
#[derive(Clone, Copy)]
pub enum Prompts {
    Silent,
    /// The prompts are part of the program's output.
    InOutput,
    /// This function shows each prompt.
    To(fn(&str)),
}

/// A machine's input, output, strings and alarm. Once an operation has failed, every later one
/// fails in the same way.
pub struct Console<'io> {
    source: Source<'io>,
    /// How far this console has got in the source's tape.
    cursor: Cursor,
    input: InputBuffer,
    mode: InputMode,
    /// Whether a character has been decoded, so that a byte-order mark is no longer special.
    has_begun: bool,
    /// The input's length in bytes, or 0 if it is not known. It only guides the choice of an
    /// engine.
    pub input_length: u64,
    /// The last character that was read: 0 at the start, and -1 after the end of the input.
    pub current: Word,
    output: Output<'io>,
    ends_lines_with_crlf: bool,
    alarm: Alarm,
    /// The first failure, which every later operation repeats.
    failure: Option<Stop>,
    strings: Strings,
    prompts: Prompts,
    /// What the Toulouse machine has said since it last read a line, whether shown or not.
    unanswered_prompt: String,
}

/// The state of a console's input and strings at one moment, for going back to later. It serves
/// only for input that is not in UTF-16.
#[derive(Clone)]
pub struct Bookmark {
    unread: Vec<u8>,
    is_exhausted: bool,
    has_begun: bool,
    current: Word,
    strings: Strings,
}

/// The parts of the buffers that native code uses directly, for ASCII characters other than CR.
pub struct Windows<'a> {
    /// The bytes that are next to be read.
    pub input: &'a [u8],
    /// Space that can be filled with no flush, and with no check of the output limit.
    pub output: &'a mut [u8],
}

impl<'io> Console<'io> {
    pub fn new(input: impl Read + 'io, mode: InputMode, output: impl Write + 'io) -> Self {
        Console {
            source: Source::new(Box::new(input)),
            cursor: Cursor::default(),
            input: InputBuffer::default(),
            mode,
            has_begun: false,
            input_length: 0,
            current: 0,
            output: Output::new(Box::new(output)),
            ends_lines_with_crlf: false,
            alarm: Alarm::default(),
            failure: None,
            strings: Strings::default(),
            prompts: Prompts::Silent,
            unanswered_prompt: String::new(),
        }
    }

    /// Sets when the output is written.
    pub fn flushing(mut self, flushing: Flushing) -> Self {
        self.output.flushing = flushing;
        self
    }

    /// Sets whether `puteol` ends a line as Java does on this system, which is with CR LF on
    /// Windows.
    pub fn with_system_line_ends(mut self, is_wanted: bool) -> Self {
        self.ends_lines_with_crlf = is_wanted && cfg!(windows);
        self
    }

    /// Makes the run stop soon after the flag is set.
    pub fn interrupted_by(mut self, flag: Option<&'static AtomicBool>) -> Self {
        self.alarm.interrupt = flag;
        self
    }

    /// Gives the first handles of strings to a program's literals.
    pub fn with_literals(mut self, literals: &[String]) -> Self {
        self.strings = Strings::new(literals);
        self
    }

    /// Sets where the prompts go.
    pub fn prompting(mut self, prompts: Prompts) -> Self {
        self.prompts = prompts;
        self
    }

    /// Applies the limits on time and output. The time starts now.
    pub(crate) fn set_limits(&mut self, limits: Limits) {
        self.alarm.deadline = limits
            .time
            .and_then(|time| Instant::now().checked_add(time));
        self.output
            .set_limit(limits.output_bytes.unwrap_or(u64::MAX));
    }

    /// Tapes up to `max_bytes` of the input, so that the run can be repeated on a
    /// [replica](Self::replica). Nothing may have been read yet.
    pub fn start_tape(&mut self, max_bytes: usize) {
        self.source.limit_tape(max_bytes);
    }

    /// Tapes no more input. What is already on the tape is still read first.
    pub fn stop_tape(&mut self) {
        self.source.limit_tape(0);
    }

    /// A console at the start of the same run, which takes over this one's reader and writer. The
    /// replica reads the same input, and writes only what has not been written yet. The result is
    /// `None` if the input was too long for the tape.
    pub fn replica(&mut self, literals: &[String]) -> Option<Console<'io>> {
        let mut replica = Console {
            cursor: self.source.cursor_for_replica()?,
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

    /// Swaps readers and writers with another console. This is how a console takes them back from
    /// its replica, to go on from where it was.
    pub fn exchange_streams(&mut self, other: &mut Console<'io>) {
        std::mem::swap(&mut self.source, &mut other.source);
        self.output.exchange_sinks(&mut other.output);
    }

    pub fn bookmark(&self) -> Bookmark {
        Bookmark {
            unread: self.input.unread().into(),
            is_exhausted: self.input.is_exhausted(),
            has_begun: self.has_begun,
            current: self.current,
            strings: self.strings.clone(),
        }
    }

    /// Goes on as the bookmarked console would have. This console's reader must be at the place
    /// where that console's reader was.
    pub fn resume(&mut self, bookmark: Bookmark) {
        self.input.restore(bookmark.unread, bookmark.is_exhausted);
        self.has_begun = bookmark.has_begun;
        self.current = bookmark.current;
        self.strings = bookmark.strings;
    }

    /// How many bytes the program has printed, whether or not they have been flushed.
    pub fn printed(&self) -> u64 {
        self.output.printed()
    }

    /// The fault of the first operation that failed, if one has.
    pub fn failure(&self) -> Option<Stop> {
        self.failure
    }

    pub fn alarm(&self) -> Alarm {
        self.alarm
    }

    /// Fails if the run has timed out or has been interrupted.
    pub fn check_alarm(&self) -> Result<(), Stop> {
        self.alarm.check()
    }

    #[inline]
    pub fn windows(&mut self) -> Windows<'_> {
        Windows {
            input: self.input.unread(),
            output: self.output.window(),
        }
    }

    /// Accounts for the bytes that were taken from, and put into, the [`Windows`].
    #[inline]
    pub fn advance(&mut self, read: usize, written: usize) {
        self.input.consume(read);
        self.output.advance(written);
    }

    pub fn flush(&mut self) -> Result<(), Stop> {
        self.output.flush()
    }

    /// Writes a character in UTF-8. A code outside Unicode is cut to 16 bits, as Java's cast to
    /// `char` would cut it, and a surrogate is written as `?`.
    pub fn put(&mut self, code: Word) -> Result<(), Stop> {
        let is_in_unicode = (0..=char::MAX as Word).contains(&code);
        let code = if is_in_unicode { code } else { code & 0xFFFF };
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
    fn write(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        self.attempt(|console| {
            // A write that does not fit the window may flush, which can take far longer than a
            // step.
            if console.output.window().len() < bytes.len() {
                console.check_alarm()?;
            }
            console.output.write(bytes)
        })
    }

    /// Runs an operation unless an earlier one has failed, and remembers if this one fails.
    #[inline(always)]
    fn attempt<T>(
        &mut self,
        operation: impl FnOnce(&mut Self) -> Result<T, Stop>,
    ) -> Result<T, Stop> {
        if let Some(failure) = self.failure {
            return Err(failure);
        }
        let result = operation(self);
        if let Err(failure) = result {
            self.failure = Some(failure);
        }
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn output_stops_exactly_at_its_limit() {
        let mut written = Vec::new();
        let mut console = Console::new(std::io::empty(), InputMode::Text, &mut written);
        console.set_limits(Limits {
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

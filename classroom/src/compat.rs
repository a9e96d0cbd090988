//! What the original interpreters print around a program's output.
//!
//! There are two: the book's interpreter in Java, and `runtam` of the Toulouse machine. `--compat`
//! writes their texts, and `--interpreter` reads them. A *transcript* is all that an interpreter
//! prints, and its *verdict* is the part that says how the run ended:
//!
//! ```text
//! ********** TAM Interpreter (Java Version 2.1) **********
//! 144
//! Program has halted normally.
//! ```

use tam_engine::{LoadError, Status};
use tam_frontend::Kind;
use tam_machine::{Dialect, InputMode, Year};

use crate::failure::Exit;

const JAVA_BANNER: &str = "********** TAM Interpreter (Java Version 2.1) **********\n";
/// The words in the Java interpreter's data store.
const JAVA_MEMORY: u32 = 1024;
/// The text before each of the [`JAVA_VERDICTS`].
const JAVA_OPENING: &str = "\nProgram has ";
const JAVA_VERDICTS: [(Status, &str); 8] = [
    (Status::Halted, "halted normally"),
    (
        Status::DataStoreFull,
        "failed due to exhaustion of Data Store",
    ),
    (
        Status::InvalidCodeAddress,
        "failed due to an invalid code address",
    ),
    (
        Status::InvalidInstruction,
        "failed due to an invalid instruction",
    ),
    (Status::Overflow, "failed due to overflow"),
    (Status::ZeroDivide, "failed due to division by zero"),
    (Status::IoError, "failed due to an IO error"),
    (
        Status::InvalidDataAddress,
        "failed due to an invalid data address",
    ),
];

/// The text before each of the [`RUNTAM_VERDICTS`].
const RUNTAM_OPENING: &str = "tam.TamException: Tam error : Program has failed due to ";
/// The `runtam` of 2020 prints this before any exception, whatever its cause.
const RUNTAM_CRASH: &str = "Syntax Error: ";
/// What `runtam` prints for a `RETURN` without a call.
const RUNTAM_NO_CALL: &str = "Syntax Error: java.util.EmptyStackException\n";
const RUNTAM_VERDICTS: [(Status, &str); 6] = [
    (Status::Overflow, "overflow."),
    (Status::ZeroDivide, "division by zero."),
    (Status::DataStoreFull, "exhaustion of Data Store."),
    (Status::InvalidCodeAddress, "an invalid code address."),
    (Status::InvalidDataAddress, "a memory or stack error"),
    (Status::UnimplementedPrimitive, "a subr instruction."),
];

/// An interpreter's words for each status that it knows.
type Verdicts = [(Status, &'static str)];

fn verdict_for(verdicts: &Verdicts, status: Status) -> Option<&'static str> {
    let (_, words) = verdicts.iter().find(|(known, _)| *known == status)?;
    Some(words)
}

/// The status whose verdict `text` starts with.
fn status_for(verdicts: &Verdicts, text: &str) -> Option<Status> {
    let (status, _) = verdicts.iter().find(|(_, words)| text.starts_with(words))?;
    Some(*status)
}

/// What an interpreter printed, taken apart.
#[derive(Debug, PartialEq)]
pub(crate) struct Transcript<'a> {
    /// The part that the program itself printed.
    pub output: &'a str,
    /// How the run ended, if the interpreter said.
    pub status: Option<Status>,
}

/// The interpreter that `--compat` stands in for.
#[derive(Clone, Copy)]
pub enum Original {
    Java,
    Runtam(Year),
}

impl Original {
    pub fn of(dialect: Dialect) -> Original {
        match dialect {
            Dialect::Book => Original::Java,
            Dialect::Toulouse(year) => Original::Runtam(year),
        }
    }

    /// What the interpreter prints before the run.
    pub fn banner(self) -> &'static str {
        if let Original::Java = self {
            JAVA_BANNER
        } else {
            ""
        }
    }

    /// The words in the interpreter's data store, if that differs from our default.
    pub fn memory(self) -> Option<u32> {
        matches!(self, Original::Java).then_some(JAVA_MEMORY)
    }

    pub fn input_mode(self) -> InputMode {
        if let Original::Java = self {
            InputMode::Bytes
        } else {
            InputMode::Text
        }
    }

    /// What the interpreter prints after the run, and its exit code. Returns `None` for a status
    /// that it does not have, such as a limit.
    pub fn ending(self, status: Status, is_heap_empty: bool) -> Option<(String, Exit)> {
        match self {
            Original::Java => {
                let verdict = verdict_for(&JAVA_VERDICTS, status)?;
                Some((format!("{JAVA_OPENING}{verdict}.\n"), Exit::Success))
            }
            // With no heap to meet, the stack of `runtam` runs off the end of the store.
            Original::Runtam(year) if status == Status::DataStoreFull && is_heap_empty => {
                runtam_ending(year, Status::InvalidDataAddress)
            }
            Original::Runtam(year) => runtam_ending(year, status),
        }
    }
}

fn runtam_ending(year: Year, status: Status) -> Option<(String, Exit)> {
    if status == Status::Halted {
        return Some(("\n".into(), Exit::Success));
    }
    if status == Status::ReturnWithoutCall {
        return Some((RUNTAM_NO_CALL.into(), Exit::Success));
    }
    let verdict = verdict_for(&RUNTAM_VERDICTS, status)?;
    let line = format!("{RUNTAM_OPENING}{verdict}\n");
    if matches!(year, Year::Y2020) {
        Some((format!("{RUNTAM_CRASH}{line}"), Exit::Success))
    } else {
        Some((line, Exit::Failed))
    }
}

/// The text with this system's line ends, as Java's `println` writes them.
pub fn as_java_prints(text: &str) -> String {
    if cfg!(windows) {
        text.replace('\n', "\r\n")
    } else {
        text.into()
    }
}

/// What `runtam` prints for a file that it does not assemble.
pub fn runtam_refusal(error: &LoadError) -> Option<String> {
    let (kind, first) = tam_engine::internal::rejection(error).cause.as_ref()?;
    if !matches!(kind, Kind::Toulouse(_)) {
        return None;
    }
    // The misspelling is that of `runtam`.
    let class = if first.is_about_name {
        "Semantic"
    } else {
        "Syntaxic"
    };
    Some(format!("{class} error: {}\n", first.message))
}

/// Takes apart what an interpreter of the Toulouse machine printed.
pub(crate) fn read_runtam_transcript(text: &str) -> Transcript<'_> {
    if let Some((output, verdict)) = text.rsplit_once(RUNTAM_OPENING) {
        let status = status_for(&RUNTAM_VERDICTS, verdict).unwrap_or(Status::InvalidInstruction);
        return Transcript {
            output: output.strip_suffix(RUNTAM_CRASH).unwrap_or(output),
            status: Some(status),
        };
    }
    if let Some(output) = text.strip_suffix(RUNTAM_NO_CALL) {
        return Transcript {
            output,
            status: Some(Status::ReturnWithoutCall),
        };
    }
    Transcript {
        output: text.strip_suffix('\n').unwrap_or(text),
        status: None,
    }
}

/// Takes apart what the Java interpreter, or a port of it, printed.
pub(crate) fn read_transcript(text: &str) -> Transcript<'_> {
    let text = without_banner(text);
    for (start, _) in text.rmatch_indices(JAVA_OPENING) {
        let verdict = &text[start + JAVA_OPENING.len()..];
        let status = match status_for(&JAVA_VERDICTS, verdict) {
            Some(status) => status,
            // A fork of the interpreter may have faults of its own.
            None if verdict.starts_with("failed") => Status::InvalidInstruction,
            None => continue,
        };
        return Transcript {
            output: &text[..start],
            status: Some(status),
        };
    }
    Transcript {
        output: text,
        status: None,
    }
}

fn without_banner(text: &str) -> &str {
    let trimmed = text.trim_start();
    match trimmed.split_inclusive('\n').next() {
        Some(line) if is_banner(line) => &trimmed[line.len()..],
        _ => text,
    }
}

/// An interpreter's own words for a fault that we have no name for.
pub(crate) fn own_fault(transcript: &str) -> Option<&str> {
    let mut known = JAVA_VERDICTS.iter().chain(&RUNTAM_VERDICTS);
    transcript
        .lines()
        .rfind(|line| line.contains("Program has failed"))
        .filter(|line| !known.any(|(_, words)| line.contains(words)))
}

/// Whether a line is an interpreter's banner. Ports of the Java interpreter keep it, but change the
/// language, the version and the frame.
fn is_banner(line: &str) -> bool {
    let line = line.to_lowercase();
    let has = |words: &[&str]| words.iter().any(|word| line.contains(word));
    let is_framed = ["***", "===", "---", "###"]
        .iter()
        .any(|frame| line.starts_with(frame));
    let names_tool = has(&["interpret", "intérprete", "emulator", "abstract machine"]);
    names_tool && (is_framed || (line.starts_with("tam ") && has(&["version"])))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_banners_of_ports_are_taken_off_and_a_programs_own_stars_are_not() {
        for banner in [
            JAVA_BANNER,
            "\n\n****** TAM Interpreter (C++ Version 1.1) ******\n",
            "*** TAM interpreter (C# Version 2.1) ***\n",
            "=== Triangle Abstract Machine ===\n",
            "TAM Interpreter (Python Version 1.0)\n",
            "",
        ] {
            let transcript = format!("{banner}\n*****\n7\nProgram has halted normally.\n");
            assert_eq!(
                read_transcript(&transcript),
                Transcript {
                    output: "\n*****\n7",
                    status: Some(Status::Halted)
                },
                "{banner}"
            );
        }
    }
}

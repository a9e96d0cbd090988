//! What other interpreters print around a program's output: written for `--compat`, and read for `--interpreter`.

use tam_engine::{LoadError, Status};
use tam_frontend::Kind;
use tam_machine::{Dialect, InputMode, Year};

use crate::failure::Exit;

const JAVA_BANNER: &str = "********** TAM Interpreter (Java Version 2.1) **********\n";
const JAVA_MEMORY: u32 = 1024;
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

const RUNTAM_OPENING: &str = "tam.TamException: Tam error : Program has failed due to ";
const RUNTAM_CRASH: &str = "Syntax Error: ";
const RUNTAM_NO_CALL: &str = "Syntax Error: java.util.EmptyStackException\n";
const RUNTAM_VERDICTS: [(Status, &str); 6] = [
    (Status::Overflow, "overflow."),
    (Status::ZeroDivide, "division by zero."),
    (Status::DataStoreFull, "exhaustion of Data Store."),
    (Status::InvalidCodeAddress, "an invalid code address."),
    (Status::InvalidDataAddress, "a memory or stack error"),
    (Status::UnimplementedPrimitive, "a subr instruction."),
];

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

    pub fn banner(self) -> &'static str {
        if let Original::Java = self {
            JAVA_BANNER
        } else {
            ""
        }
    }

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

    /// What it prints last, and its exit code. `None` for an end that it does not have, such as a limit.
    pub fn ending(self, status: Status, is_heap_empty: bool) -> Option<(String, Exit)> {
        let status = match (self, status) {
            // It goes on past a full store, and off the store's end.
            (Original::Runtam(_), Status::DataStoreFull) if is_heap_empty => {
                Status::InvalidDataAddress
            }
            _ => status,
        };
        let verdict = |verdicts: &[(Status, &'static str)]| {
            verdicts
                .iter()
                .find(|each| each.0 == status)
                .map(|each| each.1)
        };
        Some(match (self, status) {
            (Original::Java, _) => (
                format!("{JAVA_OPENING}{}.\n", verdict(&JAVA_VERDICTS)?),
                Exit::Success,
            ),
            (_, Status::Halted) => ("\n".into(), Exit::Success),
            (_, Status::ReturnWithoutCall) => (RUNTAM_NO_CALL.into(), Exit::Success),
            (Original::Runtam(Year::Y2020), _) => (
                format!(
                    "{RUNTAM_CRASH}{RUNTAM_OPENING}{}\n",
                    verdict(&RUNTAM_VERDICTS)?
                ),
                Exit::Success,
            ),
            (Original::Runtam(_), _) => (
                format!("{RUNTAM_OPENING}{}\n", verdict(&RUNTAM_VERDICTS)?),
                Exit::Failed,
            ),
        })
    }
}

/// With this system's line ends.
pub fn as_java_prints(text: &str) -> String {
    if cfg!(windows) {
        text.replace('\n', "\r\n")
    } else {
        text.into()
    }
}

/// What `runtam` prints for a file that it does not assemble.
pub fn runtam_refusal(error: &LoadError) -> Option<String> {
    let (_, first) = tam_engine::internal::rejection(error)
        .cause
        .as_ref()
        .filter(|(kind, _)| matches!(kind, Kind::Toulouse(_)))?;
    Some(format!(
        "{} error: {}\n",
        if first.is_about_name {
            "Semantic"
        } else {
            "Syntaxic"
        },
        first.message
    ))
}

/// As [`read_transcript`], for an interpreter of the Toulouse machine.
pub fn read_runtam_transcript(text: &str) -> (&str, Option<Status>) {
    if let Some((output, verdict)) = text.rsplit_once(RUNTAM_OPENING) {
        let known = RUNTAM_VERDICTS
            .iter()
            .find(|each| verdict.starts_with(each.1));
        return (
            output.strip_suffix(RUNTAM_CRASH).unwrap_or(output),
            Some(known.map_or(Status::InvalidInstruction, |each| each.0)),
        );
    }
    let no_call = text
        .strip_suffix(RUNTAM_NO_CALL)
        .map(|output| (output, Some(Status::ReturnWithoutCall)));
    no_call.unwrap_or((text.strip_suffix('\n').unwrap_or(text), None))
}

/// The program's own part of what an interpreter printed, and the status if the interpreter told it.
pub fn read_transcript(text: &str) -> (&str, Option<Status>) {
    let first = text
        .trim_start()
        .split_inclusive('\n')
        .next()
        .filter(|line| is_banner(line));
    let text = first.map_or(text, |banner| &text.trim_start()[banner.len()..]);
    let ending = text.rmatch_indices(JAVA_OPENING).find_map(|(at, _)| {
        let rest = &text[at + JAVA_OPENING.len()..];
        let known = JAVA_VERDICTS
            .iter()
            .find(|(_, verdict)| rest.starts_with(verdict))
            .map(|each| each.0);
        // A fork's own fault.
        Some((
            at,
            known.or(rest
                .starts_with("failed")
                .then_some(Status::InvalidInstruction))?,
        ))
    });
    ending.map_or((text, None), |(at, status)| (&text[..at], Some(status)))
}

/// An interpreter's own words for a fault that we have no name for.
pub fn own_fault(transcript: &str) -> Option<&str> {
    let mut known = JAVA_VERDICTS.iter().chain(&RUNTAM_VERDICTS);
    transcript
        .lines()
        .rfind(|line| line.contains("Program has failed"))
        .filter(|line| !known.any(|each| line.contains(each.1)))
}

/// The ports of the Java interpreter keep its banner, with their own language, version and frame.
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
                ("\n*****\n7", Some(Status::Halted)),
                "{banner}"
            );
        }
    }
}

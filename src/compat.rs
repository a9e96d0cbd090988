//! What other interpreters print around a program's output: written for `--compat`, and read for `--interpreter`.

use crate::Status;

pub const JAVA_BANNER: &str = "********** TAM Interpreter (Java Version 2.1) **********\n";
pub const JAVA_MEMORY: u32 = 1024;
const JAVA_OPENING: &str = "\nProgram has ";
const JAVA_VERDICTS: [(Status, &str); 8] = [
    (Status::Halted, "halted normally"),
    (Status::DataStoreFull, "failed due to exhaustion of Data Store"),
    (Status::InvalidCodeAddress, "failed due to an invalid code address"),
    (Status::InvalidInstruction, "failed due to an invalid instruction"),
    (Status::Overflow, "failed due to overflow"),
    (Status::ZeroDivide, "failed due to division by zero"),
    (Status::IoError, "failed due to an IO error"),
    (Status::InvalidDataAddress, "failed due to an invalid data address"),
];

/// `None` for a limit, which the Java interpreter does not have.
pub fn java_ending(status: Status) -> Option<String> {
    JAVA_VERDICTS
        .iter()
        .find(|each| each.0 == status)
        .map(|(_, verdict)| format!("{JAVA_OPENING}{verdict}.\n"))
}

/// The program's own part of what an interpreter printed, and the status if the interpreter told it.
pub fn read_transcript(text: &str) -> (&str, Option<Status>) {
    let banner = text
        .split_inclusive('\n')
        .next()
        .filter(|line| line.starts_with("*****") && line.contains("Interpreter"));
    let text = &text[banner.map_or(0, str::len)..];
    let ending = text.rmatch_indices(JAVA_OPENING).find_map(|(at, _)| {
        let rest = &text[at + JAVA_OPENING.len()..];
        let known = JAVA_VERDICTS.iter().find(|(_, verdict)| rest.starts_with(verdict)).map(|each| each.0);
        // A fork's own fault.
        Some((at, known.or(rest.starts_with("failed").then_some(Status::InvalidInstruction))?))
    });
    ending.map_or((text, None), |(at, status)| (&text[..at], Some(status)))
}

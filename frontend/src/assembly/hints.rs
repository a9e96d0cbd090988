//! Guesses at what the writer of faulty assembly meant.

use tam_machine::{Op, Primitive};

use crate::diagnostic::{quoted, suggestion};
use crate::{Diagnostic, Span};

/// Mnemonics that only Nottingham's machine has. That machine is also called TAM.
const NOTTINGHAM_MNEMONICS: [&str; 19] = [
    "JUMPIFZ", "JUMPIFNZ", "PUTINT", "GETINT", "PUTCHR", "GETCHR", "LOADCA", "LOADLB", "ADD",
    "SUB", "MUL", "DIV", "NEG", "LSS", "EQL", "GTR", "AND", "OR", "NOT",
];

/// Whether a label of the Toulouse machine is more likely an instruction of Nottingham's.
pub fn is_nottingham(label: &str) -> bool {
    NOTTINGHAM_MNEMONICS.contains(&label)
}

/// The name of the other machine that a mnemonic belongs to, if there is one.
pub fn other_machine(mnemonic: &str) -> Option<&'static str> {
    let is_mnemonic = |name: &str| name.eq_ignore_ascii_case(mnemonic);
    if NOTTINGHAM_MNEMONICS.into_iter().any(is_mnemonic) {
        Some("Nottingham's TAM")
    } else if is_mnemonic("SUBR") {
        Some("ENSEEIHT's TAM")
    } else {
        None
    }
}

/// The error for a word that stands where a mnemonic should.
pub fn unknown_mnemonic(name: &str, span: Span) -> Diagnostic {
    let call_hint = Primitive::from_name(name)
        .map(|primitive| format!("here that is `CALL {}`", primitive.name()));
    if let Some(machine) = other_machine(name) {
        let message = format!(
            "{} belongs to {machine}, a different machine from Watt and Brown's",
            quoted(name)
        );
        return Diagnostic::error(span, message).hint(call_hint);
    }
    let hint = call_hint.or_else(|| suggestion(name, Op::ALL.iter().map(|op| op.name())));
    Diagnostic::error(span, format!("{} is not an instruction", quoted(name))).hint(hint)
}

/// A hint for text that starts with a number written in a way that the grammar does not have.
pub fn spelling_hint(text: &str) -> Option<String> {
    // These are Unicode's hyphens and dashes, and its minus sign.
    if let Some(dash @ ('\u{2010}'..='\u{2015}' | '\u{2212}')) = text.chars().next() {
        return Some(format!(
            "`{dash}` is a dash, as slides and documents have it; type a plain `-`"
        ));
    }
    let mut words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '$');
    let value = hexadecimal_value(&words.next()?.to_ascii_lowercase())?;
    Some(format!(
        "numbers are decimal, not hexadecimal: write {value}"
    ))
}

/// The value of a word in lower case that has the form `0x1f`, `$1f` or `1fh`.
fn hexadecimal_value(word: &str) -> Option<u32> {
    let digits = match word.strip_prefix("0x").or(word.strip_prefix('$')) {
        Some(digits) => digits,
        None if word.starts_with(|c: char| c.is_ascii_digit()) => word.strip_suffix('h')?,
        None => return None,
    };
    u32::from_str_radix(digits, 16).ok()
}

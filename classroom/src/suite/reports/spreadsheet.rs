//! Keeps a spreadsheet from reading a cell of text as a formula, a number, a date or a truth value.
//!
//! Students choose the names of their folders. A spreadsheet would run `=1+1`, and turn `Mar 1`
//! into a date and `007` into 7. A leading apostrophe makes it take the cell as text.

use tam_inspect::show::harmless;

/// The months in English, French, Spanish and German. A spreadsheet knows a month by its first
/// three letters or more.
const MONTHS: &str = "january february march april may june july august \
    september october november december \
    janvier février mars avril mai juin juillet août septembre octobre novembre décembre \
    enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre \
    januar februar märz juni juli oktober dezember";
/// The truth values in the same languages.
const TRUTHS: [&str; 8] = [
    "true",
    "false",
    "vrai",
    "faux",
    "verdadero",
    "falso",
    "wahr",
    "falsch",
];
/// Letters that may follow digits in a time or a number, as in `3 pm` and `1e5`.
const NUMBER_SUFFIXES: [&str; 6] = ["am", "pm", "a", "p", "e", "t"];

/// Excel reads a CSV file as UTF-8 only if it starts with this.
pub const BYTE_ORDER_MARK: &str = "\u{feff}";

/// The cell, with an apostrophe wherever a spreadsheet would otherwise interpret it.
pub fn as_text(cell: &str) -> String {
    let cell = harmless(cell).replace('\t', "\\t");
    let is_formula = cell.starts_with(['=', '+', '-', '@', '\'', '#', '\n', ' ']);
    let needs_apostrophe =
        is_formula || (is_value(&cell.to_lowercase()) && !is_plain_number(&cell));
    let mut text = String::from(if needs_apostrophe { "'" } else { "" });
    // In a locale where `;` separates the fields, our quotes protect nothing, since they are not at
    // the start of a field. So any piece may become a cell of its own.
    for (index, piece) in cell.split_inclusive([';', '\n']).enumerate() {
        if index > 0 && starts_formula(piece) {
            text.push('\'');
        }
        text += piece;
    }
    text
}

/// Whether a spreadsheet might run some of a cell that is written as it is.
pub fn may_be_formula(cell: &str) -> bool {
    cell.split([';', '\n', '\r', '\t']).any(starts_formula)
}

fn starts_formula(piece: &str) -> bool {
    let start = piece.trim_start_matches(['"', ' ']);
    start.starts_with(['=', '+', '-', '@'])
}

/// Whether a spreadsheet shows and saves this number just as it is. From 12 digits on, it would use
/// an exponent.
fn is_plain_number(cell: &str) -> bool {
    cell.len() < 12 && !cell.starts_with('0') && cell.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether a cell, in lower case, may be taken for a number, a date, a time or a truth value.
fn is_value(cell: &str) -> bool {
    let is_month = |word: &str| {
        word.chars().count() >= 3 && MONTHS.split(' ').any(|month| month.starts_with(word))
    };
    let follows_digit = |word: &str| cell.find(word) > cell.find(|c: char| c.is_ascii_digit());
    let mut words = cell
        .split(|c: char| !c.is_alphabetic())
        .filter(|word| !word.is_empty());
    let is_number_or_date = cell.contains(|c: char| c.is_ascii_digit())
        && words
            .all(|word| is_month(word) || (NUMBER_SUFFIXES.contains(&word) && follows_digit(word)));
    is_number_or_date || TRUTHS.contains(&cell.trim_end())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text() {
        for name in [
            "Mar 1",
            "1 March",
            "sept2",
            "mai 2024",
            "TRUE",
            "Faux",
            "007",
            "1e5",
            "3 PM",
            "50%",
            "$5",
            "(2)",
            "1 1/2",
            "#N/A",
            "=1",
            "202312345678",
        ] {
            assert_eq!(as_text(name), format!("'{name}"));
        }
        for name in [
            "group 7",
            "Mark 1",
            "May",
            "p1",
            "t2",
            "true story",
            "loops/sum.1",
            "",
            "20231234",
            "a; b",
        ] {
            assert_eq!(as_text(name), name);
        }
        assert_eq!(as_text("x;=1+1;\"@a\n- b"), "x;'=1+1;'\"@a\n'- b");
    }
}

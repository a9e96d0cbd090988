//! Keeps a spreadsheet from reading a cell of text as a formula, a number, a date or a truth value.

use tam_inspect::show::harmless;

/// In English, French, Spanish and German. A spreadsheet takes their first three letters or more.
const MONTHS: &str = "january february march april may june july august september october november december \
    janvier février mars avril mai juin juillet août septembre octobre novembre décembre \
    enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre \
    januar februar märz juni juli oktober dezember";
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
/// Parts of a time or of a number.
const MARKS: [&str; 6] = ["am", "pm", "a", "p", "e", "t"];

/// Excel reads UTF-8 only after this.
pub const BYTE_ORDER_MARK: &str = "\u{feff}";

/// A leading apostrophe does that.
pub fn as_text(cell: &str) -> String {
    let cell = harmless(cell).replace('\t', "\\t");
    let is_formula = cell.starts_with(['=', '+', '-', '@', '\'', '#', '\n', ' ']);
    let is_changed = is_formula || (is_value(&cell.to_lowercase()) && !is_plain_number(&cell));
    let mut text = String::from(if is_changed { "'" } else { "" });
    // Where `;` is the separator, our quotes are not at the start of a field, so any piece may become a cell.
    for (index, piece) in cell.split_inclusive([';', '\n']).enumerate() {
        if index > 0
            && piece
                .trim_start_matches(['"', ' '])
                .starts_with(['=', '+', '-', '@'])
        {
            text.push('\'');
        }
        text += piece;
    }
    text
}

/// A spreadsheet shows it, and saves it, as it is. From 12 digits on it would use an exponent.
fn is_plain_number(cell: &str) -> bool {
    cell.len() < 12 && !cell.starts_with('0') && cell.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_value(cell: &str) -> bool {
    let is_month = |word: &str| {
        word.chars().count() >= 3 && MONTHS.split(' ').any(|month| month.starts_with(word))
    };
    let follows_digit = |word: &str| cell.find(word) > cell.find(|c: char| c.is_ascii_digit());
    let mut words = cell
        .split(|c: char| !c.is_alphabetic())
        .filter(|word| !word.is_empty());
    let is_number_or_date = cell.contains(|c: char| c.is_ascii_digit())
        && words.all(|word| is_month(word) || (MARKS.contains(&word) && follows_digit(word)));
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

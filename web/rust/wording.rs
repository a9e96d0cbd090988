//! Makes `tam`'s messages name the page's controls, where they name options of the command.
//!
//! A message puts each option in backquotes. `tests/wording.test.mjs` looks through the engine's
//! source for any that this file lacks.

/// Each phrase of a message, and what the page says instead. They are replaced in this order.
const PHRASES: [(&str, &str); 18] = [
    ("`--word 32`", "“Word: 32 bits”"),
    ("`--memory 1G`", "1M words"),
    ("`--memory`", "the Store menu"),
    ("`--protocol display`", "“Calls: display”"),
    ("`--protocol static-links`", "“Calls: static links”"),
    ("`--format classic`", "“Read as: classic”"),
    ("`--format stirling`", "“Read as: stirling”"),
    ("`--format dense`", "“Read as: dense”"),
    ("`--format toulouse`", "the language “Toulouse assembly”"),
    ("`--format toulouse-2021`", "the language “Toulouse, 2021”"),
    ("`--language`", "a file for “Extensions”"),
    ("`--format`", "the “Read as” menu"),
    (
        "`--sanitize` warns",
        "early in a run, the console also warns",
    ),
    ("`--max-output` sets the limit", "the page allows 16 MB"),
    ("`tam compare SOURCE OBJECT`", "“Compare with the source”"),
    ("`tam check` warns", "the page warns, beside the code,"),
    ("`tam compare` needs", "“Compare with the source” needs"),
    (
        "`--interpreter` lets `tam test` and `tam mark` run the code on that course's interpreter",
        "the code needs that course's own interpreter",
    ),
];

/// The advice to take a larger store, and what the page says if it has none.
const LARGER_STORE: (&str, &str) = (
    "`--memory` gives a larger store, such as `--memory 1G`",
    "this is the page's largest store, and the tam command has larger ones",
);

/// A message, in the page's words.
pub fn for_page(message: &str) -> String {
    let lines: Vec<_> = message.split('\n').map(reworded_line).collect();
    lines.join("\n")
}

/// A message about a run in the largest store that the page has.
pub fn for_largest_store(message: &str) -> String {
    let (advice, replacement) = LARGER_STORE;
    for_page(&message.replace(advice, replacement))
}

fn reworded_line(line: &str) -> String {
    let mut line = line.to_owned();
    if !is_excerpt(&line) {
        for (phrase, replacement) in PHRASES {
            line = line.replace(phrase, replacement);
        }
    }
    line
}

/// Whether a line quotes the user's source, as `  4 | n := 1` does.
fn is_excerpt(line: &str) -> bool {
    let is_margin = |character: char| character == ' ' || character.is_ascii_digit();
    line.trim_start_matches(is_margin).starts_with('|')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hint_is_reworded_and_the_source_is_not() {
        let message = "  4 | n := 1 ! `--word 32`\n  hint: `--word 32` raises maxint";
        let expected = "  4 | n := 1 ! `--word 32`\n  hint: “Word: 32 bits” raises maxint";
        assert_eq!(for_page(message), expected);
    }
}

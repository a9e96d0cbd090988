//! What the writer of a faulty program probably meant.

use super::lex::{Kind, RESERVED, Token};
use crate::diagnostic::{quoted, suggestion};

pub const OWN_COMPILER: &str =
    "if your course extends the language, compile this with your own compiler; its object file will run here";

/// Words that courses add to Triangle.
const EXTENSION_WORDS: [&str; 25] = [
    "for",
    "repeat",
    "loop",
    "until",
    "case",
    "elsif",
    "elseif",
    "elif",
    "skip",
    "switch",
    "select",
    "when",
    "choose",
    "pass",
    "nothing",
    "nil",
    "return",
    "break",
    "private",
    "recursive",
    "rec",
    "local",
    "package",
    "foreach",
    "endif",
];

pub fn is_extension_word(word: &str) -> bool {
    EXTENSION_WORDS.contains(&word)
}

/// The extension of the language that an unexpected token shows. `command` is the latest command's first word.
pub fn extension(expected: &str, found: Token<'_>, previous: Token<'_>, command: &str) -> Option<String> {
    let near =
        [found, previous].into_iter().find(|token| token.kind == Kind::Name && is_extension_word(token.text));
    Some(match (expected, found.text) {
        (_, "#" | "$") => format!("a {} comment", quoted(found.text)),
        (_, "\"") => "a string".into(),
        (_, "++" | "--" | "+=" | "-=" | "*=" | "**") => quoted(found.text),
        ("`:`", ":=" | "~") if previous.kind == Kind::Name => "a variable with an initial value".into(),
        ("`;` or the end of the program" | "`;` or `in`", "end") if matches!(command, "if" | "while") => {
            format!("`{command} ... end`")
        }
        (_, "do") if matches!(previous.text, ";" | "begin" | "in" | "") => {
            "a loop that starts with `do`".into()
        }
        _ if is_extension_word(command) => quoted(command),
        _ => quoted(near?.text),
    })
}

pub fn syntax(expected: &str, found: Token<'_>, previous: Token<'_>) -> Option<String> {
    let hint = match (expected, found.text, previous.text) {
        (_, "\u{2018}" | "\u{2019}" | "\u{201c}" | "\u{201d}" | "`" | "\u{b4}", _) => {
            "this is a curly quote, as pasted from a slide; a character needs straight quotes, as in 'a'"
        }
        (_, "\u{a0}", _) => "this is a no-break space, as pasted from a slide; retype it",
        (_, "'", _) => "a character literal is exactly one character between single quotes, as in 'a'",
        (_, "_", _) => "a name has only letters and digits",
        (_, "|", _) => "`or` is written `\\/`",
        (_, "//" | "/*", _) => "a comment starts with `!` and ends with the line",
        ("`:=` or `(`", "=", _) => "assignment is written `:=`",
        ("`~`", "=" | ":=" | "is", _) => "a definition is written with `~`, as in `const n ~ 1`",
        ("a declaration", "in", ";") => "`;` separates declarations, so the last one has none; remove it",
        ("`else`", ";", _) => {
            "every `if` needs an `else`, which may be empty; and no `;` comes before `else`"
        }
        ("`else`", ..) => "every `if` needs an `else`, which may be empty: `if c then x := 1 else ;`",
        (_, "and", _) => "`and` is written `/\\`",
        (_, "or", _) => "`or` is written `\\/`",
        (_, "mod", _) => "`mod` is written `//`",
        (_, _, "not") => "`not` is written `\\`",
        ("a name", ..) if RESERVED.contains(&found.text) => "this word is reserved",
        _ => {
            let names = [found, previous].into_iter().filter(|token| token.kind == Kind::Name);
            return names.into_iter().find_map(|token| suggestion(token.text, RESERVED));
        }
    };
    Some(hint.into())
}

pub fn operator(spelling: &str, unary: bool) -> Option<&'static str> {
    Some(match spelling {
        "-" if unary => "Triangle has no unary minus; write `(0 - x)`",
        "<>" | "/=" | "><" => "`not equal` is written `\\=`",
        "==" => "`equal` is written `=`",
        "=<" => "write `<=`",
        "=>" => "write `>=`",
        "&" | "&&" => "`and` is written `/\\`",
        "%" => "`mod` is written `//`",
        "++" | "--" | "**" | "^" => {
            "this is not standard Triangle; the object file from your own compiler will run"
        }
        _ if spelling.len() > 1 && spelling.ends_with('-') => "Triangle has no unary minus; write `(0 - x)`",
        _ if spelling.len() > 1 && spelling.ends_with('\\') => {
            "operators that touch read as one; add a space"
        }
        _ => return None,
    })
}

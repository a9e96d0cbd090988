//! What the writer of a faulty program probably meant.

use super::lex::{Kind, RESERVED, Token, tokens};
use crate::Span;
use crate::diagnostic::{quoted, suggestion};

const OWN_COMPILER: &str = "if your course extends the language, compile this with your own compiler; its object file will run here";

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

/// Where the parser is.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub expected: &'a str,
    pub found: Token<'a>,
    pub previous: Token<'a>,
    /// The first word of the latest command.
    pub command: &'a str,
    pub has_seen_let: bool,
}

fn line_of(text: &str, span: Span) -> usize {
    1 + text.as_bytes()[..span.start as usize]
        .iter()
        .filter(|&&byte| byte == b'\n')
        .count()
}

pub fn forgotten_begin(text: &str, declared: Span) -> String {
    format!(
        "its `let`, on line {}, reaches only the one command after `in`; put `begin` and `end` around the commands",
        line_of(text, declared)
    )
}

pub fn declared_later(text: &str, name: Span) -> Option<String> {
    let later = tokens(text)
        .zip(tokens(text).skip(1))
        .skip_while(|(keyword, _)| keyword.span.start < name.end);
    let mut names = later
        .filter(|(keyword, _)| ["const", "var", "type", "proc", "func"].contains(&keyword.text))
        .map(|(_, next)| next);
    // An argument has such a keyword too, but no `:`, `~` or `(` after it.
    let is_declared = |next: &Token<'_>| {
        tokens(&text[next.span.end as usize..])
            .next()
            .is_some_and(|mark| [":", "~", "("].contains(&mark.text))
    };
    let declared = names.find(|next| next.text == name.of(text) && is_declared(next))?;
    Some(format!(
        "it is declared later, on line {}; a name is known only after its declaration",
        line_of(text, declared.span)
    ))
}

pub fn parentheses(name: &str) -> String {
    format!(
        "a call has parentheses, even with no arguments: {}",
        quoted(&format!("{name}()"))
    )
}

/// Of the `begin`s before a place, the one that seems to have no `end`: the first whose `end` is less indented than its
/// own line, or else the last that is open.
pub fn missing_end(text: &str, place: Span) -> Option<String> {
    let text = &text[..place.start as usize];
    let (mut open, mut indent, mut previous_end) = (Vec::new(), 0, 0);
    for token in tokens(text) {
        let gap = &text[previous_end..token.span.start as usize];
        let own_indent = gap.rsplit_once('\n').map(|(_, spaces)| spaces.len());
        (indent, previous_end) = (own_indent.unwrap_or(indent), token.span.end as usize);
        match token.text {
            "begin" | "record" => open.push((token.span, indent)),
            "end"
                if open
                    .last()
                    .zip(own_indent)
                    .is_some_and(|(&(_, outer), own)| own < outer) =>
            {
                break;
            }
            "end" => _ = open.pop(),
            _ => {}
        }
    }
    Some(format!(
        "the `begin` on line {} seems to have no `end`",
        line_of(text, open.last()?.0)
    ))
}

/// The extension of the language that an unexpected token shows, and a hint of what to write in its place.
pub fn extension(
    Context {
        expected,
        found,
        previous,
        command,
        has_seen_let,
    }: Context<'_>,
) -> Option<(String, String)> {
    let near = [found, previous]
        .into_iter()
        .find(|token| token.kind == Kind::Name && is_extension_word(token.text));
    let is_after_commands = matches!(expected, "`;` or the end of the program" | "`;` or `in`");
    let initial = Some("declare `var n: Integer`, and assign `n := 4` after `in`");
    let (what, instead) = match (expected, found.text) {
        (_, "#" | "$") => (
            format!("a {} comment", quoted(found.text)),
            Some("a comment starts with `!`"),
        ),
        (_, "\"") => (
            "a string".into(),
            Some("print one character at a time: `put('h'); put('i')`"),
        ),
        (_, "++" | "--" | "+=" | "-=" | "*=" | "**") => (quoted(found.text), None),
        ("`:`", ":=" | "~") if previous.kind == Kind::Name => {
            ("a variable with an initial value".into(), initial)
        }
        ("`:`" | "`;` or `in`", "init") => ("a variable with an initial value".into(), initial),
        (_, "end") if is_after_commands && matches!(command, "if" | "while") => {
            (format!("`{command} ... end`"), None)
        }
        (_, "end") if is_after_commands && has_seen_let => (
            "`let ... in ... end`".into(),
            Some("an `end` needs its `begin`, as in `let ... in begin ... end`"),
        ),
        (_, "do") if matches!(previous.text, ";" | "begin" | "in" | "") => {
            ("a loop that starts with `do`".into(), loop_for("do"))
        }
        _ if is_extension_word(command) => (quoted(command), loop_for(command)),
        _ => (quoted(near?.text), loop_for(near?.text)),
    };
    Some((
        what,
        instead.map_or(OWN_COMPILER.into(), |instead| {
            format!("{instead}\n        {OWN_COMPILER}")
        }),
    ))
}

fn loop_for(word: &str) -> Option<&'static str> {
    match word {
        "for" | "foreach" => {
            Some("write a `while`: `i := 1; while i <= 9 do begin ...; i := i + 1 end`")
        }
        "repeat" | "loop" | "until" | "do" => {
            Some("the one loop is `while`: `while i < 9 do begin ... end`")
        }
        _ => None,
    }
}

pub fn syntax(
    Context {
        expected,
        found,
        previous,
        ..
    }: Context<'_>,
) -> Option<String> {
    let hint = match (expected, found.text, previous.text) {
        (_, "\u{2018}" | "\u{2019}" | "\u{201c}" | "\u{201d}" | "`" | "\u{b4}", _) => {
            "this is a curly quote, as pasted from a slide; a character needs straight quotes, as in 'a'"
        }
        (_, "\u{a0}", _) => "this is a no-break space, as pasted from a slide; retype it",
        (_, "'", _) => {
            "a character literal is exactly one character between single quotes, as in 'a'"
        }
        (_, "_", _) => "a name has only letters and digits",
        (_, "|", _) => "`or` is written `\\/`",
        (_, "//" | "/*", _) => "a comment starts with `!` and ends with the line",
        ("`:=` or `(`", "=", _) => "assignment is written `:=`",
        ("`:=` or `(`", ";" | "end" | "else" | "in" | "", name)
            if previous.kind == Kind::Name && suggestion(name, RESERVED).is_none() =>
        {
            return Some(parentheses(name));
        }
        ("`:`", ",", _) => "each name has its own type, as in `var y: Integer; var z: Integer`",
        ("an expression", "begin" | "while", _) => {
            "a function's body is one expression, with no commands; use `if` and `let` there, or write a `proc` with a `var` parameter"
        }
        ("`~`", "=" | ":=" | "is", _) => "a definition is written with `~`, as in `const n ~ 1`",
        ("a declaration", "in", ";") => {
            "`;` separates declarations, so the last one has none; remove it"
        }
        ("`else`", ";", _) => {
            "every `if` needs an `else`, which may be empty; and no `;` comes before `else`"
        }
        ("`else`", ..) => {
            "every `if` needs an `else`, which may be empty: `if c then x := 1 else ;`"
        }
        (_, "and", _) => "`and` is written `/\\`",
        (_, "or", _) => "`or` is written `\\/`",
        (_, "mod", _) => "`mod` is written `//`",
        (_, _, "not") => "`not` is written `\\`",
        ("a name", ..) if RESERVED.contains(&found.text) => "this word is reserved",
        _ => {
            let names = [found, previous]
                .into_iter()
                .filter(|token| token.kind == Kind::Name);
            return names
                .into_iter()
                .find_map(|token| suggestion(token.text, RESERVED));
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
        _ if spelling.len() > 1 && spelling.ends_with('-') => {
            "Triangle has no unary minus; write `(0 - x)`"
        }
        _ if spelling.len() > 1 && spelling.ends_with('\\') => {
            "operators that touch read as one; add a space"
        }
        _ => return None,
    })
}

//! Guesses at what the writer of a faulty Triangle program meant.
//!
//! These functions run only once an error has been found, and only for the first few errors, so
//! they can afford to read the whole text again.

use super::lex::{DECLARATION_KEYWORDS, Kind, RESERVED, Token, tokens};
use crate::Span;
use crate::diagnostic::{quoted, suggestion};
use crate::language::{Language, SyntaxRule};

/// The last line of the hint for every extension of the language.
const OWN_COMPILER: &str = "if your course extends the language, describe it with `--language`; or use your own compiler, whose object file will run here";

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

/// What the parser knows when it meets an unexpected token.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// What the grammar allows here, in the words of the error message.
    pub expected: &'a str,
    pub found: Token<'a>,
    /// The token before `found`. Its text is empty at the start of the file.
    pub previous: Token<'a>,
    /// The first word of the latest command to start or finish.
    pub command: &'a str,
    /// Whether a whole `let` command has been parsed.
    pub has_seen_let: bool,
}

impl<'a> Context<'a> {
    /// Of the unexpected token and the one before it, those that are names.
    fn nearby_names(self) -> impl Iterator<Item = &'a str> {
        [self.found, self.previous]
            .into_iter()
            .filter(|token| token.kind == Kind::Name)
            .map(|token| token.text)
    }
}

/// Something that a course has added to Triangle, and that this compiler does not take.
pub struct Extension {
    /// What the addition is, as the subject of a sentence.
    pub description: String,
    pub hint: String,
}

impl Extension {
    /// `instead` says how to do the same in standard Triangle.
    fn new(description: impl Into<String>, instead: Option<&str>) -> Extension {
        let hint = match instead {
            Some(instead) => format!("{instead}\n        {OWN_COMPILER}"),
            None => OWN_COMPILER.into(),
        };
        Extension {
            description: description.into(),
            hint,
        }
    }
}

/// The line on which a span starts, counted from 1.
fn line_of(text: &str, span: Span) -> usize {
    let before = &text.as_bytes()[..span.start as usize];
    1 + before.iter().filter(|&&byte| byte == b'\n').count()
}

/// The hint for a name that is used after the end of its `let`, whose body was a single command.
pub fn forgotten_begin(text: &str, declared: Span) -> String {
    format!(
        "its `let`, on line {}, reaches only the one command after `in`; put `begin` and `end` around the commands",
        line_of(text, declared)
    )
}

/// The hint for a name that is not in scope, if a later part of the text declares it.
pub fn declared_later(text: &str, name: Span) -> Option<String> {
    let pairs = tokens(text).zip(tokens(text).skip(1));
    for (keyword, next) in pairs.skip_while(|(keyword, _)| keyword.span.start < name.end) {
        if !DECLARATION_KEYWORDS.contains(&keyword.text) || next.text != name.of(text) {
            continue;
        }
        // An argument such as `var x` has a keyword too, but no `:`, `~` or `(` after its name.
        let mark = tokens(&text[next.span.end as usize..]).next();
        if mark.is_some_and(|mark| matches!(mark.text, ":" | "~" | "(")) {
            let line = line_of(text, next.span);
            return Some(format!(
                "it is declared later, on line {line}; a name is known only after its declaration"
            ));
        }
    }
    None
}

/// The hint for the name of a routine that stands alone where a call was meant.
pub fn parentheses(name: &str) -> String {
    format!(
        "a call has parentheses, even with no arguments: {}",
        quoted(&format!("{name}()"))
    )
}

/// The hint for an `end` that is missing at `place`, which names the `begin` that seems to lack it.
///
/// Indentation is the evidence. If an `end` starts a line, and is less indented than the line of
/// the `begin` that it closes, then it was meant for an outer one, and the inner one is blamed.
/// Otherwise the last `begin` that is still open is blamed.
pub fn missing_end(text: &str, place: Span) -> Option<String> {
    /// A `begin` or a `record`, with the indentation of its line.
    struct Opener {
        span: Span,
        indent: usize,
    }

    let text = &text[..place.start as usize];
    let mut open: Vec<Opener> = Vec::new();
    let mut indent = 0;
    let mut previous_end = 0;
    for token in tokens(text) {
        let gap = &text[previous_end..token.span.start as usize];
        previous_end = token.span.end as usize;
        let mut starts_line = false;
        if let Some((_, spaces)) = gap.rsplit_once('\n') {
            starts_line = true;
            indent = spaces.len();
        }
        match token.text {
            "begin" | "record" => open.push(Opener {
                span: token.span,
                indent,
            }),
            "end" => {
                if starts_line && open.last().is_some_and(|opener| indent < opener.indent) {
                    break;
                }
                open.pop();
            }
            _ => {}
        }
    }
    let opener = open.last()?.span;
    let word = opener.of(text);
    let line = line_of(text, opener);
    Some(format!(
        "the `{word}` on line {line} seems to have no `end`"
    ))
}

/// The extension of the language that an unexpected token shows, if it shows one.
pub fn extension(context: Context<'_>) -> Option<Extension> {
    let Context {
        expected,
        found,
        previous,
        command,
        has_seen_let,
    } = context;
    let is_after_command = matches!(expected, "`;` or the end of the program" | "`;` or `in`");
    let initialised_variable = || {
        let instead = "declare `var n: Integer`, and assign `n := 4` after `in`";
        Extension::new("a variable with an initial value", Some(instead))
    };
    Some(match (expected, found.text) {
        (_, "#" | "$") => {
            let description = format!("a {} comment", quoted(found.text));
            Extension::new(description, Some("a comment starts with `!`"))
        }
        (_, "\"") => {
            let instead = "print one character at a time: `put('h'); put('i')`";
            Extension::new("a string", Some(instead))
        }
        (_, "++" | "--" | "+=" | "-=" | "*=" | "**") => Extension::new(quoted(found.text), None),
        ("`:`", ":=" | "~") if previous.kind == Kind::Name => initialised_variable(),
        ("`:`" | "`;` or `in`", "init") => initialised_variable(),
        (_, "end") if is_after_command && matches!(command, "if" | "while") => {
            Extension::new(format!("`{command} ... end`"), None)
        }
        (_, "end") if is_after_command && has_seen_let => {
            let instead = "an `end` needs its `begin`, as in `let ... in begin ... end`";
            Extension::new("`let ... in ... end`", Some(instead))
        }
        (_, "do") if matches!(previous.text, ";" | "begin" | "in" | "") => {
            Extension::new("a loop that starts with `do`", standard_loop("do"))
        }
        _ if is_extension_word(command) => Extension::new(quoted(command), standard_loop(command)),
        _ => {
            let word = context
                .nearby_names()
                .find(|name| is_extension_word(name))?;
            Extension::new(quoted(word), standard_loop(word))
        }
    })
}

/// If the word belongs to a loop that Triangle lacks, how to write that loop with `while`.
fn standard_loop(word: &str) -> Option<&'static str> {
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

/// The hint for an unexpected token, if the slip is a common one or a misspelt reserved word.
pub fn syntax(context: Context<'_>) -> Option<String> {
    let Context {
        expected,
        found,
        previous,
        ..
    } = context;
    let is_lone_name = expected == "`:=` or `(`"
        && matches!(found.text, ";" | "end" | "else" | "in" | "")
        && previous.kind == Kind::Name;
    if is_lone_name && suggestion(previous.text, RESERVED).is_none() {
        return Some(parentheses(previous.text));
    }
    let misspelling = |name| suggestion(name, RESERVED);
    let slip = slip(context).map(String::from);
    slip.or_else(|| context.nearby_names().find_map(misspelling))
}

/// The hint that shows how a rule's construct is written.
pub fn outline(rule: &SyntaxRule) -> String {
    format!("`{}` is written `{}`", rule.name, rule.outline())
}

/// The hint for a common slip.
pub fn slip(context: Context<'_>) -> Option<&'static str> {
    let Context {
        expected,
        found,
        previous,
        ..
    } = context;
    let hint = match (expected, found.text, previous.text) {
        (_, "\u{2018}" | "\u{2019}" | "\u{201c}" | "\u{201d}" | "`" | "\u{b4}", _) => {
            "this is the wrong kind of quote, perhaps from a slide; a character needs straight quotes, as in 'a'"
        }
        (_, "\u{a0}", _) => "this is a no-break space, as pasted from a slide; retype it",
        (_, "'", _) => {
            "a character literal is exactly one character between single quotes, as in 'a'"
        }
        (_, "_", _) => "a name has only letters and digits",
        (_, "|", _) => "`or` is written `\\/`",
        (_, "//" | "/*", _) => "a comment starts with `!` and ends with the line",
        ("`:=` or `(`", "=", _) => "assignment is written `:=`",
        ("`:`", ",", _) => "each name has its own type, as in `var y: Integer; var z: Integer`",
        ("an expression", "begin" | "while", _) => {
            "an expression, such as a function's body, cannot hold commands; use an `if` or `let` expression, or write a `proc` with a `var` parameter"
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
        _ => return None,
    };
    Some(hint)
}

/// How many operands an operator is used with.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Arity {
    Unary,
    Binary,
}

const OPERATORS_TOUCH: &str = "operators with no space between them are read as one; add a space";

/// The hint for an unknown operator that ends with the first symbol of one of a course's rules.
pub fn touching_operators(spelling: &str, language: &Language) -> Option<&'static str> {
    let mut symbols = language
        .rules()
        .iter()
        .filter_map(|rule| rule.syntax[0].token());
    let ends_with_one = symbols.any(|symbol| spelling != symbol && spelling.ends_with(symbol));
    ends_with_one.then_some(OPERATORS_TOUCH)
}

/// The hint for an operator that Triangle does not have.
pub fn operator(spelling: &str, arity: Arity) -> Option<&'static str> {
    Some(match spelling {
        "-" if arity == Arity::Unary => "Triangle has no unary minus; write `(0 - x)`",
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
        _ if spelling.len() > 1 && spelling.ends_with('\\') => OPERATORS_TOUCH,
        _ => return None,
    })
}

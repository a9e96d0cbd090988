//! The parser's place in the tokens, and its handling of syntax errors and limits.
//!
//! One slip should give one error. So after an error the parser skips to the next `;` or closing
//! keyword, and reports nothing more until it has accepted a few tokens. After an error that makes
//! the rest of the text pointless to read, it gives up altogether.

use bumpalo::Bump;
use tam_machine::MAX_INSTRUCTIONS;

use super::hints;
use super::lex::{DECLARATION_KEYWORDS, Kind, Lexer, Token};
use crate::diagnostic::quoted;
use crate::{Diagnostic, Diagnostics, Span};

/// How deeply each [`Construct`] may nest in itself.
const MAX_NESTING: usize = 1000;
/// The greatest depth of a tree, which has every construct nested to its limit.
pub const MAX_TREE_DEPTH: usize = Construct::COUNT * MAX_NESTING;
/// A bound on the memory of the tree. No real program has three phrases for each instruction.
const MAX_PHRASES: usize = 3 * MAX_INSTRUCTIONS;
/// How many tokens must be accepted after an error before another is reported. An error that comes
/// sooner is usually an echo of the first.
const TOKENS_BETWEEN_ERRORS: usize = 3;
/// A comment that starts with `!=` is blamed for an error that is within this many bytes of it.
const NOT_EQUAL_REACH: u32 = 40;

/// A construct that can nest. Each has its own count of levels.
#[derive(Clone, Copy)]
pub enum Construct {
    Begin,
    Let,
    If,
    While,
    Parentheses,
    Arguments,
    Brackets,
    Unary,
    Type,
}

impl Construct {
    const COUNT: usize = Construct::Type as usize + 1;
}

/// A syntax error that has been dealt with already: reported, or held back as an echo.
pub struct Reported;
pub type Parsed<T> = Result<T, Reported>;

/// The state of a parse. The grammar is in the methods that `grammar` adds.
pub struct Parser<'a, 't> {
    text: &'a str,
    /// Where the tree is built.
    pub arena: &'t Bump,
    lexer: Lexer<'a>,
    /// The next token.
    pub token: Token<'a>,
    /// The token that was accepted last.
    previous: Token<'a>,
    /// For hints, the first word of the latest command to start or finish.
    pub latest_command: &'a str,
    /// For hints, whether a whole `let` command has been parsed.
    pub has_seen_let: bool,
    /// How many levels of each [`Construct`] are open.
    nesting: [usize; Construct::COUNT],
    phrases: usize,
    accepted_since_error: usize,
    has_given_up: bool,
    diagnostics: &'a mut Diagnostics,
}

impl<'a, 't> Parser<'a, 't> {
    pub fn new(text: &'a str, arena: &'t Bump, diagnostics: &'a mut Diagnostics) -> Self {
        let mut lexer = Lexer::new(text);
        let token = lexer.next_token();
        Parser {
            text,
            arena,
            lexer,
            token,
            previous: Token {
                kind: Kind::End,
                text: "",
                span: Span::default(),
            },
            latest_command: "",
            has_seen_let: false,
            nesting: [0; Construct::COUNT],
            phrases: 0,
            accepted_since_error: usize::MAX,
            has_given_up: false,
            diagnostics,
        }
    }

    /// Accepts the next token, and gives its span.
    pub fn advance(&mut self) -> Span {
        self.previous = self.token;
        self.token = self.lexer.next_token();
        self.accepted_since_error = self.accepted_since_error.saturating_add(1);
        self.previous.span
    }

    /// Accepts the next token if it has this text, and says whether it did.
    pub fn eat(&mut self, text: &str) -> bool {
        let is_next = self.token.text == text;
        if is_next {
            self.advance();
        }
        is_next
    }

    /// Accepts the next token, which must have this text.
    pub fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) {
            Ok(())
        } else {
            Err(self.unexpected(&format!("`{text}`")))
        }
    }

    /// Accepts the next token, which must be a name.
    pub fn name(&mut self) -> Parsed<Span> {
        self.count_phrase()?;
        if self.token.kind == Kind::Name {
            Ok(self.advance())
        } else {
            Err(self.unexpected("a name"))
        }
    }

    /// The span from `start` to the end of the token that was accepted last.
    pub fn span_from(&self, start: Span) -> Span {
        start.to(self.previous.span)
    }

    /// Counts one more phrase towards the limit on the size of the tree.
    pub fn count_phrase(&mut self) -> Parsed<()> {
        self.phrases += 1;
        if self.phrases > MAX_PHRASES {
            return Err(self.give_up(Diagnostic::program_too_large(self.token.span)));
        }
        Ok(())
    }

    /// Runs `inner` one level deeper in a construct, unless that would pass the limit.
    pub fn nested<T>(
        &mut self,
        construct: Construct,
        inner: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<T> {
        if self.nesting[construct as usize] == MAX_NESTING {
            let message = "this is nested too deep; the limit is 1,000 levels";
            return Err(self.give_up(Diagnostic::error(self.token.span, message)));
        }
        self.nesting[construct as usize] += 1;
        let parsed = inner(self);
        self.nesting[construct as usize] -= 1;
        parsed
    }

    pub fn has_given_up(&self) -> bool {
        self.has_given_up
    }

    /// Reports one last error, and ends the parse.
    fn give_up(&mut self, error: Diagnostic) -> Reported {
        if !self.has_given_up {
            self.has_given_up = true;
            self.diagnostics.push(error);
        }
        Reported
    }

    /// Reports that the next token is not what the grammar expects, or the likely cause of that.
    /// The hints depend on the exact wording of `expected`.
    pub fn unexpected(&mut self, expected: &str) -> Reported {
        let is_echo = self.accepted_since_error < TOKENS_BETWEEN_ERRORS;
        self.accepted_since_error = 0;
        if is_echo || self.has_given_up {
            return Reported;
        }
        let context = hints::Context {
            expected,
            found: self.token,
            previous: self.previous,
            command: self.latest_command,
            has_seen_let: self.has_seen_let,
        };
        if let Some(error) = self.blame_not_equal_comment() {
            self.diagnostics.push(error);
        } else if let Some(error) = extension_error(context) {
            // The rest of a program in an extended language would only give noise.
            return self.give_up(error);
        } else {
            self.diagnostics.push(syntax_error(self.text, context));
        }
        self.has_given_up = self.diagnostics.is_full();
        Reported
    }

    /// The error for a `!=` that has turned the rest of its line into a comment, if one is near.
    fn blame_not_equal_comment(&mut self) -> Option<Diagnostic> {
        let comment = self.lexer.not_equal_comment.take()?;
        if comment.start + NOT_EQUAL_REACH <= self.previous.span.end {
            return None;
        }
        let message = "`!` starts a comment, so the rest of this line is ignored";
        Some(Diagnostic::error(comment, message).hint(Some("`not equal` is written `\\=`")))
    }

    /// After an error, skips to the next `;` or `close` that is not inside a skipped construct.
    pub fn recover(&mut self, close: &str) {
        let mut depth = 0_usize;
        while self.token.kind != Kind::End && !self.has_given_up {
            if depth == 0 && self.is_at_end_of_item(close) {
                break;
            }
            match self.token.text {
                "begin" | "record" | "let" => depth += 1,
                "end" | "in" => depth = depth.saturating_sub(1),
                _ => {}
            }
            self.advance();
        }
        // The skipped tokens count as one, however many they were.
        self.accepted_since_error = 1;
    }

    /// Whether the next token may follow an item of a sequence that ends with `close`.
    pub fn is_at_end_of_item(&self, close: &str) -> bool {
        self.token.text == ";" || self.token.text == close
    }
}

/// The error for an unexpected token that shows an extension of the language, if it shows one.
fn extension_error(context: hints::Context<'_>) -> Option<Diagnostic> {
    let extension = hints::extension(context)?;
    let hints::Context {
        found, previous, ..
    } = context;
    // A word such as `for` is accepted as a name, so the parser stumbles only on the token after
    // it.
    let is_after_word = previous.kind == Kind::Name && hints::is_extension_word(previous.text);
    let span = if is_after_word {
        previous.span
    } else {
        found.span
    };
    let message = format!("{} is not standard Triangle", extension.description);
    Some(Diagnostic::error(span, message).hint(Some(extension.hint)))
}

/// The ordinary error for an unexpected token.
fn syntax_error(text: &str, context: hints::Context<'_>) -> Diagnostic {
    let hints::Context {
        expected, found, ..
    } = context;
    let description = if found.kind == Kind::End {
        "the end of the file".into()
    } else {
        quoted(found.text)
    };
    let is_past_block =
        found.kind == Kind::End || found.text == "in" || DECLARATION_KEYWORDS.contains(&found.text);
    let missing_end = if is_past_block && expected.ends_with("`end`") {
        hints::missing_end(text, found.span)
    } else {
        None
    };
    let hint = missing_end.or_else(|| hints::syntax(context));
    Diagnostic::error(
        found.span,
        format!("expected {expected}, found {description}"),
    )
    .hint(hint)
}

//! The parser's place in the tokens, and its handling of syntax errors and limits.
//!
//! One slip should give one error. So after an error the parser skips to the next `;` or closing
//! keyword, and reports nothing more until it has accepted a few tokens. After an error that makes
//! the rest of the text pointless to read, it gives up altogether.
//!
//! In a course's language a failure may only mean that another rule fits. There the parser goes
//! back instead of skipping, and at the end it reports only the failure that got farthest.

use bumpalo::Bump;
use tam_machine::MAX_INSTRUCTIONS;
use tam_machine::hash::HashMap;

use super::ast::{Extent, Filling};
use super::farthest::Farthest;
use super::hints;
use super::lex::{DECLARATION_KEYWORDS, Kind, Lexer, Token};
use super::texts::Texts;
use crate::language::{Form, HoleKind, Language};
use crate::{Diagnostic, Diagnostics, Span};

/// How deeply each [`Construct`] may nest in itself.
const MAX_NESTING: usize = 1000;
/// The greatest depth of a tree, which has every construct nested to its limit.
pub const MAX_TREE_DEPTH: usize = Construct::COUNT * MAX_NESTING;
/// A bound on the memory of the tree. No real program has three phrases for each instruction.
pub const MAX_PHRASES: usize = 3 * MAX_INSTRUCTIONS;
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
    Use,
    Type,
}

impl Construct {
    const COUNT: usize = Construct::Type as usize + 1;
}

/// A syntax error that has been dealt with already: reported, or held back as an echo.
pub struct Reported;
pub type Parsed<T> = Result<T, Reported>;

/// What the parser is reading.
#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    Standard,
    /// A source in a course's language.
    Course,
    /// The meaning of one use.
    Meaning,
}

/// A place in the source to which the parser can go back.
#[derive(Clone, Copy, PartialEq)]
pub struct Mark {
    /// The token that was accepted last.
    previous: Span,
}

/// How an attempt to parse a phrase at some place has ended: with the phrase and the place after
/// it, or with a failure.
pub type Remembered<'t> = Option<(&'t Filling<'t>, Mark)>;

/// The state of a parse. The grammar is in the methods that `grammar` adds, and those of `uses` and
/// `meanings` add a course's rules to it.
pub struct Parser<'a, 't> {
    pub texts: Texts<'a>,
    pub language: &'a Language,
    pub reading: Reading,
    /// Where the tree is built.
    pub arena: &'t Bump,
    lexer: Lexer<'a>,
    /// While a meaning is read, its remaining tokens, with the next one last.
    pub meaning: Vec<Token<'a>>,
    /// The phrases that its [`Kind::Filling`] tokens stand for.
    pub fillings: Vec<&'t Filling<'t>>,
    /// The next token.
    pub token: Token<'a>,
    /// The token that was accepted last.
    pub previous: Token<'a>,
    /// For hints, the first word of the latest command to start or finish.
    pub latest_command: &'a str,
    /// For hints, whether a whole `let` command has been parsed.
    pub has_seen_let: bool,
    /// The phrases that a rule has tried, by their kind and their start. Another rule may ask again.
    pub remembered: HashMap<(HoleKind, u32), Remembered<'t>>,
    pub farthest: Farthest<'a>,
    /// In a course's language, how many bytes the lexer has read. It reads some several times.
    pub bytes_read: usize,
    /// How many levels of each [`Construct`] are open.
    nesting: [usize; Construct::COUNT],
    /// How many levels are open in all, and the most that have been.
    depth: usize,
    deepest: usize,
    /// The size of what has been accepted, as a walk will meet it. A use counts as the tokens of its
    /// meaning, with each filling counted where the meaning has it, and not where it was written.
    pub phrases: usize,
    accepted_since_error: usize,
    has_given_up: bool,
    pub diagnostics: Diagnostics,
}

/// The token before the first.
const NO_TOKEN: Token<'static> = Token {
    kind: Kind::End,
    text: "",
    span: Span { start: 0, end: 0 },
};

impl<'a, 't> Parser<'a, 't> {
    pub fn new(text: &'a str, language: &'a Language, arena: &'t Bump) -> Self {
        let mut lexer = Lexer::new(text, language.vocabulary());
        let token = lexer.next_token();
        Parser {
            texts: Texts::new(text),
            language,
            reading: if language.is_standard() {
                Reading::Standard
            } else {
                Reading::Course
            },
            arena,
            lexer,
            meaning: Vec::new(),
            fillings: Vec::new(),
            token,
            previous: NO_TOKEN,
            latest_command: "",
            has_seen_let: false,
            remembered: HashMap::default(),
            farthest: Farthest::default(),
            bytes_read: 0,
            nesting: [0; Construct::COUNT],
            depth: 0,
            deepest: 0,
            phrases: 0,
            accepted_since_error: usize::MAX,
            has_given_up: false,
            diagnostics: Diagnostics::default(),
        }
    }

    /// Accepts the next token, and gives its span.
    pub fn advance(&mut self) -> Span {
        self.previous = self.token;
        self.token = match self.reading {
            Reading::Standard => self.lexer.next_token(),
            Reading::Course => self.next_counted_token(),
            // The token at the end of a meaning is never accepted.
            Reading::Meaning => self.meaning.pop().unwrap_or(self.token),
        };
        self.accepted_since_error = self.accepted_since_error.saturating_add(1);
        self.previous.span
    }

    pub fn mark(&self) -> Mark {
        Mark {
            previous: self.previous.span,
        }
    }

    /// Goes to a place in the source, which may be before or after this one.
    pub fn seek(&mut self, mark: Mark) {
        if mark == self.mark() {
            return;
        }
        self.lexer.at = mark.previous.start as usize;
        self.previous = if mark.previous == NO_TOKEN.span {
            NO_TOKEN
        } else {
            self.next_counted_token()
        };
        self.token = self.next_counted_token();
    }

    fn next_counted_token(&mut self) -> Token<'a> {
        let start = self.lexer.at;
        let token = self.lexer.next_token();
        self.bytes_read += self.lexer.at - start;
        token
    }

    /// Whether a standard form may stand here.
    pub fn allows(&self, form: Form) -> bool {
        self.reading != Reading::Course || self.language.has(form)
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

    /// As [`Self::span_from`], for a phrase of several tokens. In a meaning, its first and last may
    /// both be names or literals from the source. The span then runs on into the appendix, so that
    /// the phrase is not taken for something that the programmer wrote.
    pub fn compound_span_from(&self, start: Span) -> Span {
        let span = self.span_from(start);
        if self.reading == Reading::Meaning && self.texts.is_written(span) {
            return Span::new(span.start as usize, self.texts.end());
        }
        span
    }

    /// Counts one more phrase towards the limit on the size of the tree.
    pub fn count_phrase(&mut self) -> Parsed<()> {
        self.phrases += 1;
        if self.phrases > MAX_PHRASES {
            return Err(self.give_up_on_size());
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
        self.depth += 1;
        self.deepest = self.deepest.max(self.depth);
        let parsed = inner(self);
        self.depth -= 1;
        self.nesting[construct as usize] -= 1;
        parsed
    }

    pub fn is_in_use(&self) -> bool {
        self.nesting[Construct::Use as usize] > 0
    }

    /// Runs `inner`, and gives the extent of what it has parsed.
    pub fn measured<T>(
        &mut self,
        inner: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<(T, Extent)> {
        let phrases = self.phrases;
        let deepest = std::mem::replace(&mut self.deepest, self.depth);
        let parsed = inner(self);
        let height = self.deepest - self.depth;
        self.deepest = self.deepest.max(deepest);
        let parsed = parsed?;
        let phrases = self.phrases - phrases;
        Ok((parsed, Extent { phrases, height }))
    }

    /// Counts a phrase that was parsed earlier as if it stood here.
    pub fn count_extent(&mut self, extent: Extent) -> Parsed<()> {
        self.phrases += extent.phrases;
        self.deepest = self.deepest.max(self.depth + extent.height);
        if self.deepest > MAX_TREE_DEPTH {
            let message = "this is nested too deep; the limit is 10,000 levels of all kinds";
            return Err(self.give_up(Diagnostic::error(self.token.span, message)));
        }
        self.count_phrase()
    }

    pub fn has_given_up(&self) -> bool {
        self.has_given_up
    }

    pub fn give_up_on_size(&mut self) -> Reported {
        let span = self.token.span;
        let hint = self.texts.origin(span).map(|origin| {
            let name = &self.language.rule(origin.rule).name;
            format!(
                "each part of `{name}` counts once for each time that the rule's `means` has it, \
                 so uses inside one another multiply"
            )
        });
        self.give_up(Diagnostic::program_too_large(span).hint(hint))
    }

    /// Reports the failure that got farthest in a course's language.
    pub fn give_up_at_farthest(&mut self) -> Reported {
        let error = self.blame_not_equal_comment();
        match error.or_else(|| self.farthest.error(self.language)) {
            Some(error) => self.give_up(error),
            None => Reported,
        }
    }

    /// Reports one last error, and ends the parse.
    pub fn give_up(&mut self, mut error: Diagnostic) -> Reported {
        if !self.has_given_up {
            self.has_given_up = true;
            error.span = error.span.map(|span| self.texts.located(span));
            self.diagnostics.push(error);
        }
        Reported
    }

    /// Reports that the next token is not what the grammar expects, or the likely cause of that.
    /// The hints depend on the exact wording of `expected`.
    pub fn unexpected(&mut self, expected: &str) -> Reported {
        if self.reading != Reading::Standard {
            self.farthest.note(self.previous, self.token, expected);
            return Reported;
        }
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
            self.diagnostics
                .push(syntax_error(self.texts.source, context));
        }
        self.has_given_up = self.diagnostics.is_full();
        Reported
    }

    /// The error for a `!=` that has turned the rest of its line into a comment, if one is near.
    fn blame_not_equal_comment(&mut self) -> Option<Diagnostic> {
        let comment = self.lexer.not_equal_comment.take()?;
        let accepted = self.farthest.previous().unwrap_or(self.previous);
        if comment.start + NOT_EQUAL_REACH <= accepted.span.end {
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
    let description = found.description();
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

//! Tokens to a tree, by recursive descent. After an error it resumes at the next command or declaration.

use tam_machine::MAX_INSTRUCTIONS;

use super::ast::*;
use super::hints;
use super::lex::{Kind, Lexer, Token};
use crate::diagnostic::quoted;
use crate::{Diagnostic, Diagnostics, Span};

const MAX_NESTING: usize = 1000;
/// Bounds the tree's memory. No real program has three phrases for each instruction.
const MAX_PHRASES: usize = 3 * MAX_INSTRUCTIONS;

/// Each construct may nest in itself up to the limit.
#[derive(Clone, Copy)]
enum Nest {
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

const DEEPEST_TREE: usize = (Nest::Type as usize + 1) * MAX_NESTING;
/// The native stack that one level of nesting may take, in the parser or in a walk of its tree.
const STACK_PER_LEVEL: usize = 4 << 10;

/// The error has been recorded.
struct Reported;
type Parsed<T> = Result<T, Reported>;

struct Parser<'a> {
    text: &'a str,
    lexer: Lexer<'a>,
    token: Token<'a>,
    previous: Token<'a>,
    /// The first word of the latest command to start or finish.
    command: &'a str,
    has_seen_let: bool,
    nesting: [usize; Nest::Type as usize + 1],
    phrases: usize,
    /// Tokens accepted since the last error. An error right after another is usually its echo.
    accepted: usize,
    abandoned: bool,
    diagnostics: &'a mut Diagnostics,
}

/// Has `walk` visit the tree, on a stack that is deep enough. `None` after a syntax error.
pub fn with_tree<T>(
    text: &str,
    diagnostics: &mut Diagnostics,
    walk: impl FnOnce(&Command, &mut Diagnostics) -> T,
) -> Option<T> {
    let stack = (text.len().min(DEEPEST_TREE) + 32) * STACK_PER_LEVEL;
    stacker::maybe_grow(stack, stack, || {
        let program = program(text, diagnostics);
        (!diagnostics.has_errors()).then(|| walk(&program, diagnostics))
    })
}

fn program(text: &str, diagnostics: &mut Diagnostics) -> Command {
    let mut lexer = Lexer::new(text);
    let token = lexer.next_token();
    let previous = Token {
        kind: Kind::End,
        text: "",
        span: Span::default(),
    };
    let mut parser = Parser {
        text,
        has_seen_let: false,
        lexer,
        token,
        previous,
        command: "",
        nesting: Default::default(),
        phrases: 0,
        accepted: usize::MAX,
        abandoned: false,
        diagnostics,
    };
    Command::Block(parser.commands("", "`;` or the end of the program"))
}

impl<'a> Parser<'a> {
    fn advance(&mut self) -> Span {
        self.previous = std::mem::replace(&mut self.token, self.lexer.next_token());
        self.accepted = self.accepted.saturating_add(1);
        self.previous.span
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.token.text == text;
        if found {
            self.advance();
        }
        found
    }

    fn expect(&mut self, text: &str) -> Parsed<Span> {
        if self.token.text == text {
            Ok(self.advance())
        } else {
            Err(self.unexpected(&format!("`{text}`")))
        }
    }

    fn name(&mut self) -> Parsed<Span> {
        self.count_phrase()?;
        if self.token.kind == Kind::Name {
            Ok(self.advance())
        } else {
            Err(self.unexpected("a name"))
        }
    }

    fn abandon(&mut self, diagnostic: Diagnostic) -> Reported {
        if !std::mem::replace(&mut self.abandoned, true) {
            self.diagnostics.push(diagnostic);
        }
        Reported
    }

    fn unexpected(&mut self, expected: &str) -> Reported {
        let (found, previous) = (self.token, self.previous);
        if std::mem::take(&mut self.accepted) < 3 || self.abandoned {
            return Reported;
        }
        let context = hints::Context {
            expected,
            found,
            previous,
            command: self.command,
            has_seen_let: self.has_seen_let,
        };
        if let Some(comment) = self
            .lexer
            .not_equal_comment
            .take()
            .filter(|at| at.start + 40 > previous.span.end)
        {
            let error = Diagnostic::error(
                comment,
                "`!` starts a comment, so the rest of this line is ignored",
            );
            self.diagnostics
                .push(error.hint(Some("`not equal` is written `\\=`")));
        } else if let Some((extension, hint)) = hints::extension(context) {
            let own_word = hints::is_extension_word(previous.text) && previous.kind == Kind::Name;
            let span = if own_word { previous.span } else { found.span };
            let error = Diagnostic::error(span, format!("{extension} is not standard Triangle"));
            // The rest of such a program would only give noise.
            return self.abandon(error.hint(Some(hint)));
        } else {
            let what = if found.kind == Kind::End {
                "the end of the file".into()
            } else {
                quoted(found.text)
            };
            let error = Diagnostic::error(found.span, format!("expected {expected}, found {what}"));
            let is_unclosed = expected.ends_with("`end`")
                && ["", "in", "proc", "func", "const", "var", "type"].contains(&found.text);
            let unclosed = is_unclosed
                .then(|| hints::missing_end(self.text, found.span))
                .flatten();
            self.diagnostics
                .push(error.hint(unclosed.or_else(|| hints::syntax(context))));
        }
        self.abandoned = self.diagnostics.is_full();
        Reported
    }

    fn count_phrase(&mut self) -> Parsed<()> {
        self.phrases += 1;
        if self.phrases > MAX_PHRASES {
            let message = "the program is too large; the limit is 4,000,000 instructions";
            return Err(self.abandon(Diagnostic::error(self.token.span, message)));
        }
        Ok(())
    }

    fn nested<T>(&mut self, nest: Nest, inner: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.nesting[nest as usize] == MAX_NESTING {
            let message = "this is nested too deep; the limit is 1,000 levels";
            return Err(self.abandon(Diagnostic::error(self.token.span, message)));
        }
        self.nesting[nest as usize] += 1;
        let parsed = inner(self);
        self.nesting[nest as usize] -= 1;
        parsed
    }

    /// Skips to one of `stops` that is not inside a skipped construct.
    fn recover(&mut self, stops: [&str; 2]) {
        let mut open = 0_usize;
        while self.token.kind != Kind::End
            && !self.abandoned
            && (open > 0 || !stops.contains(&self.token.text))
        {
            match self.token.text {
                "begin" | "record" | "let" => open += 1,
                "end" | "in" => open = open.saturating_sub(1),
                _ => {}
            }
            self.advance();
        }
        self.accepted = 1;
    }

    /// One or more items with commas between them, and the token that closes them.
    fn list<T>(
        &mut self,
        close: &str,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        if self.eat(close) {
            Ok(items)
        } else {
            Err(self.unexpected(&format!("`,` or `{close}`")))
        }
    }

    /// Items with semicolons between them, up to `close`, which is left.
    fn sequence(
        &mut self,
        close: &str,
        expected: &str,
        mut item: impl FnMut(&mut Self) -> Parsed<()>,
    ) {
        loop {
            let parsed = item(self).is_ok();
            if !parsed || ![";", close].contains(&self.token.text) {
                if parsed {
                    self.unexpected(expected);
                }
                self.recover([";", close]);
            }
            if self.abandoned || !self.eat(";") {
                return;
            }
        }
    }

    fn commands(&mut self, close: &str, expected: &str) -> Vec<Command> {
        let mut commands = Vec::new();
        self.sequence(close, expected, |parser| {
            match parser.command()? {
                Command::Block(inner) if inner.is_empty() => {}
                command => commands.push(command),
            }
            Ok(())
        });
        commands
    }

    fn command(&mut self) -> Parsed<Command> {
        let first = self.token;
        self.command = first.text;
        let command = match first.text {
            "begin" => self.nested(Nest::Begin, |parser| {
                parser.advance();
                let commands = parser.commands("end", "`;` or `end`");
                parser.expect("end").map(|_| Command::Block(commands))
            })?,
            // Its body is the latest command.
            "let" => {
                let phrase = self.let_phrase(Self::command)?;
                self.has_seen_let = true;
                return Ok(Command::Let(phrase));
            }
            "if" => Command::If(self.if_phrase(Self::command)?),
            "while" => self.nested(Nest::While, |parser| {
                let keyword = parser.advance();
                let test = parser.expr()?;
                parser.expect("do")?;
                Ok(Command::While {
                    keyword,
                    test,
                    body: Box::new(parser.command()?),
                })
            })?,
            _ if first.kind == Kind::Name => {
                let name = self.name()?;
                if self.token.text == "(" {
                    Command::Call(self.call(name)?)
                } else {
                    let place = self.place(name)?;
                    if !self.eat(":=") {
                        return Err(self.unexpected("`:=` or `(`"));
                    }
                    Command::Assign {
                        place,
                        value: self.expr()?,
                    }
                }
            }
            _ => Command::Block(Vec::new()),
        };
        self.command = first.text;
        Ok(command)
    }

    fn let_phrase<B>(&mut self, body: fn(&mut Self) -> Parsed<B>) -> Parsed<Box<Let<B>>> {
        self.nested(Nest::Let, |parser| {
            let keyword = parser.advance();
            let mut declarations = Vec::new();
            parser.sequence("in", "`;` or `in`", |parser| {
                parser.declaration().map(|each| declarations.push(each))
            });
            parser.expect("in")?;
            Ok(Box::new(Let {
                keyword,
                declarations,
                body: body(parser)?,
            }))
        })
    }

    fn if_phrase<B>(&mut self, body: fn(&mut Self) -> Parsed<B>) -> Parsed<Box<If<B>>> {
        self.nested(Nest::If, |parser| {
            let mut arms = Vec::with_capacity(1);
            while parser.eat("if") {
                let test = parser.expr()?;
                parser.expect("then")?;
                arms.push((test, body(parser)?));
                parser.expect("else")?;
            }
            Ok(Box::new(If {
                arms,
                otherwise: body(parser)?,
            }))
        })
    }

    fn expr(&mut self) -> Parsed<Expr> {
        let start = self.token.span;
        let kind = match self.token.text {
            "let" => ExprKind::Let(self.let_phrase(Self::expr)?),
            "if" => ExprKind::If(self.if_phrase(Self::expr)?),
            _ => {
                let first = self.operand()?;
                if self.token.kind != Kind::Operator {
                    return Ok(first);
                }
                // Most have one operator, and shrinking a list costs more than making it.
                let mut rest = Vec::with_capacity(1);
                while self.token.kind == Kind::Operator {
                    self.count_phrase()?;
                    rest.push((self.advance(), self.operand()?));
                }
                rest.shrink_to_fit();
                ExprKind::Chain(Box::new(first), rest)
            }
        };
        Ok(Expr {
            span: start.to(self.previous.span),
            kind,
        })
    }

    fn operand(&mut self) -> Parsed<Expr> {
        self.count_phrase()?;
        let start = self.token.span;
        let kind = match (self.token.kind, self.token.text) {
            (Kind::Number, _) => ExprKind::Number(self.advance()),
            (Kind::Character, _) => ExprKind::Character(self.advance()),
            (Kind::Name, _) => {
                let name = self.advance();
                if self.token.text == "(" {
                    ExprKind::Call(self.call(name)?)
                } else {
                    ExprKind::Place(self.place(name)?)
                }
            }
            (Kind::Operator, _) => self.nested(Nest::Unary, |parser| {
                Ok(ExprKind::Unary(
                    parser.advance(),
                    Box::new(parser.operand()?),
                ))
            })?,
            (_, "(") => self.nested(Nest::Parentheses, |parser| {
                parser.advance();
                let inner = parser.expr()?;
                parser.expect(")").map(|_| inner.kind)
            })?,
            (_, "[") => self.nested(Nest::Brackets, |parser| {
                parser.advance();
                parser.list("]", Self::expr).map(ExprKind::Array)
            })?,
            (_, "{") => self.nested(Nest::Brackets, |parser| {
                parser.advance();
                parser
                    .list("}", |parser| parser.labelled("~", Self::expr))
                    .map(ExprKind::Record)
            })?,
            _ => return Err(self.unexpected("an expression")),
        };
        Ok(Expr {
            span: start.to(self.previous.span),
            kind,
        })
    }

    /// A name, a mark, and what the name is given.
    fn labelled<T>(&mut self, mark: &str, item: fn(&mut Self) -> Parsed<T>) -> Parsed<(Span, T)> {
        let name = self.name()?;
        self.expect(mark)?;
        Ok((name, item(self)?))
    }

    fn place(&mut self, name: Span) -> Parsed<Place> {
        let mut selectors = Vec::new();
        loop {
            if self.eat(".") {
                selectors.push(Selector::Field(self.name()?));
            } else if self.eat("[") {
                selectors.push(Selector::Index(self.nested(Nest::Brackets, Self::expr)?));
                self.expect("]")?;
            } else {
                return Ok(Place {
                    name,
                    selectors: selectors.into(),
                    span: name.to(self.previous.span),
                });
            }
        }
    }

    fn parenthesised<T>(&mut self, item: fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        self.expect("(")?;
        self.nested(Nest::Arguments, |parser| {
            if parser.eat(")") {
                Ok(Vec::new())
            } else {
                parser.list(")", item)
            }
        })
    }

    fn call(&mut self, name: Span) -> Parsed<Call> {
        let actuals = self.parenthesised(|parser| {
            if parser.eat("var") {
                parser
                    .name()
                    .and_then(|name| parser.place(name))
                    .map(Actual::Var)
            } else if parser.eat("proc") {
                parser.name().map(Actual::Proc)
            } else if parser.eat("func") {
                parser.name().map(Actual::Func)
            } else {
                parser.expr().map(Actual::Value)
            }
        })?;
        Ok(Call {
            name,
            actuals: actuals.into(),
            span: name.to(self.previous.span),
        })
    }

    fn declaration(&mut self) -> Parsed<Declaration> {
        let keyword = self.token.text;
        self.command = "";
        if !["const", "var", "type", "proc", "func"].contains(&keyword) {
            return Err(self.unexpected("a declaration"));
        }
        self.advance();
        let (name, kind) = match keyword {
            "const" => self.labelled("~", |parser| parser.expr().map(DeclarationKind::Const))?,
            "var" => self.labelled(":", |parser| parser.type_expr().map(DeclarationKind::Var))?,
            "type" => self.labelled("~", |parser| parser.type_expr().map(DeclarationKind::Type))?,
            _ => {
                let (name, signature) = self.signature(keyword)?;
                self.expect("~")?;
                let body = match signature.result {
                    Some(_) => RoutineBody::Func(self.expr()?),
                    None => RoutineBody::Proc(self.command()?),
                };
                (name, DeclarationKind::Routine(Box::new((signature, body))))
            }
        };
        if keyword == "var" && self.token.text == ":=" {
            return Err(self.unexpected("`:`"));
        }
        Ok(Declaration { name, kind })
    }

    fn signature(&mut self, keyword: &str) -> Parsed<(Span, Signature)> {
        let name = self.name()?;
        let formals = self.parenthesised(Self::formal)?;
        let result = if keyword == "func" {
            Some(self.expect(":").and_then(|_| self.type_expr())?)
        } else {
            None
        };
        Ok((name, Signature { formals, result }))
    }

    fn formal(&mut self) -> Parsed<(Span, Formal)> {
        let keyword = self.token.text;
        if self.eat("proc") || self.eat("func") {
            self.signature(keyword)
                .map(|(name, signature)| (name, Formal::Routine(signature)))
        } else if self.eat("var") {
            self.labelled(":", |parser| parser.type_expr().map(Formal::Var))
        } else {
            self.labelled(":", |parser| parser.type_expr().map(Formal::Value))
        }
    }

    fn type_expr(&mut self) -> Parsed<TypeExpr> {
        match self.token.text {
            "array" => self.nested(Nest::Type, |parser| {
                parser.advance();
                if parser.token.kind != Kind::Number {
                    return Err(parser.unexpected("the array's length, as a number"));
                }
                let length = parser.advance();
                parser.expect("of")?;
                Ok(TypeExpr::Array {
                    length,
                    element: Box::new(parser.type_expr()?),
                })
            }),
            "record" => self.nested(Nest::Type, |parser| {
                let keyword = parser.advance();
                let fields = parser.list("end", |parser| parser.labelled(":", Self::type_expr))?;
                Ok(TypeExpr::Record { keyword, fields })
            }),
            _ if self.token.kind == Kind::Name => Ok(TypeExpr::Name(self.advance())),
            _ => Err(self.unexpected("a type")),
        }
    }
}

//! Triangle's grammar, as a recursive-descent parser that builds the tree of `ast`.
//!
//! Each method parses one kind of phrase, starting at the next token. A syntax error is passed up
//! to the nearest sequence of commands or declarations, which resumes at its next item.
//!
//! Every cycle of calls goes through [`Parser::nested`]. That bounds the depth of the tree, and so
//! the native stack that is needed to build it and to walk it.

use bumpalo::Bump;
use smallvec::SmallVec;
use tam_machine::headroom::has_headroom;

use super::ast::{
    Actual, Arm, Call, Command, Declaration, DeclarationKind, Expr, ExprKind, Formal, If, Let,
    Named, Operation, Place, Routine, RoutineBody, Selector, Signature, TypeExpr,
};
use super::lex::{DECLARATION_KEYWORDS, Kind};
use super::parser::{Construct, MAX_TREE_DEPTH, Parsed, Parser};
use crate::{Diagnostic, Diagnostics, Span};

/// The native stack, in bytes, that one level of nesting may take in the parser or in a walk of
/// its tree.
const STACK_PER_LEVEL: usize = 4 << 10;
/// Levels' worth of stack for the calls that are made however shallow the program is.
const SPARE_LEVELS: usize = 32;
/// More than the guard pages around a new stack.
const GUARD_BYTES: usize = 256 << 10;
/// The tree of a typical test case fits in this much of the arena, which grows for larger ones.
const FIRST_ARENA_BYTES: usize = 32 << 10;

/// A list of nodes while it is parsed. Most are short, and need no allocation.
type List<T> = SmallVec<[T; 2]>;

/// Parses a program and calls `walk` on its tree, on a native stack that is deep enough for both.
/// Returns `None` after a syntax error, or if there is no memory for that stack.
pub fn with_tree<T>(
    text: &str,
    diagnostics: &mut Diagnostics,
    walk: impl FnOnce(&Command<'_>, &mut Diagnostics) -> T,
) -> Option<T> {
    // Each level takes at least one byte of text, so a short program needs no new stack.
    let max_depth = text.len().min(MAX_TREE_DEPTH);
    let stack = (max_depth + SPARE_LEVELS) * STACK_PER_LEVEL;
    // `stacker` would panic if it could not map the stack.
    let needs_new_stack = stacker::remaining_stack().is_some_and(|left| left < stack);
    if needs_new_stack && !has_headroom(stack + GUARD_BYTES) {
        diagnostics.push(Diagnostic {
            is_about_memory: true,
            ..Diagnostic::error(None, "there is not enough memory to compile this program")
        });
        return None;
    }
    stacker::maybe_grow(stack, stack, || {
        let arena = Bump::with_capacity(FIRST_ARENA_BYTES);
        let program = Parser::new(text, &arena, diagnostics).program();
        if diagnostics.has_errors() {
            return None;
        }
        Some(walk(&program, diagnostics))
    })
}

impl<'t> Parser<'_, 't> {
    fn program(&mut self) -> Command<'t> {
        // The token at the end of the file is the one whose text is empty.
        Command::Block(self.commands("", "`;` or the end of the program"))
    }

    fn keep<T>(&self, node: T) -> &'t T {
        self.arena.alloc(node)
    }

    fn keep_all<T>(&self, nodes: List<T>) -> &'t [T] {
        self.arena.alloc_slice_fill_iter(nodes)
    }

    /// Parses one or more items with commas between them, and the token `close` after them.
    fn list<T>(
        &mut self,
        close: &str,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<&'t [T]> {
        let mut items = List::new();
        items.push(item(self)?);
        while self.eat(",") {
            items.push(item(self)?);
        }
        if self.eat(close) {
            Ok(self.keep_all(items))
        } else {
            Err(self.unexpected(&format!("`,` or `{close}`")))
        }
    }

    /// Parses a list in parentheses, which may be empty.
    fn parenthesised_list<T>(&mut self, item: fn(&mut Self) -> Parsed<T>) -> Parsed<&'t [T]> {
        self.expect("(")?;
        self.nested(Construct::Arguments, |parser| {
            if parser.eat(")") {
                Ok(&[][..])
            } else {
                parser.list(")", item)
            }
        })
    }

    /// Parses items with semicolons between them, and stops before the token `close`. An item that
    /// has an error is skipped. `expected` says what may follow an item, for the error message.
    fn sequence(
        &mut self,
        close: &str,
        expected: &str,
        mut item: impl FnMut(&mut Self) -> Parsed<()>,
    ) {
        loop {
            if item(self).is_err() {
                self.recover(close);
            } else if !self.is_at_end_of_item(close) {
                self.unexpected(expected);
                self.recover(close);
            }
            if self.has_given_up() || !self.eat(";") {
                return;
            }
        }
    }

    /// Parses a name, the token `mark`, and what the name is given.
    fn named<T>(&mut self, mark: &str, item: fn(&mut Self) -> Parsed<T>) -> Parsed<Named<T>> {
        let name = self.name()?;
        self.expect(mark)?;
        let item = item(self)?;
        Ok(Named { name, item })
    }

    /// Parses a [sequence](Self::sequence) of commands, and keeps those that are not empty.
    fn commands(&mut self, close: &str, expected: &str) -> &'t [Command<'t>] {
        let mut commands = List::new();
        self.sequence(close, expected, |parser| {
            match parser.command()? {
                Command::Block([]) => {}
                command => commands.push(command),
            }
            Ok(())
        });
        self.keep_all(commands)
    }

    /// Parses a single command. If no command starts here, this is the empty command.
    fn command(&mut self) -> Parsed<Command<'t>> {
        let first = self.token;
        self.latest_command = first.text;
        let command = match first.text {
            "begin" => self.nested(Construct::Begin, Self::block)?,
            "let" => {
                let phrase = self.let_phrase(Self::command)?;
                self.has_seen_let = true;
                // The body of the `let` stays the latest command.
                return Ok(Command::Let(phrase));
            }
            "if" => Command::If(self.if_phrase(Self::command)?),
            "while" => self.nested(Construct::While, Self::while_command)?,
            _ if first.kind == Kind::Name => self.call_or_assignment()?,
            _ => Command::Block(&[]),
        };
        self.latest_command = first.text;
        Ok(command)
    }

    /// Parses `begin ... end`.
    fn block(&mut self) -> Parsed<Command<'t>> {
        self.advance();
        let commands = self.commands("end", "`;` or `end`");
        self.expect("end")?;
        Ok(Command::Block(commands))
    }

    fn while_command(&mut self) -> Parsed<Command<'t>> {
        let keyword = self.advance();
        let test = self.expr()?;
        self.expect("do")?;
        let body = self.arena.alloc(self.command()?);
        Ok(Command::While {
            keyword,
            test,
            body,
        })
    }

    fn call_or_assignment(&mut self) -> Parsed<Command<'t>> {
        let name = self.name()?;
        if self.token.text == "(" {
            return Ok(Command::Call(self.call(name)?));
        }
        let place = self.place(name)?;
        if !self.eat(":=") {
            return Err(self.unexpected("`:=` or `(`"));
        }
        let value = self.expr()?;
        Ok(Command::Assign { place, value })
    }

    /// Parses a `let` command or a `let` expression, according to what `body` parses.
    fn let_phrase<B>(&mut self, body: fn(&mut Self) -> Parsed<B>) -> Parsed<&'t Let<'t, B>> {
        self.nested(Construct::Let, |parser| {
            let keyword = parser.advance();
            let mut declarations = List::new();
            parser.sequence("in", "`;` or `in`", |parser| {
                declarations.push(parser.declaration()?);
                Ok(())
            });
            parser.expect("in")?;
            let body = body(parser)?;
            Ok(parser.keep(Let {
                keyword,
                declarations: parser.keep_all(declarations),
                body,
            }))
        })
    }

    /// Parses an `if` command or an `if` expression, according to what `body` parses. An `else if`
    /// adds an arm, and does not count as nesting.
    fn if_phrase<B>(&mut self, body: fn(&mut Self) -> Parsed<B>) -> Parsed<&'t If<'t, B>> {
        self.nested(Construct::If, |parser| {
            let mut arms = List::new();
            while parser.eat("if") {
                let test = parser.expr()?;
                parser.expect("then")?;
                let body = body(parser)?;
                arms.push(Arm { test, body });
                parser.expect("else")?;
            }
            let otherwise = body(parser)?;
            let arms = parser.keep_all(arms);
            Ok(parser.keep(If { arms, otherwise }))
        })
    }

    fn expr(&mut self) -> Parsed<Expr<'t>> {
        let start = self.token.span;
        let kind = match self.token.text {
            "let" => ExprKind::Let(self.let_phrase(Self::expr)?),
            "if" => ExprKind::If(self.if_phrase(Self::expr)?),
            _ => {
                let first = self.operand()?;
                if self.token.kind != Kind::Operator {
                    return Ok(first);
                }
                let rest = self.operations()?;
                ExprKind::Chain {
                    first: self.keep(first),
                    rest,
                }
            }
        };
        let span = self.span_from(start);
        Ok(Expr { span, kind })
    }

    /// Parses the binary operators that follow an operand, each with its right operand.
    fn operations(&mut self) -> Parsed<&'t [Operation<'t>]> {
        let mut operations = List::new();
        while self.token.kind == Kind::Operator {
            self.count_phrase()?;
            let operator = self.advance();
            let right = self.operand()?;
            operations.push(Operation { operator, right });
        }
        Ok(self.keep_all(operations))
    }

    /// Parses what the book calls a primary expression.
    fn operand(&mut self) -> Parsed<Expr<'t>> {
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
            (Kind::Operator, _) => self.nested(Construct::Unary, Self::unary_operation)?,
            (_, "(") => self.nested(Construct::Parentheses, Self::parenthesised_expr)?,
            (_, "[") => self.nested(Construct::Brackets, Self::array_value)?,
            (_, "{") => self.nested(Construct::Brackets, Self::record_value)?,
            _ => return Err(self.unexpected("an expression")),
        };
        let span = self.span_from(start);
        Ok(Expr { span, kind })
    }

    fn unary_operation(&mut self) -> Parsed<ExprKind<'t>> {
        let operator = self.advance();
        let operand = self.arena.alloc(self.operand()?);
        Ok(ExprKind::Unary { operator, operand })
    }

    fn parenthesised_expr(&mut self) -> Parsed<ExprKind<'t>> {
        self.advance();
        let inner = self.expr()?;
        self.expect(")")?;
        Ok(inner.kind)
    }

    /// Parses `[1, 2]`.
    fn array_value(&mut self) -> Parsed<ExprKind<'t>> {
        self.advance();
        let elements = self.list("]", Self::expr)?;
        Ok(ExprKind::Array(elements))
    }

    /// Parses `{x ~ 1, y ~ 2}`.
    fn record_value(&mut self) -> Parsed<ExprKind<'t>> {
        self.advance();
        let fields = self.list("}", |parser| parser.named("~", Self::expr))?;
        Ok(ExprKind::Record(fields))
    }

    /// Parses the fields and indexes after `name`, which has been accepted.
    fn place(&mut self, name: Span) -> Parsed<Place<'t>> {
        let mut selectors = List::new();
        loop {
            if self.eat(".") {
                selectors.push(Selector::Field(self.name()?));
            } else if self.eat("[") {
                let index = self.nested(Construct::Brackets, Self::expr)?;
                selectors.push(Selector::Index(index));
                self.expect("]")?;
            } else {
                break;
            }
        }
        Ok(Place {
            name,
            selectors: self.keep_all(selectors),
            span: self.span_from(name),
        })
    }

    /// Parses the arguments after `name`, which has been accepted.
    fn call(&mut self, name: Span) -> Parsed<Call<'t>> {
        let actuals = self.parenthesised_list(Self::actual)?;
        Ok(Call {
            name,
            actuals,
            span: self.span_from(name),
        })
    }

    fn actual(&mut self) -> Parsed<Actual<'t>> {
        if self.eat("var") {
            let name = self.name()?;
            self.place(name).map(Actual::Var)
        } else if self.eat("proc") {
            self.name().map(Actual::Proc)
        } else if self.eat("func") {
            self.name().map(Actual::Func)
        } else {
            self.expr().map(Actual::Value)
        }
    }

    fn declaration(&mut self) -> Parsed<Declaration<'t>> {
        let keyword = self.token.text;
        self.latest_command = "";
        if !DECLARATION_KEYWORDS.contains(&keyword) {
            return Err(self.unexpected("a declaration"));
        }
        self.advance();
        let name = self.name()?;
        let kind = match keyword {
            "const" => {
                self.expect("~")?;
                DeclarationKind::Const(self.expr()?)
            }
            "var" => {
                self.expect(":")?;
                let type_expr = self.type_expr()?;
                if self.token.text == ":=" {
                    // With this wording, the hints recognise a variable with an initial value.
                    return Err(self.unexpected("`:`"));
                }
                DeclarationKind::Var(type_expr)
            }
            "type" => {
                self.expect("~")?;
                DeclarationKind::Type(self.type_expr()?)
            }
            _ => DeclarationKind::Routine(self.routine(keyword)?),
        };
        Ok(Declaration { name, kind })
    }

    /// Parses what follows the name of a routine. `keyword` is `proc` or `func`.
    fn routine(&mut self, keyword: &str) -> Parsed<&'t Routine<'t>> {
        let signature = self.signature(keyword)?;
        self.expect("~")?;
        let body = match signature.result {
            Some(_) => RoutineBody::Func(self.expr()?),
            None => RoutineBody::Proc(self.command()?),
        };
        Ok(self.keep(Routine { signature, body }))
    }

    /// Parses the formal parameters, and then the type of the result if `keyword` is `func`.
    fn signature(&mut self, keyword: &str) -> Parsed<Signature<'t>> {
        let formals = self.parenthesised_list(Self::formal)?;
        let mut result = None;
        if keyword == "func" {
            self.expect(":")?;
            result = Some(self.type_expr()?);
        }
        Ok(Signature { formals, result })
    }

    fn formal(&mut self) -> Parsed<Named<Formal<'t>>> {
        let keyword = self.token.text;
        if self.eat("proc") || self.eat("func") {
            let name = self.name()?;
            let item = Formal::Routine(self.signature(keyword)?);
            Ok(Named { name, item })
        } else if self.eat("var") {
            self.named(":", |parser| parser.type_expr().map(Formal::Var))
        } else {
            self.named(":", |parser| parser.type_expr().map(Formal::Value))
        }
    }

    fn type_expr(&mut self) -> Parsed<TypeExpr<'t>> {
        match self.token.text {
            "array" => self.nested(Construct::Type, Self::array_type),
            "record" => self.nested(Construct::Type, Self::record_type),
            _ if self.token.kind == Kind::Name => Ok(TypeExpr::Name(self.advance())),
            _ => Err(self.unexpected("a type")),
        }
    }

    /// Parses `array 10 of Char`.
    fn array_type(&mut self) -> Parsed<TypeExpr<'t>> {
        self.advance();
        if self.token.kind != Kind::Number {
            return Err(self.unexpected("the array's length, as a number"));
        }
        let length = self.advance();
        self.expect("of")?;
        let element = self.arena.alloc(self.type_expr()?);
        Ok(TypeExpr::Array { length, element })
    }

    /// Parses `record x: Integer, y: Integer end`.
    fn record_type(&mut self) -> Parsed<TypeExpr<'t>> {
        let keyword = self.advance();
        let fields = self.list("end", |parser| parser.named(":", Self::type_expr))?;
        Ok(TypeExpr::Record { keyword, fields })
    }
}

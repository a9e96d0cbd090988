//! Triangle's grammar, as a recursive-descent parser that builds the tree of `ast`. This file has
//! the commands and the expressions, and `declaration_grammar` the rest.
//!
//! Each method parses one kind of phrase, starting at the next token. A syntax error is passed up
//! to the nearest sequence of commands or declarations, which resumes at its next item.
//!
//! In a course's language, each command, expression and declaration is first offered to the rules,
//! in `uses`. The meaning of a use is parsed here too. Its fillings are single tokens, and it may
//! have three declarations that a source may not.
//!
//! Every cycle of calls goes through [`Parser::nested`]. That bounds the depth of the tree, and so
//! the native stack that is needed to build it and to walk it. Uses of infix rules nest without a
//! call, so `uses` counts their depth itself.

use smallvec::SmallVec;

use super::ast::{
    Actual, Arm, Call, Command, Expr, ExprKind, If, Let, Named, Operation, Phrase, Place, Selector,
};
use super::lex::Kind;
use super::parser::{Construct, Parsed, Parser, Reading};
use crate::Span;
use crate::language::{Form, SyntaxRule};

/// A list of nodes while it is parsed. Most are short, and need no allocation.
pub type List<T> = SmallVec<[T; 2]>;

impl<'t> Parser<'_, 't> {
    pub fn program(&mut self) -> Parsed<Command<'t>> {
        // The token at the end of the file is the one whose text is empty.
        let commands = self.commands("", "`;` or the end of the program");
        if self.reading == Reading::Standard {
            return commands.map(Command::Block);
        }
        match commands {
            Ok(commands) if self.token.kind == Kind::End => return Ok(Command::Block(commands)),
            Ok(_) => _ = self.unexpected("the end of the program"),
            Err(_) => {}
        }
        Err(self.give_up_at_farthest())
    }

    pub fn keep<T>(&self, node: T) -> &'t T {
        self.arena.alloc(node)
    }

    pub fn keep_all<T>(&self, nodes: List<T>) -> &'t [T] {
        self.arena.alloc_slice_fill_iter(nodes)
    }

    /// Parses one or more items with commas between them, and the token `close` after them.
    pub fn list<T>(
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
    pub fn parenthesised_list<T>(&mut self, item: fn(&mut Self) -> Parsed<T>) -> Parsed<&'t [T]> {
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
    pub fn sequence(
        &mut self,
        close: &str,
        expected: &str,
        mut item: impl FnMut(&mut Self) -> Parsed<()>,
    ) -> Parsed<()> {
        if self.reading != Reading::Standard {
            return self.longest_sequence(item);
        }
        loop {
            if item(self).is_err() {
                self.recover(close);
            } else if !self.is_at_end_of_item(close) {
                self.unexpected(expected);
                self.recover(close);
            }
            if self.has_given_up() || !self.eat(";") {
                return Ok(());
            }
        }
    }

    /// Parses as many items as there are, with semicolons between them. A semicolon that no item
    /// follows is left for the rule around the sequence.
    fn longest_sequence(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<()>) -> Parsed<()> {
        item(self)?;
        while self.token.text == ";" {
            let next = self.optional(|parser| {
                parser.advance();
                item(parser)
            })?;
            if next.is_none() {
                return Ok(());
            }
        }
        self.unexpected("`;`");
        Ok(())
    }

    /// Parses a name, the token `mark`, and what the name is given.
    pub fn named<T>(&mut self, mark: &str, item: fn(&mut Self) -> Parsed<T>) -> Parsed<Named<T>> {
        let name = self.name()?;
        self.expect(mark)?;
        let item = item(self)?;
        Ok(Named { name, item })
    }

    /// Parses a [sequence](Self::sequence) of commands, and keeps those that are not empty.
    fn commands(&mut self, close: &str, expected: &str) -> Parsed<&'t [Command<'t>]> {
        let mut commands = List::new();
        self.sequence(close, expected, |parser| {
            match parser.command()? {
                Command::Block([]) => {}
                command => commands.push(command),
            }
            Ok(())
        })?;
        Ok(self.keep_all(commands))
    }

    /// Parses the commands that fill a hole, or that make up a meaning.
    pub fn commands_as_one(&mut self) -> Parsed<Command<'t>> {
        Ok(match self.commands("", "")? {
            [command] => *command,
            commands => Command::Block(commands),
        })
    }

    /// Parses a single command. If no command starts here, this is the empty command.
    pub fn command(&mut self) -> Parsed<Command<'t>> {
        match self.reading {
            Reading::Course => self.course_command(),
            Reading::Standard | Reading::Meaning => self.standard_command(),
        }
    }

    pub fn standard_command(&mut self) -> Parsed<Command<'t>> {
        let first = self.token;
        self.latest_command = first.text;
        let command = match (first.kind, first.text) {
            (Kind::Name, _) => self.call_or_assignment()?,
            (Kind::Filling(_), _) => self.command_with_filling()?,
            (_, "begin") if self.allows(Form::Begin) => {
                self.nested(Construct::Begin, Self::block)?
            }
            (_, "let") if self.allows(Form::Let) => {
                let phrase = self.let_phrase(Self::command)?;
                self.has_seen_let = true;
                // The body of the `let` stays the latest command.
                return Ok(Command::Let(phrase));
            }
            (_, "if") if self.allows(Form::If) => Command::If(self.if_phrase(Self::command)?),
            (_, "while") if self.allows(Form::While) => {
                self.nested(Construct::While, Self::while_command)?
            }
            _ if self.allows(Form::Empty) => Command::Block(&[]),
            _ => return Err(self.unexpected("a command")),
        };
        self.latest_command = first.text;
        Ok(command)
    }

    /// Parses a command of a meaning that is a filling, or an assignment to one.
    fn command_with_filling(&mut self) -> Parsed<Command<'t>> {
        let command = self.eat_filling(|phrase| match phrase {
            Phrase::Command(command) => Some(command),
            _ => None,
        })?;
        if let Some(command) = command {
            return Ok(Command::Filling(command));
        }
        match self.place_with_filling()? {
            Some(place) => self.assignment(place, "`:=`"),
            None => Err(self.unexpected("a command")),
        }
    }

    /// Parses `begin ... end`.
    fn block(&mut self) -> Parsed<Command<'t>> {
        self.advance();
        let commands = self.commands("end", "`;` or `end`")?;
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
        self.assignment(place, "`:=` or `(`")
    }

    /// Parses what follows the place of an assignment. `expected` is for the error message.
    fn assignment(&mut self, place: Place<'t>, expected: &str) -> Parsed<Command<'t>> {
        if !self.eat(":=") {
            return Err(self.unexpected(expected));
        }
        let value = self.expr()?;
        Ok(Command::Assign { place, value })
    }

    /// Parses a `let` command or a `let` expression, according to what `body` parses.
    fn let_phrase<B>(&mut self, body: fn(&mut Self) -> Parsed<B>) -> Parsed<&'t Let<'t, B>> {
        self.nested(Construct::Let, |parser| {
            let keyword = parser.advance();
            let declarations = parser.declarations("in")?;
            parser.expect("in")?;
            let body = body(parser)?;
            Ok(parser.keep(Let {
                keyword,
                declarations,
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
                if parser.has_rule_for_if() {
                    break;
                }
            }
            let otherwise = body(parser)?;
            let arms = parser.keep_all(arms);
            Ok(parser.keep(If { arms, otherwise }))
        })
    }

    /// Whether an `if` after `else` must be offered to a course's rules.
    fn has_rule_for_if(&self) -> bool {
        let starts_with_if = |rule: &SyntaxRule| rule.syntax[0].token() == Some("if");
        self.reading == Reading::Course && self.language.rules().iter().any(starts_with_if)
    }

    pub fn expr(&mut self) -> Parsed<Expr<'t>> {
        match self.reading {
            Reading::Course => self.course_expr(),
            Reading::Standard | Reading::Meaning => self.standard_expr(),
        }
    }

    pub fn standard_expr(&mut self) -> Parsed<Expr<'t>> {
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
        let span = self.compound_span_from(start);
        Ok(Expr { span, kind })
    }

    /// Parses the binary operators that follow an operand, each with its right operand.
    fn operations(&mut self) -> Parsed<&'t [Operation<'t>]> {
        let mut operations = List::new();
        while self.token.kind == Kind::Operator {
            operations.push(self.operation()?);
        }
        Ok(self.keep_all(operations))
    }

    pub fn operation(&mut self) -> Parsed<Operation<'t>> {
        self.count_phrase()?;
        let operator = self.advance();
        let right = self.operand()?;
        Ok(Operation { operator, right })
    }

    /// Parses what the book calls a primary expression.
    pub fn operand(&mut self) -> Parsed<Expr<'t>> {
        match self.reading {
            Reading::Standard => self.standard_operand(),
            Reading::Course => self.course_operand(),
            Reading::Meaning => self.operand_of_meaning(),
        }
    }

    /// A filling keeps its own span, even in parentheses, so that an error can point at it.
    fn operand_of_meaning(&mut self) -> Parsed<Expr<'t>> {
        let filling = self.eat_filling(|phrase| match phrase {
            Phrase::Expr(expr) => Some(*expr),
            _ => None,
        })?;
        if let Some(expr) = filling {
            return Ok(expr);
        }
        if let Some(place) = self.place_with_filling()? {
            let kind = ExprKind::Place(place);
            return Ok(Expr {
                span: place.span,
                kind,
            });
        }
        if self.token.text == "(" {
            return self.nested(Construct::Parentheses, Self::parenthesised_expr);
        }
        self.standard_operand()
    }

    pub fn standard_operand(&mut self) -> Parsed<Expr<'t>> {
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
            (_, "(") => {
                self.nested(Construct::Parentheses, Self::parenthesised_expr)?
                    .kind
            }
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

    fn parenthesised_expr(&mut self) -> Parsed<Expr<'t>> {
        self.advance();
        let inner = self.expr()?;
        self.expect(")")?;
        Ok(inner)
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

    /// Parses a name with its fields and indexes.
    pub fn whole_place(&mut self) -> Parsed<Place<'t>> {
        if let Some(place) = self.place_with_filling()? {
            return Ok(place);
        }
        let name = self.name()?;
        self.place(name)
    }

    /// Parses a place of a meaning that starts with a filling, if one is next.
    fn place_with_filling(&mut self) -> Parsed<Option<Place<'t>>> {
        let start = self.token.span;
        let filling = self.eat_filling(|phrase| match phrase {
            Phrase::Place(place) => Some(*place),
            _ => None,
        })?;
        let Some(mut place) = filling else {
            return Ok(None);
        };
        let more = self.selectors()?;
        if !more.is_empty() {
            place.selectors = self
                .arena
                .alloc_slice_copy(&[place.selectors, more].concat());
            place.span = self.span_from(start);
        }
        Ok(Some(place))
    }

    /// Parses the fields and indexes after `name`, which has been accepted.
    fn place(&mut self, name: Span) -> Parsed<Place<'t>> {
        let selectors = self.selectors()?;
        let span = match selectors {
            [] => name,
            _ => self.compound_span_from(name),
        };
        Ok(Place {
            name,
            selectors,
            span,
        })
    }

    fn selectors(&mut self) -> Parsed<&'t [Selector<'t>]> {
        let mut selectors = List::new();
        loop {
            if self.eat(".") {
                selectors.push(Selector::Field(self.name()?));
            } else if self.eat("[") {
                let index = self.nested(Construct::Brackets, Self::expr)?;
                selectors.push(Selector::Index(index));
                self.expect("]")?;
            } else {
                return Ok(self.keep_all(selectors));
            }
        }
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
            self.whole_place().map(Actual::Var)
        } else if self.eat("proc") {
            self.name().map(Actual::Proc)
        } else if self.eat("func") {
            self.name().map(Actual::Func)
        } else {
            self.expr().map(Actual::Value)
        }
    }
}

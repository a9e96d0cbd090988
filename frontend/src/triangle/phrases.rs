//! Translates commands and expressions.
//!
//! The code of a command leaves the stack as high as it found it. The code of an expression leaves
//! the value on top of the stack.

use tam_machine::hash::HashSet;
use tam_machine::{Op, Primitive, Word};

use super::ast::{Command, Declaration, Expr, ExprKind, If, Let, Named, Operation, Place};
use super::hints::{self, Arity};
use super::translate::{RoutineKind, Translator};
use crate::types::{Type, TypeId};
use crate::{Diagnostic, Rule, Span};

/// One of Triangle's standard binary operators.
struct BinaryOperator {
    primitive: Primitive,
    /// The type of both operands. `None` means any type, so long as it is the same for both.
    operands: Option<TypeId>,
    result: TypeId,
}

impl BinaryOperator {
    fn from_spelling(spelling: &str) -> Option<BinaryOperator> {
        let operator = |primitive, operands, result| BinaryOperator {
            primitive,
            operands,
            result,
        };
        let logical = |primitive| operator(primitive, Some(TypeId::BOOLEAN), TypeId::BOOLEAN);
        let arithmetic = |primitive| operator(primitive, Some(TypeId::INTEGER), TypeId::INTEGER);
        let ordering = |primitive| operator(primitive, Some(TypeId::INTEGER), TypeId::BOOLEAN);
        let equality = |primitive| operator(primitive, None, TypeId::BOOLEAN);
        Some(match spelling {
            "/\\" => logical(Primitive::And),
            "\\/" => logical(Primitive::Or),
            "+" => arithmetic(Primitive::Add),
            "-" => arithmetic(Primitive::Sub),
            "*" => arithmetic(Primitive::Mult),
            "/" => arithmetic(Primitive::Div),
            "//" => arithmetic(Primitive::Mod),
            "<" => ordering(Primitive::Lt),
            "<=" => ordering(Primitive::Le),
            ">=" => ordering(Primitive::Ge),
            ">" => ordering(Primitive::Gt),
            "=" => equality(Primitive::Eq),
            "\\=" => equality(Primitive::Ne),
            _ => return None,
        })
    }
}

/// The left operand of a binary operator, whose code has been emitted.
#[derive(Clone, Copy)]
struct LeftOperand {
    type_id: TypeId,
    span: Span,
    /// Whether it is the result of an earlier operator in the chain, as `a + b` is in `a + b * c`.
    is_chained: bool,
}

/// Checks that several expressions all have the type of the first.
struct SameType {
    rule: Rule,
    /// The subject of the message for an expression that differs.
    role: &'static str,
    /// The type and the span of the first expression.
    first: Option<(TypeId, Span)>,
}

impl SameType {
    fn new(rule: Rule, role: &'static str) -> SameType {
        SameType {
            rule,
            role,
            first: None,
        }
    }

    /// Translates the next expression, and checks its type.
    fn translate(&mut self, translator: &mut Translator<'_>, expr: &Expr) {
        let found = translator.expr(expr);
        let (wanted, first_span) = *self.first.get_or_insert((found, expr.span));
        let role = |_: &Translator<'_>| self.role.into();
        if !translator.is_programmers(expr.span) && translator.blame.culprit(first_span).is_some() {
            // This expression is a meaning's own, so it is the filling that has the wrong type.
            translator.require_type(self.rule, wanted, found, first_span, role);
            self.first = Some((found, expr.span));
        } else {
            translator.require_type(self.rule, found, wanted, expr.span, role);
        }
    }

    fn type_id(&self) -> TypeId {
        self.first.map_or(TypeId::ERROR, |(type_id, _)| type_id)
    }
}

impl Translator<'_> {
    pub fn command(&mut self, command: &Command) {
        let height = self.frame.height;
        match command {
            Command::Assign { place, value } => self.assignment(place, value),
            Command::Call(call) => {
                self.call(call, RoutineKind::Procedure);
            }
            Command::Block(commands) => {
                for command in *commands {
                    self.command(command);
                }
            }
            Command::Let(phrase) => self.let_command(phrase),
            Command::If(phrase) => self.if_phrase(phrase, Self::command),
            Command::While {
                keyword,
                test,
                body,
            } => self.while_command(*keyword, test, body),
            Command::Use(used) => {
                let meaning = self.blame.enter(used);
                self.command(meaning);
            }
            Command::Filling(filling) => self.command(filling),
        }
        self.frame.height = height;
    }

    fn assignment(&mut self, place: &Place, value: &Expr) {
        let found = self.expr(value);
        let wanted = self.assign(place);
        let role = |this: &Self| format!("a value for {}", this.quote(place.span));
        if !self.is_programmers(value.span) && self.blame.culprit(place.span).is_some() {
            // The value is the meaning's own, so it is the filling that has the wrong type.
            self.require_type(Rule::Assignment, wanted, found, place.span, role);
        } else {
            self.require_type(Rule::Assignment, found, wanted, value.span, role);
        }
    }

    /// Whether the programmer has written a phrase, or one that it stands for.
    fn is_programmers(&self, span: Span) -> bool {
        self.texts.is_written(span) || self.blame.culprit(span).is_some()
    }

    fn let_command(&mut self, phrase: &Let<Command>) {
        self.let_phrase(phrase, |this, body| {
            this.command(body);
            None
        });
        if !matches!(phrase.body, Command::Block(_)) && self.texts.is_written(phrase.keyword) {
            Declaration::collect_names(phrase.declarations, &mut self.short_let_names);
        }
    }

    /// Translates a loop, with the test after the body as the book has it.
    fn while_command(&mut self, keyword: Span, test: &Expr, body: &Command) {
        let to_test = self.code.jump(Op::Jump, keyword);
        let start = self.code.label();
        self.command(body);
        self.code.land(to_test);
        self.condition(test);
        self.code.plain(Op::JumpIf, true.into(), start.0, test.span);
    }

    fn condition(&mut self, test: &Expr) {
        let found = self.expr(test);
        let role = |_: &Self| "a condition".into();
        self.require_type(Rule::Condition, found, TypeId::BOOLEAN, test.span, role);
    }

    /// Translates an `if` command or an `if` expression. `branch` translates each of its branches.
    fn if_phrase<B>(&mut self, phrase: &If<B>, mut branch: impl FnMut(&mut Self, &B)) {
        let height = self.frame.height;
        let mut jumps_to_end = Vec::new();
        for arm in phrase.arms {
            self.condition(&arm.test);
            let to_next_arm = self.code.jump(Op::JumpIf, arm.test.span);
            self.frame.height = height;
            branch(self, &arm.body);
            jumps_to_end.push(self.code.jump(Op::Jump, arm.test.span));
            self.code.land(to_next_arm);
            self.frame.height = height;
        }
        branch(self, &phrase.otherwise);
        for jump in jumps_to_end {
            self.code.land(jump);
        }
    }

    /// The value and type of an expression that is a literal number or character. Emits no code.
    pub fn literal(&mut self, expr: &Expr) -> Option<(Word, TypeId)> {
        match expr.kind {
            ExprKind::Number(digits) => Some((self.integer_literal(digits), TypeId::INTEGER)),
            ExprKind::Character(quoted) => {
                let character = self.text(quoted).chars().nth(1)?;
                Some((character as Word, TypeId::CHAR))
            }
            _ => None,
        }
    }

    /// Emits the code that pushes the value of an expression, and gives its type.
    pub fn expr(&mut self, expr: &Expr) -> TypeId {
        self.leaving_value(|this| this.evaluate(expr))
    }

    /// Does the work of [`Self::expr`], but may leave the height of the frame wrong.
    fn evaluate(&mut self, expr: &Expr) -> TypeId {
        match &expr.kind {
            ExprKind::Number(_) | ExprKind::Character(_) => {
                let (value, type_id) = self.literal(expr).unwrap_or((0, TypeId::ERROR));
                self.code.literal(value, expr.span);
                type_id
            }
            ExprKind::Place(place) => self.fetch(place),
            ExprKind::Call(call) => self.call(call, RoutineKind::Function),
            ExprKind::Unary { operator, operand } => self.unary(*operator, operand),
            ExprKind::Chain { first, rest } => self.chain(first, rest),
            ExprKind::Record(fields) => self.record_value(fields, expr.span),
            ExprKind::Array(elements) => self.array_value(elements, expr.span),
            ExprKind::Let(phrase) => {
                let result = self.let_phrase(phrase, |this, body| Some(this.expr(body)));
                result.unwrap_or(TypeId::ERROR)
            }
            ExprKind::If(phrase) => {
                let role = "like the `then` part, the `else` part";
                let mut branches = SameType::new(Rule::Branches, role);
                self.if_phrase(phrase, |this, branch| branches.translate(this, branch));
                branches.type_id()
            }
            ExprKind::Use(used) => {
                let meaning = self.blame.enter(used);
                self.evaluate(meaning)
            }
        }
    }

    fn record_value(&mut self, fields: &[Named<Expr>], span: Span) -> TypeId {
        let mut seen = HashSet::default();
        let translate_field = |field: &Named<Expr>| {
            let name = self.text(field.name);
            let is_new = seen.insert(name);
            if !is_new {
                let message = format!("the field {} is given twice", self.quote(field.name));
                self.report_breach(Rule::FieldOnce, field.name, message);
            }
            (name.to_owned(), self.expr(&field.item))
        };
        let shape = Type::Record(fields.iter().map(translate_field).collect());
        self.intern(shape, span)
    }

    fn array_value(&mut self, elements: &[Expr], span: Span) -> TypeId {
        let mut element_type = SameType::new(Rule::Elements, "like the first one, each element");
        for element in elements {
            element_type.translate(self, element);
        }
        let shape = Type::Array {
            length: elements.len() as Word,
            element: element_type.type_id(),
        };
        self.intern(shape, span)
    }

    /// Translates a unary operation. The only unary operator is `\`, which means "not".
    fn unary(&mut self, operator: Span, operand: &Expr) -> TypeId {
        let found = self.expr(operand);
        if self.text(operator) != "\\" {
            return self.report_unknown_operator(operator, Arity::Unary);
        }
        let role = |_: &Self| "the operand of `\\`".into();
        self.require_type(Rule::Operands, found, TypeId::BOOLEAN, operand.span, role);
        self.code.primitive(Primitive::Not, operator);
        TypeId::BOOLEAN
    }

    /// Translates a chain of binary operations, from left to right.
    fn chain(&mut self, first: &Expr, rest: &[Operation]) -> TypeId {
        let height = self.frame.height;
        let mut left = LeftOperand {
            type_id: self.expr(first),
            span: first.span,
            is_chained: false,
        };
        for operation in rest {
            left = LeftOperand {
                type_id: self.binary(left, operation),
                span: first.span.to(operation.right.span),
                is_chained: true,
            };
            // Every operator gives one word.
            self.frame.height = height + 1;
        }
        left.type_id
    }

    fn binary(&mut self, left: LeftOperand, operation: &Operation) -> TypeId {
        let right = self.expr(&operation.right);
        let span = operation.operator;
        let Some(operator) = BinaryOperator::from_spelling(self.text(span)) else {
            return self.report_unknown_operator(span, Arity::Binary);
        };
        let wanted = operator.operands.unwrap_or(left.type_id);
        if !left.type_id.fits(wanted) || !right.fits(wanted) {
            return self.report_operands(&operator, operation, left, right);
        }
        if operator.operands.is_none() {
            // `eq` and `ne` take the size of their operands.
            self.code.literal(self.types.size(left.type_id), span);
        }
        self.code.primitive(operator.primitive, span);
        operator.result
    }

    /// Reports operands whose types are not those that the operator takes.
    fn report_operands(
        &mut self,
        operator: &BinaryOperator,
        operation: &Operation,
        left: LeftOperand,
        right: TypeId,
    ) -> TypeId {
        if !self.texts.is_written(operation.operator) {
            return self.report_operands_of_meaning(operator, operation, left, right);
        }
        let needed = match operator.operands {
            Some(type_id) => format!("of type {}", self.types.describe(type_id)),
            None => "of one type".into(),
        };
        let message = format!(
            "{} needs two operands {needed}, but has {} and {}",
            self.quote(operation.operator),
            self.types.describe(left.type_id),
            self.types.describe(right),
        );
        let hint = left
            .is_chained
            .then_some("all operators have one precedence and group to the left; add parentheses");
        let span = left.span.to(operation.right.span);
        self.report(Diagnostic::breaking(Rule::Operands, span, message).hint(hint))
    }

    /// The programmer has not seen the operator, so each wrong operand is reported by itself.
    fn report_operands_of_meaning(
        &mut self,
        operator: &BinaryOperator,
        operation: &Operation,
        left: LeftOperand,
        right: TypeId,
    ) -> TypeId {
        let right_span = operation.right.span;
        let sets_the_type = if self.is_programmers(right_span) {
            left.type_id
        } else {
            right
        };
        let wanted = operator.operands.unwrap_or(sets_the_type);
        let left_span = if left.is_chained {
            operation.operator
        } else {
            left.span
        };
        for (found, span) in [(left.type_id, left_span), (right, right_span)] {
            self.require_type(Rule::Operands, found, wanted, span, |_| "a part".into());
        }
        TypeId::ERROR
    }

    fn report_unknown_operator(&mut self, operator: Span, arity: Arity) -> TypeId {
        let adjective = match arity {
            Arity::Unary => "unary",
            Arity::Binary => "binary",
        };
        let message = format!("{} is not a {adjective} operator", self.quote(operator));
        let spelling = self.text(operator);
        let hint = hints::touching_operators(spelling, self.blame.language)
            .or_else(|| hints::operator(spelling, arity));
        self.report(Diagnostic::breaking(Rule::Operator, operator, message).hint(hint))
    }
}

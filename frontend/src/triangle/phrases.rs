//! Commands and expressions.

use tam_machine::hash::HashSet;
use tam_machine::{Op, Primitive, Word};

use super::ast::{Command, Expr, ExprKind, If};
use super::hints;
use super::translate::Translator;
use crate::types::{Type, TypeId};
use crate::{Diagnostic, Rule, Span};

/// The primitive, the type of both operands (`None` for any one type), and the type of the result.
fn binary_operator(spelling: &str) -> Option<(Primitive, Option<TypeId>, TypeId)> {
    use Primitive::*;
    let (boolean, integer) = (TypeId::BOOLEAN, TypeId::INTEGER);
    Some(match spelling {
        "/\\" => (And, Some(boolean), boolean),
        "\\/" => (Or, Some(boolean), boolean),
        "+" => (Add, Some(integer), integer),
        "-" => (Sub, Some(integer), integer),
        "*" => (Mult, Some(integer), integer),
        "/" => (Div, Some(integer), integer),
        "//" => (Mod, Some(integer), integer),
        "<" => (Lt, Some(integer), boolean),
        "<=" => (Le, Some(integer), boolean),
        ">=" => (Ge, Some(integer), boolean),
        ">" => (Gt, Some(integer), boolean),
        "=" => (Eq, None, boolean),
        "\\=" => (Ne, None, boolean),
        _ => return None,
    })
}

impl Translator<'_> {
    pub fn command(&mut self, command: &Command) {
        let height = self.frame.height;
        let without_value = |this: &mut Self, command: &Command| {
            this.command(command);
            None
        };
        match command {
            Command::Assign { place, value } => {
                let found = self.expr(value);
                let wanted = self.assign(place);
                self.require(Rule::Assignment, found, wanted, value.span, |this| {
                    format!("a value for {}", this.quote(place.span))
                });
            }
            Command::Call(call) => _ = self.call(call, false),
            Command::Block(commands) => commands.iter().for_each(|each| self.command(each)),
            Command::Let(phrase) => {
                self.let_phrase(phrase, without_value);
                if !matches!(phrase.body, Command::Block(_)) {
                    self.short_lets
                        .extend(phrase.declarations.iter().map(|each| each.name));
                }
            }
            Command::If(phrase) => self.if_phrase(phrase, Self::command),
            Command::While {
                keyword,
                test,
                body,
            } => {
                let to_test = self.code.jump(Op::Jump, *keyword);
                let start = self.code.label();
                self.command(body);
                self.code.land(to_test);
                self.condition(test);
                self.code.plain(Op::JumpIf, 1, start.0, test.span);
            }
        }
        self.frame.height = height;
    }

    fn condition(&mut self, test: &Expr) {
        let found = self.expr(test);
        self.require(Rule::Condition, found, TypeId::BOOLEAN, test.span, |_| {
            "a condition".into()
        });
    }

    fn if_phrase<B>(&mut self, phrase: &If<B>, mut body: impl FnMut(&mut Self, &B)) {
        let height = self.frame.height;
        let mut to_end = Vec::new();
        for (test, arm) in &phrase.arms {
            self.condition(test);
            let to_next = self.code.jump(Op::JumpIf, test.span);
            self.frame.height = height;
            body(self, arm);
            to_end.push(self.code.jump(Op::Jump, test.span));
            self.code.land(to_next);
            self.frame.height = height;
        }
        body(self, &phrase.otherwise);
        to_end.into_iter().for_each(|jump| self.code.land(jump));
    }

    /// The value of a literal number or character.
    pub fn literal(&mut self, expr: &Expr) -> Option<(Word, TypeId)> {
        match expr.kind {
            ExprKind::Number(digits) => Some((self.number(digits), TypeId::INTEGER)),
            ExprKind::Character(quoted) => {
                Some((self.text(quoted).chars().nth(1)? as Word, TypeId::CHAR))
            }
            _ => None,
        }
    }

    pub fn expr(&mut self, expr: &Expr) -> TypeId {
        self.leaving_value(|this| this.evaluate(expr))
    }

    fn evaluate(&mut self, expr: &Expr) -> TypeId {
        match &expr.kind {
            ExprKind::Number(_) | ExprKind::Character(_) => {
                let (value, type_id) = self.literal(expr).unwrap_or((0, TypeId::ERROR));
                self.code.literal(value, expr.span);
                type_id
            }
            ExprKind::Place(place) => self.fetch(place),
            ExprKind::Call(call) => self.call(call, true),
            ExprKind::Unary(operator, operand) => {
                let found = self.expr(operand);
                if self.text(*operator) != "\\" {
                    return self.unknown_operator(*operator, true);
                }
                let role = |_: &Self| "the operand of `\\`".into();
                self.require(Rule::Operands, found, TypeId::BOOLEAN, operand.span, role);
                self.code.primitive(Primitive::Not, *operator);
                TypeId::BOOLEAN
            }
            ExprKind::Chain(first, rest) => {
                let height = self.frame.height;
                let mut left = (self.expr(first), first.span);
                for (index, (operator, right)) in rest.iter().enumerate() {
                    left = (
                        self.binary(left, index > 0, *operator, right),
                        first.span.to(right.span),
                    );
                    self.frame.height = height + 1;
                }
                left.0
            }
            ExprKind::Record(fields) => {
                let mut seen = HashSet::default();
                let fields = fields.iter().map(|(name, value)| {
                    if !seen.insert(self.text(*name)) {
                        let message = format!("the field {} is given twice", self.quote(*name));
                        self.breach(Rule::FieldOnce, *name, message);
                    }
                    (self.text(*name).to_owned(), self.expr(value))
                });
                let shape = Type::Record(fields.collect());
                self.intern(shape, expr.span)
            }
            ExprKind::Array(elements) => {
                let mut first = None;
                elements
                    .iter()
                    .for_each(|each| self.like_first(&mut first, each, Rule::Elements));
                let element = first.unwrap_or(TypeId::ERROR);
                self.intern(
                    Type::Array {
                        length: elements.len() as Word,
                        element,
                    },
                    expr.span,
                )
            }
            ExprKind::Let(phrase) => self
                .let_phrase(phrase, |this, body| Some(this.expr(body)))
                .unwrap_or(TypeId::ERROR),
            ExprKind::If(phrase) => {
                let mut first = None;
                self.if_phrase(phrase, |this, arm| {
                    this.like_first(&mut first, arm, Rule::Branches)
                });
                first.unwrap_or(TypeId::ERROR)
            }
        }
    }

    fn like_first(&mut self, first: &mut Option<TypeId>, expr: &Expr, rule: Rule) {
        let role = match rule {
            Rule::Elements => "like the first element, each",
            _ => "like the `then` part, the `else` part",
        };
        let found = self.expr(expr);
        self.require(rule, found, *first.get_or_insert(found), expr.span, |_| {
            role.into()
        });
    }

    fn binary(
        &mut self,
        (left, left_span): (TypeId, Span),
        chained: bool,
        operator: Span,
        right: &Expr,
    ) -> TypeId {
        let found = self.expr(right);
        let Some((primitive, operands, result)) = binary_operator(self.text(operator)) else {
            return self.unknown_operator(operator, false);
        };
        let wanted = operands.unwrap_or(left);
        if !left.fits(wanted) || !found.fits(wanted) {
            let (left, found) = (self.types.describe(left), self.types.describe(found));
            let needs = operands.map_or("of one type".into(), |each| {
                format!("of type {}", self.types.describe(each))
            });
            let message = format!(
                "{} needs two operands {needs}, but has {left} and {found}",
                self.quote(operator)
            );
            let hint = chained.then_some(
                "all operators have one precedence and group to the left; add parentheses",
            );
            let error = Diagnostic::breaking(Rule::Operands, left_span.to(right.span), message);
            return self.report(error.hint(hint));
        }
        if operands.is_none() {
            self.code.literal(self.types.size(left), operator);
        }
        self.code.primitive(primitive, operator);
        result
    }

    fn unknown_operator(&mut self, operator: Span, unary: bool) -> TypeId {
        let message = format!(
            "{} is not a {} operator",
            self.quote(operator),
            if unary { "unary" } else { "binary" }
        );
        let hint = hints::operator(self.text(operator), unary);
        self.report(Diagnostic::breaking(Rule::Operator, operator, message).hint(hint))
    }
}

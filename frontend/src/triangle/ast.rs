//! The syntax tree. Names and literals are spans of the text. Lists are flat, so depth is only real nesting.

use crate::Span;

pub enum Command {
    Assign {
        place: Place,
        value: Expr,
    },
    Call(Call),
    Block(Vec<Command>),
    Let(Box<Let<Command>>),
    If(Box<If<Command>>),
    While {
        keyword: Span,
        test: Expr,
        body: Box<Command>,
    },
}

pub struct Let<Body> {
    pub keyword: Span,
    pub declarations: Vec<Declaration>,
    pub body: Body,
}

/// `if` and its `else if` arms.
pub struct If<Body> {
    pub arms: Vec<(Expr, Body)>,
    pub otherwise: Body,
}

pub struct Expr {
    pub span: Span,
    pub kind: ExprKind,
}

pub enum ExprKind {
    Number(Span),
    Character(Span),
    Place(Place),
    Call(Call),
    Unary(Span, Box<Expr>),
    /// The first operand, then each operator with its right operand.
    Chain(Box<Expr>, Vec<(Span, Expr)>),
    Record(Vec<(Span, Expr)>),
    Array(Vec<Expr>),
    Let(Box<Let<Expr>>),
    If(Box<If<Expr>>),
}

pub struct Place {
    pub name: Span,
    pub selectors: Box<[Selector]>,
    pub span: Span,
}

pub enum Selector {
    Field(Span),
    Index(Expr),
}

pub struct Call {
    pub name: Span,
    pub actuals: Box<[Actual]>,
    pub span: Span,
}

pub enum Actual {
    Value(Expr),
    Var(Place),
    Proc(Span),
    Func(Span),
}

pub struct Declaration {
    pub name: Span,
    pub kind: DeclarationKind,
}

pub enum DeclarationKind {
    Const(Expr),
    Var(TypeExpr),
    Type(TypeExpr),
    Routine(Box<(Signature, RoutineBody)>),
}

pub enum RoutineBody {
    Proc(Command),
    Func(Expr),
}

pub struct Signature {
    pub formals: Vec<(Span, Formal)>,
    pub result: Option<TypeExpr>,
}

pub enum Formal {
    Value(TypeExpr),
    Var(TypeExpr),
    Routine(Signature),
}

pub enum TypeExpr {
    Name(Span),
    Array {
        length: Span,
        element: Box<TypeExpr>,
    },
    Record {
        keyword: Span,
        fields: Vec<(Span, TypeExpr)>,
    },
}

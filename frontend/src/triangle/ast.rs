//! The syntax tree that the compiler walks.
//!
//! Names, operators and literals are spans of the source text. Sequences of commands, chains of
//! operators and `else if` arms are flat lists, so that the tree is only as deep as the program's
//! real nesting, which the parser limits.

use crate::Span;

pub enum Command {
    Assign {
        place: Place,
        value: Expr,
    },
    Call(Call),
    /// Commands in sequence. The empty command is a block with none.
    Block(Vec<Command>),
    Let(Box<Let<Command>>),
    If(Box<If<Command>>),
    While {
        keyword: Span,
        test: Expr,
        body: Box<Command>,
    },
}

/// A `let` command or a `let` expression.
pub struct Let<Body> {
    pub keyword: Span,
    pub declarations: Vec<Declaration>,
    pub body: Body,
}

/// An `if` command or an `if` expression, with its `else if` arms.
pub struct If<Body> {
    pub arms: Vec<Arm<Body>>,
    /// What follows the last `else`.
    pub otherwise: Body,
}

/// `if test then body`.
pub struct Arm<Body> {
    pub test: Expr,
    pub body: Body,
}

/// A name and what it is given: a field with its value or its type, or a formal parameter.
pub struct Named<T> {
    pub name: Span,
    pub item: T,
}

pub struct Expr {
    /// The whole expression, with any parentheses around it.
    pub span: Span,
    pub kind: ExprKind,
}

pub enum ExprKind {
    Number(Span),
    Character(Span),
    Place(Place),
    Call(Call),
    Unary {
        operator: Span,
        operand: Box<Expr>,
    },
    /// Binary operations, which in Triangle all have one precedence and group to the left.
    Chain {
        first: Box<Expr>,
        rest: Vec<Operation>,
    },
    Record(Vec<Named<Expr>>),
    Array(Vec<Expr>),
    Let(Box<Let<Expr>>),
    If(Box<If<Expr>>),
}

/// A binary operator and its right operand.
pub struct Operation {
    pub operator: Span,
    pub right: Expr,
}

/// A name with any fields and indexes after it, such as `a[i].x`. The book calls this a V-name.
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

/// An actual parameter: an argument of a call.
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
    Routine(Box<Routine>),
}

/// A procedure or a function.
pub struct Routine {
    pub signature: Signature,
    pub body: RoutineBody,
}

pub enum RoutineBody {
    Proc(Command),
    Func(Expr),
}

pub struct Signature {
    pub formals: Vec<Named<Formal>>,
    /// The type of a function's result. A procedure has none.
    pub result: Option<TypeExpr>,
}

/// A formal parameter: what a routine declares that it takes.
pub enum Formal {
    Value(TypeExpr),
    Var(TypeExpr),
    Routine(Signature),
}

/// A type, as the program writes it.
pub enum TypeExpr {
    Name(Span),
    Array {
        length: Span,
        element: Box<TypeExpr>,
    },
    Record {
        keyword: Span,
        fields: Vec<Named<TypeExpr>>,
    },
}

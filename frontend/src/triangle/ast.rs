//! The syntax tree that the compiler walks.
//!
//! Names, operators and literals are spans of the source text. Sequences of commands, chains of
//! operators and `else if` arms are flat lists, so that the tree is only as deep as the program's
//! real nesting, which the parser limits.
//!
//! The tree lies in an arena, whose lifetime is `'t`. A suite compiles thousands of small programs,
//! and would otherwise spend much of its time allocating and freeing their nodes.

use crate::Span;

pub enum Command<'t> {
    Assign {
        place: Place<'t>,
        value: Expr<'t>,
    },
    Call(Call<'t>),
    /// Commands in sequence. The empty command is a block with none.
    Block(&'t [Command<'t>]),
    Let(&'t Let<'t, Command<'t>>),
    If(&'t If<'t, Command<'t>>),
    While {
        keyword: Span,
        test: Expr<'t>,
        body: &'t Command<'t>,
    },
}

/// A `let` command or a `let` expression.
pub struct Let<'t, Body> {
    pub keyword: Span,
    pub declarations: &'t [Declaration<'t>],
    pub body: Body,
}

/// An `if` command or an `if` expression, with its `else if` arms.
pub struct If<'t, Body> {
    pub arms: &'t [Arm<'t, Body>],
    /// What follows the last `else`.
    pub otherwise: Body,
}

/// `if test then body`.
pub struct Arm<'t, Body> {
    pub test: Expr<'t>,
    pub body: Body,
}

/// A name and what it is given: a field with its value or its type, or a formal parameter.
pub struct Named<T> {
    pub name: Span,
    pub item: T,
}

pub struct Expr<'t> {
    /// The whole expression, with any parentheses around it.
    pub span: Span,
    pub kind: ExprKind<'t>,
}

pub enum ExprKind<'t> {
    Number(Span),
    Character(Span),
    Place(Place<'t>),
    Call(Call<'t>),
    Unary {
        operator: Span,
        operand: &'t Expr<'t>,
    },
    /// Binary operations, which in Triangle all have one precedence and group to the left.
    Chain {
        first: &'t Expr<'t>,
        rest: &'t [Operation<'t>],
    },
    Record(&'t [Named<Expr<'t>>]),
    Array(&'t [Expr<'t>]),
    Let(&'t Let<'t, Expr<'t>>),
    If(&'t If<'t, Expr<'t>>),
}

/// A binary operator and its right operand.
pub struct Operation<'t> {
    pub operator: Span,
    pub right: Expr<'t>,
}

/// A name with any fields and indexes after it, such as `a[i].x`. The book calls this a V-name.
pub struct Place<'t> {
    pub name: Span,
    pub selectors: &'t [Selector<'t>],
    pub span: Span,
}

pub enum Selector<'t> {
    Field(Span),
    Index(Expr<'t>),
}

pub struct Call<'t> {
    pub name: Span,
    pub actuals: &'t [Actual<'t>],
    pub span: Span,
}

/// An actual parameter: an argument of a call.
pub enum Actual<'t> {
    Value(Expr<'t>),
    Var(Place<'t>),
    Proc(Span),
    Func(Span),
}

pub struct Declaration<'t> {
    pub name: Span,
    pub kind: DeclarationKind<'t>,
}

pub enum DeclarationKind<'t> {
    Const(Expr<'t>),
    Var(TypeExpr<'t>),
    Type(TypeExpr<'t>),
    Routine(&'t Routine<'t>),
}

/// A procedure or a function.
pub struct Routine<'t> {
    pub signature: Signature<'t>,
    pub body: RoutineBody<'t>,
}

pub enum RoutineBody<'t> {
    Proc(Command<'t>),
    Func(Expr<'t>),
}

pub struct Signature<'t> {
    pub formals: &'t [Named<Formal<'t>>],
    /// The type of a function's result. A procedure has none.
    pub result: Option<TypeExpr<'t>>,
}

/// A formal parameter: what a routine declares that it takes.
pub enum Formal<'t> {
    Value(TypeExpr<'t>),
    Var(TypeExpr<'t>),
    Routine(Signature<'t>),
}

/// A type, as the program writes it.
pub enum TypeExpr<'t> {
    Name(Span),
    Array {
        length: Span,
        element: &'t TypeExpr<'t>,
    },
    Record {
        keyword: Span,
        fields: &'t [Named<TypeExpr<'t>>],
    },
}

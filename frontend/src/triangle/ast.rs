//! The syntax tree that the compiler walks.
//!
//! Names, operators and literals are spans of the source text. Sequences of commands, chains of
//! operators and `else if` arms are flat lists, so that the tree is only as deep as the program's
//! real nesting, which the parser limits.
//!
//! The tree lies in an arena, whose lifetime is `'t`. A suite compiles thousands of small programs,
//! and would otherwise spend much of its time allocating and freeing their nodes.

use crate::Span;
use crate::language::RuleId;

#[derive(Clone, Copy)]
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
    Use(&'t Use<'t, Command<'t>>),
    /// In a meaning, the command that fills a hole.
    Filling(&'t Command<'t>),
}

/// A use of a rule of a course's language. Its meaning shares the fillings with its parts.
#[derive(Clone, Copy)]
pub struct Use<'t, Meaning> {
    pub rule: RuleId,
    pub span: Span,
    pub parts: &'t [Part<'t>],
    pub meaning: Meaning,
}

/// What a hole or a group of a rule's syntax has matched.
#[derive(Clone, Copy)]
pub enum Part<'t> {
    Hole {
        index: usize,
        filling: &'t Filling<'t>,
    },
    Group {
        number: usize,
        laps: &'t [&'t [Part<'t>]],
    },
}

impl<'t> Part<'t> {
    /// Calls `visit` with the index and the filling of each hole among some parts.
    pub fn each_filling(parts: &[Part<'t>], visit: &mut impl FnMut(usize, &'t Filling<'t>)) {
        for part in parts {
            match *part {
                Part::Hole { index, filling } => visit(index, filling),
                Part::Group { laps, .. } => {
                    laps.iter().for_each(|lap| Part::each_filling(lap, visit))
                }
            }
        }
    }
}

/// A phrase of any kind that has been parsed.
#[derive(Clone, Copy)]
pub struct Filling<'t> {
    pub phrase: Phrase<'t>,
    pub span: Span,
    pub extent: Extent,
}

#[derive(Clone, Copy)]
pub enum Phrase<'t> {
    /// A name or a literal, whose text is that of the filling's span.
    Token,
    Place(Place<'t>),
    Expr(Expr<'t>),
    Command(Command<'t>),
    Declarations(&'t [Declaration<'t>]),
    Type(TypeExpr<'t>),
    Formals(&'t [Named<Formal<'t>>]),
}

/// How large a phrase is for a walk, which visits a filling once for each time that a meaning
/// mentions its hole.
#[derive(Clone, Copy, Default)]
pub struct Extent {
    pub phrases: usize,
    /// The levels of nesting in the phrase.
    pub height: usize,
}

/// A `let` command or a `let` expression.
#[derive(Clone, Copy)]
pub struct Let<'t, Body> {
    pub keyword: Span,
    pub declarations: &'t [Declaration<'t>],
    pub body: Body,
}

/// An `if` command or an `if` expression, with its `else if` arms.
#[derive(Clone, Copy)]
pub struct If<'t, Body> {
    pub arms: &'t [Arm<'t, Body>],
    /// What follows the last `else`.
    pub otherwise: Body,
}

/// `if test then body`.
#[derive(Clone, Copy)]
pub struct Arm<'t, Body> {
    pub test: Expr<'t>,
    pub body: Body,
}

/// A name and what it is given: a field with its value or its type, or a formal parameter.
#[derive(Clone, Copy)]
pub struct Named<T> {
    pub name: Span,
    pub item: T,
}

#[derive(Clone, Copy)]
pub struct Expr<'t> {
    /// The whole expression, with any parentheses around it.
    pub span: Span,
    pub kind: ExprKind<'t>,
}

#[derive(Clone, Copy)]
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
    Use(&'t Use<'t, Expr<'t>>),
}

/// A binary operator and its right operand.
#[derive(Clone, Copy)]
pub struct Operation<'t> {
    pub operator: Span,
    pub right: Expr<'t>,
}

/// A name with any fields and indexes after it, such as `a[i].x`. The book calls this a V-name.
#[derive(Clone, Copy)]
pub struct Place<'t> {
    pub name: Span,
    pub selectors: &'t [Selector<'t>],
    pub span: Span,
}

#[derive(Clone, Copy)]
pub enum Selector<'t> {
    Field(Span),
    Index(Expr<'t>),
}

#[derive(Clone, Copy)]
pub struct Call<'t> {
    pub name: Span,
    pub actuals: &'t [Actual<'t>],
    pub span: Span,
}

/// An actual parameter: an argument of a call.
#[derive(Clone, Copy)]
pub enum Actual<'t> {
    Value(Expr<'t>),
    Var(Place<'t>),
    Proc(Span),
    Func(Span),
}

#[derive(Clone, Copy)]
pub enum Declaration<'t> {
    Of(Named<Definition<'t>>),
    /// `rec D end`, which only a meaning can have.
    Recursive(&'t [Declaration<'t>]),
    /// `private D1 in D2 end`, which only a meaning can have.
    Private {
        keyword: Span,
        hidden: &'t [Declaration<'t>],
        shown: &'t [Declaration<'t>],
    },
    Use(&'t Use<'t, &'t [Declaration<'t>]>),
    /// In a meaning, the declarations that fill a hole.
    Filling(&'t [Declaration<'t>]),
}

impl Declaration<'_> {
    /// Collects the names that are visible after some declarations.
    pub fn collect_names(declarations: &[Declaration<'_>], names: &mut Vec<Span>) {
        for declaration in declarations {
            match *declaration {
                Declaration::Of(named) => names.push(named.name),
                Declaration::Recursive(inner)
                | Declaration::Private { shown: inner, .. }
                | Declaration::Use(&Use { meaning: inner, .. })
                | Declaration::Filling(inner) => Declaration::collect_names(inner, names),
            }
        }
    }
}

/// What a declaration gives a name to.
#[derive(Clone, Copy)]
pub enum Definition<'t> {
    Const(Expr<'t>),
    Var(TypeExpr<'t>),
    /// `var I := E`, which only a meaning can have.
    InitialisedVar(Expr<'t>),
    Type(TypeExpr<'t>),
    Routine(&'t Routine<'t>),
}

/// A procedure or a function.
#[derive(Clone, Copy)]
pub struct Routine<'t> {
    pub signature: Signature<'t>,
    pub body: RoutineBody<'t>,
}

#[derive(Clone, Copy)]
pub enum RoutineBody<'t> {
    Proc(Command<'t>),
    Func(Expr<'t>),
}

#[derive(Clone, Copy)]
pub struct Signature<'t> {
    pub formals: &'t [Named<Formal<'t>>],
    /// The type of a function's result. A procedure has none.
    pub result: Option<TypeExpr<'t>>,
}

/// A formal parameter: what a routine declares that it takes.
#[derive(Clone, Copy)]
pub enum Formal<'t> {
    Value(TypeExpr<'t>),
    Var(TypeExpr<'t>),
    Routine(Signature<'t>),
}

/// A type, as the program writes it.
#[derive(Clone, Copy)]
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

//! The syntax tree with one type for every node, for tools that show a program or change it.

use super::ast::{
    self, Actual, Command, DeclarationKind, Expr, ExprKind, Formal, RoutineBody, Selector, TypeExpr,
};
use super::parse;
use crate::{Diagnostics, Span};

/// So that a tool can recurse on a tree, and drop it, on any thread.
pub const DEEPEST: usize = 400;

/// Each with its text, if it has one, and its children.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// Commands. The whole program is one, and so is the empty command.
    Block,
    /// A place and a value.
    Assignment,
    /// The name; the arguments.
    ProcCall,
    /// The declarations, and then the body.
    LetCommand,
    /// The condition and two branches.
    IfCommand,
    While,

    Number,
    /// With its quotes.
    Character,
    Name,
    /// The field's name; the record.
    Field,
    /// The array and the index.
    Index,
    FuncCall,
    /// The operator; its operands.
    Unary,
    Binary,
    Parentheses,
    /// A [`Kind::Label`] for each field.
    Record,
    Array,
    LetExpression,
    IfExpression,

    /// A field's name; its value or its type.
    Label,
    /// A place.
    VarArgument,
    ProcArgument,
    FuncArgument,

    /// The name; the value.
    Const,
    /// The name; the type.
    Var,
    Type,
    /// The name; [`Kind::Parameters`] and the body.
    Proc,
    /// The name; [`Kind::Parameters`], the result's type and the body.
    Func,

    Parameters,
    ValueParameter,
    VarParameter,
    /// As [`Kind::Proc`] and [`Kind::Func`], with no body.
    ProcParameter,
    FuncParameter,

    TypeName,
    /// The length; the type of an element.
    ArrayType,
    RecordType,
}

/// A node can stand where another of its sort stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Command,
    Expression,
    Declaration,
    Parameter,
    Type,
    Other,
}

impl Kind {
    pub fn sort(self) -> Sort {
        use Kind::*;
        match self {
            Block | Assignment | ProcCall | LetCommand | IfCommand | While => Sort::Command,
            Number | Character | Name | Field | Index | FuncCall | Unary | Binary | Parentheses
            | Record | Array | LetExpression | IfExpression => Sort::Expression,
            Const | Var | Type | Proc | Func => Sort::Declaration,
            ValueParameter | VarParameter | ProcParameter | FuncParameter => Sort::Parameter,
            TypeName | ArrayType | RecordType => Sort::Type,
            Label | VarArgument | ProcArgument | FuncArgument | Parameters => Sort::Other,
        }
    }

    pub fn is_place(self) -> bool {
        matches!(self, Kind::Name | Kind::Field | Kind::Index)
    }

    /// Whether its text is a name that it declares.
    pub fn declares(self) -> bool {
        matches!(self.sort(), Sort::Declaration | Sort::Parameter)
    }

    /// Whether its text is a name that is declared elsewhere.
    pub fn refers(self) -> bool {
        use Kind::*;
        matches!(
            self,
            Name | TypeName | ProcCall | FuncCall | ProcArgument | FuncArgument
        )
    }
}

#[derive(Clone, Debug)]
pub struct Node {
    pub kind: Kind,
    pub text: String,
    pub children: Vec<Node>,
    /// It may leave out keywords at either end. No two expressions share one, unless they have one value.
    pub span: Span,
}

impl Node {
    pub fn new(kind: Kind, text: impl Into<String>, children: Vec<Node>) -> Node {
        Node {
            kind,
            text: text.into(),
            children,
            span: Span::default(),
        }
    }

    /// This node and all below it, each before its children.
    pub fn descendants(&self) -> impl Iterator<Item = &Node> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            pending
                .pop()
                .inspect(|node| pending.extend(node.children.iter().rev()))
        })
    }

    /// The node at that place among the [descendants](Self::descendants).
    pub fn nth_mut(&mut self, position: usize) -> Option<&mut Node> {
        let mut pending = vec![self];
        for _ in 0..position {
            let node = pending.pop()?;
            pending.extend(node.children.iter_mut().rev());
        }
        pending.pop()
    }

    /// Changes every node, each after its children.
    pub fn rewrite(&mut self, change: &mut impl FnMut(&mut Node)) {
        self.children
            .iter_mut()
            .for_each(|child| child.rewrite(change));
        change(self);
    }
}

/// `None` after a syntax error, and for a tree that is deeper than [`DEEPEST`].
pub fn parse(text: &str) -> Option<Node> {
    let convert = |program: &Command, _: &mut Diagnostics| Converter { text }.command(program);
    parse::with_tree(text, &mut Diagnostics::default(), convert)?.map(|root| root.node)
}

struct Subtree {
    node: Node,
    depth: usize,
}

type Converted = Option<Subtree>;

#[derive(Clone, Copy)]
struct Converter<'a> {
    text: &'a str,
}

fn node(
    kind: Kind,
    text: &str,
    own: Option<Span>,
    parts: impl IntoIterator<Item = Converted>,
) -> Converted {
    let (mut node, mut depth, mut span) = (Node::new(kind, text, Vec::new()), 0, own);
    for part in parts {
        let part = part?;
        depth = depth.max(part.depth + 1);
        let inner = Some(part.node.span).filter(|inner| inner.end > 0);
        let both = span.zip(inner).map(|(one, other)| {
            if one.start <= other.start {
                one.to(other)
            } else {
                other.to(one)
            }
        });
        span = both.or(span).or(inner);
        node.children.push(part.node);
    }
    node.span = span.unwrap_or_default();
    (depth <= DEEPEST).then_some(Subtree { node, depth })
}

impl Converter<'_> {
    fn named(
        self,
        kind: Kind,
        name: Span,
        parts: impl IntoIterator<Item = Converted>,
    ) -> Converted {
        node(kind, name.of(self.text), Some(name), parts)
    }

    fn command(self, command: &Command) -> Converted {
        match command {
            Command::Assign { place, value } => node(
                Kind::Assignment,
                "",
                None,
                [self.place(place), self.expr(value)],
            ),
            Command::Call(call) => self.call(Kind::ProcCall, call),
            Command::Block(commands) => node(
                Kind::Block,
                "",
                None,
                commands.iter().map(|each| self.command(each)),
            ),
            Command::Let(phrase) => self.let_phrase(Kind::LetCommand, phrase, Self::command),
            Command::If(phrase) => self.if_phrase(Kind::IfCommand, phrase, Self::command),
            Command::While {
                keyword,
                test,
                body,
            } => node(
                Kind::While,
                "",
                Some(*keyword),
                [self.expr(test), self.command(body)],
            ),
        }
    }

    fn let_phrase<B>(
        self,
        kind: Kind,
        phrase: &ast::Let<B>,
        body: fn(Self, &B) -> Converted,
    ) -> Converted {
        let declarations = phrase
            .declarations
            .iter()
            .map(|each| self.declaration(each));
        node(
            kind,
            "",
            Some(phrase.keyword),
            declarations.chain([body(self, &phrase.body)]),
        )
    }

    fn if_phrase<B>(
        self,
        kind: Kind,
        phrase: &ast::If<B>,
        body: fn(Self, &B) -> Converted,
    ) -> Converted {
        phrase.arms.iter().rev().try_fold(
            body(self, &phrase.otherwise)?,
            |otherwise, (test, arm)| {
                node(
                    kind,
                    "",
                    None,
                    [self.expr(test), body(self, arm), Some(otherwise)],
                )
            },
        )
    }

    fn expr(self, expr: &Expr) -> Converted {
        let whole = Some(expr.span);
        let inner = match &expr.kind {
            ExprKind::Number(digits) => self.named(Kind::Number, *digits, []),
            ExprKind::Character(quoted) => self.named(Kind::Character, *quoted, []),
            ExprKind::Place(place) => self.place(place),
            ExprKind::Call(call) => self.call(Kind::FuncCall, call),
            ExprKind::Unary(operator, operand) => {
                self.named(Kind::Unary, *operator, [self.expr(operand)])
            }
            ExprKind::Chain(first, rest) => {
                rest.iter()
                    .try_fold(self.expr(first)?, |left, (operator, right)| {
                        self.named(Kind::Binary, *operator, [Some(left), self.expr(right)])
                    })
            }
            ExprKind::Record(fields) => {
                let fields = fields
                    .iter()
                    .map(|(name, value)| self.named(Kind::Label, *name, [self.expr(value)]));
                node(Kind::Record, "", whole, fields)
            }
            ExprKind::Array(elements) => node(
                Kind::Array,
                "",
                whole,
                elements.iter().map(|each| self.expr(each)),
            ),
            ExprKind::Let(phrase) => self.let_phrase(Kind::LetExpression, phrase, Self::expr),
            ExprKind::If(phrase) => self.if_phrase(Kind::IfExpression, phrase, Self::expr),
        };
        let is_of_first =
            matches!(&expr.kind, ExprKind::Chain(first, _) if first.span.start == expr.span.start);
        let has_parentheses = expr.span.of(self.text).starts_with('(') && !is_of_first;
        if has_parentheses {
            node(Kind::Parentheses, "", whole, [inner])
        } else {
            inner
        }
    }

    fn place(self, place: &ast::Place) -> Converted {
        place.selectors.iter().try_fold(
            self.named(Kind::Name, place.name, [])?,
            |whole, selector| match selector {
                Selector::Field(name) => self.named(Kind::Field, *name, [Some(whole)]),
                Selector::Index(index) => {
                    node(Kind::Index, "", None, [Some(whole), self.expr(index)])
                }
            },
        )
    }

    fn call(self, kind: Kind, call: &ast::Call) -> Converted {
        let arguments = call.actuals.iter().map(|actual| match actual {
            Actual::Value(value) => self.expr(value),
            Actual::Var(place) => node(Kind::VarArgument, "", None, [self.place(place)]),
            Actual::Proc(name) => self.named(Kind::ProcArgument, *name, []),
            Actual::Func(name) => self.named(Kind::FuncArgument, *name, []),
        });
        node(kind, call.name.of(self.text), Some(call.span), arguments)
    }

    fn declaration(self, ast::Declaration { name, kind }: &ast::Declaration) -> Converted {
        match kind {
            DeclarationKind::Const(value) => self.named(Kind::Const, *name, [self.expr(value)]),
            DeclarationKind::Var(of) => self.named(Kind::Var, *name, [self.type_expr(of)]),
            DeclarationKind::Type(of) => self.named(Kind::Type, *name, [self.type_expr(of)]),
            DeclarationKind::Routine(routine) => {
                let (kind, body) = match &routine.1 {
                    RoutineBody::Proc(command) => (Kind::Proc, self.command(command)),
                    RoutineBody::Func(value) => (Kind::Func, self.expr(value)),
                };
                self.named(kind, *name, self.signature(&routine.0).chain([body]))
            }
        }
    }

    fn signature(self, signature: &ast::Signature) -> impl Iterator<Item = Converted> + use<> {
        let parameters = signature.formals.iter().map(|(name, formal)| match formal {
            Formal::Value(of) => self.named(Kind::ValueParameter, *name, [self.type_expr(of)]),
            Formal::Var(of) => self.named(Kind::VarParameter, *name, [self.type_expr(of)]),
            Formal::Routine(inner) => {
                let kind = if inner.result.is_some() {
                    Kind::FuncParameter
                } else {
                    Kind::ProcParameter
                };
                self.named(kind, *name, self.signature(inner))
            }
        });
        let result = signature.result.as_ref().map(|of| self.type_expr(of));
        [node(Kind::Parameters, "", None, parameters)]
            .into_iter()
            .chain(result)
    }

    fn type_expr(self, of: &TypeExpr) -> Converted {
        match of {
            TypeExpr::Name(name) => self.named(Kind::TypeName, *name, []),
            TypeExpr::Array { length, element } => {
                self.named(Kind::ArrayType, *length, [self.type_expr(element)])
            }
            TypeExpr::Record { keyword, fields } => {
                let fields = fields
                    .iter()
                    .map(|(name, of)| self.named(Kind::Label, *name, [self.type_expr(of)]));
                node(Kind::RecordType, "", Some(*keyword), fields)
            }
        }
    }
}

//! A uniform syntax tree, for tools that show a Triangle program or change it.
//!
//! Every [`Node`] has a kind, a text and a list of children, and owns its text. This form is slower
//! than the compiler's own tree, but a tool can walk or rewrite it with a few lines.
//!
//! ```text
//! x := 1 + y       Assignment
//!                    Name "x"
//!                    Binary "+"
//!                      Number "1"
//!                      Name "y"
//! ```

use super::ast::{
    self, Actual, Command, DeclarationKind, Expr, ExprKind, Formal, Named, RoutineBody, Selector,
    TypeExpr,
};
use super::grammar;
use crate::{Diagnostics, Span};

/// The greatest depth of a tree, which has room for the deepest nesting that the compiler allows
/// of several constructs. A tool that recurses on so deep a tree needs a stack of 40 MB.
pub const MAX_DEPTH: usize = 10_000;

/// The kind of a node. Each comment says what the text and the children are. The text is empty
/// where none is mentioned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// Children: the commands. The whole program is a block, and so is the empty command.
    Block,
    /// Children: the place and the value.
    Assignment,
    /// Text: the name. Children: the arguments.
    ProcCall,
    /// Children: the declarations, and then the body.
    LetCommand,
    /// Children: the condition and the two branches.
    IfCommand,
    /// Children: the condition and the body.
    While,

    /// Text: the digits.
    Number,
    /// Text: the character with its quotes.
    Character,
    /// Text: the name of a constant or a variable.
    Name,
    /// Text: the field's name. Child: the record.
    Field,
    /// Children: the array and the index.
    Index,
    /// Text: the name. Children: the arguments.
    FuncCall,
    /// Text: the operator. Child: the operand.
    Unary,
    /// Text: the operator. Children: the two operands.
    Binary,
    /// Child: the expression inside.
    Parentheses,
    /// Children: a [`Kind::Label`] for each field.
    Record,
    /// Children: the elements.
    Array,
    /// Children: the declarations, and then the body.
    LetExpression,
    /// Children: the condition and the two branches.
    IfExpression,

    /// Text: a field's name. Child: the field's value or type.
    Label,
    /// Child: the place.
    VarArgument,
    /// Text: the name.
    ProcArgument,
    /// Text: the name.
    FuncArgument,

    /// Text: the name. Child: the value.
    Const,
    /// Text: the name. Child: the type.
    Var,
    /// Text: the name. Child: the type.
    Type,
    /// Text: the name. Children: [`Kind::Parameters`] and the body.
    Proc,
    /// Text: the name. Children: [`Kind::Parameters`], the result's type and the body.
    Func,

    /// Children: the formal parameters.
    Parameters,
    /// Text: the name. Child: the type.
    ValueParameter,
    /// Text: the name. Child: the type.
    VarParameter,
    /// Text: the name. Child: [`Kind::Parameters`].
    ProcParameter,
    /// Text: the name. Children: [`Kind::Parameters`] and the result's type.
    FuncParameter,

    /// Text: the name.
    TypeName,
    /// Text: the length. Child: the type of an element.
    ArrayType,
    /// Children: a [`Kind::Label`] for each field.
    RecordType,
}

/// A group of kinds. The grammar lets a node stand wherever another of its sort stands, except for
/// [`Sort::Other`].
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

    /// Whether a node of this kind is a name, perhaps with fields and indexes after it.
    pub fn is_place(self) -> bool {
        matches!(self, Kind::Name | Kind::Field | Kind::Index)
    }

    /// Whether the node's text is a name that the node declares.
    pub fn declares(self) -> bool {
        matches!(self.sort(), Sort::Declaration | Sort::Parameter)
    }

    /// Whether the node's text is a name that is declared elsewhere.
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
    /// The source of the node, which may leave out keywords at either end. Two expressions share a
    /// span only if they have the same value.
    pub span: Span,
}

impl Node {
    /// A node that has no place in any source.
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
            let node = pending.pop()?;
            pending.extend(node.children.iter().rev());
            Some(node)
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
        for child in &mut self.children {
            child.rewrite(change);
        }
        change(self);
    }
}

/// Parses a program. Returns `None` if it has a syntax error, or is deeper than [`MAX_DEPTH`].
pub fn parse(text: &str) -> Option<Node> {
    parse_within(text, MAX_DEPTH)
}

/// Parses a program for a tool that has the stack for only so deep a tree.
pub fn parse_within(text: &str, max_depth: usize) -> Option<Node> {
    let converter = Converter { text, max_depth };
    let convert = |program: &Command, _: &mut Diagnostics| converter.command(program);
    let converted = grammar::with_tree(text, &mut Diagnostics::default(), convert)?;
    converted.map(|root| root.node)
}

struct Subtree {
    node: Node,
    /// The number of levels below the node.
    depth: usize,
}

/// A subtree, or `None` if it would be too deep.
type Converted = Option<Subtree>;

/// Converts the compiler's tree into nodes.
#[derive(Clone, Copy)]
struct Converter<'a> {
    text: &'a str,
    max_depth: usize,
}

/// The shortest span that covers two others.
fn covering(one: Span, other: Span) -> Span {
    Span {
        start: one.start.min(other.start),
        end: one.end.max(other.end),
    }
}

impl Converter<'_> {
    /// Makes a node from its children. Its span covers theirs, and also `own_span` if that is given.
    fn node(
        self,
        kind: Kind,
        text: &str,
        own_span: Option<Span>,
        children: impl IntoIterator<Item = Converted>,
    ) -> Converted {
        let mut node = Node::new(kind, text, Vec::new());
        let mut depth = 0;
        let mut span = own_span;
        for child in children {
            let child = child?;
            depth = depth.max(child.depth + 1);
            // An empty command or an empty list of parameters has no place in the text.
            if child.node.span != Span::default() {
                span = Some(match span {
                    Some(so_far) => covering(so_far, child.node.span),
                    None => child.node.span,
                });
            }
            node.children.push(child.node);
        }
        if depth > self.max_depth {
            return None;
        }
        node.span = span.unwrap_or_default();
        Some(Subtree { node, depth })
    }

    /// Makes a node whose text is the token at `name`.
    fn named(
        self,
        kind: Kind,
        name: Span,
        children: impl IntoIterator<Item = Converted>,
    ) -> Converted {
        self.node(kind, name.of(self.text), Some(name), children)
    }

    fn command(self, command: &Command) -> Converted {
        match command {
            Command::Assign { place, value } => {
                let children = [self.place(place), self.expr(value)];
                self.node(Kind::Assignment, "", None, children)
            }
            Command::Call(call) => self.call(Kind::ProcCall, call),
            Command::Block(commands) => {
                let children = commands.iter().map(|command| self.command(command));
                self.node(Kind::Block, "", None, children)
            }
            Command::Let(phrase) => self.let_phrase(Kind::LetCommand, phrase, Self::command),
            Command::If(phrase) => self.if_phrase(Kind::IfCommand, phrase, Self::command),
            Command::While {
                keyword,
                test,
                body,
            } => {
                let children = [self.expr(test), self.command(body)];
                self.node(Kind::While, "", Some(*keyword), children)
            }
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
        self.node(
            kind,
            "",
            Some(phrase.keyword),
            declarations.chain([body(self, &phrase.body)]),
        )
    }

    /// Converts a flat list of arms into nested `if` nodes, from the innermost outwards.
    fn if_phrase<B>(
        self,
        kind: Kind,
        phrase: &ast::If<B>,
        body: fn(Self, &B) -> Converted,
    ) -> Converted {
        let mut otherwise = body(self, &phrase.otherwise)?;
        for arm in phrase.arms.iter().rev() {
            let children = [self.expr(&arm.test), body(self, &arm.body), Some(otherwise)];
            otherwise = self.node(kind, "", None, children)?;
        }
        Some(otherwise)
    }

    fn expr(self, expr: &Expr) -> Converted {
        let whole = Some(expr.span);
        let inner = match &expr.kind {
            ExprKind::Number(digits) => self.named(Kind::Number, *digits, []),
            ExprKind::Character(quoted) => self.named(Kind::Character, *quoted, []),
            ExprKind::Place(place) => self.place(place),
            ExprKind::Call(call) => self.call(Kind::FuncCall, call),
            ExprKind::Unary { operator, operand } => {
                self.named(Kind::Unary, *operator, [self.expr(operand)])
            }
            ExprKind::Chain { first, rest } => self.chain(first, rest),
            ExprKind::Record(fields) => {
                let labels = fields
                    .iter()
                    .map(|Named { name, item }| self.named(Kind::Label, *name, [self.expr(item)]));
                self.node(Kind::Record, "", whole, labels)
            }
            ExprKind::Array(elements) => {
                let children = elements.iter().map(|element| self.expr(element));
                self.node(Kind::Array, "", whole, children)
            }
            ExprKind::Let(phrase) => self.let_phrase(Kind::LetExpression, phrase, Self::expr),
            ExprKind::If(phrase) => self.if_phrase(Kind::IfExpression, phrase, Self::expr),
        };
        if self.is_parenthesised(expr) {
            self.node(Kind::Parentheses, "", whole, [inner])
        } else {
            inner
        }
    }

    /// Whether there are parentheses around an expression. The compiler's tree has no node for
    /// them.
    fn is_parenthesised(self, expr: &Expr) -> bool {
        // In `(a) + b`, the parenthesis belongs to the first operand.
        if let ExprKind::Chain { first, .. } = &expr.kind
            && first.span.start == expr.span.start
        {
            return false;
        }
        expr.span.of(self.text).starts_with('(')
    }

    /// Converts a flat chain of operations into binary nodes that group to the left.
    fn chain(self, first: &Expr, rest: &[ast::Operation]) -> Converted {
        let mut left = self.expr(first)?;
        for operation in rest {
            let operands = [Some(left), self.expr(&operation.right)];
            left = self.named(Kind::Binary, operation.operator, operands)?;
        }
        Some(left)
    }

    fn place(self, place: &ast::Place) -> Converted {
        let mut whole = self.named(Kind::Name, place.name, [])?;
        for selector in place.selectors {
            whole = match selector {
                Selector::Field(name) => self.named(Kind::Field, *name, [Some(whole)])?,
                Selector::Index(index) => {
                    self.node(Kind::Index, "", None, [Some(whole), self.expr(index)])?
                }
            };
        }
        Some(whole)
    }

    fn call(self, kind: Kind, call: &ast::Call) -> Converted {
        let arguments = call.actuals.iter().map(|actual| match actual {
            Actual::Value(value) => self.expr(value),
            Actual::Var(place) => self.node(Kind::VarArgument, "", None, [self.place(place)]),
            Actual::Proc(name) => self.named(Kind::ProcArgument, *name, []),
            Actual::Func(name) => self.named(Kind::FuncArgument, *name, []),
        });
        self.node(kind, call.name.of(self.text), Some(call.span), arguments)
    }

    fn declaration(self, ast::Declaration { name, kind }: &ast::Declaration) -> Converted {
        match kind {
            DeclarationKind::Const(value) => self.named(Kind::Const, *name, [self.expr(value)]),
            DeclarationKind::Var(written) => {
                self.named(Kind::Var, *name, [self.type_expr(written)])
            }
            DeclarationKind::Type(written) => {
                self.named(Kind::Type, *name, [self.type_expr(written)])
            }
            DeclarationKind::Routine(routine) => {
                let (kind, body) = match &routine.body {
                    RoutineBody::Proc(command) => (Kind::Proc, self.command(command)),
                    RoutineBody::Func(value) => (Kind::Func, self.expr(value)),
                };
                self.named(
                    kind,
                    *name,
                    self.signature(&routine.signature).chain([body]),
                )
            }
        }
    }

    /// The [`Kind::Parameters`] node, followed for a function by the result's type.
    fn signature(self, signature: &ast::Signature) -> impl Iterator<Item = Converted> + use<> {
        let parameters = signature
            .formals
            .iter()
            .map(|Named { name, item }| match item {
                Formal::Value(written) => {
                    self.named(Kind::ValueParameter, *name, [self.type_expr(written)])
                }
                Formal::Var(written) => {
                    self.named(Kind::VarParameter, *name, [self.type_expr(written)])
                }
                Formal::Routine(inner) => {
                    let kind = if inner.result.is_some() {
                        Kind::FuncParameter
                    } else {
                        Kind::ProcParameter
                    };
                    self.named(kind, *name, self.signature(inner))
                }
            });
        let result = signature
            .result
            .as_ref()
            .map(|written| self.type_expr(written));
        [self.node(Kind::Parameters, "", None, parameters)]
            .into_iter()
            .chain(result)
    }

    fn type_expr(self, written: &TypeExpr) -> Converted {
        match written {
            TypeExpr::Name(name) => self.named(Kind::TypeName, *name, []),
            TypeExpr::Array { length, element } => {
                self.named(Kind::ArrayType, *length, [self.type_expr(element)])
            }
            TypeExpr::Record { keyword, fields } => {
                let fields = fields.iter().map(|Named { name, item }| {
                    self.named(Kind::Label, *name, [self.type_expr(item)])
                });
                self.node(Kind::RecordType, "", Some(*keyword), fields)
            }
        }
    }
}

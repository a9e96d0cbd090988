//! Turns the compiler's tree into the uniform one.

use super::node::{Kind, Node};
use crate::language::{HoleKind, Language, RuleId};
use crate::triangle::ast::{
    self, Actual, Command, Declaration, Definition, Expr, ExprKind, Filling, Formal, Named, Part,
    Phrase, RoutineBody, Selector, TypeExpr, Use,
};
use crate::triangle::texts::Texts;
use crate::triangle::tree::with_tree;
use crate::{Diagnostics, Span};

/// The greatest depth of a tree, which has room for the deepest nesting that the compiler allows
/// of several constructs. A tool that recurses on so deep a tree needs a stack of 40 MB.
pub const MAX_DEPTH: usize = 10_000;

/// The tree of a program as written. Returns `None` if it has a syntax error, or is deeper than
/// [`MAX_DEPTH`].
pub fn parse(text: &str, language: &Language) -> Option<Node> {
    parse_within(text, language, MAX_DEPTH)
}

/// The same, for a tool that has the stack for only so deep a tree.
pub fn parse_within(text: &str, language: &Language, max_depth: usize) -> Option<Node> {
    convert(text, language, View::AsWritten, max_depth)
}

/// The tree of a program's meaning.
pub fn parse_meaning(text: &str, language: &Language) -> Option<Node> {
    convert(text, language, View::Meaning, MAX_DEPTH)
}

fn convert(text: &str, language: &Language, view: View, max_depth: usize) -> Option<Node> {
    let converted = with_tree(
        text,
        language,
        &mut Diagnostics::default(),
        |program, texts, _| {
            let converter = Converter {
                texts,
                language,
                view,
                max_depth,
                is_written: true,
                use_span: Span::default(),
            };
            converter.command(program)
        },
    )?;
    converted.map(|root| root.node)
}

#[derive(Clone, Copy, PartialEq)]
enum View {
    AsWritten,
    Meaning,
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
    texts: &'a Texts<'a>,
    language: &'a Language,
    view: View,
    max_depth: usize,
    /// Whether the programmer wrote the phrase that is being converted.
    is_written: bool,
    /// The innermost use around that phrase.
    use_span: Span,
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
        let mut span = own_span.filter(|&span| self.texts.is_written(span));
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
        node.is_written = self.is_written;
        node.span = if self.is_written {
            span.unwrap_or_default()
        } else {
            self.use_span
        };
        Some(Subtree { node, depth })
    }

    /// Makes a node whose text is the token at `name`.
    fn named(
        self,
        kind: Kind,
        name: Span,
        children: impl IntoIterator<Item = Converted>,
    ) -> Converted {
        self.node(kind, self.texts.of(name), Some(name), children)
    }

    /// The converter for a phrase that has this span, which may be a filling in a meaning.
    fn at(self, span: Span) -> Self {
        Converter {
            is_written: self.texts.is_written(span),
            ..self
        }
    }

    fn in_filling(self) -> Self {
        Converter {
            is_written: true,
            ..self
        }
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
            Command::Use(used) => self.used(used, |this, meaning| vec![this.command(meaning)]),
            Command::Filling(filling) => self.in_filling().command(filling),
        }
    }

    fn let_phrase<B>(
        self,
        kind: Kind,
        phrase: &ast::Let<B>,
        body: fn(Self, &B) -> Converted,
    ) -> Converted {
        let mut children = self.declarations(phrase.declarations);
        children.push(body(self, &phrase.body));
        self.node(kind, "", Some(phrase.keyword), children)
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
        self.at(expr.span).expr_here(expr)
    }

    fn expr_here(self, expr: &Expr) -> Converted {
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
            ExprKind::Use(used) => self.used(used, |this, meaning| vec![this.expr(meaning)]),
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
        let inner_start = match &expr.kind {
            ExprKind::Chain { first, .. } => Some(first.span.start),
            ExprKind::Use(used) => Some(used.span.start),
            _ => None,
        };
        inner_start != Some(expr.span.start) && self.texts.of(expr.span).starts_with('(')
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
        self.at(place.span).place_here(place)
    }

    fn place_here(self, place: &ast::Place) -> Converted {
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
        self.node(kind, self.texts.of(call.name), Some(call.span), arguments)
    }

    fn declarations(self, declarations: &[Declaration]) -> Vec<Converted> {
        let mut nodes = Vec::new();
        for declaration in declarations {
            match *declaration {
                Declaration::Of(ref named) => nodes.push(self.definition(named)),
                Declaration::Recursive(routines) => {
                    nodes.push(self.node(Kind::Recursive, "", None, self.declarations(routines)));
                }
                Declaration::Private { hidden, shown, .. } => {
                    let sides = [hidden, shown].map(|side| self.as_one(side));
                    nodes.push(self.node(Kind::Private, "", None, sides));
                }
                Declaration::Use(used) => {
                    nodes.push(self.used(used, |this, meaning| this.declarations(meaning)))
                }
                Declaration::Filling(filling) => {
                    nodes.extend(self.in_filling().declarations(filling))
                }
            }
        }
        nodes
    }

    fn as_one(self, declarations: &[Declaration]) -> Converted {
        self.node(
            Kind::Declarations,
            "",
            None,
            self.declarations(declarations),
        )
    }

    fn definition(self, Named { name, item }: &Named<Definition>) -> Converted {
        match item {
            Definition::Const(value) => self.named(Kind::Const, *name, [self.expr(value)]),
            Definition::InitialisedVar(value) => {
                self.named(Kind::InitialisedVar, *name, [self.expr(value)])
            }
            Definition::Var(written) => self.named(Kind::Var, *name, [self.type_expr(written)]),
            Definition::Type(written) => self.named(Kind::Type, *name, [self.type_expr(written)]),
            Definition::Routine(routine) => {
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
        let result = signature
            .result
            .as_ref()
            .map(|written| self.type_expr(written));
        [self.parameters(signature.formals)]
            .into_iter()
            .chain(result)
    }

    fn parameters(self, formals: &[Named<Formal>]) -> Converted {
        let parameters = formals
            .iter()
            .map(|formal| self.at(formal.name).parameter(formal));
        self.node(Kind::Parameters, "", None, parameters)
    }

    fn parameter(self, Named { name, item }: &Named<Formal>) -> Converted {
        match item {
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
        }
    }

    fn type_expr(self, written: &TypeExpr) -> Converted {
        match written {
            TypeExpr::Name(name) => self.at(*name).named(Kind::TypeName, *name, []),
            TypeExpr::Array { length, element } => {
                self.at(*length)
                    .named(Kind::ArrayType, *length, [self.type_expr(element)])
            }
            TypeExpr::Record { keyword, fields } => {
                let fields = fields.iter().map(|Named { name, item }| {
                    self.named(Kind::Label, *name, [self.type_expr(item)])
                });
                self.at(*keyword)
                    .node(Kind::RecordType, "", Some(*keyword), fields)
            }
        }
    }
}

/// The uses of a course's rules.
impl Converter<'_> {
    /// Converts a use. `convert` gives the nodes of its meaning.
    fn used<T>(self, used: &Use<T>, convert: impl FnOnce(Self, &T) -> Vec<Converted>) -> Converted {
        let spelling = self.language.spelling_by(used.rule);
        let is_standard_form =
            spelling.is_some_and(|each| each.is_list || has_shape(used.parts, &each.shape));
        let inside = Converter {
            is_written: is_standard_form,
            use_span: used.span,
            ..self
        };
        let mut converted = match self.view {
            View::AsWritten if is_standard_form => convert(inside, &used.meaning).pop()?,
            View::AsWritten => self.node(
                Kind::Use(used.rule),
                "",
                None,
                self.parts(used.rule, used.parts),
            ),
            View::Meaning => {
                let kind = if is_standard_form {
                    Kind::Spelling
                } else {
                    Kind::Meaning
                };
                let meaning = convert(inside, &used.meaning);
                self.in_filling().node(kind(used.rule), "", None, meaning)
            }
        }?;
        converted.node.span = used.span;
        Some(converted)
    }

    fn parts(self, rule: RuleId, parts: &[Part]) -> Vec<Converted> {
        let convert = |part: &Part| match *part {
            Part::Hole { index, filling } => {
                self.filling(self.language.rule(rule).holes[index].kind, filling)
            }
            Part::Group { laps, .. } => {
                let laps = laps
                    .iter()
                    .map(|lap| self.node(Kind::Lap, "", None, self.parts(rule, lap)));
                self.node(Kind::Laps, "", None, laps)
            }
        };
        parts.iter().map(convert).collect()
    }

    fn filling(self, kind: HoleKind, filling: &Filling) -> Converted {
        match (&filling.phrase, kind) {
            (Phrase::Token, HoleKind::IntegerLiteral) => self.named(Kind::Number, filling.span, []),
            (Phrase::Token, HoleKind::CharacterLiteral) => {
                self.named(Kind::Character, filling.span, [])
            }
            (Phrase::Token, _) => self.named(Kind::Identifier, filling.span, []),
            (Phrase::Place(place), _) => self.place(place),
            (Phrase::Expr(expr), _) => self.expr(expr),
            (Phrase::Command(command), _) => self.command(command),
            (Phrase::Declarations(one), HoleKind::SingleDeclaration) => {
                self.declarations(one).pop()?
            }
            (Phrase::Declarations(declarations), _) => self.as_one(declarations),
            (Phrase::Type(written), _) => self.type_expr(written),
            (Phrase::Formals(formals), _) => self.parameters(formals),
        }
    }
}

/// Whether each group among some parts has the laps that a shape gives it.
fn has_shape(parts: &[Part], shape: &[usize]) -> bool {
    parts.iter().all(|part| match *part {
        Part::Hole { .. } => true,
        Part::Group { number, laps } => {
            laps.len() == shape[number] && laps.iter().all(|lap| has_shape(lap, shape))
        }
    })
}

//! The nodes of the uniform tree.

use crate::Span;
use crate::language::{RuleId, RuleSort};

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

    /// A use of a rule, as written. Children: what each hole and group has matched, in the order of
    /// the rule's syntax. A use that only spells a standard form has that form's kind instead.
    Use(RuleId),
    /// What a group has matched. Children: a [`Kind::Lap`] for each time.
    Laps,
    /// Children: as for [`Kind::Use`].
    Lap,
    /// Text: a name that fills a hole. The rule may declare it, or refer to it.
    Identifier,
    /// Children: the declarations that fill one hole, or one side of a [`Kind::Private`].
    Declarations,

    /// A use of a rule, in the tree of the meaning. Children: a command, an expression, or some
    /// declarations.
    Meaning(RuleId),
    /// The same, for a use that only spells a standard form.
    Spelling(RuleId),
    /// Text: the name. Child: the first value.
    InitialisedVar,
    /// Children: the routines of a `rec`.
    Recursive,
    /// Children: the [`Kind::Declarations`] that are hidden, and those that are shown.
    Private,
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
            Const | Var | Type | Proc | Func | InitialisedVar | Recursive | Private => {
                Sort::Declaration
            }
            ValueParameter | VarParameter | ProcParameter | FuncParameter => Sort::Parameter,
            TypeName | ArrayType | RecordType => Sort::Type,
            Label | VarArgument | ProcArgument | FuncArgument | Parameters | Laps | Lap
            | Identifier | Declarations => Sort::Other,
            Use(rule) | Meaning(rule) | Spelling(rule) => match rule.sort {
                RuleSort::Command => Sort::Command,
                RuleSort::Expression => Sort::Expression,
                RuleSort::Declaration => Sort::Declaration,
            },
        }
    }

    /// Whether a node of this kind is a name, perhaps with fields and indexes after it.
    pub fn is_place(self) -> bool {
        matches!(self, Kind::Name | Kind::Field | Kind::Index)
    }

    /// Whether the node's text is a name that the node declares.
    pub fn declares(self) -> bool {
        use Kind::*;
        matches!(self, Const | Var | Type | Proc | Func | InitialisedVar)
            || self.sort() == Sort::Parameter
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
    /// Whether the programmer wrote the node. One that a meaning has added has its use's span.
    pub is_written: bool,
}

impl Node {
    /// A node that has no place in any source.
    pub fn new(kind: Kind, text: impl Into<String>, children: Vec<Node>) -> Node {
        Node {
            kind,
            text: text.into(),
            children,
            span: Span::default(),
            is_written: true,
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

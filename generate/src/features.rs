//! The parts of Triangle, at two levels of detail.
//!
//! A *feature* is a stage in building a compiler, such as `arrays`. Users name features to leave
//! out what their compiler cannot do yet. A *construct* is one thing within a feature that a
//! compiler can get wrong, such as a computed index. Reports of coverage count constructs.

use tam_frontend::triangle::syntax::{Kind, Node};

use crate::nodes::enclosing_places;
use crate::set::{Member, Set};

/// Defines [`Feature`] and [`Construct`] from one table. An entry is a feature and its name, and
/// then its constructs, each with its description.
macro_rules! language {
    ($($feature:ident $name:literal { $($construct:ident $description:literal),* })*) => {
        /// A stage in building a compiler. The order is the one in which a course builds them.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Feature { $($feature),* }

        /// One thing within a [`Feature`] that a program can use.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Construct { $($($construct,)*)* }

        impl Feature {
            /// The name that the command line uses.
            pub fn name(self) -> &'static str {
                match self { $(Feature::$feature => $name),* }
            }
        }

        impl Construct {
            pub fn feature(self) -> Feature {
                match self { $($(Construct::$construct => Feature::$feature,)*)* }
            }

            /// The words that describe the construct in a report.
            pub fn name(self) -> &'static str {
                match self { $($(Construct::$construct => $description,)*)* }
            }
        }

        impl Member for Feature {
            const ALL: &[Self] = &[$(Feature::$feature),*];

            fn index(self) -> usize { self as usize }
        }

        impl Member for Construct {
            const ALL: &[Self] = &[$($(Construct::$construct,)*)*];

            fn index(self) -> usize { self as usize }
        }
    };
}

language! {
    Output "output" {
        PutInt "`putint`",
        PutEol "`puteol`"
    }
    Arithmetic "arithmetic" {
        Add "`+`",
        Subtract "`-`",
        Multiply "`*`",
        Divide "`/`",
        Modulo "`//`",
        MaxInt "`maxint`",
        Chain "two operators in a row"
    }
    Characters "characters" {
        Character "a character literal",
        Put "`put`",
        Chr "`chr`",
        Ord "`ord`"
    }
    Constants "constants" {
        KnownConstant "a literal constant",
        ComputedConstant "a computed constant"
    }
    Variables "variables" {
        Variable "a variable",
        Assignment "an assignment"
    }
    If "if" { IfCommand "an `if` command" }
    Comparisons "comparisons" {
        Less "`<`",
        LessOrEqual "`<=`",
        Greater "`>`",
        GreaterOrEqual "`>=`",
        Equal "`=`",
        Unequal "`\\=`"
    }
    Logic "logic" {
        Not "`\\`",
        And "`/\\`",
        Or "`\\/`"
    }
    While "while" {
        While "a loop",
        NoLaps "a loop that runs no laps"
    }
    IfExpressions "if-expressions" { IfExpression "an `if` expression" }
    LetExpressions "let-expressions" { LetExpression "a `let` expression" }
    Scopes "scopes" {
        Hiding "a name that hides another",
        HidingStandard "a name that hides a standard one"
    }
    Input "input" {
        Get "`get`",
        GetInt "`getint`",
        GetEol "`geteol`",
        Eol "`eol`",
        Eof "`eof`"
    }
    Procedures "procedures" { Procedure "a procedure" }
    Parameters "parameters" { ValueParameter "a value parameter" }
    Functions "functions" { Function "a function" }
    VarParameters "var-parameters" {
        VarParameter "a `var` parameter",
        VarPassedOn "a `var` parameter that is passed on"
    }
    Recursion "recursion" { Recursion "a recursive call" }
    NestedRoutines "nested-routines" {
        NestedRoutine "a routine inside a routine",
        OuterName "a name of the enclosing routine",
        FarName "a name from two or more routines out"
    }
    Types "types" { TypeDeclaration "a type declaration" }
    Arrays "arrays" {
        ArrayType "an array type",
        ArrayValue "an array value",
        LiteralIndex "a literal index",
        ComputedIndex "a computed index",
        SecondIndex "two indexes in one place"
    }
    Records "records" {
        RecordType "a record type",
        RecordValue "a record value",
        Field "a field"
    }
    WholeValues "whole-values" {
        WholeFetched "an array or a record that is copied",
        WholePassed "one that is passed by value",
        WholeReturned "one that is returned",
        WholeCompared "two that are compared"
    }
    RoutineParameters "routine-parameters" {
        ProcParameter "a `proc` parameter",
        FuncParameter "a `func` parameter",
        StandardArgument "a standard routine as an argument",
        RoutinePassedOn "a routine parameter that is passed on"
    }
    Spelling "spelling" {}
    SyntaxErrors "syntax-errors" { SyntaxError "a syntax error" }
    ScopeRules "scope-rules" { ScopeError "a broken scope rule" }
    TypeRules "type-rules" { TypeError "a broken type rule" }
}

impl Set<Construct> {
    /// The features that these constructs belong to.
    pub fn features(self) -> Set<Feature> {
        self.iter().map(Construct::feature).collect()
    }

    /// Adds the constructs that a node shows by its form alone. Others, such as a loop that runs no
    /// laps, are found by the evaluator.
    pub(crate) fn note(&mut self, node: &Node) {
        match node.kind {
            Kind::Binary if node.children[0].kind == Kind::Binary => self.insert(Construct::Chain),
            Kind::Index if has_index(&node.children[0]) => self.insert(Construct::SecondIndex),
            _ => {}
        }
        if let Some(construct) = construct_of(node) {
            self.insert(construct);
        }
    }
}

fn has_index(place: &Node) -> bool {
    enclosing_places(place).any(|each| each.kind == Kind::Index)
}

/// The construct that a node itself is, if it is one.
fn construct_of(node: &Node) -> Option<Construct> {
    use Construct::*;
    let construct = match node.kind {
        Kind::Binary => return construct_of_operator(&node.text),
        Kind::Unary => Not,
        Kind::Character => Character,
        Kind::Const => match node.children[0].kind {
            Kind::Number | Kind::Character => KnownConstant,
            _ => ComputedConstant,
        },
        Kind::Var => Variable,
        Kind::Assignment => Assignment,
        Kind::IfCommand => IfCommand,
        Kind::While => While,
        Kind::IfExpression => IfExpression,
        Kind::LetExpression => LetExpression,
        Kind::Proc => Procedure,
        Kind::Func => Function,
        Kind::ValueParameter => ValueParameter,
        Kind::VarParameter => VarParameter,
        Kind::ProcParameter => ProcParameter,
        Kind::FuncParameter => FuncParameter,
        Kind::Type => TypeDeclaration,
        Kind::ArrayType => ArrayType,
        Kind::Array => ArrayValue,
        Kind::Index if node.children[1].kind == Kind::Number => LiteralIndex,
        Kind::Index => ComputedIndex,
        Kind::RecordType => RecordType,
        Kind::Record => RecordValue,
        Kind::Field => Field,
        _ => return None,
    };
    Some(construct)
}

fn construct_of_operator(operator: &str) -> Option<Construct> {
    use Construct::*;
    let construct = match operator {
        "+" => Add,
        "-" => Subtract,
        "*" => Multiply,
        "/" => Divide,
        "//" => Modulo,
        "<" => Less,
        "<=" => LessOrEqual,
        ">" => Greater,
        ">=" => GreaterOrEqual,
        "=" => Equal,
        "\\=" => Unequal,
        "/\\" => And,
        "\\/" => Or,
        _ => return None,
    };
    Some(construct)
}

//! The parts of Triangle: features, in the order in which a course builds a compiler, and the constructs of each.

use tam_frontend::triangle::syntax::{Kind, Node};

use crate::set::{Member, Set};

macro_rules! language {
    ($($feature:ident $name:literal { $($construct:ident $words:literal),* })*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Feature { $($feature),* }

        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Construct { $($($construct,)*)* }

        impl Feature {
            pub fn name(self) -> &'static str {
                match self { $(Feature::$feature => $name),* }
            }
        }

        impl Construct {
            pub fn feature(self) -> Feature {
                match self { $($(Construct::$construct => Feature::$feature,)*)* }
            }

            pub fn name(self) -> &'static str {
                match self { $($(Construct::$construct => $words,)*)* }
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
    Output "output" { PutInt "`putint`", PutEol "`puteol`" }
    Arithmetic "arithmetic" {
        Add "`+`", Subtract "`-`", Multiply "`*`", Divide "`/`", Modulo "`//`", MaxInt "`maxint`",
        Chain "two operators in a row"
    }
    Characters "characters" { Character "a character literal", Put "`put`", Chr "`chr`", Ord "`ord`" }
    Constants "constants" { KnownConstant "a literal constant", ComputedConstant "a computed constant" }
    Variables "variables" { Variable "a variable", Assignment "an assignment" }
    If "if" { IfCommand "an `if` command" }
    Comparisons "comparisons" {
        Less "`<`", LessOrEqual "`<=`", Greater "`>`", GreaterOrEqual "`>=`", Equal "`=`", Unequal "`\\=`"
    }
    Logic "logic" { Not "`\\`", And "`/\\`", Or "`\\/`" }
    While "while" { While "a loop", NoLaps "a loop that runs no laps" }
    IfExpressions "if-expressions" { IfExpression "an `if` expression" }
    LetExpressions "let-expressions" { LetExpression "a `let` expression" }
    Scopes "scopes" { Hiding "a name that hides another", HidingStandard "a name that hides a standard one" }
    Input "input" { Get "`get`", GetInt "`getint`", GetEol "`geteol`", Eol "`eol`", Eof "`eof`" }
    Procedures "procedures" { Procedure "a procedure" }
    Parameters "parameters" { ValueParameter "a value parameter" }
    Functions "functions" { Function "a function" }
    VarParameters "var-parameters" { VarParameter "a `var` parameter", VarPassedOn "a `var` parameter that is passed on" }
    Recursion "recursion" { Recursion "a recursive call" }
    NestedRoutines "nested-routines" {
        NestedRoutine "a routine inside a routine", OuterName "a name of the enclosing routine",
        FarName "a name from two or more routines out"
    }
    Types "types" { TypeDeclaration "a type declaration" }
    Arrays "arrays" {
        ArrayType "an array type", ArrayValue "an array value", LiteralIndex "a literal index",
        ComputedIndex "a computed index", SecondIndex "two indexes in one place"
    }
    Records "records" { RecordType "a record type", RecordValue "a record value", Field "a field" }
    WholeValues "whole-values" {
        WholeFetched "an array or a record that is copied", WholePassed "one that is passed by value",
        WholeReturned "one that is returned", WholeCompared "two that are compared"
    }
    RoutineParameters "routine-parameters" {
        ProcParameter "a `proc` parameter", FuncParameter "a `func` parameter",
        StandardArgument "a standard routine as an argument", RoutinePassedOn "a routine parameter that is passed on"
    }
    Spelling "spelling" {}
    SyntaxErrors "syntax-errors" { SyntaxError "a syntax error" }
    ScopeRules "scope-rules" { ScopeError "a broken scope rule" }
    TypeRules "type-rules" { TypeError "a broken type rule" }
}

impl Set<Construct> {
    pub fn features(self) -> Set<Feature> {
        self.iter().map(Construct::feature).collect()
    }

    pub(crate) fn note_if(&mut self, holds: bool, construct: Construct) {
        if holds {
            self.insert(construct);
        }
    }

    /// Adds those that the node shows by its form alone. A run finds the others.
    pub(crate) fn note(&mut self, node: &Node) {
        use Construct::*;
        let first = node.children.first();
        let construct = match (node.kind, node.text.as_str()) {
            (Kind::Binary, operator) => {
                if first.is_some_and(|left| left.kind == Kind::Binary) {
                    self.insert(Chain);
                }
                match operator {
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
                    _ => return,
                }
            }
            (Kind::Unary, _) => Not,
            (Kind::Character, _) => Character,
            (Kind::Const, _)
                if first
                    .is_some_and(|value| matches!(value.kind, Kind::Number | Kind::Character)) =>
            {
                KnownConstant
            }
            (Kind::Const, _) => ComputedConstant,
            (Kind::Var, _) => Variable,
            (Kind::Assignment, _) => Assignment,
            (Kind::IfCommand, _) => IfCommand,
            (Kind::While, _) => While,
            (Kind::IfExpression, _) => IfExpression,
            (Kind::LetExpression, _) => LetExpression,
            (Kind::Proc, _) => Procedure,
            (Kind::Func, _) => Function,
            (Kind::ValueParameter, _) => ValueParameter,
            (Kind::VarParameter, _) => VarParameter,
            (Kind::ProcParameter, _) => ProcParameter,
            (Kind::FuncParameter, _) => FuncParameter,
            (Kind::Type, _) => TypeDeclaration,
            (Kind::ArrayType, _) => ArrayType,
            (Kind::Array, _) => ArrayValue,
            (Kind::Index, _) => {
                let mut wholes = std::iter::successors(first, |whole| whole.children.first());
                if wholes.any(|whole| whole.kind == Kind::Index) {
                    self.insert(SecondIndex);
                }
                if node.children[1].kind == Kind::Number {
                    LiteralIndex
                } else {
                    ComputedIndex
                }
            }
            (Kind::RecordType, _) => RecordType,
            (Kind::Record, _) => RecordValue,
            (Kind::Field, _) => Field,
            _ => return,
        };
        self.insert(construct);
    }
}

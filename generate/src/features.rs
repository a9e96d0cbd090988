//! The parts of Triangle, at two levels of detail.
//!
//! A *feature* is a stage in building a compiler, such as `arrays`. Users name features to leave
//! out what their compiler cannot do yet. A *construct* is one thing within a feature that a
//! compiler can get wrong, such as a computed index. Reports of coverage count constructs.
//!
//! In a course's language each rule is a construct too, of the feature that has the rule's name.

use tam_frontend::language::{Language, MAX_RULES, RuleId};
use tam_frontend::triangle::syntax::{Kind, Node};

use crate::nodes::enclosing_places;
use crate::set::{Member, Set};

/// Defines [`Feature`] and [`Construct`] from one table. An entry is a feature and its name, and
/// then its constructs, each with its description.
macro_rules! language {
    ($($feature:ident $name:literal { $($construct:ident $description:literal),* })*) => {
        /// A stage in building a compiler. The order is the one in which a course builds them.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Feature {
            $($feature,)*
            /// The feature of a course's rules that have the name of the rule with this index.
            Rule(u16),
        }

        /// One thing within a [`Feature`] that a program can use.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Construct {
            $($($construct,)*)*
            /// A use of a course's rule, by the rule's index.
            Rule(u16),
            /// A use of such a rule that only spells a standard form.
            Spelling(u16),
        }

        /// These two count the standard values, which an enum that has fields cannot do.
        enum FeatureNumber { $($feature),* }
        enum ConstructNumber { $($($construct,)*)* }

        impl Feature {
            /// The name that the command line uses.
            pub fn name(self, language: &Language) -> &str {
                match self {
                    $(Feature::$feature => $name,)*
                    Feature::Rule(index) => &language.rules()[usize::from(index)].name,
                }
            }
        }

        impl Construct {
            pub fn feature(self, language: &Language) -> Feature {
                match self {
                    $($(Construct::$construct => Feature::$feature,)*)*
                    Construct::Rule(index) | Construct::Spelling(index) => Feature::of_rule(index, language),
                }
            }

            /// The words that describe the construct in a report.
            pub fn name(self, language: &Language) -> String {
                match self {
                    $($(Construct::$construct => $description.into(),)*)*
                    Construct::Rule(index) => format!("`{}`", language.rules()[usize::from(index)].outline()),
                    Construct::Spelling(index) => format!("the plain `{}`", Feature::Rule(index).name(language)),
                }
            }
        }

        impl Member for Feature {
            const ALL: &[Self] = &[$(Feature::$feature),*];

            fn index(self) -> usize {
                let number = match self {
                    $(Feature::$feature => FeatureNumber::$feature as usize,)*
                    Feature::Rule(index) => return FIRST_RULE + usize::from(index),
                };
                if number < FIRST_RULE { number } else { number + MAX_RULES }
            }

            fn from_index(index: usize) -> Self {
                match index.checked_sub(FIRST_RULE) {
                    None => Self::ALL[index],
                    Some(rule @ ..MAX_RULES) => Feature::Rule(rule as u16),
                    Some(_) => Self::ALL[index - MAX_RULES],
                }
            }
        }

        impl Member for Construct {
            const ALL: &[Self] = &[$($(Construct::$construct,)*)*];

            fn index(self) -> usize {
                match self {
                    $($(Construct::$construct => ConstructNumber::$construct as usize,)*)*
                    Construct::Rule(index) => Self::ALL.len() + usize::from(index),
                    Construct::Spelling(index) => Self::ALL.len() + MAX_RULES + usize::from(index),
                }
            }

            fn from_index(index: usize) -> Self {
                match index.checked_sub(Self::ALL.len()) {
                    None => Self::ALL[index],
                    Some(rule @ ..MAX_RULES) => Construct::Rule(rule as u16),
                    Some(later) => Construct::Spelling((later - MAX_RULES) as u16),
                }
            }
        }
    };
}

/// A course's own features come after the standard phrases, and before spelling and the errors.
const FIRST_RULE: usize = FeatureNumber::Spelling as usize;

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

impl Feature {
    /// The feature of a rule. A rule that is named after a standard feature belongs to that.
    fn of_rule(index: u16, language: &Language) -> Feature {
        let name = Feature::Rule(index).name(language);
        let standard = Feature::ALL[..FIRST_RULE].iter().copied();
        let mut candidates = standard.chain((0..index).map(Feature::Rule));
        let earlier = candidates.find(|feature| feature.name(language) == name);
        earlier.unwrap_or(Feature::Rule(index))
    }

    /// Every feature of a language.
    pub fn all_of(language: &Language) -> Set<Feature> {
        Set::all().union(Construct::all_of(language).features(language))
    }

    /// Whether this is a kind of error that a compiler must find.
    pub fn is_error(self) -> bool {
        self.index() > Feature::Spelling.index()
    }
}

impl Construct {
    pub fn of_rule(rule: RuleId) -> Construct {
        Construct::Rule(rule.index)
    }

    /// Every construct of a language.
    pub fn all_of(language: &Language) -> Set<Construct> {
        let mut all = Set::all();
        for rule in language.rules() {
            let spelling = language.spelling_by(rule.id);
            if spelling.is_some() {
                all.insert(Construct::Spelling(rule.id.index));
            }
            if spelling.is_none_or(|spelling| !spelling.is_list && rule.shapes().len() > 1) {
                all.insert(Construct::of_rule(rule.id));
            }
        }
        all
    }
}

impl Set<Construct> {
    /// The features that these constructs belong to.
    pub fn features(self, language: &Language) -> Set<Feature> {
        self.iter().map(|each| each.feature(language)).collect()
    }

    pub(crate) fn has_rule(self, rule: RuleId) -> bool {
        self.contains(Construct::Rule(rule.index)) || self.contains(Construct::Spelling(rule.index))
    }

    /// These constructs without the spellings of standard forms. Nearly every program of a language
    /// has those, so they say nothing of what a fault needs.
    pub fn without_spellings(self) -> Self {
        self.iter()
            .filter(|each| !matches!(each, Construct::Spelling(_)))
            .collect()
    }

    /// Adds the constructs that a node shows by its form alone. Others, such as a loop that runs no
    /// laps, are found by the evaluator. What a rule's meaning has added shows none.
    pub(crate) fn note(&mut self, node: &Node) {
        if !node.is_written {
            return;
        }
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
        Kind::Meaning(rule) => Construct::of_rule(rule),
        Kind::Spelling(rule) => Spelling(rule.index),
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

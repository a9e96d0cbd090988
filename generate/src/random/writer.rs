//! The state of a program that is being written, and its names and types.

use super::scope::{Entity, Scope};
use super::types::{Meaning, Signature, Type};
use crate::{Choices, Feature, Set};

const FIELDS: [&str; 5] = ["a", "b", "c", "x", "y"];
/// Each ends in a number, and some differ only in case, or only at their ends.
const ODD_NAMES: [&str; 10] = [
    "if",
    "End",
    "BEGIN",
    "inx",
    "do2a",
    "N",
    "n",
    "Integer",
    "put",
    "aNameThatGoesOnForMoreThanThirtyTwoLetters",
];

#[derive(Clone, Copy, PartialEq)]
pub enum Conduct {
    /// No word is read before it is set, no index is wild, sums stay in range, and all that is computed is printed.
    Defined,
    /// Words are set and indexes right, until the last lap of the main loop, where `late` is no longer 0.
    Lapsing,
    Careless,
}

pub struct Writer<'a, 'b> {
    pub choices: &'a mut Choices<'b>,
    features: Set<Feature>,
    pub conduct: Conduct,
    pub scope: Scope,
    names: usize,
    /// The depth of the routine that is being written.
    pub level: usize,
    /// Phrases that are left. After them, it only finishes what it has begun.
    pub room: i32,
    /// Whether routines are to nest deep.
    pub nests: bool,
    /// Whether many operands are declared in place, which shows a miscount of the words that lie under them.
    pub declares_operands: bool,
}

pub fn listed(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().collect::<Vec<_>>().join(", ")
}

impl<'a, 'b> Writer<'a, 'b> {
    pub fn new(
        choices: &'a mut Choices<'b>,
        features: Set<Feature>,
        conduct: Conduct,
        room: i32,
    ) -> Self {
        let has = |feature| features.contains(feature);
        let scope = Scope::standard(
            has(Feature::Input) && has(Feature::Variables),
            has(Feature::Characters),
        );
        let nests = conduct == Conduct::Defined && choices.one_in(4);
        let declares_operands = conduct == Conduct::Defined
            && [
                Feature::LetExpressions,
                Feature::Constants,
                Feature::Arithmetic,
            ]
            .into_iter()
            .all(has)
            && choices.one_in(3);
        Writer {
            choices,
            features,
            conduct,
            scope,
            names: 0,
            level: 0,
            room,
            nests,
            declares_operands,
        }
    }

    pub fn has(&self, feature: Feature) -> bool {
        self.features.contains(feature)
    }

    pub fn has_all(&self, features: &[Feature]) -> bool {
        features.iter().all(|&feature| self.has(feature))
    }

    pub fn is_defined(&self) -> bool {
        self.conduct == Conduct::Defined
    }

    /// Whether this is a place for something to go wrong late in the run.
    pub fn lapses(&mut self, odds: usize) -> bool {
        self.conduct == Conduct::Lapsing && self.choices.one_in(odds)
    }

    pub fn new_name(&mut self, stem: &str) -> String {
        self.names += 1;
        if self.is_defined() && self.has(Feature::Spelling) {
            let odd = ODD_NAMES[self.names % ODD_NAMES.len()];
            return format!("{odd}{}", self.names / ODD_NAMES.len());
        }
        format!("{stem}{}", self.names)
    }

    /// For something that is about to be declared.
    pub fn name_for(&mut self, meaning: &Meaning) -> String {
        let stem = match meaning {
            Meaning::Type(_) => "T",
            Meaning::Constant(_) | Meaning::Unfinished => "c",
            Meaning::Variable(_) => "v",
            Meaning::Routine(signature) => &signature.keyword()[..1],
        };
        let hides = self.is_defined() && self.has(Feature::Scopes) && self.choices.one_in(5);
        let taken = hides
            .then(|| self.scope.name_to_hide(self.choices, stem == "T"))
            .flatten();
        taken.unwrap_or_else(|| self.new_name(stem))
    }

    pub fn find(&mut self, wanted: impl Fn(&Entity) -> bool) -> Option<Entity> {
        self.scope.find(self.choices, wanted)
    }

    pub fn some_type(&mut self, depth: u32) -> Type {
        let can_branch = self.has(Feature::If) || self.has(Feature::IfExpressions);
        let (arrays, records) = (self.has(Feature::Arrays), self.has(Feature::Records));
        match self.choices.below(if depth == 0 { 6 } else { 12 }) {
            4 if can_branch => Type::Boolean,
            5 if self.has(Feature::Characters) => Type::Char,
            6 if arrays && depth == 2 && !self.is_defined() => {
                Type::Array(self.choices.pick(&[18, 15]), Box::new(Type::Integer))
            }
            6 if arrays && depth == 2 => {
                let row = Type::Array(self.choices.pick(&[2, 3]), Box::new(self.some_type(0)));
                Type::Array(self.choices.pick(&[2, 3]), Box::new(row))
            }
            7 if arrays && records && depth == 2 && self.is_defined() => {
                let row = Type::Array(2, Box::new(self.some_type(0)));
                Type::Array(
                    2,
                    Box::new(Type::Record(vec![("x", self.some_type(0)), ("a", row)])),
                )
            }
            9 if records && self.is_defined() && self.choices.one_in(4) => {
                Type::Record(FIELDS.map(|name| (name, self.some_type(0))).into())
            }
            6..=8 if arrays => {
                let lengths = if self.is_defined() && depth == 2 {
                    [3, 2, 2, 1]
                } else {
                    [3, 2, 5, 1]
                };
                Type::Array(
                    self.choices.pick(&lengths),
                    Box::new(self.some_type(depth - 1)),
                )
            }
            7..=9 if records => {
                let (first, count) = (
                    self.choices.below(FIELDS.len()),
                    self.choices.between(1, 3) as usize,
                );
                let names = (0..count).map(|index| FIELDS[(first + 2 * index) % FIELDS.len()]);
                Type::Record(
                    names
                        .map(|name| (name, self.some_type(depth - 1)))
                        .collect(),
                )
            }
            10.. if depth == 2 => {
                let known = self.find(|each| each.meaning.signature().is_none());
                match known.map(|each| each.meaning) {
                    Some(Meaning::Type(of) | Meaning::Constant(of) | Meaning::Variable(of)) => of,
                    _ => Type::Integer,
                }
            }
            _ => Type::Integer,
        }
    }

    /// The type of something that is passed, returned, compared or copied.
    pub fn movable_type(&mut self, depth: u32) -> Type {
        self.some_type(if self.has(Feature::WholeValues) {
            depth
        } else {
            0
        })
    }

    pub fn spell(&mut self, of: &Type) -> String {
        let alias = self.find(|each| matches!(&each.meaning, Meaning::Type(named) if named == of));
        if let Some(alias) = alias.filter(|_| !self.choices.one_in(4)) {
            return alias.name;
        }
        match of {
            Type::Integer => "Integer".into(),
            Type::Boolean => "Boolean".into(),
            Type::Char => "Char".into(),
            Type::Array(length, element) => format!("array {length} of {}", self.spell(element)),
            Type::Record(fields) => {
                format!(
                    "record {} end",
                    listed(
                        fields
                            .iter()
                            .map(|(name, field)| format!("{name}: {}", self.spell(field)))
                    )
                )
            }
        }
    }

    pub fn heading(&mut self, name: &str, signature: &Signature, names: &[String]) -> String {
        let parameters = signature
            .parameters
            .iter()
            .zip(names)
            .map(|(parameter, name)| match parameter {
                Meaning::Variable(of) => format!("var {name}: {}", self.spell(of)),
                Meaning::Constant(of) => format!("{name}: {}", self.spell(of)),
                Meaning::Type(_) | Meaning::Unfinished => String::new(),
                Meaning::Routine(inner) => {
                    let names: Vec<_> = (0..inner.parameters.len())
                        .map(|index| format!("x{index}"))
                        .collect();
                    self.heading(name, inner, &names)
                }
            });
        let parameters = listed(parameters);
        let result = signature
            .result
            .as_ref()
            .map_or(String::new(), |result| format!(": {}", self.spell(result)));
        format!("{} {name} ({parameters}){result}", signature.keyword())
    }
}

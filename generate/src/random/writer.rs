//! The state of a program that is being written, and the choice of its names and types.
//!
//! The neighbouring files add a method to [`Writer`] for each kind of phrase. Each such method
//! returns the phrase's text. Most take a `depth`, which says how much further the phrase may nest.

use super::scope::{Entity, Scope};
use crate::course::usage::Usage;
use crate::types::{Field, Meaning, Type};
use crate::{Choices, Feature, Set};

/// The depth of the largest types.
pub const MAX_TYPE_DEPTH: u32 = 2;
const FIELD_NAMES: [&str; 5] = ["a", "b", "c", "x", "y"];
/// Stems of names that may trip a scanner. Each gets a number at its end. Some start like a
/// reserved word or a standard name, some differ only in case, and the long ones differ only at
/// their ends.
const ODD_STEMS: [&str; 10] = [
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

/// How well a random program behaves. A test of a compiler must be `Defined`. The other two are for
/// testing engines, which must agree even on programs that go wrong.
#[derive(Clone, Copy, PartialEq)]
pub enum Conduct {
    /// No word is read before it is set, no index is out of range, no result overflows, and all
    /// that is computed is printed.
    Defined,
    /// Words are set and indexes are right until the last lap of the main loop, by which time an
    /// engine may have compiled the code. Then the variable `late`, which was 0, changes, and the
    /// places that depend on it go wrong. Such a place is a *lapse*.
    Lapsing,
    /// Anything may go wrong at any time.
    Careless,
}

/// Writes one random program.
pub struct Writer<'a, 'b> {
    pub choices: &'a mut Choices<'b>,
    features: Set<Feature>,
    pub conduct: Conduct,
    pub scope: Scope,
    /// How many new names have been made.
    name_count: usize,
    /// How many routines enclose the code that is being written.
    pub level: usize,
    /// How many more phrases may be written. Once this is 0 or less, the writer only finishes what
    /// it has begun.
    pub budget: i32,
    /// Whether this program nests its routines deeply, to test static links.
    pub nests_deeply: bool,
    /// Whether this program writes many operands as `let const c ~ ... in c`. A compiler gets the
    /// address of `c` wrong if it miscounts the words that are already on the stack.
    pub declares_operands: bool,
    /// The ways in which this program may use a course's rules.
    pub usages: Vec<&'a Usage>,
}

impl<'a, 'b> Writer<'a, 'b> {
    pub fn new(
        choices: &'a mut Choices<'b>,
        features: Set<Feature>,
        conduct: Conduct,
        budget: i32,
    ) -> Self {
        let is_defined = conduct == Conduct::Defined;
        let can_declare_operands = features.contains(Feature::LetExpressions)
            && features.contains(Feature::Constants)
            && features.contains(Feature::Arithmetic);
        let nests_deeply = is_defined && choices.one_in(4);
        let declares_operands = is_defined && can_declare_operands && choices.one_in(3);
        Writer {
            choices,
            features,
            conduct,
            scope: Scope::standard(features),
            name_count: 0,
            level: 0,
            budget,
            nests_deeply,
            declares_operands,
            usages: Vec::new(),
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

    /// Decides whether to put a lapse here. See [`Conduct::Lapsing`].
    pub fn lapses(&mut self, odds: usize) -> bool {
        self.conduct == Conduct::Lapsing && self.choices.one_in(odds)
    }

    /// A name that the program has not used.
    pub fn new_name(&mut self, stem: &str) -> String {
        self.name_count += 1;
        if self.is_defined() && self.has(Feature::Spelling) {
            let odd_stem = ODD_STEMS[self.name_count % ODD_STEMS.len()];
            return format!("{odd_stem}{}", self.name_count / ODD_STEMS.len());
        }
        format!("{stem}{}", self.name_count)
    }

    /// A name for something that is about to be declared. It sometimes hides an outer name.
    pub fn name_for(&mut self, meaning: &Meaning) -> String {
        if self.is_defined()
            && self.has(Feature::Scopes)
            && self.choices.one_in(5)
            && let Some(name) = self.scope.pick_name_to_hide(self.choices, meaning)
        {
            return name;
        }
        let stem = match meaning {
            Meaning::Type(_) => "T",
            Meaning::Constant(_) | Meaning::Unfinished => "c",
            Meaning::Variable(_) => "v",
            Meaning::Routine(signature) if signature.is_function() => "f",
            Meaning::Routine(_) => "p",
        };
        self.new_name(stem)
    }

    /// Picks one of the usable entities that are wanted, if there is any.
    pub fn pick_entity(&mut self, is_wanted: impl Fn(&Entity) -> bool) -> Option<Entity> {
        self.scope.pick(self.choices, is_wanted)
    }

    /// A type in which arrays and records nest to about this depth at most.
    pub fn random_type(&mut self, depth: u32) -> Type {
        // A Boolean can be printed only by branching on it.
        let can_branch = self.has(Feature::If) || self.has(Feature::IfExpressions);
        let has_arrays = self.has(Feature::Arrays);
        let has_records = self.has(Feature::Records);
        let may_be_large = depth == MAX_TYPE_DEPTH;
        // The options from 6 up may be composite.
        let options = if depth == 0 { 6 } else { 12 };
        match self.choices.below(options) {
            4 if can_branch => Type::Boolean,
            5 if self.has(Feature::Characters) => Type::Char,
            6 if has_arrays && may_be_large && !self.is_defined() => {
                Type::array(self.choices.pick(&[18, 15]), Type::Integer)
            }
            6 if has_arrays && may_be_large => self.matrix_type(),
            7 if has_arrays && has_records && may_be_large && self.is_defined() => {
                self.table_type()
            }
            9 if has_records && self.is_defined() && self.choices.one_in(4) => {
                self.record_type(&FIELD_NAMES, 0)
            }
            6..=8 if has_arrays => {
                // A defined program prints every word, so its large types are kept short.
                let lengths = if self.is_defined() && may_be_large {
                    [3, 2, 2, 1]
                } else {
                    [3, 2, 5, 1]
                };
                let length = self.choices.pick(&lengths);
                Type::array(length, self.random_type(depth - 1))
            }
            7..=9 if has_records => {
                let names = self.field_names();
                self.record_type(&names, depth - 1)
            }
            10.. if may_be_large => self.type_in_use(),
            _ => Type::Integer,
        }
    }

    pub fn scalar_type(&mut self) -> Type {
        self.random_type(0)
    }

    /// A type for a value that is passed, returned, compared or copied as a whole.
    pub fn movable_type(&mut self, depth: u32) -> Type {
        if self.has(Feature::WholeValues) {
            self.random_type(depth)
        } else {
            self.scalar_type()
        }
    }

    /// An array of arrays, for places like `a[i][j]`.
    fn matrix_type(&mut self) -> Type {
        let columns = self.choices.pick(&[2, 3]);
        let element = self.scalar_type();
        let rows = self.choices.pick(&[2, 3]);
        Type::array(rows, Type::array(columns, element))
    }

    /// An array of records that hold arrays, for places like `t[i].a[j]`.
    fn table_type(&mut self) -> Type {
        let array_field = Field {
            name: "a",
            ty: Type::array(2, self.scalar_type()),
        };
        let scalar_field = Field {
            name: "x",
            ty: self.scalar_type(),
        };
        Type::array(2, Type::Record(vec![scalar_field, array_field]))
    }

    /// One to three different names, which need not be in alphabetical order.
    fn field_names(&mut self) -> Vec<&'static str> {
        let first = self.choices.below(FIELD_NAMES.len());
        let count = self.choices.between(1, 3) as usize;
        (0..count)
            .map(|index| FIELD_NAMES[(first + 2 * index) % FIELD_NAMES.len()])
            .collect()
    }

    fn record_type(&mut self, names: &[&'static str], field_depth: u32) -> Type {
        let fields = names.iter().map(|&name| Field {
            name,
            ty: self.random_type(field_depth),
        });
        Type::Record(fields.collect())
    }

    /// The type of something in scope, so that whole values have somewhere to be copied to.
    fn type_in_use(&mut self) -> Type {
        let entity = self.pick_entity(|entity| entity.meaning.signature().is_none());
        match entity.map(|entity| entity.meaning) {
            Some(Meaning::Type(ty) | Meaning::Constant(ty) | Meaning::Variable(ty)) => ty,
            _ => Type::Integer,
        }
    }

    /// The text of a type. If the type has a name in scope, the text is usually that name.
    pub fn type_text(&mut self, ty: &Type) -> String {
        let is_alias =
            |entity: &Entity| matches!(&entity.meaning, Meaning::Type(named) if named == ty);
        if let Some(alias) = self.pick_entity(is_alias)
            && !self.choices.one_in(4)
        {
            return alias.name;
        }
        match ty {
            Type::Integer | Type::Boolean | Type::Char => ty.text(),
            Type::Array { length, element } => {
                format!("array {length} of {}", self.type_text(element))
            }
            Type::Record(fields) => {
                let fields: Vec<_> = fields
                    .iter()
                    .map(|field| format!("{}: {}", field.name, self.type_text(&field.ty)))
                    .collect();
                format!("record {} end", fields.join(", "))
            }
        }
    }
}

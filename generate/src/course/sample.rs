//! Writes a *sample*: a command that has one use of a rule, and prints all that the use does.
//!
//! Each part has a small number, its *value*. An Integer part is that number, and a Boolean part is
//! the test that the number picks. A command part prints the names that it can see, and advances
//! the counter `n`, which a test may read:
//!
//! ```text
//! let var n: Integer
//! in begin n := 0; repeat begin putint(100); puteol(); n := n + 1 end until n >= 2 end
//! ```

use tam_frontend::language::RuleSort;
use tam_machine::Word;

use super::snippets::{joined, literal, print, print_expression};
use super::usage::{Declared, Role, Usage};
use crate::types::{Meaning, Type};

/// A command part prints a multiple of this, so that the output shows which of them ran.
pub const MARKER: usize = 100;
/// The value of the outer name that a [`Style::Reading`] sample reads.
pub const OUTER_VALUE: Word = 5;
/// A computed constant, which is misread if the compiler has miscounted the words on the stack.
const LATER_CONSTANT: &str = "const y ~ 70 + 7";

/// Where the construct meets the rest of a program. Faults hide in those places.
#[derive(Clone, Copy, PartialEq)]
pub enum Style<'a> {
    Plain,
    /// Each part declares a constant of its own.
    LetsInside,
    /// A constant is declared after the use.
    LetAfter,
    /// Each command part does its work in a procedure of its own.
    RoutinesInside,
    /// Each Integer part reads this outer name.
    Reading(&'a str),
    /// Each Integer part is a variable, which the command parts change.
    Changing,
    /// Each command part is one call with no `begin`, and each Integer part is a sum with no
    /// brackets, so that a parser must know where each ends.
    Bare,
    /// Each value is read from one of the use's variables, with the last first, as in `a, b := b, a`.
    Crossed,
    /// The variables of one type are all the same one.
    Aliased,
}

/// A place from which a name of the use may be visible.
#[derive(Clone, Copy, PartialEq)]
pub enum Viewer {
    Part(usize),
    After,
}

#[derive(Clone)]
pub struct Sample<'a> {
    pub usage: &'a Usage,
    /// A number for each part, from which its filling is made. For a Boolean part it picks a test: 0
    /// and 1 are `false` and `true`, and the others are comparisons. For any other part it is the
    /// number in a literal.
    pub values: Vec<Word>,
    pub style: Style<'a>,
    /// The end of each name, which keeps an inner sample's names apart from an outer one's.
    pub suffix: &'a str,
    /// A command for each command part to run as well.
    pub inner: Option<&'a str>,
    /// A name that is used in some place, whether or not it is visible there.
    pub probe: Option<(Viewer, Declared)>,
    /// A part that has this text, whatever its role.
    pub replaced: Option<(usize, &'a str)>,
    /// An expression part that faults if it is evaluated. Nothing else can show that it is not.
    pub unevaluated: Option<usize>,
}

impl<'a> Sample<'a> {
    pub fn new(usage: &'a Usage, values: &[Word]) -> Sample<'a> {
        Sample {
            usage,
            values: values.to_vec(),
            style: Style::Plain,
            suffix: "",
            inner: None,
            probe: None,
            replaced: None,
            unevaluated: None,
        }
    }

    /// The sample in which the numbers rise from 2, and each test is `true`.
    pub fn first(usage: &'a Usage) -> Sample<'a> {
        let mut values = Vec::new();
        let mut number = 1;
        for part in &usage.parts {
            let is_test = part.role == Role::Value(Type::Boolean);
            number += Word::from(matches!(part.role, Role::Value(_) | Role::Place(_)) && !is_test);
            values.push(if is_test { 1 } else { number });
        }
        Sample::new(usage, &values)
    }

    /// The name that a part declares or refers to.
    pub fn name(&self, index: usize) -> String {
        let stem_of = |index: usize| match &self.usage.parts[index].role {
            Role::NewName if self.usage.rule.id.sort == RuleSort::Declaration => "x",
            Role::NewName => "i",
            Role::OneFormal => "m",
            Role::Declaration(Meaning::Constant(_)) => "c",
            Role::Declaration(Meaning::Routine(signature)) if signature.is_function() => "f",
            Role::Declaration(Meaning::Routine(_)) => "p",
            Role::Declaration(_) | Role::Place(_) => "v",
            _ => "w",
        };
        let stem = stem_of(index);
        match (0..index)
            .filter(|&earlier| stem_of(earlier) == stem)
            .count()
        {
            0 => format!("{stem}{}", self.suffix),
            earlier => format!("{stem}{}{}", earlier + 1, self.suffix),
        }
    }

    pub(super) fn counter(&self) -> String {
        format!("n{}", self.suffix)
    }

    pub(super) fn has_counter(&self) -> bool {
        let reads_counter = |index| {
            self.test(index)
                .starts_with(&format!("{} ", self.counter()))
        };
        self.parts_with(&Role::Value(Type::Boolean))
            .any(reads_counter)
    }

    pub(super) fn parts_with(&self, role: &'a Role) -> impl Iterator<Item = usize> + use<'a> {
        let parts = &self.usage.parts;
        (0..parts.len()).filter(move |&index| parts[index].role == *role)
    }

    /// The variables that the sample declares around its use, each with its part and its type.
    fn variables(&self) -> Vec<(usize, &'a Type)> {
        let parts = self.usage.parts.iter().enumerate();
        let variables = parts.filter_map(|(index, part)| match &part.role {
            Role::Place(ty) => Some((index, ty)),
            Role::Value(ty @ Type::Integer) if self.style == Style::Changing => Some((index, ty)),
            _ => None,
        });
        variables.collect()
    }

    pub(super) fn print_places(&self) -> Vec<String> {
        let is_place =
            |&(index, _): &(usize, &Type)| matches!(self.usage.parts[index].role, Role::Place(_));
        let places = self.variables().into_iter().filter(is_place);
        places
            .map(|(index, ty)| print(&self.name(index), ty))
            .collect()
    }

    /// The whole sample, which may be a sequence of commands.
    pub fn commands(&self) -> String {
        let mut declarations = Vec::new();
        let mut commands = Vec::new();
        for (index, ty) in self.variables() {
            let name = self.name(index);
            declarations.push(format!("var {name}: {}", ty.text()));
            commands.push(format!("{name} := {}", literal(ty, self.values[index])));
        }
        if self.has_counter() {
            declarations.push(format!("var {}: Integer", self.counter()));
            commands.push(format!("{} := 0", self.counter()));
        }
        commands.push(self.command_with_use());
        commands.extend(self.print_places());
        if declarations.is_empty() {
            commands.join("; ")
        } else {
            format!("let {} in {}", declarations.join("; "), joined(&commands))
        }
    }

    /// The draft of the use alone.
    pub fn used(&self) -> String {
        let fillings: Vec<_> = (0..self.usage.parts.len())
            .map(|index| self.filling(index))
            .collect();
        self.usage.draft(&fillings)
    }

    /// The use, and what comes after it.
    fn command_with_use(&self) -> String {
        let used = self.used();
        let has_later_constant = self.style == Style::LetAfter;
        let mut after: Vec<_> = self
            .usage
            .exports
            .iter()
            .map(|each| self.mention(each, "2"))
            .collect();
        if has_later_constant {
            after.push(print("y", &Type::Integer));
        }
        after.extend(
            self.probe_for(Viewer::After)
                .map(|probe| self.mention(probe, "0")),
        );
        let after = after.join("; ");

        let command = match (self.usage.rule.id.sort, &self.usage.result) {
            (RuleSort::Declaration, _) if has_later_constant => {
                return format!("let {used}; {LATER_CONSTANT} in begin {after} end");
            }
            (RuleSort::Declaration, _) => return format!("let {used} in begin {after} end"),
            (RuleSort::Command, _) => used,
            (RuleSort::Expression, Some(Type::Integer)) if self.style == Style::Bare => {
                print(&format!("{used} + 7"), &Type::Integer)
            }
            (RuleSort::Expression, Some(ty)) => print_expression(&used, ty),
            (RuleSort::Expression, None) => format!("let const r ~ {used} in puteol()"),
        };
        if has_later_constant {
            format!("{command}; let {LATER_CONSTANT} in begin {after} end")
        } else {
            format!("{command}; {after}")
        }
    }

    pub(super) fn probe_for(&self, viewer: Viewer) -> Option<&Declared> {
        let (place, declared) = self.probe.as_ref()?;
        (*place == viewer).then_some(declared)
    }

    /// The commands that show what a name stands for. A routine gets `argument` for each parameter.
    pub(super) fn mention(&self, declared: &Declared, argument: &str) -> String {
        let name = self.name(declared.part);
        match &declared.meaning {
            Meaning::Variable(ty) if !declared.is_set => {
                format!("{name} := {}; {}", literal(ty, 9), print(&name, ty))
            }
            Meaning::Constant(ty) | Meaning::Variable(ty) => print(&name, ty),
            Meaning::Routine(signature) => {
                let call = format!(
                    "{name}({})",
                    vec![argument; signature.parameters.len()].join(", ")
                );
                match &signature.result {
                    Some(ty) => print_expression(&call, ty),
                    None => call,
                }
            }
            Meaning::Type(ty) => format!(
                "let var z: {name} in begin z := {}; {} end",
                literal(ty, 9),
                print("z", ty)
            ),
            Meaning::Unfinished => String::new(),
        }
    }
}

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

use super::usage::{Declared, Role, Usage, letter};
use crate::types::{Meaning, Scalar, Type};

/// The tests that a Boolean part's value picks, after `false` and `true`.
const COMPARISONS: [&str; 4] = ["< 2", ">= 2", "< 1", ">= 1"];
/// How many values a Boolean part has. The comparisons come twice: of the counter, and of a name
/// that the part sees.
pub const TESTS: Word = 2 + 2 * COMPARISONS.len() as Word;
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

/// The commands that print each word of a value.
fn print(value: &str, ty: &Type) -> String {
    let print_scalar = |scalar: Scalar<'_>| {
        let word = format!("{value}{}", scalar.selectors);
        match scalar.ty {
            Type::Char => format!("put({word}); puteol()"),
            Type::Boolean => format!("if {word} then putint(1) else putint(0); puteol()"),
            _ => format!("putint({word}); puteol()"),
        }
    };
    let commands: Vec<_> = ty.scalars().into_iter().map(print_scalar).collect();
    commands.join("; ")
}

/// The commands that print an expression, which cannot be indexed as a name can.
fn print_expression(expression: &str, ty: &Type) -> String {
    if ty.is_composite() {
        format!("let const r ~ {expression} in begin {} end", print("r", ty))
    } else {
        print(expression, ty)
    }
}

/// A literal or an aggregate that stands for a number. No two of its words are the same.
fn literal(ty: &Type, value: Word) -> String {
    match ty {
        Type::Integer if value < 0 => format!("0 - {}", -value),
        Type::Integer => value.to_string(),
        Type::Boolean => (value % 2 == 1).to_string(),
        Type::Char => letter(value),
        Type::Array { length, element } => {
            let elements = (0..*length as Word).map(|index| literal(element, value + 10 * index));
            format!("[{}]", elements.collect::<Vec<_>>().join(", "))
        }
        Type::Record(fields) => {
            let labels = fields.iter().zip(0..).map(|(field, index)| {
                format!(
                    "{} ~ {}",
                    field.name,
                    literal(&field.ty, value + 10 * index)
                )
            });
            format!("{{{}}}", labels.collect::<Vec<_>>().join(", "))
        }
    }
}

/// Several commands as one.
fn joined(commands: &[String]) -> String {
    format!("begin {} end", commands.join("; "))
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

    fn counter(&self) -> String {
        format!("n{}", self.suffix)
    }

    fn has_counter(&self) -> bool {
        let reads_counter = |index| {
            self.test(index)
                .starts_with(&format!("{} ", self.counter()))
        };
        self.parts_with(&Role::Value(Type::Boolean))
            .any(reads_counter)
    }

    fn parts_with(&self, role: &'a Role) -> impl Iterator<Item = usize> + use<'a> {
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

    fn print_places(&self) -> Vec<String> {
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

    fn probe_for(&self, viewer: Viewer) -> Option<&Declared> {
        let (place, declared) = self.probe.as_ref()?;
        (*place == viewer).then_some(declared)
    }

    /// The commands that show what a name stands for. A routine gets `argument` for each parameter.
    fn mention(&self, declared: &Declared, argument: &str) -> String {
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

    fn filling(&self, index: usize) -> String {
        if let Some((_, text)) = self.replaced.filter(|&(part, _)| part == index) {
            return text.into();
        }
        match &self.usage.parts[index].role {
            Role::Command if self.style == Style::Bare => format!("putint({})", self.marker(index)),
            Role::Command => self.command(index),
            Role::Value(ty) => self.wrapped(index, self.value(index, ty)),
            Role::Literal => {
                let first = self.parts_with(&Role::Literal).next().unwrap_or(index);
                self.usage.literal(index, self.values[first].max(0))
            }
            role @ Role::Place(_) if self.style == Style::Aliased => {
                self.name(self.parts_with(role).next().unwrap_or(index))
            }
            Role::Place(_) | Role::NewName => self.name(index),
            Role::StandardName(name) => name.to_string(),
            Role::Type(ty) => ty.text(),
            Role::Declaration(meaning) => self.declaration(index, meaning),
            Role::OneFormal => format!("{}: Integer", self.name(index)),
            Role::NoFormals => String::new(),
        }
    }

    /// The constants and variables of the use that a part sees.
    fn values_seen(&self, index: usize) -> impl Iterator<Item = &'a Declared> + use<'a> {
        let seen = self.usage.parts[index].sees.iter();
        seen.filter(|declared| declared.meaning.value_type().is_some())
    }

    fn integers_seen(&self, index: usize) -> Vec<String> {
        let is_readable =
            |each: &&Declared| each.is_set && each.meaning.value_type() == Some(&Type::Integer);
        let seen = self.values_seen(index).filter(is_readable);
        seen.map(|declared| self.name(declared.part)).collect()
    }

    fn marker(&self, index: usize) -> usize {
        let earlier = self
            .parts_with(&Role::Command)
            .filter(|&other| other < index);
        MARKER * (earlier.count() + 1)
    }

    /// The variable that a value is read from in a [`Style::Crossed`] sample.
    fn crossed_place(&self, index: usize, ty: &Type) -> Option<String> {
        let parts = &self.usage.parts;
        let earlier_values = parts[..index]
            .iter()
            .filter(|part| part.role == parts[index].role);
        let mut places = (0..parts.len())
            .rev()
            .filter(|&other| parts[other].role == Role::Place(ty.clone()));
        places
            .nth(earlier_values.count())
            .map(|place| self.name(place))
    }

    fn command(&self, index: usize) -> String {
        let mut commands: Vec<_> = self
            .values_seen(index)
            .map(|each| self.mention(each, ""))
            .collect();
        commands.extend(self.print_places());
        let marker = self.marker(index);
        if self.style == Style::LetsInside {
            commands.insert(
                0,
                format!("let const k ~ {marker} + 0 in begin putint(k); puteol() end"),
            );
        } else if commands.is_empty() || self.parts_with(&Role::Command).count() > 1 {
            commands.insert(0, print(&marker.to_string(), &Type::Integer));
        }
        commands.extend(self.inner.map(String::from));
        commands.extend(
            self.probe_for(Viewer::Part(index))
                .map(|probe| self.mention(probe, "0")),
        );
        if self.style == Style::Changing {
            let names = self
                .parts_with(&Role::Value(Type::Integer))
                .map(|part| self.name(part));
            commands.extend(names.map(|name| format!("{name} := {name} - 1")));
        }
        if self.has_counter() {
            commands.push(format!("{0} := {0} + 1", self.counter()));
        }
        match self.style {
            Style::RoutinesInside => format!("let proc q () ~ {} in q()", joined(&commands)),
            _ => joined(&commands),
        }
    }

    fn value(&self, index: usize, ty: &Type) -> String {
        let plain = literal(ty, self.values[index]);
        let seen = self.integers_seen(index);
        match (ty, self.style) {
            (_, Style::Crossed) if let Some(place) = self.crossed_place(index, ty) => place,
            (Type::Boolean, _) => self.test(index),
            (Type::Integer, Style::Bare) => format!("9 - {}", 9 - self.values[index]),
            (Type::Integer, Style::Changing) => self.name(index),
            (Type::Integer, _) if !seen.is_empty() => format!("{plain} + {}", seen.join(" + ")),
            (Type::Integer, Style::Reading(outer)) => format!("{plain} + {outer} - {OUTER_VALUE}"),
            _ => plain,
        }
    }

    fn test(&self, index: usize) -> String {
        let value = self.values[index] as usize;
        let Some(comparison) = value.checked_sub(2) else {
            return (value == 1).to_string();
        };
        let seen = self
            .integers_seen(index)
            .pop()
            .filter(|_| comparison >= COMPARISONS.len());
        let counter = self.usage.has_role(&Role::Command).then(|| self.counter());
        let subject = seen.or(counter).unwrap_or_else(|| "1".into());
        format!("{subject} {}", COMPARISONS[comparison % COMPARISONS.len()])
    }

    /// An expression inside the declarations that the probe or the style asks for.
    fn wrapped(&self, index: usize, expression: String) -> String {
        match self.probe_for(Viewer::Part(index)) {
            Some(probe) if probe.meaning.value_type().is_some() => {
                format!("let const z ~ {} in {expression}", self.name(probe.part))
            }
            Some(probe) => format!(
                "let proc z () ~ begin {} end in {expression}",
                self.mention(probe, "0")
            ),
            // A literal constant would take no word.
            None if self.style == Style::LetsInside => {
                format!("let const j ~ 0 + 1; const k ~ {expression} in if j = 1 then k else k")
            }
            None if self.unevaluated == Some(index) => {
                format!("let const z ~ 0 + 0; const y ~ 1 / z in {expression}")
            }
            None => expression,
        }
    }

    /// A declaration that uses all that it sees. A routine calls the others that it sees while its
    /// parameter is positive, so that routines which all see each other still end.
    fn declaration(&self, index: usize, meaning: &Meaning) -> String {
        let name = self.name(index);
        let own = 10 * (index + 1);
        let sum = [vec![own.to_string()], self.integers_seen(index)]
            .concat()
            .join(" + ");
        let is_declared_routine = |each: &&Declared| {
            matches!(
                self.usage.parts[each.part].role,
                Role::Declaration(Meaning::Routine(_))
            )
        };
        let routines = self.usage.parts[index]
            .sees
            .iter()
            .filter(is_declared_routine);
        match meaning {
            Meaning::Routine(signature) if signature.is_function() => {
                let functions =
                    routines.filter(|each| each.meaning.is_routine_giving(Some(&Type::Integer)));
                let calls: String = functions
                    .map(|each| format!(" + {}(d - 1)", self.name(each.part)))
                    .collect();
                let body = self.wrapped(index, format!("if d > 0 then {sum}{calls} else d"));
                format!("func {name} (d: Integer): Integer ~ {body}")
            }
            Meaning::Routine(_) => {
                let mut commands = vec![print(&format!("{own} + d"), &Type::Integer)];
                commands.extend(self.values_seen(index).map(|each| self.mention(each, "")));
                commands.extend(
                    self.probe_for(Viewer::Part(index))
                        .map(|probe| self.mention(probe, "0")),
                );
                let calls: Vec<_> = routines.map(|each| self.mention(each, "d - 1")).collect();
                if !calls.is_empty() {
                    commands.push(format!("if d > 0 then {} else begin end", joined(&calls)));
                }
                format!("proc {name} (d: Integer) ~ {}", joined(&commands))
            }
            Meaning::Variable(ty) => format!("var {name}: {}", ty.text()),
            _ => format!(
                "const {name} ~ {}",
                self.wrapped(index, format!("1 + {sum}"))
            ),
        }
    }
}

//! Writes what fills each part of a [sample](super::sample).

use tam_machine::Word;

use super::sample::{MARKER, OUTER_VALUE, Sample, Style, Viewer};
use super::snippets::{joined, literal, print};
use super::usage::{Declared, Role};
use crate::types::{Meaning, Type};

/// The tests that a Boolean part's value picks, after `false` and `true`.
const COMPARISONS: [&str; 4] = ["< 2", ">= 2", "< 1", ">= 1"];
/// How many values a Boolean part has. The comparisons come twice: of the counter, and of a name
/// that the part sees.
pub const TESTS: Word = 2 + 2 * COMPARISONS.len() as Word;

impl<'a> Sample<'a> {
    pub(super) fn filling(&self, index: usize) -> String {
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

    pub(super) fn test(&self, index: usize) -> String {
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

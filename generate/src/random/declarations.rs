//! Declarations, and the `let` commands that set their variables.

use super::scope::Entity;
use super::types::{Meaning, Signature, Type};
use super::writer::{Conduct, Writer};
use crate::Feature;

/// LB and L1 to L6 reach this many frames.
const DEEPEST: usize = 7;
const RECURSION: [Feature; 4] = [
    Feature::Recursion,
    Feature::Parameters,
    Feature::Comparisons,
    Feature::Arithmetic,
];

#[derive(Clone, Copy, PartialEq)]
enum Declaration {
    Variable,
    Constant,
    Routine,
}

impl Writer<'_, '_> {
    /// `body` gets the place in the scope where the new names start.
    pub fn let_command(
        &mut self,
        most_routines: i32,
        body: impl FnOnce(&mut Self, usize) -> String,
    ) -> String {
        let opened = self.scope.open();
        let counts = [
            (
                Declaration::Variable,
                self.choices
                    .between(1, if self.is_defined() { 2 } else { 4 }),
            ),
            (
                Declaration::Routine,
                self.choices.between((most_routines + 1) / 3, most_routines),
            ),
            (Declaration::Constant, self.choices.between(0, 2)),
        ];
        let mut kinds: Vec<_> = counts
            .into_iter()
            .flat_map(|(kind, count)| vec![kind; count as usize])
            .collect();
        if self.is_defined() && self.choices.one_in(2) {
            (1..kinds.len()).for_each(|index| kinds.swap(index, self.choices.below(index + 1)));
        }
        let mut declarations = Vec::new();
        for kind in kinds {
            declarations.extend(match kind {
                Declaration::Variable if self.has(Feature::Variables) => Some(self.variable()),
                Declaration::Routine => self.routine(true),
                _ => self.has(Feature::Constants).then(|| self.constant(1)),
            });
        }
        let mut commands: Vec<_> = (opened.start..self.scope.entities.len())
            .filter_map(|index| self.first_assignment(index))
            .collect();
        self.scope.entities[opened.start..]
            .iter_mut()
            .for_each(|each| each.is_pending = false);
        commands.push(body(self, opened.start));
        commands.push(self.print_from(opened.start));
        self.scope.close(opened);
        let body = format!("begin {} end", commands.join("; "));
        if declarations.is_empty() {
            body
        } else {
            format!("let {} in {body}", declarations.join("; "))
        }
    }

    /// Those of a `let` expression, where nothing can set a variable. There may be none.
    pub fn local_declarations(&mut self, depth: u32) -> String {
        let count = if self.is_defined() {
            self.choices.between(1, 2)
        } else {
            1
        };
        let declarations = (0..count).filter_map(|_| match self.choices.below(8) {
            6 if self.is_defined() && self.has(Feature::Variables) => Some(self.variable()),
            7 if self.is_defined() => self.routine(false),
            _ => self.has(Feature::Constants).then(|| self.constant(depth)),
        });
        declarations.collect::<Vec<_>>().join("; ")
    }

    fn variable(&mut self) -> String {
        let of = self.some_type(2);
        let mut text = String::new();
        if self.has(Feature::Types) && self.choices.one_in(if of.is_composite() { 2 } else { 6 }) {
            let (structure, meaning) = (self.spell(&of), Meaning::Type(of.clone()));
            let name = self.name_for(&meaning);
            text = format!("type {name} ~ {structure}; ");
            self.scope.declare(Entity::new(name, meaning));
        }
        let (spelt, meaning) = (self.spell(&of), Meaning::Variable(of));
        let name = self.name_for(&meaning);
        text += &format!("var {name}: {spelt}");
        let index = self.scope.declare(Entity::new(name, meaning));
        self.scope.entities[index].is_pending = true;
        text
    }

    fn first_assignment(&mut self, index: usize) -> Option<String> {
        let Entity {
            name,
            meaning: Meaning::Variable(of),
            ..
        } = self.scope.entities[index].clone()
        else {
            return None;
        };
        let conduct = self.conduct;
        let assignment = match conduct {
            Conduct::Defined if of.is_composite() && self.choices.one_in(3) => {
                let words = of.words(&name).into_iter();
                words
                    .map(|(place, word)| format!("{place} := {}", self.stored_literal(word)))
                    .collect::<Vec<_>>()
                    .join("; ")
            }
            Conduct::Defined if self.choices.one_in(3) => {
                format!("{name} := {}", self.stored(&of, 1))
            }
            Conduct::Careless if self.choices.one_in(5) => return None,
            _ if self.lapses(5) => format!(
                "if late = 0 then {name} := {} else",
                self.stored_literal(&of)
            ),
            _ => format!("{name} := {}", self.stored_literal(&of)),
        };
        self.scope.entities[index].is_pending = false;
        Some(assignment)
    }

    fn constant(&mut self, depth: u32) -> String {
        let of = self.some_type(if self.is_defined() { 2 } else { 1 });
        let (value, meaning) = (self.expression(&of, depth), Meaning::Constant(of));
        let name = self.name_for(&meaning);
        let text = format!("const {name} ~ {}", value.text);
        let index = self.scope.declare(Entity::new(name, meaning));
        self.scope.entities[index].range = value.range;
        text
    }

    /// The type of one that is in scope. Each step into it has those odds.
    pub fn part_of_a_variable(&mut self, odds: usize) -> Option<Type> {
        let mut of = self
            .find(|each| matches!(each.meaning, Meaning::Variable(_)))?
            .meaning
            .value()?
            .clone();
        while self.is_defined() && self.choices.one_in(odds) {
            of = match of {
                Type::Array(_, element) => *element,
                Type::Record(fields) => self.choices.pick(&fields).1,
                word => word,
            };
        }
        Some(of)
    }

    fn parameter(&mut self) -> Option<Meaning> {
        match self.choices.below(5) {
            2 | 3 if self.has(Feature::VarParameters) => {
                self.part_of_a_variable(3).map(Meaning::Variable)
            }
            4 if self.has(Feature::RoutineParameters) => self
                .find(|each| each.meaning.signature().is_some() && each.depth.is_none())
                .map(|each| each.meaning),
            _ => self
                .has(Feature::Parameters)
                .then(|| Meaning::Constant(self.movable_type(2))),
        }
    }

    /// In a command, it is called only after the variables around it are set, and so may use them.
    fn routine(&mut self, is_in_command: bool) -> Option<String> {
        let may_be_procedure = is_in_command && self.has(Feature::Procedures);
        let is_function = self.has(Feature::Functions)
            && (!may_be_procedure || self.choices.one_in(if self.nests { 5 } else { 2 }));
        let has_room = self.level < DEEPEST && (self.room > 0 || self.nests && is_in_command);
        if !(is_function || may_be_procedure)
            || !has_room
            || (self.level > 0 && !self.has(Feature::NestedRoutines))
        {
            return None;
        }
        let can_branch = self.has(if is_function {
            Feature::IfExpressions
        } else {
            Feature::If
        });
        let is_recursive = can_branch
            && self.has_all(&RECURSION)
            && self.choices.one_in(if self.nests { 6 } else { 3 });
        let set_before = self.scope.set_before;
        let is_pending = is_in_command && self.scope.has_pending();
        if is_in_command {
            self.scope.set_before = self.scope.entities.len();
        }
        let signature = self.signature(is_function, is_recursive);
        let text = self.define(&signature, is_recursive);
        self.scope.set_before = set_before;
        self.scope.entities.last_mut()?.is_pending = is_pending;
        Some(text)
    }

    fn signature(&mut self, is_function: bool, is_recursive: bool) -> Signature {
        let model = self.is_defined()
            && !is_recursive
            && self.has(Feature::RoutineParameters)
            && self.choices.one_in(3);
        // With the signature of a routine parameter, it can be passed.
        let is_wanted = |parameter: &&Meaning| {
            parameter
                .signature()
                .is_some_and(|it| it.result.is_some() == is_function)
        };
        let wanted = |each: &Entity| {
            each.meaning
                .signature()?
                .parameters
                .iter()
                .find(is_wanted)?
                .signature()
                .cloned()
        };
        if let Some(signature) = model
            .then(|| self.find(|each| wanted(each).is_some()))
            .flatten()
            .and_then(|each| wanted(&each))
        {
            return signature;
        }
        let mut parameters: Vec<_> = is_recursive
            .then_some(Meaning::Constant(Type::Integer))
            .into_iter()
            .collect();
        for _ in 0..self.choices.between(0, 3) {
            parameters.extend(self.parameter());
        }
        if self.declares_operands && self.has(Feature::Parameters) {
            parameters.push(Meaning::Constant(Type::Integer));
        }
        Signature {
            parameters,
            result: is_function.then(|| self.movable_type(1)),
        }
    }

    fn define(&mut self, signature: &Signature, is_recursive: bool) -> String {
        let meaning = Meaning::Routine(signature.clone());
        let name = self.name_for(&meaning);
        let own = self.scope.declare(Entity::new(&name, Meaning::Unfinished));
        self.scope.entities[own].is_pinned = is_recursive;
        let opened = self.scope.open();
        let names: Vec<_> = signature
            .parameters
            .iter()
            .enumerate()
            .map(|(index, parameter)| {
                let name = self.name_for(parameter);
                let declared = self.scope.declare(Entity::new(&name, parameter.clone()));
                self.scope.entities[declared].is_pinned = is_recursive && index == 0;
                name
            })
            .collect();
        let heading = self.heading(&name, signature, &names);
        self.level += 1;
        let result = signature.result.as_ref();
        let body = if is_recursive {
            let base = self.body(result, 1, opened.start);
            self.scope.entities[own].meaning = meaning.clone();
            self.scope.entities[own].depth = Some(format!("{} - 1", names[0]));
            let step = self.recursive_step(own, result, opened.start);
            let deeper = if self.lapses(3) { " + (late * 90)" } else { "" };
            self.scope.entities[own].depth = Some(format!(
                "{}{deeper}",
                self.choices
                    .between(1, if self.is_defined() { 3 } else { 6 })
            ));
            format!("if {} <= 0 then {base} else {step}", names[0])
        } else {
            self.body(result, 3, opened.start)
        };
        self.level -= 1;
        self.scope.close(opened);
        (
            self.scope.entities[own].meaning,
            self.scope.entities[own].is_pinned,
        ) = (meaning, false);
        format!("{heading} ~ {body}")
    }

    fn recursive_step(&mut self, own: usize, result: Option<&Type>, parameters: usize) -> String {
        let Some(again) = self.call(&self.scope.entities[own].clone(), 1) else {
            return self.body(result, 1, parameters);
        };
        match result {
            _ if self.choices.one_in(3) => again,
            Some(result) if self.has_all(&[Feature::LetExpressions, Feature::Constants]) => {
                let (opened, name) = (self.scope.open(), self.new_name("c"));
                self.scope
                    .declare(Entity::new(&name, Meaning::Constant(result.clone())));
                let rest = self.stored(result, 2);
                self.scope.close(opened);
                format!("let const {name} ~ {again} in {rest}")
            }
            Some(_) => again,
            None => format!(
                "begin {}; {again}; {} end",
                self.command(1),
                self.body(None, 2, parameters)
            ),
        }
    }

    /// `parameters` is the place in the scope where they start.
    fn body(&mut self, result: Option<&Type>, depth: u32, parameters: usize) -> String {
        if let Some(result) = result {
            return self.stored(result, depth);
        }
        let body = if depth > 1 && (self.nests && !self.choices.one_in(6) || self.choices.one_in(2))
        {
            let most_routines = if self.level < 3 || self.nests && self.room > -150 {
                2
            } else {
                1
            };
            self.let_command(most_routines, |this, first| {
                format!("{}; {}", this.call_each(first), this.commands(2))
            })
        } else {
            self.commands(depth - 1)
        };
        format!("begin {body}; {} end", self.print_from(parameters))
    }
}

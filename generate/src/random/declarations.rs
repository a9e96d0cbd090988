//! Writes `let` commands, and the declarations of constants, variables and types.

use super::routines::Context;
use super::scope::{Block, Entity};
use super::writer::{Conduct, MAX_TYPE_DEPTH, Writer};
use crate::Feature;
use crate::types::{Meaning, Type};

#[derive(Clone, Copy)]
enum Declaration {
    Variable,
    Constant,
    Routine,
}

impl Writer<'_, '_> {
    /// A `let` command. It sets its variables, runs the commands that `write_body` gives, and then
    /// prints all that it declared.
    pub fn let_command(
        &mut self,
        max_routines: i32,
        write_body: impl FnOnce(&mut Self, Block) -> String,
    ) -> String {
        let block = self.scope.open();
        let mut declarations = Vec::new();
        for planned in self.plan_declarations(max_routines) {
            declarations.extend(self.declaration_use(Context::Command));
            let declaration = match planned {
                Declaration::Variable if self.has(Feature::Variables) => Some(self.variable()),
                Declaration::Variable | Declaration::Constant => self.constant(1),
                Declaration::Routine => self.routine(Context::Command),
            };
            declarations.extend(declaration);
        }

        let mut commands = self.set_variables(block);
        commands.push(write_body(self, block));
        commands.push(self.print_block(block));
        self.scope.close(block);

        let body = format!("begin {} end", commands.join("; "));
        if declarations.is_empty() {
            body
        } else {
            format!("let {} in {body}", declarations.join("; "))
        }
    }

    /// Chooses what a `let` command declares, and in which order.
    fn plan_declarations(&mut self, max_routines: i32) -> Vec<Declaration> {
        let max_variables = if self.is_defined() { 2 } else { 4 };
        let min_routines = (max_routines + 1) / 3;
        let variables = self.choices.between(1, max_variables);
        let routines = self.choices.between(min_routines, max_routines);
        let constants = self.choices.between(0, 2);

        let mut plan = vec![Declaration::Variable; variables as usize];
        plan.extend(vec![Declaration::Routine; routines as usize]);
        plan.extend(vec![Declaration::Constant; constants as usize]);
        if self.is_defined() && self.choices.one_in(2) {
            // A Fisher-Yates shuffle.
            for index in 1..plan.len() {
                plan.swap(index, self.choices.below(index + 1));
            }
        }
        plan
    }

    /// The declarations of a `let` expression, of which there may be none. Nothing can set a
    /// variable there, so a variable only takes up space.
    pub fn expression_declarations(&mut self, depth: u32) -> Vec<String> {
        let count = if self.is_defined() {
            self.choices.between(1, 2)
        } else {
            1
        };
        let mut declarations = Vec::new();
        for _ in 0..count {
            declarations.extend(self.declaration_use(Context::Expression));
            let declaration = match self.choices.below(8) {
                6 if self.is_defined() && self.has(Feature::Variables) => Some(self.variable()),
                7 if self.is_defined() => self.routine(Context::Expression),
                _ => self.constant(depth),
            };
            declarations.extend(declaration);
        }
        declarations
    }

    /// Declares a constant, if the features allow one.
    pub fn constant(&mut self, depth: u32) -> Option<String> {
        if !self.has(Feature::Constants) {
            return None;
        }
        let type_depth = if self.is_defined() { MAX_TYPE_DEPTH } else { 1 };
        let ty = self.random_type(type_depth);
        let value = self.expression(&ty, depth);
        let meaning = Meaning::Constant(ty);
        let name = self.name_for(&meaning);
        let index = self.scope.declare(Entity::new(&name, meaning));
        self.scope[index].range = value.range;
        Some(format!("const {name} ~ {}", value.text))
    }

    /// Declares a variable, and sometimes a name for its type before it.
    fn variable(&mut self) -> String {
        let ty = self.random_type(MAX_TYPE_DEPTH);
        let mut declarations = Vec::new();
        let odds_of_naming = if ty.is_composite() { 2 } else { 6 };
        if self.has(Feature::Types) && self.choices.one_in(odds_of_naming) {
            declarations.push(self.type_declaration(&ty));
        }
        let type_text = self.type_text(&ty);
        let meaning = Meaning::Variable(ty);
        let name = self.name_for(&meaning);
        let index = self.scope.declare(Entity::new(&name, meaning));
        self.scope[index].is_pending = true;
        declarations.push(format!("var {name}: {type_text}"));
        declarations.join("; ")
    }

    fn type_declaration(&mut self, ty: &Type) -> String {
        let type_text = self.type_text(ty);
        let meaning = Meaning::Type(ty.clone());
        let name = self.name_for(&meaning);
        self.scope.declare(Entity::new(&name, meaning));
        format!("type {name} ~ {type_text}")
    }

    /// The commands that give a block's variables their first values. After them, nothing in the
    /// block is pending.
    fn set_variables(&mut self, block: Block) -> Vec<String> {
        let mut commands = Vec::new();
        for index in self.scope.indexes_in(block) {
            let entity = self.scope[index].clone();
            if let Meaning::Variable(ty) = &entity.meaning
                && entity.is_pending
                && let Some(command) = self.first_assignment(&entity.name, ty)
            {
                commands.push(command);
                // The value of the next variable may read this one.
                self.scope[index].is_pending = false;
            }
        }
        for index in self.scope.indexes_in(block) {
            self.scope[index].is_pending = false;
        }
        commands
    }

    /// Sets one variable. A careless program sometimes does not.
    fn first_assignment(&mut self, name: &str, ty: &Type) -> Option<String> {
        let conduct = self.conduct;
        let command = match conduct {
            Conduct::Defined if ty.is_composite() && self.choices.one_in(3) => {
                self.assign_each_word(name, ty)
            }
            Conduct::Defined if self.choices.one_in(3) => {
                format!("{name} := {}", self.storable_expression(ty, 1))
            }
            Conduct::Careless if self.choices.one_in(5) => return None,
            Conduct::Lapsing if self.lapses(5) => {
                let value = self.storable_literal(ty);
                format!("if late = 0 then {name} := {value} else")
            }
            _ => format!("{name} := {}", self.storable_literal(ty)),
        };
        Some(command)
    }

    fn assign_each_word(&mut self, name: &str, ty: &Type) -> String {
        let mut commands = Vec::new();
        for scalar in ty.scalars() {
            let value = self.storable_literal(scalar.ty);
            commands.push(format!("{name}{} := {value}", scalar.selectors));
        }
        commands.join("; ")
    }
}

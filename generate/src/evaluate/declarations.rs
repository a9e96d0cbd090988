//! Evaluates declarations and types, and looks names up.

use tam_frontend::triangle::names::{is_fresh, is_standard_name, marked_standard_name};
use tam_frontend::triangle::syntax::{Kind, Node};

use super::environment::Entity;
use super::{Evaluated, Evaluator, standard, undefined};
use crate::features::Construct;
use crate::value::{Field, Value};

/// The largest array that a program may declare, in words.
const MAX_ARRAY_SIZE: u64 = 1 << 22;

impl<'a> Evaluator<'a, '_> {
    pub(super) fn declare_all(&mut self, declarations: &'a [Node]) -> Evaluated<()> {
        for declaration in declarations {
            match (declaration.kind, &declaration.children[..]) {
                (Kind::Meaning(_) | Kind::Spelling(_), inner) => {
                    self.constructs.note(declaration);
                    self.declare_all(inner)?;
                }
                (Kind::Recursive, routines) => {
                    let first = self.environment.checkpoint();
                    self.declare_all(routines)?;
                    self.environment.let_routines_see_each_other(&first);
                }
                (Kind::Private, [hidden, shown]) => {
                    let before = self.environment.checkpoint();
                    self.declare_all(&hidden.children)?;
                    let between = self.environment.checkpoint();
                    self.declare_all(&shown.children)?;
                    self.environment.hide(&before, &between);
                }
                _ => self.declare(declaration)?,
            }
        }
        Ok(())
    }

    fn declare(&mut self, declaration: &'a Node) -> Evaluated<()> {
        let definition = &declaration.children[0];
        let entity = match declaration.kind {
            Kind::Const | Kind::InitialisedVar => {
                let value = self.evaluate(definition)?;
                self.environment.allocate(value)
            }
            Kind::Var => {
                let value = self.unset_value(definition)?;
                self.environment.allocate(value)
            }
            Kind::Type => Entity::Type(self.unset_value(definition)?),
            _ => Entity::Routine(self.environment.closure(declaration)),
        };
        // A routine counts as having run only when it is called.
        if !matches!(entity, Entity::Routine(_)) {
            self.constructs.note(declaration);
        }
        self.bind(declaration, entity);
        Ok(())
    }

    /// Gives a meaning to the name that a declaration or a formal parameter declares.
    pub(super) fn bind(&mut self, declaration: &'a Node, entity: Entity<'a>) {
        let name = declaration.text.as_str();
        // The search is slow, so it is left out once the answer is known.
        if !self.constructs.contains(Construct::Hiding)
            && !is_fresh(name)
            && self.environment.find(name).is_some()
        {
            self.constructs.insert(Construct::Hiding);
        }
        if is_standard_name(name) {
            self.constructs.insert(Construct::HidingStandard);
        }
        self.environment.bind(declaration, entity);
    }

    /// What the name in a node means. This notes the constructs that such a use is.
    pub(super) fn look_up(&mut self, node: &'a Node) -> Entity<'a> {
        let Some(binding) = self.environment.find(&node.text) else {
            if let Some(construct) = standard::construct_of(&node.text) {
                self.note(construct);
            }
            return Entity::Standard(marked_standard_name(&node.text).unwrap_or(&node.text));
        };
        let entity = binding.entity.clone();
        // Compiled code follows no static link to a global, and a type is not in the store at all.
        if binding.level > 0 && binding.declaration.kind != Kind::Type {
            match self.environment.level() - binding.level {
                0 => {}
                1 => self.note(Construct::OuterName),
                _ => self.note(Construct::FarName),
            }
        }
        entity
    }

    /// What a new variable of a type holds: the type's shape, with every word unset.
    fn unset_value(&mut self, type_node: &'a Node) -> Evaluated<Value<'a>> {
        self.constructs.note(type_node);
        let value = match type_node.kind {
            Kind::ArrayType => {
                let element = self.unset_value(&type_node.children[0])?;
                let length = type_node.text.parse().unwrap_or(u32::MAX);
                if element.size() * u64::from(length) > MAX_ARRAY_SIZE {
                    return undefined("a variable is too large", type_node);
                }
                Value::Array(vec![element; length as usize])
            }
            Kind::RecordType => {
                let mut fields = Vec::new();
                for label in &type_node.children {
                    fields.push(Field {
                        name: &label.text,
                        value: self.unset_value(&label.children[0])?,
                    });
                }
                Value::Record(fields)
            }
            _ => match self.look_up(type_node) {
                Entity::Type(value) => value,
                // Each standard type is one word.
                _ => Value::Unset,
            },
        };
        self.spend(value.size(), type_node)?;
        Ok(value)
    }
}

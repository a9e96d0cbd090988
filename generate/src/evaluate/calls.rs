//! Evaluates calls, of the program's own routines and of the standard ones.

use tam_frontend::triangle::syntax::{Kind, Node};

use super::environment::{Closure, Entity, Location};
use super::{Evaluated, Evaluator, ill_typed, undefined};
use crate::features::Construct;
use crate::value::Value;

impl<'a> Evaluator<'a, '_> {
    /// Runs a call. The caller must restore the environment afterwards.
    pub(super) fn call(&mut self, call: &'a Node) -> Evaluated<Value<'a>> {
        let callee = self.look_up(call);
        let mut arguments = Vec::new();
        for argument in &call.children {
            arguments.push(self.argument(argument, &callee)?);
        }
        match callee {
            Entity::Routine(routine) => self.call_declared(routine, arguments, call),
            Entity::Standard(name) => {
                let location = match arguments.first() {
                    Some(Entity::Stored(location)) => Some(location),
                    _ => None,
                };
                self.call_standard(name, location, call)
            }
            Entity::Stored(_) | Entity::Type(_) => ill_typed(call),
        }
    }

    /// Evaluates an argument, and gives what the formal parameter will mean.
    fn argument(&mut self, argument: &'a Node, callee: &Entity<'a>) -> Evaluated<Entity<'a>> {
        match argument.kind {
            Kind::VarArgument => {
                let variable = argument.descendants().find(|each| each.kind == Kind::Name);
                let declared_by = variable.and_then(|name| self.environment.kind_of(&name.text));
                if declared_by == Some(Kind::VarParameter) && matches!(callee, Entity::Routine(_)) {
                    self.note(Construct::VarPassedOn);
                }
                Ok(Entity::Stored(self.locate(&argument.children[0])?))
            }
            Kind::ProcArgument | Kind::FuncArgument => {
                match self.environment.kind_of(&argument.text) {
                    None => self.note(Construct::StandardArgument),
                    Some(Kind::ProcParameter | Kind::FuncParameter) => {
                        self.note(Construct::RoutinePassedOn);
                    }
                    Some(_) => {}
                }
                Ok(self.look_up(argument))
            }
            _ => {
                let value = self.evaluate(argument)?;
                if value.is_composite() {
                    self.note(Construct::WholePassed);
                }
                Ok(self.environment.allocate(value))
            }
        }
    }

    fn call_declared(
        &mut self,
        routine: Closure<'a>,
        arguments: Vec<Entity<'a>>,
        call: &Node,
    ) -> Evaluated<Value<'a>> {
        let declaration = routine.declaration;
        let [parameters, .., body] = &declaration.children[..] else {
            return ill_typed(call);
        };
        // The search is slow, so it is left out once the answer is known.
        if !self.constructs.contains(Construct::Recursion) && self.is_running(declaration) {
            self.note(Construct::Recursion);
        }
        if routine.level > 0 {
            self.note(Construct::NestedRoutine);
        }
        self.constructs.note(declaration);

        self.environment.enter(routine);
        for (parameter, argument) in parameters.children.iter().zip(arguments) {
            self.constructs.note(parameter);
            self.bind(parameter, argument);
        }
        self.open_calls.push(declaration);
        let result = self.evaluate(body)?;
        self.open_calls.pop();

        if result.is_composite() {
            self.note(Construct::WholeReturned);
        }
        Ok(result)
    }

    fn is_running(&self, routine: &Node) -> bool {
        self.open_calls
            .iter()
            .any(|&open| std::ptr::eq(open, routine))
    }

    /// Runs a standard routine. None of them has more than one argument.
    fn call_standard(
        &mut self,
        name: &str,
        argument: Option<&Location>,
        call: &Node,
    ) -> Evaluated<Value<'a>> {
        let mut word = 0;
        if let Some(location) = argument
            && let Value::Integer(given) | Value::Char(given) = self.value_at(location, call)?
        {
            word = *given;
        }
        // Each procedure gives the value that it has read, if it reads one.
        let transfer = match name {
            "chr" | "put" if char::from_u32(word as u32).is_none() => {
                return undefined("a code is no character", call);
            }
            "chr" => return Ok(Value::Char(word)),
            "ord" => return Ok(Value::Integer(word)),
            "eol" => return Ok(Value::Boolean(self.console.at_eol())),
            "eof" => return Ok(Value::Boolean(self.console.at_eof())),
            "put" => self.console.put(word).map(|()| None),
            "putint" => self.console.put_int(word).map(|()| None),
            "puteol" => self.console.put_eol().map(|()| None),
            "geteol" => self.console.get_eol().map(|()| None),
            "get" => self.console.get().map(Value::Char).map(Some),
            "getint" => self.console.get_int().map(Value::Integer).map(Some),
            _ => unreachable!("the standard routine `{name}` has no meaning here"),
        };
        // The console is in memory, so a bad number is the only way in which it can fail.
        let Ok(read) = transfer else {
            return undefined("a number in its input is too long", call);
        };
        if let Some(value) = read
            && let Some(variable) = argument
        {
            if let Value::Integer(number) = value {
                self.checked_integer(number.into(), call)?;
            }
            self.record(call, &value);
            *self.value_at(variable, call)? = value;
        }
        Ok(Value::Unset)
    }
}

//! Writes procedures and functions, and the calls of them.
//!
//! A recursive routine is made to end by its first parameter, which counts the depth down. A call
//! from outside passes a small literal:
//!
//! ```text
//! func f1 (c2: Integer, ...): Integer ~ if c2 <= 0 then BASE else ... f1(c2 - 1, ...) ...
//! ```

use super::scope::{Block, Entity};
use super::writer::{MAX_TYPE_DEPTH, Writer};
use crate::Feature;
use crate::types::{Meaning, Signature, Type};

/// LB and L1 to L6 reach this many frames, so routines can nest no deeper.
const MAX_LEVEL: usize = 7;
/// A program that nests deeply goes on declaring several routines in each until its budget is this
/// far overdrawn.
const MAX_OVERDRAFT: i32 = 150;
/// What a recursion needs to count its depth down, besides a way to branch.
const RECURSION_FEATURES: [Feature; 4] = [
    Feature::Recursion,
    Feature::Parameters,
    Feature::Comparisons,
    Feature::Arithmetic,
];

/// The kind of `let` that declares a routine.
#[derive(Clone, Copy, PartialEq)]
pub enum Context {
    /// The routine is called only after the variables around it are set, and so may use them.
    Command,
    /// The routine may be called before the variables around it are set. It must be a function.
    Expression,
}

/// What is decided about a routine before any of it is written.
#[derive(Clone, Copy)]
struct Plan {
    is_function: bool,
    is_recursive: bool,
}

impl Writer<'_, '_> {
    /// Declares a routine, if the features, the budget and the level allow one.
    pub fn routine(&mut self, context: Context) -> Option<String> {
        let plan = self.plan_routine(context)?;
        let outer_assumed_set = self.scope.assumed_set;
        let mut may_read_pending = false;
        if context == Context::Command {
            may_read_pending = self.scope.has_pending();
            self.scope.assumed_set = self.scope.next_index();
        }
        let signature = self.signature(plan);
        let index = self.scope.next_index();
        let text = self.define(&signature, plan);
        self.scope[index].is_pending = may_read_pending;
        self.scope.assumed_set = outer_assumed_set;
        Some(text)
    }

    fn plan_routine(&mut self, context: Context) -> Option<Plan> {
        let is_in_command = context == Context::Command;
        let may_be_procedure = is_in_command && self.has(Feature::Procedures);
        // Procedures nest more readily than functions do.
        let odds_of_function = if self.nests_deeply { 5 } else { 2 };
        let is_function = self.has(Feature::Functions)
            && (!may_be_procedure || self.choices.one_in(odds_of_function));
        if !is_function && !may_be_procedure {
            return None;
        }

        let is_affordable = self.budget > 0 || (self.nests_deeply && is_in_command);
        let max_level = if self.has(Feature::NestedRoutines) {
            MAX_LEVEL
        } else {
            1
        };
        if !is_affordable || self.level >= max_level {
            return None;
        }

        let branching = if is_function {
            Feature::IfExpressions
        } else {
            Feature::If
        };
        let odds_of_recursion = if self.nests_deeply { 6 } else { 3 };
        let is_recursive = self.has(branching)
            && self.has_all(&RECURSION_FEATURES)
            && self.choices.one_in(odds_of_recursion);
        Some(Plan {
            is_function,
            is_recursive,
        })
    }

    fn signature(&mut self, plan: Plan) -> Signature {
        if self.is_defined()
            && !plan.is_recursive
            && self.has(Feature::RoutineParameters)
            && self.choices.one_in(3)
            && let Some(signature) = self.passable_signature(plan)
        {
            return signature;
        }
        let mut parameters = Vec::new();
        if plan.is_recursive {
            parameters.push(Meaning::Constant(Type::Integer));
        }
        for _ in 0..self.choices.between(0, 3) {
            parameters.extend(self.parameter());
        }
        // A last argument has all the others under it on the stack.
        if self.declares_operands && self.has(Feature::Parameters) {
            parameters.push(Meaning::Constant(Type::Integer));
        }
        let result = plan.is_function.then(|| self.movable_type(1));
        Signature { parameters, result }
    }

    /// The signature of a routine parameter of some routine in scope. A new routine with this
    /// signature can be passed to that one.
    fn passable_signature(&mut self, plan: Plan) -> Option<Signature> {
        let routine_parameter = |entity: &Entity| {
            let parameters = &entity.meaning.signature()?.parameters;
            parameters
                .iter()
                .filter_map(Meaning::signature)
                .find(|signature| signature.is_function() == plan.is_function)
                .cloned()
        };
        let receiver = self.pick_entity(|entity| routine_parameter(entity).is_some())?;
        routine_parameter(&receiver)
    }

    /// A formal parameter. A `var` or routine parameter is modelled on something in scope, so that
    /// a call will have an argument for it.
    fn parameter(&mut self) -> Option<Meaning> {
        match self.choices.below(5) {
            2 | 3 if self.has(Feature::VarParameters) => {
                self.type_of_variable_part(3).map(Meaning::Variable)
            }
            4 if self.has(Feature::RoutineParameters) => {
                let model = self.pick_entity(Entity::is_passable_routine)?;
                Some(model.meaning)
            }
            _ if self.has(Feature::Parameters) => {
                Some(Meaning::Constant(self.movable_type(MAX_TYPE_DEPTH)))
            }
            _ => None,
        }
    }

    /// Writes a routine's declaration, and leaves the routine as the last entity in scope.
    fn define(&mut self, signature: &Signature, plan: Plan) -> String {
        let meaning = Meaning::Routine(signature.clone());
        let name = self.name_for(&meaning);
        let routine = self.scope.declare(Entity::new(&name, Meaning::Unfinished));
        // A recursive call needs the names of the routine and of its first parameter.
        self.scope[routine].is_pinned = plan.is_recursive;

        let parameters = self.scope.open();
        let mut parameter_names = Vec::new();
        for parameter in &signature.parameters {
            let name = self.name_for(parameter);
            let index = self.scope.declare(Entity::new(&name, parameter.clone()));
            self.scope[index].is_pinned = plan.is_recursive && parameter_names.is_empty();
            parameter_names.push(name);
        }
        let heading = self.heading(&name, signature, &parameter_names);

        self.level += 1;
        let body = if plan.is_recursive {
            self.recursive_body(routine, signature, &parameter_names[0], parameters)
        } else {
            self.body(signature, 3, parameters)
        };
        self.level -= 1;

        self.scope.close(parameters);
        self.scope[routine].meaning = meaning;
        self.scope[routine].is_pinned = false;
        format!("{heading} ~ {body}")
    }

    /// The heading of a routine or of a routine parameter.
    fn heading(&mut self, name: &str, signature: &Signature, parameter_names: &[String]) -> String {
        let parameters: Vec<_> = parameter_names
            .iter()
            .zip(&signature.parameters)
            .map(|(name, meaning)| self.formal_parameter(name, meaning))
            .collect();
        let heading = format!("{} {name} ({})", signature.keyword(), parameters.join(", "));
        match &signature.result {
            Some(result) => format!("{heading}: {}", self.type_text(result)),
            None => heading,
        }
    }

    fn formal_parameter(&mut self, name: &str, meaning: &Meaning) -> String {
        match meaning {
            Meaning::Variable(ty) => format!("var {name}: {}", self.type_text(ty)),
            Meaning::Constant(ty) => format!("{name}: {}", self.type_text(ty)),
            Meaning::Routine(signature) => {
                let unused_names: Vec<_> = (0..signature.parameters.len())
                    .map(|index| format!("x{index}"))
                    .collect();
                self.heading(name, signature, &unused_names)
            }
            // No parameter has these meanings.
            Meaning::Type(_) | Meaning::Unfinished => String::new(),
        }
    }

    /// A function's expression, or a procedure's commands. A procedure ends by printing its
    /// parameters.
    fn body(&mut self, signature: &Signature, depth: u32, parameters: Block) -> String {
        if let Some(result) = &signature.result {
            return self.storable_expression(result, depth);
        }
        let has_declarations =
            depth > 1 && ((self.nests_deeply && !self.choices.one_in(6)) || self.choices.one_in(2));
        let commands = if has_declarations {
            let may_branch_out =
                self.level < 3 || (self.nests_deeply && self.budget > -MAX_OVERDRAFT);
            let max_routines = if may_branch_out { 2 } else { 1 };
            self.let_command(max_routines, Self::block_body)
        } else {
            self.commands(depth - 1)
        };
        let prints = self.print_block(parameters);
        format!("begin {commands}; {prints} end")
    }

    /// The body of the recursive routine whose index in the scope is `routine`. `counter` is the
    /// name of its first parameter.
    fn recursive_body(
        &mut self,
        routine: usize,
        signature: &Signature,
        counter: &str,
        parameters: Block,
    ) -> String {
        // The routine is still unfinished, so the base case cannot call it.
        let base = self.body(signature, 1, parameters);

        self.scope[routine].meaning = Meaning::Routine(signature.clone());
        self.scope[routine].depth_argument = Some(format!("{counter} - 1"));
        let step = self.recursive_step(routine, signature, parameters);

        // All later calls come from outside.
        let lapse = if self.lapses(3) { " + (late * 90)" } else { "" };
        let max_depth = if self.is_defined() { 3 } else { 6 };
        let depth = self.choices.between(1, max_depth);
        self.scope[routine].depth_argument = Some(format!("{depth}{lapse}"));
        format!("if {counter} <= 0 then {base} else {step}")
    }

    /// The branch of a recursive routine that calls the routine again.
    fn recursive_step(
        &mut self,
        routine: usize,
        signature: &Signature,
        parameters: Block,
    ) -> String {
        let callee = self.scope[routine].clone();
        let Some(call) = self.call(&callee, 1) else {
            return self.body(signature, 1, parameters);
        };
        let is_tail_call = self.choices.one_in(3);
        if is_tail_call {
            return call;
        }
        match &signature.result {
            Some(result) if self.has_all(&[Feature::LetExpressions, Feature::Constants]) => {
                let block = self.scope.open();
                let name = self.new_name("c");
                self.scope
                    .declare(Entity::new(&name, Meaning::Constant(result.clone())));
                let rest = self.storable_expression(result, 2);
                self.scope.close(block);
                format!("let const {name} ~ {call} in {rest}")
            }
            Some(_) => call,
            None => {
                let before = self.command(1);
                let after = self.body(signature, 2, parameters);
                format!("begin {before}; {call}; {after} end")
            }
        }
    }

    /// A call of some function with that result or, given `None`, of some procedure.
    pub fn call_giving(&mut self, result: Option<&Type>, depth: u32) -> Option<String> {
        let callee = self.pick_entity(|entity| entity.meaning.is_routine_giving(result))?;
        self.call(&callee, depth)
    }

    /// A call of a routine, or `None` if nothing in scope can be passed for some parameter.
    pub fn call(&mut self, callee: &Entity, depth: u32) -> Option<String> {
        self.budget -= 1;
        let mut arguments = Vec::new();
        for parameter in &callee.meaning.signature()?.parameters {
            let argument = match &callee.depth_argument {
                Some(depth_argument) if arguments.is_empty() => depth_argument.clone(),
                _ => self.argument(parameter, depth)?,
            };
            arguments.push(argument);
        }
        Some(format!("{}({})", callee.name, arguments.join(", ")))
    }

    fn argument(&mut self, parameter: &Meaning, depth: u32) -> Option<String> {
        match parameter {
            Meaning::Constant(ty) => Some(self.storable_expression(ty, depth)),
            Meaning::Variable(ty) => Some(format!("var {}", self.variable_place(ty, depth)?)),
            Meaning::Routine(signature) => {
                let routine = self.pick_entity(|entity| {
                    entity.is_passable_routine() && entity.meaning == *parameter
                })?;
                Some(format!("{} {}", signature.keyword(), routine.name))
            }
            Meaning::Type(_) | Meaning::Unfinished => None,
        }
    }
}

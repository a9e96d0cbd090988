//! Writes the whole program, its commands, and the commands that print its results.

use super::scope::Block;
use super::writer::{Conduct, MAX_TYPE_DEPTH, Writer};
use crate::Feature;
use crate::types::Type;

/// The values that `late` may take in the last lap of a [`Conduct::Lapsing`] program.
const LATE_VALUES: [&str; 5] = ["1", "(0 - 1)", "0", "2", "(0 - 3)"];

impl Writer<'_, '_> {
    pub fn program(mut self) -> String {
        match self.conduct {
            Conduct::Defined => self.main_block(Self::block_body),
            Conduct::Careless => {
                self.main_block(|this, block| this.counted_loop(|this| this.block_body(block)))
            }
            Conduct::Lapsing => {
                let late = self.choices.pick(&LATE_VALUES);
                let main = self.main_block(|this, block| {
                    let advance = format!("lap := lap + 1; late := if lap = 4 then {late} else 0");
                    let body = this.block_body(block);
                    format!("while lap < 4 do begin {advance}; {body}; putint(lap) end")
                });
                format!("let var lap: Integer; var late: Integer in {main}")
            }
        }
    }

    /// The outermost `let`. It runs `body`, and then prints a few Integers.
    fn main_block(&mut self, body: impl FnOnce(&mut Self, Block) -> String) -> String {
        // The routines must leave some of the budget for the commands that call them.
        let reserved = self.budget / 3;
        self.budget -= reserved;
        let max_routines = if self.nests_deeply { 2 } else { 4 };
        self.let_command(max_routines, |this, block| {
            this.budget = this.budget.max(0) + reserved;
            let mut commands = vec![body(this, block)];
            let result_count = if this.is_defined() { 1 } else { 3 };
            for _ in 0..result_count {
                commands.push(this.print_expression(&Type::Integer, 1));
            }
            commands.join("; ")
        })
    }

    /// The body of the program's or a routine's `let`.
    pub fn block_body(&mut self, block: Block) -> String {
        self.calls_and_commands(block, 2)
    }

    /// Calls each routine of a block, so that all that was declared is run, and then goes on with
    /// random commands.
    fn calls_and_commands(&mut self, block: Block, depth: u32) -> String {
        let calls = self.call_each_routine(block);
        let commands = self.commands(depth);
        format!("{calls}; {commands}")
    }

    /// A sequence of one to four commands.
    pub fn commands(&mut self, depth: u32) -> String {
        let max_count = if self.budget > 0 { 4 } else { 1 };
        let count = self.choices.between(1, max_count);
        let commands: Vec<_> = (0..count).map(|_| self.command(depth)).collect();
        commands.join("; ")
    }

    /// A command of any kind. If the chosen kind cannot be written here, the command prints a
    /// value.
    pub fn command(&mut self, depth: u32) -> String {
        self.budget -= 1;
        if let Some(command) = self.command_use(depth) {
            return command;
        }
        // The options from 6 up hold other commands.
        let options = if depth == 0 || self.budget <= 0 {
            6
        } else {
            10
        };
        let command = match self.choices.below(options) {
            0..=2 => self.assignment(),
            3 if self.is_defined() => None,
            3..=5 => self.call_giving(None, 1),
            6 | 7 if self.has(Feature::If) => Some(self.if_command(depth - 1)),
            8 if self.is_defined() || self.choices.one_in(2) => Some(self.inner_block(depth - 1)),
            _ if self.can_loop() => Some(self.counted_loop(|this| this.commands(depth - 1))),
            _ => None,
        };
        command.unwrap_or_else(|| {
            let ty = self.scalar_type();
            self.print_expression(&ty, 2)
        })
    }

    /// An assignment, or `None` if no variable has a part of the chosen type.
    fn assignment(&mut self) -> Option<String> {
        let ty = if self.choices.one_in(3) {
            self.random_type(MAX_TYPE_DEPTH)
        } else if self.is_defined() {
            self.type_of_variable_part(2).unwrap_or(Type::Integer)
        } else {
            Type::Integer
        };
        let place = self.variable_place(&ty, 1)?;
        // Compilers often have a special template for `n := n + 1`.
        let is_step = ty == Type::Integer
            && self.is_defined()
            && self.has(Feature::Arithmetic)
            && self.choices.one_in(6);
        let value = if is_step {
            let step = self.choices.pick(&["+ 1", "- 1", "+ 2"]);
            format!("{place} {step}")
        } else {
            self.storable_expression(&ty, 2)
        };
        Some(format!("{place} := {value}"))
    }

    fn if_command(&mut self, branch_depth: u32) -> String {
        let test = self.expression(&Type::Boolean, 2).text;
        let then = self.commands(branch_depth);
        let otherwise = if self.choices.one_in(4) {
            String::new()
        } else {
            self.command(branch_depth)
        };
        format!("if {test} then begin {then} end else begin {otherwise} end")
    }

    fn inner_block(&mut self, body_depth: u32) -> String {
        let max_routines = if self.is_defined() { 1 } else { 0 };
        self.let_command(max_routines, |this, block| {
            this.calls_and_commands(block, body_depth)
        })
    }

    /// Calls each routine of a block for which there are arguments in scope.
    fn call_each_routine(&mut self, block: Block) -> String {
        let mut commands = Vec::new();
        for callee in self.scope.usable_in(block) {
            if let Some(signature) = callee.meaning.signature()
                && let Some(call) = self.call(&callee, 1)
            {
                commands.push(match &signature.result {
                    Some(result) => self.use_result(&call, result),
                    None => call,
                });
            }
        }
        commands.join("; ")
    }

    /// A command that evaluates a function call. In a defined program it prints the result.
    fn use_result(&mut self, call: &str, ty: &Type) -> String {
        if !self.is_defined() {
            return format!("let const result ~ {call} in ");
        }
        if !ty.is_composite() {
            return self.print_scalar(call, ty);
        }
        // A call cannot be indexed or selected from, so the result needs a name.
        let name = self.new_name("c");
        let type_text = self.type_text(ty);
        let prints = self.print_each_word(&name, ty);
        if self.has(Feature::Constants) {
            format!("let const {name} ~ {call} in begin {prints} end")
        } else {
            format!("let var {name}: {type_text} in begin {name} := {call}; {prints} end")
        }
    }

    /// Prints every constant and variable of a block, so that a wrong value cannot go unseen. Only
    /// a defined program does so.
    pub fn print_block(&mut self, block: Block) -> String {
        if !self.is_defined() {
            return String::new();
        }
        let mut commands = Vec::new();
        for entity in self.scope.usable_in(block) {
            if let Some(ty) = entity.meaning.value_type() {
                commands.push(self.print_each_word(&entity.name, ty));
            }
        }
        commands.join("; ")
    }

    fn print_each_word(&mut self, name: &str, ty: &Type) -> String {
        let mut commands = Vec::new();
        for scalar in ty.scalars() {
            let place = format!("{name}{}", scalar.selectors);
            commands.push(self.print_scalar(&place, scalar.ty));
        }
        commands.join("; ")
    }

    /// Prints a new expression of a scalar type.
    fn print_expression(&mut self, ty: &Type, depth: u32) -> String {
        let value = self.expression(ty, depth);
        self.print_scalar(&value.text, ty)
    }

    fn print_scalar(&mut self, value: &str, ty: &Type) -> String {
        // On average a print costs half a phrase.
        if self.choices.one_in(2) {
            self.budget -= 1;
        }
        match ty {
            // At the end of the input, `get` gives a code that is no character.
            Type::Char if self.has(Feature::Input) => format!("putint(ord({value}))"),
            Type::Char => format!("put({value})"),
            Type::Boolean if self.has(Feature::IfExpressions) => {
                format!("putint(if {value} then 1 else 0)")
            }
            Type::Boolean => format!("if {value} then putint(1) else putint(0)"),
            _ if self.is_defined() => format!("putint({value}); puteol()"),
            _ => format!("putint({value})"),
        }
    }
}

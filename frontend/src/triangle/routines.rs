//! Translates the declarations of routines, with their formal parameters.
//!
//! The code of a routine stands where the routine is declared, with a jump over it. With static
//! links, a routine's arguments lie just below the base of its frame, and its own variables lie
//! above the link words:
//!
//! ```text
//! proc p(a: Integer, var b: Char) ~           JUMP after
//!   let var c: Char                       p:  PUSH 1          a is at -2[LB], b at -1[LB],
//!   in ...                                    ...             and c at 3[LB]
//!                                             POP(0) 1
//!                                             RETURN(0) 2
//!                                     after:
//! ```

use tam_machine::{CodeAddress, MAX_WORDS, Op, Word};

use super::ast::{self, Declaration, Definition, Formal, Named, RoutineBody, Signature};
use super::protocol::RoutineShape;
use super::scope::{Callee, Entity, Meaning, Slot};
use super::translate::Translator;
use crate::debug::{Routine, Variable};
use crate::types::{Type, TypeId};
use crate::{Diagnostic, Protocol, Rule, Span, protocol_name};

/// How deeply routines may nest. LB and L1 to L6 reach this many frames.
const MAX_LEVEL: usize = 7;

/// The types in a routine's signature.
struct SignatureTypes {
    formals: Vec<TypeId>,
    result: Option<TypeId>,
}

/// A routine that has been declared, and whose code is still to come.
struct Heading {
    /// The routine's index in the order of declaration.
    index: usize,
    type_id: TypeId,
    types: SignatureTypes,
}

/// What stands for the entry of a routine until its code starts. No true address is negative.
fn provisional_entry(index: usize) -> CodeAddress {
    CodeAddress(!(index as Word))
}

impl Translator<'_> {
    pub fn routine(&mut self, name: Span, routine: &ast::Routine) {
        // The name is declared before the body is translated, so that the routine can call itself.
        let heading = self.heading(name, routine);
        self.routine_code(name, routine, &heading);
    }

    /// Translates `rec D end`, in which a routine may call one that comes after it.
    pub fn recursive_routines(&mut self, declarations: &[Declaration]) {
        let mut routines = Vec::new();
        self.collect_routines(declarations, &mut routines);
        let headings: Vec<Heading> = routines
            .iter()
            .map(|each| self.heading(each.name, each.item))
            .collect();
        for (routine, heading) in routines.iter().zip(&headings) {
            self.routine_code(routine.name, routine.item, heading);
        }
        self.has_forward_calls = true;
    }

    /// Collects the routines of a `rec`, and reports its other declarations.
    fn collect_routines<'t>(
        &mut self,
        declarations: &[Declaration<'t>],
        routines: &mut Vec<Named<&'t ast::Routine<'t>>>,
    ) {
        for declaration in declarations {
            match *declaration {
                Declaration::Of(Named {
                    name,
                    item: Definition::Routine(item),
                }) => routines.push(Named { name, item }),
                Declaration::Of(Named { name, .. }) => {
                    let message = format!(
                        "{} is not a routine, so it cannot be recursive",
                        self.quote(name)
                    );
                    self.report_breach(Rule::Recursive, name, message);
                    // Its uses should not be reported too.
                    self.declare(
                        name,
                        Meaning::Variable(Slot {
                            level: 0,
                            offset: 0,
                        }),
                        TypeId::ERROR,
                    );
                }
                Declaration::Private { keyword, .. } => {
                    self.report_breach(Rule::Recursive, keyword, "only routines can be recursive");
                }
                Declaration::Use(used) => {
                    let meaning = self.blame.enter(used);
                    self.collect_routines(meaning, routines);
                }
                Declaration::Recursive(inner) | Declaration::Filling(inner) => {
                    self.collect_routines(inner, routines)
                }
            }
        }
    }

    /// Gives each call from within a `rec` its routine's true entry, once all the code is there.
    pub fn settle_routines(&mut self) {
        if !self.has_forward_calls {
            return;
        }
        let routines = &self.routines;
        self.code
            .replace_negative_targets(|target| routines[!target as usize].entry);
        self.code
            .debug()
            .routines
            .sort_by_key(|routine| routine.code.start);
    }

    /// Checks the signature of a routine, and declares its name.
    fn heading(&mut self, name: Span, routine: &ast::Routine) -> Heading {
        if self.frame.level == MAX_LEVEL {
            let message = format!(
                "{} is nested too deep; routines nest at most 7 deep",
                self.quote(name)
            );
            self.report_limit(name, message);
        }
        let types = self.signature(&routine.signature);
        let type_id = self.types.routine(&types.formals, types.result);
        let index = self.routines.len();
        self.declare(name, Meaning::Routine(Callee::Declared(index)), type_id);
        let entry = provisional_entry(index);
        let shape = RoutineShape {
            index,
            level: self.frame.level + 1,
            entry,
            argument_words: self.argument_words(name, &types.formals),
            result_words: self.result_words(types.result),
        };
        self.routines.push(shape);
        self.survey_routine(&shape);
        let record = Routine {
            name: self.blame.label(name),
            code: entry..entry,
            parameters: Vec::new(),
            locals: Vec::new(),
            result: types.result,
            pointer: None,
        };
        self.code.debug().routines.push(record);
        Heading {
            index,
            type_id,
            types,
        }
    }

    fn routine_code(&mut self, name: Span, routine: &ast::Routine, heading: &Heading) {
        let Heading {
            index,
            type_id,
            ref types,
        } = *heading;
        let outer = self.frame;
        let jump_over = self.code.jump(Op::Jump, name);
        self.routines[index].entry = self.code.label();
        let shape = self.routines[index];
        self.record_name(name, Meaning::Routine(Callee::Declared(index)), type_id);

        self.open_frame(&shape);
        self.scopes.open();
        let parameters = self.declare_parameters(&routine.signature, &types.formals, &shape);
        let pointer = self.frame_pointer();
        let record = &mut self.code.debug().routines[index];
        record.code.start = shape.entry;
        record.parameters = parameters;
        record.pointer = pointer;
        self.templates.enter(&mut self.code, &shape, name);
        self.routine_body(name, &routine.body, types.result);
        self.templates.leave(&mut self.code, &shape, name);
        self.scopes.close();
        self.frame = outer;

        self.code.land(jump_over);
        self.record_end_of_routine(index);
    }

    /// The total size of the arguments of the routine `name`, which is reported if it is too large.
    fn argument_words(&mut self, name: Span, formals: &[TypeId]) -> Word {
        let sizes = formals.iter().map(|&formal| self.types.size(formal));
        let words: i64 = sizes.map(i64::from).sum();
        if words > MAX_WORDS.into() {
            self.report_limit(
                name,
                "these parameters are too large; the limit is 2^30 words",
            );
        }
        words.min(MAX_WORDS.into()) as Word
    }

    fn routine_body(&mut self, name: Span, body: &RoutineBody, result: Option<TypeId>) {
        match body {
            RoutineBody::Proc(command) => self.command(command),
            RoutineBody::Func(value) => {
                let found = self.expr(value);
                let wanted = result.unwrap_or(TypeId::ERROR);
                let role = |this: &Self| format!("the result of {}", this.quote(name));
                self.require_type(Rule::Result, found, wanted, value.span, role);
            }
        }
    }

    /// Binds the parameters of the current routine, whose types are `types`, to their slots. Gives
    /// their debug info.
    fn declare_parameters(
        &mut self,
        signature: &Signature,
        types: &[TypeId],
        routine: &RoutineShape,
    ) -> Vec<Variable> {
        let mut parameters = Vec::new();
        let mut offset = self.templates.layout(routine).first_parameter;
        for (formal, &type_id) in signature.formals.iter().zip(types) {
            let name = self.text(formal.name);
            let slot = Slot {
                level: self.frame.level,
                offset: offset as Word,
            };
            let (meaning, type_in_body) = match *self.types.shape(type_id) {
                // In the body, a `var` parameter has the type of the variable that it refers to.
                Type::Reference(target) => (Meaning::Reference(slot), target),
                Type::Routine { .. } => {
                    self.check_protocol_has_closures(formal.name);
                    (Meaning::Routine(Callee::Closure(slot)), type_id)
                }
                _ => (Meaning::Argument(slot), type_id),
            };
            let entity = Entity {
                meaning,
                type_id: type_in_body,
                declared_at: formal.name,
            };
            // `Self::signature` has already reported any name that is repeated.
            self.scopes.declare(name, entity);
            self.record_name(formal.name, entity.meaning, type_id);
            parameters.push(Variable {
                name: self.blame.label(formal.name),
                offset: slot.offset,
                type_id,
                live: routine.entry..routine.entry,
            });
            offset += i64::from(self.types.size(type_id));
        }
        parameters
    }

    /// Reports the routine parameter `name`, unless the protocol can pass a routine.
    fn check_protocol_has_closures(&mut self, name: Span) {
        let reason = match self.protocol {
            Protocol::StaticLinks => return,
            Protocol::Display => "a routine would need the whole display to go with it",
            Protocol::SeveralResults => "its calls name a fixed routine, and carry no static link",
        };
        let message = format!(
            "{} is a routine parameter, which the {} protocol cannot pass: {reason}",
            self.quote(name),
            protocol_name(self.protocol),
        );
        let hint = "`--protocol static-links` can compile it";
        self.report(Diagnostic::error(name, message).hint(Some(hint)));
    }

    /// Checks a signature, and gives the types in it.
    fn signature(&mut self, signature: &Signature) -> SignatureTypes {
        let result = signature
            .result
            .as_ref()
            .map(|result| self.type_expr(result));
        // A formal hides a type of the same name from the formals after it, so each is declared as
        // it is met. No code is emitted in this scope, so any meaning but a type's will do.
        self.scopes.open();
        let mut formals = Vec::with_capacity(signature.formals.len());
        for formal in signature.formals {
            let type_id = self.formal_type(&formal.item);
            self.declare(formal.name, Meaning::Literal(0), type_id);
            formals.push(type_id);
        }
        self.scopes.close();
        SignatureTypes { formals, result }
    }

    fn formal_type(&mut self, formal: &Formal) -> TypeId {
        match formal {
            Formal::Value(type_expr) => self.type_expr(type_expr),
            Formal::Var(type_expr) => {
                let target = self.type_expr(type_expr);
                self.types.reference(target)
            }
            Formal::Routine(signature) => {
                let SignatureTypes { formals, result } = self.signature(signature);
                self.types.routine(&formals, result)
            }
        }
    }

    /// Notes in the debug info that the routine with this index, and its parameters, end here.
    fn record_end_of_routine(&mut self, index: usize) {
        let end = self.code.label();
        let routine = &mut self.code.debug().routines[index];
        routine.code.end = end;
        for parameter in &mut routine.parameters {
            parameter.live.end = end;
        }
    }
}

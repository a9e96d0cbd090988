//! The state of the walk that checks a program and emits its code.

use tam_machine::{Instruction, Op, Register, Word};

use super::ast::Command;
use super::emit::Emitter;
use super::hints;
use super::scope::{Entity, Meaning, Scopes, Slot};
use crate::diagnostic::{quoted, suggestion};
use crate::types::{Type, TypeId, Types};
use crate::{Diagnostic, Diagnostics, LoadOptions, Rule, Span, Translation};

pub struct Translator<'a> {
    text: &'a str,
    pub scopes: Scopes<'a>,
    pub types: Types,
    pub code: Emitter,
    pub frame: Frame,
    /// The names of each `let` whose body, which has ended, was one command.
    pub short_lets: Vec<Span>,
    maxint: Word,
    diagnostics: &'a mut Diagnostics,
}

/// The routine whose body is being translated.
#[derive(Clone, Copy, Default)]
pub struct Frame {
    pub level: usize,
    /// ST - LB at this point.
    pub height: i64,
    /// Its index in the debug info; `None` for the main program.
    pub routine: Option<usize>,
}

pub fn program(
    text: &str,
    body: &Command,
    options: LoadOptions,
    diagnostics: &mut Diagnostics,
) -> Translation {
    let maxint = options.word.maxint();
    let mut types = Types::default();
    let scopes = Scopes::standard(&mut types, maxint);
    let code = Emitter::new(options.optimize, maxint);
    let mut translator = Translator {
        text,
        scopes,
        types,
        code,
        frame: Frame::default(),
        short_lets: Vec::new(),
        maxint,
        diagnostics,
    };
    translator.command(body);
    let end = text.trim_end().len();
    translator.code.plain(Op::Halt, 0, 0, Span::new(end, end));
    if let Some(span) = translator.code.overflow {
        translator.error(
            span,
            "the program is too large; the limit is 4,000,000 instructions".into(),
        );
    }
    translator.code.output.debug.types = translator.types;
    translator.code.finish()
}

impl<'a> Translator<'a> {
    pub fn text(&self, span: Span) -> &'a str {
        span.of(self.text)
    }

    pub fn quote(&self, span: Span) -> String {
        quoted(self.text(span))
    }

    pub fn report(&mut self, diagnostic: Diagnostic) -> TypeId {
        self.diagnostics.push(diagnostic);
        TypeId::ERROR
    }

    pub fn error(&mut self, span: Span, message: String) -> TypeId {
        self.report(Diagnostic::error(span, message))
    }

    pub fn breach(&mut self, rule: Rule, span: Span, message: String) -> TypeId {
        self.report(Diagnostic::breaking(rule, span, message))
    }

    /// `role` names the phrase, as in "the condition".
    pub fn require(
        &mut self,
        rule: Rule,
        found: TypeId,
        wanted: TypeId,
        span: Span,
        role: impl FnOnce(&Self) -> String,
    ) {
        if !found.fits(wanted) {
            let (found, wanted) = (self.types.describe(found), self.types.describe(wanted));
            self.breach(
                rule,
                span,
                format!("{} must be {wanted}, but this is {found}", role(self)),
            );
        }
    }

    /// A near miss among some names, unless nobody would read it.
    pub fn suggest<'n>(
        &self,
        name: Span,
        candidates: impl Iterator<Item = &'n str>,
    ) -> Option<String> {
        if self.diagnostics.is_full() {
            None
        } else {
            suggestion(self.text(name), candidates)
        }
    }

    pub fn find(&mut self, name: Span) -> Option<Entity> {
        let entity = self.scopes.find(self.text(name));
        if entity.is_none() {
            let hint = match self.text(name) {
                "String" | "Real" | "Float" => Some("this type is not standard Triangle".into()),
                _ if self.diagnostics.is_full() => None,
                spelling => {
                    let ended = self
                        .short_lets
                        .iter()
                        .rev()
                        .find(|each| self.text(**each) == spelling);
                    let ended = ended.map(|&declared| hints::forgotten_begin(self.text, declared));
                    ended
                        .or_else(|| hints::declared_later(self.text, name))
                        .or_else(|| self.suggest(name, self.scopes.names()))
                }
            };
            let message = format!("{} is not declared", self.quote(name));
            self.report(Diagnostic::breaking(Rule::Declared, name, message).hint(hint));
        }
        entity
    }

    /// Reports a name that is the wrong kind of thing.
    pub fn misused(&mut self, name: Span, entity: Entity, wanted: &str) -> TypeId {
        let kind = match (entity.meaning, self.types.shape(entity.type_id)) {
            (Meaning::Type, _) => "a type",
            (Meaning::Literal(_), _) => "a constant",
            (Meaning::Constant(Slot { offset: ..0, .. }), _) => {
                "a constant parameter (declared without `var`)"
            }
            (Meaning::Constant(_), _) => "a constant",
            (Meaning::Variable(_) | Meaning::Reference(_), _) => "a variable",
            (_, Type::Routine { result: None, .. }) => "a procedure",
            _ => "a function",
        };
        let is_constant = matches!(entity.meaning, Meaning::Literal(_) | Meaning::Constant(_));
        let rule = if is_constant && wanted == "a variable" {
            Rule::Assignable
        } else {
            Rule::KindOfName
        };
        let hint = (kind == "a function" && wanted == "a value")
            .then(|| hints::parentheses(self.text(name)));
        self.report(
            Diagnostic::breaking(
                rule,
                name,
                format!(
                    "{} is {kind}, but {wanted} is needed here",
                    self.quote(name)
                ),
            )
            .hint(hint),
        )
    }

    pub fn intern(&mut self, shape: Type, span: Span) -> TypeId {
        let interned = self.types.intern(shape);
        interned.unwrap_or_else(|| {
            self.error(
                span,
                "this type is too large; the limit is 2^30 words".into(),
            )
        })
    }

    /// `None` if the digits are too many for a word.
    pub fn digits(&mut self, span: Span) -> Option<Word> {
        let value = self.text(span).parse().ok();
        if value.is_none() {
            self.error(
                span,
                format!(
                    "{} is more than 2147483647, the most that a word holds",
                    self.quote(span)
                ),
            );
        }
        value
    }

    pub fn number(&mut self, span: Span) -> Word {
        let value = self.digits(span).unwrap_or(0);
        if value > self.maxint {
            let warning = Diagnostic::warning(
                span,
                format!("{value} is more than maxint, {}", self.maxint),
            );
            self.report(warning.hint(Some(
                "arithmetic on it may overflow; `--word 32` raises maxint",
            )));
        }
        value
    }

    /// The register that holds the frame of the routine at `level`.
    pub fn display(&self, level: usize) -> Register {
        // Deeper nesting than the display reaches has been reported.
        if level == 0 {
            Register::SB
        } else {
            Register::display(self.frame.level - level).unwrap_or(Register::L6)
        }
    }

    pub fn emit_at(&mut self, op: Op, n: Word, slot: Slot, span: Span) {
        self.code.emit(
            Instruction::addressed(op, n, slot.offset, self.display(slot.level)),
            span,
        );
    }

    /// Runs `part`, after which the stack holds just a value of the type that it gives.
    pub fn leaving_value(&mut self, part: impl FnOnce(&mut Self) -> TypeId) -> TypeId {
        let height = self.frame.height;
        let type_id = part(self);
        self.frame.height = height + i64::from(self.types.size(type_id));
        type_id
    }
}

//! The walk that checks a Triangle program and emits its code.
//!
//! The book's compiler checks the whole tree in one pass and emits code in another. Every name is
//! declared before it is used, so one walk can do both. The method for each kind of phrase checks
//! it, emits its code, and gives its type if it has one.
//!
//! A phrase that breaks a rule is reported, and gets the type [`TypeId::ERROR`]. That type fits
//! anywhere, so the walk carries on and finds further errors with no echoes of this one. The
//! methods that report an error return that type, so that a caller can return their result.
//!
//! This file has the state of the walk, and the operations that every kind of phrase uses.

use tam_machine::{Op, Word};

use super::ast::Command;
use super::blame::Blame;
use super::emit::Emitter;
use super::frame::Frame;
use super::hints;
use super::protocol::{self, RoutineShape, Survey, Templates};
use super::scope::{Entity, Meaning, Scopes};
use super::texts::Texts;
use crate::diagnostic::suggestion;
use crate::language::Language;
use crate::types::{Type, TypeId, Types};
use crate::{Diagnostic, Diagnostics, LoadOptions, Protocol, Rule, Span, Translation};

/// The state of the walk.
pub struct Translator<'a> {
    pub texts: &'a Texts<'a>,
    pub blame: Blame<'a>,
    pub scopes: Scopes<'a>,
    pub types: Types,
    pub code: Emitter,
    pub frame: Frame,
    pub protocol: Protocol,
    pub templates: Box<dyn Templates>,
    /// The routines that have been declared so far.
    pub routines: Vec<RoutineShape>,
    /// Whether some call may have been emitted before its routine's code.
    pub has_forward_calls: bool,
    /// The survey that this walk makes.
    pub survey: Survey,
    /// The names of each finished `let` whose body was a single command. A later use of such a name
    /// suggests a forgotten `begin`.
    pub short_let_names: Vec<Span>,
    maxint: Word,
    diagnostics: &'a mut Diagnostics,
}

/// What the place in which a name is used needs the name to be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    Value,
    Variable,
    Type,
    Routine(RoutineKind),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RoutineKind {
    Procedure,
    Function,
}

impl Need {
    fn description(self) -> &'static str {
        match self {
            Need::Value => "a value",
            Need::Variable => "a variable",
            Need::Type => "a type",
            Need::Routine(kind) => kind.description(),
        }
    }
}

impl RoutineKind {
    /// The kind of a routine that has this type.
    pub fn of(routine_type: &Type) -> RoutineKind {
        match routine_type {
            Type::Routine {
                result: Some(_), ..
            } => RoutineKind::Function,
            _ => RoutineKind::Procedure,
        }
    }

    fn description(self) -> &'static str {
        match self {
            RoutineKind::Procedure => "a procedure",
            RoutineKind::Function => "a function",
        }
    }
}

/// Checks and translates a whole program, whose tree is `body`.
pub fn program(
    texts: &Texts<'_>,
    language: &Language,
    body: &Command,
    options: LoadOptions,
    diagnostics: &mut Diagnostics,
) -> Translation {
    let mut survey = Survey::default();
    if protocol::needs_survey(options.protocol) {
        // The second walk finds the same errors, and reports them.
        (_, survey) = walk(
            texts,
            language,
            body,
            options,
            survey,
            &mut Diagnostics::default(),
        );
    }
    let (translation, _) = walk(texts, language, body, options, survey, diagnostics);
    translation
}

/// Walks a program once, with the survey that an earlier walk has made, if there was one.
fn walk(
    texts: &Texts<'_>,
    language: &Language,
    body: &Command,
    options: LoadOptions,
    earlier_survey: Survey,
    diagnostics: &mut Diagnostics,
) -> (Translation, Survey) {
    let maxint = options.word.maxint();
    let templates = protocol::templates(options.protocol, earlier_survey, options.word);
    let mut code = Emitter::new(options.optimize, maxint);
    let first_global = templates.start(&mut code);
    let mut types = Types::default();
    let scopes = Scopes::standard(&mut types, maxint);
    let mut translator = Translator {
        texts,
        blame: Blame::new(texts, language),
        scopes,
        types,
        code,
        frame: Frame::main(templates.storage(), first_global),
        protocol: options.protocol,
        templates,
        routines: Vec::new(),
        has_forward_calls: false,
        survey: Survey::default(),
        short_let_names: Vec::new(),
        maxint,
        diagnostics,
    };
    translator.command(body);
    let end = texts.source.trim_end().len();
    translator.code.plain(Op::Halt, 0, 0, Span::new(end, end));
    if let Some(span) = translator.code.overflow() {
        translator.report(Diagnostic::program_too_large(span));
    }
    translator.settle_routines();
    translator.name_own_words();
    translator.blame.locate_code(translator.code.debug());
    translator.code.debug().types = translator.types;
    (translator.code.finish(), translator.survey)
}

impl<'a> Translator<'a> {
    #[inline]
    pub fn text(&self, span: Span) -> &'a str {
        self.texts.of(span)
    }

    /// The text of a span, as a message shows it.
    pub fn quote(&self, span: Span) -> String {
        self.blame.quote(span)
    }

    pub fn report(&mut self, diagnostic: Diagnostic) -> TypeId {
        if let Some(diagnostic) = self.blame.reworded(diagnostic) {
            self.diagnostics.push(diagnostic);
        }
        TypeId::ERROR
    }

    /// Reports that the program has passed a limit of this compiler or of the machine.
    pub fn report_limit(&mut self, span: Span, message: impl Into<String>) -> TypeId {
        self.report(Diagnostic::error(span, message))
    }

    /// Reports that the program breaks a rule of the language.
    pub fn report_breach(&mut self, rule: Rule, span: Span, message: impl Into<String>) -> TypeId {
        self.report(Diagnostic::breaking(rule, span, message))
    }

    /// Reports a breach of `rule` unless the phrase at `span`, whose type is `found`, has the type
    /// `wanted`. `role` gives the subject of the message, such as "a condition".
    pub fn require_type(
        &mut self,
        rule: Rule,
        found: TypeId,
        wanted: TypeId,
        span: Span,
        role: impl FnOnce(&Self) -> String,
    ) {
        if found.fits(wanted) {
            return;
        }
        let found = self.types.describe(found);
        let wanted = self.types.describe(wanted);
        let Some(construct) = self.blame.rule_around(span) else {
            let message = format!("{} must be {wanted}, but this is {found}", role(self));
            self.report_breach(rule, span, message);
            return;
        };
        let message = match self.blame.culprit(span) {
            Some(culprit) => format!("<{}> must be {wanted}, but this is {found}", culprit.hole),
            None => format!(
                "the types of the parts do not fit: {found} stands where {wanted} is needed"
            ),
        };
        let hint = hints::outline(construct);
        self.report(Diagnostic::breaking(Rule::Part, span, message).hint(Some(hint)));
    }

    /// A hint that names a near miss among the candidates. The search is slow, so it is skipped
    /// once no more errors will be shown.
    pub fn suggest<'n>(
        &self,
        name: Span,
        candidates: impl Iterator<Item = &'n str>,
    ) -> Option<String> {
        if self.diagnostics.is_full() {
            return None;
        }
        suggestion(self.text(name), candidates)
    }

    /// Looks up a name, and reports it if it is not declared.
    pub fn look_up(&mut self, name: Span) -> Option<Entity> {
        let entity = self.scopes.find(self.text(name));
        if entity.is_none() {
            let message = format!("{} is not declared", self.quote(name));
            let hint = self.undeclared_hint(name);
            self.report(Diagnostic::breaking(Rule::Declared, name, message).hint(hint));
        }
        entity
    }

    fn undeclared_hint(&self, name: Span) -> Option<String> {
        let spelling = self.text(name);
        if matches!(spelling, "String" | "Real" | "Float") {
            return Some("this type is not standard Triangle".into());
        }
        // The searches below take linear time, so they must not be made for every error.
        if self.diagnostics.is_full() || !self.texts.is_written(name) {
            return None;
        }
        let mut ended = self.short_let_names.iter().copied();
        if let Some(declared) = ended.rfind(|&declared| self.text(declared) == spelling) {
            return Some(hints::forgotten_begin(self.texts.source, declared));
        }
        hints::declared_later(self.texts.source, name)
            .or_else(|| self.suggest(name, self.scopes.names()))
    }

    /// Reports a name that stands for the wrong kind of thing.
    pub fn report_misuse(&mut self, name: Span, entity: Entity, need: Need) -> TypeId {
        let mut hint = None;
        let found = match entity.meaning {
            Meaning::Type => "a type",
            Meaning::Argument(_) => "a constant parameter (declared without `var`)",
            Meaning::Literal(_) | Meaning::Constant(_) => "a constant",
            Meaning::Variable(_) | Meaning::Reference(_) => "a variable",
            Meaning::Routine(_) => {
                let kind = RoutineKind::of(self.types.shape(entity.type_id));
                if kind == RoutineKind::Function && need == Need::Value {
                    hint = Some(hints::parentheses(self.text(name)));
                }
                kind.description()
            }
        };
        let rule = match (entity.meaning, need) {
            (Meaning::Literal(_) | Meaning::Constant(_) | Meaning::Argument(_), Need::Variable) => {
                Rule::Assignable
            }
            _ => Rule::KindOfName,
        };
        if let Some(declarer) = self.blame.rule_around(entity.declared_at) {
            hint = hint.or_else(|| Some(format!("`{}` declares it as {found}", declarer.name)));
        }
        let needed = need.description();
        let message = format!(
            "{} is {found}, but {needed} is needed here",
            self.quote(name)
        );
        self.report(Diagnostic::breaking(rule, name, message).hint(hint))
    }

    /// The id of an array or a record type. One that is too large is reported at `span`.
    pub fn intern(&mut self, shape: Type, span: Span) -> TypeId {
        match self.types.intern(shape) {
            Some(type_id) => type_id,
            None => self.report_limit(span, "this type is too large; the limit is 2^30 words"),
        }
    }

    /// The value of some digits. A number that is too large for a word is reported.
    pub fn parse_digits(&mut self, digits: Span) -> Option<Word> {
        let value = self.text(digits).parse().ok();
        if value.is_none() {
            let message = format!(
                "{} is more than 2147483647, the most that a word holds",
                self.quote(digits)
            );
            self.report_limit(digits, message);
        }
        value
    }

    /// The value of an integer literal, with a warning if it is more than `maxint`.
    pub fn integer_literal(&mut self, digits: Span) -> Word {
        let value = self.parse_digits(digits).unwrap_or(0);
        if value > self.maxint {
            let message = format!("{value} is more than maxint, {}", self.maxint);
            let hint = "arithmetic on it may overflow; `--word 32` raises maxint";
            self.report(Diagnostic::warning(digits, message).hint(Some(hint)));
        }
        value
    }
}

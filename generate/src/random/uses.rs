//! Writes the uses of a course's rules, by the usages that have been learnt.
//!
//! Each part is a random phrase of its role, in a scope that has the use's own names which the part
//! can see. A use whose test ends a loop gets a counter, which each of its command parts advances:
//!
//! ```text
//! let var n1: Integer in begin n1 := 0; repeat begin BODY; n1 := n1 + 1 end until n1 >= 2 end
//! ```
//!
//! A program with no rules makes no choice here, so a seed gives it the same text as ever.

use tam_frontend::language::{HoleKind, RuleSort};

use super::ranged::{Expression, Range};
use super::routines::Context;
use super::scope::Entity;
use super::writer::Writer;
use crate::course::Course;
use crate::course::usage::{Declared, Part, Role, Usage, letter};
use crate::types::{Meaning, Type};
use crate::{Construct, Feature};

/// An Integer that counts laps is less than this, above the least that it may be.
const SMALL_BOUND: i32 = 4;

/// A use that is being written.
struct Draft<'a> {
    usage: &'a Usage,
    context: Context,
    depth: u32,
    /// The name of the variable that counts the laps, if the use needs one.
    counter: Option<String>,
    first_literal: i32,
    /// What each part has declared so far.
    entities: Vec<Option<Entity>>,
}

impl Draft<'_> {
    /// The entity of one of the use's names, unless its declaration is still to be written.
    fn entity(&self, declared: &Declared) -> Option<Entity> {
        let mut entity = self.entities[declared.part].clone()?;
        if entity.meaning == Meaning::Unfinished {
            entity.meaning = declared.meaning.clone();
        }
        entity.is_pending |= !declared.is_set;
        Some(entity)
    }
}

impl<'a> Writer<'a, '_> {
    /// Lets the program use those of a course's rules whose features it has.
    pub fn with_rules_of(mut self, course: &'a Course) -> Self {
        let is_wanted = |usage: &&Usage| {
            let feature = Construct::of_rule(usage.rule.id).feature(course.language());
            // The rest of the writer makes the standard forms, and it alone can set a variable that
            // a declaration leaves unset.
            let spelling = course.language().spelling_by(usage.rule.id);
            self.has(feature)
                && spelling.is_none_or(|spelling| spelling.shape != usage.shape)
                && !usage.has_role(&Role::Declaration(Meaning::Variable(Type::Integer)))
        };
        self.usages = course.usages.iter().filter(is_wanted).collect();
        self
    }

    /// Once in so many times, picks one of the usages that are wanted. Each rule is as likely as any
    /// other, however many usages it has.
    fn pick_usage(&mut self, odds: usize, is_wanted: impl Fn(&Usage) -> bool) -> Option<&'a Usage> {
        let wanted: Vec<&Usage> = self
            .usages
            .iter()
            .copied()
            .filter(|usage| is_wanted(usage))
            .collect();
        if wanted.is_empty() || !self.choices.one_in(odds) {
            return None;
        }
        let by_rule: Vec<&[&Usage]> = wanted
            .chunk_by(|one, next| one.rule.id == next.rule.id)
            .collect();
        let usages = self.choices.pick(&by_rule);
        Some(self.choices.pick(usages))
    }

    pub fn command_use(&mut self, depth: u32) -> Option<String> {
        let may_nest = depth > 0 && self.budget > 0;
        let usage = self.pick_usage(3, |usage| {
            usage.rule.id.sort == RuleSort::Command && (may_nest || !usage.has_role(&Role::Command))
        })?;
        let mut draft = self.start_use(usage, Context::Command, depth.saturating_sub(1));
        let is_loop =
            usage.parts.iter().any(|part| part.ending.is_some()) && usage.has_role(&Role::Command);
        if is_loop
            && self.has_all(&[
                Feature::Variables,
                Feature::Comparisons,
                Feature::Arithmetic,
            ])
        {
            draft.counter = Some(self.new_name("n"));
        }
        let used = self.fill(&mut draft)?;
        Some(match draft.counter {
            Some(counter) => {
                format!("let var {counter}: Integer in begin {counter} := 0; {used} end")
            }
            None => used,
        })
    }

    pub fn expression_use(&mut self, ty: &Type, depth: u32) -> Option<Expression> {
        let usage = self.pick_usage(4, |usage| depth > 0 && usage.result.as_ref() == Some(ty))?;
        let mut draft = self.start_use(usage, Context::Expression, depth - 1);
        Some(Expression::operand(self.fill(&mut draft)?, Range::STORED))
    }

    /// Writes a declaration, and leaves the names that it makes visible in the scope.
    pub fn declaration_use(&mut self, context: Context) -> Option<String> {
        let has_budget = self.budget > 0;
        let usage = self.pick_usage(3, |usage| {
            has_budget && usage.rule.id.sort == RuleSort::Declaration
        })?;
        let mut draft = self.start_use(usage, context, 1);
        let used = self.fill(&mut draft)?;
        for entity in usage.exports.iter().filter_map(|each| draft.entity(each)) {
            self.scope.declare(entity);
        }
        Some(used)
    }

    fn start_use(&mut self, usage: &'a Usage, context: Context, depth: u32) -> Draft<'a> {
        // The usage says what such a name means to each part that sees it.
        let mut new_name = |part: &Part| {
            let is_named_here = matches!(part.role, Role::NewName | Role::OneFormal);
            is_named_here.then(|| Entity::new(self.new_name("u"), Meaning::Unfinished))
        };
        let first_literal = usage.parts.iter().find(|part| part.role == Role::Literal);
        let least_literal = first_literal.map_or(0, |part| part.least);
        let entities = usage.parts.iter().map(&mut new_name).collect();
        Draft {
            usage,
            context,
            depth,
            counter: None,
            first_literal: self.choices.between(least_literal, 2),
            entities,
        }
    }

    /// Writes each part, or gives `None` if the scope or the features have nothing for one of them.
    /// The declarations are written first, so that the other parts can use them.
    fn fill(&mut self, draft: &mut Draft<'a>) -> Option<String> {
        let parts = &draft.usage.parts;
        let mut order: Vec<usize> = (0..parts.len()).collect();
        order.sort_by_key(|&index| !parts[index].role.declares());
        let mut fillings = vec![String::new(); parts.len()];
        for index in order {
            let block = self.scope.open();
            for declared in &parts[index].sees {
                // A routine that the use itself declares would call itself for ever.
                let is_own_routine = parts[declared.part].role == Role::NewName
                    && declared.meaning.signature().is_some();
                if let Some(entity) = draft.entity(declared).filter(|_| !is_own_routine) {
                    self.scope.declare(entity);
                }
            }
            let filling = self.part(draft, index);
            self.scope.close(block);
            fillings[index] = filling?;
        }
        Some(draft.usage.draft(&fillings))
    }

    fn part(&mut self, draft: &mut Draft<'a>, index: usize) -> Option<String> {
        let part = &draft.usage.parts[index];
        let own_name = draft.entities[index]
            .as_ref()
            .map(|entity| entity.name.clone());
        Some(match &part.role {
            Role::Command => {
                let commands = self.commands(draft.depth);
                let advance = draft
                    .counter
                    .as_ref()
                    .map(|counter| format!("{counter} := {counter} + 1"));
                format!("begin {commands}; {} end", advance.unwrap_or_default())
            }
            Role::Value(Type::Boolean) if let Some(ending) = part.ending => {
                self.loop_test(draft, ending)
            }
            Role::Value(ty @ (Type::Integer | Type::Char))
                if draft.usage.literal_count() > 1 && self.choices.one_in(2) =>
            {
                // The value is probably compared with the literals.
                let value =
                    draft.first_literal + self.choices.between(0, draft.usage.literal_count());
                if *ty == Type::Char {
                    letter(value)
                } else {
                    value.to_string()
                }
            }
            Role::Value(Type::Integer) if !part.may_be_large => {
                self.small_integer(part, draft.depth)
            }
            Role::Value(ty) => self.storable_expression(ty, draft.depth),
            Role::Literal => draft.usage.literal(index, draft.first_literal),
            Role::Place(ty) if part.hole.kind == HoleKind::Vname => {
                self.variable_place(ty, draft.depth.min(1))?
            }
            Role::Place(ty) => {
                self.pick_entity(|entity| entity.meaning == Meaning::Variable(ty.clone()))?
                    .name
            }
            Role::NewName => own_name?,
            Role::StandardName(name) => name.to_string(),
            Role::Type(ty) => self.type_text(ty),
            Role::Declaration(meaning) => {
                let declaration = match meaning {
                    Meaning::Routine(_) => self.routine(draft.context)?,
                    _ => self.constant(draft.depth)?,
                };
                draft.entities[index] = Some(self.scope[self.scope.next_index() - 1].clone());
                declaration
            }
            Role::OneFormal => format!("{}: Integer", own_name?),
            Role::NoFormals => String::new(),
        })
    }

    /// A test that has the value `ending` after a few laps, and perhaps sooner.
    fn loop_test(&mut self, draft: &Draft<'_>, ending: bool) -> String {
        let Some(counter) = &draft.counter else {
            return ending.to_string();
        };
        let laps = self.choices.pick(&[2, 3, 1, 2, 0]);
        let (comparison, joiner) = if ending { (">=", "\\/") } else { ("<", "/\\") };
        let test = format!("{counter} {comparison} {laps}");
        if !self.has(Feature::Logic) || !self.choices.one_in(4) {
            return test;
        }
        let other = self.expression(&Type::Boolean, 1).as_operand();
        format!("({test}) {joiner} {other}")
    }

    fn small_integer(&mut self, part: &Part, depth: u32) -> String {
        if !self.has(Feature::Arithmetic) {
            return self
                .choices
                .between(part.least.max(0), SMALL_BOUND - 1)
                .to_string();
        }
        let small = if self.choices.one_in(2) {
            Expression::number(self.choices.between(part.least, SMALL_BOUND - 1))
        } else {
            let computed = self
                .expression(&Type::Integer, depth.min(1))
                .wrapped_below(SMALL_BOUND);
            if part.least > 0 {
                computed.with_number("+", part.least)
            } else {
                computed
            }
        };
        self.perhaps_declared(small, 2).text
    }
}

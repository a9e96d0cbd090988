//! Finds the uses of a course's rules in a source.
//!
//! Where a command, an expression or a declaration starts, each rule is tried in turn, and then the
//! standard forms. The first that matches is taken. A rule that fails may have parsed long phrases
//! for its holes, and the next rule may want the same ones. So each phrase is remembered by its
//! place, which makes this a *packrat* parser. That keeps its time linear for nearly all rules, and
//! a parse that would take much longer is ended.

use super::ast::{Command, Declaration, Expr, ExprKind, Extent, Filling, Part, Phrase};
use super::lex::Kind;
use super::parser::{Construct, Parsed, Parser, Reading, Reported};
use super::texts::Origin;
use crate::language::{Group, HoleKind, Item, Repeat, RuleSort, SyntaxRule};
use crate::{Diagnostic, Span};

/// Each rule that tries a place may read a token, and go back to it or past it a few times.
const READINGS_PER_RULE: usize = 4;
const SPARE_READINGS: usize = 16;
/// Any parse may read this many bytes, which takes a few hundredths of a second.
const FREE_BYTES: usize = 8 << 20;

/// A use whose syntax has matched.
pub struct Match<'a, 't> {
    pub rule: &'a SyntaxRule,
    pub span: Span,
    pub origin: Origin,
    pub parts: &'t [Part<'t>],
}

/// What has been matched of one rule so far.
struct Attempt<'a> {
    rule: &'a SyntaxRule,
    /// The first token that the rule has matched.
    keyword: Option<Span>,
}

impl<'a, 't> Parser<'a, 't> {
    /// Parses a single command in a course's language.
    pub fn course_command(&mut self) -> Parsed<Command<'t>> {
        let filling = self.remember(HoleKind::SingleCommand, |parser| {
            let command = match parser.first_match(|rule| rule.id.sort == RuleSort::Command)? {
                Some(found) => parser.command_use(&found)?,
                None => parser.standard_command()?,
            };
            Ok(Phrase::Command(command))
        })?;
        match filling.phrase {
            Phrase::Command(command) => Ok(command),
            _ => unreachable!("a command was remembered"),
        }
    }

    /// Parses a single declaration in a course's language.
    pub fn course_declaration(&mut self) -> Parsed<Declaration<'t>> {
        let filling = self.remember(HoleKind::SingleDeclaration, |parser| {
            let declaration =
                match parser.first_match(|rule| rule.id.sort == RuleSort::Declaration)? {
                    Some(found) => parser.declaration_use(&found)?,
                    None => parser.standard_declaration()?,
                };
            Ok(Phrase::Declarations(std::slice::from_ref(
                parser.keep(declaration),
            )))
        })?;
        match filling.phrase {
            Phrase::Declarations(&[declaration]) => Ok(declaration),
            _ => unreachable!("a declaration was remembered"),
        }
    }

    /// Parses an expression in a course's language.
    pub fn course_expr(&mut self) -> Parsed<Expr<'t>> {
        self.remember_expr(HoleKind::Expression, |parser| {
            let start = parser.token.span;
            let starts_one =
                |rule: &SyntaxRule| rule.id.sort == RuleSort::Expression && !rule.is_infix();
            let (first, extent) =
                parser.measured(|parser| match parser.first_match(starts_one)? {
                    Some(found) => Ok((parser.expression_use(&found)?, found.rule.is_primary())),
                    None if matches!(parser.token.text, "let" | "if") => {
                        Ok((parser.standard_expr()?, false))
                    }
                    None => Ok((parser.operand()?, true)),
                })?;
            match first {
                (operand, true) => parser.course_chain(start, operand, extent),
                (whole, false) => Ok(whole),
            }
        })
    }

    /// Parses a primary expression in a course's language.
    pub fn course_operand(&mut self) -> Parsed<Expr<'t>> {
        self.remember_expr(HoleKind::PrimaryExpression, |parser| {
            match parser.first_match(SyntaxRule::is_primary)? {
                Some(found) => parser.expression_use(&found),
                None => parser.standard_operand(),
            }
        })
    }

    /// Parses the standard operators and the infix rules that follow an operand. They all have one
    /// precedence, and group to the left.
    fn course_chain(
        &mut self,
        start: Span,
        mut left: Expr<'t>,
        mut extent: Extent,
    ) -> Parsed<Expr<'t>> {
        let mut operations = Vec::new();
        loop {
            let left_span = self.span_from(start);
            let found = self.first_match(SyntaxRule::is_infix)?;
            if found.is_none() && self.token.kind == Kind::Operator {
                let (operation, added) = self.measured(Self::operation)?;
                operations.push(operation);
                extent.phrases += added.phrases;
                extent.height = extent.height.max(added.height);
                continue;
            }
            if !operations.is_empty() {
                let kind = ExprKind::Chain {
                    first: self.keep(left),
                    rest: self.arena.alloc_slice_fill_iter(operations.drain(..)),
                };
                left = Expr {
                    span: left_span,
                    kind,
                };
            }
            let Some(found) = found else {
                return Ok(left);
            };
            let filling = self.keep(Filling {
                phrase: Phrase::Expr(left),
                span: left_span,
                extent,
            });
            let parts = [&[Part::Hole { index: 0, filling }], found.parts].concat();
            let whole = Match {
                span: self.span_from(start),
                parts: self.arena.alloc_slice_copy(&parts),
                ..found
            };
            // The left operand now counts only where the meaning has it.
            self.phrases -= extent.phrases;
            // The use holds the operand as written even if the meaning drops it, and this loop does
            // not go through `nested`, so the operand's height is counted here.
            let operand_in_use = Extent {
                phrases: 0,
                height: extent.height + 1,
            };
            (left, extent) = self.measured(|parser| {
                parser.count_extent(operand_in_use)?;
                parser.expression_use(&whole)
            })?;
        }
    }

    fn remember_expr(
        &mut self,
        kind: HoleKind,
        parse: impl FnOnce(&mut Self) -> Parsed<Expr<'t>>,
    ) -> Parsed<Expr<'t>> {
        match self
            .remember(kind, |parser| parse(parser).map(Phrase::Expr))?
            .phrase
        {
            Phrase::Expr(expr) => Ok(expr),
            _ => unreachable!("an expression was remembered"),
        }
    }

    /// Parses a phrase of some kind, unless that has been tried at this place already.
    fn remember(
        &mut self,
        kind: HoleKind,
        parse: impl FnOnce(&mut Self) -> Parsed<Phrase<'t>>,
    ) -> Parsed<Filling<'t>> {
        let key = (kind, self.token.span.start);
        if let Some(&known) = self.remembered.get(&key) {
            let (filling, end) = known.ok_or(Reported)?;
            self.count_extent(filling.extent)?;
            self.seek(end);
            return Ok(*filling);
        }
        let parsed = self.filled_by(parse);
        // Only a rule that fails makes the parser go back over a whole phrase.
        if self.is_in_use() {
            let known = parsed
                .as_ref()
                .ok()
                .map(|&filling| (self.keep(filling), self.mark()));
            self.remembered.insert(key, known);
        }
        parsed
    }

    fn filled_by(
        &mut self,
        parse: impl FnOnce(&mut Self) -> Parsed<Phrase<'t>>,
    ) -> Parsed<Filling<'t>> {
        let start = self.token.span;
        let before = self.mark();
        let (phrase, extent) = self.measured(parse)?;
        let span = if self.mark() == before {
            Span::default()
        } else {
            self.span_from(start)
        };
        Ok(Filling {
            phrase,
            span,
            extent,
        })
    }

    /// Runs `attempt`, and goes back if it fails. The error is for a parser that has given up.
    pub fn optional<T>(
        &mut self,
        attempt: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<Option<T>> {
        let mark = self.mark();
        let phrases = self.phrases;
        match attempt(self) {
            Ok(parsed) => return Ok(Some(parsed)),
            // A meaning is in standard Triangle, which never needs to go back.
            Err(error) if self.has_given_up() || self.reading == Reading::Meaning => {
                return Err(error);
            }
            Err(Reported) => {}
        }
        self.phrases = phrases;
        self.seek(mark);
        self.check_rereading()?;
        Ok(None)
    }

    /// Remembering phrases does not help a rule that fails at the end of a long list, and is tried
    /// again at each item of that list. Such a parse would take quadratic time, so it is ended.
    fn check_rereading(&mut self) -> Parsed<()> {
        let readings = READINGS_PER_RULE * self.language.rules().len() + SPARE_READINGS;
        let counted_bytes = self.bytes_read.saturating_sub(FREE_BYTES);
        if counted_bytes <= readings.saturating_mul(self.texts.source.len()) {
            return Ok(());
        }
        let message = "the language's rules make the parser read the same text again and again";
        let hint = "a rule that starts here reads a long list before it fails; start it with a word \
                    that starts nothing else, or take away the form that it replaces with `without`";
        Err(self.give_up(Diagnostic::error(self.token.span, message).hint(Some(hint))))
    }

    /// Accepts a use of the first rule that is wanted and that matches. The first hole of an infix
    /// rule is left to the caller.
    pub fn first_match(
        &mut self,
        is_wanted: impl Fn(&SyntaxRule) -> bool,
    ) -> Parsed<Option<Match<'a, 't>>> {
        let start = self.token.span;
        for rule in self.language.rules() {
            let items = &rule.syntax[usize::from(rule.is_infix())..];
            let cannot_start = items[0]
                .token()
                .is_some_and(|first| first != self.token.text);
            if cannot_start || !is_wanted(rule) {
                continue;
            }
            let phrases = self.phrases;
            let mut attempt = Attempt {
                rule,
                keyword: None,
            };
            let matched = self.optional(|parser| {
                parser.nested(Construct::Use, |parser| {
                    parser.match_items(&mut attempt, items)
                })
            })?;
            let Some(parts) = matched else { continue };
            // The fillings count only where the meaning has them.
            self.phrases = phrases;
            let keyword = attempt.keyword.unwrap_or(start);
            return Ok(Some(Match {
                rule,
                span: self.span_from(start),
                origin: Origin {
                    rule: rule.id,
                    keyword,
                },
                parts,
            }));
        }
        Ok(None)
    }

    fn match_items(&mut self, attempt: &mut Attempt<'a>, items: &[Item]) -> Parsed<&'t [Part<'t>]> {
        let mut parts = Vec::new();
        for item in items {
            let found = self.token;
            let matched = self.match_item(attempt, item);
            // A rule that has not reached a word of its own is probably not what was meant.
            if matched.is_err() && attempt.keyword.is_some() {
                self.farthest.note_rule(attempt.rule.id, found);
            }
            parts.extend(matched?);
        }
        Ok(self.arena.alloc_slice_copy(&parts))
    }

    fn match_item(&mut self, attempt: &mut Attempt<'a>, item: &Item) -> Parsed<Option<Part<'t>>> {
        match *item {
            Item::Token { ref text, .. } => {
                self.expect(text)?;
                attempt.keyword.get_or_insert(self.previous.span);
                Ok(None)
            }
            Item::Hole(index) => {
                let kind = attempt.rule.holes[index].kind;
                let filling = self.filled_by(|parser| parser.phrase(kind))?;
                let filling = self.keep(filling);
                Ok(Some(Part::Hole { index, filling }))
            }
            Item::Group(ref group) => Ok(Some(Part::Group {
                number: group.number,
                laps: self.match_laps(attempt, group)?,
            })),
        }
    }

    fn match_laps(
        &mut self,
        attempt: &mut Attempt<'a>,
        group: &Group,
    ) -> Parsed<&'t [&'t [Part<'t>]]> {
        let mut laps = Vec::new();
        if group.repeat == Repeat::AtLeastOnce {
            laps.push(self.match_items(attempt, &group.items)?);
        }
        while laps.is_empty() || group.repeat != Repeat::AtMostOnce {
            let before = self.mark();
            let lap = self.optional(|parser| {
                if !laps.is_empty() {
                    parser.match_items(attempt, &group.separator)?;
                }
                parser.match_items(attempt, &group.items)
            })?;
            // A lap that is only an empty command would match for ever.
            match lap {
                Some(lap) if self.mark() != before => laps.push(lap),
                _ => break,
            }
        }
        Ok(self.arena.alloc_slice_copy(&laps))
    }

    /// Parses what fills a hole.
    fn phrase(&mut self, kind: HoleKind) -> Parsed<Phrase<'t>> {
        Ok(match kind {
            HoleKind::Identifier => self.token_of(Kind::Name, "a name")?,
            HoleKind::IntegerLiteral => self.token_of(Kind::Number, "a number")?,
            HoleKind::CharacterLiteral => self.token_of(Kind::Character, "a character")?,
            HoleKind::Vname => Phrase::Place(self.whole_place()?),
            HoleKind::PrimaryExpression => Phrase::Expr(self.operand()?),
            HoleKind::Expression => Phrase::Expr(self.expr()?),
            HoleKind::SingleCommand => Phrase::Command(self.command()?),
            HoleKind::Command => Phrase::Command(self.commands_as_one()?),
            HoleKind::SingleDeclaration => {
                let declaration = self.declaration()?;
                Phrase::Declarations(std::slice::from_ref(self.keep(declaration)))
            }
            HoleKind::Declaration => Phrase::Declarations(self.declarations("")?),
            HoleKind::TypeDenoter => Phrase::Type(self.type_expr()?),
            HoleKind::Formals => Phrase::Formals(self.formals()?),
        })
    }

    fn token_of(&mut self, kind: Kind, description: &str) -> Parsed<Phrase<'t>> {
        if self.token.kind != kind {
            return Err(self.unexpected(description));
        }
        self.advance();
        Ok(Phrase::Token)
    }
}

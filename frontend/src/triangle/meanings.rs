//! Works out the meaning of a use.
//!
//! A group of a `means` need not be a whole phrase, as `$( if $test then $arm else )*` is not. So
//! the `means` is first written out as tokens, and the standard grammar then parses those. A
//! filling is one such token. It is not parsed or copied again, so a `means` that has a hole twice
//! costs no more to read, and a program that would grow too large is refused before it has grown.

use super::ast::{Command, Declaration, Expr, ExprKind, Extent, Filling, Part, Phrase, Use};
use super::lex::{Kind, Token};
use super::names::{MEANING_MARK, is_fresh};
use super::parser::{Construct, MAX_PHRASES, Parsed, Parser, Reading};
use super::uses::Match;
use crate::Diagnostic;
use crate::language::{Group, HoleKind, Item, SyntaxRule};

/// Spans count in 32 bits, so the source and the appendix must stay well within that.
const MAX_TEXT_BYTES: usize = 1 << 30;

/// The fillings and the laps that are in force at some point of a `means`.
struct Bindings<'a, 't> {
    rule: &'a SyntaxRule,
    /// The number that makes the use's fresh names its own.
    serial: usize,
    fillings: Vec<Option<&'t Filling<'t>>>,
    laps: Vec<&'t [&'t [Part<'t>]]>,
}

impl<'t> Bindings<'_, 't> {
    fn bind(&mut self, parts: &[Part<'t>]) {
        for part in parts {
            match *part {
                Part::Hole { index, filling } => self.fillings[index] = Some(filling),
                Part::Group { number, laps } => {
                    if self.laps.len() <= number {
                        self.laps.resize(number + 1, &[]);
                    }
                    self.laps[number] = laps;
                }
            }
        }
    }
}

impl<'a, 't> Parser<'a, 't> {
    pub fn command_use(&mut self, found: &Match<'a, 't>) -> Parsed<Command<'t>> {
        self.expand(found, Self::commands_as_one).map(Command::Use)
    }

    pub fn expression_use(&mut self, found: &Match<'a, 't>) -> Parsed<Expr<'t>> {
        Ok(Expr {
            span: found.span,
            kind: ExprKind::Use(self.expand(found, Self::expr)?),
        })
    }

    pub fn declaration_use(&mut self, found: &Match<'a, 't>) -> Parsed<Declaration<'t>> {
        let expanded = self.expand(found, |parser| parser.declarations(""));
        expanded.map(Declaration::Use)
    }

    /// Parses the meaning of a use with `parse`, and then goes on with the source.
    fn expand<T>(
        &mut self,
        found: &Match<'a, 't>,
        parse: fn(&mut Self) -> Parsed<T>,
    ) -> Parsed<&'t Use<'t, T>> {
        let (previous, token) = (self.previous, self.token);
        let farthest = std::mem::take(&mut self.farthest);
        self.reading = Reading::Meaning;
        let meaning = self.parse_meaning(found, parse);
        let failure = std::mem::replace(&mut self.farthest, farthest);
        self.reading = Reading::Course;
        (self.previous, self.token) = (previous, token);

        let Ok(meaning) = meaning else {
            let message = format!(
                "the `means` of `{}` is not a valid {}: {}",
                found.rule.name,
                found.rule.id.sort.name(),
                failure.message("its end").unwrap_or_default()
            );
            return Err(self.give_up(Diagnostic::error(found.origin.keyword, message)));
        };
        Ok(self.keep(Use {
            rule: found.rule.id,
            span: found.span,
            parts: found.parts,
            meaning,
        }))
    }

    fn parse_meaning<T>(
        &mut self,
        found: &Match<'a, 't>,
        parse: fn(&mut Self) -> Parsed<T>,
    ) -> Parsed<T> {
        let mut bindings = Bindings {
            rule: found.rule,
            serial: self.texts.start_use(found.origin),
            fillings: vec![None; found.rule.holes.len()],
            laps: Vec::new(),
        };
        bindings.bind(found.parts);
        let end = Token {
            kind: Kind::End,
            text: "",
            span: self.texts.append(" "),
        };
        // An error about size is placed at the current token, which must belong to this use.
        self.token = end;
        self.meaning.clear();
        self.fillings.clear();
        self.write_out(&found.rule.means, &mut bindings)?;
        // A walk looks at every part, even one that the meaning leaves out.
        Part::each_filling(found.parts, &mut |_, _| self.phrases += 1);

        let span = self.texts.append(" ");
        self.meaning.push(Token { span, ..end });
        self.meaning.reverse();
        self.advance();
        let meaning = self.nested(Construct::Use, parse)?;
        if self.token.kind != Kind::End {
            return Err(self.unexpected("its end"));
        }
        Ok(meaning)
    }

    /// Adds the tokens of some items of a `means` to [`Self::meaning`].
    fn write_out(&mut self, items: &'a [Item], bindings: &mut Bindings<'a, 't>) -> Parsed<()> {
        for item in items {
            self.phrases += 1;
            if self.phrases > MAX_PHRASES || self.texts.end() > MAX_TEXT_BYTES {
                return Err(self.give_up_on_size());
            }
            match item {
                Item::Token { kind, text, .. } => {
                    let mut span = self.texts.append(text);
                    if is_fresh(text) {
                        let suffix = format!("{MEANING_MARK}{}", bindings.serial);
                        span = span.to(self.texts.append(&suffix));
                    }
                    self.meaning.push(Token {
                        kind: *kind,
                        text,
                        span,
                    });
                }
                Item::Hole(index) => {
                    let token = self.token_for_hole(*index, bindings);
                    self.meaning.push(token);
                }
                Item::Group(group) => self.write_out_laps(group, bindings)?,
            }
        }
        Ok(())
    }

    fn write_out_laps(&mut self, group: &'a Group, bindings: &mut Bindings<'a, 't>) -> Parsed<()> {
        let laps = bindings.laps[group.number];
        let partners: Vec<_> = group
            .partners
            .iter()
            .map(|&number| bindings.laps[number])
            .collect();
        if let Some(other) = partners.iter().find(|other| other.len() != laps.len()) {
            let message = format!(
                "in `{}`, two lists must be equally long, but they have {} and {} items",
                bindings.rule.name,
                laps.len(),
                other.len()
            );
            return Err(self.give_up(Diagnostic::error(self.token.span, message)));
        }
        for (count, lap) in laps.iter().enumerate() {
            if count > 0 {
                self.write_out(&group.separator, bindings)?;
            }
            bindings.bind(lap);
            for partner in &partners {
                bindings.bind(partner[count]);
            }
            self.write_out(&group.items, bindings)?;
        }
        Ok(())
    }

    /// The token that stands for a filling. Its text is one that the grammar takes for no keyword,
    /// since a name such as `begin` may be free in the course's language.
    fn token_for_hole(&mut self, index: usize, bindings: &Bindings<'a, 't>) -> Token<'a> {
        let hole = &bindings.rule.holes[index];
        let filling =
            bindings.fillings[index].expect("a `means` has a hole only inside its groups");
        let (kind, span) = match hole.kind {
            HoleKind::Identifier => (Kind::Name, filling.span),
            HoleKind::IntegerLiteral => (Kind::Number, filling.span),
            HoleKind::CharacterLiteral => (Kind::Character, filling.span),
            _ => {
                self.fillings.push(filling);
                let kind = Kind::Filling(self.fillings.len() as u32 - 1);
                (kind, self.texts.append("$"))
            }
        };
        Token {
            kind,
            text: &hole.mention,
            span,
        }
    }

    /// Accepts the next token if it is a filling that `select` takes.
    pub fn eat_filling<T>(&mut self, select: fn(&'t Phrase<'t>) -> Option<T>) -> Parsed<Option<T>> {
        let Kind::Filling(index) = self.token.kind else {
            return Ok(None);
        };
        let filling = self.fillings[index as usize];
        let Some(selected) = select(&filling.phrase) else {
            return Ok(None);
        };
        self.count_extent(Extent {
            height: filling.extent.height + 1,
            ..filling.extent
        })?;
        self.advance();
        Ok(Some(selected))
    }
}

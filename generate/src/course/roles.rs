//! Finds the *castings* of a rule: the ways to give each hole a role so that the meaning is legal.
//!
//! There are too many to try them all. So the search starts from the likeliest roles, and *repairs*
//! them: it keeps making the one change that leaves the fewest errors. From each legal casting it
//! then changes one hole, and repairs the others. That is how it learns that both variables of a
//! `swap` may be arrays.

use tam_frontend::language::{HoleKind, SyntaxRule};

use super::drafts::Drafts;
use super::sample::Sample;
use super::usage::{Role, Usage};
use crate::types::{Field, Meaning, Signature, Type};

/// The most castings that are kept for one rule.
const MAX_CASTINGS: usize = 12;

/// A role for each hole of a rule.
pub type Casting = Vec<Role>;

/// The types that a hole is tried with.
pub fn sample_types() -> [Type; 5] {
    let field = |name, ty| Field { name, ty };
    let record = Type::Record(vec![field("x", Type::Integer), field("y", Type::Char)]);
    [
        Type::Integer,
        Type::Boolean,
        Type::Char,
        Type::array(3, Type::Integer),
        record,
    ]
}

/// The roles that a hole may have, with the likeliest first.
pub fn candidates(kind: HoleKind) -> Vec<Role> {
    let typed = |role: fn(Type) -> Role| sample_types().map(role).to_vec();
    let routine = |result| {
        let parameters = vec![Meaning::Constant(Type::Integer)];
        Meaning::Routine(Signature { parameters, result })
    };
    match kind {
        HoleKind::Command | HoleKind::SingleCommand => vec![Role::Command],
        HoleKind::Expression | HoleKind::PrimaryExpression => typed(Role::Value),
        HoleKind::IntegerLiteral | HoleKind::CharacterLiteral => vec![Role::Literal],
        HoleKind::Vname => typed(Role::Place),
        HoleKind::Identifier => {
            let standard = ["putint", "puteol", "ord", "chr", "Integer"].map(Role::StandardName);
            [vec![Role::NewName], typed(Role::Place), standard.to_vec()].concat()
        }
        HoleKind::TypeDenoter => typed(Role::Type),
        HoleKind::Declaration | HoleKind::SingleDeclaration => {
            let meanings = [
                Meaning::Constant(Type::Integer),
                routine(None),
                routine(Some(Type::Integer)),
                Meaning::Variable(Type::Integer),
            ];
            meanings.map(Role::Declaration).to_vec()
        }
        HoleKind::Formals => vec![Role::OneFormal, Role::NoFormals],
    }
}

/// The legal castings of a rule, with the plainest first. If none is found, the error is our
/// compiler's message for the best attempt.
pub fn castings(rule: &'static SyntaxRule, drafts: Drafts) -> Result<Vec<Casting>, String> {
    let search = Search { rule, drafts };
    let mut found = vec![search.first_casting()?];
    let mut next = 0;
    while let Some(known) = found.get(next).cloned() {
        for neighbour in search.neighbours(&known) {
            if found.len() == MAX_CASTINGS {
                return Ok(found);
            }
            if !found.contains(&neighbour) {
                found.push(neighbour);
            }
        }
        next += 1;
    }
    Ok(found)
}

struct Search {
    rule: &'static SyntaxRule,
    drafts: Drafts,
}

impl Search {
    /// The messages of the errors in a sample with these roles.
    fn errors(&self, casting: &[Role]) -> Vec<String> {
        let usage = Usage::bare(self.rule, &self.rule.shapes()[0], casting);
        let compiled = self.drafts.compile(&Sample::first(&usage).commands());
        let errors = compiled.err().unwrap_or_default();
        errors.into_iter().map(|error| error.message).collect()
    }

    /// Tries the likeliest role for every hole, then the second likeliest, and so on, since two
    /// holes may have to change together.
    fn first_casting(&self) -> Result<Casting, String> {
        let starting_at = |rank: usize| -> Casting {
            let role_of = |kind| {
                let roles = candidates(kind);
                let is_name = kind == HoleKind::Identifier;
                roles[if rank < roles.len() && !is_name {
                    rank
                } else {
                    0
                }]
                .clone()
            };
            self.rule
                .holes
                .iter()
                .map(|hole| role_of(hole.kind))
                .collect()
        };
        let mut starts = (0..sample_types().len()).map(starting_at);
        starts
            .find_map(|start| self.repaired(start, None).ok())
            .ok_or_else(|| {
                let best = self.repaired(starting_at(0), None);
                best.err().unwrap_or_default()
            })
    }

    /// Each casting that differs from one in a single hole, with the index of that hole.
    fn changes(&self, casting: &Casting) -> Vec<(usize, Casting)> {
        let mut changes = Vec::new();
        for (index, hole) in self.rule.holes.iter().enumerate() {
            for role in candidates(hole.kind) {
                if role != casting[index] {
                    let mut changed = casting.clone();
                    changed[index] = role;
                    changes.push((index, changed));
                }
            }
        }
        changes
    }

    /// The legal castings near one. A hole that may be a new name stays one, since any other name
    /// would be legal there too, and would only be hidden.
    fn neighbours(&self, casting: &Casting) -> impl Iterator<Item = Casting> {
        let keeps_new_names = move |changed: &Casting| {
            let mut pairs = casting.iter().zip(changed);
            pairs.all(|(old, new)| *old != Role::NewName || *new == Role::NewName)
        };
        let changes = self.changes(casting).into_iter();
        changes
            .filter(move |(_, changed)| keeps_new_names(changed))
            .filter_map(|(index, changed)| self.repaired(changed, Some(index)).ok())
            .filter(keeps_new_names)
    }

    /// Changes holes other than `pinned` for as long as that leaves fewer errors.
    fn repaired(&self, mut casting: Casting, pinned: Option<usize>) -> Result<Casting, String> {
        let mut errors = self.errors(&casting);
        while !errors.is_empty() {
            let changes = self.changes(&casting).into_iter();
            let best = changes
                .filter(|&(index, _)| Some(index) != pinned)
                .map(|(_, changed)| (self.errors(&changed), changed))
                .min_by_key(|(errors, _)| errors.len());
            match best {
                Some(better) if better.0.len() < errors.len() => (errors, casting) = better,
                _ => return Err(errors.swap_remove(0)),
            }
        }
        Ok(casting)
    }
}

//! The reduction of a program that we can parse.

use std::hash::{BuildHasher, RandomState};
use std::ops::ControlFlow;

use tam_frontend::triangle::lex::tokens;
use tam_frontend::triangle::syntax::{self, Kind, Node};
use tam_machine::WordSize;
use tam_machine::hash::HashSet;

use super::phrases::{self, Edits, Site};
use super::{Judge, names, routines, search, shapes, shorter_inputs};
use crate::evaluate::{self, Settings};
use crate::{Case, Expectation, print};

type Pass = for<'a> fn(Site<'a>) -> Edits<'a>;

/// The cheap and sweeping come first.
const PASSES: [Pass; 9] = [
    phrases::delete,
    phrases::hoist,
    routines::forget,
    phrases::fold,
    routines::inline,
    routines::drop_parameter,
    shapes::shrink,
    phrases::restate,
    phrases::simplify,
];

/// Tokens, characters of input, and then what makes it harder to read.
type Size = (usize, usize, u64);

struct Draft {
    tree: Node,
    input: String,
    /// Of the node that was edited.
    position: usize,
}

struct Reducer<'j> {
    judge: &'j mut dyn Judge<Case>,
    word: WordSize,
    best: Case,
    /// Hashes of the texts that need no second try.
    passed: HashSet<u64>,
    hasher: RandomState,
}

fn size(tree: &Node, source: &str, input: &str) -> Size {
    let weight = |node: &Node| match (node.kind, node.text.as_str()) {
        (Kind::Number, "1")
        | (Kind::Binary, "+")
        | (Kind::Character, "'a'")
        | (Kind::Name, "true")
        | (Kind::TypeName, "Integer") => 1,
        (Kind::Number | Kind::ArrayType, digits) => {
            2 + digits.parse().unwrap_or(0_u64).min(1 << 31)
        }
        (Kind::Name, "false") | (Kind::Binary | Kind::Character, _) => 2,
        (Kind::Name | Kind::TypeName | Kind::Var, _) => 1 << 32,
        _ => 0,
    };
    (
        tokens(source).count(),
        input.len(),
        tree.descendants().map(weight).sum(),
    )
}

/// `None` if the case cannot be parsed, or if the compiler passes it once it is laid out afresh.
pub fn by_tree(case: &Case, word: WordSize, judge: &mut dyn Judge<Case>) -> Option<Case> {
    let tidy = Case {
        source: print::program(&syntax::parse(&case.source)?),
        ..case.clone()
    };
    if tidy.source != case.source
        && judge.first_failing(std::slice::from_ref(&tidy)) == ControlFlow::Continue(None)
    {
        return None;
    }
    let mut reducer = Reducer {
        judge,
        word,
        best: tidy,
        passed: HashSet::default(),
        hasher: RandomState::new(),
    };
    let _ = reducer.reduce();
    Some(reducer.best)
}

impl Reducer<'_> {
    fn reduce(&mut self) -> ControlFlow<()> {
        self.rename()?;
        loop {
            let mut has_changed = self.shorten_input()?;
            for pass in PASSES {
                has_changed |= self.apply(pass)?;
            }
            let is_renamed = self.rename()?;
            if !has_changed && !is_renamed {
                return ControlFlow::Continue(());
            }
        }
    }

    /// Gives the position of the draft that is now the best, if one is.
    fn attempt(
        &mut self,
        drafts: impl Iterator<Item = Draft>,
        must_shrink: bool,
    ) -> ControlFlow<(), Option<usize>> {
        let Reducer {
            judge,
            word,
            best,
            passed,
            hasher,
        } = self;
        let bound = syntax::parse(&best.source)
            .map(|tree| size(&tree, &best.source, &best.input))
            .filter(|_| must_shrink);
        let errors = |case: &Case| {
            if let Expectation::Rejected { errors, .. } = case.expectation {
                errors
            } else {
                0
            }
        };
        let mut offered: Vec<(u64, usize)> = Vec::new();
        let candidates = drafts.filter_map(
            |Draft {
                 tree,
                 input,
                 position,
             }| {
                let source = print::program(&tree);
                let hash = hasher.hash_one((&source, &input));
                (bound.is_none_or(|bound| size(&tree, &source, &input) < bound)
                    && passed.insert(hash))
                .then_some(())?;
                let case = Case::new(source, input, *word, 2 * best.phrases + 1000).ok()?;
                let is_alike = case.is_right() == best.is_right()
                    && case.rule() == best.rule()
                    && errors(&case) <= errors(best);
                is_alike
                    .then(|| offered.push((hash, position)))
                    .map(|()| case)
            },
        );
        let Some(found) = search(*judge, candidates)? else {
            return ControlFlow::Continue(None);
        };
        // Those that were only tried beside it are forgotten, so that the result does not depend on the judge's width.
        let hash = hasher.hash_one((&found.source, &found.input));
        let mut from_found = offered.into_iter().skip_while(|(other, _)| *other != hash);
        let position = from_found.next().map(|(_, position)| position);
        from_found.for_each(|(other, _)| _ = passed.remove(&other));
        *best = found;
        ControlFlow::Continue(position)
    }

    fn rename(&mut self) -> ControlFlow<(), bool> {
        let (Some(tree), input) = (syntax::parse(&self.best.source), self.best.input.clone())
        else {
            return ControlFlow::Continue(false);
        };
        let source = self.best.source.clone();
        let drafts =
            names::renamings(&tree).take_while(|renamed| print::program(renamed) != source);
        let found = self.attempt(
            drafts.map(|tree| Draft {
                tree,
                input: input.clone(),
                position: 0,
            }),
            false,
        )?;
        ControlFlow::Continue(found.is_some())
    }

    fn shorten_input(&mut self) -> ControlFlow<(), bool> {
        let (Some(tree), mut has_changed) = (syntax::parse(&self.best.source), false) else {
            return ControlFlow::Continue(false);
        };
        let draft = |input| Draft {
            tree: tree.clone(),
            input,
            position: 0,
        };
        while self
            .attempt(
                shorter_inputs(&self.best.input).into_iter().map(draft),
                true,
            )?
            .is_some()
        {
            has_changed = true;
        }
        ControlFlow::Continue(has_changed)
    }

    /// Goes once through the tree. After an edit, it goes on from about the same place.
    fn apply(&mut self, pass: Pass) -> ControlFlow<(), bool> {
        let (mut has_changed, mut reached) = (false, 0);
        while let Some(root) = syntax::parse(&self.best.source) {
            let (input, most_phrases) = (
                self.best.input.clone(),
                if self.best.is_right() {
                    self.best.phrases
                } else {
                    0
                },
            );
            let settings = Settings {
                maxint: self.word.maxint(),
                most_phrases,
                keeps_values: true,
            };
            let seen = evaluate::run(&root, &input, settings).seen;
            let drafts =
                root.descendants()
                    .enumerate()
                    .skip(reached)
                    .flat_map(|(position, node)| {
                        let input = &input;
                        pass(Site {
                            root: &root,
                            position,
                            node,
                            seen: &seen,
                        })
                        .map(move |tree| Draft {
                            tree,
                            input: input.clone(),
                            position,
                        })
                    });
            let Some(position) = self.attempt(drafts, true)? else {
                break;
            };
            (has_changed, reached) = (true, position);
        }
        ControlFlow::Continue(has_changed)
    }
}

//! Reduces a program that we can parse, by editing its syntax tree.
//!
//! A *pass* is a function that proposes edits at one node. The reducer takes each pass over the
//! whole tree, and repeats all the passes until a round changes nothing. An edit is kept only if it
//! makes the program's [`Size`] smaller, so the rounds come to an end.
//!
//! Running the compiler is by far the slowest step. So an edited tree is first a [`Draft`], and
//! goes to the judge only if it is smaller, is new, and is the same kind of case as before.

use std::hash::{BuildHasher, RandomState};
use std::ops::ControlFlow;

use tam_frontend::triangle::lex::tokens;
use tam_frontend::triangle::syntax::{self, Kind, Node};
use tam_machine::hash::HashSet;

use super::search::{Judge, find_failing, shorter_inputs};
use super::site::{Edits, Site, pruned};
use super::{declarations, names, parameters, phrases, rules, shapes};
use crate::evaluate::{self, Settings};
use crate::{Case, print};

type Pass = for<'a> fn(Site<'a>) -> Edits<'a>;

/// The passes that are cheap and remove much come first.
const PASSES: [Pass; 10] = [
    phrases::delete,
    phrases::hoist,
    rules::simplify,
    declarations::remove,
    phrases::fold,
    declarations::inline,
    parameters::simplify,
    shapes::shrink,
    phrases::restate,
    phrases::simplify_token,
];

/// A candidate may run twice as long as the best case so far, and for this many phrases more.
const SPARE_PHRASES: u64 = 1000;
/// The weight of a name or a variable, which is more than that of any literal.
const NAME_WEIGHT: u64 = 1 << 32;

/// How large a case is. An earlier field counts for more than all later ones.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Size {
    tokens: usize,
    input_bytes: usize,
    /// The sum of each node's [`weight`].
    weight: u64,
}

impl Size {
    fn of(tree: &Node, source: &str, input: &str) -> Size {
        Size {
            tokens: tokens(source).count(),
            input_bytes: input.len(),
            weight: tree.descendants().map(weight).sum(),
        }
    }
}

/// How much a node asks of the reader, to choose between programs of equally many tokens.
fn weight(node: &Node) -> u64 {
    match (node.kind, node.text.as_str()) {
        // The plainest of each kind.
        (Kind::Number, "1")
        | (Kind::Binary, "+")
        | (Kind::Character, "'a'")
        | (Kind::Name, "true")
        | (Kind::TypeName, "Integer") => 1,
        (Kind::Number | Kind::ArrayType, digits) => {
            2 + digits.parse().unwrap_or(0_u64).min(NAME_WEIGHT / 2)
        }
        (Kind::Name, "false") | (Kind::Binary | Kind::Character, _) => 2,
        (Kind::Name | Kind::TypeName | Kind::Var, _) => NAME_WEIGHT,
        _ => 0,
    }
}

/// An edited program that has not been checked yet.
struct Draft {
    tree: Node,
    input: String,
    /// The turn of the edited node in [`users_first`], or 0 for an edit of the whole case.
    turn: usize,
}

/// A draft that has gone to the judge.
struct Offer {
    hash: u64,
    turn: usize,
}

/// Which drafts may replace the best case.
#[derive(Clone, Copy)]
enum Accept {
    OnlySmaller,
    AnySize,
}

struct Reducer<'j> {
    judge: &'j mut dyn Judge<Case>,
    settings: Settings,
    /// The smallest case so far that the compiler fails.
    best: Case,
    /// The hash of each source and input that needs no second try.
    tried: HashSet<u64>,
    hasher: RandomState,
}

/// Reduces a case that the compiler fails. The result is `None` if the case cannot be parsed, or if
/// the compiler passes it once it is laid out afresh, with no needless `begin`.
pub fn by_tree(case: &Case, settings: Settings, judge: &mut dyn Judge<Case>) -> Option<Case> {
    let source = print::program(&pruned(case.tree()?), case.language)?;
    let tidy = if case.language.is_standard() {
        Case {
            source,
            ..case.clone()
        }
    } else {
        // In a course's language, only the text can say what the program does.
        let settings = settings.with_max_phrases(2 * case.phrases + SPARE_PHRASES);
        let tidy = Case::new(source, case.input.clone(), settings).ok()?;
        is_same_kind(&tidy, case).then_some(Case {
            twin: case.twin.clone(),
            ..tidy
        })?
    };
    if tidy.source != case.source {
        let verdict = judge.first_failing(std::slice::from_ref(&tidy));
        if verdict == ControlFlow::Continue(None) {
            return None;
        }
    }
    let mut reducer = Reducer {
        judge,
        settings,
        best: tidy,
        tried: HashSet::default(),
        hasher: RandomState::new(),
    };
    // If the judge ends the reduction early, the best case so far is still the answer.
    let _ = reducer.reduce();
    Some(reducer.best)
}

/// Each node with its position, in the order in which a pass visits them: a phrase before its
/// parts, and those from last to first. The uses of a name thus come before its declaration, so a
/// routine whose calls have gone is dropped before any work is spent on its body.
fn users_first(root: &Node) -> Vec<(usize, &Node)> {
    let mut order = Vec::new();
    let mut pending = vec![(0, root)];
    while let Some((position, node)) = pending.pop() {
        order.push((position, node));
        let mut next = position + 1;
        for child in &node.children {
            pending.push((next, child));
            next += child.descendants().count();
        }
    }
    order
}

/// Whether a candidate is right if the best case is, or else breaks the same rule no more often.
fn is_same_kind(candidate: &Case, best: &Case) -> bool {
    candidate.is_right() == best.is_right()
        && candidate.rule() == best.rule()
        && candidate.error_count() <= best.error_count()
}

impl Reducer<'_> {
    fn reduce(&mut self) -> ControlFlow<()> {
        // The passes match names by their spelling, so they work best once each name is unique.
        self.rename()?;
        loop {
            let mut has_changed = self.shorten_input()?;
            for pass in PASSES {
                has_changed |= self.run_pass(pass)?;
            }
            has_changed |= self.rename()?;
            if !has_changed {
                return ControlFlow::Continue(());
            }
        }
    }

    /// Tries to give the program short names, and says whether it has changed.
    fn rename(&mut self) -> ControlFlow<(), bool> {
        let Some(tree) = self.best.tree() else {
            return ControlFlow::Continue(false);
        };
        let language = self.best.language;
        let source = self.best.source.clone();
        let input = self.best.input.clone();
        // The renamings come best first, so none after the present one is worth trying.
        let drafts = names::renamings(&tree)
            .take_while(|renamed| print::program(renamed, language).as_ref() != Some(&source))
            .map(|renamed| Draft {
                tree: renamed,
                input: input.clone(),
                turn: 0,
            });
        let adopted = self.adopt_first_failing(drafts, Accept::AnySize)?;
        ControlFlow::Continue(adopted.is_some())
    }

    /// Shortens the input as far as it will go, and says whether it has changed.
    fn shorten_input(&mut self) -> ControlFlow<(), bool> {
        let Some(tree) = self.best.tree() else {
            return ControlFlow::Continue(false);
        };
        let mut has_changed = false;
        loop {
            let drafts = shorter_inputs(&self.best.input)
                .into_iter()
                .map(|input| Draft {
                    tree: tree.clone(),
                    input,
                    turn: 0,
                });
            match self.adopt_first_failing(drafts, Accept::OnlySmaller)? {
                Some(_) => has_changed = true,
                None => return ControlFlow::Continue(has_changed),
            }
        }
    }

    /// Takes a pass once through the tree, and says whether the program has changed. After an edit,
    /// the pass goes on from the same turn in the new tree.
    fn run_pass(&mut self, pass: Pass) -> ControlFlow<(), bool> {
        let mut has_changed = false;
        let mut start = 0;
        while let Some(root) = self.best.tree()
            && let Some(meaning) = syntax::parse_meaning(&self.best.source, self.best.language)
        {
            let input = &self.best.input.clone();
            // A wrong program has a run of 0 phrases, and so no values.
            let settings = self.settings.with_max_phrases(self.best.phrases);
            let first_values =
                evaluate::run(&meaning, input, settings.recording_values()).first_values;

            let visits = users_first(&root).into_iter().enumerate().skip(start);
            let visits = visits.take_while(|_| !settings.is_interrupted());
            let drafts = visits.flat_map(|(turn, (position, node))| {
                let site = Site {
                    root: &root,
                    node,
                    position,
                    first_values: &first_values,
                };
                pass(site).map(move |tree| Draft {
                    tree,
                    input: input.clone(),
                    turn,
                })
            });
            let Some(turn) = self.adopt_first_failing(drafts, Accept::OnlySmaller)? else {
                break;
            };
            has_changed = true;
            start = turn;
        }
        ControlFlow::Continue(has_changed)
    }

    /// Makes the first draft that the compiler fails the new best case, and gives its turn.
    fn adopt_first_failing(
        &mut self,
        drafts: impl Iterator<Item = Draft>,
        accept: Accept,
    ) -> ControlFlow<(), Option<usize>> {
        let size_to_beat = match accept {
            Accept::OnlySmaller => self.best_size(),
            Accept::AnySize => None,
        };
        let max_phrases = 2 * self.best.phrases + SPARE_PHRASES;
        let settings = self.settings.with_max_phrases(max_phrases);
        let repeats = self
            .best
            .tree()
            .map_or(0, |tree| rules::repeated_literals(&tree));
        let drafts = drafts.filter(|draft| rules::repeated_literals(&draft.tree) <= repeats);
        let mut offers = Vec::new();
        let drafts = drafts.take_while(|_| !settings.is_interrupted());
        let candidates = drafts.filter_map(|Draft { tree, input, turn }| {
            let source = print::program(&tree, settings.language)?;
            if size_to_beat.is_some_and(|bound| Size::of(&tree, &source, &input) >= bound) {
                return None;
            }
            let hash = self.hasher.hash_one((&source, &input));
            let is_new = self.tried.insert(hash);
            if !is_new {
                return None;
            }
            let case = Case::new(source, input, settings).ok()?;
            if !is_same_kind(&case, &self.best) {
                return None;
            }
            offers.push(Offer { hash, turn });
            Some(case)
        });
        let Some(failing) = find_failing(self.judge, candidates)? else {
            if settings.is_interrupted() {
                return ControlFlow::Break(());
            }
            return ControlFlow::Continue(None);
        };

        let hash = self.hasher.hash_one((&failing.source, &failing.input));
        self.best = failing;
        let Some(adopted) = offers.iter().position(|offer| offer.hash == hash) else {
            return ControlFlow::Continue(None);
        };
        // The later offers were made only to fill the batch. They are forgotten, so that the result
        // does not depend on the judge's width.
        for offer in &offers[adopted + 1..] {
            self.tried.remove(&offer.hash);
        }
        ControlFlow::Continue(Some(offers[adopted].turn))
    }

    fn best_size(&self) -> Option<Size> {
        let tree = self.best.tree()?;
        Some(Size::of(&tree, &self.best.source, &self.best.input))
    }
}

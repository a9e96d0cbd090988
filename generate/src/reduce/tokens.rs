//! Reduces a text in any language, by its lines, tokens and brackets.
//!
//! With no grammar to go by, the passes guess at the structure that most languages share. A *group*
//! runs from an opening bracket or keyword to the one that closes it, and a *list* is the inside of
//! a group, or the whole text. Most candidates are nonsense, and the judge must turn those down.

use std::ops::{ControlFlow, Range};

use tam_machine::hash::HashSet;

use super::pieces::{self, Piece, Replacement};
use super::search::{Judge, find_failing, runs_to_delete, shorter_inputs};

/// A program in any language, with its input.
#[derive(Clone)]
pub struct Texts {
    pub source: String,
    pub input: String,
}

const OPENING_BRACKETS: [&str; 3] = ["(", "[", "{"];
const CLOSING_BRACKETS: [&str; 3] = [")", "]", "}"];
const OPENING_WORDS: [&str; 3] = ["begin", "record", "let"];
const CLOSING_WORDS: [&str; 2] = ["end", "in"];
/// The tokens that end an item of a list. In a language like C, a block needs no semicolon.
const ITEM_ENDS: [&str; 3] = [";", ",", "}"];
/// The most tokens before a group that are deleted with it, such as `while i < n do`.
const MAX_GROUP_PREFIX: usize = 8;
/// The longest run of tokens that is deleted with no regard for structure.
const MAX_WINDOW: usize = 5;
/// In a text of at most this many tokens, runs of every length are tried.
const MAX_SHORT_TEXT: usize = 24;

/// The replacements that make one candidate.
type Edit = Vec<Replacement>;
type Pass = fn(&[Piece<'_>]) -> Vec<Edit>;

const PASSES: [Pass; 5] = [
    delete_lines,
    delete_items,
    delete_groups,
    replace_words,
    delete_windows,
];

/// Reduces a source and an input that the compiler fails.
pub fn by_tokens(texts: Texts, judge: &mut dyn Judge<Texts>) -> Texts {
    let Texts { source, input } = texts;
    let mut reducer = Reducer {
        judge,
        source,
        input,
        tried: HashSet::default(),
    };
    // If the judge ends the reduction early, the best texts so far are still the answer.
    let _ = reducer.reduce();
    Texts {
        source: reducer.source,
        input: reducer.input,
    }
}

struct Reducer<'j> {
    judge: &'j mut dyn Judge<Texts>,
    /// The smallest source so far that the compiler fails, with `input`.
    source: String,
    input: String,
    /// The sources that the judge has turned down.
    tried: HashSet<String>,
}

/// A source that has gone to the judge.
struct Offer {
    /// The index of its edit among those of the pass.
    edit_index: usize,
    source: String,
}

impl Reducer<'_> {
    fn reduce(&mut self) -> ControlFlow<()> {
        loop {
            let old_source = self.source.clone();
            let old_input = self.input.clone();
            for pass in PASSES {
                // After an edit, the pass goes on from about the same place in the new text.
                let mut start = 0;
                while let Some(edit_index) = self.adopt_first_failing(pass, start)? {
                    start = edit_index;
                }
            }
            self.shorten_input()?;
            if self.source == old_source && self.input == old_input {
                return ControlFlow::Continue(());
            }
        }
    }

    /// Tries a pass's edits from the index `start` on. It keeps the first that the compiler fails,
    /// and gives that edit's index.
    fn adopt_first_failing(&mut self, pass: Pass, start: usize) -> ControlFlow<(), Option<usize>> {
        let pieces = pieces::split(&self.source);
        let mut offers = Vec::new();
        let edits = pass(&pieces).into_iter().enumerate().skip(start);
        let candidates = edits.filter_map(|(edit_index, edit)| {
            let source = pieces::join(&pieces, &edit);
            if source == self.source || self.tried.contains(&source) {
                return None;
            }
            offers.push(Offer {
                edit_index,
                source: source.clone(),
            });
            Some(Texts {
                source,
                input: self.input.clone(),
            })
        });
        let failing = find_failing(self.judge, candidates)?.map(|texts| texts.source);

        // The offers after the failing one were made only to fill the batch. They do not count as
        // tried, so that the result does not depend on the judge's width.
        for offer in offers {
            if failing.as_ref() == Some(&offer.source) {
                self.source = offer.source;
                return ControlFlow::Continue(Some(offer.edit_index));
            }
            self.tried.insert(offer.source);
        }
        ControlFlow::Continue(None)
    }

    fn shorten_input(&mut self) -> ControlFlow<()> {
        loop {
            let inputs = shorter_inputs(&self.input).into_iter();
            let candidates = inputs.map(|input| Texts {
                source: self.source.clone(),
                input,
            });
            match find_failing(self.judge, candidates)? {
                Some(texts) => self.input = texts.input,
                None => return ControlFlow::Continue(()),
            }
        }
    }
}

fn delete(run: Range<usize>) -> Replacement {
    Replacement { run, text: "" }
}

fn replace_with_one(run: Range<usize>) -> Replacement {
    Replacement { run, text: "1" }
}

/// The edits that delete runs of whole parts. Part `n` is `boundaries[n]..boundaries[n + 1]`.
fn delete_parts(boundaries: &[usize]) -> Vec<Edit> {
    runs_to_delete(boundaries.len() - 1)
        .map(|parts| boundaries[parts.start]..boundaries[parts.end])
        .filter(|run| !run.is_empty())
        .map(|run| vec![delete(run)])
        .collect()
}

fn delete_lines(pieces: &[Piece<'_>]) -> Vec<Edit> {
    let mut boundaries = vec![0];
    for (index, piece) in pieces.iter().enumerate() {
        if piece.space.contains('\n') || index + 1 == pieces.len() {
            boundaries.push(index + 1);
        }
    }
    delete_parts(&boundaries)
}

/// Each group, with its brackets, in the order of their starts.
fn find_groups(pieces: &[Piece<'_>]) -> Vec<Range<usize>> {
    let mut open = Vec::new();
    let mut groups = Vec::new();
    for (index, Piece { token, .. }) in pieces.iter().enumerate() {
        if OPENING_BRACKETS.contains(token) || OPENING_WORDS.contains(token) {
            open.push(index);
        } else if (CLOSING_BRACKETS.contains(token) || CLOSING_WORDS.contains(token))
            && let Some(start) = open.pop()
        {
            groups.push(start..index + 1);
        }
    }
    groups.sort_by_key(|group| group.start);
    groups
}

/// Deletes items from each list, with the separators between them.
fn delete_items(pieces: &[Piece<'_>]) -> Vec<Edit> {
    let groups = find_groups(pieces);
    let insides = groups.iter().map(|group| group.start + 1..group.end - 1);
    let mut edits = Vec::new();
    for list in std::iter::once(0..pieces.len()).chain(insides) {
        let boundaries = item_boundaries(pieces, &groups, &list);
        edits.extend(delete_parts(&boundaries));
        // The last item has no separator after it, so it may have to take the one before.
        if let [_, .., last_start, end] = boundaries[..] {
            edits.push(vec![delete(last_start - 1..end)]);
        }
    }
    edits
}

/// Where each item of a list starts, and then where the list ends.
fn item_boundaries(
    pieces: &[Piece<'_>],
    groups: &[Range<usize>],
    list: &Range<usize>,
) -> Vec<usize> {
    let mut boundaries = vec![list.start];
    let mut next = list.start;
    while next < list.end {
        // An inner group is passed over whole.
        next = match groups.binary_search_by_key(&next, |group| group.start) {
            Ok(inner) => groups[inner].end,
            Err(_) => next + 1,
        };
        if next < list.end && ITEM_ENDS.contains(&pieces[next - 1].token) {
            boundaries.push(next);
        }
    }
    boundaries.push(list.end);
    boundaries
}

/// Deletes a group, or only its brackets, together with a few tokens before it.
fn delete_groups(pieces: &[Piece<'_>]) -> Vec<Edit> {
    let mut edits = Vec::new();
    for group in find_groups(pieces) {
        for prefix in 0..=group.start.min(MAX_GROUP_PREFIX) {
            let start = group.start - prefix;
            edits.push(vec![delete(start..group.end)]);
            edits.push(vec![
                delete(start..group.start + 1),
                delete(group.end - 1..group.end),
            ]);
            // The group may be a value such as `(a + b)` or `f(a)`, which cannot just go.
            if prefix <= 1 {
                edits.push(vec![replace_with_one(start..group.end)]);
            }
        }
    }
    edits
}

/// Replaces a name or a number with `1`.
fn replace_words(pieces: &[Piece<'_>]) -> Vec<Edit> {
    let mut edits = Vec::new();
    for (index, Piece { token, .. }) in pieces.iter().enumerate() {
        if token.starts_with(char::is_alphanumeric) && !["0", "1"].contains(token) {
            edits.push(vec![replace_with_one(index..index + 1)]);
        }
    }
    edits
}

/// Deletes any short run of tokens that opens as many brackets as it closes.
fn delete_windows(pieces: &[Piece<'_>]) -> Vec<Edit> {
    let max_length = if pieces.len() <= MAX_SHORT_TEXT {
        MAX_SHORT_TEXT
    } else {
        MAX_WINDOW
    };
    let mut edits = Vec::new();
    for start in 0..pieces.len() {
        let max_end = pieces.len().min(start + max_length);
        for end in (start + 1..=max_end).rev() {
            if is_balanced(&pieces[start..end]) {
                edits.push(vec![delete(start..end)]);
            }
        }
    }
    edits
}

fn is_balanced(pieces: &[Piece<'_>]) -> bool {
    let count = |brackets: [&str; 3]| {
        pieces
            .iter()
            .filter(|piece| brackets.contains(&piece.token))
            .count()
    };
    count(OPENING_BRACKETS) == count(CLOSING_BRACKETS)
}

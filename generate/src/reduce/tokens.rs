//! The reduction of a text in any language, by its lines, tokens and brackets.

use std::ops::{ControlFlow, Range};

use super::{Judge, runs, search, shorter_inputs};
use tam_machine::hash::HashSet;

/// A source and its input.
pub type Texts = (String, String);

const OPENERS: [&str; 6] = ["(", "[", "{", "begin", "record", "let"];
const CLOSERS: [&str; 5] = [")", "]", "}", "end", "in"];
const LONGEST_WINDOW: usize = 5;
/// A text of at most this many tokens is worth trying without each run of them.
const SHORT: usize = 24;

/// A token, with the white space after it.
#[derive(Clone, Copy)]
struct Piece<'a> {
    token: &'a str,
    space: &'a str,
}

/// Each run is replaced by its text.
type Edit = Vec<(Range<usize>, &'static str)>;
type Pass = fn(&[Piece<'_>]) -> Vec<Edit>;

fn token_length(text: &str) -> usize {
    let run = |belongs: fn(char) -> bool| text.find(|c| !belongs(c)).unwrap_or(text.len());
    let mut characters = text.char_indices();
    match characters.next().map(|(_, first)| first) {
        Some(first) if first.is_alphanumeric() || first == '_' => {
            run(|c| c.is_alphanumeric() || c == '_')
        }
        Some('\'') => characters
            .nth(1)
            .filter(|(_, third)| *third == '\'')
            .map_or(1, |(at, _)| at + 1),
        Some('"') => characters
            .find(|(_, c)| matches!(c, '"' | '\n'))
            .filter(|(_, c)| *c == '"')
            .map_or(1, |(at, _)| at + 1),
        Some(first) if first.is_whitespace() => 0,
        first => run(|c| "+-*/=<>\\&|:".contains(c)).max(first.map_or(0, char::len_utf8)),
    }
}

fn pieces(mut text: &str) -> Vec<Piece<'_>> {
    let next = || {
        let (token, rest) = Some(text)
            .filter(|text| !text.is_empty())?
            .split_at(token_length(text));
        let space;
        (space, text) = rest.split_at(rest.len() - rest.trim_start().len());
        Some(Piece { token, space })
    };
    std::iter::from_fn(next).collect()
}

fn edited(pieces: &[Piece<'_>], edit: &Edit) -> String {
    let (mut text, mut from) = (String::new(), 0);
    let copy = |text: &mut String, run: &[Piece<'_>]| {
        text.extend(run.iter().flat_map(|piece| [piece.token, piece.space]))
    };
    for (run, replacement) in edit {
        copy(&mut text, &pieces[from..run.start]);
        text += replacement;
        // What follows keeps its own line and indent, and does not join what came before.
        let space = pieces[run.end - 1].space;
        if !replacement.is_empty() || space.contains('\n') || !text.ends_with(char::is_whitespace) {
            text.truncate(text.trim_end().len());
            text += if text.is_empty() { "" } else { space };
        }
        from = run.end;
    }
    copy(&mut text, &pieces[from..]);
    text
}

fn deleting(runs: impl Iterator<Item = Range<usize>>) -> Vec<Edit> {
    runs.filter(|run| !run.is_empty())
        .map(|run| vec![(run, "")])
        .collect()
}

fn lines(pieces: &[Piece<'_>]) -> Vec<Edit> {
    let ends = (1..=pieces.len())
        .filter(|&end| pieces[end - 1].space.contains('\n') || end == pieces.len());
    let starts: Vec<_> = std::iter::once(0).chain(ends).collect();
    deleting(runs(starts.len() - 1).map(|run| starts[run.start]..starts[run.end]))
}

/// Where each bracket opens, and the place after its end.
fn groups(pieces: &[Piece<'_>]) -> Vec<Range<usize>> {
    let (mut open, mut groups) = (Vec::new(), Vec::new());
    for (at, piece) in pieces.iter().enumerate() {
        if OPENERS.contains(&piece.token) {
            open.push(at);
        } else if CLOSERS.contains(&piece.token) {
            groups.extend(open.pop().map(|start| start..at + 1));
        }
    }
    groups.sort_by_key(|group| group.start);
    groups
}

/// Drops the items of each list, with the marks between them. An item also ends with a group in braces.
fn items(pieces: &[Piece<'_>]) -> Vec<Edit> {
    let groups = groups(pieces);
    let lists = std::iter::once(0..pieces.len())
        .chain(groups.iter().map(|group| group.start + 1..group.end - 1));
    let edits = lists.flat_map(|list| {
        let (mut starts, mut at) = (vec![list.start], list.start);
        while at < list.end {
            at = groups
                .binary_search_by_key(&at, |group| group.start)
                .map_or(at + 1, |index| groups[index].end);
            starts.extend(
                ([";", ",", "}"].contains(&pieces[at - 1].token) && at < list.end).then_some(at),
            );
        }
        let last = starts
            .last()
            .filter(|&&start| start > list.start)
            .map(|start| start - 1..list.end);
        starts.push(list.end);
        deleting(
            runs(starts.len() - 1)
                .map(|run| starts[run.start]..starts[run.end])
                .chain(last),
        )
    });
    edits.collect()
}

/// Drops a group, or only its brackets, with a few tokens before it. Or puts a number there.
fn brackets(pieces: &[Piece<'_>]) -> Vec<Edit> {
    let edits = groups(pieces).into_iter().flat_map(|group| {
        (0..=group.start.min(LONGEST_WINDOW + 3)).flat_map(move |before| {
            let (start, end) = (group.start - before, group.end);
            let number = (before < 2).then(|| vec![(start..end, "1")]);
            [
                vec![(start..end, "")],
                vec![(start..group.start + 1, ""), (end - 1..end, "")],
            ]
            .into_iter()
            .chain(number)
        })
    });
    edits.collect()
}

fn windows(pieces: &[Piece<'_>]) -> Vec<Edit> {
    let longest = if pieces.len() <= SHORT {
        SHORT
    } else {
        LONGEST_WINDOW
    };
    let is_balanced = |run: &Range<usize>| {
        let count = |marks: &[&str]| {
            pieces[run.clone()]
                .iter()
                .filter(|piece| marks[..3].contains(&piece.token))
                .count()
        };
        count(&OPENERS) == count(&CLOSERS)
    };
    let all = (0..pieces.len()).flat_map(|start| {
        (start + 1..=pieces.len().min(start + longest))
            .rev()
            .map(move |end| start..end)
    });
    deleting(all.filter(is_balanced))
}

fn numbers(pieces: &[Piece<'_>]) -> Vec<Edit> {
    let is_value = |piece: &Piece<'_>| {
        piece.token.starts_with(char::is_alphanumeric) && !["0", "1"].contains(&piece.token)
    };
    (0..pieces.len())
        .filter(|&at| is_value(&pieces[at]))
        .map(|at| vec![(at..at + 1, "1")])
        .collect()
}

pub fn by_tokens(mut best: Texts, judge: &mut dyn Judge<Texts>) -> Texts {
    let _ = reduce(&mut best, judge);
    best
}

fn reduce(best: &mut Texts, judge: &mut dyn Judge<Texts>) -> ControlFlow<()> {
    let mut passed = HashSet::default();
    loop {
        let before = best.clone();
        for pass in [lines as Pass, items, brackets, numbers, windows] {
            let mut reached = 0;
            loop {
                let pieces = pieces(&best.0);
                let sources = pass(&pieces)
                    .into_iter()
                    .enumerate()
                    .skip(reached)
                    .map(|(index, edit)| (index, edited(&pieces, &edit)));
                let mut offered = Vec::new();
                let new =
                    sources.filter(|(_, source)| *source != best.0 && !passed.contains(source));
                let found = search(
                    judge,
                    new.inspect(|each| offered.push(each.clone()))
                        .map(|(_, source)| (source, best.1.clone())),
                )?;
                let place = found
                    .as_ref()
                    .and_then(|found| offered.iter().position(|(_, source)| *source == found.0));
                reached = place.map_or(0, |place| offered[place].0);
                passed.extend(
                    offered
                        .into_iter()
                        .take(place.unwrap_or(usize::MAX))
                        .map(|(_, source)| source),
                );
                let Some(found) = found else { break };
                *best = found;
            }
        }
        while let Some(found) = search(
            judge,
            shorter_inputs(&best.1)
                .into_iter()
                .map(|input| (best.0.clone(), input)),
        )? {
            *best = found;
        }
        if *best == before {
            return ControlFlow::Continue(());
        }
    }
}

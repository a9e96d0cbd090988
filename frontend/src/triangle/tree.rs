//! Parses a text, and lends its tree to a walk.

use bumpalo::Bump;
use tam_machine::headroom::has_headroom;

use super::ast::Command;
use super::parser::{MAX_TREE_DEPTH, Parser};
use super::texts::Texts;
use crate::language::{Item, Language, RuleId, RuleSort};
use crate::{Diagnostic, Diagnostics};

/// The native stack, in bytes, that one level of nesting may take in the parser or in a walk of
/// its tree.
const STACK_PER_LEVEL: usize = 4 << 10;
/// Levels' worth of stack for the calls that are made however shallow the program is.
const SPARE_LEVELS: usize = 32;
/// Levels' worth of stack for matching a rule, down to the phrase in one of its holes.
const LEVELS_PER_USE: usize = 4;
/// More than the guard pages around a new stack.
const GUARD_BYTES: usize = 256 << 10;
/// The tree of a typical test case fits in this much of the arena, which grows for larger ones.
const FIRST_ARENA_BYTES: usize = 32 << 10;

/// Parses a program and calls `walk` on its tree. Returns `None` after a syntax error, or if there
/// is no memory for the native stack that the two need.
pub fn with_tree<T>(
    text: &str,
    language: &Language,
    diagnostics: &mut Diagnostics,
    walk: impl FnOnce(&Command<'_>, &Texts<'_>, &mut Diagnostics) -> T,
) -> Option<T> {
    let walked = with_stack_for(text, language, || {
        let arena = Bump::with_capacity(FIRST_ARENA_BYTES);
        let mut parser = Parser::new(text, language, &arena);
        let program = parser.program();
        let Parser {
            texts,
            diagnostics: errors,
            ..
        } = parser;
        match program {
            Ok(program) if !errors.has_errors() => Some(walk(&program, &texts, diagnostics)),
            _ => {
                diagnostics.append(errors);
                None
            }
        }
    });
    walked.unwrap_or_else(|| {
        diagnostics.push(Diagnostic {
            is_about_memory: true,
            ..Diagnostic::error(None, "there is not enough memory to compile this program")
        });
        None
    })
}

/// The first rule of a sort that matches the start of a text.
pub fn first_rule(text: &str, language: &Language, sort: RuleSort) -> Option<RuleId> {
    let found = with_stack_for(text, language, || {
        let arena = Bump::new();
        let mut parser = Parser::new(text, language, &arena);
        let found = parser.first_match(|rule| rule.id.sort == sort && !rule.is_infix());
        Some(found.ok()??.rule.id)
    });
    found.flatten()
}

/// Runs some work on a native stack that is deep enough for the tree of a text, if there is memory
/// for one.
fn with_stack_for<T>(text: &str, language: &Language, work: impl FnOnce() -> T) -> Option<T> {
    // Each level takes at least one byte of the text or one token of a meaning, so a short program
    // needs no new stack.
    let rules = language.rules().iter();
    let levels_of_rules = rules.map(|rule| LEVELS_PER_USE + Item::all(&rule.means).len());
    let levels = text
        .len()
        .saturating_mul(levels_of_rules.max().unwrap_or(1));
    let stack = (levels.min(MAX_TREE_DEPTH) + SPARE_LEVELS) * STACK_PER_LEVEL;
    // `stacker` would panic if it could not map the stack.
    let needs_new_stack = stacker::remaining_stack().is_some_and(|left| left < stack);
    if needs_new_stack && !has_headroom(stack + GUARD_BYTES) {
        return None;
    }
    Some(stacker::maybe_grow(stack, stack, work))
}

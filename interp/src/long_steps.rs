//! Copies and comparisons of many words.
//!
//! One such step can take seconds, so it checks the alarm as it goes. These functions are kept out
//! of the interpreter's loop.

use std::ops::Range;

use tam_machine::{Console, Stop, Store, Word};

/// A step that handles more words than this checks the alarm.
pub(crate) const LONG_STEP_WORDS: Word = 1 << 10;

/// Splits `0..count` into the pieces that are handled between checks of the alarm.
fn pieces(count: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count)
        .step_by(Store::WORDS_BETWEEN_CHECKS)
        .map(move |start| start..count.min(start + Store::WORDS_BETWEEN_CHECKS))
}

/// Copies words, lowest address first. A timeout leaves the copy half done, but the run is over
/// then, so nothing can see that.
#[inline(never)]
pub(crate) fn copy_in_time(
    words: &mut [Word],
    from: usize,
    to: usize,
    count: usize,
    console: &Console<'_>,
) -> Result<(), Stop> {
    for piece in pieces(count) {
        console.check_alarm()?;
        Store::copy_forward(words, from + piece.start, to + piece.start, piece.len());
    }
    Ok(())
}

/// Compares two values of the same size.
#[inline(never)]
pub(crate) fn are_equal(
    left: &[Word],
    right: &[Word],
    console: &Console<'_>,
) -> Result<bool, Stop> {
    if left.len() <= LONG_STEP_WORDS as usize {
        return Ok(left == right);
    }
    let mut is_equal = true;
    for piece in pieces(left.len()) {
        console.check_alarm()?;
        is_equal = is_equal && left[piece.clone()] == right[piece];
    }
    Ok(is_equal)
}

//! The *helpers*: Rust functions that native code calls for work which is too long to write inline.
//!
//! Each takes the shared part of the context, and gives one 64-bit result. Both compilers use the
//! helpers for the console. The copy and the comparison here are for exact code; those for lifted
//! code are in [`bulk`](super::bulk).

use std::panic::{AssertUnwindSafe, catch_unwind};

use tam_machine::{Console, Io, Primitive, PrimitiveKind, Stop, Store, Subr, SubrKind, Word};

use super::context::Shared;

/// What a helper gives when it has failed. No word has this value.
pub const FAILED: i64 = i64::MIN;

/// Does the primitive numbered `PRIMITIVE`, and gives the word that it read, or else 0.
///
/// # Safety
/// `shared` must be that of the `Host` whose code is running.
pub unsafe extern "C" fn console<const PRIMITIVE: u8>(shared: *mut Shared, operand: i64) -> i64 {
    let Some(PrimitiveKind::Io(io)) = Primitive::from_number(PRIMITIVE.into()).map(Primitive::kind)
    else {
        return FAILED;
    };
    let operation = |console: &mut Console<'_>| match io {
        Io::Get => console.get(),
        Io::GetInt => console.get_int(),
        Io::GetEol => console.get_eol().map(|()| 0),
        Io::PutEol => console.put_eol().map(|()| 0),
        Io::PutInt => console.put_int(operand as Word).map(|()| 0),
        Io::Put => console.put(operand as Word).map(|()| 0),
    };
    // SAFETY: the caller's promise.
    unsafe { with_console(shared, operation) }
}

/// Does one of the Toulouse machine's primitives for text, and gives its result.
///
/// # Safety
/// As for [`console`].
pub unsafe extern "C" fn text(shared: *mut Shared, subr: i64, first: i64, second: i64) -> i64 {
    let Some(SubrKind::Text(text)) = Subr::from_number(subr as Word).map(Subr::kind) else {
        return FAILED;
    };
    let operands = [first as Word, second as Word];
    // SAFETY: the caller's promise.
    unsafe { with_console(shared, |console| console.text_primitive(text, operands)) }
}

/// Does an operation on the console, which has its buffers back meanwhile. A panic of the caller's
/// reader or writer is kept in the context, to be resumed once native code has left.
///
/// # Safety
/// As for [`console`].
#[inline(always)]
unsafe fn with_console(
    shared: *mut Shared,
    operation: impl FnOnce(&mut Console<'_>) -> Result<Word, Stop>,
) -> i64 {
    // SAFETY: the caller's promise.
    let shared = unsafe { &mut *shared };
    // SAFETY: the `Host` set this pointer, and does not use what it points to until native code
    // returns.
    let console = unsafe { &mut *shared.console.cast::<Console<'_>>() };
    // SAFETY: as for the console.
    let panic = unsafe { &mut *shared.panic };
    shared.return_buffers(console);
    let outcome = catch_unwind(AssertUnwindSafe(|| operation(console)));
    shared.borrow_buffers(console);
    match outcome {
        Ok(Ok(word)) => word.into(),
        Ok(Err(_stop)) => FAILED,
        Err(payload) => {
            *panic = Some(payload);
            FAILED
        }
    }
}

/// Copies words as the machine does, lowest address first. This fails if they are not all in the
/// store.
///
/// # Safety
/// As for [`console`].
pub unsafe extern "C" fn copy(shared: *mut Shared, from: usize, to: usize, count: usize) -> i64 {
    // SAFETY: the caller's promise.
    let words = unsafe { Shared::words(shared) };
    if from.max(to).saturating_add(count) > words.len() {
        return FAILED;
    }
    Store::copy_forward(words, from, to, count);
    0
}

/// Gives 1 if two runs of words are in the store and are equal, and else 0.
///
/// # Safety
/// As for [`console`].
pub unsafe extern "C" fn same(shared: *mut Shared, one: usize, other: usize, count: usize) -> i64 {
    // SAFETY: the caller's promise.
    let words = unsafe { Shared::words(shared) };
    let run_at = |at: usize| words.get(at..)?.get(..count);
    match (run_at(one), run_at(other)) {
        (Some(one), Some(other)) => (one == other).into(),
        _ => 0,
    }
}

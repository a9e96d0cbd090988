//! The few things that native code calls Rust for.

use std::panic::{AssertUnwindSafe, catch_unwind};

use tam_machine::{Console, Io, Primitive, PrimitiveKind, Stop, Store, Subr, SubrKind, Word};

use super::context::Shared;

/// What [`console`] gives when the operation failed. No word has this value.
pub const FAILED: i64 = i64::MIN;

/// Does the primitive numbered `PRIMITIVE`, and gives the word that it read.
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
    // SAFETY: the caller's promise.
    unsafe {
        with_console(shared, |console| {
            console.text_primitive(text, [first as Word, second as Word])
        })
    }
}

/// # Safety
/// As for [`console`].
#[inline(always)]
unsafe fn with_console(
    shared: *mut Shared,
    operation: impl FnOnce(&mut Console<'_>) -> Result<Word, Stop>,
) -> i64 {
    // SAFETY: `enter` set these pointers, and does not use what they point to until native code returns.
    let (shared, console, panic) = unsafe {
        (
            &mut *shared,
            &mut *(*shared).console.cast::<Console<'_>>(),
            &mut *(*shared).panic,
        )
    };
    shared.return_buffers(console);
    let outcome = catch_unwind(AssertUnwindSafe(|| operation(console)));
    shared.borrow_buffers(console);
    match outcome {
        Ok(result) => result.map_or(FAILED, i64::from),
        Err(payload) => {
            *panic = Some(payload);
            FAILED
        }
    }
}

/// Copies as the machine does. It fails if the words are not all in the store.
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

/// Whether two runs of words are in the store, and equal.
///
/// # Safety
/// As for [`console`].
pub unsafe extern "C" fn same(shared: *mut Shared, one: usize, other: usize, count: usize) -> i64 {
    // SAFETY: the caller's promise.
    let words = unsafe { Shared::words(shared) };
    let [one, other] = [one, other].map(|at| words.get(at..)?.get(..count));
    (one.is_some() && one == other).into()
}

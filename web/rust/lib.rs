//! The playground's engine. A request is a JSON object, perhaps followed by the bytes of a file, and its answer is one too.
//! `page/protocol.ts` has their types.

mod analysis;
mod highlight;
mod workbench;

use std::cell::RefCell;

use serde_json::json;

use workbench::Workbench;

thread_local! {
    static WORKBENCH: RefCell<Workbench> = RefCell::default();
    /// The request, and then its answer.
    static BUFFER: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

/// Where the caller is to write a request of this many bytes, or to read the answer.
#[allow(unsafe_code)]
#[unsafe(no_mangle)]
pub extern "C" fn tam_buffer(bytes: usize) -> *mut u8 {
    BUFFER.with_borrow_mut(|buffer| {
        buffer.resize(bytes, 0);
        buffer.as_mut_ptr()
    })
}

/// Answers the request whose JSON has this many bytes, and gives the answer's length.
#[allow(unsafe_code)]
#[unsafe(no_mangle)]
pub extern "C" fn tam_answer(json_bytes: usize) -> usize {
    let request = BUFFER.take();
    let (json, file) = request.split_at(json_bytes.min(request.len()));
    let request = serde_json::from_slice(json).map_err(|error| error.to_string());
    let answer = request.and_then(|request| {
        WORKBENCH.with_borrow_mut(|workbench| workbench.answer(&request, file))
    });
    BUFFER.set(
        answer
            .unwrap_or_else(|error| json!({"error": error}))
            .to_string()
            .into(),
    );
    BUFFER.with_borrow(Vec::len)
}

//! The playground's engine, which is built for WebAssembly.
//!
//! The page and the engine talk through one buffer. A request is a JSON object, perhaps followed by
//! the bytes of a file, and its answer is a JSON object too. `page/protocol.ts` has their types.
//! For each request, the page does this:
//!
//! ```text
//! address = tam_buffer(request's length)      and writes the request there
//! length  = tam_answer(length of its JSON)
//! address = tam_buffer(length)                and reads the answer there
//! ```

mod analysis;
mod files;
mod highlight;
mod languages;
mod request;
mod wording;
mod workbench;

use std::cell::RefCell;

use serde_json::json;

use request::{Answer, Request};
use workbench::Workbench;

thread_local! {
    static WORKBENCH: RefCell<Workbench> = RefCell::default();
    /// Holds the request, and then its answer.
    static BUFFER: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

/// Gives the buffer this many bytes, and returns its address.
#[allow(unsafe_code)]
#[unsafe(no_mangle)]
pub extern "C" fn tam_buffer(bytes: usize) -> *mut u8 {
    BUFFER.with_borrow_mut(|buffer| {
        buffer.resize(bytes, 0);
        buffer.as_mut_ptr()
    })
}

/// Replaces the request in the buffer with its answer, and returns the answer's length. The first
/// `json_bytes` of the request are its JSON.
#[allow(unsafe_code)]
#[unsafe(no_mangle)]
pub extern "C" fn tam_answer(json_bytes: usize) -> usize {
    let request = BUFFER.take();
    let (json, file) = request.split_at(json_bytes.min(request.len()));
    let answer =
        answer(json, file).unwrap_or_else(|error| json!({"error": wording::for_page(&error)}));
    let bytes = answer.to_string().into_bytes();
    let length = bytes.len();
    BUFFER.set(bytes);
    length
}

fn answer(json: &[u8], file: &[u8]) -> Answer {
    let request = Request::parse(json)?;
    match request.string("ask") {
        "analyse" => Ok(analysis::analyse(&request)),
        "sort" => files::sort(&request, file),
        "describeObject" => files::describe_object(&request, file),
        "build" => files::build(&request),
        _ => WORKBENCH.with_borrow_mut(|workbench| workbench.answer(&request, file)),
    }
}

//! Text files as people save them: the one place where encodings and line ends are dealt with.

use std::borrow::Cow;

use encoding_rs::{Encoding, WINDOWS_1252};

/// How much of a file is looked at to tell whether it is text.
const SAMPLE_BYTES: usize = 4096;
/// A text has at least this many bytes for each stray control code.
const MIN_BYTES_PER_CONTROL: usize = 50;
/// The control codes that texts do hold: tab, line ends, form feed, and DOS's end-of-file mark.
const TEXT_CONTROLS: &[u8] = b"\t\n\r\x0c\x1a";

/// Decodes a text, and makes every line end a LF. A byte-order mark selects UTF-8 or UTF-16. With
/// no mark, the text is UTF-8 if it is valid as such, and otherwise Windows-1252.
pub fn decode(bytes: &[u8]) -> String {
    let text = decode_verbatim(bytes);
    if text.contains('\r') {
        unify_line_ends(&text)
    } else {
        text.into_owned()
    }
}

/// Decodes a text as [`decode`] does, but leaves the line ends as they are.
pub fn decode_verbatim(bytes: &[u8]) -> Cow<'_, str> {
    match Encoding::for_bom(bytes) {
        Some((encoding, mark_length)) => {
            encoding
                .decode_without_bom_handling(&bytes[mark_length..])
                .0
        }
        None => match std::str::from_utf8(bytes) {
            Ok(text) => text.into(),
            Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0,
        },
    }
}

/// Whether the bytes start with a byte-order mark.
pub fn has_byte_order_mark(bytes: &[u8]) -> bool {
    Encoding::for_bom(bytes).is_some()
}

/// Decodes a text as [`decode`] does, with no copy if the bytes need no change.
pub fn decode_owned(bytes: Vec<u8>) -> String {
    if has_byte_order_mark(&bytes) || bytes.contains(&b'\r') {
        return decode(&bytes);
    }
    String::from_utf8(bytes).unwrap_or_else(|error| decode(error.as_bytes()))
}

/// Makes every line end a LF. A line may end in CR LF, in a lone CR, or in CR CR LF, which is what
/// a text-mode copy makes of CR LF.
pub fn unify_line_ends(text: &str) -> String {
    text.replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n")
}

/// Whether the bytes are text rather than object code, every format of which is full of control
/// codes.
pub fn looks_like_text(bytes: &[u8]) -> bool {
    let sample = &bytes[..bytes.len().min(SAMPLE_BYTES)];
    let controls = sample
        .iter()
        .filter(|&&byte| byte < b' ' && !TEXT_CONTROLS.contains(&byte))
        .count();
    has_byte_order_mark(bytes)
        || (!sample.contains(&0) && controls * MIN_BYTES_PER_CONTROL <= sample.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_decodes_alike() {
        let spellings: [&[u8]; 5] = [
            b"\xC3\xB1\n\n\xE2\x82\xAC",
            b"\xEF\xBB\xBF\xC3\xB1\r\n\r\n\xE2\x82\xAC",
            b"\xF1\r\r\n\r\r\n\x80",
            b"\xFF\xFE\xF1\0\r\0\r\0\xAC\x20",
            b"\xFE\xFF\0\xF1\0\n\0\n\x20\xAC",
        ];
        for bytes in spellings {
            assert!(looks_like_text(bytes));
            assert_eq!(decode(bytes), "ñ\n\n€");
        }
    }
}

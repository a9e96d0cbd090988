//! Text files as people save them: the one place where encodings and line ends are dealt with.

use std::borrow::Cow;

use encoding_rs::{Encoding, WINDOWS_1252};

/// Decodes UTF-8, UTF-8 or UTF-16 with a mark, or Windows-1252, and makes every line end a LF.
pub fn decode(bytes: &[u8]) -> String {
    let text = decode_verbatim(bytes);
    if text.contains('\r') {
        unify_line_ends(&text)
    } else {
        text.into_owned()
    }
}

/// As [`decode`], with the line ends left as they are.
pub fn decode_verbatim(bytes: &[u8]) -> Cow<'_, str> {
    match Encoding::for_bom(bytes) {
        Some((encoding, mark)) => encoding.decode_without_bom_handling(&bytes[mark..]).0,
        None => match std::str::from_utf8(bytes) {
            Ok(text) => text.into(),
            Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0,
        },
    }
}

pub fn has_mark(bytes: &[u8]) -> bool {
    Encoding::for_bom(bytes).is_some()
}

/// As [`decode`], without a copy where the bytes are clean already.
pub fn decode_owned(bytes: Vec<u8>) -> String {
    if has_mark(&bytes) || bytes.contains(&b'\r') {
        return decode(&bytes);
    }
    String::from_utf8(bytes).unwrap_or_else(|error| decode(error.as_bytes()))
}

/// CR CR LF (a CR LF file that went through a text-mode copy), CR LF and a lone CR are each one line end.
pub fn unify_line_ends(text: &str) -> String {
    text.replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n")
}

/// Whether the bytes are text rather than object code, every format of which is full of control codes.
pub fn looks_like_text(bytes: &[u8]) -> bool {
    let sample = &bytes[..bytes.len().min(4096)];
    let controls = sample
        .iter()
        .filter(|&&byte| byte < 0x20 && !b"\t\n\r\x0c\x1a".contains(&byte))
        .count();
    has_mark(bytes) || (!sample.contains(&0) && controls * 50 <= sample.len())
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

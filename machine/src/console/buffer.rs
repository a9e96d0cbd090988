//! The bytes that have come from the reader, and that the program has not read yet.

use encoding_rs::{Decoder, Encoding};

/// The most bytes that the buffer is filled to by a read.
const CAPACITY: usize = 32 << 10;

#[derive(Default)]
pub(super) struct InputBuffer {
    /// This is allocated at the first read, since many programs read nothing.
    bytes: Vec<u8>,
    /// The unread bytes are `bytes[start..end]`.
    start: usize,
    end: usize,
    /// Whether the reader has come to its end.
    is_exhausted: bool,
    /// For input in UTF-16, this turns the bytes into UTF-8 as they arrive.
    transcoder: Option<Decoder>,
}

impl InputBuffer {
    #[inline(always)]
    pub fn unread(&self) -> &[u8] {
        &self.bytes[self.start..self.end]
    }

    /// The unread byte at an offset, if it has arrived.
    #[inline(always)]
    pub fn get(&self, offset: usize) -> Option<u8> {
        self.bytes[..self.end].get(self.start + offset).copied()
    }

    #[inline(always)]
    pub fn consume(&mut self, count: usize) {
        self.start += count;
    }

    pub fn is_exhausted(&self) -> bool {
        self.is_exhausted
    }

    /// Replaces the contents with those that a buffer had earlier.
    pub fn restore(&mut self, unread: Vec<u8>, is_exhausted: bool) {
        self.start = 0;
        self.end = unread.len();
        self.bytes = unread;
        self.is_exhausted = is_exhausted;
    }

    /// Moves the unread bytes to the front, and has `read` fill some of the space after them.
    /// `read` behaves as [`std::io::Read::read`] does.
    pub fn refill(
        &mut self,
        read: impl FnOnce(&mut [u8]) -> std::io::Result<usize>,
    ) -> std::io::Result<()> {
        self.grow_to(CAPACITY);
        self.bytes.copy_within(self.start..self.end, 0);
        self.end -= self.start;
        self.start = 0;

        let old_end = self.end;
        match read(&mut self.bytes[old_end..CAPACITY]) {
            Ok(0) => self.is_exhausted = true,
            Ok(count) => self.end += count.min(CAPACITY - old_end),
            Err(error) if error.kind() == std::io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
        self.transcode(old_end);
        Ok(())
    }

    /// Treats the unread bytes, and all that follow, as UTF-16 that starts with a byte-order mark.
    pub fn switch_to_utf16(&mut self, encoding: &'static Encoding) {
        self.transcoder = Some(encoding.new_decoder_with_bom_removal());
        self.transcode(self.start);
    }

    /// If the input is in UTF-16, turns the bytes from `start` on into UTF-8.
    fn transcode(&mut self, start: usize) {
        let Some(decoder) = &mut self.transcoder else {
            return;
        };
        // Two bytes become at most three, and the decoder may have held a few back. So there is
        // room for all of the text, and the decoder's result has nothing to tell.
        let mut text = String::with_capacity(2 * (self.end - start) + 16);
        let _ =
            decoder.decode_to_string(&self.bytes[start..self.end], &mut text, self.is_exhausted);
        self.end = start + text.len();
        self.grow_to(self.end);
        self.bytes[start..self.end].copy_from_slice(text.as_bytes());
    }

    fn grow_to(&mut self, length: usize) {
        if self.bytes.len() < length {
            self.bytes.resize(length, 0);
        }
    }
}

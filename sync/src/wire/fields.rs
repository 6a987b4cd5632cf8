//! Optional fields after a message, by which the format grows.
//!
//! Each is a tag, a length and so many bytes. A reader skips the tags that it does not know, and
//! any bytes after those of a value that it knows. The tag 0 is padding, and ends the fields.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// The tag of the joints of a timeline, in a preamble or a strobe.
pub(super) const JOINTS: u32 = 8;

/// The tag of what vouches for a strobe's date.
pub(super) const DATE: u32 = 12;

/// The tag of a probe's request for the stamps of a card.
pub(super) const CARD_REQUEST: u32 = 14;

pub(super) struct Writer<'a> {
    pub frame: &'a mut Vec<u8>,
    /// The frame may grow to this length.
    pub limit: usize,
}

impl Writer<'_> {
    /// Appends a field, if it has a value and there is room.
    pub fn put(&mut self, tag: u32, value: Option<&impl Serialize>) {
        let Some(value) = value else { return };
        let field = encoded(&(tag, encoded(value)));
        if self.frame.len() + field.len() <= self.limit {
            self.frame.extend(field);
        }
    }
}

/// The tags and values in what follows a message.
pub(super) fn read(mut bytes: &[u8]) -> impl Iterator<Item = (u32, &[u8])> {
    std::iter::from_fn(move || {
        let ((tag, value), rest) = postcard::take_from_bytes::<(u32, &[u8])>(bytes).ok()?;
        bytes = rest;
        (tag != 0).then_some((tag, value))
    })
}

/// A value that cannot be read counts as missing.
pub(super) fn value<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    postcard::from_bytes(bytes).ok()
}

pub(super) fn encoded(value: &impl Serialize) -> Vec<u8> {
    postcard::to_extend(value, Vec::new()).expect("a vector has room")
}

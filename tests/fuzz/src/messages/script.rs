//! Turns the input into changes to the messages that pass.

use crate::sealing::{TAG_LEN, seal};

/// The magic, the version and the sender.
const RECIPIENT_AT: usize = 12;
/// The kinds of message, as the first byte of one numbers them.
const KINDS: u8 = 9;

/// From this length on, an edit inserts a number of its own in place of bytes from the input.
const NUMBERS: u8 = 16;

/// Replaces a part of some messages of one kind, once the earlier edits of that kind are spent.
struct Edit {
    kind: u8,
    /// How many messages pass before it begins.
    spared: u8,
    /// How many it changes.
    times: u8,
    /// Counted in varints, so that an edit stays on its field when the numbers before it grow.
    at: u8,
    removed: u8,
    inserted: Vec<u8>,
}

pub struct Script(Vec<Edit>);

impl Script {
    /// Each edit is its five numbers, a length, and so many bytes to insert.
    pub fn new(mut input: &[u8]) -> Self {
        let mut edits = Vec::new();
        while let Some((&[kind, spared, times, at, removed, length], rest)) =
            input.split_first_chunk()
        {
            let (removed, inserted) = if length < NUMBERS {
                let bytes;
                (bytes, input) = rest.split_at(rest.len().min(length.into()));
                (removed, bytes.to_vec())
            } else {
                input = rest;
                // Just below a power of two, of which a third are the end of the range.
                let power = 1_u64.unbounded_shl(u32::from(length) % 96);
                (1, varint(power.wrapping_sub(u64::from(removed % 4))))
            };
            // Small counts keep one edit from holding up all that follow.
            let (kind, spared, times) = (kind % KINDS, spared % 8, times % 8);
            edits.push(Edit { kind, spared, times, at, removed, inserted });
        }
        Self(edits)
    }

    /// The datagram with its message changed and a valid tag, if an edit is due.
    pub fn tamper(&mut self, datagram: &[u8]) -> Option<Vec<u8>> {
        let frame = &datagram[..datagram.len() - TAG_LEN];
        let counter = RECIPIENT_AT + if frame[RECIPIENT_AT] == 0 { 1 } else { 9 };
        let message = skip(frame, counter, 1);
        let edit = self.0.iter_mut().find(|edit| edit.kind == frame[message] && edit.times > 0)?;
        if edit.spared > 0 {
            edit.spared -= 1;
            return None;
        }
        edit.times -= 1;
        let padding = frame.iter().rev().take_while(|&&byte| byte == 0).count();
        let fields = frame[message..].iter().filter(|&byte| byte & 0x80 == 0).count();
        let start =
            skip(frame, message, usize::from(edit.at) % (fields.saturating_sub(padding) + 3));
        let end = skip(frame, start, edit.removed.into());
        Some(seal([&frame[..start], &edit.inserted, &frame[end..]].concat()))
    }
}

fn varint(number: u64) -> Vec<u8> {
    let (low, rest) = (number.to_le_bytes()[0], number >> 7);
    if rest == 0 { vec![low] } else { [vec![low | 0x80], varint(rest)].concat() }
}

/// The place that is so many varints after `from`, or the end.
fn skip(frame: &[u8], from: usize, varints: usize) -> usize {
    let lengths = frame[from..].split_inclusive(|byte| byte & 0x80 == 0).map(<[u8]>::len);
    from + lengths.take(varints).sum::<usize>()
}

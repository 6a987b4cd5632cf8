//! The word that says which slots are valid.

use super::mapped::SLOTS;

const PENDING: u64 = 1;
const NEWEST_SHIFT: u32 = 1;
const LENGTH_SHIFT: u32 = 12;
const SERIAL_SHIFT: u32 = 23;
const MASK: u64 = SLOTS as u64 - 1;

/// Every change raises the serial number, so a reader that sees one value twice has missed nothing.
/// Any bits are a valid head.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Head(pub(super) u64);

impl Head {
    /// Whether the writer has announced the spare slot, and not yet decided on it.
    #[inline]
    pub(super) fn is_pending(self) -> bool {
        self.0 & PENDING != 0
    }

    /// The committed slots, newest first. They never include the spare one.
    #[inline]
    pub(super) fn history(self) -> impl Iterator<Item = usize> {
        (0..self.field(LENGTH_SHIFT)).map(move |age| (self.newest() + SLOTS - age) % SLOTS)
    }

    /// Whether the ring has begun to lose its oldest segments.
    pub(super) fn is_full(self) -> bool {
        self.field(LENGTH_SHIFT) == SLOTS - 1
    }

    /// The slot that the writer fills next.
    #[inline]
    pub(super) fn spare(self) -> usize {
        (self.newest() + 1) % SLOTS
    }

    pub(super) fn announced(self) -> Self {
        Self(self.reverted().0 | PENDING)
    }

    pub(super) fn reverted(self) -> Self {
        Self(self.0.wrapping_add(1 << SERIAL_SHIFT) & !PENDING)
    }

    pub(super) fn committed(self) -> Self {
        let serial = self.reverted().0 >> SERIAL_SHIFT;
        let length = (self.field(LENGTH_SHIFT) as u64 + 1).min(MASK);
        let newest = self.spare() as u64;
        Self(serial << SERIAL_SHIFT | length << LENGTH_SHIFT | newest << NEWEST_SHIFT)
    }

    #[inline]
    fn newest(self) -> usize {
        self.field(NEWEST_SHIFT)
    }

    #[inline]
    fn field(self, shift: u32) -> usize {
        (self.0 >> shift & MASK) as usize
    }
}

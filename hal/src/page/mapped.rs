//! The mapped page, seen as atomic words.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::sync::atomic::{Ordering, fence};

use macrotick_timebase::RawTime;
use memmap2::{MmapOptions, MmapRaw};

use super::annex::{AnnexWords, Stored};
use super::head::Head;
use super::word::Word;

pub(super) const SLOTS: usize = 2048;
pub(super) const SIZE: usize = size_of::<Layout>();
/// The size of a page that has annexes.
pub(super) const FULL_SIZE: usize = SIZE + size_of::<[AnnexWords; SLOTS]>();

pub(super) type SlotWords = [Word; 32];

#[repr(C)]
struct Layout {
    /// Written before the file gets its name, and read through the file.
    _identity: [Word; 8],
    head: Word,
    _reserved: [Word; 23],
    slots: [SlotWords; SLOTS],
}

/// Loads are relaxed and ordered by fences: Rust allows no others on read-only memory.
#[derive(Debug)]
pub(super) struct MappedPage(MmapRaw);

impl MappedPage {
    /// Maps a file of at least [`SIZE`] bytes. Nothing may be stored through the result.
    pub(super) fn read_only(file: &File) -> io::Result<Self> {
        let size = if file.metadata()?.len() >= FULL_SIZE as u64 { FULL_SIZE } else { SIZE };
        MmapOptions::new().len(size).map_raw_read_only(file).map(Self)
    }

    /// Maps a file of at least [`FULL_SIZE`] bytes.
    pub(super) fn writable(file: &File) -> io::Result<Self> {
        MmapOptions::new().len(FULL_SIZE).map_raw(file).map(Self)
    }

    /// The head, before reading the slots that it names.
    #[inline]
    pub(super) fn head(&self) -> Head {
        let head = Head(self.layout().head.load().cast_unsigned());
        fence(Ordering::Acquire);
        head
    }

    /// Whether the slots that were read since `head` are intact.
    #[inline]
    pub(super) fn is_still(&self, head: Head) -> bool {
        fence(Ordering::Acquire);
        self.layout().head.load().cast_unsigned() == head.0
    }

    /// Stores the head after all earlier stores, and before all later stores and clock reads.
    pub(super) fn set_head(&self, head: Head) {
        fence(Ordering::Release);
        self.layout().head.store(head.0.cast_signed());
        fence(Ordering::SeqCst);
    }

    #[inline]
    pub(super) fn slot(&self, index: usize) -> &SlotWords {
        &self.layout().slots[index % SLOTS]
    }

    #[inline]
    pub(super) fn annex_words(&self, index: usize) -> Option<&AnnexWords> {
        (self.0.len() >= FULL_SIZE).then(|| {
            // SAFETY: as in `layout`. The annexes lie within the mapping, and `SIZE` keeps them aligned.
            let annexes: &[AnnexWords; SLOTS] = unsafe { &*self.0.as_ptr().add(SIZE).cast() };
            &annexes[index % SLOTS]
        })
    }

    #[inline(always)]
    pub(super) fn annex(&self, index: usize) -> Stored<'_> {
        Stored::of(self.annex_words(index), RawTime::from_nanos(self.slot(index)[0].load()))
    }

    #[inline]
    fn layout(&self) -> &Layout {
        // SAFETY: the mapping is page-aligned, at least `SIZE` bytes long, and lives as long as `self`.
        // `Layout` holds only atomics, so any bits are valid and other processes may change them.
        unsafe { &*self.0.as_ptr().cast() }
    }
}

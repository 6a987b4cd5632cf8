//! The daemon's side of the page.

use std::fs::File;
use std::io;
use std::path::Path;

use macrotick_timebase::{Annex, RawTime, Segment, Span};

use super::mapped::MappedPage;
use super::slot::Slot;
use super::{FILE_NAME, Late, annex, file};
use crate::clock::convert::Pairing;
use crate::clock::host::namespace_offset;
use crate::clock::suspend::Asleep;
use crate::clock::{LocalClock, Realtime, SuspendWatch, raw_now};

/// A clock read is not ordered like a memory access. A processor reorders the two by far less.
const MARGIN: Span = Span::from_millis(1);
/// So many deleted pages are kept up to date.
const UNLINKED: usize = 8;

/// Publishes segments. The caller makes sure that a run directory has one writer at a time.
#[derive(Debug)]
pub struct PageWriter {
    file: File,
    mapped: MappedPage,
    /// Pages that have lost their name, and that programs may still have open. The latest is first.
    unlinked: Vec<MappedPage>,
    clock: LocalClock,
    watch: SuspendWatch,
    annex: Annex,
    namespace: Span,
}

impl PageWriter {
    /// Opens the page in `run_dir`. A compatible one is kept, with its history and its readers.
    pub fn open(run_dir: impl AsRef<Path>, clock: LocalClock) -> io::Result<Self> {
        let (file, mapped) = file::reuse_or_create(&run_dir.as_ref().join(FILE_NAME))?;
        // No reader has used a segment that the previous writer left pending.
        mapped.set_head(mapped.head().reverted());
        let (annex, namespace) = (Annex::default(), namespace_offset());
        Ok(Self {
            file,
            mapped,
            unlinked: Vec::new(),
            clock,
            watch: SuspendWatch::new(),
            annex,
            namespace,
        })
    }

    /// The newest segment, which at first is the previous run's, for time to continue from.
    /// `None` if it was made for another local clock, or before a reboot or a suspend.
    pub fn last(&self) -> Option<Segment> {
        let slot = Slot::load(self.mapped.slot(self.mapped.head().history().next()?))?;
        let valid = slot.clock == self.clock && !Asleep::measure().exceeds(slot.asleep);
        valid.then_some(slot.segment)
    }

    /// Puts the page back if it has been deleted or replaced. Programs that have the old one open go on
    /// getting the time from that.
    pub fn restore(&mut self, run_dir: impl AsRef<Path>) -> io::Result<()> {
        if let Some((file, mapped)) = file::restore(&run_dir.as_ref().join(FILE_NAME), &self.file)?
        {
            self.unlinked.truncate(UNLINKED - 1);
            self.unlinked.insert(0, std::mem::replace(&mut self.mapped, mapped));
            self.file = file;
        }
        Ok(())
    }

    fn pages(&self) -> impl Iterator<Item = &MappedPage> {
        std::iter::once(&self.mapped).chain(&self.unlinked)
    }

    /// Sets the annex of the segments that are published from now on.
    pub fn set_annex(&mut self, annex: Annex) {
        self.annex = annex;
    }

    /// Makes `segment` hold from its start, which should be [`LEAD`](super::LEAD) from now. For
    /// time not to step, it must begin where the last published segment then is.
    ///
    /// The first call after a suspend is refused too, as its segment may have been made before. So
    /// ask a [`SuspendWatch`] before trying again.
    pub fn publish(&mut self, segment: &Segment) -> Result<(), Late> {
        self.announce(segment)?;
        self.settle(self.is_in_time(segment))
    }

    /// Fills the spare slot, and tells readers not to pass its start.
    pub(super) fn announce(&mut self, segment: &Segment) -> Result<(), Late> {
        // In this order, a suspend at any point leaves the slot with an offset from before it.
        let pairing = Pairing::<Realtime>::take();
        if self.watch.slept() {
            return Err(Late);
        }
        let system_offset = pairing.kernel.since_origin() - (pairing.raw - RawTime::default());
        let asleep = self.watch.asleep();
        let slot = Slot { segment: *segment, clock: self.clock, system_offset, asleep };
        let head = self.mapped.head();
        for page in self.pages() {
            slot.store(page.slot(head.spare()));
            if let Some(words) = page.annex_words(head.spare()) {
                annex::store(words, self.clock.raw(segment.start), &self.annex, self.namespace);
            }
            page.set_head(head.announced());
        }
        Ok(())
    }

    /// Whether every reader that missed the announcement read the clock before the segment starts.
    pub(super) fn is_in_time(&self, segment: &Segment) -> bool {
        let start = self.clock.raw(segment.start);
        raw_now() + MARGIN <= start
    }

    pub(super) fn settle(&mut self, in_time: bool) -> Result<(), Late> {
        let head = self.mapped.head();
        let head = if in_time { head.committed() } else { head.reverted() };
        self.pages().for_each(|page| page.set_head(head));
        if in_time { Ok(()) } else { Err(Late) }
    }
}

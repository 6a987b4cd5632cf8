//! An application's side of the page.

use std::path::Path;

use macrotick_timebase::{Granularity, RawTime, Reading, Span, Timestamp};

use super::head::Head;
use super::mapped::MappedPage;
use super::slot::{self, Slot, shortcut};
use super::{FILE_NAME, PageError, file, hindsight};
use crate::clock::host::namespace_offset;
use crate::clock::suspend::Asleep;
use crate::clock::{LocalStamp, kernel, raw_now};

/// Reads the time from the page, with no lock, allocation or help from the daemon.
#[derive(Debug)]
pub struct PageReader {
    mapped: MappedPage,
}

impl PageReader {
    /// Maps the page in `run_dir`.
    pub fn open(run_dir: impl AsRef<Path>) -> Result<Self, PageError> {
        let path = run_dir.as_ref().join(FILE_NAME);
        let (mapped, own) = (file::open(&path)?, namespace_offset());
        let writers =
            mapped.head().history().next().and_then(|index| mapped.annex(index).namespace());
        if own != Span::ZERO && writers.is_some_and(|writers| writers != own) {
            return Err(PageError::TimeNamespace { path });
        }
        Ok(Self { mapped })
    }

    /// The time now. Until the daemon's first segment starts, the reading has no time.
    #[inline]
    pub fn now(&self) -> Result<Reading, PageError> {
        self.now_with_raw().1
    }

    /// The raw clock, and the time at that very reading of it.
    #[inline]
    pub fn now_with_raw(&self) -> (RawTime, Result<Reading, PageError>) {
        let now = raw_now();
        (now, self.shortcut(now).map_or_else(|| self.present(now), Ok))
    }

    /// As [`Self::now`], but in place of an error the reading has no time.
    #[inline(always)]
    pub fn now_or_no_time(&self) -> Reading {
        let now = raw_now();
        self.shortcut(now).unwrap_or_else(|| self.present_or_no_time(now))
    }

    /// What [`Self::present`] gives, if nothing is out of the ordinary.
    #[inline(always)]
    fn shortcut(&self, now: RawTime) -> Option<Reading> {
        let system_offset = system_offset(now);
        let head = self.mapped.head();
        let mut history = head.history();
        let has_started = |&index: &usize| slot::raw_start(self.mapped.slot(index)) <= now;
        // A segment is published a moment before it starts.
        let index =
            history.next().filter(has_started).or_else(|| history.next().filter(has_started))?;
        let (words, annex) = (self.mapped.slot(index), self.mapped.annex(index).load());
        let reading = shortcut::read(words, &annex, now, system_offset)?;
        (!head.is_pending() && self.mapped.is_still(head)).then_some(reading)
    }

    #[cold]
    fn present(&self, now: RawTime) -> Result<Reading, PageError> {
        match self.read(now, now) {
            Err(PageError::TooOld) if !self.mapped.head().is_full() => {
                Ok(Reading::without_time(self.granularity()))
            }
            other => other,
        }
    }

    #[cold]
    fn present_or_no_time(&self, now: RawTime) -> Reading {
        self.present(now).unwrap_or_else(|_| Reading::without_time(self.granularity()))
    }

    /// What [`Self::now`] gave, or would have given, at a past instant.
    pub fn at(&self, raw: RawTime) -> Result<Reading, PageError> {
        let now = raw_now();
        if raw > now { Err(PageError::Future) } else { self.read(raw, now) }
    }

    /// The time of a past instant on the newest timeline, by the estimates before and after it.
    pub fn resolve(&self, stamp: LocalStamp) -> Result<Timestamp, PageError> {
        if stamp.raw() > raw_now() {
            return Err(PageError::Future);
        }
        loop {
            let head = self.mapped.head();
            let time = self.resolve_under(head, stamp);
            if self.mapped.is_still(head) {
                return time;
            }
        }
    }

    fn resolve_under(&self, head: Head, stamp: LocalStamp) -> Result<Timestamp, PageError> {
        let load = |index| Slot::load(self.mapped.slot(index)).ok_or(PageError::Damaged);
        let newest = load(head.history().next().ok_or(PageError::NoTimeline)?)?;
        let asleep = match stamp.asleep {
            Some(asleep) => asleep,
            // A slot that had started by then was published before, so its total is no greater.
            None => head
                .history()
                .find(|&index| slot::raw_start(self.mapped.slot(index)) <= stamp.raw())
                .map_or(Ok(Span::ZERO), |index| load(index).map(|slot| slot.asleep))?,
        };
        if has_slept_beyond(asleep) {
            return Err(PageError::SuspendedSince);
        }
        if has_slept_beyond(newest.asleep) {
            return Err(PageError::Suspended);
        }
        let mut tracks = head.history().map_while(|index| {
            let slot = load(index).ok().filter(|slot| slot.clock == newest.clock)?;
            let awake = slot.asleep == newest.asleep || !has_slept_beyond(slot.asleep);
            Some((slot.segment.track.filter(|_| awake)?, self.mapped.annex(index).load()))
        });
        let first = tracks.next().ok_or(PageError::NoTimeline)?;
        Ok(hindsight::place(newest.clock.local(stamp.raw()), first, tracks))
    }

    /// The granularity that was published last, or the default if none was.
    #[cold]
    pub fn granularity(&self) -> Granularity {
        let newest = self.mapped.head().history().next();
        let slot = newest.and_then(|index| Slot::load(self.mapped.slot(index)));
        slot.map(|slot| slot.segment.granularity).unwrap_or_default()
    }

    /// The clock must have reached `raw` before this call. Any segment that starts by then has
    /// already been announced.
    fn read(&self, raw: RawTime, now: RawTime) -> Result<Reading, PageError> {
        let system_offset = system_offset(now);
        // This repeats only when the writer has made progress, so a frozen one holds nobody up.
        loop {
            let head = self.mapped.head();
            let reading = self.read_under(head, raw, system_offset);
            if self.mapped.is_still(head) {
                return reading;
            }
        }
    }

    fn read_under(
        &self,
        head: Head,
        raw: RawTime,
        system_offset: Span,
    ) -> Result<Reading, PageError> {
        let has_started = |&index: &usize| slot::raw_start(self.mapped.slot(index)) <= raw;
        if head.is_pending() && has_started(&head.spare()) {
            return Err(PageError::Stalled);
        }
        let Some(index) = head.history().find(has_started) else { return Err(PageError::TooOld) };
        let Some(slot) = Slot::load(self.mapped.slot(index)) else {
            return Err(PageError::Damaged);
        };
        if slot::has_tripped(slot.system_offset, system_offset) && has_slept_beyond(slot.asleep) {
            return Err(PageError::Suspended);
        }
        Ok(slot.segment.read_with(slot.clock.local(raw), &self.mapped.annex(index).load()))
    }
}

/// The system clock less the raw one, roughly.
#[inline(always)]
fn system_offset(now: RawTime) -> Span {
    let system = kernel::read(libc::CLOCK_REALTIME_COARSE);
    // Neither clock is ever negative.
    Span::from_nanos(system.as_nanos().wrapping_sub(now.as_nanos()))
}

#[cold]
fn has_slept_beyond(asleep: Span) -> bool {
    Asleep::measure().exceeds(asleep)
}

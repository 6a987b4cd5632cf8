//! A segment as words in the page.

pub(super) mod shortcut;

use macrotick_timebase::{
    Accuracy, Bound, Estimate, GlobalTime, Line, LocalTime, Rate, RawTime, Schedule, Segment, Span,
    Standing, TimelineId, Track,
};

use super::mapped::SlotWords;
use crate::clock::LocalClock;

// The index of each field's first word.
const RAW_START: usize = 0;
const SYSTEM_OFFSET: usize = 1;
const ASLEEP: usize = 2;
const CLOCK: usize = 3;
const START: usize = 5;
const GRANULARITY: usize = 6;
const STANDING: usize = 7;
const TIMELINE: usize = 8;
const FRESH_UNTIL: usize = 9;
const SLEW: usize = 10;
const SETTLED: usize = 13;
const ESTIMATE: usize = 16;
const BOUND: usize = 19;
const LEAP_SECONDS: usize = 23;
const HAS_ACCURACY: usize = 24;
const ACCURACY_SINCE: usize = 25;
const ACCURACY_BOUND: usize = 26;
const SCHEDULE: usize = 30;

/// A segment, with all that a reader needs to apply it to the raw clock.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slot {
    pub(super) segment: Segment,
    pub(super) clock: LocalClock,
    /// `CLOCK_REALTIME` less the raw clock, when it was published.
    pub(super) system_offset: Span,
    /// At most this much time had been spent suspended, when it was published.
    pub(super) asleep: Span,
}

/// The first instant of the segment in `words`.
#[inline]
pub(super) fn raw_start(words: &SlotWords) -> RawTime {
    RawTime::from_nanos(word(words, RAW_START))
}

/// Whether the system clock has moved against the raw one, as it does in a suspend. So it does in a
/// step, which is harmless.
#[inline(always)]
pub(super) fn has_tripped(published_offset: Span, present_offset: Span) -> bool {
    /// The coarse clock lags by up to a scheduler tick, which is at most 10 ms.
    const TRIPWIRE: Span = Span::from_millis(15);
    present_offset.as_nanos().abs_diff(published_offset.as_nanos())
        > TRIPWIRE.as_nanos().unsigned_abs()
}

#[inline(always)]
fn word(words: &SlotWords, index: usize) -> i64 {
    words[index].load()
}

#[inline]
fn bound(words: &SlotWords, index: usize) -> Bound {
    Bound {
        base: Span::from_nanos(word(words, index)),
        growth: Rate::from_bits(word(words, index + 1)),
        horizon: Span::from_nanos(word(words, index + 2)),
        wander: Rate::from_bits(word(words, index + 3)),
    }
}

/// A bound that shrank below zero would pass for the best of all.
#[inline(always)]
fn has_negative_bound(words: &SlotWords) -> bool {
    let signs = |index| word(words, index) | word(words, index + 1) | word(words, index + 3);
    signs(BOUND) | signs(ACCURACY_BOUND) < 0
}

#[inline]
fn accuracy(words: &SlotWords) -> Option<Accuracy> {
    (word(words, HAS_ACCURACY) != 0).then(|| Accuracy {
        since: GlobalTime::from_nanos(word(words, ACCURACY_SINCE)),
        bound: bound(words, ACCURACY_BOUND),
    })
}

#[inline(always)]
fn schedule(words: &SlotWords) -> Option<Schedule> {
    let ticks = |index| word(words, index).try_into().ok();
    Schedule::new(ticks(SCHEDULE)?, ticks(SCHEDULE + 1)?).ok()
}

impl Slot {
    pub(super) fn store(&self, words: &SlotWords) {
        let mut values = words.each_ref().map(|_| 0);
        let mut put = |index: usize, new: &[i64]| values[index..][..new.len()].copy_from_slice(new);
        let line =
            |line: Line| [line.local.as_nanos(), line.global.as_nanos(), line.rate.to_bits()];
        put(RAW_START, &[self.clock.raw(self.segment.start).as_nanos()]);
        put(SYSTEM_OFFSET, &[self.system_offset.as_nanos()]);
        put(ASLEEP, &[self.asleep.as_nanos()]);
        put(CLOCK, &[self.clock.offset().as_nanos(), self.clock.drift().to_bits()]);
        put(START, &[self.segment.start.as_nanos()]);
        put(GRANULARITY, &[self.segment.granularity.span().as_nanos()]);
        if let Some(track) = self.segment.track {
            let standing = match track.standing {
                Standing::Shared => 1,
                Standing::Alone => 2,
                Standing::Mismatched => 3,
            };
            let bound = |Bound { base, growth, horizon, wander }| {
                [base.as_nanos(), growth.to_bits(), horizon.as_nanos(), wander.to_bits()]
            };
            put(STANDING, &[standing]);
            put(TIMELINE, &[track.timeline.0.cast_signed()]);
            put(FRESH_UNTIL, &[track.fresh_until.as_nanos()]);
            put(SLEW, &line(track.slew));
            put(SETTLED, &line(track.settled));
            put(ESTIMATE, &line(track.estimate.line));
            put(BOUND, &bound(track.estimate.bound));
            put(SCHEDULE, &[track.schedule.active().into(), track.schedule.silent().into()]);
            put(LEAP_SECONDS, &[track.leap_seconds.into()]);
            if let Some(accuracy) = track.accuracy {
                put(HAS_ACCURACY, &[1]);
                put(ACCURACY_SINCE, &[accuracy.since.as_nanos()]);
                put(ACCURACY_BOUND, &bound(accuracy.bound));
            }
        }
        words.iter().zip(values).for_each(|(word, value)| word.store(value));
    }

    /// `None` if the words are no slot.
    pub(super) fn load(words: &SlotWords) -> Option<Self> {
        let word = |index| word(words, index);
        let span = |index| Span::from_nanos(word(index));
        let rate = |index| Rate::from_bits(word(index));
        let local = |index| LocalTime::from_nanos(word(index));
        let line = |index| Line {
            local: local(index),
            global: GlobalTime::from_nanos(word(index + 1)),
            rate: rate(index + 2),
        };
        let standing = match word(STANDING) {
            0 => None,
            1 => Some(Standing::Shared),
            2 => Some(Standing::Alone),
            3 => Some(Standing::Mismatched),
            _ => return None,
        };
        if has_negative_bound(words) {
            return None;
        }
        let accuracy = accuracy(words);
        let leap_seconds = word(LEAP_SECONDS).try_into().ok()?;
        let timeline = TimelineId(word(TIMELINE).cast_unsigned());
        let (slew, settled, fresh_until) = (line(SLEW), line(SETTLED), local(FRESH_UNTIL));
        let estimate = Estimate { line: line(ESTIMATE), bound: bound(words, BOUND) };
        let schedule = if standing.is_some() { schedule(words)? } else { Schedule::DEFAULT };
        let track = standing.map(|standing| Track {
            schedule,
            timeline,
            slew,
            settled,
            estimate,
            fresh_until,
            standing,
            accuracy,
            leap_seconds,
        });
        let granularity = span(GRANULARITY).try_into().ok()?;
        Some(Self {
            segment: Segment { start: local(START), granularity, track },
            clock: LocalClock::new(span(CLOCK), rate(CLOCK + 1)),
            system_offset: span(SYSTEM_OFFSET),
            asleep: span(ASLEEP),
        })
    }
}

//! The reading of a synchronised node, straight from a slot's words.
//!
//! [`Segment::read`](macrotick_timebase::Segment::read) defines a reading, but copying a slot out
//! and saturating at each step costs more than reading the clock does. Here the arithmetic wraps,
//! and one check at the end shows that it did not have to. The result is the same to the nanosecond.

use macrotick_timebase::{
    Annex, GlobalTime, Granularity, Rate, RawTime, Reading, Span, State, TimelineId, Timestamp,
};

use super::super::mapped::SlotWords;
use super::{
    BOUND, CLOCK, ESTIMATE, FRESH_UNTIL, GRANULARITY, LEAP_SECONDS, SETTLED, SLEW, STANDING,
    SYSTEM_OFFSET, TIMELINE, accuracy, has_negative_bound, has_tripped, schedule, word,
};
use crate::clock::LocalClock;

/// Spans from zero up to this many bits, or 39 hours, are safe in any sum or product here.
const SPAN_BITS: u32 = 47;
/// So are global times from 1970 until 2116.
const TIME_BITS: u32 = 62;
/// What [`Bound::after`](macrotick_timebase::Bound::after) adds for rounding.
const ROUNDING: i64 = 2;

/// `None` unless the node is synchronised, all values are ordinary, and there is no sign of a suspend.
#[inline(always)]
pub(in crate::page) fn read(
    words: &SlotWords,
    annex: &Annex,
    raw: RawTime,
    system_offset: Span,
) -> Option<Reading> {
    let word = |index| word(words, index);
    if word(STANDING) != 1 || has_tripped(Span::from_nanos(word(SYSTEM_OFFSET)), system_offset) {
        return None;
    }
    let (offset, drift) = (Span::from_nanos(word(CLOCK)), Rate::from_bits(word(CLOCK + 1)));
    let local = LocalClock::new(offset, drift).local(raw).as_nanos();
    let at = |line: usize| {
        let (elapsed, origin) = (local.wrapping_sub(word(line)), word(line + 1));
        (elapsed, origin.wrapping_add(elapsed).wrapping_add(gain(elapsed, word(line + 2))))
    };
    let (elapsed, global) = at(if local < word(SETTLED) { SLEW } else { SETTLED });
    let (age, best) = at(ESTIMATE);
    let (base, grown) = (word(BOUND), gain(age, word(BOUND + 1)));
    let unslewed = global.wrapping_sub(best).wrapping_abs();
    let ordinary =
        (elapsed | age | base | grown | unslewed) >> SPAN_BITS | (global | best) >> TIME_BITS == 0;
    if !ordinary || has_negative_bound(words) || age > word(BOUND + 2) || local > word(FRESH_UNTIL)
    {
        return None;
    }
    let error = base + grown + ROUNDING + unslewed;
    let granularity = Granularity::try_from(Span::from_nanos(word(GRANULARITY))).ok()?;
    if error * 2 >= granularity.span().as_nanos() {
        return None;
    }
    let (global, error) = (GlobalTime::from_nanos(global), Span::from_nanos(error));
    let mut reading = Reading::without_time(granularity);
    reading.state = State::Synchronised;
    reading.time =
        Some(Timestamp { timeline: TimelineId(word(TIMELINE).cast_unsigned()), global, error });
    reading.leap_seconds = word(LEAP_SECONDS).try_into().ok()?;
    reading.schedule = schedule(words)?;
    reading.accuracy =
        accuracy(words).map(|timeline| error + timeline.within(global, error, annex.swing));
    reading.date = annex.date_at(global);
    Some(reading)
}

/// What a rate, with its 48 bits of fraction, gains in a span of at most [`SPAN_BITS`].
#[inline(always)]
fn gain(span: i64, rate: i64) -> i64 {
    ((i128::from(span << 16) * i128::from(rate)) >> 64) as i64
}

#[cfg(test)]
mod tests {

    use fastrand::Rng;
    use macrotick_timebase::{Accuracy, Bound, Estimate, Line, Segment, Standing, Track};

    use super::super::Slot;
    use super::*;

    /// A follower's slot, and an instant in the two seconds after it starts.
    fn ordinary(rng: &mut Rng) -> (SlotWords, RawTime) {
        let mut span = |most| Span::from_nanos(rng.i64(0..most));
        let mut rate =
            |ppm| Rate::gaining(span(ppm * 2_000) - Span::from_micros(ppm), Span::from_secs(1));
        let (clock, rate, growth) =
            (LocalClock::new(Span::from_secs(-9), rate(50)), rate(100), rate(40).abs());
        let raw = RawTime::default() + span(1 << 55);
        let (start, global) = (clock.local(raw), GlobalTime::default() + span(1 << 61));
        let bound = Bound { base: span(600_000), growth, horizon: span(1 << 33), wander: growth };
        let estimate =
            Estimate { line: Line { local: start - span(1 << 27), global, rate }, bound };
        let from = estimate.line.at(start) + span(200_000) - span(200_000);
        let fresh_until = start + span(1 << 33);
        let track = Track {
            accuracy: (span(2) == Span::ZERO).then_some(Accuracy { since: global, bound }),
            leap_seconds: 1,
            ..Track::toward(TimelineId(7), (start, from), estimate, fresh_until, Standing::Shared)
        };
        let segment = Segment { start, granularity: Granularity::DEFAULT, track: Some(track) };
        let words = SlotWords::default();
        Slot { segment, clock, system_offset: Span::ZERO, asleep: Span::ZERO }.store(&words);
        (words, raw + span(1 << 31))
    }

    /// Says whether there was a shortcut.
    fn agrees(words: &SlotWords, raw: RawTime) -> bool {
        let defined = Slot::load(words).map(|slot| slot.segment.read(slot.clock.local(raw)));
        read(words, &Annex::default(), raw, Span::ZERO)
            .inspect(|&quick| assert_eq!(Some(quick), defined))
            .is_some()
    }

    #[test]
    fn gives_what_the_segment_gives_whatever_the_words_hold() {
        let mut rng = Rng::with_seed(1);
        let mut taken = 0;
        for _ in 0..20_000 {
            let (words, raw) = ordinary(&mut rng);
            taken += u32::from(agrees(&words, raw));
            let wild = [i64::MIN, i64::MAX, -1, rng.i64(..) >> rng.u32(..64)][rng.usize(..4)];
            words[rng.usize(..words.len())].store(wild);
            agrees(&words, raw);
        }
        assert!((5_000..19_000).contains(&taken), "{taken}");
    }

    #[test]
    fn leaves_a_possible_suspend_to_the_full_check() {
        let mut rng = Rng::with_seed(2);
        for (words, raw) in std::iter::repeat_with(|| ordinary(&mut rng)).take(20) {
            assert_eq!(read(&words, &Annex::default(), raw, Span::from_millis(16)), None);
        }
    }
}

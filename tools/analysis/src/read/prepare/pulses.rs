//! The instants of pulses to their offsets from an ideal train.

use macrotick_timebase::Span;

use super::grid::Step;
use super::interval::{self, PULSE_TOLERANCE, median_step};
use crate::read::track::Track;

/// Some network cards stamp both edges of a pulse. Of those, this keeps the one nearer to a whole
/// period, which is the one on time.
pub fn keep_one_edge(track: &mut Track, warnings: &mut Vec<String>) {
    let Some(period) = median_step(&track.times, 2).filter(|_| track.times.len() >= 6) else {
        return;
    };
    let near = |a: i64, b: i64| a.abs_diff(b) <= period.unsigned_abs() / 100;
    let alternates = |three: &[i64]| {
        let (first, second) =
            (three[1].saturating_sub(three[0]), three[2].saturating_sub(three[1]));
        // With a pulse missing now and then, the steps are one and two periods.
        let missed = near(first, second.saturating_mul(2)) || near(second, first.saturating_mul(2));
        near(first.saturating_add(second), period) && !near(first, second) && !missed
    };
    let triples = || track.times.windows(3);
    if triples().filter(|three| alternates(three)).count() * 4 < triples().count() * 3 {
        return;
    }
    let whole = interval::rounded(Span::from_nanos(period), PULSE_TOLERANCE).as_nanos();
    let distance = |a: i64, b: i64| {
        let ahead = (i128::from(a) - i128::from(b)).rem_euclid(whole.into());
        ahead.min(i128::from(whole) - ahead)
    };
    let Some(&[a, b, _]) = triples().find(|three| alternates(three)) else { return };
    let (mut on_time, mut other) = if distance(a, 0) <= distance(b, 0) { (a, b) } else { (b, a) };
    // Following both edges allows for a clock that drifts.
    let nearer = |&time: &i64| {
        let keep = distance(time, on_time) <= distance(time, other);
        *if keep { &mut on_time } else { &mut other } = time;
        keep
    };
    let keep: Vec<_> = track.times.iter().map(nearer).collect();
    let count = track.retain(|index| keep[index]);
    let text =
        format!("both edges are stamped; those further from a whole period are left out: {count}");
    warnings.push(track.says(&text));
}

/// Makes each value its pulse's offset, and drops the stray pulses.
pub fn measure(track: &mut Track, interval: Span) {
    let step = i128::from(interval.as_nanos());
    let (mut previous, mut nominal, mut keep) = (None, 0, Vec::with_capacity(track.times.len()));
    for (&time, value) in track.times.iter().zip(&mut track.values) {
        let time = i128::from(time);
        match previous.and_then(|previous| Step::of(time - previous, step)) {
            // After a long silence, a pulse off the grid is a stepped clock and not a glitch.
            Some(Step { slots: ..=2, misfit: true }) => {
                keep.push(false);
                continue;
            }
            Some(Step { slots, .. }) => nominal += slots * step,
            None => nominal = (time + step / 2).div_euclid(step) * step,
        }
        *value += (time - nominal) as f64 / 1e9;
        previous = Some(time);
        keep.push(true);
    }
    track.strays += track.retain(|index| keep[index]);
}

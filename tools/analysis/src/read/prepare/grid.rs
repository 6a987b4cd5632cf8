//! Puts a track's samples on a grid of equal intervals, in place.

use macrotick_timebase::Span;

use crate::error::excerpt;
use crate::read::track::{Kind, Track};
use crate::{Error, Record, Result, Seconds};

const SECOND: i64 = 1_000_000_000;
/// Keeps sums of slots and taus from overflowing.
const LAST_SLOT: i64 = 1 << 60;

/// The samples that did not simply fall into a later slot.
#[derive(Default)]
struct Oddities {
    restarts: usize,
    /// More than a quarter of an interval from the grid, or in a slot that is taken.
    misfits: usize,
}

/// The move from one sample to the next. Each is rounded by itself, so that a drifting clock never
/// slips a slot.
pub struct Step {
    pub slots: i128,
    pub misfit: bool,
}

impl Step {
    /// `None` for a step back in time.
    pub fn of(elapsed: i128, interval: i128) -> Option<Self> {
        let slots = if elapsed == interval { 1 } else { (elapsed + interval / 2) / interval };
        let misfit = slots == 0 || (elapsed - slots * interval).abs() * 4 > interval;
        (elapsed >= -interval / 2).then_some(Self { slots, misfit })
    }
}

pub fn place(mut track: Track, interval: Span, warnings: &mut Vec<String>) -> Result<Record> {
    let (name, lead) = (excerpt(&track.name), track.says(""));
    let mut warn = |text: String| warnings.push(lead.clone() + &text);
    let (stated, strays) = (track.interval, track.strays);
    if !track.counted && track.kind != Kind::Pulses {
        spread_whole_seconds(&mut track.times, interval.as_nanos());
    }
    let (total, kind) = (track.times.len() + strays, track.kind);
    let (mut record, Oddities { restarts, misfits }) = assign_slots(track, interval)?;
    let misfits = misfits + strays;
    if restarts > 1 && restarts * 2 > total {
        return Err(Error::Unusable("the times run backward; sort the oldest first".into()));
    } else if restarts > 0 {
        warn(format!("steps back in time: {restarts}; each counts as a gap that no term spans"));
    }
    record.uneven = stated.is_none() && misfits > 1 && misfits * 10 > total;
    if record.uneven {
        warn("no stability, as the samples are unevenly spaced; --interval forces a grid".into());
    } else if strays > 0 {
        warn(format!("pulses left out as off the {interval} grid: {strays}; see --interval"));
    } else if misfits > 0 {
        let extra = record.off_grid.len();
        warn(format!(
            "samples off the {interval} grid: {misfits}, of which stability leaves out {extra}"
        ));
    }
    if kind == Kind::Frequency {
        record = integrate(record);
    }
    record.name = name;
    Ok(record)
}

/// chrony stamps whole seconds however fast it polls.
fn spread_whole_seconds(times: &mut [i64], interval: i64) {
    if interval < SECOND && times.iter().all(|time| time % SECOND == 0) {
        for second in times.chunk_by_mut(|a, b| a == b) {
            for (index, time) in (0_i64..).zip(second) {
                *time = time.saturating_add((index * interval).min(SECOND - interval));
            }
        }
    }
}

fn assign_slots(track: Track, interval: Span) -> Result<(Record, Oddities)> {
    let Track { mut times, mut values, mut bounds, kind, .. } = track;
    let step = i128::from(if track.counted { 1 } else { interval.as_nanos() });
    let mut record = Record { interval, base: Seconds(track.base.seconds()), ..Record::default() };
    let (mut odd, mut kept, mut slot) = (Oddities::default(), 0, -1_i64);
    let mut previous = None::<i128>;
    for index in 0..times.len() {
        let (time, value) = (i128::from(times[index]), values[index]);
        let claim = bounds.get(index).copied();
        let steps = match previous.map(|previous| Step::of(time - previous, step)) {
            None => 1,
            Some(Some(Step { slots, misfit })) => {
                odd.misfits += usize::from(misfit);
                slots
            }
            Some(None) => {
                odd.restarts += 1;
                record.breaks.push(kept);
                2
            }
        };
        if steps == 0 {
            if kind == Kind::Phase && value.is_finite() {
                record.off_grid.push((value, claim.unwrap_or(f64::NAN)));
            }
            continue;
        }
        let next = i64::try_from(i128::from(slot) + steps).ok().filter(|&next| next < LAST_SLOT);
        slot = next.ok_or_else(|| Error::Unusable("the times span too many intervals".into()))?;
        previous = Some(time);
        if value.is_finite() {
            (times[kept], values[kept]) = (slot, value);
            if let Some(claim) = claim {
                bounds[kept] = claim;
            }
            kept += 1;
        }
    }
    times.truncate(kept);
    values.truncate(kept);
    bounds.truncate(kept);
    Ok((Record { slots: times, phase: values, bounds, length: slot + 1, ..record }, odd))
}

/// Frequency to phase. What the phase did in a gap is unknown, so each gap is a break.
fn integrate(mut record: Record) -> Record {
    let (fractions, due) = (std::mem::take(&mut record.phase), std::mem::take(&mut record.slots));
    let (interval, mut phase) = (record.interval.as_secs_f64(), 0.0);
    record.breaks.clear();
    // A run of n readings gives n + 1 phases. Shifting each run by one keeps the gap between.
    let mut shift = -1;
    for (index, (&fraction, &slot)) in fractions.iter().zip(&due).enumerate() {
        if index == 0 || due[index - 1] + 1 != slot {
            shift += 1;
            record.breaks.extend((index > 0).then_some(record.phase.len()));
            record.slots.push(slot + shift);
            record.phase.push(phase);
        }
        phase += fraction * interval;
        record.slots.push(slot + shift + 1);
        record.phase.push(phase);
    }
    record.length += shift + 1;
    record
}

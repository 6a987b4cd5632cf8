//! Gathers the packets of each path into batches.

use macrotick_timebase::{LocalTime, Span};

use super::constants::{BATCH, BATCH_LIFE, BROADCASTS, COLD, KNOWN, SILENCE};
use super::jitter::{self, Values};
use super::state::{OFFSET, Path, Vector, clock};
use crate::sample::{Sample, Samples};

/// The packets of one path that came at about one time.
#[derive(Clone, Copy)]
pub(super) struct Batch {
    pub path: Path,
    pub at: LocalTime,
    /// The statistics of their delays, as if the two clocks agreed.
    pub values: Values,
    pub size: f64,
}

/// What has changed since a path's batch before.
pub(super) struct Change {
    pub values: Values,
    pub seconds: f64,
    /// That batch's size.
    pub size: f64,
}

#[derive(Default)]
struct Lane {
    /// When each packet came, and the offset that it shows.
    waiting: Vec<(LocalTime, f64)>,
    last: Option<Batch>,
    batches: u32,
}

#[derive(Default)]
pub(super) struct Lanes {
    lanes: [Lane; Path::ALL.len()],
    /// The share of opening exchanges that were no slower than a warm one.
    fast_openings: f64,
}

impl Lanes {
    pub fn batches(&self, path: Path) -> u32 {
        self.lanes[path as usize].batches
    }

    /// Whether a path has had enough batches to show how noisy it is.
    pub fn is_known(&self, path: Path) -> bool {
        self.batches(path) >= KNOWN
    }

    pub fn last(&self, path: Path) -> Option<&Batch> {
        self.lanes[path as usize].last.as_ref()
    }

    pub fn push(&mut self, path: Path, at: LocalTime, offset: f64) {
        self.lanes[path as usize].waiting.push((at, offset));
    }

    /// The exchanges of a burst that count. An opening one has long packets and meets cold caches, so it
    /// counts only at first, and on a link where that makes no difference.
    pub fn usable(&mut self, Samples { fastest, opening, warm }: &Samples) -> Vec<Sample> {
        if let Some((opening, warm)) = opening.first().zip(warm.last()) {
            let fast = f64::from(opening.round_trip() <= warm.round_trip());
            self.fast_openings += (fast - self.fast_openings) / f64::from(5 * KNOWN);
        }
        let young = !self.is_known(Path::Out);
        let opening = opening.iter().filter(|_| young || self.fast_openings > 1.0 - COLD);
        let all = Vec::from_iter(warm.iter().chain(opening).copied());
        if all.is_empty() && young { vec![*fastest] } else { all }
    }

    /// The next batch of a path, if enough packets wait or they cannot wait for another `interval`. The
    /// filter's `state` at `present` carries them to one time.
    pub fn next(
        &mut self,
        path: Path,
        (present, interval): (LocalTime, Span),
        state: &Vector,
    ) -> Option<(Batch, Option<Change>)> {
        let (young, life) = (!self.is_known(Path::Back), Span::from_secs_f64(BATCH_LIFE));
        let Lane { waiting, last, batches } = &mut self.lanes[path as usize];
        waiting.sort_by_key(|&(at, _)| at);
        let newest = waiting.last()?.0;
        // The least of a batch depends on its size, so that is kept the same where it can be.
        let size = match path {
            Path::Wire | Path::Siblings => 1,
            _ if young => waiting.len(),
            Path::Out | Path::Back => BATCH,
            Path::Broadcast => waiting.len().clamp(BROADCASTS.0, BROADCASTS.1),
            Path::Reference => waiting.len().max(BATCH),
        };
        waiting.retain(|&(at, _)| size == 1 || newest - at < life);
        if waiting.len() < size && !young && present + interval - waiting.first()?.0 <= life {
            return None;
        }
        let packets = Vec::from_iter(waiting.drain(..size.min(waiting.len())));
        let (size, when) = (packets.len() as f64, |at: LocalTime| (at - present).as_secs_f64());
        let middle = packets.iter().map(|&(at, _)| when(at)).sum::<f64>() / size;
        let timed = path.view(0.0, 1.0)[OFFSET];
        let gained = |from| timed * (clock(middle) - clock(when(from))).dot(state);
        let delays = packets.iter().map(|&(at, offset)| path.sign() * (offset + gained(at)));
        let (at, values) =
            (present + Span::from_secs_f64(middle), jitter::values(delays.collect()));

        let batch = Batch { path, at, values, size };
        *batches = batches.saturating_add(1);
        // Pulses may have any period.
        let silence = Span::from_secs_f64(SILENCE).max(interval * 4);
        let last = last.replace(batch).filter(|last| at - last.at < silence || path == Path::Wire);
        let change = last.map(|last| Change {
            values: std::array::from_fn(|i| {
                values[i] - last.values[i] - path.sign() * gained(last.at)
            }),
            seconds: (at - last.at).as_secs_f64(),
            size: last.size,
        });
        Some((batch, change))
    }
}

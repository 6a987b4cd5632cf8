//! How far apart a cluster's nodes were at each pulse.

use crate::read::track::Track;

/// A place in a track. The run counts its steps back in time, so `(run, time)` never falls.
struct Cursor<'a> {
    track: &'a Track,
    index: usize,
    run: usize,
}

impl Cursor<'_> {
    fn key(&self) -> Option<(usize, i64)> {
        Some((self.run, *self.track.times.get(self.index)?))
    }

    fn take(&mut self) -> f64 {
        let (times, index) = (&self.track.times, self.index);
        self.index += 1;
        self.run += usize::from(times.get(index + 1).is_some_and(|&next| next < times[index]));
        self.track.values[index] + self.track.base.seconds()
    }
}

/// The largest offset less the smallest, in seconds, for each pulse that several tracks have.
pub fn per_pulse(tracks: &[Track]) -> Vec<f64> {
    let mut spreads = Vec::new();
    let mut cursors: Vec<_> =
        tracks.iter().map(|track| Cursor { track, index: 0, run: 0 }).collect();
    while cursors.len() > 1
        && let Some(pulse) = cursors.iter().filter_map(Cursor::key).min()
    {
        let present = cursors.iter_mut().filter(|cursor| cursor.key() == Some(pulse));
        let (mut low, mut high, mut count) = (f64::INFINITY, f64::NEG_INFINITY, 0);
        for offset in present.map(Cursor::take).filter(|offset| offset.is_finite()) {
            (low, high, count) = (low.min(offset), high.max(offset), count + 1);
        }
        if count > 1 {
            spreads.push(high - low);
        }
    }
    spreads
}

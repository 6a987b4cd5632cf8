//! Points out what would make a track's figures mislead. Nothing is changed.

use super::Timing;
use super::outliers::Yardstick;
use crate::read::Settings;
use crate::read::track::Track;
use crate::stats::median;

/// A servo that settles passes through zero, so a start-up may hold so many calm samples in a row.
const CALM: usize = 5;
/// The most clocks that are sought in turn, and the samples in which they are.
const TURNS: (usize, usize) = (8, 1000);

/// A warning for a start-up, and one for wild samples after it, if they dominate the figures.
pub fn dominating(track: &Track, timing: Timing) -> Vec<String> {
    let count = track.values.len();
    // The scatter of a few samples is itself uncertain.
    let dominant = 2.0 * Settings::OUTLIER_SIGMAS + 200.0 / count as f64;
    let (mut settled, mut start_up, mut wild, mut worst) = (0, 0.0_f64, 0, (0, 0.0));
    let yardstick = Yardstick::of(track);
    let outliers = yardstick.scores().enumerate().filter(|s| s.1 > Settings::OUTLIER_SIGMAS);
    for (index, score) in outliers {
        if index == 0 || (settled > 0 && index <= settled + CALM) {
            (settled, start_up) = (index + 1, start_up.max(score));
        } else {
            wild += 1;
            worst = if score > worst.1 { (index, score) } else { worst };
        }
    }
    let mut warnings = Vec::new();
    if start_up > dominant && settled < count {
        let seconds = timing.at(track, settled).0;
        // Few digits are enough, as --skip allows for a tenth of an interval.
        let scale = 10_f64.powf((20.0 / timing.interval.as_secs_f64()).log10().ceil());
        let skip = (seconds * scale).round() / scale;
        warnings.push(format!(
            "the start dominates the figures, with samples up to {start_up:.0} sigma out; \
             --skip {skip}s leaves it out"
        ));
    } else if start_up > worst.1 {
        (wild, worst) = (wild + settled, (0, start_up));
    }
    if let (index, score) = worst
        && score > dominant
    {
        let time = timing.at(track, index);
        warnings.push(format!(
            "outliers dominate the range: {wild}, the worst {score:.0} sigma out at {time:.9}; \
             --remove-outliers leaves them out"
        ));
    }
    warnings.iter().map(|text| track.says(text)).collect()
}

/// A warning if each sample is far more like the n-th next than the next.
pub fn interleaved(track: &Track) -> Option<String> {
    let x = &track.values[..track.values.len().min(TURNS.1)];
    let typical = |lag: usize| {
        let steps = x.windows(lag + 1).map(|window| (window[lag] - window[0]).abs());
        median(steps).filter(|&step| step > 0.0 && x.len() >= lag + 20)
    };
    let next = typical(1)?;
    let turns = (2..=TURNS.0).find(|&lag| typical(lag).is_some_and(|step| step * 5.0 < next))?;
    Some(track.says(&format!(
        "the values repeat every {turns} samples, like clocks that take turns; if they are, give \
         each a tag or a column, and choose with --source"
    )))
}

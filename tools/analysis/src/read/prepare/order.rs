//! Puts a track's samples in order of time, each once.

use macrotick_timebase::Span;

use super::interval::median_step;
use crate::read::track::Track;

/// Says how many samples were repeats. A log is written in order, so it is at most reversed, but
/// the rows of a `table` can come in any.
pub fn arrange(track: &mut Track, table: bool, warnings: &mut Vec<String>) -> usize {
    if track.times.is_sorted_by(|a, b| a < b) {
        return 0;
    }
    let falls = steps(&track.times, |step| step < 0);
    if falls > 1 && falls > steps(&track.times, |step| step > 0) {
        track.times.reverse();
        track.values.reverse();
        track.bounds.reverse();
    }
    let mut repeats = drop_repeats(track);
    if table && is_shuffled(&track.times) {
        let mut rows: Vec<_> = track.times.iter().copied().zip(track.values.drain(..)).collect();
        rows.sort_by_key(|row| row.0);
        (track.times, track.values) = rows.into_iter().unzip();
        warnings.push(track.says("the rows are not in order of time, and are sorted"));
        repeats += drop_repeats(track);
    }
    let shared = steps(&track.times, |step| step == 0);
    if table && track.interval.is_none() && shared * 4 > track.times.len() {
        warnings.push(track.says(&format!(
            "rows with the time of the one before: {shared}; for several clocks see \
             --source-column, and for coarse times --time-column none with --interval"
        )));
    }
    repeats
}

fn steps(times: &[i64], counts: impl Fn(i64) -> bool) -> usize {
    times.windows(2).filter(|pair| counts(pair[1].saturating_sub(pair[0]))).count()
}

/// Whether steps back are disorder, and not restarts. A restart runs over the same times again.
fn is_shuffled(times: &[i64]) -> bool {
    let falls = steps(times, |step| step < 0);
    if falls == 0 || (falls > 2 && falls * 10 > times.len()) {
        return falls > 0;
    }
    let mut sorted = times.to_vec();
    sorted.sort_unstable();
    let usual = median_step(times, 1).unwrap_or(1);
    let crowded = |times| steps(times, |step| (0..usual - usual / 4).contains(&step));
    crowded(&sorted) <= crowded(times)
}

/// Drops a sample that repeats the last, and a stretch that repeats an earlier one, as where two
/// copies of a log overlap.
fn drop_repeats(track: &mut Track) -> usize {
    let Track { times, values, .. } = &*track;
    let same =
        |a: usize, b: usize| times[a] == times[b] && values[a].to_bits() == values[b].to_bits();
    // Where times are too coarse to tell samples apart, equal values are chance.
    let twins = (1..times.len()).filter(|&index| same(index - 1, index)).count();
    let second = Span::from_secs(1);
    let coarse = !track.counted
        && track.interval.is_some_and(|interval| interval < second)
        && times.iter().all(|time| time % second.as_nanos() == 0);
    if coarse || twins * 2 < steps(times, |step| step == 0) {
        return 0;
    }
    // The samples kept since time last stepped back.
    let (mut run, mut keep) = (Vec::<usize>::new(), vec![true; times.len()]);
    let mut index = 0;
    while index < times.len() {
        let last = run.last().copied().filter(|&last| times[index] <= times[last]);
        let mut repeated = usize::from(last.is_some_and(|last| same(last, index)));
        if last.is_some_and(|last| times[index] < times[last]) {
            let earlier = &run[run.partition_point(|&kept| times[kept] < times[index])..];
            let matching = earlier.iter().zip(index..times.len()).take_while(|p| same(*p.0, p.1));
            let (count, rest) = (matching.count(), times.len() - index);
            // Numbers of samples are no instants: another run counts through the same again.
            if !track.counted && count == earlier.len().min(rest) {
                repeated = count;
            } else {
                run.clear();
            }
        }
        keep[index..index + repeated].fill(false);
        run.extend((repeated == 0).then_some(index));
        index += repeated.max(1);
    }
    track.retain(|index| keep[index])
}

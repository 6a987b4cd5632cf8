mod wrong_time;

use macrotick_hal::gps::{FixReport, Utc};
use macrotick_timebase::{GlobalTime, LocalTime, Span, Stamp};

use super::{DATE_FLOOR, Labeller, Refusals};

const NOON: &str = "2030-03-02T12:00:00Z";

fn local(millis: i64) -> LocalTime {
    LocalTime::from_nanos(0) + Span::from_millis(millis)
}

/// A report, heard at `at`, of an instant so many milliseconds after `base`.
fn said(at: i64, base: &str, millis: i64) -> FixReport {
    let mut utc = Utc::parse(base).unwrap();
    utc.since_unix_epoch += Span::from_secs(millis / 1_000);
    utc.fraction = Span::from_millis(millis % 1_000);
    FixReport { arrived: local(at), fix: Some(utc), leap_seconds: None }
}

/// One report a second from noon on, each with its delay.
fn delayed(delays: &[i64]) -> Vec<FixReport> {
    (0..).zip(delays).map(|(n, delay)| said(n * 1_000 + delay, NOON, n * 1_000)).collect()
}

fn seconds(count: i64) -> Vec<i64> {
    (0..count).map(|n| n * 1_000).collect()
}

/// Gives each labelled edge and its leap seconds, having checked that its label is the true one.
fn play(start: &str, edges: &[i64], reports: &[FixReport]) -> (Vec<(i64, i8)>, Refusals) {
    let start = GlobalTime::default() + Utc::parse(start).unwrap().since_unix_epoch;
    let (mut labeller, mut labelled) = (Labeller::new(DATE_FLOOR, 0), Vec::new());
    let mut reports = reports.iter().peekable();
    for now in 0..edges.last().unwrap() + 10_000 {
        if edges.binary_search(&now).is_ok() {
            labeller.on_edge(Stamp::exact(local(now)));
        }
        while let Some(report) = reports.next_if(|report| report.arrived <= local(now)) {
            labeller.on_report(*report);
        }
        if let Some(pulse) = (now % 200 == 70).then(|| labeller.poll(local(now))).flatten() {
            let elapsed = pulse.stamp.at - local(0);
            assert_eq!(pulse.second - start, elapsed);
            labelled.push((elapsed.as_nanos() / 1_000_000_000, pulse.leap_seconds));
        }
    }
    (labelled, labeller.counts().refusals)
}

fn labels(edges: &[i64], reports: &[FixReport]) -> (Vec<i64>, Refusals) {
    let (labelled, refusals) = play(NOON, edges, reports);
    (labelled.into_iter().map(|(second, _)| second).collect(), refusals)
}

#[test]
fn a_sentence_labels_the_pulse_before_it() {
    let reports = delayed(&[30, 500, 900, 100]);
    assert_eq!(labels(&seconds(4), &reports), (vec![0, 1, 2, 3], Refusals::default()));
}

#[test]
fn fast_receivers_and_those_off_the_second_work() {
    for (first, period) in [(0, 100), (0, 200), (400, 1_000)] {
        let reports: Vec<_> =
            (first..3_000).step_by(period).map(|at| said(at + 750, NOON, at)).collect();
        assert_eq!(labels(&seconds(3), &reports), (vec![0, 1, 2], Refusals::default()));
    }
}

#[test]
fn a_sentence_near_a_pulse_is_refused() {
    for delay in [5, 970, 1_010] {
        let (labelled, refusals) = labels(&seconds(4), &delayed(&[delay; 3]));
        assert_eq!((labelled, refusals.ambiguous), (vec![], 3), "{delay}");
    }
}

#[test]
fn sentences_that_fall_behind_never_shift_the_labels() {
    let reports = delayed(&[900, 900, 1_100, 1_100, 1_100, 1_100, 1_100, 900, 900]);
    let refusals =
        Refusals { no_sentence: 1, discontinuous: 4, ambiguous: 1, ..Refusals::default() };
    assert_eq!(labels(&seconds(9), &reports), (vec![0, 1, 8], refusals));
}

#[test]
fn a_backlog_is_refused() {
    let refusals = Refusals { no_sentence: 2, ambiguous: 1, ..Refusals::default() };
    assert_eq!(labels(&seconds(4), &delayed(&[2_300, 1_301, 302, 300])), (vec![3], refusals));
}

#[test]
fn missed_and_extra_edges_label_nothing() {
    let edges = [0, 2_000, 3_000, 3_100, 5_000];
    let refusals = Refusals { no_pulse: 2, ambiguous: 2, ..Refusals::default() };
    assert_eq!(labels(&edges, &delayed(&[300; 6])), (vec![0, 2, 5], refusals));
}

#[test]
fn no_fix_no_label_and_one_wild_date_changes_nothing() {
    let mut reports = delayed(&[300; 5]);
    (reports[2].fix, reports[3].fix) = (None, Utc::parse("2077-01-05T00:00:00Z"));
    let refusals = Refusals { no_fix: 1, discontinuous: 1, ..Refusals::default() };
    assert_eq!(labels(&seconds(5), &reports), (vec![0, 1, 4], refusals));
}

#[test]
fn a_date_1024_weeks_old_is_refused() {
    // In 2060 the floor is no help, but the earlier labels are.
    for (today, sound) in [("2026-06-01", 0), ("2045-08-01", 0), ("2060-01-05", 600)] {
        let today = format!("{today}T00:00:00Z");
        let edges = seconds(i64::try_from(sound).unwrap() + 5);
        let mut reports: Vec<_> = edges.iter().map(|&at| said(at + 300, &today, at)).collect();
        for utc in reports[sound..].iter_mut().flat_map(|report| &mut report.fix) {
            utc.since_unix_epoch += Span::from_secs(-1_024 * 7 * 86_400);
        }
        let (labelled, refusals) = play(&today, &edges, &reports);
        assert_eq!((labelled.len(), refusals.rolled_over), (sound, 5));
    }
}

#[test]
fn a_leap_second_makes_no_step_however_it_is_written() {
    let start = "2030-06-30T23:59:58Z";
    let (before, after) = ("2030-06-30T23:59:59Z", "2030-07-01T00:00:00Z");
    for leap in ["2030-06-30T23:59:60Z", before, after] {
        for stated in [[None; 5], [Some(0); 5], [0, 0, 0, 1, 1].map(Some)] {
            let times = [start, before, leap, after, "2030-07-01T00:00:01Z"];
            let reports: Vec<_> = (seconds(5).into_iter().zip(times).zip(stated))
                .map(|((at, t), leap_seconds)| FixReport { leap_seconds, ..said(at + 300, t, 0) })
                .collect();
            let (labelled, _) = play(start, &seconds(5), &reports);
            assert!(labelled.len() >= 4 && labelled.ends_with(&[(4, 1)]), "{leap}: {labelled:?}");
        }
    }
}

#[test]
fn a_slow_repeat_at_the_end_of_a_month_is_no_leap() {
    let start = "2030-06-30T23:59:59Z";
    let reports = [said(100, start, 0), said(900, start, 0), said(1_100, start, 1_000)];
    assert_eq!(play(start, &seconds(2), &reports).0, [(0, 0), (1, 0)]);
}

#[test]
fn a_cold_receivers_correction_is_taken_at_once() {
    for ahead in [1, 3] {
        let (mut labeller, mut labels) = (Labeller::new(DATE_FLOOR, 0), Vec::new());
        for at in seconds(12) {
            let error = if at < 5_000 { ahead * 1_000 } else { 0 };
            labeller.on_edge(Stamp::exact(local(at)));
            labels.extend(labeller.poll(local(at + 100)));
            labeller.on_report(said(at + 300, NOON, at + error));
        }
        let noon = GlobalTime::default() + Utc::parse(NOON).unwrap().since_unix_epoch;
        let right = labels.iter().find(|pulse| pulse.second - noon == pulse.stamp.at - local(0));
        assert!(right.is_some_and(|pulse| pulse.stamp.at <= local(7_000)), "{labels:?}");
        assert_eq!(labeller.leap_count(local(11_000)), macrotick_sync::LeapCount::Doubtful);
    }
}

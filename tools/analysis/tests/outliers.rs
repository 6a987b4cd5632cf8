//! What dominates the figures is pointed out, and removed only when asked.
#![cfg(test)]

mod common;

use common::*;
use macrotick_analysis::{Analysis, Error, Settings};
use macrotick_timebase::Span;

fn table(values: impl Iterator<Item = i64>) -> String {
    (0..).zip(values).fold("time_s,offset_ns\n".into(), |text, (t, x)| text + &format!("{t},{x}\n"))
}

fn walk(count: i64) -> impl Iterator<Item = i64> {
    (0..count).scan(0, |sum, t| {
        *sum += offset(t) - 1500;
        Some(*sum)
    })
}

fn skipping(text: &str, seconds: i64) -> Analysis {
    with(text, |settings| settings.skip = Some(Span::from_secs(seconds)))
}

fn cleaned(text: &str) -> Analysis {
    with(text, |settings| settings.outlier_sigmas = Some(Settings::OUTLIER_SIGMAS))
}

#[test]
fn a_start_up_is_pointed_out_with_the_skip_that_removes_it() {
    // The first is a clock that starts in 1970, and the last a servo that passes through zero.
    for start in
        [&[-1_790_000_000_000_000_000; 2][..], &[9_000_000], &[900_000, -300_000, 1500, 40_000]]
    {
        let text = table(start.iter().copied().chain((0..COUNT).map(offset)));
        let (whole, seconds) = (plain(&text), i64::try_from(start.len()).unwrap());
        assert_eq!(whole.summary.count, 40 + start.len());
        assert!(warns(&whole, &format!("--skip {seconds}s")), "{:?}", whole.warnings);
        let rest = skipping(&text, seconds);
        assert_whole(&rest, 1.0);
        assert_eq!((rest.left_out.skipped, &rest.warnings[..]), (start.len(), &[][..]));
        assert!(rest.findings().iter().any(|(label, _)| *label == "left out"));
    }
}

#[test]
fn skip_allows_for_jitter_and_must_leave_something() {
    let text = file("time_s,offset_ns\n-1.999,7\n-1,7\n", |t, x| format!("{t},{x}"));
    assert_whole(&skipping(&text, 2), 1.0);
    let all = try_with(&text, |settings| settings.skip = Some(Span::from_secs(60)));
    assert!(matches!(all, Err(Error::Usage(text)) if text.contains("whole record")));
}

#[test]
fn a_wild_sample_is_found_on_a_level_a_drift_or_a_walk() {
    let records: [Vec<i64>; 3] = [
        (0..2000).map(offset).collect(),
        (0..2000).map(|t| offset(t) + t * 50_000).collect(),
        walk(2000).collect(),
    ];
    for mut record in records {
        assert_eq!(plain(table(record.iter().copied())).warnings, [""; 0]);
        record[700] += 15_000;
        let text = table(record.into_iter());
        let (kept, clean) = (plain(&text), cleaned(&text));
        assert!(
            warns(&kept, "--remove-outliers") && !warns(&kept, "--skip"),
            "{:?}",
            kept.warnings
        );
        assert_eq!((kept.summary.count, kept.left_out.outliers), (2000, 0));
        assert_eq!(
            (clean.summary.count, clean.left_out.outliers, clean.gaps.missing),
            (1999, 1, 1)
        );
        assert!(warns(&clean, "at 700s"));
    }
}

#[test]
fn a_wild_pulse_is_found_too() {
    let text =
        file("", |t, x| format!("event index 0 at {t}.{:09}", if t == 9 { 5_000_000 } else { x }));
    assert!(warns(&plain(&text), "--remove-outliers"));
    assert!(cleaned(&text).summary.max_s.0 < 2e-6);
}

#[test]
fn a_coarse_or_noiseless_record_has_no_outliers() {
    for text in
        [table((0..500).map(|t| 8 * i64::from(t % 11 == 3))), table((0..500).map(|t| t * 37))]
    {
        assert_eq!((plain(&text).warnings, cleaned(&text).left_out.outliers), (vec![], 0));
    }
}

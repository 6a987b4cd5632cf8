//! One record to write in many forms, and what to ask of the result.
#![allow(dead_code, reason = "each test file uses a part")]

use macrotick_analysis::{Analysis, Error, Result, Settings, read_with};

pub const COUNT: i64 = 40;

/// The offset in nanoseconds at second `t`: scattered between 1,000 and 2,000.
pub fn offset(t: i64) -> i64 {
    fastrand::Rng::with_seed(t.unsigned_abs() * 7919 + 1).i64(1000..2000)
}

/// `head`, and the text that `line` makes of each second and its offset.
pub fn file(head: &str, line: impl Fn(i64, i64) -> String) -> String {
    (0..COUNT).fold(head.into(), |text, t| text + &line(t, offset(t)) + "\n")
}

pub fn try_with(text: impl AsRef<[u8]>, set: impl FnOnce(&mut Settings)) -> Result<Analysis> {
    let mut settings = Settings::default();
    set(&mut settings);
    Analysis::of(&read_with(text.as_ref(), &settings)?, &[])
}

#[track_caller]
pub fn with(text: impl AsRef<[u8]>, set: impl FnOnce(&mut Settings)) -> Analysis {
    try_with(&text, set)
        .unwrap_or_else(|e| panic!("{e}: {:.300}", String::from_utf8_lossy(text.as_ref())))
}

#[track_caller]
pub fn plain(text: impl AsRef<[u8]>) -> Analysis {
    with(text, |_| ())
}

#[track_caller]
pub fn source(text: impl AsRef<[u8]>, name: &str) -> Analysis {
    with(text, |settings| settings.options.source = Some(name.into()))
}

/// Asserts that `all` is of the whole record, with samples so many seconds apart.
#[track_caller]
pub fn assert_whole(all: &Analysis, interval: f64) {
    let mean = (0..COUNT).map(offset).sum::<i64>() as f64 / COUNT as f64 * 1e-9;
    let found = (all.summary.count as f64, all.gaps.missing, all.interval_s.0);
    assert_eq!(found, (COUNT as f64, 0, interval), "{:?}", all.warnings);
    assert!((all.summary.mean_s.0 / mean - 1.0).abs() < 1e-9, "{:?}", all.summary);
    // The order of the samples shows only in their stability.
    let terms = (2..COUNT).map(|t| (offset(t) - 2 * offset(t - 1) + offset(t - 2)).pow(2));
    let adev = (terms.sum::<i64>() as f64 / (2 * COUNT - 4) as f64).sqrt() * 1e-9 / interval;
    assert!((all.stability.adev[0].value / adev - 1.0).abs() < 1e-6, "{:?}", all.stability.adev);
}

pub fn warns(all: &Analysis, word: &str) -> bool {
    all.warnings.iter().any(|warning| warning.contains(word))
}

/// Asserts that `text` is refused for want of a flag, in a message with all these `words`.
#[track_caller]
pub fn assert_asks(text: impl AsRef<[u8]>, words: &[&str]) {
    match try_with(text, |_| ()) {
        Err(Error::Usage(message)) => {
            assert!(words.iter().all(|w| message.contains(w)), "{message}")
        }
        other => panic!("{:?}", other.map(|all| (all.summary, all.warnings))),
    }
}

#[track_caller]
pub fn assert_refused(text: impl AsRef<[u8]>, cause: &str) {
    match try_with(text, |_| ()) {
        Err(Error::Unusable(message)) => assert!(message.contains(cause), "{message}"),
        other => panic!("{:?}", other.map(|all| (all.summary, all.warnings))),
    }
}

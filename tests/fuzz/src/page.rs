//! A shared page with any words in its head and slots, laid out as `docs/shared-page.md` says.

use std::fs::File;
use std::os::unix::fs::FileExt;

use macrotick_client::{Clock, ClockError, raw_now};
use macrotick_hal::clock::LocalClock;
use macrotick_hal::page::{FILE_NAME, PageWriter};
use macrotick_timebase::{RawTime, Span};

use crate::promises::assert_sound;
use crate::scratch;

const HEAD_AT: u64 = 64;
const SLOTS_AT: u64 = 256;
const SLOT_WORDS: usize = 32;
const SLOTS: usize = 3;
/// Slot 1 is the newest of two, and slot 2 the spare.
const HEAD: i64 = 2 << 12 | 1 << 1;

/// Each nine bytes replace one word of a sound page: its index, and its value. The head comes last.
pub fn check(input: &[u8]) -> bool {
    let mut words = [sound_slot(); SLOTS].concat();
    words.push(HEAD);
    for &[index, value @ ..] in input.as_chunks::<9>().0 {
        words[usize::from(index) % (SLOTS * SLOT_WORDS + 1)] = i64::from_le_bytes(value);
    }
    let dir = scratch::dir();
    let writer = PageWriter::open(&dir, LocalClock::new(Span::ZERO, Default::default()));
    let writer = writer.expect("a page");
    let bytes = Vec::from_iter(words.iter().flat_map(|word| word.to_ne_bytes()));
    let (slots, head) = bytes.split_at(bytes.len() - 8);
    let file = File::options().write(true).open(dir.join(FILE_NAME)).expect("the page");
    file.write_all_at(slots, SLOTS_AT).and(file.write_all_at(head, HEAD_AT)).expect("a write");

    // A daemon that restarts continues from what it finds here.
    if let Some(segment) = writer.last() {
        assert_sound(&segment.read(segment.start));
    }
    let clock = Clock::open(&dir).expect("a page whose identity is intact");
    assert_sound(&clock.now());
    for raw in [i64::MIN, 0, 1, 1_000_000].map(RawTime::from_nanos) {
        if let Ok(reading) = clock.at_raw(raw) {
            assert_sound(&reading);
            assert_eq!(clock.at_raw(raw).ok(), Some(reading), "the past changed");
            std::hint::black_box(reading.admission(0));
        }
    }
    assert!(matches!(clock.at_raw(RawTime::MAX), Err(ClockError::Future)));
    if let Ok(time) = clock.resolve(raw_now()) {
        assert!(time.error >= Span::ZERO, "{time:?}");
    }
    clock.now().macrotick().is_some()
}

/// Global time equals the raw clock, with a bound that never grows.
fn sound_slot() -> [i64; SLOT_WORDS] {
    let (asleep, granularity, standing, fresh_until, horizon, active, silent) =
        (2, 6, 7, 9, 21, 30, 31);
    let mut words = [0; SLOT_WORDS];
    (words[granularity], words[standing], words[active], words[silent]) = (1_000_000, 1, 1, 4);
    (words[asleep], words[fresh_until], words[horizon]) = (i64::MAX / 2, i64::MAX, i64::MAX);
    words
}

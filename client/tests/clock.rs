//! The clock, against a real page that is sometimes forged as `docs/shared-page.md` describes it.
#![cfg(test)]

mod common;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::fs::{self, File};
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use macrotick_client::{Clock, ClockError, LocalStamp, WaitError, raw_now};
use macrotick_hal::clock::LocalClock;
use macrotick_hal::page::{FILE_NAME, PageWriter};
use macrotick_timebase::{
    Bound, Estimate, GlobalTime, Granularity, Line, Rate, Reading, Segment, Span, Standing, State,
    TimelineId, Track,
};

use common::{G, LOCAL, Node};

const TIMEOUT: Option<Duration> = Some(Duration::from_secs(10));

const VERSION: u64 = 8;
const BOOT_ID: u64 = 16;
const HEAD: u64 = 64;
/// The first segment goes into slot 1.
const FIRST_SLOT: u64 = 2 * 256;
const SYSTEM_OFFSET: u64 = FIRST_SLOT + 8;
const ASLEEP: u64 = FIRST_SLOT + 16;
const GRANULARITY: u64 = FIRST_SLOT + 48;

impl Node {
    fn synchronised() -> Self {
        let mut node = Self::new();
        publish(&mut node.writer, Span::from_micros(100), Rate::ZERO);
        node.clock.wait(None, TIMEOUT).unwrap();
        node
    }

    fn path(&self) -> PathBuf {
        self.dir.path().join(FILE_NAME)
    }

    fn file(&self) -> File {
        File::options().read(true).write(true).open(self.path()).unwrap()
    }

    /// Adds to one word of the page.
    fn forge(&self, offset: u64, change: i64) {
        let mut word = [0; 8];
        self.file().read_exact_at(&mut word, offset).unwrap();
        let word = i64::from_ne_bytes(word).wrapping_add(change);
        self.file().write_all_at(&word.to_ne_bytes(), offset).unwrap();
    }

    fn refusal(&self) -> ClockError {
        Clock::open(&self.dir).unwrap_err()
    }
}

/// Every field has its own value, so that a mix-up in the layout shows.
fn publish(writer: &mut PageWriter, base: Span, growth: Rate) -> Segment {
    common::publish(writer, |start| {
        let global = GlobalTime::from_nanos(1 << 60);
        let line = Line { local: start - Span::from_nanos(5), global, rate: Rate::from_ppm(40) };
        let bound = Bound { base, growth, horizon: Span::from_secs(30), wander: Rate::from_ppm(1) };
        let (estimate, fresh) = (Estimate { line, bound }, start + Span::from_secs(60));
        Track::toward(TimelineId(!7), (start, global), estimate, fresh, Standing::Shared)
    })
}

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[allow(unsafe_code)]
// SAFETY: every call goes unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the pointer came from `System`, with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[test]
fn now_does_not_allocate_even_when_it_has_no_time() {
    let (good, damaged) = (Node::synchronised(), Node::synchronised());
    damaged.forge(GRANULARITY, i64::MIN);
    assert!(matches!(damaged.clock.try_now(), Err(ClockError::Damaged)));
    let before = ALLOCATIONS.get();
    assert!(before > 0);
    for _ in 0..1_000 {
        assert!(good.clock.now().macrotick().is_some() && damaged.clock.now().time.is_none());
    }
    assert_eq!(ALLOCATIONS.get(), before);
}

#[test]
fn a_past_instant_reads_as_it_did_then() {
    let mut node = Node::synchronised();
    let (raw, then) = node.clock.now_with_raw();
    publish(&mut node.writer, Span::from_micros(1), Rate::ZERO);
    node.clock.wait(Some(Span::from_micros(50)), TIMEOUT).unwrap();
    assert_eq!(node.clock.at_raw(raw).unwrap(), then.unwrap());
    assert!(matches!(node.clock.at_raw(raw - Span::from_secs(100)), Err(ClockError::TooOld)));
    assert!(matches!(node.clock.at_raw(raw + Span::from_secs(100)), Err(ClockError::Future)));
}

#[test]
fn the_bound_of_a_stale_page_grows_until_there_are_no_ticks() {
    let Node { mut writer, clock, dir: _dir } = Node::new();
    let segment = publish(&mut writer, Span::ZERO, Rate::from_ppm(100_000));
    drop(writer);
    let start = LOCAL.raw(segment.start);
    while raw_now() < start + Span::from_millis(11) {
        thread::sleep(Duration::from_millis(1));
    }
    assert_eq!(clock.at_raw(start).unwrap().state, State::Synchronised);
    let stale = clock.now();
    assert_eq!((stale.state, stale.macrotick()), (State::Strobe, None));
    assert!(stale.time.unwrap().error > Span::from_millis(1));
}

#[test]
fn a_reader_survives_a_restart_of_the_daemon() {
    let Node { mut writer, clock, dir } = Node::new();
    let segment = publish(&mut writer, Span::from_micros(100), Rate::from_ppm(2));
    drop(writer);
    assert_eq!(PageWriter::open(&dir, LocalClock::default()).unwrap().last(), None);
    let mut writer = PageWriter::open(&dir, LOCAL).unwrap();
    assert_eq!(writer.last(), Some(segment));
    publish(&mut writer, Span::from_micros(1), Rate::ZERO);
    assert!(clock.wait(Some(Span::from_micros(50)), TIMEOUT).is_ok());
}

#[test]
fn each_unusable_page_has_its_own_error_and_the_daemon_replaces_it() {
    type Case = (fn(&Node), &'static str);
    let cases: [Case; 7] = [
        (|node| fs::remove_file(node.path()).unwrap(), "there is no time page"),
        (|node| fs::write(node.path(), "").unwrap(), "is not a macrotick time page"),
        (|node| node.forge(0, 1), "is not a macrotick time page"),
        (|node| node.file().set_len(4096).unwrap(), "is truncated"),
        (|node| node.forge(VERSION, 1), "has layout version 2"),
        (|node| node.forge(BOOT_ID, 1), "earlier boot"),
        (|node| node.forge(BOOT_ID + 8, 1), "earlier boot"),
    ];
    for (spoil, message) in cases {
        let node = Node::synchronised();
        spoil(&node);
        assert!(node.refusal().to_string().contains(message), "{}", node.refusal());
        assert_eq!(PageWriter::open(&node.dir, LOCAL).unwrap().last(), None);
        assert_eq!(fs::metadata(node.path()).unwrap().permissions().mode() & 0o777, 0o644);
        let fresh = Clock::open(&node.dir).unwrap().try_now().unwrap();
        assert_eq!(fresh, Reading::without_time(Granularity::DEFAULT));
    }
}

#[test]
fn a_directory_or_a_path_through_a_file_is_no_page() {
    let node = Node::new();
    assert!(matches!(Clock::open(node.path()), Err(ClockError::Unreadable { .. })));
    fs::remove_file(node.path()).unwrap();
    fs::create_dir(node.path()).unwrap();
    assert!(matches!(node.refusal(), ClockError::NotAPage { .. }));
}

#[test]
fn a_suspend_voids_the_time_but_a_step_of_the_system_clock_does_not() {
    let mut node = Node::synchronised();
    let (raw, before) = node.clock.now_with_raw();
    let second = Span::from_secs(1).as_nanos();
    node.forge(SYSTEM_OFFSET, -second);
    assert_eq!(node.clock.at_raw(raw).unwrap(), before.unwrap());

    node.forge(ASLEEP, -second);
    assert!(matches!(node.clock.try_now(), Err(ClockError::Suspended)));
    assert_eq!(node.clock.now(), Reading::without_time(G.try_into().unwrap()));
    assert_eq!(node.writer.last(), None);

    publish(&mut node.writer, Span::from_micros(1), Rate::ZERO);
    assert!(node.clock.wait(None, TIMEOUT).is_ok());
}

#[test]
fn an_unfinished_update_gives_no_time_and_does_not_block() {
    let node = Node::synchronised();
    node.forge(HEAD, 1);
    assert!(matches!(node.clock.try_now(), Err(ClockError::Stalled)));
    assert_eq!(node.clock.now().time, None);
}

#[test]
fn garbage_never_panics() {
    let (node, mut random) = (Node::new(), fastrand::Rng::with_seed(4));
    let (file, mut readings) = (node.file(), 0);
    node.forge(HEAD, 1 << 12 | 1 << 1);
    for round in 0..20_000 {
        let word = |_| {
            let choices = [i64::MIN, i64::MAX, -1, 0, 1, 1_000_000, random.i64(..)];
            choices[random.usize(..choices.len())].to_ne_bytes()
        };
        let mut words: Vec<_> = (0..32).map(word).collect();
        // Few values are a leap count, a schedule and two bounds, and without those nothing else is
        // looked at.
        if round % 4 != 0 {
            [words[23], words[30], words[31]] = [0, 1, 4].map(i64::to_ne_bytes);
            for index in [19, 20, 22, 26, 27, 29] {
                words[index] = (i64::from_ne_bytes(words[index]) & i64::MAX).to_ne_bytes();
            }
        }
        file.write_all_at(words.as_flattened(), FIRST_SLOT).unwrap();
        if round > 19_000 {
            node.forge(HEAD, random.i64(..));
        }
        let reading = node.clock.now();
        assert!(reading.macrotick().is_none() || reading.time.is_some());
        readings += u32::from(reading.time.is_some());
    }
    assert!(readings > 50, "only {readings} slots reached the arithmetic");
}

#[test]
fn wait_times_out_with_the_last_reading() {
    let node = Node::synchronised();
    let error = node.clock.wait(Some(Span::from_micros(1)), Some(Duration::from_millis(20)));
    let Err(WaitError::Timeout { last }) = error else { panic!("{error:?}") };
    assert!(last.time.unwrap().error >= Span::from_micros(100));
    assert!(Node::new().clock.wait(None, Some(Duration::ZERO)).is_err());
}

#[test]
fn threads_share_a_clock_while_one_waits() {
    let Node { mut writer, clock, dir: _dir } = Node::new();
    let clock = std::sync::Arc::new(clock);
    let waiter = thread::spawn(move || clock.wait(None, TIMEOUT));
    publish(&mut writer, Span::ZERO, Rate::ZERO);
    assert_eq!(waiter.join().unwrap().unwrap().state, State::Synchronised);
}

#[test]
fn a_stamp_from_before_the_history_is_resolved_by_the_newest_estimate() {
    let mut node = Node::new();
    let stamp = LocalStamp::now();
    assert!(matches!(node.clock.resolve(stamp), Err(ClockError::NoTimeline)));
    publish(&mut node.writer, Span::from_micros(100), Rate::ZERO);
    let newest = publish(&mut node.writer, Span::from_micros(3), Rate::from_ppm(20));
    let (estimate, local) = (newest.track.unwrap().estimate, LOCAL.local(stamp.raw()));
    let time = node.clock.resolve(stamp).unwrap();
    assert_eq!((time.global, time.error), (estimate.line.at(local), estimate.error(local)));
    let future = raw_now() + Span::from_secs(60);
    assert!(matches!(node.clock.resolve(future), Err(ClockError::Future)));
}

#[test]
fn a_suspend_voids_a_raw_instant_before_it_and_an_estimate_before_it() {
    let mut node = Node::synchronised();
    let stamp = LocalStamp::now();
    assert!(node.clock.resolve(stamp.raw()).is_ok());
    node.forge(ASLEEP, -1_000_000_000);
    assert!(matches!(node.clock.resolve(stamp), Err(ClockError::Suspended)));
    publish(&mut node.writer, Span::from_micros(3), Rate::ZERO);
    assert!(node.clock.resolve(stamp).is_ok());
    assert!(matches!(node.clock.resolve(stamp.raw()), Err(ClockError::SuspendedSince)));
}

//! Tests that stop the writer between its steps.

use std::collections::HashSet;
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use macrotick_timebase::{
    Estimate, GlobalTime, Granularity, Line, LocalTime, Rate, RawTime, Segment, Standing,
    TimelineId, Track,
};
use tempfile::TempDir;

use super::head::Head;
use super::mapped::SLOTS;
use super::*;
use crate::clock::{LocalClock, LocalStamp};

/// Negative local times, and a rate that is not the raw clock's.
const CLOCK: LocalClock = LocalClock::new(Span::from_secs(-1_000_000_000), Rate::from_ppm(50));
const TIMEOUT: Duration = Duration::from_secs(20);

fn page() -> (TempDir, PageWriter, PageReader) {
    let dir = TempDir::new().unwrap();
    let writer = PageWriter::open(&dir, CLOCK).unwrap();
    let reader = PageReader::open(&dir).unwrap();
    (dir, writer, reader)
}

/// The segment that leaves the last one after `lead`, at a new rate.
fn bend(writer: &PageWriter, lead: Span, ppm: i64) -> Segment {
    let start = CLOCK.now() + lead;
    let last = writer.last().and_then(|last| last.track);
    let global = last.map_or(GlobalTime::default(), |track| track.global(start));
    let line = Line { local: start, global, rate: Rate::from_ppm(ppm) };
    let estimate = Estimate { line, ..Estimate::default() };
    let track =
        Track::toward(TimelineId(7), (start, global), estimate, LocalTime::MAX, Standing::Shared);
    Segment { start, granularity: Granularity::DEFAULT, track: Some(track) }
}

fn force(writer: &mut PageWriter, segment: &Segment) {
    writer.announce(segment).unwrap();
    writer.settle(true).unwrap();
}

fn pass(segment: &Segment) -> RawTime {
    while CLOCK.now() <= segment.start {
        thread::sleep(Duration::from_micros(100));
    }
    CLOCK.raw(segment.start)
}

#[test]
fn a_late_segment_is_refused_and_never_seen() {
    let (_dir, mut writer, reader) = page();
    let late = bend(&writer, Span::from_micros(900), 0);
    assert_eq!(writer.publish(&late), Err(Late));
    pass(&late);
    assert_eq!(reader.now().unwrap().time, None);
    assert_eq!(writer.last(), None);
}

#[test]
fn a_killed_writer_stalls_readers_from_the_pending_start_until_the_next_writer() {
    let (dir, mut writer, reader) = page();
    let first = bend(&writer, Span::ZERO, 0);
    force(&mut writer, &first);
    let pending = bend(&writer, LEAD, 500_000);
    writer.announce(&pending).unwrap();
    drop(writer);

    let start = pass(&pending);
    assert!(matches!(reader.now(), Err(PageError::Stalled)));
    assert!(matches!(reader.at(start), Err(PageError::Stalled)));
    assert!(reader.at(start - Span::from_nanos(1)).unwrap().time.is_some());

    assert_eq!(PageWriter::open(&dir, CLOCK).unwrap().last(), Some(first));
    assert_eq!(reader.at(start).unwrap(), first.read(CLOCK.local(start)));
}

#[test]
fn the_ring_keeps_all_but_one_slot_of_history() {
    let (_dir, mut writer, reader) = page();
    let mut published = Vec::new();
    for step in 0..5_000 {
        let segment = bend(&writer, Span::from_secs(step - 5_000), step);
        force(&mut writer, &segment);
        published.push(segment);
    }
    let (lost, kept) = published.split_at(published.len() - (SLOTS - 1));
    for segment in kept {
        let raw = CLOCK.raw(segment.start) + Span::from_millis(500);
        assert_eq!(reader.at(raw).unwrap(), segment.read(CLOCK.local(raw)));
    }
    let raw = CLOCK.raw(lost.last().unwrap().start);
    assert!(matches!(reader.at(raw), Err(PageError::TooOld)));
}

#[test]
fn the_head_never_repeats() {
    let (mut head, mut seen) = (Head(0), HashSet::new());
    for step in 0..SLOTS * 5 {
        head = head.announced();
        assert!(head.is_pending() && seen.insert(head.0));
        head = if step % 3 == 0 { head.reverted() } else { head.committed() };
        assert!(!head.is_pending() && seen.insert(head.0));
    }
}

#[test]
fn time_never_runs_backward_under_a_wild_writer_that_freezes_and_dies() {
    let (dir, mut writer, reader) = page();
    let latest = AtomicI64::new(i64::MIN);
    let [committed, late, stalled, read] = [0; 4].map(AtomicI64::new);
    let enough = || [&committed, &late, &stalled, &read].iter().all(|n| n.load(SeqCst) >= 100);
    let deadline = Instant::now() + TIMEOUT;
    let running = || !enough() && Instant::now() < deadline;
    let check = || {
        while running() {
            let earlier = latest.load(SeqCst);
            match reader.now().map(|reading| reading.time) {
                Ok(Some(time)) => {
                    assert!(time.global.as_nanos() >= earlier, "{time:?} < {earlier}");
                    latest.fetch_max(time.global.as_nanos(), SeqCst);
                    read.fetch_add(1, SeqCst);
                }
                Ok(None) => assert_eq!(earlier, i64::MIN),
                Err(PageError::Stalled) => drop(stalled.fetch_add(1, SeqCst)),
                Err(error) => panic!("{error}"),
            }
        }
    };
    thread::scope(|scope| {
        scope.spawn(check);
        scope.spawn(check);
        let mut random = fastrand::Rng::with_seed(3);
        while running() {
            let segment = bend(&writer, Span::from_millis(2), random.i64(-900_000..9_000_000));
            let fate = random.u8(0..6);
            let freeze_at = |step| (fate == step).then(|| pass(&segment));
            freeze_at(0);
            writer.announce(&segment).unwrap();
            freeze_at(1);
            let in_time = writer.is_in_time(&segment);
            freeze_at(2);
            if freeze_at(3).is_some() {
                writer = PageWriter::open(&dir, CLOCK).unwrap();
            } else {
                if writer.settle(in_time).is_ok() { &committed } else { &late }
                    .fetch_add(1, SeqCst);
            }
        }
    });
    assert!(enough(), "{committed:?} {late:?} {stalled:?} {read:?}");
}

#[test]
fn a_stamp_from_before_a_suspend_is_not_resolved() {
    let (_dir, mut writer, reader) = page();
    let mut stamp = LocalStamp::now();
    let segment = bend(&writer, Span::ZERO, 0);
    force(&mut writer, &segment);
    assert_eq!(reader.resolve(stamp).unwrap().timeline, TimelineId(7));
    stamp.asleep = stamp.asleep.map(|total| total - Span::from_secs(1));
    assert!(matches!(reader.resolve(stamp), Err(PageError::SuspendedSince)));
}

#[test]
fn a_slot_with_a_negative_bound_is_damaged() {
    let (_dir, writer, _reader) = page();
    let (segment, words) = (bend(&writer, LEAD, 0), mapped::SlotWords::default());
    let sound = slot::Slot { segment, clock: CLOCK, system_offset: Span::ZERO, asleep: Span::ZERO };
    // The base, growth and wander of the bound, and of the accuracy.
    for index in [19, 20, 22, 26, 27, 29] {
        sound.store(&words);
        assert!(slot::Slot::load(&words).is_some());
        words[index].store(-1);
        assert!(slot::Slot::load(&words).is_none(), "word {index}");
    }
}

//! The thread of the periodic output. It reads the shared page, so its pulses mark the very time
//! that programs see.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::{io, thread};

use macrotick_client::status::Pulses;
use macrotick_hal::page::PageReader;
use macrotick_hal::realtime;
use macrotick_timebase::{Reading, Span, TimelineId, Timestamp, Window};

use super::Lines;
use super::schedule::{Period, Schedule, Step};
use crate::config::OutputSettings;

const LONGEST_SLEEP: Span = Span::from_millis(100);

#[derive(Default)]
struct Counts {
    sent: AtomicU64,
    skipped: AtomicU64,
    violated: AtomicU64,
}

pub(super) struct Metronome(Arc<Counts>);

impl Metronome {
    pub fn start(
        run_dir: PathBuf,
        lines: Lines,
        output: OutputSettings,
        period: Period,
        sparse: bool,
    ) -> io::Result<Self> {
        let counts = Arc::default();
        let weak = Arc::downgrade(&counts);
        let schedule = Schedule::new(period.span, output.latency);
        thread::Builder::new().name("pulse-out".into()).spawn(move || {
            // The firing thread meets the same refusal, and `status` shows that.
            let _ = realtime::enter();
            run(&run_dir, (schedule, period), sparse, &weak, || lines.pulse(&output).is_ok())
        })?;
        Ok(Self(counts))
    }

    pub fn describe(&self, pulses: &mut Pulses) {
        (pulses.sent, pulses.skipped) = (self.0.sent.load(Relaxed), self.0.skipped.load(Relaxed));
        pulses.violated = self.0.violated.load(Relaxed);
    }
}

fn run(
    run_dir: &Path,
    (mut schedule, period): (Schedule, Period),
    sparse: bool,
    counts: &Weak<Counts>,
    pulse: impl Fn() -> bool,
) {
    let (mut page, mut timeline) = (None, None);
    while let Some(counts) = counts.upgrade() {
        realtime::spin();
        page = page.or_else(|| PageReader::open(run_dir).ok());
        let read = || page.as_ref()?.now().ok().filter(|reading| reading.macrotick().is_some());
        let Some((time, reading)) = read().and_then(|reading| Some((reading.time?, reading)))
        else {
            schedule.reset();
            thread::sleep(LONGEST_SLEEP.to_duration());
            continue;
        };
        if timeline.replace(time.timeline) != Some(time.timeline) {
            // Only a new timeline can bring another granularity.
            schedule = Schedule::new(period.under(&reading, sparse), schedule.latency());
        }
        let (granularity, latency) = (reading.granularity, schedule.latency());
        let window = sparse.then(|| reading.schedule.window_at(granularity, time.global + latency));
        let shift = window.map_or(Span::ZERO, |window| window.middle() - window.start);
        let fits = |reading| window.is_none_or(|w| rises_in(w, time.timeline, reading, latency));
        match schedule.step(time.global - shift, granularity) {
            Step::Sleep(rest) => thread::sleep(rest.min(LONGEST_SLEEP).to_duration()),
            Step::Spin => {}
            Step::Pulse => {
                let sent = fits(Some(reading)) && pulse();
                if sent && sparse && !fits(read()) {
                    counts.violated.fetch_add(1, Relaxed);
                }
                if sent { &counts.sent } else { &counts.skipped }.fetch_add(1, Relaxed);
            }
            Step::Skip(pulses) => {
                counts.skipped.fetch_add(pulses, Relaxed);
            }
        }
    }
}

/// Whether a line that is set at `reading` certainly rises inside the window.
fn rises_in(window: Window, timeline: TimelineId, reading: Option<Reading>, latency: Span) -> bool {
    reading.and_then(|reading| reading.time).is_some_and(|time| {
        let edge = Timestamp { global: time.global + latency, ..time };
        time.timeline == timeline && window.holds(&edge)
    })
}

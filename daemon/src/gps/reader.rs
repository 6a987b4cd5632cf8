//! The thread that reads the receiver, so that arrival times do not depend on the event loop.

use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::Duration;
use std::{io, thread};

use macrotick_hal::clock::LocalClock;
use macrotick_hal::gps::{FixReport, Lack, Message, Port};
use macrotick_timebase::Span;

use crate::config::{GpsSource, ReceiverSettings};
use crate::mutex::lock;

const RETRY: Duration = Duration::from_millis(500);
/// A link without a report for this long is down.
const SILENCE: Span = Span::from_secs(3);
/// Then it is opened afresh, because a peer that lost power closes nothing.
const REOPEN: Span = Span::from_secs(30);
/// The most reports that wait for the event loop.
const BACKLOG: usize = 256;

/// What the thread has learnt.
#[derive(Default)]
pub(super) struct Link {
    pub up: bool,
    pub detail: String,
    pub fix: bool,
    pub bad_sentences: u64,
    /// What the receiver says of its count of leap seconds.
    pub leap_count_valid: Option<bool>,
    pub reports: Vec<FixReport>,
}

/// The thread ends soon after this is dropped.
pub(super) struct Reader(Arc<Mutex<Link>>);

impl Reader {
    pub fn start(settings: ReceiverSettings, clock: LocalClock) -> Self {
        let ReceiverSettings { source, assume_fix, .. } = settings;
        let detail = format!("opening {}", name(&source));
        let reader = Self(Arc::new(Mutex::new(Link { detail, ..Link::default() })));
        let link = Arc::downgrade(&reader.0);
        let spawned = thread::Builder::new().name("gps".into()).spawn(move || {
            while link.strong_count() > 0 {
                if let Err(error) = listen(&source, assume_fix, clock, &link) {
                    update(&link, |link| {
                        link.down(format!("waiting for {}: {error}", name(&source)))
                    });
                    thread::sleep(RETRY);
                }
            }
        });
        if let Err(error) = spawned {
            reader.link().down(format!("cannot start a thread to read the receiver: {error}"));
        }
        reader
    }

    pub fn link(&self) -> MutexGuard<'_, Link> {
        lock(&self.0)
    }
}

impl Link {
    fn take(&mut self, message: Message, source: &GpsSource) {
        match message {
            Message::Report(report) => {
                if !self.up {
                    (self.up, self.detail) = (true, format!("reading {}", name(source)));
                    tracing::info!("GPS: {}", self.detail);
                }
                self.fix = report.fix.is_some();
                if self.reports.len() < BACKLOG {
                    self.reports.push(report);
                }
            }
            Message::Bad => self.bad_sentences += 1,
            Message::Other => {}
        }
    }

    fn down(&mut self, detail: String) {
        if detail != self.detail {
            tracing::warn!("GPS: {detail}");
        }
        (self.up, self.fix, self.detail) = (false, false, detail);
    }
}

fn listen(
    source: &GpsSource,
    assume_fix: bool,
    clock: LocalClock,
    link: &Weak<Mutex<Link>>,
) -> io::Result<()> {
    let mut port = match source {
        GpsSource::Serial { path, baud } => Port::serial(path, *baud, clock),
        GpsSource::Gpsd(address) => Port::gpsd(address, clock),
    }?;
    port.assume_fix(assume_fix);
    let (mut reported, mut talks) = (clock.now(), false);
    while link.strong_count() > 0 && clock.now() - reported < REOPEN {
        let messages = port.read()?;
        talks |= messages.contains(&Message::Other);
        if messages.iter().any(|message| matches!(message, Message::Report(_))) {
            (reported, talks) = (clock.now(), false);
        }
        update(link, |link| {
            messages.into_iter().for_each(|message| link.take(message, source));
            link.leap_count_valid = port.leap_count_valid();
            if port.is_garbled() && !link.up || clock.now() - reported > SILENCE {
                link.down(format!("{} {}", name(source), trouble(source, &port, talks)));
            }
        });
    }
    Ok(())
}

fn update(link: &Weak<Mutex<Link>>, change: impl FnOnce(&mut Link)) {
    if let Some(link) = link.upgrade() {
        change(&mut lock(&link));
    }
}

fn name(source: &GpsSource) -> String {
    match source {
        GpsSource::Serial { path, .. } => path.display().to_string(),
        GpsSource::Gpsd(address) => format!("gpsd at {address}"),
    }
}

fn trouble(source: &GpsSource, port: &Port, talks: bool) -> String {
    match source {
        _ if port.lacks() == Some(Lack::Nmea) && !talks => {
            "sends only UBX; enable NMEA output, or read it through gpsd".into()
        }
        _ if port.lacks() == Some(Lack::Checksums) => {
            "sends sentences without a checksum; enable checksums".into()
        }
        _ if port.lacks() == Some(Lack::Fix) => {
            "sends ZDA, but nothing that tells of a fix; enable RMC or GGA, or set `assume_fix = true`".into()
        }
        GpsSource::Serial { baud, .. } if port.is_garbled() => {
            format!("sends no NMEA; is {baud} the right baud rate?")
        }
        GpsSource::Serial { .. } if talks => "sends no RMC sentence; enable that".into(),
        GpsSource::Serial { .. } => "sends no sentence; check the wiring and the baud rate".into(),
        GpsSource::Gpsd(_) => "reports no time; has it a receiver?".into(),
    }
}

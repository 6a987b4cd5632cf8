//! Pairs each pulse with the sentence after it. No I/O, and no clock reads.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use macrotick_hal::gps::FixReport;
use macrotick_sync::{GpsPulse, LeapCount};
use macrotick_timebase::{GlobalTime, LocalTime, Span, Stamp};

use super::continuity::Continuity;
use super::leap_count::LeapWatch;
use super::report::{Counts, Refusal};
use super::seconds::{Label, Seconds};

/// The start of 2026. Until August 2045, a date that is 1024 weeks old lies before it.
pub const DATE_FLOOR: GlobalTime = GlobalTime::from_nanos(1_767_225_600_000_000_000);

/// A pulse owns the sentences of this long after it.
const WINDOW: Span = Span::from_secs(1);
/// A sentence outside these delays is too near a pulse to say on which side of it it belongs.
const CLEAR: RangeInclusive<Span> = Span::from_millis(20)..=Span::from_millis(950);
/// A pulse waits this long for its sentence, which may describe an instant late in the second.
const SENTENCE_TIMEOUT: Span = Span::from_secs(2);
/// The most edges, and the most sentences, that wait. A working receiver needs a few.
const CAPACITY: usize = 256;

struct Sentence {
    /// Its arrival, less the fraction of a second that it names.
    heard: LocalTime,
    /// None without a fix.
    label: Option<Label>,
}

struct Edge {
    stamp: Stamp,
    /// Whether another edge came less than a second from it.
    crowded: bool,
}

/// Decides which second each pulse began.
pub struct Labeller {
    floor: GlobalTime,
    seconds: Seconds,
    pulse_continuity: Continuity,
    sentence_continuity: Continuity,
    edges: VecDeque<Edge>,
    sentences: VecDeque<Sentence>,
    counts: Counts,
    leaps: LeapWatch,
}

impl Labeller {
    /// Dates before `floor`, usually [`DATE_FLOOR`], count as rolled over.
    pub fn new(floor: GlobalTime, leap_seconds: i8) -> Self {
        Self {
            floor,
            seconds: Seconds::new(leap_seconds),
            pulse_continuity: Continuity::default(),
            sentence_continuity: Continuity::default(),
            edges: VecDeque::new(),
            sentences: VecDeque::new(),
            counts: Counts::default(),
            leaps: LeapWatch::default(),
        }
    }

    /// Takes the edges in the order of their stamps.
    pub fn on_edge(&mut self, stamp: Stamp) {
        self.counts.pulses += 1;
        let neighbour = self.edges.back_mut().filter(|e| stamp.at - e.stamp.at <= *CLEAR.end());
        let crowded = neighbour.map(|edge| edge.crowded = true).is_some();
        if self.edges.len() == CAPACITY {
            self.edges.pop_front();
            self.counts.refusals.count(Refusal::Ambiguous);
        }
        self.edges.push_back(Edge { stamp, crowded });
    }

    /// Takes the reports in the order of their arrival.
    pub fn on_report(&mut self, report: FixReport) {
        self.take_report(report, None);
    }

    /// The same, with what the receiver `says` of its count of leap seconds. Gives the first report of
    /// each second as if it were a pulse, unless it does not follow from earlier ones.
    pub(super) fn take_report(
        &mut self,
        report: FixReport,
        says: Option<bool>,
    ) -> Option<GpsPulse> {
        let heard = report.arrived - report.fix.map_or(Span::ZERO, |utc| utc.fraction);
        let label = match report.fix.map(|utc| self.seconds.add(utc, heard, report.leap_seconds)) {
            Some(None) => return None,
            label => label.flatten(),
        };
        if self.sentences.len() == CAPACITY {
            self.sentences.pop_front();
        }
        self.sentences.push_back(Sentence { heard, label });
        let Label { second, leap_seconds } = label.filter(|label| label.second >= self.floor)?;
        self.leaps.on_second(heard, says);
        let sentence = GpsPulse { stamp: Stamp::exact(heard), second, leap_seconds };
        let verdict = self.sentence_continuity.check(sentence, None, self.recent_leap_count(heard));
        // With a pulse, that is what counts as refused.
        if let (Err(refusal), 0) = (verdict, self.counts.pulses) {
            self.counts.refusals.count(refusal);
        }
        verdict.ok().map(|()| sentence)
    }

    /// A receiver's correction can come just before it is sure, and takes a few seconds to confirm.
    fn recent_leap_count(&self, at: LocalTime) -> LeapCount {
        self.leaps.at(at - WINDOW * 5)
    }

    /// Whether the receiver had the present count of leap seconds at an instant.
    pub fn leap_count(&self, at: LocalTime) -> LeapCount {
        self.leaps.at(at)
    }

    /// Gives the next labelled pulse, once its second is over and no rival can turn up.
    pub fn poll(&mut self, now: LocalTime) -> Option<GpsPulse> {
        while let Some(edge) = self.take_due(now) {
            match self.label(&edge) {
                Ok(pulse) => {
                    self.counts.labelled += 1;
                    return Some(pulse);
                }
                Err(refusal) => self.counts.refusals.count(refusal),
            }
        }
        self.drop_orphans(now - SENTENCE_TIMEOUT - WINDOW);
        None
    }

    /// What has been labelled and refused.
    pub fn counts(&self) -> Counts {
        self.counts
    }

    fn take_due(&mut self, now: LocalTime) -> Option<Edge> {
        let at = self.edges.front()?.stamp.at;
        let answered = self.sentences.iter().any(|s| (at..at + WINDOW).contains(&s.heard));
        let wait = if answered { WINDOW } else { SENTENCE_TIMEOUT };
        if now - at >= wait { self.edges.pop_front() } else { None }
    }

    fn label(&mut self, edge: &Edge) -> Result<GpsPulse, Refusal> {
        let at = edge.stamp.at;
        self.drop_orphans(at);
        let (own, later): (Vec<_>, _) =
            self.sentences.drain(..).partition(|sentence| sentence.heard < at + WINDOW);
        self.sentences = later.into();
        let (heard, Label { second, leap_seconds }) = match own[..] {
            _ if own.iter().any(|sentence| sentence.label.is_none()) => return Err(Refusal::NoFix),
            _ if edge.crowded => return Err(Refusal::Ambiguous),
            [] => return Err(Refusal::NoSentence),
            [Sentence { heard, label: Some(label) }] => (heard, label),
            _ => return Err(Refusal::Ambiguous),
        };
        if second < self.floor {
            return Err(Refusal::RolledOver);
        }
        if !CLEAR.contains(&(heard - at)) {
            return Err(Refusal::Ambiguous);
        }
        let pulse = GpsPulse { stamp: edge.stamp, second, leap_seconds };
        let count = self.recent_leap_count(at);
        self.pulse_continuity.check(pulse, Some(heard - at), count).map(|()| pulse)
    }

    /// Forgets the sentences before an instant, which no pulse has claimed.
    fn drop_orphans(&mut self, before: LocalTime) {
        self.sentences.retain(|sentence| {
            let orphan = sentence.heard < before;
            self.counts.refusals.no_pulse += u64::from(orphan && sentence.label.is_some());
            !orphan
        });
    }
}

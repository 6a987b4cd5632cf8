//! Decides what a source's word does to the timeline. `docs/date.md` gives the rules.

use macrotick_timebase::{Annex, Date, Estimate, GlobalTime, Line, LocalTime, Rate, Span};

use super::accuracy;
use crate::identity::{Name, NodeId};
use crate::reference::Offer;
use crate::wire::{Grade, Testimony, Timeline, Voucher, Witness};

/// A large error must have lasted this long before a jump, and four times longer for each recent jump.
const PATIENCE: Span = Span::from_secs(1);
/// A majority of sources waits for stragglers, but is not made to pay for the jumps of others.
const MAJORITY_PATIENCE: [Span; 2] = [Span::from_secs(4), Span::from_secs(16)];
/// Jumps are recent until none has been made for this long.
const RECENT: Span = Span::from_secs(3_600);
/// A source that vouches for the date must be silent this long before an equal one replaces it,
const ABSENT: Span = Span::from_secs(60);
/// and this long before a worse one does.
const LONG_ABSENT: Span = Span::from_secs(600);

/// What to do about a witness.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Ruling {
    Ignore,
    Steer,
    Jump,
}

#[derive(Default)]
pub(super) struct Calendar {
    /// Since when the best source has been far from the timeline.
    wrong_since: Option<LocalTime>,
    /// The number of recent jumps, and the time of the last.
    jumps: Option<(u32, LocalTime)>,
    /// What the cluster's sources last said, and the best of them on the local clock from then on.
    heard: Option<(Testimony, Line)>,
}

impl Calendar {
    /// Takes what the cluster's sources say, on a node that has the timeline as `own`. On a new timeline
    /// they report one by one, and what they said before stands until all have, or for a `timeout`.
    pub fn hear(
        &mut self,
        now: LocalTime,
        timeout: Span,
        (timeline, own): (&Timeline, &Line),
        testimony: Option<Testimony>,
    ) {
        self.heard.take_if(|(_, best)| now - best.local > timeout);
        let former = self.testimony().filter(|old| old.best.timeline != timeline.id);
        let counts = |new: &Testimony| former.is_none_or(|old| new.sources() >= old.sources());
        if let Some(new) = testimony.filter(|new| new.best.timeline == timeline.id && counts(new)) {
            self.heard = Some((new, line_at_most(now, own, &new.best, Rate::from_ppm(500_000))));
        }
    }

    pub fn testimony(&self) -> Option<Testimony> {
        self.heard.map(|(testimony, _)| testimony)
    }

    /// How far `timeline` is likely to be from UTC at most, when it reads `time`.
    pub fn doubt(&self, now: LocalTime, timeline: &Timeline, time: GlobalTime) -> Option<Span> {
        let vouched = timeline.voucher().filter(|voucher| time < voucher.until());
        let vouched = vouched.map(|voucher| voucher.doubt_at(time));
        let Some((testimony, source)) = self.heard else { return vouched };
        let Witness { offset, doubt, error, rate, .. } = testimony.best;
        let tie = testimony.tied().map(|rival| (rival.offset - offset).abs()).max();
        // Others go on quoting this for a moment.
        let distance =
            (source.at(now) - time).abs() + doubt.abs() + error.abs() + rate.abs().over(PATIENCE);
        let claimed = vouched.is_some() || timeline.anchored || tie.is_some();
        vouched.max(claimed.then(|| distance + tie.unwrap_or_default()))
    }

    /// Whether no largest camp of sources backs the timeline's date.
    fn is_contested(&self, timeline: &Timeline) -> bool {
        self.testimony().is_some_and(|testimony| {
            let current = testimony.best.timeline == timeline.id;
            testimony.tied().next().is_some() || (current && testimony.outvotes_timeline())
        })
    }

    pub fn rule(
        &mut self,
        now: LocalTime,
        timeline: &Timeline,
        heard: Option<&Testimony>,
    ) -> Ruling {
        let (best, majority) =
            (heard.map(|heard| &heard.best), heard.is_some_and(Testimony::outvotes_timeline));
        let outranked = |witness: &Witness| {
            timeline.voucher().is_some_and(|voucher| {
                let silent = witness.at - voucher.at;
                let rival = voucher.node != witness.node && !witness.agrees();
                (witness.grade < voucher.grade && silent < LONG_ABSENT)
                    || (witness.grade == voucher.grade && rival && silent < ABSENT)
            })
        };
        let counts = |witness: &Witness| majority || !outranked(witness);
        let best = best.filter(|witness| witness.timeline == timeline.id && counts(witness));
        if best.is_none_or(Witness::agrees) {
            self.wrong_since = None;
            return if best.is_some() { Ruling::Steer } else { Ruling::Ignore };
        }
        let jumps = self.jumps.filter(|&(_, last)| now - last < RECENT).map_or(0, |(n, _)| n);
        let (patience, [least, most]) = (PATIENCE * 4_i64.pow(jumps.min(5)), MAJORITY_PATIENCE);
        let least = if timeline.voucher().is_some() { least } else { Span::ZERO };
        let patience = if majority { patience.clamp(least, most) } else { patience };
        if now - *self.wrong_since.get_or_insert(now) < patience {
            return Ruling::Ignore;
        }
        (self.wrong_since, self.jumps) = (None, Some((jumps + 1, now)));
        Ruling::Jump
    }

    /// For the programs of a node on `timeline`, whose own crystal has `swing`.
    pub fn annex(&self, timeline: &Timeline, swing: Option<Rate>) -> Annex {
        let (mut annex, pedigree) = (Annex::default(), timeline.pedigree.as_ref());
        if timeline.anchored {
            // A root of revision 0 says no more than this, and says it only while it is heard.
            let since = timeline.accuracy.map(|accuracy| accuracy.since).unwrap_or_default();
            (annex.date, annex.date_until) = (Date::Gps, since + LONG_ABSENT);
        }
        if let Some(voucher) = timeline.voucher() {
            (annex.date, annex.date_until) = (voucher.date(), voucher.until());
        }
        if self.is_contested(timeline) {
            annex = Annex::default();
        }
        let theirs =
            pedigree.and_then(|pedigree| pedigree.swing).filter(|&swing| swing >= Rate::ZERO);
        annex.swing = theirs.zip(swing).map(|(theirs, own)| theirs + own);
        annex.origin = pedigree.map(|pedigree| pedigree.origin);
        annex
    }
}

/// How `timeline`, of which `node` has the estimate `own`, stands against its source.
pub(super) fn witness(
    now: LocalTime,
    node: NodeId,
    (timeline, own): (&Timeline, &Estimate),
    offer: Offer,
) -> Witness {
    let at = own.line.at(now);
    Witness {
        grade: offer.grade,
        node,
        timeline: timeline.id,
        at,
        offset: offer.line.at(now) - at,
        rate: offer.line.rate - own.line.rate,
        error: own.error(now),
        doubt: offer.doubt,
        accuracy: offer.truth.map(|truth| accuracy::measured(now, own, timeline.wander, &truth)),
        leap_seconds: offer.leap_seconds,
    }
}

/// A witness's source on the clock of a node that has the timeline as `own`.
pub(super) fn source_line(now: LocalTime, own: &Line, witness: &Witness) -> Line {
    // No crystal is further off. A system clock may be, in a passing slew.
    line_at_most(now, own, witness, Rate::from_ppm(200))
}

/// The same, for a source that is believed to run no `further` from the timeline.
fn line_at_most(now: LocalTime, own: &Line, witness: &Witness, further: Rate) -> Line {
    let (time, faster) = (own.at(now), witness.rate.clamp(-further, further));
    let global = time + witness.offset + faster.over(time - witness.at);
    Line { local: now, global, rate: own.rate + faster }
}

/// That of a timeline which is now `offset` from the witness's source.
pub(super) fn voucher(
    witness: &Witness,
    name: Option<Name>,
    at: GlobalTime,
    offset: Span,
) -> Voucher {
    let doubt = witness.doubt.abs() + witness.error.abs() + offset.abs();
    Voucher { grade: witness.grade, node: witness.node, name, at, doubt }
}

/// How much a root may turn in a wander period to follow such a source, and the time constant with
/// which an offset decays. The noisier the source, the more slowly it is followed.
pub(super) fn steering(grade: Grade) -> (Rate, Span) {
    match grade {
        Grade::Sentences => (Rate::from_ppm(5), Span::from_secs(10_000)),
        Grade::System => (Rate::from_ppm(5), Span::from_secs(200)),
        Grade::DoubtfulPulse | Grade::Pulse => (Rate::from_ppm(20), Span::from_secs(5)),
    }
}

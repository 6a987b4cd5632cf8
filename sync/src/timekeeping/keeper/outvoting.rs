//! Holds a timeline's rate against the crystals of the whole cluster.

use fastrand::Rng;
use macrotick_timebase::{Estimate, LocalTime, Rate, WANDER_PERIOD};

use super::{TimeSource, Timekeeper};
use crate::membership::Membership;
use crate::wire::Crystals;

/// With less than this of its rate left open by its own samples, a node's guess is good to a few ppm.
const KNOWN: Rate = Rate::from_ppm(200);
/// The crystals must have outvoted the timeline for so many intervals, unless it is wildly off.
const PATIENCE: i64 = 10;

impl Timekeeper {
    fn has_measured_rate(&self, estimate: &Estimate) -> bool {
        estimate.bound.base * 2 <= KNOWN.over(self.proven())
    }

    /// Whether the node knows the timeline's rate well enough to take over. Where all links are
    /// slow, that is as well as they will ever tell, but a `remote` node would spoil better ones.
    pub(super) fn knows_rate(&self, remote: bool) -> bool {
        let at_best = !remote && self.proven() > WANDER_PERIOD / 3;
        self.estimate().is_some_and(|own| self.has_measured_rate(&own) || at_best)
    }

    /// How much faster than the timeline this node's crystal runs, once that is known. Unless it is
    /// clearly wild, what is in doubt is taken off, so that a poor link outvotes nothing.
    pub fn crystal(&self) -> Option<Rate> {
        let root = matches!(self.source, TimeSource::Root(_));
        let estimate = self.estimate().filter(|_| root || self.proven() > self.config.timeout())?;
        let (faster, open) = (estimate.line.rate.inverse(), estimate.bound.open_rate());
        let doubt = match self.source {
            TimeSource::Follower(_, Some(noise)) if self.has_measured_rate(&estimate) => {
                open.min(noise.rate * 2)
            }
            _ => open,
        };
        if doubt * 10 < faster.abs() && faster.abs() > Crystals::WILD {
            return Some(faster);
        }
        (doubt <= Crystals::AGREEMENT).then(|| faster - faster.clamp(-doubt, doubt))
    }

    /// Has a root go on at the rate of the `median` crystal, if the timeline is far from that and
    /// no reference accounts for it.
    pub fn review_rate(
        &mut self,
        now: LocalTime,
        (member, rng): (&mut Membership, &mut Rng),
        median: Option<Rate>,
    ) {
        let TimeSource::Root(servo) = &self.source else { return self.outvoted = None };
        let line = servo.estimate(&self.config).line;
        let outvotes = |median: &Rate| {
            let credible =
                |reference: Rate| (reference - line.rate.compose(*median)).abs() <= Crystals::WILD;
            let steered = servo.course.is_some_and(|[reference, wanted]| {
                let nearest = line.rate.clamp(reference.min(wanted), reference.max(wanted));
                credible(reference) && (line.rate - nearest).abs() <= Crystals::AGREEMENT
            });
            median.abs() > Crystals::AGREEMENT && !steered && member.profile.steers.is_none()
        };
        let Some(median) = median.filter(outvotes) else { return self.outvoted = None };
        let patience = self.config.interval * PATIENCE * (median.abs() <= Crystals::WILD).into();
        if now - *self.outvoted.get_or_insert(now) >= patience {
            let (line, voucher) =
                (line.bend(now, line.rate.compose(median)), self.inherited_voucher(&member.tree));
            self.found_vouched(now, member, rng, (line, voucher));
        }
    }
}

//! The asker's part: it issues orders, keeps them on its timeline, and reports the answers.

use macrotick_timebase::{LocalTime, Span};

use super::firing::Firing;
use super::order::{FireOrder, OrderId, carry_over};
use super::series::{Series, Slot, current_track};
use super::{Dispatcher, Error, MAX_ORDERS, Report, Ticket, Update};
use crate::node::Core;

/// While answers are missing, the order is revised this often. Each revision lays new paths back,
/// around any node that has failed.
const ROLL_CALL: Span = Span::from_secs(1);
/// A sleeping cluster stays awake this long past an instant, which lets the first roll call
/// extend that.
const LINGER: Span = Span::from_secs(2);

/// An order of this node that is not yet reported.
pub(super) struct Pending {
    id: OrderId,
    ticket: Ticket,
    index: u64,
    postponed: Span,
    roll_calls: i64,
}

impl Dispatcher {
    /// Issues the orders that are due, and says when to look again.
    pub(super) fn issue(&mut self, now: LocalTime, core: &mut Core) -> LocalTime {
        let mut deadline = LocalTime::MAX;
        for (ticket, mut series) in std::mem::take(&mut self.series) {
            let result = self.serve(now, core, ticket, &mut series);
            let reporting = self.pending.iter().any(|pending| pending.ticket == ticket);
            if !reporting && (result.is_err() || series.is_exhausted()) {
                self.updates.push_back((ticket, Update::Ended(result)));
                continue;
            }
            if !series.is_exhausted() {
                deadline = deadline.min(series.begins(core).max(now + core.config.interval / 10));
            }
            self.series.insert(ticket, series);
        }
        deadline
    }

    fn serve(
        &mut self,
        now: LocalTime,
        core: &mut Core,
        ticket: Ticket,
        series: &mut Series,
    ) -> Result<(), Error> {
        series.refine(now, core);
        while !series.is_exhausted() && now >= series.begins(core) && self.has_room() {
            series.postpone(now, core, *self.woke.get_or_insert(now));
            let due = series.refine(now, core);
            keep_awake(now, core, due.max(now) + LINGER);
            let Some(slot) = series.poll(now, core)? else { break };
            if slot.index == 0 && series.postponed > Span::ZERO {
                self.updates.push_back((ticket, Update::Postponed(series.postponed)));
            }
            self.launch(now, core, ticket, series, &slot);
        }
        Ok(())
    }

    /// One node never fills the tables of the others.
    fn has_room(&self) -> bool {
        self.firings.len() < MAX_ORDERS && self.pending.len() < MAX_ORDERS / 4
    }

    fn launch(&mut self, now: LocalTime, core: &Core, ticket: Ticket, of: &Series, slot: &Slot) {
        self.serial += 1;
        let id = OrderId { origin: core.id, serial: self.serial };
        let order = FireOrder {
            id,
            revision: 0,
            action: of.request.action.clone(),
            timeline: slot.timeline,
            at: slot.at,
            first_at: slot.at,
            max_error: of.request.max_error.unwrap_or(core.config.granularity.span() / 2),
            tolerance: of.request.tolerance,
            sparse: of.request.sparse,
        };
        self.firings.insert(id, Firing::new(now, core, order, slot.due, None));
        let (index, postponed) = (slot.index, of.postponed);
        self.pending.push(Pending { id, ticket, index, postponed, roll_calls: 0 });
    }

    /// Revises the orders whose timeline has been replaced, or whose answers are overdue.
    pub(super) fn revise(&mut self, now: LocalTime, core: &mut Core) {
        for pending in &mut self.pending {
            let Some(firing) = self.firings.get_mut(&pending.id) else { continue };
            let (order, due) = (&mut firing.order, firing.duty.due);
            let moved = current_track(now, core).filter(|track| track.timeline != order.timeline);
            if let Some(track) = moved.filter(|_| now < due) {
                (order.at, order.timeline) = (carry_over(order.at, due, track), track.timeline);
                firing.revise();
            } else if now >= due + ROLL_CALL / 2 + ROLL_CALL * pending.roll_calls {
                pending.roll_calls += 1;
                firing.revise();
                keep_awake(now, core, firing.closes);
            }
        }
    }

    /// Reports the firings that are over, those of each request in order.
    pub(super) fn report(&mut self, now: LocalTime, core: &Core) {
        let mut unfinished = Vec::new();
        self.pending.retain(|pending| {
            let Some(firing) = self.firings.get(&pending.id) else { return false };
            if now < firing.duty.due.min(firing.closes) || unfinished.contains(&pending.ticket) {
                unfinished.push(pending.ticket);
                return true;
            }
            self.known.survey(now, core);
            let nodes = self.known.roll(firing.relay.answers());
            if now < firing.closes && !nodes.iter().all(|node| node.outcome.is_final()) {
                unfinished.push(pending.ticket);
                return true;
            }
            if self.series.contains_key(&pending.ticket) {
                let FireOrder { action, timeline, at, .. } = firing.order.clone();
                let Pending { index, postponed, .. } = *pending;
                let report = Report { action, index, timeline, at, postponed, nodes };
                self.updates.push_back((pending.ticket, Update::Report(report)));
            }
            false
        });
    }
}

fn keep_awake(now: LocalTime, core: &mut Core, until: LocalTime) {
    // The excess spares a new demand for each small change of the instant.
    if until > now && core.wake.until() < until {
        core.demand(now, until - now + core.config.interval);
    }
}

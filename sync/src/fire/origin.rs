//! The asker's part: it issues orders, keeps them on its timeline, and reports the answers.

use std::collections::{BTreeMap, VecDeque};

use macrotick_timebase::{Granularity, LocalTime, Span};

use super::api::MAX_SERIES;
use super::firing::{ANSWER_WINDOW, Firing, Firings, MAX_ORDERS};
use super::known::Known;
use super::series::{Series, Slot, carry_over, current_track};
use super::{Error, Report, Request, Ticket, Update};
use crate::census::Roster;
use crate::config::Config;
use crate::service::Context;
use crate::wire::{Answer, Command, FireOrder, OrderId};

/// While answers are missing, the order is revised this often. Each revision lays new paths back,
/// around any node that has failed.
const ROLL_CALL: Span = Span::from_secs(1);
/// A sleeping cluster stays awake this long past an instant, which lets the first roll call
/// extend that.
const LINGER: Span = Span::from_secs(2);

/// An order of this node that is not yet reported.
struct Pending {
    id: OrderId,
    ticket: Ticket,
    index: u64,
    postponed: Span,
    roll_calls: i64,
}

#[derive(Default)]
pub(crate) struct Origin {
    pub known: Known,
    pub updates: VecDeque<(Ticket, Update)>,
    series: BTreeMap<Ticket, Series>,
    pending: Vec<Pending>,
    /// Numbers tickets and orders.
    serial: u64,
    /// When the node last woke. `None` while it sleeps.
    woke: Option<LocalTime>,
}

impl Origin {
    pub fn request(
        &mut self,
        now: LocalTime,
        (config, granularity): (&Config, Granularity),
        request: Request,
    ) -> Result<Ticket, Error> {
        if request.every.is_some_and(|period| period < Request::SHORTEST_PERIOD) {
            return Err(Error::Period);
        }
        let cycle = config.schedule.cycle(granularity);
        if request.sparse && request.every.is_some_and(|p| p.as_nanos() % cycle.as_nanos() != 0) {
            return Err(Error::Cycle(cycle));
        }
        if !Request::TOLERANCES.contains(&request.tolerance) {
            return Err(Error::Tolerance);
        }
        if !Request::WAITS.contains(&request.wait) {
            return Err(Error::Wait);
        }
        if self.series.len() >= MAX_SERIES {
            return Err(Error::Busy);
        }
        self.serial += 1;
        let ticket = Ticket(self.serial);
        self.series.insert(ticket, Series::new(now, request));
        Ok(ticket)
    }

    pub fn cancel(&mut self, ticket: Ticket) {
        self.series.remove(&ticket);
    }

    /// Revises and issues orders, and says when to look again.
    pub(super) fn advance(
        &mut self,
        now: LocalTime,
        node: &mut Context<'_>,
        roster: &Roster,
        firings: &mut Firings,
    ) -> LocalTime {
        self.woke = (!node.member.is_idle(now)).then(|| self.woke.unwrap_or(now));
        self.known.advance(now, node, roster);
        self.revise(now, node, firings);
        self.issue(now, node, firings)
    }

    fn issue(
        &mut self,
        now: LocalTime,
        node: &mut Context<'_>,
        firings: &mut Firings,
    ) -> LocalTime {
        let mut deadline = LocalTime::MAX;
        for (ticket, mut series) in std::mem::take(&mut self.series) {
            let result = self.serve(now, node, firings, (ticket, &mut series));
            let reporting = self.pending.iter().any(|pending| pending.ticket == ticket);
            if !reporting && (result.is_err() || series.is_exhausted()) {
                self.updates.push_back((ticket, Update::Ended(result)));
                continue;
            }
            if !series.is_exhausted() {
                deadline = deadline.min(series.begins(node).max(now + node.config.interval / 10));
            }
            self.series.insert(ticket, series);
        }
        deadline
    }

    fn serve(
        &mut self,
        now: LocalTime,
        node: &mut Context<'_>,
        firings: &mut Firings,
        (ticket, series): (Ticket, &mut Series),
    ) -> Result<(), Error> {
        series.refine(now, node);
        while !series.is_exhausted() && now >= series.begins(node) && self.has_room(firings) {
            series.postpone(now, node, *self.woke.get_or_insert(now));
            let due = series.refine(now, node);
            keep_awake(now, node, due.max(now) + LINGER);
            let Some(slot) = series.poll(now, node)? else { break };
            if slot.index == 0 && series.postponed > Span::ZERO {
                self.updates.push_back((ticket, Update::Postponed(series.postponed)));
            }
            let order = self.order(node, ticket, series, &slot);
            firings.insert(order.id, Firing::new(now, node, order, slot.due, None));
        }
        Ok(())
    }

    /// One node never fills the tables of the others.
    fn has_room(&self, firings: &Firings) -> bool {
        firings.len() < MAX_ORDERS && self.pending.len() < MAX_ORDERS / 4
    }

    /// The order for a slot, whose report is pending from here on.
    fn order(&mut self, node: &Context<'_>, ticket: Ticket, of: &Series, slot: &Slot) -> FireOrder {
        self.serial += 1;
        let id = OrderId { origin: node.member.id, serial: self.serial };
        let (index, postponed) = (slot.index, of.postponed);
        self.pending.push(Pending { id, ticket, index, postponed, roll_calls: 0 });
        FireOrder {
            id,
            revision: 0,
            action: of.request.action.clone(),
            timeline: slot.timeline,
            at: slot.at,
            first_at: slot.at,
            max_error: of.request.max_error.unwrap_or(node.member.granularity().span() / 2),
            tolerance: of.request.tolerance,
            sparse: of.request.sparse,
            wait: of.request.wait,
        }
    }

    /// Revises the orders whose timeline has been replaced, or whose answers are overdue.
    fn revise(&mut self, now: LocalTime, node: &mut Context<'_>, firings: &mut Firings) {
        for pending in &mut self.pending {
            let Some(firing) = firings.get_mut(&pending.id) else { continue };
            let (order, due) = (&mut firing.order, firing.duty.due);
            let moved = current_track(now, node).filter(|track| track.timeline != order.timeline);
            if let Some(track) = moved.filter(|_| now < due) {
                (order.at, order.timeline) = (carry_over(order.at, due, track), track.timeline);
                firing.revise();
            } else if now >= due + ROLL_CALL / 2 + ROLL_CALL * pending.roll_calls {
                pending.roll_calls += 1;
                firing.revise();
                keep_awake(
                    now,
                    node,
                    firing.closes.min(now + ANSWER_WINDOW + firing.order.tolerance),
                );
            }
        }
    }

    /// Reports the firings that are over, those of each request in order. Says whether any was.
    pub(super) fn report(
        &mut self,
        now: LocalTime,
        node: &Context<'_>,
        roster: &Roster,
        firings: &Firings,
    ) -> bool {
        let unreported = self.pending.len();
        let mut unfinished = Vec::new();
        self.pending.retain(|pending| {
            let Some(firing) = firings.get(&pending.id) else { return false };
            if now < firing.duty.due.min(firing.closes) || unfinished.contains(&pending.ticket) {
                unfinished.push(pending.ticket);
                return true;
            }
            self.known.survey(now, node, roster);
            let nodes = self.known.roll(firing.relay.answers());
            // A node that is silent is not waited for as long as a command is.
            let (wait, due) = (firing.order.wait, firing.duty.due);
            let awaited = |answer: &Answer| match answer.command {
                Some(Command::Running) => now < due + wait,
                _ => !answer.outcome.is_final() && now < firing.closes - wait,
            };
            if now < firing.closes && nodes.iter().any(awaited) {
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
        self.pending.len() < unreported
    }
}

fn keep_awake(now: LocalTime, node: &mut Context<'_>, until: LocalTime) {
    // The excess spares a new demand for each small change of the instant.
    if until > now && node.member.awake_until() < until {
        node.member.demand(now, until - now + node.config.interval);
    }
}

//! Hands actions to the host, each at most once for an instant.

use std::collections::{BTreeSet, VecDeque};

use macrotick_timebase::{GlobalTime, LocalTime, RawTime, Span, Timestamp};

use super::order::FireOrder;
use super::{Deed, Due, Outcome, Refusal, Shot, ShotId};
use crate::Name;

/// Equal readings further apart than this are of unrelated timelines, and so two instants.
const SAME_OCCASION: Span = Span::from_secs(1);
/// Keeps an answer short enough for its share of a packet.
const LONGEST_REASON: usize = 120;

type ToRaw = Box<dyn Fn(LocalTime) -> RawTime + Send>;

struct Record {
    shot: Shot,
    first_at: GlobalTime,
    outcome: Option<Outcome>,
}

#[derive(Default)]
pub(super) struct Trigger {
    actions: BTreeSet<Name>,
    to_raw: Option<ToRaw>,
    records: Vec<Record>,
    unsent: VecDeque<Shot>,
}

impl Trigger {
    pub fn equip(&mut self, actions: BTreeSet<Name>, to_raw: ToRaw) {
        (self.actions, self.to_raw) = (actions, Some(to_raw));
    }

    pub fn knows(&self, action: &Name) -> bool {
        self.actions.contains(action)
    }

    pub fn raw(&self, local: LocalTime) -> RawTime {
        self.to_raw.as_ref().map_or(RawTime::from_nanos(local.as_nanos()), |to_raw| to_raw(local))
    }

    /// The shot that serves the order: that of another order for the same instant, or a new one.
    pub fn pull(
        &mut self,
        order: &FireOrder,
        due: LocalTime,
        time: Timestamp,
        tolerance: Span,
    ) -> ShotId {
        let twin = self.records.iter().find(|Record { shot, first_at, .. }| {
            shot.action == order.action
                && (shot.time.global == time.global || *first_at == order.first_at)
                && (shot.due - due).abs() < SAME_OCCASION
        });
        if let Some(twin) = twin {
            return twin.shot.id;
        }
        let (id, action) = (ShotId(order.id), order.action.clone());
        let shot = Shot { id, action, due, time, tolerance };
        self.unsent.push_back(shot.clone());
        self.records.push(Record { shot, first_at: order.first_at, outcome: None });
        id
    }

    pub fn next_shot(&mut self) -> Option<Shot> {
        self.unsent.pop_front()
    }

    pub fn on_shot(&mut self, id: ShotId, deed: Deed) {
        let Some(index) = self.records.iter().position(|record| record.shot.id == id) else {
            return;
        };
        let Shot { due, time, .. } = self.records[index].shot;
        self.records[index].outcome = Some(match deed {
            Deed::Acted(before, after) => Outcome::Fired {
                raw: self.raw(before),
                global: time.global + (before - due),
                took: after - before,
                violated: false,
            },
            Deed::Overslept(woke) => Outcome::Late(woke - due),
            Deed::Failed(mut why) => {
                while why.len() > LONGEST_REASON {
                    why.pop();
                }
                Outcome::Refused(Refusal::Failed(why))
            }
        });
    }

    pub fn result(&self, id: ShotId) -> Option<(Due, Outcome)> {
        let Record { shot, outcome, .. } = self.records.iter().find(|r| r.shot.id == id)?;
        Some((Due { raw: self.raw(shot.due), error: shot.time.error }, outcome.clone()?))
    }

    /// Forgetting is safe, because an order that is first heard after its instant never runs.
    pub fn forget(&mut self, before: LocalTime) {
        self.records.retain(|record| record.shot.due + record.shot.tolerance >= before);
        self.unsent.retain(|shot| shot.due + shot.tolerance >= before);
    }
}

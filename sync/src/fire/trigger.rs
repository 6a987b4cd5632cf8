//! Hands actions to the host, each at most once for an instant.

use std::collections::{BTreeSet, VecDeque};

use macrotick_timebase::{GlobalTime, LocalTime, Span, Timestamp};

use super::receipt::End;
use super::{Deed, Shot, ShotId};
use crate::identity::Name;
use crate::wire::{FireOrder, Outcome, Refusal};

/// Equal readings further apart than this are of unrelated timelines, and so two instants.
const SAME_OCCASION: Span = Span::from_secs(1);
/// Keeps an answer short enough for its share of a packet.
const LONGEST_REASON: usize = 120;

struct Record {
    shot: Shot,
    first_at: GlobalTime,
    end: Option<End>,
}

#[derive(Default)]
pub(crate) struct Trigger {
    pub actions: BTreeSet<Name>,
    records: Vec<Record>,
    unsent: VecDeque<Shot>,
}

impl Trigger {
    pub fn knows(&self, action: &Name) -> bool {
        self.actions.contains(action)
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
        let shot = Shot { id, action, due, time, tolerance, awaited: order.wait > Span::ZERO };
        self.unsent.push_back(shot.clone());
        self.records.push(Record { shot, first_at: order.first_at, end: None });
        id
    }

    pub fn next_shot(&mut self) -> Option<Shot> {
        self.unsent.pop_front()
    }

    pub fn on_shot(&mut self, id: ShotId, deed: Deed) {
        let Some(record) = self.records.iter_mut().find(|record| record.shot.id == id) else {
            return;
        };
        let Shot { due, time, .. } = record.shot;
        record.end = Some(match deed {
            Deed::Acted(before, after) => End::Fired {
                at: before,
                global: time.global + (before - due),
                took: after - before,
                violated: false,
            },
            Deed::Overslept(woke) => End::Unfired(Outcome::Late(woke - due)),
            Deed::Failed(mut why) => {
                while why.len() > LONGEST_REASON {
                    why.pop();
                }
                End::Unfired(Outcome::Refused(Refusal::Failed(why)))
            }
        });
    }

    pub(super) fn result(&self, id: ShotId) -> Option<(&Shot, End)> {
        let record = self.records.iter().find(|record| record.shot.id == id)?;
        Some((&record.shot, record.end.clone()?))
    }

    /// Forgetting is safe, because an order that is first heard after its instant never runs.
    pub fn forget(&mut self, before: LocalTime) {
        self.records.retain(|record| record.shot.due + record.shot.tolerance >= before);
        self.unsent.retain(|shot| shot.due + shot.tolerance >= before);
    }
}

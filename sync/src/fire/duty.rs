//! This node's own part in an order: when it is due here, and whether to act.

use macrotick_timebase::{GlobalTime, LocalTime, Span, Timestamp, Track};

use super::ShotId;
use super::receipt::{End, Receipt};
use super::trigger::Trigger;
use crate::service::Context;
use crate::wire::{FireOrder, Outcome, Refusal};

/// The host gets a shot this early, so that a busy event loop does not make it late.
const HAND_OVER: Span = Span::from_millis(100);
/// The most that an earlier run's clock is taken to have been ahead, whatever the order allows.
const EARLIER_RUN_ERROR: Span = Span::from_secs(1);

enum Stage {
    Waiting,
    /// For a sparse order, with the last instant at which the node is certainly in the window.
    HandedOver(Option<LocalTime>),
    Answered,
}

pub(super) struct Duty {
    heard: LocalTime,
    pub due: LocalTime,
    /// The last track on a timeline of the order, and the instant on that timeline. Its bound
    /// grows by itself, so it stays true after the node or the order has moved to another.
    basis: Option<(Track, GlobalTime)>,
    stage: Stage,
    /// The shot that serves the order, once there is one.
    pub shot: Option<ShotId>,
}

impl Duty {
    pub fn new(heard: LocalTime, due: LocalTime) -> Self {
        Self { heard, due, basis: None, stage: Stage::Waiting, shot: None }
    }

    /// Gives the final answer, once.
    pub fn advance(
        &mut self,
        now: LocalTime,
        node: &Context<'_>,
        order: &FireOrder,
        trigger: &mut Trigger,
    ) -> Option<Receipt> {
        self.refine(now, node, order);
        if matches!(self.stage, Stage::Waiting) {
            match self.judge(now, node, order, trigger) {
                Ok((time, last)) if now >= self.due - HAND_OVER => {
                    let room = last.map_or(Span::MAX, |last| (last - self.due).max(Span::ZERO));
                    let shot = trigger.pull(order, self.due, time, order.tolerance.min(room));
                    (self.stage, self.shot) = (Stage::HandedOver(last), Some(shot));
                }
                // Anything else may yet mend.
                Err(refusal) if now >= self.due || refusal == Refusal::UnknownAction => {
                    self.stage = Stage::Answered;
                    let due = self.time().map(|time| (self.due, time.error));
                    let end = End::Unfired(Outcome::Refused(refusal));
                    return Some(Receipt { order: order.id, due, end });
                }
                _ => {}
            }
        }
        let Stage::HandedOver(last) = self.stage else { return None };
        let (shot, mut end) = trigger.result(self.shot?)?;
        // Judged here, because an order that is not sparse may share the shot.
        if let (End::Fired { at, took, violated, .. }, Some(last)) = (&mut end, last) {
            *violated = *at + *took > last;
        }
        self.stage = Stage::Answered;
        Some(Receipt { order: order.id, due: Some((shot.due, shot.time.error)), end })
    }

    pub fn deadline(&self, now: LocalTime) -> LocalTime {
        match self.stage {
            Stage::Waiting if now < self.due - HAND_OVER => self.due - HAND_OVER,
            Stage::Waiting => self.due,
            Stage::HandedOver(..) | Stage::Answered => LocalTime::MAX,
        }
    }

    fn refine(&mut self, now: LocalTime, node: &Context<'_>, order: &FireOrder) {
        if let Some(track) = node.time.mapping.track(now, order.timeline) {
            self.basis = Some((*track, order.at));
            self.due = track.reaches(order.at);
        } else if node.time.mapping.read(now).time.is_none() {
            // The bound has been voided, and the old track with it.
            self.basis = None;
        }
    }

    fn time(&self) -> Option<Timestamp> {
        self.basis.map(|(track, global)| Timestamp { global, ..track.timestamp(self.due) })
    }

    fn judge(
        &self,
        now: LocalTime,
        node: &Context<'_>,
        order: &FireOrder,
        trigger: &Trigger,
    ) -> Result<(Timestamp, Option<LocalTime>), Refusal> {
        if !trigger.knows(&order.action) {
            return Err(Refusal::UnknownAction);
        }
        if self.heard > self.due {
            return Err(Refusal::TooLate(self.heard - self.due));
        }
        let time = self.time().ok_or(Refusal::NoTimeline)?;
        if time.error > order.max_error {
            return Err(Refusal::BoundTooWide(time.error, order.max_error));
        }
        if self.due - node.member.started <= time.error + order.max_error.min(EARLIER_RUN_ERROR) {
            return Err(Refusal::JustStarted);
        }
        Ok((time, order.sparse.then(|| self.last_in_window(now, node, time)).transpose()?))
    }

    fn last_in_window(
        &self,
        now: LocalTime,
        node: &Context<'_>,
        time: Timestamp,
    ) -> Result<LocalTime, Refusal> {
        // A node with another schedule gives no macroticks, so its windows are never used.
        node.time.mapping.read(now).macrotick().ok_or(Refusal::NoMacroticks)?;
        let (track, _) = self.basis.ok_or(Refusal::NoTimeline)?;
        let window = node.config.schedule.window_at(node.member.granularity(), time.global);
        if !window.holds(&time) {
            return Err(Refusal::OutsideWindow(time.error));
        }
        let error = track.timestamp(track.reaches(window.end)).error.max(time.error);
        Ok(track.reaches(window.end - error) - Span::from_nanos(1))
    }
}

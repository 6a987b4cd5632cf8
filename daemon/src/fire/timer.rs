//! The thread that waits for each shot's instant.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::{io, thread};

use macrotick_client::fire::Notice;
use macrotick_hal::clock::{LocalClock, SuspendWatch, raw_now};
use macrotick_hal::realtime;
use macrotick_sync::fire::{Deed, Shot};
use macrotick_timebase::Span;
use tokio::sync::mpsc::UnboundedSender;

use super::Done;
use super::perform::Performer;

/// A sleep usually ends within this of its time, and spinning covers the rest.
const SPIN: Span = Span::from_micros(200);
const IDLE: Span = Span::from_secs(3_600);

/// Also says whether the thread has a real-time priority.
pub(super) fn spawn(
    clock: LocalClock,
    performer: Performer,
    done: UnboundedSender<Done>,
) -> io::Result<(Sender<Shot>, bool)> {
    let (sender, shots) = mpsc::channel();
    let (tell, told) = mpsc::channel();
    thread::Builder::new().name("fire".into()).spawn(move || {
        // The caller waits for it.
        let _ = tell.send(realtime::enter().is_ok());
        run(clock, &shots, &performer, &done);
    })?;
    Ok((sender, told.recv().unwrap_or(false)))
}

fn run(
    clock: LocalClock,
    shots: &Receiver<Shot>,
    performer: &Performer,
    done: &UnboundedSender<Done>,
) {
    let mut waiting = Vec::<Shot>::new();
    let mut suspend = SuspendWatch::new();
    let start = |shot: &Shot| clock.raw(shot.due) - performer.latency(&shot.action);
    let rest = |shot: &Shot| start(shot) - SPIN - raw_now();
    loop {
        let arrival = shots.recv_timeout(waiting.first().map_or(IDLE, rest).to_duration());
        // The raw clock stood still, so it would not show how late these are.
        if suspend.slept() {
            waiting.clear();
        }
        match arrival {
            Ok(shot) => waiting.insert(waiting.partition_point(|s| start(s) <= start(&shot)), shot),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
        if waiting.first().is_some_and(|shot| rest(shot) <= Span::ZERO) {
            let shot = waiting.remove(0);
            if done.send(Done::Shot(shot.id, shoot(clock, &shot, performer))).is_err() {
                return;
            }
        }
    }
}

fn shoot(clock: LocalClock, shot: &Shot, performer: &Performer) -> Deed {
    let mut notice = Notice::default();
    notice.action = shot.action.to_string();
    notice.timeline = Some(shot.time.timeline);
    notice.global_ns = shot.time.global;
    notice.error_ns = shot.time.error;
    notice.due_raw_ns = clock.raw(shot.due);
    let latency = performer.latency(&shot.action);
    notice.fired_raw_ns = loop {
        realtime::spin();
        let now = raw_now() + latency;
        if now >= notice.due_raw_ns {
            break now;
        }
    };
    let before = clock.local(notice.fired_raw_ns);
    if before - shot.due > shot.tolerance {
        return Deed::Overslept(before);
    }
    match performer.perform(shot, notice) {
        Ok(()) => Deed::Acted(before, clock.local(raw_now() + latency)),
        Err(why) => Deed::Failed(why),
    }
}

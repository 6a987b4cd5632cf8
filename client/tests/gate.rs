//! The gate, against real pages whose true time the test knows.
#![cfg(test)]

mod common;

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::Duration;

use macrotick_client::gate::Passage;
use macrotick_client::{Clock, Gate, GateError, raw_now};
use macrotick_timebase::{
    Bound, Estimate, GlobalTime, Line, Rate, Schedule, Span, Standing, TimelineId, Timestamp, Track,
};

use common::{G, LOCAL, Node};

const TIMEOUT: Duration = Duration::from_secs(30);

impl Node {
    /// Returns once the page shows the track. Global time is local time plus `offset`.
    fn publish(&mut self, id: u64, offset: Span, base: Span, schedule: Schedule) -> Track {
        let segment = common::publish(&mut self.writer, |start| {
            let global = GlobalTime::from_nanos(start.as_nanos()) + offset;
            let line = Line { local: start, global, rate: Rate::ZERO };
            let horizon = Span::from_secs(600);
            let bound = Bound { base, growth: Rate::ZERO, horizon, wander: Rate::ZERO };
            let (id, estimate) = (TimelineId(id), Estimate { line, bound });
            let track =
                Track::toward(id, (start, global), estimate, start + horizon, Standing::Shared);
            Track { schedule, ..track }
        });
        while LOCAL.now() <= segment.start {
            thread::sleep(Duration::from_millis(1));
        }
        segment.track.unwrap()
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

fn block_on<T>(future: impl Future<Output = T>) -> T {
    let waker = Waker::from(Arc::new(Unpark(thread::current())));
    let (mut future, started) = (pin!(future), std::time::Instant::now());
    loop {
        if let Poll::Ready(value) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return value;
        }
        thread::park_timeout(TIMEOUT);
        assert!(started.elapsed() < TIMEOUT, "the task is never woken");
    }
}

#[test]
fn an_action_lies_in_its_window_or_is_reported() {
    let mut kept = 0;
    for seed in 0..12 {
        let (mut rng, mut node) = (fastrand::Rng::with_seed(seed), Node::new());
        let (active, silent) = (rng.u32(1..4), rng.u32(3..7));
        let (offset, error) = (rng.i64(-1 << 60..1 << 60), Span::from_micros(rng.i64(0..700)));
        let schedule = Schedule::new(active, silent).unwrap();
        let track = node.publish(1, Span::from_nanos(offset), error, schedule);
        // Worked out apart from the product's own arithmetic of windows.
        let (pi, cycle) = (G * active.into(), G * (active + silent).into());
        let inside = |time: Timestamp, window: i64| {
            let start = GlobalTime::default() + cycle * window;
            start <= time.global - error && time.global + error < start + pi
        };
        let mut gate = Gate::new(&node.clock).once_per_window().with_timeout(TIMEOUT);
        let mut last = i64::MIN;
        for _ in 0..8 {
            thread::sleep(Duration::from_micros(rng.u64(0..6_000)));
            let work = [Span::ZERO, Span::ZERO, G / 2, pi][rng.usize(..4)];
            let action = |_: &_| {
                thread::sleep(work.to_duration());
                raw_now()
            };
            let passage =
                if rng.bool() { gate.pass(action) } else { block_on(gate.pass_async(action)) };
            let passage = passage.unwrap();
            let window = passage.opening.window.index;
            let [began, ended] =
                [passage.opening.raw, passage.value].map(|raw| track.timestamp(LOCAL.local(raw)));
            assert!(window > last && inside(began, window), "seed {seed}: {passage:?}");
            assert!(passage.violated || inside(ended, window), "seed {seed}: {passage:?}");
            assert!(passage.violated || work < pi, "seed {seed}: {passage:?}");
            (last, kept) = (window, kept + u32::from(!passage.violated));
        }
    }
    assert!(kept > 0, "every action is reported as pushed out");
}

#[test]
fn it_says_why_it_cannot_open_in_strobe() {
    let mut node = Node::new();
    let refusal =
        |node: &Node| Gate::new(&node.clock).pass(|_| panic!("it opened")).map(|_: Passage<()>| ());
    assert!(refusal(&node).unwrap_err().to_string().contains("no timeline"));
    node.publish(1, Span::ZERO, G / 2, Schedule::DEFAULT);
    assert!(refusal(&node).unwrap_err().to_string().contains("not below half a macrotick"));
}

#[test]
fn a_change_of_timeline_within_the_window_is_reported() {
    let (mut node, long) = (Node::new(), Schedule::new(u32::MAX, 3).unwrap());
    node.publish(1, Span::ZERO, Span::ZERO, long);
    let clock = Clock::open(&node.dir).unwrap();
    let passage =
        Gate::new(&clock).pass(|_| node.publish(2, Span::ZERO, Span::ZERO, long)).unwrap();
    assert!(passage.violated && passage.opening.window.holds(&passage.after.unwrap()));
}

#[test]
fn a_task_that_misses_its_window_is_deferred() {
    let mut node = Node::new();
    node.publish(1, Span::ZERO, Span::ZERO, Schedule::new(1, 49).unwrap());
    let mut gate = Gate::new(&node.clock).once_per_window();
    let deferred = (0..50).find_map(|_| {
        let mut future = pin!(gate.pass_async(|_| ()));
        future.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending().then(|| {
            thread::sleep((G * 110).to_duration());
            block_on(future).unwrap().opening.deferred
        })
    });
    assert_eq!(deferred, Some(true));
}

#[test]
fn it_gives_up_in_a_long_silence() {
    let mut node = Node::new();
    node.publish(1, Span::from_secs(60), Span::ZERO, Schedule::new(1, u32::MAX).unwrap());
    let result = Gate::new(&node.clock).with_timeout(Duration::from_millis(20)).pass(|_| ());
    assert!(matches!(result, Err(GateError::Timeout)), "{result:?}");
}

//! `macrotick demo`: five real daemons with wrong clocks converge, lose their root and recover.

mod cluster;
mod demand;
mod fallback;
mod sample;
mod sparse;
mod story;
mod summary;
mod table;
mod tally;
mod tether;

use std::thread::sleep;

use anyhow::{Result, ensure};
use macrotick_client::raw_now;
use macrotick_sync::Protocol;
use macrotick_timebase::{Span, TimelineId};

use crate::cli::interrupt::{Interrupt, SIGHUP, SIGINT, SIGTERM};
use crate::cli::output::Output;
pub use cluster::{CLOCKS, Cluster};
use demand::{Cue, Plot};
use sample::Sample;
use story::Story;
use summary::Summary;
use table::Row;
use tally::Tally;
pub use tether::Tether;

const SAMPLE_PERIOD: Span = Span::from_millis(20);
const ROW_PERIOD: Span = Span::from_millis(500);
/// The root is killed only if this much of the run is left for the failover.
const FAILOVER_ROOM: Span = Span::from_secs(3);
/// How long the nodes get to agree, at the start and after the kill, even if the run is shorter.
const SYNC_TIMEOUT: Span = Span::from_secs(10);

#[derive(clap::Args)]
pub struct Args {
    /// How long to run; under 6 leaves out the failover
    #[arg(long, value_name = "N", default_value_t = 12)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    seconds: u32,
    /// How the nodes synchronise: any protocol but pulse
    #[arg(long, default_value_t = Protocol::Auto, value_parser = without_wire)]
    protocol: Protocol,
}

fn without_wire(text: &str) -> Result<Protocol, String> {
    match text.parse::<Protocol>() {
        Ok(Protocol::Pulse) => Err("it needs a wire between the nodes, and the demo has none; \
            `macrotick sim --protocol pulse` simulates one"
            .into()),
        other => other.map_err(|error| error.to_string()),
    }
}

pub fn run(args: Args, out: Output) -> Result<()> {
    let interrupt = Interrupt::on(&[SIGINT, SIGTERM, SIGHUP])?;
    let Args { seconds, protocol } = args;
    if protocol == Protocol::Strobe {
        fallback::alone(out)?;
        ensure!(!interrupt.has_come(), "the demo was interrupted");
        return Ok(());
    }
    let (story, length) = (Story { out, protocol }, Span::from_secs(seconds.into()));
    story.introduce()?;
    let mut demo = Demo {
        story,
        length,
        cluster: Cluster::start(protocol)?,
        plot: (protocol == Protocol::OnDemand).then(|| Plot::new(length >= FAILOVER_ROOM * 2)),
        sent: [0; CLOCKS.len()],
        origin: Span::ZERO,
        root: None,
        tally: Tally::default(),
        next_row: Span::ZERO,
        synchronised: None,
        killed: None,
        recovered: None,
        precision: None,
    };
    let start = raw_now();
    loop {
        ensure!(!interrupt.has_come(), "the demo was interrupted");
        let sample = demo.cluster.sample()?;
        demo.observe(sample.raw - start, &sample)?;
        if demo.is_over(sample.raw - start) {
            break;
        }
        sleep(SAMPLE_PERIOD.to_duration());
    }
    // Under `on-demand` the cluster has fallen silent by now, and the scenes would break that.
    let settled = demo.precision.is_some() && demo.plot.is_none();
    let scenes = if settled { play_scenes(&mut demo.cluster, out) } else { Ok(()) };
    let summary = demo.finish();
    // A closed pipe must not hide a failure.
    let printed = out.print(&summary, &summary.text());
    summary.verdict().and(scenes).and(printed)
}

/// What the shared time is for, and what is left without it.
fn play_scenes(cluster: &mut Cluster, out: Output) -> Result<()> {
    sparse::show(cluster, out)?;
    fallback::join(cluster, out)
}

/// Times count from the start of the run.
struct Demo {
    story: Story,
    length: Span,
    cluster: Cluster,
    /// Under `on-demand`, it decides who asks and who dies.
    plot: Option<Plot>,
    /// Each node's count of packets, kept beyond its death.
    sent: [u64; CLOCKS.len()],
    /// When the nodes could begin to synchronise: at the start, or at the first ask.
    origin: Span,
    /// The last root that all followed, and its timeline.
    root: Option<(usize, TimelineId)>,
    tally: Tally,
    next_row: Span,
    synchronised: Option<Span>,
    /// When the root was killed, and the timeline that it led.
    killed: Option<(Span, TimelineId)>,
    recovered: Option<Span>,
    /// Π, measured and guaranteed, as the present root last gave it for the whole cluster.
    precision: Option<(Span, Span)>,
}

impl Demo {
    fn observe(&mut self, now: Span, sample: &Sample) -> Result<()> {
        self.tally.check(sample);
        let lost = self.killed.map(|(_, timeline)| timeline);
        let timeline = sample.shared_timeline().filter(|&timeline| Some(timeline) != lost);
        let awaited = self.synchronised.is_none() || (lost.is_some() && self.recovered.is_none());
        if now < self.next_row && !(awaited && timeline.is_some()) {
            return Ok(());
        }

        let statuses = self.cluster.statuses();
        if now >= self.next_row {
            for (sent, status) in self.sent.iter_mut().zip(&statuses) {
                *sent = status.as_ref().map_or(*sent, |status| status.packets.sent);
            }
            let (sent, root) = (self.sent.iter().sum(), self.root.map(|(root, _)| root));
            self.story.row(&Row::new(now, sample, &statuses, root, sent))?;
            self.next_row = ROW_PERIOD * (now.as_nanos() / ROW_PERIOD.as_nanos() + 1);
            let served = self.precision.is_some();
            if let Some(cue) = self.plot.as_mut().and_then(|plot| plot.advance(now, sent, served)) {
                return self.play(now, cue);
            }
        }
        let Some(timeline) = timeline else { return Ok(()) };
        let Some((root, status)) =
            table::roots(&statuses).find(|(_, status)| status.timeline == Some(timeline))
        else {
            return Ok(());
        };
        if status.nodes == sample.readings.iter().flatten().count() {
            self.precision = status.precision_ns.zip(status.precision_bound_ns).or(self.precision);
        }
        self.advance(now, root, timeline)
    }

    /// Moves the story on, at a moment when every living node follows `root`.
    fn advance(&mut self, now: Span, root: usize, timeline: TimelineId) -> Result<()> {
        self.root = Some((root, timeline));
        let name = CLOCKS[root].name;
        // Rows come a little after their time, which must not cost a run its failover.
        let room = self.length - now + ROW_PERIOD;
        let doomed = self.plot.is_none() && now >= self.length / 2 && room > FAILOVER_ROOM;
        if self.synchronised.is_none() {
            self.synchronised = Some(now);
            self.story.synchronised(now, name)
        } else if self.killed.is_none() && doomed {
            self.kill(now, root)
        } else if self.killed.is_some() && self.recovered.is_none() {
            self.recovered = Some(now);
            self.story.recovered(now, name)
        } else {
            Ok(())
        }
    }

    fn play(&mut self, now: Span, cue: Cue) -> Result<()> {
        match cue {
            Cue::Wake { asker, victim } => {
                match victim {
                    Some(victim) => self.kill(now, victim)?,
                    None => self.origin = now,
                }
                self.cluster.ask(asker);
                self.story.asked(now, CLOCKS[asker].name)
            }
            Cue::AskAgain { asker } => {
                self.cluster.ask(asker);
                Ok(())
            }
            Cue::FallSilent => {
                self.root.map_or(Ok(()), |(root, _)| self.story.silent(now, CLOCKS[root].name))
            }
        }
    }

    fn kill(&mut self, now: Span, node: usize) -> Result<()> {
        self.cluster.kill(node);
        self.killed = self.root.map(|(_, timeline)| (now, timeline));
        self.precision = None;
        self.story.killed(now, CLOCKS[node].name)
    }

    fn is_over(&self, now: Span) -> bool {
        let upset = self.killed.map_or(self.origin, |(at, _)| at);
        let done = match self.precision {
            Some(_) => self.plot.as_ref().is_none_or(Plot::is_told),
            None => now >= upset + SYNC_TIMEOUT,
        };
        now >= self.length && done
    }

    /// Ends the daemons and removes their files.
    fn finish(self) -> Summary {
        let tally = &self.tally;
        Summary {
            protocol: self.story.protocol,
            idle_packets: self.plot.map(|plot| plot.idle_packets),
            true_precision_ns: tally.true_precision(),
            precision_ns: self.precision.map(|(measured, _)| measured),
            precision_bound_ns: self.precision.map(|(_, guaranteed)| guaranteed),
            bound_violations: tally.bound_violations,
            backward_steps: tally.backward_steps,
            comparisons: tally.comparisons,
            worst_spread_ns: tally.worst_spread,
            synchronised_after_ns: self.synchronised.map(|at| at - self.origin),
            root_killed: self.killed.is_some(),
            failover_ns: self.recovered.zip(self.killed).map(|(end, (start, _))| end - start),
            largest_jump_ns: tally.largest_jump.map(|(jump, _)| jump),
            jump_period: tally.largest_jump.map_or(Span::ZERO, |(_, period)| period),
        }
    }
}

//! The daemon's life: start, wait for whatever comes next, stop.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use macrotick_client::control::Request;
use macrotick_hal::alarm::Alarm;
use macrotick_hal::clock::LocalClock;
use macrotick_hal::net::{self, Sockets};
use macrotick_hal::page::PageWriter;
use macrotick_hal::privilege::{self, Warden};
use macrotick_hal::ready::Readiness;
use macrotick_timebase::Span;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{Notify, mpsc};

use crate::config::{CardStamps, Settings, Timestamping};
use crate::control::{Arrival, Call, Server};
use crate::engine::Engine;
use crate::events::Timing;
use crate::metrics;
use crate::network::Network;
use crate::run_dir::{self, RunDir};
use crate::supervisor::Supervisor;
use crate::trace::Tracer;
use crate::trouble::Trouble;

/// How often the daemon looks whether its files are still there.
const INSPECTION: Duration = Duration::from_secs(1);

/// Why the daemon could not run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The run directory cannot be had.
    #[error(transparent)]
    RunDir(#[from] run_dir::Error),
    /// A file in the run directory cannot be made.
    #[error("cannot make the {} in {}: {}", .0, .1.display(), .2)]
    File(&'static str, PathBuf, io::Error),
    /// The kernel refused something basic.
    #[error("the daemon cannot go on: {0}")]
    System(#[from] io::Error),
    /// The settings insist on hardware timestamps, which cannot be had.
    #[error("{0}")]
    NoHardwareStamps(String),
    /// The file that `trace` names is not this daemon's to write.
    #[error("{0}")]
    Trace(String),
}

/// Runs the daemon until `SIGINT` or `SIGTERM`, at which it hands over and says goodbye. `SIGHUP` reloads the keys.
pub fn run(settings: Settings) -> Result<(), Error> {
    let warden = confine(&settings)?;
    let mut run_dir = RunDir::claim(&settings.run_dir)?;
    if let Err(error) = std::fs::create_dir_all(&settings.state_dir) {
        tracing::warn!("cannot make {}: {error}; see --state-dir", settings.state_dir.display());
    }
    let runtime =
        Arrival::watch(&mut tokio::runtime::Builder::new_current_thread()).enable_all().build()?;
    let result = runtime.block_on(serve(settings, warden, &mut run_dir));
    // A name lookup cannot be cancelled, and must not delay the exit.
    runtime.shutdown_background();
    result
}

/// Leaves the capabilities that network cards need with one thread, if those are to stamp.
fn confine(settings: &Settings) -> io::Result<Option<Warden>> {
    privilege::withhold_from_children();
    let warden = (settings.card_stamps != CardStamps::Off).then(Warden::start).transpose()?;
    let addresses = settings.listen.iter().chain(&settings.ntp).chain(&settings.metrics);
    let low_port = addresses.map(|at| at.port()).chain([settings.port]).any(|port| port < 1_024);
    if let Err(error) = privilege::shed(low_port) {
        tracing::warn!("cannot give up capabilities: {error}");
    }
    Ok(warden)
}

async fn serve(
    settings: Settings,
    warden: Option<Warden>,
    run_dir: &mut RunDir,
) -> Result<(), Error> {
    let path = &run_dir.path().to_owned();
    let failed = |what| move |error| Error::File(what, path.clone(), error);
    let clock = LocalClock::new(settings.test_offset, settings.test_drift);
    let timestamping = match settings.timestamping {
        Timestamping::Kernel => net::Timestamping::Kernel,
        Timestamping::User => net::Timestamping::User,
    };
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut hangup = signal(SignalKind::hangup())?;
    let mut sockets = Sockets::new(clock, timestamping)?;
    let (packets, mut alarm) = (Readiness::new(&sockets)?, Alarm::new()?);
    let tracer = settings.trace.clone().map(|file| Tracer::start(file, settings.node.name.clone()));
    let tracer = tracer.transpose().map_err(Error::Trace)?;
    let page = PageWriter::open(run_dir.path(), clock).map_err(failed("shared page"))?;
    let (sender, mut calls) = mpsc::channel(16);
    // Those whose socket has been deleted still serve their streams. The latest is first.
    let mut servers =
        vec![Server::bind(run_dir, sender.clone()).map_err(failed("control socket"))?];
    let (displaced, mut inspected) = (Trouble::default(), Instant::now());
    tracing::info!("starting as {} with {}", settings.node.name, settings.node.protocol);
    let (done, mut shots) = mpsc::unbounded_channel();
    let edges = Arc::new(Notify::new());
    let (scraper, mut scrapes) = mpsc::channel(1);
    let unserved = Trouble::default();
    if let Some(address) = settings.metrics {
        tokio::spawn(metrics::serve(address, scraper, unserved.clone()));
    }
    let status = |engine: &Engine, sockets: &Sockets| {
        let mut status = engine.status(sockets);
        status.warnings.extend(unserved.get().into_iter().chain(displaced.get()));
        status
    };
    let network = Network::new(&settings, warden);
    let mut engine = Engine::new(settings, clock, (page, network), done, &edges, tracer)?;
    // The first turn fills the page, which units that start after this one may read at once.
    engine.turn(&mut sockets)?;
    engine.lacking().map_or(Ok(()), |why| Err(Error::NoHardwareStamps(why)))?;
    let mut supervisor = Supervisor::ready();

    loop {
        let drained = engine.turn(&mut sockets)?;
        if engine.has_left() {
            break;
        }
        supervisor.serve(engine.headline());
        if inspected.elapsed() >= INSPECTION {
            inspected = Instant::now();
            let restored = restore(run_dir, &mut engine, &mut servers, &sender);
            displaced.set(
                restored.err().map(|error| format!("Cannot restore the run directory: {error}.")),
            );
        }
        let rest = engine.rest();
        tokio::select! {
            arrival = packets.arrival() => arrival?,
            () = tokio::task::yield_now(), if !drained || rest <= Span::ZERO => {}
            () = edges.notified() => {}
            rung = alarm.rest(rest) => rung?,
            Some((request, responder)) = calls.recv() => match request {
                Request::Status => drop(responder.ok(&status(&engine, &sockets))),
                Request::Synchronise => { engine.demand(); responder.ok(&()); }
                Request::Fire(fire) => engine.fire(fire, responder),
                Request::Subscribe { action } => engine.subscribe(&action, responder),
                Request::Event { name, value } => engine.event(&name, value, Timing::Unstated, responder),
                Request::Sense { name, value, raw_ns, given } => {
                    let timing = if given { Timing::Given(raw_ns) } else { Timing::Called(raw_ns) };
                    engine.event(&name, value, timing, responder);
                }
                Request::Reload => match engine.reload_keys() {
                    None => drop(responder.ok(&())),
                    Some(why) => responder.error(why),
                },
                Request::Forget { name } => match engine.forget(&name) {
                    Ok(()) => drop(responder.ok(&())),
                    Err(why) => responder.error(why),
                },
                Request::Watch => engine.watch(responder),
                Request::Values { name } => engine.values(name.as_deref(), &responder),
                Request::Snapshot { global_ns } => engine.snapshot(global_ns, responder),
                _ => responder.error("this daemon does not know that request"),
            },
            Some(done) = shots.recv() => engine.on_shot(done),
            Some(scrape) = scrapes.recv() => drop(scrape.send(status(&engine, &sockets))),
            _ = hangup.recv() => supervisor.reload(|| drop(engine.reload_keys())),
            _ = interrupt.recv() => engine.leave(&mut sockets),
            _ = terminate.recv() => engine.leave(&mut sockets),
        }
    }
    supervisor.stop();
    tracing::info!("stopping; programs keep the time in holdover while its bound allows");
    engine.close();
    Ok(())
}

/// Puts back what a cleaner of `/tmp` has taken.
fn restore(
    run_dir: &mut RunDir,
    engine: &mut Engine,
    servers: &mut Vec<Server>,
    calls: &mpsc::Sender<Call>,
) -> Result<(), Error> {
    const KEPT: usize = 8;
    run_dir.restore()?;
    let run_dir = &*run_dir;
    let failed = |what| move |error| Error::File(what, run_dir.path().into(), error);
    engine.restore_page().map_err(failed("shared page"))?;
    if servers.first().is_none_or(Server::is_lost) {
        tracing::warn!("the files in {} were removed; putting them back", run_dir.path().display());
        servers.truncate(KEPT - 1);
        servers.insert(0, Server::bind(run_dir, calls.clone()).map_err(failed("control socket"))?);
    }
    Ok(())
}

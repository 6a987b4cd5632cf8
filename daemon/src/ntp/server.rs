//! The thread that answers. It reads the shared page as any program does, so that no flood holds up the node.

use std::collections::{BTreeSet, VecDeque};
use std::io::{self, ErrorKind};
use std::net::{IpAddr, SocketAddr};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};
use std::thread;
use std::time::Duration;

use macrotick_client::status::Status;
use macrotick_hal::clock::LocalClock;
use macrotick_hal::net::{self, Event, Sockets, Timestamping};
use macrotick_hal::page::PageReader;
use macrotick_sync::{Input, Node};
use macrotick_timebase::{LocalTime, RawTime, Reading, Span};
use nix::poll::{PollFd, PollFlags, poll};

use super::{Quality, Responder};
use crate::mutex::lock;
use crate::trouble::Trouble;

const RETRY: Duration = Duration::from_secs(1);
/// After so many datagrams in a row, the thread rests for so long.
const BATCH: (usize, Duration) = (128, Duration::from_millis(2));
/// The most clients that wait to be reported to the node.
const MOST_CLIENTS: usize = 4_096;
/// A client keeps a cluster awake for this long, which spans a first burst of requests.
const DEMAND: Span = Span::from_secs(10);

#[derive(Default)]
struct Shared {
    doubt: Span,
    answers: u64,
    clients: BTreeSet<IpAddr>,
}

/// The thread ends soon after this is dropped.
pub(crate) struct Server {
    shared: Arc<Mutex<Shared>>,
    trouble: Trouble,
}

impl Server {
    pub fn start(address: SocketAddr, run_dir: PathBuf) -> io::Result<Self> {
        let server = Self { shared: Arc::default(), trouble: Trouble::default() };
        let (shared, trouble) = (Arc::downgrade(&server.shared), server.trouble.clone());
        thread::Builder::new().name("ntp".into()).spawn(move || {
            while let Err(error) = serve(address, &run_dir, &shared, &trouble) {
                let remedy = match error.kind() {
                    ErrorKind::AddrInUse => "Another NTP server has that port",
                    ErrorKind::PermissionDenied => "That port needs CAP_NET_BIND_SERVICE",
                    _ => "Trying again",
                };
                trouble.set(Some(format!("Cannot serve NTP on {address}: {error}. {remedy}.")));
                thread::sleep(RETRY);
            }
        })?;
        Ok(server)
    }

    /// Tells the thread how far the date is in doubt. Call it before each segment is published.
    pub fn doubt(&self, now: LocalTime, node: &Node) {
        lock(&self.shared).doubt = node.date_doubt(now).unwrap_or_default();
    }

    /// Tells the node of the clients. Call it each second.
    pub fn report(&self, now: LocalTime, node: &mut Node) {
        let clients = std::mem::take(&mut lock(&self.shared).clients);
        if clients.is_empty() {
            return;
        }
        node.handle(now, Input::Demand(DEMAND));
        let interfaces = net::interfaces().unwrap_or_default();
        let own = BTreeSet::from_iter(interfaces.iter().flat_map(|i| &i.addresses).map(|a| a.ip));
        for address in clients {
            let own = address.is_loopback() || own.contains(&address);
            node.handle(now, Input::NtpClient { address, own });
        }
    }

    pub fn describe(&self, status: &mut Status) {
        status.ntp_answers = Some(lock(&self.shared).answers);
        status.warnings.extend(self.trouble.get());
    }
}

/// Ends without an error once the server has been dropped.
fn serve(
    address: SocketAddr,
    run_dir: &Path,
    shared: &Weak<Mutex<Shared>>,
    trouble: &Trouble,
) -> io::Result<()> {
    let Some(_) = shared.upgrade() else { return Ok(()) };
    let (clock, page) =
        (LocalClock::default(), PageReader::open(run_dir).map_err(io::Error::other)?);
    let at = |raw: RawTime| page.at(raw).unwrap_or(Reading::without_time(page.granularity()));
    let mut sockets = Sockets::new(clock, Timestamping::Kernel)?;
    let socket = sockets.bind(address)?;
    trouble.set(None);
    let (mut responder, mut unstamped, mut token) =
        (Responder::default(), VecDeque::<(u64, IpAddr, _)>::new(), 0);
    let mut streak = 0;
    while let Some(shared) = shared.upgrade() {
        streak += 1;
        if streak % BATCH.0 == 0 {
            thread::sleep(BATCH.1);
        }
        match sockets.poll()? {
            None => {
                streak = 0;
                // An interruption only means another turn.
                let _ = poll(&mut [PollFd::new(sockets.as_fd(), PollFlags::POLLIN)], 1_000_u16);
            }
            Some(Event::Sent { token, stamp }) => {
                if let Some((_, to, answer)) = unstamped.iter().find(|(its, ..)| *its == token) {
                    responder.on_sent(*to, answer, &at(clock.raw(stamp.at)));
                }
            }
            Some(Event::Received { from, bytes, stamp, .. }) => {
                let (arrival, doubt) = (clock.raw(stamp.at), lock(&shared).doubt);
                let Some(answer) = responder.answer((from.ip(), arrival), bytes, || {
                    let both = [at(arrival), page.now_or_no_time()];
                    let [then, now] = both.map(|reading| reading.time.map(|time| time.timeline));
                    // Two times from either side of a jump make no answer.
                    let unknown = Reading::without_time(both[1].granularity);
                    (both, Quality::of(if then == now { &both[1] } else { &unknown }, doubt))
                }) else {
                    continue;
                };
                token += 1;
                let sent = sockets.send(socket, from, &answer, Some(token)).is_ok();
                unstamped.truncate(BATCH.0);
                unstamped.push_front((token, from.ip(), answer));
                let mut shared = lock(&shared);
                shared.answers += u64::from(sent);
                if shared.clients.len() < MOST_CLIENTS {
                    shared.clients.insert(from.ip());
                }
            }
        }
    }
    Ok(())
}

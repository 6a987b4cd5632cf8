//! Serves the control socket. The protocol is described in [`macrotick_client::control`].

mod arrival;
mod replies;

use std::collections::VecDeque;
use std::fs::{self, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use macrotick_client::control::{Request, SOCKET_NAME, SocketPath};

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::{Semaphore, mpsc};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};

pub(crate) use self::arrival::Arrival;
pub use self::replies::Responder;
pub(crate) use self::replies::Watchers;
use self::replies::{Line, refusal};
use crate::access::is_operator;
use crate::run_dir::RunDir;

const LONGEST_REQUEST: u64 = 4_096;
const MOST_CLIENTS: usize = 64;
const MOST_STREAMS: usize = 64;
/// Anyone may watch, so watchers have places of their own and cannot lock out `fire`.
const MOST_WATCHERS: usize = 64;
const MOST_QUEUED_REPLIES: usize = 512;
/// Room for a burst, such as the repairs after a partition. Watchers share the lines themselves.
const MOST_QUEUED_EVENTS: usize = 32_768;
/// The most replies in one write.
const BATCH: usize = 256;
/// How often a quiet stream shows that the daemon is alive.
const HEARTBEAT: Duration = Duration::from_secs(1);
const FORBIDDEN: &str = "only root, the daemon's user and the members of its group may do that";
/// How long a client may take to send a request, or to accept a reply.
const CLIENT_TIMEOUT: Duration = Duration::from_secs(5);

/// A request, and the way back to the client that made it.
pub type Call = (Request, Responder);

/// The listening socket. Dropping it disconnects every client and removes the socket.
#[derive(Debug)]
pub struct Server {
    path: PathBuf,
    task: AbortHandle,
}

impl Server {
    /// Listens in `run_dir` and forwards requests to `calls`. It must be called within a runtime.
    pub fn bind(run_dir: &RunDir, calls: mpsc::Sender<Call>) -> io::Result<Self> {
        let path = run_dir.path().join(SOCKET_NAME);
        // We hold the directory's lock, so a socket in it is a dead daemon's.
        match fs::remove_file(&path) {
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
            _ => {}
        }
        let address = SocketPath::new(run_dir.path())?;
        let listener = UnixListener::bind(&address)?;
        let server = Self { path, task: tokio::spawn(accept(listener, calls)).abort_handle() };
        fs::set_permissions(&server.path, Permissions::from_mode(0o666))?;
        Ok(server)
    }

    /// Whether its socket has been deleted.
    pub(crate) fn is_lost(&self) -> bool {
        !self.path.exists()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.task.abort();
        // If this fails, the next daemon removes it.
        let _ = fs::remove_file(&self.path);
    }
}

async fn accept(listener: UnixListener, calls: mpsc::Sender<Call>) {
    let mut tasks = JoinSet::new();
    let mut by_age = VecDeque::<(AbortHandle, Arc<AtomicBool>)>::new();
    let streams = Arc::new([MOST_STREAMS, MOST_WATCHERS].map(Semaphore::new));
    loop {
        let stream = match listener.accept().await {
            Ok((stream, _)) => stream,
            Err(error) => {
                // Out of descriptors, most likely; trying again at once would spin.
                tracing::debug!("cannot accept a control connection: {error}");
                sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        while tasks.try_join_next().is_some() {}
        by_age
            .retain(|(task, streaming)| !task.is_finished() && !streaming.load(Ordering::Relaxed));
        // The oldest makes way, so that stuck clients cannot lock out a new one.
        if by_age.len() >= MOST_CLIENTS
            && let Some((oldest, _)) = by_age.pop_front()
        {
            oldest.abort();
        }
        let streaming = Arc::new(AtomicBool::new(false));
        let client = serve(stream, calls.clone(), Arc::clone(&streams), Arc::clone(&streaming));
        by_age.push_back((tasks.spawn(client), streaming));
        // Lets a prompt client be served before a crowd behind it can push it out.
        tokio::task::yield_now().await;
    }
}

/// Streams are old by nature, so they have `streams` for a limit, and say so in `streaming`.
async fn serve(
    stream: UnixStream,
    calls: mpsc::Sender<Call>,
    streams: Arc<[Semaphore; 2]>,
    streaming: Arc<AtomicBool>,
) -> io::Result<()> {
    let mut stream = BufReader::new(stream);
    // A client connects when it has something to say.
    let mut connected = Some(Arrival::now().earliest);
    loop {
        let mut line = Vec::new();
        let mut limited = (&mut stream).take(LONGEST_REQUEST);
        if timeout(CLIENT_TIMEOUT, limited.read_until(b'\n', &mut line)).await?? == 0 {
            return Ok(());
        }
        let read = Arrival::now();
        let arrival = Arrival { earliest: connected.take().unwrap_or(read.earliest), ..read };
        if limited.limit() == 0 {
            let message = format!("a request must be shorter than {LONGEST_REQUEST} bytes");
            return write(&mut stream, &refusal(message)).await;
        }
        match serde_json::from_slice::<Request>(&line) {
            Ok(request) if request.is_privileged() && !is_operator(stream.get_ref())? => {
                write(&mut stream, &refusal(FORBIDDEN.into())).await?;
            }
            Ok(request) if request.is_stream() => {
                let (places, most) = match request {
                    Request::Watch => (&streams[1], MOST_WATCHERS),
                    _ => (&streams[0], MOST_STREAMS),
                };
                let Ok(_place) = places.try_acquire() else {
                    let message = format!("{most} streams are open already; close one");
                    return write(&mut stream, &refusal(message)).await;
                };
                streaming.store(true, Ordering::Relaxed);
                return relay(&mut stream, call(&calls, request, arrival).await?).await;
            }
            Ok(request) => {
                let mut replies = call(&calls, request, arrival).await?;
                while let Some(reply) = replies.recv().await {
                    write(&mut stream, &reply).await?;
                }
            }
            Err(error) => write(&mut stream, &refusal(format!("bad request: {error}"))).await?,
        }
    }
}

async fn call(
    calls: &mpsc::Sender<Call>,
    request: Request,
    arrival: Arrival,
) -> io::Result<mpsc::Receiver<Line>> {
    let room = if request == Request::Watch { MOST_QUEUED_EVENTS } else { MOST_QUEUED_REPLIES };
    let (sender, replies) = mpsc::channel(room);
    calls.send((request, Responder(sender, arrival))).await.map_err(io::Error::other)?;
    Ok(replies)
}

/// Writes a stream's replies until either side ends it.
async fn relay(
    stream: &mut BufReader<UnixStream>,
    mut replies: mpsc::Receiver<Line>,
) -> io::Result<()> {
    loop {
        let mut lines = Vec::new();
        let line = tokio::select! {
            count = replies.recv_many(&mut lines, BATCH) => (count > 0).then(|| lines.concat()),
            () = sleep(HEARTBEAT) => Some("\n".into()),
            _ = stream.read_u8() => None,
        };
        let Some(line) = line else { return Ok(()) };
        write(stream, &line).await?;
    }
}

async fn write(stream: &mut BufReader<UnixStream>, line: &str) -> io::Result<()> {
    timeout(CLIENT_TIMEOUT, stream.write_all(line.as_bytes())).await?
}

#[cfg(test)]
mod tests;

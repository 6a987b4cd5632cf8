//! Serves the control socket. The protocol is described in [`macrotick_client::control`].

use std::collections::VecDeque;
use std::fs::{self, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use macrotick_client::control::{Reply, Request, SOCKET_NAME, SocketPath};
use serde::Serialize;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::{Semaphore, mpsc};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};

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
const PATIENCE: Duration = Duration::from_secs(5);

/// A request, and the way back to the client that made it.
pub type Call = (Request, Responder);

type Line = Arc<str>;

/// Carries replies to one client, and never blocks. Dropping it ends the answer.
#[derive(Debug)]
pub struct Responder(mpsc::Sender<Line>);

impl Responder {
    /// Sends an answer. Returns false if the client has gone or is too far behind.
    pub fn ok(&self, answer: &impl Serialize) -> bool {
        self.0.try_send(encode(&Reply::Ok(answer))).is_ok()
    }

    /// Whether the client has gone.
    pub fn is_closed(&self) -> bool {
        self.0.is_closed()
    }

    /// Says that a stream is complete. Without this, its client takes it to have broken off.
    pub fn end(self) {
        // A client that has gone needs no end.
        let _ = self.0.try_send(encode(&Reply::<()>::End));
    }

    /// Refuses the request.
    pub fn error(self, message: impl Into<String>) {
        // A client that has gone needs no refusal.
        let _ = self.0.try_send(refusal(message.into()));
    }
}

/// Streams that are all told the same. One that falls too far behind is ended with an error.
#[derive(Debug, Default)]
pub(crate) struct Audience(Vec<Responder>);

impl Audience {
    pub fn admit(&mut self, listener: Responder) {
        self.0.retain(|listener| !listener.is_closed());
        if listener.ok(&()) {
            self.0.push(listener);
        }
    }

    pub fn tell<T: Serialize>(&mut self, news: impl FnOnce() -> T) {
        if self.0.is_empty() {
            return;
        }
        // The last place in a queue is kept for the error.
        for slow in self.0.extract_if(.., |listener| listener.0.capacity() <= 1) {
            slow.error("this watcher read too slowly, and would miss events from here on");
        }
        let line = encode(&Reply::Ok(news()));
        self.0.retain(|listener| listener.0.try_send(Arc::clone(&line)).is_ok());
    }
}

fn encode(reply: &Reply<impl Serialize>) -> Line {
    let json = serde_json::to_string(reply)
        .unwrap_or_else(|error| serde_json::json!({ "error": error.to_string() }).to_string());
    (json + "\n").into()
}

fn refusal(message: String) -> Line {
    encode(&Reply::<()>::Error(message))
}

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
    loop {
        let mut line = Vec::new();
        let mut limited = (&mut stream).take(LONGEST_REQUEST);
        if timeout(PATIENCE, limited.read_until(b'\n', &mut line)).await?? == 0 {
            return Ok(());
        }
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
                return relay(&mut stream, call(&calls, request).await?).await;
            }
            Ok(request) => {
                let mut replies = call(&calls, request).await?;
                while let Some(reply) = replies.recv().await {
                    write(&mut stream, &reply).await?;
                }
            }
            Err(error) => write(&mut stream, &refusal(format!("bad request: {error}"))).await?,
        }
    }
}

async fn call(calls: &mpsc::Sender<Call>, request: Request) -> io::Result<mpsc::Receiver<Line>> {
    let room = if request == Request::Watch { MOST_QUEUED_EVENTS } else { MOST_QUEUED_REPLIES };
    let (sender, replies) = mpsc::channel(room);
    calls.send((request, Responder(sender))).await.map_err(io::Error::other)?;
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
    timeout(PATIENCE, stream.write_all(line.as_bytes())).await?
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, Write};
    use std::os::unix::net::UnixStream;
    use std::path::Path;

    use macrotick_client::control::{Control, Error};
    use macrotick_client::status::Status;

    use super::*;

    /// Runs `client` against a server whose run directory is too long for a socket address.
    async fn with_server(answer: bool, client: fn(&Path)) {
        let temp = tempfile::tempdir().unwrap();
        let path = temp.path().join("long".repeat(40));
        let run_dir = RunDir::claim(&path).unwrap();
        fs::write(path.join(SOCKET_NAME), "left by a crash").unwrap();
        let (sender, mut calls) = mpsc::channel(4);
        let server = Server::bind(&run_dir, sender).unwrap();
        tokio::spawn(async move {
            while let Some((_, responder)) = calls.recv().await {
                if !answer {
                    std::future::pending::<()>().await;
                }
                responder.ok(&Status::default());
            }
        });
        tokio::task::spawn_blocking(move || client(&path)).await.unwrap();
        drop(server);
        assert!(!run_dir.path().join(SOCKET_NAME).exists());
        assert!(matches!(Control::new(run_dir.path()).status(), Err(Error::NotRunning(_))));
    }

    fn connect(dir: &Path) -> UnixStream {
        UnixStream::connect(SocketPath::new(dir).unwrap()).unwrap()
    }

    #[tokio::test]
    async fn answers_in_spite_of_stuck_clients() {
        with_server(true, |dir| {
            let _stuck = Vec::from_iter((0..MOST_CLIENTS * 2).map(|_| connect(dir)));
            assert_eq!(Control::new(dir).status().unwrap(), Status::default());
        })
        .await;
    }

    #[tokio::test]
    async fn a_stream_outlasts_a_crowd_of_newer_clients() {
        let temp = tempfile::tempdir().unwrap();
        let run_dir = RunDir::claim(temp.path()).unwrap();
        let (sender, mut calls) = mpsc::channel(4);
        let _server = Server::bind(&run_dir, sender).unwrap();
        let dir = temp.path().to_owned();
        let client = tokio::task::spawn_blocking(move || {
            let notices = Control::new(&dir).subscribe("a").unwrap();
            let _stuck = Vec::from_iter((0..MOST_CLIENTS * 2).map(|_| connect(&dir)));
            Control::new(&dir).status().unwrap();
            notices.map(Result::unwrap).count()
        });
        let (_, subscriber) = calls.recv().await.unwrap();
        subscriber.ok(&());
        calls.recv().await.unwrap().1.ok(&Status::default());
        assert!(subscriber.ok(&macrotick_client::fire::Notice::default()));
        subscriber.end();
        assert_eq!(client.await.unwrap(), 1);
    }

    #[test]
    fn a_listener_that_falls_behind_is_told_so() {
        let ((sender, mut lines), mut audience) = (mpsc::channel(4), Audience::default());
        audience.admit(Responder(sender));
        (0..9).for_each(|number| audience.tell(|| number));
        let lines = Vec::from_iter(std::iter::from_fn(|| lines.try_recv().ok()));
        assert_eq!(lines[1..3].concat(), "{\"ok\":0}\n{\"ok\":1}\n");
        assert!(lines[3].contains("too slowly") && audience.0.is_empty());
    }

    #[tokio::test]
    async fn refuses_bad_requests() {
        with_server(true, |dir| {
            for (request, why) in [("{}\n".into(), "bad request"), ("x".repeat(5_000), "shorter")] {
                let (mut stream, mut reply) = (connect(dir), String::new());
                stream.write_all(request.as_bytes()).unwrap();
                io::BufReader::new(stream).read_line(&mut reply).unwrap();
                assert!(reply.starts_with(r#"{"error":"#) && reply.contains(why), "{reply}");
            }
        })
        .await;
    }

    #[tokio::test]
    async fn a_frozen_daemon_is_a_timeout() {
        with_server(false, |dir| {
            let control = Control::new(dir).with_timeout(Duration::from_millis(50));
            assert!(matches!(control.status(), Err(Error::Timeout(..))));
        })
        .await;
    }
}

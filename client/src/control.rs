//! Talks to a daemon over the Unix stream socket `RUN_DIR/control`.
//!
//! Each request is a line of JSON, such as `{"request":"status"}`. Each reply is a line too:
//! `{"ok":…}` or `{"error":"…"}`.
//!
//! Some requests start a stream. The daemon accepts one with `{"ok":null}`, and then sends replies
//! until `"end"` or an error, with an empty line each second to show that it is alive. The client
//! ends a stream by closing its side.

use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::marker::PhantomData;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::task::Poll;
use std::time::{Duration, Instant};

use macrotick_timebase::{GlobalTime, RawTime, Span, Value};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use socket2::{Domain, SockAddr, Socket, Type};

use crate::fire::Fire;
use crate::status::Status;

/// The socket's name in the run directory.
pub const SOCKET_NAME: &str = "control";

const LONGEST_REPLY: u64 = 16 << 20;

/// What a client can ask of a daemon.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "request", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Request {
    /// Answered with a [`Status`].
    Status,
    /// Has a cluster that runs `on-demand` synchronise for a few seconds. Answered with `null`.
    Synchronise,
    /// Answered with a stream of [`Progress`](crate::fire::Progress).
    Fire(Fire),
    /// Answered with a stream of [`Notice`](crate::fire::Notice)s.
    Subscribe {
        /// The action's name.
        action: String,
    },
    /// As `Sense`, for an event that happened as the request reached the daemon's socket.
    Event {
        /// The variable that it sets.
        name: String,
        /// The new value.
        #[serde(default, with = "crate::event::plain::value")]
        value: Option<Value>,
    },
    /// Answered with a stream of [`Item`](crate::event::Item)s.
    Watch,
    /// Answered with [`Values`](crate::event::Values).
    Values {
        /// Asks only for the latest update of this variable, by any node.
        name: Option<String>,
    },
    /// Answered with a [`Snapshot`](crate::event::Snapshot).
    Snapshot {
        /// The instant.
        global_ns: GlobalTime,
    },
    /// Strobes an event. Answered with its [`Record`](crate::event::Record), [`Joined`](crate::event::Joined).
    Sense {
        /// The variable that it sets.
        name: String,
        /// The new value.
        #[serde(default, with = "crate::event::plain::value")]
        value: Option<Value>,
        /// When it happened, on `CLOCK_MONOTONIC_RAW`.
        raw_ns: RawTime,
        /// The program has given that time, which is not just that of its call.
        #[serde(default)]
        given: bool,
    },
    /// Reads the key file again. Answered with `null` once the keys are in use.
    Reload,
    /// Takes a node that no longer runs off the cluster's list. Answered with `null`.
    Forget {
        /// The node's name.
        name: String,
    },
}

impl Request {
    /// Whether the answer is a stream.
    pub fn is_stream(&self) -> bool {
        matches!(self, Self::Fire(_) | Self::Subscribe { .. } | Self::Watch)
    }

    /// Whether it is only for root, the daemon's user and the members of its group.
    pub fn is_privileged(&self) -> bool {
        matches!(
            self,
            Self::Fire(_)
                | Self::Subscribe { .. }
                | Self::Event { .. }
                | Self::Sense { .. }
                | Self::Reload
                | Self::Forget { .. }
        )
    }
}

/// A line from the daemon.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reply<T> {
    /// The answer.
    Ok(T),
    /// Why there is none.
    Error(String),
    /// A stream is complete.
    End,
}

/// Why a request got no answer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Nothing listens on the socket.
    #[error(
        "no daemon is running in {}; start one with `macrotick run`, or name its run directory",
        .0.display()
    )]
    NotRunning(PathBuf),
    /// The daemon took too long.
    #[error("the daemon in {} gave no answer in {}; it may be stopped or frozen", .0.display(), .1)]
    Timeout(PathBuf, Span),
    /// The socket failed.
    #[error("cannot talk to the daemon in {}: {}", .0.display(), .1)]
    Io(PathBuf, io::Error),
    /// The daemon answered with an error.
    #[error("the daemon refused the request: {0}")]
    Refused(String),
    /// The reply is not what this version expects.
    #[error("cannot read the daemon's reply ({0}); it may be of another version")]
    Malformed(serde_json::Error),
}

/// The way to one daemon. Each request makes its own connection, so it outlives restarts.
#[derive(Clone, Debug)]
pub struct Control {
    run_dir: PathBuf,
    timeout: Duration,
}

impl Control {
    /// Addresses the daemon in `run_dir`, and gives it three seconds to answer.
    pub fn new(run_dir: impl Into<PathBuf>) -> Self {
        Self { run_dir: run_dir.into(), timeout: Duration::from_secs(3) }
    }

    /// Sets how long connecting, writing and reading may each stall.
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> Self {
        // To the kernel, zero means no limit.
        Self { timeout: timeout.max(Duration::from_millis(1)), ..self }
    }

    /// The daemon's view of itself and of the cluster.
    pub fn status(&self) -> Result<Status, Error> {
        self.request(&Request::Status)
    }

    /// Asks a cluster that runs `on-demand` to synchronise for the next three seconds, and returns at
    /// once. Under other protocols it does nothing.
    pub fn synchronise(&self) -> Result<(), Error> {
        self.request(&Request::Synchronise)
    }

    /// Sends a request and reads its first reply.
    pub fn request<T: DeserializeOwned>(&self, request: &Request) -> Result<T, Error> {
        let mut stream = self.send(request).map_err(|error| self.explain(error))?;
        self.receive(&mut stream)?.ok_or_else(|| self.explain(closed()))
    }

    /// Sends a request that starts a stream, and waits until the daemon has accepted it.
    pub fn stream<T: DeserializeOwned>(&self, request: &Request) -> Result<Replies<T>, Error> {
        let mut stream = self.send(request).map_err(|error| self.explain(error))?;
        let stream = self.receive::<()>(&mut stream)?.map(|()| stream);
        Ok(Replies { control: self.clone(), stream, heard: Instant::now(), item: PhantomData })
    }

    fn send(&self, request: &Request) -> io::Result<BufReader<UnixStream>> {
        let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
        // Set first, because `connect` blocks too once a frozen daemon's backlog is full.
        socket.set_write_timeout(Some(self.timeout))?;
        socket.set_read_timeout(Some(self.timeout))?;
        let path = SocketPath::new(&self.run_dir)?;
        socket.connect(&SockAddr::unix(&path)?)?;

        let mut line = serde_json::to_vec(request)?;
        line.push(b'\n');
        let mut stream = UnixStream::from(socket);
        stream.write_all(&line)?;
        Ok(BufReader::new(stream))
    }

    fn receive<T: DeserializeOwned>(
        &self,
        stream: &mut BufReader<UnixStream>,
    ) -> Result<Option<T>, Error> {
        let mut line = Vec::new();
        while line.trim_ascii().is_empty() {
            line.clear();
            match stream.take(LONGEST_REPLY).read_until(b'\n', &mut line) {
                Ok(0) => return Err(self.explain(closed())),
                Ok(length) if length as u64 == LONGEST_REPLY => {
                    return Err(self.explain(too_long()));
                }
                // A daemon that gives up on a slow reader may stop in the middle of a line.
                Ok(_) if !line.ends_with(b"\n") => return Err(self.explain(closed())),
                Ok(_) => {}
                Err(error) => return Err(self.explain(error)),
            }
        }
        match serde_json::from_slice(&line).map_err(Error::Malformed)? {
            Reply::Ok(answer) => Ok(Some(answer)),
            Reply::Error(message) => Err(Error::Refused(message)),
            Reply::End => Ok(None),
        }
    }

    fn explain(&self, error: io::Error) -> Error {
        let dir = self.run_dir.clone();
        match error.kind() {
            ErrorKind::NotFound | ErrorKind::ConnectionRefused => Error::NotRunning(dir),
            ErrorKind::WouldBlock | ErrorKind::TimedOut => Error::Timeout(dir, self.timeout.into()),
            _ => Error::Io(dir, error),
        }
    }
}

fn too_long() -> io::Error {
    let mebibytes = LONGEST_REPLY >> 20;
    io::Error::new(
        ErrorKind::InvalidData,
        format!("its reply reached the limit of {mebibytes} MiB"),
    )
}

fn closed() -> io::Error {
    io::Error::new(ErrorKind::UnexpectedEof, "it closed the connection")
}

/// A stream of replies. An error is its last item, and comes also if the daemon stops or freezes,
/// or has dropped a reader that fell behind.
#[derive(Debug)]
pub struct Replies<T> {
    control: Control,
    stream: Option<BufReader<UnixStream>>,
    heard: Instant,
    item: PhantomData<fn() -> T>,
}

impl<T: DeserializeOwned> Replies<T> {
    /// As `next`, but pending if no reply begins within `timeout`. A signal or a sign of life from
    /// the daemon can end the wait early.
    pub fn next_within(&mut self, timeout: Duration) -> Poll<Option<Result<T, Error>>> {
        match self.await_reply(timeout) {
            Ok(true) => Poll::Ready(self.next()),
            Ok(false) => Poll::Pending,
            Err(error) => {
                self.stream = None;
                Poll::Ready(Some(Err(self.control.explain(error))))
            }
        }
    }

    /// Says whether a reply or the end has come.
    fn await_reply(&mut self, timeout: Duration) -> io::Result<bool> {
        let Some(stream) = &mut self.stream else { return Ok(true) };
        let reply_timeout = self.control.timeout;
        if stream.buffer().is_empty() {
            let wait = timeout.clamp(Duration::from_micros(1), reply_timeout);
            stream.get_ref().set_read_timeout(Some(wait))?;
            let filled = stream.fill_buf().map(drop);
            stream.get_ref().set_read_timeout(Some(reply_timeout))?;
            match filled.as_ref().map_err(io::Error::kind) {
                Err(ErrorKind::Interrupted) => return Ok(false),
                Err(ErrorKind::WouldBlock) if self.heard.elapsed() < reply_timeout => {
                    return Ok(false);
                }
                _ => filled?,
            }
        }
        self.heard = Instant::now();
        let heartbeat = stream.buffer().starts_with(b"\n");
        stream.consume(heartbeat.into());
        Ok(!heartbeat)
    }
}

impl<T: DeserializeOwned> Iterator for Replies<T> {
    type Item = Result<T, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let reply = self.control.receive(self.stream.as_mut()?).transpose();
        self.heard = Instant::now();
        if !matches!(reply, Some(Ok(_))) {
            self.stream = None;
        }
        reply
    }
}

/// A path to the control socket that fits in a socket address, however long the directory's is.
#[derive(Debug)]
pub struct SocketPath {
    path: PathBuf,
    _directory: Option<File>,
}

impl SocketPath {
    /// The path of the socket in `run_dir`. It is valid for as long as this value lives.
    pub fn new(run_dir: &Path) -> io::Result<Self> {
        // `sun_path` holds 108 bytes, with the final NUL.
        const LONGEST: usize = 107;
        let path = run_dir.join(SOCKET_NAME);
        if path.as_os_str().len() <= LONGEST {
            return Ok(Self { path, _directory: None });
        }
        let directory = File::open(run_dir)?;
        let path = format!("/proc/self/fd/{}/{SOCKET_NAME}", directory.as_raw_fd()).into();
        Ok(Self { path, _directory: Some(directory) })
    }
}

impl AsRef<Path> for SocketPath {
    fn as_ref(&self) -> &Path {
        &self.path
    }
}

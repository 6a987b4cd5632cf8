//! Serves Prometheus metrics over as little HTTP as a scraper needs.

mod page;

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use macrotick_client::status::Status;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use crate::trouble::Trouble;

const MOST_CLIENTS: usize = 32;
const LONGEST_REQUEST: u64 = 8_192;
/// How long a whole exchange may take.
const SCRAPE_TIMEOUT: Duration = Duration::from_secs(5);
/// The least time between connections. They share a thread with the timekeeping.
const PACE: Duration = Duration::from_millis(5);
const RETRY: Duration = Duration::from_secs(1);

/// Asks the main loop for its status.
pub(crate) type Scrapes = mpsc::Sender<oneshot::Sender<Status>>;

/// Runs until the runtime ends.
pub(crate) async fn serve(address: SocketAddr, scrapes: Scrapes, trouble: Trouble) {
    let listener = listen(address, &trouble).await;
    let mut clients = VecDeque::<JoinHandle<_>>::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of descriptors, most likely; trying again at once would spin.
            sleep(RETRY).await;
            continue;
        };
        clients.retain(|client| !client.is_finished());
        // The oldest gives way, so that stuck clients cannot lock out a scraper.
        if clients.len() >= MOST_CLIENTS
            && let Some(oldest) = clients.pop_front()
        {
            oldest.abort();
        }
        clients.push_back(tokio::spawn(timeout(SCRAPE_TIMEOUT, answer(stream, scrapes.clone()))));
        sleep(PACE).await;
    }
}

/// The address may come up after the daemon does.
async fn listen(address: SocketAddr, trouble: &Trouble) -> TcpListener {
    loop {
        match TcpListener::bind(address).await {
            Ok(listener) => {
                trouble.set(None);
                tracing::info!("serving metrics at http://{address}/metrics");
                return listener;
            }
            Err(error) => {
                trouble.set(Some(format!("Cannot serve metrics on {address}: {error}. Retrying.")));
                sleep(RETRY).await;
            }
        }
    }
}

async fn answer(mut stream: TcpStream, scrapes: Scrapes) -> io::Result<()> {
    let request = request_line(&mut stream).await?;
    let mut words = request.split_whitespace();
    let method = words.next();
    let (code, body) = match (method, words.next().and_then(|target| target.split('?').next())) {
        (Some("GET" | "HEAD"), Some("/metrics")) => ("200 OK", scrape(&scrapes).await?),
        (Some("GET" | "HEAD"), Some(_)) => ("404 Not Found", "Try /metrics\n".into()),
        (_, Some(_)) => ("405 Method Not Allowed", String::new()),
        _ => ("400 Bad Request", String::new()),
    };
    let reply = format!(
        "HTTP/1.1 {code}\r\nContent-Type: {}; charset=utf-8\r\nContent-Length: {}\r\n\
         Allow: GET, HEAD\r\nConnection: close\r\n\r\n{}",
        prometheus::TEXT_FORMAT,
        body.len(),
        if method == Some("HEAD") { "" } else { &body },
    );
    stream.write_all(reply.as_bytes()).await?;
    stream.shutdown().await
}

/// Reads the whole head, and returns its first line. That is empty if the head never ends.
async fn request_line(stream: &mut TcpStream) -> io::Result<String> {
    let mut lines = BufReader::new(stream.take(LONGEST_REQUEST)).split(b'\n');
    let first = lines.next_segment().await?.unwrap_or_default();
    while let Some(line) = lines.next_segment().await? {
        if line.trim_ascii().is_empty() {
            return Ok(String::from_utf8_lossy(&first).into_owned());
        }
    }
    Ok(String::new())
}

async fn scrape(scrapes: &Scrapes) -> io::Result<String> {
    let (reply, status) = oneshot::channel();
    scrapes.send(reply).await.map_err(|_| io::ErrorKind::BrokenPipe)?;
    page::render(&status.await.map_err(io::Error::other)?).map_err(io::Error::other)
}

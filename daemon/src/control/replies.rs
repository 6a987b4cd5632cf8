//! The ways back from the main loop to clients. None of them blocks.

use std::sync::Arc;

use macrotick_client::control::Reply;
use serde::Serialize;
use tokio::sync::mpsc;

use super::arrival::Arrival;

pub(super) type Line = Arc<str>;

/// Carries replies to one client, and never blocks. Dropping it ends the answer.
#[derive(Debug)]
pub struct Responder(pub(super) mpsc::Sender<Line>, pub(super) Arrival);

impl Responder {
    /// When the request came.
    pub(crate) fn arrival(&self) -> Arrival {
        self.1
    }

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
pub(crate) struct Watchers(Vec<Responder>);

impl Watchers {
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

pub(super) fn refusal(message: String) -> Line {
    encode(&Reply::<()>::Error(message))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_listener_that_falls_behind_is_told_so() {
        let ((sender, mut lines), mut watchers) = (mpsc::channel(4), Watchers::default());
        watchers.admit(Responder(sender, Arrival::default()));
        (0..9).for_each(|number| watchers.tell(|| number));
        let lines = Vec::from_iter(std::iter::from_fn(|| lines.try_recv().ok()));
        assert_eq!(lines[1..3].concat(), "{\"ok\":0}\n{\"ok\":1}\n");
        assert!(lines[3].contains("too slowly") && watchers.0.is_empty());
    }
}

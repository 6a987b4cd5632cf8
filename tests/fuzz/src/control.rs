//! Lines on the control socket: as requests to the real server, and as the replies that clients read.

use std::fmt::Debug;

use macrotick_client::control::{Reply, Request, SOCKET_NAME};
use macrotick_client::event::{Item, Record, Snapshot, Value, Values};
use macrotick_client::fire::{Notice, Progress};
use macrotick_client::status::Status;
use macrotick_daemon::control::Server;
use macrotick_daemon::run_dir::RunDir;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;
use tokio::sync::mpsc;

use crate::scratch;

const LONGEST_REQUEST: usize = 4_096;

pub fn check(input: &[u8]) -> bool {
    if let Some(&bits) = input.last_chunk() {
        assert_arrives_exactly(f64::from_le_bytes(bits));
    }
    let lines = Vec::from_iter(input.split_inclusive(|&byte| byte == b'\n'));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let replies = runtime.expect("a runtime").block_on(converse(input));
    let mut replies = replies.split_inclusive(|&byte| byte == b'\n');
    for line in &lines {
        let request = serde_json::from_slice::<Request>(line).ok();
        let request = request.filter(|_| line.len() < LONGEST_REQUEST);
        // A stream takes the connection over, and ends as soon as the client has closed its side.
        if request.as_ref().is_some_and(Request::is_stream) {
            break;
        }
        let reply = replies.next().expect("a reply to each line");
        match serde_json::from_slice(reply).expect("a reply that parses") {
            Reply::Ok(echo) => assert_eq!(Some(echo), request),
            refusal => assert!(request.is_none() && refusal != Reply::End, "{refusal:?}"),
        }
        if line.len() >= LONGEST_REQUEST {
            assert_eq!(replies.next(), None, "the rest of a long line was taken for a request");
            break;
        }
    }
    lines.iter().filter(|line| is_understood(line)).count() == lines.len()
}

/// All that a server says to `input`, when each request is answered with itself.
async fn converse(input: &[u8]) -> Vec<u8> {
    let run_dir = RunDir::claim(&scratch::dir()).expect("the run directory");
    let (sender, mut calls) = mpsc::channel(1);
    let _server = Server::bind(&run_dir, sender).expect("the socket");
    tokio::spawn(async move {
        while let Some((request, responder)) = calls.recv().await {
            responder.ok(&request);
        }
    });
    let client = UnixStream::connect(run_dir.path().join(SOCKET_NAME)).await;
    let (mut reader, mut writer) = client.expect("a connection").into_split();
    let mut replies = Vec::new();
    // Both fail if the server hangs up before it has read everything.
    let _ = tokio::join!(
        async move { writer.write_all(input).await },
        reader.read_to_end(&mut replies)
    );
    replies
}

fn assert_arrives_exactly(real: f64) {
    let value = real.is_finite().then_some(Value::Real(real));
    let request = Request::Event { name: "x".into(), value };
    let line = serde_json::to_string(&request).expect("JSON");
    assert_eq!(serde_json::from_str::<Request>(&line).expect("its own JSON"), request);
}

fn is_understood(line: &[u8]) -> bool {
    round_trips::<Request>(line)
        | round_trips::<Reply<Status>>(line)
        | round_trips::<Reply<Record>>(line)
        | round_trips::<Reply<Item>>(line)
        | round_trips::<Reply<Values>>(line)
        | round_trips::<Reply<Snapshot>>(line)
        | round_trips::<Reply<Progress>>(line)
        | round_trips::<Reply<Notice>>(line)
}

/// Says whether the line is a `T`. If so, it must be the same one when written and read again.
fn round_trips<T: Serialize + DeserializeOwned + PartialEq + Debug>(line: &[u8]) -> bool {
    let Ok(value) = serde_json::from_slice::<T>(line) else { return false };
    let written = serde_json::to_string(&value).expect("JSON");
    assert!(!written.contains('\n'), "{written}");
    assert_eq!(serde_json::from_str::<T>(&written).expect("its own JSON"), value);
    true
}

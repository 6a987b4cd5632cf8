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

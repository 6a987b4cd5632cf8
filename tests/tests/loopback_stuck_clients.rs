//! Programs that ask and never read cost a cluster neither its time nor much memory.
#![cfg(test)]

use std::io::{ErrorKind, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixStream;

use macrotick_client::control::{Control, SocketPath};
use macrotick_client::fire::{Fire, When};
use macrotick_tests::{Cluster, Daemon, Port, endure, eventually, settle};
use macrotick_timebase::{Span, Value};

/// Of each kind.
const CLIENTS: usize = 16;
const STATUS: &str = "{\"request\":\"status\"}\n";

fn ask(node: &Daemon, requests: &str) -> UnixStream {
    let mut stream = UnixStream::connect(SocketPath::new(node.run_dir()).unwrap()).unwrap();
    stream.write_all(requests.as_bytes()).unwrap();
    stream
}

#[test]
fn clients_that_never_read_cost_no_synchronisation() {
    let (cluster, port) = (Cluster::new(), Port::reserve());
    let metrics = format!("127.0.0.1:{}", port.number());
    let host = cluster.node("a").on_loopback().config("[actions.sample]\nnotify = true");
    let nodes = [host.set("--metrics", &metrics).start(), cluster.node("b").on_loopback().start()];
    settle(&nodes);
    let (host, control) = (&nodes[0], Control::new(nodes[0].run_dir()));
    let mut series = Fire::new("sample", When::In(Span::from_secs(1)));
    series.every_ns = Some(Span::from_millis(50));
    let _reports = control.fire(series).unwrap();
    let _notices = Vec::from_iter((0..CLIENTS).map(|_| control.subscribe("sample").unwrap()));
    let _events = Vec::from_iter((0..CLIENTS).map(|_| control.watch().unwrap()));

    let (mut askers, mut scrapers) = (Vec::new(), Vec::new());
    endure(&cluster, &nodes, 16_384, || {
        control.event("x", Some(Value::Integer(1))).unwrap();
        if askers.len() < CLIENTS {
            // The answers are far more than a socket holds.
            askers.push(ask(host, &STATUS.repeat(2_000)));
            let mut scraper = TcpStream::connect(&metrics).unwrap();
            scraper.write_all(b"GET /metrics HTTP/1.1\r\n\r\n").unwrap();
            scrapers.push(scraper);
        }
    });

    for mut asker in askers {
        asker.set_nonblocking(true).unwrap();
        eventually("the daemon has hung up on a client that never reads", || {
            asker.write(b"\n").is_err_and(|error| error.kind() != ErrorKind::WouldBlock)
        });
    }
}

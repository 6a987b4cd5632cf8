//! A slow link, for kernels without netem.

use std::net::{Ipv4Addr, UdpSocket};
use std::sync::Arc;
use std::thread;

use nix::sys::socket::setsockopt;
use nix::sys::socket::sockopt::{BindToDevice, SndBuf};

use super::{Host, Network};
use crate::Run;

impl Network {
    /// Has each packet that reaches a host by a link wait for a few milliseconds, until the result is
    /// dropped. It waits in the switch, since a host stamps a packet only after its own queue.
    #[must_use]
    pub fn slow_down(&self, host: usize, link: usize) -> Arc<UdpSocket> {
        // Each packet takes 0.5 ms, and a thread keeps a few in the queue.
        let port = &self.hosts[host].links()[link].port;
        let shaper = format!(
            "qdisc add dev {port} root tbf rate 80mbit burst 7000 overhead 5000 limit 1000000"
        );
        self.switch.command("tc").args(shaper.split(' ')).run();
        let socket = self.switch.enter(|| UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0)));
        let socket = Arc::new(socket.expect("a socket"));
        socket.set_broadcast(true).expect("leave to broadcast");
        setsockopt(&socket, BindToDevice, &port.into()).expect("the port");
        setsockopt(&socket, SndBuf, &0).expect("the smallest buffer");
        let filler = Arc::downgrade(&socket);
        thread::spawn(move || {
            let to = (Ipv4Addr::BROADCAST, Host::DISCARD_PORT);
            while filler.upgrade().is_some_and(|socket| socket.send_to(&[], to).is_ok()) {}
        });
        socket
    }
}

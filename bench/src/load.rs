//! Keeps every core and a test network busy.

use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::Instant;

use macrotick_tests::Host;

const DATAGRAM: usize = 1_400;

/// A thread that computes on each core, and one more that has each host in turn send to the next,
/// as fast as it can. They end with this.
pub struct Load {
    running: Arc<AtomicBool>,
    sender: Option<JoinHandle<u64>>,
    started: Instant,
}

impl Load {
    /// Starts the load.
    pub fn start(hosts: &[Host]) -> Self {
        let running = Arc::new(AtomicBool::new(true));
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            let running = Arc::clone(&running);
            thread::spawn(move || compute(&running));
        }
        let sockets = Vec::from_iter(hosts.iter().map(|host| {
            let address = SocketAddr::from((host.address(), Host::DISCARD_PORT));
            let socket = host.enter(|| UdpSocket::bind(address)).expect("the discard port");
            socket.set_nonblocking(true).expect("a socket that does not block");
            (socket, address)
        }));
        let flag = Arc::clone(&running);
        let sender = Some(thread::spawn(move || send(&flag, &sockets)));
        Self { running, sender, started: Instant::now() }
    }

    /// Ends the load, and says how many bits a second the hosts received.
    pub fn finish(mut self) -> f64 {
        self.running.store(false, Relaxed);
        let bytes = self.sender.take().map_or(0, |sender| sender.join().expect("the sender"));
        bytes as f64 * 8.0 / self.started.elapsed().as_secs_f64()
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.running.store(false, Relaxed);
    }
}

/// Walks more memory than a core's own caches hold, as real work does.
fn compute(running: &AtomicBool) {
    let mut memory = vec![0_u64; 1 << 20];
    while running.load(Relaxed) {
        memory.iter_mut().for_each(|word| *word = word.wrapping_mul(31).wrapping_add(7));
        std::hint::black_box(&mut memory);
    }
}

/// Returns the bytes that arrived.
fn send(running: &AtomicBool, sockets: &[(UdpSocket, SocketAddr)]) -> u64 {
    let (mut buffer, mut received) = ([0; DATAGRAM], 0);
    while running.load(Relaxed) {
        for ((from, _), (to, address)) in sockets.iter().zip(sockets.iter().cycle().skip(1)) {
            // A full queue drops the datagram, as it may.
            let _ = from.send_to(&buffer, address);
            while let Ok(length) = to.recv(&mut buffer) {
                received += length as u64;
            }
        }
    }
    received
}

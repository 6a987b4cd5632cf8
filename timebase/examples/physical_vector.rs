//! Three processes pass a message along over UDP. The last learns that the first has caused it, and
//! how old its knowledge of each is.
//!
//! They share this host's clock here. On a cluster, take `now` from `macrotick_client::Clock`.

use std::error::Error;
use std::net::UdpSocket;
use std::thread;
use std::time::{Duration, SystemTime};

use macrotick_timebase::logical::{PhysicalVectorClock, PhysicalVectorTime};
use macrotick_timebase::{GlobalTime, SourceId, Span};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn now() -> Result<GlobalTime> {
    Ok(GlobalTime::default() + Span::from(SystemTime::UNIX_EPOCH.elapsed()?))
}

struct Process {
    socket: UdpSocket,
    clock: PhysicalVectorClock,
}

impl Process {
    fn new(id: SourceId) -> Result<Self> {
        let socket = UdpSocket::bind("127.0.0.1:0")?;
        socket.set_read_timeout(Some(Duration::from_secs(10)))?;
        Ok(Self { socket, clock: PhysicalVectorClock::new(id) })
    }

    fn send(&mut self, to: &Self) -> Result<PhysicalVectorTime> {
        let stamp = self.clock.tick(now()?);
        self.socket.send_to(&serde_json::to_vec(&stamp)?, to.socket.local_addr()?)?;
        Ok(stamp)
    }

    fn receive(&mut self) -> Result<PhysicalVectorTime> {
        let mut buffer = [0; 1_024];
        let length = self.socket.recv(&mut buffer)?;
        Ok(self.clock.receive(now()?, &serde_json::from_slice(&buffer[..length])?))
    }
}

fn main() -> Result<()> {
    let ids = [1, 2, 3].map(SourceId::from_bits);
    let [mut a, mut b, mut c] =
        [Process::new(ids[0])?, Process::new(ids[1])?, Process::new(ids[2])?];
    let cause = a.send(&b)?;
    b.receive()?;
    thread::sleep(Duration::from_millis(50));
    let unrelated = a.clock.tick(now()?);
    b.send(&c)?;
    let effect = c.receive()?;

    assert!(cause < effect && unrelated.partial_cmp(&effect).is_none());
    println!("a's message has caused c's event, and a's later event has not.");
    for (name, id) in ["a", "b"].into_iter().zip(ids) {
        println!("What c knows of {name} is {} old.", effect.age(id, now()?).ok_or("no news")?);
    }
    Ok(())
}

#[test]
fn runs() -> Result<()> {
    main()
}

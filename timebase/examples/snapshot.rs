//! Three banks in a ring send each other money over TCP. Each takes a snapshot meanwhile, and every
//! snapshot finds all the money, counting what is on its way.

use std::collections::BTreeMap;
use std::error::Error;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;
use std::time::Duration;

use macrotick_timebase::SourceId;
use macrotick_timebase::logical::{LocalSnapshot, SnapshotId, Snapshots};
use serde::{Deserialize, Serialize};

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

const BANKS: u64 = 3;
const CAPITAL: u64 = 1_000;

#[derive(Serialize, Deserialize)]
enum Message {
    Money(u64),
    Marker(SnapshotId),
}

/// Runs until it has its part of each bank's snapshot.
fn bank(index: u64, from: TcpStream, to: &mut TcpStream) -> Result<Vec<LocalSnapshot<u64, u64>>> {
    let previous = SourceId::from_bits((index + BANKS - 1) % BANKS);
    let mut snapshots = Snapshots::new(SourceId::from_bits(index), [previous]);
    let mut send = |message| writeln!(to, "{}", serde_json::json!(message));
    let (mut balance, mut parts) = (CAPITAL, Vec::new());
    let mut lines = BufReader::new(from).lines();
    for turn in 0.. {
        let amount = balance / (index + 2);
        balance -= amount;
        send(Message::Money(amount))?;
        if turn == 10 {
            send(Message::Marker(snapshots.start(balance).marker.ok_or("no marker")?))?;
        }
        match serde_json::from_str(&lines.next().ok_or("the channel has closed")??)? {
            Message::Money(amount) => {
                snapshots.on_message(previous, &amount);
                balance += amount;
            }
            Message::Marker(id) => {
                let progress = snapshots.on_marker(previous, id, || balance)?;
                progress.marker.map_or(Ok(()), |id| send(Message::Marker(id)))?;
                parts.extend(progress.done);
            }
        }
        if parts.len() as u64 == BANKS {
            break;
        }
    }
    Ok(parts)
}

fn main() -> Result<()> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let (mut senders, mut receivers) = (Vec::new(), Vec::new());
    for _ in 0..BANKS {
        senders.push(TcpStream::connect(listener.local_addr()?)?);
        receivers.push(listener.accept()?.0);
    }
    receivers.rotate_right(1);
    let mut banks = Vec::new();
    for ((index, mut to), from) in (0..).zip(senders).zip(&receivers) {
        to.set_nodelay(true)?;
        from.set_read_timeout(Some(Duration::from_secs(10)))?;
        // `receivers` keeps each channel open until the last bank is done.
        let from = from.try_clone()?;
        banks.push(thread::spawn(move || bank(index, from, &mut to)));
    }
    let mut totals = BTreeMap::<_, (u64, u64)>::new();
    for bank in banks {
        for part in bank.join().map_err(|_| "a bank has failed")?? {
            let (held, moving) = totals.entry(part.id.initiator).or_default();
            *held += part.state;
            *moving += part.in_flight.iter().map(|(_, amount)| amount).sum::<u64>();
        }
    }
    for (initiator, (held, moving)) in totals {
        println!("The snapshot of {initiator} finds {held} in the banks, and {moving} on its way.");
        assert_eq!(held + moving, BANKS * CAPITAL);
    }
    Ok(())
}

#[test]
fn runs() -> Result<()> {
    main()
}

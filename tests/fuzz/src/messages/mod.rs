//! Three live nodes, between which a holder of the key rewrites messages.
//!
//! A lie can make the time wrong. It must not make a node panic, spin, flood, run backward, or send
//! what its neighbours cannot read.

mod member;
mod script;

use std::collections::VecDeque;

use macrotick_sync::{MAX_DATAGRAM, Protocol};
use macrotick_timebase::{LocalTime, Span};

use crate::sealing::route;
use member::{BROADCAST, Member};
use script::Script;

/// Long enough to found a timeline, fire on it and lose a parent.
const LENGTH: Span = Span::from_secs(5);
const DELAY: Span = Span::from_micros(20);
/// An honest run takes under a tenth of this.
const MOST_STEPS: usize = 20_000;

/// The first byte chooses the protocol, and the rest is a [`Script`].
pub fn check(input: &[u8]) -> bool {
    let Some((&choice, script)) = input.split_first() else { return false };
    let protocol = Protocol::ALL[usize::from(choice) % Protocol::ALL.len()];
    let mut members = [0, 1, 2].map(|index| Member::new(index, protocol));
    let (mut script, mut now) = (Script::new(script), LocalTime::default());
    let mut flying = VecDeque::new();
    for _ in 0..MOST_STEPS {
        for member in &mut members {
            for transmit in member.turn(now) {
                assert!(transmit.bytes.len() <= MAX_DATAGRAM, "{} bytes", transmit.bytes.len());
                flying.push_back((now + DELAY, member.index, transmit));
            }
        }
        let deadline = members.iter().map(Member::deadline).min().expect("three members");
        let arrival = flying.front().map_or(LocalTime::MAX, |packet| packet.0);
        now = deadline.min(arrival).max(now + Span::from_nanos(1));
        if now > LocalTime::default() + LENGTH {
            members.iter().for_each(|member| member.assert_it_read_the_others(now));
            return members.iter().all(Member::has_heard_an_event);
        }
        if arrival > now {
            continue;
        }
        let (_, sender, transmit) = flying.pop_front().expect("the packet that arrives");
        let forged = script.tamper(&transmit.bytes);
        for member in members.iter_mut().filter(|member| member.index != sender) {
            if [route(member.index), route(BROADCAST)].contains(&transmit.route) {
                member.receive(now, sender, forged.as_ref().unwrap_or(&transmit.bytes));
                member.forgeries += u64::from(forged.is_some());
            }
        }
    }
    panic!("the nodes spin or flood at {now:?}");
}

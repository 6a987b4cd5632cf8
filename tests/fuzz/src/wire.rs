//! One datagram from a stranger: as it is, and then with a valid tag, which opens the decoder.

use macrotick_sync::Rejection::{self, *};
use macrotick_sync::{Datagram, Input, MAX_DATAGRAM, Node, Output, Protocol};
use macrotick_timebase::{LocalTime, Stamp};

use crate::sealing::{node, route, seal};

pub fn check(input: &[u8]) -> bool {
    let mut receiver = node(0, Protocol::Tpsn);
    let cause = deliver(&mut receiver, input);
    assert!(matches!(cause, Some(Malformed | Version | Authentication)), "{cause:?}");
    assert!(receiver.poll().is_none(), "a forgery was answered");

    let (mut receiver, sealed) = (node(0, Protocol::Tpsn), seal(input.into()));
    let cause = deliver(&mut receiver, &sealed);
    assert_ne!(cause, Some(Authentication));
    assert!(sealed.len() <= MAX_DATAGRAM || matches!(cause, Some(Malformed | Version)));
    let answers = Vec::from_iter(std::iter::from_fn(|| receiver.poll()));
    assert_eq!(answers.len(), usize::from(cause == Some(Unverified)), "one challenge, or nothing");
    for answer in answers {
        let Output::Transmit(answer, _) = answer else { panic!("{answer:?} is no challenge") };
        let cause = deliver(&mut node(1, Protocol::Tpsn), &answer.bytes);
        assert!(matches!(cause, Some(Misaddressed | Unverified)), "the challenge is {cause:?}");
    }
    cause == Some(Unverified)
}

/// Why a new node dropped the packet. Only one under the node's own id has no cause.
fn deliver(node: &mut Node, bytes: &[u8]) -> Option<Rejection> {
    let now = LocalTime::default();
    node.handle(
        now,
        Input::Datagram(Datagram { from: route(1), bytes, stamp: Stamp::exact(now) }, None),
    );
    let counters = node.overview(now).packets;
    assert_eq!(counters.received, 0, "a sender was believed without a challenge");
    let causes = [Malformed, Version, Authentication, Replayed, Unverified, Misaddressed];
    causes.into_iter().find(|&cause| counters.dropped(cause) == 1)
}

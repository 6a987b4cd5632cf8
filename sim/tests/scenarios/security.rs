//! Outsiders: other keys and recordings.

use macrotick_sync::{ClusterKey, Input, Reason, Rejection, Warning};

use super::*;

#[test]
fn a_node_with_another_key_never_joins_and_both_sides_say_why() {
    faultless(&lan(3), |world| {
        world.config(2).key = ClusterKey([1; 32]);
        world.run_for(secs(20));
        assert!(world.share_timeline(0..2));
        assert!(matches!(view(world, 2).reason, Reason::OtherKey(_)));
        assert!(matches!(view(world, 0).warnings[..], [Warning::OtherKey(_)]));
    });
}

#[test]
fn no_replayed_packet_is_accepted_whoever_has_restarted() {
    for restart in [false, true] {
        faultless(&lan(2), |world| {
            world.record();
            settle(world);
            world.partition(&[0]);
            world.run_for(secs(1));
            if restart {
                world.start(0);
            }
            let counters = |world: &World| [0, 1].map(|host| view(world, host).packets);
            let dropped = |world: &World| -> u64 {
                let causes = [Rejection::Replayed, Rejection::Unverified, Rejection::Misaddressed];
                counters(world).iter().flat_map(|c| causes.map(|cause| c.dropped(cause))).sum()
            };
            let before = (counters(world).map(|c| c.received), dropped(world));
            let replayed = world.replay() as u64;
            world.run_for(secs(5));
            assert!(replayed > 100);
            assert_eq!((counters(world).map(|c| c.received), dropped(world) - replayed), before);
        });
    }
}

#[test]
fn the_key_changes_node_by_node_without_losing_synchronisation() {
    faultless(&chain(3), |world| {
        settle(world);
        let timeline = time(world, 0).timeline;
        for (key, accepted) in [(0, &[1][..]), (1, &[0]), (1, &[])] {
            let accepted: Vec<_> = accepted.iter().map(|&byte| ClusterKey([byte; 32])).collect();
            for host in 0..3 {
                let keys = Input::Keys { key: &ClusterKey([key; 32]), accepted: &accepted };
                world.with_node(host, |node, now| node.handle(now, keys));
                assert_eq!(world.run_until(secs(3), |world| !world.is_synchronised()), None);
                let mixed = key == 1 && !accepted.is_empty() && host < 2;
                assert_eq!(view(world, 1).warnings.contains(&Warning::KeyChanging), mixed);
            }
        }
        assert_eq!(time(world, 2).timeline, timeline);
        assert_eq!(view(world, 1).packets.dropped(Rejection::Authentication), 0);
    });
}

#[test]
fn delayed_broadcasts_shift_rbs_as_far_as_its_bound_allows_and_the_others_not_for_long() {
    let delay = Span::from_micros(400);
    for protocol in [Protocol::Rbs, Protocol::Tsync, Protocol::Auto] {
        crate::briefly(&crate::under(protocol, lan(5)), |world| {
            world.config(0).priority = 1;
            world.run_for(secs(30));
            let mut link = *world.link();
            link.broadcast_late = delay;
            // This host's share of the lateness is all of it.
            world.set_link(3, link);
            world.run_for(secs(60));
            let shift = (crate::time(world, 3).global - crate::time(world, 0).global).abs();
            // The exchanges rule out any shift beyond the link's delay, of a little over 30 µs.
            let [least, most] = if protocol == Protocol::Rbs { [30, 60] } else { [0, 20] };
            assert!(
                (Span::from_micros(least)..Span::from_micros(most)).contains(&shift),
                "{shift}"
            );
        });
    }
}

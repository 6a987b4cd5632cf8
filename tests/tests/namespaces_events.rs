//! Events keep their order while a node loses its synchronisation, and cross a lossy link in time.
#![cfg(test)]

use std::task::Poll;
use std::thread;
use std::time::{Duration, Instant};

use macrotick_client::control::Control;
use macrotick_client::event::Item;
use macrotick_tests::{Cluster, Network, eventually, root_of, settle};
use macrotick_timebase::{Order, State, merge};

#[test]
#[ignore = "needs root for network namespaces"]
fn events_of_every_phase_reach_everybody_in_an_order_that_is_true() {
    let (network, cluster) = (Network::bridge(3), Cluster::new());
    // A wide allowance for wander uses up the holdover in seconds.
    let start = |host: &macrotick_tests::Host| {
        cluster.node(host.name()).config("wander = '20ppm'").on(host).start()
    };
    let nodes = Vec::from_iter(network.hosts().iter().map(start));
    let loner = (root_of(&nodes) + 1) % nodes.len();
    let controls = Vec::from_iter(nodes.iter().map(|node| Control::new(node.run_dir())));
    let watches = Vec::from_iter(controls.iter().map(|control| control.watch().unwrap()));

    let mut made = Vec::new();
    let mut phase = |state| {
        eventually(&format!("an event is sensed in the state {state}"), || {
            if nodes[loner].now().state != state {
                return false;
            }
            let round = Vec::from_iter(controls.iter().map(|c| c.event("x", None).unwrap()));
            made.extend(round.iter().map(|record| record.to_event().unwrap()));
            round[loner].state == state
        });
    };
    phase(State::Synchronised);
    // While the rate is vague, the bound grows too fast to leave any time for holdover.
    cluster.observe(3).assert_promises_kept();
    network.cut_off(loner);
    phase(State::Holdover);
    phase(State::Strobe);
    network.heal();
    settle(&nodes);
    phase(State::Synchronised);

    for mut watch in watches {
        let mut seen = Vec::new();
        eventually("every event arrives", || {
            while let Poll::Ready(item) = watch.next_within(Duration::from_millis(10)) {
                let Some(Ok(Item::Event(record))) = item else { panic!("not an event: {item:?}") };
                seen.push(record.to_event().unwrap());
            }
            seen.len() >= made.len()
        });
        let truth = |index: usize| made.iter().position(|event| *event == seen[index]).unwrap();
        let sequence =
            Vec::from_iter(merge(&Vec::from_iter(&seen)).sequence.into_iter().map(truth));
        assert_eq!(sequence.len(), made.len());
        for (place, &a) in sequence.iter().enumerate() {
            for &b in &sequence[place + 1..] {
                let order = made[a].order(&made[b]);
                let right = a < b && matches!(order, Order::Before(_));
                assert!(right || (a != b && order == Order::Concurrent), "{a}, {b}: {order:?}");
            }
        }
    }
    assert!(matches!(made[0].order(&made[made.len() - 1]), Order::Before(_)));
}

#[test]
#[ignore = "needs root for network namespaces"]
fn repair_keeps_up_with_a_stream_over_a_lossy_link() {
    let (network, cluster) = (Network::bridge(2), Cluster::new());
    let nodes =
        Vec::from_iter(network.hosts().iter().map(|h| cluster.node(h.name()).on(h).start()));
    settle(&nodes);
    let [source, sink] = [0, 1].map(|index| Control::new(nodes[index].run_dir()));
    let mut watch = sink.watch().unwrap();
    network.hosts().iter().for_each(|host| host.lose(30));
    for rate in [200, 1_000] {
        let (start, count) = (Instant::now(), rate * 5);
        let (sent, received) = thread::scope(|scope| {
            let sender = scope.spawn(|| {
                for index in 0..count {
                    let due = start + Duration::from_secs(1) * index / rate;
                    thread::sleep(due.saturating_duration_since(Instant::now()));
                    source.event("x", None).unwrap();
                }
                start.elapsed()
            });
            for index in 0..count {
                let item = watch.next_within(Duration::from_secs(3));
                let is_event = matches!(item, Poll::Ready(Some(Ok(Item::Event(_)))));
                assert!(is_event, "in place of event {index} at {rate} a second: {item:?}");
            }
            let received = start.elapsed();
            (sender.join().unwrap(), received)
        });
        println!("{count} events were sent in {sent:?}, and received in {received:?}");
        assert!(received < sent + Duration::from_secs(3));
    }
}

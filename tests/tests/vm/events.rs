use std::task::Poll;
use std::time::Duration;

use macrotick_client::Clock;
use macrotick_client::control::Control;
use macrotick_client::event::{Item, Value};
use macrotick_tests::vm::{Chip, in_guest};
use macrotick_tests::{Json, eventually};
use macrotick_timebase::State;

use crate::cluster;

#[test]
#[ignore = "needs QEMU and a guest kernel; .ci/run has them"]
fn each_edge_of_a_late_line_is_an_event_with_the_kernels_stamp() {
    in_guest(|guest| {
        let cluster = cluster("tpsn");
        let config = "[inputs.door]\nline = 'GPIO17'";
        let mut node = cluster.node("a").config(config).on_loopback().start();
        node.await_state(State::Alone);
        let chip = Chip::new(guest, "header", &["GPIO17"]);
        node.await_status("has its line", |status| {
            status.list("/links").iter().any(|link| link["name"] == "GPIO17" && link["up"] == true)
        });
        let control = Control::new(node.run_dir()).with_timeout(Duration::from_secs(30));
        let (mut watch, clock) = (control.watch().unwrap(), Clock::open(node.run_dir()).unwrap());

        for level in [true, false] {
            // A daemon that is stopped cannot have taken the stamp itself.
            node.freeze();
            let before = clock.now().time.unwrap();
            chip.line("GPIO17").drive(level);
            let after = clock.now().time.unwrap();
            node.thaw();
            let mut item = Poll::Pending;
            eventually("the edge is an event", || {
                item = watch.next_within(Duration::from_millis(50));
                item.is_ready()
            });
            let Poll::Ready(Some(Ok(Item::Event(record)))) = item else { panic!("{item:?}") };
            assert_eq!(
                (&*record.name, &record.value),
                ("door", &Some(Value::Integer(level.into())))
            );
            let time = record.to_event().unwrap().time.unwrap();
            assert!(before.earliest() <= time.latest() && time.earliest() <= after.latest());
        }
    });
}

#[test]
#[ignore = "needs QEMU and a guest kernel; .ci/run has them"]
fn a_contact_that_bounces_is_one_event_and_keeps_its_final_level() {
    in_guest(|guest| {
        let (cluster, chip) = (cluster("tpsn"), Chip::new(guest, "header", &["GPIO17"]));
        let config = "[inputs.door]\nline = 'GPIO17'\ndebounce = '2s'";
        let node = cluster.node("a").config(config).on_loopback().start();
        node.await_status("has its line", |status| {
            status.list("/links").iter().any(|link| link["name"] == "GPIO17" && link["up"] == true)
        });
        let control = Control::new(node.run_dir()).with_timeout(Duration::from_secs(30));
        let watch = control.watch().unwrap();
        [true, false, true, false, true, false]
            .into_iter()
            .for_each(|l| chip.line("GPIO17").drive(l));
        let values = watch.take(2).map(|item| match item.unwrap() {
            Item::Event(record) => record.value,
            gap => panic!("{gap:?}"),
        });
        assert_eq!(Vec::from_iter(values), [1, 0].map(|level| Some(Value::Integer(level))));
        assert_eq!(control.event("next", None).unwrap().strobe_scalar.0, 3);
    });
}

use std::time::Duration;

use macrotick_hal::pulse::{Polarity, open_input};
use macrotick_tests::vm::cards::{self, Manner};
use macrotick_tests::vm::in_guest;
use macrotick_timebase::Span;

const SECOND: Span = Span::from_secs(1);

#[test]
#[ignore = "needs QEMU and a guest kernel; .ci/run has them"]
fn each_kind_of_pin_gives_every_rising_edge_and_no_other() {
    in_guest(|guest| {
        let manners = [Manner::Everything, Manner::OneAtATime, Manner::PtpOnly];
        let _hosts = cards::hosts(guest, &manners);
        let _wire = cards::generator(guest, SECOND, Span::from_millis(100));
        for (card, manner) in manners.iter().enumerate() {
            let spec = format!("/dev/ptp{card}:SYNC").parse().unwrap();
            let mut pin = open_input(&spec, Polarity::Rising).unwrap();
            let mut next = || pin.wait(Duration::from_secs(5)).unwrap().expect("an edge").stamp;
            // The first ones show the clock's rate.
            let stamps = [(); 7].map(|()| next());
            for pair in stamps[2..].windows(2) {
                let phase = Span::from_nanos(pair[1].at.as_nanos() % SECOND.as_nanos());
                let slip = (pair[1].at - pair[0].at - SECOND).abs();
                let limit = Span::from_millis(1);
                assert!(
                    phase < limit && slip < limit && pair[1].uncertainty < limit,
                    "{manner:?}: {pair:?}"
                );
            }
        }
    });
}

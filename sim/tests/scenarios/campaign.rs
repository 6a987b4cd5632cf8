//! A short slice of the fault campaign.

use macrotick_sim::Campaign;
use macrotick_sync::Protocol;

use super::*;

#[test]
fn every_protocol_keeps_every_promise_through_a_storm() {
    for &protocol in Protocol::ALL {
        for seed in 0..SEEDS {
            let verdict = Campaign::new(protocol, seed).run(secs(300));
            assert!(verdict.is_clean(), "{protocol}, seed {seed}: {verdict:?}");
        }
    }
}

#[test]
fn a_halved_bound_is_caught() {
    let caught = |seed| {
        let mut campaign = Campaign::new(Protocol::Tpsn, seed);
        campaign.narrowing = 2;
        campaign.run(secs(300)).faults.bound_violations > 0
    };
    assert!((0..SEEDS).any(caught));
}

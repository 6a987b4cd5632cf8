//! Crystals, system clocks and suspends.

use macrotick_sync::{Reference, Warning};
use macrotick_timebase::Rate;

use super::*;

#[test]
fn stepping_and_slewing_system_clocks_moves_nothing() {
    faultless(&lan(3), |world| {
        settle(world);
        let timeline = time(world, 0).timeline;
        unmoved(world, 0, |world| {
            for host in 0..3 {
                world.step_system_clock(host, secs(3_600));
                world.slew_system_clock(host, Rate::from_ppm(-83_333));
            }
            world.run_for(secs(30));
        });
        assert!(world.is_synchronised() && time(world, 0).timeline == timeline);
    });
}

#[test]
fn a_root_follows_its_system_clock_and_the_bounds_cover_the_steering() {
    let mut scenario = chain(3);
    scenario.link.path = macrotick_sim::Delay::micros(1, 0);
    faultless(&scenario, |world| {
        (0..3).for_each(|host| world.config(host).reference = Reference::System);
        world.partition(&[0]);
        world.start(0);
        world.run_for(secs(2));
        (1..3).for_each(|host| world.crash(host));
        world.heal();
        (1..3).for_each(|host| world.start(host));
        settle(world);
        world.step_system_clock(0, Span::from_millis(2));
        world.slew_system_clock(0, Rate::from_ppm(15));
        world.run_for(secs(60));
        world.partition(&[2]);
        world.run_for(secs(120));
        world.heal();
        world.run_for(secs(180));
        let offset = time(world, 2).global - world.system_clock(0);
        assert!(offset.abs() < Span::from_micros(5), "{offset}");
    });
}

#[test]
fn the_bound_holds_when_both_crystals_jump_as_far_as_they_may() {
    let mut scenario = lan(2);
    (scenario.swing, scenario.drift) = (Rate::ZERO, Rate::ZERO);
    scenario.link.path = macrotick_sim::Delay::micros(1, 0);
    faultless(&scenario, |world| {
        settle(world);
        for minute in 1..6 {
            world.set_drift(0, Rate::from_ppm(10 * minute));
            world.set_drift(1, Rate::from_ppm(-10 * minute));
            if minute == 3 {
                world.partition(&[0]);
            }
            world.run_for(secs(61));
        }
        assert!(view(world, 0).warnings.is_empty() && view(world, 1).warnings.is_empty());
    });
}

#[test]
fn a_crystal_that_breaks_the_assumption_is_caught_and_reported() {
    each_seed(&lan(3), |world| {
        settle(world);
        let odd = follower(world);
        world.set_drift(odd, Rate::from_ppm(900));
        world.run_for(secs(5));
        assert!(matches!(view(world, odd).warnings[..], [Warning::Voided(_), ..]));
        let faults = world.referee().faults();
        assert!(faults.bound_violations > 0 && faults.backward_steps == 0);
        world.run_for(secs(30));
        assert!(world.is_synchronised());
        assert_eq!(world.referee().faults(), faults);
    });
}

#[test]
fn nothing_is_assumed_of_a_crystals_tolerance() {
    let mut scenario = chain(3);
    scenario.drift = Rate::from_ppm(20_000);
    faultless(&scenario, settle);
}

#[test]
fn a_suspended_host_acquires_again_and_moves_nobody() {
    for pick in [root, follower] {
        faultless(&lan(3), |world| {
            settle(world);
            let sleeper = pick(world);
            unmoved(world, (sleeper + 1) % 3, |world| {
                world.suspend(sleeper, secs(20));
                synchronise(world, 5);
            });
        });
    }
}

#[test]
fn programs_read_on_while_their_daemon_restarts() {
    faultless(&lan(3), |world| {
        settle(world);
        let host = follower(world);
        world.start(host);
        let interrupted = |world: &World| world.read(host).and_then(|r| r.macrotick()).is_none();
        assert_eq!(world.run_until(secs(5), interrupted), None);
        assert!(world.is_synchronised());
    });
}

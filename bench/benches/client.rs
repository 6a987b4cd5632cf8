//! What a program pays to read the time and to pass the gate, against a real daemon on loopback.
#![allow(missing_docs, reason = "criterion's macros make a public function")]

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use macrotick_client::Clock;
use macrotick_client::gate::Gate;
use macrotick_hal::clock::raw_now;
use macrotick_tests::{Cluster, settle_under};

fn client(criterion: &mut Criterion) {
    // Windows of an hour keep the gate open, so that only its own work is timed.
    let cluster = Cluster::with_flags(["--active=3600000"]);
    let root = cluster.node("root").set("--priority", 1).on_loopback().start();
    // As on a real host, the follower reads the raw clock as it is.
    let follower = cluster.node("follower").clock("0s", 0).on_loopback().start();
    settle_under(&root, [&follower]);
    let clock = Clock::open(follower.run_dir()).expect("the daemon's page");

    criterion.bench_function("clock_gettime", |bencher| bencher.iter(raw_now));
    criterion.bench_function("now", |bencher| bencher.iter(|| black_box(&clock).now()));
    criterion.bench_function("now and its macrotick", |bencher| {
        bencher.iter(|| black_box(&clock).now().macrotick().expect("a macrotick"));
    });
    let mut gate = Gate::new(&clock).with_timeout(Duration::from_secs(5));
    criterion.bench_function("an open gate", |bencher| {
        bencher.iter(|| gate.pass(|_| ()).expect("a passage"));
    });
}

criterion_group!(benches, client);
criterion_main!(benches);

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{fs, thread};

use macrotick_hal::realtime;
use macrotick_tests::vm::in_guest;
use macrotick_tests::{Cluster, Run, eventually, settle};

#[test]
#[ignore = "needs QEMU and a guest kernel; .ci/run has them"]
fn a_thread_that_spins_without_end_leaves_the_core_to_others() {
    in_guest(|_| {
        // The kernel's own throttle would hide a fault.
        fs::write("/proc/sys/kernel/sched_rt_runtime_us", "-1").unwrap();
        let woke = AtomicBool::new(false);
        thread::scope(|scope| {
            scope.spawn(|| {
                realtime::enter().unwrap();
                let started = Instant::now();
                while !woke.load(Relaxed) {
                    assert!(
                        started.elapsed() < Duration::from_millis(500),
                        "it starves the others"
                    );
                    realtime::spin();
                }
            });
            thread::sleep(Duration::from_millis(5));
            woke.store(true, Relaxed);
        });
    });
}

#[test]
#[ignore = "needs QEMU and a guest kernel; .ci/run has them"]
fn firings_have_the_priority_and_their_commands_do_not() {
    in_guest(|_| {
        let cluster = Cluster::with_flags(["--granularity=100ms"]);
        let action = "[actions.look]\ncommand = ['/bin/sh', '-c', 'chrt --pid $$ >/tmp/policy']";
        let nodes = ["a", "b"].map(|name| cluster.node(name).config(action).on_loopback().start());
        settle(&nodes);
        assert_eq!(nodes[0].status()["realtime"], true);
        nodes[0].cli(&["fire", "look", "--in", "1s"]).run();
        eventually("the command has run as an ordinary program", || {
            fs::read_to_string("/tmp/policy").is_ok_and(|said| said.contains("SCHED_OTHER"))
        });
    });
}

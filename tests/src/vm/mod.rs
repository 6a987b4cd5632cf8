//! Runs a test in a virtual machine, on the kernel's real GPIO, PPS and PTP code.
//!
//! The test program boots QEMU, and there runs itself again.

pub mod cards;
mod chip;
mod guest;
mod image;
mod qemu;
mod receiver;
mod worker;

use std::any::type_name;

pub use chip::{Chip, Line};
pub use guest::Guest;
pub use receiver::Receiver;
pub use worker::Worker;

/// Runs `test` in a new guest. It must be a closure, and the whole body of a test function.
pub fn in_guest<F: FnOnce(&Guest)>(test: F) {
    match Guest::detect() {
        Some(guest) => test(&guest),
        None => {
            // The closure's type is `crate::module::test::{{closure}}`. If that ever changes, the
            // guest finds no such test, which is a failure.
            let path = type_name::<F>().trim_end_matches("::{{closure}}");
            qemu::run(path.split_once("::").map_or(path, |(_, name)| name));
        }
    }
}

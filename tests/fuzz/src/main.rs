//! Hands libFuzzer the target that `MACROTICK_FUZZ` names.
#![no_main]

use std::sync::LazyLock;

use macrotick_fuzz::{TARGETS, Target};

static TARGET: LazyLock<Target> = LazyLock::new(|| {
    let wanted = std::env::var("MACROTICK_FUZZ").unwrap_or_default();
    let found = TARGETS.into_iter().find(|(name, _)| *name == wanted);
    found.expect("the name of a target in MACROTICK_FUZZ").1
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    TARGET(input);
});

//! What a process costs, as the kernel counts it.

use std::{fmt, fs};

use macrotick_timebase::Span;

/// An amount of memory, in kibibytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Kibibytes(pub i64);

impl fmt::Display for Kibibytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{:.2} MB", self.0 as f64 * 1024e-6))
    }
}

/// A process's account at one instant.
#[derive(Clone, Copy, Debug)]
pub struct Usage {
    /// The time that its living threads have run.
    pub processor: Span,
    /// Its resident memory, with the pages of its program and libraries.
    pub resident: Kibibytes,
    /// The part of that which no file backs: heap and stacks.
    pub anonymous: Kibibytes,
}

impl Usage {
    /// Reads the account of a process that runs.
    pub fn of(process: u32) -> Self {
        let status = fs::read_to_string(format!("/proc/{process}/status")).expect("the process");
        let memory = |field| {
            let line = status.lines().find_map(|line| line.strip_prefix(field));
            Kibibytes(line.and_then(first_number).expect("the process has not ended"))
        };
        let threads = fs::read_dir(format!("/proc/{process}/task")).expect("its threads").flatten();
        let nanos = threads.filter_map(|thread| {
            first_number(&fs::read_to_string(thread.path().join("schedstat")).ok()?)
        });
        Self {
            processor: Span::from_nanos(nanos.reduce(|a, b| a + b).expect("scheduler statistics")),
            resident: memory("VmRSS:"),
            anonymous: memory("RssAnon:"),
        }
    }
}

fn first_number(text: &str) -> Option<i64> {
    text.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sees_memory_that_is_touched() {
        let before = Usage::of(std::process::id());
        let block = std::hint::black_box(vec![1_u8; 32 << 20]);
        let after = Usage::of(std::process::id());
        drop(block);
        assert!(after.anonymous.0 - before.anonymous.0 > 16 << 10, "{before:?} {after:?}");
        assert!(after.resident >= after.anonymous && after.processor > Span::ZERO);
    }
}

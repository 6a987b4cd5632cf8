//! What only a guest may do.

use std::fs;
use std::process::Command;

use macrotick_timebase::GlobalTime;

use crate::Run;

/// On the guest kernel's command line, and on no other.
pub(super) const MARK: &str = "macrotick_test_guest=1";

/// Proof that this process runs in the virtual machine. Nothing else can change a clock.
pub struct Guest(());

impl Guest {
    pub(super) fn detect() -> Option<Self> {
        let command_line = fs::read_to_string("/proc/cmdline").ok()?;
        command_line.split_whitespace().any(|word| word == MARK).then_some(Self(()))
    }

    /// Sets the system clock, to a count of seconds since 1970.
    pub fn step_clock(&self, seconds: u64) {
        Command::new("busybox").args(["date", "-s", &format!("@{seconds}")]).run();
    }

    /// Sets the system clock, and tells the kernel that it is synchronised, as an NTP daemon does.
    #[allow(unsafe_code)]
    pub fn synchronise_clock(&self, time: GlobalTime) {
        use nix::libc;
        let time = (time - GlobalTime::default()).to_duration().into();
        nix::time::clock_settime(nix::time::ClockId::CLOCK_REALTIME, time)
            .expect("the guest's clock");
        // SAFETY: zero is a valid `timex`, and the pointer is valid for the call.
        let state = unsafe {
            let mut timex: libc::timex = std::mem::zeroed();
            timex.modes = libc::ADJ_STATUS | libc::ADJ_MAXERROR;
            libc::adjtimex(&raw mut timex)
        };
        assert_eq!(state, libc::TIME_OK);
    }

    /// Makes the system clock run fast or slow, by up to 10%.
    pub fn slew_clock(&self, ppm: i32) {
        // The tick's length counts in steps of 100 ppm, and the frequency in 2⁻¹⁶ ppm.
        let (tick, frequency) = (10_000 + ppm / 100, (ppm % 100) << 16);
        let arguments = ["adjtimex", "-t", &tick.to_string(), "-f", &frequency.to_string()];
        Command::new("busybox").args(arguments).run();
    }
}

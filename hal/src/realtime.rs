//! A real-time priority for threads that must act at an instant, which cannot starve the machine.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::{fs, hint, io};

use macrotick_timebase::Span;

use crate::clock::kernel::read;

/// Above every ordinary program, and below the kernel's interrupt threads, which have 50.
pub const PRIORITY: libc::c_int = 10;
/// A thread that has run for more than half of a period has no priority until one in which it has not.
const PERIOD: Span = Span::from_millis(20);

#[derive(Clone, Copy)]
struct Account {
    began: Span,
    used: Span,
    urgent: bool,
}

impl Account {
    fn now(urgent: bool) -> Self {
        Self {
            began: read(libc::CLOCK_MONOTONIC),
            used: read(libc::CLOCK_THREAD_CPUTIME_ID),
            urgent,
        }
    }
}

thread_local! {
    static ACCOUNT: Cell<Option<Account>> = const { Cell::new(None) };
}

/// Gives the calling thread the priority. Threads and programs that it starts do not inherit it.
///
/// It needs `CAP_SYS_NICE`, or a limit `RLIMIT_RTPRIO` of at least [`PRIORITY`].
pub fn enter() -> io::Result<()> {
    // Whoever has chosen a priority for this thread knows better.
    // SAFETY: the call takes no pointer.
    let policy = unsafe { libc::sched_getscheduler(0) } & !libc::SCHED_RESET_ON_FORK;
    if policy != libc::SCHED_FIFO && policy != libc::SCHED_RR {
        schedule(true)?;
        ACCOUNT.set(Some(Account::now(true)));
    }
    Ok(())
}

/// One turn of a busy wait. It takes the priority from a thread that spins too much, and gives it back.
pub fn spin() {
    hint::spin_loop();
    let due = |old: &Account| read(libc::CLOCK_MONOTONIC) - old.began >= PERIOD;
    if let Some(old) = ACCOUNT.get().filter(due) {
        let new = Account::now(old.urgent);
        let urgent = (new.used - old.used) * 2 <= new.began - old.began;
        let changed = urgent != old.urgent && schedule(urgent).is_ok();
        ACCOUNT.set(Some(Account { urgent: old.urgent != changed, ..new }));
    }
}

fn schedule(urgent: bool) -> io::Result<()> {
    let (policy, priority) =
        if urgent { (libc::SCHED_FIFO, PRIORITY) } else { (libc::SCHED_OTHER, 0) };
    // SAFETY: zero is a valid `sched_param`, which outlives the call. The id 0 is the calling thread's.
    let result = unsafe {
        let mut parameters: libc::sched_param = std::mem::zeroed();
        parameters.sched_priority = priority;
        libc::sched_setscheduler(0, policy | libc::SCHED_RESET_ON_FORK, &raw const parameters)
    };
    if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// Keeps each page that the process has mapped so far in memory, once it has been used.
pub fn keep_resident() -> io::Result<()> {
    // SAFETY: the call takes no pointer, and changes no content.
    let result = unsafe { libc::mlockall(libc::MCL_CURRENT | libc::MCL_ONFAULT) };
    if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// Reads all the program's code into memory and keeps it there, so that even what runs for the first
/// time waits for no disk.
pub fn load_code() -> io::Result<()> {
    for line in fs::read_to_string("/proc/self/maps")?.lines() {
        let address = |text| usize::from_str_radix(text, 16).ok();
        let code = line.split_once(" r-xp ").filter(|(_, rest)| rest.contains('/'));
        let range = code.and_then(|(range, _)| range.split_once('-'));
        let Some((start, end)) = range.and_then(|(a, b)| address(a).zip(address(b))) else {
            continue;
        };
        // SAFETY: the kernel checks the range, and changes no content.
        if unsafe { libc::mlock(std::ptr::without_provenance(start), end - start) } != 0 {
            return Err(io::Error::last_os_error());
        }
    }
    Ok(())
}

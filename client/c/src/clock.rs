//! Reading the time, and waiting for it.

use std::ffi::{CStr, OsStr, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use macrotick_client::gate::{self, Gate};
use macrotick_client::{Clock, GlobalTime, Span, SystemClock, TimelineId};

use crate::error::{Failure, INVALID, REFUSED, guard, required};
use crate::types::{Out, Reading, Time, Window, offer, timeout};

#[unsafe(no_mangle)]
pub unsafe extern "C" fn macrotick_open(run_dir: *const c_char, out: Out<Box<Clock>>) -> c_int {
    guard(|| {
        let out = required(out, "clock")?;
        let clock = if run_dir.is_null() {
            Clock::open_default()
        } else {
            // SAFETY: it is not null, and the header asks for a string that ends with NUL.
            Clock::open(OsStr::from_bytes(unsafe { CStr::from_ptr(run_dir) }.to_bytes()))
        };
        out.write(Box::new(clock?));
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn macrotick_close(clock: Option<Box<Clock>>) {
    drop(clock);
}

#[unsafe(no_mangle)]
pub extern "C" fn macrotick_now(clock: Option<&Clock>, out: Out<Reading>) -> c_int {
    guard(|| {
        let (clock, out) = (required(clock, "clock")?, required(out, "reading")?);
        out.write(clock.now().into());
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn macrotick_convert(
    clock: Option<&Clock>,
    clock_id: i32,
    stamp_ns: i64,
    out: Out<Time>,
) -> c_int {
    guard(|| {
        let (clock, out) = (required(clock, "clock")?, required(out, "time")?);
        let source = match clock_id {
            libc::CLOCK_REALTIME => SystemClock::Realtime,
            libc::CLOCK_MONOTONIC => SystemClock::Monotonic,
            libc::CLOCK_MONOTONIC_RAW => SystemClock::MonotonicRaw,
            libc::CLOCK_BOOTTIME => SystemClock::Boottime,
            _ => {
                let known =
                    "CLOCK_MONOTONIC, CLOCK_BOOTTIME, CLOCK_REALTIME or CLOCK_MONOTONIC_RAW";
                return Err(Failure(INVALID, format!("clock {clock_id} is not {known}")));
            }
        };
        out.write(clock.convert(source, Span::from_nanos(stamp_ns))?.into());
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn macrotick_wait_synchronised(
    clock: Option<&Clock>,
    max_error_ns: i64,
    timeout_ns: i64,
    out: Out<Reading>,
) -> c_int {
    guard(|| {
        let max_error = (max_error_ns >= 0).then_some(Span::from_nanos(max_error_ns));
        offer(out, required(clock, "clock")?.wait(max_error, timeout(timeout_ns))?);
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn macrotick_wait_until(
    clock: Option<&Clock>,
    timeline: u64,
    global_ns: i64,
    timeout_ns: i64,
    out: Out<Reading>,
) -> c_int {
    guard(|| {
        let (timeline, at) = (TimelineId(timeline), GlobalTime::from_nanos(global_ns));
        offer(out, required(clock, "clock")?.wait_until(timeline, at, timeout(timeout_ns))?);
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn macrotick_realtime() -> c_int {
    guard(|| gate::realtime().map_err(|error| Failure(REFUSED, error.to_string())))
}

/// The two windows may be one, so they cannot both be references.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn macrotick_wait_window(
    clock: Option<&Clock>,
    after: *const Window,
    margin_ns: i64,
    timeout_ns: i64,
    out: *mut Window,
) -> c_int {
    guard(|| {
        let gate = Gate::new(required(clock, "clock")?);
        let mut gate = gate.with_timeout(timeout(timeout_ns).unwrap_or(Duration::MAX));
        let out = required(std::ptr::NonNull::new(out), "window")?;
        // SAFETY: it is null or points to a window, and the borrow ends before `out` is written.
        if let Some(after) = unsafe { after.as_ref() } {
            gate = gate.after_window(after.index);
        }
        if margin_ns >= 0 {
            gate = gate.with_margin(Span::from_nanos(margin_ns));
        }
        let opening = gate.pass(|_| ())?.opening;
        let window = Window {
            index: opening.window.index,
            start_ns: opening.window.start.as_nanos(),
            end_ns: opening.window.end.as_nanos(),
            opened: opening.before.into(),
            reserved: [0; 4],
        };
        // SAFETY: it is not null, so it points to room for a window.
        unsafe { out.write(window) };
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn macrotick_check_window(
    clock: Option<&Clock>,
    window: Option<&Window>,
    out: Out<i32>,
) -> c_int {
    guard(|| {
        let (reading, window) = (required(clock, "clock")?.now(), required(window, "window")?);
        let timeline = TimelineId(window.opened.timeline);
        let [start, end] = [window.start_ns, window.end_ns].map(GlobalTime::from_nanos);
        let window = macrotick_client::Window { index: window.index, start, end };
        required(out, "inside")?.write(gate::is_inside(&reading, timeline, window).into());
        Ok(())
    })
}

//! Sending and watching events.

use std::ffi::{CStr, c_char, c_int};
use std::ptr::NonNull;
use std::sync::{Mutex, PoisonError};
use std::task::Poll;
use std::time::{Duration, Instant};

use macrotick_client::control::Replies;
use macrotick_client::event::{Item, Joined};
use macrotick_client::{Clock, RawTime};

use crate::error::{Failure, INVALID, TIMEOUT, UNAVAILABLE, guard, required};
use crate::types::{Event, Out, Value, timeout};

type Watch = Mutex<Replies<Joined<Item>>>;

/// The name and the value may lie in the event that is written, so none can be a reference.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn macrotick_send(
    clock: Option<&Clock>,
    name: *const c_char,
    value: *const Value,
    out: *mut Event,
) -> c_int {
    // SAFETY: the header asks the same of these arguments.
    unsafe { send(clock, name, value, None, out) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn macrotick_send_at(
    clock: Option<&Clock>,
    name: *const c_char,
    value: *const Value,
    raw_ns: i64,
    out: *mut Event,
) -> c_int {
    // SAFETY: the header asks the same of these arguments.
    unsafe { send(clock, name, value, Some(RawTime::from_nanos(raw_ns)), out) }
}

/// # Safety
/// `name` is null or ends with NUL, `value` is null or a value, and `out` is null or has room for an event.
unsafe fn send(
    clock: Option<&Clock>,
    name: *const c_char,
    value: *const Value,
    at: Option<RawTime>,
    out: *mut Event,
) -> c_int {
    guard(|| {
        let control = required(clock, "clock")?.control();
        let name = required(NonNull::new(name.cast_mut()), "name")?;
        // SAFETY: it is not null, and the header asks for a string that ends with NUL.
        let name = unsafe { CStr::from_ptr(name.as_ptr()) }.to_str();
        let name = name.map_err(|_| Failure(INVALID, "a name must be UTF-8".into()))?;
        // SAFETY: it is null or points to a value.
        let value = unsafe { value.as_ref() }.map_or(Ok(None), Value::read)?;
        let record = control.sense(name, value, at)?;
        if !out.is_null() {
            // SAFETY: it points to room for an event, and the borrows above have ended.
            unsafe { out.write(record.map(Item::Event).into()) };
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn macrotick_watch_open(clock: Option<&Clock>, out: Out<Box<Watch>>) -> c_int {
    guard(|| {
        let (clock, out) = (required(clock, "clock")?, required(out, "watch")?);
        out.write(Box::new(Mutex::new(clock.control().watch_joined()?)));
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn macrotick_watch_next(
    watch: Option<&Watch>,
    timeout_ns: i64,
    out: Out<Event>,
) -> c_int {
    guard(|| {
        let (watch, out) = (required(watch, "watch")?, required(out, "event")?);
        let mut watch = watch.lock().unwrap_or_else(PoisonError::into_inner);
        let (started, timeout) = (Instant::now(), timeout(timeout_ns).unwrap_or(Duration::MAX));
        let item = loop {
            match watch.next_within(timeout.saturating_sub(started.elapsed())) {
                Poll::Ready(item) => break item,
                Poll::Pending if started.elapsed() < timeout => {}
                Poll::Pending => return Err(Failure(TIMEOUT, "no event came in time".into())),
            }
        };
        let over = || Failure(UNAVAILABLE, "the watch is over; open another".into());
        out.write(item.ok_or_else(over)??.into());
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn macrotick_watch_close(watch: Option<Box<Watch>>) {
    drop(watch);
}

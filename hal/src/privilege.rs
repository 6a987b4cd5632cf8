//! Keeps the daemon's capabilities from the programs that it starts.
#![allow(unsafe_code)]

/// Empties the ambient set, which is all that a program without file capabilities inherits. Call it
/// before any thread is started, since each has its own set.
pub fn withhold_from_children() {
    let clear = libc::PR_CAP_AMBIENT_CLEAR_ALL as libc::c_ulong;
    // SAFETY: the call takes no pointer. It fails only on a kernel that has no ambient set.
    unsafe { libc::prctl(libc::PR_CAP_AMBIENT, clear, 0_usize, 0_usize, 0_usize) };
}

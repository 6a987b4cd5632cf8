//! Random delays, which keep nodes from acting in step.

use fastrand::Rng;
use macrotick_timebase::Span;

/// A span from zero to `most`.
pub(crate) fn jitter(rng: &mut Rng, most: Span) -> Span {
    Span::from_nanos(rng.i64(0..=most.as_nanos()))
}

/// Unlike [`Rng::shuffle`], it gives the same order on 32 and 64 bits.
pub(crate) fn shuffle<T>(rng: &mut Rng, items: &mut [T]) {
    for last in 1..items.len() {
        items.swap(last, rng.u64(..=last as u64).try_into().unwrap_or(last));
    }
}

/// One of the items, and likewise the same one.
pub(crate) fn choose<T: Copy>(rng: &mut Rng, items: &[T]) -> Option<T> {
    let last = items.len().checked_sub(1)?;
    items.get(usize::try_from(rng.u64(..=last as u64)).ok()?).copied()
}

//! Random indices that are the same on 32 and 64 bits, which those of [`Rng::usize`] are not.

use fastrand::Rng;

/// An index below `count`.
pub(crate) fn pick(rng: &mut Rng, count: usize) -> usize {
    rng.u64(..count as u64).try_into().unwrap_or_default()
}

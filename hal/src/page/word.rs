//! A 64-bit word of the page.
//!
//! A 32-bit processor may do a 64-bit atomic load with a store, which faults on a read-only page. There
//! a word is two halves. A slot that is torn by that is noticed as any changing slot is, and all that
//! the head says is in its lower half.

use std::sync::atomic::Ordering::Relaxed;

#[cfg(target_pointer_width = "64")]
#[repr(transparent)]
#[derive(Debug, Default)]
pub(super) struct Word(std::sync::atomic::AtomicI64);

#[cfg(target_pointer_width = "64")]
impl Word {
    #[inline]
    pub fn load(&self) -> i64 {
        self.0.load(Relaxed)
    }

    pub fn store(&self, value: i64) {
        self.0.store(value, Relaxed);
    }
}

#[cfg(not(target_pointer_width = "64"))]
#[repr(C, align(8))]
#[derive(Debug, Default)]
pub(super) struct Word([std::sync::atomic::AtomicU32; 2]);

#[cfg(not(target_pointer_width = "64"))]
impl Word {
    #[inline]
    pub fn load(&self) -> i64 {
        let [[a, b, c, d], [e, f, g, h]] =
            self.0.each_ref().map(|half| half.load(Relaxed).to_ne_bytes());
        i64::from_ne_bytes([a, b, c, d, e, f, g, h])
    }

    pub fn store(&self, value: i64) {
        for (half, &bytes) in self.0.iter().zip(value.to_ne_bytes().as_chunks().0) {
            half.store(u32::from_ne_bytes(bytes), Relaxed);
        }
    }
}

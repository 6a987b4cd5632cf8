//! What the benchmarks share.
#![forbid(unsafe_code)]

mod fire;
mod load;
mod phase;
mod table;
mod usage;

pub use fire::Volley;
pub use load::Load;
use macrotick_timebase::Span;
pub use phase::write_phase_record;
pub use table::{print_table, shown};
pub use usage::{Kibibytes, Usage};

/// The value that `percent` of `samples` do not exceed (nearest rank), if there are any.
pub fn percentile(samples: &[Span], percent: usize) -> Option<Span> {
    let mut sorted = samples.to_vec();
    sorted.sort_unstable();
    sorted.get((sorted.len() * percent).div_ceil(100).saturating_sub(1)).copied()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_take_the_nearest_rank() {
        let samples = [40, 10, 50, 20, 30].map(Span::from_nanos);
        for (percent, nanos) in [(0, 10), (20, 10), (50, 30), (95, 50), (100, 50)] {
            assert_eq!(percentile(&samples, percent), Some(Span::from_nanos(nanos)));
        }
        assert_eq!(percentile(&[], 50), None);
    }
}

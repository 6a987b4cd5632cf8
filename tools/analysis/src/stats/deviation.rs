//! Second differences of phase over `m` intervals, from which the Allan deviations follow.

use crate::Record;

const LANES: usize = 8;

/// A sum of squares.
#[derive(Clone, Copy, Default)]
pub struct Squares {
    sum: f64,
    pub terms: usize,
}

impl Squares {
    fn add(&mut self, term: f64) {
        self.sum += term * term;
        self.terms += 1;
    }

    /// Of every three samples `m` apart.
    fn add_second_differences(&mut self, x: &[f64], m: usize) {
        let Some(last) = x.get(m.saturating_mul(2)..) else { return };
        // Separate sums need not wait for each other.
        let mut sums = [0.0; LANES];
        for ((a, b), c) in
            x.chunks_exact(LANES).zip(x[m..].chunks_exact(LANES)).zip(last.chunks_exact(LANES))
        {
            for lane in 0..LANES {
                sums[lane] += ((c[lane] - b[lane]) - (b[lane] - a[lane])).powi(2);
            }
        }
        let whole = last.len() - last.len() % LANES;
        (self.sum, self.terms) = (self.sum + sums.iter().sum::<f64>(), self.terms + whole);
        (whole..last.len()).for_each(|i| self.add((last[i] - x[i + m]) - (x[i + m] - x[i])));
    }

    pub fn rms(self) -> f64 {
        (self.sum / self.terms as f64).sqrt()
    }
}

/// The terms of ADEV and of OADEV. A term needs only its own three samples.
pub fn plain_and_overlapping(record: &Record, m: i64) -> (Squares, Squares) {
    let (mut plain, mut overlapping) = (Squares::default(), Squares::default());
    for part in record.parts() {
        let (slots, x) = (&record.slots[part.clone()], &record.phase[part]);
        if let ([first, .., last], Ok(m)) = (slots, usize::try_from(m))
            && usize::try_from(last - first + 1) == Ok(x.len())
        {
            // Without a gap, no sample has to be sought.
            overlapping.add_second_differences(x, m);
            let starts = (0..x.len().saturating_sub(m.saturating_mul(2))).step_by(m);
            starts.for_each(|i| plain.add((x[i + 2 * m] - x[i + m]) - (x[i + m] - x[i])));
            continue;
        }
        let seek = |index: &mut usize, slot| {
            while slots.get(*index).is_some_and(|&found| found < slot) {
                *index += 1;
            }
            slots.get(*index) == Some(&slot)
        };
        let (mut middle, mut last, mut aligned) = (0, 0, slots.first().copied().unwrap_or(0));
        for (first, &slot) in slots.iter().enumerate() {
            if seek(&mut middle, slot + m) && seek(&mut last, slot + 2 * m) {
                let term = (x[last] - x[middle]) - (x[middle] - x[first]);
                overlapping.add(term);
                if aligned < slot {
                    aligned += (slot - aligned + m - 1) / m * m;
                }
                if aligned == slot {
                    plain.add(term);
                    aligned += m;
                }
            }
        }
    }
    (plain, overlapping)
}

/// The terms of MDEV: means of `m` second differences, which need 3m samples in a row.
pub fn modified(runs: &[&[f64]], m: usize) -> Squares {
    let (mut squares, weight) = (Squares::default(), 1.0 / m as f64);
    for x in runs.iter().filter(|run| run.len() / 3 >= m) {
        let difference = |i: usize| (x[i + 2 * m] - x[i + m]) - (x[i + m] - x[i]);
        let mut sum: f64 = (0..m).map(difference).sum();
        squares.add(sum * weight);
        for (((a, b), c), d) in x.iter().zip(&x[m..]).zip(&x[2 * m..]).zip(&x[3 * m..]) {
            sum += ((d - c) - (c - b)) - ((c - b) - (b - a));
            squares.add(sum * weight);
        }
    }
    squares
}

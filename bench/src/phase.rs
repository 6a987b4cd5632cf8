//! A synthetic phase record.

use std::io::{self, Write};

/// Writes one value a line, in seconds: white phase noise on a random walk, the same every time.
pub fn write_phase_record(mut out: impl Write, points: u64) -> io::Result<()> {
    let (mut random, mut walk) = (fastrand::Rng::with_seed(1), 0.0);
    for _ in 0..points {
        walk += (random.f64() - 0.5) * 1e-10;
        writeln!(out, "{:.9e}", walk + random.f64() * 1e-8)?;
    }
    out.flush()
}

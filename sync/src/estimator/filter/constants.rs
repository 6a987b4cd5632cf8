//! Every number that the filter assumes. `docs/estimator.md` explains the model.
//!
//! Offsets are in microseconds and times in seconds, so rates are in ppm. A *deviation* is the standard
//! deviation of a path's jitter.

/// How fast two crystals part: the variance that a second adds to their rate, and to its drift.
#[derive(Clone, Copy)]
pub(super) struct Crystal {
    pub walk: f64,
    pub heating: f64,
}

/// The kinds of crystal, and how likely each is at first.
pub(super) const CRYSTALS: [(Crystal, f64); 8] = [
    // In a thermostat.
    (Crystal { walk: 1e-9, heating: 1e-12 }, 0.29),
    // In a room, on a board that gets busy, and on one whose fan starts.
    (Crystal { walk: 0.0, heating: 2e-7 }, 0.19),
    (Crystal { walk: 0.0, heating: 5e-6 }, 0.19),
    (Crystal { walk: 0.0, heating: 1e-4 }, 0.10),
    // In draughts.
    (Crystal { walk: 1e-5, heating: 0.0 }, 0.10),
    (Crystal { walk: 2e-4, heating: 0.0 }, 0.09),
    (Crystal { walk: 4e-3, heating: 1e-6 }, 0.03),
    // Under a hair drier.
    (Crystal { walk: 5e-2, heating: 1e-2 }, 0.01),
];

/// The normal components of a jitter: share, mean and standard deviation, in deviations. The last gets
/// more of a share on a path with outliers.
pub(super) const BELL: [[f64; 3]; 2] = [[0.95, 0.0, 1.0], [0.05, 0.0, 3.0]];
/// The same for the least of some delays that have a floor. It is much like an exponential variable.
pub(super) const FLOOR: [[f64; 3]; 3] = [[0.4, -0.8, 0.35], [0.45, 0.2, 0.8], [0.15, 2.0, 2.0]];

/// The exchanges in a batch, and the fewest and the most broadcasts.
pub(super) const BATCH: usize = 3;
pub(super) const BROADCASTS: (usize, usize) = (8, 16);
/// No more siblings than this are taken to be independent of each other.
pub(super) const SIBLINGS: u16 = 4;
/// A path's jitter counts as known after so many batches.
pub(super) const KNOWN: u32 = 8;
/// A jitter is judged by so many of the latest batches.
pub(super) const JITTER_MEMORY: usize = 96;

/// How far two crystals usually are apart, and how far they can be.
pub(super) const USUAL_RATE: f64 = 60.0;
pub(super) const WILD_RATE: f64 = 1e5;
/// A drift lasts for about so long, and a kind of crystal for about so long.
pub(super) const DRIFT_LIFE: f64 = 80.0;
pub(super) const CRYSTAL_LIFE: f64 = 4_000.0;
/// How far apart a broadcast usually reaches two receivers.
pub(super) const REFERENCE_BIAS: f64 = 20.0;
/// No stamp is trusted to better than this.
pub(super) const RESOLUTION: f64 = 0.005;
/// A packet waits for its batch no longer than this.
pub(super) const BATCH_LIFE: f64 = 1.5;
/// After so long without a batch, a path's bias is learned afresh.
pub(super) const SILENCE: f64 = 10.0;
/// What is learned of wobbles and of the level fades in so long. So long a pause ends a filter.
pub(super) const MEMORY: f64 = 600.0;
/// Opening exchanges count while no more than this share are slower than a warm one.
pub(super) const COLD: f64 = 0.7;
/// Statistics are compared over so many batches.
pub(super) const STATISTIC_MEMORY: f64 = 400.0;
/// One takes over if the logarithm of its deviation is lower by this, over the root of the batches.
pub(super) const STEADIER: f64 = 3.5;
/// Delays have a floor if that logarithm is lower by this for the least than for any other statistic.
pub(super) const FLOORED: f64 = 0.4;
/// A batch is an outlier beyond so many standard deviations,
pub(super) const OUTLIER: f64 = 4.0;
/// and at least this share of them are expected to be.
pub(super) const OUTLIERS: f64 = 0.01;
/// The memories of the fast wobble and the slow one.
pub(super) const FAST: f64 = 2.5;
pub(super) const SLOW: f64 = 30.0;
/// A wobble counts half if it stands so many standard deviations above what chance gives.
pub(super) const SIGNIFICANT: f64 = 3.5;
/// Where there is a fast wobble, a slow one has at least this share of its variance.
pub(super) const SLOW_SHARE: f64 = 0.2;
/// Until a filter is about so old, it assumes a fast wobble with this share of the jitter's variance.
pub(super) const YOUTH: f64 = 35.0;
pub(super) const YOUNG_SHARE: f64 = 0.4;
/// Directions are compared by how they have changed within about so long,
pub(super) const COMPARED: f64 = 5.0;
/// and a finding must stand so many standard deviations above what chance gives.
pub(super) const CLEAR: f64 = 1.5;
/// The siblings count for nothing once the two directions have this correlation.
pub(super) const TOGETHER: f64 = 0.4;
/// The chance in each second that a path's delay steps, and that the rate does.
pub(super) const STEP_CHANCE: f64 = 1e-4;
pub(super) const KICK_CHANCE: f64 = 1e-5;
/// The variance that a second adds to the delay of both directions, in squared deviations.
pub(super) const DELAY_WALK: f64 = 0.005;
/// A step is assumed to be at least so many deviations.
pub(super) const LEAST_STEP: f64 = 2.0;
/// A suspected event is forgotten in so long, unless it comes to have this probability.
pub(super) const EVENT_LIFE: f64 = 10.0;
pub(super) const CERTAIN: f64 = 0.98;
/// A path counts e times less for the level if it is longer by this and a deviation.
pub(super) const QUEUE: f64 = 3.0;
/// The variance of the level, as a share of that of the asymmetries which it averages.
pub(super) const LEVEL_DOUBT: f64 = 0.3;
/// No link is quite the model. True errors are so many times those that the filter expects.
pub(super) const UNMODELLED: f64 = 1.2;

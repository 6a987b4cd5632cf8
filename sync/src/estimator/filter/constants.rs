//! Every number that the filter assumes. `docs/estimator.md` explains the model.
//!
//! Offsets are in microseconds and times in seconds, so rates are in ppm.

macro_rules! tunable {
    ($($(#[$doc:meta])* $name:ident = $value:expr;)*) => {
        $($(#[$doc])* #[allow(dead_code)] pub(super) static $name: std::sync::LazyLock<f64> = std::sync::LazyLock::new(|| {
            std::env::var(stringify!($name)).map_or($value, |v| v.parse().unwrap())
        });)*
    };
}

/// How fast two crystals part: the variance that a second adds to their rate, and to its drift.
#[derive(Clone, Copy, Default)]
pub(super) struct Crystal {
    pub walk: f64,
    pub heating: f64,
}

/// From crystals in a thermostat to ones under a hair drier.
pub(super) const CRYSTALS: [Crystal; 9] = [
    Crystal { walk: 1e-9, heating: 1e-12 },
    Crystal { walk: 0.0, heating: 3e-9 },
    Crystal { walk: 0.0, heating: 2e-7 },
    Crystal { walk: 0.0, heating: 5e-6 },
    Crystal { walk: 0.0, heating: 1e-4 },
    Crystal { walk: 1e-5, heating: 0.0 },
    Crystal { walk: 2e-4, heating: 0.0 },
    Crystal { walk: 4e-3, heating: 1e-6 },
    Crystal { walk: 5e-2, heating: 1e-2 },
];

pub(super) const BATCH: usize = 3;
pub(super) const BATCH_LIFE: f64 = 1.5;
pub(super) const KNOWN: u32 = 8;
pub(super) const RESOLUTION: f64 = 0.005;
tunable! {
    DRIFT_LIFE = 150.0;
    CRYSTAL_LIFE = 2000.0;
    USUAL_RATE = 60.0;
    WILD_RATE = 1e5;
    STEP_CHANCE = 1e-4;
    KICK_CHANCE = 1e-5;
    HEAT_CHANCE = 1e-3;
    HEAT = 0.03;
    LEAST_STEP = 2.0;
    EVENT_LIFE = 10.0;
    CERTAIN = 0.99;
    FAST = 2.5;
    SLOW = 30.0;
    KERNEL = 0.4;
    WOBBLE_MEMORY = 600.0;
    WOBBLE_HASTE = 6.0;
    WOBBLE_AGE = 10.0;
    FIRST_FAST = 1.0;
    FIRST_SLOW = 0.0;
    OTHER = 0.0;
    NOISE_MEMORY = 60.0;
    NOISE_HASTE = 2.0;
    NEGLIGIBLE = 3e-3;
    REVIVAL = 1e-4;
    OUTLIERS = 3e-3;
    LEAN = 2.0;
    STEADIER = 0.93;
    STATISTIC_MEMORY = 200.0;
    LEVEL_MEMORY = 600.0;
    QUEUE = 4.0;
    POOL = 0.7;
    REFERENCE_BIAS = 20.0;
    LEVEL_DOUBT = 0.3;
    NOISE_FACTOR = 1.0;
    DISCOUNT = 1.0;
    TIE = 0.0;
    DELAY_WALK = 1e-4;
    LUCK = 0.8;
    PRIOR = 1.0;
    HARM = 0.0;
    C0 = 1.0;
    JERK = 0.0;
    NB = 16.0;
    NE = 3.0;
    SIG = 3.5;
    SIGS = 3.5;
    ROUND = 20.0;
    CLIP = 2.5;
    WIDE = 0.05;
    YOUTH = 10.0;
    ACLIP = 9.0;
    HAMPEL = 4.0;
    STEP_AGE = 0.0;
    DROP = 1.0;
    RAISE = 1.0;
    OF = -1.0;
    OS = 0.0;
    OWN = 1.0;
    KEEP = 0.0;
}

//! The words by which a header tells what a column holds.

pub const PHASE: [&str; 9] =
    ["phase", "offset", "error", "te", "tie", "x", "diff", "delta", "deviation"];
pub const FREQUENCY: [&str; 8] = ["freq", "frequency", "hz", "khz", "mhz", "ghz", "ppm", "ppb"];
pub const VOLTAGE: [&str; 5] = ["v", "mv", "volt", "volts", "voltage"];
pub const COUNT: [&str; 8] = ["index", "i", "n", "sample", "seq", "sequence", "row", "pulse"];
pub const TIME: [&str; 12] = [
    "time",
    "t",
    "timestamp",
    "ts",
    "date",
    "datetime",
    "mjd",
    "jd",
    "epoch",
    "elapsed",
    "unix",
    "utc",
];
pub const SOURCE: [&str; 20] = [
    "node",
    "host",
    "hostname",
    "source",
    "peer",
    "server",
    "device",
    "dev",
    "clock",
    "instance",
    "channel",
    "board",
    "sensor",
    "interface",
    "port",
    "address",
    "ip",
    "name",
    "id",
    "run",
];
/// The label of a row that sums up the others.
pub const TOTAL: [&str; 10] =
    ["total", "totals", "sum", "average", "avg", "mean", "median", "min", "max", "stdev"];
const VALUE: [&str; 4] = ["value", "values", "reading", "data"];

/// The words of a name, in lower case: `offsetNs` and `Offset [ns]` give the same.
pub fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (c, before) in name.chars().zip([' '].into_iter().chain(name.chars())) {
        spaced.extend((c.is_uppercase() && before.is_lowercase()).then_some(' '));
        spaced.extend(c.to_lowercase());
    }
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|w| !w.is_empty()).map(Into::into).collect()
}

pub fn is_unit(word: &str) -> bool {
    word.parse::<crate::TimeUnit>().is_ok() || matches!(word, "hz" | "ppm" | "ppb" | "v")
}

/// Whether `name` has a word that headers use.
pub fn is_known(name: &str) -> bool {
    let lists: [&[&str]; 6] = [&PHASE, &FREQUENCY, &COUNT, &TIME, &SOURCE, &VALUE];
    words(name)
        .iter()
        .any(|word| is_unit(word) || lists.iter().any(|list| list.contains(&word.as_str())))
}

//! The host's name, its model and its source of randomness.

use std::io;

/// The host's name, or `localhost` if it has none. Cloned hosts share one, so it is no identity.
pub fn host_name() -> String {
    let name = nix::unistd::gethostname().ok().filter(|name| !name.is_empty());
    name.map_or_else(|| "localhost".into(), |name| name.to_string_lossy().into_owned())
}

/// The host's model as its firmware names it, such as `Raspberry Pi 4 Model B Rev 1.4`.
pub fn board() -> Option<String> {
    let read = |path| {
        let text = std::fs::read_to_string(path).ok()?;
        Some(text.trim_matches(['\0', '\n', ' ']).to_owned()).filter(|model| !model.is_empty())
    };
    read("/sys/firmware/devicetree/base/model").or_else(|| read("/sys/class/dmi/id/product_name"))
}

/// Fills `bytes` with randomness that is fit for keys. Early in boot it waits for entropy.
pub fn random_bytes(bytes: &mut [u8]) -> io::Result<()> {
    Ok(getrandom::fill(bytes)?)
}

/// How far this process's time namespace shifts `CLOCK_MONOTONIC_RAW`.
pub(crate) fn namespace_offset() -> macrotick_timebase::Span {
    use macrotick_timebase::Span;
    let offsets = std::fs::read_to_string("/proc/self/timens_offsets").unwrap_or_default();
    let mut numbers = offsets.split_whitespace().skip(1).map(|word| word.parse().unwrap_or(0));
    Span::from_secs(numbers.next().unwrap_or(0)) + Span::from_nanos(numbers.next().unwrap_or(0))
}

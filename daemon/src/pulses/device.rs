//! What inputs and outputs share: a device may be missing, and its state is told once.

use std::time::Duration;

use macrotick_client::status::Link;

/// How often a missing device is looked for.
pub(crate) const RETRY: Duration = Duration::from_millis(500);

pub(crate) fn link(name: impl ToString, up: bool, detail: &str) -> Link {
    let mut link = Link::default();
    (link.name, link.up, link.detail) = (name.to_string(), up, detail.into());
    link
}

/// Records what the device is, or why it cannot be used, and logs any change.
pub(crate) fn note(link: &mut Link, state: Result<String, String>) {
    let up = state.is_ok();
    let detail = state.unwrap_or_else(|why| format!("waiting: {why}"));
    if (link.up, &link.detail) == (up, &detail) {
        return;
    }
    if up {
        tracing::info!("{} is up: {detail}", link.name);
    } else {
        tracing::warn!("{} is down: {detail}", link.name);
    }
    (link.up, link.detail) = (up, detail);
}

//! Reloads the running daemon's keys, and watches who can read them.

use std::fs;
use std::os::unix::fs::MetadataExt;

use macrotick_client::status::Status;

use crate::access::own_group;
use crate::config::{Settings, fingerprint};
use crate::trouble::Trouble;

#[derive(Default)]
pub(crate) struct Keyring {
    exposed: Trouble,
    refused: Trouble,
}

impl Keyring {
    pub fn new(settings: &Settings) -> Self {
        let keyring = Self::default();
        keyring.exposed.set(exposure(settings));
        keyring
    }

    /// The keys go into `settings`, from which the node is made again after a suspend. Says why not.
    pub fn reload(&self, settings: &mut Settings) -> Option<String> {
        let failure = settings.read_keys().err();
        if failure.is_none() {
            tracing::info!("keys reloaded, the first sends: {}", fingerprints(settings).join(", "));
        }
        let warning =
            |error| format!("The keys were not reloaded, and the old ones stay: {error}.");
        self.refused.set(failure.map(warning));
        self.exposed.set(exposure(settings));
        self.refused.get()
    }

    pub fn describe(&self, settings: &Settings, status: &mut Status) {
        status.keys = fingerprints(settings);
        status.warnings.extend(self.refused.get().into_iter().chain(self.exposed.get()));
    }
}

fn fingerprints(settings: &Settings) -> Vec<String> {
    [&settings.node.key].into_iter().chain(&settings.node.accepted_keys).map(fingerprint).collect()
}

/// The daemon's own group may read the file: that is how root shares it with the service.
fn exposure(settings: &Settings) -> Option<String> {
    let (path, file) = (settings.key_file.display(), fs::metadata(&settings.key_file).ok()?);
    let (bits, regroup) = match own_group() {
        // Closing the file to its group could lock out a daemon that is not its owner.
        Ok(own) if own != file.gid() => (0o066, format!("chgrp {own} {path} && ")),
        _ => (0o006, String::new()),
    };
    (file.mode() & bits != 0).then(|| {
        format!(
            "Other users can read or change the key file, and so set the cluster's time. Run \
             `{regroup}chmod o-rw {path}`, and reload."
        )
    })
}

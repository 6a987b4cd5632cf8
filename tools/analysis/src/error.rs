//! Why a record cannot be analysed.

/// Why a record cannot be analysed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// No flag would help.
    #[error("{0}")]
    Unusable(String),
    /// A flag, which the message names, is missing or wrong.
    #[error("{0}")]
    Usage(String),
    /// The input cannot be read or decompressed.
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

/// The result of reading or analysing.
pub type Result<T> = std::result::Result<T, Error>;

/// Text from a file, made short and harmless to a terminal.
pub(crate) fn excerpt(text: &str) -> String {
    let harmless = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    harmless.take(64).collect()
}

/// The first of `names`, to choose from.
pub(crate) fn list(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut names = names.into_iter();
    let mut shown: Vec<_> = names.by_ref().take(20).map(|name| excerpt(name.as_ref())).collect();
    shown.extend(Some(names.count()).filter(|&more| more > 0).map(|more| format!("{more} more")));
    shown.join(", ")
}

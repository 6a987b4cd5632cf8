//! The page as a file: making one, and telling whether one can be used.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;

use super::mapped::{FULL_SIZE, MappedPage, SIZE};
use super::{PageError, VERSION};

const MAGIC: [u8; 8] = *b"MACROTIK";
const BOOT_ID: &str = "/proc/sys/kernel/random/boot_id";
const MODE: u32 = 0o644;

/// Magic, version, and the two halves of the boot id.
type Identity = [[u8; 8]; 4];

fn own_identity() -> io::Result<Identity> {
    let unknown = |cause: &dyn std::fmt::Display| io::Error::other(format!("{BOOT_ID}: {cause}"));
    let text = fs::read_to_string(BOOT_ID).map_err(|cause| unknown(&cause))?;
    let boot = u128::from_str_radix(&text.trim().replace('-', ""), 16);
    let boot = boot.map_err(|cause| unknown(&cause))?.to_be_bytes();
    let halves = boot.as_chunks().0;
    Ok([MAGIC, VERSION.to_ne_bytes(), halves[0], halves[1]])
}

/// Maps the page for a reader.
pub(super) fn open(path: &Path) -> Result<MappedPage, PageError> {
    // Opening a FIFO would otherwise wait for ever.
    let file = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path);
    let file = file.map_err(|cause| match cause.kind() {
        io::ErrorKind::NotFound => PageError::Missing { path: path.into() },
        _ => unreadable(path, cause),
    })?;
    check(&file, path)?;
    MappedPage::read_only(&file).map_err(|cause| unreadable(path, cause))
}

/// Maps the page for the writer: the existing one if possible, so that its readers carry on.
pub(super) fn reuse_or_create(path: &Path) -> io::Result<(File, MappedPage)> {
    let flags = libc::O_NONBLOCK | libc::O_NOFOLLOW;
    let file = match File::options().read(true).write(true).custom_flags(flags).open(path) {
        Ok(file) if check(&file, path).is_ok() => file,
        _ => create(path, own_identity()?.as_flattened().to_vec())?,
    };
    // A page of release 0.1.0 has no annexes.
    let size = usize::try_from(file.metadata()?.len()).unwrap_or(FULL_SIZE).min(FULL_SIZE);
    file.write_all_at(&vec![0; FULL_SIZE - size], size as u64)?;
    // The umask must not keep other users from reading the time.
    file.set_permissions(Permissions::from_mode(MODE))?;
    let mapped = MappedPage::writable(&file)?;
    Ok((file, mapped))
}

/// Puts a copy of `own` at `path`, unless that is still `own` itself.
pub(super) fn restore(path: &Path, own: &File) -> io::Result<Option<(File, MappedPage)>> {
    let identity = |file: fs::Metadata| (file.dev(), file.ino());
    if fs::metadata(path).map(identity).ok() == Some(identity(own.metadata()?)) {
        return Ok(None);
    }
    let mut content = vec![0; FULL_SIZE];
    own.read_exact_at(&mut content, 0)?;
    drop(create(path, content)?);
    reuse_or_create(path).map(Some)
}

/// Renames a complete page into place. Shortening the old file would crash whoever has it mapped.
fn create(path: &Path, mut content: Vec<u8>) -> io::Result<File> {
    // Every byte is written, so that a full disk is an error here and not a SIGBUS later.
    content.resize(FULL_SIZE, 0);
    let draft = path.with_extension("new");
    // A leftover that cannot be removed makes the next call fail.
    let _ = fs::remove_file(&draft);
    let mut file =
        File::options().read(true).write(true).create_new(true).mode(MODE).open(&draft)?;
    file.write_all(&content)?;
    fs::rename(&draft, path)?;
    Ok(file)
}

fn check(file: &File, path: &Path) -> Result<(), PageError> {
    let failed = |cause| unreadable(path, cause);
    let metadata = file.metadata().map_err(failed)?;
    let mut found = Identity::default();
    if metadata.is_file() && metadata.len() >= size_of::<Identity>() as u64 {
        file.read_exact_at(found.as_flattened_mut(), 0).map_err(failed)?;
    }
    let (version, path) = (u64::from_ne_bytes(found[1]), path.into());
    if found[0] == MAGIC && version != VERSION {
        Err(PageError::Version { path, found: version })
    } else if found[0] != MAGIC || metadata.len() < SIZE as u64 {
        Err(PageError::NotAPage { path })
    } else if found != own_identity().map_err(failed)? {
        Err(PageError::EarlierBoot { path })
    } else {
        Ok(())
    }
}

fn unreadable(path: &Path, cause: io::Error) -> PageError {
    PageError::Unreadable { path: path.into(), cause }
}

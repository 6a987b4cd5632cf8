//! The guest's root file system.

use std::env;
use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{Run, binary};

/// The harness needs these with options that busybox lacks.
const TOOLS: [&str; 11] = [
    "chrt", "setpriv", "timeout", "ip", "nsenter", "unshare", "sh", "mount", "env", "chronyd",
    "chronyc",
];

/// Writes an initramfs in `dir` that runs one test of this program, and then ends the machine.
pub(super) fn build(dir: &Path, test: &str) -> PathBuf {
    let root = dir.join("root");
    for folder in ["bin", "dev", "etc", "proc", "sys", "tmp"] {
        fs::create_dir_all(root.join(folder)).expect("a folder of the image");
    }
    for tool in TOOLS.into_iter().chain(["busybox"]) {
        install(&root, &find(tool), tool);
    }
    fs::write(root.join("etc/passwd"), "root:x:0:0::/:/bin/sh\n").expect("a list of users");
    install(&root, binary(), "macrotick");
    install(&root, &env::current_exe().expect("the path of this program"), "tests");
    // Debug information is most of their size, and the guest is slow to unpack it.
    Command::new("strip").args(["bin/macrotick", "bin/tests"]).current_dir(&root).run();

    let init = root.join("init");
    fs::write(&init, include_str!("../../vm/init").replace("@TEST@", test)).expect("init");
    fs::set_permissions(&init, PermissionsExt::from_mode(0o755)).expect("an executable init");

    let image = dir.join("initramfs");
    Command::new("sh")
        .args(["-c", "find . | cpio --quiet --create --format=newc --owner=0:0"])
        .current_dir(&root)
        .stdout(File::create(&image).expect("the image"))
        .run();
    image
}

fn find(tool: &str) -> PathBuf {
    let path = env::var_os("PATH").unwrap_or_default();
    let found = env::split_paths(&path).map(|dir| dir.join(tool)).find(|file| file.is_file());
    found.unwrap_or_else(|| panic!("{tool} is not installed; .ci/run installs it"))
}

/// Copies a program with its shared libraries.
fn install(root: &Path, program: &Path, name: &str) {
    fs::copy(program, root.join("bin").join(name)).expect("a copy of a program");
    // It fails for a static program, which needs no libraries.
    let listing = Command::new("ldd").arg(program).output().expect("ldd").stdout;
    for word in String::from_utf8_lossy(&listing).split_whitespace() {
        if let Some(copy) = word.strip_prefix('/').map(|path| root.join(path)) {
            fs::create_dir_all(copy.parent().expect("a library's folder")).expect("a folder");
            fs::copy(word, copy).expect("a copy of a library");
        }
    }
}

//! Another program that runs beside a test.

use std::ffi::OsStr;
use std::process::{Child, Command, Stdio};

use crate::Host;

/// A process that is killed when dropped, or when the thread that started it ends.
pub struct Background(Child);

impl Background {
    /// Starts `program`, with whatever `prepare` adds to its command.
    pub fn start(
        program: impl AsRef<OsStr>,
        prepare: impl FnOnce(&mut Command) -> &mut Command,
    ) -> Self {
        Self::under(Command::new("setpriv"), program, prepare)
    }

    /// Starts `program` on `host`. It cannot set the clock, which every host shares with the machine.
    pub fn start_on(
        host: &Host,
        program: impl AsRef<OsStr>,
        prepare: impl FnOnce(&mut Command) -> &mut Command,
    ) -> Self {
        let mut setpriv = host.command("setpriv");
        setpriv.args(["--bounding-set", "-sys_time", "--inh-caps", "-sys_time"]);
        Self::under(setpriv, program, prepare)
    }

    fn under(
        mut setpriv: Command,
        program: impl AsRef<OsStr>,
        prepare: impl FnOnce(&mut Command) -> &mut Command,
    ) -> Self {
        setpriv.args(["--pdeathsig", "KILL"]).arg(program).stdin(Stdio::null());
        Self(prepare(&mut setpriv).spawn().expect("setpriv, from util-linux"))
    }

    /// Its process id.
    pub fn id(&self) -> u32 {
        self.0.id()
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        // A panic here could hide the one that is being reported.
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

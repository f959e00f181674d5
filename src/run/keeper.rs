//! A second process that cleans up if the command is killed, which SIGKILL leaves it no time to do itself.
//!
//! The keeper reads the emulator's id from a pipe. The command kills it when all is done, so the pipe ends only if
//! the command has died.

use std::fs;
use std::io::{self, Read, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use super::process::FILES;

pub struct Keeper(Child);

impl Keeper {
    /// `command` must call [`keep`] with the argument that is added to it.
    pub fn start(mut command: Command, folder: &Path) -> io::Result<Self> {
        // In a group of its own, it outlives a signal to the command's whole group.
        command.arg(folder).process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        command.spawn().map(Self)
    }

    pub fn watch(&mut self, emulator: &Child) {
        if let Some(pipe) = &mut self.0.stdin {
            // The program can run without a keeper.
            let _ = pipe.write_all(&emulator.id().to_ne_bytes());
        }
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        if self.0.kill().is_ok() {
            let _ = self.0.wait();
        }
    }
}

/// The keeper's whole work. There is nobody left to tell of a failure.
pub fn keep(folder: &Path) {
    let mut id = [0; 4];
    let has_started = io::stdin().read_exact(&mut id).is_ok();
    let _ = io::copy(&mut io::stdin(), &mut io::sink());
    let id = i32::from_ne_bytes(id);
    if has_started
        && id > 1
        && let Some(emulator) = Pid::from_raw(id)
    {
        let _ = kill_process(emulator, Signal::KILL);
    }
    for name in FILES {
        let _ = fs::remove_file(folder.join(name));
    }
    let _ = fs::remove_dir(folder);
}

//! Runs someone's command once, for a limited time.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// No more of what it prints is read. The memory of the largest file takes a fraction of this.
const MAX_OUTPUT: u64 = 256 << 20;
const LONGEST_PAUSE: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum End {
    Status(i32),
    Signal(i32),
    TimedOut,
}

pub struct Attempt {
    pub end: End,
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
}

/// Its output goes to files, since a process that it leaves behind would keep a pipe open.
pub fn run(command: &mut Command, limit: Duration, is_interrupted: &AtomicBool) -> io::Result<Attempt> {
    let (stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
    command.stdin(Stdio::null()).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?);
    #[cfg(target_os = "linux")]
    std::os::unix::process::CommandExt::process_group(command, 0);
    let (mut child, start) = (command.spawn()?, Instant::now());
    let end = loop {
        if let Some(status) = child.try_wait()? {
            break end_of(status);
        }
        let is_flooding = stdout.metadata()?.len().max(stderr.metadata()?.len()) > MAX_OUTPUT;
        if start.elapsed() > limit || is_flooding || is_interrupted.load(Ordering::Relaxed) {
            kill(&mut child)?;
            break End::TimedOut;
        }
        std::thread::sleep((start.elapsed() / 8).clamp(Duration::from_micros(200), LONGEST_PAUSE));
    };
    Ok(Attempt { end, stdout: contents(stdout)?, stderr: contents(stderr)? })
}

fn end_of(status: ExitStatus) -> End {
    #[cfg(unix)]
    if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
        return End::Signal(signal);
    }
    status.code().map_or(End::Signal(0), End::Status)
}

/// With all that it has started, such as the emulator behind a script.
fn kill(child: &mut Child) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::kill_process_group(rustix::process::Pid::from_child(child), rustix::process::Signal::KILL);
    child.kill()?;
    child.wait().map(drop)
}

fn contents(mut file: File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.take(MAX_OUTPUT).read_to_end(&mut bytes)?;
    Ok(bytes)
}

//! The signals that one process sends to another go to the program, which may have a handler for them. If any other
//! ends the command, the keeper ends the program.

use std::io::{self, IsTerminal, Read};
use std::os::unix::net::UnixStream;

use rustix::process::{Pid, Signal, kill_process};

pub fn pass_on(pid: u32) {
    let Some(pid) = i32::try_from(pid).ok().and_then(Pid::from_raw) else { return };
    // A terminal has sent its signals to the program too.
    let has_terminal = io::stdin().is_terminal() || io::stderr().is_terminal();
    for signal in [Signal::TERM, Signal::HUP, Signal::INT, Signal::QUIT, Signal::USR1, Signal::USR2, Signal::ALARM] {
        let is_sent_already = has_terminal && [Signal::INT, Signal::QUIT].contains(&signal);
        // If this fails, the signal ends this command as it would any other.
        let _ = catch(signal, (!is_sent_already).then_some(pid));
    }
}

fn catch(signal: Signal, send_to: Option<Pid>) -> io::Result<()> {
    let (mut caught, handler) = UnixStream::pair()?;
    std::thread::Builder::new().spawn(move || {
        while caught.read_exact(&mut [0]).is_ok() {
            if let Some(pid) = send_to {
                // It may have ended already.
                let _ = kill_process(pid, signal);
            }
        }
    })?;
    signal_hook::low_level::pipe::register(signal.as_raw(), handler).map(drop)
}

//! `flatlink run`

#[cfg(target_os = "linux")]
mod explain;
#[cfg(target_os = "linux")]
mod session;
#[cfg(target_os = "linux")]
mod signals;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use super::flags::target_parser;
use crate::image::Target;

#[derive(clap::Args)]
pub struct Run {
    /// When the program ends, print the most stack that it has used
    #[arg(long)]
    measure_stack: bool,
    /// The image's CPU; without this it is the debug file's, or is guessed
    #[arg(long, value_parser = target_parser())]
    target: Option<Target>,
    /// The model of CPU for QEMU to emulate
    #[arg(long, value_name = "MODEL")]
    cpu: Option<String>,
    /// Where to find the function in which the program faults [default: IMAGE.gdb]
    #[arg(long, value_name = "PATH")]
    debug_file: Option<PathBuf>,
    /// Look in this folder first for the absolute paths that the program opens
    #[arg(long, value_name = "DIR")]
    root: Option<PathBuf>,
    /// The program's name for itself [default: IMAGE]
    #[arg(long, value_name = "NAME")]
    argv0: Option<OsString>,
    /// Be the process that cleans up after a run that is killed. IMAGE is that run's temporary folder
    #[arg(long, hide = true)]
    keeper: bool,
    /// A bFLT, and then its arguments
    #[arg(required = true, trailing_var_arg = true, value_names = ["IMAGE", "ARGS"], num_args = 1..)]
    command: Vec<OsString>,
}

impl Run {
    pub fn run(self) -> ExitCode {
        #[cfg(target_os = "linux")]
        let status = session::run(&self);
        #[cfg(not(target_os = "linux"))]
        let status: crate::error::Result<u8> =
            Err(crate::error::Error::usage("qemu-user runs on Linux only").help("use a Linux container"));
        status.map_or_else(|error| super::finish(Err(error)), ExitCode::from)
    }
}

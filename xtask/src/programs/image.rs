//! A linked program, and how it is booted.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use flatlink_rig::{Board, Placement, boot, boot_and_count};

use super::linker::Linker;
use super::program::{Program, Start};

/// Where a bFLT's header has the start of data and its flags, and the flag that makes Linux copy text.
const DATA_START_OFFSET: usize = 12;
const FLAGS_OFFSET: usize = 36;
const FLAG_RAM: u32 = 1;

/// Something that boots a board with an init and further files.
type Boot<T> = fn(Board, &[u8], &[(&str, &[u8])]) -> Result<T>;

pub struct Image {
    pub program: &'static Program,
    pub board: Board,
    pub placement: Placement,
    pub linker: Linker,
    pub bytes: Vec<u8>,
    pub debug_file: PathBuf,
}

impl Image {
    /// The header must have the placement that was asked for, and the program must do what is expected.
    pub fn check(&self) -> Result<()> {
        let placement = if self.header_word(FLAGS_OFFSET)? & FLAG_RAM == 0 { Placement::Xip } else { Placement::Ram };
        ensure!(placement == self.placement, "its header says {}, not {}", placement.name(), self.placement.name());
        self.program.check(&self.start(boot)?)
    }

    /// With the header.
    pub fn text_size(&self) -> Result<u64> {
        self.header_word(DATA_START_OFFSET).map(u64::from)
    }

    fn header_word(&self, offset: usize) -> Result<u32> {
        Ok(u32::from_be_bytes(*self.bytes.get(offset..).and_then(<[u8]>::first_chunk).context("it has no header")?))
    }

    /// How many instructions the program executes, from its entry point to its exit.
    pub fn instructions(&self) -> Result<u64> {
        let (outcome, count) = self.start(boot_and_count)?;
        self.program.check(&outcome)?;
        Ok(count)
    }

    fn start<T>(&self, boot: Boot<T>) -> Result<T> {
        match self.program.start {
            Start::Init(files) => boot(self.board, &self.bytes, files),
            Start::Script(script) => {
                boot(self.board, script.as_bytes(), &[(&format!("/bin/{}", self.program.name), &self.bytes)])
            }
        }
    }
}

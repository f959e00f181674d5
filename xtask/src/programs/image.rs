//! A linked program, and how it is booted.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use flatlink_rig::{Board, Placement, boot, boot_and_count};

use super::linker::Linker;
use super::program::Program;

/// Where a bFLT's header has the start of data, the stack's size and its flags, and the flag that makes Linux copy text.
const DATA_START_OFFSET: usize = 12;
pub const STACK_OFFSET: usize = 24;
const FLAGS_OFFSET: usize = 36;
const FLAG_RAM: u32 = 1;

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
        let placement =
            if header_word(&self.bytes, FLAGS_OFFSET)? & FLAG_RAM == 0 { Placement::Xip } else { Placement::Ram };
        ensure!(placement == self.placement, "its header says {}, not {}", placement.name(), self.placement.name());
        self.program.check(&self.program.boot_with(boot, self.board, &self.bytes)?)
    }

    /// With the header.
    pub fn text_size(&self) -> Result<u64> {
        header_word(&self.bytes, DATA_START_OFFSET).map(u64::from)
    }

    /// How many instructions the program executes, from its entry point to its exit.
    pub fn instructions(&self) -> Result<u64> {
        let (outcome, count) = self.program.boot_with(boot_and_count, self.board, &self.bytes)?;
        self.program.check(&outcome)?;
        Ok(count)
    }
}

/// The word at `offset` in the header of a bFLT.
pub fn header_word(image: &[u8], offset: usize) -> Result<u32> {
    Ok(u32::from_be_bytes(*image.get(offset..).and_then(<[u8]>::first_chunk).context("it has no header")?))
}

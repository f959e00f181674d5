//! The linkers that `link` is timed beside.

use std::path::PathBuf;

use anyhow::Result;
use flatlink_rig::{Board, cached, conda};

use super::inputs::Input;
use super::measure::Job;
use crate::support::{cargo, run_visibly};

const WILD_VERSION: &str = "0.10.0";

#[derive(Clone, Copy)]
pub enum Peer {
    GnuLd,
    Lld,
    Mold,
    Wild,
}

impl Peer {
    pub const ALL: [Self; 4] = [Self::GnuLd, Self::Lld, Self::Mold, Self::Wild];

    pub fn name(self) -> &'static str {
        match self {
            Self::GnuLd => "GNU ld",
            Self::Lld => "lld",
            Self::Mold => "mold",
            Self::Wild => "wild",
        }
    }

    /// None if it does not link for that CPU. The first call installs it in the cache.
    pub fn link(self, input: &Input) -> Result<Option<Job>> {
        // mold and wild would leave a child to finish, which would slow the next job.
        let (program, options) = match self {
            Self::GnuLd => (input.gnu_ld.clone(), ""),
            Self::Lld if input.board != Board::M68k => (conda::lld()?, ""),
            Self::Mold => (conda::mold()?, "--no-fork"),
            Self::Wild if input.board == Board::Riscv64 => (wild()?, "--no-fork"),
            Self::Lld | Self::Wild => return Ok(None),
        };
        let output = self.name().replace(' ', "-");
        Ok(Some(input.job(&program, &format!("@link.rsp {options} -o by-{output}"))))
    }
}

fn wild() -> Result<PathBuf> {
    let folder = cached("wild", WILD_VERSION, |folder| {
        run_visibly(
            cargo().args(["install", "wild-linker", "--locked", "--version", WILD_VERSION, "--root"]).arg(folder),
        )
    })?;
    Ok(folder.join("bin/wild"))
}

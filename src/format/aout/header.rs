//! The eight words that start a file, in the CPU's byte order, and the layout that follows from them.

use serde::{Deserialize, Serialize};

use super::cpus::{MACHINES, NAMES};
use crate::error::{Error, Result};
use crate::format::record::{Record, record};
use crate::format::report::Finding;
use crate::image::Target;

pub const SIZE: u64 = Stored::SIZE as u64;
pub const PAGE: u64 = 4096;
/// Linux rounds the address of data up to this, and ZMAGIC's text starts here in the file.
const BLOCK: u64 = 1024;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[allow(clippy::enum_variant_names)]
pub enum Magic {
    /// Data follows text at once, and text is writable.
    Omagic = 0o407,
    /// Data starts on a new page.
    Nmagic = 0o410,
    /// Text and data are whole pages.
    Zmagic = 0o413,
    /// So they are here, with the header in text and nothing at address 0.
    Qmagic = 0o314,
}

impl Magic {
    pub const ALL: [Self; 4] = [Self::Omagic, Self::Nmagic, Self::Zmagic, Self::Qmagic];

    pub fn name(self) -> String {
        format!("{self:?}").to_uppercase()
    }

    pub fn is_paged(self) -> bool {
        matches!(self, Self::Zmagic | Self::Qmagic)
    }

    pub fn text_address(self) -> u64 {
        if self == Self::Qmagic { PAGE } else { 0 }
    }

    /// The first address in text that is not the header's.
    pub fn code_address(self) -> u64 {
        if self == Self::Qmagic { PAGE + SIZE } else { 0 }
    }

    pub fn text_offset(self) -> u64 {
        match self {
            Self::Omagic | Self::Nmagic => SIZE,
            Self::Zmagic => BLOCK,
            Self::Qmagic => 0,
        }
    }

    /// What we pad text to. With whole pages, every loader agrees on the address of data.
    pub fn data_alignment(self) -> u64 {
        if self == Self::Omagic { 4 } else { PAGE }
    }
}

record! {
    /// The header on disk.
    struct Stored {
        /// The magic number in the low half, and above it the machine type and flags, a byte each.
        info: u32,
        text: u32,
        data: u32,
        bss: u32,
        symbols: u32,
        entry: u32,
        relocations: [u32; 2],
    }
}

/// What the header means. Sizes are in bytes, and wide enough that sums of them cannot overflow.
#[derive(Debug, Clone, Copy)]
pub struct Header {
    pub target: Target,
    pub magic: Magic,
    pub text: u64,
    pub data: u64,
    pub bss: u64,
    pub symbols: u64,
    pub entry: u64,
    /// Those of text, and those of data.
    pub relocations: [u64; 2],
}

impl Header {
    pub fn identify(file: &[u8]) -> Result<(Target, Magic), Finding> {
        let mut finding = Finding::error("magic", "the file does not start with OMAGIC, NMAGIC, ZMAGIC or QMAGIC");
        for (target, machines) in MACHINES {
            let word = target.endian.read(file.get(..4).unwrap_or_default());
            let Some(magic) = Magic::ALL.into_iter().find(|&magic| magic as u64 == word & 0xffff) else { continue };
            let machine = (word >> 16) as u8;
            if machines.contains(&machine) {
                return Ok((target, magic));
            }
            finding = Finding::error("machine", format!("the machine type is {machine}, not Linux's {NAMES}"));
        }
        Err(finding)
    }

    pub fn parse(file: &[u8]) -> Result<Self, Finding> {
        let (target, magic) = Self::identify(file)?;
        let stored = Stored::read_header(file, target.endian)?;
        Ok(Self {
            target,
            magic,
            text: stored.text.into(),
            data: stored.data.into(),
            bss: stored.bss.into(),
            symbols: stored.symbols.into(),
            entry: stored.entry.into(),
            relocations: stored.relocations.map(u64::from),
        })
    }

    /// Writes it over the start of `file`.
    pub fn store(&self, file: &mut [u8]) -> Result<()> {
        let Some((_, machines)) = MACHINES.iter().find(|(target, _)| *target == self.target) else {
            return Err(Error::internal("an a.out is being written for a CPU that has none"));
        };
        let word = |size: u64| u32::try_from(size).map_err(|_| Error::internal("a part of an a.out takes 4 GiB"));
        let stored = Stored {
            info: u32::from(machines[0]) << 16 | self.magic as u32,
            text: word(self.text)?,
            data: word(self.data)?,
            bss: word(self.bss)?,
            symbols: word(self.symbols)?,
            entry: word(self.entry)?,
            relocations: [word(self.relocations[0])?, word(self.relocations[1])?],
        };
        file[..Stored::SIZE].copy_from_slice(&stored.encode(self.target.endian));
        Ok(())
    }

    pub fn text_end(&self) -> u64 {
        self.magic.text_address() + self.text
    }

    pub fn data_address(&self) -> u64 {
        self.text_end().next_multiple_of(if self.magic == Magic::Omagic { 1 } else { BLOCK })
    }

    pub fn bss_address(&self) -> u64 {
        self.data_address() + self.data
    }

    pub fn end(&self) -> u64 {
        self.bss_address() + self.bss
    }
}

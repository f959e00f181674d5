//! The CPUs that have bFLT, and how each one's loaders differ.

mod arm;
mod blackfin;
mod h8300;
mod m68k;
mod microblaze;
mod nios2;
mod riscv;
mod sh;
mod sparc;
mod v850;
mod xtensa;

use super::BfltLoader::{self, Linux, QemuUser};
use super::file::File;
use super::header::Header;
use super::kinds::{Entries, Kind};
use crate::format::report::Finding;
use crate::image::{Cpu, Target};

/// bFLT on one CPU.
pub struct Port {
    pub loaders: &'static [BfltLoader],
    /// The table entries that Linux knows.
    pub entries: &'static Entries,
    /// The register in which these loaders pass the address of data.
    pub data_register: Option<(&'static str, &'static [BfltLoader])>,
    /// Code finds its data by its distance unless it is rewritten, so Linux puts nothing between the two.
    pub data_follows_text: bool,
    /// Linux skips two GOT slots that are reserved for a dynamic linker, the first of them all ones.
    pub skips_reserved_slots: bool,
    /// The start-up routine works under Linux, and not only under QEMU.
    pub has_startup_on_linux: bool,
    /// In revision 2, an entry's offset counts from text, and not from data.
    pub old_entries_count_from_text: bool,
    /// A shared library's code can find its own data.
    pub finds_own_data: bool,
    /// How to compile code that refers to a shared library.
    pub library_flags: &'static str,
    /// The bits of an entry that `flthdr` takes for its address.
    pub listed_bits: u32,

    /// Its commonest instructions, from which a reader guesses the CPU.
    pub signs: &'static [Sign],
    pub may_start_odd: bool,
    /// Tells a relative with the same signs, given the file and a sample of its text.
    pub refine_guess: Option<fn(&File<'_>, &[u8]) -> Guess>,
    /// Its own rules for a header, given the [size in the entry code](super::verify::size_in_entry).
    pub check_header: fn(&Header, Option<u64>) -> Vec<Finding>,
    /// Those for an entry of some kind at some address.
    pub check_entry: fn(&Kind, u32) -> Option<Finding>,
}

/// Which of several relatives a file is for.
pub struct Guess {
    pub target: Target,
    /// The code shows it, and not only the file's shape.
    pub is_sure: bool,
}

/// The size and alignment of an instruction, the bits that matter, and their value.
pub struct Sign {
    pub size: usize,
    pub align: usize,
    pub mask: u32,
    pub value: u32,
}

const fn sign(size: usize, align: usize, mask: u32, value: u32) -> Sign {
    Sign { size, align, mask, value }
}

const WITH_QEMU: &[BfltLoader] = &[Linux, QemuUser];

const USUAL: Port = Port {
    loaders: &[Linux],
    entries: Entries::WORDS,
    data_register: None,
    data_follows_text: false,
    skips_reserved_slots: false,
    has_startup_on_linux: true,
    old_entries_count_from_text: false,
    finds_own_data: false,
    library_flags: "-fPIC -fno-plt",
    listed_bits: u32::MAX,
    signs: &[],
    may_start_odd: false,
    refine_guess: None,
    check_header: |_, _| Vec::new(),
    check_entry: |_, _| None,
};

impl Port {
    /// How far into a block of its own Linux puts data. As a rule a word goes below it, and it is then aligned.
    pub fn data_offset(&self) -> u64 {
        if self.data_follows_text { 0 } else { super::loaders::DATA_ALIGN }
    }

    pub fn of(cpu: Cpu) -> &'static Self {
        match cpu {
            Cpu::Arm => &arm::PORT,
            Cpu::M68k => &m68k::PORT,
            Cpu::Riscv32 => &riscv::RV32,
            Cpu::Riscv64 => &riscv::RV64,
            Cpu::Xtensa => &xtensa::PORT,
            Cpu::Sh => &sh::PORT,
            Cpu::Microblaze => &microblaze::PORT,
            Cpu::Blackfin => &blackfin::PORT,
            Cpu::Nios2 => &nios2::PORT,
            Cpu::H8300 => &h8300::PORT,
            Cpu::Sparc => &sparc::PORT,
            Cpu::V850 => &v850::PORT,
            _ => &Self { loaders: &[], ..USUAL },
        }
    }
}

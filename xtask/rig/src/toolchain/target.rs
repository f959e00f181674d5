//! What differs between the boards' toolchains.

use anyhow::{Result, bail};

use crate::Board;

/// How one board's toolchain is configured.
pub struct Target {
    /// The board that its programs run on.
    pub board: Board,
    /// What its programs' names start with.
    pub triple: &'static str,
    /// The CPU's family, as CMake and Meson name it.
    pub family: &'static str,
    /// Text for gcc's `self_spec`: options that the driver adds to its own command line.
    pub default_options: &'static str,
    /// Text for gcc's `link` spec: options that the driver adds for the linker. ARM's has `-elf2flt` already.
    pub link_options: &'static str,
    pub(super) gcc_options: &'static str,
    /// The flags of the C library and of gcc's libraries.
    pub(super) library_flags: &'static str,
}

const ARM: Target = Target {
    board: Board::Arm,
    triple: "arm-unknown-uclinux-uclibcgnueabi",
    family: "arm",
    // Otherwise plain `-fPIC` reaches data through r9, which nothing sets.
    default_options: "-static %{!msingle-pic-base:-mno-single-pic-base}",
    // Most of its objects do not say whether they need an executable stack, and GNU ld would warn of that.
    link_options: "-z noexecstack",
    // LinuxThreads has no thread pointer, so gcc keeps thread-local variables under pthread keys.
    gcc_options: "--with-cpu=cortex-m3 --with-mode=thumb --with-float=soft --disable-tls",
    library_flags: "-mno-single-pic-base",
};

const RISCV32: Target = Target {
    board: Board::Riscv32,
    triple: "riscv32-unknown-uclinux",
    family: "riscv32",
    default_options: "-static",
    link_options: "-elf2flt",
    gcc_options: "--with-arch=rv32gc --with-abi=ilp32d --enable-tls",
    library_flags: "-fPIC",
};

impl Target {
    /// The target of `board`, if it has one.
    pub fn of(board: Board) -> Result<&'static Target> {
        match board {
            Board::Arm => Ok(&ARM),
            Board::Riscv32 => Ok(&RISCV32),
            Board::M68k | Board::Riscv64 => bail!("there is no toolchain for {}: choose arm or riscv32", board.name()),
        }
    }
}

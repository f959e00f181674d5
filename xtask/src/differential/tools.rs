//! The programs that compile, link and run for one board.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use flatlink_rig::{Board, run, workspace};

pub struct Tools {
    pub board: Board,
    pub flatlink: PathBuf,
    /// Holds what all trials on this board share.
    pub folder: PathBuf,
    /// Every image must execute in place.
    pub in_place: bool,
}

impl Tools {
    pub fn new(board: Board, flatlink: &Path, root: &Path, in_place: bool) -> Result<Tools> {
        let tools = Tools { board, flatlink: flatlink.to_owned(), folder: root.join(board.name()), in_place };
        fs::create_dir_all(&tools.folder)?;
        fs::write(tools.script(), run(Command::new(flatlink).args(["script", board.name()]))?)?;
        symlink(flatlink, tools.wrapper())?;
        Ok(tools)
    }

    pub fn script(&self) -> PathBuf {
        self.folder.join("bflt.ld")
    }

    pub fn wrapper(&self) -> PathBuf {
        self.folder.join("ld-elf2flt")
    }

    /// The name of a cross tool such as `ld`.
    pub fn cross(&self, tool: &str) -> String {
        match self.board {
            Board::Arm => format!("arm-none-eabi-{tool}"),
            Board::M68k => format!("m68k-linux-gnu-{tool}"),
            Board::Riscv32 | Board::Riscv64 => format!("riscv64-linux-gnu-{tool}"),
        }
    }

    /// What tells the assembler and the compiler the CPU. RISC-V uses its FPU, as Debian's libgcc does.
    pub fn cpu_flags(&self) -> &'static [&'static str] {
        match self.board {
            Board::Arm => &["-mthumb", "-mcpu=cortex-m3"],
            Board::M68k => &["-mcpu=5208"],
            Board::Riscv32 => &["-march=rv32gc", "-mabi=ilp32d"],
            Board::Riscv64 => &["-march=rv64gc", "-mabi=lp64d"],
        }
    }

    /// What tells GNU ld the CPU.
    pub fn emulation(&self) -> &'static [&'static str] {
        if self.board == Board::Riscv32 { &["-melf32lriscv"] } else { &[] }
    }

    /// GNU ar. If it is not told the objects' format it loads every LTO plugin, which takes twenty times as long.
    pub fn ar(&self) -> Command {
        let format = match self.board {
            Board::Arm => "elf32-littlearm",
            Board::M68k => "elf32-m68k",
            Board::Riscv32 => "elf32-littleriscv",
            Board::Riscv64 => "elf64-littleriscv",
        };
        let mut ar = Command::new(self.cross("ar"));
        ar.arg(format!("--target={format}"));
        ar
    }

    pub fn is_riscv(&self) -> bool {
        matches!(self.board, Board::Riscv32 | Board::Riscv64)
    }

    /// gcc, set to compile an object that needs no C library.
    pub fn gcc(&self) -> Command {
        let mut gcc = Command::new(self.cross("gcc"));
        gcc.args(self.cpu_flags()).args(["-c", "-pipe", "-fno-pie", "-fno-stack-protector"]);
        if self.board == Board::Riscv64 {
            gcc.arg("-mcmodel=medany");
        }
        gcc
    }

    /// Compiles a file of `xtask/differential` to `object` in the shared folder, and returns that path.
    pub fn compile_own(&self, source: &str, flags: &[&str], object: &str) -> Result<PathBuf> {
        let object = self.folder.join(object);
        let source = workspace().join("xtask/differential").join(source);
        run(self.gcc().args(["-O2", "-ffreestanding"]).args(flags).arg(source).arg("-o").arg(&object))?;
        Ok(object)
    }

    /// QEMU's user mode, which runs an ELF file.
    pub fn emulator(&self) -> &'static [&'static str] {
        match self.board {
            Board::Arm => &["qemu-arm"],
            Board::M68k => &["qemu-m68k", "-cpu", "m5208"],
            Board::Riscv32 => &["qemu-riscv32"],
            Board::Riscv64 => &["qemu-riscv64"],
        }
    }
}

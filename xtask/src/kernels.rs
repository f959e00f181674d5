//! `cargo xtask kernels`

use std::env;
use std::fs::{self, File};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use flatlink_rig::{Board, ROM_ADDRESSES, cached, kconfig, kernel, make, run, source};

use crate::packages;
use crate::support::board_parser;

const PACKAGE: &str = "linux-source-6.12";

const COMMON: &str = "EXPERT=y CC_OPTIMIZE_FOR_SIZE=y MMU=n PRINTK=y TTY=y VT=n INPUT=n BLK_DEV_INITRD=y \
                      BINFMT_FLAT=y BINFMT_ZFLAT=y BINFMT_SCRIPT=y MULTIUSER=y POSIX_TIMERS=y COMPAT_32BIT_TIME=y \
                      PROC_FS=y DEVTMPFS=y";
const SLOT: &str = r#"INITRAMFS_COMPRESSION_NONE=y INITRAMFS_SOURCE="slot.cpio""#;
const ARM: &str = "ARCH_MPS2=y SET_MEM_PARAM=y DRAM_BASE=0x21000000 DRAM_SIZE=0x1000000 \
                   SERIAL_MPS2_UART=y SERIAL_MPS2_UART_CONSOLE=y";
const M68K: &str = "COLDFIRE=y M520x=y RAMBASE=0x40000000 RAMSIZE=0x2000000 VECTORBASE=0x40000000 \
                    KERNELBASE=0x40020000 SERIAL_MCF=y SERIAL_MCF_CONSOLE=y";
const RISCV: &str = "NONPORTABLE=y ARCH_VIRT=y RISCV_M_MODE=y RISCV_ISA_C=y FPU=y SERIAL_8250=y \
                     SERIAL_8250_CONSOLE=y SERIAL_OF_PLATFORM=y POWER_RESET=y POWER_RESET_SYSCON=y";
/// With no driver for flash chips, Linux takes the flash for a ROM. Only then does it let programs execute there.
const ROM: &str = "MTD=y MTD_ROM=y MTD_PHYSMAP=y MTD_PHYSMAP_COMPAT=y MTD_PHYSMAP_BANKWIDTH=4 MTD_MAP_BANK_WIDTH_4=y \
                   MISC_FILESYSTEMS=y ROMFS_FS=y ROMFS_BACKED_BY_MTD=y";

/// Build the missing kernels from Debian's linux-source, into FLATLINK_KERNELS or else target/kernels.
#[derive(clap::Args)]
pub struct Args {
    #[arg(value_name = "BOARD", value_parser = board_parser(), default_values = Board::ALL.map(Board::name))]
    boards: Vec<Board>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        build_missing(&self.boards)
    }
}

/// Builds the kernels that `boards` lack, unless the user has named a folder of their own.
pub fn provide(boards: &[Board]) -> Result<()> {
    if env::var_os(kernel::VARIABLE).is_some() { Ok(()) } else { build_missing(boards) }
}

/// The image of a kernel for a RISC-V board that can mount a romfs in the board's flash. It stays in the cache.
pub fn with_romfs(board: Board) -> Result<PathBuf> {
    let Range { start, end } = ROM_ADDRESSES;
    let options = format!("{} {ROM} MTD_PHYSMAP_START={start:#x} MTD_PHYSMAP_LEN={:#x}", options(board), end - start);
    let built = cached(&format!("kernels/{}-romfs", board.name()), &options, |folder| {
        packages::install(&[PACKAGE])?;
        eprintln!("building Linux with romfs for {}, which takes a few minutes", board.name());
        build(board, &options, folder)
    })?;
    Ok(built.join("image"))
}

/// Puts a kernel in the kernel folder for each of `boards` that has none there.
fn build_missing(boards: &[Board]) -> Result<()> {
    for &board in boards.iter().filter(|&&board| !kernel::path(board).exists()) {
        packages::install(&[PACKAGE])?;
        eprintln!("building Linux for {}, which takes a few minutes", board.name());
        let options = options(board);
        let built = cached(&format!("kernels/{}", board.name()), &options, |folder| build(board, &options, folder))?;
        fs::create_dir_all(kernel::folder())?;
        if board == Board::Arm {
            fs::copy(built.join(kernel::ARM_DEVICE_TREE), kernel::folder().join(kernel::ARM_DEVICE_TREE))?;
        }
        let partial = kernel::path(board).with_extension("partial");
        run(Command::new("xz").arg("-c").arg(built.join("image")).stdout(File::create(&partial)?))?;
        fs::rename(partial, kernel::path(board))?;
    }
    Ok(())
}

fn options(board: Board) -> String {
    match board {
        Board::Arm => format!("{COMMON} {SLOT} {ARM}"),
        Board::M68k => format!("{COMMON} {SLOT} {M68K}"),
        Board::Riscv32 => format!("{COMMON} {RISCV} ARCH_RV32I=y"),
        Board::Riscv64 => format!("{COMMON} {RISCV} ARCH_RV64I=y"),
    }
}

/// Leaves the kernel in `folder` as `image`, with its device tree if it needs one.
fn build(board: Board, options: &str, folder: &Path) -> Result<()> {
    let (arch, cross, goal, image) = match board {
        Board::Arm => ("arm", "arm-linux-gnueabi-", "Image", "arch/arm/boot/Image"),
        Board::M68k => ("m68k", "m68k-linux-gnu-", "vmlinux", "vmlinux"),
        Board::Riscv32 | Board::Riscv64 => ("riscv", "riscv64-linux-gnu-", "Image", "arch/riscv/boot/Image"),
    };
    let tarball = source::find("/usr/src", PACKAGE, ".tar.xz")?;
    let sources = cached("sources/linux", PACKAGE, |folder| source::unpack(&tarball, folder, &[]))?;
    let objects = folder.join("objects");
    fs::create_dir(&objects)?;
    fs::write(objects.join("wanted"), kconfig::fragment(options))?;
    if kernel::has_slot(board) {
        let mut slot = kernel::SLOT_MARK.to_vec();
        slot.resize(kernel::SLOT_SIZE, 0);
        fs::write(objects.join("slot.cpio"), slot)?;
    }

    let variables = [format!("O={}", objects.display()), format!("ARCH={arch}"), format!("CROSS_COMPILE={cross}")];
    let kbuild = |goal| run(make(&sources).args(&variables).args(["KCONFIG_ALLCONFIG=wanted", goal]));
    kbuild("allnoconfig")?;
    kbuild(goal)?;
    fs::copy(objects.join(image), folder.join("image"))?;
    if board == Board::Arm {
        kbuild("arm/mps2-an385.dtb")?;
        fs::copy(objects.join("arch/arm/boot/dts/arm/mps2-an385.dtb"), folder.join(kernel::ARM_DEVICE_TREE))?;
    }
    Ok(fs::remove_dir_all(objects)?)
}

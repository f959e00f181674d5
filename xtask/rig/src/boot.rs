//! Boots a kernel under QEMU.

use std::fs::{self, File};
use std::ops::Range;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{iter, thread};

use anyhow::{Context, Result, ensure};

use crate::command::command_line;
use crate::kernel::{self, Kernel};
use crate::{Board, Outcome, cpio, outcome};

/// Far more than a boot needs, so that only a hung program reaches it, even on a busy host.
const TIME_LIMIT: Duration = Duration::from_secs(120);
const POLL_INTERVAL: Duration = Duration::from_millis(5);

const ARM_UART: u32 = 0x4000_4000;
const ARM_KERNEL: u32 = 0x2100_8000;
const ARM_DEVICE_TREE: u32 = 0x21f0_0000;

/// Where the RISC-V boards have their flash.
pub const ROM_ADDRESSES: Range<u64> = 0x2000_0000..0x2200_0000;
/// Without this, Linux finds no FPU in QEMU 7's device tree.
const RISCV_COMMAND_LINE: &str = "riscv_isa_fallback";

/// Boots `board` with the bFLT or script `init` as `/init`, and waits for that to end.
///
/// `files` are further executable files, by their path in the guest. A program that fails is an [`Outcome`];
/// a missing emulator or kernel is an error.
pub fn boot(board: Board, init: &[u8], files: &[(&str, &[u8])]) -> Result<Outcome> {
    boot_in(tempfile::tempdir()?.path(), &[], board, init, files)
}

/// As [`boot`], with QEMU running in `scratch` and taking further `options`.
pub(crate) fn boot_in(
    scratch: &Path,
    options: &[&str],
    board: Board,
    init: &[u8],
    files: &[(&str, &[u8])],
) -> Result<Outcome> {
    let initramfs = cpio::initramfs(iter::once(("init", init)).chain(files.iter().copied()));
    let mut qemu = emulator(board);
    load(qemu.args(options), board, &initramfs, scratch)?;
    Ok(Outcome::from_console(&watch(&mut qemu, scratch)?))
}

/// Boots a RISC-V board whose root is the file `romfs`, at the start of its flash, and waits for `/init` to end.
///
/// `kernel` is the image of a Linux that has that flash as its first MTD.
pub fn boot_from_rom(board: Board, kernel: &Path, romfs: &Path) -> Result<Outcome> {
    ensure!(board.is_riscv(), "only the RISC-V boards have flash");
    let scratch = tempfile::tempdir()?;
    fs::copy(romfs, scratch.path().join("rom"))?;
    let mut qemu = emulator(board);
    qemu.arg("-kernel").arg(kernel);
    qemu.arg("-append").arg(format!("{RISCV_COMMAND_LINE} root=mtd0 rootfstype=romfs init=/init"));
    qemu.arg("-device").arg(format!("loader,file=rom,addr={:#x},force-raw=on", ROM_ADDRESSES.start));
    Ok(Outcome::from_console(&watch(&mut qemu, scratch.path())?))
}

fn emulator(board: Board) -> Command {
    let machine = match board {
        Board::Arm => "qemu-system-arm -M mps2-an386",
        Board::M68k => "qemu-system-m68k -M mcf5208evb -cpu m5208",
        Board::Riscv32 => "qemu-system-riscv32 -M virt -bios none -m 128",
        Board::Riscv64 => "qemu-system-riscv64 -M virt -bios none -m 128",
    };
    // A kernel that has panicked spins for ever, so QEMU must not outlive an interrupted test.
    let mut qemu = Command::new("setpriv");
    qemu.args(["--pdeathsig", "KILL"]).args(machine.split(' '));
    qemu.args(["-display", "none", "-monitor", "none", "-nic", "none", "-no-reboot", "-serial", "file:console"]);
    // The guest's clock counts instructions, so the host's load cannot change what the guest does.
    qemu.args(["-icount", "shift=4,sleep=off"]);
    qemu
}

/// Writes what the board boots from into `scratch`, where QEMU runs, and adds the options that load it.
fn load(qemu: &mut Command, board: Board, initramfs: &[u8], scratch: &Path) -> Result<()> {
    let kernel = Kernel::unpack(board)?;
    match board {
        Board::Arm => {
            kernel.write_with(initramfs, &scratch.join("kernel"))?;
            let tree = kernel::folder().join(kernel::ARM_DEVICE_TREE);
            fs::copy(&tree, scratch.join("tree")).with_context(|| format!("cannot read {}", tree.display()))?;
            fs::write(scratch.join("reset"), cortex_m_reset())?;
            qemu.args(["-kernel", "reset"]);
            for (file, address) in [("kernel", ARM_KERNEL), ("tree", ARM_DEVICE_TREE)] {
                qemu.arg("-device").arg(format!("loader,file={file},addr={address:#x},force-raw=on"));
            }
        }
        Board::M68k => {
            kernel.write_with(initramfs, &scratch.join("kernel"))?;
            qemu.args(["-kernel", "kernel"]);
        }
        Board::Riscv32 | Board::Riscv64 => {
            fs::write(scratch.join("initramfs"), initramfs)?;
            qemu.arg("-kernel").arg(kernel.image()).args(["-initrd", "initramfs", "-append", RISCV_COMMAND_LINE]);
        }
    }
    Ok(())
}

/// A boot loader for address 0 that enables the UART and enters Linux.
fn cortex_m_reset() -> Vec<u8> {
    const THUMB: u32 = 1;
    let vectors: [u32; 2] = [0x2001_0000, 8 | THUMB]; // The stack's top, and the code below.
    let code: [u16; 8] = [
        0x4803, // ldr  r0, =ARM_UART
        0x2101, // movs r1, #1
        0x6081, // str  r1, [r0, #8]
        0x2000, // movs r0, #0
        0x1e41, // subs r1, r0, #1
        0x4a02, // ldr  r2, =ARM_DEVICE_TREE
        0x4b02, // ldr  r3, =ARM_KERNEL
        0x4718, // bx   r3
    ];
    let literals = [ARM_UART, ARM_DEVICE_TREE, ARM_KERNEL | THUMB];
    [
        vectors.map(u32::to_le_bytes).concat(),
        code.map(u16::to_le_bytes).concat(),
        literals.map(u32::to_le_bytes).concat(),
    ]
    .concat()
}

/// Runs QEMU until the kernel stops or time is up, and returns the console's text.
///
/// The console is a file because a full pipe would stall the UART, and Linux drops pending output when init ends.
fn watch(qemu: &mut Command, scratch: &Path) -> Result<String> {
    let (console, complaints) = (scratch.join("console"), scratch.join("stderr"));
    File::create(&console)?;
    qemu.current_dir(scratch).stdin(Stdio::null()).stdout(Stdio::null()).stderr(File::create(&complaints)?);
    let mut running = KillOnDrop(qemu.spawn().with_context(|| format!("cannot start `{}`", command_line(qemu)))?);
    let start = Instant::now();
    loop {
        let over = running.0.try_wait()?.is_some() || start.elapsed() > TIME_LIMIT;
        let text = String::from_utf8_lossy(&fs::read(&console)?).into_owned();
        if outcome::is_final(&text) {
            return Ok(text);
        }
        if over {
            let complaints = fs::read_to_string(&complaints)?;
            ensure!(!text.is_empty(), "`{}` did not start Linux\n{}", command_line(qemu), complaints.trim_end());
            return Ok(text + &complaints);
        }
        thread::sleep(POLL_INTERVAL.max(start.elapsed() / 50));
    }
}

struct KillOnDrop(Child);

impl Drop for KillOnDrop {
    fn drop(&mut self) {
        // These fail only when the process has already gone.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

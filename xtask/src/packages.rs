//! The Debian packages that the tasks and the tests need.

use std::process::Command;

use anyhow::{Context, Result};
use flatlink_rig::run;

use crate::support::run_visibly;

const PACKAGES: &[&str] = &[
    // Emulators.
    "ovmf",
    "ovmf-ia32",
    "qemu-efi-aarch64",
    "qemu-efi-arm",
    "qemu-system-arm",
    "qemu-system-misc",
    "qemu-system-x86",
    "qemu-user",
    "shim-unsigned",
    "u-boot-qemu",
    // Compilers and their libraries.
    "clang-19",
    "gcc-aarch64-linux-gnu",
    "gcc-arm-linux-gnueabi",
    "gcc-arm-none-eabi",
    "gcc-m68k-linux-gnu",
    "gcc-riscv64-linux-gnu",
    "gcc-sh4-linux-gnu",
    "gcc-xtensa-lx106",
    "gnu-efi",
    "libnewlib-arm-none-eabi",
    "libstdc++-arm-none-eabi-newlib",
    // Other linkers and readers.
    "file",
    "gdb-multiarch",
    "lld-19",
    "llvm-19",
    "mold",
    "openssl",
    "sbsigntool",
    // The C library.
    "linux-libc-dev-armel-cross",
    "linux-libc-dev-m68k-cross",
    "linux-libc-dev-riscv64-cross",
    "uclibc-source",
    // What third-party builds run.
    "bc",
    "bison",
    "build-essential",
    "bzip2",
    "flex",
    "tcl",
    "xz-utils",
    "zlib1g-dev",
];

/// Installs whichever of the packages is missing. `extra` names large ones that only the caller needs.
pub fn install(extra: &[&str]) -> Result<()> {
    let known = run(Command::new("dpkg-query").args(["--show", "--showformat=${db:Status-Status} ${Package}\n"]))
        .context("the tools come from Debian packages; on another system, use a Debian 12 container")?;
    let installed: Vec<_> = known.lines().filter_map(|line| line.strip_prefix("installed ")).collect();
    let missing: Vec<_> = PACKAGES.iter().chain(extra).copied().filter(|name| !installed.contains(name)).collect();
    if missing.is_empty() {
        return Ok(());
    }
    eprintln!("installing {}", missing.join(" "));
    // An unrelated archive that is down fails the update. What matters is whether the installation works.
    if let Err(error) = run(apt_get()?.arg("update")) {
        eprintln!("warning: {error}");
    }
    run_visibly(apt_get()?.args(["install", "--yes", "--no-install-recommends"]).args(missing))
}

fn apt_get() -> Result<Command> {
    let root = run(Command::new("id").arg("-u"))?.trim() == "0";
    let mut command = Command::new(if root { "env" } else { "sudo" });
    command.args(["DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq", "-o", "DPkg::Lock::Timeout=300"]);
    Ok(command)
}

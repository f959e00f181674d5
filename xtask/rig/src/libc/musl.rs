//! Builds musl for RISC-V. Debian's uClibc-ng has no port to RV32, and no threads on RV64.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::Result;

use crate::source::{self, Upstream};
use crate::{Board, make, run};

/// The first release with RV32. Debian 12 has 1.2.3.
pub(super) const SOURCE: Upstream = Upstream {
    release: "trixie",
    package: "musl",
    tarball: "musl_1.2.5.orig.tar.gz",
    sha256: "a9a118bbe84d8764da0ea0d28b3ab3fae8477fc7e4085d90102b8596fc7c75e4",
};
const OPTIONS: &str = "--disable-shared --disable-wrapper";

pub(crate) fn recipe() -> String {
    format!("{} {OPTIONS}", SOURCE.sha256)
}

/// Fills `folder` with `include` and `lib`. The compiler is `PREFIXgcc` with `flags`.
pub(crate) fn build(board: Board, prefix: &str, flags: &str, folder: &Path) -> Result<()> {
    let tree = folder.join("tree");
    source::unpack(&SOURCE.fetch()?, &tree, &[])?;
    add_vfork(&tree)?;

    let mut configure = Command::new("sh");
    configure.arg("./configure").args(OPTIONS.split(' ')).arg(format!("--target={}", board.name()));
    configure.arg(format!("--prefix={}", folder.display()));
    configure.arg(format!("CROSS_COMPILE={prefix}")).arg(format!("CC={prefix}gcc -fno-pie {flags}"));
    // Flags in the environment are meant for the host's programs.
    run(configure.args(["CFLAGS=", "CPPFLAGS=", "LDFLAGS="]).current_dir(&tree))?;
    run(make(&tree).arg("install"))?;
    Ok(fs::remove_dir_all(tree)?)
}

/// On RV32 its `vfork` is a `fork`, which needs an MMU. The one for RV64 has no instruction that RV32 lacks.
fn add_vfork(tree: &Path) -> Result<()> {
    let process = tree.join("src/process");
    fs::create_dir(process.join("riscv32"))?;
    fs::copy(process.join("riscv64/vfork.s"), process.join("riscv32/vfork.s"))?;
    Ok(())
}

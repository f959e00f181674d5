//! The quick last step: a copy of the GNU tools gets flatlink, and defaults that make a bFLT.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use flatlink_rig::run;
use flatlink_rig::toolchain::Target;

use super::build_systems;

/// A stack cannot grow without an MMU, and elf2flt's 4 KiB is too little even for `printf`. Lua runs in this.
pub const DEFAULT_STACK: u32 = 64 << 10;

/// Makes `root`, which must not exist, from the toolchain in `built`.
pub fn install(target: &Target, built: &Path, flatlink: &Path, root: &Path) -> Result<()> {
    run(Command::new("cp").arg("--archive").arg(built).arg(root))?;
    // libtool's files hold absolute paths.
    run(Command::new("find").arg(root).args(["-name", "*.la", "-delete"]))?;
    install_linker(target, flatlink, root)?;
    write_specs(target, root)?;
    build_systems::write_files(target, root)
}

/// The path of one of the toolchain's programs, such as `gcc`.
pub fn tool(target: &Target, root: &Path, name: &str) -> PathBuf {
    root.join("bin").join(format!("{}-{name}", target.triple))
}

/// gcc runs `TRIPLE/bin/ld`, and a makefile may run `bin/TRIPLE-ld`.
fn install_linker(target: &Target, flatlink: &Path, root: &Path) -> Result<()> {
    let copy = root.join("bin/flatlink");
    fs::copy(flatlink, &copy)?;
    let install_links = |folder: PathBuf| {
        let mut command = Command::new(&copy);
        command.arg("install-links").arg(folder).args(["--ld", "--built-in"]);
        command
    };
    run(install_links(root.join("bin")).arg(format!("--prefix={}-", target.triple)))?;
    run(&mut install_links(root.join(target.triple).join("bin"))).map(drop)
}

/// gcc reads its rules from a file `specs` beside libgcc, if there is one. Ours are its own, with a few additions.
fn write_specs(target: &Target, root: &Path) -> Result<()> {
    let gcc = tool(target, root, "gcc");
    let own = run(Command::new(&gcc).arg("-dumpspecs"))?;
    let libgcc = PathBuf::from(run(Command::new(&gcc).arg("-print-libgcc-file-name"))?.trim_end());
    let Target { default_options, link_options, .. } = target;
    // `+` appends to a rule. Any other way to give a stack size wins over `--default-stack`.
    let specs = format!(
        "{own}*self_spec:\n+ {default_options}\n\n\
         *link:\n+ {link_options} --default-stack={DEFAULT_STACK}\n\n"
    );
    Ok(fs::write(libgcc.parent().context("gcc cannot find libgcc")?.join("specs"), specs)?)
}

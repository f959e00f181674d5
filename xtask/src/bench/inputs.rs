//! The benchmark's inputs, all for ARM. Each is a folder with `link.rsp`, the arguments that link it, and `in.elf`.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use flatlink_rig::{cache, run, workspace};

use super::measure::Job;

pub const GNU_LD: &str = "arm-none-eabi-ld";

/// Options that gcc or BusyBox passed which are no part of linking, or which not every linker has.
const DROPPED: [&str; 4] = ["-plugin-opt=", "--verbose", "--no-enum-size-warning", "--warn-common"];
const DROPPED_WITH_VALUE: [&str; 3] = ["-plugin", "-o", "-Map"];

fn folder(name: &str) -> Result<PathBuf> {
    let folder = cache().join("bench").join(name);
    fs::create_dir_all(&folder)?;
    fs::write(folder.join("bflt.ld"), script()?)?;
    Ok(folder)
}

/// Our script, with the unwind tables inside `.text`. elf2flt crashes when they have sections of their own.
fn script() -> Result<String> {
    let script = fs::read_to_string(workspace().join("linker-scripts/arm.ld"))?;
    let (text, rest) = script.split_once("} :text").context("the script has no text segment")?;
    let (_, rest) = rest.split_once("_etext").context("the script has no _etext")?;
    Ok(format!("{text} *(.ARM.extab*) __exidx_start = .; *(.ARM.exidx*) __exidx_end = .; }} :text _etext{rest}"))
}

fn finish(folder: PathBuf, arguments: &str) -> Result<PathBuf> {
    fs::write(folder.join("link.rsp"), arguments)?;
    Job::new(&folder).then(GNU_LD, "@link.rsp -q -T bflt.ld -o in.elf").time()?;
    Ok(folder)
}

fn compile(folder: &Path, source: &Path) -> Result<()> {
    let flags = ["-mthumb", "-mcpu=cortex-m3", "-O2", "-ffreestanding", "-c", "-o", "in.o"];
    run(Command::new("arm-none-eabi-gcc").args(flags).arg(source).current_dir(folder)).map(drop)
}

pub fn probe() -> Result<PathBuf> {
    let folder = folder("probe")?;
    compile(&folder, &workspace().join("fixtures/src/probe.c"))?;
    finish(folder, "in.o")
}

/// A program that `cargo xtask programs` has linked.
pub fn real(name: &str) -> Result<PathBuf> {
    let recorded = cache().join("programs/arm").join(name).join("flatlink-ram/link.rsp");
    let recorded = fs::read_to_string(&recorded).with_context(|| format!("cannot read {}", recorded.display()))?;
    let (mut lines, mut kept) = (recorded.lines(), String::new());
    while let Some(line) = lines.next() {
        if DROPPED_WITH_VALUE.contains(&line) {
            lines.next();
        } else if !DROPPED.iter().any(|option| line.starts_with(option)) {
            writeln!(kept, "{line}")?;
        }
    }
    finish(folder(name)?, &kept)
}

/// `count` global variables, each of which points to another.
pub fn generated(count: usize) -> Result<PathBuf> {
    let folder = folder(&format!("generated-{count}"))?;
    let mut source = String::from(".thumb\n.global _start\n.type _start,%function\n_start: bx lr\n.data\n.balign 4\n");
    for index in 0..count {
        // The multiplier is a prime, so the targets are all different and in no order.
        writeln!(source, ".global variable_{index}\nvariable_{index}: .word variable_{}", index * 7919 % count)?;
    }
    if fs::read_to_string(folder.join("in.s")).ok().as_ref() != Some(&source) || !folder.join("in.elf").exists() {
        fs::write(folder.join("in.s"), source)?;
        compile(&folder, Path::new("in.s"))?;
        return finish(folder, "in.o");
    }
    Ok(folder)
}

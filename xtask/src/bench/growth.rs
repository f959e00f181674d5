//! What ten times the input costs.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use flatlink_rig::{Board, cached, run, workspace};

use super::measure::{Job, race};
use super::shapes::{SHAPES, Shape, Step};

pub fn print(flatlink: &Path, filter: &str) -> Result<()> {
    println!("| Input | Count | A tenth of it | All of it | Time | Memory |\n|---|--:|--:|--:|--:|--:|");
    for shape in SHAPES.iter().filter(|shape| shape.title.contains(filter)) {
        let costs = race(&[job(flatlink, shape, shape.count / 10)?, job(flatlink, shape, shape.count)?])?;
        let (small, large) = (costs[0], costs[1]);
        let (time, memory) = (large.seconds / small.seconds, large.kibibytes as f64 / small.kibibytes as f64);
        println!("| {} | {} | {small} | {large} | {time:.1} | {memory:.1} |", shape.title, shape.count);
    }
    Ok(())
}

/// Assembles a shape of this size into the cache.
fn job(flatlink: &Path, shape: &Shape, count: usize) -> Result<Job> {
    let files = (shape.files)(count);
    let name = shape.title.replace(|letter: char| !letter.is_ascii_alphanumeric(), "-");
    let (prefix, flags) = match shape.board {
        Board::Arm => ("arm-none-eabi-", "-mthumb -mcpu=cortex-m3"),
        Board::M68k => ("m68k-linux-gnu-", "-mcpu=5208"),
        Board::Riscv32 => ("riscv64-linux-gnu-", "-march=rv32imac -mabi=ilp32"),
        Board::Riscv64 => ("riscv64-linux-gnu-", "-march=rv64imac -mabi=lp64"),
    };
    let tool = |name: &str, folder: &Path| {
        let mut tool = Command::new(format!("{prefix}{name}"));
        tool.current_dir(folder);
        tool
    };
    let recipe = [&*files.assembly, &files.arguments, &files.script].join("\n");
    let folder = cached(&format!("bench/growth/{name}-{count}"), &recipe, |folder| {
        fs::write(folder.join("in.s"), &files.assembly)?;
        fs::write(folder.join("in.ld"), &files.script)?;
        fs::write(folder.join("link.rsp"), format!("in.o {}", files.arguments))?;
        run(tool("as", folder).args(flags.split(' ')).args(["in.s", "-o", "in.o"]))?;
        if let Step::Convert = shape.step {
            let script = workspace().join(format!("linker-scripts/{}.ld", shape.board.name()));
            run(tool("ld", folder).args(["@link.rsp", "-q", "-o", "in.elf", "-T"]).arg(script))?;
        }
        if let Step::LinkArchive = shape.step {
            write_members(folder, count)?;
            run(tool("ar", folder).args(["rcs", "members.a", "@members.rsp"]))?;
        }
        Ok(())
    })?;
    let job = Job::new(&folder);
    let link = format!("link @link.rsp -o out {}", shape.options);
    Ok(match shape.step {
        Step::Link => job.then(flatlink, &link),
        Step::Refuse => job.then(flatlink, &link).refusing(),
        Step::LinkArchive => job.then(flatlink, &format!("link members.a -e f000000 -o out {}", shape.options)),
        Step::Convert => job.then(flatlink, &format!("convert in.elf -o out {}", shape.options)),
    })
}

/// Copies `in.o`, in which `f000000` calls `f999999`, so that each copy calls the one before it in the archive.
fn write_members(folder: &Path, count: usize) -> Result<()> {
    let mut object = fs::read(folder.join("in.o"))?;
    let find = |name: &[u8]| (0..object.len()).filter(|&at| object[at..].starts_with(name)).collect::<Vec<_>>();
    let (callers, callees) = (find(b"f000000"), find(b"f999999"));
    let mut names = Vec::new();
    for index in (0..count).rev() {
        for (places, number) in [(&callers, index), (&callees, (index + 1) % count)] {
            for &at in places {
                object[at..at + 7].copy_from_slice(format!("f{number:06}").as_bytes());
            }
        }
        names.push(format!("{index}.o"));
        fs::write(folder.join(format!("{index}.o")), &object)?;
    }
    Ok(fs::write(folder.join("members.rsp"), names.join("\n"))?)
}

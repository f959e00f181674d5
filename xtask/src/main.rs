//! Development tasks: `cargo xtask TASK`. Each task is a module with an `Args` type that runs it.

#![forbid(unsafe_code)]

mod bench;
mod binutils;
mod boot;
mod differential;
mod dist;
mod examples;
mod fixtures;
mod hosted;
mod kernels;
#[cfg(test)]
mod manual;
mod packages;
mod programs;
mod rust;
mod stack;
mod support;
mod test;
mod toolchain;

use anyhow::Result;
use clap::Parser;

/// Development tasks for flatlink.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    Bench(bench::Args),
    Binutils(binutils::Args),
    Boot(boot::Args),
    Differential(differential::Args),
    Dist(dist::Args),
    Examples(examples::Args),
    Fixtures(fixtures::Args),
    Hosted(hosted::Args),
    Kernels(kernels::Args),
    Programs(programs::Args),
    Romfs(programs::romfs::Args),
    Rust(rust::Args),
    Stack(stack::Args),
    Test(test::Args),
    Toolchain(toolchain::Args),
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Bench(args) => args.run(),
        Task::Binutils(args) => args.run(),
        Task::Boot(args) => args.run(),
        Task::Differential(args) => args.run(),
        Task::Dist(args) => args.run(),
        Task::Examples(args) => args.run(),
        Task::Fixtures(args) => args.run(),
        Task::Hosted(args) => args.run(),
        Task::Kernels(args) => args.run(),
        Task::Programs(args) => args.run(),
        Task::Romfs(args) => args.run(),
        Task::Rust(args) => args.run(),
        Task::Stack(args) => args.run(),
        Task::Test(args) => args.run(),
        Task::Toolchain(args) => args.run(),
    }
}

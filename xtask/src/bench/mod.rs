//! `cargo xtask bench`

mod inputs;
mod measure;

use std::path::{self, Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::Result;
use flatlink_rig::run;

use self::inputs::GNU_LD;
use self::measure::{Cost, Job, race};
use crate::support::run_visibly;
use crate::{dist, packages};

/// Time flatlink beside its peers, and print the table of docs/performance.md.
#[derive(clap::Args)]
pub struct Args {
    /// The flatlink to time, in place of a new build of the released binary.
    #[arg(long, value_name = "PATH")]
    flatlink: Option<PathBuf>,
    /// elf2flt, built for ARM.
    #[arg(long, value_name = "PATH", default_value = "elf2flt")]
    elf2flt: PathBuf,
    /// lld.
    #[arg(long, value_name = "PATH", default_value = "ld.lld-19")]
    lld: PathBuf,
    /// mold.
    #[arg(long, value_name = "PATH", default_value = "mold")]
    mold: PathBuf,
}

/// What a row must show of the peer's cost divided by ours.
#[derive(Clone, Copy)]
enum Goal {
    Faster(f64),
    FasterAndLeaner(f64),
    /// Our time and memory are at most this many times the other's.
    Scales(f64),
}

impl Args {
    pub fn run(self) -> Result<()> {
        packages::install(&["time"])?;
        let flatlink = self.flatlink.as_ref().map_or_else(dist::build_for_host, |path| Ok(path::absolute(path)?))?;
        let [elf2flt, lld, mold] = [&self.elf2flt, &self.lld, &self.mold].map(|peer| find(peer));
        let mut real = Vec::new();
        for (title, name) in [("BusyBox", "busybox"), ("SQLite", "sqlite")] {
            let mut programs = Command::new(env::current_exe()?);
            programs
                .args(["programs", "--board=arm", "--linker=flatlink", "--placement=ram", "--only", name, "--flatlink"])
                .arg(&flatlink);
            run_visibly(programs.stdout(std::io::stderr()))?;
            real.push((title, inputs::real(name)?));
        }
        let probe = inputs::probe()?;
        let generated = [inputs::generated(10_000)?, inputs::generated(100_000)?, inputs::generated(1_000_000)?];

        let convert = |folder: &Path| Job::new(folder).then(&flatlink, "convert in.elf -o ours");
        let link = |folder: &Path| Job::new(folder).then(&flatlink, "link @link.rsp -o ours");
        let peer = |program: &Option<PathBuf>, folder: &Path, arguments: &str| {
            Some(Job::new(folder).then(program.as_ref()?, arguments))
        };
        let old = |folder: &Path| peer(&elf2flt, folder, "-a -o theirs in.elf");

        println!(
            "| Job | Input | Beside | flatlink | Beside it | Ratio | Goal | Met |\n|---|---|---|--:|--:|--:|---|---|"
        );
        row(
            ["`convert`", "100,000 relocations", "elf2flt"],
            &convert(&generated[1]),
            old(&generated[1]),
            Goal::Faster(1000.0),
        )?;
        for (title, folder) in &real {
            row(["`convert`", title, "elf2flt"], &convert(folder), old(folder), Goal::FasterAndLeaner(10.0))?;
            row(
                ["`convert`", title, "`cp`"],
                &convert(folder),
                Some(Job::new(folder).then("cp", "in.elf theirs")),
                Goal::Faster(0.5),
            )?;
        }
        row(["`convert`", "probe", "elf2flt"], &convert(&probe), old(&probe), Goal::Faster(1.0))?;
        for (title, folder) in &real {
            let gnu = Job::new(folder).then(GNU_LD, "@link.rsp -q -T bflt.ld -o theirs.gdb");
            let gnu = elf2flt.as_ref().map(|elf2flt| gnu.then(elf2flt, "-a -o theirs theirs.gdb"));
            row(["`link`", title, "GNU ld, elf2flt"], &link(folder), gnu, Goal::Faster(10.0))?;
            row(["`link`", title, "lld"], &link(folder), peer(&lld, folder, "@link.rsp -o theirs"), Goal::Faster(1.0))?;
            // Otherwise mold leaves a child to finish, which would slow the next job.
            row(
                ["`link`", title, "mold"],
                &link(folder),
                peer(&mold, folder, "@link.rsp --no-fork -o theirs"),
                Goal::Faster(1.0),
            )?;
        }
        let mut sizes = Vec::new();
        for (title, folder) in &real {
            let ours = |level: &str| {
                Job::new(folder)
                    .then(&flatlink, &format!("convert in.elf -o ours --compress all --compress-level {level}"))
            };
            let size = |name: &str| fs::metadata(folder.join(name)).map(|file| file.len());
            row(
                ["`--compress all`", title, "elf2flt -z"],
                &ours("default"),
                peer(&elf2flt, folder, "-a -z -o theirs in.elf"),
                Goal::Faster(2.0),
            )?;
            ours("default").time()?;
            let (default, theirs) = (
                size("ours")?,
                elf2flt.as_ref().map_or(Ok("absent".into()), |_| size("theirs").map(|size| size.to_string()))?,
            );
            let seconds = ours("max").time()?.as_secs_f64();
            sizes.push(format!("| {title} | {theirs} | {default} | {} ({seconds:.1} s) |", size("ours")?));
        }
        for (name, job) in [("`convert`", &convert as &dyn Fn(&Path) -> Job), ("`link`", &link)] {
            for (step, titles) in
                generated.windows(2).zip([["100,000 relocations", "10,000"], ["1,000,000 relocations", "100,000"]])
            {
                row([name, titles[0], titles[1]], &job(&step[1]), Some(job(&step[0])), Goal::Scales(12.0))?;
            }
        }
        println!(
            "\n| Compressed bytes | elf2flt -z | `--compress all` | `--compress-level max` |\n|---|--:|--:|--:|\n{}",
            sizes.join("\n")
        );
        Ok(())
    }
}

/// A peer's path, or none if it is absent.
fn find(peer: &Path) -> Option<PathBuf> {
    let found = run(Command::new("sh").args(["-c", "command -v \"$0\""]).arg(peer)).ok();
    if found.is_none() {
        eprintln!("{} is absent, so its rows are skipped", peer.display());
    }
    path::absolute(found?.trim()).ok()
}

fn row([job, input, beside]: [&str; 3], ours: &Job, theirs: Option<Job>, goal: Goal) -> Result<()> {
    let Some(theirs) = theirs else {
        println!("| {job} | {input} | {beside} | | skipped: absent | | | |");
        return Ok(());
    };
    let [ours, theirs] = race([ours, &theirs])?;
    let (speed, growth) = (theirs.seconds / ours.seconds, ours.kibibytes as f64 / theirs.kibibytes as f64);
    let faster = |ratio: f64| {
        if ratio >= 1.0 { format!("{ratio:.1}× faster") } else { format!("{:.1}× the time", 1.0 / ratio) }
    };
    let (ratio, wanted, met) = match goal {
        Goal::Faster(times) => (faster(speed), faster(times), speed >= times),
        Goal::FasterAndLeaner(times) => {
            (faster(speed), faster(times) + ", less memory", speed >= times && growth < 1.0)
        }
        Goal::Scales(times) => (
            format!("{}, {growth:.1}× the memory", faster(speed)),
            format!("{times}×"),
            1.0 / speed <= times && growth <= times,
        ),
    };
    let cost = |cost: Cost| format!("{:.1} ms, {:.1} MiB", cost.seconds * 1e3, cost.kibibytes as f64 / 1024.0);
    let (wanted, met) =
        (wanted.replace("1.0× faster", "faster").replace(".0×", "×"), if met { "yes" } else { "**no**" });
    println!("| {job} | {input} | {beside} | {} | {} | {ratio} | {wanted} | {met} |", cost(ours), cost(theirs));
    Ok(())
}

//! GCC's run tests, `gcc.c-torture/execute`: small C programs that call `abort` if they are miscompiled.
//!
//! They come from Debian's source package, and are linked with `start.S`, `libc.c` and libgcc.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use flatlink_rig::{Board, cache, libc, run, source};

use super::dice::Dice;
use super::tools::Tools;
use super::trial::{Round, Route, Trial};

/// Headers that suit any CPU. The library that they describe is not used.
const NEWLIB_HEADERS: &str = "/usr/include/newlib";
const STACK: u32 = 480 << 10;

pub struct Torture<'a> {
    tools: &'a Tools,
    seed: u64,
    sources: PathBuf,
    /// The folder of the compiler's own headers.
    headers: PathBuf,
    pub start: PathBuf,
    reference_start: PathBuf,
    pub libc: PathBuf,
    /// The same, compiled to find its data through the register that the loader sets.
    pub libc_with_base: PathBuf,
    pub libgcc: PathBuf,
}

/// The flags for code that finds its data through a register, and so can execute in place.
fn base_register_flags(board: Board) -> &'static [&'static str] {
    match board {
        Board::Arm => &["-fPIC", "-msingle-pic-base", "-mpic-register=r10", "-mno-pic-data-is-text-relative"],
        Board::M68k => &["-msep-data"],
        Board::Riscv32 | Board::Riscv64 => &[],
    }
}

impl<'a> Torture<'a> {
    pub fn new(tools: &'a Tools, seed: u64) -> Result<Self> {
        let ask_gcc = |question| run(tools.gcc().arg(question)).map(|answer| PathBuf::from(answer.trim_end()));
        let libc_flags = ["-fno-tree-loop-distribute-patterns", "-ffunction-sections", "-fdata-sections"];
        let with_base = [&libc_flags, base_register_flags(tools.board)].concat();
        Ok(Torture {
            tools,
            seed,
            sources: source::gcc()?.join("gcc/testsuite/gcc.c-torture/execute"),
            headers: ask_gcc("-print-file-name=include")?,
            start: tools.compile_own("start.S", &[], "start.o")?,
            reference_start: tools.compile_own("start.S", &["-DWITHOUT_LOADER"], "start-without-loader.o")?,
            libc: tools.compile_own("libc.c", &libc_flags, "libc.o")?,
            libc_with_base: tools.compile_own("libc.c", &with_base, "libc-with-base.o")?,
            libgcc: match libc::own_libgcc(tools.board)? {
                Some(folder) => folder.join("libgcc.a"),
                None => ask_gcc("-print-libgcc-file-name")?,
            },
        })
    }

    /// Every test, in an order that differs by board, so that a few from the front are a fair sample.
    pub fn names(&self) -> Result<Vec<String>> {
        let paths = source::list(&self.sources, "", ".c")?;
        let names = paths.iter().filter_map(|path| path.file_stem()).map(|name| name.display().to_string());
        Ok(Dice::new(self.seed, self.tools.board.name()).shuffled(names))
    }

    pub fn add(&self, round: &mut Round, name: &str, folder: &Path, every_route: bool) -> Result<()> {
        let board = self.tools.board;
        let dice = Dice::new(self.seed, &format!("{name} on {}", board.name()));
        let (flags, uses_base) = self.choose_flags(&dice);
        let mut trial = Trial {
            name: format!("--board {} --test {name}", board.name()),
            summary: flags.join(" "),
            folder: folder.to_owned(),
            stack: STACK,
            routes: vec![Route::Link],
            ..Trial::default()
        };
        let Some(object) = self.compile(name, &flags)? else {
            round.skip(&trial, "does not compile");
            return Ok(());
        };

        let libc = if uses_base { &self.libc_with_base } else { &self.libc };
        trial.arguments = [&self.start, &object, libc, &self.libgcc].map(|path| path.display().to_string()).to_vec();
        for (option, percent) in [("--gc-sections", 50), ("--icf=safe", 25), ("--no-relax", 10), ("--sort-common", 10)]
        {
            if dice.chance(percent) {
                trial.arguments.push(option.to_owned());
            }
        }
        if uses_base {
            let start = self.reference_start.display().to_string();
            trial.reference_arguments = vec![start, "--entry=_start_without_loader".to_owned()];
        }
        // GNU ld's own script does not put the GOT where the loader's register points.
        let others: &[Route] = if uses_base { &[Route::Wrapper, Route::OurScript] } else { &Route::THROUGH_GNU_LD };
        if every_route {
            trial.routes.extend(others);
        } else {
            trial.routes.push(dice.pick(others));
        }
        if self.tools.is_riscv() && dice.chance(50) {
            trial.image_options.push("--ram".to_owned());
        }
        round.add(&trial)
    }

    /// Also returns whether the code counts on the loader's register.
    pub fn choose_flags(&self, dice: &Dice) -> (Vec<&'static str>, bool) {
        let board = self.tools.board;
        let mut flags = vec![dice.pick(&["-O0", "-O1", "-O2", "-O2", "-Os", "-O3"])];
        let mut uses_base = false;
        let roll = dice.roll(1..=8);
        match if self.tools.in_place && !self.tools.is_riscv() { 3 } else { roll } {
            1 | 2 => flags.push("-fPIC"),
            3 | 4 if !self.tools.is_riscv() => {
                flags.extend(base_register_flags(board));
                uses_base = true;
            }
            3 if board == Board::Riscv32 => flags.push("-mcmodel=medany"),
            5 if board == Board::Arm => flags.push("-mslow-flash-data"),
            _ => {}
        }
        if dice.chance(40) {
            flags.extend(["-ffunction-sections", "-fdata-sections"]);
        }
        for flag in ["-fcommon", "-g"] {
            if dice.chance(25) {
                flags.push(flag);
            }
        }
        (flags, uses_base)
    }

    /// The object in the cache, or nothing if gcc rejects the test. An empty file records that.
    pub fn compile(&self, name: &str, flags: &[&str]) -> Result<Option<PathBuf>> {
        let folder = cache().join("gcc-tests").join(self.tools.board.name()).join(self.tools.cpu_flags().concat());
        let object = folder.join(format!("{name}{}.o", flags.concat()));
        if !object.exists() {
            fs::create_dir_all(&folder)?;
            let source = self.sources.join(format!("{name}.c"));
            let partial = tempfile::tempdir_in(&folder)?;
            let output = partial.path().join("test.o");
            let mut gcc = self.tools.gcc();
            gcc.args(["-w", "-nostdinc", "-isystem"]).arg(&self.headers);
            gcc.arg("-isystem").arg(self.headers.with_file_name("include-fixed")).args(["-isystem", NEWLIB_HEADERS]);
            gcc.args(flags).args(required_flags(&String::from_utf8_lossy(&fs::read(&source)?)));
            let status = gcc.arg(&source).arg("-o").arg(&output).output()?.status;
            ensure!(status.code().is_some(), "gcc was killed while it compiled {}", source.display());
            if !status.success() {
                fs::write(&output, "")?;
            }
            fs::rename(output, &object)?;
        }
        Ok((fs::metadata(&object)?.len() > 0).then_some(object))
    }
}

/// The `-f` and `-std` flags that a test asks for on every CPU, as in `{ dg-options "-fwrapv" }`.
fn required_flags(source: &str) -> Vec<&str> {
    let mut flags = Vec::new();
    for line in source.lines() {
        let asks = line.contains("dg-options") || line.contains("dg-additional-options");
        if asks && !line.contains("target") {
            let words = line.split([' ', '"', '{', '}']);
            flags.extend(words.filter(|word| word.starts_with("-f") || word.starts_with("-std=")));
        }
    }
    flags
}

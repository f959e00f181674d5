//! Finds the C library, and compiles what `std` needs and that library lacks.
//!
//! A C compiler would hand the linker its start files and libraries, but `cargo flatlink` calls the linker itself. So
//! this asks the compiler where they are. A linker takes a script wherever it expects a library, so each library that
//! `std` names becomes a line of text that leads to the real files.

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::{env, fs};

/// What `std` asks for besides `c`. The C library has all that is needed of them.
const OTHER_LIBRARIES: [&str; 6] = ["dl", "gcc_s", "m", "pthread", "rt", "util"];

fn main() -> ExitCode {
    if let Err(message) = link() {
        eprintln!("error: {message}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

fn link() -> Result<(), String> {
    let folder = PathBuf::from(from_cargo("OUT_DIR")?);
    let compiler = Compiler::find()?;
    let support = folder.join("support.o");
    let library = format!("-DRUST_EXPECTS_{}", from_cargo("CARGO_CFG_TARGET_ENV")?.to_uppercase());
    compiler.run(&["-Os", "-ffunction-sections", &library, "-c", "support.c", "-o", &support.to_string_lossy()])?;
    println!("cargo::rerun-if-changed=support.c");

    // The rest is taken from beside crt1.o, since a compiler may also know of another library, such as newlib.
    let crt1 = compiler.file("crt1.o")?;
    let start = [crt1.clone(), compiler.file("crti.o")?, compiler.file("crtn.o")?, support];
    write_script(&folder, "flatlink_start", &start)?;

    let libc = crt1.with_file_name("libc.a");
    if !libc.is_file() {
        return Err(format!("there is no {}\nhelp: use a toolchain with a static C library", libc.display()));
    }
    println!("cargo::rerun-if-changed={}", libc.display());
    let mut libraries = Vec::from(["libpthread.a", "libc.a", "libm.a"].map(|name| crt1.with_file_name(name)));
    libraries.push(compiler.run(&["-print-libgcc-file-name"])?.into());
    libraries.retain(|path| path.is_file());
    write_script(&folder, "c", &libraries)?;
    for name in OTHER_LIBRARIES {
        write_script(&folder, name, &[])?;
    }
    println!("cargo::rustc-link-search=native={}", folder.display());
    println!("cargo::rustc-link-lib=flatlink_start");
    Ok(())
}

fn from_cargo(name: &str) -> Result<String, String> {
    env::var(name).map_err(|error| format!("{name}: {error}"))
}

fn write_script(folder: &Path, library: &str, files: &[PathBuf]) -> Result<(), String> {
    let lines: String = files.iter().map(|path| format!("INPUT(\"{}\")\n", path.display())).collect();
    let path = folder.join(format!("lib{library}.a"));
    fs::write(&path, format!("/* Written by flatlink-std. */\n{lines}"))
        .map_err(|error| format!("cannot write {}: {error}", path.display()))
}

/// The C compiler for the target, and its flags.
struct Compiler(Vec<String>);

impl Compiler {
    /// The variables are those of the `cc` crate, so one setting serves both.
    fn find() -> Result<Self, String> {
        let target = from_cargo("TARGET")?;
        let plain = target.replace(['-', '.'], "_");
        let setting = |name: &str| {
            let names = [format!("{name}_{target}"), format!("{name}_{plain}"), format!("TARGET_{name}")];
            for name in &names {
                println!("cargo::rerun-if-env-changed={name}");
            }
            names.iter().find_map(|name| env::var(name).ok()).filter(|value| !value.trim().is_empty())
        };
        let program = setting("CC").ok_or(format!(
            "no C compiler is named for {target}, and std needs its C library\n\
             help: set TARGET_CC or CC_{plain} to the gcc of a toolchain for no-MMU Linux"
        ))?;
        let line = format!("{program} {}", setting("CFLAGS").unwrap_or_default());
        Ok(Self(line.split_whitespace().map(str::to_owned).collect()))
    }

    fn run(&self, arguments: &[&str]) -> Result<String, String> {
        let program = &self.0[0];
        let output = Command::new(program).args(&self.0[1..]).args(arguments).output();
        let output = output.map_err(|error| format!("cannot start the C compiler {program}: {error}"))?;
        if !output.status.success() {
            return Err(format!("{program} failed:\n{}", String::from_utf8_lossy(&output.stderr)));
        }
        Ok(String::from_utf8_lossy(&output.stdout).trim_end().to_owned())
    }

    /// gcc prints the bare name of a file that it cannot find.
    fn file(&self, name: &str) -> Result<PathBuf, String> {
        let path = PathBuf::from(self.run(&[&format!("-print-file-name={name}")])?);
        if !path.is_absolute() {
            return Err(format!("{} has no {name}\nhelp: use a toolchain with a static C library", self.0[0]));
        }
        println!("cargo::rerun-if-changed={}", path.display());
        Ok(path)
    }
}

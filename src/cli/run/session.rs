//! One run, from the command's arguments to its exit status.

use std::ffi::{OsStr, OsString};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::explain::Scene;
use super::{Run, signals};
use crate::api::running::{self, Program};
use crate::cli::locate::sizes::Sizes;
use crate::cli::terminal;
use crate::error::{Diagnostic, Error, Result};
use crate::image::Target;
use crate::input::Contents;
use crate::input::elf::Elf;
use crate::output::debug_file_of;
use crate::run::{Cause, Request, keep};

pub fn run(options: &Run) -> Result<u8> {
    let (image, arguments) = options.command.split_first().ok_or_else(|| Error::internal("`run` has no image"))?;
    let path = Path::new(image);
    if options.keeper {
        keep(path);
        return Ok(0);
    }
    let in_image = |error: Error| error.in_file(path.display());
    let bytes = Contents::open(path)?;
    let file = running::parse(&bytes).map_err(in_image)?;

    let debug_path = options.debug_file.clone().unwrap_or_else(|| debug_file_of(path));
    let debug_file = match open_debug_file(&debug_path, Sizes::of(&file.header)) {
        Err(error) if options.debug_file.is_some() => return Err(error),
        opened => opened,
    };
    let companion = debug_file.as_ref().ok();
    let target = options.target.or(companion.map(|found| found.target));
    let program = Program::new(file, target).map_err(in_image)?;
    if let Some(doubt) = options.target.and_then(|_| program.doubt()) {
        terminal::note(&doubt);
    }
    if target.is_none() {
        warn_of_weak_guess(&program);
    }

    let request = request(options, image, arguments, companion.map(|found| found.flags))?;
    let process = program.start(&request).map_err(in_image)?;
    let bases = process.bases;
    signals::pass_on(process.id());
    let ending = process.wait()?;

    let stack_size = program.file.header.stack_size;
    if let Some(fault) = &ending.fault {
        let scene = Scene {
            bases,
            stack_size,
            debug_file: debug_file.as_ref().map(|found| &found.contents[..]),
            guessed: target.is_none().then(|| program.target()),
        };
        terminal::errors(&scene.explain(fault));
    }
    let has_overflowed = ending.fault.is_some_and(|fault| matches!(fault.cause, Cause::Overflow { .. }));
    match ending.stack_used {
        // What was written before an overflow says too little.
        Some(Ok(used)) if !has_overflowed => terminal::measure("stack", &format!("{used} of {stack_size} bytes used")),
        Some(Err(error)) => {
            terminal::errors(&error);
            return Ok(ending.status.max(1));
        }
        _ => {}
    }
    Ok(ending.status)
}

/// Code for one CPU may run on its relative with no fault, and give wrong results.
fn warn_of_weak_guess(program: &Program<'_>) {
    let rivals: Vec<String> = program.rivals().iter().map(Target::to_string).collect();
    if !rivals.is_empty() {
        let message =
            format!("the image is taken for {}, but its code could be for {}", program.target(), rivals.join(" or "));
        terminal::warnings(&[Diagnostic::new(message).help("pass --target, or keep the debug file beside the image")]);
    }
}

fn keeper() -> Command {
    let mut command = Command::new("/proc/self/exe");
    command.arg0("flatlink").args(["run", "--keeper"]);
    command
}

fn request(options: &Run, image: &OsStr, arguments: &[OsString], elf_flags: Option<u32>) -> Result<Request> {
    let name = options.argv0.clone().unwrap_or_else(|| image.to_owned());
    let environment = std::env::vars_os().map(|(name, value)| [name, value].join(OsStr::new("=")));
    Ok(Request {
        path: image.to_owned(),
        arguments: [&[name], arguments].concat(),
        environment: environment.collect(),
        measures_stack: options.measure_stack,
        root: options.root.as_deref().map(absolute_folder).transpose()?,
        model: options.cpu.clone(),
        elf_flags,
        keeper,
    })
}

/// QEMU ignores a root that does not exist, and the program would then open the host's files.
fn absolute_folder(path: &Path) -> Result<PathBuf> {
    let absolute = std::fs::read_dir(path).and_then(|_| std::path::absolute(path));
    absolute.map_err(|error| Error::io("read the folder", path, &error).help("give --root a folder that exists"))
}

/// An image's debug file, and what its header says of the CPU.
struct Companion {
    contents: Contents,
    target: Target,
    flags: u32,
}

/// Fails if it is that of another program.
fn open_debug_file(path: &Path, sizes: Sizes) -> Result<Companion> {
    let contents = Contents::open(path)?;
    let check = || {
        let elf = Elf::parse(&contents)?;
        sizes.check(&elf, &path.display().to_string(), "the image")?;
        Ok((elf.target, elf.flags))
    };
    let (target, flags) = check().map_err(|error: Error| error.in_file(path.display()))?;
    Ok(Companion { contents, target, flags })
}

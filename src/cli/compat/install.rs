//! `flatlink install-links`: gives this program the names of elf2flt's.

use std::env::consts::EXE_SUFFIX;
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::ld::toolchain::BUILT_IN;
use crate::error::{Error, Result};
use crate::output::{self, Mode};

#[derive(clap::Args)]
pub struct InstallLinks {
    /// The folder for the links, which replace any files of their names
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Start each name with this, such as arm-linux-
    #[arg(long, value_name = "TRIPLE-", value_parser = parse_prefix)]
    prefix: Option<String>,
    /// Also take the place of DIR's ld, which becomes ld.real unless there is one
    #[arg(long)]
    ld: bool,
    /// Have that ld link by itself, and run ld.real only for what it lacks
    #[arg(long, requires = "ld")]
    built_in: bool,
    /// Make copies instead of symbolic links
    #[arg(long)]
    copy: bool,
}

fn parse_prefix(text: &str) -> Result<String, &'static str> {
    match text {
        _ if text.contains(std::path::is_separator) => Err("a prefix is part of a name, and holds no folder"),
        _ if text.is_empty() || text.ends_with('-') => Ok(text.to_owned()),
        _ => Ok(format!("{text}-")),
    }
}

impl InstallLinks {
    pub fn run(self) -> Result<()> {
        let program = std::env::current_exe().and_then(fs::canonicalize);
        let program = program.map_err(|error| Error::io("find", Path::new("this program"), &error))?;
        let (ld, real_ld) = (self.path("ld"), self.path("ld.real"));
        let moves_ld = self.ld && !real_ld.exists();
        if moves_ld && !fs::canonicalize(&ld).is_ok_and(|ld| ld != program) {
            return Err(Error::refused(format!("there is no linker at {} to wrap", ld.display()))
                .help("install binutils there first, or check --prefix"));
        }
        fs::create_dir_all(&self.folder).map_err(|error| Error::io("make", &self.folder, &error))?;
        self.spare(&program)?;
        let install = |path: PathBuf| self.install(&program, &path).map_err(|error| Error::io("write", &path, &error));
        for name in ["elf2flt", "flthdr", "ld-elf2flt"] {
            install(self.path(name))?;
        }
        if moves_ld {
            fs::rename(&ld, &real_ld).map_err(|error| Error::io("rename", &ld, &error))?;
        }
        if self.ld { install(ld).and_then(|()| self.choose_linker()) } else { Ok(()) }
    }

    fn choose_linker(&self) -> Result<()> {
        let mark = self.folder.join(format!("{}{BUILT_IN}", self.prefix()));
        if self.built_in {
            let text = "While this file exists, the ld beside it links with `flatlink link` where it can.\n";
            return output::write(&mark, text.as_bytes(), Mode::Plain);
        }
        match fs::remove_file(&mark) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(Error::io("remove", &mark, &error)),
            _ => Ok(()),
        }
    }

    /// Fails if a link would take the place of this program, or of the linker that `ld.real` leads to. Only names are
    /// replaced, so another name of either is no matter.
    fn spare(&self, program: &Path) -> Result<()> {
        let folder = fs::canonicalize(&self.folder).map_err(|error| Error::io("find", &self.folder, &error))?;
        let real_ld = fs::canonicalize(self.path("ld.real")).ok();
        for name in ["elf2flt", "flthdr", "ld-elf2flt"].into_iter().chain(self.ld.then_some("ld")) {
            let path = self.path(name);
            let replaced = folder.join(path.file_name().unwrap_or_default());
            if replaced == program && !self.copy {
                return Err(Error::refused(format!("a link at {} would replace this program", path.display()))
                    .help("pass --copy"));
            }
            if real_ld.as_ref() == Some(&replaced) {
                let message = format!("{} would be replaced, and is the linker that ld.real leads to", path.display());
                return Err(Error::refused(message).help("remove ld.real, and run this again"));
            }
        }
        Ok(())
    }

    fn prefix(&self) -> &str {
        self.prefix.as_deref().unwrap_or_default()
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{}{name}{EXE_SUFFIX}", self.prefix()))
    }

    /// Replaces the name, and never writes to the old file, which may have other names.
    fn install(&self, program: &Path, path: &Path) -> io::Result<()> {
        let staging = tempfile::tempdir_in(&self.folder).map_err(|error| io::Error::from(error.kind()))?;
        let new = staging.path().join("new");
        #[cfg(unix)]
        if !self.copy {
            std::os::unix::fs::symlink(self.route_to(program)?, &new)?;
            return fs::rename(new, path);
        }
        fs::copy(program, &new)?;
        fs::rename(new, path)
    }

    /// A relative path if the program is inside the toolchain, so that the two can move together.
    #[cfg(unix)]
    fn route_to(&self, program: &Path) -> io::Result<PathBuf> {
        // Prefixed names are in ROOT/bin, and bare ones in ROOT/TRIPLE/bin.
        let depth = if self.prefix().is_empty() { 2 } else { 1 };
        let folder = fs::canonicalize(&self.folder)?;
        let mut inside = folder.ancestors().take(depth + 1).filter(|above| above.parent().is_some()).enumerate();
        let relative =
            inside.find_map(|(up, above)| Some(Path::new(&"../".repeat(up)).join(program.strip_prefix(above).ok()?)));
        Ok(relative.unwrap_or_else(|| program.to_owned()))
    }
}

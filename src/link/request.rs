//! What to link, and finding it on disk.

use std::ffi::OsString;
use std::ops::Range;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::error::{Error, Result};
use crate::image::{Cpu, Endian};
use crate::input::archive::File;
use crate::input::{Contents, os_string};

#[derive(Debug, Clone)]
pub enum Input {
    Path(PathBuf),
    /// What follows `-l`.
    Library(OsString),
    /// What follows `-T`.
    Script(PathBuf),
    /// A name for messages, and the contents.
    Bytes(PathBuf, Vec<u8>),
}

/// `--defsym`: a symbol is a number, or another symbol plus a number.
#[derive(Debug, Clone)]
pub struct Definition {
    pub name: String,
    pub base: Option<String>,
    pub offset: i64,
    /// How many inputs come before it.
    pub position: usize,
}

/// Which identical functions become one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Folding {
    /// None do.
    #[default]
    None,
    /// Those whose address nothing takes.
    Safe,
    /// Any.
    All,
}

/// What `R_ARM_TARGET2` means. It must agree with the C++ library.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target2 {
    /// The distance to the symbol, as on bare metal.
    #[default]
    Relative,
    /// Its address, as on uClinux.
    Absolute,
    /// The distance to its GOT slot, as on Linux with an MMU.
    GotRelative,
}

/// `--sort-common`: the order of common symbols in bss.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CommonOrder {
    /// That of the link.
    #[default]
    Input,
    /// The most aligned first.
    Descending,
    /// The most aligned last.
    Ascending,
}

#[derive(Debug, Clone, Default)]
pub struct Request {
    /// Each with whether all of an archive is wanted.
    pub inputs: Vec<(Input, bool)>,
    /// The runs of `inputs` that lie between `--start-group` and `--end-group`.
    pub in_group: Vec<Range<usize>>,
    pub search_paths: Vec<PathBuf>,
    /// For each `-T`, how many `search_paths` come before it. All come before one that is not listed.
    pub folders_before_scripts: Vec<usize>,
    /// `-nostdlib`: a script's `SEARCH_DIR` does not count.
    pub ignores_script_folders: bool,
    pub sysroot: PathBuf,
    /// `-dT`: the script to use if no other gives the layout.
    pub default_script: Option<PathBuf>,
    /// `-move-rodata`, which chooses among the lines of elf2flt's script.
    pub moves_rodata: bool,
    pub entry: Option<String>,
    /// `-u`: symbols to take from archives and keep.
    pub wanted: Vec<String>,
    /// The same, where it is an error if nothing defines them.
    pub required: Vec<String>,
    /// `-init` and `-fini`: the functions that a dynamic linker would call. They are kept, though nothing does.
    pub init: Option<String>,
    pub fini: Option<String>,
    /// `-pie`: start-up code may look for `_DYNAMIC`, to relocate the program.
    pub is_pie: bool,
    pub definitions: Vec<Definition>,
    /// For `--wrap`: the name that a reference by each name leads to.
    pub wraps: FxHashMap<String, String>,
    pub gc_sections: bool,
    /// Whether a reference to `__start_NAME` or `__stop_NAME` keeps the sections of that name. By default it does.
    pub keeps_start_stop: Option<bool>,
    pub folding: Folding,
    pub common_order: CommonOrder,
    /// `-N`: the program may write to its code and constants.
    pub writable_text: bool,
    /// What `-EB` or `-EL`, and `-m`, say of the objects.
    pub expected_endian: Option<Endian>,
    pub expected_cpu: Option<Cpu>,
    pub no_relax: bool,
    /// The program uses RISC-V's gp for itself.
    pub no_relax_gp: bool,
    /// `--warn-common`
    pub warns_of_commons: bool,
    /// `--no-warn-mismatch`: objects whose attributes conflict are linked all the same.
    pub allows_mismatch: bool,
    pub no_enum_size_warning: bool,
    pub no_wchar_size_warning: bool,
    pub allow_multiple_definitions: bool,
    pub sort_by_alignment: bool,
    pub sort_by_name: bool,
    pub target1_is_relative: bool,
    pub target2: Target2,
}

impl Request {
    pub fn wrap(&mut self, name: &str) {
        self.wraps.insert(name.to_owned(), format!("__wrap_{name}"));
        self.wraps.entry(format!("__real_{name}")).or_insert_with(|| name.to_owned());
    }

    /// One file for each input, as far as the folders of the command line have them.
    pub(super) fn open(&self) -> Vec<Result<File>> {
        self.inputs.par_iter().with_min_len(8).map(|(input, _)| self.open_one(input)).collect()
    }

    pub(super) fn open_one(&self, input: &Input) -> Result<File> {
        let path = match input {
            Input::Bytes(name, bytes) => return Ok(File::new(name.clone(), Contents::Read(bytes.clone()))),
            Input::Path(path) if path.exists() => path.clone(),
            Input::Path(path) => self.in_sysroot(path),
            Input::Library(name) => self.find_library(name)?,
            Input::Script(name) => self.find_script(name)?,
        };
        Contents::open(&path).map(|contents| File::new(path, contents))
    }

    pub(super) fn folders(&self) -> impl Iterator<Item = PathBuf> {
        self.search_paths.iter().map(|folder| self.in_sysroot(folder))
    }

    fn find_script(&self, name: &Path) -> Result<PathBuf> {
        let mut paths = [name.to_owned()].into_iter().chain(self.folders().map(|folder| folder.join(name)));
        paths.find(|path| path.exists()).ok_or_else(|| {
            let error = Error::refused(format!("cannot find the linker script {}", name.display()));
            error.help("give its path, or its folder with -L").lacking()
        })
    }

    fn find_library(&self, name: &OsString) -> Result<PathBuf> {
        let file = match name.as_encoded_bytes() {
            [b':', exact @ ..] => os_string(exact.to_vec()),
            name => os_string([b"lib", name, b".a"].concat()),
        };
        self.folders().map(|folder| folder.join(&file)).find(|path| path.is_file()).ok_or_else(|| {
            let error = Error::refused(format!("cannot find {} for -l{}", file.display(), name.display()));
            match self.folders().map(|folder| folder.join(&file).with_extension("so")).find(|path| path.exists()) {
                Some(shared) => error.help(format!("{} is a shared library; install the static one", shared.display())),
                None => error.help("name its folder with -L"),
            }
        })
    }

    /// A leading `=` stands for the sysroot.
    pub(super) fn in_sysroot(&self, folder: &Path) -> PathBuf {
        match folder.as_os_str().as_encoded_bytes() {
            [b'=', rest @ ..] => os_string([self.sysroot.as_os_str().as_encoded_bytes(), rest].concat()).into(),
            _ => folder.to_owned(),
        }
    }
}

impl Request {
    /// The symbol that a `--defsym` counts from, after `--wrap`.
    pub fn base_of<'r>(&'r self, definition: &'r Definition) -> Option<&'r str> {
        Some(self.after_wrapping(definition.base.as_ref()?))
    }

    /// The symbol that a reference by this name leads to.
    pub fn after_wrapping<'r>(&'r self, name: &'r str) -> &'r str {
        self.wraps.get(name).map_or(name, String::as_str)
    }
}

//! The files that a wrapped link reads and writes.
//!
//! The real linker is never told the image's name, so it cannot notice that the image is an input. We must find the
//! inputs ourselves: in `-L` folders, in thin archives, and in scripts.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use super::arguments::Arguments;
use super::script;
use super::toolchain::Toolchain;
use crate::cli::compat::with_suffix;
use crate::error::Result;
use crate::input::archive::File;
use crate::input::{Contents, os_string};
use crate::output::{self, Mode, Outputs};

/// Fails if an output is an input, or another output.
pub fn spare_inputs(toolchain: &Toolchain, arguments: &Arguments, response_files: &[PathBuf]) -> Result<()> {
    let outputs = outputs(arguments)?;
    if !outputs.any_exists() {
        return Ok(());
    }
    outputs.spare(response_files)?;
    outputs.spare(arguments.ours.writing.manifest())?;
    outputs.spare([&toolchain.linker])?;
    outputs.spare(inputs(toolchain, arguments))
}

/// Every file that the real linker may read.
pub fn inputs(toolchain: &Toolchain, arguments: &Arguments) -> Vec<PathBuf> {
    find_inputs(toolchain, arguments).0
}

/// The text of each script that is an input or is named by one, and so adds to the script that counts.
pub fn scripts_among_inputs(toolchain: &Toolchain, arguments: &Arguments) -> Vec<String> {
    let main = script::path(toolchain, arguments);
    let mut scripts = Vec::new();
    for (path, text) in find_inputs(toolchain, arguments).1 {
        let is_whole_script = main.as_ref() == Some(&path)
            || arguments.scripts.contains(&path)
            || arguments.default_script.as_ref() == Some(&path);
        if !is_whole_script {
            scripts.push(text);
        }
    }
    scripts
}

/// The files, and the text of those that are scripts.
fn find_inputs(toolchain: &Toolchain, arguments: &Arguments) -> (Vec<PathBuf>, Vec<(PathBuf, String)>) {
    let mut search = Search { arguments, folders: Vec::new(), pending: arguments.inputs.clone() };
    search.folders.extend(arguments.search_folders.iter().map(|folder| in_sysroot(arguments, folder)));
    search.folders.extend_from_slice(&arguments.later_folders);
    search.folders.extend_from_slice(&toolchain.script_folders);
    search.pending.extend(script::path(toolchain, arguments));
    search.pending.extend(arguments.scripts.iter().chain(&arguments.default_script).cloned());
    for name in &arguments.libraries {
        search.add_library(name);
    }
    let (mut found, mut scripts, mut seen) = (Vec::new(), Vec::new(), FxHashSet::default());
    while let Some(path) = search.pending.pop() {
        let path = in_sysroot(arguments, &path);
        // What cannot be read is the real linker's to report. A pipe can be read only once.
        if !path.is_file() || !seen.insert(path.clone()) {
            continue;
        }
        found.push(path.clone());
        let Ok(contents) = Contents::open(&path) else { continue };
        let file = File::new(path, contents);
        if file.is_archive() {
            found.extend(file.paths().into_iter().skip(1));
        } else if !file.contents.contains(&0) {
            let text = String::from_utf8_lossy(&file.contents).into_owned();
            search.add_named_by(&text);
            scripts.push((file.path.clone(), text));
        }
    }
    (found, scripts)
}

fn outputs(arguments: &Arguments) -> Result<Outputs> {
    let mut outputs = Outputs::one(&arguments.output)?;
    let debug_file = output::debug_file_of(&arguments.output);
    if !output::is_special(&arguments.output) && !arguments.ours.no_debug_file {
        outputs.add("the debug file", &debug_file)?;
    }
    for (option, path) in &arguments.side_outputs {
        match *option {
            "-Map" if path == Path::new("-") => {}
            "-Map" if path.is_dir() => {
                outputs.add("the map", &with_suffix(&path.join(debug_file.file_name().unwrap_or_default()), ".map"))?;
            }
            "-Map" => outputs.add("the map", path)?,
            _ => outputs.add("the import library", path)?,
        }
    }
    if let Some(path) = &arguments.dependency_file {
        outputs.add("the dependency file", path)?;
    }
    Ok(outputs)
}

/// A leading `=` or `$SYSROOT` stands for the sysroot.
pub fn in_sysroot(arguments: &Arguments, path: &Path) -> PathBuf {
    let bytes = path.as_os_str().as_encoded_bytes();
    match bytes.strip_prefix(b"=").or_else(|| bytes.strip_prefix(b"$SYSROOT")) {
        Some(inside) => os_string([arguments.sysroot.as_os_str().as_encoded_bytes(), inside].concat()).into(),
        None => path.to_owned(),
    }
}

struct Search<'a> {
    arguments: &'a Arguments,
    folders: Vec<PathBuf>,
    /// Files that the linker may read, and that have not been looked into yet.
    pending: Vec<PathBuf>,
}

impl Search<'_> {
    fn add_library(&mut self, name: &OsStr) {
        let file = match name.as_encoded_bytes() {
            [b':', exact @ ..] => exact.to_vec(),
            name => [b"lib", name, b".a"].concat(),
        };
        self.add_from_folders(os_string(file).as_ref());
    }

    fn add_from_folders(&mut self, name: &Path) {
        self.pending.extend(self.folders.iter().map(|folder| folder.join(name)).find(|path| path.is_file()));
    }

    /// Adds what a script names in `INCLUDE`, `INPUT`, `GROUP` and `STARTUP`.
    fn add_named_by(&mut self, script: &str) {
        let code = script::without_comments(script).replace('(', " ( ").replace(')', " ) ");
        let words = code.split(|c: char| c.is_whitespace() || ",;\"".contains(c)).filter(|word| !word.is_empty());
        // How deep we are in the parentheses of a list of files.
        let mut depth = 0_usize;
        let (mut last, mut before_last) = ("", "");
        for word in words {
            match word {
                "(" if depth > 0 || matches!(last, "INPUT" | "GROUP" | "STARTUP") => depth += 1,
                ")" => depth = depth.saturating_sub(1),
                _ if before_last == "SEARCH_DIR" => self.folders.push(in_sysroot(self.arguments, word.as_ref())),
                _ if depth > 0 && word.starts_with("-l") => self.add_library(word[2..].as_ref()),
                _ if depth > 0 || last == "INCLUDE" => {
                    self.pending.push(word.into());
                    self.add_from_folders(word.as_ref());
                }
                _ => {}
            }
            (before_last, last) = (last, word);
        }
    }
}

/// The real linker's rule for `make` names the debug file, and a script that is about to be removed. Makes it name the
/// image, and the script that that one was made from, if any.
pub fn correct_rule(
    rule_file: &Path,
    [debug_file, image]: [&Path; 2],
    temporary: &Path,
    script: Option<&Path>,
) -> Result<()> {
    let Some(rule) = rule_file.is_file().then(|| std::fs::read_to_string(rule_file).ok()).flatten() else {
        return Ok(());
    };
    let Some(rest) = rule.strip_prefix(&*debug_file.to_string_lossy()) else { return Ok(()) };
    let temporary = temporary.to_string_lossy();
    let rest = match script {
        Some(script) => rest.replace(&*temporary, &script.to_string_lossy()),
        None => rest.replace(&format!("\n{temporary}:\n"), "").replace(&*temporary, ""),
    };
    output::write(rule_file, format!("{}{rest}", image.display()).as_bytes(), Mode::Plain)
}

//! Chooses the linker script, and prepares it for the real linker.

use std::path::{Path, PathBuf};

use super::arguments::Arguments;
use super::files;
use super::toolchain::Toolchain;
use crate::cli::script::Choices;
use crate::error::{Diagnostic, Error, Result};
use crate::input::Contents;

/// The toolchain's script. A command line may name it even where there is none, and then means ours.
pub const DEFAULT: &str = "elf2flt.ld";

pub enum Script {
    BuiltIn,
    /// The user's or the toolchain's.
    Foreign(String),
}

/// The file of the script that counts, if there is one.
pub fn path(toolchain: &Toolchain, arguments: &Arguments) -> Option<PathBuf> {
    match arguments.script() {
        None => in_toolchain(toolchain).map(|folder| folder.join(DEFAULT)).find(|path| path.exists()),
        Some(name) => find(toolchain, arguments, name),
    }
}

/// The file of a script that the command line names.
pub fn find(toolchain: &Toolchain, arguments: &Arguments, name: &Path) -> Option<PathBuf> {
    let given = arguments.search_folders.iter().map(|folder| files::in_sysroot(arguments, folder));
    let folders = [PathBuf::new()].into_iter().chain(in_toolchain(toolchain)).chain(given);
    folders.map(|folder| folder.join(name)).find(|path| path.exists())
}

fn in_toolchain(toolchain: &Toolchain) -> impl Iterator<Item = PathBuf> {
    toolchain.script_folders.iter().flat_map(|lib| [lib.clone(), lib.join("ldscripts")])
}

impl Script {
    pub fn find(toolchain: &Toolchain, arguments: &Arguments) -> Result<Self> {
        let name = arguments.script().map_or(Path::new(DEFAULT), PathBuf::as_path);
        for ignored in arguments.scripts.iter().filter(|&script| script != name) {
            let message = format!("only the last linker script counts, so {} is ignored", ignored.display());
            let help = "INCLUDE it from the last one, or name it without -T";
            arguments.reporting.warn(&[Diagnostic::new(message).help(help)])?;
        }
        match path(toolchain, arguments) {
            Some(path) => {
                let text = String::from_utf8_lossy(&Contents::open(&path)?).into_owned();
                let (path, sysroot) = (path.canonicalize(), arguments.sysroot.canonicalize());
                let is_in_sysroot =
                    path.ok().zip(sysroot.ok()).is_some_and(|(path, sysroot)| path.starts_with(sysroot));
                Ok(Self::Foreign(if is_in_sysroot { with_inputs_in_sysroot(&text) } else { text }))
            }
            None if name == Path::new(DEFAULT) => Ok(Self::BuiltIn),
            None => Err(Error::refused(format!("cannot find the linker script {}", name.display()))
                .help("give its path, or its folder with -L")),
        }
    }

    pub fn text(&self, choices: Choices) -> Result<String> {
        let Self::Foreign(text) = self else { return choices.script() };
        let mut text = choices.untag(text);
        if choices.library_id != 0 {
            let origin = u32::from(choices.library_id) << 24;
            let prefix = choices.target.cpu.arch().symbol_prefix;
            text = text
                .replace("ORIGIN = 0x0,", &format!("ORIGIN = {origin:#x},"))
                .replace(".text 0x0 :", &format!(".text {origin:#x} :"))
                .replace(&format!("ENTRY ({prefix}_start)"), "ENTRY (lib_main)");
        }
        if has_data_section(&text) {
            // Without this, the converter has to guess: see `input::linked::true_alignment`.
            text += "\n__flatlink_data_alignment = ALIGNOF(.data);\n";
        }
        Ok(text)
    }
}

/// In a script in the sysroot, an absolute path starts there. The real linker gets a copy that lies elsewhere, in which
/// a `=` must say so.
fn with_inputs_in_sysroot(script: &str) -> String {
    let (mut marked, mut depth) = (String::new(), 0_usize);
    for (at, character) in script.char_indices() {
        let (before, rest) = script.split_at(at);
        let starts_word = before.ends_with(|c: char| c.is_whitespace() || "(,\"".contains(c));
        match character {
            '(' if depth > 0 || ["INPUT", "GROUP", "STARTUP"].iter().any(|word| before.trim_end().ends_with(word)) => {
                depth += 1
            }
            ')' => depth = depth.saturating_sub(1),
            '/' if depth > 0 && starts_word && !rest.starts_with("/*") => marked.push('='),
            _ => {}
        }
        marked.push(character);
    }
    marked
}

pub fn without_comments(script: &str) -> String {
    script.split("*/").map(|piece| piece.split_once("/*").map_or(piece, |(code, _)| code)).collect()
}

/// Whether `.data` occurs outside comments and parentheses, where it names an output section.
fn has_data_section(script: &str) -> bool {
    let code = without_comments(script);
    let mut depth = 0_isize;
    let outside = code.chars().filter(|&c| {
        depth += isize::from(c == '(') - isize::from(c == ')');
        depth == 0
    });
    let outside: String = outside.collect();
    let words: Vec<&str> =
        outside.split(|c: char| c.is_whitespace() || ":;{})".contains(c)).filter(|word| !word.is_empty()).collect();
    words.windows(2).any(|pair| pair[1] == ".data" && !matches!(pair[0], "AFTER" | "BEFORE"))
}

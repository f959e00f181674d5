//! The keywords of `-z`, and the variables of the environment that a linker reads.

use std::ffi::OsStr;

use super::InLink::{Does, Harmless, Warns};
use super::InWrapper::{Drops, DropsAndWarns, Passes, Takes};
use super::Value::{No, Required};
use super::table::{ALWAYS, AS_LD, DYNAMIC, NOTES, PAGES, REPORT, row};
use super::{Action, Given, Meaning, Row};

/// What `-z KEYWORD[=VALUE]` stands for, as if it were an option of its own.
pub fn keyword<'a>(z: &Given<'a>) -> Option<Given<'a>> {
    let text = z.value.as_deref().and_then(OsStr::to_str)?.trim_start_matches('=');
    let (wanted, value) = match text.split_once('=') {
        Some((wanted, value)) => (wanted, Some(value.into())),
        None => (text, None),
    };
    for row in KEYWORDS {
        if let Some(name) = row.names.iter().find(|&&name| name == wanted)
            && value.is_some() == (row.value != No)
        {
            return Some(Given { row, name, value, written: z.written });
        }
    }
    None
}

#[rustfmt::skip]
pub const KEYWORDS: &[Row] = &[
    row(&["stack-size"], Required("SIZE"),
        Does(Action::StackSize, "sets a bFLT's stack; 0 means the default"), Takes(Meaning::StackSize, "the same")),
    row(&["muldefs"], No, Does(Action::AllowDuplicates(true), AS_LD), Passes),
    row(&["start-stop-gc"], No,
        Does(Action::KeepStartStop(false), "`__start_NAME` does not keep the sections called NAME"), Passes),
    row(&["nostart-stop-gc"], No,
        Does(Action::KeepStartStop(true), "`__start_NAME` keeps the sections called NAME"), Passes),
    row(&["defs"], No, Harmless(ALWAYS), Passes),
    row(&["undefs"], No, Warns("an undefined symbol is always an error"), Passes),
    row(&["noreloc-overflow"], No,
        Warns("a value that does not fit is always an error"),
        DropsAndWarns("a value that does not fit would make a wrong image")),
    row(&["common-page-size", "max-page-size"], Required("SIZE"), Harmless(PAGES), Passes),
    row(&["execstack", "noexecstack", "relro", "norelro", "separate-code", "noseparate-code",
          "separate-loadable-segments", "nognustack", "memory-seal", "nomemory-seal"], No,
        Harmless(PAGES), Passes),
    row(&["now", "lazy", "text", "notext", "textoff", "combreloc", "nocombreloc", "global", "globalaudit",
          "initfirst", "interpose", "unique", "nounique", "loadfltr", "nocopyreloc", "nodefaultlib", "nodelete",
          "nodlopen", "nodump", "origin", "rodynamic", "pack-relative-relocs", "nopack-relative-relocs",
          "dynamic-undefined-weak", "nodynamic-undefined-weak", "noextern-protected-data", "indirect-extern-access",
          "noindirect-extern-access", "ibtplt", "bndplt", "mark-plt", "nomark-plt"], No,
        Harmless(DYNAMIC), Passes),
    row(&["start-stop-visibility"], Required("VISIBILITY"), Harmless(DYNAMIC), Passes),
    row(&["unique-symbol", "nounique-symbol", "common", "nocommon", "sectionheader"], No,
        Harmless("it changes only the tables of the debug file"), Passes),
    row(&["nosectionheader"], No,
        Harmless("it changes only the tables of the debug file"),
        Drops("the debug file needs its section headers, and the image has none")),
    row(&["keep-text-section-prefix", "nokeep-text-section-prefix"], No,
        Harmless("it only groups code, for speed"), Passes),
    row(&["call-nop"], Required("PADDING"), Harmless("any padding does the same"), Passes),
    row(&["ibt", "shstk", "lam-u48", "lam-u57", "x86-64-baseline", "x86-64-v2", "x86-64-v3", "x86-64-v4"], No,
        Warns(NOTES), Passes),
    row(&["cet-report", "lam-report", "lam-u48-report", "lam-u57-report", "isa-level-report"], Required("LEVEL"),
        Warns(REPORT), Passes),
    row(&["report-relative-reloc"], No, Warns(REPORT), Passes),
];

/// Each variable, with what `link` and the wrapper make of it.
#[rustfmt::skip]
pub const VARIABLES: &[[&str; 3]] = &[
    ["FLTFLAGS", "for a bFLT, elf2flt's `-r`, `-z`, `-d`, `-k`, `-s` and `-v`; flatlink's own flags override them",
        "more of elf2flt's options, after those of `-elf2flt=`"],
    ["SOURCE_DATE_EPOCH", "the build date, which is otherwise 0", "the build date, which is otherwise the present"],
    ["LDEMULATION", "without `-m`, `*_linux_eabi` implies `--target2=got-rel`", "the real linker reads it"],
    ["GNUTARGET", "a warning, unless it names ELF or `default`", "the real linker reads it"],
    ["LD_RUN_PATH", "harmless: it concerns only a dynamic linker", "the real linker reads it"],
    ["LD_LIBRARY_PATH", "harmless: it concerns only shared libraries", "the real linker reads it"],
    ["COLLECT_NO_DEMANGLE", "harmless: it changes only how the linker talks", "the real linker reads it"],
    ["LD_STATS", "harmless: it changes no output", "the real linker reads it"],
    ["FLATLINK_LD", "harmless: no other linker is run", "the real linker"],
];

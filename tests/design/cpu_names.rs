//! Code names a CPU only in that CPU's own files, in the registry, and in each format's list of the CPUs that it has.

use std::fs;

use crate::imports::{sources, without_tests};
use crate::project;

/// Each CPU's file or folder, and the words that name it.
const CPUS: &[(&str, &[&str])] = &[
    ("arm", &["arm", "armeb", "armbe8", "thumb", "thumb1", "thumb2", "aeabi"]),
    ("aarch64", &["aarch64", "arm64"]),
    ("thumb", &["arm", "thumb"]),
    ("m68k", &["m68k", "68k", "coldfire"]),
    ("riscv", &["riscv", "riscv32", "riscv64", "risc", "rv32", "rv64"]),
    ("x86", &["x86", "i386", "386", "amd64"]),
    ("sh", &["sh", "sheb", "superh"]),
    ("blackfin", &["blackfin", "bfin"]),
    ("h8300", &["h8300", "h8"]),
    ("microblaze", &["microblaze"]),
    ("nios2", &["nios", "nios2"]),
    ("sparc", &["sparc"]),
    ("v850", &["v850"]),
    ("xtensa", &["xtensa"]),
];

/// These list the words of others: GNU ld's options, the CPUs that flatlink lacks, and files for the fuzzers.
const QUOTING: [&str; 5] =
    ["fuzzing/texts.rs", "cli/ld_options/table.rs", "cli/ld_options/keywords.rs", "input/foreign.rs", "fuzzing.rs"];

/// The words of identifiers and strings, in lower case. `hasThumbBit` has three.
fn words(line: &str) -> Vec<String> {
    let mut spaced = String::new();
    // These are the fields of ELF's section header.
    for c in line.replace("sh_", "").chars() {
        if c.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(c);
    }
    spaced.split(|c: char| !c.is_alphanumeric()).map(str::to_lowercase).collect()
}

/// The lines of a file that name a CPU which is not the file's own. Comments may give examples, and so may unit tests.
fn strangers<'a>(path: &str, text: &'a str) -> Vec<&'a str> {
    let is_in = |name: &str| path.split(['/', '.']).any(|part| part == name);
    let own: Vec<&str> = CPUS.iter().filter(|(file, _)| is_in(file)).flat_map(|(_, names)| names.to_vec()).collect();
    if own.is_empty() && (is_in("cpus") || is_in("tests") || QUOTING.contains(&path)) {
        return Vec::new();
    }
    let is_foreign = |word: &String| !own.contains(&&**word) && CPUS.iter().any(|(_, names)| names.contains(&&**word));
    let code = without_tests(text);
    let lines = code.lines().map(|line| line.split("//").next().unwrap());
    lines
        .filter(|line| !line.trim_start_matches("pub ").starts_with("mod "))
        .filter(|line| words(line).iter().any(is_foreign))
        .collect()
}

#[test]
fn no_other_file_names_a_cpu() {
    let mut found = Vec::new();
    for file in sources(&project("src")).iter().filter(|file| file.extension().is_some_and(|end| end == "rs")) {
        let path = file.strip_prefix(project("src")).unwrap().to_str().unwrap();
        let text = fs::read_to_string(file).unwrap();
        found.extend(strangers(path, &text).iter().map(|line| format!("{path}: {}", line.trim())));
    }
    assert!(found.is_empty(), "{}", found.join("\n"));
}

#[test]
fn the_check_sees_a_name_in_a_type_a_field_or_a_message() {
    for line in ["if cpu == Cpu::Riscv32 {", "is_thumb: bool,", "struct GnuArmVeneer;", "help(\"on m68k\")"] {
        assert_eq!(strangers("link/mod.rs", line), [line]);
        assert_eq!(strangers("arch/sh.rs", line), [line]);
    }
    assert!(strangers("link/cpu/arm/mod.rs", "is_thumb: bool, // unlike m68k").is_empty());
}

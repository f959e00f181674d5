//! `flatlink link` and `flatlink locate`.

#[path = "../support/mod.rs"]
mod support;

mod archives;
mod arm;
mod bad_input;
mod cases;
mod choices;
mod debugging;
mod drivers;
mod elf_features;
mod errors;
mod layout;
mod like_gnu_ld;
mod locate_log;
mod probe;
mod relocations;
mod reports;
mod riscv;
mod sh;
mod size;

use support::{Board, FREESTANDING, Run, Scratch, gcc};

/// Compiles each `(name, source)` and returns the objects' names. A C file starts with `sys.h` if it defines `probe`.
#[track_caller]
fn compile(scratch: &Scratch, compiler: &str, sources: &[(&str, &str)]) -> String {
    let object = |&(name, source): &(&str, &str)| {
        let prelude = if name.ends_with(".c") && source.contains("int probe(") {
            "#include \"fixtures/src/sys.h\"\n"
        } else {
            ""
        };
        scratch.write(name, format!("{prelude}{source}\n"));
        let object = format!("{}.o", name.split('.').next().unwrap());
        let (program, flags) = compiler.split_once(' ').unwrap();
        scratch.run(&format!("{program} {FREESTANDING} -O1 -w {flags} -c {name} -o {object}")).ok();
        object
    };
    sources.iter().map(object).collect::<Vec<_>>().join(" ")
}

/// Links `a` for ARM from these sources.
#[track_caller]
fn link(flags: &str, sources: &[(&str, &str)], options: &str) -> (Scratch, Run) {
    let scratch = Scratch::new();
    let objects = compile(&scratch, &format!("{} {flags}", gcc(Board::Arm)), sources);
    let run = scratch.flatlink(&format!("link {objects} -o a {options}"));
    (scratch, run)
}

/// Links for ARM, and asserts that the program returns 42 on Linux.
#[track_caller]
fn runs(flags: &str, sources: &[(&str, &str)], options: &str) -> Scratch {
    let (scratch, run) = link(flags, sources, options);
    run.ok();
    scratch.boots(Board::Arm, "a", "");
    scratch
}

/// The address of each symbol in `a.gdb`.
fn symbols(scratch: &Scratch) -> std::collections::BTreeMap<String, u64> {
    let file = scratch.read("a.gdb");
    let elf = goblin::elf::Elf::parse(&file).unwrap();
    elf.syms.iter().map(|symbol| (elf.strtab.get_at(symbol.st_name).unwrap().to_owned(), symbol.st_value)).collect()
}

fn count(haystack: &[u8], needle: &[u8]) -> usize {
    haystack.windows(needle.len()).filter(|window| *window == needle).count()
}

//! The binary as `elf2flt`, `flthdr` and the `ld` wrapper.

#[path = "../support/mod.rs"]
mod support;

mod buildroot;
mod built_in;
mod callers;
mod debug_file;
mod elf2flt;
mod failures;
mod finding_the_linker;
mod flthdr;
mod install_links;
mod ld_arguments;
mod library;
mod move_rodata;
mod package;
mod relocatable;
mod scripts;
mod stand_in;

const RAM: u32 = 0x01;
const GOTPIC: u32 = 0x02;

/// The fields of a bFLT's header that these tests look at.
#[derive(Debug, PartialEq)]
struct Header {
    data_start: u32,
    stack: u32,
    flags: u32,
    date: u32,
}

#[track_caller]
fn header(scratch: &support::Scratch, name: &str) -> Header {
    let file = scratch.read(name);
    assert!(file.starts_with(b"bFLT"), "{name} is no bFLT");
    let word = |index: usize| u32::from_be_bytes(file.as_chunks().0[index]);
    Header { data_start: word(3), stack: word(6), flags: word(9), date: word(10) }
}

/// A folder with `bin/elf2flt` and `bin/flthdr`.
fn with_links() -> support::Scratch {
    let scratch = support::Scratch::new();
    scratch.flatlink("install-links bin").ok();
    scratch
}

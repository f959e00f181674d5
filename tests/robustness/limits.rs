//! Each limit in `docs/limits.md` that has no test with its format.

use std::io::Write;

use goblin::elf::section_header::{SHF_ALLOC, SHF_COMPRESSED, SHF_MERGE};

use crate::elf::{self, DATA, Section};
use crate::support::Scratch;
use crate::{confined, shell};

#[track_caller]
fn refused(command: &str, input: Vec<u8>, words: &[&str]) {
    let scratch = Scratch::new();
    scratch.write("in", input);
    confined(&scratch, &format!("{command} in -o out")).fails(1, words);
    assert_eq!(scratch.names(), ["in"]);
}

const CONVERT: &str = "convert --relocations-kept";

#[test]
fn the_size_of_a_file() {
    let scratch = Scratch::new();
    std::fs::File::create(scratch.path("in")).unwrap().set_len((4 << 30) + 1).unwrap();
    for command in ["convert in -o out", "link in -o out", "inspect in"] {
        confined(&scratch, command).fails(1, &["cannot read in", "limit of 4096 MiB"]);
    }
}

#[test]
fn the_size_of_a_stream() {
    Scratch::new().flatlink("inspect /dev/zero").fails(1, &["limit of 256 MiB"]);
}

#[test]
fn the_size_of_a_manifest() {
    let scratch = Scratch::new();
    scratch.write("big.toml", vec![b'\n'; (16 << 20) + 1]);
    confined(&scratch, "convert fixtures/probe-arm.elf -o a --manifest big.toml").fails(1, &["limit of 16 MiB"]);
}

#[test]
fn the_depth_of_a_manifest() {
    let scratch = Scratch::new();
    for text in [format!("a = {}", "[".repeat(50_000)), format!("{} = 1", ["a"; 50_000].join("."))] {
        scratch.write("deep.toml", text);
        confined(&scratch, "convert fixtures/probe-arm.elf -o a --manifest deep.toml").fails(1, &["recurs"]);
    }
}

#[test]
fn padding_for_a_zeroed_section_among_the_data() {
    let hole = |size| [Section::zeroed(".data", 32, size), Section::new(".data", DATA, 32 + size, vec![1; 4])];
    refused("link", elf::object(hole(200 << 20)), &["32 MiB of padding"]);
    refused(CONVERT, elf::program([Section::text()].into_iter().chain(hole(200 << 20))), &["32 MiB of padding"]);

    // Just under the limit it is stored, and zeroed data at the end is never stored.
    let scratch = Scratch::new();
    scratch.write("in", elf::object(hole(31 << 20).into_iter().chain([Section::zeroed(".bss", 0, 200 << 20)])));
    scratch.flatlink("link in -o out --no-debug-file").ok();
    assert_eq!(scratch.path("out").metadata().unwrap().len() >> 20, 31);
}

#[test]
fn padding_for_alignment() {
    for (name, flags) in [(".data", DATA), (".rodata.cst1", SHF_ALLOC | SHF_MERGE)] {
        let aligned = |byte| Section { align: 1 << 20, ..Section::new(name, flags, 0, vec![byte]) };
        refused("link", elf::object((0..200).map(aligned)), &["32 MiB of padding"]);
    }
}

#[test]
fn padding_for_an_address() {
    let scratch = Scratch::new();
    scratch.write("far.toml", "bflt.data-address = 0xf000000");
    confined(&scratch, "convert fixtures/probe-arm.elf -o a --manifest far.toml").fails(1, &["32 MiB of padding"]);
}

#[test]
fn sections_that_share_their_bytes() {
    let copy = Section { offset: Some(0), size: Some(200_000), ..Section::new(".data", DATA, 0, Vec::new()) };
    refused("link", elf::object(vec![copy; 5000]), &["share their bytes"]);
}

#[test]
fn symbols_that_share_a_long_name() {
    let names = [&[0; 1][..], &[b'x'; 100_000], &[0]].concat();
    let program = |count: u32| {
        let symbols: Vec<_> = (1..=count).map(|name| (name, 4, 1)).collect();
        elf::program([Section::text()].into_iter().chain(elf::symbols(2, &names, &symbols)))
    };
    refused(CONVERT, program(5000), &["names", "100 times its size"]);

    let scratch = Scratch::new();
    scratch.write("in", program(50));
    scratch.flatlink(&format!("{CONVERT} in -o out")).ok();
}

#[test]
fn compressed_debug_information() {
    let zeros = |size: u32, claimed: u32| {
        let mut stream = flate2::write::ZlibEncoder::new(elf::words([1, claimed, 1]), flate2::Compression::best());
        stream.write_all(&vec![0; size as usize]).unwrap();
        Section::new(".debug_info", SHF_COMPRESSED, 0, stream.finish().unwrap())
    };
    refused("link", elf::object(vec![zeros(1 << 20, 1 << 20); 200]), &["compressed sections", "100 times its size"]);
    refused("link", elf::object([zeros(1 << 20, 100)]), &["corrupt"]);
}

#[test]
fn a_thin_archive_holds_only_objects() {
    let scratch = Scratch::new();
    let thin = |member: &str| format!("!<thin>\n{:<48}{:<10}`\n", format!("{member}/"), 0);
    scratch.write("self.a", thin("self.a"));
    confined(&scratch, "link self.a -o out").fails(1, &["without listing its members"]);
    scratch.write("pipe.a", thin("pipe"));
    shell(&scratch, "mkfifo pipe").ok();
    confined(&scratch, "link pipe.a -o out").fails(1, &["pipe, which is not a file"]);
}

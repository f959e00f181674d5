//! A library, or a reference to one, that the loader would get wrong.

use crate::build::{ARM, Build, M68K};
use crate::support::{ARM_XIP, Scratch};

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_reference_that_the_table_cannot_express() {
    for compiler in [format!("{ARM} -mno-long-calls"), format!("{ARM} -mcpu=cortex-a7")] {
        let build = Build::new(ARM, "linux").all();
        let build = Build { compiler, ..build };
        build.link(2, "");
        build.convert(2, "").fails(1, &["in shared library", "cannot correct", "-mlong-calls -mword-relocations"]);
        build.link(2, "-mlong-calls -mword-relocations");
        build.convert(2, "").ok();
        build.runs();
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn a_reference_that_the_loader_cannot_apply() {
    let build = Build::new(M68K, "linux").all();
    build.convert(2, "--xip").fails(1, &["in shared library", "--xip code cannot be patched"]);
    build.scratch.flatlink("extract program -o a.elf").ok();
    build.scratch.flatlink("convert a.elf -o a --xip").fails(1, &["in shared library", "--xip"]);
    build.scratch.flatlink("convert program.gdb -o a --library-id 0 --loader qemu-user").fails(1, &["loads none"]);
    // In the library's text, past its end, and before its start.
    for offset in [-30, 1000, -1000] {
        build.scratch.write("far.c", format!("extern int primes[]; int *far = primes + {offset};"));
        build.link(2, "far.c");
        build.convert(2, "").fails(1, &["`far`", "so far outside `primes`"]);
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn a_library_that_would_not_work() {
    let build = Build::new(ARM, "linux");
    build.link(0, "-Wl,-Ttext=0");
    build.convert(0, "").fails(1, &["would move", "flatlink script arm --library-id 1"]);
    build.link(0, ARM_XIP);
    build.convert(0, "").fails(1, &["its caller's"]);
    build.scratch.write("large.c", "char large[1 << 24];");
    build.link(0, "large.c");
    build.convert(0, "").fails(1, &["16 MiB"]);
}

#[test]
fn impossible_settings() {
    let scratch = Scratch::new();
    scratch.write("a.toml", "bflt.library-id = 255");
    let convert = |options: &str| scratch.flatlink(&format!("convert fixtures/probe-arm.elf -o a {options}"));
    convert("--manifest a.toml").fails(2, &["the highest is 254"]);
    convert("--library-id 1 --loader qemu-user").fails(2, &["does not load shared libraries"]);
    assert_eq!(convert("--library-id 0").ok().stderr, "");
}

#[test]
#[ignore = "needs cross compilers"]
fn a_library_that_would_use_its_caller_s_data() {
    let build = Build::new(M68K, "linux");
    build.link(0, "-msep-data");
    build.convert(0, "").fails(1, &["a5", "its caller's", "-mid-shared-library"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn ndless_itself_loads_no_library() {
    let build = Build::new(ARM, "ndless");
    build.link(0, "");
    assert!(build.convert(0, "").ok().stderr.contains("inside Ndless refuses shared libraries"));
}

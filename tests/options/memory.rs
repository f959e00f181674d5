//! Running out of memory or threads is an error with status 1, and leaves no file.

use crate::support::{FLATLINK, Run, Scratch};

/// Runs flatlink with this many KiB of memory that it can write to.
fn limited(scratch: &Scratch, kib: u32, arguments: &str) -> Run {
    let line = format!("ulimit -d {kib}; exec \"$0\" {arguments}");
    Run::of(scratch.command("sh").args(["-c", &line, FLATLINK]))
}

#[test]
#[ignore = "needs cross compilers"]
fn an_allocation_fails() {
    let scratch = Scratch::new();
    scratch.write("big.s", ".globl _start\n_start: b _start\n.data\n.fill 12 << 20, 1, 1\n");
    scratch.run("arm-none-eabi-as big.s -o big.o").ok();
    scratch.run("arm-none-eabi-ld -q big.o -o big.elf").ok();
    scratch.flatlink("convert big.elf --relocations-kept --compress all -o big").ok();
    let before = scratch.names();
    for arguments in ["link big.o -o out --threads 1", "convert big.elf --relocations-kept -o out", "inspect big"] {
        limited(&scratch, 8 << 10, arguments).fails(1, &["memory"]);
        assert_eq!(scratch.names(), before);
    }
}

#[test]
fn threads_cannot_start() {
    let scratch = Scratch::new();
    limited(&scratch, 16 << 10, "link fixtures/probe-arm.o --threads 100").fails(1, &[]);
    assert!(scratch.names().is_empty());
    limited(&scratch, 16 << 10, "link fixtures/probe-arm.o --threads 1").ok();
}

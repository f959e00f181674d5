//! With `--loader ndless`, programs run under a loader that was written from Ndless's description of the format.

use crate::support::{FREESTANDING, Scratch};

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn runs_under_the_test_loader() {
    let scratch = Scratch::new();
    let gcc = "arm-none-eabi-gcc -mcpu=arm926ej-s";
    for flags in ["-O0", "-O2", "-Os", "-O2 -mthumb", "-O2 -fPIC"] {
        scratch.build(gcc, "arm", &format!("{flags} fixtures/src/probe.c -lgcc"));
        scratch.flatlink("convert a.elf -o image --loader ndless").ok();
        scratch.flatlink("verify image --loader ndless").ok();
        scratch.run(&format!("{gcc} {FREESTANDING} -O1 fixtures/src/ndless-loader.c -o loader")).ok();
        let run = scratch.run("qemu-arm loader");
        assert_eq!((run.status, run.stdout.as_str()), (42, "probe ok\n"), "{flags}: {}", run.stderr);
    }
    // The loader does tell the dialects apart.
    scratch.flatlink("convert a.elf -o image").ok();
    scratch.run(&format!("{gcc} {FREESTANDING} -O1 fixtures/src/ndless-loader.c -o loader")).ok();
    assert_ne!(scratch.run("qemu-arm loader").status, 42);
}

#[test]
fn refuses_compression_and_other_cpus() {
    let scratch = Scratch::new();
    scratch
        .flatlink("convert fixtures/probe-arm.elf -o a --loader ndless --compress all")
        .fails(2, &["Ndless", "--compress"]);
    scratch.flatlink("convert fixtures/golden/m68k-ram.elf -o a --loader ndless").fails(1, &["Ndless", "m68k"]);
}

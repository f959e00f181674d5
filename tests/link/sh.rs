//! SuperH, whose objects keep their addends in the section though they use RELA.

use crate::compile;
use crate::support::{FREESTANDING, Scratch};

const GCC: &str = "sh4-linux-gnu-gcc";

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_probe_runs() {
    for flags in ["-O0", "-O2 -g", "-Os -ffunction-sections -fdata-sections"] {
        let scratch = Scratch::new();
        scratch.run(&format!("{GCC} {FREESTANDING} {flags} -c fixtures/src/probe.c -o probe.o")).ok();
        scratch.flatlink("link probe.o -o a --loader qemu-user --gc-sections").ok();
        let run = scratch.run("qemu-sh4 a");
        assert_eq!((run.status, run.stdout.as_str()), (42, "probe ok\n"), "{flags}");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_addend_in_a_word_adds_to_that_of_its_entry() {
    let scratch = Scratch::new();
    let sources = [
        (
            "main.c",
            "extern int *pointers[]; int table[] = {1, 40, 1, 2}; int probe(void) { return *pointers[0] + *pointers[1]; }",
        ),
        ("words.s", ".data\n.globl pointers\npointers: .long table+4\n.reloc .,R_SH_DIR32,table+4\n.long 8"),
    ];
    let objects = compile(&scratch, &format!("{GCC} -O2"), &sources);
    scratch.flatlink(&format!("link {objects} -o a --loader qemu-user")).ok();
    assert_eq!(scratch.run("qemu-sh4 a").status, 42);
}

#[test]
#[ignore = "needs cross compilers"]
fn the_mixes_that_gnu_ld_refuses_are_refused() {
    let scratch = Scratch::new();
    let models = [
        "sh",
        "sh2",
        "sh2e",
        "sh2a",
        "sh2a-nofpu",
        "sh-dsp",
        "sh3",
        "sh3e",
        "sh3-dsp",
        "sh4",
        "sh4-nofpu",
        "sh4al-dsp",
    ];
    scratch.write("start.s", ".globl _start\n_start: nop\n");
    scratch.run("sh4-linux-gnu-as start.s -o start.o").ok();
    scratch.write("a.s", "nop\n");
    for model in models {
        scratch.run(&format!("sh4-linux-gnu-as --isa={model} a.s -o {model}.o")).ok();
    }
    for (first, second) in models.iter().flat_map(|first| models.map(|second| (first, second))) {
        let inputs = format!("start.o {first}.o {second}.o");
        let accepts = scratch.run(&format!("sh4-linux-gnu-ld {inputs} -o a.elf")).status == 0;
        assert_eq!(scratch.flatlink(&format!("link {inputs} -o a")).status == 0, accepts, "{inputs}");
    }
}

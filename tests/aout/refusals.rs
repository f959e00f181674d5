//! What a loader would get wrong is refused, and the help works.

use crate::support::Scratch;
use crate::{I386, M68K, M68K_PROBE, build, make};

#[test]
fn another_cpu() {
    make(&Scratch::new(), "convert fixtures/probe-arm.elf", "").fails(1, &["no a.out for arm"]);
}

#[test]
fn relocations_that_an_extracted_file_has_lost() {
    let scratch = Scratch::new();
    make(&scratch, &format!("convert {M68K_PROBE}"), "").ok();
    scratch.flatlink("extract a.out -o back.elf").ok();
    make(&scratch, "convert back.elf", "relocations = true").fails(1, &["extracted", "without relocations"]);
}

#[test]
fn symbols_that_would_swell_into_gigabytes() {
    const COUNT: u32 = 20_000;
    let scratch = Scratch::new();
    let header = [0x0064_0107, 4, 0, 0, 12 * COUNT, 0, 0, 0, 0];
    let words = header.into_iter().chain([4, 5, 0].repeat(COUNT as usize)).chain([4 + 60_001]);
    scratch.write("a", words.flat_map(u32::to_le_bytes).chain([b'x'; 60_000]).chain([0]).collect::<Vec<u8>>());
    scratch.flatlink("extract a -o a.elf").fails(1, &["100 times its size"]);
}

#[test]
fn the_magic_number_alone_does_not_claim_a_file() {
    let scratch = Scratch::new();
    scratch.write("a", [&[7, 1, 3, 4][..], &[0; 60]].concat());
    scratch.flatlink("inspect a").fails(1, &["none of the formats"]);
    scratch.flatlink("verify -f aout a").fails(1, &["[machine]"]);
}

#[test]
#[ignore = "needs a cross compiler"]
fn relocations_for_code_that_finds_data_by_its_distance() {
    let scratch = Scratch::new();
    build(&scratch, M68K, "-fPIC -Wl,-q");
    make(&scratch, "convert a.elf", "relocations = true").fails(1, &["by its distance", "-fno-pic -fno-pie"]);
    make(&scratch, "convert a.elf", "").ok();
}

#[test]
#[ignore = "needs gcc"]
fn writable_code_in_pure_text() {
    let scratch = Scratch::new();
    build(&scratch, I386, "-Wl,-q,-N");
    make(&scratch, "convert a.elf", "").fails(1, &["writable code", "omagic"]);
    make(&scratch, "convert a.elf", "magic = 'omagic'").ok();
}

#[test]
#[ignore = "needs gcc"]
fn offsets_from_a_got_that_is_not_found_as_compilers_find_it() {
    let got = "$_GLOBAL_OFFSET_TABLE_+[.-1b]";
    for (code, is_usual) in [
        (format!("addl {got}, %ecx"), true),
        (format!("mov %ecx, %edx; addl {got}, %edx"), true),
        (format!("addl {got}+8, %ecx"), false),
        (format!("xor %edx, %edx; addl {got}, %edx"), false),
        (format!("addl {got}, %ecx; .reloc .+1, R_386_32, _GLOBAL_OFFSET_TABLE_; mov $0, %edx"), false),
    ] {
        let scratch = Scratch::new();
        let end = "mov x@GOTOFF(%ecx), %ebx\n.data\nx: .long 42\n";
        scratch.write("a.s", format!(".globl _start\n_start: call 1f\n1: pop %ecx\n{code}\n{end}"));
        scratch.run("as --32 a.s -o a.o").ok();
        scratch.run("ld -melf_i386 -q a.o -o a.elf").ok();
        for command in ["link a.o", "convert a.elf"] {
            let run = make(&scratch, command, "relocations = true");
            if is_usual {
                run.ok()
            } else {
                run.fails(1, &["by its distance"])
            };
        }
    }
}

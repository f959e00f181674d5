//! Each linker has its own ways to do without a load from the GOT.

use crate::support::Scratch;

/// Links `a.elf` from some instructions, which the function `finish` follows.
fn link(linker: &str, code: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("a.s", format!(".globl _start, finish\n_start: {code}\nfinish: ret\n"));
    scratch.run("gcc -c a.s").ok();
    scratch.run(&format!("{linker} -static -q a.o -o a.elf")).ok();
    scratch
}

fn has(scratch: &Scratch, code: &[u8]) -> bool {
    scratch.read("a.efi").windows(code.len()).any(|bytes| bytes == code)
}

#[test]
#[ignore = "needs gcc"]
fn gnu_lds_immediate_becomes_a_distance() {
    let scratch = link("ld", "movq finish@GOTPCREL(%rip), %rcx; movq finish@GOTPCREL(%rip), %r10");
    scratch.flatlink("convert -f pe a.elf -o a.efi").ok();
    // lea 7(%rip), %rcx; lea 0(%rip), %r10; ret
    assert!(has(&scratch, &[0x48, 0x8d, 0x0d, 7, 0, 0, 0, 0x4c, 0x8d, 0x15, 0, 0, 0, 0, 0xc3]));
}

#[test]
#[ignore = "needs gcc and lld"]
fn a_jump_that_starts_a_byte_earlier() {
    let scratch = link("ld.lld-19", "jmp *finish@GOTPCREL(%rip)");
    scratch.flatlink("convert -f pe a.elf -o a.efi").ok();
    assert!(has(&scratch, &[0xe9, 1, 0, 0, 0, 0x90, 0xc3]));
}

#[test]
#[ignore = "needs gcc and lld"]
fn a_comparison_with_an_immediate_is_refused() {
    for linker in ["ld", "ld.lld-19"] {
        let code = "cmpq finish@GOTPCREL(%rip), %rcx";
        link(linker, code).flatlink("convert -f pe a.elf -o a.efi").fails(1, &["holds the address of `finish`"]);
        link(&format!("{linker} --no-relax"), code).flatlink("convert -f pe a.elf -o a.efi").ok();
    }
}

//! `flatlink link` makes the same application without another linker.

use crate::firmware::{OVMF, U_BOOT_RISCV64, boots};
use crate::readers::agree;
use crate::support::Scratch;
use crate::{MACHINES, RISCV64, X86_64, compile};

fn link(compiler: &str) -> Scratch {
    let scratch = Scratch::new();
    compile(&scratch, compiler);
    scratch.flatlink("link -f pe --gc-sections -e efi_main hello.o -o a.efi").ok();
    scratch
}

#[test]
#[ignore = "needs cross compilers and LLVM"]
fn every_cpu() {
    MACHINES.into_iter().for_each(|(compiler, machine)| agree(&link(compiler), machine));
}

#[test]
#[ignore = "needs gcc, QEMU and OVMF"]
fn x86_64_boots() {
    boots(&link(X86_64), OVMF);
}

#[test]
#[ignore = "needs a cross compiler, QEMU and U-Boot"]
fn riscv64_boots() {
    boots(&link(RISCV64), U_BOOT_RISCV64);
}

#[test]
#[ignore = "needs gcc"]
fn a_section_that_stores_nothing_is_uninitialised() {
    const KINDS: u32 = 0xe0;
    const UNINITIALISED: u32 = 0x80;
    let scratch = Scratch::new();
    scratch.write("a.c", "volatile int count; long efi_main(void) { return count++; }");
    scratch.run(&format!("{X86_64} -O2 -c a.c")).ok();
    scratch.flatlink("link -f pe -e efi_main a.o -o a.efi").ok();
    let file = scratch.read("a.efi");
    let sections = goblin::pe::PE::parse(&file).unwrap().sections;
    let data = sections.iter().find(|section| section.name.starts_with(b".data")).unwrap();
    assert_eq!((data.size_of_raw_data, data.characteristics & KINDS), (0, UNINITIALISED));
}

#[test]
#[ignore = "needs gcc, openssl and sbsigntool"]
fn sbsign_signs_without_a_warning() {
    let scratch = Scratch::new();
    crate::convert(&scratch, X86_64);
    scratch.run("openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout key.pem -out cert.pem").ok();
    let run = scratch.run("sbsign --key key.pem --cert cert.pem a.efi --output signed.efi").ok();
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
    scratch.run("sbverify --cert cert.pem signed.efi").ok();
    scratch.flatlink("verify signed.efi").ok();
}

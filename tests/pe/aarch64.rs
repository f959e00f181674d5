//! AArch64. Its references are tried with more linkers' options in the tests of Mach-O, which need no firmware.

use crate::firmware::{Machine, boots, chain, outcomes};
use crate::support::Scratch;
use crate::{AARCH64, build};

const CLANG: &str = "clang-19 --target=aarch64-linux-gnu";
const EDK2: Machine =
    ("qemu-system-aarch64 -M virt -cpu cortex-a53 -bios /usr/share/qemu-efi-aarch64/QEMU_EFI.fd", "BOOTAA64.EFI");

#[test]
#[ignore = "needs cross compilers, lld, QEMU and EDK II"]
fn every_route_boots() {
    let (scratch, mut images) = (Scratch::new(), Vec::new());
    scratch.write("m.toml", "pe.sections = ['.tag']");
    let mut make = |command: &str| {
        scratch.flatlink(&format!("{command} -f pe --manifest m.toml -o a.efi")).ok();
        images.push(scratch.read("a.efi"));
    };
    for symbols in ["", "--defsym ERRATUM=1"] {
        scratch.run(&format!("aarch64-linux-gnu-as {symbols} fixtures/aarch64/references.s -o a.o")).ok();
        make("link -e references a.o");
        for linker in ["aarch64-linux-gnu-ld", "aarch64-linux-gnu-ld -pie", "ld.lld-19", "ld.lld-19 -pie"] {
            scratch.run(&format!("{linker} -q --fix-cortex-a53-843419 -e references a.o -o a.elf")).ok();
            make("convert a.elf");
        }
    }
    let count = images.len();
    // This one turns the machine off.
    build(&scratch, AARCH64, "-q");
    scratch.flatlink("convert -f pe a.elf -o a.efi").ok();
    images.push(scratch.read("a.efi"));

    chain(&scratch, CLANG, &images, "");
    assert_eq!(outcomes(&boots(&scratch, EDK2)), vec!["00"; count]);
}

#[test]
#[ignore = "needs a cross compiler and clang"]
fn an_address_in_moves_is_refused() {
    let scratch = Scratch::new();
    crate::compile(&scratch, &format!("{CLANG} -fno-pie -mcmodel=large"));
    let link = "link -f pe -e efi_main hello.o -o a.efi";
    scratch.flatlink(link).fails(1, &["inside an instruction", "-mcmodel=small"]);
    crate::compile(&scratch, &format!("{CLANG} -fno-pie -mcmodel=small"));
    scratch.flatlink(link).ok();
}

//! gnu-efi's programs, with the options of its makefiles.

use crate::firmware::{OVMF, chain, outcomes, start};
use crate::support::Scratch;

const COMPILE: &str = "gcc -I/usr/include/efi -I/usr/include/efi/x86_64 -g -O2 -fpic -ffreestanding -fshort-wchar \
                       -fno-stack-protector -mno-red-zone -c fixtures/pe/gnu-efi.c";
const LINK: &str = "-nostdlib --warn-common --no-undefined --fatal-warnings --build-id=sha1 -shared -Bsymbolic \
                    -znocombreloc -L/usr/lib /usr/lib/crt0-efi-x86_64.o gnu-efi.o -lefi -lgnuefi \
                    -T /usr/lib/elf_x86_64_efi.lds";

#[test]
#[ignore = "needs gcc, gnu-efi, QEMU and OVMF"]
fn converted_and_linked_programs_boot() {
    let (scratch, mut images) = (Scratch::new(), Vec::new());
    scratch.run(COMPILE).ok();
    scratch.run(&format!("ld {LINK} -o a.so")).ok();
    scratch.run(&format!("ld -q {LINK} -o kept.so")).ok();
    scratch.write("hidden.s", ".hidden ImageBase\n.data\n.quad ImageBase\n");
    scratch.run("as --noexecstack hidden.s -o hidden.o").ok();
    scratch.run(&format!("ld -q {LINK} hidden.o -o hidden.so")).ok();
    scratch.write("m.toml", "pe.image-base = 0x400000");
    let links = [format!("link {LINK}"), format!("link --gc-sections {LINK} hidden.o")];
    for command in ["convert a.so", "convert kept.so", "convert hidden.so", &links[0], &links[1]] {
        for options in ["", "--manifest m.toml"] {
            assert_eq!(scratch.flatlink(&format!("{command} {options} -f pe -o a.efi")).ok().stderr, "");
            assert_eq!(scratch.flatlink("verify a.efi").ok().stderr, "");
            images.push(scratch.read("a.efi"));
        }
    }
    chain(&scratch, crate::X86_64, &images, "");
    let output = start(&scratch, OVMF);
    assert_eq!(outcomes(&output), vec!["00"; images.len()]);
    assert_eq!(output.matches("Hello from gnu-efi!").count(), images.len(), "{output}");
}

#[test]
#[ignore = "needs gcc and gnu-efi"]
fn a_section_that_must_move_needs_relocations() {
    let scratch = Scratch::new();
    scratch.run(COMPILE).ok();
    scratch.write("more.s", ".section .before, \"a\"\n.byte 1\n.section .osrel, \"a\"\n.ascii \"ID=x\"\n");
    scratch.run("as --noexecstack more.s -o more.o").ok();
    scratch.write("m.toml", "pe.sections = ['.osrel']");
    let convert = |flags: &str| {
        scratch.run(&format!("ld {flags} {LINK} more.o -o a.so")).ok();
        scratch.flatlink("convert -f pe a.so -o a.efi --manifest m.toml")
    };
    convert("").fails(1, &[".osrel keeps its name", "link with -q"]);
    convert("-q").ok();
}

//! Other people's readers find what we meant, and ours read other people's files.

use goblin::pe::PE;
use goblin::pe::section_table::{IMAGE_SCN_MEM_EXECUTE, IMAGE_SCN_MEM_WRITE};

use crate::support::Scratch;
use crate::{MACHINES, X86_64, convert};

/// The address of a symbol, from the image base.
fn symbol(file: &[u8], pe: &PE, wanted: &str) -> u32 {
    let header = &pe.header.coff_header;
    let (symbols, strings) = (header.symbols(file).unwrap().unwrap(), header.strings(file).unwrap().unwrap());
    let (_, _, symbol) = symbols.iter().find(|(_, _, symbol)| symbol.name(&strings).unwrap() == wanted).unwrap();
    pe.sections[symbol.section_number as usize - 1].virtual_address + symbol.value
}

/// Holds `a.efi`, made of `hello.c`, against goblin and llvm-readobj.
#[track_caller]
pub fn agree(scratch: &Scratch, machine: &str) {
    let file = scratch.read("a.efi");
    let pe = PE::parse(&file).unwrap();
    let has = |flags: u32| [IMAGE_SCN_MEM_WRITE, IMAGE_SCN_MEM_EXECUTE].map(|flag| flags & flag != 0);
    let sections: Vec<_> = pe.sections.iter().map(|s| (s.name().unwrap(), has(s.characteristics))).collect();
    let (code, constant, data) = ([false, true], [false, false], [true, false]);
    let meant = [
        (".text", code),
        (".rdata", constant),
        (".data", data),
        (".sbat", constant),
        (".reloc", constant),
        (".symtab", constant),
    ];
    assert_eq!(sections, meant);
    assert_eq!(pe.entry, symbol(&file, &pe, "efi_main"));
    assert!(file[pe.sections[3].pointer_to_raw_data as usize..].starts_with(b"sbat,1,"));
    let cursor = symbol(&file, &pe, "cursor");
    let stored = &file[(cursor - pe.sections[2].virtual_address + pe.sections[2].pointer_to_raw_data) as usize..];
    assert_eq!(stored[..4], symbol(&file, &pe, "line").to_le_bytes());

    let dump = scratch.run("llvm-readobj-19 --file-headers --sections --symbols --coff-basereloc a.efi").ok();
    assert_eq!(dump.stderr, "");
    let (entry, relocation) = (format!("AddressOfEntryPoint: {:#X}\n", pe.entry), format!("Address: {cursor:#X}\n"));
    for words in [machine, &entry, &relocation, "EFI_APPLICATION", "NX_COMPAT", "Name: .sbat", "Name: to_append"] {
        assert!(dump.stdout.contains(words), "no {words} in {}", dump.stdout);
    }

    scratch.flatlink("extract a.efi -o back.elf").ok();
    scratch.flatlink("convert -f pe back.elf -o again").ok();
    assert!(scratch.read("again") == file);
}

#[test]
#[ignore = "needs cross compilers and LLVM"]
fn goblin_and_llvm_read_every_cpu() {
    let scratch = Scratch::new();
    for (compiler, machine) in MACHINES {
        convert(&scratch, compiler);
        agree(&scratch, machine);
    }
}

#[test]
#[ignore = "needs binutils"]
fn our_checksum_is_that_of_binutils() {
    let scratch = Scratch::new();
    convert(&scratch, X86_64);
    scratch.run("objcopy a.efi copy.efi").ok();
    assert_ne!(scratch.inspect("copy.efi")["checksum"], 0);
    assert_eq!(scratch.flatlink("verify a.efi copy.efi").ok().stderr, "");
    let mut file = scratch.read("a.efi");
    file[0x400] ^= 1;
    scratch.write("a.efi", file);
    scratch.flatlink("verify a.efi").fails(0, &["warning", "[checksum]"]);
}

#[test]
#[ignore = "needs clang and lld"]
fn an_application_from_lld() {
    let scratch = Scratch::new();
    scratch.run("clang-19 --target=x86_64-windows -O2 -ffreestanding -c fixtures/pe/hello.c").ok();
    scratch.run("lld-link-19 /subsystem:efi_application /entry:efi_main hello.o /out:a.efi").ok();
    assert_eq!(scratch.flatlink("verify a.efi").ok().stderr, "");
    assert_eq!(scratch.inspect("a.efi")["relocation_count"], 6);
    scratch.flatlink("extract a.efi -o a.elf").ok();
    assert!(scratch.run("objdump -Dr a.elf").ok().stdout.contains("R_X86_64_64"));
}

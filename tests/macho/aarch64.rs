//! AArch64's references, as each linker leaves them. They run under qemu-user, after every section has moved.

use crate::loader::load;
use crate::make;
use crate::support::Scratch;

const GCC: &str = "aarch64-linux-gnu-gcc";
const CLANG: &str = "clang-19 --target=aarch64-linux-gnu";
const GNU_LD: &str = "aarch64-linux-gnu-ld";
const LLD: &str = "ld.lld-19";
const OBJECTS: &str = "-e start start.o references.o probe.o";

const WITH_REL: &str = "--- !ELF
FileHeader: { Class: ELFCLASS64, Data: ELFDATA2LSB, Type: ET_REL, Machine: EM_AARCH64 }
Sections:
  - { Name: .text, Type: SHT_PROGBITS, Flags: [SHF_ALLOC, SHF_EXECINSTR], Content: '000000b0' }
  - { Name: .rel.text, Type: SHT_REL, Info: .text, Relocations: [{ Symbol: _start, Type: R_AARCH64_ADR_PREL_PG_HI21 }] }
Symbols: [{ Name: _start, Section: .text, Binding: STB_GLOBAL }]
";

/// `symbols` choose the optional parts of `references.s`.
fn compile(compiler: &str, symbols: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.run(&format!("{compiler} -g -O2 -ffreestanding -fno-stack-protector -c fixtures/src/probe.c")).ok();
    for name in ["start", "references"] {
        scratch.run(&format!("aarch64-linux-gnu-as {symbols} fixtures/aarch64/{name}.s -o {name}.o")).ok();
    }
    scratch
}

#[track_caller]
fn runs(scratch: &Scratch, command: &str) {
    assert_eq!(make(scratch, command, "").ok().stderr, "");
    load(&scratch.read("a")).runs_probe(scratch);
}

#[track_caller]
fn runs_after(scratch: &Scratch, linker: &str) {
    scratch.run(&format!("{linker} -q {OBJECTS} -o a.elf")).ok();
    runs(scratch, "convert a.elf --debug-file a.gdb");
}

#[track_caller]
fn has_symbol(scratch: &Scratch, part: &str) {
    assert!(scratch.run("llvm-nm-19 a.elf").ok().stdout.contains(part), "the linker has made no {part}");
}

#[test]
#[ignore = "needs cross compilers, lld and qemu-user"]
fn every_code_model() {
    for (compiler, flags) in [
        (GCC, "-fpic -mbranch-protection=standard"),
        (GCC, "-fno-pie -mcmodel=large"),
        (CLANG, "-fPIC -mbranch-protection=pac-ret+b-key+bti"),
        (CLANG, "-fno-pie -mcmodel=large"),
    ] {
        let scratch = compile(&format!("{compiler} {flags}"), "--defsym FIXED=1");
        runs(&scratch, &format!("link {OBJECTS}"));
        runs_after(&scratch, GNU_LD);
        runs_after(&scratch, LLD);
    }
}

#[test]
#[ignore = "needs cross compilers, lld and qemu-user"]
fn the_veneers_of_other_linkers() {
    let scratch = compile(GCC, "");
    for (linker, address, veneer) in [
        (GNU_LD, "0x20000000", "_veneer"),
        (GNU_LD, "0x300000000", "_veneer"),
        (LLD, "0x20000000", "AbsLongThunk"),
        (&format!("{LLD} -pie"), "0x20000000", "ADRPThunk"),
    ] {
        // Only `.far` is to move away.
        scratch.write("far.ld", format!("SECTIONS {{ .far {address} : {{ *(.far) }} }} INSERT AFTER .bss;"));
        runs_after(&scratch, &format!("{linker} -T far.ld"));
        has_symbol(&scratch, veneer);
    }
}

#[test]
#[ignore = "needs cross compilers, lld and qemu-user"]
fn no_adrp_is_left_to_erratum_843419() {
    let scratch = compile(GCC, "--defsym ERRATUM=1");
    let is_clear = || {
        let code = load(&scratch.read("a")).mappings.swap_remove(0).bytes;
        let units: Vec<u32> = code.as_chunks().0.iter().map(|&bytes| u32::from_le_bytes(bytes)).collect();
        let is_affected = |pair: &[u32]| pair[0] & 0x9f00_0000 == 0x9000_0000 && pair[1] & 0x0a00_0000 == 0x0800_0000;
        !units.windows(2).enumerate().any(|(index, pair)| index % 1024 >= 1022 && is_affected(pair))
    };
    runs(&scratch, &format!("link --fix-cortex-a53-843419 {OBJECTS}"));
    assert!(is_clear());
    for linker in [GNU_LD, LLD] {
        runs_after(&scratch, linker);
        assert!(is_clear(), "{linker}");
        runs_after(&scratch, &format!("{linker} --fix-cortex-a53-843419"));
        has_symbol(&scratch, "843419");
        assert!(is_clear(), "{linker}");
    }
}

#[test]
#[ignore = "needs cross compilers, lld and qemu-user"]
fn what_a_script_aligns_to_a_page_stays_aligned() {
    let scratch = compile(GCC, "");
    let check = "adrp x0, table\n ldr x0, [x0]\n cmp x0, 9\n b.eq start\n udf 0";
    scratch.write("a.s", format!(".global check\ncheck: {check}\n.section .table, \"aw\"\ntable: .xword 9\n"));
    scratch.run("aarch64-linux-gnu-as a.s -o a.o").ok();
    let table = ".table : { QUAD(0) . = ALIGN(4096); *(.table) }";
    scratch.write("a.ld", format!("SECTIONS {{ {table} }} INSERT AFTER .data;"));
    for linker in [GNU_LD, LLD] {
        scratch.run(&format!("{linker} -q -T a.ld {OBJECTS} a.o -e check -o a.elf")).ok();
        runs(&scratch, "convert a.elf");
    }
    runs(&scratch, &format!("link -T a.ld {OBJECTS} a.o -e check"));
}

#[test]
#[ignore = "needs a cross compiler and clang"]
fn what_cannot_be_right_is_refused() {
    let scratch = Scratch::new();
    for (code, words) in [
        ("adrp x0, :got:_start + 8", "through the GOT has an offset"),
        ("ldr x0, [x0, :lo12:odd]\n.data\n.byte 0\nodd: .xword 0", "misaligned"),
        ("bl far\n.bss\n.skip 0x8000000\n.global far\nfar:", "out of reach"),
        ("add x0, x0, :tprel_lo12:own\n.section .tbss, \"awT\", %nobits\nown: .skip 4", "thread-local"),
        ("movz x0, :gotoff_g1:_start", "R_AARCH64_MOVW_GOTOFF_G1"),
    ] {
        scratch.write("a.s", format!(".global _start\n_start: {code}\n"));
        scratch.run("aarch64-linux-gnu-as a.s -o a.o").ok();
        make(&scratch, "link a.o", "").fails(1, &[words]);
    }
    scratch.write("a.s", ".global _start\n_start: ret\n.data\n.quad _start@AUTH(ia, 1)\n");
    scratch.run(&format!("{CLANG} -c a.s")).ok();
    make(&scratch, "link a.o", "").fails(1, &["a pointer that the loader signs"]);
    scratch.write("a.yaml", WITH_REL);
    scratch.run("yaml2obj-19 a.yaml -o a.o").ok();
    make(&scratch, "link a.o", "").fails(1, &["reads only RELA"]);
    make(&compile(GCC, ""), &format!("link {OBJECTS}"), "address = 0x11000").fails(2, &["multiple of 0x4000"]);
}

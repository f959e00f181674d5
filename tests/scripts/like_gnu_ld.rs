//! The same objects and script give the same symbols and bytes as with GNU ld.

use std::collections::BTreeMap;

use crate::support::{Board, Case, Route};
use crate::symbols;

/// An object of sections, each `(name, flags, alignment, size)`. The global `FILE_N` starts the Nth.
fn object(case: &Case, file: &str, sections: &[(&str, &str, u32, u32)]) {
    let mut source = String::new();
    for (index, (name, flags, align, size)) in sections.iter().enumerate() {
        let fill = if name.contains("bss") { 0 } else { index + 1 };
        source += &format!(".section {name},\"{flags}\"\n.balign {align}\n.global {file}_{index}\n");
        source += &format!("{file}_{index}: .fill {size},1,{fill}\n");
    }
    case.assemble(&format!("{file}.o"), &source);
}

fn objects() -> Case {
    let case = Case::on(Board::Arm).in_ram();
    case.assemble("main.o", ".global _start\n_start: .word z_0, y_0\n.comm shared,8,4");
    object(&case, "b", &[(".t.20", "aw", 4, 4), (".t.3", "aw", 1, 3), (".u", "aw", 8, 8), (".data", "aw", 4, 4)]);
    object(&case, "a", &[(".u", "aw", 2, 2), (".t.100", "aw", 16, 1), (".t.3", "aw", 4, 4), (".bss", "aw", 4, 4)]);
    object(&case, "z", &[(".t.1", "aw", 2, 6), (".u", "aw", 4, 4), (".r", "a", 4, 4)]);
    object(&case, "y", &[(".u", "aw", 1, 1), (".t.3", "aw", 8, 8)]);
    case.run("arm-none-eabi-ar rcs libz.a z.o y.o").ok();
    case
}

/// Each symbol in data as its distance from `base`, and each other that is a number, and the bytes of `.data`.
fn outcome(case: &Case, file: &str) -> (BTreeMap<String, u64>, Vec<u8>) {
    let (bytes, mut symbols) = (case.read(file), symbols(case, file));
    let (elf, base) = (goblin::elf::Elf::parse(&bytes).unwrap(), symbols["base"]);
    symbols.retain(|name, &mut value| name.starts_with("n_") || value >= base);
    symbols.iter_mut().filter(|(name, _)| !name.starts_with("n_")).for_each(|(_, value)| *value -= base);
    let data = elf.section_headers.iter().find(|it| elf.shdr_strtab.get_at(it.sh_name) == Some(".data")).unwrap();
    (symbols, bytes[data.file_range().unwrap()].to_vec())
}

/// `inside` is in `.data`, and `after` follows that.
#[track_caller]
fn agree(case: &Case, inside: &str, after: &str, options: &str) {
    let data = format!(".data : ALIGN(32) {{ base = .; LONG(7) {inside} }} {after}");
    case.write("s.ld", format!("ENTRY(_start) SECTIONS {{ .text : {{ *(.text .r) }} {data} }}"));
    let arguments = format!("main.o b.o a.o libz.a -T s.ld {options}");
    case.run(&format!("arm-none-eabi-ld {arguments} -o gnu.elf")).ok();
    case.make(Route::Link, &arguments).ok();
    assert_eq!(outcome(case, "out.gdb"), outcome(case, "gnu.elf"), "{inside} }} {after} {options}");
}

const REST: &str = ".rest : { *(.t.* .u .data) } .bss : { *(.bss) *(COMMON) }";

#[test]
#[ignore = "needs cross compilers"]
fn descriptions_take_the_same_sections_in_the_same_order() {
    let case = objects();
    for inside in [
        "*(.u .t.*)",
        "*(.t.3) *(.t.*) *(.t.3 .u)",
        "*(.t.[12]* .?)",
        "*(.t.[[:digit:]]) *(.[![:punct:]])",
        "*(SORT(.t.*)) *(SORT_BY_ALIGNMENT(.u))",
        "*(SORT_BY_INIT_PRIORITY(.t.*))",
        "*(SORT_BY_NAME(SORT_BY_ALIGNMENT(.t.*)))",
        "*(SORT_BY_ALIGNMENT(SORT_BY_NAME(.t.*)) SORT_BY_ALIGNMENT(SORT_BY_NAME(.u)))",
        "SORT(*)(.u)",
        "*(EXCLUDE_FILE(b.o *y.o) .u .t.3)",
        "EXCLUDE_FILE(*libz.a a.o) *(.u .t.3)",
        "*libz.a:y.o(.u) :*(.t.3) libz.a:(.t.*) a.o(.u) *z.o(.u)",
        "*libz.a(.u)",
        "INPUT_SECTION_FLAGS(SHF_WRITE & !SHF_EXECINSTR) ?.o(.u) CONSTRUCTORS",
        "*(COMMON) b.o(.*a .u)",
        "*(.t.1 , .u) *(SORT(.t.3), SORT(.t.20))",
        r"*(.t\.3*) *(.t.\3) *(.t*\0) *(.*\.[1])",
    ] {
        agree(&case, inside, REST, "");
    }
    for order in ["name", "alignment"] {
        agree(&case, "*(SORT_NONE(.t.3)) *(SORT(.t.*)) *(.u)", REST, &format!("--sort-section={order}"));
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn orphans_and_garbage_go_the_same_way() {
    let case = objects();
    for after in [
        "mark = .; . = ALIGN(4); later = .; .bss : { *(.bss) } bss_end = .;",
        ".u : { first = .; a.o(.u) last = .; } .bss : { *(.bss COMMON) }",
        ".other : SUBALIGN(4) { *(.t.3) } .noinit (NOLOAD) : { . += 5; room = .; } .bss : { *(.bss COMMON) }",
    ] {
        agree(&case, "", after, "");
    }
    agree(&case, "*(.t.3) KEEP(a.o(.t.*)) *(.u)", &format!("/DISCARD/ : {{ b.o(*) }} {REST}"), "--gc-sections");
}

#[test]
#[ignore = "needs cross compilers"]
fn expressions_have_the_same_values() {
    let case = objects();
    let inside = "BYTE(1) FILL(0xa1b2c3) *(.u) SHORT(-2) . += 7; here = .; QUAD(n_late) . = ALIGN(16); . = 0x60;
        offset = 4; n_size = ABSOLUTE(. - here); . = (. + 5 + 7) & ~7; LONG(. - base) BYTE(0) next = ALIGN(8);
        . = MAX(., base + 0x80); PROVIDE(unused = .); PROVIDE(needed = .); PROVIDE(a_0 = 1);";
    let numbers = "n_late = 1 + 2 * 3 << 4 | 1K - 010 % 5; n_late += 2M; n_signed = -7 / 2 & 0xffff;
        n_logic = (3 > 2) + (2 <= 1 || !0) * 2 + (1 == 1 && 2 != 2) * 4 + LOG2CEIL(9) * 8 + MIN(5, ALIGN(3, 4)) * 64;
        n_given = DEFINED(n_given) ? n_given : 9; n_default = DEFINED(n_default) ? n_default : 9;
        n_early = DEFINED(n_after); n_after = DEFINED(b_0) + SIZEOF(.data) + ALIGNOF(.data); n_low = here & 3;
        from_object = b_2 + 2; copy = needed; end_of_data = ADDR(.data) + SIZEOF(.data); b_3 = here;
        ASSERT(here > base, \"no\")";
    agree(&case, inside, &format!("{REST} {numbers}"), "");
    case.write(
        "s.ld",
        "SECTIONS { .text : { *(.text) } .data : { base = .; *(.u) } =0x1122 } n_x = DEFINED(n_x) ? n_x + 0 : 9;",
    );
    let arguments = "--defsym n_x=5 --defsym n_y=n_x+1 main.o b.o a.o libz.a -T s.ld";
    case.make(Route::Link, arguments).ok();
    case.run(&format!("arm-none-eabi-ld {arguments} -o gnu.elf")).ok();
    let (ours, theirs) = (outcome(&case, "out.gdb"), outcome(&case, "gnu.elf"));
    assert_eq!((ours.0["n_x"], ours.0["n_y"], ours.1), (5, 6, theirs.1));
}

#[test]
#[ignore = "needs cross compilers"]
fn inside_a_section_an_address_is_an_offset() {
    let inside = "BYTE(1) . = ALIGN(., 16); one = .; BYTE(2) . = (. + 7) & ~7; two = .; LONG(ALIGN(., 8) - base)
        n_gap = ADDR(.more) - mark; n_far = . - mark; three = ABSOLUTE(mark); n_test = ABSOLUTE(. < 64); . = ALIGN(., 12);";
    let numbers = "n_bases = 10h + 101b * 2 + 17o * 3 + $ff + 9d + $1K; ASSERT(base != 0 && a_0, \"null\")";
    agree(&objects(), "FILL((0x90)) . += 3;", &format!("mark = .; .more : {{ {inside} }} {REST} {numbers}"), "");
}

#[test]
#[ignore = "needs cross compilers"]
fn an_empty_section_does_not_align_the_next() {
    let case = objects();
    for empty in [".e ALIGN(32) : { *(.none) }", ".e : ALIGN(32) { } e = .;", ".e : ALIGN(32) { PROVIDE(e = .); }"] {
        agree(&case, "", &format!("{empty} .next : {{ next = .; BYTE(1) }} {REST}"), "");
    }
    agree(
        &case,
        ". = ALIGN(32);",
        &format!(".e : ALIGN(32) {{ e = .; }} .next : {{ next = .; BYTE(1) }} {REST}"),
        "-u e",
    );
}

#[test]
#[ignore = "needs cross compilers"]
fn what_may_differ_is_told() {
    let case = objects();
    object(&case, "c", &[(".p.9", "aw", 1, 1), (".p.5x", "aw", 1, 1), (".p.10", "aw", 1, 1)]);
    for (sections, status, words) in [
        (".s : { *(.u, .t.3) }", 0, "the comma in `.u,`"),
        (".s : { *(SORT_BY_INIT_PRIORITY(.p.*)) }", 0, "some by number and some by name"),
        ("mark = .; .s : { v = mark; LONG(v) }", 0, "GNU ld gets another value"),
        (".e : ALIGN(32) { v = .; } .s : { LONG(v) }", 0, "this empty section moves what follows"),
        (".s : { LONG(v) v = .; v += 4; }", 0, "before its several assignments"),
        ("PROVIDE(v = 1); .s : { LONG(v) } PROVIDE(v = 2);", 0, "several PROVIDEs"),
        (".s : { libz.a(.u) }", 1, "write `libz.a:`"),
        (".s (NOLOAD) : { LONG(5) }", 1, "the values in the script's own"),
    ] {
        let start = ".text : { *(.text .r) } .data : ALIGN(32) { LONG(7) }";
        case.write("s.ld", format!("SECTIONS {{ {start} {sections} {REST} }}"));
        let run = case.flatlink("link main.o b.o a.o c.o libz.a -T s.ld -o out");
        assert!(run.status == status && run.stderr.contains(words), "{sections}: {}", run.stderr);
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn a_script_keeps_members_out_from_its_place_on_the_command_line() {
    let case = objects();
    for script in ["z_0 = 1;", "PROVIDE(z_0 = 1);", "PROVIDE(z_0 = b_0); PROVIDE(y_0 = z_0);"] {
        case.write("s.ld", format!("SECTIONS {{ .text : {{ *(.text) }} }} {script}"));
        for arguments in ["-T s.ld main.o b.o libz.a", "main.o b.o -T s.ld libz.a", "main.o b.o libz.a -T s.ld"] {
            case.make(Route::Link, arguments).ok();
            case.run(&format!("arm-none-eabi-ld {arguments} -o gnu.elf")).ok();
            let names = |file| symbols(&case, file).into_keys().collect::<Vec<_>>();
            assert_eq!(names("out.gdb"), names("gnu.elf"), "{script} {arguments}");
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_common_symbol_belongs_to_the_file_with_its_largest_declaration() {
    let case = objects();
    case.assemble("large.o", ".comm shared,16,4");
    agree(&case, "main.o(COMMON) between = .; *(COMMON) *(.data .u .t.*)", "", "large.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn sections_in_the_order_of_others_keep_to_their_patterns() {
    let case = objects();
    let code = ".section .text.b,\"ax\"; fb: nop; .section .text.a,\"ax\"; fa: nop";
    let tables = ".section .o.a,\"awo\",%progbits,fa; .byte 1; .section .o.b,\"awo\",%progbits,fb; .byte 2";
    case.assemble("o.o", &format!("{code}; {tables}; .section .o.c,\"aw\"; .byte 3"));
    for patterns in ["*(.o.a) *(.o.b) *(.o.c)", "*(.o.*)"] {
        agree(&case, &format!("{patterns} *(.data .u .t.*)"), "", "o.o");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn a_thin_archives_members_go_by_their_paths_and_inner_archives() {
    let case = objects();
    for command in ["mkdir sub", "mv z.o sub", "ar rcs inner.a y.o", "rm libz.a", "ar rcsT sub/all.a sub/z.o inner.a"] {
        case.run(command).ok();
    }
    case.write("libz.a", "INPUT(sub/all.a)");
    for inside in ["*sub/*.o(.u)", "z.*(.u)", "*inner.a:*(.u)", "*all.a:*(.u)", "*(EXCLUDE_FILE(*inner.a) .t.*)"] {
        agree(&case, inside, REST, "");
    }
}

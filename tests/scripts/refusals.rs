//! What a script may not ask for is refused by name, with its line and a fix.

use crate::support::{ARM_XIP, Board, Case, Route, Scratch};

/// `@` stands for what is tried: in `.data`, after it, or outside `SECTIONS`.
const IN_DATA: &str = "SECTIONS { .text : { code = .; *(.text*) } .data : { *(.data*)\n@ } }";
const AFTER_DATA: &str = "SECTIONS { .text : { code = .; *(.text*) } .data : { data = .; *(.data*) }\n@ }";
const OUTSIDE: &str = "\n@";

#[track_caller]
fn refuses(frame: &str, cases: &[(&str, &str)]) {
    let scratch = Scratch::new();
    for (text, words) in cases {
        scratch.write("s.ld", frame.replace('@', text));
        scratch.flatlink("link fixtures/probe-arm.o -T s.ld -o out").fails(1, &[words, "s.ld:2\n", "help: "]);
        assert!(!scratch.path("out").exists());
    }
}

#[test]
fn commands() {
    refuses(
        OUTSIDE,
        &[
            ("OUTPUT(a)", "OUTPUT"),
            ("STARTUP(a.o)", "STARTUP"),
            ("TARGET(binary)", "TARGET"),
            ("MAP(a)", "MAP"),
            ("VERSION { }", "VERSION"),
            ("NOCROSSREFS(.a .b)", "NOCROSSREFS"),
            ("NOCROSSREFS_TO(.a .b)", "NOCROSSREFS_TO"),
            ("INHIBIT_COMMON_ALLOCATION", "INHIBIT_COMMON_ALLOCATION"),
            ("OUTPUT_FORMAT(binary)", "OUTPUT_FORMAT(binary)"),
            ("PHDRS { text PT_LOAD FILEHDR; }", "FILEHDR"),
            ("x = .;", "the dot outside SECTIONS"),
            ("INPUT(absent.o)", "cannot find absent.o"),
            ("GROUP(-labsent)", "libabsent.a"),
            ("INCLUDE absent.ld", "cannot find the linker script absent.ld"),
            ("SECTIONS { .a : { } } INSERT AFTER .absent", "no such section"),
            ("SECTIONS { .data : { } } INSERT AFTER .text", "a second .data"),
            ("SECTIONS { .a : { } } INSERT AFTER .text SECTIONS { }", "after its last INSERT"),
            ("x = SIZEOF(.absent); EXTERN(x)", "measures .absent"),
            (&"INSERT AFTER .text ".repeat(300), "more than 256"),
        ],
    );
}

#[test]
fn mistakes_of_syntax() {
    refuses(
        OUTSIDE,
        &[
            ("int main() {}", "has `int` where a command should be"),
            ("x = 1", "ends where `;` should be"),
            ("x = 12q;", "a number"),
            ("x = each;", "GNU ld takes for a number"),
            ("/* x", "a comment that ends"),
            ("ENTRY(\"x)", "a string that ends"),
            ("PROVIDE(. = 1);", "an assignment to a symbol"),
            (&format!("x = {}1;", "(".repeat(100_000)), "more than 250 terms"),
            (&format!("x = {}1;", "1+".repeat(100_000)), "more than 250 terms"),
        ],
    );
}

#[test]
fn fixed_addresses_and_regions() {
    refuses(
        AFTER_DATA,
        &[
            (".bss 0x20000000 : { *(.bss*) }", "fixed address"),
            (". = 0x20000000;", "fixed address"),
            (".bss : AT(0) { *(.bss*) }", "a load address by AT"),
            (".bss : { *(.bss*) } AT>rom", "a load address by AT"),
            ("OVERLAY : { .a { *(.a) } }", "OVERLAY"),
            (". = DATA_SEGMENT_ALIGN(4096, 4096);", "DATA_SEGMENT_ALIGN"),
            (". += SIZEOF_HEADERS;", "SIZEOF_HEADERS"),
            (".bss : { *(.bss*) } >ram", "no region ram"),
        ],
    );
    let two = "MEMORY { rom : o = 0, l = 1M ram : o = 1M, l = 1M } SECTIONS { .text : { *(.text*) } >rom\n@ }";
    refuses(
        two,
        &[
            (".data : { *(.data*) } >ram", "several regions"),
            (".data : { *(.data*) }", "none of several regions"),
            (".data : { LONG(ORIGIN(rom) + LENGTH(rom)) } >rom", "ORIGIN(rom)"),
        ],
    );
    refuses(
        OUTSIDE,
        &[
            ("MEMORY { a : o = 0, l = 16 } SECTIONS { .text : { *(.text*) } >a }", "its region has 16"),
            ("MEMORY { a : o = 0, l = size }", "depends on a symbol"),
            ("MEMORY { a : o = 0, l = 1 } REGION_ALIAS(a, a)", "two regions named a"),
            ("REGION_ALIAS(a)", "two names"),
            ("SECTIONS { .text : { *(.text*) } .data 0x1000 : { *(.data*) } }", "fixed address"),
        ],
    );
}

#[test]
fn values_that_would_not_survive_loading() {
    refuses(
        IN_DATA,
        &[
            ("LONG(. - code)", "distance between text and data"),
            (". = code + 4096;", "distance between text and data"),
            ("LONG(code >> 2)", "an address for a number"),
            ("LONG(-ABSOLUTE(code))", "an address for a number"),
            ("ASSERT(ABSOLUTE(.) < 0x10000, \"large\");", "an address for a number"),
            (". = ALIGN(8192);", "keeps only 4096"),
            ("LONG(. & 0xffff)", "keeps only 4096"),
            (". = ALIGN(12);", "no power of two"),
            ("SHORT(code)", "an address in 16 bits"),
            ("LONG(code + 0x80000000)", "2 GiB"),
        ],
    );
    let between = "EXTERN(here) SECTIONS { .text : { *(.text* .rodata* .ARM.*) }\n@ .data : { *(.data*) } }";
    refuses(between, &[("here = .;", "between two segments")]);
}

#[test]
fn statements_that_go_wrong() {
    refuses(
        IN_DATA,
        &[
            ("ASSERT(SIZEOF(.text) < 4, \"too much code\");", "asserts: too much code"),
            (". = 0;", "backwards"),
            (". += 0x50000000;", "more than 1 GiB"),
            ("LONG(1 / (SIZEOF(.text) - SIZEOF(.text)))", "divides by zero"),
            ("x = absent;", "`absent`, which is undefined"),
            ("x = y; y = x; LONG(x)", "of itself"),
            ("LONG(counter) counter = .;", "before the assignment that replaces"),
            ("x = SIZEOF(.text) ? code : ABSOLUTE(0); LONG(x)", "a number or an address"),
            ("x = ASSERT(1, \"\");", "ASSERT inside an expression"),
        ],
    );
}

#[test]
fn sections_and_descriptions() {
    refuses(
        IN_DATA,
        &[
            ("*(REVERSE(.a))", "REVERSE"),
            ("*(SORT(.rodata*) .bss*)", "two orders"),
            ("SORT_BY_ALIGNMENT(*)(.a)", "sorts files"),
            ("INPUT_SECTION_FLAGS(SHF_NEW) *(.a)", "a flag such as"),
            ("absent.o(.a)", "no input has that path"),
            ("CREATE_OBJECT_SYMBOLS", "CREATE_OBJECT_SYMBOLS"),
            ("FILL(code)", "this fill"),
        ],
    );
    refuses(
        AFTER_DATA,
        &[
            (".data : { }", "a second .data"),
            (".a : ONLY_IF_RW { }", "ONLY_IF_RW"),
            (".a (READONLY) : { }", "READONLY"),
            (".a : SUBALIGN(3) { }", "SUBALIGN"),
            (".a (NOLOAD) : { *(.rodata*) }", "would be lost"),
            (".a (INFO) : { *(.bss*) }", "which is not loaded"),
            (".a (INFO) : { x = .; } .b : { LONG(x) }", "a section that is not loaded"),
        ],
    );
}

#[test]
fn links_that_go_wrong_as_a_whole() {
    let scratch = Scratch::new();
    let refuses = |script: &str, options: &str, words: &str| {
        scratch.write("s.ld", script);
        scratch.flatlink(&format!("link fixtures/probe-arm.o {options} -o out")).fails(1, &[words, "help: "]);
    };
    refuses("INCLUDE s.ld", "-T s.ld", "more than 10 deep");
    refuses("INPUT(s.ld)", "s.ld", "more than 10 deep");
    scratch.write("one.ld", "x = 1;");
    refuses(&"INCLUDE one.ld ".repeat(1000), "s.ld", "more than 1000");
    refuses(
        "SECTIONS { .text : { *(.text*) } .data : { . = ALIGN(SIZEOF(.text) ? 64 : 4); } }",
        "-T s.ld",
        "depends on the layout",
    );
    refuses("SECTIONS { }", "s.ld", "name it with -T");
    refuses("SECTIONS { }", "-T s.ld -T s.ld", "a second layout");
    refuses("x = 1;", "s.ld --defsym x=2", "both the linker script and --defsym");
    refuses("SECTIONS { .text : { *(.text*) } .a : { . += SIZEOF(.a) ? 0 : 4; } }", "-T s.ld", "never settle");
    refuses("SECTIONS { .text : { *(.text*) LONG(zeroed) } /DISCARD/ : { *(.bss*) } }", "-T s.ld", "uses `zeroed`");
    refuses("SECTIONS { .text : { *(.text*) } /DISCARD/ : { *(.bss*) } }", "-T s.ld", "discarded");
    scratch.write("s.ld", "RISCV_GP: INPUT(fixtures/probe-arm.o)");
    scratch.flatlink("link s.ld -o out").fails(1, &["no object tells the CPU"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn layouts_that_do_not_suit_the_program() {
    let case = Case::on(Board::Arm).in_place();
    let program = r#"extern char all_start[], all_end[]; int value = 1; __thread int own = 1;
        __attribute__((section(".table"))) int *const pointer = &value;
        __attribute__((section(".fast"))) int fast(void) { return value; }
        __asm__(".section .bare\n.word 1\n.text");
        int probe(void) { return all_end - all_start; }"#;
    case.main("a.o", ARM_XIP, program);
    for (text, data, words) in [
        ("all_start = .; *(.text) *(.table) all_end = .;", "*(.data)", "`all_start` may measure that text"),
        ("*(.text)", "all_start = .; *(.data .fast) all_end = .;", "code among the variables"),
        ("*(.text)", "all_start = .; *(.data .bare) all_end = .;", ".bare in a.o, which has no \"a\" flag"),
        ("*(.text)", "*(.data) all_start = .; *(.got) all_end = .;", "the GOT must come first"),
        (
            "*(.text)",
            "all_start = .; *(.got) . = ALIGN(256); all_end = .; LONG(. - all_start)",
            "distance from the GOT",
        ),
        ("*(.text)", "*(.data) all_start = .; *(.tdata) all_end = .;", "symbols around thread-local data"),
        ("*(.text)", "all_start = .; all_end = .; } /DISCARD/ : { *(.got)", "discards the GOT"),
    ] {
        case.write("s.ld", format!("SECTIONS {{ .text : {{ {text} }} .data : {{ {data} }} }}"));
        case.refuses(Route::Link, "a.o -T s.ld", &[words, "s.ld:1"]);
    }
    case.write("s.ld", "SECTIONS { .own : { all_start = .; *(.got) all_end = .; } } INSERT AFTER .data");
    case.refuses(Route::Link, "a.o -T s.ld", &["the GOT in an INSERT"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn an_origin_must_be_the_loaders_if_that_never_moves_the_program() {
    let case = Case::on(Board::M68k);
    case.assemble("a.o", ".global _start\n_start: rts");
    case.write("s.ld", "SECTIONS { .text 0x8000 : { *(.text*) } }");
    case.refuses(Route::Link, "a.o -T s.ld -f aout", &["starts at 0x8000", "s.ld:1"]);
    case.write("s.ld", "SECTIONS { .text : { *(.text*) } }");
    case.make(Route::Link, "a.o -T s.ld -f aout").ok();
}

#[test]
#[ignore = "needs cross compilers"]
fn what_is_seldom_meant_draws_a_warning() {
    let case = Case::on(Board::Arm).in_ram();
    case.assemble("a.o", ".global _start\n_start: .word x\n.data\n.byte 1\n.section .table,\"aw\"\n.balign 4\n.word 1");
    for (between, data, words) in [
        ("", "*(.data) x = .; *(.table)", "`x` lies 3 bytes before .table"),
        ("", "y = .; *(.data) x = . - y;", "put the value in ABSOLUTE()"),
        (". = ALIGN(4096);", "x = .; *(.data)", "gets only 32"),
    ] {
        case.write("s.ld", format!("SECTIONS {{ .text : {{ *(.text) }} {between} .data : {{ {data} }} }}"));
        let said = case.make(Route::Link, "a.o -T s.ld").ok().stderr;
        assert!(said.contains(words) && said.contains("s.ld:1"), "{said}");
    }
}

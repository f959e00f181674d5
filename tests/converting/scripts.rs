//! What a user's own linker script may do.

use crate::support::{Board, Case, Route};

/// `a.o`, and `u.ld`, which has `layout` after its text.
fn case(board: Board, source: &str, layout: &str) -> Case {
    let case = Case::on(board);
    case.main("a.o", "", source);
    let script =
        format!("ENTRY(_start) SECTIONS {{ . = 0x10000; .text : {{ *(.text .text.*) }} . = 0x20000; {layout} }}");
    case.write("u.ld", &script);
    case.write("script.ld", &script);
    case
}

#[track_caller]
fn warns(case: &Case, route: Route, words: &str) {
    let arguments = if route == Route::Wrapper { "-T u.ld a.o" } else { "a.o" };
    let said = case.make(route, arguments).ok().stderr;
    assert!(said.starts_with("warning: ") && said.contains(words), "{said}");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_mark_before_a_section_moves_with_that_section() {
    let source = "int x = 42, z; extern int ds[], bs[]; int *volatile p = ds, *volatile q = bs;
        int probe(void) { return (unsigned)(&x - p) < 4 && q == &z ? 42 : 1; }";
    for bss in ["bs = .;", ".empty : { bs = .; *(.none) }"] {
        let layout = format!("ds = .; .data : {{ *(.data) }} . = ALIGN(0x1000); {bss} .bss : {{ *(.bss) }}");
        let case = case(Board::Arm, source, &layout);
        case.runs(Route::Lld, "a.o");
        case.runs(Route::Convert, "a.o");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn room_between_sections_is_warned_of_and_room_in_one_is_kept() {
    let source = "int x = 42, z; extern char k[], j[]; char *volatile p = k, *volatile q = j;
        int probe(void) { for (volatile char *c = p; c < q; c++) *c = 7; return q - p == 1024 ? x + z : 1; }";
    let layout = |room: &str| format!(".data : {{ *(.data) }} {room} .bss : {{ *(.bss) }}");
    warns(&case(Board::Arm, source, &layout("k = .; . += 1024; j = .;")), Route::Convert, "1024 bytes from `k` to `j`");
    let run = case(Board::Arm, source, &layout(".room : { k = .; . += 1024; j = .; }")).runs(Route::Convert, "a.o");
    assert_eq!(run.stderr, "");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_stack_after_the_end() {
    let source = "int z[5]; extern char top[], _end[]; char *volatile p = top; int probe(void) { return p - _end == 0x2000 ? 42 + z[1] : 1; }";
    let case = case(Board::Arm, source, ".data : { *(.data) } .bss : { *(.bss) } _end = .; top = _end + 0x2000;");
    warns(&case, Route::Convert, "`top` will stay");
    assert_eq!(case.runs(Route::Wrapper, "-T u.ld a.o").stderr, "");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_usual_mark_that_is_far_away_is_a_number() {
    let case = Case::on(Board::Arm);
    case.main(
        "a.o",
        "",
        "extern char end[]; char *volatile p = end; int probe(void) { return p == (char *)0x20008000 ? 42 : 1; }",
    );
    for route in [Route::Link, Route::Convert, Route::Wrapper] {
        case.runs(route, "a.o --defsym end=0x20008000");
    }
    assert!(case.make(Route::Convert, "a.o --defsym end=0x100000").ok().stderr.contains("`end` is taken to move"));
}

#[test]
#[ignore = "needs cross compilers"]
fn a_section_over_a_device_is_warned_of() {
    let source =
        "volatile int uart __attribute__((section(\".dev\"))); int x = 1; int probe(void) { return uart + x; }";
    let case = case(Board::M68k, source, ".data : { *(.data) } .dev 0x40000000 (NOLOAD) : { *(.dev) }");
    warns(&case, Route::Convert, ".dev was linked at 0x40000000");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_address_in_a_section_that_is_not_loaded_is_no_fault() {
    let source = "int x = 1; int *p __attribute__((section(\".later\"))) = &x; int probe(void) { return 42; }";
    case(Board::Riscv32, source, ".data : { *(.data .sdata) } .later (NOLOAD) : { *(.later) }").runs(Route::Lld, "a.o");
}

#[test]
#[ignore = "needs cross compilers"]
fn the_wrapper_warns_of_what_only_the_script_records() {
    let source = "int x = 42; int probe(void) { return x; }";
    let with = |statement: &str| case(Board::M68k, source, &format!(".data : {{ start = .; *(.data) {statement} }}"));
    for statement in ["LONG(x)", "LONG(.+4)", "LONG(ADDR(.data))", "LONG(x-(4-4))", "SHORT(x&0xffff)"] {
        warns(&with(statement), Route::Wrapper, statement);
    }
    warns(&with("LONG(x - probe)"), Route::Wrapper, "LONG(x-probe)");
    for size in ["1K", "1<<12", "PAGE", "CONSTANT(MAXPAGESIZE)"] {
        let case = with(&format!("PAGE = ABSOLUTE(64); . = ALIGN({size});"));
        warns(&case, Route::Wrapper, &format!("ALIGN({size})"));
    }
    let numbers = with(
        "LONG(-1) LONG((. - start) / 4 - 2) LONG(SIZEOF(.text)) LONG(x - ADDR(.data)) . = ALIGN(040); LONG(ABSOLUTE(x) - ABSOLUTE(start)) ASSERT(1, \"LONG(x)\");",
    );
    assert_eq!(numbers.make(Route::Wrapper, "-T u.ld a.o").ok().stderr, "");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn numbers_that_are_made_from_the_dot() {
    let source = |name| {
        format!(
            "int x = 1, z[4]; extern char {name}[]; char *volatile p = {name}; int probe(void) {{ return (long)p + 26; }}"
        )
    };
    let layout = |more| format!(".data : {{ *(.data) }} start = .; .bss : {{ *(.bss) }} {more}");
    assert_eq!(
        case(Board::Arm, &source("bss_size"), &layout("bss_size = . - start;")).runs(Route::Convert, "a.o").stderr,
        ""
    );
    warns(&case(Board::Arm, &source("n"), &layout("n = . - start;")), Route::Convert, "`n` will move with .bss");
    warns(&case(Board::Arm, &source("uart"), &layout(". = 0x40000000; uart = .;")), Route::Convert, "`uart` will move");
    let room = ".data : { *(.data) } . += 1024; top = .; .bss : { *(.bss) }";
    warns(&case(Board::Arm, &source("top"), room), Route::Convert, "1024 bytes beside `top`");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_section_anchor_that_lies_at_the_next_section_stays_with_its_own() {
    let source = "const int a0[280] = {1}, a1[280] = {2}, a2[282] = {39}; int x[9] = {1};
        #define GET(n) __attribute__((noipa)) int get##n(int i) { return a##n[i]; }
        GET(0) GET(1) GET(2) int probe(void) { return get0(0) + get1(0) + get2(0); }";
    let layout = ".rodata : { *(.rodata*) } . = ALIGN(4096); .data : { __global_pointer$ = .; *(.data .sdata) }";
    let case = case(Board::Riscv64, source, layout);
    for route in [Route::Convert, Route::Lld] {
        assert_eq!(case.runs(route, "a.o").stderr, "");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_mark_between_text_and_data_goes_by_its_name_or_is_warned_of() {
    let between = |name: &str, check: &str| {
        let source = format!(
            "extern char {name}[]; const int table[3] = {{1}}; int x = 1; char *volatile p = {name}; const void *volatile t = table, *volatile d = &x;
            int probe(void) {{ return {check} ? 42 : 1; }}"
        );
        case(
            Board::Arm,
            &source,
            &format!(".rodata : {{ *(.rodata) }} . = ALIGN(16); {name} = .; .data : {{ *(.data) }}"),
        )
    };
    for (name, check) in [("table_end", "p - (char *)t == 16"), ("vars_start", "(unsigned)((char *)d - p) < 16")] {
        assert_eq!(between(name, check).runs(Route::Lld, "a.o").stderr, "");
    }
    warns(&between("k", "p"), Route::Lld, "`k` lies between .rodata and .data");
}

#[test]
#[ignore = "needs cross compilers and lld"]
fn the_bounds_that_lld_gives_an_empty_list_draw_no_warning() {
    let case = Case::on(Board::Riscv64);
    let source = "extern char __init_array_start[], __dso_handle[]; char *p[] = {__init_array_start, __dso_handle}; int probe(void) { return 42; }";
    case.main("a.o", "", source);
    case.run("ld.lld-19 -q a.o -o in.elf").ok();
    case.flatlink("convert in.elf -o out --fatal-warnings").ok();
}

#[test]
#[ignore = "needs cross compilers"]
fn a_variable_that_the_script_replaces_is_warned_of() {
    let case = Case::on(Board::M68k);
    case.main("a.o", "", "extern int data_start; int probe(void) { return data_start; }");
    case.c("b.o", "", "int data_start = 42;");
    for route in [Route::Convert, Route::Wrapper] {
        assert!(case.make(route, "a.o b.o").ok().stderr.contains("the program defines `data_start`"));
        assert!(!case.make(route, "a.o").ok().stderr.contains("data_start"));
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_script_has_the_ends_that_unix_names() {
    let case = Case::on(Board::Arm);
    let source = "extern char etext[], edata[], _etext[], _edata[]; char *volatile ends[] = {etext, edata};
        int probe(void) { return ends[0] == _etext && ends[1] == _edata ? 42 : 1; }";
    case.main("a.o", "", source);
    case.runs(Route::Convert, "a.o");
}

#[test]
#[ignore = "needs cross compilers and lld"]
fn the_elf_header_is_not_taken_for_the_start_of_text() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "extern char __ehdr_start[]; char *volatile p = __ehdr_start; int probe(void) { return *p; }");
    case.refuses(Route::Lld, "a.o", &["the ELF header"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_pointer_into_padding_that_added_code_takes_away() {
    let case = Case::on(Board::M68k);
    case.assemble("first.o", ".globl first; first: moveq #42,%d0; rts");
    let source = "int first(void); int base[4] = {1}; int (*volatile call)(void) = first;
        int *volatile one_based = base - 1, *volatile far_below = base - 100;
        int probe(void) { return call() + (one_based + 1 != base) + (far_below + 100 != base); }";
    case.main("a.o", "-fno-toplevel-reorder", source);
    case.write("script.ld", "SECTIONS { .text 0 : { *(.text*) } .data ALIGN(32) : { *(.data*) } } ENTRY(_start)");
    for size in [0, 8, 16, 24] {
        case.assemble("padding.o", &format!(".fill {size}"));
        case.runs(Route::Convert, "first.o a.o padding.o");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_table_with_an_end_in_text_and_one_in_data_is_warned_of() {
    let source = r#"const int a __attribute__((section(".ro"))) = 40; int b __attribute__((section(".rw"))) = 2;
        extern int START[], t_end[]; int *volatile s = START, *volatile e = t_end; int probe(void) { return e - s; }"#;
    for start in ["t_start", "t"] {
        let sections = format!(".ro : {{ {start} = .; *(.ro) }} .data : {{ *(.rw) t_end = .; *(.data) }}");
        let case = case(Board::Arm, &source.replace("START", start), &sections);
        for route in [Route::Convert, Route::Wrapper] {
            warns(&case, route, &format!("one of `{start}` and `t_end` moves with text"));
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_hidden_mark_stays_with_its_empty_table() {
    let source = "extern int t_start[], t_end[]; int *volatile s = t_start, *volatile e = t_end; const int k = 1;
        int probe(void) { return s == e ? 42 : 1; }";
    let table = ".t : { KEEP(*(.t)) } PROVIDE_HIDDEN(t_start = ADDR(.t)); t_end = ADDR(.t) + SIZEOF(.t);";
    let case =
        case(Board::Arm, source, &format!(".rodata : {{ *(.rodata) }} {table} .data ALIGN(32) : {{ *(.data) }}"));
    case.runs(Route::Convert, "a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_wrapper_warns_of_a_distance_between_text_and_data() {
    let source = "extern char n[]; char *volatile p = n; int v = 1; int probe(void) { return v; }";
    for (inside, after, words) in [
        ("n = .; LONG(probe - .)", "", "LONG(probe-.)"),
        ("n = .; LONG(\"probe\")", "", "LONG(\"probe\")"),
        ("", "n = v - probe;", "`n` is a distance between text and data"),
    ] {
        let case = case(Board::Arm, source, &format!(".data : {{ *(.data) {inside} }} {after}"));
        case.make(Route::Wrapper, "-T u.ld a.o").fails(0, &[words]);
    }
    let quiet = case(Board::Arm, source, ".data : { *(.data) n = .; LONG(v - .) } unused = v - probe;");
    assert_eq!(quiet.make(Route::Wrapper, "-T u.ld a.o").ok().stderr, "");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_origin_of_the_program_is_no_place_in_bss() {
    let source = "extern char image[]; char *volatile p = image; int z; int probe(void) { return z; }";
    let case = case(Board::Arm, source, "");
    let sections = ".text : { *(.text*) } >ram .data : { *(.data) } >ram .bss : { *(.bss) } >ram image = ORIGIN(ram);";
    case.write(
        "u.ld",
        format!("MEMORY {{ ram : ORIGIN = 0x10000, LENGTH = 64K }} ENTRY(_start) SECTIONS {{ {sections} }}"),
    );
    warns(&case, Route::Wrapper, "`image` will move with .bss");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_wrapper_leaves_a_script_at_its_place() {
    let source = "extern int f; int mine = 42; int probe(void) { return f; }";
    let case = case(Board::Arm, source, ".data : { *(.data) } PROVIDE(f = mine);");
    case.c("b.o", "", "int f = 1;");
    case.run("arm-none-eabi-ar rcs b.a b.o").ok();
    case.runs(Route::Wrapper, "a.o -T u.ld b.a");

    std::fs::create_dir(case.path("later")).unwrap();
    case.write("later/inner.ld", case.read("u.ld"));
    case.write("outer.ld", "INCLUDE inner.ld");
    case.runs(Route::Wrapper, "a.o -T outer.ld -L later");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_distance_from_a_mark_between_sections_stays_a_number() {
    let source = "char big[0x18000]; extern char from[], to[], bytes[]; char *volatile s = from, *volatile e = to, *volatile n = bytes;
        int probe(void) { return e - s == (long)n ? 42 : 1; }";
    let layout = ".data : { *(.data) } from = .; .bss : { *(.bss) to = .; } bytes = to - from;";
    case(Board::M68k, source, layout).runs(Route::Wrapper, "-T u.ld a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn constants_may_follow_the_unwind_index_in_its_section() {
    let source = "void __aeabi_unwind_cpp_pr0(void) {} void __aeabi_unwind_cpp_pr1(void) {}
        int g = 40; const struct { int two, *p; } k = {2, &g}, *volatile q = &k; int probe(void) { return *q->p + q->two; }";
    let case = case(Board::Arm, "", ".rodata : { *(.ARM.exidx*) *(.rodata*) } .data ALIGN(32) : { *(.data) }");
    case.main("a.o", "-funwind-tables", source);
    case.runs(Route::Convert, "a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn unwind_records_among_data_are_warned_of_if_lld_has_dropped_their_relocations() {
    for (frames, is_warned_of) in [("KEEP(*(.eh_frame)) }", true), ("} .eh_frame : { KEEP(*(.eh_frame)) }", false)] {
        let case = case(Board::Riscv32, "", &format!(".data : {{ __global_pointer$ = .; *(.data .sdata) {frames}"));
        case.main("a.o", "-fasynchronous-unwind-tables", "volatile int v = 42; int probe(void) { return v; }");
        let said = case.runs(Route::Lld, "a.o --gc-sections").stderr;
        assert_eq!(said.contains(".data has unwind records without relocations"), is_warned_of, "{said}");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_script_in_the_sysroot_names_files_there() {
    let case = Case::on(Board::M68k);
    case.main("a.o", "", "int value(void); int probe(void) { return value(); }");
    std::fs::create_dir_all(case.path("root/inside")).unwrap();
    case.c("root/inside/v.o", "", "int value(void) { return 42; }");
    case.write("root/inside/s.ld", [b"INPUT( /* its own */ /inside/v.o )\n", &case.read("script.ld")[..]].concat());
    for route in [Route::Wrapper, Route::Link] {
        case.runs(route, &format!("--sysroot={} =/../a.o -L=/inside -T s.ld", case.path("root").display()));
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_origin_of_a_device_near_the_program_is_warned_of() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "extern char uart[]; char *volatile p = uart; int probe(void) { return *p; }");
    case.write(
        "script.ld",
        "ENTRY(_start) MEMORY { ram : ORIGIN = 0x10000, LENGTH = 64K  dev : ORIGIN = 0x200000, LENGTH = 4K }
         SECTIONS { .text : { *(.text*) } >ram .data : ALIGN(32) { *(.data*) } >ram } uart = ORIGIN(dev);",
    );
    for (route, arguments) in [(Route::Convert, "a.o"), (Route::Wrapper, "a.o -T script.ld")] {
        let said = case.make(route, arguments).fails(0, &["`uart` will move with"]).stderr;
        assert_eq!(said.matches("warning").count(), 1, "{said}");
    }
}

//! Programs that scripts lay out run on real kernels, in RAM and in place.

use crate::support::{ARM_XIP, Board, Case, Route, Scratch};
use crate::{edited, placements, symbols};

const TAGGED: &str = include_str!("tagged.ld");

/// Clears bss as start-up code does, runs the constructors, and adds up a sorted table of pointers.
const PROGRAM: &str = r#"
    struct command { int (*run)(int); const char *name; };
    static int add(int x) { return x + 4; }
    static int times(int x) { return x * 7; }
    #define COMMAND(n, f) __attribute__((used, section(".commands." #n))) static const struct command c##n = {f, #f};
    COMMAND(2, times) COMMAND(1, add)
    extern const struct command __commands_start[], __commands_end[];
    extern char command_bytes[], _edata[], _end[];
    extern void (*__init_array_start[])(void), (*__init_array_end[])(void);
    volatile int seed;
    const char *const words[] = {"a", "t"};
    char *volatile size = command_bytes;
    __attribute__((constructor(200))) static void second(void) { seed *= 2; }
    __attribute__((constructor(101))) static void first(void) { seed += 1; }
    int probe(void) {
        for (volatile char *byte = _edata; byte < _end; byte++) *byte = 0;
        for (void (**f)(void) = __init_array_start; f < __init_array_end; f++) (*f)();
        int x = seed;
        for (const struct command *c = __commands_start; c < __commands_end; c++) {
            if (c->name[0] != words[c - __commands_start][0]) return 1;
            x = c->run(x);
        }
        if ((long)size != 2 * sizeof(struct command)) return 2;
        return x;
    }"#;

const TABLE: &str = ". = ALIGN(8); __commands_start = .; KEEP(*(SORT(.commands.*))) __commands_end = .;";
const SIZE: &str = "command_bytes = __commands_end - __commands_start;";

#[track_caller]
fn runs(case: &Case, route: Route, script: &str, options: &str) {
    case.write("s.ld", script);
    let run = case.runs(route, &format!("a.o -T s.ld --gc-sections {options}"));
    assert!(route != Route::Link || run.stderr.is_empty(), "{}", run.stderr);
}

fn every_style(board: Board) {
    for (case, flags) in placements(board) {
        case.main("a.o", flags, PROGRAM);
        let ours = |option| case.flatlink(&format!("script {} {option}", board.name())).ok().stdout + SIZE;
        let in_data = edited(&ours(""), "KEEP(*(.jcr .jcr.*))", TABLE);
        runs(&case, Route::Link, &in_data, "");
        runs(&case, Route::Wrapper, &in_data, "");
        // In place, the table must leave text in each of these.
        runs(&case, Route::Link, &edited(&ours("--move-rodata"), "} :text", &format!("{TABLE} }} :text")), "");
        let tagged = edited(TAGGED, "*(.ARM.extab*)", &format!("{TABLE} *(.ARM.extab*)")) + SIZE;
        runs(&case, Route::Link, &tagged, "-move-rodata");
        let section = ".commands : { KEEP(*(SORT(.commands.*))) }";
        let outside = format!(". = ALIGN(8); __commands_start = .; {section} __commands_end = .;");
        runs(&case, Route::Link, &format!("SECTIONS {{ {outside} {SIZE} }} INSERT AFTER .rodata;"), "");
    }
}

macro_rules! boards {
    ($($name:ident: $board:ident,)*) => {$(
        #[test]
        #[ignore = "needs cross compilers and QEMU"]
        fn $name() {
            every_style(Board::$board);
        }
    )*};
}

boards! {
    every_style_of_script_on_arm: Arm,
    every_style_of_script_on_m68k: M68k,
    every_style_of_script_on_riscv32: Riscv32,
    every_style_of_script_on_riscv64: Riscv64,
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_script_as_flatlink_prints_it_links_the_probe() {
    for board in [Board::Arm, Board::M68k, Board::Riscv64] {
        let [_, (case, flags)] = placements(board);
        case.c("a.o", &format!("{flags} -g"), "#include \"fixtures/src/probe.c\"");
        assert_eq!(case.make(Route::Link, "a.o -T script.ld").ok().stderr, "");
        case.boots(board, "out", "probe ok\n");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn constants_at_the_end_of_code_are_not_taken_for_instructions() {
    let case = Case::on(Board::Riscv32).in_place();
    // The constant is `li gp, 1`.
    case.main("a.o", "", "const int words[4] = {0x00100193}; volatile int i; int probe(void) { return words[i]; }");
    case.write("s.ld", TAGGED);
    case.make(Route::Link, "a.o -T s.ld -move-rodata").ok();
}

/// Such a table cannot move, so the program goes to RAM.
#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_table_that_is_measured_from_text_stays_there() {
    let case = Case::on(Board::Riscv64);
    let program = r#"int value = 42; __attribute__((used, section(".table"))) static int *const entry = &value;
        extern int *const FIRST[], *const LAST[];
        int probe(void) { int *const *volatile end = LAST; return end - FIRST == 1 ? *FIRST[0] : 1; }"#;
    let table = "KEEP(*(.table))";
    for (names, text, after, words) in [
        ("-DFIRST=first -DLAST=_etext", format!("first = .; {table} _etext = .;"), String::new(), "may measure"),
        (
            "-DFIRST=first -DLAST=last",
            String::new(),
            format!(".table : {{ {table} }} first = ADDR(.text) + SIZEOF(.text); last = first + SIZEOF(.table);"),
            "`last` counts from one section",
        ),
    ] {
        case.main("a.o", names, program);
        let data = ".data : { __global_pointer$ = . + 0x800; *(.sdata) }";
        runs(
            &case,
            Route::Link,
            &format!("SECTIONS {{ .text : {{ *(.text) . = ALIGN(8); {text} }} {after} {data} }}"),
            "",
        );
        case.refuses(Route::Link, "a.o -T s.ld --xip", &[words]);
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn tags_choose_where_constants_go() {
    let case = Case::on(Board::Arm).in_ram();
    case.main("a.o", "", "const int constant[] = {42, 1}; volatile int i; int probe(void) { return constant[i]; }");
    case.write("s.ld", TAGGED);
    for (option, is_in_text) in [("", false), ("-move-rodata", true)] {
        case.make(Route::Link, &format!("a.o -T s.ld {option}")).ok();
        let symbols = symbols(&case, "out.gdb");
        assert_eq!(symbols["constant"] < symbols["_etext"], is_in_text);
        assert!(!symbols.contains_key("__global_pointer$"));
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn values_follow_shortened_code_and_reach_memory() {
    let program = "extern char code_start[], code_end[], code_size[], heap_start[], heap_end[];
        extern const long record[]; extern int alias(void);
        char *volatile size = code_size;
        __attribute__((noinline)) int inner(void) { return 21; }
        __attribute__((noinline, section(\".code\"))) int outer(void) { volatile int x = inner(); return x + inner(); }
        int probe(void) {
            if ((long)size != code_end - code_start || record[0] != (long)size) return 1;
            if (record[1] != (long)heap_end || heap_end - heap_start != 100 || (long)heap_start % 32) return 2;
            return alias();
        }";
    for (board, word) in [(Board::Arm, "LONG"), (Board::Riscv64, "QUAD")] {
        for (case, flags) in placements(board) {
            case.main("a.o", &format!("{flags} -fno-ipa-pure-const"), program);
            let script = format!(
                "SECTIONS {{
                    .code : {{ code_start = .; *(.code) code_end = .; }}
                    .record : ALIGN(8) {{ record = .; {word}(code_size) {word}(heap_end) }}
                }} INSERT AFTER .text;
                SECTIONS {{ .heap : {{ . = ALIGN(32); heap_start = .; . += 100; heap_end = .; }} }} INSERT AFTER .bss;
                code_size = SIZEOF(.code); alias = outer; ASSERT(heap_end <= _end, \"the heap is outside\")"
            );
            runs(&case, Route::Link, &script, "");
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_got_starts_data_wherever_the_script_has_it() {
    let case = Case::on(Board::Arm).in_place();
    case.main("a.o", ARM_XIP, "volatile int value = 42; int probe(void) { return value; }");
    for got in ["", ".got : { *(.got) }"] {
        runs(&case, Route::Link, &format!("SECTIONS {{ .text : {{ *(.text*) }} .data : {{ *(.data*) }} {got} }}"), "");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn a_veneer_stays_inside_its_section() {
    let case = Case::on(Board::Arm).in_ram();
    let source = ".syntax unified\n.cpu cortex-a8\n.section .boot,\"ax\"\n.arm\n.global _start\n.type _start,%function
        _start: b other\n.text\n.thumb\n.type other,%function\nother: bx lr\n.section .table,\"a\"\n.global entry\nentry: .word 1";
    case.assemble("a.o", source);
    case.write("s.ld", "SECTIONS { .text : { *(.text) } .boot : { *(.boot) } table = .; .table : { *(.table) } }");
    case.make(Route::Link, "a.o -T s.ld -e _start").ok();
    let symbols = symbols(&case, "out.gdb");
    assert!(symbols["table"] == symbols["entry"] && symbols["table"] > symbols["_start"] + 4, "{symbols:?}");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn old_constructors_are_turned_round_in_the_new_list() {
    let case = Case::on(Board::Arm).in_ram();
    let program = r#"extern void (*__init_array_start[])(void), (*__init_array_end[])(void); int x;
        static void add(void) { x += 6; } static void times(void) { x *= 7; }
        __attribute__((used, section(".ctors"))) static void (*list[])(void) = {times, add};
        int probe(void) { for (void (**f)(void) = __init_array_start; f < __init_array_end; f++) (*f)(); return x; }"#;
    case.main("a.o", "", program);
    let list = ".init_array : { __init_array_start = .; KEEP(*(.init_array .ctors)) __init_array_end = .; }";
    let script = format!(
        "ENTRY(_start) SECTIONS {{ .text : {{ LONG(0) *(.text) }} .data : {{ *(.data) }} {list} .bss : {{ *(.bss) }} }}"
    );
    runs(&case, Route::Link, &script, "");
    runs(&case, Route::Wrapper, &script, "");
    assert!(case.make(Route::Link, "a.o -T script.ld").ok().stderr.contains("nothing runs the functions in .ctors"));
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_script_may_align_to_a_page() {
    let program =
        "extern char page[]; char *volatile address = page; int probe(void) { return 42 + (long)address % 4096; }";
    for board in [Board::Arm, Board::Riscv32] {
        for (case, flags) in placements(board) {
            case.main("a.o", flags, program);
            runs(&case, Route::Link, &edited(TAGGED, "*(COMMON)", "*(COMMON) . = ALIGN(4096); page = .;"), "");
        }
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn a_symbol_before_a_table_goes_to_the_segment_of_constants_with_it() {
    let scratch = Scratch::new();
    scratch.write(
        "a.s",
        ".global _start, entry\n_start: lea table_start(%rip), %rax\n.section .table,\"a\"\nentry: .long 1\n",
    );
    scratch.run("gcc -c a.s").ok();
    scratch.write("s.ld", "SECTIONS { .text : { *(.text) } table_start = .; .table : { *(.table) } }");
    scratch.flatlink("link a.o -T s.ld -f pe -o out").ok();
    let symbols = symbols(&scratch, "out.gdb");
    assert_eq!(symbols["table_start"], symbols["entry"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn thread_local_data_keeps_its_own_layout() {
    for board in [Board::Arm, Board::M68k, Board::Riscv64] {
        let [_, (case, flags)] = placements(board);
        case.c("runtime.o", &format!("{flags} -DLIKE_MUSL"), "#include \"fixtures/src/thread-runtime.c\"");
        case.c("a.o", &format!("{flags} -ftls-model=initial-exec"), "#include \"fixtures/src/thread-variables.c\"");
        runs(&case, Route::Link, &edited(TAGGED, "*(.data .data.*)", "*(.data .data.* .tbss .tdata)"), "runtime.o");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn room_beside_a_symbol_is_writable() {
    let case = Case::on(Board::Riscv64);
    case.main(
        "a.o",
        "",
        "extern volatile char buffer_end[]; int v = 41; int probe(void) { return v + ++buffer_end[-8]; }",
    );
    let room = ". = ALIGN(8); . += 256; buffer_end = .;";
    for middle in [room.to_owned(), format!(".rodata : {{ *(.rodata*) LONG(1) {room} }}")] {
        case.write("s.ld", around(&middle, ""));
        case.flatlink("link a.o -T s.ld --xip -o out")
            .fails(1, &["room that the linker script leaves", "`buffer_end`"]);
        case.flatlink("link a.o -T s.ld -o out").ok();
        case.flatlink("run out").fails(42, &[]);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_table_that_is_picked_by_file_stays_whole() {
    let case = Case::on(Board::Riscv64).in_place();
    let row = "struct row { const char *name; long value; };";
    let count = "extern const struct row first[], last[]; int probe(void) { return 40 + (last - first); }";
    case.main("a.o", "", &format!("{row} {count}"));
    for (name, text) in [("first", "0"), ("middle", "\"m\""), ("last", "0")] {
        case.c(&format!("{name}.o"), "-fno-pic", &format!("{row} const struct row {name} = {{{text}, 1}};"));
    }
    let table = ".table : { KEEP(first.o(.rodata)) KEEP(middle.o(.rodata)) KEEP(last.o(.rodata)) }";
    runs(&case, Route::Link, &around(table, ""), "first.o middle.o last.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn symbols_that_count_on_one_row_of_addresses_are_refused() {
    let case = Case::on(Board::Riscv64);
    let code = ".late : { *(.late) }";
    let link = |first: &str, second: &str, end: &str| {
        let late = "__attribute__((section(\".late\"))) void late(void) {} int d __attribute__((section(\".d\"))) = 1;";
        let user =
            format!("extern char {first}[], {second}[]; int probe(void) {{ return 41 + ({second} > {first}); }}");
        case.main("a.o", "", &format!("{late} {user}"));
        case.write("s.ld", around("_etext = .;", end));
        case.flatlink("link a.o -T s.ld -o out")
    };
    link("_sdata", "_end", &format!("{code} _end = .;")).fails(1, &["`_end` at .late", "before the data"]);
    link("x_start", "x_end", &format!("{code} x_start = .; . += 8; x_end = .;")).fails(1, &["room beside .late"]);
    link("x_start", "x_end", &format!("x_start = .; {code} .d : {{ *(.d) }} x_end = .;")).fails(1, &["both text and"]);
    link("_etext", "_sdata", "").fails(1, &["a.o may copy data from `_etext` to `_sdata`"]);
    link("x_start", "x_end", &format!("x_start = .; {code} x_end = .;")).ok();
    case.flatlink("run out").fails(42, &[]);
}

/// A small layout for RISC-V, with more before its data and after it.
fn around(before: &str, after: &str) -> String {
    let data = ".data : { _sdata = .; __global_pointer$ = . + 0x800; *(.data* .sdata*) } .bss : { *(.sbss* .bss*) }";
    format!("SECTIONS {{ .text : {{ *(.text*) }} {before} {data} {after} }}")
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_gaps_in_a_table_beside_code_are_zeros() {
    let source = r#"int a __attribute__((section(".t.a"))) = 40, b __attribute__((section(".t.b"), aligned(16))) = 2;
        extern int t_start[], t_end[]; int *volatile s = t_start;
        int probe(void) { int sum = 0; for (int *p = s; p < t_end; p++) sum += *p; return sum; }"#;
    for board in [Board::M68k, Board::Riscv32] {
        let case = Case::on(board).in_ram();
        case.main("a.o", "", source);
        let table = ".t : ALIGN(16) { t_start = .; *(.t.a) *(.t.b) t_end = .; }";
        let data = ".data : { __global_pointer$ = .; *(.data .sdata) }";
        case.write("s.ld", format!("ENTRY(_start) SECTIONS {{ .text : {{ *(.text*) }} {table} {data} }}"));
        case.runs(Route::Link, "a.o -T s.ld");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_provide_of_a_sections_own_bound_is_warned_of_unless_it_agrees() {
    let case = Case::on(Board::Arm);
    let source = r#"const char v __attribute__((section("q"))) = 42; extern char __start_q[]; int probe(void) { return *__start_q; }"#;
    case.main("a.o", "", source);
    for (before, is_warned_of) in [("", false), ("BYTE(1)", true)] {
        case.write(
            "s.ld",
            format!("SECTIONS {{ q : {{ {before} PROVIDE(__start_q = .); *(q) }} }} INSERT AFTER .text;"),
        );
        let said = case.runs(Route::Link, "-T s.ld a.o").stderr;
        assert_eq!(said.contains("despite this PROVIDE"), is_warned_of, "{said}");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_first_input_may_be_an_archive_that_offers_nothing() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "int probe(void) { return 42; }");
    case.write("empty.a", "!<arch>\n");
    case.runs(Route::Link, "-T script.ld empty.a a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_inserted_test_for_a_later_defsym_is_warned_of() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "extern char n[]; char *volatile p = n; int probe(void) { return (long)p; }");
    case.write("more.ld", "SECTIONS { n = DEFINED(given) ? given : 1; .x : { *(.x) } } INSERT BEFORE .text;");
    case.make(Route::Link, "-T more.ld --defsym given=42 -T script.ld a.o").fails(0, &["--defsym given", "before"]);
    assert_eq!(case.runs(Route::Link, "--defsym given=42 a.o -T more.ld -T script.ld").stderr, "");
}

/// Returns 42 if the first function's record in the table at `eh_start` leads to it.
const READS_FRAMES: &str = "extern int eh_start[]; volatile int ok = 42;
    int probe(void) { int *p = eh_start + 1 + *eh_start / 4; return (long)(p + 2) + p[2] == (long)probe ? ok : 1; }";

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn unwind_records_are_found_by_a_mark_before_their_section() {
    let case = Case::on(Board::Riscv32).in_place();
    case.main("start.o", "", "");
    case.c("a.o", "-fasynchronous-unwind-tables", READS_FRAMES);
    let data = ".data : { __global_pointer$ = .; *(.data .sdata) }";
    let layout = |rest: &str| format!("ENTRY(_start) SECTIONS {{ .text : {{ *(.text*) }} {rest} }}");
    case.write("s.ld", layout(&format!("{data} . = ALIGN(8); eh_start = .; .eh_frame : {{ KEEP(*(.eh_frame)) }}")));
    case.runs(Route::Link, "start.o a.o -T s.ld");

    let counted = ".eh_frame : { KEEP(*(.eh_frame)) } eh_start = . - SIZEOF(.eh_frame);";
    case.write("s.ld", layout(&format!("{counted} {data}")));
    case.in_ram().refuses(Route::Link, "start.o a.o -T s.ld", &["`eh_start` counts from the dot", "ADDR"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn constants_that_a_script_picks_by_name_are_a_table() {
    let case = Case::on(Board::Riscv32);
    let source = r#"int value = 40; __attribute__((section(".rodata.rows"))) int *const rows[] = {&value};
        extern int *const rows_end[];
        int probe(void) { int *const *volatile first = rows; return *first[0] + (MORE); }"#;
    for (more, after) in [("(long)first[1]", "LONG(2)"), ("2 * (rows_end - first)", "rows_end = .;")] {
        case.main("a.o", "-msmall-data-limit=0", &source.replace("MORE", more));
        case.write("s.ld", format!("SECTIONS {{ .rows : {{ KEEP(*(.rodata.rows)) {after} }} }} INSERT AFTER .rodata;"));
        case.runs(Route::Link, "a.o -T s.ld");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_test_for_a_symbol_of_the_standard_layout_is_warned_of() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "extern char n[]; char *volatile p = n; int probe(void) { return p != 0 ? 42 : 1; }");
    case.write("s.ld", "SECTIONS { n = DEFINED(_edata) ? _edata : 0; } INSERT AFTER .bss;");
    case.make(Route::Link, "a.o -T s.ld").fails(0, &["DEFINED(_edata)", "without the test"]);
    case.write("s.ld", "SECTIONS { n = _edata; } INSERT AFTER .bss;");
    assert_eq!(case.runs(Route::Link, "a.o -T s.ld").stderr, "");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_shortened_call_still_reaches_across_room_that_ends_at_a_fixed_offset() {
    let case = Case::on(Board::Riscv64);
    let start = ".globl _start; _start: .rept 8; call near; .endr; tail far; near: ret";
    case.assemble("a.o", &format!("{start}; .section .far,\"ax\"; far: li a0, 42; li a7, 93; ecall"));
    runs(&case, Route::Link, "ENTRY(_start) SECTIONS { .text : { *(.text) . = 2048 + 48; *(.far) } }", "");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_section_that_is_kept_and_not_loaded_keeps_others() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "extern char t_start[], t_end[]; int probe(void) { return t_end - t_start; }");
    for (source, more) in [
        (".section .meta,\"\"; .long k; .section .t,\"a\"; k:", ".meta 0 (INFO) : { KEEP(*(.meta)) }"),
        (".section .meta,\"GR\",%progbits,g,comdat; .byte 1; .section .t,\"aG\",%progbits,g,comdat", ""),
    ] {
        case.assemble("b.o", &format!("{source}; .zero 42"));
        let script = format!("SECTIONS {{ .t : {{ t_start = .; *(.t) t_end = .; }} {more} }} INSERT AFTER .rodata;");
        runs(&case, Route::Link, &script, "b.o");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn symbols_around_room_that_is_not_loaded_are_refused() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "extern char heap_start[], heap_end[]; int probe(void) { return heap_end - heap_start; }");
    case.assemble("b.o", ".section .heap; .space 42");
    let script = |heap: &str| format!("SECTIONS {{ heap_start = .; {heap} heap_end = .; }} INSERT AFTER .bss;");
    for (heap, words) in [
        (".room (COPY) : { . += 42; }", ["symbols around .room", "take its type out"]),
        (".room (NOLOAD) : { KEEP(*(.heap)) }", [".heap in b.o", "no \"a\" flag"]),
    ] {
        case.write("s.ld", script(heap));
        case.refuses(Route::Link, "a.o b.o -T s.ld", &words);
    }
    runs(&case, Route::Link, &script(".room : { . += 42; }"), "");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn clearing_bss_spares_what_is_inserted_after_it() {
    let case = Case::on(Board::Arm);
    let source = r#"volatile int late __attribute__((section(".late"))) = 42; BSS
        extern char __bss_start__[], __bss_end__[], _end[]; char *volatile end = _end;
        int probe(void) {
            for (volatile char *byte = __bss_start__; byte < __bss_end__; byte++) *byte = 0;
            return (char *)&late < end ? late : 1;
        }"#;
    for bss in ["", "int zero __attribute__((used, retain));"] {
        case.main("a.o", "", &source.replace("BSS", bss));
        runs(&case, Route::Link, "SECTIONS { .late : { *(.late) } } INSERT AFTER .bss;", "");
    }
}

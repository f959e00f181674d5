//! Which definition, member and section `link` chooses in unusual objects. GNU ld's program is run beside ours.

use crate::support::{Board, Case, FREESTANDING, Route, Run, Scratch};

const A32: &str = "arm-none-eabi-gcc -marm -march=armv7-a";

/// 41, plus the number of words in the section `q`.
const COUNTS_Q: &str = "extern int __start_q[] __attribute__((weak)), __stop_q[] __attribute__((weak));
    int probe(void) { return 41 + (__stop_q - __start_q); }";
const READS_T: &str = "extern int t[]; int probe(void) { return t[1]; }";
const CALLS_F: &str = "int f(void); int probe(void) { return f(); }";

fn objects(sources: &[(&str, &str)]) -> Scratch {
    let scratch = Scratch::new();
    crate::compile(&scratch, A32, sources);
    scratch
}

#[track_caller]
fn runs(scratch: &Scratch, arguments: &str) {
    scratch.flatlink(&format!("link --loader qemu-user {arguments} -o ours")).ok();
    assert_eq!(scratch.run("qemu-arm ours").status, 42, "{arguments}");
}

#[track_caller]
fn both_run(scratch: &Scratch, arguments: &str) {
    scratch.run(&format!("arm-none-eabi-ld {arguments} -o theirs")).ok();
    assert_eq!(scratch.run("qemu-arm theirs").status, 42, "GNU ld: {arguments}");
    runs(scratch, arguments);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_group_is_kept_whole() {
    let group = ".section .tab,\"awG\",%progbits,g,comdat,unique,1; .globl t; t: .long 1
        .section .tab,\"awG\",%progbits,g,comdat,unique,2; .long 42";
    both_run(&objects(&[("a.c", READS_T), ("b.s", group)]), "a.o b.o --gc-sections");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn what_keeps_a_section_that_only_its_bounds_find() {
    let note = ".section .note.x,\"a\",%note; .long 0,4,1,x; .section q,\"a\"; x: .long 7";
    both_run(&objects(&[("a.c", COUNTS_Q), ("b.s", note)]), "a.o b.o --gc-sections -z start-stop-gc");
    let describes = ".section .text.dead,\"ax\"; dead: bx lr; .section q,\"ao\",%progbits,dead; .long dead";
    both_run(&objects(&[("a.c", COUNTS_Q), ("b.s", describes)]), "a.o b.o --gc-sections");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_unique_symbol_is_strong() {
    let scratch = objects(&[
        ("a.c", READS_T),
        ("weak.s", ".data; .weak t; t: .long 1, 1"),
        ("common.s", ".comm t,8"),
        ("unique.s", ".data; .balign 4; .globl t; .type t,%gnu_unique_object; t: .long 1, 42"),
    ]);
    both_run(&scratch, "a.o weak.o unique.o");
    both_run(&scratch, "a.o common.o unique.o");
    scratch.flatlink("link a.o unique.o unique.o -o out").fails(1, &["`t` is defined twice"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_weak_default_version_is_replaced_under_both_names() {
    let scratch = objects(&[
        ("plain.c", CALLS_F),
        ("versioned.c", "int g(void); __asm__(\".symver g,f@V2\"); int probe(void) { return g(); }"),
        ("weak.c", "__attribute__((weak)) int a(void) { return 1; } __asm__(\".symver a,f@@V2\");"),
        ("v2.c", "int b(void) { return 42; } __asm__(\".symver b,f@V2\");"),
        ("f.c", "int f(void) { return 42; }"),
    ]);
    both_run(&scratch, "plain.o weak.o v2.o");
    both_run(&scratch, "versioned.o weak.o f.o");
    let weak = "__attribute__((weak)) int x[] = {1, 42}; __asm__(\".symver x,t@@V1\");";
    both_run(&objects(&[("a.c", READS_T), ("common.s", ".comm t,8"), ("weak.c", weak)]), "a.o common.o weak.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn wrap_reaches_defsym_and_the_users_of_a_repeat() {
    let copy = ".section .text.f,\"axG\",%progbits,f,comdat; .weak f; .type f,%function; f: mov r0,#1; bx lr";
    let scratch = objects(&[
        ("a.c", "int g(void); int __wrap_f(void) { return 42; } int probe(void) { return g(); }"),
        ("first.s", copy),
        ("repeat.s", &format!("{copy}; .text; .globl g; .type g,%function; g: b f")),
    ]);
    both_run(&scratch, "a.o first.o repeat.o --wrap f");
    both_run(&scratch, "a.o first.o --wrap f --defsym g=f --defsym k=__real_f");
    scratch.flatlink("link a.o first.o --defsym f=f+4 -o out").fails(1, &["`f` of itself"]);
    scratch.flatlink("link a.o first.o --defsym g=f --defsym f=probe -o out").fails(1, &["a later --defsym"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn members_for_names_that_a_repeat_or_defsym_has() {
    let group = ".section .data.g,\"awG\",%progbits,g,comdat; .globl g; g: .long 0";
    let scratch = objects(&[
        ("a.c", COUNTS_Q),
        ("one.s", ".section q,\"aw\"; .long 1"),
        ("first.s", group),
        ("repeat.s", &format!("{group}; .globl x; x:")),
        ("uses.s", &format!("{group}; .weak x; x: .data; .long x")),
        ("common.s", ".comm x,4"),
        ("needs.s", ".data; .long x"),
        ("member.s", ".data; .globl x; x: .long 0; .section q,\"aw\"; .long 2"),
    ]);
    scratch.run("ar rc l.a member.o").ok();
    both_run(&scratch, "a.o one.o first.o repeat.o l.a");
    both_run(&scratch, "a.o needs.o l.a --defsym x=4");
    both_run(&scratch, "--defsym x=probe a.o common.o l.a");
    both_run(&scratch, "a.o one.o needs.o --defsym x=4 l.a");
    scratch.flatlink("link a.o first.o uses.o -o out").fails(1, &["`x` is undefined"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_old_style_copy_of_a_function_beside_a_group() {
    let scratch = objects(&[
        ("a.c", CALLS_F),
        ("old.s", ".section .gnu.linkonce.t.f,\"ax\"; .globl f; f: mov r0,#42; bx lr"),
        ("new.s", ".section .text.f,\"axG\",%progbits,f,comdat; .globl f; f: mov r0,#42; bx lr"),
    ]);
    both_run(&scratch, "a.o old.o new.o");
    both_run(&scratch, "a.o new.o old.o");
    crate::compile(&scratch, A32, &[("other.s", ".section .data.z,\"awG\",%progbits,f,comdat; .globl z; z: .long 0")]);
    both_run(&scratch, "a.o other.o old.o");
    let scratch = objects(&[
        ("a.c", COUNTS_Q),
        ("old.s", ".section .gnu.linkonce.d.v,\"aw\"; .weak v; v: .long 0"),
        (
            "new.s",
            ".section .data.v,\"awG\",%progbits,v,comdat; .weak v; v: .long 0; .section q,\"awG\",%progbits,v,comdat; .long 5",
        ),
    ]);
    both_run(&scratch, "a.o old.o new.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_thumb_call_before_thumb_2_reaches_4_mib() {
    let scratch = Scratch::new();
    let start = ".thumb; .section q,\"ax\"; .globl _start; .thumb_func; _start: bl far; movs r7,#1; svc 0";
    let sources = [
        ("near.s", start),
        ("long.s", &format!("{start}; .space 0x480000")),
        ("gap.s", ".section q,\"ax\"; .space 0x480000"),
        ("far.s", ".thumb; .section q,\"ax\"; .globl far; .thumb_func; far: movs r0,#42; bx lr"),
    ];
    crate::compile(&scratch, "arm-none-eabi-gcc -mthumb -march=armv5te", &sources);
    scratch.flatlink("link --loader qemu-user near.o gap.o far.o -o a").ok();
    assert_eq!(scratch.run("qemu-arm -cpu arm926 a").status, 42);
    scratch.flatlink("link --loader qemu-user long.o far.o -o a").fails(1, &["`far` is out of reach", "long.o"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_table_in_a_mergeable_section_stays_whole() {
    for size in [".size t,8", ""] {
        let table = format!(".section .rodata.cst4,\"aM\",%progbits,4; .balign 4; .globl t; t: .long 1, 42; {size}");
        both_run(&objects(&[("a.c", READS_T), ("b.s", &table)]), "a.o b.o");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_addend_reaches_the_next_mergeable_constant() {
    let table =
        ".section .rodata.cst4,\"aM\",%progbits,4; .balign 4; first: .long 1, 42; .data; .globl p; p: .long first+4";
    both_run(&objects(&[("a.c", "extern int *p; int probe(void) { return *p; }"), ("b.s", table)]), "a.o b.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn only_the_compilers_crtbegin_keeps_its_constructors_apart() {
    let walks = "volatile int v; void set(void) { v = 42; } extern void (*__init_array_start[])(void), (*__init_array_end[])(void);
        int probe(void) { for (void (**p)(void) = __init_array_start; p < __init_array_end; p++) (*p)(); return v; }";
    let scratch = objects(&[("a.c", walks), ("crtbegin_board.s", ".section .ctors,\"aw\"; .long set")]);
    both_run(&scratch, "a.o crtbegin_board.o");
    crate::compile(&scratch, A32, &[("crtbegin.s", ".section .ctors.65435,\"aw\"; .long set")]);
    both_run(&scratch, "a.o crtbegin.o");
    let later = ("later.c", "extern volatile int v; __attribute__((constructor)) void later(void) { v = 1; }");
    crate::compile(
        &scratch,
        A32,
        &[later, ("new.s", ".section .init_array,\"aw\"; .long set"), ("old.s", ".section .ctors,\"aw\"; .long later")],
    );
    both_run(&scratch, "a.o later.o new.o old.o --sort-section name");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn no_veneer_splits_a_table_of_branches() {
    for name in ["table", ".text.table"] {
        let scratch = objects(&[
            ("a.c", "extern char t[]; int probe(void) { return ((int (*)(void))(t + 4))(); }"),
            ("b.s", &format!(".section {name},\"ax\"; .globl t; t: b one")),
            ("c.s", &format!(".section {name},\"ax\"; b two")),
            ("d.s", ".thumb; .globl one, two; .thumb_func; one: mov r0,#1; bx lr; .thumb_func; two: mov r0,#42; bx lr"),
        ]);
        both_run(&scratch, "a.o b.o c.o d.o");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn code_before_the_first_unwind_entry_of_its_section_cannot_unwind() {
    let looks_up = "extern int __exidx_start[], __exidx_end[]; extern char b[]; void __aeabi_unwind_cpp_pr0(void) {}
        int probe(void) { int action = 1;
            for (int *p = __exidx_start; p < __exidx_end; p += 2) if ((char *)p + (*p << 1 >> 1) <= b) action = p[1];
            return action == 1 ? 42 : 1; }";
    let code = ".section .text.a,\"ax\"; a: .fnstart; .pad #8; bx lr; .fnend
        .section .text.b,\"ax\"; .globl b; b: bx lr; c: .fnstart; .pad #16; bx lr; .fnend";
    both_run(&objects(&[("a.c", looks_up), ("b.s", code)]), "a.o b.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn code_that_may_be_written_to_is_not_folded() {
    let counter = |name| {
        format!(
            ".section .text.{name},\"ax\"; .globl {name}; {name}: ldr r0,1f; add r0,#1; str r0,1f; bx lr; 1: .long 0\n"
        )
    };
    let calls = "int a(void), b(void); int probe(void) { a(); return 41 + b(); }";
    runs(&objects(&[("a.c", calls), ("b.s", &(counter("a") + &counter("b")))]), "a.o b.o -N --icf=all");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn safe_folding_spares_a_function_that_takes_its_own_address() {
    let source = |name| {
        format!(
            "extern void *t[]; extern int n; __attribute__((noinline)) static void h(void) {{ t[n++] = h; }} void {name}(void) {{ h(); }}"
        )
    };
    let main = "void *t[2]; int n; void a(void), b(void); void _start(void) { a(); b(); }";
    for (compiler, format) in [
        (A32, "bflt"),
        ("clang-19 --target=thumbv7m-none-eabi", "bflt"),
        ("clang-19 --target=riscv64 -mno-relax", "bflt"),
        ("m68k-linux-gnu-gcc -m68020 -mpcrel", "aout"),
        ("clang-19 --target=x86_64-linux-gnu", "macho"),
    ] {
        let (scratch, compiler) = (Scratch::new(), format!("{compiler} -fPIE -ffunction-sections"));
        let objects =
            crate::compile(&scratch, &compiler, &[("m.c", main), ("a.c", &source("a")), ("b.c", &source("b"))]);
        for (folding, count) in [("safe", 2), ("all", 1)] {
            scratch.flatlink(&format!("link -f {format} {objects} --icf={folding} -o out")).ok();
            let listing = scratch.run("llvm-nm-19 out.gdb").ok().stdout;
            let copies: std::collections::BTreeSet<&str> =
                listing.lines().filter(|line| line.ends_with(" h")).collect();
            assert_eq!(copies.len(), count, "{compiler}, {folding}");
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_table_stays_whole_though_its_pieces_differ_in_their_flags() {
    for (name, usual, odd) in [(".rodata.t", "a", "aw"), (".rodata.t", "a", "ax"), (".data.t", "aw", "ax")] {
        let piece = |flags, text| format!(".section {name},\"{flags}\"; .balign 4; {text}");
        let scratch = objects(&[
            ("a.c", READS_T),
            ("first.s", &piece(usual, ".globl t; t: .long 1")),
            ("odd.s", &piece(odd, ".long 42")),
            ("last.s", &piece(usual, ".long 1")),
        ]);
        both_run(&scratch, "a.o first.o odd.o last.o");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_null_that_nothing_finds_does_not_keep_old_constructors_apart() {
    let walks = "volatile int v; void set(void) { v = 42; } extern void (*__init_array_start[])(void), (*__init_array_end[])(void);
        int probe(void) { for (void (**p)(void) = __init_array_start; p < __init_array_end; p++) if (*p) (*p)(); return v; }";
    both_run(
        &objects(&[
            ("a.c", walks),
            ("b.s", ".section .ctors,\"aw\"; .long set"),
            ("c.s", ".section .ctors,\"aw\"; .long 0"),
        ]),
        "a.o b.o c.o",
    );
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_advice_for_a_call_into_data_works() {
    let case = Case::on(Board::Arm);
    let with = |section, call| {
        let function = format!("__attribute__((noipa, section(\"{section}\"))) int x(void) {{ return 41; }}");
        case.main(
            "a.o",
            "",
            &format!("{function} int (*volatile p)(void) = x; int probe(void) {{ return {call}() + 1; }}"),
        );
    };
    with(".data", "x");
    case.refuses(Route::Link, "a.o", &["through a pointer variable, or give the function a section of its own"]);
    for (section, call) in [(".data", "p"), ("fast", "x")] {
        with(section, call);
        case.runs(Route::Link, "a.o");
    }
}

fn link_x86_64(sources: &[(&str, &str)], options: &str) -> (Scratch, Run) {
    let scratch = Scratch::new();
    let objects = crate::compile(&scratch, "gcc -Wa,--noexecstack", sources);
    let run = scratch.flatlink(&format!("link -f macho {objects} {options} -o a"));
    (scratch, run)
}

#[test]
#[ignore = "needs gcc"]
fn safe_folding_tells_a_call_from_an_address() {
    let function = |name| format!(".section .text.{name},\"ax\"; .globl {name}; .type {name},@function; {name}: ret\n");
    for (code, folds) in [("call j@PLT; jmp k@PLT", true), ("lea j@PLT(%rip),%rax; lea k@PLT(%rip),%rcx", false)] {
        let source = format!("{}{}.text; .globl _start; _start: {code}", function("j"), function("k"));
        let (scratch, run) = link_x86_64(&[("a.s", &source)], "--icf=safe");
        run.ok();
        let symbols = crate::symbols(&scratch);
        assert_eq!(symbols["j"] == symbols["k"], folds, "{code}");
    }
}

#[test]
#[ignore = "needs gcc"]
fn the_size_of_a_symbol_is_a_number_on_both_routes() {
    let start = ".globl _start; _start: mov $d@SIZE+2,%eax; ret";
    let (scratch, run) = link_x86_64(&[("a.s", start), ("b.c", "int d[10] = {1};")], "");
    run.ok();
    scratch.run(&format!("gcc {FREESTANDING} -Wl,-q a.o b.o -o in.elf")).ok();
    scratch.flatlink("convert -f macho in.elf -o b").ok();
    for image in ["a", "b"] {
        assert!(scratch.read(image).windows(6).any(|code| code == [0xb8, 42, 0, 0, 0, 0xc3]), "{image}");
    }
    link_x86_64(&[("a.s", start)], "").1.fails(1, &["`d` is undefined"]);
}

#[test]
#[ignore = "needs gcc"]
fn a_section_with_code_and_variables_stays_writable_in_either_order() {
    let variable = ("v.c", "__attribute__((section(\"fast\"))) int w = 1;");
    let function = ("f.c", "extern int w; __attribute__((section(\"fast\"))) int _start(void) { return w++; }");
    for sources in [[variable, function], [function, variable]] {
        let (scratch, run) = link_x86_64(&sources, "");
        run.ok();
        assert!(scratch.run("llvm-objdump-19 --macho -p a").ok().stdout.contains("initprot rwx"));
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_defsym_without_a_value_keeps_no_member_out() {
    let scratch = objects(&[
        ("a.c", "extern int f, mark __attribute__((weak)); int probe(void) { return (&mark ? mark : 0) + f; }"),
        ("weak.s", ".data; .weak f; .long f"),
        ("common.s", ".comm f,4,4"),
        ("f.s", ".data; .globl f, mark; f: .long 1; mark: .long 40"),
        ("g.s", ".data; .globl g; g: .long 2"),
    ]);
    scratch.run("arm-none-eabi-ar rc f.a f.o").ok();
    for first in ["weak.o", "common.o"] {
        both_run(&scratch, &format!("{first} --defsym f=g a.o f.a g.o"));
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_weak_default_version_stays_apart_from_an_earlier_plain_name() {
    let scratch = objects(&[
        ("a.c", "extern int x; __asm__(\".symver x,f@V2\"); int probe(void) { return x; }"),
        ("plain.s", ".data; .globl f; f: .long 1"),
        ("default.s", ".data; .weak f2; f2: .long 42; .symver f2,f@@V2"),
        ("common.s", ".comm f,4,4"),
        ("other.s", ".data; .weak f3; f3: .long 3; .symver f3,f@V2"),
    ]);
    both_run(&scratch, "a.o plain.o default.o");
    for (rival, words) in [("common.o", "a common symbol"), ("--defsym f=4", "--defsym"), ("other.o", "one `@`")] {
        scratch.flatlink(&format!("link a.o default.o {rival} -o a")).fails(0, &["`f` is defined both", words]);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn what_keeps_a_section_without_being_loaded() {
    let entry = ".section q,\"aw\"; .balign 4; .globl j; j: .long 1";
    let scratch = objects(&[
        ("a.c", COUNTS_Q),
        ("retain.s", &format!("{entry}; .section .keep,\"R\"; .long j")),
        ("note.s", &format!("{entry}; .section .note.x,\"\",%note; .long 0,4,1,j")),
        ("plain.s", entry),
        ("init.s", &entry.replace('j', "_init")),
    ]);
    for more in ["retain.o", "note.o", "plain.o -init j", "plain.o -fini j", "init.o"] {
        both_run(&scratch, &format!("a.o {more} --gc-sections -z start-stop-gc"));
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn callers_of_two_aliases_do_not_fold_if_a_script_parts_them() {
    let caller = |name| format!(".section .text.{name},\"ax\"; .globl {name}; {name}: b hook_{name}\n");
    let hooks = r#"int one(void) { return 1; } int mine(void) { return 41; }
        int hook_f(void) __attribute__((weak, alias("one"))), hook_g(void) __attribute__((weak, alias("one")));"#;
    let main = "int f(void), g(void); int probe(void) { return f() + g(); }";
    let scratch = objects(&[("a.c", main), ("b.s", &(caller("f") + &caller("g"))), ("c.c", hooks)]);
    scratch.write("s.ld", "hook_f = mine;");
    for folding in ["safe", "all"] {
        runs(&scratch, &format!("a.o b.o c.o s.ld --icf={folding}"));
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn a_constructor_whose_name_and_number_disagree_on_its_turn_is_warned_of() {
    for (odd, is_warned_of) in [("0x5", true), ("late", false)] {
        let entry = |name| format!(".section .init_array.{name},\"aw\"; .long probe\n");
        let entries = entry("00200") + &entry(odd) + &entry("00100") + &entry("a.3");
        let scratch = objects(&[("a.c", "int probe(void) { return 42; }"), ("b.s", &entries)]);
        let said = scratch.flatlink("link a.o b.o -o out").ok().stderr;
        assert_eq!(said.contains(&format!("end the name .init_array.{odd} with")), is_warned_of, "{said}");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_first_entry_of_the_index_stays_though_it_cannot_unwind() {
    let first = "extern int __exidx_start[], __exidx_end[];
        int probe(void) { return __exidx_end - __exidx_start >= 2 ? 41 + __exidx_start[1] : 1; }";
    both_run(&objects(&[("a.c", first), ("b.s", ".fnstart; bx lr; .cantunwind; .fnend")]), "b.o a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn clearing_bss_spares_noinit() {
    let source = r#"volatile int saved __attribute__((section(".noinit"))), other;
        extern char __bss_start__[], __bss_end__[];
        int probe(void) {
            saved = 42, other = 1;
            for (volatile char *byte = __bss_start__; byte < __bss_end__; byte++) *byte = 0;
            return saved + other;
        }"#;
    both_run(&objects(&[("a.c", source)]), "a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn sorting_by_alignment_applies_to_the_lists_of_functions() {
    for list in ["init_array", "preinit_array"] {
        let entry = |align, value| format!(".section .{list},\"aw\"; .balign {align}; .long {value}");
        let reads = format!("extern int __{list}_start[]; int probe(void) {{ return __{list}_start[0]; }}");
        let scratch = objects(&[("a.c", &reads), ("b.s", &entry(4, 1)), ("c.s", &entry(8, 42))]);
        both_run(&scratch, "a.o b.o c.o --sort-section alignment");
    }
}

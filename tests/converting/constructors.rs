//! A constructor runs, or the program is refused.

use crate::support::{Board, Case, Route};

const BOTH_STYLES: &str = r#"
    typedef void (*function)(void);
    volatile int value;
    static void old_style(void) { value += 40; }
    __attribute__((used, section(".ctors"))) static function entry = old_style;
    __attribute__((constructor)) static void new_style(void) { value += 2; }
    extern function __init_array_start[], __init_array_end[], __CTOR_LIST__[];
    int probe(void) {
        if (NEW) for (function *f = __init_array_start; f != __init_array_end; f++) (*f)();
        if (OLD) for (function *f = __CTOR_LIST__ + 1; *f; f++) (*f)();
        return OLD || NEW ? value : 42;
    }"#;

fn walking(lists: &str) -> Case {
    let case = Case::on(Board::Arm);
    case.main("a.o", lists, BOTH_STYLES);
    case
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_old_one_with_new_start_up_code() {
    let case = walking("-DOLD=0 -DNEW=1");
    for route in [Route::Convert, Route::Lld, Route::Wrapper] {
        case.refuses(route, "a.o", &["`old_style`", "listed in .ctors", "--rename-section .ctors=.init_array"]);
    }
    case.runs(Route::DefaultScript, "a.o");
    case.run("arm-none-eabi-objcopy --rename-section .ctors=.init_array a.o").ok();
    case.runs(Route::Convert, "a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_new_one_with_old_start_up_code() {
    let case = walking("-DOLD=1 -DNEW=0");
    case.refuses(Route::Convert, "a.o", &["`new_style`", "--rename-section .init_array=.ctors"]);
    case.run("arm-none-eabi-objcopy --rename-section .init_array=.ctors a.o").ok();
    case.runs(Route::Convert, "a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn start_up_code_that_walks_both_lists_or_neither() {
    for lists in ["-DOLD=1 -DNEW=1", "-DOLD=0 -DNEW=0"] {
        walking(lists).runs(Route::Convert, "a.o");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn an_old_one_with_a_script_for_elf2flt() {
    let case = walking("-DOLD=0 -DNEW=1");
    case.write(
        "tagged.ld",
        "SECTIONS { .text 0 : { *(.text*) } .data ALIGN(32) : {\nTOR:\t__CTOR_LIST__ = .;\n*(.ctors)\nTOR:\t__CTOR_END__ = .;\n\
         PROVIDE(__init_array_start = .); *(.init_array) PROVIDE(__init_array_end = .); } }",
    );
    case.refuses(Route::Wrapper, "a.o -T tagged.ld -e _start", &["`old_style`", ".ctors"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_bound_that_lld_provides_for_an_unused_member_is_not_walked() {
    let case = Case::on(Board::Arm);
    case.assemble("member.o", ".data; .globl __CTOR_LIST__, __DTOR_LIST__; __CTOR_LIST__: __DTOR_LIST__: .long 0");
    case.run("ar rc l.a member.o").ok();
    let source = "extern void (*__init_array_start[])(), (*__init_array_end[])(); volatile int v = 1;
        __attribute__((constructor)) void c(void) { v = 42; } __attribute__((destructor)) void d(void) { v = 0; }
        int probe(void) { for (void (**p)() = __init_array_start; p < __init_array_end; p++) (*p)(); return v; }";
    case.main("a.o", "", source);
    case.runs(Route::Lld, "a.o l.a");
    case.assemble("old.o", ".section .ctors,\"aw\"; .long c");
    case.refuses(Route::Lld, "a.o old.o l.a", &["`c` would never run"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_head_of_a_list_does_not_show_that_anything_walks_it() {
    let case = walking("-DOLD=0 -DNEW=1");
    case.assemble("crtbegin.o", ".section .ctors,\"aw\"; .long -1");
    case.assemble("crtend.o", ".section .ctors,\"aw\"; .long 0");
    case.refuses(Route::Convert, "crtbegin.o a.o crtend.o", &["`old_style` would never run"]);

    let walker = "static void (*end[])() __attribute__((section(\".ctors\"))) = {0};
        __attribute__((constructor)) static void __do_global_ctors_aux(void) {
            void (**volatile p)() = end; while ((long)*--p != -1) (*p)();
        }";
    for flags in ["-O0", "-O0 -fPIC"] {
        case.c("crtend.o", flags, walker);
        case.runs(Route::Convert, "crtbegin.o a.o crtend.o");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn padding_before_an_over_aligned_entry_is_warned_of() {
    let source = r#"int n = 40; static void add(void) { n += 2; }
        void (*entry)(void) __attribute__((section(".init_array"), aligned(ALIGN))) = add;
        extern void (*__init_array_start[])(void), (*__init_array_end[])(void);
        int probe(void) { for (void (**f)(void) = __init_array_start; f != __init_array_end; f++) (*f)(); return n; }"#;
    let case = Case::on(Board::Arm);
    case.main("wide.o", "-DALIGN=16", source);
    case.main("plain.o", "-DALIGN=4", source);
    for route in [Route::Convert, Route::Lld, Route::Wrapper] {
        case.make(route, "wide.o").fails(0, &[".init_array starts with a null entry", "4 bytes", "`flatlink link`"]);
        assert_eq!(case.runs(route, "plain.o").stderr, "");
    }
    case.runs(Route::Link, "wide.o");
}

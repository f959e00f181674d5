//! What programs count on in the order, padding and alignment of sections.

use crate::support::{Board, Case, Route};

/// Runs the functions in `.init_array`, each of which appends a digit to `order`.
const WALK: &str = "volatile int order; extern void (*__init_array_start[])(void), (*__init_array_end[])(void);
    static int walk(void) { for (void (**f)(void) = __init_array_start; f != __init_array_end; f++) (*f)(); return order; }
    #define STEP(n) static void step##n(void) { order = order * 10 + n; }
    #define IN(name) __attribute__((used, section(name), aligned(sizeof(void *)))) static void (*
    STEP(1) STEP(2) STEP(3) STEP(4) STEP(5) STEP(6)";

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn old_constructors_join_the_new_by_priority() {
    for board in [Board::Arm, Board::Riscv64] {
        let case = Case::on(board);
        let lists = r#"IN(".ctors") a[])(void) = {step6, step5}; IN(".ctors.65335") b[])(void) = {step3, step2};
            IN(".init_array.00100") c)(void) = step1; IN(".init_array.00300") d)(void) = step4;
            int probe(void) { return walk() == 123456 ? 42 : 1; }"#;
        case.main("a.o", "", &format!("{WALK}\n{lists}"));
        case.runs(Route::Link, "a.o --gc-sections");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn old_constructors_stay_for_a_program_that_walks_them() {
    let case = Case::on(Board::Arm);
    let lists = r#"IN(".ctors") a)(void) = step2; IN(".init_array") b)(void) = step1; extern void (*__CTOR_LIST__[])(void);
        int probe(void) { walk(); __CTOR_LIST__[1](); return order == 12 ? 42 : 1; }"#;
    case.main("a.o", "", &format!("{WALK}\n{lists}"));
    assert_eq!(case.runs(Route::Link, "a.o").stderr, "");

    let only_old =
        "extern int __CTOR_LIST__[]; volatile int n; __attribute__((constructor)) static void f(void) { n++; }
        int probe(void) { return __CTOR_LIST__[0]; }";
    case.main("b.o", "", only_old);
    assert!(case.make(Route::Link, "b.o").ok().stderr.contains("nothing runs the functions in .init_array"));
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn only_kept_code_walks_a_list_and_under_any_name() {
    let case = Case::on(Board::Arm);
    let source = r#"typedef void (*Function)(void); extern Function first[], last[], __CTOR_LIST__[];
        static volatile int result; static void set(void) { result = 42; }
        Function entry __attribute__((section(".ctors"))) = set;
        void unused(void) { __CTOR_LIST__[1](); }
        int probe(void) { for (Function *volatile f = first; f < last; f++) (*f)(); return result; }"#;
    case.main("a.o", "-ffunction-sections", source);
    case.runs(Route::Link, "a.o --gc-sections --defsym first=__init_array_start --defsym last=__init_array_end");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn init_is_made_of_its_own_pieces_and_of_padding_that_can_run() {
    let pieces = [
        (
            Board::Arm,
            ".syntax unified\n.thumb\n.type _init,%function\n_init: movs r0,#41",
            "adds r0,#1\nbx lr",
            "bx lr",
        ),
        (Board::M68k, "_init: moveq #41,%d0", "addql #1,%d0\nrts", "rts"),
        (Board::Riscv32, "_init: c.li a0,31", "addi a0,a0,11\nret", "ret"),
    ];
    for (board, first, last, stray) in pieces {
        let case = Case::on(board);
        let mode = if board == Board::Arm { ".syntax unified\n.thumb" } else { "" };
        case.assemble("first.o", &format!(".section .init,\"ax\"\n.globl _init\n{first}"));
        case.assemble("stray.o", &format!(".section .init.text,\"ax\"\n{mode}\n{stray}"));
        case.assemble("last.o", &format!(".section .init,\"ax\"\n{mode}\n.balign 16\n{last}"));
        case.main("a.o", "", "int _init(void); int probe(void) { return _init(); }");
        case.runs(Route::Link, "first.o a.o stray.o last.o");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_bounds_of_data_and_bss_are_aligned() {
    let case = Case::on(Board::Arm);
    let source = "char set = 1, flag; extern char _sdata[], _edata[], _sbss[], _ebss[]; char _end[1];
        char *volatile bounds[] = {_sdata, _edata, _sbss, _ebss};
        int probe(void) {
            for (int i = 0; i < 4; i++) if ((long)bounds[i] & 3) return i;
            char *volatile end = _end;
            return (long)end & 15 || end != bounds[3] ? 5 : 41 + set + flag;
        }";
    case.main("a.o", "-fcommon -fdata-sections", source);
    case.runs(Route::Link, "a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn notes_are_loaded_if_the_program_reads_one_of_their_name() {
    let case = Case::on(Board::Arm);
    let note = |name: &str, label: &str, value: u32| {
        format!(".section {name},\"a\",%note\n.balign 4\n{label}.word 4,4,1,0x636261,{value}\n")
    };
    case.assemble("first.o", &note(".note.version", ".globl notes\nnotes: ", 40));
    case.assemble("second.o", &(note(".note.version", "", 2) + &note(".note.unread", "", 0x1234_5678)));
    case.main("a.o", "", "extern const int notes[]; int probe(void) { return notes[4] + notes[9]; }");
    for options in ["", "--gc-sections"] {
        case.runs(Route::Link, &format!("a.o first.o second.o {options}"));
        assert_eq!(crate::count(&case.read("out"), &0x1234_5678_u32.to_le_bytes()), 0);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_table_of_constants_from_several_sections_stays_together() {
    let case = Case::on(Board::M68k);
    let section =
        |name: &str, align: u32, body: &str| format!(".section .rodata.{name},\"a\"\n.balign {align}\n{body}\n");
    let table = section("t1", 1, ".globl start\nstart:")
        + &section("t2", 4, ".long answer")
        + &section("t3", 1, ".globl stop\nstop:");
    case.assemble("table.o", &table);
    let source = "int answer = 42; extern int *const start[], *const stop[];
        int probe(void) { int *const *volatile from = start, *const *volatile to = stop; return to - from == 1 ? **from : 1; }";
    for flags in ["", "-msep-data"] {
        case.main("a.o", flags, source);
        case.runs(Route::Link, "a.o table.o");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn sections_that_describe_others_take_their_order() {
    let case = Case::on(Board::Arm);
    let source = ".section .text.a,\"ax\"\na: nop\n.section .text.b,\"ax\"\nb: nop
        .section table,\"ao\",%progbits,b,unique,1\n.word 1\n.section table,\"ao\",%progbits,a,unique,2\n.word 42";
    case.assemble("table.o", source);
    case.main("a.o", "", "extern int __start_table[]; int probe(void) { return __start_table[0]; }");
    case.runs(Route::Link, "a.o table.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn also_those_that_describe_a_description_or_a_mergeable_constant() {
    let case = Case::on(Board::Arm);
    case.main(
        "a.o",
        "",
        "extern unsigned __start_table[]; int probe(void) { return __start_table[0] < __start_table[1] ? 42 : 1; }",
    );
    let table = ".section table,\"awo\",%progbits,a,unique,3\n.balign 4\n.word a\n.section table,\"awo\",%progbits,b,unique,4\n.balign 4\n.word b";
    for described in [
        ".section .text.f,\"ax\"\nf: nop\n.section .text.g,\"ax\"\ng: nop
        .section middle,\"ao\",%progbits,g,unique,1\na: .byte 1\n.section middle,\"ao\",%progbits,f,unique,2\nb: .byte 2",
        ".section .rodata.str1.1,\"aMS\",%progbits,1\na: .asciz \"a\"\n.section .rodata.b,\"a\"\nb: .byte 1",
    ] {
        case.assemble("table.o", &format!("{described}\n{table}"));
        case.runs(Route::Link, "a.o table.o");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn functions_fold_only_if_they_unwind_alike() {
    for (board, unwinds) in [(Board::Arm, "-fexceptions"), (Board::Riscv32, "-fasynchronous-unwind-tables")] {
        let case = Case::on(board);
        for (name, flags) in [("plain", ""), ("unwinds", unwinds), ("twin", unwinds)] {
            let source = format!("int {name}(int (*f)(void)) {{ f(); return f() + 1; }}");
            case.c(&format!("{name}.o"), &format!("-ffunction-sections {flags}"), &source);
        }
        let caller = "int plain(), unwinds(), twin(); void __aeabi_unwind_cpp_pr0(void) {}
            int probe(void) { return plain(0) + unwinds(0) + twin(0); }";
        case.main("a.o", "", caller);
        case.flatlink("link a.o plain.o unwinds.o twin.o --icf=safe -o a").ok();
        let symbols = crate::symbols(&case);
        assert_ne!(symbols["plain"], symbols["unwinds"], "{board:?}");
        assert_eq!(symbols["twin"], symbols["unwinds"], "{board:?}");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_label_of_the_last_frame_stays_on_the_zero_after_it() {
    let case = Case::on(Board::Riscv32);
    let main = "extern int begin[], end[]; int probe(void) { return *begin && !*end ? 42 : 1; }";
    case.assemble("begin.o", ".section .eh_frame, \"a\"\n.globl begin\nbegin:");
    case.main("a.o", "-fasynchronous-unwind-tables", main);
    case.assemble("end.o", ".section .eh_frame, \"a\"\n.balign 4\n.globl end\nend: .long 0");
    case.runs(Route::Link, "begin.o a.o end.o");
}

#[test]
#[ignore = "needs cross compilers"]
fn a_section_without_flags_is_not_left_out_in_silence() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", r#"extern int __start_list[]; int one __attribute__((section("list"))) = 1; int probe(void) { return *__start_list; }"#);
    for (source, options, warning) in [
        (".section .ctors; .long probe", "", ".ctors has no \"a\" flag"),
        (".section list; .long 2", "", "list has no \"a\" flag"),
        (".section .meta; .globl k; k: .long 2", "--gc-sections -u k", "`k` is asked for, but keeps nothing"),
    ] {
        case.assemble("b.o", source);
        assert!(case.make(Route::Link, &format!("a.o b.o {options}")).ok().stderr.contains(warning), "{source}");
    }
    assert_eq!(case.make(Route::Link, "a.o b.o --gc-sections").ok().stderr, "");
}

#[test]
#[ignore = "needs cross compilers"]
fn a_constant_that_only_an_unwind_entry_names_is_stored() {
    let case = Case::on(Board::Riscv32);
    let constant = ".section .rodata.cst4, \"aM\", %progbits, 4\ntable: .ascii \"lsda\"";
    case.assemble(
        "a.o",
        &format!(".globl _start\n_start: .cfi_startproc\n.cfi_lsda 27, table\nret\n.cfi_endproc\n{constant}"),
    );
    case.make(Route::Link, "a.o").ok();
    assert!(case.read("out").windows(4).any(|bytes| bytes == b"lsda"));
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_priority_that_is_followed_by_a_word_sorts_as_text() {
    let case = Case::on(Board::Riscv32);
    let lists = r#"IN(".init_array.00200") a)(void) = step3; IN(".init_array.00100.mod") b)(void) = step2;
        IN(".init_array.late") c)(void) = step4; IN(".init_array.00100") d)(void) = step1;
        int probe(void) { return walk() == 1234 ? 42 : 1; }"#;
    case.main("a.o", "", &format!("{WALK}\n{lists}"));
    case.runs(Route::Link, "a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn sorted_text_goes_together_by_name() {
    let case = Case::on(Board::Riscv32);
    case.main("a.o", "", "extern const int first[]; int probe(void) { return first[1] - first[2]; }");
    let part = |name: &str, words: &str| format!(".section .text.{name}, \"ax\"; .balign 4; {words}\n");
    let parts = [
        ("sorted.c", ".long 8"),
        ("sorted.a", ".globl first; first: .long 0"),
        ("x", ".long 1"),
        ("sorted.b", ".long 50"),
    ];
    case.assemble("b.o", &format!(".option norelax\n{}", parts.map(|(name, words)| part(name, words)).concat()));
    case.runs(Route::Link, "a.o b.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn linkonce_constants_are_dropped_with_their_code() {
    let case = Case::on(Board::Riscv32);
    let code = ".section .gnu.linkonce.t.k, \"ax\"; .weak k; k: ret";
    case.main("a.o", "", "extern int y; int probe(void) { return y; }");
    case.assemble("b.o", &format!("{code}; .data; .balign 4; .weak y; y: .long 42"));
    case.assemble("c.o", &format!("{code}; .section .gnu.linkonce.r.k, \"a\"; .balign 4; .globl y; y: .long 2"));
    case.runs(Route::Link, "a.o b.o c.o");
}

#[test]
#[ignore = "needs cross compilers"]
fn a_weak_size_of_a_section_is_not_zero_in_silence() {
    let case = Case::on(Board::Riscv32);
    case.assemble("a.o", ".globl _start; _start: ret; .section s, \"aw\"; .weak .sizeof.s; .long .sizeof.s");
    assert!(case.make(Route::Link, "a.o").ok().stderr.contains("GNU ld may define `.sizeof.s`"));
}

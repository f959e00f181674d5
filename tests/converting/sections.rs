//! Notes, unwind tables, and sections that our script does not name.

use crate::support::{Board, Case, Route};

const NOTE: &str = r#"__attribute__((section(".note.version"), used)) const int note[] = {4, 4, 1, 0x636261, 42};"#;

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_note_is_loaded_only_if_it_is_read() {
    let case = Case::on(Board::Arm);
    let has_note = || case.read("out").windows(4).any(|bytes| bytes == b"abc\0");
    for route in [Route::Convert, Route::DefaultScript, Route::Lld, Route::Wrapper] {
        case.main("a.o", "", &format!("{NOTE} int probe(void) {{ const int *volatile p = &note[4]; return *p; }}"));
        case.runs(route, "a.o");
        assert!(has_note());
        case.main("a.o", "", &format!("{NOTE} int probe(void) {{ return 42; }}"));
        case.make(route, "a.o").ok();
        assert!(!has_note());
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_end_lies_after_sections_of_any_name() {
    let case = Case::on(Board::Arm);
    case.assemble("b.o", ".globl kept\n.section .noinit, \"aw\", %nobits\nkept: .space 64");
    case.main(
        "a.o",
        "",
        r#"__attribute__((section(".settings"))) char setting = 1; extern char kept[], _end[];
           char *volatile ends[] = {&setting + 1, kept + 64};
           int probe(void) { return ends[0] <= _end && ends[1] <= _end ? 42 : 1; }"#,
    );
    case.runs(Route::Convert, "a.o b.o");
    case.runs(Route::Lld, "a.o b.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_rebuilt_unwind_table_is_found_and_leads_to_the_code() {
    let case = Case::on(Board::M68k);
    case.assemble("begin.o", ".section .eh_frame, \"a\"\n.data\n.globl frames\nframes: .long .eh_frame");
    case.main(
        "a.o",
        "-funwind-tables",
        "extern int *frames;
         int probe(void) {
             int *record = frames + frames[0] / 4 + 1;
             for (int i = 0; i < 2; i++, record += record[0] / 4 + 1)
                 if ((char *)&record[2] + record[2] == (char *)probe) return 42;
             return 1;
         }",
    );
    case.run("mold -m m68kelf -static -q begin.o a.o -o in.elf").ok();
    case.flatlink("convert in.elf -o out").ok();
    case.boots(Board::M68k, "out", "");
}

#[test]
#[ignore = "needs cross compilers, lld and QEMU"]
fn variables_with_values_do_not_lie_in_bss_unannounced() {
    let source = r#"volatile int value __attribute__((section("settings"))) = 42, other = 1;
        extern char __bss_start[], _edata[]; volatile int cleared;
        int probe(void) { return (unsigned)&value < (unsigned)__bss_start && (unsigned)&value < (unsigned)_edata ? value + cleared : 1; }"#;
    for board in [Board::Arm, Board::Riscv32] {
        let case = Case::on(board);
        case.main("a.o", "", source);
        assert_eq!(case.runs(Route::Convert, "a.o").stderr, "");
        assert_eq!(case.runs(Route::Lld, "-z norelro a.o").stderr, "");
        if board == Board::Arm {
            assert!(case.make(Route::Lld, "a.o").ok().stderr.contains("settings holds values"));
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn each_section_by_itself() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "int get(void); int probe(void) { return get(); }");
    case.c("b.o", "", "int value = 42; int get(void) { return value; }");
    case.runs(Route::Wrapper, "--unique a.o b.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn every_address_in_an_unwind_table_is_corrected() {
    // It looks through the table for the address that is wanted, as a word or as a distance.
    let source = "extern char table[], x[]; char *volatile wanted = WANTED;
        int probe(void) {
            for (char *at = table; at < table + 64; at++) {
                long word;
                __builtin_memcpy(&word, at, 4);
                if (wanted && (char *)word == wanted || word && at + word == wanted) return 42;
            }
            return 1;
        }";
    for (directive, wanted) in [
        (".cfi_val_encoded_addr 3, 0, x", "x"),
        (".cfi_val_encoded_addr 3, 0x1b, x", "x"),
        (".weak w; .cfi_personality 0x1b, w", "0"),
        (".weak w; .cfi_lsda 0x1b, w", "0"),
    ] {
        let case = Case::on(Board::M68k);
        case.main("a.o", &format!("-DWANTED={wanted}"), source);
        case.assemble("first.o", ".section .eh_frame,\"a\"; .globl table; table:");
        case.assemble(
            "b.o",
            &format!("f: .cfi_startproc; {directive}; rts; .cfi_endproc; .data; .globl x; x: .long 1"),
        );
        for route in [Route::Link, Route::Convert, Route::Wrapper] {
            case.runs(route, "a.o first.o b.o");
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn sorting_by_alignment_leaves_the_unwind_table_in_order() {
    let case = Case::on(Board::Riscv64);
    case.assemble("begin.o", ".section .eh_frame,\"a\"; .balign 4; .globl frames; frames:");
    let source = "extern int frames[]; int probe(void) { return frames[0] > 0 && frames[1] == 0 ? 42 : 1; }";
    case.main("a.o", "-fasynchronous-unwind-tables", source);
    case.assemble("end.o", ".section .eh_frame,\"a\"; .balign 4; .word 0");
    for route in [Route::Convert, Route::Wrapper] {
        case.runs(route, "begin.o a.o end.o --sort-section=alignment");
    }
}

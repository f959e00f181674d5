//! The auxiliary vector.

use crate::support::{Board, Case, Route};
use crate::{has_prologue, placements};

const PROGRAM: &str = "#include \"fixtures/src/vector.c\"";

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn it_is_true_on_linux() {
    for (case, flags) in placements() {
        case.c("a.o", flags, PROGRAM);
        for route in [Route::Link, Route::Wrapper] {
            case.runs(route, "a.o --auxv");
        }
        assert_eq!(case.flatlink("run out").status, 42);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn musl_gets_one_unasked_and_the_stack_of_an_elf_program() {
    for board in Board::ALL {
        let case = Case::on(board);
        case.c("a.o", "-DLIKE_MUSL", PROGRAM);
        for route in [Route::Convert, Route::Link] {
            case.runs(route, "a.o");
        }
        case.make(Route::Link, "a.o --no-auxv").ok();
        assert!(!has_prologue(&case));
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_static_pie_without_relocations_becomes_one_segment() {
    let case = Case::on(Board::Riscv64);
    let probe = "#include \"fixtures/src/vector.h\"\nint size = 4096; int probe(word *sp) { return entry(sp, 6) == size ? 42 : 1; }";
    case.c("a.o", "-fPIE", probe);
    case.run("riscv64-linux-gnu-ld -static -pie --no-dynamic-linker a.o -o a.elf").ok();
    case.flatlink("convert a.elf --auxv -o out").ok();
    case.boots(case.board, "out", "");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn link_defines_the_variable_that_uclibc_forgot() {
    let case = Case::on(Board::Riscv64);
    let library = "#include \"fixtures/src/vector.h\"\nextern volatile word _dl_pagesize; volatile word after;
        void _dl_aux_init(word *sp) { _dl_pagesize = entry(sp, AT_PAGESZ); after = 1; }
        int probe(word *sp) { _dl_aux_init(sp); return _dl_pagesize == 4096 ? 42 : 1; }";
    case.c("a.o", "", library);
    case.runs(Route::Link, "a.o");
}

#[test]
#[ignore = "needs cross compilers"]
fn a_program_that_reads_none_gets_none() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "-ffunction-sections", "void _dl_aux_init(void) {} int probe(void) { return 42; }");
    for (options, has) in [("", true), ("--gc-sections", false)] {
        case.make(Route::Link, &format!("a.o {options}")).ok();
        assert_eq!(has_prologue(&case), has);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn qemu_users_loader_and_a32() {
    for (board, compiler, emulator) in [
        (Board::Arm, "arm-none-eabi-gcc -marm", "qemu-arm"),
        (Board::Arm, "arm-none-eabi-gcc -marm -mbig-endian", "qemu-armeb"),
        (Board::M68k, "m68k-linux-gnu-gcc -mcpu=68000", "qemu-m68k"),
    ] {
        let case = Case::on(board);
        case.run(&format!("{compiler} -O2 -fno-pie -c fixtures/src/vector.c -o a.o")).ok();
        case.make(Route::Link, "a.o --auxv --loader qemu-user").ok();
        assert_eq!(case.run(&format!("{emulator} out")).status, 42, "{compiler}");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn where_none_can_be_added_that_is_said() {
    let case = Case::on(Board::Arm);
    case.c("a.o", "-DLIKE_MUSL", PROGRAM);
    case.refuses(Route::Link, "a.o --auxv --loader ndless", &["auxiliary vector for Ndless"]);
    case.make(Route::Link, "a.o --loader ndless").fails(0, &["warning:", "musl's `malloc`", "--no-auxv"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_bound_on_the_stack_counts_it() {
    for board in Board::ALL {
        let case = Case::on(board);
        case.c("a.o", "", PROGRAM);
        let bound = |options: &str| {
            case.make(Route::Link, &format!("a.o {options}")).ok();
            let said: serde_json::Value =
                serde_json::from_str(&case.flatlink("stack out.gdb --json").ok().stdout).unwrap();
            said["bytes"].as_u64().unwrap_or_else(|| panic!("{said}"))
        };
        let (without, with) = (bound(""), bound("--auxv"));
        assert_eq!(with - without, if board == Board::Riscv64 { 272 } else { 144 });
        case.runs(Route::Link, "a.o --auxv --stack auto");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn start_up_code_for_a_static_pie_finds_nothing_to_relocate() {
    let case = Case::on(Board::Riscv64);
    let source = "extern long _DYNAMIC[] __attribute__((weak)); long *volatile table = _DYNAMIC;
        int __dls2(void) { return 42; } int probe(void) { return *table + __dls2(); }";
    case.main("a.o", "", source);
    case.runs(Route::Link, "a.o -static -pie --no-dynamic-linker");
    case.refuses(Route::Link, "a.o", &["`_DYNAMIC`", "-static in place of -static-pie"]);
    case.refuses(Route::Wrapper, "a.o -static -pie --no-dynamic-linker", &["-static in place of -static-pie"]);
}

//! Thread-local data, with a run-time library of our own that follows each ABI.

use crate::placements;
use crate::support::{ARM_XIP, Board, Case, Route, Run};

const RUNTIME: &str = "#include \"fixtures/src/thread-runtime.c\"";
const VARIABLES: &str = "#include \"fixtures/src/thread-variables.c\"";

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn every_model_on_every_board() {
    for (case, flags) in placements() {
        case.c("runtime.o", &format!("{flags} -DLIKE_MUSL"), RUNTIME);
        for model in ["local-exec", "initial-exec", "global-dynamic"] {
            let pic = if flags.is_empty() && model != "local-exec" { "-fPIC" } else { flags };
            // After lld, a template that is not aligned must be small.
            let size = if model == "global-dynamic" { "-DLAST=99" } else { "" };
            case.c("a.o", &format!("{pic} -ftls-model={model} -fdata-sections {size}"), VARIABLES);
            // lld has no m68k.
            let with_lld = Some(Route::Lld).filter(|_| case.board != Board::M68k && model == "global-dynamic");
            for route in [Route::Link, Route::Wrapper].into_iter().chain(with_lld) {
                println!("{:?} {flags} {model} {route:?}", case.board);
                // Other linkers put the offsets in the GOT, which ARM code finds by its distance.
                if flags == ARM_XIP && model != "local-exec" && route != Route::Link {
                    case.refuses(route, "runtime.o a.o", &["-ftls-model=local-exec"]);
                } else {
                    case.runs(route, "runtime.o a.o --gc-sections");
                }
            }
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_block_may_be_over_aligned_or_all_zeros() {
    for board in [Board::Arm, Board::Riscv64] {
        let case = Case::on(board);
        case.c("runtime.o", "", RUNTIME);
        case.c("a.o", "-DALIGN=256", VARIABLES);
        let zeros = "__thread int count; int in_thread(int thread, int visit) { return count++ != visit; }";
        case.c("zeros.o", "", zeros);
        for route in [Route::Link, Route::Wrapper] {
            case.runs(route, "runtime.o a.o --auxv --max-align 32");
            case.runs(route, "runtime.o zeros.o --auxv");
        }
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn without_a_thread_pointer_it_is_refused() {
    let case = Case::on(Board::Riscv64);
    case.c("runtime.o", "-DWITHOUT_POINTER", RUNTIME);
    case.c("a.o", "", VARIABLES);
    for route in [Route::Link, Route::Wrapper] {
        case.refuses(route, "runtime.o a.o", &["more are thread-local", "no C library", "-femulated-tls", "--auxv"]);
        case.refuses(route, "runtime.o a.o --auxv", &["no instruction sets the thread pointer"]);
        case.refuses(route, "runtime.o a.o --no-auxv", &["drop --no-auxv"]);
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn arm_libraries_that_need_an_mmu_or_a_register_are_refused() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "__thread int count; int probe(void) { return ++count; }");
    case.refuses(Route::Link, "a.o --auxv", &["`__aeabi_read_tp` is undefined", "-femulated-tls"]);
    let reader = ".syntax unified\n.thumb\n.globl __aeabi_read_tp\n.thumb_func\n__aeabi_read_tp:";
    case.assemble("helper.o", &format!("{reader} mvn r0, #0xf000\nsub r0, r0, #31\nbx r0"));
    case.assemble("musl.o", &format!("{reader} .globl __a_gettp_cp15\n__a_gettp_cp15: mrc p15,0,r0,c13,c0,3\nbx lr"));
    for route in [Route::Link, Route::Wrapper] {
        case.refuses(route, "a.o helper.o --auxv", &["`count` is thread-local", "only with an MMU"]);
        case.refuses(route, "a.o musl.o --auxv", &["Cortex-M"]);
    }
    case.refuses(Route::Link, "a.o musl.o -f pe", &["`count` is thread-local"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn declarations_must_agree() {
    let case = Case::on(Board::Riscv32);
    let user = "extern KIND int count; int probe(void) { return count; }";
    for (used, defined, words) in
        [("", "__thread", "ordinary variable"), ("__thread", "", "no object defines it as one")]
    {
        case.main("a.o", &format!("-DKIND={used}"), user);
        case.c("b.o", "", &format!("{defined} int count = 1;"));
        case.refuses(Route::Link, "a.o b.o --auxv", &["`count`", words]);
    }
}

#[test]
#[ignore = "needs LLVM and QEMU"]
fn the_advice_to_emulate_it_works() {
    let case = Case::on(Board::Riscv64);
    case.write("a.c", "__thread int count = 42; int probe(void) { return count; }");
    case.run("clang-19 --target=riscv64 -march=rv64imac -mcmodel=medany -O2 -femulated-tls -c a.c").ok();
    case.main("b.o", "", "void *__emutls_get_address(void **control) { return control[3]; }");
    case.runs(Route::Link, "a.o b.o");
}

#[test]
#[ignore = "needs cross compilers and LLVM"]
fn what_lld_misplaces_is_refused() {
    let case = Case::on(Board::Riscv64);
    case.c("runtime.o", "-DLIKE_MUSL", RUNTIME);
    let user = "__thread int first = 1; int in_thread(void) { return first + other[0]; }";
    case.c("common.o", "", &format!("__thread int other[10] __attribute__((common)); {user}"));
    case.refuses(Route::Lld, "runtime.o common.o", &["`other` is thread-local", "`common`"]);
    case.c("far.o", "", &format!("__thread char other[3000] __attribute__((aligned(4096))); {user}"));
    case.refuses(Route::Lld, "runtime.o far.o", &["has not aligned its template"]);
}

#[test]
#[ignore = "needs cross compilers and LLVM"]
fn an_addend_on_a_slot_is_refused() {
    let case = Case::on(Board::Riscv64);
    case.c("runtime.o", "-DLIKE_MUSL", RUNTIME);
    case.c("x.o", "", "__thread long x[4] = {1};");
    for load in ["la.tls.ie", "la.tls.gd"] {
        case.assemble("a.o", &format!(".globl in_thread\nin_thread: {load} a0, x+8\nret"));
        for route in [Route::Link, Route::Lld] {
            case.refuses(route, "runtime.o a.o x.o", &["`x` has an addend"]);
        }
    }
}

#[test]
#[ignore = "needs micromamba, cross compilers and QEMU"]
fn a_newer_gnu_ld_may_shorten_the_accesses() {
    let case = Case::on(Board::Riscv64);
    case.c("runtime.o", "", RUNTIME);
    case.c("a.o", "-ftls-model=local-exec", VARIABLES);
    let line = format!("{} -q -T script.ld runtime.o a.o -o a.elf", case.ld().1);
    Run::of(case.command(flatlink_rig::conda::riscv_ld().unwrap()).args(line.split_whitespace())).ok();
    case.flatlink("convert a.elf --auxv -o out").ok();
    case.boots(case.board, "out", "");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn commons_and_aliases_have_their_own_places_in_the_block() {
    let source = "__thread volatile int list[4] = {1, 2, 3, 4}, zero, shared __attribute__((common));
        extern __thread volatile int third;
        int in_thread(int thread, int visit) { shared = 7; zero = 1; return shared != 7 || third != 3; }";
    for board in [Board::Arm, Board::Riscv64] {
        let case = Case::on(board);
        case.c("runtime.o", "", RUNTIME);
        case.c("a.o", "", source);
        for route in [Route::Link, Route::Wrapper] {
            case.runs(route, "runtime.o a.o --defsym third=list+8 --auxv");
        }
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn zeroed_sections_that_a_linker_has_put_on_each_other_are_refused() {
    let case = Case::on(Board::Riscv64);
    case.c("runtime.o", "", RUNTIME);
    case.assemble("b.o", ".section .other,\"awT\",@nobits\n.globl two\n.type two,@tls_object\ntwo: .space 4");
    case.c("a.o", "", "__thread int one; extern __thread int two; int in_thread(void) { return one + two; }");
    case.refuses(Route::Convert, "runtime.o a.o b.o", &["one template"]);
}

#[test]
#[ignore = "needs cross compilers and gdb"]
fn the_debug_file_gives_offsets_in_the_block() {
    let case = Case::on(Board::Riscv64);
    case.c("runtime.o", "", RUNTIME);
    case.write("a.c", "__thread int first = 1, second = 2;\nint get(void);\nint in_thread(void) { return first++ + second++ + get(); }");
    case.c("b.o", "-g", "extern __thread int second; int get(void) { return second; }");
    case.run("clang-19 --target=riscv64-linux-gnu -march=rv64imac -mabi=lp64 -fno-pie -mcmodel=medany -g -c a.c").ok();
    case.make(Route::Link, "a.o b.o runtime.o --auxv").ok();
    case.write("commands", "list in_thread\ninfo address second\n");
    let said = case.run("gdb-multiarch -batch -x commands out.gdb").ok().stdout;
    assert!(said.contains("thread-local variable at offset 0x4"), "{said}");
    assert!(!case.run("riscv64-linux-gnu-nm out.gdb").ok().stdout.contains("second"));
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_weak_variable_that_nothing_defines_is_refused_in_every_model() {
    let case = Case::on(Board::Riscv64);
    for model in ["local-exec", "initial-exec", "global-dynamic"] {
        let source = "extern __thread int w __attribute__((weak)); int *volatile keep;
            void *__tls_get_addr(void *slot) { return slot; } int probe(void) { keep = &w; return 42; }";
        let pic = if model == "local-exec" { "" } else { "-fPIC" };
        case.main("a.o", &format!("{pic} -ftls-model={model}"), source);
        case.refuses(Route::Link, "a.o --auxv", &["`w`", "thread-local"]);
    }
}

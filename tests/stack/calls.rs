//! What compiled code calls, on every CPU.

use crate::support::{ARM_XIP, Board, Case, Route};
use crate::{BOARDS, assert_bound, assert_unbounded, chain, compile, linked, report};

#[test]
#[ignore = "needs cross compilers"]
fn frames_add_up_but_for_a_tail_call() {
    let source = "BIG(leaf, 70000)
        KEEP int nested(int n) { volatile char room[2000]; room[0] = leaf(n); return room[0]; }
        KEEP int tail(int n) { volatile char room[2000]; room[0] = n; return leaf(room[0]); }
        int probe(void) { return nested(1) + tail(2); }";
    for board in BOARDS {
        let case = linked(board, "", source);
        assert_bound(&report(&case, "out"), 72000, "leaf");
        assert_bound(&report(&case, "out --from tail"), 70000, "leaf");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn every_case_of_a_switch_and_of_a_computed_goto_counts() {
    let source = "BIG(small, 10) BIG(large, 3000) volatile int v;
        KEEP int choose(int n) {
            switch (n) {
                case 0: v = 7; break; case 1: v += small(1); case 2: v *= 3; break; case 3: v -= small(v); break;
                case 4: v ^= 9; break; case 5: v = large(v) + 1; break; case 6: v |= 64; break;
            }
            return v;
        }
        KEEP int go(int n) {
            static void *const places[] = {&&one, &&two};
            goto *places[n];
            one: return small(n) + 1;
            two: return large(n) + 2;
        }
        int probe(void) { return choose(v) + go(v); }";
    for board in BOARDS {
        for flags in ["-O0", "-O2 -fPIC"] {
            let case = linked(board, flags, source);
            assert_bound(&report(&case, "out --from choose"), 3000, "large");
            assert_bound(&report(&case, "out --from go"), 3000, "large");
        }
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn a_pointer_from_memory_reaches_what_has_been_stored_and_no_more() {
    let source = "BIG(initial, 1000) BIG(assigned, 2000) BIG(only_called, 9000) BIG(in_packed, 3000)
        int (*volatile hook)(int) = initial;
        #ifdef PACKED
        struct __attribute__((packed)) { char c; int (*f)(int); } packed = {1, in_packed};
        #endif
        KEEP int fire(void) { return hook(1) + 1; }
        int probe(void) { int n = fire(); hook = assigned; return n + only_called(1) + only_called(2); }";
    for board in BOARDS {
        let own = match board {
            Board::Arm => vec![ARM_XIP, "-mslow-flash-data"],
            Board::M68k => vec!["-msep-data"],
            Board::Riscv32 | Board::Riscv64 => vec!["-fPIC"],
        };
        for flags in own.into_iter().chain([""]) {
            assert_bound(&report(&linked(board, flags, source), "out --from fire"), 2000, "assigned");
        }
        assert_bound(&report(&linked(board, "-DPACKED", source), "out --from fire"), 3000, "in_packed");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn a_pointer_that_is_an_argument_reaches_what_callers_pass() {
    let source = "BIG(passed, 1000) BIG(stored, 9000) int (*hook)(int) = stored;
        KEEP int apply(int (*f)(int)) { return f(1) + 1; }
        KEEP int forward(int (*f)(int)) { return apply(f) + 1; }
        int probe(void) { return forward(passed) + 1; }";
    for board in [Board::Arm, Board::Riscv32, Board::Riscv64] {
        assert_bound(&report(&linked(board, "", source), "out"), 1000, "passed");
    }
    // Its arguments go through memory.
    assert_bound(&report(&linked(Board::M68k, "", source), "out"), 9000, "stored");
}

#[test]
#[ignore = "needs cross compilers"]
fn main_is_recursive_only_if_the_program_takes_its_address() {
    let source = "BIG(callback, 1000) int (*volatile hook)(int) = callback, (*volatile start)(int);
        KEEP int main(int n) { AGAIN; return hook(n) + 1; }
        int probe(void) { start = main; return start(1) + 1; }";
    for board in BOARDS {
        let plain = report(&linked(board, "-DAGAIN=", source), "out");
        assert_bound(&plain, 1000, "callback");
        assert!(chain(&plain).contains(&"main"));
        assert_unbounded(&report(&linked(board, "-DAGAIN=hook=main", source), "out"), "indirect_call", "main");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn recursion_and_alloca_leave_no_bound() {
    let source = "BIG(leaf, 1000) int pong(int); KEEP int use(void *p) { return !p; }
        KEEP int ping(int n) { return n ? pong(n - 1) * 3 : leaf(n); }
        KEEP int pong(int n) { return ping(n) * 5; }
        KEEP int variable(int n) { char room[n]; return use(room); }
        KEEP int looping(void) { while (use(__builtin_alloca(16))) {} return 1; }
        KEEP int aligned(void) { _Alignas(256) char room[8]; return use(room) + 1; }
        int probe(void) { return 42; }";
    for board in BOARDS {
        let case = linked(board, "", source);
        let cyclic = report(&case, "out --from ping");
        assert_unbounded(&cyclic, "recursion", "ping");
        assert_eq!(cyclic["unbounded_because"][0]["cycle"], serde_json::json!(["ping", "pong"]));
        assert_eq!(chain(&cyclic), ["ping", "leaf"]);
        assert_unbounded(&report(&case, "out --from variable"), "alloca", "variable");
        assert_unbounded(&report(&case, "out --from looping"), "alloca", "looping");
        let aligned = report(&case, "out --from aligned");
        assert!(aligned["bounded"] == true && aligned["bytes"].as_u64() >= Some(256), "{aligned:#}");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn other_instruction_sets_and_shared_prologues() {
    let source = "BIG(leaf, 5000) volatile int v; int (*volatile hook)(int) = leaf;
        KEEP int choose(int n) {
            switch (n) {
                case 0: v = 7; break; case 1: v += 2; case 2: v *= 3; break; case 3: v -= 8; break;
                case 4: v ^= 9; break; case 5: v = hook(v) + n; break; case 6: v |= 64; break;
            }
            return v;
        }
        int probe(void) { return choose(v) + 1; }";
    for (board, flags) in [
        (Board::Arm, "-marm -mcpu=arm7tdmi"),
        (Board::Arm, "-marm -mcpu=cortex-a7 -fPIC"),
        (Board::Arm, "-mcpu=cortex-m0"),
        (Board::M68k, "-mcpu=68020"),
        (Board::M68k, "-mcpu=68000"),
    ] {
        assert_bound(&report(&linked(board, flags, source), "out"), 5000, "leaf");
    }
    let case = Case::on(Board::Riscv64);
    compile(&case, "-Os -msave-restore -march=rv64gc -mabi=lp64d", source);
    let libgcc = case.run("riscv64-linux-gnu-gcc -print-libgcc-file-name").ok().stdout;

    case.make(Route::Link, &format!("a.o {} --stack 64K", libgcc.trim())).ok();
    assert_bound(&report(&case, "out"), 5016, "leaf");
}

#[test]
#[ignore = "needs cross compilers"]
fn static_functions_count_when_their_symbols_are_gone() {
    let source = "KEEP int before(int n) { return n; } static BIG(hidden, 3000) int (*volatile hook)(int) = hidden;
        int probe(void) { return hook(1) + before(1); }";
    let case = linked(Board::Riscv64, "-fno-toplevel-reorder", source);
    case.run("riscv64-linux-gnu-strip -x out.gdb").ok();
    let found = report(&case, "out.gdb");
    assert!(found["bytes"].as_u64() > Some(3000), "{found:#}");
    case.run("riscv64-linux-gnu-strip out.gdb").ok();
    case.flatlink("stack out.gdb").fails(1, &["no symbols", "do not strip"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn constructors_count_whoever_runs_them() {
    for board in BOARDS {
        let source = "BIG(big, 3000) typedef void (*F)(void); extern F __init_array_start[], __init_array_end[];
            __attribute__((constructor)) void early(void) { volatile int n = big(1); }
            KEEP int main(void) { for (F *f = __init_array_start; f < __init_array_end; f++) (*f)(); return 42; }
            int probe(void) { return main(); }";
        assert_bound(&report(&linked(board, "", source), "out"), 3000, "big");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn main_may_be_called_by_a_helper_that_it_uses_too() {
    for board in BOARDS {
        let source = "typedef int (*F)(void); F volatile next; KEEP int run(void) { return next() + 1; }
            int small(void) { return 0; }
            KEEP int main(void) { volatile char room[3000]; next = small; return room[0] = run(); }
            int probe(void) { next = main; return run() + 1; }";
        assert_eq!(report(&linked(board, "", source), "out")["bounded"], false);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_address_that_is_computed_with_has_escaped() {
    for board in BOARDS {
        let source = "BIG(big, 3000) volatile long zero, kept; KEEP void keep(void) { kept = (long)big + zero; }
            int probe(void) { keep(); return ((int (*)(int))kept)(41) + 1; }";
        assert_bound(&report(&linked(board, "", source), "out"), 3000, "big");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_return_address_that_is_set_by_hand_and_a_frame_that_is_shifted() {
    let source = r#"BIG(big, 3000) BIG(small, 8)
        __asm__(".text; .globl probe; .type probe, @function; probe: li t1, -125; slli t1, t1, 4; add sp, sp, t1;"
            "sw ra, 0(sp); lla ra, 1f; j small; 1: call big; lw ra, 0(sp); addi sp, sp, 2000; ret; .size probe, . - probe");"#;
    assert_bound(&report(&linked(Board::Riscv32, "", source), "out"), 5000, "big");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_pointer_in_a_global_register_variable_has_escaped() {
    for (board, register) in [(Board::Arm, "r6"), (Board::M68k, "a4"), (Board::Riscv64, "s5")] {
        let source = "register int (*hook)(int) __asm__(NAME); BIG(big, 3000) KEEP void set(void) { hook = big; }
            int probe(void) { set(); return hook(41) + 1; }";
        let source = source.replace("NAME", &format!("{register:?}"));
        assert_bound(&report(&linked(board, "", &source), "out"), 3000, "big");
    }
}

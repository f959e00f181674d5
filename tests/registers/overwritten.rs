//! Code may borrow the register, as long as it calls nothing that needs it meanwhile.

use crate::support::{ARM_XIP, Board, Case, Route, gcc};
use crate::{CALLBACK, PROBE, arm_start, function};

/// A `probe` that keeps a variable in `register` while it evaluates `call`.
fn borrower(register: &str, call: &str) -> String {
    format!(
        r#"int callback(void), harmless(void); volatile int calls;
        int probe(void) {{
            register int mine __asm__("{register}") = calls;
            __asm__ volatile("" : "+r"(mine));
            int result = {call};
            __asm__ volatile("" :: "r"(mine));
            return result;
        }}"#
    )
}

/// `a.o` has `callback`, and `start.o` calls `probe` with 1.
pub fn arm_case() -> Case {
    let case = Case::on(Board::Arm);
    case.c("a.o", ARM_XIP, CALLBACK);
    case.assemble("start.o", &arm_start("movs r0, #1"));
    case
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_call_from_a_borrower_is_refused() {
    for (board, flags, register) in [(Board::Arm, ARM_XIP, "r10"), (Board::M68k, "-msep-data", "a5")] {
        let case = Case::on(board);
        case.c("a.o", flags, CALLBACK);
        case.main("b.o", "", &borrower(register, "callback()"));
        case.refuses(Route::Link, "a.o b.o", &["--> b.o", "`probe`", "`callback`", register, flags]);
        case.refuses(Route::Wrapper, "a.o b.o", &["`probe`", register]);
        case.c(
            "a.o",
            &if board == Board::Arm { format!("{flags} -mno-single-pic-base") } else { "-fno-pic".into() },
            CALLBACK,
        );
        case.runs(Route::Link, "a.o b.o");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn so_is_one_through_a_pointer_or_another_function() {
    for (board, flags, register) in [(Board::Arm, ARM_XIP, "r10"), (Board::M68k, "-msep-data", "a5")] {
        let case = Case::on(board);
        case.c("a.o", flags, CALLBACK);
        case.c("c.o", "", "int callback(void); int harmless(void) { return callback(); }");
        case.main("b.o", "", &borrower(register, "harmless()"));
        case.refuses(Route::Link, "a.o b.o c.o", &["--> b.o", "`callback`"]);
        case.main("b.o", "", &borrower(register, "({ int (*volatile pointer)(void) = callback; pointer(); })"));
        case.refuses(Route::Link, "a.o b.o", &["--> b.o", "pointer", "`callback`"]);
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn a_call_in_one_case_of_a_switch_is_found() {
    let cases = "({ int n = 0; switch (calls) { case 0: n = harmless(); break; case 1: calls = 5; break;
        case 2: calls++; case 3: n = 9; break; case 4: calls = 7; n = 1; break;
        case 5: n = callback() + 3; break; case 6: calls -= 2; } n; })";
    let arm = ["-O0", "-O0 -fPIC", "-O2", "-mcpu=cortex-m0 -Os", "-mcpu=cortex-m0 -O2", "-mcpu=arm7tdmi -marm"];
    let m68k = ["-O0", "-O2", "-mcpu=68020", "-mlong-jump-table-offsets"];
    for (board, flags, register, all) in
        [(Board::Arm, ARM_XIP, "r10", &arm[..]), (Board::M68k, "-msep-data", "a5", &m68k)]
    {
        let case = Case::on(board);
        for options in all {
            let cpu: String = options
                .split(' ')
                .filter(|option| option.starts_with("-m"))
                .map(|option| format!(" {option}"))
                .collect();
            let libgcc = case.run(&format!("{} {cpu} -print-libgcc-file-name", gcc(board))).ok().stdout;
            case.c("a.o", &format!("{flags} {cpu}"), &format!("{CALLBACK} int harmless(void) {{ return 1; }}"));
            case.main("b.o", options, &borrower(register, cases));
            case.refuses(Route::Link, &format!("a.o b.o {libgcc}"), &["--> b.o", "`callback`"]);
            case.main("b.o", options, &borrower(register, &cases.replace("callback", "harmless")));
            case.c("c.o", &cpu, "int callback(void), (*kept)(void) = callback;");
            case.make(Route::Link, &format!("a.o b.o c.o -u kept {libgcc}")).ok();
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn calls_before_the_write_and_after_the_restore_are_sound() {
    let case = arm_case();
    for body in [
        "push {r10, lr}; bl callback; mov r10, #1; pop {r10, pc}",
        "push {r10, lr}; mov r10, #1; bl leaf; pop {r10, lr}; b callback",
        "push {r4, lr}; mov r4, r10; mov r10, #1; mov r10, r4; bl callback; pop {r4, pc}",
        "push {r0, lr}; str r10, [sp]; mov r10, #1; ldr r10, [sp]; bl callback; pop {r1, pc}",
        "push {r10, lr}; mov r10, #1; cmp r0, r0; itt eq; popeq {r10, lr}; beq callback; pop {r10, pc}",
        // The words would be `mov r10, r0` and a call of a pointer.
        "push {r4, lr}; b 1f; .balign 4; .word 0x47984682; 1: ldr r0, =callback; blx r0; pop {r4, pc}",
    ] {
        case.assemble("b.o", &(function("probe", body) + &function("leaf", "bx lr")));
        case.runs(Route::Link, "start.o a.o b.o");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn every_way_of_writing_counts() {
    let case = arm_case();
    for write in [
        "mov r10, r0",
        "add r10, #4",
        "ldr r0, [r10], #4",
        "ldrd r9, r10, [r0]",
        "ldm r0, {r9, r10}",
        "umull r10, r1, r2, r3",
        "cmp r0, #1; it eq; moveq r10, r0",
        "str r0, [sp]; ldr r10, [sp]",
    ] {
        case.assemble(
            "b.o",
            &function("probe", &format!("push {{r0, r1, r10, lr}}; {write}; bl callback; pop {{r1, r2, r10, pc}}")),
        );
        case.refuses(Route::Link, "start.o a.o b.o", &["--> b.o", "r10"]);
    }
    case.assemble("b.o", &function("probe", "mov r10, #0; b callback"));
    case.refuses(Route::Link, "start.o a.o b.o", &["--> b.o", "r10"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn a_function_that_does_not_put_it_back_is_named() {
    let case = arm_case();
    case.c("b.o", "", r#"register int mine __asm__("r10"); void spoil(void) { mine = 1; }"#);
    case.c("c.o", "", "void spoil(void); int callback(void); int probe(void) { spoil(); return callback(); }");
    case.refuses(Route::Link, "start.o a.o b.o c.o", &["--> b.o", "`spoil` leaves", "r10"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn longjmp_restores_it() {
    let case = arm_case();
    let save = function("save", "mov r1, sp; stm r0, {r1, r4-r11, lr}; movs r0, #0; bx lr");
    let resume = function("resume", "ldm r0, {r1, r4-r11, lr}; mov sp, r1; movs r0, #1; bx lr");
    case.assemble("jump.o", &(save + &resume));
    let source = "int save(int *) __attribute__((returns_twice)), callback(void); void resume(int *);
        int probe(void) { int buffer[10]; if (!save(buffer)) resume(buffer); return callback(); }";
    case.c("b.o", ARM_XIP, source);
    case.runs(Route::Link, "start.o a.o b.o jump.o");
}

#[test]
#[ignore = "needs cross compilers"]
fn the_unwinder_may_borrow_it() {
    let case = arm_case();
    let source = "#include <unwind.h>
        int calls; struct _Unwind_Exception exception;
        void done(int *unused) { calls++; }
        void (*volatile kept)(int *) = done;
        void abort(void) { for (;;); }
        void *memcpy(char *to, volatile char *from, unsigned size) { while (size--) to[size] = from[size]; return to; }
        int probe(void) { int x __attribute__((cleanup(done))); _Unwind_RaiseException(&exception); return !kept; }";
    case.c("b.o", &format!("{ARM_XIP} -fexceptions"), source);
    let libgcc = case.run(&format!("{} -print-libgcc-file-name", gcc(Board::Arm))).ok().stdout;
    case.make(Route::Link, &format!("start.o b.o {libgcc}")).ok();
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn plain_pic_on_m68k_loads_the_same_address() {
    let case = Case::on(Board::M68k);
    case.c("a.o", "-msep-data", CALLBACK);
    case.main("b.o", "-fPIC", "int callback(void), zero; int probe(void) { return callback() + zero; }");
    for route in [Route::Link, Route::Convert] {
        case.runs(route, "a.o b.o");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn an_address_that_is_built_from_bytes_is_taken() {
    let case = Case::on(Board::Arm);
    case.c("callback.o", ARM_XIP, CALLBACK);
    case.assemble("apply.o", &function("apply", "push {r10, lr}; mov r10, #0; blx r0; pop {r10, pc}"));
    let source = "int callback(void), apply(int (*)(void)); int probe(void) { return apply(callback); }";
    case.main("a.o", "-mcpu=cortex-m0 -mpure-code", source);
    for route in [Route::Link, Route::Convert] {
        case.refuses(route, "a.o apply.o callback.o", &["`apply` uses r10 for itself"]);
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn a_function_that_does_not_put_it_back_may_be_called_through_a_pointer() {
    let case = Case::on(Board::Arm);
    case.c("callback.o", ARM_XIP, CALLBACK);
    case.assemble("set.o", &function("set", "mov r10, #0; bx lr"));
    let source =
        "int callback(void); void set(void), (*volatile p)(void) = set; int probe(void) { p(); return callback(); }";
    case.main("a.o", ARM_XIP, source);
    case.refuses(Route::Link, "a.o set.o callback.o", &["`set` leaves a value of its own in r10"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn to_restore_another_register_in_its_place_does_not_count() {
    let case = Case::on(Board::Arm);
    case.c("a.o", ARM_XIP, PROBE);
    let swap = function("swap", "push {r9, r10}; pop {r10}; pop {r9}; bx lr");
    case.assemble("start.o", &format!("{swap}{}", arm_start("bl swap")));
    case.refuses(Route::Link, "start.o a.o", &["r10"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_cold_part_that_restores_the_register_is_no_borrower() {
    let case = Case::on(Board::M68k);
    case.c("g.o", "-msep-data", "int v = 40; int g(int x) { return v + x; } void rare(void) { v++; }");
    let source = "extern int v; int g(int); __attribute__((cold)) void rare(void); volatile int one = 1;
        __attribute__((noinline)) int f(int x) { if (x) { rare(); return g(1); } g(0); return v; }
        int probe(void) { return f(one); }";
    for frame in ["-fomit-frame-pointer", "-fno-omit-frame-pointer"] {
        case.main("a.o", &format!("-msep-data -freorder-blocks-and-partition {frame}"), source);
        case.runs(Route::Link, "a.o g.o");
    }
}

//! Unusual ways to reach code that needs the register, or to overwrite it.

use crate::overwritten::arm_case;
use crate::support::{Board, Case, Route};
use crate::{CALLBACK, function};

/// In each body, `HARM` overwrites the register. Without that, the program must be accepted; the last is also run.
fn check(case: &Case, register: &str, bodies: &[(&str, &str)], probe: impl Fn(&str) -> String) {
    for (body, harm) in bodies {
        println!("{body}");
        case.assemble("probe.o", &probe(&body.replace("HARM", harm)));
        case.refuses(Route::Link, "start.o probe.o a.o", &[register]);
        case.assemble("probe.o", &probe(&body.replace("HARM", "nop")));
        case.make(Route::Link, "start.o probe.o a.o").ok();
    }
    case.boots(case.board, "out", "");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn on_arm() {
    let cases = "1: pop {r10,pc}; 2: bl callback; pop {r10,pc}";
    let zero = "mov r10,#0";
    let bodies = [
        (&*format!("push {{r10,lr}}; cbz r0,2f; HARM; tbb [pc,r0]; 0: .byte (1f-0b)/2,(2f-0b)/2; {cases}"), zero),
        (
            &format!("push {{r10,lr}}; cbz r0,2f; HARM; tbh [pc,r0,lsl #1]; 0: .2byte (1f-0b)/2,(2f-0b)/2; {cases}"),
            zero,
        ),
        (
            &format!(
                "push {{r10,lr}}; cbz r0,2f; HARM; adr r1,0f; ldr pc,[r1,r0,lsl #2]; .align 2; 0: .word 1f+1,2f+1; {cases}"
            ),
            zero,
        ),
        (&format!("push {{r10,lr}}; cbz r0,2f; HARM; lsls r0,#1; add pc,r0; nop; b 1f; b 2f; {cases}"), zero),
        ("push {r10,lr}; bl 1f; bl callback; pop {r10,pc}; 1: HARM; bx lr", zero),
        ("push {r10,lr}; cbz r0,2f; bl 1f; pop {r10,pc}; 2: bl 1f; bl callback; pop {r10,pc}; 1: HARM; bx lr", zero),
        ("HARM; ldr r1,=callback; mov pc,r1; .ltorg", zero),
        ("HARM; ldr r1,=callback; push {r1}; pop {pc}; .ltorg", zero),
        ("push {r10,lr}; HARM; pop {r10,lr}; b callback", "strh r0,[sp,#2]"),
    ];
    check(&arm_case(), "r10", &bodies, |body| function("probe", body));
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn on_m68k() {
    let case = Case::on(Board::M68k);
    let function = |name: &str, body: &str| {
        format!(".globl {name}; .type {name},@function; {name}: {body}; .size {name},.-{name}")
    };
    case.c("a.o", "-msep-data", CALLBACK);
    let start = "move.l %d5,%a5; moveq #4,%d0; bsr.w probe; move.l %d0,%d1; moveq #1,%d0; trap #0";
    case.assemble("start.o", &function("_start", start));
    let (zero, end) = ("sub.l %a5,%a5", "1: bra 3f; 2: bsr.w callback; 3: move.l (%sp)+,%a5; rts");
    let bodies = [
        (&*format!("move.l %a5,-(%sp); HARM; jmp 2(%pc,%d0.l); bra.w 1f; bra.w 2f; {end}"), zero),
        (
            &format!("move.l %a5,-(%sp); beq 2f; HARM; move.l %d0,%a0; jmp (%a0); {end}; .data; .long 1b, 2b; .text"),
            zero,
        ),
        ("bsr 1f; bra.w callback; 1: HARM; rts", zero),
        ("move.l %d0,%acc0; HARM; bra.w callback", "move.l %acc0,%a5"),
        ("HARM; bra.w callback", "mac.l %d0,%d0,(%a0),%a5,%acc0"),
        ("HARM; bra.w callback", "mac.l %d0,%d0,(%a5)+,%d1,%acc0"),
        ("move.l %a5,-(%sp); HARM; move.l (%sp)+,%a5; bra.w callback", "clr.w 2(%sp)"),
        ("HARM; pea callback(%pc); rts", zero),
    ];
    check(&case, "a5", &bodies, |body| function("probe", body));
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn one_switch_may_borrow_the_register_while_another_calls() {
    let case = arm_case();
    let table = |label: u32| format!("tbb [pc,r0]; 0: .byte ({label}f-0b)/2,({}f-0b)/2", label + 1);
    let body = format!(
        "push {{r10,lr}}; cbz r0,5f; {}; 1: pop {{r10,pc}}; 2: bl callback; pop {{r10,pc}}; \
         5: mov r10,#0; {}; 3: movs r0,#3; 4: pop {{r10,pc}}",
        table(1),
        table(3)
    );
    case.assemble("probe.o", &function("probe", &body));
    case.runs(Route::Link, "start.o probe.o a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_return_from_a_frame_of_unknown_size_leads_to_no_case() {
    let case = arm_case();
    let body = "push {r10,lr}; sub sp,#16; adr r1,0f; ldr pc,[r1,r0,lsl #2]; .align 2; 0: .word 2f+1,1f+1; \
                1: bl callback; 2: movs r3,#1; lsls r3,#4; add sp,r3; pop {r10}; pop {r3}; bx r3";
    case.assemble("probe.o", &function("probe", body));
    case.runs(Route::Link, "start.o probe.o a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_goto_out_of_a_nested_function_is_no_borrower() {
    let case = Case::on(Board::M68k);
    let source = "void *volatile seen; volatile int answer = 42;
        __attribute__((noinline)) int inner(void) {
            __label__ out;
            __attribute__((noinline, noclone)) void leave(void *label) { seen = label; goto out; }
            leave(&&out);
            return 1;
            out: return seen != &&out;
        }
        int probe(void) { return inner() + answer; }";
    case.main("a.o", "-msep-data -O3", source);
    case.runs(Route::Link, "a.o");
}

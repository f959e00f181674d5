//! What a toolchain for ARM adds to code that is built to execute in place.

use crate::support::{ARM_XIP, Board, Case, Route};
use crate::{OUR_LAYOUT, is_in_place};

const THUMB: &str = ".syntax unified; .thumb";
const MAIN: &str = "volatile int value = 40; int helper(int); int probe(void) { return helper(value); }";
const TWO: &str =
    ".globl two; .type two, %function; two: .fnstart; movs r0, #2; bx lr; .cantunwind; .fnend; .size two, 4";

/// `start.o` finds the GOT by its distance, as uClibc's does.
fn with_start_up_code() -> Case {
    let case = Case::on(Board::Arm).in_place();
    let start = "ldr r10, 2f; adr r3, 2f; add r10, r3; bl probe; movs r7, #1; svc 0
        .balign 4; 2: .word _GLOBAL_OFFSET_TABLE_ - 2b";
    case.assemble("start.o", &format!("{THUMB}; .globl _start; .type _start, %function; _start: {start}"));
    case
}

fn with_helper(body: &str) -> Case {
    let case = Case::on(Board::Arm);
    case.main("a.o", ARM_XIP, MAIN);
    case.assemble(
        "helper.o",
        &format!("{THUMB}; .globl helper; .type helper, %function; helper: {body}\n.ltorg; {TWO}"),
    );
    case
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn start_up_code_that_finds_the_got_by_its_distance() {
    for finds in [
        "ldr r10, 2f; adr r3, 2f; add r10, r3; bl probe; movs r7, #1; svc 0; .balign 4; 2: .word _GLOBAL_OFFSET_TABLE_ - 2b",
        "ldr r4, 2f; 1: add r4, pc; mov r10, r4; bl probe; movs r7, #1; svc 0; .balign 4; 2: .word _GLOBAL_OFFSET_TABLE_ - (1b + 4)",
        "movs r0, #0; ldr r4, 2f; adr r3, 2f; adds r4, r3; beq 1f; mov r10, r4; bl probe; 1: movs r7, #1; svc 0
            .balign 4; 2: .word _GLOBAL_OFFSET_TABLE_ - 2b",
        "movs r0, #0; ldr r10, 2f; adr r3, 2f; adds r10, r3; beq 1f; bl probe; 1: movs r7, #1; svc 0
            .balign 4; 2: .word _GLOBAL_OFFSET_TABLE_ - 2b",
    ] {
        let case = Case::on(Board::Arm);
        case.assemble("start.o", &format!("{THUMB}; .globl _start; .type _start, %function; _start: {finds}"));
        case.c("a.o", ARM_XIP, "volatile int value = 42; int probe(void) { return value; }");
        for route in OUR_LAYOUT {
            case.runs(route, "start.o a.o");
            assert!(is_in_place(&case), "{route:?}: {finds}");
        }

        // Once r10 has been used for something else, only the distance tells.
        case.assemble(
            "start.o",
            &format!("{THUMB}; .globl _start; .type _start, %function; _start: mov r10, sp; {finds}"),
        );
        case.runs(Route::Link, "start.o a.o");
        assert!(!is_in_place(&case));
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn addresses_of_code_in_a_pool() {
    const CALL: &str = "push {r4, lr}; mov r4, r0; blx r3; add r0, r4; pop {r4, pc}";
    for load in [
        "ldr r3, =two; add.w r1, r1, r2",
        "ldr.w r12, =two; mov r3, r12",
        "cmp r0, #40; ite ne; movne r3, #0; ldreq r3, =two; add.w r1, r1, r2",
        "cmp r0, #40; ldr r3, =two; ldr.w r2, =two; it ne; movne r3, #0; subs r2, r3; add r3, r2",
    ] {
        let case = with_helper(&format!("{load}; {CALL}"));
        for route in OUR_LAYOUT {
            case.runs(route, "a.o helper.o");
            assert!(is_in_place(&case), "{route:?}: {load}");
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_word_that_cannot_be_replaced_is_refused_with_its_object() {
    const CALL: &str = "push {r4, lr}; mov r4, r0; blx r3; add.w r0, r0, r4; pop {r4, pc}";
    for body in [
        format!("ldr r2, =two; ldr r3, =two; {CALL}"),
        format!("cmp r0, #40; itt eq; ldreq r3, =two; moveq r1, r1; {CALL}"),
        format!("ldr r2, 1f; adr r3, 1f; ldr r3, [r3]; {CALL}; .balign 4; 1: .word two"),
        format!("ldr r2, 2f; adr r3, 1f; ldr r3, [r3, #4]; {CALL}; .balign 4; 1: .word 0; 2: .word two"),
        format!("ldr r2, 1f; adr r3, 2f; ldr r3, [r3, #-4]; {CALL}; .balign 4; 1: .word two; 2:"),
        format!(
            "ldr r2, 1f; ldr r3, 2f; 3: add r3, pc; ldr r3, [r3]; {CALL}; .balign 4; 2: .word 1f - 3b - 4; 1: .word two"
        ),
        format!("b 5f; .balign 4; 1: .word two; 5: ldr.w r2, 1b; mov r3, #-16; add r3, pc; ldr r3, [r3]; {CALL}"),
        format!(
            "ldr r2, 1f; ldr r3, 2f; 3: add r3, pc; ldr r3, [r3]; {CALL}; nop; .size helper, . - helper
             .balign 8; 2: .word 1f - 3b - 4; nop.w; 1: .word two"
        ),
        format!("ldr r2, 1f; ldr r3, =2f; ldr r3, [r3, #-4]; {CALL}; .ltorg; nop.w; 1: .word two; 2: nop"),
        format!("ldr.w r3, 1f; ldr.w r2, 1f - 2; {CALL}; .balign 4; .word 0; 1: .word two"),
        format!("ldr.w r3, 1f; {CALL}; .fpu vfpv3; vldr s0, 1f; .balign 4; 1: .word two"),
        format!("ldr.w r3, word; {CALL}; .balign 4; word: .word two; .section .far, \"ax\"; .word word - .; .text"),
        format!("ldr.w r3, word; {CALL}; .balign 4; .globl word; word: .word two"),
        "ldr r0, =value; ldr.w r0, [r0]; adds r0, #2; bx lr".to_owned(),
    ] {
        let case = with_helper(&body);
        case.runs(Route::Link, "a.o helper.o");
        assert!(!is_in_place(&case), "{body}");
        case.run("ar rc help.a helper.o").ok();
        let case = case.in_place();
        for route in [Route::Link, Route::Wrapper] {
            case.refuses(route, "a.o help.a", &["help.a(helper.o)", "--xip"]);
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a32_code_under_qemu() {
    let case = Case::on(Board::Arm);
    let flags = "-marm -mcpu=arm7tdmi";
    case.c("a.o", &format!("{flags} {ARM_XIP}"), MAIN);
    case.write(
        "b.s",
        ".globl _start, helper; .type _start, %function; .type helper, %function; .type two, %function
         _start: ldr r10, 2f; 1: add r10, pc, r10; bl probe; mov r7, #1; svc 0; 2: .word _GLOBAL_OFFSET_TABLE_ - (1b + 8)
         helper: cmp r0, #40; ldreq r3, =two; ldrne r3, =_start; bx r3; .ltorg
         two: add r0, r0, #2; bx lr\n",
    );
    case.run(&format!("arm-none-eabi-gcc {flags} -c b.s")).ok();
    case.flatlink("link b.o a.o --xip --loader qemu-user -o out").ok();
    assert_eq!(case.run("qemu-arm out").status, 42);
}

#[test]
#[ignore = "needs cross compilers"]
fn a32_code_that_subtracts_from_the_pc_may_reach_its_pool() {
    let case = Case::on(Board::Arm).in_place();
    case.main("a.o", ARM_XIP, MAIN);
    for (reads, stays) in [("sub r1, pc, r3", true), ("ldr r1, [pc, -r3]", true), ("clz r1, r3; uxtb r1, r3", false)] {
        let body = format!("b 2f; 1: .word helper; 2: ldr r2, 1b; {reads}; bx lr");
        case.write("b.s", format!(".globl helper; .type helper, %function; helper: {body}\n"));
        case.run("arm-none-eabi-as -march=armv7-a b.s -o b.o").ok();
        case.run("arm-none-eabi-objcopy -R .ARM.attributes a.o").ok();
        let run = case.make(Route::Link, "a.o b.o");
        assert_eq!(run.stderr.contains("`helper` holds the address"), stays, "{reads}: {}", run.stderr);
        assert_eq!(run.status, i32::from(stays));
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_distance_to_the_got_that_is_read_again_stays() {
    let case = Case::on(Board::Arm);
    let start = "ldr r4, 2f; adr r5, 2f; add r4, r5; mov r10, r4; ldr r4, [r5]; add r4, r5; mov r10, r4
        bl probe; movs r7, #1; svc 0; .balign 4; 2: .word _GLOBAL_OFFSET_TABLE_ - 2b";
    case.assemble("start.o", &format!("{THUMB}; .globl _start; .type _start, %function; _start: {start}"));
    case.c("a.o", ARM_XIP, "volatile int value = 42; int probe(void) { return value; }");
    case.runs(Route::Link, "start.o a.o");
    assert!(!is_in_place(&case));
}

/// Its exception table names a type in data. It follows its own entry in the index, as the unwinder would.
const WITH_TYPE: &str = "
    .globl probe, personality; .type probe, %function; .type personality, %function
    probe: .fnstart; .personality personality
        ldr r0, 1f; ldr r0, [r10, r0]; bl follow; adr r2, probe; bic r2, #1; cmp r1, r2; bne 3f
        adds r0, #4; bl follow; ldr r0, [r1, #8]!; ldr r0, [r1, r0]; movs r7, #1; svc 0
    3:  udf 0; .balign 4; 1: .word __exidx_start(GOT)
    .handlerdata; .word type(TARGET2); .fnend
    follow: ldr r1, [r0]; sbfx r1, r1, #0, #31; add r1, r0; bx lr
    personality: bx lr
    .data; type: .word 42";

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn exception_tables_that_name_data_go_to_data() {
    let case = Case::on(Board::Arm).in_place();
    case.assemble("a.o", &format!("{THUMB}; .balign 4; {WITH_TYPE}"));
    for route in OUR_LAYOUT {
        case.runs(route, "a.o -e probe --target2=rel");
    }

    // No board here has text and data 1 GiB apart, so the limit is lowered in the image.
    const MESSAGE: &[u8] = b"text and data are too far apart";
    let mut image = case.read("out");
    let limit = image.windows(MESSAGE.len()).position(|bytes| bytes == MESSAGE).unwrap() - 12;
    image[limit..limit + 4].copy_from_slice(&4u32.to_le_bytes());
    let outcome = flatlink_rig::boot(Board::Arm, &image, &[]).unwrap();
    assert!(outcome.status == 126 && outcome.output.as_bytes().starts_with(MESSAGE), "{}", outcome.log);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn start_up_code_that_is_reached_again_or_keeps_the_distance_goes_to_ram() {
    let read = "ldr r0, 3f; ldr r0, [r4, r0]; ldr r0, [r0]";
    for code in [
        format!("movs r5, #2; 0: ldr r4, 2f; 1: add r4, pc; {read}; mov r10, sp; subs r5, #1; bne 0b"),
        format!("ldr r5, 2f; 1: mov r1, pc; adds r4, r5, r1; adds r4, r1, r5; {read}"),
    ] {
        let case = Case::on(Board::Arm);
        let pool = ".balign 4; 2: .word _GLOBAL_OFFSET_TABLE_ - (1b + 4); 3: .word v(GOT); .data; v: .word 42";
        let start = ".globl _start; .type _start, %function; _start:";
        case.assemble("a.o", &format!("{THUMB}; {start} {code}; movs r7, #1; svc 0; {pool}"));
        case.runs(Route::Link, "a.o");
        assert!(!is_in_place(&case), "{code}");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_index_with_code_in_data_may_be_out_of_order() {
    let case = Case::on(Board::Arm).in_place();
    let in_data = ".section .data.fast,\"awx\"; .type fast, %function; fast: .fnstart; .save {lr}; bx lr; .fnend";
    let personality = ".text; .globl __aeabi_unwind_cpp_pr0; __aeabi_unwind_cpp_pr0: bx lr";
    case.assemble("a.o", &format!("{THUMB}; .balign 4; {WITH_TYPE}; {in_data}; {personality}"));
    case.main("start.o", ARM_XIP, "");
    case.refuses(Route::Wrapper, "start.o a.o", &["entry for code in data", "drop --xip"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_mark_just_before_the_index_goes_to_data_with_it() {
    let case = Case::on(Board::Arm).in_place();
    case.assemble("a.o", &format!("{THUMB}; .balign 4; {WITH_TYPE}"));
    case.main("start.o", ARM_XIP, "");
    let index = "__exidx_start = .; .ARM.exidx : { *(.ARM.exidx*) } __exidx_end = .; .ARM.extab : { *(.ARM.extab*) }";
    let layout = format!(".text : {{ a.o(.text) *(.text*) }} {index} .data : {{ *(.got) *(.data) }}");
    case.write("s.ld", format!("ENTRY(_start) SECTIONS {{ {layout} }}"));
    case.runs(Route::Link, "start.o a.o -T s.ld");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_word_that_its_function_points_to_from_before_another_pool_stays() {
    let first = "ldr r1, p; ldr r2, z; 1: add r2, pc; ldr r2, [r2]; b 2f; .balign 4; z: .word p - 1b - 4";
    let second = "2: subs r1, r2; adds r0, #2; add r0, r1; bx lr; .balign 4; p: .word two; .size helper, . - helper";
    let case = with_helper(&format!("{first}; {second}"));
    case.runs(Route::Link, "a.o helper.o");
    assert!(!is_in_place(&case));
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_start_of_text_is_no_pointer_to_the_entry_point() {
    let case = with_start_up_code();
    let source = "extern char _stext[]; void *volatile text; volatile int value = 21;
        static int read(void) { return value; } int (*volatile reads)(void) = read;
        int probe(void) { text = _stext; return reads() + value; }";
    case.c("a.o", ARM_XIP, source);
    case.runs(Route::Link, "start.o a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_got_stays_at_the_start_of_data_when_tables_leave_text() {
    let case = with_start_up_code();
    case.c("a.o", ARM_XIP, "volatile int value = 42; int probe(void) { return value; }");
    for size in [0, 8, 16, 24] {
        let table = format!(".section .ARM.extab,\"a\"; .balign 4; .word value - .; .space 64 + {size}");
        case.assemble("b.o", &format!("{table}; .section .eh_frame,\"a\"; .word 0"));
        case.runs(Route::Link, "start.o a.o b.o");
    }
}

//! Instructions with addresses, beside code that is built with -msep-data.

use crate::support::{Board, Case, Route};
use crate::{OUR_LAYOUT, is_in_place};

const MAIN: &str = "volatile int value = 30; int helper(int); int probe(void) { return helper(value); }";

/// `two` and `ten` lie so many bytes further on, in text and in data.
fn with_helper(body: &str, gap: u32) -> Case {
    let case = Case::on(Board::M68k);
    case.main("a.o", "-msep-data", MAIN);
    case.assemble("helper.o", &format!(".globl helper; helper: move.l 4(%sp),%d0; {body}"));
    let two = format!(".globl two, ten; .skip {gap}; two: addq.l #2,%d0; rts");
    case.assemble("far.o", &format!("{two}; .data; .skip {gap}; ten: .long 10"));
    case
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn calls_jumps_and_addresses_near_and_far() {
    for gap in [0, 70_000] {
        for body in [
            "jsr two; lea ten,%a0; add.l (%a0),%d0; rts",
            "move.l #ten,%a0; add.l (%a0),%d0; jmp two",
            "lea two,%a1; jsr (%a1); lea ten,%a1; add.l (%a1),%d0; lea two,%a0; lea two,%a1; sub.l %a1,%a0; add.l %a0,%d0; rts",
        ] {
            let case = with_helper(body, gap);
            for route in OUR_LAYOUT {
                case.runs(route, "a.o helper.o far.o");
                assert!(is_in_place(&case), "{route:?} {gap}: {body}");
            }
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn other_operands_only_in_the_first_32_kib() {
    let body = "pea ten; move.l (%sp)+,%a0; clr.l (%a0); addq.l #5,ten; add.l ten,%d0; add.l ten,%d0; jmp two";
    let near = with_helper(body, 0);
    near.runs(Route::Link, "a.o helper.o far.o");
    assert!(is_in_place(&near));

    let far = with_helper(body, 70_000);
    far.runs(Route::Link, "a.o helper.o far.o");
    assert!(!is_in_place(&far));
    far.in_place().refuses(Route::Link, "a.o helper.o far.o", &["`ten`", "helper.o", "and 3 more"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn code_that_has_borrowed_a5_cannot_use_it() {
    const ADD: &str = "lea ten,%a0; add.l (%a0),%d0; addq.l #2,%d0";
    let borrowing = |code: &str| format!("move.l %a5,-(%sp); sub.l %a5,%a5; {code}; move.l (%sp)+,%a5; rts");
    for (body, words) in [
        (borrowing(ADD), "holds the address of `ten`"),
        (borrowing(&format!("pea 1f(%pc); bra 2f; 2: rts; 1: {ADD}")), "holds the address of `ten`"),
        (format!("{}; .globl add; add: {ADD}; rts", borrowing("bsr add")), "`helper` uses a5 for itself"),
    ] {
        let case = with_helper(&body, 0);
        for route in [Route::Link, Route::Wrapper] {
            case.runs(route, "a.o helper.o far.o");
            assert!(!is_in_place(&case));
        }
        case.in_place().refuses(Route::Link, "a.o helper.o far.o", &[words, "helper.o"]);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_table_in_code_is_no_instruction() {
    // The word before the address is the opcode of `jsr`.
    for opcode in ["0x4eb9", "0x4ef9"] {
        for load in ["move.l 1f+2(%pc),%a0", "lea 1f(%pc),%a1; move.l 2(%a1),%a0", "lea 1f,%a1; move.l 2(%a1),%a0"] {
            let case = with_helper(&format!("add.l #10,%d0; {load}; jmp (%a0); 1: .word {opcode}; .long two"), 0);
            case.runs(Route::Link, "a.o helper.o far.o");
            case.in_place().refuses(Route::Link, "a.o helper.o far.o", &["`two`"]);
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_operand_that_is_read_as_data_stays() {
    let case = with_helper("add.l #10,%d0; 1: lea two,%a1; move.l 1b+2(%pc),%a0; jmp (%a0)", 0);
    case.runs(Route::Link, "a.o helper.o far.o");
    assert!(!is_in_place(&case));
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn code_that_nothing_or_only_a_register_reaches_as_in_libgcc() {
    let case = with_helper("lea 1f(%pc),%a0; jmp (%a0); unused: jmp two; 1: add.l ten,%d0; jmp two", 0).in_place();
    for route in OUR_LAYOUT {
        case.runs(route, "a.o helper.o far.o");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn in_ram_nothing_is_rewritten() {
    let case = with_helper("add.l ten,%d0; jmp two", 0).in_ram();
    case.runs(Route::Link, "a.o helper.o far.o");
    let relocations = case.inspect("--relocations out")["relocations"].take();
    assert_eq!(relocations.as_array().unwrap().iter().filter(|word| word["in"] == "text").count(), 2);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_bounds_of_an_empty_section_stay_together() {
    let case = Case::on(Board::M68k).in_place();
    let source = r#"static const int none[0] __attribute__((section("p"), used)) = {}; extern const int __start_p[], __stop_p[];
        const char *volatile text = "abc";
        int probe(void) { const int *volatile a = __start_p, *volatile b = __stop_p; return a == b ? 42 : 1; }"#;
    case.main("a.o", "-msep-data", source);
    case.assemble("q.o", ".section q,\"a\"; .balign 4; .long probe");
    case.runs(Route::Wrapper, "a.o q.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_rewritten_call_keeps_its_return_address() {
    let case = Case::on(Board::M68k).in_place();
    let code = "movel %d5,%a5; movel v@GOT(%a5),%a2; jsr f; .short 0x702a; movel %d3,%d1; moveq #1,%d0; trap #0";
    case.assemble("a.o", &format!(".globl _start; _start: {code}; .data; v: .long 0"));
    case.assemble("f.o", ".globl f; f: movel (%sp),%a0; movew (%a0)+,%d3; movel %a0,(%sp); rts");
    case.runs(Route::Link, "a.o f.o");
}

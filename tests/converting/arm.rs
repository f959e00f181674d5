//! ARM keeps no addends, so its addresses are put together from the instructions.

use crate::support::{ARM_XIP, Board, Case, Route};

const THUMB: &str = ".syntax unified\n.thumb\n.globl probe, table\n.type probe, %function\n";

fn with_start(source: &str) -> Case {
    let case = Case::on(Board::Arm);
    case.main("start.o", "", "");
    case.assemble("a.o", &format!("{THUMB}{source}"));
    case
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_address_in_four_bytes() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "-mcpu=cortex-m0 -mpure-code", "volatile int value = 42; int probe(void) { return value; }");
    case.runs(Route::Convert, "a.o");
    case.runs(Route::Lld, "a.o");
    case.c("a.o", "-mcpu=cortex-m0 -mpure-code", "#include \"fixtures/src/carry.c\"");
    case.runs(Route::Convert, "a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_high_half_goes_with_the_low_half_that_reaches_it() {
    // As linked, `table` and `far` share their upper half. As loaded, they do not.
    const DATA: &str = ".data; .skip 40000; table: .skip 25000; .globl far; far: .skip 30000";
    const CHECK: &str = "ldr r0, =table; subs r2, r0; ldr r0, =far; subs r3, r0; orr r0, r2, r3; adds r0, #42; bx lr";
    for code in [
        "movw r1, #:lower16:table; b 1f; 2: movt r1, #:upper16:table+25000; mov r3, r1; b 4f
         3: movw r1, #:lower16:table+25000; b 2b; 1: movt r1, #:upper16:table; mov r2, r1; b 3b; 4:",
        "movw r3, #:lower16:table; movw r2, #:lower16:table+25000; mov r0, r2; mov r2, r3; mov r3, r0
         movt r2, #:upper16:table; movt r3, #:upper16:table+25000",
        "movw r2, #:lower16:table; movt r2, #:upper16:table; movw r3, #:lower16:far; movt r3, #:upper16:table+25000",
        "cmp r0, r0; ittee ne; movwne r3, #:lower16:table; movtne r3, #:upper16:table
         movweq r3, #:lower16:table+25000; movteq r3, #:upper16:table+25000; ldr r2, =table",
        "cmp r0, r0; ite eq; movweq r3, #:lower16:table+25000; movwne r3, #:lower16:table
         ite eq; movteq r3, #:upper16:table+25000; movtne r3, #:upper16:table; ldr r2, =table",
        "movw r2, #:lower16:table; movt r2, #:upper16:table
         movw r0, #:lower16:table+25000; push {r0}; movs r0, #0; pop {r3}; movt r3, #:upper16:table+25000",
    ] {
        with_start(&format!("probe: {code}\n{CHECK}\n.ltorg\n{DATA}")).runs(Route::Convert, "start.o a.o");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_high_part_whose_low_part_cannot_be_told() {
    let byte = |op: &str, part: &str, addend: u32| format!("{op} r1, #:{part}:table+{addend}");
    let [top, third, second, low] = ["upper8_15", "upper0_7", "lower8_15", "lower0_7"];
    let all_bytes = [byte("movs", top, 0), byte("adds", third, 0), byte("adds", second, 0), byte("adds", low, 0)];
    for code in [
        "movw r0, #:lower16:table; movt r0, #:upper16:table; movs r1, #0; movt r1, #:upper16:table+30000".to_owned(),
        "movw r0, #:lower16:table; movw r1, #:lower16:table+30000; push {r0, r1}; pop {r2, r3}
         movt r2, #:upper16:table; movt r3, #:upper16:table+30000"
            .to_owned(),
        "movw r0, #:lower16:table; movw r1, #:lower16:table+30000; push {lr}; bl 1f; pop {lr}
         movt r0, #:upper16:table+30000; b 2f; 1: mov r0, r1; bx lr; 2:"
            .to_owned(),
        "movw r1, #:lower16:table+30000; adr r0, 1f; mov pc, r0; movw r1, #:lower16:table; svc 0
         .balign 4; 1: movt r1, #:upper16:table+30000"
            .to_owned(),
        format!("{}; {}", all_bytes.join("; lsls r1, #8; "), byte("movs", second, 200)),
    ] {
        let case = with_start(&format!("probe: {code}; movs r0, #42; bx lr; .data; table: .word 0"));
        case.refuses(Route::Convert, "start.o a.o", &["`table`", "flatlink link"]);
        case.runs(Route::Link, "start.o a.o");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_branch_past_the_end_of_its_symbol() {
    let case = with_start("probe: b.w first+4");
    let functions =
        ".globl first\n.type first, %function\nfirst: movs r0, #1; bx lr\n.size first, 4\nmovs r0, #42; bx lr";
    case.assemble("b.o", &format!(".syntax unified\n.thumb\n{functions}"));
    case.runs(Route::Convert, "start.o a.o b.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn lld_makes_code_that_executes_in_place() {
    let case = Case::on(Board::Arm);
    case.main("a.o", ARM_XIP, "volatile int value = 42; int probe(void) { return value; }");
    case.runs(Route::Lld, "a.o");
    case.flatlink("convert in.elf -o out --xip").ok();
    case.boots(Board::Arm, "out", "");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_unwind_index_has_the_code_of_a_section_without_a_dot() {
    let case = Case::on(Board::Arm);
    let source = r#"extern int __exidx_start[], __exidx_end[];
        void __aeabi_unwind_cpp_pr0(void) {} void __aeabi_unwind_cpp_pr1(void) {} void _Unwind_VRS_Get(void) {}
        __attribute__((section("own"), noipa)) int mine(int (*f)(void)) { return f() + 1; }
        int probe(void) {
            for (int *entry = __exidx_start; entry < __exidx_end; entry += 2)
                if ((int)entry + (*entry << 1 >> 1) == ((int)mine & ~1) && entry[1] != 1) return 42;
            return 1;
        }"#;
    case.main("a.o", "-funwind-tables", source);
    for route in [Route::Link, Route::Convert, Route::Wrapper] {
        assert!(!case.runs(route, "a.o").stderr.contains("exceptions"));
    }
    let script = String::from_utf8(case.read("script.ld")).unwrap();
    case.write("script.ld", script.replace(".ARM.exidx*", ".ARM.exidx .ARM.exidx.*"));
    assert!(case.make(Route::Convert, "a.o").ok().stderr.contains("exceptions cannot pass"));
}

/// Links A32 and Thumb objects for qemu-user. Returns the image's status, unless it is refused.
fn status_by(case: &Case, route: Route) -> Option<i32> {
    let run = case.make(route, "a.o b.o");
    if !case.path("out").exists() {
        run.fails(1, &["flatlink link"]);
        return None;
    }
    case.command("qemu-arm").arg("out").status().unwrap().code()
}

fn assemble_for(case: &Case, architecture: &str, a: &str, b: &str) {
    for (name, source) in [("a", a), ("b", b)] {
        case.write(&format!("{name}.s"), format!(".syntax unified\n{}\n", source.replace(';', "\n")));
        case.run(&format!("arm-none-eabi-as -march={architecture} {name}.s -o {name}.o")).ok();
    }
}

const START: &str = ".globl _start;.type _start,%function;_start:";
const EXIT: &str = "movs r7,#1;svc 0";

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_branch_with_an_addend_is_never_sent_into_a_veneer() {
    let case = Case::on(Board::Arm);
    let function = |name: &str| format!(".globl {name};.type {name},%function;{name}:");
    let ways =
        [("armv7-a", ".arm", "b", ".thumb"), ("armv7-a", ".thumb", "b.w", ".arm"), ("armv4t", ".thumb", "bl", ".arm")];
    for (architecture, from, branch, to) in ways {
        let size = if to == ".arm" { 4 } else { 2 };
        let callee = format!("{to};.balign 4;{}.rept 8;adds r0,#1;.endr;{EXIT};{}{EXIT}", function("f"), function("g"));
        for addend in [0, 4, 8, 12] {
            let caller = format!("{from};{START} movs r0,#0;{branch} f+{addend};{branch} g;{branch} g+0");
            assemble_for(&case, architecture, &caller, &callee);
            let right = Some(8 - addend / size);
            assert_eq!(status_by(&case, Route::Link), right);
            assert_eq!(status_by(&case, Route::Convert), right.filter(|_| addend == 0), "{branch} f+{addend}");
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn cbz_to_another_object() {
    let case = Case::on(Board::Arm);
    assemble_for(
        &case,
        "armv7-a",
        &format!(".thumb;.globl f;{START} movs r0,#0;.reloc .,R_ARM_THM_JUMP6,f;.inst.n 0xb3f0;bx lr;nop"),
        &format!(".thumb;.globl f;.type f,%function;f:movs r0,#5;{EXIT};.rept 80;nop;.endr;movs r0,#9;{EXIT}"),
    );
    assert_eq!(status_by(&case, Route::Link), Some(5));
    assert_eq!(status_by(&case, Route::Convert), None);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_explicit_addend_that_the_linker_has_lost() {
    let case = Case::on(Board::Arm);
    let load = format!(".thumb;{START} movw r0,#:lower16:x;movt r0,#:upper16:x;ldr r0,[r0];{EXIT}");
    let jump = format!(".thumb;{START} movs r0,#0;b.w x");
    let counts = format!(".thumb;.globl x;.type x,%function;x:.rept 9;adds r0,#1;.endr;{EXIT}");
    for (a, b) in [(load, ".data;.globl x;x:.word 1,2,3"), (jump, &counts)] {
        assemble_for(&case, "armv7-a", &a, b);
        let mut text = String::new();
        for line in case.run("obj2yaml-19 a.o").ok().stdout.lines() {
            text += &format!("{}\n", line.replace("SHT_REL", "SHT_RELA").replace(".rel.", ".rela."));
            if let Some((indent, _)) = line.split_once("Type:").filter(|_| line.contains("R_ARM_")) {
                text += &format!("{indent}Addend: 8\n");
            }
        }
        case.write("a.yaml", text);
        case.run("yaml2obj-19 a.yaml -o a.o").ok();
        assert_eq!(status_by(&case, Route::Link), Some(3));
        assert_eq!(status_by(&case, Route::Convert), None);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_branch_to_an_undefined_weak_function_does_nothing() {
    let case = Case::on(Board::Arm);
    for (architecture, state, branch) in [
        ("armv7-a", ".thumb", "bl u"),
        ("armv7-a", ".thumb", "beq.w u"),
        ("armv7-a", ".thumb", "it eq;bleq u"),
        ("armv4t", ".thumb", "bl u"),
        ("armv7-a", ".arm", "bl u"),
        ("armv7-a", ".arm", "blx u"),
    ] {
        let source = format!("{state};.weak u;{START} movs r0,#5;mov lr,r0;cmp r0,r0;{branch};mov r0,lr;{EXIT}");
        assemble_for(&case, architecture, &source, "");
        for route in [Route::Link, Route::Convert] {
            assert_eq!(status_by(&case, route), Some(5), "{branch} by {route:?}");
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_slot_of_the_got_with_an_addend_is_found_or_refused() {
    for addend in (-8..=64).step_by(4) {
        let case = with_start(&format!(
            "probe: ldr r0, 1f; add r0, r10; ldr r0, [r0, #-({addend})]; ldr r1, 2f; ldr r1, [r10, r1]
             subs r0, r1; adds r0, #42; bx lr
             .balign 4; 1: .reloc ., R_ARM_GOT32, table; .word {addend}; 2: .word alias(GOT)
             .data; .globl alias; table: alias: .word 0"
        ));
        if case.make(Route::Convert, "start.o a.o").status == 0 {
            case.boots(Board::Arm, "out", "");
        } else {
            assert!(addend != 0);
            case.refuses(Route::Convert, "start.o a.o", &["`table`", "GOT slot"]);
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_branch_with_an_addend_that_lands_just_before_its_veneer() {
    let case = Case::on(Board::Arm);
    let source =
        ".syntax unified; .arch armv5te; .thumb; .globl _start; .type _start, %function; _start: nop; nop; blx f-4";
    case.write("a.s", format!("{source}\n"));
    case.write(
        "b.s",
        ".arch armv5te; .section .text.f,\"ax\"; .arm; nop; nop; .globl f; .type f, %function; f: nop; nop\n",
    );
    case.run("arm-none-eabi-gcc -march=armv5te -c a.s b.s").ok();
    case.refuses(Route::Convert, "a.o b.o", &["leads neither there nor to a veneer"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_blx_that_the_linker_has_not_adapted() {
    let case = Case::on(Board::Arm);
    let assemble = |state: &str, call: &str| {
        let start = format!(".syntax unified; .{state}; .weak w; .globl _start; .type _start, %function");
        case.write("a.s", format!("{start}; _start: movs r0, #42; {call}; movs r7, #1; svc 0\n"));
        case.write("f.s", ".thumb; .balign 4; .globl f; .type f, %function; f: bx lr\n");
        case.run("arm-none-eabi-gcc -march=armv5te -c a.s f.s").ok();
    };
    assemble("thumb", "blx f");
    case.refuses(Route::Convert, "a.o f.o", &["`f`", "wrong instruction set"]);
    for (state, call) in [("arm", "blx w"), ("thumb", "blx w"), ("arm", "bl w+8")] {
        assemble(state, call);
        for route in [Route::Convert, Route::Lld] {
            case.make(route, "a.o").ok();
            assert_eq!(case.flatlink("run --target arm out").status, 42, "{route:?}: {state} {call}");
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_veneer_that_enters_a_label_in_the_other_state() {
    let far = ".section .init,\"ax\"; .skip 0x110000; .section far,\"ax\"; .balign 4; .globl g; g: movs r0, #42; bx lr";
    let case = with_start(&format!("probe: cmp r0, r0; beq.w g; {far}"));
    case.refuses(Route::Lld, "start.o a.o", &["`g`", "wrong instruction set", "%function"]);
    case.runs(Route::Link, "start.o a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_veneer_that_lld_adds_for_an_alias_of_a_near_function() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "int handler(void); __attribute__((noinline)) int probe(void) { return handler(); }");
    case.c("b.o", "", "int real(void) { return 42; }");
    case.write("alias.ld", "PROVIDE(handler = fallback); PROVIDE(fallback = real);");
    case.runs(Route::Lld, "a.o b.o alias.ld");
    assert!(case.run("llvm-nm-19 in.elf").ok().stdout.contains("ABSLongThunk_handler"));
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_16_bit_branch_to_a32_is_refused() {
    let case = Case::on(Board::Arm);
    case.write("b.s", ".globl f; .type f, %function; f: mov r0, #42; mov r7, #1; svc 0\n");
    let link = |branch: &str| {
        case.write("a.s", format!(".syntax unified; .thumb; .globl _start; .thumb_func; _start: {branch} f\n"));
        case.run("arm-none-eabi-gcc -march=armv7-a -c a.s b.s").ok();
        case.make(Route::Convert, "a.o b.o")
    };
    link("b.n").fails(1, &["16-bit branch", "`b.w`"]);
    link("b.w").ok();
    assert_eq!(case.flatlink("run --target arm out").status, 42);
}

#[test]
#[ignore = "needs cross compilers"]
fn the_wrapper_warns_that_lld_may_fold_handlers() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "void __gxx_personality_v0(void) {} int probe(void) { return 42; }");
    for (folding, is_warned_of) in [("safe", true), ("none", false)] {
        let mut wrapper = case.command(case.path("ld-elf2flt"));
        wrapper.env("FLATLINK_LD", "ld.lld-19").args(["-elf2flt", "a.o", &format!("--icf={folding}"), "-o", "out"]);
        let said = crate::support::Run::of(&mut wrapper).ok().stderr;
        assert_eq!(said.contains("catch different exceptions"), is_warned_of, "{said}");
    }
}

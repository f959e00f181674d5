//! RISC-V code finds its data through gp and a table.

use crate::support::{Board, Case, Route};
use crate::{OUR_LAYOUT, data_size, is_in_place, section_size};

const MODELS: [(Board, &str); 5] = [
    (Board::Riscv32, "-mcmodel=medlow"),
    (Board::Riscv32, "-mcmodel=medany"),
    (Board::Riscv32, "-fPIC"),
    (Board::Riscv64, "-mcmodel=medany"),
    (Board::Riscv64, "-fPIC"),
];

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_probe_in_each_code_model_and_by_each_route() {
    for (board, model) in MODELS {
        let case = Case::on(board);
        case.c("a.o", model, "#include \"fixtures/src/probe.c\"");
        for route in [Route::Link, Route::Convert, Route::Lld, Route::Wrapper] {
            assert_eq!(case.make(route, "a.o").ok().stderr, "");
            assert!(is_in_place(&case), "{board:?} {model} {route:?}");
            case.boots(board, "out", "probe ok\n");
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_probe_from_clang() {
    for (board, model) in MODELS {
        let case = Case::on(board).in_place();
        let cpu = if board == Board::Riscv32 { "riscv32 -march=rv32imac" } else { "riscv64 -march=rv64imac" };
        case.run(&format!("clang-19 --target={cpu} {model} -O2 -ffreestanding -c fixtures/src/probe.c -o a.o")).ok();
        for route in [Route::Link, Route::Lld] {
            case.make(route, "a.o").ok();
            case.boots(board, "out", "probe ok\n");
        }
    }
}

/// So many arrays of 4 KiB, each of which is written, and then read, by its own name.
fn arrays(count: usize) -> String {
    let each = |text: &dyn Fn(usize) -> String| (0..count).map(text).collect::<String>();
    format!(
        "{} int probe(void) {{ {} {} return 42; }}",
        each(&|n| format!("static volatile int a{n}[1024];")),
        each(&|n| format!("a{n}[{}] = {n} + 1;", n % 1024)),
        each(&|n| format!("if (a{n}[{}] != {n} + 1) return 1;", n % 1024)),
    )
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn megabytes_of_bss_in_more_pages_than_the_table_has_slots() {
    for (board, model) in [MODELS[0], MODELS[3]] {
        let case = Case::on(board).in_place();
        case.main("a.o", &format!("{model} -O1 -fno-section-anchors"), &arrays(700));
        for route in OUR_LAYOUT {
            case.runs(route, "a.o");
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn link_leaves_room_for_every_slot() {
    for (board, model) in MODELS {
        let case = Case::on(board).in_place();
        case.main("a.o", &format!("{model} -O1 -fno-section-anchors"), &arrays(100));
        case.runs(Route::Link, "a.o");
        assert_eq!(section_size(&case, ".flatlink.detours"), 0, "{board:?} {model}");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn addresses_at_and_beyond_the_edges_of_data() {
    let source = "extern char _end[], _sdata[]; char first[3] = {1}, last[9001];
        char *volatile before = first - 70000, *volatile after = last + 70000, *volatile end = _end;
        #define SAME(pointer, address) ({ char *p = (address); __asm__(\"\" : \"+r\"(p)); p == pointer; })
        int probe(void) {
            char *volatile start = _sdata;
            return SAME(before, first - 70000) && SAME(after, last + 70000) && SAME(end, _end)
                && before + 70000 == first && end - start > 9001 && end - start < 20000 ? 42 : 1;
        }";
    for (board, model) in MODELS {
        let case = Case::on(board).in_place();
        case.main("a.o", model, source);
        for route in [Route::Link, Route::Convert] {
            case.runs(route, "a.o");
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn low_parts_with_addends_of_their_own() {
    let case = Case::on(Board::Riscv64).in_place();
    case.main("start.o", "", "");
    // At some of these offsets, the two words lie on either side of a page's edge.
    for offset in [0x27f8, 0x27fc, 0x2800] {
        case.assemble(
            "a.o",
            &format!(
                ".globl probe; probe: 1: auipc a1, %pcrel_hi(v); lw a0, %pcrel_lo(1b)(a1); lw a2, %pcrel_lo(1b+4)(a1)
                 add a0, a0, a2; ret; .data; .balign 32; .skip {offset}; v: .word 40, 2; .skip 0x3000"
            ),
        );
        case.runs(Route::Link, "start.o a.o");
    }
}

const CONSTANTS: &str = "const int squares[4096] = {[6] = 36}; volatile int index = 6;
    __attribute__((noinline)) int pick(int n, int x) {
        switch (n) { case 0: return x; case 1: return x * 3; case 2: return x ^ 9; case 3: return x - 1;
                     case 4: return x << 2; case 5: return -x; case 6: return x + 5; case 7: return x / 7; }
        return 0;
    }
    extern const char *const names[];
    int probe(void) { return pick(index, squares[index]) + (*names[index - 5] == 'b'); }";

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn constants_stay_in_text_unless_they_hold_addresses() {
    for (board, model) in MODELS {
        let case = Case::on(board).in_place();
        // With medlow, the jump table holds addresses.
        case.main("a.o", &format!("{model} -fdata-sections -ffunction-sections"), CONSTANTS);
        case.c("names.o", model, "const char *const names[] = {\"a\", \"b\", \"c\"};");
        case.run("ar rc names.a names.o").ok();
        for route in [Route::Link, Route::Wrapper] {
            case.runs(route, "a.o names.a");
            assert!(data_size(&case) < 1024, "{board:?} {model} {route:?}");
            assert_eq!(section_size(&case, ".flatlink.startup"), 0);
        }
        // `convert` can move only the whole of .rodata.
        case.runs(Route::Convert, "a.o names.a");
        assert_eq!(data_size(&case) < 1024, model == "-fPIC");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_table_from_several_sections_stays_in_order() {
    let case = Case::on(Board::Riscv64).in_place();
    let entry = |n: u32, value: &str| {
        format!("__attribute__((section(\".rodata.table.{n}\"), aligned(8))) const long entry{n}[] = {value};")
    };
    let walk = "int v = 2; extern const long entry1[];
        int probe(void) { const long *volatile p = entry1; return p[0] + *(int *)p[1] + p[2]; }";
    case.main("a.o", "", walk);
    case.c("b.o", "", &["extern int v;".into(), entry(1, "{30}"), entry(2, "{(long)&v}"), entry(3, "{10}")].concat());
    for route in OUR_LAYOUT {
        case.runs(route, "a.o b.o --sort-section name");
    }
    for (n, value) in [(1, "{30}"), (2, "{(long)&v}"), (3, "{10}")] {
        case.c(&format!("{n}.o"), "", &format!("extern int v; {}", entry(n, value)));
    }
    for route in OUR_LAYOUT {
        case.runs(route, "a.o 1.o 2.o 3.o");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn sections_whose_names_start_alike_stay_together() {
    let walk = "int v = 2; extern const long first[];
        int probe(void) { const long *volatile p = first; return p[0] + *(int *)p[1] + p[2]; }";
    for (sections, flags) in [
        ([".rodata.cmd.0", ".rodata.cmd.add", ".rodata.cmd.z"], ""),
        ([".rodata.cmd.0", ".rodata.cmd.1", ".rodata.cmd.9"], "-fPIC"),
        ([".cmd.0", ".cmd.1", ".cmd.9"], ""),
        (["cmd_first", "cmd_entries", "cmd_last"], ""),
    ] {
        let case = Case::on(Board::Riscv64);
        case.main("a.o", "", walk);
        for (section, (name, value)) in sections.iter().zip([("first", "30"), ("add", "(long)&v"), ("last", "10")]) {
            let entry = format!("__attribute__((section(\"{section}\"))) const long {name}[] = {{{value}}};");
            case.c(&format!("{name}.o"), flags, &format!("extern int v; {entry}"));
        }
        for route in OUR_LAYOUT {
            case.runs(route, "a.o first.o add.o last.o");
            assert!(is_in_place(&case), "{sections:?}");
        }
        case.runs(Route::Link, "a.o first.o add.o last.o --ram");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn calls_stay_relaxed() {
    let case = Case::on(Board::Riscv32).in_place();
    case.main(
        "a.o",
        "-fno-inline",
        "volatile int v[40000]; int f(void) { return v[39999] + 42; } int probe(void) { return f(); }",
    );
    for route in [Route::Link, Route::Wrapper] {
        case.runs(route, "a.o");
        let code = case.run("riscv64-linux-gnu-objdump -d -j .text out.gdb").ok().stdout;
        assert!(code.contains("<probe>") && !code.contains("jalr"), "{code}");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_script_with_no_room_for_the_table() {
    let case = Case::on(Board::Riscv64).in_place();
    case.main("a.o", "-O1 -fno-section-anchors", &arrays(20));
    case.runs(Route::DefaultScript, "a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn code_that_was_relaxed_beyond_repair_names_the_flag() {
    let case = Case::on(Board::Riscv32).in_place();
    case.main("a.o", "", "volatile int v[9000]; int probe(void) { return v[8999] + 42; }");
    case.refuses(Route::DefaultScript, "a.o", &["`probe`", "--no-relax"]);
    case.runs(Route::DefaultScript, "a.o --no-relax");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn what_cannot_be_rewritten_is_refused_or_goes_to_ram() {
    for (code, words) in [
        ("lw a0, 1f; lw a0, 0(a0); ret; .balign 4; 1: .word v", ["holds the address of `v`", "to a data section"]),
        ("addi a0, sp, %lo(v); li a0, 42; ret", ["`v`", "both of its parts"]),
        ("lui a0, %hi(far); li a0, 42; ret", ["`far`", "both of its parts"]),
        ("tail in_data; .data; in_data: li a0, 42; ret", ["`in_data`", "through a pointer"]),
    ] {
        let case = Case::on(Board::Riscv32);
        case.main("start.o", "", "");
        let data = ".data; .balign 4; v: .word 42; .bss; .skip 9000; far: .skip 9000";
        case.assemble("a.o", &format!(".globl probe, v, far, in_data; .option norelax; probe: {code}; {data}"));
        case.runs(Route::Link, "start.o a.o");
        assert!(!is_in_place(&case), "{code}");
        case.in_place().refuses(Route::Link, "start.o a.o", &[&words[..], &["a.o", "drop --xip"]].concat());
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn medlow_on_rv64_names_the_flags_that_work() {
    let case = Case::on(Board::Riscv64).in_place();
    case.main("a.o", "-mcmodel=medlow", "volatile int v[9000]; int probe(void) { return v[8999] + 42; }");
    case.refuses(Route::Link, "a.o", &["`v`", "-mcmodel=medany or -fPIC"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn constants_are_not_parted_from_the_labels_around_them() {
    let case = Case::on(Board::Riscv64);
    case.main(
        "a.o",
        "",
        "extern long first[], last[]; int probe(void) { long *volatile p = first; return last - p + 40; }",
    );
    let parts = |section: &str| {
        for (name, text) in
            [("1.o", ".globl first; first: .quad 1"), ("2.o", ".quad probe"), ("3.o", ".globl last; last: .quad 0")]
        {
            let section = if name == "2.o" { section } else { ".rodata" };
            case.assemble(name, &format!(".section {section}, \"a\"; .balign 8; {text}"));
        }
    };
    parts(".rodata");
    for route in OUR_LAYOUT {
        case.runs(route, "a.o 1.o 2.o 3.o");
        assert!(is_in_place(&case));
    }

    parts(".middle");
    let sections =
        ".text 0x400000 : { *(.text*) } .one : { 1.o(.rodata) } .two : { *(.middle) } .three : { 3.o(.rodata) }";
    case.write(
        "script.ld",
        format!("SECTIONS {{ {sections} .data ALIGN(32) : {{ __global_pointer$ = .; LONG(1) }} }}"),
    );
    case.runs(Route::Convert, "a.o 1.o 2.o 3.o --no-relax");
    assert!(!is_in_place(&case));
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_high_part_that_serves_another_page_sends_the_program_to_ram() {
    let case = Case::on(Board::Riscv32);
    let loads = "lui a0, %hi(d+4096); lui a1, %hi(d); lw a0, %lo(d)(a0); lw a1, %lo(d)(a1)
        lui a2, %hi(d+4096); lw a2, %lo(d+4096)(a2)";
    let end = "add a0, a0, a1; add a0, a0, a2; li a7, 93; ecall; .data; .balign 16; d: .word 2; .skip 4092; .word 20";
    case.assemble("a.o", &format!(".globl _start; _start: .option norelax; {loads}; {end}"));
    case.runs(Route::Link, "a.o");
    assert!(!is_in_place(&case));
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_64_bit_distance_keeps_its_sign_on_rv32() {
    let case = Case::on(Board::Riscv32);
    let code = "lla a1, t; lw a0, 4(a1); addi a0, a0, 43; li a7, 93; ecall";
    case.assemble("a.o", &format!(".option norelax; .globl _start; _start: {code}; .data; t: .quad _start - t"));
    for route in OUR_LAYOUT {
        case.runs(route, "a.o");
        assert!(!is_in_place(&case), "{route:?}");
    }
    case.in_place().refuses(Route::Link, "a.o", &["--xip"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_part_that_is_used_alone_beside_a_pair_sends_the_program_to_ram() {
    let case = Case::on(Board::Riscv32);
    for alone in [
        "lui a0, %hi(d); lw t0, 0(a0)",
        ".option rvc; lui a0, %hi(d); li a2, 0; lw a1, 0(a0); mv t0, a1",
        "addi t0, zero, %lo(d + 20)",
        "lla t1, d; lui t2, %hi(d); bne t1, t2, 1f; li t0, 20",
    ] {
        let end = "1: lui a1, %hi(d + 4); lw a0, %lo(d + 4)(a1); add a0, a0, t0; li a7, 93; ecall";
        let data = ".data; .balign 4096; d: .word 20, 22, 0, 0, 0, 0";
        case.assemble("a.o", &format!(".option norelax; .option norvc; .globl _start; _start: {alone}; {end}; {data}"));
        for route in [Route::Link, Route::Convert] {
            case.runs(route, "a.o");
            assert!(!is_in_place(&case), "{route:?}: {alone}");
        }
    }
}

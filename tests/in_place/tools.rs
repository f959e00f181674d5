//! The commands that read images and debug files know rewritten ones.

use crate::support::{Board, Case, Route};
use crate::{OUR_LAYOUT, is_in_place};

const SOURCE: &str = "int first = 40; volatile int zeroed[4000]; int *const pointers[] = {&first, &first, &first};
    int probe(void) { zeroed[3000] = 2; return *pointers[zeroed[3000]] + zeroed[3000]; }";

fn made(board: Board) -> Case {
    let case = Case::on(board);
    case.main("a.o", "-g", SOURCE);
    case.runs(Route::Link, "a.o");
    case
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn edit_moves_text_to_ram_and_back() {
    let case = made(Board::Riscv64);
    let original = case.read("out");
    for options in ["--ram", "--compress data", "--compress all"] {
        case.flatlink(&format!("edit out {options}")).ok();
        assert_eq!(is_in_place(&case), options == "--compress data");
        case.boots(case.board, "out", "");
        case.flatlink("edit out --xip --compress none").ok();
        assert!(case.read("out") == original);
    }
    case.flatlink("link a.o --ram -o out").ok();
    case.flatlink("edit out --xip").fails(1, &["not built for --xip"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn what_extract_gives_converts_to_the_same_image() {
    for board in [Board::Riscv32, Board::Riscv64] {
        let case = made(board);
        for edit in ["--xip", "--ram"] {
            case.flatlink(&format!("edit out {edit}")).ok();
            case.flatlink("extract out -o out.elf").ok();
            case.flatlink("convert out.elf -o again").ok();
            assert!(case.read("again") == case.read("out"), "{edit}");
        }
        // An image for RAM no longer tells which distances its code holds.
        case.flatlink("link a.o --ram -o out").ok();
        case.flatlink("extract out -o out.elf").ok();
        case.flatlink("convert out.elf --xip -o again").fails(1, &["extracted", "convert the ELF file"]);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn verify_sees_a_header_that_the_code_does_not_expect() {
    const LOWEST_OF_BSS_END: usize = 23;
    let case = made(Board::Riscv32);
    let mut image = case.read("out");
    image[LOWEST_OF_BSS_END] ^= 4;
    case.write("out", image);
    let run = case.flatlink("verify out");
    assert!(run.status == 1 && (run.stdout + &run.stderr).contains("riscv-data-size"));
}

/// Prints where `probe`, `first` and `zeroed` are, and where text and data start.
const REPORTS: &str = "static void show(void *p) {
        for (int bit = 28; bit >= 0; bit -= 4) sys_write(1, &\"0123456789abcdef\"[(unsigned long)p >> bit & 15], 1);
        put(\" \");
    }
    int first = 1, zeroed[4000]; int *const pointers[] = {&first, zeroed, &first};
    int probe(void) { show(probe); show(pointers[first + 1]); show(pointers[first]); return 42; }";

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn locate_and_gdb_find_what_the_running_program_has() {
    let case = Case::on(Board::Riscv64).in_place();
    case.main("a.o", "-g", REPORTS);
    for route in OUR_LAYOUT {
        case.make(route, "a.o").ok();
        if route == Route::Convert {
            case.flatlink("convert in.elf -o out --debug-file out.gdb").ok();
        }
        case.flatlink("edit out --ktrace").ok();
        let outcome = flatlink_rig::boot(case.board, &case.read("out"), &[]).unwrap();
        let base = |name: &str| outcome.log.split_once(name).unwrap().1.split_once('-').unwrap().0;
        let bases = format!("--text {} --data {}", base("TEXT="), base("DATA="));
        let shown = outcome.output.lines().last().unwrap();
        let found = case.flatlink(&format!("locate out.gdb {shown} {bases}")).ok();
        for name in ["probe+0x0", "first+0x0", "zeroed+0x0", "a.c:"] {
            assert!(found.stdout.contains(name) && found.stderr.is_empty(), "{route:?}: {found:?}");
        }
        // gdb has the addresses from the debug information, and moves them by the segments.
        let said = case.run("gdb-multiarch -batch -ex p/x(long)&zeroed-(long)&first out.gdb").ok().stdout;
        let addresses: Vec<i64> = shown.split_whitespace().map(|it| i64::from_str_radix(it, 16).unwrap()).collect();
        assert_eq!(said.trim(), format!("$1 = {:#x}", addresses[2] - addresses[1]));
        if route == Route::Convert {
            let doubt = case.flatlink(&format!("locate in.elf {:x} {bases}", addresses[0])).ok().stderr;
            assert!(doubt.contains("--debug-file"), "{doubt}");
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_wrapper_takes_xip_in_each_place_and_not_with_ram() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", SOURCE);
    for option in ["--xip", "-elf2flt=--xip"] {
        case.refuses(Route::Wrapper, &format!("a.o {option}"), &["in a.o", "-msingle-pic-base"]);
    }
    for other in ["-elf2flt=-r", "-N"] {
        case.make(Route::Wrapper, &format!("a.o --xip {other}")).fails(1, &["drop one of them"]);
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn a_refusal_names_every_object_and_archive_to_rebuild() {
    let case = Case::on(Board::Arm).in_place();
    case.assemble("part.o", "ldr r0, =v; bx lr; .data; v: .word 0");
    case.assemble("start.o", ".globl _start; _start: bx lr");
    let objects: Vec<String> = (0..14).map(|n| format!("part{n}.o")).collect();
    objects.iter().for_each(|name| case.write(name, case.read("part.o")));
    case.run("ar rc last.a part0.o part1.o").ok();
    let line = format!("start.o {} --whole-archive last.a", objects.join(" "));
    for route in [Route::Link, Route::Wrapper] {
        let names: Vec<&str> = objects.iter().map(String::as_str).chain(["2 in last.a"]).collect();
        case.refuses(route, &line, &names);
    }
}

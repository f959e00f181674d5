//! More alignment than Linux promises.

use crate::support::{ARM_XIP, Board, Case, Route};
use crate::{has_prologue, has_ram_flag, placements};

/// Variables in data and in bss, with pointers between them.
const VARIABLES: &str = "char before = 3, *to_before = &before;
    char stored[8] __attribute__((aligned(DATA))) = {4}, zeroed[8] __attribute__((aligned(BSS)));
    char *volatile to_stored = stored, *volatile to_zeroed = zeroed;
    int probe(void) {
        if ((long)to_stored % DATA || (long)to_zeroed % BSS || to_stored != stored || to_zeroed != zeroed) return 1;
        return *to_before == 3 && *to_stored == 4 && !*to_zeroed ? 42 : 2;
    }";

const CODE: &str = "__attribute__((aligned(512), noinline)) int round(void) { return 42; }
    int (*volatile pointer)(void) = round;
    int probe(void) { return ((long)pointer & 510) ? 1 : pointer(); }";

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn data_and_bss_up_to_a_page() {
    for (case, flags) in placements() {
        for (route, data, bss) in [(Route::Link, 4096, 64), (Route::Wrapper, 256, 1), (Route::Convert, 1, 2048)] {
            case.main("a.o", &format!("{flags} -DDATA={data} -DBSS={bss}"), VARIABLES);
            assert_eq!(case.runs(route, "a.o").stderr, "");
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_image_in_place_still_runs_with_the_ram_flag_or_compressed() {
    for (board, flags) in [(Board::Arm, ARM_XIP), (Board::Riscv64, "")] {
        let case = Case::on(board);
        case.main("a.o", &format!("{flags} -DDATA=1024 -DBSS=128"), VARIABLES);
        case.runs(Route::Link, "a.o");
        assert!(!has_ram_flag(&case));
        assert_eq!(case.flatlink("run out").status, 42);
        for edit in ["--ram", "--compress all"] {
            case.flatlink(&format!("edit out {edit}")).ok();
            case.boots(board, "out", "");
        }
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn one_that_was_made_for_ram_keeps_that_flag() {
    let case = Case::on(Board::Arm).in_ram();
    case.main("a.o", &format!("{ARM_XIP} -DDATA=4096 -DBSS=1"), VARIABLES);
    case.make(Route::Link, "a.o").ok();
    case.flatlink("edit out --xip").fails(1, &["over-aligned data", "keep the RAM flag"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn constants_that_leave_text_late_do_not_lose_their_alignment() {
    let case = Case::on(Board::M68k).in_place();
    case.main("a.o", "-msep-data", "extern char *const table[]; char one; int probe(void) { return *table[0] + one; }");
    case.assemble(
        "b.o",
        ".section .rodata\n.balign 64\n.globl table\n.type table,@object\n.size table,4\ntable: .long one",
    );
    case.write("script.ld", case.flatlink("script m68k --move-rodata").ok().stdout);
    case.refuses(Route::Convert, "a.o b.o", &["`table` must be aligned to 64", "without --move-rodata"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn aligned_code_goes_to_ram_unless_it_must_stay() {
    for (board, flags) in [(Board::Arm, ARM_XIP), (Board::M68k, "-msep-data"), (Board::Riscv32, "")] {
        let case = Case::on(board);
        case.main("a.o", flags, CODE);
        for route in [Route::Link, Route::Wrapper] {
            assert_eq!(case.runs(route, "a.o").stderr, "");
            assert!(has_ram_flag(&case));
        }
        case.runs(Route::Link, "a.o --xip").fails(0, &["`round`", "multiple of 512 in flash"]);
        assert!(!has_ram_flag(&case));
    }
}

/// The word after the mask is what the prologue expects. To change it is as if the kernel left another gap.
#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_program_that_is_loaded_elsewhere_stops_with_a_message() {
    for board in Board::ALL {
        let case = Case::on(board).in_ram();
        case.main("a.o", "-DDATA=256 -DBSS=1", VARIABLES);
        case.runs(Route::Link, "a.o");
        let mut file = case.read("out");
        let (mask, low_byte) = if board == Board::M68k { ([0, 0, 0, 255], 3) } else { ([255, 0, 0, 0], 0) };
        let checks = [&[0; 8][..], &mask].concat();
        let expected = file.windows(12).position(|bytes| bytes == checks).unwrap() + 12 + low_byte;
        file[expected] ^= 32;
        let outcome = flatlink_rig::boot(board, &file, &[]).unwrap();
        assert_eq!(outcome.status, 126);
        assert!(outcome.output.contains("not loaded at the alignment"), "{}", outcome.output);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn convert_says_where_data_must_be_linked_to_stay_behind_the_got() {
    let case = Case::on(Board::M68k).in_place();
    case.main("a.o", "-msep-data -DDATA=4096 -DBSS=1", VARIABLES);
    let said = case.refuses(Route::Convert, "a.o", &["`stored` must be aligned to 4096"]).stderr;
    let option = said.split([' ', ',']).find(|word| word.starts_with("-Tdata=")).unwrap();
    case.runs(Route::Convert, &format!("a.o {option}"));
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn less_alignment_is_accepted_only_when_asked() {
    let case = Case::on(Board::Arm);
    let source = "char large[8] __attribute__((aligned(8192))) = {42}, *volatile pointer = large;
        int probe(void) { return (long)pointer % ENOUGH ? 1 : *pointer; }";
    case.main("a.o", "-DENOUGH=32", source);
    for route in [Route::Link, Route::Wrapper] {
        case.refuses(route, "a.o", &["`large` must be aligned to 8192", "keeps only 4096", "--max-align 4096"]);
        case.runs(route, "a.o --max-align 32");
        assert!(!has_prologue(&case));
    }
    case.main("a.o", "-DENOUGH=4096", source);
    case.runs(Route::Link, "a.o --max-align 4096");
    case.make(Route::Link, "a.o --max-align 48").fails(2, &["power of two"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn the_wrappers_debug_file_has_the_addresses_of_the_image() {
    for case in [Case::on(Board::Arm).in_ram(), Case::on(Board::Riscv64).in_ram()] {
        case.main("a.o", "-DDATA=512 -DBSS=64", VARIABLES);
        case.make(Route::Wrapper, "a.o").ok();
        let debug_file = case.read("out.gdb");
        let elf = goblin::elf::Elf::parse(&debug_file).unwrap();
        let stored = elf.syms.iter().find(|symbol| elf.strtab.get_at(symbol.st_name) == Some("stored")).unwrap();
        assert_eq!(case.read("out")[64 + stored.st_value as usize], 4);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn one_high_part_serves_a_whole_aligned_variable() {
    // One of two variables that fill 4 KiB lies across a page, wherever they are put.
    let read = |name: &str| {
        format!(
            "lui a2,%hi({name}+2044); lw a2,%lo({name}+2044)(a2)
            lui a3,%hi({name}); lw a1,%lo({name})(a3); lw a3,%lo({name}+2044)(a3)
            add a0,a0,a1; add a0,a0,a2; add a0,a0,a3"
        )
    };
    let variable = |name: &str| format!(".globl {name}; {name}: .word 17; .space 2040; .word 2");
    let code = format!(".globl probe; probe: li a0,0; {}; {}; ret", read("x"), read("y"));
    for case in [Case::on(Board::Riscv32).in_ram(), Case::on(Board::Riscv32).in_place()] {
        case.main("a.o", "", "");
        case.assemble("b.o", &code);
        case.assemble("c.o", &format!(".data; .balign 2048; {}; {}; .space 8000", variable("x"), variable("y")));
        for route in [Route::Link, Route::Wrapper] {
            case.runs(route, "a.o b.o c.o");
            case.runs(route, "a.o b.o c.o --max-align 32");
        }
    }
}

//! The debug file, and `locate`.

use crate::support::{Board, FREESTANDING, Scratch, gcc};
use crate::{link, symbols};

#[test]
#[ignore = "needs cross compilers and gdb"]
fn gdb_maps_functions_to_lines() {
    let scratch = Scratch::new();
    scratch.write("first.c", "int dropped(int x) {\n for (volatile int i = 0; i < x; i++) x ^= i * 77;\n return x; }\nint kept(int x) {\n return x; }");
    scratch.write("commands", "info line probe\ninfo line kept\ninfo line *&pick\nprint counter\nprint words[2]\n");
    let clang = "clang-19 --target=riscv64-linux-gnu -mcmodel=medany";
    let compressed = [
        (gcc(Board::Arm), "-gz=zlib"),
        (gcc(Board::Riscv64), "-gz=zlib-gnu"),
        (clang, "-gz=zstd"),
        (clang, "-gdwarf-4"),
    ];
    for (compiler, flags) in Board::ALL.map(|board| (gcc(board), "")).into_iter().chain(compressed) {
        scratch
            .run(&format!("{compiler} {FREESTANDING} -g {flags} -ffunction-sections -c first.c fixtures/src/probe.c"))
            .ok();
        let sections = scratch.run("readelf -t probe.o").ok().stdout;
        assert_eq!(
            sections.contains("COMPRESSED") || sections.contains(".zdebug"),
            flags.starts_with("-gz"),
            "{flags}"
        );
        scratch.flatlink("link first.o probe.o -o a --gc-sections -u kept").ok();
        let said = scratch.run("gdb-multiarch -batch -x commands a.gdb").ok();
        let lines: Vec<&str> = said.stdout.lines().collect();
        let at = symbols(&scratch);
        for (line, (number, file, name)) in
            lines.iter().zip([(31, "probe.c", "probe"), (4, "first.c", "kept"), (18, "probe.c", "pick")])
        {
            let ending = format!("{file}\" starts at address {:#x} <{name}>", at[name] & !1);
            assert!(
                line.starts_with(&format!("Line {number} ")) && line.contains(&ending),
                "{compiler} {flags}: {said:?}"
            );
        }
        assert!(
            lines[3].ends_with("= 7") && lines[4].ends_with("\"ok\\n\"") && said.stderr.is_empty(),
            "{compiler} {flags}: {said:?}"
        );
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn locate_turns_a_crash_into_a_line() {
    let source = "int table[4] = {1};\nstatic inline __attribute__((always_inline)) void crash(void) {\n__builtin_trap();\n}\nint probe(void) {\ntable[1] = 2;\ncrash();\n}";
    let (scratch, run) = link("-g", &[("a.c", source)], "--ktrace");
    run.ok();
    let log = flatlink_rig::boot(Board::Arm, &scratch.read("a"), &[]).unwrap().log;
    let after =
        |key: &str| u64::from_str_radix(&log.split_once(key).unwrap_or_else(|| panic!("{log}")).1[..8], 16).unwrap();
    let (pc, text, data) = (after("pc : [<"), after("TEXT="), after("DATA="));
    let variable = data + 6;
    let found =
        scratch.flatlink(&format!("locate a.gdb {pc:x} {variable:#x} --text {text:x} --data {data:#x}")).ok().stdout;
    let lines: Vec<&str> = found.lines().collect();
    assert!(lines[0].contains(": probe+0x") && lines[3].contains(": table+0x6"), "{found}");
    assert!(lines[1].starts_with("  in crash at ") && lines[1].ends_with("a.c:4"), "{found}");
    assert!(lines[2].starts_with("  inlined in probe at ") && lines[2].ends_with("a.c:8"), "{found}");
    scratch.flatlink(&format!("locate a.gdb 10 --text {text:x}")).fails(1, &["neither"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn the_debug_file_follows_data_that_added_code_moves() {
    let (scratch, run) =
        link("-g -mslow-flash-data", &[("a.c", "volatile int value = 42; int probe(void) { return value; }")], "");
    run.ok();
    let data = symbols(&scratch)["value"];
    assert!(64 + data >= scratch.inspect("a")["data_start"].as_u64().unwrap());
    assert_eq!(scratch.read("a")[64 + data as usize..][..4], 42u32.to_le_bytes());
    scratch.write("commands", "print &value\nprint value\n");
    let said = scratch.run("gdb-multiarch -batch -x commands a.gdb").ok().stdout;
    assert!(said.contains(&format!("{data:#x} <value>")) && said.ends_with("= 42\n"), "{said}");
    // gdb tells text from data by their segments.
    assert_eq!(goblin::elf::Elf::parse(&scratch.read("a.gdb")).unwrap().program_headers.len(), 2);
}

#[test]
fn the_debug_file_can_be_left_out() {
    let scratch = Scratch::new();
    scratch.flatlink("link fixtures/probe-arm.o -o a --no-debug-file").ok();
    scratch.flatlink("link fixtures/probe-arm.o -o b").ok();
    assert_eq!(scratch.names(), ["a", "b", "b.gdb"]);
    assert_eq!(scratch.read("a"), scratch.read("b"));
}

#[test]
#[ignore = "needs cross compilers"]
fn locate_counts_from_the_start_of_data_though_padding_comes_first() {
    for words in [1, 2, 8] {
        let sources = [
            ("a.c", "volatile int v = 42; int probe(void) { return v; }"),
            ("pad.s", &format!(".space {}", 4 * words)),
        ];
        let (scratch, run) = link("-mpure-code", &sources, "");
        run.ok();
        let offset = 64 + symbols(&scratch)["v"] - scratch.inspect("a")["data_start"].as_u64().unwrap();
        let found =
            scratch.flatlink(&format!("locate a.gdb {:x} --text 1000 --data 8000", 0x8000 + offset)).ok().stdout;
        assert!(found.contains(": v+0x0 "), "{found}");
    }
}

#[test]
#[ignore = "needs gcc"]
fn only_on_arm_does_an_odd_address_say_thumb() {
    let scratch = Scratch::new();
    let source = ".globl _start; _start: ret; .type odd,@function; odd: ret; .size odd,1";
    crate::compile(&scratch, "gcc -Wa,--noexecstack", &[("a.s", source)]);
    scratch.flatlink("link -f macho a.o -o a").ok();
    let odd = symbols(&scratch)["_start"] + 1;
    assert!(odd % 2 == 1 && scratch.flatlink(&format!("locate a.gdb {odd:x}")).ok().stdout.contains(": odd+0x0 "));
}

#[test]
#[ignore = "needs cross compilers and gdb"]
fn each_file_has_its_own_macros_and_those_of_a_shared_header() {
    let scratch = Scratch::new();
    scratch.write("shared.h", "#define SHARED 3\n");
    scratch.write("a.c", "#define OWN 1\n#include \"shared.h\"\nint b(void);\nint _start(void) { return b(); }\n");
    scratch.write("b.c", "#define OWN 2\n#include \"shared.h\"\nint b(void) { return OWN; }\n");
    scratch.write("commands", "list b\nmacro expand OWN + SHARED\nlist _start\nmacro expand OWN + SHARED\n");
    for board in [Board::Arm, Board::Riscv64] {
        scratch.run(&format!("{} -O2 -g3 -c a.c b.c", gcc(board))).ok();
        scratch.flatlink("link a.o b.o -o out").ok();
        let said = scratch.run("gdb-multiarch -batch -x commands out.gdb").ok().stdout;
        let expansions: Vec<_> = said.lines().filter_map(|line| line.strip_prefix("expands to: ")).collect();
        assert_eq!(expansions, ["2 + 3", "1 + 3"], "{said}");
    }
}

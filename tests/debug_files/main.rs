//! In every format, the debug file and the map give the addresses that the image has.
//!
//! Each program is one whose data lowering moves, where the format has such a case. `extract` says what the image holds.

#[path = "../support/mod.rs"]
mod support;

use goblin::elf::{Elf, SectionHeader};
use support::{Board, Case, FREESTANDING, Scratch, gcc};

const MARK: &[u8] = b"\x11\x22\x33\x44 the mark";
const SOURCE: &str = r#"char mark[] = "\x11\x22\x33\x44 the mark"; int _start(void) { return mark[1]; }"#;

fn address_of(file: &[u8], name: &str) -> u64 {
    let elf = Elf::parse(file).unwrap();
    elf.syms.iter().find(|symbol| elf.strtab.get_at(symbol.st_name) == Some(name)).unwrap().st_value
}

/// The bytes from an address to the end of its section, in code or in data. FAE has each address in both, and
/// `extract` sets the top bit of those in data.
fn bytes_at(file: &[u8], address: u64, is_code: bool) -> &[u8] {
    let elf = Elf::parse(file).unwrap();
    let mut sections =
        elf.section_headers.iter().filter(|section| section.is_alloc() && section.is_executable() == is_code);
    let offset = |section: &SectionHeader| address.wrapping_sub(section.sh_addr) & 0x7fff_ffff;
    let section = sections.find(|section| offset(section) < section.sh_size).unwrap();
    &file[section.file_range().unwrap()][offset(section) as usize..]
}

/// Holds `debug_file` against the image `out`, and returns the address of the mark.
#[track_caller]
fn check(scratch: &Scratch, debug_file: &str) -> u64 {
    scratch.flatlink("extract out -o out.elf").ok();
    let (debug, image) = (scratch.read(debug_file), scratch.read("out.elf"));
    let (mark, start) = (address_of(&debug, "mark"), address_of(&debug, "_start") & !1);
    assert!(bytes_at(&image, mark, false).starts_with(MARK));
    assert!(bytes_at(&debug, mark, false).starts_with(MARK));
    assert_eq!(bytes_at(&image, start, true)[0], bytes_at(&debug, start, true)[0]);
    let elf = Elf::parse(&debug).unwrap();
    let id = elf.iter_note_sections(&debug, Some(".note.gnu.build-id")).unwrap().next().unwrap().unwrap();
    assert_eq!(id.desc, xxhash_rust::xxh3::xxh3_128(&scratch.read("out")).to_be_bytes());
    mark
}

#[track_caller]
fn check_dwarf(scratch: &Scratch, debug_file: &str, mark: u64) {
    let dump = scratch.run(&format!("llvm-dwarfdump-19 --name=mark {debug_file}")).ok().stdout;
    assert!(dump.contains(&format!("(DW_OP_addr {mark:#x})")), "{mark:#x} in {dump}");
}

#[track_caller]
fn check_link(scratch: &Scratch, arguments: &str) -> u64 {
    let printed = scratch.flatlink(&format!("link a.o {arguments} -o out -Map map -M")).ok().stdout;
    let mark = check(scratch, "out.gdb");
    assert_eq!(printed.as_bytes(), scratch.read("map"));
    let row = printed.lines().find(|line| line.ends_with(" mark")).unwrap();
    assert_eq!(row.split_whitespace().nth(1), Some(&*format!("{mark:#x}")), "{arguments}");
    mark
}

/// Compiles the program with `more` after it, and checks both routes.
#[track_caller]
fn check_format(compiler: &str, more: &str, options: &str, manifest: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("a.c", format!("{SOURCE}\n{more}\n"));
    scratch.write("m.toml", manifest);
    let options = format!("{options} --manifest m.toml");
    scratch.run(&format!("{compiler} -g -fno-asynchronous-unwind-tables -c a.c")).ok();
    let mark = check_link(&scratch, &options);
    check_dwarf(&scratch, "out.gdb", mark);

    let undefined = "-Wl,--unresolved-symbols=ignore-all";
    scratch.run(&format!("{compiler} {FREESTANDING} a.o -Wl,-q {undefined} -o a.elf")).ok();
    scratch.flatlink(&format!("convert a.elf {options} -o out --debug-file debug")).ok();
    let mark = check(&scratch, "debug");
    assert_ne!(mark, address_of(&scratch.read("a.elf"), "mark"), "the test needs data that moves");
    check_dwarf(&scratch, "debug", mark);
    scratch
}

#[test]
#[ignore = "needs cross compilers and LLVM"]
fn bflt_with_a_start_up_routine() {
    let scratch = check_format(&format!("{} -O1 -mslow-flash-data", gcc(Board::Arm)), "", "", "");
    assert!(String::from_utf8(scratch.read("map")).unwrap().contains("(linker) .flatlink.startup"));
    for name in ["out.gdb", "debug"] {
        let file = scratch.read(name);
        let elf = Elf::parse(&file).unwrap();
        let added = elf.section_headers.iter().find(|section| &elf.shdr_strtab[section.sh_name] == ".flatlink.startup");
        assert_eq!(added.unwrap().sh_addr | 1, elf.entry);
        // gdb takes the first segment for text and the second for data.
        let segments: Vec<bool> = elf.program_headers.iter().map(|segment| segment.is_executable()).collect();
        assert_eq!(segments, [true, false]);
    }
}

#[test]
#[ignore = "needs cross compilers and LLVM"]
fn bflt_with_detours() {
    check_format(&format!("{} -O1 -fno-pie -mno-relax", gcc(Board::Riscv32)), "", "", "");
}

#[test]
#[ignore = "needs gcc and LLVM"]
fn lm04_with_thunks() {
    let more = "void Far_f(void); void (*pointer)(void) = Far_f;";
    let manifest = "[lm04]\nstart = '_start'\n[[lm04.import]]\nsymbol = 'Far_f'\ninterface = 'Far'\nimplementation = 'A'\nnumber = 0";
    check_format("gcc -m32 -O1 -fno-pie", more, "-f lm04", manifest);
}

#[test]
#[ignore = "needs gcc and LLVM"]
fn macho_with_two_pages_of_headers() {
    let more: String = (0..50).map(|n| format!("__attribute__((section(\"s{n}\"))) int v{n} = 1;")).collect();
    check_format("gcc -O1 -fno-pie", &more, "-f macho", "");
}

#[test]
#[ignore = "needs gcc and LLVM"]
fn pe_bcos_and_aout() {
    check_format("gcc -O1 -fPIE", "", "-f pe", "");
    check_format("gcc -m32 -O1 -fno-pie", "", "-f bcos", "[bcos]\nname = 'a'");
    check_format("gcc -m32 -O1 -fno-pie", "", "-f aout", "");
}

#[test]
#[ignore = "needs cross compilers"]
fn fae_with_a_jump_to_its_entry_point() {
    let case = Case::on(Board::M68k);
    case.write("flex.inc", case.flatlink("flex-macros").ok().stdout);
    let data = "section .data\n.byte 1\n.globl mark\nmark: .ascii \"\\021\\042\\063\\104 the mark\"\n.size mark,.-mark";
    case.write("a.s", format!(".include \"flex.inc\"\nmov eax, 3\n.globl _start\n_start: mov eax, 0\n{data}\n"));
    case.run("m68k-linux-gnu-as a.s -o a.o").ok();
    check_link(&case, "-f fae");
}

#[test]
#[ignore = "needs cross compilers"]
fn debug_information_that_cannot_follow_its_data_is_left_out_with_a_warning() {
    let case = Case::on(Board::Arm);
    case.c("a.o", "-g -mslow-flash-data", SOURCE);
    case.run("arm-none-eabi-ld -q -T script.ld a.o -o a.elf").ok();
    case.run("arm-none-eabi-objcopy --remove-relocations=.debug* a.elf").ok();
    assert!(case.flatlink("convert a.elf -o out --debug-file debug").ok().stderr.contains("only symbols"));
    check(&case, "debug");
    case.flatlink("convert a.elf -o out --debug-file a.elf").fails(2, &["would replace the input"]);
}

#[test]
#[ignore = "needs cross compilers, clang and lld"]
fn debug_information_without_relocations_moves_as_it_would_with_them() {
    let case = Case::on(Board::Riscv32);
    let clang = "clang-19 --target=riscv32 -march=rv32imac";
    for compiler in [gcc(Board::Riscv32), &format!("{} -fno-dwarf2-cfi-asm", gcc(Board::Riscv32))] {
        for flags in ["-gdwarf-4", "-gdwarf-5", "-gdwarf-4 -ffunction-sections", "-gdwarf-5 -ffunction-sections"] {
            case.run(&format!("{compiler} -O2 -fno-pie -ffreestanding -fno-stack-protector -fno-asynchronous-unwind-tables {flags} -c fixtures/src/probe.c -o a.o")).ok();
            case.run("riscv64-linux-gnu-ld -melf32lriscv -q -T script.ld a.o -o a.elf").ok();
            case.flatlink("convert a.elf -o out --debug-file with").ok();
            case.run("riscv64-linux-gnu-objcopy --remove-relocations=.debug* a.elf").ok();
            assert_eq!(case.flatlink("convert a.elf -o out --debug-file without").ok().stderr, "");
            let dump = |file: &str| {
                let text = case.run(&format!("llvm-dwarfdump-19 --all {file}")).stdout;
                text.split_once(".debug_abbrev").unwrap().1.to_owned()
            };
            assert!(dump("with") == dump("without"), "{compiler} {flags}");
            assert!(dump("with") != dump("a.elf"));
        }
    }
    case.write("a.c", SOURCE);
    case.run(&format!("{clang} -gdwarf-4 -O1 -c a.c")).ok();
    case.run("ld.lld-19 -q -T script.ld a.o -o a.elf").ok();
    assert_eq!(case.flatlink("convert a.elf -o out --debug-file debug").ok().stderr, "");
    check_dwarf(&case, "debug", check(&case, "debug"));
}

#[test]
#[ignore = "needs cross compilers and gdb"]
fn the_lines_of_a_dropped_function_are_not_in_the_program() {
    let case = Case::on(Board::Arm);
    let source = "volatile int v; void dropped(void) {\nv = 1;\nv = 2;\nv = 3;\n}\nvoid _start(void) { for (;;) v += v * 3 + 1; }";
    case.c("a.o", "-g -ffunction-sections", source);
    case.flatlink("link a.o --gc-sections -o out").ok();
    case.write("commands", "info line a.c:3\n");
    let answer = case.run("gdb-multiarch -nx -batch out.gdb -x commands").stdout;
    assert!(answer.contains("address 0xf0000"), "{answer}");
}

#[test]
#[ignore = "needs cross compilers"]
fn locate_doubts_a_file_whose_sections_convert_would_move() {
    let case = Case::on(Board::M68k);
    case.c("a.o", "", SOURCE);
    for (route, is_doubted) in [(support::Route::Convert, false), (support::Route::DefaultScript, true)] {
        case.make(route, "a.o").ok();
        let address = address_of(&case.read("in.elf"), "_start") & 0xfff;
        let run = case.flatlink(&format!("locate in.elf {:x} --text 20000000", 0x2000_0000 + address));
        assert_eq!(run.stderr.contains("may have moved its sections"), is_doubted);
    }
}

#[test]
fn a_debug_file_goes_through_a_pipe_whole() {
    let scratch = Scratch::new();
    scratch.flatlink("convert fixtures/probe-arm.elf -o out --debug-file plain.gdb").ok();
    let mut command = scratch.command(support::FLATLINK);
    let piped = command.args("convert fixtures/probe-arm.elf -o out --debug-file /dev/stdout".split(' ')).output();
    assert!(piped.unwrap().stdout == scratch.read("plain.gdb"));
}

#[test]
#[ignore = "needs cross compilers"]
fn large_and_small_parts_of_debug_information_lie_end_to_end() {
    let case = Case::on(Board::Riscv64);
    let sizes = [3, 200_000, 50_000, 50_000, 50_000, 1];
    for (n, size) in sizes.iter().enumerate() {
        // The call is shortened to 4 bytes, so the two labels come closer.
        let code = format!(".globl f{n}\nf{n}: call f0\n.Lafter: ret");
        let info =
            format!(".section .debug_info\n.fill {size},1,{n}\n.8byte .Lafter\n.2byte .Lafter-f{n}\n.4byte .Ltext");
        case.assemble(&format!("{n}.o"), &format!("{code}\n{info}\n.section .debug_str\n.Ltext: .fill {size},1,{n}"));
    }
    case.flatlink("link 0.o 1.o 2.o 3.o 4.o 5.o -e f0 --stack 4K -o out").ok();
    let (file, mut info, mut strings) = (case.read("out.gdb"), Vec::new(), Vec::new());
    for (n, &size) in sizes.iter().enumerate() {
        info.extend(vec![n as u8; size]);
        info.extend((address_of(&file, &format!("f{n}")) + 4).to_le_bytes());
        info.extend(4u16.to_le_bytes());
        info.extend((strings.len() as u32).to_le_bytes());
        strings.extend(vec![n as u8; size]);
    }
    let elf = Elf::parse(&file).unwrap();
    for (name, expected) in [(".debug_info", info), (".debug_str", strings)] {
        let section = elf.section_headers.iter().find(|it| elf.shdr_strtab.get_at(it.sh_name) == Some(name)).unwrap();
        assert!(file[section.file_range().unwrap()] == expected, "{name}");
    }
}

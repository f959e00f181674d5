//! How `link` reads ld's options.

use crate::support::{Board, Case, Route, Scratch};
use crate::{link, link_with};

#[test]
fn what_compilers_pass_unasked_is_silent() {
    let options = "-plugin x.so -plugin-opt=-fresolution=x --sysroot=/ --build-id --eh-frame-hdr -Bstatic -X -EL \
        --hash-style=gnu --as-needed -m armelf_linux_eabi -pie -z relro -z now -znoexecstack -z text -O1 --strip-debug \
        -dynamic-linker /lib/ld.so --push-state --no-as-needed --pop-state --start-group --end-group --warn-common \
        --verbose --sort-common --sort-section alignment --gc-sections -z max-page-size=4096 -s -G 8 --fatal-warnings";
    assert_eq!(link(&Scratch::new(), options).ok().stderr, "");
}

#[test]
fn what_is_asked_for_and_not_done_is_warned_of() {
    for option in
        ["--fix-cortex-a8", "-z unheard-of", "-z stack-size", "-m unheard", "--pop-state", "--stats", "--sort-common=x"]
    {
        link(&Scratch::new(), option).fails(0, &[&format!("warning: `{option}` is ignored")]);
    }
    link_with(&Scratch::new(), ("GNUTARGET", "binary"), "").fails(0, &["`GNUTARGET=binary` is ignored"]);
}

#[test]
fn a_switch_takes_no_value() {
    link(&Scratch::new(), "--as-needed=no").fails(0, &["warning", "--as-needed takes no value"]);
    link(&Scratch::new(), "--gc-sections=no").fails(2, &["--gc-sections takes no value"]);
}

#[test]
fn an_unknown_option_gets_our_own_message() {
    for option in ["--no-such-thing", "-export-all", "-undefined-glob=x", "-pthread", "-fno-lto", "--no"] {
        let run = link(&Scratch::new(), option).fails(2, &[&format!("has no option `{option}`")]);
        assert!(!run.stderr.contains("tip"), "{}", run.stderr);
    }
    link(&Scratch::new(), "--gc-sectoins").fails(2, &["did you mean `--gc-sections`?"]);
}

#[test]
fn each_spelling_names_the_entry_point() {
    for option in ["-e begin", "-ebegin", "-e=begin", "--entry begin", "-entry=begin", "--ent=begin", "-entr begin"] {
        link(&Scratch::new(), option).fails(1, &["entry point `begin`"]);
    }
}

#[test]
fn a_search_folder_may_be_in_the_sysroot() {
    for option in ["-L=/", "-L =/", "-L$SYSROOT/", "--library-path==/"] {
        Scratch::new().flatlink(&format!("link {option} -l:probe-arm.o --sysroot=fixtures")).ok();
    }
}

#[test]
fn defsym_reads_numbers_as_a_script_does() {
    for (text, value) in [("4K", 4096), ("0x2m", 2 << 20), ("010", 8), ("1K-1", 1023), ("-1", 0xffff_ffff)] {
        let scratch = Scratch::new();
        link(&scratch, &format!("--defsym size={text}")).ok();
        let file = scratch.read("out.gdb");
        let elf = goblin::elf::Elf::parse(&file).unwrap();
        let symbol = elf.syms.iter().find(|symbol| elf.strtab.get_at(symbol.st_name) == Some("size"));
        assert_eq!(symbol.unwrap().st_value, value, "{text}");
    }
    for text in ["", "1+2+3", "09", "4KK", "a+b"] {
        link(&Scratch::new(), &format!("--defsym size={text}")).fails(2, &["--defsym cannot be"]);
    }
}

#[test]
fn the_last_of_relax_and_no_relax_counts() {
    let image = |options: &str| {
        let scratch = Scratch::new();
        scratch.flatlink(&format!("link fixtures/probe-riscv64.o -o out {options}")).ok();
        scratch.read("out")
    };
    assert!(image("--no-relax --relax") == image("") && image("--relax --no-relax") != image(""));
}

#[test]
#[ignore = "needs cross compilers and Linux"]
fn pop_state_ends_whole_archive() {
    let case = Case::on(Board::Arm);
    let main = "volatile int value;
        extern void (*__init_array_start[])(void), (*__init_array_end[])(void);
        int probe(void) {
            for (void (**f)(void) = __init_array_start; f != __init_array_end; f++) (*f)();
            return value;
        }";
    case.main("a.o", "", main);
    for n in [42, 1] {
        let adds =
            format!("extern volatile int value; __attribute__((constructor)) static void f(void) {{ value += {n}; }}");
        case.c("member.o", "", &adds);
        case.run(&format!("ar rc lib{n}.a member.o")).ok();
    }
    case.runs(Route::Link, "a.o --push-state --whole-archive lib42.a --pop-state lib1.a");
}

#[test]
#[ignore = "needs cross compilers"]
fn the_printed_map_is_the_written_one_after_code_is_added() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "-mslow-flash-data", "volatile int value = 42; int probe(void) { return value; }");
    let printed = case.make(Route::Link, "a.o -M -Map map").ok().stdout;
    assert_eq!(printed.as_bytes(), case.read("map"));
    assert_eq!(printed, case.make(Route::Link, "a.o -Map=-").ok().stdout);
    case.make(Route::Link, "a.o -Map .").ok();
    assert_eq!(printed.as_bytes(), case.read("out.map"));
}

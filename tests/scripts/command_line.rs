//! Each command of a script takes effect when it does in GNU ld.

use std::collections::BTreeMap;

use crate::support::{Board, Case};
use crate::symbols;

const LAYOUT: &str = "SECTIONS { . = 0x1000; .text : { *(.text) } .data : { *(.data) } .bss : { *(.bss) } }";

/// `main.o` needs `f`. `one.o` and `two.o` each define it weakly, and are also in archives and in folders of their
/// names. Every label starts with `at_`, but for `_start`.
fn inputs() -> Case {
    let case = Case::on(Board::Arm).in_ram();
    let code = ".global _start, at_code, at_main, at_bss\n_start: nop\nat_code: nop";
    case.assemble("main.o", &format!("{code}\n.data\nat_main: .word f\n.bss\nat_bss: .word 0"));
    for name in ["one", "two"] {
        case.assemble(&format!("{name}.o"), &format!(".data\n.weak f\n.global at_{name}\nat_{name}: f: .word 1"));
        case.run(&format!("arm-none-eabi-ar rcs {name}.a {name}.o")).ok();
        case.run(&format!("mkdir {name}")).ok();
        case.write(&format!("{name}/libf.a"), case.read(&format!("{name}.a")));
    }
    case
}

/// The labels in order, and the label or the number that `f`, `x` and the entry point each stand for.
fn outcome(case: &Case, file: &str) -> Vec<String> {
    let symbols = symbols(case, file);
    let labels = symbols.iter().filter(|(name, _)| name.starts_with("at_") || *name == "_start");
    let labels: BTreeMap<u64, &String> = labels.map(|(name, &value)| (value, name)).collect();
    let mut outcome: Vec<String> = labels.values().map(|name| name.to_string()).collect();
    let entry = goblin::elf::Elf::parse(&case.read(file)).unwrap().entry;
    for value in [symbols.get("f"), symbols.get("x"), Some(&entry)] {
        outcome.push(format!("{:?}", value.map(|value| labels.get(value).ok_or(value))));
    }
    outcome
}

/// Each is a script and the arguments. `@` stands for the layout, which `layout.ld` has too.
#[track_caller]
fn agree(case: &Case, links: &[(&str, &str)]) {
    let layout = format!("ENTRY(_start) {LAYOUT}");
    case.write("layout.ld", &layout);
    for (script, arguments) in links {
        case.write("s.ld", script.replace('@', &layout));
        case.run(&format!("arm-none-eabi-ld {arguments} -o gnu.elf")).ok();
        case.flatlink(&format!("link {arguments} -o out")).ok();
        assert_eq!(outcome(case, "out.gdb"), outcome(case, "gnu.elf"), "{script} with {arguments}");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn files_are_found_and_linked_in_the_same_order() {
    let case = inputs();
    case.write("one/beside.ld", "GROUP(libf.a)");
    case.write("one/layout.ld", "GROUP(libf.a) INCLUDE layout.ld");
    let named = "ENTRY(_start) SECTIONS { .text : { two.o(.text) *(.text) } .data : { *(.data) } }";
    agree(
        &case,
        &[
            ("@ SEARCH_DIR(one)", "-T s.ld main.o -Ltwo -lf"),
            ("@ SEARCH_DIR(one)", "main.o -lf -T s.ld -Ltwo"),
            ("@ SEARCH_DIR(one)", "-Ltwo -T s.ld main.o -lf"),
            ("@ SEARCH_DIR(one)", "-dT s.ld main.o -Ltwo -lf"),
            ("@ SEARCH_DIR(one)", "-nostdlib -T s.ld main.o -Ltwo -lf"),
            ("SEARCH_DIR(one)", "s.ld main.o -Ltwo -lf"),
            ("INPUT(-lf) SEARCH_DIR(one)", "main.o s.ld"),
            ("", "main.o -Ltwo -T one/layout.ld"),
            ("", "main.o -Ltwo one/beside.ld"),
            (named, "-T s.ld main.o one.o two.o"),
            (named, "main.o one.o -T s.ld two.o"),
        ],
    );
}

#[test]
#[ignore = "needs cross compilers"]
fn the_same_members_are_taken_and_the_same_definitions_win() {
    let case = inputs();
    case.assemble("versioned.o", ".data\n.global at_new\nat_new: .word 1\n.symver at_new, f@@V2");
    case.write("inner.ld", "x = 2;");
    agree(
        &case,
        &[
            ("@ PROVIDE(f = at_main);", "-u f -T s.ld main.o one.a"),
            ("@ PROVIDE(f = at_main); x = f;", "-T s.ld main.o one.a"),
            ("@ PROVIDE(f = at_main);", "main.o -T s.ld one.o"),
            ("@ PROVIDE(f = at_main);", "main.o versioned.o -T s.ld"),
            ("@ f = ADDR(.data);", "main.o -T s.ld one.a"),
            ("@ ASSERT(at_one, \"\") PROVIDE(at_one = at_two);", "-T s.ld one.a main.o two.o"),
            ("@ flag = 0; x = flag ? at_one : 1;", "-T s.ld main.o two.o one.a"),
            ("EXTERN(f)", "one.a s.ld main.o two.a"),
            ("EXTERN(at_one)", "main.o two.o one.a s.ld"),
            ("GROUP(one.a) EXTERN(at_one)", "main.o two.o s.ld"),
            ("PROVIDE(f = 1);", "--start-group s.ld one.a main.o --end-group"),
            ("x = 1;", "s.ld --start-group one.a main.o --end-group --defsym f=1"),
            ("@ x = 1; INPUT(inner.ld)", "main.o one.o -T s.ld"),
            ("@ x = DEFINED(given) ? given : 1;", "main.o one.o -T s.ld --defsym given=2"),
            ("@ x = DEFINED(given) ? given : 1;", "main.o one.o --defsym given=2 -T s.ld"),
            ("@ x = DEFINED(given) ? given : 1;", "main.o one.o -dT s.ld --defsym given=2"),
            ("@ x = DEFINED(x) ? x : 1;", "main.o one.o -T s.ld --defsym x=2"),
        ],
    );
}

#[test]
#[ignore = "needs cross compilers"]
fn the_entry_point_is_the_same_or_the_link_is_refused() {
    let case = inputs();
    agree(
        &case,
        &[
            ("ENTRY(at_code)", "s.ld main.o one.o -T layout.ld"),
            ("ENTRY(at_code)", "main.o one.o -dT layout.ld s.ld"),
            ("ENTRY(at_code) SECTIONS { .a : { LONG(1) } } INSERT AFTER .data", "main.o one.o -T s.ld"),
            (LAYOUT, "main.o one.o -T s.ld"),
        ],
    );
    case.assemble("first.o", "nop");
    let link = "link first.o main.o one.o -T s.ld -o out";
    case.flatlink(link).fails(1, &["has no ENTRY", "first byte of .text", "help: add ENTRY(_start)"]);
    agree(&case, &[("@", "first.o main.o one.o -T s.ld")]);
}

#[test]
#[ignore = "needs cross compilers"]
fn inserts_go_to_the_same_places() {
    let case = inputs();
    let insert = |name, place| format!("SECTIONS {{ .{name} : {{ at_{name} = .; LONG(1) }} }} INSERT {place};");
    for places in [["AFTER .data"; 2], ["BEFORE .data"; 2], ["BEFORE .bss", "AFTER .data"]] {
        let script = insert("a", places[0]) + &insert("b", places[1]);
        agree(&case, &[(&script, "main.o one.o -T s.ld"), (&script, "main.o one.o -T s.ld -T layout.ld")]);
    }
    agree(&case, &[(&format!("x = _edata; {}", insert("a", "BEFORE .bss")), "main.o one.o -T s.ld")]);
}

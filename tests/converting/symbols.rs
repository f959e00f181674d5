//! Symbols that are numbers, and those that only look so.

use crate::support::{Board, Case, Route};

const SECOND: &str = "int table[] = {1, 42}; extern int second; int probe(void) { return second; }";

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_sum_that_gnu_ld_makes_absolute_is_warned_of() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", SECOND);
    let line = "a.o --defsym second=table+4";
    let warning = case.make(Route::Convert, line).ok().stderr;
    assert!(warning.contains("warning: `second`") && warning.contains("inside an output section"), "{warning}");
    assert_eq!(case.runs(Route::Lld, line).stderr, "");
    case.write("script.ld", [b"LD_FEATURE(\"SANE_EXPR\")\n".to_vec(), case.read("script.ld")].concat());
    assert_eq!(case.runs(Route::Convert, line).stderr, "");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_wrapper_tells_a_sum_from_a_number() {
    let case = Case::on(Board::Arm);
    case.main(
        "a.o",
        "",
        "int table[] = {1, 2}; extern int second, forty; int probe(void) { return second + (int)&forty; }",
    );
    let run = case.runs(Route::Wrapper, "a.o --defsym second=table+4 --defsym forty=40");
    assert!(!run.stderr.contains("will stay"), "{}", run.stderr);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn numbers_keep_their_values() {
    let case = Case::on(Board::Arm);
    case.main(
        "a.o",
        "",
        "extern char buffer_size[], uart[]; int probe(void) { return (int)buffer_size + (int)uart - 0x40004000; }",
    );
    for route in [Route::Convert, Route::Wrapper] {
        let run = case.runs(route, "a.o --defsym buffer_size=42 --defsym uart=0x40004000");
        assert!(!run.stderr.contains("will stay"), "{}", run.stderr);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_label_in_a_section_without_an_address_is_a_number() {
    let case = Case::on(Board::Arm);
    case.assemble("b.o", ".globl message\n.section .messages, \"\"\n.space 42\nmessage: .byte 0");
    case.main("a.o", "", "extern char message[]; int probe(void) { return (int)message == 42 ? 42 : 1; }");
    case.runs(Route::Convert, "a.o b.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_undefined_weak_symbol_is_null_in_a_static_pie() {
    let case = Case::on(Board::M68k);
    case.main("a.o", "-fPIC", "extern int w __attribute__((weak)); int probe(void) { return &w ? 1 : 42; }");
    case.run("m68k-linux-gnu-ld -pie --no-dynamic-linker a.o -o in.elf").ok();
    case.flatlink("convert in.elf -o out").ok();
    case.boots(Board::M68k, "out", "");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_wrapper_moves_a_sum_whose_symbol_is_defined_outside_a_section() {
    for board in [Board::Arm, Board::Riscv32] {
        let case = Case::on(board);
        let source = "extern char _end[], top[] __attribute__((visibility(\"hidden\"))), over[]; char *volatile p[] = {_end, top, over};
            int probe(void) { return p[1] - p[0] == 0x2000 && p[2] - p[0] == 0x2004 ? 42 : 1; }";
        case.main("a.o", "", source);
        let run = case.runs(Route::Wrapper, "a.o --no-relax --defsym top=_end+8*1024 --defsym over=top+4");
        assert_eq!(run.stderr, "");
        let run = case.make(Route::Wrapper, "a.o --defsym top=(_end+0x2000)&~7 --defsym over=4").ok();
        assert!(run.stderr.contains("`top` is worked out from an address"), "{}", run.stderr);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_wrapper_moves_a_sum_that_lies_outside_its_section_wherever_it_is_defined() {
    let case = Case::on(Board::Arm);
    let source = "int table[4] = {1}; extern char sum[], distance[]; char *volatile p = sum, *volatile d = distance;
        int probe(void) { return p - (char *)table + 0x40000000 == (int)d ? 42 : 1; }";
    case.main("a.o", "", source);
    for offset in ["-0x400", "+0x9004"] {
        let distance = format!("--defsym distance=0x40000000{offset}");
        case.runs(Route::Wrapper, &format!("a.o {distance} --defsym sum=table{offset}"));
        for form in ["sum = table @;", "HIDDEN(sum = table @);", "PROVIDE_HIDDEN(sum = table @);"] {
            case.write("more.ld", form.replace('@', &offset.replace("0x", " 0x")));
            case.runs(Route::Wrapper, &format!("a.o {distance} more.ld"));
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_wrapper_goes_by_the_definition_that_the_linker_took() {
    let case = Case::on(Board::Arm);
    let source = "int table[4] = {1}; extern char top[]; char *volatile p = top; int probe(void) { return (int)p == 0x20010000 ? 42 : 1; }";
    case.main("a.o", "", source);
    case.assemble("top.o", ".globl top\ntop = 0x20010000");
    for (script, more) in [
        ("PROVIDE(top = _end + 0x1000);", "--defsym top=0x20010000"),
        ("PROVIDE(top = table + (4 * 1K));", "top.o"),
        ("top = table + 0x12345; top = 0x20010000;", ""),
    ] {
        case.write("more.ld", script);
        assert_eq!(case.runs(Route::Wrapper, &format!("a.o {more} more.ld")).stderr, "");
    }
    for script in [
        "top = _end + 0x12345; top -= 4;",
        "top = table * 2 - table + 0x12345;",
        "top = table + 0x12345 - (table % 4);",
    ] {
        case.write("more.ld", script);
        assert!(
            case.make(Route::Wrapper, "a.o more.ld").ok().stderr.contains("`top` is worked out from an address"),
            "{script}"
        );
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_alias_of_the_end_of_text_moves_with_text() {
    let case = Case::on(Board::Arm);
    let source = "extern char _etext[], alias[]; char *volatile a = alias; int probe(void) { return _etext - a + 38; }";
    case.main("a.o", "", source);
    case.runs(Route::Wrapper, "a.o --defsym alias=_etext-4");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_wrapper_follows_sums_of_sums_in_any_order() {
    let case = Case::on(Board::Arm);
    let source = "int x = 1, y = 2; extern char _end[], a[], d[]; char *volatile p = a, *volatile q = d;
        int probe(void) { return p - _end + (long)q; }";
    case.main("a.o", "", source);
    case.write("more.ld", "a = 8 + b; b = (c); c = 2 + (_end + 4) + 2 * 8; e = a - b; d = e + 4;");
    assert_eq!(case.runs(Route::Wrapper, "a.o more.ld").stderr, "");
    for (script, words) in [
        ("b = _end + 8; a = b & ~3;", "`a` is worked out from an address"),
        ("a = x; x = y; y = a;", "`a` is made of a symbol that is made of it"),
    ] {
        case.write("more.ld", format!("{script} d = 0;"));
        case.make(Route::Wrapper, "a.o more.ld").fails(0, &[words]);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_wrapper_keeps_the_base_of_a_sum_from_garbage_collection() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "extern int second[]; int probe(void) { return second[0]; }");
    case.c("b.o", "", "const int table[40000] = {[30000] = 42};");
    case.write("more.ld", "first = table + 60000; second = first + 60000;");
    for definition in ["--defsym second=table+120000", "more.ld"] {
        assert_eq!(case.runs(Route::Wrapper, &format!("a.o b.o {definition} --gc-sections")).stderr, "");
    }
}

//! For every pair of ways to build an object, `link` refuses, warns and accepts where GNU ld does.

use crate::support::{Board, Case, Route, Run};

#[derive(Debug, PartialEq)]
enum Outcome {
    Accepted,
    Warned,
    Refused,
}

fn outcome(run: &Run) -> Outcome {
    match run.status {
        0 if run.stderr.is_empty() => Outcome::Accepted,
        0 => Outcome::Warned,
        1 => Outcome::Refused,
        _ => panic!("{run:?}"),
    }
}

/// A way is the assembler's flags, then directives, with `;` before each.
fn compare(board: Board, assembler: &str, ways: &[&str]) {
    let case = Case::on(board);
    for (index, way) in ways.iter().enumerate() {
        let (flags, directives) = way.split_once(';').unwrap_or((way, ""));
        let code = ".text\n.weak _start\n_start: nop\nnop\n.section .note.GNU-stack,\"\",%progbits\n";
        case.write("a.s", format!("{}\n{code}", directives.replace(';', "\n")));
        case.run(&format!("{assembler} {flags} a.s -o {index}.o")).ok();
    }
    let (ld, cpu) = case.ld();
    let (mut differences, mut outcomes) = (Vec::new(), Vec::new());
    for (a, first) in ways.iter().enumerate() {
        for (b, second) in ways.iter().enumerate().skip(a + 1) {
            let theirs = case.run(&format!("{ld} {cpu} {a}.o {b}.o -o gnu"));
            let ours = case.make(Route::Link, &format!("{a}.o {b}.o --ram --no-debug-file"));
            if outcome(&ours) != outcome(&theirs) {
                differences.push(format!("{first} | {second}\nGNU ld: {}\nflatlink: {}", theirs.stderr, ours.stderr));
            }
            outcomes.push(outcome(&theirs));
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
    assert!(outcomes.contains(&Outcome::Accepted) && outcomes.contains(&Outcome::Refused));
}

#[test]
#[ignore = "needs cross binutils"]
fn arm_architectures() {
    let architectures = "4 4t 5te 6 6kz 6t2 6k 6-m 6s-m 7 7-a 7-r 7-m 7e-m 8-a 8-r 8-m.base 8-m.main 8.1-m.main 9-a";
    let ways: Vec<String> = architectures.split(' ').map(|name| format!("-march=armv{name}")).collect();
    compare(Board::Arm, "arm-none-eabi-as", &ways.iter().map(String::as_str).collect::<Vec<_>>());
}

#[test]
#[ignore = "needs cross binutils"]
fn arm_conventions() {
    let ways = [
        "",
        "-meabi=4",
        "-meabi=gnu",
        ";.eabi_attribute Tag_ABI_FP_number_model, 3",
        ";.eabi_attribute Tag_ABI_FP_number_model, 3;.eabi_attribute Tag_ABI_VFP_args, 1",
        ";.eabi_attribute Tag_ABI_FP_number_model, 3;.eabi_attribute Tag_ABI_VFP_args, 3",
        ";.eabi_attribute Tag_ABI_VFP_args, 1",
        ";.eabi_attribute Tag_ABI_WMMX_args, 1",
        ";.eabi_attribute Tag_ABI_PCS_R9_use, 1;.eabi_attribute Tag_ABI_PCS_RW_data, 2",
        ";.eabi_attribute Tag_ABI_PCS_R9_use, 2",
        ";.eabi_attribute Tag_ABI_PCS_R9_use, 3",
        ";.eabi_attribute Tag_ABI_FP_16bit_format, 1;.eabi_attribute Tag_ABI_PCS_wchar_t, 2",
        ";.eabi_attribute Tag_ABI_FP_16bit_format, 2",
        ";.eabi_attribute Tag_ABI_PCS_wchar_t, 4;.eabi_attribute Tag_ABI_enum_size, 1",
        ";.eabi_attribute Tag_ABI_enum_size, 2;.eabi_attribute Tag_PCS_config, 1",
        ";.eabi_attribute Tag_ABI_enum_size, 3;.eabi_attribute Tag_PCS_config, 2",
        ";.eabi_attribute Tag_compatibility, 1, \"gnu\"",
        ";.eabi_attribute 62, 1",
        ";.eabi_attribute 100, 1",
    ];
    compare(Board::Arm, "arm-none-eabi-as -march=armv5te", &ways);
}

#[test]
#[ignore = "needs cross binutils"]
fn arm_before_the_eabi() {
    let ways = [
        "-mfpu=softfpa",
        "-mfpu=softfpa -mthumb-interwork",
        "-mfpu=fpa",
        "-mfpu=vfp",
        "-mfpu=softvfp",
        "-mfpu=vfp -mapcs-float",
    ];
    compare(Board::Arm, "arm-none-eabi-as -meabi=gnu -march=armv5te", &ways);
}

#[test]
#[ignore = "needs cross binutils"]
fn m68k() {
    let cpus = "68000 68010 68020 68060 cpu32 fidoa 5206 5206e 5208 5249 5307 5407 5475 51 51qe 54455";
    let ways: Vec<String> = cpus.split(' ').map(|name| format!("-mcpu={name}")).collect();
    let mut ways: Vec<&str> = ways.iter().map(String::as_str).collect();
    ways.extend([";.gnu_attribute 4, 1", ";.gnu_attribute 4, 2"]);
    compare(Board::M68k, "m68k-linux-gnu-as", &ways);
}

#[test]
#[ignore = "needs cross binutils"]
fn riscv() {
    let ways = [
        "-march=rv32i -mabi=ilp32",
        "-march=rv32imac_zba -mabi=ilp32",
        "-march=rv32gc -mabi=ilp32",
        "-march=rv32gc -mabi=ilp32f",
        "-march=rv32gc -mabi=ilp32d",
        "-march=rv32i_ztso -mabi=ilp32",
        "-march=rv32e -mabi=ilp32e",
        "-march=rv32emc -mabi=ilp32e",
        "-march=rv64i -mabi=lp64",
        "-march=rv32i -mabi=ilp32 -mno-arch-attr",
        "-march=rv32i -mabi=ilp32;.attribute stack_align, 16;.attribute unaligned_access, 1",
        "-march=rv32i -mabi=ilp32;.attribute stack_align, 8",
        "-march=rv32i -mabi=ilp32;.attribute priv_spec, 1;.attribute priv_spec_minor, 10",
        "-march=rv32i -mabi=ilp32;.attribute priv_spec, 1;.attribute priv_spec_minor, 12",
    ];
    compare(Board::Riscv32, "riscv64-linux-gnu-as", &ways);
}

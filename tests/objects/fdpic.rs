//! The other ABI for systems with no MMU.

use crate::support::{Board, Case, Route, Scratch};
use crate::{F, PROBE, patch};

const FDPIC: &str = "-fPIC -mfdpic -Wa,--fdpic";

fn is_refused_until_rebuilt(route: Route) {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", PROBE);
    case.c("b.o", FDPIC, F);
    case.run("arm-none-eabi-ar rc libb.a b.o").ok();
    case.refuses(route, "a.o b.o", &["FDPIC", "b.o", "without -mfdpic"]);
    case.refuses(route, "a.o libb.a", &["FDPIC", "libb.a(b.o)"]);

    // A member that is not needed does no harm.
    case.c("unused.o", FDPIC, "int unused(void) { return 1; }");
    case.run("arm-none-eabi-ar rc libunused.a unused.o").ok();
    case.c("b.o", "", F);
    case.runs(route, "a.o b.o libunused.a");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn link_refuses_an_object() {
    is_refused_until_rebuilt(Route::Link);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_wrapper_refuses_an_object() {
    is_refused_until_rebuilt(Route::Wrapper);
}

#[test]
fn convert_refuses_a_program() {
    const ARM_FDPIC: (usize, &[u8]) = (7, &[65]);
    const BLACKFIN_FDPIC: (usize, &[u8]) = (36, &[2]);
    let scratch = Scratch::new();
    for (program, (offset, mark)) in [("probe-arm.elf", ARM_FDPIC), ("cpus/bfin.elf", BLACKFIN_FDPIC)] {
        patch(&scratch, &format!("fixtures/{program}"), "in", offset, mark);
        scratch.flatlink("convert in -o out").fails(1, &["FDPIC"]);
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn convert_refuses_superh_and_xtensa_programs() {
    let scratch = Scratch::new();
    scratch.write("a.s", ".global _start\n_start: nop\n");
    for (tools, offset, mark) in [("sh4-linux-gnu", 37, 0x80), ("xtensa-lx106-elf", 7, 65)] {
        scratch.run(&format!("{tools}-as a.s -o a.o")).ok();
        scratch.run(&format!("{tools}-ld -q a.o -o a.elf")).ok();
        patch(&scratch, "a.elf", "in", offset, &[mark]);
        scratch.flatlink("convert in -o out").fails(1, &["FDPIC"]);
    }
}

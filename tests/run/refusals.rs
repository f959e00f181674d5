//! What is not started, and why.

use crate::support::{FLATLINK, Run, Scratch};

#[test]
fn only_a_sound_bflt_for_a_known_cpu_is_run() {
    let scratch = Scratch::new();
    scratch.flatlink("run").fails(2, &["IMAGE"]);
    scratch.flatlink("run missing").fails(1, &["cannot read missing"]);
    scratch.flatlink("run fixtures/probe-arm.elf").fails(1, &["it is ELF", "flatlink convert"]);
    scratch.flatlink("run fixtures/released/pe.image").fails(1, &["this file is pe", "-f bflt"]);
    scratch.flatlink("run --target sh fixtures/golden/arm-ram.bflt").fails(1, &["looks like arm", "and not sh"]);
    scratch.flatlink("run --root missing fixtures/golden/arm-ram.bflt").fails(1, &["missing", "--root"]);

    let mut file = scratch.read("fixtures/golden/m68k-ram.bflt");
    scratch.write("short", &file[..100]);
    scratch.flatlink("run short").fails(1, &["[truncated]"]);
    file[39] = 0;
    scratch.write("in-place", &file);
    scratch.flatlink("run in-place").fails(1, &["[relocation-in-place]"]);
}

#[test]
fn a_missing_emulator_is_named_with_its_package() {
    let scratch = Scratch::new();
    let mut command = scratch.command(FLATLINK);
    command.args(["run", "fixtures/golden/riscv64-got.bflt"]).env("PATH", scratch.path("nothing"));
    Run::of(&mut command).fails(1, &["cannot find qemu-riscv64", "qemu-user"]);
}

#[test]
fn a_cortex_m_is_refused_with_the_reason() {
    let scratch = Scratch::new();
    for model in ["cortex-m3", "cortex-m55"] {
        scratch.flatlink(&format!("run --cpu {model} fixtures/golden/arm-ram.bflt")).fails(1, &[model, "0x80000000"]);
        let mut command = scratch.command(FLATLINK);
        command.args(["run", "fixtures/golden/arm-ram.bflt"]).env("QEMU_CPU", model);
        Run::of(&mut command).fails(1, &[model, "QEMU_CPU"]);
    }
}

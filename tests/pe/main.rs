//! PE for UEFI.

#[path = "../aout/expected.rs"]
mod expected;
#[path = "../support/mod.rs"]
mod support;

mod aarch64;
mod corpus;
mod firmware;
mod gnu_efi;
mod link;
mod readers;
mod refusals;
mod secure_boot;
mod settings;

use support::Scratch;

const X86_64: &str = "gcc -fPIE -mno-red-zone";
const I386: &str = "gcc -m32 -fno-pie";
const ARM: &str = "arm-none-eabi-gcc -mthumb -march=armv7-a -mword-relocations";
/// It builds addresses with `MOVW` and `MOVT`.
const ARM_PAIRS: &str = "arm-none-eabi-gcc -mthumb -march=armv7-a";
const AARCH64: &str = "aarch64-linux-gnu-gcc";
const RISCV64: &str = "riscv64-linux-gnu-gcc -fno-pie -mcmodel=medany";

/// Each compiler, and what LLVM calls the machine of its images.
const MACHINES: [(&str, &str); 6] =
    [(X86_64, "AMD64"), (I386, "I386"), (ARM, "THUMB"), (ARM_PAIRS, "THUMB"), (RISCV64, "0x5064"), (AARCH64, "ARM64")];

fn compile(scratch: &Scratch, compiler: &str) {
    scratch.run(&format!("{compiler} -O2 -ffreestanding -fno-stack-protector -c fixtures/pe/hello.c")).ok();
}

/// Makes `a.elf` of `hello.c`, with the linker's own script.
fn build(scratch: &Scratch, compiler: &str, flags: &str) {
    compile(scratch, compiler);
    let ld = match compiler {
        I386 => "ld -m elf_i386",
        AARCH64 => "aarch64-linux-gnu-ld",
        _ if compiler.starts_with("arm") => "arm-none-eabi-ld",
        _ if compiler.starts_with("riscv") => "riscv64-linux-gnu-ld",
        _ => "ld",
    };
    scratch.run(&format!("{ld} {flags} -e efi_main hello.o -o a.elf")).ok();
}

/// Makes `a.efi` of `hello.c`.
fn convert(scratch: &Scratch, compiler: &str) {
    build(scratch, compiler, "-q --no-relax");
    scratch.flatlink("convert -f pe a.elf -o a.efi").ok();
}

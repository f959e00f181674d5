//! Real firmware boots the image under QEMU.

use std::fs;

use crate::support::Scratch;
use crate::{ARM_PAIRS, I386, RISCV64, X86_64, build, convert};

/// QEMU's command line, and the name under which the firmware looks for an application on a disk.
pub type Machine = (&'static str, &'static str);

pub const OVMF: Machine = ("qemu-system-x86_64 -M q35 -bios /usr/share/ovmf/OVMF.fd", "BOOTX64.EFI");
const OVMF_IA32: Machine = (
    "qemu-system-i386 -M q35,smm=on -global ICH9-LPC.disable_s3=1 \
     -drive if=pflash,format=raw,readonly=on,file=/usr/share/OVMF/OVMF32_CODE_4M.secboot.fd \
     -drive if=pflash,format=raw,snapshot=on,file=/usr/share/OVMF/OVMF32_VARS_4M.fd",
    "BOOTIA32.EFI",
);
const EDK2_ARM: Machine = ("qemu-system-arm -M virt -bios /usr/share/AAVMF/AAVMF32_CODE.fd", "BOOTARM.EFI");
pub const U_BOOT_RISCV64: Machine =
    ("qemu-system-riscv64 -M virt -m 256 -kernel /usr/lib/u-boot/qemu-riscv64_smode/u-boot.bin", "BOOTRISCV64.EFI");

/// Boots `a.efi`, which must greet. Returns all that the machine printed.
#[track_caller]
pub fn boots(scratch: &Scratch, machine: Machine) -> String {
    let output = start(scratch, machine);
    assert!(output.contains("Hello from flatlink!"), "{output}");
    output
}

/// Makes an `a.efi` that starts each of `images`, so that one boot serves for all.
pub fn chain(scratch: &Scratch, compiler: &str, images: &[Vec<u8>], options: &str) {
    let mut file = Vec::new();
    for image in images {
        file.extend((image.len() as u64).to_le_bytes().iter().chain(image));
        file.resize(file.len().next_multiple_of(8), 0);
    }
    scratch.write("images", file);
    scratch.run(&format!("{compiler} -O2 -ffreestanding -fno-stack-protector -c fixtures/pe/chain.c")).ok();
    scratch.flatlink(&format!("link -f pe -e efi_main chain.o -o a.efi {options}")).ok();
}

/// What came of each image in a [`chain`].
pub fn outcomes(output: &str) -> Vec<&str> {
    output.lines().filter_map(|line| Some(line.trim_end().strip_suffix('>')?.rsplit_once('<')?.1)).collect()
}

/// Boots `a.efi`, and returns all that the machine printed.
#[track_caller]
pub fn start(scratch: &Scratch, (qemu, name): Machine) -> String {
    assert_eq!(scratch.flatlink("verify a.efi").ok().stderr, "");
    fs::create_dir_all(scratch.path("disk/EFI/BOOT")).unwrap();
    scratch.write(&format!("disk/EFI/BOOT/{name}"), scratch.read("a.efi"));
    let disk = "-drive if=virtio,format=raw,readonly=on,file=fat:disk";
    let run = scratch.run(&format!("timeout 200 {qemu} {disk} -nic none -display none -vga none -serial stdio"));
    run.ok().stdout
}

fn converted_boots(compiler: &str, machine: Machine) -> Scratch {
    let scratch = Scratch::new();
    convert(&scratch, compiler);
    boots(&scratch, machine);
    scratch
}

#[test]
#[ignore = "needs QEMU and OVMF"]
fn x86_64() {
    converted_boots(X86_64, OVMF);
}

#[test]
#[ignore = "needs QEMU and OVMF"]
fn i386() {
    converted_boots(I386, OVMF_IA32);
}

#[test]
#[ignore = "needs a cross compiler, QEMU and EDK II"]
fn thumb_with_addresses_in_instructions() {
    let relocations = converted_boots(ARM_PAIRS, EDK2_ARM).inspect("-r a.efi")["relocations"].to_string();
    assert!(relocations.contains("THUMB_MOV32") && relocations.contains("HIGHLOW"), "{relocations}");
}

#[test]
#[ignore = "needs a cross compiler, QEMU and U-Boot"]
fn riscv64() {
    converted_boots(RISCV64, U_BOOT_RISCV64);
}

/// With nothing to boot, OVMF starts its shell, whose `load` takes only drivers.
#[test]
#[ignore = "needs QEMU and OVMF"]
fn drivers() {
    for subsystem in ["boot-service-driver", "runtime-driver"] {
        let scratch = Scratch::new();
        build(&scratch, X86_64, "-q");
        scratch.write("m.toml", format!("pe.subsystem = '{subsystem}'"));
        scratch.flatlink("convert -f pe a.elf -o a.efi --manifest m.toml").ok();
        fs::create_dir(scratch.path("disk")).unwrap();
        scratch.write("disk/startup.nsh", "load fs0:\\EFI\\BOOT\\driver.efi\nreset -s\n");
        boots(&scratch, (OVMF.0, "driver.efi"));
    }
}

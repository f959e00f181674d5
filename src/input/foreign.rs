//! Puts into words what a sound ELF file is for, when flatlink does not support that.

use crate::arch::Arch;
use crate::error::Error;
use crate::image::Endian;

const CROSS_COMPILER: &str = "build it with the cross compiler for your board";

/// The CPUs that flatlink lacks, by `e_machine`.
const MACHINES: &[(u16, &str)] = &[
    (0, "no particular CPU"),
    (6, "Intel MCU"),
    (8, "MIPS"),
    (15, "PA-RISC"),
    (20, "PowerPC"),
    (21, "PowerPC"),
    (22, "IBM Z"),
    (43, "SPARC V9"),
    (50, "Itanium"),
    (76, "CRIS"),
    (83, "AVR"),
    (88, "M32R"),
    (92, "OpenRISC"),
    (93, "ARC"),
    (105, "MSP430"),
    (140, "TI C6000"),
    (164, "Hexagon"),
    (173, "Renesas RX"),
    (195, "ARC"),
    (247, "BPF"),
    (252, "C-SKY"),
    (258, "LoongArch"),
    (0x9026, "Alpha"),
];

fn name(machine: u16) -> &'static str {
    if let Some(arch) = Arch::all().find(|arch| arch.machines.contains(&machine)) {
        return arch.title;
    }
    MACHINES.iter().find(|known| known.0 == machine).map_or("an unknown CPU", |known| known.1)
}

pub fn machine(machine: u16, is_64: bool) -> Error {
    let known = Arch::for_machine(machine, !is_64);
    if let Some(refusal) = known.and_then(|arch| arch.cpu.reading().refuse_other_class()) {
        return refusal;
    }
    let (name, bits) = (name(machine), if is_64 { 64 } else { 32 });
    Error::refused(format!(
        "the file is for {name} ({bits}-bit ELF machine {machine}), which flatlink does not support"
    ))
    .help(CROSS_COMPILER)
}

pub fn byte_order(machine: u16, endian: Endian) -> Error {
    let (order, other) = if endian == Endian::Big { ("big", "little") } else { ("little", "big") };
    Error::refused(format!(
        "the file is for {order}-endian {}, a byte order that flatlink does not support",
        name(machine)
    ))
    .help(format!("build it {other}-endian, if your board can run that"))
}

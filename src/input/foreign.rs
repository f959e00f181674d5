//! Puts into words what a sound ELF file is for, when flatlink does not support that.

use crate::error::Error;
use crate::image::Endian;

const X86_64: u16 = 62;
const CROSS_COMPILER: &str = "build it with the cross compiler for your board";

/// By `e_machine`.
const MACHINES: &[(u16, &str)] = &[
    (0, "no particular CPU"),
    (2, "SPARC"),
    (3, "i386"),
    (4, "m68k"),
    (6, "Intel MCU"),
    (8, "MIPS"),
    (15, "PA-RISC"),
    (18, "SPARC"),
    (20, "PowerPC"),
    (21, "PowerPC"),
    (22, "IBM Z"),
    (36, "V850"),
    (40, "ARM"),
    (42, "SuperH"),
    (43, "SPARC V9"),
    (46, "H8/300"),
    (50, "Itanium"),
    (X86_64, "x86-64"),
    (76, "CRIS"),
    (83, "AVR"),
    (87, "V850"),
    (88, "M32R"),
    (92, "OpenRISC"),
    (93, "ARC"),
    (94, "Xtensa"),
    (105, "MSP430"),
    (106, "Blackfin"),
    (113, "Nios II"),
    (140, "TI C6000"),
    (164, "Hexagon"),
    (173, "Renesas RX"),
    (183, "AArch64"),
    (189, "MicroBlaze"),
    (195, "ARC"),
    (243, "RISC-V"),
    (247, "BPF"),
    (252, "C-SKY"),
    (258, "LoongArch"),
    (0x9026, "Alpha"),
];

fn name(machine: u16) -> &'static str {
    MACHINES.iter().find(|known| known.0 == machine).map_or("an unknown CPU", |known| known.1)
}

pub fn machine(machine: u16, is_64: bool) -> Error {
    if machine == X86_64 && !is_64 {
        return Error::refused("the file is for x32, x86-64 with 32-bit pointers, which flatlink does not support")
            .help("compile it with -m64 or -m32 instead of -mx32");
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

//! ARM, in both instruction sets.

use super::{Convention, Operation, Switch, Table, bits, unit};
use crate::arch::decode::Register;
use crate::arch::decode::arm::{MACHINE, PC};
use crate::image::Target;

pub static CONVENTION: Convention = Convention {
    decode: MACHINE.decode,
    operation,
    switch,
    unusual_link: |_| None,
    stack_pointer: MACHINE.stack_pointer,
    link: MACHINE.link,
    arguments: &[Register(0), Register(1), Register(2), Register(3)],
    results: &[Register(0), Register(1)],
    scratch: MACHINE.scratch,
    got_registers: MACHINE.got_registers,
    loader_register: None,
    global_pointer: None,
    // Thumb code may be on a Cortex-M, which pushes eight registers and may first align the stack.
    interrupt_frame: |pointer| if pointer & 1 == 0 { 0 } else { 36 },
    exit: (Register(7), [1, 248]),
    switch_helpers: MACHINE.switch_helpers,
};

fn operation(code: &[u8], pointer: u32, target: Target) -> Operation {
    if pointer & 1 == 0 {
        return a32(unit(code, 0, 4, target));
    }
    let first = unit(code, 0, 2, target);
    if first >> 11 >= 0b11101 { wide(first << 16 | unit(code, 2, 2, target)) } else { narrow(first) }
}

fn a32(unit: u32) -> Operation {
    let at = |low: u32| Register(bits(unit, low, 4) as u8);
    let number = bits(unit, 0, 8).rotate_right(2 * bits(unit, 8, 4));
    match bits(unit, 21, 7) {
        // AND and BIC with a number, SUB of a plain register, and other arithmetic with a number
        0b001_0000 => Operation::masking(at(16), number),
        0b001_1110 => Operation::masking(at(16), !number),
        0b000_0010 if bits(unit, 4, 8) == 0 => Operation::Subtract(at(16), at(0)),
        0b001_0001..=0b001_1111 => Operation::reading(&[at(16)]),
        _ => Operation::reading(&[at(0), at(8), at(12), at(16)]),
    }
}

fn narrow(unit: u32) -> Operation {
    let at = |low: u32| Register(bits(unit, low, 3) as u8);
    match unit >> 8 {
        0x02 if bits(unit, 6, 2) == 0 => Operation::MakeRoomForByte(at(3)),
        0x00..=0x07 => Operation::ShiftLeft(at(3), bits(unit, 6, 5)),
        // Other shifts, extensions and reversals; SUBS; comparisons; other arithmetic
        0x08..=0x17 | 0xb2 | 0xba => Operation::reading(&[at(3)]),
        0x1a..=0x1b => Operation::Subtract(at(3), at(6)),
        0x42 if bits(unit, 6, 2) != 1 => Operation::Reads(0),
        0x40..=0x43 => Operation::reading(&[at(0), at(3)]),
        // STRB and STRH
        0x70..=0x77 | 0x80..=0x87 => Operation::reading(&[at(0)]),
        _ => Operation::Reads(0),
    }
}

fn wide(unit: u32) -> Operation {
    let at = |low: u32| Register(bits(unit, low, 4) as u8);
    match unit & 0xffe0_f000 {
        // BIC with a byte, and SUB of a plain register
        0xf020_0000 => Operation::masking(at(16), !bits(unit, 0, 8)),
        0xeba0_0000 if bits(unit, 4, 4) == 0 => Operation::Subtract(at(16), at(0)),
        _ => match unit >> 24 {
            0xf0..=0xf7 => Operation::reading(&[at(16)]),
            0xea | 0xeb | 0xfa => Operation::reading(&[at(0), at(16)]),
            0xe8 | 0xe9 => Operation::reading(&[at(8), at(12), at(16)]),
            _ => Operation::reading(&[at(0), at(12), at(16)]),
        },
    }
}

fn switch(code: &[u8], pointer: u32, target: Target) -> Switch {
    if pointer & 1 == 0 {
        return match unit(code, 0, 4, target) & 0x0fff_f000 {
            // ldr pc, [pc, rN, lsl #2], and add pc, pc, ...
            0x079f_f000 => Switch::Table(Table::of_words(pointer.wrapping_add(8), 0)),
            0x008f_f000 => Switch::Local,
            _ => Switch::Unknown,
        };
    }
    let (first, second, next) = (unit(code, 0, 2, target), unit(code, 2, 2, target), pointer.wrapping_add(3));
    match first {
        // TBB and TBH
        0xe8df => {
            let entry_size = 1 + bits(second, 4, 1);
            Switch::Table(Table { start: next, entry_size, is_signed: false, base: next | 1, scale: 2 })
        }
        // ldr pc, [rN, rM, lsl #2], which compilers follow with the table
        0xf850..=0xf85e if second >> 12 == PC && bits(second, 4, 8) == 2 => {
            Switch::Table(Table::of_words(next.wrapping_add(2) & !3, 0))
        }
        // add pc, rN
        _ if first & 0xff87 == 0x4487 => Switch::Local,
        _ => Switch::Unknown,
    }
}

//! RISC-V, in both widths.

use super::{Convention, Operation, Switch, bits, unit};
use crate::arch::decode::Register;
use crate::arch::decode::riscv::effects::{self, register as x};
use crate::arch::riscv::GLOBAL_POINTER;
use crate::image::Target;

const ARGUMENTS: [Register; 8] = [x(10), x(11), x(12), x(13), x(14), x(15), x(16), x(17)];

#[rustfmt::skip]
const SCRATCH: [Register; 16] =
    [x(1), x(5), x(6), x(7), x(10), x(11), x(12), x(13), x(14), x(15), x(16), x(17), x(28), x(29), x(30), x(31)];

pub static CONVENTION: Convention = Convention {
    decode: effects::decode,
    operation,
    switch: |_, _, _| Switch::Unknown,
    unusual_link: effects::unusual_link,
    stack_pointer: x(2),
    link: Some(x(1)),
    arguments: &ARGUMENTS,
    results: &[x(10), x(11)],
    scratch: &SCRATCH,
    got_registers: &[],
    loader_register: None,
    global_pointer: Some((x(3), GLOBAL_POINTER, 0x800)),
    interrupt_frame: |_| 0,
    exit: (x(17), [93, 94]),
    switch_helpers: &[],
};

fn reading(numbers: [u32; 2]) -> Operation {
    Operation::Reads(numbers.iter().filter(|&&number| number != 0).fold(0, |mask, &number| mask | 1 << x(number).0))
}

fn operation(code: &[u8], _: u32, target: Target) -> Operation {
    let half = unit(code, 0, 2, target);
    if half & 3 != 3 {
        return compressed(half);
    }
    let unit = unit(code, 0, 4, target);
    let (first, second) = (bits(unit, 15, 5), bits(unit, 20, 5));
    match (unit & 0x7f, bits(unit, 12, 3)) {
        // ANDI and SUB
        (0x13, 7) if first != 0 => Operation::masking(x(first), (unit as i32 >> 20) as u32),
        (0x33, 0) if unit >> 25 == 0x20 && first != 0 && second != 0 => Operation::Subtract(x(first), x(second)),
        // SLLI
        (0x13, 1) if first != 0 && unit >> 25 == 0 => Operation::ShiftLeft(x(first), second),
        // Arithmetic with a number, and moves to floating point; stores; atomics and other arithmetic
        (0x13 | 0x1b, _) => reading([first, 0]),
        (0x53, _) if unit >> 27 == 0x1e => reading([first, 0]),
        (0x23, _) => reading([second, 0]),
        (0x2f | 0x33 | 0x3b, _) => reading([first, second]),
        _ => Operation::Reads(0),
    }
}

fn compressed(unit: u32) -> Operation {
    let (upper, lower) = (8 + bits(unit, 7, 3), 8 + bits(unit, 2, 3));
    match (unit & 3, bits(unit, 13, 3), bits(unit, 10, 3)) {
        // C.ANDI with a negative number; C.SUB; other arithmetic on two registers, and on one
        (1, 4, 0b110) => Operation::masking(x(upper), !0x1f | bits(unit, 2, 5)),
        (1, 4, 0b011) if bits(unit, 5, 2) == 0 => Operation::Subtract(x(upper), x(lower)),
        (1, 4, 0b011 | 0b111) | (0, 4, _) => reading([upper, lower]),
        (1, 4, _) => reading([upper, 0]),
        // C.SLLI
        (2, 0, 0..=3) if bits(unit, 7, 5) != 0 => Operation::ShiftLeft(x(bits(unit, 7, 5)), bits(unit, 2, 5)),
        (2, 0, _) => reading([bits(unit, 7, 5), 0]),
        _ => Operation::Reads(0),
    }
}

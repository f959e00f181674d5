//! m68k and ColdFire, which pass every argument on the stack.

use super::{Convention, Operation, Switch, Table, bits, unit};
use crate::arch::decode::m68k::MACHINE;
use crate::arch::decode::{Flow, Register};
use crate::image::Target;

pub static CONVENTION: Convention = Convention {
    decode: MACHINE.decode,
    operation,
    switch,
    unusual_link: |_| None,
    stack_pointer: MACHINE.stack_pointer,
    link: None,
    arguments: &[],
    // Where a pointer comes back in a0, it is in d0 too.
    results: &[Register(0), Register(1)],
    scratch: MACHINE.scratch,
    got_registers: MACHINE.got_registers,
    loader_register: Some(Register(5)),
    global_pointer: None,
    interrupt_frame: |_| 0,
    exit: (Register(0), [1, 247]),
    switch_helpers: &[],
};

fn operation(code: &[u8], _: u32, target: Target) -> Operation {
    let word = unit(code, 0, 2, target);
    // The low six bits are an operand, which is a register in the first two modes.
    let (operand, is_register) = (Register(bits(word, 0, 4) as u8), bits(word, 4, 2) == 0);
    let upper = bits(word, 9, 3) as u8;
    let second = Register(if bits(word, 6, 2) == 3 { 8 + upper } else { upper });
    match word {
        // ANDI.L, and AND.L with a number
        0x0280..=0x0287 => Operation::masking(operand, unit(code, 2, 4, target)),
        _ if word & 0xf1ff == 0xc0bc => Operation::masking(second, unit(code, 2, 4, target)),
        // SUB.L and SUBA.L
        _ if matches!(word & 0xf1f0, 0x9080 | 0x91c0) => Operation::Subtract(second, operand),
        // CLR, TST and CMP
        0x4200..=0x42bf | 0x4a00..=0x4abf => Operation::Reads(0),
        0xb000..=0xbfff if !(4..7).contains(&bits(word, 6, 3)) => Operation::Reads(0),
        0x8000.. if is_register => Operation::reading(&[operand, second]),
        0x8000.. => Operation::reading(&[second]),
        _ if is_register => Operation::reading(&[operand]),
        _ => Operation::Reads(0),
    }
}

fn switch(code: &[u8], pointer: u32, target: Target) -> Switch {
    let Some(Flow::Table(start)) = (MACHINE.decode)(code, pointer.into(), target).map(|jump| jump.flow) else {
        return Switch::Unknown;
    };
    Switch::Table(Table { start: start as u32, entry_size: 2, is_signed: true, base: start as u32, scale: 1 })
}

//! The code that lets RISC-V text execute in place. `lower/in_place/riscv` explains the method.

use super::{ADD, ADD_IMMEDIATE, CALL, GP, HI20, LO12_I, LOAD, with_base};
use crate::arch::assemble;
use crate::arch::prologue::BREAK_ALIGN;
use crate::image::field::{Misfit, sign_extend};
use crate::image::{Field, Target};

/// Runs first. `ecall` is `brk(0)`, which gives the end of bss. It leaves the address of data in t3.
#[rustfmt::skip]
const SET_GP: [u32; 13] = [
    0x00050293, // mv t0, a0
    0x00000513, // li a0, 0
    0x0d600893, // li a7, 214
    0x00000073, // ecall
    0x00000e37, // lui t3, 0
    0x000e0e13, // addi t3, t3, 0
    0x00ae0e33, // add t3, t3, a0
    0x000001b7, // lui gp, 0
    0x00018193, // addi gp, gp, 0
    0x01c181b3, // add gp, gp, t3
    0x00028513, // mv a0, t0
    0x00000317, // auipc t1, 0
    0x00030067, // jr t1
];

pub const ENTRY_SIZE: usize = SET_GP.len() * 4;

/// The offsets in [`SET_GP`] of the instructions that take its three numbers.
const LESS_SIZE: usize = 16;
const PLUS_OFFSET: usize = 28;
const JUMP: usize = 44;

/// The code that sets gp to `offset` bytes into a data segment of `size` bytes, and then goes on at the address that
/// is `next` bytes from its own start.
pub fn entry(target: Target, size: u64, offset: i64, next: i64) -> Result<Vec<u8>, Misfit> {
    let mut code = assemble::<4>(target, SET_GP);
    let less_size = (size.next_multiple_of(BREAK_ALIGN) as i64).wrapping_neg();
    for (at, value) in [(LESS_SIZE, less_size), (PLUS_OFFSET, offset)] {
        HI20.write(&mut code[at..], target, value)?;
        LO12_I.write(&mut code[at + 4..], target, value)?;
    }
    CALL.write(&mut code[JUMP..], target, next.wrapping_sub(JUMP as i64))?;
    Ok(code)
}

/// If `code` starts with what [`entry`] makes, the size of data and bss that it counts on.
pub fn size_in_entry(code: &[u8], target: Target) -> Option<u64> {
    let read = |field: &Field, at: usize| field.read(code.get(at..)?, target);
    let number = |at: usize| Some(read(&HI20, at)? + sign_extend(read(&LO12_I, at + 4)?, 12));
    let size = u64::try_from(-number(LESS_SIZE)?).ok()?;
    let made = entry(target, size, number(PLUS_OFFSET)?, read(&CALL, JUMP)? + JUMP as i64).ok()?;
    code.starts_with(&made).then_some(size)
}

/// `addi rd, gp, 0`
pub const fn offset_from_gp(rd: u32) -> u32 {
    with_base(ADD_IMMEDIATE | rd << 7, GP)
}

/// `lw rd, 0(gp)`, or `ld`
pub fn load_from_gp(rd: u32, target: Target) -> u32 {
    with_base(LOAD | super::pointer_width(target) | rd << 7, GP)
}

/// `add rd, rd, gp`
pub const fn add_gp(rd: u32) -> u32 {
    with_base(ADD | rd << 7 | GP << 20, rd)
}

pub fn startup(target: Target) -> Vec<u8> {
    assemble::<4>(target, STARTUP)
}

/// The start-up routine for data that lies apart, at the address in t3. It writes only to data, so it flushes nothing.
/// On RV64 it stops at a distance that does not fit in 32 bits.
#[rustfmt::skip]
const STARTUP: [u32; 54] = [
    0x00000f97, //       auipc t6, 0
    0x0e8f8f93, //       addi t6, t6, 232
    0xff0fa283, //       lw t0, -16(t6)
    0x405f8833, //       sub a6, t6, t0
    0x000e0893, //       mv a7, t3
    0xff8fa283, //       lw t0, -8(t6)
    0x00580f33, //       add t5, a6, t0
    0x000fae03, // pass: lw t3, 0(t6)
    0x080e0c63, //       beqz t3, done
    0x004fae83, //       lw t4, 4(t6)
    0x010e8eb3, //       add t4, t4, a6
    0x008fc603, //       lbu a2, 8(t6)
    0x08c003ef, //       jal t2, base
    0x00bfc583, //       lbu a1, 11(t6)
    0x005585b3, //       add a1, a1, t0
    0x009fc603, //       lbu a2, 9(t6)
    0x07c003ef, //       jal t2, base
    0x00028793, //       mv a5, t0
    0x00afc603, //       lbu a2, 10(t6)
    0x070003ef, //       jal t2, base
    0x405787b3, //       sub a5, a5, t0
    0x00cfc603, //       lbu a2, 12(t6)
    0x00dfc683, //       lbu a3, 13(t6)
    0x00efc703, //       lbu a4, 14(t6)
    0x000ea283, // site: lw t0, 0(t4)
    0x00b282b3, //       add t0, t0, a1
    0x004ea303, //       lw t1, 4(t4)
    0x00f30333, //       add t1, t1, a5
    0x00afc383, //       lbu t2, 10(t6)
    0x00038c63, //       beqz t2, fits
    0x41f35393, //       srai t2, t1, 31
    0x00138393, //       addi t2, t2, 1
    0x0013d393, //       srli t2, t2, 1
    0x00038463, //       beqz t2, fits
    0x00100073, //       ebreak
    0x00c35333, // fits: srl t1, t1, a2
    0x00d37333, //       and t1, t1, a3
    0x00e31333, //       sll t1, t1, a4
    0x0002c383, //       lbu t2, 0(t0)
    0x0063e3b3, //       or t2, t2, t1
    0x00728023, //       sb t2, 0(t0)
    0x008e8e93, //       addi t4, t4, 8
    0xfffe0e13, //       addi t3, t3, -1
    0xfa0e1ae3, //       bnez t3, site
    0x010f8f93, //       addi t6, t6, 16
    0xf69ff06f, //       j pass
    0x000f0067, // done: jr t5
    0x00000293, // base: li t0, 0
    0x00060a63, //       beqz a2, 1f
    0x00080293, //       mv t0, a6
    0xffc60613, //       addi a2, a2, -4
    0x00060463, //       beqz a2, 1f
    0x00088293, //       mv t0, a7
    0x00038067, // 1:    jr t2
];

#[test]
fn the_entry_is_recognised_with_its_size_and_nothing_else_is() {
    for target in ["riscv32", "riscv64"].map(|name| name.parse::<Target>().unwrap()) {
        for (size, rounded) in [(0, 0), (0x7fd, 0x800), (0x804, 0x804), (0x30_0001, 0x30_0004)] {
            let mut code = entry(target, size, 0x1800, -0x2_0802).unwrap();
            assert_eq!(size_in_entry(&code, target), Some(rounded));
            assert_eq!(size_in_entry(&code[..ENTRY_SIZE - 1], target), None);
            code[12] ^= 1;
            assert_eq!(size_in_entry(&code, target), None);
        }
    }
}

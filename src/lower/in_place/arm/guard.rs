//! Exception tables name types in data, so in place they go to data too. They find code by offsets of 31 bits, which
//! the start-up routine stores. Those reach 1 GiB, and on some boards flash and RAM are further apart. So this code
//! runs first, and stops the program there.

use crate::arch::assemble;
use crate::error::Result;
use crate::image::Place;
use crate::lower::Lowering;
use crate::lower::in_place::Finish;

const MESSAGE: &[u8] = b"text and data are too far apart for exceptions: give this program the RAM flag\n";

/// Three words follow the code: the greatest distance, the offset of the next code, and the length of the message.
const TABLE_SIZE: usize = 12;

const REACH: u64 = 1 << 30;

/// Leaves room for the code, and returns what fills that.
pub fn add(lowering: &mut Lowering<'_, '_>) -> Result<Finish> {
    let (target, mode) = (lowering.image.target, lowering.image.entry_point()?.offset & 1);
    let mut code =
        if mode == 1 { assemble::<2>(target, THUMB_GUARD.map(u32::from)) } else { assemble::<4>(target, GUARD) };
    let table = code.len();
    code.extend([0; TABLE_SIZE].iter().chain(MESSAGE));
    let start = lowering.append_code(".flatlink.entry", code);
    lowering.arrange()?;
    Ok(Box::new(move |lowering| {
        let (image, mut words) = (&mut lowering.image, Vec::new());
        let size: u64 = image.segments.iter().map(|segment| segment.size).sum();
        let next = image.address(image.entry_point()?).wrapping_sub(image.address(start) + table as u64);
        for word in [REACH.saturating_sub(size), next, MESSAGE.len() as u64] {
            target.endian.push(&mut words, word, 4);
        }
        image.bytes_mut(start)[table..][..TABLE_SIZE].copy_from_slice(&words);
        image.entry = Some(Place { offset: mode, ..start });
        Ok(())
    }))
}

/// Uses only what ARMv4T and ARMv6-M have. The two `svc` are `write` and `exit`.
#[rustfmt::skip]
const THUMB_GUARD: [u16; 24] = [
    0xb507, //       push {r0-r2, lr}
    0x4678, //       mov r0, pc
    0x4651, //       mov r1, r10
    0x1a40, //       subs r0, r0, r1
    0x4909, //       ldr r1, table
    0x1840, //       adds r0, r0, r1
    0x1849, //       adds r1, r1, r1
    0x4288, //       cmp r0, r1
    0xd204, //       bhs far
    0xa107, //       adr r1, table
    0x6848, //       ldr r0, [r1, #4]
    0x1840, //       adds r0, r0, r1
    0x9003, //       str r0, [sp, #12]
    0xbd07, //       pop {r0-r2, pc}
    0xa104, // far:  adr r1, table
    0x688a, //       ldr r2, [r1, #8]
    0x310c, //       adds r1, #12
    0x2002, //       movs r0, #2
    0x2704, //       movs r7, #4
    0xdf00, //       svc 0
    0x207e, //       movs r0, #126
    0x2701, //       movs r7, #1
    0xdf00, //       svc 0
    0x46c0, //       nop
];

/// [`THUMB_GUARD`], instruction for instruction, in A32.
#[rustfmt::skip]
const GUARD: [u32; 23] = [
    0xe92d4007, 0xe1a0000f, 0xe1a0100a, 0xe0500001, 0xe59f1044, 0xe0900001, 0xe0911001, 0xe1500001, 0x2a000004,
    0xe28f1030, 0xe5910004, 0xe0900001, 0xe58d000c, 0xe8bd8007, 0xe28f101c, 0xe5912008, 0xe291100c, 0xe3b00002,
    0xe3b07004, 0xef000000, 0xe3b0007e, 0xe3b07001, 0xef000000,
];

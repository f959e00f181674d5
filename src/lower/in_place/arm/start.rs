//! Start-up code that works the GOT's address out from a distance, though the loader has already put it in r10.
//!
//! ```text
//! ldr r4, 1f                mov r4, r10
//! adr r3, 1f                adr r3, 1f
//! add r4, r3                mov r4, r10
//! ```

use super::literals::{Pools, Readers};
use super::{Patch, R10};
use crate::arch::decode::arm::MACHINE;
use crate::arch::decode::{Effect, Flow, Instruction, Register, Sum, address_of};
use crate::image::{Fixup, Image};

/// No more instructions than this are followed from the entry point.
const MAX_STEPS: usize = 64;

/// The instructions to replace so that the word of this fixup is not needed. They must run straight from the entry
/// point and only from there, so that r10 is sure to be as the loader left it. The sum must replace the distance, which
/// nothing else may read.
pub fn take_got_from_register(image: &Image<'_>, word: &Fixup, readers: &Readers, pools: &Pools) -> Option<Vec<Patch>> {
    let ([load], false) = (&readers.loads[..], readers.has_other) else { return None };
    let origin = image.address(image.got?.origin) as u32;
    let (mut pointer, mut known) = (image.address(image.entry?), [None; Register::COUNT]);
    let entry = pointer;
    let (holder, mut is_loaded) = (Register(load.register as u8), false);
    for _ in 0..MAX_STEPS {
        let instruction = decode(image, pointer)?;
        if instruction.flow != Flow::Next || instruction.condition.is_some() || !instruction.governs.is_empty() {
            return None;
        }
        for &effect in &instruction.effects {
            let (register, value) = match effect {
                _ if pointer == load.pointer => (holder, Some(word.value as u32)),
                Effect::Set(register, sum) if is_loaded && [sum.base, sum.index].contains(&Some(holder)) => {
                    let is_sound = register == holder
                        && evaluate(sum, &known) == Some(origin)
                        && !pools.is_entered(entry..pointer + 1)
                        && !is_read_through_register(image, entry, image.address(word.place) as u32);
                    let patches = vec![
                        Patch::copy(load.pointer, load.length, load.register, R10),
                        in_place_of_sum(image, pointer, instruction.length, load.register)?,
                    ];
                    return is_sound.then_some(patches);
                }
                Effect::Set(register, sum) => (register, evaluate(sum, &known)),
                Effect::Load(Some(register), sum) if ![sum.base, sum.index].contains(&Some(holder)) => (register, None),
                _ if is_loaded => return None,
                Effect::Load(Some(register), _) | Effect::SetHigh(register, _) | Effect::Clobber(register) => {
                    (register, None)
                }
                Effect::Load(None, _) | Effect::Store(..) => continue,
            };
            let is_lost = u32::from(register.0) == R10 || is_loaded && register == holder;
            if is_lost && pointer != load.pointer {
                return None;
            }
            known[register.index()] = value;
        }
        is_loaded |= pointer == load.pointer;
        pointer += u64::from(instruction.length);
    }
    None
}

/// The register holds the result already. A sum that sets the flags becomes one that adds 0.
fn in_place_of_sum(image: &Image<'_>, pointer: u64, length: u8, register: u32) -> Option<Patch> {
    let (bytes, endian) = (image.bytes(image.place(address_of(pointer))?), image.target.code_endian);
    let units = match (pointer & 1, length) {
        (0, _) if endian.read(&bytes[..4]) & 1 << 20 != 0 => vec![0xe290_0000 | register << 16 | register << 12],
        (1, 2) if endian.read(&bytes[..2]) < 0x4400 => vec![0x3000 | register << 8],
        (1, 4) if endian.read(&bytes[..2]) & 1 << 4 != 0 => vec![0xf110 | register, register << 8],
        _ => return Some(Patch::copy(pointer, length, register, R10)),
    };
    Some(Patch { pointer, units })
}

/// Whether the code that runs on from the entry point loads a word through an address that it has worked out.
fn is_read_through_register(image: &Image<'_>, entry: u64, word: u32) -> bool {
    let (mut pointer, mut known) = (entry, [None; Register::COUNT]);
    for _ in 0..2 * MAX_STEPS {
        let Some(instruction) = decode(image, pointer) else { break };
        for &effect in &instruction.effects {
            match effect {
                Effect::Load(register, sum) => {
                    let overlaps = evaluate(sum, &known).is_some_and(|address| address.abs_diff(word) < 4);
                    if overlaps && sum.base.or(sum.index).is_some() {
                        return true;
                    }
                    if let Some(register) = register {
                        known[register.index()] = None;
                    }
                }
                Effect::Set(register, sum) => known[register.index()] = evaluate(sum, &known),
                Effect::SetHigh(register, _) | Effect::Clobber(register) => known[register.index()] = None,
                Effect::Store(..) => {}
            }
        }
        pointer = match instruction.flow {
            Flow::Jump(to) => to,
            Flow::JumpThrough | Flow::Switch | Flow::Table(_) | Flow::Return | Flow::Stop => break,
            _ => pointer + u64::from(instruction.length),
        };
    }
    false
}

fn decode(image: &Image<'_>, pointer: u64) -> Option<Instruction> {
    (MACHINE.decode)(image.bytes(image.place(address_of(pointer))?), pointer, image.target)
}

fn evaluate(sum: Sum, known: &[Option<u32>; Register::COUNT]) -> Option<u32> {
    let mut registers = [sum.base, sum.index].into_iter().flatten();
    registers.try_fold(sum.number, |total, register| Some(total.wrapping_add(known[register.index()]?)))
}

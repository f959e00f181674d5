//! Start-up code that works the GOT's address out from a distance, though the loader has already put it in r10.
//!
//! ```text
//! ldr r10, 1f               nop
//! adr r3, 1f                adr r3, 1f
//! add r10, r3               mov r10, r10
//! ```

use super::literals::{Pools, Readers};
use super::{Patch, R10};
use crate::arch::decode::arm::MACHINE;
use crate::arch::decode::{Effect, Flow, Register, Sum, address_of};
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
        let instruction = (MACHINE.decode)(image.bytes(image.place(address_of(pointer))?), pointer, image.target)?;
        if instruction.flow != Flow::Next || instruction.condition.is_some() || !instruction.governs.is_empty() {
            return None;
        }
        for &effect in &instruction.effects {
            let (register, value) = match effect {
                _ if pointer == load.pointer => (holder, Some(word.value as u32)),
                Effect::Set(register, sum) if is_loaded && [sum.base, sum.index].contains(&Some(holder)) => {
                    let patches = vec![
                        Patch::copy(load.pointer, load.length, load.register, load.register),
                        Patch::copy(pointer, instruction.length, register.0.into(), R10),
                    ];
                    let is_sound = register == holder && !pools.is_entered(entry..pointer + 1);
                    return (is_sound && evaluate(sum, &known) == Some(origin)).then_some(patches);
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

fn evaluate(sum: Sum, known: &[Option<u32>; Register::COUNT]) -> Option<u32> {
    let mut registers = [sum.base, sum.index].into_iter().flatten();
    registers.try_fold(sum.number, |total, register| Some(total.wrapping_add(known[register.index()]?)))
}

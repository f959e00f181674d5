//! Follows the result of a `lui` to the instructions that use it.

use crate::arch::decode::riscv::Unit;
use crate::arch::decode::{Flow, Register};
use crate::image::field::Part;

/// The instructions that read the result of the first one in `code`, as far as that runs straight on. Each comes with
/// its offset and the register that has the result.
pub fn users(code: &[u8]) -> Vec<(u32, Unit, Register)> {
    const MAX_STEPS: usize = 16;
    let mut users = Vec::new();
    let Some((first, register)) = Unit::read(code).and_then(|unit| Some((unit, unit.result(false)?))) else {
        return users;
    };
    let mut offset = first.length() as u32;
    for _ in 0..MAX_STEPS {
        let Some(unit) = code.get(offset as usize..).and_then(Unit::read) else { break };
        if unit.reads(register) || unit.narrow_base() == Some(register) {
            users.push((offset, unit, register));
        }
        let may_replace = [unit.result(false), unit.narrow_result()].contains(&Some(register));
        if may_replace || unit.flow(0, None, false) != Flow::Next {
            break;
        }
        offset += unit.length() as u32;
    }
    users
}

/// A compiler may copy a high part, spill it or add an index to it. It never compares one or uses it as an address.
pub fn is_used_alone(code: &[u8], part: Part, has_low_part: &dyn Fn(u32) -> bool) -> bool {
    if part == Part::Low {
        return Unit::read(code).and_then(Unit::access).is_some_and(|(base, _)| base == Register(0));
    }
    users(code).into_iter().any(|(offset, unit, register)| match unit.access() {
        Some((_, 0)) if unit.is_addition() => false,
        Some((base, _)) => base == register && !has_low_part(offset),
        None => unit.narrow_base().is_some() || matches!(unit.flow(0, None, false), Flow::Branch(_)),
    })
}

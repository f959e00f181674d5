//! Follows a part of an address from the instruction that puts it in a register to those that complete it.

use rustc_hash::FxHashSet;

use crate::arch::decode::arm::MACHINE;
use crate::arch::decode::{Effect, Flow, Instruction, Register, Sum, address_of};
use crate::image::{Image, SectionId};

/// After so many instructions, the part counts as lost.
const MAX_STEPS: usize = 512;

/// An `IT` instruction is at most so many bytes before one that it governs.
const IT_REACH: u64 = 14;

#[derive(Default)]
pub struct Reach {
    /// The addresses of the `MOVT` instructions that it reaches.
    pub highs: Vec<u64>,
    /// The one of them that follows with no branch or call in between, and so is sure to be its own.
    pub straight: Option<u64>,
    /// It goes where it cannot be followed, such as the stack.
    pub is_lost: bool,
}

/// An instruction to visit.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Step {
    pointer: u64,
    /// A bit for each register that has the part.
    holders: u32,
    /// Nothing but plain instructions has come since the `MOVW`.
    is_straight: bool,
    /// The conditions that an `IT` has given this instruction and the next ones.
    conditions: Vec<u8>,
}

pub struct Code<'i> {
    pub image: &'i Image<'i>,
    pub section: SectionId,
}

impl Code<'_> {
    pub fn decode(&self, pointer: u64) -> Option<Instruction> {
        let section = self.image.section(self.section);
        let offset = usize::try_from(address_of(pointer).checked_sub(section.address)?).ok()?;
        (MACHINE.decode)(section.bytes.get(offset..)?, pointer, self.image.target)
    }

    /// From the `MOVW` at `pointer`, which is odd for Thumb, and writes `register`.
    pub fn follow(&self, pointer: u64, register: u64) -> Reach {
        let conditions = self.conditions_at(pointer);
        let own = conditions.first().copied().or(self.decode(pointer).and_then(|movw| movw.condition));
        let rest = conditions.get(1..).unwrap_or_default().to_vec();
        let mut pending =
            vec![Step { pointer: pointer + 4, holders: 1 << register, is_straight: true, conditions: rest }];
        let (mut reach, mut seen) = (Reach::default(), FxHashSet::default());
        while let Some(step) = pending.pop() {
            if step.holders == 0 || !seen.insert(step.clone()) {
                continue;
            }
            match self.decode(step.pointer).filter(|_| seen.len() <= MAX_STEPS) {
                Some(instruction) => visit(step, &instruction, own, &mut reach, &mut pending),
                None => reach.is_lost = true,
            }
        }
        reach
    }

    /// What an `IT` before it gives the instruction at `pointer`, and those after that.
    fn conditions_at(&self, pointer: u64) -> Vec<u8> {
        for back in (2..=IT_REACH).step_by(2).filter(|_| pointer & 1 != 0) {
            let Some(it) = self.decode(pointer.wrapping_sub(back)) else { break };
            let mut at = pointer - back + 2;
            for index in 0..it.governs.len() {
                if at == pointer {
                    return it.governs[index..].to_vec();
                }
                at += self.decode(at).map_or(0, |governed| u64::from(governed.length));
            }
        }
        Vec::new()
    }
}

/// `own` is the condition of the `MOVW`, which is taken to hold still.
fn visit(step: Step, instruction: &Instruction, own: Option<u8>, reach: &mut Reach, pending: &mut Vec<Step>) {
    let condition = step.conditions.first().copied().or(instruction.condition);
    let rest = step.conditions.get(1..).unwrap_or(&instruction.governs).to_vec();
    let is_plain = instruction.flow == Flow::Next;
    let (pointer, is_straight) = (step.pointer + u64::from(instruction.length), step.is_straight && is_plain);
    let next = Step { pointer, holders: step.holders, is_straight, conditions: rest };
    // The flags may have changed before a branch, so both of its ways count.
    if condition.is_some() && (condition != own || !is_plain) {
        pending.push(next.clone());
        if is_plain && condition.map(|it| it ^ 1) == own {
            return;
        }
    }
    let mut holders = step.holders;
    for &effect in &instruction.effects {
        let holds = |register: Register| holders >> register.0 & 1 != 0;
        let (register, has_part) = match effect {
            Effect::Set(to, Sum { base: Some(from), index: None, number: 0, .. }) => (to, holds(from)),
            Effect::SetHigh(to, _) => {
                if holds(to) {
                    reach.highs.push(address_of(step.pointer));
                    reach.straight = reach.straight.or(step.is_straight.then_some(address_of(step.pointer)));
                }
                (to, false)
            }
            Effect::Set(to, _) | Effect::Clobber(to) | Effect::Load(Some(to), _) => (to, false),
            Effect::Store(from, _) => {
                reach.is_lost |= from.is_some_and(holds);
                continue;
            }
            Effect::Load(None, _) => continue,
        };
        holders = holders & !(1 << register.0) | u32::from(has_part) << register.0;
    }
    let at = |pointer: u64| Step { pointer, holders, is_straight: false, conditions: Vec::new() };
    match instruction.flow {
        Flow::Next | Flow::SystemCall => pending.push(Step { holders, ..next }),
        // The callee may complete it, keep it or replace it.
        Flow::Call(_) | Flow::CallThrough => {
            reach.is_lost |= holders != 0;
            pending.push(Step { holders, ..next });
        }
        Flow::Jump(to) => pending.push(at(to)),
        Flow::Branch(to) => pending.extend([at(to), at(next.pointer)]),
        Flow::JumpThrough | Flow::Switch | Flow::Table(_) | Flow::Return => reach.is_lost |= holders != 0,
        Flow::Stop => {}
    }
}

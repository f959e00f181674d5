//! Follows RISC-V code from the entry point, to see whether it sets gp before it uses it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Mentions;
use crate::arch::decode::Flow;
use crate::arch::decode::riscv::Unit;
use crate::image::Image;

/// After so many instructions, or so many calls deep, the code is trusted.
const MAX_STEPS: usize = 1 << 16;
const MAX_DEPTH: usize = 32;

/// What code does that is entered with nothing in gp.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    /// Some path sets gp, and none uses it first.
    Sets,
    /// Some path sets it. Another, which may never be taken, leads to the access at this address.
    MayUse(u64),
    /// No path sets it, and one leads to the access at this address.
    Uses(u64),
    Neither,
}

pub fn follow(image: &Image<'_>, mentions: &Mentions) -> Outcome {
    match image.entry {
        _ if mentions.writes.is_empty() => Outcome::Neither,
        None => Outcome::Sets,
        Some(entry) => {
            Search { image, mentions, known: FxHashMap::default(), steps: 0 }.routine(image.address(entry), 0)
        }
    }
}

struct Search<'s> {
    image: &'s Image<'s>,
    mentions: &'s Mentions,
    known: FxHashMap<u64, Outcome>,
    steps: usize,
}

/// An instruction to visit.
#[derive(Clone, Copy)]
struct Step {
    address: u64,
    before: Option<Unit>,
    /// The address that the two instructions before it worked out.
    computed: Option<u64>,
}

impl Step {
    fn at(address: u64) -> Self {
        Self { address, before: None, computed: None }
    }
}

impl Search<'_> {
    fn routine(&mut self, start: u64, depth: usize) -> Outcome {
        if let Some(&outcome) = self.known.get(&start) {
            return outcome;
        }
        // For the sake of a routine that calls itself.
        self.known.insert(start, Outcome::Neither);
        let outcome = if depth < MAX_DEPTH { self.paths(start, depth) } else { Outcome::Sets };
        self.known.insert(start, outcome);
        outcome
    }

    fn paths(&mut self, start: u64, depth: usize) -> Outcome {
        let (image, mentions) = (self.image, self.mentions);
        let (mut pending, mut seen) = (vec![Step::at(start)], FxHashSet::default());
        let (mut sets, mut access) = (false, None);
        while let Some(Step { address, before, computed }) = pending.pop() {
            self.steps += 1;
            if self.steps > MAX_STEPS || mentions.writes.binary_search_by_key(&address, |&(at, _)| at).is_ok() {
                sets = true;
                continue;
            }
            if mentions.accesses.binary_search_by_key(&address, |&(at, _)| at).is_ok() {
                access = access.or(Some(address));
                continue;
            }
            let unit = image.place(address).and_then(|place| Unit::read(image.bytes(place)));
            let Some(unit) = unit.filter(|_| seen.insert(address)) else { continue };
            let sum = before.and_then(|high| high.address_with(unit, address.wrapping_sub(4)));
            let next = Step { address: address + unit.length(), before: Some(unit), computed: sum };
            let goes_there =
                before.and_then(|low| low.result(image.target.is_64())).is_some_and(|it| unit.may_name(it));
            match (unit.flow(address, before, image.target.is_64()), computed.filter(|_| goes_there)) {
                (Flow::Next | Flow::SystemCall, _) => pending.push(next),
                (Flow::Jump(to), _) | (Flow::JumpThrough, Some(to)) => pending.push(Step::at(to)),
                (Flow::Branch(to), _) => pending.extend([Step::at(to), next]),
                (Flow::Call(to), _) | (Flow::CallThrough, Some(to)) => match self.routine(to, depth + 1) {
                    Outcome::Sets => sets = true,
                    Outcome::MayUse(at) => (sets, access) = (true, access.or(Some(at))),
                    Outcome::Uses(at) => access = access.or(Some(at)),
                    Outcome::Neither => pending.push(next),
                },
                // It could go anywhere.
                (Flow::CallThrough | Flow::JumpThrough, None) => sets = true,
                _ => {}
            }
        }
        match (sets, access) {
            (true, None) => Outcome::Sets,
            (true, Some(at)) => Outcome::MayUse(at),
            (false, Some(at)) => Outcome::Uses(at),
            (false, None) => Outcome::Neither,
        }
    }
}

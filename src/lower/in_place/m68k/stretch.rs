//! Tells instructions from the tables that m68k code keeps among them.
//!
//! What control is seen to reach from a global label is code. libgcc also has code that nothing reaches, and code that it
//! returns to through a register. Such a *run* counts if every path in it ends properly, and nothing reads it.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::arch::decode::m68k::MACHINE;
use crate::arch::decode::{Effect, Flow, Instruction, Register, Sum};
use crate::lower::registers::code::Code;

const A5: Register = Register(13);

/// The instructions around an address.
#[derive(Default)]
pub struct Stretch {
    /// From one global label to the next.
    pub addresses: Range<u64>,
    /// The length of each instruction, by its address.
    pub lengths: BTreeMap<u64, u8>,
    pub writes_a5: bool,
}

/// What control reaches from some places.
#[derive(Default)]
struct Run {
    lengths: BTreeMap<u64, u8>,
    /// The addresses that it reads or writes as data.
    accessed: Vec<u64>,
    writes_to_a5: Vec<u64>,
    /// A path meets what is no instruction, or runs on into another function.
    is_broken: bool,
}

struct Search<'s, 'c> {
    code: &'s Code<'c>,
    extent: Range<u64>,
    entries: Vec<u64>,
    lengths: BTreeMap<u64, u8>,
}

impl Stretch {
    /// `pointers` are in order, and may lead to tables.
    pub fn around(code: &Code<'_>, address: u64, pointers: &[u64]) -> Self {
        let Some(extent) = code.extent(address).map(|extent| extent.range) else { return Self::default() };
        let labels = &code.labels[code.labels.partition_point(|label| label.address < extent.start)..];
        let labels = &labels[..labels.partition_point(|label| label.address < extent.end)];
        let entries: Vec<u64> = labels.iter().filter(|it| it.global || it.is_function).map(|it| it.address).collect();
        let start = entries.iter().copied().rfind(|&entry| entry <= address).unwrap_or(extent.start);
        let end = entries.iter().copied().find(|&entry| entry > address).unwrap_or(extent.end);

        let mut search = Search { code, extent, entries: entries.clone(), lengths: BTreeMap::new() };
        let mut runs = vec![search.follow(entries)];
        search.lengths.clone_from(&runs[0].lengths);
        let mut starts: Vec<u64> = labels.iter().map(|label| label.address).chain([search.extent.start]).collect();
        starts.extend(runs[0].ends());
        while let Some(start) = starts.pop() {
            let run = search.follow(vec![start]);
            if !run.is_broken && !run.lengths.is_empty() {
                search.lengths.extend(&run.lengths);
                starts.extend(run.ends());
                runs.push(run);
            }
        }

        let accessed: Vec<u64> = runs.iter().flat_map(|run| &run.accessed).copied().collect();
        let mut lengths = search.lengths;
        for run in &runs[1..] {
            let held = &pointers[pointers.partition_point(|&pointer| pointer < search.extent.start)..];
            let held = held.iter().take_while(|&&pointer| pointer < search.extent.end);
            if held.chain(&accessed).any(|&address| covers(&run.lengths, address)) {
                lengths.retain(|at, _| !run.lengths.contains_key(at));
            }
        }
        // An operand that is read as data must keep its bytes.
        for &address in &accessed {
            let before = lengths.range(..address).next_back().map(|(&at, &length)| (at, at + u64::from(length)));
            if let Some((at, _)) = before.filter(|&(_, end)| address < end) {
                lengths.remove(&at);
            }
        }
        let writes_a5 = runs.iter().flat_map(|run| &run.writes_to_a5).any(|at| (start..end).contains(at));
        Self { addresses: start..end, lengths, writes_a5 }
    }
}

impl Run {
    /// Where each instruction ends.
    fn ends(&self) -> impl Iterator<Item = u64> {
        self.lengths.iter().map(|(at, &length)| at + u64::from(length))
    }
}

fn covers(lengths: &BTreeMap<u64, u8>, address: u64) -> bool {
    lengths.range(..=address).next_back().is_some_and(|(at, &length)| address < at + u64::from(length))
}

impl Search<'_, '_> {
    fn decode(&self, at: u64) -> Option<Instruction> {
        (MACHINE.decode)(self.code.bytes(at), at, self.code.target)
    }

    /// Stops at the instructions that are known already.
    fn follow(&self, mut pending: Vec<u64>) -> Run {
        let mut run = Run::default();
        while let Some(at) = pending.pop() {
            if !self.extent.contains(&at) || self.lengths.contains_key(&at) || run.lengths.contains_key(&at) {
                continue;
            }
            let Some(instruction) = self.decode(at) else {
                run.is_broken = true;
                continue;
            };
            let next = at + u64::from(instruction.length);
            run.is_broken |= (at..next).any(|byte| covers(&self.lengths, byte));
            run.lengths.insert(at, instruction.length);
            for effect in &instruction.effects {
                let (Effect::Set(A5, _) | Effect::Load(Some(A5), _) | Effect::Clobber(A5)) = effect else { continue };
                run.writes_to_a5.push(at);
            }
            run.accessed.extend(self.accessed(&instruction, next));
            if let Flow::Branch(to) | Flow::Call(to) | Flow::Jump(to) = instruction.flow {
                pending.push(to);
            }
            if goes_on(&instruction) {
                run.is_broken |= next >= self.extent.end || self.entries.binary_search(&next).is_ok();
                pending.push(next);
            }
        }
        run
    }

    /// The address near the PC that an instruction takes for data, if there is one.
    fn accessed(&self, instruction: &Instruction, next: u64) -> Option<u64> {
        if let Flow::Table(start) = instruction.flow {
            return Some(start);
        }
        instruction.effects.iter().find_map(|effect| match *effect {
            Effect::Load(_, sum) | Effect::Store(_, sum) if sum.from_pc => Some(sum.number.into()),
            Effect::Set(register, sum) if sum.from_pc && instruction.flow == Flow::Next => {
                (register == Register::TEMPORARY || self.uses(register, next)).then_some(sum.number.into())
            }
            _ => None,
        })
    }

    /// Whether the code that follows straight on reads through a register, or hands it on.
    fn uses(&self, register: Register, mut at: u64) -> bool {
        const MAX_STEPS: usize = 32;
        let is_in = |sum: Sum| [sum.base, sum.index].contains(&Some(register));
        let is_use = |effect: &Effect| match *effect {
            Effect::Store(stored, sum) => stored == Some(register) || is_in(sum),
            Effect::Load(_, sum) | Effect::Set(_, sum) => is_in(sum),
            _ => false,
        };
        for _ in 0..MAX_STEPS {
            let Some(instruction) = self.decode(at) else { return true };
            match instruction.flow {
                Flow::Next | Flow::Branch(_) if instruction.effects.iter().any(is_use) => return true,
                Flow::Next | Flow::Branch(_) => at += u64::from(instruction.length),
                Flow::Jump(_) | Flow::JumpThrough => return false,
                _ => return true,
            }
        }
        true
    }
}

fn goes_on(instruction: &Instruction) -> bool {
    matches!(instruction.flow, Flow::Next | Flow::CallThrough | Flow::SystemCall | Flow::Branch(_) | Flow::Call(_))
}

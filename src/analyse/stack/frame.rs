//! What is found out about one function by itself.

use super::value::Sources;

#[derive(Debug, Default)]
pub struct Frame {
    /// The most stack that it takes, with its return address and the arguments that it passes.
    pub bytes: u32,
    pub calls: Vec<Call>,
    /// The functions whose addresses it works out.
    pub mentions: Vec<u32>,
    /// What it lets out of sight: by storing it, returning it, or computing with it.
    pub escapes: Sources,
    /// Functions whose addresses count as out of sight too, and are not among `mentions`.
    pub also_escapes: Vec<u32>,
    /// The addresses of the GOT's slots that it loads.
    pub got_slots: Vec<u32>,
    /// It may load any slot of the GOT.
    pub reads_any_slot: bool,
    /// Why `bytes` or `calls` may fall short: the first instruction with each kind of doubt.
    pub doubts: Vec<(Doubt, u32)>,
}

/// A call, or a jump to another function.
#[derive(Debug)]
pub struct Call {
    pub site: u32,
    /// The caller's bytes on the stack meanwhile. A jump usually leaves none.
    pub depth: u32,
    pub callee: Callee,
    /// For each register for arguments.
    pub arguments: [Sources; 8],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Callee {
    Direct(u32),
    Indirect(Sources),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Doubt {
    /// The stack pointer moves by an amount that is not known.
    Alloca,
    /// A loop takes more stack each time round.
    Grows,
    /// The function goes on with a stack pointer from elsewhere.
    OtherStack,
    /// Control reaches bytes that are not code, or an instruction that the decoder does not know.
    Unreadable,
}

impl Frame {
    pub fn doubt(&mut self, doubt: Doubt, site: u32) {
        if self.doubts.iter().all(|&(known, _)| known != doubt) {
            self.doubts.push((doubt, site));
        }
    }

    /// The functions that a value may point to, as far as this function has worked them out itself.
    pub fn functions_in(&self, sources: Sources) -> impl Iterator<Item = u32> {
        sources.functions().map(|index| self.mentions[index])
    }
}

//! The basic blocks of a routine, as far as they have been found.
//!
//! A block starts wherever a jump leads, and runs on through calls and branches that are not taken. Only its start has
//! a state, which is what holds on every path to it.

use super::routine::{Call, Use};
use super::value::{Registers, State, Value};
use crate::arch::decode::address_of;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub pointer: u64,
    /// The instruction before had the same condition, and it held.
    pub condition_holds: bool,
}

impl Position {
    pub fn at(pointer: u64) -> Self {
        Self { pointer, condition_holds: false }
    }

    pub fn address(self) -> u64 {
        address_of(self.pointer)
    }
}

/// What a block was found to do when it was last read.
#[derive(Default)]
pub struct Findings {
    pub uses: Vec<Use>,
    pub calls: Vec<Call>,
    /// The registers that the routine's caller gets, at each place where it ends.
    pub exits: Vec<Registers>,
}

#[derive(Clone, Copy)]
pub struct BlockId(usize);

pub struct Block {
    pub state: State,
    pub found: Findings,
    /// The address after the last instruction that was read as part of it.
    pub end: u64,
    /// It is to be read, or read again.
    is_pending: bool,
}

#[derive(Default)]
pub struct Blocks {
    all: Vec<Block>,
    /// In order. Code is read from the top, so most are added near the end.
    starts: Vec<(Position, BlockId)>,
    /// No block before this index in `starts` is pending.
    settled: usize,
}

impl Blocks {
    /// Control arrives at a position with this state. `got` is the GOT's address.
    pub fn reach(&mut self, position: Position, state: &State, got: Value) {
        match self.starts.binary_search_by_key(&position, |&(start, _)| start) {
            Ok(index) => {
                if self.get_mut(self.starts[index].1).state.merge(state, got) {
                    self.read_later(index);
                }
            }
            Err(index) => {
                self.starts.insert(index, (position, BlockId(self.all.len())));
                self.all.push(Block { state: state.clone(), found: Findings::default(), end: 0, is_pending: false });
                self.read_later(index);
                // The one before is cut in two, and only reading its first part again tells what arrives from there.
                if index > 0 && self.get_mut(self.starts[index - 1].1).end > position.address() {
                    self.read_later(index - 1);
                }
            }
        }
    }

    fn read_later(&mut self, index: usize) {
        self.get_mut(self.starts[index].1).is_pending = true;
        self.settled = self.settled.min(index);
    }

    pub fn is_settled(&self) -> bool {
        self.settled == self.starts.len()
    }

    /// The first block that is to be read, its start, and the address of the block after it.
    pub fn take_pending(&mut self) -> Option<(BlockId, Position, u64)> {
        loop {
            let &(start, id) = self.starts.get(self.settled)?;
            self.settled += 1;
            if std::mem::take(&mut self.get_mut(id).is_pending) {
                return Some((id, start, self.starts.get(self.settled).map_or(u64::MAX, |(next, _)| next.address())));
            }
        }
    }

    pub fn get_mut(&mut self, id: BlockId) -> &mut Block {
        &mut self.all[id.0]
    }

    /// In order of address.
    pub fn findings(&self) -> impl Iterator<Item = &Findings> {
        self.starts.iter().map(|(_, id)| &self.all[id.0].found)
    }
}

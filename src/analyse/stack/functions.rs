//! The functions of a program. Each is walked when it is first asked for.

use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::frame::Frame;
use super::program::Program;
use super::sweep::{self, Returning};
use super::walk::{Effort, walk};

/// An index in [`Functions`], and a node of the call graph.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FunctionId(u32);

impl FunctionId {
    pub fn new(index: usize) -> Self {
        Self(index as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

pub struct Functions<'p> {
    pub program: &'p Program<'p>,
    effort: Effort,
    returning: Returning,
    ids: FxHashMap<u32, FunctionId>,
    walked: Vec<(u32, Rc<Frame>)>,
    /// Code without a symbol. Nothing tells where its functions start, so any pointer may lead to it.
    pub unnamed: Vec<u32>,
    /// What a manifest says that the indirect calls of some functions reach.
    pub stated_callees: FxHashMap<u32, BTreeSet<u32>>,
}

impl<'p> Functions<'p> {
    pub fn new(program: &'p Program<'p>, effort: Effort) -> Self {
        Self {
            program,
            effort,
            returning: Returning::default(),
            ids: FxHashMap::default(),
            walked: Vec::new(),
            unnamed: if effort == Effort::Proof { sweep::unnamed_code(program) } else { Vec::new() },
            stated_callees: FxHashMap::default(),
        }
    }

    pub fn at(&mut self, pointer: u32) -> FunctionId {
        if let Some(&id) = self.ids.get(&pointer) {
            return id;
        }
        let (id, is_unnamed) = (FunctionId::new(self.walked.len()), self.unnamed.binary_search(&pointer).is_ok());
        let frame = walk(self.program, pointer, is_unnamed, self.effort, &mut self.returning);
        self.walked.push((pointer, Rc::new(frame)));
        self.ids.insert(pointer, id);
        id
    }

    /// A function that has been walked.
    pub fn find(&self, pointer: u32) -> Option<FunctionId> {
        self.ids.get(&pointer).copied()
    }

    /// How many have been walked.
    pub fn count(&self) -> usize {
        self.walked.len()
    }

    pub fn pointer(&self, id: FunctionId) -> u32 {
        self.walked[id.index()].0
    }

    pub fn frame(&self, id: FunctionId) -> Rc<Frame> {
        Rc::clone(&self.walked[id.index()].1)
    }

    pub fn name(&self, id: FunctionId) -> String {
        self.program.name(self.pointer(id))
    }

    /// Walks every function that has a symbol, and returns those.
    pub fn all(&mut self) -> Vec<FunctionId> {
        let program = self.program;
        program.labels.iter().filter(|label| label.is_function).map(|label| self.at(label.pointer)).collect()
    }

    /// The addresses of the GOT's slots that some function is seen to load.
    pub fn loaded_got_slots(&mut self) -> FxHashSet<u32> {
        if !self.program.got.is_empty() {
            self.all();
        }
        self.walked.iter().flat_map(|(_, frame)| &frame.got_slots).copied().collect()
    }
}

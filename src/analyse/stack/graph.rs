//! Who calls whom, and with how much on the stack.

use rustc_hash::FxHashSet;

use super::frame::Callee;
use super::functions::{FunctionId, Functions};
use super::pointers::Pointers;

#[derive(Clone, Copy)]
pub struct Edge {
    pub to: FunctionId,
    /// The caller's bytes on the stack meanwhile.
    pub depth: u32,
    /// The instruction, if the call goes through a pointer.
    pub indirect_at: Option<u32>,
}

#[derive(Default)]
pub struct Node {
    pub frame: u32,
    pub edges: Vec<Edge>,
}

/// A node for each function, and after those the *hubs*. A hub stands for a pointer from memory: it has no frame, and
/// leads to each function that such a pointer can.
pub struct Graph {
    pub nodes: Vec<Node>,
    pub first_hub: FunctionId,
}

impl Graph {
    pub fn node(&self, id: FunctionId) -> &Node {
        &self.nodes[id.index()]
    }

    /// The direct calls of `roots`, and of all that those lead to.
    pub fn of_direct_calls(functions: &mut Functions<'_>, roots: &[u32]) -> Self {
        for &root in roots {
            functions.at(root);
        }
        let mut nodes = Vec::new();
        while nodes.len() < functions.count() {
            let frame = functions.frame(FunctionId::new(nodes.len()));
            let mut edges = Vec::new();
            for call in &frame.calls {
                if let Callee::Direct(pointer) = call.callee {
                    edges.push(Edge { to: functions.at(pointer), depth: call.depth, indirect_at: None });
                }
            }
            nodes.push(Node { frame: frame.bytes, edges });
        }
        Self { first_hub: FunctionId::new(nodes.len()), nodes }
    }

    /// Adds the indirect calls to a graph that has every live function.
    pub fn add_indirect_calls(&mut self, functions: &mut Functions<'_>, pointers: &Pointers) {
        let (early, late) = (self.first_hub, FunctionId::new(self.first_hub.index() + 1));
        for id in (0..pointers.is_live.len()).filter(|&index| pointers.is_live[index]).map(FunctionId::new) {
            for call in functions.frame(id).calls.iter().filter(|call| matches!(call.callee, Callee::Indirect(_))) {
                let callees = pointers.callees(functions, id, call);
                let known = callees.functions.iter().map(|&pointer| functions.at(pointer));
                let edge = |to| Edge { to, depth: call.depth, indirect_at: Some(call.site) };
                self.nodes[id.index()].edges.extend(known.chain(callees.has_escaped.then_some(early)).map(edge));
            }
        }
        let members = pointers.escaped.iter().map(|&it| Edge { to: functions.at(it), depth: 0, indirect_at: None });
        self.nodes.extend([Node { frame: 0, edges: members.collect() }, Node::default()]);
        self.keep_main_private(functions, pointers, early, late);
    }

    /// The C library's start-up code calls `main` through a pointer, which it keeps to itself. So the pointers of `main`
    /// and the constructors lead there only if they may have the address too. They get the hub `late`.
    fn keep_main_private(
        &mut self,
        functions: &Functions<'_>,
        pointers: &Pointers,
        early: FunctionId,
        late: FunctionId,
    ) {
        let Some(main) = functions.program.symbol("main").filter(|main| !pointers.in_data.contains(main)) else {
            return;
        };
        let roots = pointers.constructors.iter().chain([&main]).filter_map(|&pointer| functions.find(pointer));
        let own: FxHashSet<FunctionId> = self.reachable(&roots.collect::<Vec<_>>()).into_iter().collect();
        for id in (0..self.first_hub.index()).map(FunctionId::new) {
            let frame = functions.frame(id);
            if frame.mentions.contains(&main) || frame.also_escapes.contains(&main) {
                // Start-up code may hand it to a helper that the program uses too.
                let is_helper = |edge: &Edge| {
                    edge.indirect_at.is_none()
                        && own.contains(&edge.to)
                        && functions.pointer(edge.to) != main
                        && self.node(edge.to).edges.iter().any(|edge| edge.to == early)
                };
                if own.contains(&id) || self.node(id).edges.iter().any(is_helper) {
                    return;
                }
            }
        }
        for id in own.into_iter().filter(|&id| id < early) {
            for edge in self.nodes[id.index()].edges.iter_mut().filter(|edge| edge.to == early) {
                edge.to = late;
            }
        }
        let is_shared = |edge: &&Edge| functions.pointer(edge.to) != main;
        self.nodes[late.index()].edges = self.node(early).edges.iter().filter(is_shared).copied().collect();
    }

    /// `roots` and all that they lead to, nearest first.
    pub fn reachable(&self, roots: &[FunctionId]) -> Vec<FunctionId> {
        let mut seen = vec![false; self.nodes.len()];
        let mut is_new = |id: &FunctionId| !std::mem::replace(&mut seen[id.index()], true);
        let mut found: Vec<FunctionId> = roots.iter().copied().filter(&mut is_new).collect();
        let mut done = 0;
        while let Some(&id) = found.get(done) {
            found.extend(self.node(id).edges.iter().map(|edge| edge.to).filter(&mut is_new));
            done += 1;
        }
        found
    }
}

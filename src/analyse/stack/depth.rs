//! The deepest path through the call graph.
//!
//! A search from the root finds each function's depth from those of its callees. A call back to a function that is still
//! being searched closes a cycle. It is noted and left out, so the result is then a deep chain without recursion.
//!
//! A manifest may limit how often a function is on the stack at once. Calls to such a function are not searched. Any
//! chain is then a first part, and parts that each start at a limited function, as many as its limit allows.

use std::collections::BTreeMap;

use super::functions::FunctionId;
use super::graph::{Edge, Graph};

/// No more cycles than this are kept.
const MAX_CYCLES: usize = 200;

pub type Limits = BTreeMap<FunctionId, u32>;

/// A function on a chain, with the bytes that it has on the stack there.
#[derive(Clone, Copy)]
pub struct Step {
    pub function: FunctionId,
    pub bytes: u64,
    /// How often it is on the stack.
    pub times: u32,
    /// The instruction by which it goes on to the next, if that is through a pointer.
    pub indirect_at: Option<u32>,
}

pub struct Deepest {
    pub chain: Vec<Step>,
    pub cycles: Vec<Vec<Step>>,
}

impl Deepest {
    pub fn bytes(&self) -> u64 {
        total(&self.chain)
    }
}

fn total(chain: &[Step]) -> u64 {
    chain.iter().fold(0, |sum, step| sum.saturating_add(step.bytes.saturating_mul(step.times.into())))
}

fn step(function: FunctionId, edge: &Edge) -> Step {
    Step { function, bytes: edge.depth.into(), times: 1, indirect_at: edge.indirect_at }
}

pub fn deepest(graph: &Graph, root: FunctionId, limits: &Limits) -> Deepest {
    let mut cycles = Vec::new();
    let limited: Vec<FunctionId> = graph.reachable(&[root]).into_iter().filter(|id| limits.contains_key(id)).collect();
    // For each limited function, the deepest way on to the next, and the deepest way to an end.
    let mut parts = BTreeMap::new();
    for &id in &limited {
        let round = Search::new(graph, limits, false, &|_| Some(0)).chain(id, &mut cycles).0;
        parts.insert(id, (round, Search::new(graph, limits, true, &|_| None).chain(id, &mut cycles).0));
    }
    let mut rests = BTreeMap::new();
    for &id in &limited {
        let members: Vec<_> = graph.reachable(&[id]).into_iter().filter_map(|it| parts.get_key_value(&it)).collect();
        let gain = |(round, end): &(Vec<Step>, Vec<Step>)| i128::from(total(end)) - i128::from(total(round));
        let Some(&(last, (_, end))) = members.iter().max_by_key(|(_, parts)| gain(parts)) else { continue };
        let mut rest = Vec::new();
        for (member, (round, _)) in members {
            let times = limits[member].saturating_sub((member == last).into());
            rest.extend(round.iter().filter(|_| times > 0).map(|&step| Step { times, ..step }));
        }
        rest.extend(end);
        rests.insert(id, rest);
    }
    let (mut chain, next) = match rests.contains_key(&root) {
        true => (Vec::new(), Some(root)),
        false => Search::new(graph, limits, true, &|id| rests.get(&id).map(|it| total(it))).chain(root, &mut cycles),
    };
    chain.extend(next.and_then(|id| rests.remove(&id)).unwrap_or_default());
    Deepest { chain, cycles }
}

#[derive(Clone, Copy)]
enum Progress {
    Waiting,
    /// Its position on the path.
    Open(usize),
    /// Its depth, unless no chain from it counts, and the edge that leads to that.
    Done(Option<u64>, Option<Edge>),
}

struct Search<'g> {
    graph: &'g Graph,
    limits: &'g Limits,
    /// A chain may end in any function.
    ends_anywhere: bool,
    /// What it adds to end a chain with a call to a limited function, if a chain may.
    beyond: &'g dyn Fn(FunctionId) -> Option<u64>,
    progress: Vec<Progress>,
}

impl<'g> Search<'g> {
    fn new(
        graph: &'g Graph,
        limits: &'g Limits,
        ends_anywhere: bool,
        beyond: &'g dyn Fn(FunctionId) -> Option<u64>,
    ) -> Self {
        Self { graph, limits, ends_anywhere, beyond, progress: vec![Progress::Waiting; graph.nodes.len()] }
    }

    /// The deepest chain, and the limited function that it ends by calling.
    fn chain(mut self, root: FunctionId, cycles: &mut Vec<Vec<Step>>) -> (Vec<Step>, Option<FunctionId>) {
        self.search(root, cycles);
        let (mut chain, mut function) = (Vec::new(), root);
        while let Progress::Done(Some(bytes), next) = self.progress[function.index()] {
            let Some(edge) = next else {
                chain.push(Step { function, bytes, times: 1, indirect_at: None });
                break;
            };
            chain.push(step(function, &edge));
            if self.limits.contains_key(&edge.to) {
                return (chain, Some(edge.to));
            }
            function = edge.to;
        }
        (chain, None)
    }

    /// A program's calls may nest deeper than ours can, so the path is a list: each function with its edges taken so far.
    fn search(&mut self, root: FunctionId, cycles: &mut Vec<Vec<Step>>) {
        let mut path = vec![(root, 0)];
        self.progress[root.index()] = Progress::Open(0);
        while let Some((function, taken)) = path.last_mut() {
            let Some(edge) = self.graph.node(*function).edges.get(*taken) else {
                self.progress[function.index()] = self.conclude(*function);
                path.pop();
                continue;
            };
            *taken += 1;
            match self.progress[edge.to.index()] {
                _ if self.limits.contains_key(&edge.to) => {}
                Progress::Waiting => {
                    self.progress[edge.to.index()] = Progress::Open(path.len());
                    path.push((edge.to, 0));
                }
                Progress::Open(position) if cycles.len() < MAX_CYCLES => {
                    let on_path = |&(id, taken): &(FunctionId, usize)| step(id, &self.graph.node(id).edges[taken - 1]);
                    cycles.push(path[position..].iter().map(on_path).collect());
                }
                Progress::Open(_) | Progress::Done(..) => {}
            }
        }
    }

    fn conclude(&self, function: FunctionId) -> Progress {
        let node = self.graph.node(function);
        let (mut deepest, mut next) = (self.ends_anywhere.then_some(u64::from(node.frame)), None);
        for edge in &node.edges {
            let below = match self.progress[edge.to.index()] {
                _ if self.limits.contains_key(&edge.to) => (self.beyond)(edge.to),
                Progress::Done(bytes, _) => bytes,
                Progress::Waiting | Progress::Open(_) => None,
            };
            let through = below.map(|below| below.saturating_add(edge.depth.into()));
            if through > deepest {
                (deepest, next) = (through, Some(*edge));
            }
        }
        Progress::Done(deepest, next)
    }
}

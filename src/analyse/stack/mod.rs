//! How much stack a program needs, from its machine code and its symbols alone. `docs/stack.md` says what is assumed.
//!
//! | Step | In |
//! |---|---|
//! | Find the functions, and patch code as the start-up routine would | `program.rs`, `startup.rs` |
//! | Follow the registers through each function, for its frame and its calls | `walk.rs`, `execute.rs` |
//! | Follow the addresses of functions, for what indirect calls reach | `pointers.rs` |
//! | Find the deepest chain of calls | `graph.rs`, `depth.rs` |

mod depth;
mod execute;
mod frame;
mod functions;
mod graph;
mod pointers;
mod program;
mod report;
mod startup;
mod sweep;
mod value;
mod walk;

use std::collections::BTreeMap;
use std::num::NonZeroU32;

pub use self::report::{Link, Reason, Usage};

use self::depth::{Limits, deepest};
use self::functions::Functions;
use self::graph::Graph;
use self::pointers::Pointers;
use self::program::Program;
use self::walk::Effort;
use crate::error::{Error, Result};
use crate::image::Image;

/// What a manifest says that the code does not show. Functions go by name.
#[derive(Default)]
pub struct Promises {
    /// All that the indirect calls in a function can reach.
    pub calls: BTreeMap<String, Vec<String>>,
    /// How often a function can be on the stack at once.
    pub recursion: BTreeMap<String, NonZeroU32>,
}

/// One function's own use of the stack.
pub struct FrameSize {
    pub function: String,
    pub address: u32,
    pub bytes: u32,
    /// It never takes more than `bytes`.
    pub is_bounded: bool,
}

/// The stack that the program needs from its entry point on, or from the function `from`.
pub fn usage(image: &Image<'_>, from: Option<&str>, promises: &Promises) -> Result<Usage> {
    let program = Program::of(image)?;
    if program.labels.is_empty() {
        return Err(Error::refused("the program has no symbols, so nothing tells where its functions are")
            .help("do not strip it, and do not link it with -s"));
    }
    let root = match from {
        Some(name) => only_function(&program, name)?,
        None => image.address(image.entry_point()?) as u32,
    };
    let in_manifest = |name: &str, table: &str| {
        program.functions_named(name).map_err(|error| error.at(format!("[bflt.{table}] in the manifest")))
    };
    let mut functions = Functions::new(&program, Effort::Proof);
    for (caller, names) in &promises.calls {
        let callees = names.iter().map(|name| in_manifest(name, "calls")).collect::<Result<Vec<_>>>()?.concat();
        for caller in in_manifest(caller, "calls")? {
            functions.stated_callees.entry(caller).or_default().extend(&callees);
        }
    }
    let mut limits = Limits::new();
    for (name, times) in &promises.recursion {
        limits.extend(in_manifest(name, "recursion")?.into_iter().map(|it| (functions.at(it), times.get())));
    }

    // A thread's pointers come from the whole program.
    let roots: Vec<u32> = program.entry.into_iter().chain([root]).collect();
    let pointers = Pointers::of(&mut functions, &roots);
    let mut graph = Graph::of_direct_calls(&mut functions, &roots);
    let root = functions.at(root);
    let direct = deepest(&graph, root, &limits);
    graph.add_indirect_calls(&mut functions, &pointers);
    let all = deepest(&graph, root, &limits);

    let cycles = direct.cycles.iter().chain(&all.cycles);
    let mut reasons: Vec<Reason> = cycles.filter_map(|cycle| Reason::of_cycle(&functions, &graph, cycle)).collect();
    for id in graph.reachable(&[root]).into_iter().filter(|&id| id < graph.first_hub) {
        let frame = functions.frame(id);
        reasons.extend(frame.doubts.iter().map(|&(doubt, site)| Reason::of_doubt(&functions, id, doubt, site)));
    }
    reasons.sort_by_key(|reason| (reason.kind, reason.cycle.len()));
    let mut named = rustc_hash::FxHashSet::default();
    reasons.retain(|reason| named.insert((reason.kind.name(), reason.function.clone())));
    // Cycles through pointers can hide a chain from the search.
    let mut found = if direct.bytes() > all.bytes() { direct } else { all };
    if let Some(last) = found.chain.last_mut() {
        last.bytes += (program.convention.interrupt_frame)(functions.pointer(root));
    }
    Ok(Usage { bytes: found.bytes(), chain: report::links(&functions, &graph, &found.chain), reasons })
}

fn only_function(program: &Program<'_>, name: &str) -> Result<u32> {
    match program.functions_named(name)?[..] {
        [only] => Ok(only),
        _ => Err(Error::refused(format!("several functions are called `{name}`"))
            .help("give the one that is meant a name of its own, or in C++ name its symbol")),
    }
}

/// The deepest chain of direct calls from the entry point and from `main`, found quickly. It is no bound. There is none
/// for a program that cannot be analysed.
pub fn direct_chain(image: &Image<'_>) -> Option<Usage> {
    let program = Program::of(image).ok().filter(|program| !program.labels.is_empty())?;
    let main = program.symbol("main").filter(|&main| program.label_at(main).is_some());
    let roots: Vec<u32> = program.entry.into_iter().chain(main).collect();
    let mut functions = Functions::new(&program, Effort::Glance);
    let graph = Graph::of_direct_calls(&mut functions, &roots);
    let chains = roots.iter().map(|&root| deepest(&graph, functions.at(root), &Limits::new()));
    let found = chains.max_by_key(depth::Deepest::bytes)?;
    Some(Usage { bytes: found.bytes(), chain: report::links(&functions, &graph, &found.chain), reasons: Vec::new() })
}

/// The frame of every function, in order of address.
pub fn frames(image: &Image<'_>) -> Result<Vec<FrameSize>> {
    let program = Program::of(image)?;
    let mut functions = Functions::new(&program, Effort::Proof);
    let all = functions.all();
    let size = |id| {
        let (frame, address) = (functions.frame(id), functions.pointer(id) & !1);
        FrameSize { function: functions.name(id), address, bytes: frame.bytes, is_bounded: frame.doubts.is_empty() }
    };
    Ok(all.into_iter().map(size).collect())
}

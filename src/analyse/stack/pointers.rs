//! Which functions an indirect call can reach.
//!
//! The address of a function is followed through registers, and from a caller's argument to the callee. Once it is
//! stored, returned or computed with, it has *escaped*. So has every address in the program's data. A pointer that comes
//! from memory can be any address that has escaped, and no other.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::frame::{Call, Callee};
use super::functions::{FunctionId, Functions};
use super::program::Program;
use super::value::Sources;

/// The symbols around the tables of constructors.
const CONSTRUCTORS: [[&str; 2]; 3] = [
    ["__preinit_array_start", "__preinit_array_end"],
    ["__init_array_start", "__init_array_end"],
    ["__flatlink_ctors", "__flatlink_ctors_end"],
];

/// The functions that a value may point to.
#[derive(Clone, Default)]
pub struct Targets {
    /// In order, and each once.
    pub functions: Vec<u32>,
    /// Also any whose address has escaped.
    pub has_escaped: bool,
}

impl Targets {
    /// Returns whether this has grown.
    fn add(&mut self, other: &Self) -> bool {
        let before = (self.functions.len(), self.has_escaped);
        if other.functions.iter().any(|function| self.functions.binary_search(function).is_err()) {
            self.functions.extend(&other.functions);
            self.functions.sort();
            self.functions.dedup();
        }
        self.has_escaped |= other.has_escaped;
        before != (self.functions.len(), self.has_escaped)
    }
}

#[derive(Default)]
pub struct Pointers {
    /// What each function may get in each register for arguments.
    arguments: Vec<[Targets; 8]>,
    pub escaped: BTreeSet<u32>,
    /// Those of them that are in data, and not only in a table of constructors.
    pub in_data: FxHashSet<u32>,
    pub constructors: FxHashSet<u32>,
    /// For each function, whether the program can reach it.
    pub is_live: Vec<bool>,
    /// The functions that have yet to pass on all that they may get.
    stale: BTreeSet<FunctionId>,
}

impl Pointers {
    /// Follows the addresses through everything that `roots` can reach.
    pub fn of(functions: &mut Functions<'_>, roots: &[u32]) -> Self {
        let mut pointers = Self::default();
        let slots = pointers.search_data(functions);
        let anything = Targets { has_escaped: true, ..Targets::default() };
        // A function that has escaped may be a signal handler or a thread, though nothing in the program calls it.
        let mut entered: Vec<u32> = roots.iter().chain(&pointers.escaped).copied().collect();
        loop {
            for pointer in entered.drain(..) {
                pointers.enter(functions, pointer, std::iter::repeat(&anything));
            }
            let Some(id) = pointers.stale.pop_first() else { return pointers };
            let escaping = pointers.pass_on(functions, id, &slots);
            entered.extend(escaping.into_iter().filter(|&pointer| pointers.escaped.insert(pointer)));
        }
    }

    /// Finds the addresses of functions outside the functions. Returns those in the GOT whose loads are followed.
    fn search_data(&mut self, functions: &mut Functions<'_>) -> Vec<u32> {
        let program = functions.program;
        let followed = functions.loaded_got_slots();
        let tables = CONSTRUCTORS.map(|[start, end]| Some(program.symbol(start)?..program.symbol(end)?));
        let mut slots = Vec::new();
        for (address, pointer) in words_that_point_to_functions(program) {
            if followed.contains(&address) {
                slots.push(pointer);
            } else if tables.iter().flatten().any(|table| table.contains(&address)) {
                self.constructors.insert(pointer);
            } else {
                self.in_data.insert(pointer);
            }
        }
        let stored = program.startup.iter().flat_map(|startup| &startup.stored);
        self.in_data.extend(stored.filter(|&&pointer| program.label_at(pointer).is_some()));
        self.in_data.extend(&functions.unnamed);
        self.escaped.extend(self.in_data.iter().chain(&self.constructors));
        slots
    }

    /// Notes that the function at `pointer` can be called with these arguments.
    fn enter<'t>(&mut self, functions: &mut Functions<'_>, pointer: u32, passed: impl Iterator<Item = &'t Targets>) {
        let id = functions.at(pointer);
        if self.is_live.len() <= id.index() {
            self.is_live.resize(id.index() + 1, false);
            self.arguments.resize(id.index() + 1, Default::default());
        }
        let mut changed = !std::mem::replace(&mut self.is_live[id.index()], true);
        for (argument, targets) in self.arguments[id.index()].iter_mut().zip(passed) {
            changed |= argument.add(targets);
        }
        self.stale.extend(changed.then_some(id));
    }

    /// Hands a function's arguments to its callees. Returns the addresses that it lets escape.
    fn pass_on(&mut self, functions: &mut Functions<'_>, id: FunctionId, slots: &[u32]) -> Vec<u32> {
        let frame = functions.frame(id);
        let mut escaping: Vec<u32> = self.targets(functions, id, frame.escapes).functions;
        escaping.extend(&frame.also_escapes);
        escaping.extend(if frame.reads_any_slot { slots } else { &[] });
        let count = functions.program.convention.arguments.len();
        for call in &frame.calls {
            let callees = self.callees(functions, id, call);
            let passed: Vec<Targets> =
                call.arguments[..count].iter().map(|&it| self.targets(functions, id, it)).collect();
            if callees.has_escaped {
                escaping.extend(passed.iter().flat_map(|targets| &targets.functions));
            }
            for callee in callees.functions {
                self.enter(functions, callee, passed.iter());
            }
        }
        escaping
    }

    pub fn callees(&self, functions: &Functions<'_>, id: FunctionId, call: &Call) -> Targets {
        match call.callee {
            Callee::Direct(pointer) => Targets { functions: vec![pointer], has_escaped: false },
            Callee::Indirect(sources) => match functions.stated_callees.get(&functions.pointer(id)) {
                Some(stated) => Targets { functions: stated.iter().copied().collect(), has_escaped: false },
                None => self.targets(functions, id, sources),
            },
        }
    }

    fn targets(&self, functions: &Functions<'_>, id: FunctionId, sources: Sources) -> Targets {
        let has_escaped = sources.has(Sources::ELSEWHERE | Sources::STACK | Sources::GOT);
        let mut targets = Targets { functions: functions.frame(id).functions_in(sources).collect(), has_escaped };
        targets.functions.sort_unstable();
        targets.functions.dedup();
        for index in sources.arguments() {
            targets.add(&self.arguments[id.index()][index]);
        }
        targets
    }
}

/// Each address outside the functions that holds a pointer to one, with that pointer. Packed data may have one anywhere.
fn words_that_point_to_functions(program: &Program<'_>) -> Vec<(u32, u32)> {
    let (mut found, size) = (Vec::new(), program.target.pointer_size() as usize);
    let highest = program.labels.last().map_or(0, |label| u64::from(label.pointer));
    // Unwind tables name every function, and nothing calls through them.
    for region in program.regions.iter().filter(|region| !matches!(region.name, b".eh_frame" | b".eh_frame_hdr")) {
        let mut stretches = Vec::new();
        let mut start = region.range.start;
        for function in program.labels.iter().filter(|label| label.size > 0 && region.range.contains(&label.address()))
        {
            stretches.push(start..function.address());
            start = start.max(function.end());
        }
        stretches.push(start..region.range.end);
        for stretch in stretches.into_iter().filter(|stretch| !stretch.is_empty()) {
            let bytes = program.bytes(stretch.start);
            for (address, word) in stretch.clone().zip(bytes[..stretch.len().min(bytes.len())].windows(size)) {
                let pointer = program.target.endian.read(word);
                let is_function = pointer <= highest && program.is_callable(pointer as u32);
                let is_listed = |listed: &[u64]| listed.binary_search(&address.into()).is_ok();
                if is_function
                    && program.code_pointers.is_none_or(is_listed)
                    && (address % 4 == 0 || !program.got.contains(&address))
                {
                    found.push((address, pointer as u32));
                }
            }
        }
    }
    found
}

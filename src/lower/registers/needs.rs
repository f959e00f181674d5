//! Carries the need for the GOT's address from each routine back to its callers.
//!
//! A routine *needs* a register if it adds an offset to the value that the register had on entry, or passes that value
//! on to a routine that needs it. At each call the need is met (the caller has worked out the address), passed further
//! back (perhaps to another register, as by `move.l %d5,%a5`), or broken. What reaches the entry point must be what the
//! loader sets. A call through a pointer is taken to reach any routine whose address is taken.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::code::{Code, Label};
use super::routine::{Call, Program, Routine, Summary, Use};
use super::value::{Table, Value, untouched};
use crate::arch::Meaning;
use crate::arch::decode::{Flow, Machine, Register, address_of};
use crate::image::loader::Module;
use crate::image::{Anchor, Fixup, Image, Loader};
use crate::lower::check::is_unwind_table;

/// Callers are read again when a callee turns out not to return, or to change a register, up to so many calls away.
const MAX_REREADINGS: u8 = 8;

/// Giving up takes so many instructions for each byte of the image. Compiled code takes about one.
const MAX_EFFORT: usize = 64;

pub enum Fault {
    /// Nothing puts the GOT's address in the register that these instructions use.
    Unset {
        register: Register,
        sites: Vec<u64>,
    },
    /// The loader's register points to the start of data, and the GOT is not there.
    Misplaced,
    /// A library's instructions use the register as its caller left it.
    CallersData {
        register: Register,
        sites: Vec<u64>,
    },
    Overwritten(Overwritten),
}

#[derive(Clone, Copy)]
pub struct Overwritten {
    /// The call, or the use itself.
    pub at: u64,
    /// An address in the routine that wrote to the register.
    pub culprit: u64,
    pub register: Register,
    pub user: u64,
    pub through_pointer: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Callee {
    Routine(u64),
    /// Every routine whose address is taken.
    Pointer,
    /// Those of them that the unwinder calls to handle an exception.
    Personality,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Need {
    callee: Callee,
    register: Register,
    /// It must be this module's own GOT, rather than any through which that can be looked up.
    is_own: bool,
}

/// One of the uses that a need stems from.
#[derive(Clone, Copy)]
struct Reason {
    used: Use,
    /// A call on the way is through a pointer, so the way is only a possible one.
    through_pointer: bool,
    /// A routine on the way fills the register from an argument. If that is not the GOT's address, it is to blame.
    suspect: Option<Overwritten>,
}

/// There is no result if the code takes too long to follow.
pub fn find_faults(
    image: &Image<'_>,
    loader: &Loader,
    code: &Code<'_>,
    machine: &'static Machine,
    table: &Table,
    got_starts_data: bool,
) -> Option<Vec<Fault>> {
    let (addresses, slots, pointed_to, summaries, by_pointer) = Default::default();
    let is_helper = |label: &Label<'_>| machine.switch_helpers.iter().any(|start| label.name.starts_with(start));
    let switch_helpers = code.labels.iter().filter(|label| is_helper(label)).map(|label| label.address).collect();
    let mut program = Program {
        code,
        machine,
        table,
        addresses,
        slots,
        pointed_to,
        switch_helpers,
        summaries,
        by_pointer,
        own_slot: loader.own_slot,
    };
    for fixup in image.fixups.iter().filter(|fixup| fixup.base.is_none()) {
        program.addresses.insert(image.address(fixup.place), fixup.target != Anchor::Fixed);
        if image.target.cpu.arch().meaning(fixup) == Some(Meaning::SlotFromGot) {
            program.slots.insert(image.address(fixup.place));
        }
        if matches!(fixup.target, Anchor::Section(id) if image.section(id).kind.is_code()) {
            program.pointed_to.push(address_of(image.target.address(fixup.value)));
        }
    }
    program.pointed_to.sort_unstable();
    program.pointed_to.dedup();

    let mut entries: Vec<u64> = image.entry.iter().map(|&entry| image.address(entry)).collect();
    if loader.module == Module::Library || entries.is_empty() {
        entries.extend(code.labels.iter().filter(|label| label.global && label.is_function).map(|label| label.pointer));
    }
    let mut taken = pointers_in_data(image, &program);
    let size: usize = image.sections.iter().map(|section| section.bytes.len()).sum();
    let (roots, effort): (BTreeSet<u64>, _) =
        (entries.iter().chain(&taken).copied().collect(), MAX_EFFORT * size + (1 << 16));
    let mut routines = follow_all(&mut program, roots.clone(), effort)?;
    taken.extend(routines.values().flat_map(|routine| &routine.pointers));
    taken.retain(|&pointer| !only_marks_start(image, pointer));
    // Only now is it known what a call through a pointer may do.
    let changes = taken.iter().filter_map(|start| program.summaries.get(start)).flat_map(|summary| &summary.changes);
    let spoiled: BTreeMap<Register, Value> =
        changes.copied().filter(|(_, value)| matches!(value, Value::Spoiled(_))).collect();
    if !spoiled.is_empty() {
        program.by_pointer.changes = spoiled.into_iter().collect();
        routines = follow_all(&mut program, roots, effort)?;
    }
    if loader.module == Module::Library {
        entries.extend(&taken);
    }

    // A pointer passes its caller's registers on to each routine whose address is taken.
    let taken: Vec<Call> = taken.into_iter().map(|at| Call { at, callee: Some(at), registers: untouched() }).collect();
    let mut graph = Graph::new(loader, &program, &routines, &taken);
    graph.carry_needs();
    Some(graph.faults(&entries, got_starts_data))
}

/// Whether this is the entry point, and the program knows it only as the start of text, which nothing calls.
fn only_marks_start(image: &Image<'_>, pointer: u64) -> bool {
    let address = address_of(pointer);
    if image.entry.is_none_or(|entry| address_of(image.address(entry)) != address) {
        return false;
    }
    let is_mark = |fixup: &Fixup| {
        let symbol = fixup.origin.symbol.and_then(|index| image.source.symbol(index));
        symbol.is_some_and(|symbol| matches!(symbol.name, b"_stext" | b"__executable_start"))
    };
    let mut holders = image.fixups.iter().filter(|it| it.base.is_none() && address_of(it.value as u64) == address);
    holders.clone().next().is_some() && holders.all(is_mark)
}

/// The routines whose addresses lie outside any function. Those within one count only if that function can run.
fn pointers_in_data(image: &Image<'_>, program: &Program<'_>) -> BTreeSet<u64> {
    let mut taken = BTreeSet::new();
    let own_tables = image.target.cpu.arch().layout.sections;
    for fixup in &image.fixups {
        let Anchor::Section(target) = fixup.target else { continue };
        let (section, place) = (image.section(fixup.place.section), image.address(fixup.place));
        let pointer = match fixup.base {
            _ if !image.section(target).kind.is_code() => continue,
            None => image.target.address(fixup.value),
            Some(_)
                if is_unwind_table(section)
                    || own_tables.iter().any(|(_, name, _)| section.name.starts_with(name.as_bytes())) =>
            {
                continue;
            }
            Some(base) if base == fixup.place.section && !section.kind.is_code() => {
                image.target.address(fixup.value.wrapping_add(place as i64))
            }
            Some(_) => continue,
        };
        if let Some(extent) = program.code.extent(place) {
            let is_jump = |flow| flow == Flow::Call(pointer) || flow == Flow::Jump(pointer);
            // An address that is put together from bytes is not followed.
            let is_followed = extent.is_function && !program.machine.unfollowed.contains(&fixup.field);
            if is_followed || program.decode(place.wrapping_sub(2)).is_some_and(|before| is_jump(before.flow)) {
                continue;
            }
        }
        if program.is_routine(pointer) {
            taken.insert(pointer);
        }
    }
    // ARM's unwind tables find these by distances that have no fixups.
    let personalities = program.code.labels.iter().filter(|label| label.is_function && is_personality(label.name));
    taken.extend(personalities.map(|label| label.pointer));
    taken
}

fn has(name: &[u8], part: &str) -> bool {
    name.windows(part.len()).any(|window| window == part.as_bytes())
}

fn is_personality(name: &[u8]) -> bool {
    name.starts_with(b"__") && (has(name, "_personality_") || has(name, "_unwind_cpp_pr"))
}

/// Whether a function is one of libgcc's that call nothing through a pointer but personality routines. A forced
/// unwinding also calls a function of the program's, if the program ever starts one.
fn is_unwinder(name: &[u8], can_be_forced: bool) -> bool {
    let is_forced = has(name, "unwind_phase2_forced") || has(name, "_Unwind_ForcedUnwind_Phase2");
    if is_forced { !can_be_forced } else { has(name, "_Unwind_RaiseException") || has(name, "unwind_phase2") }
}

/// Every routine that can be reached from `roots`, by its start.
fn follow_all(program: &mut Program<'_>, roots: BTreeSet<u64>, mut effort: usize) -> Option<BTreeMap<u64, Routine>> {
    let mut routines: BTreeMap<u64, Routine> = BTreeMap::new();
    let mut callers: FxHashMap<u64, Vec<u64>> = FxHashMap::default();
    let mut readings: FxHashMap<u64, u8> = FxHashMap::default();
    let mut pending = roots;
    while !pending.is_empty() {
        let batch: Vec<u64> = std::iter::from_fn(|| pending.pop_first()).take(256).collect();
        let followed: Vec<Routine> = batch.par_iter().with_max_len(4).map(|&start| program.follow(start)).collect();
        for (&start, routine) in batch.iter().zip(&followed) {
            effort = effort.checked_sub(routine.effort)?;
            *readings.entry(start).or_default() += 1;
            for callee in routine.calls.iter().filter_map(|call| call.callee) {
                callers.entry(callee).or_default().push(start);
            }
        }
        for (start, routine) in batch.into_iter().zip(followed) {
            let reached = routine.calls.iter().filter_map(|call| call.callee).chain(routine.pointers.iter().copied());
            pending.extend(reached.filter(|start| !readings.contains_key(start)));
            if *program.summaries.get(&start).unwrap_or(&Summary::default()) != routine.summary {
                program.summaries.insert(start, routine.summary.clone());
                let callers = callers.get(&start).into_iter().flatten();
                pending.extend(callers.filter(|caller| readings.get(caller).is_some_and(|&n| n < MAX_REREADINGS)));
            }
            routines.insert(start, routine);
        }
    }
    Some(routines)
}

struct Graph<'g> {
    loader: &'g Loader,
    program: &'g Program<'g>,
    routines: &'g BTreeMap<u64, Routine>,
    /// For each callee, its callers with their calls.
    calls: FxHashMap<Callee, Vec<(Callee, &'g Call)>>,
    needs: BTreeMap<Need, Reason>,
    pending: VecDeque<(Need, Reason)>,
    broken: Vec<Overwritten>,
}

impl<'g> Graph<'g> {
    fn new(
        loader: &'g Loader,
        program: &'g Program<'g>,
        routines: &'g BTreeMap<u64, Routine>,
        taken: &'g [Call],
    ) -> Self {
        let mut calls: FxHashMap<Callee, Vec<(Callee, &Call)>> = FxHashMap::default();
        let name = |start: u64| program.code.holder(address_of(start)).unwrap_or_default();
        let can_be_forced = routines.keys().any(|&start| name(start).ends_with(b"_Unwind_ForcedUnwind"));
        for (&start, routine) in routines {
            let unknown = if is_unwinder(name(start), can_be_forced) { Callee::Personality } else { Callee::Pointer };
            for call in &routine.calls {
                calls
                    .entry(call.callee.map_or(unknown, Callee::Routine))
                    .or_default()
                    .push((Callee::Routine(start), call));
            }
        }
        for call in taken {
            let start = call.at;
            let caller = if is_personality(name(start)) { Callee::Personality } else { Callee::Pointer };
            calls.entry(Callee::Routine(start)).or_default().push((caller, call));
        }
        Self { loader, program, routines, calls, needs: BTreeMap::new(), pending: VecDeque::new(), broken: Vec::new() }
    }

    fn carry_needs(&mut self) {
        for (&start, routine) in self.routines {
            for &used in &routine.uses {
                let need = Need { callee: Callee::Routine(start), register: used.register, is_own: true };
                self.demand(need, used.value, used.at, Reason { used, suspect: None, through_pointer: false });
            }
        }
        while let Some((need, reason)) = self.pending.pop_front() {
            for (caller, call) in self.calls.get(&need.callee).cloned().unwrap_or_default() {
                let value = call.registers[need.register.index()];
                let through_pointer = reason.through_pointer || call.callee.is_none();
                self.demand(Need { callee: caller, ..need }, value, call.at, Reason { through_pointer, ..reason });
            }
        }
    }

    /// At the instruction `at` in `need.callee`, the register must have the GOT's address, and it has `value`.
    fn demand(&mut self, need: Need, value: Value, at: u64, mut reason: Reason) {
        let through_pointer = reason.through_pointer;
        let culprit = if let Value::Spoiled(start) = value { address_of(start) } else { at };
        let fault = Overwritten { at, culprit, register: need.register, user: reason.used.at, through_pointer };
        let earlier = match value {
            Value::Entry(register) => Need { register, ..need },
            Value::LookedUp(register) => Need { register, is_own: false, ..need },
            _ if value == self.program.table.value() => return,
            _ => return self.broken.push(reason.suspect.unwrap_or(fault)),
        };
        if earlier.register != need.register && !self.is_for_got(earlier.register) {
            reason.suspect.get_or_insert(fault);
        }
        if let Entry::Vacant(entry) = self.needs.entry(earlier) {
            entry.insert(reason);
            self.pending.push_back((earlier, reason));
        }
    }

    fn needs_of(&self, callee: Callee) -> impl Iterator<Item = (Need, Reason)> {
        let first = Need { callee, register: Register(0), is_own: false };
        let needs = self.needs.range(first..).take_while(move |(need, _)| need.callee == callee);
        needs.map(|(&need, &reason)| (need, reason))
    }

    /// Whether the register has the address of data when the image is entered. On m68k, whoever calls a library passes
    /// a GOT through which it can find its own.
    fn is_given(&self, register: Register) -> bool {
        let machine = self.program.machine;
        let has_table = self.loader.module == Module::Library && machine.looks_up_got;
        self.loader.data_register == Some(machine.name(register))
            || has_table && machine.got_registers.contains(&register)
    }

    fn is_for_got(&self, register: Register) -> bool {
        self.is_given(register) || self.program.machine.got_registers.contains(&register)
    }

    /// Whether the program fills a register for good, as start-up code does, rather than for one function's length.
    fn is_set_by_program(&self, register: Register) -> bool {
        let is_base = |value: Value| match value {
            Value::Entry(source) | Value::LookedUp(source) => source != register && self.is_given(source),
            value => value == self.program.table.value(),
        };
        let mut keepers = self.routines.values().filter(|routine| !routine.saved.contains(&register));
        keepers.any(|routine| routine.calls.iter().any(|call| is_base(call.registers[register.index()])))
    }

    fn sites(&self, register: Register) -> Vec<u64> {
        let uses = self.routines.values().flat_map(|routine| &routine.uses);
        let sites: BTreeSet<u64> = uses.filter(|used| used.register == register).map(|used| used.at).collect();
        sites.into_iter().collect()
    }

    fn faults(mut self, entries: &[u64], got_starts_data: bool) -> Vec<Fault> {
        let mut outermost: Vec<(Need, Reason)> =
            entries.iter().flat_map(|&entry| self.needs_of(Callee::Routine(entry))).collect();
        // The system may call a routine that the program only points to, such as a signal handler.
        if !self.calls.contains_key(&Callee::Pointer) {
            outermost.extend(self.needs_of(Callee::Pointer).filter(|(need, _)| !self.is_set_by_program(need.register)));
        }

        let (mut unset, mut callers, mut is_misplaced) = (BTreeSet::new(), BTreeSet::new(), false);
        for (need, reason) in outermost {
            if self.loader.module == Module::Library && need.is_own {
                callers.insert(reason.used.register);
            } else if self.is_given(need.register) {
                is_misplaced |= !got_starts_data;
            } else if let Some(suspect) = reason.suspect {
                self.broken.push(suspect);
            } else {
                unset.insert(reason.used.register);
            }
        }
        // To overwrite a register that was never set is no fault of its own.
        let overwritten: BTreeSet<Register> = self.broken.iter().map(|broken| broken.register).collect();
        for register in overwritten {
            if !self.is_given(register) && !self.is_set_by_program(register) && !self.sites(register).is_empty() {
                unset.insert(register);
            }
        }

        let mut faults = Vec::new();
        faults.extend(callers.into_iter().map(|register| Fault::CallersData { register, sites: self.sites(register) }));
        faults.extend(unset.into_iter().map(|register| Fault::Unset { register, sites: self.sites(register) }));
        faults.extend(is_misplaced.then_some(Fault::Misplaced));
        if faults.is_empty() {
            self.broken.sort_by_key(|broken| broken.at);
            self.broken.dedup_by_key(|broken| broken.at);
            faults.extend(self.broken.into_iter().map(Fault::Overwritten));
        }
        faults
    }
}

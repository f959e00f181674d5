//! Reports what is wrong with a script's results, once addresses are final, and warns of what is seldom meant.

use rustc_hash::FxHashMap;

use super::empty;
use super::plan::Plan;
use super::settle::State;
use crate::error::{Diagnostic, Error, Result};
use crate::image::marks::Edge;
use crate::image::{Anchor, Motion, SectionKind};
use crate::link::index::ChunkId;
use crate::link::place::Placed;
use crate::link::script::{Expression, Measure};
use crate::link::select::bounded_section;
use crate::link::symbol::{Firmness, Home, Ref, Scripted, Symbol};

pub fn check<'a>(placed: &mut Placed<'a>, plan: &Plan<'a>) -> Result<()> {
    let state = &plan.state;
    if let Some(mistake) = &state.mistake {
        return Err(mistake.clone());
    }
    placed.warnings.extend_from_slice(&state.warnings);
    for step in plan.steps.iter().filter(|step| step.is_live) {
        let (Some(id), Some(assignment)) = (step.global, step.statement.assignment()) else { continue };
        let (name, line, symbol) = (&assignment.name, &step.statement.line, placed.symbol(Ref::Global(id)));
        if state.was_address.get(&id) != Some(&symbol.chunk().is_some()) {
            let what = format!("a `{name}` that is a number or an address, depending on the layout");
            return Err(line.lacks(what, "make it always one of the two"));
        }
        if state.has_moved && overshoots_text(placed, symbol) {
            let message = format!("`{name}` counts from one section of text into others, and some have moved to data");
            return Err(line.refuse(message, "assign it from the dot, where it belongs, or link with --ram"));
        }
        if symbol.chunk().is_some() && measures_across(placed, plan, step.chunk, &assignment.value) {
            let message = format!("`{name}` counts from the dot by the size of a section that is in another segment");
            return Err(line.refuse(message, "assign it inside that section, or use ADDR").lacking());
        }
        let is_address = |term: &&Expression| matches!(term, Expression::Section(Measure::Address, _));
        if symbol.chunk().is_some_and(|home| Some(home) == step.section)
            && assignment.value.constant(&|_| None).is_none()
            && !assignment.value.terms().iter().any(is_address)
        {
            let message =
                format!("`{name}` is an address, since a number counts from the section that it is assigned in");
            let help = "for the number itself, put the value in ABSOLUTE(), or the assignment after the section";
            placed.warnings.push(Diagnostic::new(message).at(line.to_string()).help(help));
        }
    }
    warn_of_gaps(placed, plan)?;
    warn_of_order(placed, plan);
    warn_of_provided_bounds(placed, plan);
    warn_of_tested_bounds(placed, plan);
    empty::warn_of_room(placed, plan);
    check_entry(placed, plan)?;
    check_memory(placed, state)
}

/// GNU ld defines `__start_NAME` and `__stop_NAME` itself, and then mostly passes over a `PROVIDE` of them.
fn warn_of_provided_bounds(placed: &mut Placed<'_>, plan: &Plan<'_>) {
    for step in plan.steps.iter().filter(|step| step.is_live) {
        let (Some(id), Some(assignment)) = (step.global, step.statement.assignment()) else { continue };
        let Some((section, edge)) = bounded_section(assignment.name.as_bytes()) else { continue };
        let Some(bounds) = plan.bounds.get(section).filter(|_| assignment.is_provided) else { continue };
        let bound = Symbol::new(Home::Chunk(if edge == Edge::Start { bounds.start } else { bounds.end }), 0);
        let address = |symbol: &Symbol| placed.address(symbol, 0).map(|(_, address)| address);
        if address(&bound).is_some_and(|bound| Some(bound) != address(&placed.symbol(Ref::Global(id)))) {
            let message =
                format!("GNU ld may put `{}` at the edge of its section, despite this PROVIDE", assignment.name);
            placed.warnings.push(step.statement.line.warning(message, "assign it without PROVIDE"));
        }
    }
}

/// To GNU ld, a symbol of the standard layout is defined from its line in that linker's own script on.
fn warn_of_tested_bounds(placed: &mut Placed<'_>, plan: &Plan<'_>) {
    let resolved = placed.resolved;
    let is_layouts = |name: &str| {
        let mut marks = resolved.layout.bounds.iter().flat_map(|bounds| bounds.starts.iter().chain(bounds.ends));
        let global = resolved.find(name).map(|id| &resolved.globals[id]);
        marks.any(|mark| mark.name() == name)
            && global.is_none_or(|it| it.firmness == Firmness::Undefined && it.scripted == Scripted::No)
    };
    for step in plan.steps.iter().filter(|_| !resolved.has_whole_script()) {
        for term in step.statement.expression().map(Expression::terms).unwrap_or_default() {
            if let Expression::Defined(name) = term
                && is_layouts(name)
            {
                let message = format!("in GNU ld, DEFINED({name}) depends on where its own script defines that");
                placed.warnings.push(step.statement.line.warning(message, format!("use `{name}` without the test")));
            }
        }
    }
}

/// GNU ld runs a script several times, and leaves out of the early runs what has no value yet. That shows where a
/// symbol has several assignments.
fn warn_of_order(placed: &mut Placed<'_>, plan: &Plan<'_>) {
    let resolved = placed.resolved;
    // For each name: the first step that defines it, how many do, and how many more `PROVIDE`s there are.
    let mut assigned = FxHashMap::default();
    for (id, step) in plan.steps.entries() {
        let Some(assignment) = step.statement.assignment() else { continue };
        let (first, counting, idle) = assigned.entry(&*assignment.name).or_insert((None, 0, 0));
        *first = first.or(step.global.map(|_| id));
        *if step.global.is_some() { counting } else { idle } += 1;
    }
    for (id, step) in plan.steps.entries().filter(|(_, step)| step.is_live) {
        let (line, terms) = (&step.statement.line, step.statement.expression().map_or(Vec::new(), Expression::terms));
        for term in &terms {
            if let Expression::Symbol(name) = term
                && matches!(assigned.get(&**name), Some(&(Some(first), 2.., _)) if first > id)
                && resolved.find(name).is_some_and(|it| placed.symbol(Ref::Global(it)).chunk().is_some())
            {
                let message = format!("`{name}` is used before its several assignments, and GNU ld may take another");
                placed.warnings.push(line.warning(message, "assign it once, or use it after them"));
            }
        }
        let (Some(global), Some(assignment)) = (step.global, step.statement.assignment()) else { continue };
        let (global, name) = (&resolved.globals[global], &*assignment.name);
        if global.scripted == Scripted::Provided
            && matches!(assigned.get(name), Some((_, _, 1..)))
            && (global.needed_by.is_none() || terms.iter().any(|term| matches!(term, Expression::Section(..))))
        {
            let message = format!("`{name}` has several PROVIDEs, and GNU ld may take a later one");
            placed.warnings.push(line.warning(message, "keep one"));
        }
    }
}

/// Under a script that names no entry point, GNU ld starts at `start`, or else at the first byte of `.text`.
fn check_entry(placed: &Placed<'_>, plan: &Plan<'_>) -> Result<()> {
    let resolved = placed.resolved;
    let Some(line) = plan.script.layout.as_ref().filter(|_| resolved.roots.is_entry_assumed) else { return Ok(()) };
    let address_of = |symbol: Symbol| match placed.address(&symbol, 0)? {
        (Anchor::Section(_), address) => Some(address & !resolved.cpu.mode_bits(&symbol)),
        _ => None,
    };
    let global = |id| address_of(placed.symbol(Ref::Global(id)));
    let Some(ours) = resolved.roots.entry.and_then(global) else { return Ok(()) };
    let start_of = |id| address_of(Symbol::new(Home::Chunk(id), 0));
    let mut chunks = placed.outputs.iter().flat_map(|output| &output.chunks).copied();
    let (theirs, place) = match resolved.find("start").and_then(global) {
        Some(start) => (Some(start), "`start`"),
        None => match plan.bounds.get(&b".text"[..]).and_then(|bounds| start_of(bounds.start)) {
            Some(start) => (Some(start), "the first byte of .text"),
            None => (chunks.find(|&id| placed.chunk(id).object.is_some()).and_then(start_of), "address 0"),
        },
    };
    if theirs == Some(ours) {
        return Ok(());
    }
    let message = format!("the linker script has no ENTRY, so GNU ld would start at {place} and not at `_start`");
    Err(line.refuse(message, "add ENTRY(_start) to the script, or name the entry point with -e").lacking())
}

/// Whether an expression such as `. - SIZEOF(.table)` has its dot in text and that section in data, or the reverse.
fn measures_across(placed: &Placed<'_>, plan: &Plan<'_>, dot: ChunkId, value: &Expression) -> bool {
    let is_data = |id: ChunkId| {
        let kind = placed.outputs[placed.start_of(id).ok()?.section].section.kind;
        Some(matches!(kind, SectionKind::Data | SectionKind::Zero))
    };
    let is_across = |term: &&Expression| {
        let Expression::Section(Measure::Size, name) = term else { return false };
        let section = plan.bounds.get(name.as_bytes()).and_then(|bounds| is_data(bounds.start));
        section.zip(is_data(dot)).is_some_and(|(section, dot)| section != dot)
    };
    let terms = value.terms();
    terms.iter().any(|term| matches!(term, Expression::Dot)) && terms.iter().any(is_across)
}

/// Whether it lies outside the section of text that it counts from.
fn overshoots_text(placed: &Placed<'_>, symbol: Symbol) -> bool {
    let Some((Anchor::Section(id), address)) = placed.address(&symbol, 0) else { return false };
    let section = &placed.outputs[id].section;
    !matches!(section.kind, SectionKind::Data | SectionKind::Zero)
        && !(section.address..=section.end()).contains(&address)
}

/// A symbol does not take the alignment of what follows it.
fn warn_of_gaps(placed: &mut Placed<'_>, plan: &Plan<'_>) -> Result<()> {
    for &(step, first) in &plan.state.table_starts {
        let step = &plan.steps[step];
        let (mark, table) = (placed.start_of(step.chunk)?, placed.start_of(first)?);
        let (gap, align) = (placed.address_at(table).wrapping_sub(placed.address_at(mark)), placed.chunk(first).align);
        if let Some(assignment) = step.statement.assignment().filter(|_| (1..align).contains(&gap)) {
            let message = format!("`{}` lies {gap} bytes before {}", assignment.name, placed.chunk(first).display());
            let help = format!("put `. = ALIGN({align});` before it");
            placed.warnings.push(Diagnostic::new(message).at(step.statement.line.to_string()).help(help));
        }
    }
    Ok(())
}

fn check_memory(placed: &Placed<'_>, state: &State<'_>) -> Result<()> {
    let (loader, sections) = (&placed.resolved.loader, placed.sections());
    let start = sections.iter().map(|section| section.address).min().ok_or_else(|| Error::internal("no sections"))?;
    let size = sections.iter().map(|section| section.end()).fold(start, u64::max) - start;
    if let Some(region) = state.region.filter(|region| size > region.length) {
        let message = format!("the program takes {size} bytes, and its region has {}", region.length);
        return Err(region.line.refuse(message, "raise its LENGTH, or make the program smaller"));
    }
    match state.origin {
        Some((origin, line)) if loader.motion == Motion::Never && origin != Some(start) => {
            let origin = origin.map_or("an address of its own".to_owned(), |origin| format!("{origin:#x}"));
            let message = format!("the linker script starts at {origin}, and {} loads at {start:#x}", loader.name);
            Err(line.refuse(message, "take the address out"))
        }
        _ => Ok(()),
    }
}

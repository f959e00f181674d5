//! The lists of functions that run before `main` and after it.
//!
//! Start-up code walks `.init_array` forwards and `.fini_array` backwards. Their forerunners, `.ctors` and `.dtors`, are
//! walked the other way, by code in the compiler's `crtbegin.o` and `crtend.o`, which also hold a mark for each end.
//! A number after a section's name is its priority. In the old lists it counts down from 65535.
//!
//! Few programs walk both kinds. So, as GNU ld does, we turn old entries round and move them to the new lists.

use std::cmp::Reverse;

use super::Selected;
use crate::error::Diagnostic;
use crate::layout::Purpose;
use crate::link::chunk::{Chunk, Formula};
use crate::link::index::ChunkId;
use crate::link::resolve::Resolved;
use crate::link::symbol::{Global, Ref, Scripted};

/// The two lists for one purpose.
pub struct Lists {
    pub new: &'static str,
    pub old: &'static str,
    /// The symbols through which start-up code finds each.
    pub new_bounds: [&'static str; 2],
    pub old_bounds: [&'static str; 2],
    pub new_rule: Purpose,
    pub old_rule: Purpose,
}

pub const CONSTRUCTORS: Lists = Lists {
    new: ".init_array",
    old: ".ctors",
    new_bounds: ["__init_array_start", "__init_array_end"],
    old_bounds: ["__CTOR_LIST__", "__CTOR_END__"],
    new_rule: Purpose::InitArray,
    old_rule: Purpose::Constructors,
};

pub const DESTRUCTORS: Lists = Lists {
    new: ".fini_array",
    old: ".dtors",
    new_bounds: ["__fini_array_start", "__fini_array_end"],
    old_bounds: ["__DTOR_LIST__", "__DTOR_END__"],
    new_rule: Purpose::FiniArray,
    old_rule: Purpose::Destructors,
};

const LOWEST_PRIORITY: u32 = 65535;

/// The number at the end of a section's name.
fn suffix(chunk: &Chunk<'_>) -> Option<u32> {
    str::from_utf8(chunk.name.rsplit(|&byte| byte == b'.').next()?).ok()?.parse().ok()
}

/// The priority that a section's name gives it. The lowest runs first.
pub fn priority(chunk: &Chunk<'_>) -> Option<u32> {
    let is_old = chunk.is_named(CONSTRUCTORS.old) || chunk.is_named(DESTRUCTORS.old);
    if is_old { LOWEST_PRIORITY.checked_sub(suffix(chunk)?) } else { suffix(chunk) }
}

pub const TWO_ORDERS: &str = "GNU ld may order these sections otherwise: it compares some by number and some by name";

/// Whether each section without a number also lies where its name puts it among all the others.
pub fn has_one_order(selected: &Selected<'_>, chunks: &[ChunkId]) -> bool {
    let (mut greatest, mut last_plain): (&[u8], &[u8]) = (b"", b"");
    for chunk in chunks.iter().map(|&id| selected.chunk(id)) {
        if priority(chunk).is_none() {
            last_plain = greatest.max(chunk.name);
        }
        if chunk.name < last_plain {
            return false;
        }
        greatest = greatest.max(chunk.name);
    }
    true
}

/// Moves old entries to the new lists where nothing else would run them in their turn.
pub(super) fn join_lists(selected: &mut Selected<'_>) {
    let resolved = selected.resolved;
    for lists in [&CONSTRUCTORS, &DESTRUCTORS] {
        turn_round_scripted(selected, lists);
        // Our symbols, or marks of the program's own, show that it walks the old list itself.
        let has_bounds = resolved.asks_for(&lists.old_bounds) || resolved.script.is_some();
        let mut has_own_walk = has_bounds && is_referred_to(selected, lists.old_bounds);
        let (mut entries, mut has_compilers_walk) = (Vec::new(), false);
        for (id, chunk) in selected.kept_chunks().filter(|(_, chunk)| chunk.size > 0 && chunk.is_named(lists.old)) {
            if resolved.output_of(resolved.claim(id)) == Some(lists.new) {
                continue;
            }
            if is_from(resolved, chunk, "crtbegin") || is_from(resolved, chunk, "crtend") {
                has_compilers_walk = true;
            } else {
                has_own_walk = has_own_walk || is_mark(selected, id);
                entries.push(id);
            }
        }
        if entries.is_empty() && !has_own_walk && !has_compilers_walk {
            continue;
        }
        let walks_new = is_referred_to(selected, lists.new_bounds);
        if resolved.has_whole_script() && walks_new && !has_own_walk && !has_compilers_walk {
            selected.warnings.extend(warn_of_unjoined(selected, lists, &entries));
        } else if walks_new && !has_own_walk && !resolved.has_whole_script() {
            for id in entries.into_iter().filter(|&id| resolved.claim(id).is_none()) {
                turn_round(selected.chunks[id].to_mut(), resolved.target.pointer_size() as usize);
                selected.redirected.push((id, lists.new_rule));
            }
        } else if !walks_new && (has_own_walk || has_compilers_walk) {
            selected.warnings.extend(warn_of_unwalked(selected, lists));
        }
    }
    selected.redirected.sort_by_key(|&(id, _)| id);
}

/// A script joins the lists by putting old entries in the new list's section.
fn turn_round_scripted(selected: &mut Selected<'_>, lists: &Lists) {
    let resolved = selected.resolved;
    if resolved.script.is_none() {
        return;
    }
    let is_joined = |&id: &ChunkId| {
        resolved.output_of(resolved.claim(id)) == Some(lists.new)
            && selected.chunk(id).is_named(lists.old)
            && !is_mark(selected, id)
    };
    for id in selected.kept.iter().copied().filter(is_joined).collect::<Vec<_>>() {
        turn_round(selected.chunks[id].to_mut(), resolved.target.pointer_size() as usize);
    }
}

/// A program may walk the old list between symbols of its script's own, which then have its name in theirs.
fn warn_of_unjoined(selected: &Selected<'_>, lists: &Lists, entries: &[ChunkId]) -> Option<Diagnostic> {
    let (resolved, word) = (selected.resolved, lists.old.trim_matches(['.', 's']).as_bytes());
    let is_bound = |global: &Global<'_>| {
        global.scripted != Scripted::No
            && global.is_used
            && !global.name.starts_with(b"__flatlink")
            && memchr::memmem::find(&global.name.to_ascii_lowercase(), word).is_some()
    };
    let chunk = selected.chunk(*entries.first().filter(|_| !resolved.globals.iter().any(is_bound))?);
    let message = format!("nothing runs the functions in {}: the start-up code walks only {}", lists.old, lists.new);
    let help = format!("in the linker script, put {} in an output section named {}", lists.old, lists.new);
    Some(Diagnostic::new(message).at(resolved.file_of(chunk)).help(help))
}

/// Whether code or data that is kept refers to one of these, or to a name that `--defsym` makes of one.
fn is_referred_to(selected: &Selected<'_>, names: [&str; 2]) -> bool {
    let (resolved, mut names) = (selected.resolved, names.to_vec());
    for definition in &resolved.request.definitions {
        if resolved.request.base_of(definition).is_some_and(|base| names.contains(&base)) {
            names.push(&definition.name);
        }
    }
    let is_in_script = |name: &&str| resolved.find(name).is_some_and(|id| resolved.roots.scripted.contains(&id));
    if names.iter().any(is_in_script) {
        return true;
    }
    let symbols: Vec<Ref> = names.iter().filter_map(|name| resolved.find(name)).map(Ref::Global).collect();
    selected.kept_chunks().any(|(_, chunk)| chunk.relocations.iter().any(|r| symbols.contains(&r.symbol)))
}

/// Whether a part of a list is anything but addresses, and the program could find the list by it.
fn is_mark(selected: &Selected<'_>, id: ChunkId) -> bool {
    let (resolved, chunk) = (selected.resolved, selected.chunk(id));
    let size = resolved.target.pointer_size();
    let addresses = chunk.relocations.iter().filter(|relocation| relocation.formula != Formula::Nothing);
    let offsets = || addresses.clone().map(|relocation| u64::from(relocation.offset));
    let has_whole_words = chunk.size == chunk.data.len() as u64 && chunk.size.is_multiple_of(size);
    if !has_whole_words || offsets().any(|offset| !offset.is_multiple_of(size) || offset >= chunk.size) {
        return true;
    }
    let mut relocations = selected.kept_chunks().flat_map(|(_, user)| user.relocations.iter());
    !offsets().eq((0..chunk.size).step_by(size as usize))
        && relocations.any(|relocation| resolved.symbol(relocation.symbol).chunk() == Some(id))
}

/// Reverses a list of addresses, each of `size` bytes.
fn turn_round(chunk: &mut Chunk<'_>, size: usize) {
    chunk.data = chunk.data.rchunks(size).flatten().copied().collect();
    let relocations = chunk.relocations.to_mut();
    relocations.retain(|relocation| relocation.formula != Formula::Nothing);
    relocations.reverse();
    for relocation in relocations {
        relocation.offset = (chunk.data.len() - size) as u32 - relocation.offset;
    }
}

fn warn_of_unwalked(selected: &Selected<'_>, lists: &Lists) -> Option<Diagnostic> {
    let (_, chunk) = selected.kept_chunks().find(|(_, chunk)| chunk.size > 0 && chunk.is_named(lists.new))?;
    let message = format!("nothing runs the functions in {}: the start-up code walks only {}", lists.new, lists.old);
    let [start, end] = lists.new_bounds;
    let help = format!("link start-up code that also calls each function from `{start}` to `{end}`");
    Some(Diagnostic::new(message).at(selected.resolved.file_of(chunk)).help(help))
}

/// Sorts a chunk in a new list: those with a priority come first, lowest first.
pub fn new_list_key<'a>(selected: &Selected<'a>, id: ChunkId) -> impl Ord + use<'a> {
    let (chunk, request) = (selected.chunk(id), selected.resolved.request);
    let has_suffix = has_suffix(chunk);
    let mut priority = suffix(chunk);
    if selected.redirection(id).is_some() {
        priority = priority.map(|number| LOWEST_PRIORITY.saturating_sub(number));
    }
    (
        !has_suffix,
        priority.or_else(|| priority_by_name(chunk)).unwrap_or(u32::MAX),
        (has_suffix || request.sort_by_name).then_some(chunk.name),
        (!has_suffix && request.sort_by_alignment).then_some(Reverse(chunk.align)),
    )
}

/// A warning, if a sorted new list has a name that GNU ld may put elsewhere.
pub fn warn_of_odd_names(selected: &Selected<'_>, list: &[ChunkId]) -> Option<Diagnostic> {
    let sorted = &list[..list.partition_point(|&id| has_suffix(selected.chunk(id)))];
    let odd = sorted.iter().map(|&id| selected.chunk(id)).find(|chunk| priority(chunk).is_none())?;
    let help = format!("end the name {} with a priority of five digits", String::from_utf8_lossy(odd.name));
    let warning = Diagnostic::new(TWO_ORDERS).at(selected.resolved.file_of(odd)).help(help);
    (!has_one_order(selected, sorted)).then_some(warning)
}

fn has_suffix(chunk: &Chunk<'_>) -> bool {
    chunk.name.iter().skip(1).any(|&byte| byte == b'.')
}

/// GNU ld sorts a name that does not end in a number as text, among priorities that have five digits.
fn priority_by_name(chunk: &Chunk<'_>) -> Option<u32> {
    let suffix =
        chunk.name.split(|&byte| byte == b'.').nth(2).filter(|it| it.first().is_some_and(u8::is_ascii_digit))?;
    let digits = suffix.iter().take_while(|byte| byte.is_ascii_digit()).chain(b"0000").take(5);
    Some(digits.fold(0, |number, digit| number * 10 + u32::from(digit - b'0')))
}

/// Sorts a chunk in an old list, between the compiler's marks.
pub fn old_list_key(resolved: &Resolved<'_>, chunk: &Chunk<'_>) -> impl Ord + use<> {
    (!is_from(resolved, chunk, "crtbegin"), is_from(resolved, chunk, "crtend"), suffix(chunk))
}

/// Whether a chunk is the mark in the compiler's file of that name, such as `crtbeginT.o` or `clang_rt.crtbegin-arm.o`.
fn is_from(resolved: &Resolved<'_>, chunk: &Chunk<'_>, stem: &str) -> bool {
    let Some(object) = chunk.object.filter(|_| !has_suffix(chunk)) else { return false };
    let name = resolved.objects[object].name;
    let path = name.member.unwrap_or(name.path.as_os_str().as_encoded_bytes());
    let file = path.rsplit(|&byte| byte == b'/').next();
    let Some((file, at)) = file.and_then(|file| Some((file, memchr::memmem::find(file, stem.as_bytes())?))) else {
        return false;
    };
    file.starts_with(b"clang_rt.") || matches!(&file[at + stem.len()..], [b'.', b'o'] | [_, b'.', b'o'])
}

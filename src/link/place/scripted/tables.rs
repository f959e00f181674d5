//! Moves to data what a script has put in text and cannot stay there: variables, and constants that hold addresses.
//!
//! A program may walk from one of the script's symbols to another, or from one section into the next. So what may be a
//! *table* moves as a whole, with its symbols:
//!
//! - all that lies between two symbols whose names make a pair, such as `__commands_start` and `__commands_end`;
//! - all from any other symbol to the next, or to the end of its section;
//! - neighbours that the source has named, that the script has sorted or picked by file or by name, or that it stores.
//!
//! A table that holds code cannot move. Nor can one whose last symbol may just as well mark the end of text. Nor can
//! one that the program may measure from a symbol that stays, since it uses that symbol without its partner.

use std::ops::RangeInclusive;

use rustc_hash::{FxHashMap, FxHashSet};

use super::names;
use super::outline::{Item, Part, Role};
use super::plan::Plan;
use crate::error::Result;
use crate::image::SectionKind;
use crate::image::loader::{DataAccess, TextAccess};
use crate::image::marks::Edge;
use crate::link::chunk::Formula;
use crate::link::index::ChunkId;
use crate::link::place::Placed;
use crate::link::place::sections::Constants;
use crate::link::script::{Binary, Expression, Line};
use crate::link::select::bounded_section;

/// An item in text, and the index of its section.
type Entry<'a> = (usize, Item<'a>);

/// A position that the program knows.
struct Mark<'a> {
    /// Among the entries.
    index: usize,
    edge: Option<Edge>,
    stem: String,
    name: String,
    line: Option<&'a Line>,
    is_live: bool,
}

struct Table {
    span: RangeInclusive<usize>,
    is_pinned: bool,
}

struct Text<'t, 'a> {
    placed: &'t Placed<'a>,
    entries: Vec<Entry<'a>>,
    marks: Vec<Mark<'a>>,
    /// Those such as `_etext`, which bound no table.
    own_marks: Vec<Mark<'a>>,
    /// For each entry and for the end, how many before it take room.
    contents_before: Vec<usize>,
}

/// What leaves text.
#[derive(Default)]
pub struct Moved {
    pub chunks: FxHashSet<ChunkId>,
    /// The first chunk of each table, and the alignment that its contents need.
    pub starts: FxHashMap<ChunkId, u64>,
}

pub fn find<'a>(placed: &Placed<'a>, plan: &Plan<'a>, parts: &[Part<'a>], constants: &Constants) -> Result<Moved> {
    let (loader, mut moved) = (&placed.resolved.loader, Moved::default());
    if loader.text == TextAccess::Writable && loader.data_access == DataAccess::AsCompiled {
        return Ok(moved);
    }
    let text = Text::of(placed, plan, parts);
    let mut must_leave: FxHashSet<ChunkId> = FxHashSet::default();
    for (part, item) in &text.entries {
        let is_variable = match item.role {
            Role::Input { .. } => matches!(placed.chunk(item.chunk).kind, SectionKind::Data | SectionKind::Zero),
            _ => matches!(parts[*part].kind, Some(SectionKind::Data | SectionKind::Zero)),
        };
        if is_variable && item.is_content(placed) || constants.in_data[item.chunk] && !text.is_fixed(item) {
            must_leave.insert(item.chunk);
        }
    }
    let buffers = text.buffers();
    must_leave.extend(&buffers);
    let tables = text.tables(constants);
    let chunks_of = |table: &Table| -> Vec<ChunkId> {
        let items = text.entries[table.span.clone()].iter().map(|(_, item)| item);
        items.filter(|item| !belongs_to_text(placed, plan, item)).map(|item| item.chunk).collect()
    };
    let movable: FxHashSet<ChunkId> = tables.iter().filter(|table| !table.is_pinned).flat_map(chunks_of).collect();
    let mut pinned: FxHashSet<ChunkId> = tables.iter().filter(|table| table.is_pinned).flat_map(chunks_of).collect();
    // What one table or run takes along may be in another.
    let mut groups: Vec<Vec<ChunkId>> = tables.iter().map(chunks_of).collect();
    groups.extend(constants.runs.iter().cloned());
    for marks in text.used_together(&movable) {
        pinned.extend(marks.iter().filter(|id| !movable.contains(id)));
        groups.push(marks);
    }
    let staying = spread(&groups, pinned);
    if loader.text == TextAccess::InPlace {
        text.refuse_pinned(&tables, &must_leave.intersection(&staying).copied().collect(), &buffers)?;
    }
    moved.chunks = spread(&groups, must_leave.difference(&staying).copied().collect());
    for table in &tables {
        let first = text.entries[*table.span.start()].1.chunk;
        if moved.chunks.contains(&first) {
            moved.starts.insert(first, text.alignment(plan, table));
        }
    }
    Ok(moved)
}

/// These chunks, and every group that has one of them.
fn spread(groups: &[Vec<ChunkId>], mut chunks: FxHashSet<ChunkId>) -> FxHashSet<ChunkId> {
    let mut groups_of: FxHashMap<ChunkId, Vec<usize>> = FxHashMap::default();
    for (index, group) in groups.iter().enumerate() {
        for &id in group {
            groups_of.entry(id).or_default().push(index);
        }
    }
    let mut is_reached = vec![false; groups.len()];
    let mut pending: Vec<ChunkId> = chunks.iter().copied().collect();
    while let Some(id) = pending.pop() {
        for index in groups_of.remove(&id).unwrap_or_default() {
            if !std::mem::replace(&mut is_reached[index], true) {
                pending.extend(groups[index].iter().filter(|&&other| chunks.insert(other)));
            }
        }
    }
    chunks
}

/// Whether it moves the dot in a way that may count from the start of its section.
fn may_use_offset(plan: &Plan<'_>, part: &Part<'_>, item: &Item<'_>) -> bool {
    let Role::Align(id) = item.role else { return matches!(item.role, Role::Move(_)) };
    let align = plan.bounds.get(part.name).and_then(|bounds| bounds.align).unwrap_or(1);
    matches!(plan.steps[id].statement.expression(), Some(Expression::Binary(Binary::Align, _)))
        && !item.is_outside
        && !(2..=align).contains(&plan.state.alignment_of(item.chunk))
}

fn belongs_to_text(placed: &Placed<'_>, plan: &Plan<'_>, item: &Item<'_>) -> bool {
    let Role::Mark(id) = item.role else { return false };
    plan.steps[id].statement.assignment().is_some_and(|it| names::belongs_to_text(&placed.resolved.layout, &it.name))
}

impl<'t, 'a> Text<'t, 'a> {
    fn of(placed: &'t Placed<'a>, plan: &Plan<'a>, parts: &[Part<'a>]) -> Self {
        let resolved = placed.resolved;
        let mut text =
            Self { placed, entries: Vec::new(), marks: Vec::new(), own_marks: Vec::new(), contents_before: vec![0] };
        let used = resolved.globals.iter().filter(|global| global.is_used);
        let bounded: FxHashSet<&[u8]> = used.filter_map(|global| Some(bounded_section(global.name)?.0)).collect();
        let mut contents = 0;
        for (number, part) in parts.iter().enumerate().filter(|(_, part)| part.is_text) {
            let has_offsets = !part.is_code() && part.items.iter().any(|item| may_use_offset(plan, part, item));
            for item in part.items.iter().filter(|item| !matches!(item.role, Role::Room)) {
                let index = text.entries.len();
                match item.role {
                    Role::Mark(id) => {
                        let (step, line) = (&plan.steps[id], Some(&plan.steps[id].statement.line));
                        if let Some(assignment) = step.statement.assignment() {
                            let (edge, stem) = names::meaning_in(resolved, &assignment.name);
                            let name = format!("`{}`", assignment.name);
                            let marks =
                                if belongs_to_text(placed, plan, item) { &mut text.own_marks } else { &mut text.marks };
                            marks.push(Mark { index, edge, stem, name, line, is_live: step.is_live });
                        }
                    }
                    Role::Bound(name, edge) => {
                        let line = plan.bounds.get(name).and_then(|bounds| bounds.measured_at);
                        let is_live = line.is_some() || has_offsets || bounded.contains(name);
                        let name = format!("the address or size of {}", String::from_utf8_lossy(name));
                        text.marks.push(Mark { index, edge: Some(edge), stem: name.clone(), name, line, is_live });
                    }
                    _ => {}
                }
                contents += usize::from(item.is_content(placed));
                text.entries.push((number, *item));
                text.contents_before.push(contents);
            }
        }
        text
    }

    /// Code cannot leave text, and neither can what the unwinder finds from it.
    fn is_fixed(&self, item: &Item<'_>) -> bool {
        let (cpu, chunk) = (self.placed.resolved.cpu, self.placed.chunk(item.chunk));
        chunk.kind.is_code() && chunk.size > 0 || cpu.is_unwind_index(chunk) || cpu.stays_with_code(chunk)
    }

    /// Room that the dot leaves beside a symbol, other than to reach code. The program may write there.
    fn buffers(&self) -> FxHashSet<ChunkId> {
        let symbols =
            self.marks.iter().filter(|it| it.is_live && matches!(self.entries[it.index].1.role, Role::Mark(_)));
        let marked: FxHashSet<usize> = symbols.map(|mark| self.contents_before[mark.index]).collect();
        let fixed = self.entries.iter().enumerate().filter(|(_, (_, item))| self.is_fixed(item));
        let last_fixed: FxHashMap<usize, usize> = fixed.map(|(at, &(part, _))| (part, at)).collect();
        let mut buffers = FxHashSet::default();
        for (at, (part, item)) in self.entries.iter().enumerate().filter(|(_, it)| matches!(it.1.role, Role::Move(_))) {
            let is_marked = self.contents_before[at..=at + 1].iter().any(|count| marked.contains(count));
            if is_marked && last_fixed.get(part).is_none_or(|&last| last < at) {
                buffers.insert(item.chunk);
            }
        }
        buffers
    }

    /// In order, and no two overlap.
    fn tables(&self, constants: &Constants) -> Vec<Table> {
        let resolved = self.placed.resolved;
        let by_hand: FxHashSet<ChunkId> = constants.by_hand.iter().copied().collect();
        let is_ordered = |item: &Item<'_>| {
            let chunk = self.placed.chunk(item.chunk);
            let is_unusual = resolved.layout.find(chunk.name, chunk.kind).is_none();
            let is_constant = chunk.is_named(".rodata") || chunk.is_named(".data.rel.ro");
            let is_picked = || {
                let claim = resolved.claim(item.chunk).zip(resolved.script);
                claim.is_some_and(|(claim, script)| {
                    script.inputs[claim.inputs].patterns[claim.pattern].names_constants()
                })
            };
            match item.role {
                Role::Input { is_sorted } if !self.is_fixed(item) && !chunk.kind.is_code() => {
                    is_sorted
                        || is_picked()
                        || is_unusual
                        || by_hand.contains(&item.chunk)
                        || chunk.kind != SectionKind::ReadOnly && !is_constant
                }
                role => matches!(role, Role::Move(_) | Role::Store),
            }
        };
        let ordered: Vec<bool> = self.entries.iter().map(|(_, item)| is_ordered(item)).collect();
        let mut spans = self.marked(&ordered);
        spans.extend((0..ordered.len()).filter(|&at| ordered[at]).map(|at| Table { span: at..=at, is_pinned: false }));
        spans.sort_by_key(|table| *table.span.start());
        let mut tables = join(spans, |last, next| next.span.start() <= last.span.end());
        for table in &mut tables {
            table.is_pinned |= self.entries[table.span.clone()].iter().any(|(_, item)| self.is_fixed(item));
        }
        join(tables, |last, next| {
            !last.is_pinned && !next.is_pinned && !self.has_content(*last.span.end() + 1, *next.span.start())
        })
    }

    /// For each chunk that uses a symbol without its partner, the symbols that it may pair that one with.
    fn used_together(&self, movable: &FxHashSet<ChunkId>) -> Vec<Vec<ChunkId>> {
        let placed = self.placed;
        let live = self.marks.iter().chain(&self.own_marks).filter(|mark| mark.is_live);
        let marks: FxHashMap<ChunkId, &Mark<'_>> = live.map(|mark| (self.entries[mark.index].1.chunk, mark)).collect();
        let got = placed.got.as_ref().map(|got| got.chunk);
        let mut groups = Vec::new();
        for (_, chunk) in placed.kept_chunks().filter(|&(id, _)| !marks.is_empty() && Some(id) != got) {
            let targets = chunk.relocations.iter().filter_map(|relocation| placed.symbol(relocation.symbol).chunk());
            let used: FxHashSet<ChunkId> = targets.filter(|id| marks.contains_key(id)).collect();
            let edges: FxHashSet<_> = used.iter().map(|id| (&marks[id].stem, marks[id].edge)).collect();
            let is_paired = |id: &ChunkId| {
                [Edge::Start, Edge::End].iter().all(|&edge| edges.contains(&(&marks[id].stem, Some(edge))))
            };
            if !used.iter().all(is_paired) {
                groups.push(used.iter().copied().filter(|id| !is_paired(id) || movable.contains(id)).collect());
            }
        }
        groups
    }

    /// Whether anything takes room from one entry up to another.
    fn has_content(&self, from: usize, to: usize) -> bool {
        self.contents_before[from] != self.contents_before[to]
    }

    /// What lies between symbols.
    fn marked(&self, ordered: &[bool]) -> Vec<Table> {
        let mut by_stem: FxHashMap<&str, Vec<&Mark<'_>>> = FxHashMap::default();
        for mark in &self.marks {
            by_stem.entry(&mark.stem).or_default().push(mark);
        }
        let mut tables = Vec::new();
        let mut paired: FxHashSet<&str> = FxHashSet::default();
        for (stem, marks) in by_stem {
            if let [first, .., last] = marks[..]
                && marks.iter().any(|mark| mark.is_live)
                && first.edge != last.edge
            {
                tables.push(Table { span: first.index..=last.index, is_pinned: false });
                paired.insert(stem);
            }
        }
        let live: Vec<&Mark<'_>> = self.marks.iter().filter(|mark| mark.is_live).collect();
        // How far the symbols without a partner reach.
        let mut reached = None;
        for (number, mark) in live.iter().enumerate().filter(|(_, mark)| !paired.contains(&*mark.stem)) {
            if mark.edge != Some(Edge::End) {
                let next =
                    live.get(number + live[number..].partition_point(|it| !self.has_content(mark.index, it.index)));
                let end = self.end_of_next_section(mark.index, next.map(|next| next.index));
                tables.push(Table { span: mark.index..=end, is_pinned: false });
                reached = Some(end);
            } else if reached.is_none_or(|end| end < mark.index) {
                let before = self
                    .contents_before
                    .partition_point(|&count| count < self.contents_before[mark.index])
                    .checked_sub(1);
                let is_closed = |at: usize| number > 0 && live[number - 1].index > at;
                if let Some(before) = before.filter(|&at| ordered[at] && !is_closed(at)) {
                    tables.push(Table { span: before..=mark.index, is_pinned: true });
                }
            }
        }
        tables
    }

    /// The last entry of the section that has the first content after `from`, or the `mark` if that comes sooner.
    fn end_of_next_section(&self, from: usize, mark: Option<usize>) -> usize {
        let after = self.contents_before.partition_point(|&count| count <= self.contents_before[from]);
        let Some(&(part, _)) = self.entries.get(after - 1) else { return from };
        let last = self.entries.partition_point(|&(other, _)| other <= part) - 1;
        mark.map_or(last, |mark| mark.min(last))
    }

    /// That of its contents, and of any `ALIGN` just before it.
    fn alignment(&self, plan: &Plan<'_>, table: &Table) -> u64 {
        let before = self.entries[..*table.span.start()].iter().rev().take_while(|(_, it)| !it.is_content(self.placed));
        let of = |(_, item): &Entry<'_>| plan.state.alignment_of(item.chunk).max(self.placed.chunk(item.chunk).align);
        before.chain(&self.entries[table.span.clone()]).map(of).fold(1, u64::max)
    }

    /// `stuck` are the chunks that should leave text and cannot.
    fn refuse_pinned(&self, tables: &[Table], stuck: &FxHashSet<ChunkId>, buffers: &FxHashSet<ChunkId>) -> Result<()> {
        let cannot_stay = |id: &ChunkId| {
            let chunk = self.placed.chunk(*id);
            let holds_address = chunk.relocations.iter().any(|relocation| relocation.formula != Formula::Nothing);
            let is_variable = chunk.kind != SectionKind::ReadOnly || buffers.contains(id);
            stuck.contains(id) && (holds_address || is_variable) && chunk.name != b".eh_frame"
        };
        for table in tables {
            let Some(id) = self.entries[table.span.clone()].iter().map(|(_, item)| item.chunk).find(cannot_stay) else {
                continue;
            };
            let mut marks = self.marks.iter().filter(|mark| mark.is_live && table.span.contains(&mark.index));
            let Some((name, line)) = marks.find_map(|mark| Some((&mark.name, mark.line?))) else { continue };
            let chunk = self.placed.chunk(id);
            let subject = match chunk.object {
                Some(_) => format!("{} of {}", chunk.display(), self.placed.resolved.file_of(chunk)),
                None if buffers.contains(&id) => "the room that the linker script leaves".to_owned(),
                None => "what the linker script stores".to_owned(),
            };
            let message =
                format!("{subject} cannot stay in text that executes in place, and {name} may measure that text");
            return Err(line.refuse(message, "put it in .data in the script, or drop --xip"));
        }
        Ok(())
    }
}

/// Makes one of each two neighbours that `belong_together`.
fn join(tables: Vec<Table>, belong_together: impl Fn(&Table, &Table) -> bool) -> Vec<Table> {
    let mut joined: Vec<Table> = Vec::new();
    for next in tables {
        match joined.last_mut().filter(|last| belong_together(last, &next)) {
            Some(last) => {
                last.span = *last.span.start()..=*last.span.end().max(next.span.end());
                last.is_pinned |= next.is_pinned;
            }
            None => joined.push(next),
        }
    }
    joined
}

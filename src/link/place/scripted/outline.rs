//! The output sections of a script, each with its chunks in order.

use std::path::Path;

use object::elf;
use rustc_hash::FxHashSet;

use super::plan::{Bounds, Entry, Plan, SectionSteps};
use super::{empty, names, order, orphans};
use crate::error::Result;
use crate::image::SectionKind;
use crate::image::marks::Edge;
use crate::layout::Purpose;
use crate::link::index::{ChunkId, Id, InputsId, StepId, Table};
use crate::link::place::Placed;
use crate::link::resolve::Claim;
use crate::link::script::{Action, DISCARD, Expression, Line, Storage};

/// What stands in `SECTIONS`.
pub enum Piece<'a> {
    Section(Part<'a>),
    /// A statement between sections.
    Outside(Item<'a>),
}

/// An output section.
pub struct Part<'a> {
    pub name: &'a [u8],
    /// None for an orphan's.
    pub line: Option<&'a Line>,
    pub region: Option<&'a str>,
    pub storage: Storage,
    /// What its contents make it. None if it has none, and its name says nothing.
    pub kind: Option<SectionKind>,
    /// It is, or holds, what the standard layout calls data or bss.
    pub starts_data: bool,
    pub is_text: bool,
    /// What the gaps at its end hold.
    pub fill: &'a [u8],
    pub items: Vec<Item<'a>>,
}

#[derive(Clone, Copy)]
pub struct Item<'a> {
    pub chunk: ChunkId,
    pub role: Role<'a>,
    /// What the padding here holds. Empty for zeros.
    pub fill: &'a [u8],
    /// The script has it outside the section that it goes with.
    pub is_outside: bool,
}

#[derive(Clone, Copy)]
pub enum Role<'a> {
    /// An input section, and whether a description has sorted it or named its file.
    Input {
        is_sorted: bool,
    },
    /// A statement that uses the dot.
    Mark(StepId),
    /// An edge of the section of this name.
    Bound(&'a [u8], Edge),
    /// `. = ALIGN(N)`, or `. = .`
    Align(StepId),
    /// Any other move of the dot.
    Move(StepId),
    Store,
    /// Where the table of pointers may go.
    Room,
    /// It aligns a table that has left text.
    Spacer,
}

impl<'a> Item<'a> {
    pub fn new(chunk: ChunkId, role: Role<'a>) -> Self {
        Self { chunk, role, fill: &[], is_outside: false }
    }

    /// Whether it takes room, other than to align.
    pub fn is_content(&self, placed: &Placed<'_>) -> bool {
        match self.role {
            Role::Input { .. } => placed.chunk(self.chunk).size > 0 || placed.chunk(self.chunk).object.is_none(),
            Role::Move(_) | Role::Store => true,
            Role::Mark(_) | Role::Bound(..) | Role::Align(_) | Role::Room | Role::Spacer => false,
        }
    }
}

impl<'a> Part<'a> {
    /// One with nothing between its bounds.
    pub fn new(name: &'a [u8], bounds: Bounds<'_>) -> Self {
        let bound = |chunk, edge| Item::new(chunk, Role::Bound(name, edge));
        let items = vec![bound(bounds.start, Edge::Start), bound(bounds.end, Edge::End)];
        Self {
            name,
            line: None,
            region: None,
            storage: Storage::Usual,
            kind: None,
            starts_data: false,
            is_text: true,
            fill: &[],
            items,
        }
    }

    /// Adds an item before its end, with the fill that applies there.
    pub fn push(&mut self, item: Item<'a>) {
        self.items.insert(self.items.len().saturating_sub(1), Item { fill: self.fill, ..item });
    }

    pub fn inputs(&self) -> impl Iterator<Item = ChunkId> {
        self.items.iter().filter(|item| matches!(item.role, Role::Input { .. })).map(|item| item.chunk)
    }

    /// Whether there is nothing between its bounds.
    pub fn is_empty(&self) -> bool {
        self.items.windows(2).any(|pair| matches!([pair[0].role, pair[1].role], [Role::Bound(..), Role::Bound(..)]))
    }

    pub fn is_code(&self) -> bool {
        self.kind.is_some_and(SectionKind::is_code)
    }

    /// Works out `kind` and `starts_data`.
    pub fn classify(&mut self, placed: &Placed<'_>) {
        let layout = &placed.resolved.layout;
        let rule = |name: &[u8], kind| layout.find(name, kind).map(|(rank, _)| layout.rule(rank));
        let is_data = |name: &[u8], kind| {
            let purpose = rule(name, kind).map(|rule| rule.purpose);
            let is_usual = matches!(
                purpose,
                Some(Purpose::Got | Purpose::Data | Purpose::SmallData | Purpose::SmallBss | Purpose::Bss)
            );
            is_usual && !name.starts_with(b".data.rel.ro") && !name.starts_with(b".srodata")
        };
        let has = |wanted: SectionKind| self.inputs().any(|id| placed.chunk(id).kind == wanted);
        let stores = self.items.iter().any(|item| matches!(item.role, Role::Store));
        let is_named_data = is_data(self.name, SectionKind::Zero);
        let kind = if has(SectionKind::Code) || has(SectionKind::WritableCode) {
            Some(SectionKind::Code)
        } else if self.storage == Storage::Zeroed {
            Some(SectionKind::Zero)
        } else if has(SectionKind::Data) {
            Some(SectionKind::Data)
        } else if has(SectionKind::ReadOnly) && !is_named_data && !has(SectionKind::Zero) {
            Some(SectionKind::ReadOnly)
        } else if has(SectionKind::ReadOnly) || stores {
            Some(SectionKind::Data)
        } else if has(SectionKind::Zero) || self.items.iter().any(|item| matches!(item.role, Role::Move(_))) {
            Some(SectionKind::Zero)
        } else {
            rule(self.name, SectionKind::Zero).filter(|_| is_named_data).map(|rule| rule.kind)
        };
        let holds_data = self.inputs().any(|id| is_data(placed.chunk(id).name, placed.chunk(id).kind));
        (self.kind, self.starts_data) = (kind, is_named_data || holds_data);
    }
}

/// The chunks that each description takes, and the others, in the order of the link.
pub struct Taken {
    pub by_inputs: Table<InputsId, Vec<(ChunkId, Claim)>>,
    pub rest: Vec<ChunkId>,
}

impl Taken {
    /// `index` stands for the unwind index, which goes where the first of its inputs would.
    pub fn of(placed: &Placed<'_>, plan: &Plan<'_>, index: Option<ChunkId>) -> Result<Self> {
        let resolved = placed.resolved;
        let mut taken = Self { by_inputs: plan.script.inputs.parallel(Vec::new()), rest: Vec::new() };
        let mut index_claim = None;
        for (id, chunk) in placed.kept_chunks().filter(|&(id, _)| Some(id) != placed.table) {
            if resolved.cpu.is_unwind_index(chunk) {
                index_claim = index_claim.or(resolved.claim(id));
            } else if placed.got.as_ref().is_some_and(|got| got.chunk == id) {
                taken.add(id, claim_of_got(placed, plan)?);
            } else {
                taken.add(id, placed.selected.claim(id));
            }
        }
        if let Some(id) = index {
            taken.add(id, index_claim);
        }
        Ok(taken)
    }

    fn add(&mut self, id: ChunkId, claim: Option<Claim>) {
        match claim {
            Some(claim) => self.by_inputs[claim.inputs].push((id, claim)),
            None => self.rest.push(id),
        }
    }
}

fn claim_of_got(placed: &Placed<'_>, plan: &Plan<'_>) -> Result<Option<Claim>> {
    for (inputs, description) in plan.script.inputs.entries() {
        let takes = |&pattern: &usize| description.takes(pattern, b".got", elf::SHF_ALLOC | elf::SHF_WRITE);
        let applies = |&pattern: &usize| description.applies(pattern, Path::new(""), None);
        let Some(pattern) = (0..description.patterns.len()).filter(applies).find(takes) else { continue };
        if description.output == DISCARD {
            let message = "the linker script discards the GOT, which the program needs";
            return Err(description.line.refuse(message, "start .data with *(.got)"));
        }
        if !placed.resolved.has_whole_script() {
            return Err(description.line.lacks("the GOT in an INSERT", "leave .got where it is, at the start of data"));
        }
        return Ok(Some(Claim { inputs, pattern }));
    }
    Ok(None)
}

/// The pieces of one block. Sections that are not loaded are left out. For `loose`, see `empty`.
pub fn pieces<'a>(
    placed: &mut Placed<'a>,
    plan: &Plan<'a>,
    entries: &[Entry<'a>],
    taken: &Taken,
    loose: &mut Vec<(ChunkId, &'a Line)>,
) -> Result<Vec<Piece<'a>>> {
    let (mut pieces, mut has_section) = (Vec::new(), false);
    let for_commons = orphans::section_for_commons(placed);
    let orphans: FxHashSet<&[u8]> = taken.rest.iter().map(|&id| orphans::name_of(placed, id, for_commons)).collect();
    let outside = |id: StepId| Some(Item { is_outside: true, ..item_of(plan, id)? });
    for (index, entry) in entries.iter().enumerate() {
        match entry {
            Entry::Step(id) => pieces.extend(outside(*id).map(Piece::Outside)),
            Entry::Section(steps) => {
                let is_between_marks = lies_between_marks(plan, &entries[..index], &entries[index + 1..]);
                let Some(mut part) = part_of(placed, plan, steps, taken, has_section, is_between_marks)? else {
                    continue;
                };
                let mut leading = steps.address.and_then(outside);
                // An orphan may yet fill it.
                if !orphans.contains(part.name) {
                    let precedes_section = matches!(entries.get(index + 1), Some(Entry::Section(_)));
                    leading = empty::settle_alignment(placed, plan, steps, &mut part, leading, precedes_section, loose);
                }
                pieces.extend(leading.map(Piece::Outside));
                pieces.push(Piece::Section(part));
                has_section = true;
            }
        }
    }
    Ok(pieces)
}

/// Whether the program uses a symbol on each side of a section, with no other section between them.
fn lies_between_marks(plan: &Plan<'_>, before: &[Entry<'_>], after: &[Entry<'_>]) -> bool {
    let step = |entry: &Entry<'_>| if let Entry::Step(id) = *entry { Some(id) } else { None };
    let is_mark =
        |id: StepId| plan.steps[id].is_live && item_of(plan, id).is_some_and(|it| matches!(it.role, Role::Mark(_)));
    before.iter().rev().map_while(step).any(is_mark) && after.iter().map_while(step).any(is_mark)
}

/// None for a statement that needs no place.
fn item_of<'a>(plan: &Plan<'a>, id: StepId) -> Option<Item<'a>> {
    let step = &plan.steps[id];
    let role = match &step.statement.action {
        Action::Move(Expression::Dot) => Role::Align(id),
        Action::Move(target) if matches!(target.as_alignment(), Some([Expression::Dot, _])) => Role::Align(id),
        Action::Move(_) => Role::Move(id),
        Action::Store(..) => Role::Store,
        Action::Room => Role::Room,
        _ => step.statement.expression().filter(|it| it.uses_dot()).map(|_| Role::Mark(id))?,
    };
    Some(Item::new(step.chunk, role))
}

fn part_of<'a>(
    placed: &mut Placed<'a>,
    plan: &Plan<'a>,
    steps: &SectionSteps<'a>,
    taken: &Taken,
    follows_another: bool,
    is_between_marks: bool,
) -> Result<Option<Part<'a>>> {
    let (section, line) = (steps.section, steps.line);
    let (name, fill) = (section.name.as_bytes(), section.fill.as_deref().unwrap_or_default());
    let bounds = plan.bounds[name];
    let (region, storage) = (section.region.as_deref(), section.storage);
    let mut part = Part { line: Some(line), region, storage, fill, ..Part::new(name, bounds) };
    let mut unloaded = None;
    for id in steps.inside() {
        match &plan.steps[id].statement.action {
            Action::Fill(bytes) => part.fill = if bytes.iter().all(|&byte| byte == 0) { &[] } else { bytes },
            &Action::Inputs(inputs) => {
                let (chunks, is_sorted) = order::sort(placed, &plan.script.inputs[inputs], &taken.by_inputs[inputs])?;
                let is_sorted = is_sorted || plan.script.inputs[inputs].names_files();
                for chunk in chunks {
                    part.push(Item::new(chunk, Role::Input { is_sorted }));
                }
                if placed.resolved.claims.thread_local[inputs] {
                    refuse_thread_bounds(placed, plan, id, bounds)?;
                }
                let name = placed.resolved.claims.unloaded[inputs].as_ref();
                unloaded = unloaded.or(name.map(|name| (name, &plan.script.inputs[inputs].line)));
            }
            _ => {
                if let Some(item) = item_of(plan, id) {
                    part.push(item);
                }
            }
        }
    }
    // A `PROVIDE` that does not count gives GNU ld no reason to make the section.
    let is_idle = |item: &Item<'_>| match item.role {
        Role::Mark(id) => plan.steps[id].statement.assignment().is_some() && plan.steps[id].global.is_none(),
        role => matches!(role, Role::Bound(..)),
    };
    if part.items.iter().all(is_idle) {
        part.items.retain(|item| matches!(item.role, Role::Bound(..)));
    }
    let has_inputs = part.inputs().next().is_some();
    // Debug information has the address 0.
    let address = section.address.as_ref().and_then(|address| address.expression()?.constant(&|_| None));
    let is_unloaded = storage == Storage::Unloaded || !has_inputs && follows_another && address == Some(0);
    if is_unloaded && has_inputs {
        return Err(line.lacks(format!("code or data in {}, which is not loaded", section.name), "take its type out"));
    }
    let takes_room = unloaded.is_some() || part.items.iter().any(|item| item.is_content(placed));
    if is_unloaded && takes_room && is_between_marks && address.is_none() {
        return Err(line.lacks(format!("symbols around {}, which is not loaded", section.name), "take its type out"));
    }
    if section.name == DISCARD || is_unloaded {
        return Ok(None);
    }
    if let Some((input, line)) =
        unloaded.filter(|_| !part.is_empty() || bounds.measured_at.is_some() || is_between_marks)
    {
        let message = format!("the linker script loads {input}, which has no \"a\" flag");
        return Err(line.refuse(message, "declare that section with the flags \"a\" or \"aw\"").lacking());
    }
    if let Some(align) = section.input_align {
        for id in part.inputs() {
            placed.chunk_mut(id).align = align;
        }
    }
    part.items.splice(..0, steps.align.and_then(|id| item_of(plan, id)));
    Ok(Some(part))
}

/// Thread-local data is not where the description `id` stands, so no symbol there can mark it.
fn refuse_thread_bounds(placed: &Placed<'_>, plan: &Plan<'_>, id: StepId, bounds: Bounds<'_>) -> Result<()> {
    let before = plan.steps.split_at(id.index()).0.iter().rev();
    let mut before = before.take_while(|step| !matches!(step.statement.action, Action::Inputs(_)));
    let is_marked = before.any(|step| {
        let Some(assignment) = step.statement.assignment().filter(|it| it.value.uses_dot()) else { return false };
        step.is_live && names::meaning_in(placed.resolved, &assignment.name).0 != Some(Edge::End)
    });
    if is_marked || bounds.measured_at.is_some() {
        let help = "have the start-up code find it through the auxiliary vector";
        return Err(plan.steps[id].statement.line.lacks("symbols around thread-local data", help));
    }
    Ok(())
}

//! Gives each of a script's statements a chunk, and finds which symbols matter.
//!
//! Scripts define many symbols that no program uses. One of those may have a value that an image cannot hold, and does
//! not keep a table from moving. A symbol is *live* if the program uses it, or a statement that has an effect does.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::inserts;
use super::settle::{self, State};
use crate::error::Result;
use crate::image::SectionKind;
use crate::link::chunk::Chunk;
use crate::link::index::{ChunkId, GlobalId, Id, StepId, Table};
use crate::link::place::Placed;
use crate::link::resolve::Resolved;
use crate::link::script::{Action, Block, Expression, Line, Scope, Script, Section, Statement};
use crate::link::symbol::{Ref, Scripted};

pub struct Plan<'a> {
    pub script: &'a Script,
    /// Every statement but the sections, in order.
    pub steps: Table<StepId, Step<'a>>,
    /// Each block, with its outermost statements.
    pub blocks: Vec<(&'a Block, Vec<Entry<'a>>)>,
    /// Those of the script's sections, and of others that it measures.
    pub bounds: FxHashMap<&'a [u8], Bounds<'a>>,
    pub state: State<'a>,
}

pub struct Step<'a> {
    pub statement: &'a Statement,
    /// Where it stands. It is in a section only if the statement needs a place.
    pub chunk: ChunkId,
    /// The start of the output section that it is in.
    pub section: Option<ChunkId>,
    /// That section's name.
    pub output: Option<&'a [u8]>,
    /// The symbol that it assigns. None for a `PROVIDE` that does not count.
    pub global: Option<GlobalId>,
    pub is_live: bool,
}

pub enum Entry<'a> {
    Step(StepId),
    Section(SectionSteps<'a>),
}

pub struct SectionSteps<'a> {
    pub section: &'a Section,
    pub line: &'a Line,
    pub address: Option<StepId>,
    pub align: Option<StepId>,
    inside: Range<usize>,
}

/// Empty chunks at the edges of an output section.
#[derive(Clone, Copy)]
pub struct Bounds<'a> {
    pub start: ChunkId,
    pub end: ChunkId,
    /// A live statement that asks for its address or its size.
    pub measured_at: Option<&'a Line>,
    /// That of its most aligned input, or of its `ALIGN`. None if the standard rules make the section.
    pub align: Option<u64>,
}

impl SectionSteps<'_> {
    pub fn inside(&self) -> impl Iterator<Item = StepId> + use<> {
        self.inside.clone().map(StepId::new)
    }
}

/// An empty chunk.
pub fn marker(placed: &mut Placed<'_>, align: u64) -> ChunkId {
    placed.add(Chunk::new(b"", SectionKind::ReadOnly, align, Vec::new()))
}

impl<'a> Bounds<'a> {
    pub fn new(placed: &mut Placed<'_>) -> Self {
        Self { start: marker(placed, 1), end: marker(placed, 1), measured_at: None, align: None }
    }
}

/// Also defines the script's symbols. Their values are not final, but each is already a number or an address.
pub fn plan<'a>(placed: &mut Placed<'a>, script: &'a Script) -> Result<Plan<'a>> {
    let mut plan = Plan {
        script,
        steps: Table::default(),
        blocks: Vec::new(),
        bounds: FxHashMap::default(),
        state: State::default(),
    };
    for block in blocks_in_order(placed, script)? {
        let entries = block.statements.iter().map(|statement| plan.add_entry(placed, statement)).collect();
        plan.blocks.push((block, entries));
    }
    refuse_two_definitions(placed.resolved, &plan)?;
    plan.find_live(placed);
    settle::define_symbols(placed, &mut plan)?;
    Ok(plan)
}

/// What is inserted in the standard layout comes last, in the order of the image. Each goes right beside its section,
/// and so nearer than those before it.
fn blocks_in_order<'a>(placed: &Placed<'_>, script: &'a Script) -> Result<Vec<&'a Block>> {
    let mut blocks = Vec::new();
    for (number, block) in (0_isize..).zip(&script.blocks) {
        let mut key = None;
        if let Scope::Insert(insert) = &block.scope {
            let (after, _) = inserts::place_of(placed, insert)?;
            key = Some((after, insert.is_before, if insert.is_before { number } else { -number }));
        }
        blocks.push((key, block));
    }
    blocks.sort_by_key(|&(key, _)| key);
    Ok(blocks.into_iter().map(|(_, block)| block).collect())
}

impl<'a> Plan<'a> {
    fn add_entry(&mut self, placed: &mut Placed<'a>, statement: &'a Statement) -> Entry<'a> {
        let Action::Section(section) = &statement.action else {
            return Entry::Step(self.add_step(placed, statement, None));
        };
        let bounds = Bounds::new(placed);
        self.bounds.insert(section.name.as_bytes(), bounds);
        let address = section.address.as_ref().map(|address| self.add_step(placed, address, None));
        let align = section.align.as_ref().map(|align| self.add_step(placed, align, None));
        let first = self.steps.len();
        for inner in &section.statements {
            let id = self.add_step(placed, inner, Some(bounds.start));
            self.steps[id].output = Some(section.name.as_bytes());
        }
        Entry::Section(SectionSteps { section, line: &statement.line, address, align, inside: first..self.steps.len() })
    }

    fn add_step(&mut self, placed: &mut Placed<'a>, statement: &'a Statement, section: Option<ChunkId>) -> StepId {
        let resolved = placed.resolved;
        let assignment =
            statement.assignment().filter(|it| !it.is_provided || resolved.provided.contains(&statement.serial));
        let global = assignment.and_then(|assignment| resolved.find(&assignment.name));
        let chunk = marker(placed, 1);
        if let Action::Store(size, _) = statement.action {
            *placed.chunk_mut(chunk) = Chunk::new(b"", SectionKind::ReadOnly, 1, vec![0; size]);
        }
        for term in statement.expression().map_or(Vec::new(), Expression::terms) {
            if let Expression::Section(_, name) = term {
                self.bounds.entry(name.as_bytes()).or_insert_with(|| Bounds::new(placed));
            }
        }
        self.steps.push(Step { statement, chunk, section, output: None, global, is_live: false })
    }

    fn find_live(&mut self, placed: &Placed<'a>) {
        let resolved = placed.resolved;
        let (mut assigning, mut pending) = (FxHashMap::<GlobalId, Vec<StepId>>::default(), Vec::new());
        for (id, step) in self.steps.entries() {
            match (step.statement.assignment(), step.global) {
                (None, _) => pending.push(id),
                (Some(_), Some(global)) => assigning.entry(global).or_default().push(id),
                (Some(_), None) => {}
            }
        }
        let mut used: FxHashSet<GlobalId> =
            resolved.roots.required.iter().chain(&resolved.roots.wanted).copied().collect();
        for relocation in placed.kept_chunks().flat_map(|(_, chunk)| chunk.relocations.iter()) {
            if let Ref::Global(id) = relocation.symbol
                && resolved.globals[id].scripted != Scripted::No
            {
                used.insert(id);
            }
        }
        used.extend(resolved.default_versions.iter().map(|&[plain, _]| plain));
        pending.extend(used.iter().filter_map(|id| assigning.remove(id)).flatten());
        pending.sort_unstable();
        while let Some(id) = pending.pop() {
            self.steps[id].is_live = true;
            let statement = self.steps[id].statement;
            for term in statement.expression().map_or(Vec::new(), Expression::terms) {
                match term {
                    Expression::Symbol(name) => {
                        let global = resolved.find(resolved.request.after_wrapping(name));
                        pending.extend(global.and_then(|global| assigning.remove(&global)).unwrap_or_default());
                    }
                    Expression::Section(_, name) => {
                        self.bounds.entry(name.as_bytes()).and_modify(|it| it.measured_at = Some(&statement.line));
                    }
                    _ => {}
                }
            }
        }
    }
}

/// A script may give a symbol a default, as in `size = DEFINED(size) ? size : 16`. Otherwise it contradicts `--defsym`.
fn refuse_two_definitions(resolved: &Resolved<'_>, plan: &Plan<'_>) -> Result<()> {
    for step in plan.steps.iter().filter(|step| step.global.is_some_and(|id| resolved.defsyms.contains_key(&id))) {
        let Some(assignment) = step.statement.assignment().filter(|it| !it.is_provided) else { continue };
        let name = &assignment.name;
        if !assignment.value.terms().iter().any(|term| matches!(term, Expression::Defined(tested) if tested == name)) {
            let message = format!("both the linker script and --defsym define `{name}`");
            return Err(step.statement.line.refuse(message, "drop one, or put the script's in PROVIDE").lacking());
        }
    }
    Ok(())
}

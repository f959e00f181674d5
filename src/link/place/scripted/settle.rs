//! Runs a script's statements until their results stop changing.
//!
//! A statement may use an address that its own result changes, or a symbol that is assigned later. Veneers and
//! shortened code move things too. So every assignment of addresses ends with as many runs as it takes. What goes wrong
//! in one run may come right in the next, so mistakes are only noted, and `check` reports those of the last.

use rustc_hash::{FxHashMap, FxHashSet};

use super::evaluate::{Evaluator, Symbols, USUAL_ALIGNMENT, Value, spans_segments};
use super::frames::Frame;
use super::plan::{Plan, Step};
use crate::error::{Diagnostic, Error, Result};
use crate::image::field::WORD32;
use crate::image::{Field, SectionKind, layout};
use crate::link::chunk::{Base, Formula, Relocation};
use crate::link::index::{ChunkId, GlobalId, StepId};
use crate::link::place::{Placed, addresses, provide};
use crate::link::script::{Action, Expression, Line, Region};
use crate::link::symbol::{Home, Ref, Scripted, Symbol};

/// Each run settles at least one more move of the dot, or one more use of a later symbol.
const MAX_RUNS: usize = 300;

/// No one move of the dot goes further.
const MAX_MOVE: u64 = 1 << 30;

#[derive(Default)]
pub struct State<'a> {
    /// The results of the last run.
    pub symbols: Symbols,
    pub frames: FxHashMap<GlobalId, Frame<'a>>,
    pub mistake: Option<Error>,
    /// Whether each symbol was an address before there were any. The passes since have counted on that.
    pub was_address: FxHashMap<GlobalId, bool>,
    /// The chunks whose size depends on where they lie.
    pub paddings: FxHashMap<ChunkId, Padding<'a>>,
    /// Those among them that align an empty section, each with the section's line.
    pub loose_paddings: FxHashMap<ChunkId, &'a Line>,
    /// For each segment, an empty chunk at its start that has its alignment.
    pub aligners: Vec<Option<ChunkId>>,
    /// The chunk that has the alignment of data, where that is more than the loader promises.
    pub page_aligner: Option<ChunkId>,
    /// The most that a live statement aligns to.
    pub greatest_alignment: u64,
    /// The chunks that end a section, and stay at its end when veneers are added.
    pub trailing: FxHashSet<ChunkId>,
    /// Moves of the dot between two segments that align the second, and the chunk that starts it.
    pub gaps: FxHashMap<StepId, ChunkId>,
    /// Whether anything has left text for data.
    pub has_moved: bool,
    /// The region that the program is in.
    pub region: Option<&'a Region>,
    /// The address that the script gives to text, if that is a plain number, and where it does.
    pub origin: Option<(Option<u64>, &'a Line)>,
    /// Symbols that start a table, each with the first of its sections.
    pub table_starts: Vec<(StepId, ChunkId)>,
    pub warnings: Vec<Diagnostic>,
}

impl State<'_> {
    /// Whether a chunk is room that a move of the dot has left, other than to align.
    pub fn is_room(&self, id: ChunkId) -> bool {
        self.paddings.get(&id).is_some_and(|padding| matches!(padding.extent, Extent::Bytes(1..)))
    }

    /// What a chunk aligns to, if it stands for `. = ALIGN(N)`, and otherwise 1.
    pub fn alignment_of(&self, id: ChunkId) -> u64 {
        match self.paddings.get(&id) {
            Some(&Padding { extent: Extent::Align(align), .. }) if align.is_power_of_two() => align,
            _ => 1,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Padding<'a> {
    pub extent: Extent,
    /// Empty for zeros.
    pub fill: &'a [u8],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    Bytes(u64),
    /// Up to a multiple of this.
    Align(u64),
    /// Up to the next chunk.
    Gap,
}

/// What one statement does to its chunk.
enum Effect {
    Pad(Extent),
    Number(u64),
    Address(&'static Field, Symbol),
}

/// Defines the symbols before any chunk has a place.
pub fn define_symbols<'a>(placed: &mut Placed<'a>, plan: &mut Plan<'a>) -> Result<()> {
    // `--defsym` may count from one of them.
    for id in plan.steps.iter().filter_map(|step| step.global) {
        placed.redefine(id, Symbol::new(Home::Absolute, 0));
    }
    for _ in 0..MAX_RUNS {
        if !run(placed, plan, &[])? {
            break;
        }
    }
    let is_address = |id: GlobalId| placed.symbol(Ref::Global(id)).chunk().is_some();
    plan.state.was_address = plan.state.symbols.keys().map(|&id| (id, is_address(id))).collect();
    Ok(())
}

/// Assigns addresses.
pub fn settle<'a>(placed: &mut Placed<'a>, plan: &mut Plan<'a>) -> Result<()> {
    let segments = layout::assign(&placed.sections(), &placed.resolved.loader)?;
    for output in placed.outputs.items_mut().iter_mut().filter(|output| output.section.kind.is_code()) {
        let Some(first) = output.chunks.iter().position(|id| plan.state.trailing.contains(id)) else { continue };
        output.chunks[first..].sort_by_key(|id| plan.state.trailing.contains(id));
    }
    for _ in 0..MAX_RUNS {
        pad(placed, plan, &segments)?;
        addresses::assign(placed)?;
        if !run(placed, plan, &segments)? {
            return Ok(());
        }
    }
    let error = Error::refused("the values in the linker script never settle");
    let file = plan.script.paths.first().map_or(String::new(), |path| path.display().to_string());
    Err(error.at(file).help("see that no move of the dot depends on what follows it").lacking())
}

/// Gives each padding its size. Each segment starts aligned, so an offset in it tells as much as an address.
fn pad<'a>(placed: &mut Placed<'a>, plan: &Plan<'a>, segments: &[usize]) -> Result<()> {
    let mut ends = vec![0_u64; placed.resolved.loader.segments.len()];
    let mut sizes = Vec::new();
    for (output, &segment) in placed.outputs.iter().zip(segments) {
        let align = output.chunks.iter().map(|&id| placed.chunk(id).align).fold(1, u64::max);
        let mut end = ends[segment].next_multiple_of(align);
        for (index, &id) in output.chunks.iter().enumerate() {
            end = end.next_multiple_of(placed.chunk(id).align);
            let Some(padding) = plan.state.paddings.get(&id) else {
                end += placed.chunk(id).size;
                continue;
            };
            let next = output.chunks.get(index + 1).map_or(1, |&next| placed.chunk(next).align);
            let size = match padding.extent {
                Extent::Bytes(size) => size,
                Extent::Align(align) => end.next_multiple_of(align) - end,
                Extent::Gap => end.next_multiple_of(next) - end,
            };
            sizes.push((id, size, if output.section.kind == SectionKind::Zero { &[] } else { padding.fill }));
            end += size;
        }
        ends[segment] = end;
    }
    layout::check_padding(sizes.iter().filter(|(.., fill)| !fill.is_empty()).map(|(_, size, _)| size).sum(), 0)?;
    for (id, size, fill) in sizes {
        let chunk = placed.chunk_mut(id);
        (chunk.size, chunk.data) = (size, fill.iter().copied().cycle().take(size as usize).collect());
    }
    Ok(())
}

/// Runs every statement once. Returns whether anything has changed.
fn run<'a>(placed: &mut Placed<'a>, plan: &mut Plan<'a>, segments: &[usize]) -> Result<bool> {
    provide::apply_definitions(placed)?;
    let mut evaluator = Evaluator::new(placed, plan, segments);
    let (mut effects, mut mistake, mut warnings) = (Vec::new(), None, Vec::new());
    for (id, step) in plan.steps.entries() {
        let needed = evaluator.alignments.clone();
        let outcome = match plan.state.gaps.get(&id) {
            Some(&start) => align_segment(&mut evaluator, placed, step, start).map(|it| warnings.extend(it)),
            None => execute(&mut evaluator, placed, step).map(|it| effects.extend(it.map(|it| (step.chunk, it)))),
        };
        if std::mem::take(&mut evaluator.is_misread) && step.is_live {
            warnings.push(misread(&step.statement.line));
        }
        if !step.is_live {
            evaluator.alignments = needed;
        }
        mistake = mistake.or(outcome.err().filter(|_| step.is_live));
    }
    let Evaluator { symbols, frames, alignments, undefined, .. } = evaluator;
    let state = &mut plan.state;
    let mut has_changed = symbols != state.symbols || frames != state.frames;
    state.frames = frames;
    for (&id, symbol) in &symbols {
        placed.redefine(id, *symbol.as_ref().unwrap_or(&Symbol::new(Home::Nowhere, 0)));
    }
    let resolved = placed.resolved;
    for &[plain, versioned] in &resolved.default_versions {
        if resolved.globals[plain].scripted != Scripted::No {
            placed.redefine(versioned, placed.symbol(Ref::Global(plain)));
        }
    }
    state.greatest_alignment = alignments.iter().copied().fold(1, u64::max);
    has_changed |= align_segments(placed, state, &alignments)?;
    for (id, effect) in effects {
        has_changed |= apply(placed, state, id, effect);
    }
    (state.symbols, state.mistake, state.warnings) = (symbols, undefined.or(mistake), warnings);
    Ok(has_changed)
}

fn misread(line: &Line) -> Diagnostic {
    let message =
        "GNU ld gets another value here, since inside a section it takes an address from outside for an offset";
    line.warning(message, "put each address, and the whole value, in ABSOLUTE()")
}

/// Returns whether any needs more than before.
fn align_segments(placed: &mut Placed<'_>, state: &State<'_>, alignments: &[u64]) -> Result<bool> {
    let (loader, mut has_changed) = (&placed.resolved.loader, false);
    let (_, data) = loader.text_and_data()?;
    for (segment, (&aligner, &align)) in state.aligners.iter().zip(alignments).enumerate() {
        let is_paged = align > loader.segments[segment].keeps_alignment && segment == data;
        let (aligner, size) = if is_paged { (state.page_aligner, 4) } else { (aligner, 0) };
        let id = aligner.filter(|_| align > 1);
        if is_paged && id.is_none() {
            return Err(Error::refused("an alignment in the linker script depends on the layout")
                .help("give it as a number")
                .lacking());
        }
        if let Some(id) = id.filter(|&id| placed.chunk(id).align < align) {
            let chunk = placed.chunk_mut(id);
            // An empty section asks for nothing.
            (chunk.align, chunk.size) = (align, size);
            has_changed = true;
        }
    }
    Ok(has_changed)
}

fn execute<'a>(evaluator: &mut Evaluator<'_, 'a>, placed: &Placed<'_>, step: &Step<'a>) -> Result<Option<Effect>> {
    let line = &step.statement.line;
    let is_placed = !evaluator.has_places() || placed.try_start_of(step.chunk).is_some();
    match (&step.statement.action, step.global) {
        (Action::Assign(assignment), Some(id)) => {
            let symbol = evaluator.definition(step, &assignment.value);
            evaluator.symbols.insert(id, symbol.clone());
            symbol.map(|_| None)
        }
        (&Action::Define(index), _) => evaluator.pass_defsym(index, line).map(|()| None),
        // GNU ld checks an assertion against addresses of its own, and no value of that reaches the image.
        (Action::Assert(condition, message), _) => match evaluator.holds(step, condition).map_err(Error::lacking)? {
            true => Ok(None),
            false => Err(line.refuse(format!("the linker script asserts: {message}"), "see to what it asks for")),
        },
        (Action::Move(target), _) if is_placed => Ok(Some(Effect::Pad(extent(evaluator, step, target)?))),
        (Action::Store(size, value), _) if is_placed => {
            let value = evaluator.evaluate(step, value)?;
            Ok(Some(stored(placed, *size, value, line)?))
        }
        _ => Ok(None),
    }
}

/// How far an assignment moves the dot.
fn extent<'a>(evaluator: &mut Evaluator<'_, 'a>, step: &Step<'a>, target: &'a Expression) -> Result<Extent> {
    let line = &step.statement.line;
    let (dot, value) = (evaluator.start_of(step.chunk, line)?, evaluator.evaluate(step, target)?);
    if let (Expression::Binary(operator, _), Some([Expression::Dot, align])) = (target, target.as_alignment()) {
        let align = evaluator.evaluate(step, align)?;
        if !evaluator.has_places() || evaluator.rounds_alike(*operator, Frame::of_dot(step), align) {
            return Ok(Extent::Align(align.number.clamp(1, MAX_MOVE)));
        }
    }
    let value = evaluator.in_section(step, value)?;
    match (dot.base, value.base) {
        (Some(from), Some(to)) if from.segment != to.segment => Err(spans_segments(line)),
        (_, None) => Err(fixed_address(line)),
        _ => match value.number.wrapping_sub(dot.number) {
            size @ ..=MAX_MOVE => Ok(Extent::Bytes(size)),
            size if (size as i64) < 0 => {
                Err(line.refuse("the linker script moves the dot backwards", "leave more room for what comes before"))
            }
            _ => Err(line.refuse("the linker script moves the dot by more than 1 GiB", "leave less room")),
        },
    }
}

pub fn fixed_address(line: &Line) -> Error {
    line.lacks("a fixed address after the start of the program", "take it out: the loader chooses the addresses")
}

/// Between segments, a script often goes on to the next page. An image needs no such gap.
fn align_segment<'a>(
    evaluator: &mut Evaluator<'_, 'a>,
    placed: &Placed<'_>,
    step: &Step<'a>,
    start: ChunkId,
) -> Result<Option<Diagnostic>> {
    let (line, loader) = (&step.statement.line, &placed.resolved.loader);
    let Some([_, align]) = step.statement.expression().and_then(Expression::as_alignment) else { return Ok(None) };
    let align = evaluator.evaluate(step, align)?.number;
    let base = evaluator.start_of(start, line)?.base.ok_or_else(|| Error::internal("a segment starts at a number"))?;
    let kept = loader.segments[base.segment].keeps_alignment;
    evaluator.aligned(base, align.min(kept), line)?;
    let message = format!("the linker script aligns a segment to {align} bytes, and it gets only {kept}");
    let warning = Diagnostic::new(message)
        .at(line.to_string())
        .help("if something counts on that, align it inside its section; if not, take this out");
    Ok(Some(warning).filter(|_| align > kept.max(USUAL_ALIGNMENT)))
}

fn stored(placed: &Placed<'_>, size: usize, value: Value<'_>, line: &Line) -> Result<Effect> {
    let pointer = Field::pointer(placed.resolved.target);
    if value.base.is_none() {
        return Ok(Effect::Number(value.number));
    }
    let Some(field) = [pointer, &WORD32].into_iter().find(|field| field.size() == size) else {
        let help = format!("use {}", if pointer.size() == 8 { "QUAD" } else { "LONG" });
        return Err(line.refuse(format!("the linker script stores an address in {} bits", size * 8), help));
    };
    Ok(Effect::Address(field, value.symbol(line)?))
}

/// Returns whether addresses will change.
fn apply(placed: &mut Placed<'_>, state: &mut State<'_>, id: ChunkId, effect: Effect) -> bool {
    let (number, relocation) = match effect {
        Effect::Pad(extent) => {
            let padding = state.paddings.entry(id).or_insert(Padding { extent: Extent::Bytes(0), fill: &[] });
            return std::mem::replace(&mut padding.extent, extent) != extent;
        }
        Effect::Number(number) => (number, None),
        Effect::Address(field, symbol) => {
            let address = |to, offset| Relocation::new(0, Formula::Address(Base::Zero), field, Ref::Chunk(to), offset);
            match placed.locate(&symbol, 0) {
                (Home::Chunk(target), offset) => (0, Some(address(target, offset as i64))),
                // Once there are places, the evaluator refuses such a symbol.
                _ => return false,
            }
        }
    };
    let (endian, chunk) = (placed.resolved.target.endian, placed.chunk_mut(id));
    endian.write(chunk.data.to_mut(), number);
    chunk.relocations = relocation.into_iter().collect();
    false
}

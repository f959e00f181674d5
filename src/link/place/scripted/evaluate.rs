//! Works out a script's expressions.
//!
//! GNU ld knows every address, and to it they are all numbers. An image's addresses change at every load, so a value
//! here is either a number or an address: a symbol plus a distance. An operation is allowed if its result is the same
//! wherever the loader puts text and data. An address plus a number is one, and so is the distance between two
//! addresses in one segment. Rounding an address is one if the segment is aligned to as much.

use object::elf;
use rustc_hash::{FxHashMap, FxHashSet};

use super::frames::{self, Frame};
use super::plan::{Plan, Step};
use crate::error::{Error, Result};
use crate::image::{Anchor, SectionId};
use crate::link::index::{ChunkId, GlobalId};
use crate::link::place::Placed;
use crate::link::script::{Binary, Expression, Line, Measure, Unary};
use crate::link::symbol::{Home, Ref, Scripted, Symbol};

/// Our own script aligns to this much, and so does elf2flt's. Some loaders keep less, and neither counts on it.
pub const USUAL_ALIGNMENT: u64 = 32;

#[derive(Clone, Copy)]
pub struct Value<'a> {
    /// For an address, what it is until the loader moves it.
    pub number: u64,
    /// None for a number.
    pub base: Option<Base>,
    frame: Frame<'a>,
}

/// What an address counts from.
#[derive(Clone, Copy)]
pub struct Base {
    symbol: Symbol,
    address: u64,
    pub segment: usize,
    /// None until chunks have places.
    section: Option<SectionId>,
}

/// Each symbol that the script has assigned, or why it has no value.
pub type Symbols = FxHashMap<GlobalId, Result<Symbol>>;

/// One run through the statements.
pub struct Evaluator<'e, 'a> {
    placed: &'e Placed<'a>,
    plan: &'e Plan<'a>,
    /// The segment of each section. It is empty until chunks have places, and every address is then 0.
    segments: &'e [usize],
    /// What this run has assigned so far.
    pub symbols: Symbols,
    pub frames: FxHashMap<GlobalId, Frame<'a>>,
    /// The symbols whose `--defsym` this run has passed.
    defsyms: FxHashSet<GlobalId>,
    /// It has been taken as an address or a number, where GNU ld takes it for an offset in a section.
    pub is_misread: bool,
    /// The segment of the GOT, and its first section with more alignment than the loader promises.
    over_aligned: Option<(usize, SectionId)>,
    /// The alignment that each segment needs.
    pub alignments: Vec<u64>,
    /// A use of a symbol that nothing defines. That is an error even where the result is not used.
    pub undefined: Option<Error>,
    /// The symbols that the current expression has read.
    sources: Vec<Symbol>,
}

impl Value<'_> {
    fn number(number: u64) -> Self {
        Self { number, base: None, frame: Frame::Plain }
    }

    /// What it becomes if its offset in its section goes from `old` to `new`.
    fn with_offset(self, old: u64, new: u64) -> Self {
        Self { number: self.number.wrapping_sub(old).wrapping_add(new), ..self }
    }

    /// The same place, or the same number, as a symbol.
    pub fn symbol(self, line: &Line) -> Result<Symbol> {
        let Some(base) = self.base else { return Ok(Symbol::new(Home::Absolute, self.number)) };
        let beyond = (self.number.wrapping_sub(base.address) as i64).wrapping_add(base.symbol.beyond.into());
        let beyond = beyond.try_into().map_err(|_| {
            line.refuse("the linker script makes an address 2 GiB or more from the program", "use a smaller offset")
        })?;
        Ok(Symbol { beyond, ..base.symbol })
    }
}

impl<'e, 'a> Evaluator<'e, 'a> {
    pub fn new(placed: &'e Placed<'a>, plan: &'e Plan<'a>, segments: &'e [usize]) -> Self {
        let alignments = vec![1; placed.resolved.loader.segments.len()];
        let mut evaluator = Self {
            placed,
            plan,
            segments,
            symbols: Symbols::default(),
            frames: FxHashMap::default(),
            defsyms: FxHashSet::default(),
            is_misread: false,
            over_aligned: None,
            alignments,
            undefined: None,
            sources: Vec::new(),
        };
        evaluator.over_aligned = evaluator.find_over_aligned();
        evaluator
    }

    pub fn has_places(&self) -> bool {
        !self.segments.is_empty()
    }

    /// The symbol that an assignment makes. One that is made of a single function is a function too.
    pub fn definition(&mut self, step: &Step<'a>, expression: &'a Expression) -> Result<Symbol> {
        self.sources.clear();
        let value = self.evaluate(step, expression)?;
        let value = self.in_section(step, value)?;
        self.frames.extend(step.global.map(|id| (id, value.frame)));
        let mut symbol = value.symbol(&step.statement.line)?;
        if let [source] = self.sources[..]
            && source.home == symbol.home
        {
            let mode = self.placed.resolved.cpu.mode_bits(&source);
            (symbol.value, symbol.beyond) = (symbol.value | mode, symbol.beyond & !(mode as i32));
            symbol.kind = source.kind;
        }
        Ok(symbol)
    }

    /// Passes the `--defsym` with this index, whose value is known already.
    pub fn pass_defsym(&mut self, index: usize, line: &Line) -> Result<()> {
        let (placed, request) = (self.placed, self.placed.resolved.request);
        let definition = &request.definitions[index];
        let id = placed.resolved.find(&definition.name).ok_or_else(|| Error::internal("a --defsym was lost"))?;
        self.defsyms.insert(id);
        self.frames.remove(&id);
        self.symbols.entry(id).and_modify(|symbol| *symbol = Ok(placed.symbol(Ref::Global(id))));
        if let Some(name) = request.base_of(definition)
            && let Some(base) = placed.resolved.find(name).filter(|&base| base != id)
            && matches!(self.symbols.get(&base), Some(Ok(now)) if *now != placed.symbol(Ref::Global(base)))
        {
            let message = format!("--defsym makes `{}` of `{name}`, which a script then changes", definition.name);
            return Err(line.refuse(message, "make that assignment in the script instead").lacking());
        }
        Ok(())
    }

    /// What a value means when it is assigned.
    pub fn in_section(&mut self, step: &Step<'a>, value: Value<'a>) -> Result<Value<'a>> {
        let frame = Frame::of_dot(step);
        match step.section {
            _ if value.frame != Frame::Plain => Ok(value),
            Some(start) if value.base.is_none() => {
                let start = self.start_of(start, &step.statement.line)?;
                Ok(Value { number: start.number.wrapping_add(value.number), frame, ..start })
            }
            _ => {
                self.is_misread |= step.section.is_some();
                Ok(Value { frame, ..value })
            }
        }
    }

    pub fn evaluate(&mut self, step: &Step<'a>, expression: &'a Expression) -> Result<Value<'a>> {
        let (line, of_number) = (&step.statement.line, Frame::of_number(self.plan.script, step));
        match expression {
            Expression::Number(number) => Ok(Value { frame: of_number, ..Value::number(*number) }),
            Expression::Dot => Ok(Value { frame: Frame::of_dot(step), ..self.start_of(step.chunk, line)? }),
            Expression::Symbol(name) => {
                let symbol = self.look_up(step, name)?;
                let frame = Some(self.frame_of(name, &symbol)).filter(|&it| it != Frame::Absolute).unwrap_or(of_number);
                self.sources.push(symbol);
                self.value_of(symbol).map(|value| Value { frame, ..value }).ok_or_else(|| {
                    let message = format!("the linker script uses `{name}`, whose section is discarded or not loaded");
                    line.refuse(message, "keep that section, and give it the \"a\" flag").lacking()
                })
            }
            Expression::Defined(name) => Ok(Value::number(self.is_defined(name).into())),
            Expression::Section(measure, name) => self.measure(*measure, name, line),
            Expression::Origin(name) | Expression::Length(name) => {
                let region = self.plan.script.region(name).ok_or_else(|| line.has_no_region(name))?;
                if matches!(expression, Expression::Length(_)) {
                    return Ok(Value::number(region.length));
                }
                if self.plan.state.region.is_some_and(|own| std::ptr::eq(own, region)) {
                    let message = format!("the linker script counts on the program being at ORIGIN({name})");
                    return Err(line.refuse(message, "the loader chooses that address: count from a symbol").lacking());
                }
                Ok(Value { frame: Frame::of_dot(step), ..Value::number(region.origin) })
            }
            Expression::Unary(operator, operand) => {
                let value = self.evaluate(step, operand)?;
                let offset = match operator {
                    Unary::Absolute => return Ok(Value { frame: Frame::Absolute, ..value }),
                    _ => self.offset_of(value, line)?,
                };
                match offset.base {
                    None => Ok(value.with_offset(offset.number, operator.apply(offset.number))),
                    Some(_) if *operator == Unary::Not => Ok(Value { frame: value.frame, ..Value::number(0) }),
                    Some(_) => Err(takes_for_number(line)),
                }
            }
            Expression::Binary(Binary::AlignDot, operands) => {
                let (dot, align) = (self.evaluate(step, &operands[0])?, self.evaluate(step, &operands[1])?);
                let align = self.offset_of(align, line)?;
                Ok(Value { frame: dot.frame, ..self.combine(Binary::Align, dot, align, line)? })
            }
            Expression::Binary(operator, operands) => {
                let (left, right) = (self.evaluate(step, &operands[0])?, self.evaluate(step, &operands[1])?);
                let frame = Frame::of_result(*operator, left.frame, right.frame, of_number);
                if frames::works_on_offsets(*operator, left.frame, right.frame) {
                    return self.combine_offsets(*operator, [left, right], frame, line);
                }
                Ok(Value { frame, ..self.combine(*operator, left, right, line)? })
            }
            Expression::Choice(operands) => {
                let count = self.sources.len();
                let holds = self.holds(step, &operands[0])?;
                self.sources.truncate(count);
                self.evaluate(step, &operands[if holds { 1 } else { 2 }])
            }
        }
    }

    /// No address is null.
    pub fn holds(&mut self, step: &Step<'a>, condition: &'a Expression) -> Result<bool> {
        let value = self.evaluate(step, condition)?;
        let value = self.offset_of(value, &step.statement.line)?;
        Ok(value.base.is_some() || value.number != 0)
    }

    fn frame_of(&self, name: &str, symbol: &Symbol) -> Frame<'a> {
        let resolved = self.placed.resolved;
        let Some(id) = resolved.find(resolved.request.after_wrapping(name)) else { return Frame::Absolute };
        let is_assigned_later = || !self.symbols.contains_key(&id) && self.given(id).is_none();
        let earlier = || self.plan.state.frames.get(&id).filter(|_| is_assigned_later());
        self.frames.get(&id).or_else(earlier).copied().unwrap_or_else(|| Frame::of_given(self.placed, id, symbol))
    }

    /// For an address that counts from a section, its distance from that section's start. Any other value stays.
    fn offset_of(&mut self, value: Value<'a>, line: &Line) -> Result<Value<'a>> {
        let Frame::Section(name) = value.frame else { return Ok(value) };
        let Some(base) = value.base else {
            self.is_misread = true;
            return Ok(value);
        };
        let Some(section) = base.section else { return Ok(Value::number(0)) };
        let start = self.plan.bounds.get(name).and_then(|it| self.value_of(Symbol::new(Home::Chunk(it.start), 0)));
        if start.and_then(|start| start.base).is_some_and(|start| start.segment != base.segment) {
            return Err(spans_segments(line));
        }
        let start = start.map_or(self.placed.outputs[section].section.address, |start| start.number);
        Ok(Value::number(value.number.wrapping_sub(start)))
    }

    /// An operation that GNU ld does on offsets in a section. `frame` is that of the result.
    fn combine_offsets(
        &mut self,
        operator: Binary,
        [left, right]: [Value<'a>; 2],
        frame: Frame<'a>,
        line: &Line,
    ) -> Result<Value<'a>> {
        // A fixed number has no offset in a section that moves, and an address is no offset.
        if [left, right].iter().any(|it| it.base.is_some() == (it.frame == Frame::Plain)) {
            self.is_misread = true;
            return Ok(Value { frame: Frame::Absolute, ..self.combine(operator, left, right, line)? });
        }
        let (one, other) = match (self.offset_of(left, line), self.offset_of(right, line)) {
            (Ok(one), Ok(other)) => (one, other),
            // It is in a table that has left its section.
            (Err(_), Ok(_)) if self.rounds_alike(operator, left.frame, right) => {
                return Ok(Value { frame, ..self.combine(operator, left, right, line)? });
            }
            (Err(error), _) | (_, Err(error)) => return Err(error),
        };
        let result = self.combine(operator, one, other, line)?;
        Ok(match frame {
            Frame::Section(_) if left.frame == frame => left.with_offset(one.number, result.number),
            Frame::Section(_) => right.with_offset(other.number, result.number),
            _ => Value { frame, ..result },
        })
    }

    /// Whether an operation rounds to no more than a section is aligned, and so may as well round the address.
    pub fn rounds_alike(&self, operator: Binary, frame: Frame<'_>, by: Value<'_>) -> bool {
        let Frame::Section(name) = frame else { return true };
        let align = self.plan.bounds.get(name).and_then(|bounds| bounds.align).unwrap_or(1);
        match operator {
            Binary::AlignDot => true,
            Binary::Align => by.frame == Frame::Absolute || align.is_multiple_of(by.number),
            Binary::And => (by.number | align.wrapping_sub(1)) as u32 == u32::MAX,
            _ => false,
        }
    }

    fn combine(&mut self, operator: Binary, left: Value<'a>, right: Value<'a>, line: &Line) -> Result<Value<'a>> {
        use Binary::{
            Add, Align, And, AtLeast, AtMost, Both, Either, Equal, Greater, Less, Max, Min, Or, Remainder, Subtract,
            Unequal,
        };
        // No address is null.
        let is_null = |value: Value<'_>| value.base.is_none() && value.number == 0;
        if matches!(operator, Both | Either) || matches!(operator, Equal | Unequal) && (is_null(left) || is_null(right))
        {
            let [left, right] = [left, right].map(|value| u64::from(!is_null(value)));
            return Ok(Value::number(operator.apply(left, right).unwrap_or_default()));
        }
        let number = match operator.apply(left.number, right.number) {
            Some(number) => number,
            // Every size is 0 as yet, and only the kind of the result matters.
            None if !self.has_places() => 0,
            None => return Err(line.refuse("the linker script divides by zero", "test the divisor first, with ?:")),
        };
        let base = match (operator, left.base, right.base) {
            (_, None, None) => None,
            (Add | And | Or, None, Some(_)) => return self.combine(operator, right, left, line),
            (Add | Subtract, Some(base), None) => Some(base),
            (Align, Some(base), None) => Some(self.aligned(base, right.number, line)?),
            (Remainder, Some(base), None) => self.aligned(base, right.number, line).map(|_| None)?,
            (And | Or, Some(base), None) => {
                let all = if self.placed.resolved.target.is_64() { u64::MAX } else { u32::MAX.into() };
                let (ones, zeros) = (right.number & all, !right.number & all);
                let low_bits = if operator == And { ones.min(zeros) } else { ones };
                let span = low_bits.checked_add(1).and_then(u64::checked_next_power_of_two);
                self.aligned(base, span.ok_or_else(|| takes_for_number(line))?, line)?;
                (operator == Or || zeros < ones).then_some(base)
            }
            (_, Some(one), Some(other)) if one.segment != other.segment => return Err(spans_segments(line)),
            (Subtract, Some(one), Some(other)) if self.may_part(one, other) => {
                let message = "the linker script counts on the distance from the GOT to data that is aligned to a page";
                return Err(line.refuse(message, "measure from a symbol after the GOT, or work it out at run time"));
            }
            (Subtract | Less | AtMost | Greater | AtLeast | Equal | Unequal, Some(_), Some(_)) => None,
            (Min | Max, Some(one), Some(other)) => Some(if number == left.number { one } else { other }),
            _ => return Err(takes_for_number(line)),
        };
        Ok(Value { base, ..Value::number(number) })
    }

    /// To give data more alignment than the loader promises, `lower` changes the room before the first such section.
    fn may_part(&self, one: Base, other: Base) -> bool {
        let Some((segment, first)) = self.over_aligned else { return false };
        segment == one.segment && (one.section < Some(first)) != (other.section < Some(first))
    }

    fn find_over_aligned(&self) -> Option<(usize, SectionId)> {
        let (placed, segment) = (self.placed, self.segment_of_got()?);
        let kept = placed.resolved.loader.segments[segment].keeps_alignment;
        let is_over_aligned = |&id: &SectionId| {
            self.segments.get(id.index()) == Some(&segment) && placed.outputs[id].section.align > kept
        };
        Some((segment, placed.outputs.ids().find(is_over_aligned)?))
    }

    fn section_of_got(&self) -> Option<SectionId> {
        Some(self.placed.try_start_of(self.placed.got.as_ref()?.chunk)?.section)
    }

    fn segment_of_got(&self) -> Option<usize> {
        self.segments.get(self.section_of_got()?.index()).copied()
    }

    /// Has an address keep its remainder by `align` when it is loaded.
    pub fn aligned(&mut self, base: Base, align: u64, line: &Line) -> Result<Base> {
        if !self.has_places() || align <= 1 {
            self.alignments[base.segment] = self.alignments[base.segment].max(align);
            return Ok(base);
        }
        let loader = &self.placed.resolved.loader;
        let promised = loader.segments[base.segment].keeps_alignment;
        let paging = loader.paging.filter(|_| base.section != self.section_of_got());
        let kept = paging.map_or(promised, |paging| paging.page_size);
        if !align.is_power_of_two() {
            let message = format!("the linker script aligns an address to {align} bytes, which is no power of two");
            return Err(line.refuse(message, "use a power of two, or round a size instead"));
        }
        let align = loader.enough_alignment.map_or(align, |enough| align.min(enough.max(promised)));
        if align > kept.max(USUAL_ALIGNMENT) {
            let message = format!("the linker script aligns to {align} bytes, and {} keeps only {kept}", loader.name);
            let help =
                format!("align to at most {kept}, or reserve {align} bytes more and align a pointer at run time");
            return Err(line.refuse(message, help));
        }
        self.alignments[base.segment] = self.alignments[base.segment].max(align.min(kept));
        Ok(base)
    }

    fn measure(&mut self, measure: Measure, name: &'a str, line: &Line) -> Result<Value<'a>> {
        let bounds = self.plan.bounds.get(name.as_bytes()).ok_or_else(|| Error::internal("a section has no bounds"))?;
        let [start, end] = [bounds.start, bounds.end].map(|id| self.value_of(Symbol::new(Home::Chunk(id), 0)));
        let (Some(start), Some(end)) = (start, end) else {
            let message = format!("the linker script measures {name}, which is not one of its loaded sections");
            return Err(line.refuse(message, "describe that section in the script").lacking());
        };
        match measure {
            Measure::Address => Ok(Value { frame: Frame::Section(name.as_bytes()), ..start }),
            Measure::Size => self.combine(Binary::Subtract, end, start, line),
            Measure::Alignment => {
                let standard = start.base.and_then(|base| Some(self.placed.outputs[base.section?].section.align));
                Ok(Value::number(bounds.align.or(standard).unwrap_or(1)))
            }
        }
    }

    pub fn start_of(&self, chunk: ChunkId, line: &Line) -> Result<Value<'a>> {
        self.value_of(Symbol::new(Home::Chunk(chunk), 0)).ok_or_else(|| {
            line.lacks("a position in a section that is not loaded", "let the section be loaded, with no fixed address")
        })
    }

    /// None if it is not in the image. As in GNU ld, the value of a Thumb function is even.
    fn value_of(&self, symbol: Symbol) -> Option<Value<'a>> {
        let value = symbol.value & !self.placed.resolved.cpu.mode_bits(&symbol);
        let symbol = Symbol { value, size: 0, kind: elf::STT_NOTYPE, ..symbol };
        let (section, address) = match (symbol.home, self.placed.address(&symbol, 0)) {
            (Home::Absolute, _) => return Some(Value::number(value)),
            (Home::Chunk(_), _) if !self.has_places() => (None, 0),
            (_, Some((Anchor::Section(section), address))) => (Some(section), address),
            _ => return None,
        };
        let segment = section.map_or(0, |section| self.segments[section.index()]);
        Some(Value { number: address, base: Some(Base { symbol, address, segment, section }), frame: Frame::Absolute })
    }

    /// What something other than the script defines it as.
    fn given(&self, id: GlobalId) -> Option<Symbol> {
        let resolved = self.placed.resolved;
        let symbol = match resolved.globals[id].scripted {
            Scripted::No => self.placed.symbol(Ref::Global(id)),
            _ if resolved.defsyms.contains_key(&id) => self.placed.symbol(Ref::Global(id)),
            _ => resolved.globals[id].symbol,
        };
        Some(symbol).filter(|symbol| !matches!(symbol.home, Home::Undefined | Home::Import(_)))
    }

    fn is_defined(&self, name: &str) -> bool {
        let resolved = self.placed.resolved;
        let name = resolved.request.after_wrapping(name);
        let Some(id) = resolved.find(name) else { return false };
        match resolved.defsyms.get(&id) {
            _ if self.symbols.contains_key(&id) => true,
            Some(&is_in_object) => is_in_object || self.defsyms.contains(&id),
            None => self.given(id).is_some(),
        }
    }

    /// A symbol that the script assigns only later has the value that it got in the run before.
    fn look_up(&mut self, step: &Step<'a>, name: &str) -> Result<Symbol> {
        let (resolved, line) = (self.placed.resolved, &step.statement.line);
        let name = resolved.request.after_wrapping(name);
        let id = resolved.find(name);
        if let Some(assigned) = id.and_then(|id| self.symbols.get(&id)) {
            return assigned.clone();
        }
        let is_assigned_later = id.is_some_and(|id| resolved.globals[id].scripted != Scripted::No) && id != step.global;
        match id.and_then(|id| self.given(id)) {
            Some(_) if is_assigned_later => {
                let what = format!("a use of `{name}` before the assignment that replaces its definition");
                Err(line.lacks(what, "put the assignment first, or use --wrap"))
            }
            Some(symbol) => Ok(symbol),
            None if is_assigned_later => match id.and_then(|id| self.plan.state.symbols.get(&id)) {
                Some(earlier) => earlier.clone(),
                None => {
                    Err(line.refuse(format!("the linker script makes `{name}` of itself"), "give it a value first"))
                }
            },
            None => {
                let message = format!("the linker script uses `{name}`, which is undefined");
                let error = line.refuse(message, "define it, or test for it with DEFINED");
                Err(self.undefined.insert(error).clone())
            }
        }
    }
}

fn takes_for_number(line: &Line) -> Error {
    let help = "the loader chooses the addresses: take the distance from another symbol, or work it out at run time";
    line.refuse("the linker script takes an address for a number", help)
}

pub fn spans_segments(line: &Line) -> Error {
    let message = "the linker script counts on the distance between text and data, which the loader may change";
    line.refuse(message, "measure each by itself, or work it out at run time")
}

//! Works out a script's expressions.
//!
//! GNU ld knows every address, and to it they are all numbers. An image's addresses change at every load, so a value
//! here is either a number or an address: a symbol plus a distance. An operation is allowed if its result is the same
//! wherever the loader puts text and data. An address plus a number is one, and so is the distance between two
//! addresses in one segment. Rounding an address is one if the segment is aligned to as much.

use object::elf;
use rustc_hash::FxHashMap;

use super::plan::{Plan, Step, has_defsym};
use crate::error::{Error, Result};
use crate::image::{Anchor, SectionId};
use crate::link::index::{ChunkId, GlobalId};
use crate::link::place::Placed;
use crate::link::script::{Binary, Expression, Line, Measure, Unary};
use crate::link::symbol::{Home, Ref, Scripted, Symbol};

/// Our own script aligns to this much, and so does elf2flt's. Some loaders keep less, and neither counts on it.
pub const USUAL_ALIGNMENT: u64 = 32;

#[derive(Clone, Copy)]
pub struct Value {
    /// For an address, what it is until the loader moves it.
    pub number: u64,
    /// None for a number.
    pub base: Option<Base>,
    /// `ABSOLUTE` has made it. Inside an output section, any other number is an offset from the section's start.
    pub is_absolute: bool,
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
    /// The alignment that each segment needs.
    pub alignments: Vec<u64>,
    /// A use of a symbol that nothing defines. That is an error even where the result is not used.
    pub undefined: Option<Error>,
    /// The symbols that the current expression has read.
    sources: Vec<Symbol>,
}

impl Value {
    fn number(number: u64) -> Self {
        Self { number, base: None, is_absolute: false }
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
        Self { placed, plan, segments, symbols: Symbols::default(), alignments, undefined: None, sources: Vec::new() }
    }

    pub fn has_places(&self) -> bool {
        !self.segments.is_empty()
    }

    /// The symbol that an assignment makes. One that is made of a single function is a function too.
    pub fn definition(&mut self, step: &Step<'_>, expression: &Expression) -> Result<Symbol> {
        self.sources.clear();
        let value = self.evaluate(step, expression)?;
        let mut symbol = self.in_section(step, value)?.symbol(&step.statement.line)?;
        if let [source] = self.sources[..]
            && source.home == symbol.home
        {
            let mode = self.placed.resolved.cpu.mode_bits(&source);
            (symbol.value, symbol.beyond) = (symbol.value | mode, symbol.beyond & !(mode as i32));
            symbol.kind = source.kind;
        }
        Ok(symbol)
    }

    /// What a value means when it is assigned.
    pub fn in_section(&self, step: &Step<'_>, value: Value) -> Result<Value> {
        let Some(start) = step.section.filter(|_| value.base.is_none() && !value.is_absolute) else { return Ok(value) };
        let start = self.start_of(start, &step.statement.line)?;
        Ok(Value { number: start.number.wrapping_add(value.number), ..start })
    }

    pub fn evaluate(&mut self, step: &Step<'_>, expression: &Expression) -> Result<Value> {
        let line = &step.statement.line;
        match expression {
            Expression::Number(number) => Ok(Value::number(*number)),
            Expression::Dot => self.start_of(step.chunk, line),
            Expression::Symbol(name) => {
                let symbol = self.look_up(step, name)?;
                self.sources.push(symbol);
                self.value_of(symbol).ok_or_else(|| {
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
                Ok(Value { is_absolute: true, ..Value::number(region.origin) })
            }
            Expression::Unary(operator, operand) => {
                let value = self.evaluate(step, operand)?;
                match operator {
                    Unary::Absolute => Ok(Value { is_absolute: true, ..value }),
                    _ if value.base.is_some() => Err(takes_for_number(line)),
                    _ => Ok(Value { number: operator.apply(value.number), ..value }),
                }
            }
            Expression::Binary(operator, operands) => {
                let (left, right) = (self.evaluate(step, &operands[0])?, self.evaluate(step, &operands[1])?);
                self.combine(*operator, left, right, line)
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
    pub fn holds(&mut self, step: &Step<'_>, condition: &Expression) -> Result<bool> {
        let value = self.evaluate(step, condition)?;
        Ok(value.base.is_some() || value.number != 0)
    }

    fn combine(&mut self, operator: Binary, left: Value, right: Value, line: &Line) -> Result<Value> {
        use Binary::{
            Add, Align, And, AtLeast, AtMost, Equal, Greater, Less, Max, Min, Or, Remainder, Subtract, Unequal,
        };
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
        let is_absolute = left.is_absolute != right.is_absolute && left.base.is_none() && right.base.is_none();
        Ok(Value { number, base, is_absolute })
    }

    /// To give data more alignment than the loader promises, `lower` changes the room before the first such section.
    fn may_part(&self, one: Base, other: Base) -> bool {
        let (placed, kept) = (self.placed, self.placed.resolved.loader.segments[one.segment].keeps_alignment);
        let is_over_aligned = |&id: &SectionId| {
            self.segments.get(id.index()) == Some(&one.segment) && placed.outputs[id].section.align > kept
        };
        let Some(first) = placed.outputs.ids().find(is_over_aligned) else { return false };
        self.segment_of_got() == Some(one.segment) && (one.section < Some(first)) != (other.section < Some(first))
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

    fn measure(&mut self, measure: Measure, name: &str, line: &Line) -> Result<Value> {
        let bounds = self.plan.bounds.get(name.as_bytes()).ok_or_else(|| Error::internal("a section has no bounds"))?;
        let [start, end] = [bounds.start, bounds.end].map(|id| self.value_of(Symbol::new(Home::Chunk(id), 0)));
        let (Some(start), Some(end)) = (start, end) else {
            let message = format!("the linker script measures {name}, which is not one of its loaded sections");
            return Err(line.refuse(message, "describe that section in the script").lacking());
        };
        match measure {
            Measure::Address => Ok(start),
            Measure::Size => self.combine(Binary::Subtract, end, start, line),
            Measure::Alignment => {
                let standard = start.base.and_then(|base| Some(self.placed.outputs[base.section?].section.align));
                Ok(Value::number(bounds.align.or(standard).unwrap_or(1)))
            }
        }
    }

    pub fn start_of(&self, chunk: ChunkId, line: &Line) -> Result<Value> {
        self.value_of(Symbol::new(Home::Chunk(chunk), 0)).ok_or_else(|| {
            line.lacks("a position in a section that is not loaded", "let the section be loaded, with no fixed address")
        })
    }

    /// None if it is not in the image. As in GNU ld, the value of a Thumb function is even.
    fn value_of(&self, symbol: Symbol) -> Option<Value> {
        let value = symbol.value & !self.placed.resolved.cpu.mode_bits(&symbol);
        let symbol = Symbol { value, size: 0, kind: elf::STT_NOTYPE, ..symbol };
        let (section, address) = match (symbol.home, self.placed.address(&symbol, 0)) {
            (Home::Absolute, _) => return Some(Value::number(value)),
            (Home::Chunk(_), _) if !self.has_places() => (None, 0),
            (_, Some((Anchor::Section(section), address))) => (Some(section), address),
            _ => return None,
        };
        let segment = section.map_or(0, |section| self.segments[section.index()]);
        Some(Value { number: address, base: Some(Base { symbol, address, segment, section }), is_absolute: false })
    }

    /// What something other than the script defines it as.
    fn given(&self, id: GlobalId, name: &str) -> Option<Symbol> {
        let resolved = self.placed.resolved;
        let symbol = match resolved.globals[id].scripted {
            Scripted::No => self.placed.symbol(Ref::Global(id)),
            _ if has_defsym(resolved, name) => self.placed.symbol(Ref::Global(id)),
            _ => resolved.globals[id].symbol,
        };
        Some(symbol).filter(|symbol| !matches!(symbol.home, Home::Undefined | Home::Import(_)))
    }

    fn is_defined(&self, name: &str) -> bool {
        let resolved = self.placed.resolved;
        let name = resolved.request.after_wrapping(name);
        resolved.find(name).is_some_and(|id| self.symbols.contains_key(&id) || self.given(id, name).is_some())
    }

    /// A symbol that the script assigns only later has the value that it got in the run before.
    fn look_up(&mut self, step: &Step<'_>, name: &str) -> Result<Symbol> {
        let (resolved, line) = (self.placed.resolved, &step.statement.line);
        let name = resolved.request.after_wrapping(name);
        let id = resolved.find(name);
        if let Some(assigned) = id.and_then(|id| self.symbols.get(&id)) {
            return assigned.clone();
        }
        let is_assigned_later = id.is_some_and(|id| resolved.globals[id].scripted != Scripted::No) && id != step.global;
        match id.and_then(|id| self.given(id, name)) {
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

//! Works out a script's expressions.
//!
//! GNU ld knows every address, and to it they are all numbers. An image's addresses change at every load, so a value
//! here is either a number or an address: a symbol plus a distance.

mod arithmetic;
mod lookup;

use object::elf;
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::arithmetic::spans_segments;
use self::arithmetic::takes_for_number;
use super::frames::{self, Frame};
use super::plan::{Plan, Step};
use crate::error::{Error, Result};
use crate::image::{Anchor, SectionId};
use crate::link::index::{ChunkId, GlobalId};
use crate::link::place::Placed;
use crate::link::script::{Binary, Expression, Line, Measure, Unary};
use crate::link::symbol::{Home, Ref, Symbol};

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
                    let message = format!(
                        "the linker script uses `{name}`, whose section is discarded, not loaded or thread-local"
                    );
                    line.refuse(message, "use a symbol in ordinary code or data, with the \"a\" flag").lacking()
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

    fn measure(&mut self, measure: Measure, name: &'a str, line: &Line) -> Result<Value<'a>> {
        let bounds = self.plan.bounds.get(name.as_bytes()).ok_or_else(|| Error::internal("a section has no bounds"))?;
        let [start, end] = [bounds.start, bounds.end].map(|id| self.value_of(Symbol::new(Home::Chunk(id), 0)));
        let (Some(start), Some(end)) = (start, end) else {
            let message = format!("the linker script measures {name}, which is not one of its loaded sections");
            return Err(line
                .refuse(message, "measure only a section that the script describes, and that has the \"a\" flag")
                .lacking());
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
}

//! Operations on numbers and addresses.
//!
//! An operation is allowed if its result is the same wherever the loader puts text and data. An address plus a number
//! is one, and so is the distance between two addresses in one segment. Rounding an address is one if the segment is
//! aligned to as much.

use super::{Base, Evaluator, USUAL_ALIGNMENT, Value};
use crate::error::{Error, Result};
use crate::image::SectionId;
use crate::link::place::scripted::frames::Frame;
use crate::link::script::{Binary, Line};
use crate::link::symbol::{Home, Symbol};

impl<'a> Evaluator<'_, 'a> {
    /// For an address that counts from a section, its distance from that section's start. Any other value stays.
    pub(super) fn offset_of(&mut self, value: Value<'a>, line: &Line) -> Result<Value<'a>> {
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
    pub(super) fn combine_offsets(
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

    pub(super) fn combine(
        &mut self,
        operator: Binary,
        left: Value<'a>,
        right: Value<'a>,
        line: &Line,
    ) -> Result<Value<'a>> {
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

    pub(super) fn find_over_aligned(&self) -> Option<(usize, SectionId)> {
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
}

pub fn takes_for_number(line: &Line) -> Error {
    let help = "the loader chooses the addresses: take the distance from another symbol, or work it out at run time";
    line.refuse("the linker script takes an address for a number", help)
}

pub fn spans_segments(line: &Line) -> Error {
    let message = "the linker script counts on the distance between text and data, which the loader may change";
    line.refuse(message, "measure each by itself, or work it out at run time")
}

//! Finds every instruction that may write a register: gp, for a program that must leave it alone, or tp.
//!
//! One that is missed breaks the program, and one too many only sends it to RAM. So all of text counts as code, but for
//! variables and for what the assembler has marked as data. That counts too where code runs or jumps into it.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::arch::decode::riscv::Unit;
use crate::arch::decode::{Flow, Register};
use crate::image::{Anchor, Image, Symbol, SymbolKind};
use crate::lower::registers::code::{Code, Mapping};

/// By address.
pub fn find(image: &Image<'_>, code: &Code<'_>, register: Register) -> BTreeMap<u64, Unit> {
    let is_64 = image.target.is_64();
    find_where(image, code, |unit| unit.may_name(register) && unit.result(is_64) == Some(register))
}

/// The same search, for instructions of any kind.
pub fn find_where(image: &Image<'_>, code: &Code<'_>, is_wanted: impl Fn(Unit) -> bool) -> BTreeMap<u64, Unit> {
    let (is_64, data) = (image.target.is_64(), data_in_code(image, code));
    let is_data = |address: u64| {
        data[..data.partition_point(|range| range.start <= address)].last().is_some_and(|it| it.contains(&address))
    };
    // Decoding starts anew at each of these, so that nothing before can put it out of step.
    let sections = image.sections.iter().filter(|section| section.kind.is_code());
    let mut starts: Vec<u64> = sections.map(|section| section.address).collect();
    starts.extend(code.labels.iter().map(|label| label.address));
    starts.extend(code.mappings.iter().map(|&(start, _)| start));
    starts.extend(data.iter().flat_map(|range| [range.start, range.end]));
    starts.sort_unstable();
    starts.dedup();

    let (mut writes, mut entered) = (BTreeMap::new(), Vec::new());
    for (index, &start) in starts.iter().enumerate().filter(|&(_, &start)| !is_data(start)) {
        let (mut address, end) = (start, starts.get(index + 1).copied().unwrap_or(u64::MAX));
        let (mut bytes, mut goes_on) = (code.bytes(start), false);
        while let Some(unit) = Unit::read(bytes).filter(|_| address < end) {
            if is_wanted(unit) {
                writes.insert(address, unit);
            }
            // Most programs have no data among their code.
            if !data.is_empty() {
                let flow = unit.flow(address, None, is_64);
                if let Flow::Jump(to) | Flow::Branch(to) | Flow::Call(to) = flow {
                    entered.extend(is_data(to).then_some(to));
                }
                goes_on = matches!(flow, Flow::Next | Flow::Branch(_));
            }
            (address, bytes) = (address + unit.step(), bytes.get(unit.step() as usize..).unwrap_or_default());
        }
        entered.extend((goes_on && is_data(address)).then_some(address));
    }
    entered.sort_unstable();
    let mut reached = 0;
    for start in entered {
        let mut address = start.max(reached);
        while let Some(unit) = Unit::read(code.bytes(address)).filter(|_| is_data(address)) {
            writes.extend(is_wanted(unit).then_some((address, unit)));
            address += unit.step();
            if matches!(unit.flow(address, None, is_64), Flow::Stop | Flow::Return | Flow::Jump(_) | Flow::JumpThrough)
            {
                break;
            }
        }
        reached = address;
    }
    writes
}

/// In order, and apart from each other. A mapping symbol does not speak for a later function, whose object may have none.
fn data_in_code(image: &Image<'_>, code: &Code<'_>) -> Vec<Range<u64>> {
    let mut ranges = Vec::new();
    for &(start, _) in code.mappings.iter().filter(|&&(_, mapping)| mapping == Mapping::Data) {
        if let Some(((Mapping::Data, next), extent)) = code.mapping(start).zip(code.extent(start)) {
            ranges.push(start..next.min(extent.range.end));
        }
    }
    let is_variable = |symbol: &&Symbol<'_>| symbol.kind == SymbolKind::Object && symbol.size > 0 && symbol.is_named();
    for symbol in image.source.debug_symbols().iter().filter(is_variable) {
        let is_in_code = matches!(symbol.anchor, Anchor::Section(id) if image.section(id).kind.is_code());
        let start = image.symbol_address(symbol).filter(|_| is_in_code);
        ranges.extend(start.map(|start| start..start.saturating_add(symbol.size)));
    }
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|later, first| {
        let touches = later.start <= first.end;
        first.end = if touches { first.end.max(later.end) } else { first.end };
        touches
    });
    ranges
}

//! A shape becomes a program, which gives both a file and the memory that a loader should make of it.

use super::cpus;
use super::cpus::checker::{self, Anchor, Checker};
use super::cpus::kinds::{self, Parts};
use super::shape::{Ends, Shape, stream_start};
use crate::error::Result;
use crate::format::bflt::gzip;
use crate::format::bflt::header::{self, GOTPIC, Header};
use crate::format::bflt::settings::Level;
use crate::format::sample::{Random, Region, Relocation};
use crate::image::Endian;

const CELL: u32 = 8;
/// Nothing can point to address 0, so text starts with a word of padding.
const FIRST_CELL: u32 = 4;
const RECORD: u32 = 12;
/// Of the words that must stay as they are, the routine looks at this many in each segment.
const CONSTANTS: usize = 3;

/// Where the index says that the segments are loaded. On RISC-V, data follows text. H8/300 has 24 bits.
const TEXT_ADDRESS: u32 = 0x0041_8040;
const DATA_ADDRESS: u32 = 0x0060_0020;

/// A word that holds an address. Addresses count from the start of text, as in the file.
#[derive(Clone, Copy)]
pub struct Pointer {
    pub place: u32,
    pub value: u32,
}

pub struct Program {
    pub header: Header,
    pub ends: Ends,
    /// Text and data, before the pointers are stored in them.
    pub image: Vec<u8>,
    pub got: Vec<Pointer>,
    pub table: Vec<Pointer>,
    shape: Shape,
}

impl Program {
    pub fn new(shape: &Shape, random: &mut Random) -> Self {
        let target = shape.target;
        let checker = Checker::of(target);
        let (mut text, mut data) = (Segment::default(), Segment::default());
        text.bytes.resize(FIRST_CELL as usize, 0);
        let text_pointers = if shape.loads_text() { shape.text_pointers } else { 0 };
        text.add_cells(shape, shape.text, text_pointers, random);
        let slots = data.add_got(shape);
        data.add_cells(shape, shape.data, shape.data_pointers, random);
        data.bytes.extend(filler(shape.data_tail, random));
        // The table is read into the start of bss, and a loader must clear it afterwards.
        let bss = [0, shape.bss.saturating_sub(4)].into_iter().filter(|_| shape.bss >= 4);
        data.constants.extend(bss.map(|offset| data.bytes.len() as u32 + offset));

        let entry = text.size() + checker.as_ref().map_or(0, |checker| checker.mode);
        text.bytes.extend(checker.iter().flat_map(|checker| &checker.code));
        for word in kinds::epilogue(target.cpu).into_iter().cycle().take(4) {
            target.code_endian.push(&mut text.bytes, word.into(), 4);
        }
        let list = text.size();
        let watched = [&text.pointers, &text.constants, &slots, &data.pointers, &data.constants].map(Vec::len);
        // One more record ends the list, and one may watch the last word of text.
        let records = checker.as_ref().map_or(0, |_| watched.iter().sum::<usize>() as u32 + 2);
        let text_end = (list + 4 + RECORD * records + 4).next_multiple_of(32) + shape.data_skew;
        text.bytes.resize(text_end as usize, 0);
        text.pointers.extend(shape.text_ends_in_pointer.then_some(text_end - 4));

        let ends = Ends { text: text_end, data: text_end + data.size(), bss: text_end + data.size() + shape.bss };
        let mut point = |place| {
            let value = shape.value.map_or_else(|| 1 + random.below(ends.bss.into()) as u32, |value| value(ends));
            // Some kinds have no room for the lowest bits.
            Pointer { place, value: if shape.kind.is_some() { value.next_multiple_of(4) } else { value } }
        };
        let in_data = |offset| text_end + offset;
        let got = slots.into_iter().map(in_data).map(&mut point).collect();
        let mut table: Vec<_> =
            text.pointers.into_iter().chain(data.pointers.into_iter().map(in_data)).map(point).collect();
        if shape.descending {
            table.reverse();
        }
        let header = Header {
            entry: shape.base() + header::SIZE + entry,
            data_start: header::SIZE + ends.text,
            data_end: header::SIZE + ends.data,
            bss_end: header::SIZE + ends.bss,
            reloc_start: header::SIZE + ends.data,
            ..shape.header
        };
        let image = [text.bytes, data.bytes].concat();
        let mut program = Self { header, ends, image, got, table, shape: *shape };
        if let Some(checker) = checker {
            let constants = text.constants.into_iter().chain(data.constants.into_iter().map(in_data));
            program.store_list(list, checker.anchor, constants, shape.exit_status);
        }
        program.header.reloc_count = program.entries().len() as u32;
        program
    }

    /// Tells the routine what to expect.
    fn store_list(&mut self, list: u32, anchor: Anchor, constants: impl Iterator<Item = u32>, exit_status: u8) {
        let (data, endian) = (self.ends.text, self.shape.target.endian);
        let split = |address: u32, in_text: u32, in_data: u32| match address.checked_sub(data) {
            Some(offset) => (offset, in_data),
            None => (address.wrapping_sub(list), in_text),
        };
        let record = |place: u32, (value, value_bits): (u32, u32)| {
            let (place, place_bits) = split(place, 0, checker::PLACE_IN_DATA);
            [value, place, place_bits | value_bits]
        };
        let pointers = self.got.iter().chain(&self.table).map(|pointer| match pointer.value {
            0 => record(pointer.place, (0, 0)),
            value => record(pointer.place, split(value, checker::VALUE_IN_TEXT, checker::VALUE_IN_DATA)),
        });
        let stored = |place| self.image.get(place as usize..place as usize + 4).map_or(0, |word| endian.read(word));
        let constants = constants.map(|place| record(place, (stored(place) as u32, 0)));
        let records = pointers.chain(constants).chain([[exit_status.into(), 0, checker::END]]);
        let distance = if anchor == Anchor::Distance { data - list } else { 0 };
        let words: Vec<u32> = [distance].into_iter().chain(records.flatten()).collect();
        for (place, word) in (list..).step_by(4).zip(words) {
            store(&mut self.image, place, word, endian);
        }
        self.table.extend((anchor == Anchor::Pointer).then_some(Pointer { place: list, value: data }));
    }

    /// The file. The header is taken as it is, so that a case can make it lie.
    pub fn file(&self) -> Result<Vec<u8>> {
        let (endian, base, mut body) = (self.shape.target.endian, self.shape.base(), self.image.clone());
        for slot in &self.got {
            store(&mut body, slot.place, base + slot.value, endian);
        }
        let order = if self.header.flags & GOTPIC != 0 { endian } else { Endian::Big };
        for &Pointer { place, value } in &self.table {
            match self.shape.kind {
                Some(kind) => store_parts(&mut body, place, (kind.stored)(value), endian),
                None if self.shape.is_old() => store(&mut body, place, value - self.segment_of(value).1, endian),
                None => store(&mut body, place, base + value, order),
            }
        }
        let table = self.entries().into_iter().flat_map(u32::to_be_bytes).collect();
        let mut file = [self.header.to_bytes(), body, table].concat();
        if let Some(start) = stream_start(&self.header) {
            gzip::compress(&file.split_off(start), Level::Default, &mut file)?;
            if self.shape.gzip_fields {
                // FEXTRA, FNAME and FCOMMENT, and what they add to the ten bytes of the gzip header.
                file[start + 3] = 0x1c;
                file.splice(start + 10..start + 10, *b"\x06\0FL\x02\0okname\0comment\0");
            }
        }
        file.resize(file.len() + self.shape.trailer, 0xa5);
        Ok(file)
    }

    fn entries(&self) -> Vec<u32> {
        let entries = self.table.iter().flat_map(|&Pointer { place, value }| {
            let entry = match self.shape.kind {
                Some(kind) => kind.tag | place,
                None if self.shape.is_old() => {
                    let from = if cpus::counts_from_text(self.shape.target.cpu) { 0 } else { self.ends.text };
                    self.segment_of(value).0 << 30 | place.wrapping_sub(from) & 0x3fff_ffff
                }
                None => self.shape.base() + place,
            };
            let prefix = cpus::prefix(self.shape.target.cpu).map(|tag| tag | value >> 16);
            prefix.into_iter().chain([entry])
        });
        entries.collect()
    }

    /// The number and start of the segment that holds an address. In revision 2, a word counts from there.
    fn segment_of(&self, address: u32) -> (u32, u32) {
        (0..).zip([0, self.ends.text, self.ends.data]).filter(|&(_, start)| start <= address).last().unwrap_or_default()
    }

    /// Where an address of the file is in [`memory`](Self::memory).
    fn loaded(&self, address: u32) -> u32 {
        match address.checked_sub(self.ends.text) {
            Some(offset) if !cpus::TOGETHER.contains(&self.shape.target) => DATA_ADDRESS + offset,
            _ => TEXT_ADDRESS + address,
        }
    }

    pub fn relocations(&self) -> Vec<Relocation> {
        let pointers = self.got.iter().chain(&self.table).filter(|pointer| pointer.value != 0);
        pointers
            .map(|it| Relocation { address: self.loaded(it.place).into(), points_to: self.loaded(it.value).into() })
            .collect()
    }

    pub fn memory(&self) -> Vec<Region> {
        let Ends { text: text_end, data: data_end, bss: bss_end } = self.ends;
        let data_address = self.loaded(text_end);
        let mut text = self.image.clone();
        let (slots, listed) =
            (self.got.iter().map(|slot| (slot, None)), self.table.iter().map(|one| (one, self.shape.kind)));
        for (&Pointer { place, value }, kind) in slots.chain(listed).filter(|(pointer, _)| pointer.value != 0) {
            let address = self.loaded(value);
            match kind {
                Some(kind) => store_parts(&mut text, place, (kind.loaded)(address), self.shape.target.endian),
                None => store(&mut text, place, address, self.shape.target.endian),
            }
        }
        let data = text.split_off(text_end as usize);
        vec![
            Region { name: "text", address: TEXT_ADDRESS.into(), bytes: text, zeroed: 0 },
            Region { name: "data", address: data_address.into(), bytes: data, zeroed: (bss_end - data_end).into() },
        ]
    }
}

/// Text or data as it grows, with the offsets of the words that the routine watches.
#[derive(Default)]
struct Segment {
    bytes: Vec<u8>,
    pointers: Vec<u32>,
    constants: Vec<u32>,
}

impl Segment {
    fn size(&self) -> u32 {
        self.bytes.len() as u32
    }

    /// Returns the offsets of the slots that hold addresses. One more is empty.
    fn add_got(&mut self, shape: &Shape) -> Vec<u32> {
        if shape.header.flags & GOTPIC == 0 {
            return Vec::new();
        }
        let size = shape.target.pointer_size() as usize;
        let mut add = |byte: u8| {
            self.bytes.extend(vec![byte; size]);
            self.size() - size as u32
        };
        let mut constants = if shape.got_header { vec![add(0xff), add(0)] } else { Vec::new() };
        // Every GOT has an empty slot, which also keeps its end from being taken for RISC-V's reserved slots.
        constants.push(add(0));
        let slots = (0..shape.got_slots).map(|_| add(0)).collect();
        constants.push(add(0xff));
        self.constants.extend(constants);
        slots
    }

    /// Adds `count` cells. `pointers` of them hold pointers, the first and the last before any other.
    fn add_cells(&mut self, shape: &Shape, count: u32, pointers: u32, random: &mut Random) {
        let mut cells: Vec<u32> = (self.size()..).step_by(CELL as usize).take(count as usize).collect();
        self.bytes.extend(filler(count * CELL, random));
        let outer = [cells.first().copied(), cells.last().copied()];
        cells.sort_by_cached_key(|&cell| (!outer.contains(&Some(cell)), random.next()));
        let (chosen, rest) = cells.split_at_mut(pointers.min(count) as usize);
        chosen.sort_unstable();
        let size = shape.target.pointer_size() as u32;
        for cell in chosen {
            if shape.kind.is_some() {
                // The letters stand for the rest of the instructions.
                self.pointers.push(*cell);
                continue;
            }
            // Without a skew it ends with the cell, so that one is the last thing in data.
            let place = *cell + if shape.skew == 0 { CELL - size } else { shape.skew };
            self.bytes[place as usize..(*cell + CELL) as usize].fill(0);
            self.pointers.push(place);
        }
        self.constants.extend(rest.iter().take(CONSTANTS));
    }
}

/// Letters, which look neither like the end of a GOT nor like some other CPU's code.
fn filler(size: u32, random: &mut Random) -> Vec<u8> {
    (0..size).map(|_| b'a' + random.below(15) as u8).collect()
}

/// Does nothing for a place outside the image, as invalid files have.
fn store(image: &mut [u8], place: u32, word: u32, endian: Endian) {
    if let Some(bytes) = image.get_mut(place as usize..place as usize + 4) {
        endian.write(bytes, word.into());
    }
}

fn store_parts(image: &mut [u8], place: u32, parts: Parts, endian: Endian) {
    for (word, (mask, bits)) in image[place as usize..].chunks_exact_mut(4).zip(parts) {
        endian.write(word, (endian.read(word) as u32 & !mask | bits & mask).into());
    }
}

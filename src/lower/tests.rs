//! Each verdict, on an image of two words of text and two of data.

use super::lower;
use crate::error::ErrorKind;
use crate::image::field::{OFFSET32, WORD16, WORD32};
use crate::image::loader::TextAccess;
use crate::image::{
    Anchor, Fixup, Image, Loader, Motion, Place, Role, Section, SectionId, SectionKind, SegmentRule, Start,
};

const TEXT: usize = 0;
const DATA: usize = 1;
const DATA_ADDRESS: u64 = 0x100;

fn start_of(section: usize) -> Place {
    Place { section: SectionId::new(section), offset: 0 }
}

fn anchor(section: usize) -> Anchor {
    Anchor::Section(SectionId::new(section))
}

fn image(fixups: &[Fixup]) -> Image<'static> {
    let text = Section::new(".text", SectionKind::Code, 0, 4, vec![0; 8]);
    let data = Section::new(".data", SectionKind::Data, DATA_ADDRESS, 4, vec![0; 8]);
    let mut image = Image::new("i386".parse().unwrap(), vec![text, data]);
    for fixup in fixups {
        let target = image.target;
        fixup.field.write(image.bytes_mut(fixup.place), target, fixup.value).unwrap();
    }
    image.fixups = fixups.to_vec();
    image
}

fn loader(motion: Motion, data_address: u64) -> Loader {
    let rule = |role, address| SegmentRule { role, start: Start::At(address), keeps_alignment: 16 };
    let segments = vec![rule(Role::Text, 0), rule(Role::Data, data_address)];
    Loader { fields: vec![&WORD32], ..Loader::new("the loader", motion, segments) }
}

fn address_of_data(home: usize) -> Fixup {
    Fixup::absolute(start_of(home), &WORD32, anchor(DATA), DATA_ADDRESS as i64 + 4)
}

fn distance_to_data() -> Fixup {
    Fixup::relative(start_of(TEXT), &OFFSET32, anchor(DATA), DATA_ADDRESS as i64)
}

/// The number of fixups that are left to the loader.
fn left(fixups: &[Fixup], loader: &Loader) -> Result<usize, ErrorKind> {
    lower(image(fixups), loader).map(|(_, patches)| patches.relocations.len()).map_err(|error| error.kind())
}

#[test]
fn an_address_is_left_to_a_loader_that_moves_it() {
    for (motion, expected) in [(Motion::Never, 0), (Motion::Together, 1), (Motion::Apart, 1)] {
        assert_eq!(left(&[address_of_data(DATA)], &loader(motion, DATA_ADDRESS)), Ok(expected));
    }
}

#[test]
fn a_distance_between_segments_holds_only_while_they_move_together() {
    assert_eq!(left(&[distance_to_data()], &loader(Motion::Together, DATA_ADDRESS)), Ok(0));
    assert_eq!(left(&[distance_to_data()], &loader(Motion::Apart, DATA_ADDRESS)), Err(ErrorKind::Refused));
}

#[test]
fn a_distance_to_a_fixed_address_holds_only_while_nothing_moves() {
    let fixup = Fixup::relative(start_of(TEXT), &OFFSET32, Anchor::Fixed, 0x8000);
    assert_eq!(left(&[fixup], &loader(Motion::Never, DATA_ADDRESS)), Ok(0));
    assert_eq!(left(&[fixup], &loader(Motion::Together, DATA_ADDRESS)), Err(ErrorKind::Refused));
}

#[test]
fn a_field_that_the_loader_does_not_know_is_refused() {
    let fixup = Fixup { field: &WORD16, ..address_of_data(DATA) };
    assert_eq!(left(&[fixup], &loader(Motion::Together, DATA_ADDRESS)), Err(ErrorKind::Refused));
}

#[test]
fn text_that_stays_in_place_is_not_written() {
    let in_ram = loader(Motion::Apart, DATA_ADDRESS);
    assert!(lower(image(&[address_of_data(TEXT)]), &in_ram).unwrap().1.writes_text);
    let in_place = Loader { text: TextAccess::InPlace, ..in_ram };
    assert_eq!(left(&[address_of_data(TEXT)], &in_place), Err(ErrorKind::Refused));
    assert!(!lower(image(&[address_of_data(DATA)]), &in_place).unwrap().1.writes_text);
}

#[test]
fn stored_values_follow_a_section_that_lowering_moves() {
    let (image, _) =
        lower(image(&[distance_to_data(), address_of_data(DATA)]), &loader(Motion::Never, 0x2000)).unwrap();
    assert_eq!(image.address(start_of(DATA)), 0x2000);
    assert_eq!(image.bytes(start_of(TEXT))[..4], 0x2000_u32.to_le_bytes());
    assert_eq!(image.bytes(start_of(DATA))[..4], 0x2004_u32.to_le_bytes());
}

#[test]
fn addresses_that_share_bytes_are_refused() {
    let first = address_of_data(DATA);
    let at = |offset| Fixup { place: Place { offset, ..first.place }, ..first };
    assert_eq!(left(&[first, at(4)], &loader(Motion::Together, DATA_ADDRESS)), Ok(2));
    assert_eq!(left(&[first, at(3)], &loader(Motion::Together, DATA_ADDRESS)), Err(ErrorKind::Refused));
}

#[test]
fn a_loader_without_data_is_an_internal_error() {
    let mut loader = loader(Motion::Never, DATA_ADDRESS);
    loader.segments.pop();
    assert_eq!(left(&[], &loader), Err(ErrorKind::Internal));
}

//! Without -fPIC, a compiler calls a table of pointers a constant. One such table would take all of `.rodata` to data
//! with it, so the next link gives those input sections an output section of their own.

use std::collections::BTreeSet;

use super::Link;
use crate::cli::compat::ld::origins::Piece;
use crate::error::Result;
use crate::image::{Anchor, Fixup, Image, SectionId};
use crate::input::linked;

impl Link<'_> {
    /// As a script names them. There are none if the program may count on the order of its constants.
    pub(super) fn constants_with_addresses(&self, linked: &[u8]) -> Result<Vec<String>> {
        // What is wrong with the file will be said when it is converted.
        let Ok(image) = linked::read(linked, true) else { return Ok(Vec::new()) };
        let Some(index) = image.sections.iter().position(|section| *section.name == *b".rodata") else {
            return Ok(Vec::new());
        };
        let constants = SectionId::new(index);
        let is_address = |fixup: &&Fixup| {
            fixup.place.section == constants && fixup.base.is_none() && matches!(fixup.target, Anchor::Section(_))
        };
        let addresses: Vec<u64> = image.fixups.iter().filter(is_address).map(|it| image.address(it.place)).collect();
        if addresses.is_empty() || self.arguments.sorts_by_name || has_label(&image, constants) {
            return Ok(Vec::new());
        }
        let origins = self.origins()?;
        let patterns: Option<BTreeSet<String>> = addresses.iter().map(|&at| pattern(origins.piece_at(at)?)).collect();
        Ok(patterns.into_iter().flatten().collect())
    }
}

/// Whether the program refers to a label with no size, which may mark the start or end of other sections.
fn has_label(image: &Image<'_>, section: SectionId) -> bool {
    let references = image.fixups.iter().filter_map(|fixup| image.source.symbol(fixup.origin.symbol?));
    references.filter(|it| it.anchor == Anchor::Section(section)).any(|symbol| symbol.size == 0 && symbol.is_named())
}

/// Sections that share a name such as `.rodata.commands` may be one table, so they go together.
fn pattern(piece: &Piece) -> Option<String> {
    let is_plain = |text: &str| text.chars().all(|c| c.is_ascii_alphanumeric() || "_./$+-:".contains(c));
    let file = match piece.file.strip_suffix(')').and_then(|file| file.rsplit_once('(')) {
        _ if piece.name != ".rodata" => return is_plain(&piece.name).then(|| format!("*({})", piece.name)),
        Some((archive, member)) => format!("{archive}:{member}"),
        None => piece.file.clone(),
    };
    // Without a wildcard, GNU ld would open the file if it were not among its inputs.
    is_plain(&file).then(|| format!("*{file}(.rodata)"))
}

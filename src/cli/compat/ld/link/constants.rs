//! Without -fPIC, a compiler calls a table of pointers a constant. One such table would take all of `.rodata` to data
//! with it, so the next link gives those input sections an output section of their own.

use std::collections::BTreeSet;

use super::Link;
use crate::cli::compat::ld::origins::Piece;
use crate::error::Result;
use crate::image::{Anchor, Fixup, Image, SectionId, SymbolKind};
use crate::layout::is_named_by_hand;

impl Link<'_> {
    /// As a script names them. There are none if the program may count on the order of its constants.
    pub(super) fn constants_with_addresses(&self, image: &Image<'_>) -> Result<Vec<String>> {
        let Some(index) = image.sections.iter().position(|section| *section.name == *b".rodata") else {
            return Ok(Vec::new());
        };
        let constants = SectionId::new(index);
        let is_address = |fixup: &&Fixup| {
            fixup.place.section == constants && fixup.base.is_none() && matches!(fixup.target, Anchor::Section(_))
        };
        let addresses: Vec<u64> = image.fixups.iter().filter(is_address).map(|it| image.address(it.place)).collect();
        if addresses.is_empty() || self.arguments.sorts_by_name || has_label(image, constants) {
            return Ok(Vec::new());
        }
        let origins = self.origins()?;
        let Some(mut pieces) = addresses.iter().map(|&at| origins.piece_at(at)).collect::<Option<Vec<_>>>() else {
            return Ok(Vec::new());
        };
        // Sections such as `.rodata.commands1` and `.rodata.commands2` may be the parts of one table.
        let variables = image.source.symbols().into_iter().filter(|symbol| symbol.kind == SymbolKind::Object);
        let by_hand: Vec<&Piece> = (variables.filter(|symbol| symbol.anchor == Anchor::Section(constants)))
            .filter_map(|symbol| {
                let piece = origins.piece_at(image.symbol_address(&symbol)?)?;
                is_named_by_hand(piece.name.as_bytes(), symbol.name).then_some(piece)
            })
            .collect();
        if pieces.iter().any(|piece| by_hand.iter().any(|other| other.name == piece.name)) {
            pieces.extend(by_hand);
        }
        Ok(patterns(&pieces).unwrap_or_default())
    }
}

/// Whether the program refers to a label with no size, which may mark the start or end of other sections.
fn has_label(image: &Image<'_>, section: SectionId) -> bool {
    let references = image.fixups.iter().filter_map(|fixup| image.source.symbol(fixup.origin.symbol?));
    references.filter(|it| it.anchor == Anchor::Section(section)).any(|symbol| symbol.size == 0 && symbol.is_named())
}

/// Sections that share a name may be one table, so they go together. One pattern for all names keeps their order.
fn patterns(pieces: &[&Piece]) -> Option<Vec<String>> {
    let is_plain = |text: &str| text.chars().all(|c| c.is_ascii_alphanumeric() || "_./$+-:".contains(c));
    let (mut names, mut files) = (BTreeSet::new(), BTreeSet::new());
    for piece in pieces {
        match piece.file.strip_suffix(')').and_then(|file| file.rsplit_once('(')) {
            _ if piece.name != ".rodata" => names.insert(piece.name.clone()),
            Some((archive, member)) => files.insert(format!("{archive}:{member}")),
            None => files.insert(piece.file.clone()),
        };
    }
    if !names.iter().chain(&files).all(|text| is_plain(text)) {
        return None;
    }
    let by_name = (!names.is_empty()).then(|| format!("*({})", Vec::from_iter(names).join(" ")));
    // Without a wildcard, GNU ld would open a file that is not among its inputs.
    Some(by_name.into_iter().chain(files.iter().map(|file| format!("*{file}(.rodata)"))).collect())
}

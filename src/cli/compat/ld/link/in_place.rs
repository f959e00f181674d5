//! Links for text that executes in place. The layouts that save the most RAM are tried first.

use super::Link;
use crate::cli::compat::ld::script::Script;
use crate::cli::script::Choices;
use crate::error::{Error, ErrorKind, Result};
use crate::format::bflt::header;
use crate::image::field::Part;
use crate::image::{Anchor, Fixup, Image, SectionKind};
use crate::input::linked;
use crate::{Compression, Output, Placement};

/// One way to run the real linker.
struct Try {
    choices: Choices,
    relaxes: bool,
}

impl Link<'_> {
    /// None if the usual link is to follow. That leaves code in place that needs no table, where it can.
    pub(super) fn try_in_place(&mut self) -> Result<Option<Output>> {
        let (usual, settings) = (self.choices, self.options.tables.bflt());
        let must_stay = settings.placement == Placement::Xip;
        let has_table = usual.target.cpu.arch().through_table.is_some();
        let may_stay = settings.placement != Placement::Ram
            && settings.compress != Compression::All
            && self.arguments.library_id.is_none();
        let mut refusal = None;
        if must_stay || has_table && may_stay {
            self.placement = Some(Placement::Xip);
            for attempt in self.tries() {
                match self.link_in_place(&attempt) {
                    Err(error) if error.kind() == ErrorKind::Refused || self.has_relaxed_too_far() => {
                        refusal = Some(error)
                    }
                    made => return made.map(Some),
                }
            }
        }
        if let Some(refusal) = refusal.filter(|_| must_stay) {
            return Err(refusal);
        }
        self.choices = Choices { may_stay_in_place: may_stay && !has_table, ..usual };
        self.placement = has_table.then_some(Placement::Ram);
        self.extra.clear();
        self.with_addresses.clear();
        Ok(None)
    }

    /// Near address 0, GNU ld may shorten an access and then find that its target has moved out of reach.
    fn has_relaxed_too_far(&self) -> bool {
        let failed = self.last_run.as_ref().filter(|run| !run.status.success());
        failed.is_some_and(|run| memchr::memmem::find(&run.stderr, b"relocation truncated").is_some())
    }

    fn needs_aligned_file(&self, image: &Image<'_>) -> bool {
        let enough = self.options.tables.bflt().max_align.unwrap_or(u32::MAX);
        let in_text = image.sections.iter().filter(|it| it.kind.is_code() || it.kind == SectionKind::ReadOnly);
        in_text.map(|section| section.align.min(enough.into())).any(|align| align > header::SIZE.into())
    }

    /// Whether the script leaves constants in text, for the conversion to move those that cannot stay.
    fn has_movable_constants(&self) -> bool {
        self.choices.target.cpu.arch().through_table.is_some() && matches!(self.script, Script::BuiltIn)
    }

    fn tries(&self) -> Vec<Try> {
        let arch = self.choices.target.cpu.arch();
        let through_table = self.has_movable_constants();
        let moves_rodata =
            !through_table && (self.options.tables.bflt().placement == Placement::Xip || self.choices.move_rodata);
        let mut tries = Vec::new();
        for &move_rodata in if moves_rodata { &[true, false][..] } else { &[false] } {
            let choices = Choices { move_rodata, ..self.choices };
            tries.push(Try { choices, relaxes: true });
            // Near address 0, relaxation makes instructions that work nowhere else.
            if through_table {
                tries.push(Try { choices: Choices { origin: arch.layout.origin, ..choices }, relaxes: true });
            }
            if arch.is_relaxed {
                tries.push(Try { choices, relaxes: false });
            }
        }
        tries
    }

    /// The debug file must have each section where the image does. If the real linker's cannot, ours replaces it.
    fn link_in_place(&mut self, attempt: &Try) -> Result<Output> {
        self.choices = attempt.choices;
        self.extra = if attempt.relaxes { Vec::new() } else { vec!["--no-relax".into()] };
        self.with_addresses.clear();
        let mut linked = self.link()?;
        // What is wrong with the file will be said when it is converted.
        if let Some(Ok(image)) = self.choices.target.cpu.arch().is_relaxed.then(|| linked::read(&linked, true)) {
            if attempt.relaxes && counts_from_zero(&image) {
                return Err(Error::refused("the linker has made code count from address 0"));
            }
            if self.options.tables.bflt().placement != Placement::Xip && self.needs_aligned_file(&image) {
                return Err(Error::refused("text in place is only as aligned as its file"));
            }
            if self.has_movable_constants() {
                self.with_addresses = self.constants_with_addresses(&image)?;
            }
        }
        if !self.with_addresses.is_empty() {
            linked = self.link()?;
        }
        let (mut image, pushed_data) = self.convert_with_sums(linked)?;
        if let Some(address) = pushed_data {
            image = self.again_with(&format!("-Tdata={address:#x}"))?.0;
        }
        if image.has_moved {
            self.replace_debug_file()?;
        }
        Ok(image)
    }
}

/// Whether an instruction holds a whole address. A linker that relaxes so may also drop an index, and the next try is
/// better than a detour anyway.
fn counts_from_zero(image: &Image<'_>) -> bool {
    let is_address = |fixup: &&Fixup| fixup.base.is_none() && matches!(fixup.target, Anchor::Section(_));
    image.fixups.iter().filter(is_address).any(|fixup| fixup.field.is_instruction() && fixup.field.part == Part::Whole)
}

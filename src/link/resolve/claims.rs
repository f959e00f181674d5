//! Which description in a linker script takes each chunk.
//!
//! The first that matches does. `KEEP` is different: it spares whatever it matches, even what an earlier one has taken.

use object::elf;

use super::{Object, Resolved};
use crate::error::Result;
use crate::input::abi;
use crate::input::archive::File;
use crate::input::elf::Section;
use crate::link::index::{ChunkId, InputsId, Table};
use crate::link::script::{DISCARD, Script};

/// A description, and the index of the pattern in it that matches.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Claim {
    pub inputs: InputsId,
    pub pattern: usize,
}

/// With no script, these are empty.
#[derive(Default)]
pub struct Claims {
    taken: Table<ChunkId, Option<Claim>>,
    kept: Table<ChunkId, bool>,
    /// For each description, a section without the "a" flag that it takes. GNU ld would load that along with the rest.
    pub unloaded: Table<InputsId, Option<String>>,
    /// Whether each would take thread-local data. That has a layout of its own, which no script changes.
    pub thread_local: Table<InputsId, bool>,
}

impl Resolved<'_> {
    #[inline]
    pub fn claim(&self, id: ChunkId) -> Option<Claim> {
        *self.claims.taken.get(id)?
    }

    #[inline]
    pub fn is_kept_by_script(&self, id: ChunkId) -> bool {
        self.claims.kept.get(id) == Some(&true)
    }

    /// The name of the output section that a claim puts its chunk in.
    pub fn output_of(&self, claim: Option<Claim>) -> Option<&str> {
        Some(&self.script?.inputs[claim?.inputs].output)
    }

    #[inline]
    pub fn is_discarded(&self, id: ChunkId) -> bool {
        self.output_of(self.claim(id)) == Some(DISCARD)
    }

    /// Whether a script replaces the standard layout.
    pub fn has_whole_script(&self) -> bool {
        self.script.is_some_and(Script::is_whole)
    }
}

/// A script knows the chunks of common symbols as `COMMON`.
pub fn find(resolved: &Resolved<'_>, script: &Script, files: &[File]) -> Result<Claims> {
    refuse_unlinked_files(resolved, script, files)?;
    let (taken, kept) = (resolved.chunks.parallel(None), resolved.chunks.parallel(false));
    let mut claims =
        Claims { taken, kept, unloaded: script.inputs.parallel(None), thread_local: script.inputs.parallel(false) };
    let mut chunks: Table<_, Vec<ChunkId>> = resolved.objects.parallel(Vec::new());
    for (id, chunk) in resolved.chunks.entries() {
        // The format places a section that it makes a segment of.
        if let Some(object) = chunk.object
            && !resolved.has_own_segment(chunk)
        {
            chunks[object].push(id);
        }
    }
    for object in resolved.objects.iter() {
        let candidates = candidates(script, object);
        let matching = |name, flags| {
            candidates.iter().filter(move |claim| script.inputs[claim.inputs].takes(claim.pattern, name, flags))
        };
        for &id in &chunks[object.id] {
            let chunk = &resolved.chunks[id];
            for &claim in matching(if resolved.is_common(id) { b"COMMON" } else { chunk.name }, chunk.flags) {
                claims.kept[id] |= script.inputs[claim.inputs].is_kept;
                if chunk.flags.contains(elf::SHF_TLS) {
                    claims.thread_local[claim.inputs] = true;
                    break;
                }
                claims.taken[id].get_or_insert(claim);
            }
        }
        for section in object.elf.sections.iter().filter(|section| is_unloaded_content(section)) {
            if let Some(claim) = matching(section.name, section.flags).next() {
                claims.unloaded[claim.inputs]
                    .get_or_insert_with(|| format!("{} in {}", section.display(), object.name));
            }
        }
    }
    Ok(claims)
}

/// The patterns that apply to an object, in order.
fn candidates(script: &Script, object: &Object<'_>) -> Vec<Claim> {
    let mut candidates = Vec::new();
    for (inputs, description) in script.inputs.entries() {
        let patterns = description.patterns_for(object.name.path, object.name.member);
        candidates.extend(patterns.into_iter().map(|pattern| Claim { inputs, pattern }));
    }
    candidates
}

/// What tools put in every object does not count, since a pattern such as `*` is not meant for it.
fn is_unloaded_content(section: &Section<'_>) -> bool {
    matches!(section.kind, elf::SHT_PROGBITS | elf::SHT_NOBITS)
        && section.size > 0
        && !section.has(elf::SHF_ALLOC)
        && !section.has(elf::SHF_EXCLUDE)
        && abi::warned_symbol(section).is_none()
        && section.debug_name().is_none()
        && section.name != b".comment"
}

fn refuse_unlinked_files(resolved: &Resolved<'_>, script: &Script, files: &[File]) -> Result<()> {
    for inputs in script.inputs.iter() {
        let Some(name) = inputs.named_file() else { continue };
        let is_member = || resolved.objects.iter().any(|object| object.name.member == Some(name.as_bytes()));
        if !files.iter().any(|file| file.path.as_os_str() == name) && !is_member() {
            let message = format!("the linker script takes sections from {name}, and no input has that path");
            return Err(inputs
                .line
                .refuse(message, format!("link that file, or write *{name} for any folder"))
                .lacking());
        }
    }
    Ok(())
}

//! Which description in a linker script takes each chunk.
//!
//! The first that matches does. `KEEP` is different: it spares whatever it matches, even what an earlier one has taken.

use std::ffi::OsStr;
use std::path::Path;

use object::elf;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Name, Resolved};
use crate::error::Result;
use crate::input::abi;
use crate::input::archive::File;
use crate::input::elf::Section;
use crate::link::index::{ChunkId, InputsId, ObjectId, Table};
use crate::link::script::{DISCARD, Inputs, Literals, Script};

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
    /// The sections without that flag that are under `KEEP`, each by its object and its index there.
    pub kept_unloaded: FxHashSet<(ObjectId, usize)>,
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
    let (unloaded, thread_local) = (script.inputs.parallel(None), script.inputs.parallel(false));
    let mut claims = Claims { taken, kept, unloaded, kept_unloaded: FxHashSet::default(), thread_local };
    let mut chunks: Table<_, Vec<ChunkId>> = resolved.objects.parallel(Vec::new());
    for (id, chunk) in resolved.chunks.entries() {
        // The format places a section that it makes a segment of.
        if let Some(object) = chunk.object
            && !resolved.has_own_segment(chunk)
        {
            chunks[object].push(id);
        }
    }
    let index = Index::of(script);
    for object in resolved.objects.iter() {
        let matching = |name, flags| index.matching(object.name, name, flags);
        for &id in &chunks[object.id] {
            let chunk = &resolved.chunks[id];
            for claim in matching(if resolved.is_common(id) { b"COMMON" } else { chunk.name }, chunk.flags) {
                if claims.taken[id].is_none() || script.inputs[claim.inputs].is_kept {
                    refuse_bare_archive(&script.inputs[claim.inputs], object.name)?;
                }
                claims.kept[id] |= script.inputs[claim.inputs].is_kept;
                if chunk.flags.contains(elf::SHF_TLS) {
                    claims.thread_local[claim.inputs] = true;
                    break;
                }
                claims.taken[id].get_or_insert(claim);
            }
        }
        for (index, section) in object.elf.sections.iter().enumerate().filter(|(_, it)| is_unloaded_content(it)) {
            let found = matching(section.name, section.flags);
            if let Some(claim) = found.first() {
                claims.unloaded[claim.inputs]
                    .get_or_insert_with(|| format!("{} in {}", section.display(), object.name));
            }
            if found.iter().any(|claim| script.inputs[claim.inputs].is_kept) {
                claims.kept_unloaded.insert((object.id, index));
            }
        }
    }
    Ok(claims)
}

/// A script's patterns by their plain text, so that a section is held against only a few.
struct Index<'a> {
    script: &'a Script,
    by_literals: FxHashMap<Literals<'a>, Vec<Claim>>,
    /// The lengths that the three literals of any pattern have.
    lengths: FxHashSet<[usize; 3]>,
}

impl<'a> Index<'a> {
    fn of(script: &'a Script) -> Self {
        let mut index = Self { script, by_literals: FxHashMap::default(), lengths: FxHashSet::default() };
        for (inputs, description) in script.inputs.entries() {
            for pattern in 0..description.patterns.len() {
                let literals = description.literals(pattern);
                index
                    .lengths
                    .insert([literals.file_end, literals.section_start, literals.section_end].map(<[u8]>::len));
                index.by_literals.entry(literals).or_default().push(Claim { inputs, pattern });
            }
        }
        index
    }

    /// The patterns that match a section, in order.
    fn matching(&self, file: Name<'a>, section: &'a [u8], flags: elf::SectionFlags) -> Vec<Claim> {
        let mut found: Vec<Claim> = Vec::new();
        for name in file.member.into_iter().chain([file.path.as_os_str().as_encoded_bytes()]) {
            for &[file_end, start, end] in &self.lengths {
                if file_end <= name.len() && start + end <= section.len() {
                    let (section_start, section_end) = (&section[..start], &section[section.len() - end..]);
                    let literals = Literals { file_end: &name[name.len() - file_end..], section_start, section_end };
                    found.extend(self.by_literals.get(&literals).into_iter().flatten());
                }
            }
        }
        found.sort_unstable();
        found.dedup();
        found.retain(|claim| {
            let inputs = &self.script.inputs[claim.inputs];
            inputs.takes(claim.pattern, section, flags) && inputs.applies(claim.pattern, file.path, file.member)
        });
        found
    }
}

/// To GNU ld 2.40, `libc.a(.text)` matches nothing. To other versions it matches the members.
fn refuse_bare_archive(inputs: &Inputs, file: Name<'_>) -> Result<()> {
    match inputs.named_file() {
        Some(name) if file.member.is_some() && file.path.as_os_str() == name => {
            let what = format!("the archive {name} in place of a file, on which versions of GNU ld differ");
            let help = format!("for its members, write `{name}:` with the colon");
            Err(inputs.line.refuse(format!("the linker script has {what}"), help).lacking())
        }
        _ => Ok(()),
    }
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
    let paths: FxHashSet<&OsStr> = files.iter().map(|file| file.path.as_os_str()).collect();
    let members: FxHashSet<&[u8]> = resolved.objects.iter().filter_map(|object| object.name.member).collect();
    for inputs in script.inputs.iter() {
        let Some(name) = inputs.named_file() else { continue };
        // GNU ld would link a file of that name, whatever the members are called.
        let is_member = || members.contains(name.as_bytes()) && !Path::new(name).is_file();
        if !paths.contains(OsStr::new(name)) && !is_member() {
            let message = format!("the linker script takes sections from {name}, and no input has that path");
            return Err(inputs
                .line
                .refuse(message, format!("link that file, or write *{name} for any folder"))
                .lacking());
        }
    }
    Ok(())
}

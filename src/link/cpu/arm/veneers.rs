//! Branches that change instruction set or fall short.
//!
//! A call becomes `BLX` or `BL` as its target needs. Any other such branch goes through a veneer, which follows the
//! chunk that first needs it. Veneers are PC-relative, so they need no patching and can execute in place.

use object::elf;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::THUMB_BIT;
use crate::arch::arm::{BRANCH24, THUMB_BRANCH21, THUMB_BRANCH25, instead_of_call, is_blx, pc_ahead};
use crate::arch::assemble;
use crate::error::{Error, Result};
use crate::image::field::{OFFSET32, Range};
use crate::image::{Place, SectionKind, demangle};
use crate::link::chunk::{Base, Chunk, Formula, Relocation};
use crate::link::in_order;
use crate::link::index::ChunkId;
use crate::link::place::Placed;
use crate::link::select::compatibility::Build;
use crate::link::symbol::{Home, Ref};

/// Each round only adds veneers, and a second is rare.
const MAX_ROUNDS: usize = 30;

const BL: u64 = 0xeb00_0000;
const BLX: u64 = 0xfa00_0000;
/// The bit that tells Thumb's `BL` and `BLX` from `B.W`.
const THUMB_LINKS: u64 = 0x4000;
/// The bit that tells Thumb's `BL` from `BLX`.
const THUMB_STAYS: u64 = 0x1000;

/// In each veneer, the PC reads as the address of the word that follows the code when it is added.
const A32_VENEER: [u32; 3] = [
    0xe59f_c004, // ldr ip, [pc, #4]
    0xe08f_c00c, // add ip, pc, ip
    0xe12f_ff1c, // bx ip
];
const THUMB2_VENEER: [u32; 4] = [
    0xf8df, 0xc004, // ldr.w ip, [pc, #4]
    0x44fc, // add ip, pc
    0x4760, // bx ip
];
const THUMB_VENEER: [u32; 6] = [
    0xb401, // push {r0}
    0x4802, // ldr r0, [pc, #8]
    0x4684, // mov ip, r0
    0xbc01, // pop {r0}
    0x44fc, // add ip, pc
    0x4760, // bx ip
];

/// What the newest object was compiled for.
#[derive(Debug, Clone, Copy, Default)]
struct Features {
    /// `BLX` to a label, which changes instruction set.
    blx: bool,
    /// `BL` reaches 16 MiB, not 4.
    long_bl: bool,
    /// `LDR.W`.
    thumb2: bool,
    /// Cortex-M has no A32.
    only_thumb: bool,
}

impl Features {
    fn of(builds: &[Build<'_>]) -> Self {
        const ARCHITECTURE: u64 = 6;
        const PROFILE: u64 = 7;
        let mut features = Self::default();
        for build in builds {
            let tags = &build.attributes.cpu;
            // 3 is ARMv5T, 8 is v6T2, 10 is v7, 11 and 12 are v6-M, 13 is v7E-M, 16 is v8-M's baseline.
            let architecture = tags.number(ARCHITECTURE);
            features.blx |= architecture >= 3;
            features.long_bl |= architecture == 8 || architecture >= 10;
            features.thumb2 |= matches!(architecture, 8 | 10 | 13..=15 | 17..);
            features.only_thumb |= tags.number(PROFILE) == u64::from(b'M');
        }
        features
    }
}

/// A branch that could take a veneer.
struct Branch {
    chunk: ChunkId,
    /// Among the chunk's relocations.
    index: usize,
    unit: u64,
    from_thumb: bool,
    to_thumb: bool,
    /// It is unconditional and links, so it has a twin that changes instruction set.
    is_call: bool,
    /// It may have to become that twin, or a `nop`.
    may_change: bool,
    /// Its real target: a symbol, and an addend that makes the sum odd for Thumb.
    destination: (Ref, i64),
    veneer: Option<Veneer>,
}

#[derive(Clone, Copy)]
struct Veneer {
    chunk: ChunkId,
    /// The chunk that it follows.
    after: ChunkId,
    /// It follows that at once, rather than after the others of the same name.
    is_close: bool,
}

struct Veneers<'p, 'a> {
    placed: &'p mut Placed<'a>,
    features: Features,
    /// By destination, and by whether they start in Thumb.
    known: FxHashMap<((Ref, i64), bool), Vec<Veneer>>,
    /// Those that are in no section yet, by the chunk that they follow.
    added: FxHashMap<ChunkId, Vec<Veneer>>,
}

pub fn lay_out(placed: &mut Placed<'_>) -> Result<()> {
    let features = Features::of(&placed.selected.builds);
    placed.assign_addresses()?;
    let mut veneers = Veneers { placed, features, known: FxHashMap::default(), added: FxHashMap::default() };
    // Few branches need anything. But a veneer moves code, and so may put any other out of reach.
    let mut branches = veneers.find_branches(|branch| Ok(branch.may_change || !veneers.is_direct(branch)?))?;
    if !branches.iter().all(|branch| veneers.is_direct(branch).is_ok_and(|is_direct| is_direct)) {
        branches = veneers.find_branches(|_| Ok(true))?;
    }
    for _ in 0..MAX_ROUNDS {
        let mut has_changed = false;
        for branch in &mut branches {
            has_changed |= veneers.serve(branch)?;
        }
        if !has_changed {
            for branch in &branches {
                choose_instruction(veneers.placed, branch, features)?;
            }
            return Ok(());
        }
        veneers.insert_added();
        veneers.placed.assign_addresses()?;
    }
    Err(Error::refused("the veneers do not settle").help("compile with -mlong-calls"))
}

/// None if it is too short for a veneer. `index` is among the chunk's relocations.
fn read_branch(placed: &Placed<'_>, features: Features, id: ChunkId, index: usize) -> Result<Option<Branch>> {
    let (resolved, chunk) = (placed.resolved, placed.chunk(id));
    let relocation = &chunk.relocations[index];
    let (symbol, field) = (placed.symbol(relocation.symbol), relocation.field);
    let unit = field.load(&chunk.data[relocation.offset as usize..], resolved.target);
    let unit = unit.ok_or_else(|| Error::internal("a branch is cut short"))?;
    let from_thumb = *field != BRANCH24;
    let (is_call, switches) = if from_thumb {
        (*field == THUMB_BRANCH25 && unit & THUMB_LINKS != 0, unit & THUMB_STAYS == 0)
    } else {
        (unit & 0xff00_0000 == BL || is_blx(unit), is_blx(unit))
    };
    let to_thumb = match symbol.home {
        Home::Undefined => from_thumb,
        _ if symbol.kind == elf::STT_FUNC => symbol.value & THUMB_BIT != 0,
        // Only a function's symbol tells its instruction set; for any other, the assembler knew best.
        _ => from_thumb != (is_call && switches),
    };
    let is_long = [&BRANCH24, &THUMB_BRANCH25, &THUMB_BRANCH21].contains(&field);
    if from_thumb && !to_thumb && (features.only_thumb || !is_long) {
        let name = demangle(resolved.name(relocation.symbol));
        return Err(Error::refused(format!("`{name}` is A32 code, which this Thumb branch cannot reach"))
            .at(resolved.file_of(chunk))
            .help("compile it with -mthumb, and link the libraries built for this CPU"));
    }
    let missing_bit = i64::from(to_thumb && symbol.value & THUMB_BIT == 0);
    let destination = (relocation.symbol, relocation.addend.wrapping_add(pc_ahead(field)) | missing_bit);
    let may_change = symbol.home == Home::Undefined || from_thumb != to_thumb || is_call && switches;
    let branch =
        Branch { chunk: id, index, unit, from_thumb, to_thumb, is_call, may_change, destination, veneer: None };
    Ok(is_long.then_some(branch))
}

impl Veneers<'_, '_> {
    /// In the order of the link.
    fn find_branches(&self, is_wanted: impl Fn(&Branch) -> Result<bool> + Sync) -> Result<Vec<Branch>> {
        let chunks: Vec<_> = self.placed.kept_chunks().collect();
        let batches = in_order(chunks.par_chunks(256).map(|batch| {
            let mut branches = Vec::new();
            for &(id, chunk) in batch {
                for index in (0..chunk.relocations.len()).filter(|&at| chunk.relocations[at].formula == Formula::Branch)
                {
                    if let Some(branch) = read_branch(self.placed, self.features, id, index)?
                        && is_wanted(&branch)?
                    {
                        branches.push(branch);
                    }
                }
            }
            Ok(branches)
        }))?;
        Ok(batches.into_iter().flatten().collect())
    }

    /// Whether a branch can go where it now points.
    fn is_direct(&self, branch: &Branch) -> Result<bool> {
        let relocation = &self.placed.chunk(branch.chunk).relocations[branch.index];
        let can_switch = branch.is_call && self.features.blx || branch.from_thumb == branch.to_thumb;
        Ok(can_switch && self.reaches(branch, relocation.symbol, relocation.addend)?)
    }

    /// Sends a branch through a veneer if it cannot go where it now points. Returns whether it did.
    fn serve(&mut self, branch: &mut Branch) -> Result<bool> {
        let relocation = self.placed.chunk(branch.chunk).relocations[branch.index];
        if self.is_direct(branch)? {
            return Ok(false);
        }
        let own = branch.veneer.filter(|veneer| veneer.after == branch.chunk);
        if own.is_some_and(|veneer| veneer.is_close) {
            return Err(self.out_of_reach(branch));
        }
        let addend = -pc_ahead(relocation.field);
        let mut found = None;
        for &veneer in self.known.get(&(branch.destination, branch.from_thumb)).into_iter().flatten() {
            if self.reaches(branch, Ref::Chunk(veneer.chunk), addend)? {
                found = Some(veneer);
                break;
            }
        }
        let veneer = match found {
            Some(veneer) => veneer,
            None => self.add(branch, own.is_some())?,
        };
        self.placed.chunk_mut(branch.chunk).relocations.to_mut()[branch.index] =
            Relocation { symbol: Ref::Chunk(veneer.chunk), addend, ..relocation };
        (branch.to_thumb, branch.veneer) = (branch.from_thumb, Some(veneer));
        Ok(true)
    }

    fn out_of_reach(&self, branch: &Branch) -> Error {
        let (resolved, chunk) = (self.placed.resolved, self.placed.chunk(branch.chunk));
        let name = demangle(resolved.name(branch.destination.0));
        let whom = if name.is_empty() { "its target".to_owned() } else { format!("`{name}`") };
        Error::refused(format!(
            "{whom} is out of reach of a branch, and so is a veneer at the end of {}",
            chunk.display()
        ))
        .at(resolved.file_of(chunk))
        .help("split that section, as -ffunction-sections does with .text, or compile with -mlong-calls")
    }

    /// Whether the branch could go there directly.
    fn reaches(&self, branch: &Branch, symbol: Ref, addend: i64) -> Result<bool> {
        let (placed, target) = (&*self.placed, self.placed.resolved.target);
        let (relocation, symbol) = (&placed.chunk(branch.chunk).relocations[branch.index], placed.symbol(symbol));
        let (Home::Chunk(_) | Home::Absolute, Some((_, address))) = (symbol.home, placed.address(&symbol, addend))
        else {
            // No veneer would help.
            return Ok(true);
        };
        let is_short = *relocation.field == THUMB_BRANCH25 && !self.features.long_bl;
        let range = if is_short { Range::Signed(23) } else { relocation.field.range };
        let here = placed.address_at(placed.start_of(branch.chunk)?) + u64::from(relocation.offset);
        let distance = target.distance(here, address);
        // The Thumb bit may yet come off, and `BLX` may round.
        Ok(range.contains(distance - 1, target) && range.contains(distance + 2, target))
    }

    /// Makes code that goes to the branch's destination in either instruction set, and changes only ip.
    fn add(&mut self, branch: &Branch, is_close: bool) -> Result<Veneer> {
        let target = self.placed.resolved.target;
        let (mut code, name): (_, &'static [u8]) = match (branch.from_thumb, self.features.thumb2) {
            (false, _) => (assemble::<4>(target, A32_VENEER), b"$a"),
            (true, true) => (assemble::<2>(target, THUMB2_VENEER), b"$t"),
            (true, false) => (assemble::<2>(target, THUMB_VENEER), b"$t"),
        };
        let (symbol, addend) = branch.destination;
        let word = Relocation::new(code.len() as u32, Formula::Address(Base::Place), &OFFSET32, symbol, addend);
        code.extend([0; 4]);
        let chunk =
            self.placed.add(Chunk { relocations: vec![word].into(), ..Chunk::new(name, SectionKind::Code, 4, code) });
        self.placed.mapping_symbols.extend([(name, chunk, 0), (b"$d", chunk, word.offset.into())]);
        let start = self.placed.start_of(branch.chunk)?;
        let end = start.offset + self.placed.chunk(branch.chunk).size as u32;
        self.placed.estimate_start(chunk, Place { offset: end, ..start });

        let veneer = Veneer { chunk, after: branch.chunk, is_close };
        self.known.entry((branch.destination, branch.from_thumb)).or_default().push(veneer);
        self.added.entry(branch.chunk).or_default().push(veneer);
        Ok(veneer)
    }

    /// Chunks of one name may be a table, or run on into each other as the pieces of `.init` do. So only plain `.text`
    /// has veneers between them, unless they are too long for a branch to reach their end.
    fn insert_added(&mut self) {
        for output in self.placed.outputs.ids() {
            let is_text = self.placed.outputs[output].name == b".text";
            let (mut chunks, mut waiting, mut last_name) = (Vec::new(), Vec::new(), None);
            for id in std::mem::take(&mut self.placed.outputs[output].chunks) {
                let Chunk { name, size, object, .. } = *self.placed.chunk(id);
                if size == 0 && object.is_some() {
                    chunks.push(id);
                    continue;
                }
                if is_text && (name == b".text" || last_name != Some(name)) {
                    chunks.append(&mut waiting);
                }
                chunks.push(id);
                for veneer in self.added.remove(&id).unwrap_or_default() {
                    if veneer.is_close { chunks.push(veneer.chunk) } else { waiting.push(veneer.chunk) }
                }
                last_name = Some(name);
            }
            chunks.append(&mut waiting);
            self.placed.outputs[output].chunks = chunks;
        }
    }
}

/// Makes a call `BL` or `BLX`, or no call at all.
fn choose_instruction(placed: &mut Placed<'_>, branch: &Branch, features: Features) -> Result<()> {
    let (target, relocation) = (placed.resolved.target, placed.chunk(branch.chunk).relocations[branch.index]);
    if placed.symbol(relocation.symbol).home == Home::Undefined
        && let Some(nop) = instead_of_call(relocation.field, branch.unit, features.thumb2)
    {
        let chunk = placed.chunk_mut(branch.chunk);
        relocation.field.store(&mut chunk.data.to_mut()[relocation.offset as usize..], target, nop);
        chunk.relocations.to_mut()[branch.index].formula = Formula::Nothing;
        return Ok(());
    }
    let switches = branch.from_thumb != branch.to_thumb;
    let unit = match (branch.from_thumb, switches) {
        _ if !branch.is_call => branch.unit,
        (true, true) => branch.unit & !THUMB_STAYS,
        (true, false) => branch.unit | THUMB_STAYS,
        (false, true) => BLX | branch.unit & 0xff_ffff,
        (false, false) => BL | branch.unit & 0xff_ffff,
    };
    if unit != branch.unit {
        relocation.field.store(
            &mut placed.chunk_mut(branch.chunk).data.to_mut()[relocation.offset as usize..],
            target,
            unit,
        );
    }
    // Thumb's `BLX` counts from the PC rounded down to a word.
    if branch.from_thumb && switches {
        let rounding = (placed.address_at(placed.start_of(branch.chunk)?) + u64::from(relocation.offset)) & 2;
        placed.chunk_mut(branch.chunk).relocations.to_mut()[branch.index].addend =
            relocation.addend.wrapping_add(rounding as i64);
    }
    Ok(())
}

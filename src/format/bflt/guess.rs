//! A bFLT names no CPU, so we look for each CPU's commonest instructions.

use super::cpus::{Port, Sign};
use super::file::File;
use super::table::Dialect;
use crate::cpus::TARGETS;
use crate::format::Reading;
use crate::image::Target;

/// No more of the text is looked at.
const SAMPLE_SIZE: usize = 256 << 10;
/// The [`likeness`] of two short instructions. Chance gives less, unless text is large.
const CLEAR_LIKENESS: usize = 64;

/// The dialect of a file, with a note if its target had to be guessed.
pub fn dialect(file: &File<'_>, reading: &Reading) -> (Dialect, Option<String>) {
    if let Some(target) = reading.target {
        return (Dialect::new(file, target, reading.loader), None);
    }
    let target = target(file, reading);
    let note = format!("a bFLT names no CPU; this looks like {target}; if it is not, pass --target");
    (Dialect::new(file, target, reading.loader), Some(note))
}

/// Says so if the code is plainly not for `given`.
pub fn contradiction(file: &File<'_>, given: Target) -> Option<String> {
    let text = sample(file);
    let likely = target(file, &Reading::default());
    let (own, other) = (likeness(text, given), likeness(text, likely));
    let is_other_family = other >= CLEAR_LIKENESS.max(text.len() / 256) && other > 4 * own;
    let relative = Port::of(given.cpu).refine_guess.map(|refine| refine(file, text));
    let is_relative = relative.is_some_and(|guess| guess.is_sure && guess.target == likely && likely != given);
    (is_other_family || is_relative).then(|| format!("--target says {given}, but the code looks like {likely}"))
}

fn sample<'f>(file: &'f File<'_>) -> &'f [u8] {
    &file.text()[..file.text().len().min(SAMPLE_SIZE)]
}

/// How much of a CPU's commonest instructions the text has.
fn likeness(text: &[u8], target: Target) -> usize {
    let matches = Port::of(target.cpu).signs.iter().map(|&Sign { size, align, mask, value }| {
        let units = text.windows(size).step_by(align);
        // A match counts for less where chance would give more of them.
        units.filter(|unit| target.code_endian.read(unit) as u32 & mask == value).count()
            * align
            * mask.count_ones() as usize
    });
    matches.sum()
}

fn target(file: &File<'_>, reading: &Reading) -> Target {
    let text = sample(file);
    let score = |target: &Target| {
        let dialect = Dialect::new(file, *target, reading.loader);
        let sound = dialect
            .words(file)
            .iter()
            .filter(|word| word.value.is_some_and(|value| value & 0xff_ffff <= file.header.bss_end))
            .count();
        let can_start = file.header.entry & 1 == 0 || Port::of(target.cpu).may_start_odd;
        (can_start, likeness(text, *target), sound)
    };
    let candidates = Target::all().filter(|target| reading.loader.runs(target.cpu));
    // Of equals, the last wins, and the common ones are listed first.
    let best = candidates.rev().max_by_key(score).unwrap_or(TARGETS[0].1);
    Port::of(best.cpu).refine_guess.map_or(best, |refine| refine(file, text).target)
}

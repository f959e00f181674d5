//! A bFLT names no CPU, so we look for each CPU's commonest instructions.

use super::cpus::{Port, Sign};
use super::file::File;
use super::table::Dialect;
use crate::cpus::TARGETS;
use crate::format::Reading;
use crate::image::Target;

/// No more of the text is looked at.
const SAMPLE_SIZE: usize = 256 << 10;

/// The dialect of a file, with a note if its target had to be guessed.
pub fn dialect(file: &File<'_>, reading: &Reading) -> (Dialect, Option<String>) {
    if let Some(target) = reading.target {
        return (Dialect::new(file, target, reading.loader), None);
    }
    let target = target(file, reading);
    let note = format!("a bFLT names no CPU; this looks like {target}; if it is not, pass --target");
    (Dialect::new(file, target, reading.loader), Some(note))
}

fn target(file: &File<'_>, reading: &Reading) -> Target {
    let text = &file.text()[..file.text().len().min(SAMPLE_SIZE)];
    let score = |target: &Target| {
        let port = Port::of(target.cpu);
        let matches = port.signs.iter().map(|&Sign { size, align, mask, value }| {
            let units = text.windows(size).step_by(align);
            // A match counts for less where chance would give more of them.
            units.filter(|unit| target.code_endian.read(unit) as u32 & mask == value).count()
                * align
                * mask.count_ones() as usize
        });
        let dialect = Dialect::new(file, *target, reading.loader);
        let sound = dialect
            .words(file)
            .iter()
            .filter(|word| word.value.is_some_and(|value| value & 0xff_ffff <= file.header.bss_end))
            .count();
        let can_start = file.header.entry & 1 == 0 || port.may_start_odd;
        (can_start, matches.sum::<usize>(), sound)
    };
    let candidates = Target::all().filter(|target| reading.loader.runs(target.cpu));
    // Of equals, the last wins, and the common ones are listed first.
    let best = candidates.rev().max_by_key(score).unwrap_or(TARGETS[0].1);
    Port::of(best.cpu).refine_guess.and_then(|refine| refine(file, text)).unwrap_or(best)
}

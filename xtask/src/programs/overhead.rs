//! What executing in place costs on RISC-V, where the same objects give both images.

use std::fs;

use anyhow::{Result, ensure};
use flatlink_rig::Placement;
use object::{Object, ObjectSection, SectionKind};

use super::image::Image;
use super::linker::Linker;
use super::lua::LUA;
use super::report::Report;
use super::sqlite::SQLITE;

const LIMIT_PERCENT: f64 = 2.0;

pub fn measure(images: &[Image], report: &mut Report) {
    let pairs = pairs(images);
    compare("Bytes of text", &pairs, Image::text_size, report);
    compare("Bytes of code", &pairs, code_size, report);
    let busy: Vec<_> =
        pairs.into_iter().filter(|[ram, _]| [LUA.name, SQLITE.name].contains(&ram.program.name)).collect();
    compare("Instructions executed", &busy, Image::instructions, report);
}

/// Each RISC-V program as `flatlink link` made it for RAM, and in place.
fn pairs(images: &[Image]) -> Vec<[&Image; 2]> {
    let placed = |placement| {
        let linked = images.iter().filter(|image| image.board.is_riscv() && image.linker == Linker::Flatlink);
        linked.filter(move |image| image.placement == placement)
    };
    let partner =
        |ram: &Image| placed(Placement::Xip).find(|xip| xip.board == ram.board && xip.program.name == ram.program.name);
    placed(Placement::Ram).filter_map(|ram| Some([ram, partner(ram)?])).collect()
}

fn compare(what: &str, pairs: &[[&Image; 2]], measure: fn(&Image) -> Result<u64>, report: &mut Report) {
    let title = format!("{what}, by `flatlink link` (in place, at most {LIMIT_PERCENT}% more)");
    report.table(&title, &["program", "board", "ram", "xip", "change"]);
    for [ram, xip] in pairs {
        let cells = match (measure(ram), measure(xip)) {
            (Ok(ram), Ok(xip)) => {
                let percent = (xip as f64 / ram as f64 - 1.0) * 100.0;
                [ram.to_string(), xip.to_string(), report.limited(format!("{percent:+.2}%"), percent <= LIMIT_PERCENT)]
            }
            (Err(error), _) | (_, Err(error)) => [String::new(), String::new(), report.failure("FAILED", &error)],
        };
        report.row([ram.program.name.into(), ram.board.name().into()].into_iter().chain(cells).collect());
    }
}

/// The size of the executable sections. Constants are left out, since the placement decides which are in text.
/// So is the start-up routine, which is mostly a list of the words in the constants that have gone to data.
fn code_size(image: &Image) -> Result<u64> {
    let bytes = fs::read(&image.debug_file)?;
    let elf = object::File::parse(&*bytes)?;
    let code = elf.sections().filter(|it| it.kind() == SectionKind::Text && it.name() != Ok(".flatlink.startup"));
    let size = code.map(|section| section.size()).sum();
    ensure!(size > 0, "{} has no code", image.debug_file.display());
    Ok(size)
}

//! `cargo xtask programs`

pub mod busybox;
pub mod image;
pub mod linker;
pub mod lua;
mod memory;
mod overhead;
pub mod own;
pub mod program;
pub mod report;
pub mod romfs;
pub mod sqlite;

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use flatlink_rig::{Board, Placement};

use self::image::Image;
use self::linker::Linker;
use self::program::{Program, Workshop};
use self::report::Report;
use crate::support::{Profile, board_parser, flatlink_to_test};
use crate::{kernels, packages};

pub const PROGRAMS: [Program; 6] =
    [own::HELLO, own::PROCESS, own::EXCEPTION, lua::LUA, busybox::BUSYBOX, sqlite::SQLITE];

/// Link real programs with flatlink, boot them, check what they print and measure what they cost.
#[derive(clap::Args)]
pub struct Args {
    /// Use only this linker.
    #[arg(long)]
    linker: Option<Linker>,
    /// Use only this board.
    #[arg(long, value_parser = board_parser())]
    board: Option<Board>,
    /// Use only this placement of text: in RAM, or in place.
    #[arg(long, value_parser = placement_parser())]
    placement: Option<Placement>,
    /// Use only this program.
    #[arg(long, value_name = "NAME", value_parser = PROGRAMS.map(|program| program.name))]
    only: Option<String>,
    /// The flatlink to test, in place of a new debug build.
    #[arg(long, value_name = "PATH")]
    flatlink: Option<PathBuf>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let boards = chosen(self.board, &Board::ALL);
        packages::install(&[])?;
        kernels::provide(&boards)?;
        let flatlink = flatlink_to_test(self.flatlink.as_deref(), Profile::Debug)?;

        let mut report = Report::default();
        let images = self.link_and_boot(&flatlink, &boards, &mut report)?;
        memory::measure(&images, &mut report);
        overhead::measure(&images, &mut report);
        report.finish()
    }

    /// Reports the size of each image, and returns the ones that work.
    fn link_and_boot(&self, flatlink: &Path, boards: &[Board], report: &mut Report) -> Result<Vec<Image>> {
        let linkers = chosen(self.linker, Linker::value_variants());
        let names: Vec<_> = linkers.iter().map(|linker| linker.name()).collect();
        report.table("Bytes in the file", &[&["program", "board", "placement"], &*names].concat());

        let mut images = Vec::new();
        for program in PROGRAMS.iter().filter(|program| self.only.as_ref().is_none_or(|only| only == program.name)) {
            for &board in boards {
                for placement in chosen(self.placement, &Placement::ALL) {
                    let mut row = [program.name, board.name(), placement.name()].map(String::from).to_vec();
                    eprintln!("{}", row.join(" "));
                    let workshop = Workshop::new(program, board, placement)?;
                    let inputs = (program.compile)(&workshop)?;
                    for &linker in &linkers {
                        let image = linker.link(flatlink, &workshop, &inputs);
                        row.push(match image.map(|image| image.check().map(|()| image)) {
                            Err(error) => report.failure("NO LINK", &error.context(linker.name())),
                            Ok(Err(error)) => report.failure("WRONG", &error.context(linker.name())),
                            Ok(Ok(image)) => {
                                let size = image.bytes.len();
                                images.push(image);
                                size.to_string()
                            }
                        });
                    }
                    report.row(row);
                }
            }
        }
        Ok(images)
    }
}

/// The one that the user has named, or else all.
fn chosen<T: Copy>(only: Option<T>, all: &[T]) -> Vec<T> {
    only.map_or_else(|| all.to_vec(), |only| vec![only])
}

fn placement_parser() -> impl TypedValueParser<Value = Placement> {
    PossibleValuesParser::new(Placement::ALL.map(Placement::name))
        .try_map(|name| Placement::from_name(&name).ok_or("no such placement"))
}

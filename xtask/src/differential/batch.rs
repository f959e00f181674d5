//! Runs many images in one boot, since a boot costs as much as a hundred small programs.
//!
//! `driver.c` is the first process, and starts each image in turn. If one stops the kernel, as any fault does on the
//! ARM board, another boot takes up the rest.

use std::fs;
use std::process::Command;

use anyhow::{Result, ensure};
use flatlink_rig::{Board, boot, run};

use super::tools::Tools;

/// How much of the smallest board's memory the files of one boot may take.
const ROOM: usize = 3 << 20;
const PAGE: usize = 4096;

/// How a program ended. The status is as in [`flatlink_rig::Outcome`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ending {
    pub status: i32,
    pub output: String,
}

pub struct Driver {
    board: Board,
    image: Vec<u8>,
}

impl Driver {
    /// Builds the driver without flatlink, so that it is right even when flatlink is not.
    ///
    /// It kills a program after `seconds` by the guest's clock, each of which is 62.5 million instructions.
    pub fn build(tools: &Tools, seconds: u32) -> Result<Driver> {
        let seconds = format!("-DSECONDS={seconds}");
        let object = tools.compile_own("driver.c", &[&seconds], "driver.o")?;
        let (linked, text) = (object.with_extension("elf"), object.with_extension("text"));
        run(Command::new(tools.cross("ld")).args(tools.emulation()).arg(&object).arg("-o").arg(&linked))?;
        run(Command::new(tools.cross("objcopy")).args(["-O", "binary", "-j", ".text"]).arg(linked).arg(&text))?;
        Ok(Driver { board: tools.board, image: text_as_bflt(tools.board, fs::read(text)?) })
    }

    /// One ending for each image.
    pub fn run(&self, images: &[&[u8]]) -> Result<Vec<Ending>> {
        let mut endings = Vec::new();
        while endings.len() < images.len() {
            let batch = what_fits(&images[endings.len()..]);
            let names: Vec<String> = (0..batch.len()).map(|number| format!("{number:04}")).collect();
            let files: Vec<(&str, &[u8])> = names.iter().map(String::as_str).zip(batch.iter().copied()).collect();
            let outcome = boot(self.board, &self.image, &files)?;
            let ended = read_console(&outcome.output, outcome.status);
            ensure!((1..=batch.len()).contains(&ended.len()), "the driver did not work:\n{}", outcome.log);
            endings.extend(ended);
        }
        Ok(endings)
    }
}

fn text_as_bflt(board: Board, mut text: Vec<u8>) -> Vec<u8> {
    const HEADER: u32 = 64;
    const REVISION: u32 = 4;
    const STACK: u32 = 4096;
    const LOAD_TO_RAM: u32 = 1;
    text.resize(text.len().next_multiple_of(32), 0);
    let entry = HEADER + u32::from(board == Board::Arm);
    let end = HEADER + text.len() as u32;
    let mut image = b"bFLT".to_vec();
    // Data, bss and the relocation table are all empty, at the end of text.
    for field in [REVISION, entry, end, end, end, STACK, end, 0, LOAD_TO_RAM] {
        image.extend(field.to_be_bytes());
    }
    image.resize(HEADER as usize, 0);
    image.extend(text);
    image
}

/// The first images that fit in one boot, and at least one.
fn what_fits<'a>(images: &'a [&'a [u8]]) -> &'a [&'a [u8]] {
    let mut used = 0;
    for (count, image) in images.iter().enumerate() {
        used += image.len().next_multiple_of(PAGE);
        if used > ROOM && count > 0 {
            return &images[..count];
        }
    }
    images
}

/// The ending of each program that started. One that the driver never saw end has the status of the boot.
fn read_console(console: &str, boot_status: i32) -> Vec<Ending> {
    let mut endings = Vec::new();
    let mut rest = console.split_once("<<").map(|(_, rest)| rest);
    while let Some(text) = rest {
        let Some((output, status, after)) = split_at_status(text) else {
            endings.push(Ending { status: boot_status.max(1), output: text.to_owned() });
            break;
        };
        endings.push(Ending { status, output: output.to_owned() });
        rest = after.split_once("<<").map(|(_, rest)| rest);
    }
    endings
}

/// Splits at the first `>>STATUS` line.
fn split_at_status(text: &str) -> Option<(&str, i32, &str)> {
    for (end, _) in text.match_indices('\n') {
        let Some(start) = end.checked_sub(">>0000".len()) else { continue };
        let digits = text.get(start..end).and_then(|mark| mark.strip_prefix(">>"));
        if let Some(status) = digits.and_then(|digits| digits.parse().ok()) {
            return Some((&text[..start], status, &text[end..]));
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_program_that_stops_the_kernel_has_the_status_of_the_boot() {
        let endings = read_console("<<a << b\n>>0000\n<<>>0139\n<<half", 124);
        let endings: Vec<_> = endings.iter().map(|ending| (ending.status, ending.output.as_str())).collect();
        assert_eq!(endings, [(0, "a << b\n"), (139, ""), (124, "half")]);
    }
}

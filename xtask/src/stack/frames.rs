//! Each function's frame, against the one that gcc reports with `-fstack-usage`.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use flatlink_rig::{Placement, cache, run};

use super::{Job, percent};
use crate::programs::PROGRAMS;
use crate::programs::program::Workshop;

const NEAR: u64 = 16;
const GOAL: f64 = 99.0;

/// The frames that go by each name. Static functions may share one.
type Frames = BTreeMap<String, Vec<Frame>>;

/// Its bytes, unless `alloca` leaves it without a bound.
type Frame = Option<u64>;

pub fn compare(job: &Job<'_>, only: &[String]) -> Result<Vec<String>> {
    println!("program    board     functions  lower  equal  within {NEAR}");
    let (mut misses, mut all, mut all_near) = (Vec::new(), 0, 0);
    for program in PROGRAMS.iter().filter(|program| only.is_empty() || only.iter().any(|name| name == program.name)) {
        for &board in job.boards {
            let workshop = Workshop { reports_frames: true, ..Workshop::new(program, board, Placement::Ram)? };
            let image = link(job, &workshop, &(program.compile)(&workshop)?)?;
            let (mut theirs, ours) = (Frames::new(), our_frames(job, &image)?);
            read_reports(&cache().join(workshop.entry()), &mut theirs)?;
            let (mut count, mut lower, mut equal, mut near) = (0, 0, 0, 0);
            for (name, frames) in &theirs {
                let (&[gcc], Some(&[found])) = (&frames[..], ours.get(name).map(Vec::as_slice)) else { continue };
                let subject = format!("{} on {}: `{name}`", program.name, board.name());
                let line = format!("{subject} has {found:?} bytes, and gcc says {gcc:?}");
                // No bound is more than any number.
                let [found, gcc] = [found, gcc].map(|frame| frame.unwrap_or(u64::MAX));
                count += 1;
                equal += usize::from(found == gcc);
                near += usize::from(found.abs_diff(gcc) <= NEAR);
                if found < gcc {
                    lower += 1;
                    misses.push(line);
                } else if found - gcc > NEAR && job.is_verbose {
                    eprintln!("{line}");
                }
            }
            println!("{:10} {:9} {count:9} {lower:6} {equal:6} {near:10}", program.name, board.name());
            (all, all_near) = (all + count, all_near + near);
        }
    }
    let share = percent(all_near, all);
    println!("{all} functions, {} lower than gcc's, {share:.2}% within {NEAR} bytes\n", misses.len());
    misses.extend((share < GOAL).then(|| format!("fewer than {GOAL}% of the frames are within {NEAR} bytes")));
    Ok(misses)
}

/// Links a program through gcc with `flatlink link`, and returns the image.
pub fn link(job: &Job<'_>, workshop: &Workshop, inputs: &[OsString]) -> Result<PathBuf> {
    let folder = job.folder.join(format!("{}-{}", workshop.program.name, workshop.board.name()));
    fs::create_dir_all(&folder)?;
    let ld = folder.join("ld");
    fs::write(&ld, format!("#!/bin/sh\nexec \"$FLATLINK\" link --ram --stack {} \"$@\"\n", workshop.program.stack))?;
    fs::set_permissions(&ld, fs::Permissions::from_mode(0o755))?;
    let mut gcc = workshop.libc.link(&folder);
    run(gcc
        .current_dir(&folder)
        .env("FLATLINK", job.flatlink)
        .env_remove("FLTFLAGS")
        .args(["-o", "image"])
        .args(inputs))?;
    Ok(folder.join("image"))
}

fn our_frames(job: &Job<'_>, image: &Path) -> Result<Frames> {
    let mut frames = Frames::new();
    for frame in job.analyse(image, &["--frames"])?["frames"].as_array().context("there are no frames")? {
        let (name, bytes) = frame["function"].as_str().zip(frame["frame"].as_u64()).context("a frame lacks a key")?;
        frames.entry(plain(name)).or_default().push((frame["bounded"] == true).then_some(bytes));
    }
    Ok(frames)
}

/// Each line of a `.su` file is `FILE:LINE:COLUMN:NAME`, the bytes, and whether those are all, with tabs between.
fn read_reports(folder: &Path, frames: &mut Frames) -> Result<()> {
    for entry in fs::read_dir(folder)? {
        let (path, is_folder) = entry.and_then(|entry| Ok((entry.path(), entry.file_type()?.is_dir())))?;
        if is_folder {
            read_reports(&path, frames)?;
        } else if path.extension().is_some_and(|extension| extension == "su") {
            for line in fs::read_to_string(&path)?.lines() {
                let (place, rest) = line.split_once('\t').context("a line of a .su file has no size")?;
                let (bytes, kind) = rest.split_once('\t').context("a line of a .su file has no kind")?;
                let bytes = (kind != "dynamic").then_some(bytes.parse()?);
                frames.entry(plain(place.splitn(4, ':').last().unwrap_or(place))).or_default().push(bytes);
            }
        }
    }
    Ok(())
}

/// gcc reports `f.part.0` as `f.part`.
fn plain(name: &str) -> String {
    name.split('.').filter(|part| part.parse::<u32>().is_err()).collect::<Vec<_>>().join(".")
}

//! From an image to its files. The image is lowered here, once, and everything that is written comes from the result.

use std::path::{Path, PathBuf};

use super::budget;
use crate::analyse::code_pointers;
use crate::error::{Error, ErrorKind, Result};
use crate::format::{Options, Plan};
use crate::image::{Image, Patches, Target};
use crate::lower::{is_prologue, lower};
use crate::output::{self, Mode, Output, Outputs, Staged};

/// A finished image.
pub struct Built<'a> {
    /// With its final addresses, and with the code that lowering added.
    pub image: Image<'a>,
    pub output: Output,
}

/// Writes an image in the chosen format, in memory.
pub fn build<'a>(mut image: Image<'a>, options: &Options) -> Result<Built<'a>> {
    let earlier = image.warnings.clone();
    let plan = options.format.backend().plan(&mut image, options);
    let built = plan.and_then(|plan| carry_out(image, plan, Some(options))).map_err(|error| error.after(&earlier))?;
    budget::check_size(&built.image, &built.output, options).map_err(|error| error.after(&built.output.warnings))?;
    options.tolerate(&built.output.warnings)?;
    Ok(built)
}

/// The options to try after `error`, or else that error.
pub fn second_choice(error: Error, target: Target, options: &Options) -> Result<Options> {
    let other = options.format.backend().second_choice(target, options);
    other.filter(|_| error.kind() == ErrorKind::Refused && !error.is_final).ok_or(error)
}

/// The [`Pipeline`](crate::format::Pipeline) for the images that a format makes itself.
pub fn write_own(image: Image<'_>, plan: Plan) -> Result<Vec<u8>> {
    Ok(carry_out(image, plan, None)?.output.bytes)
}

/// `options` are the user's, whose stack is then looked after.
fn carry_out<'a>(image: Image<'a>, plan: Plan, options: Option<&Options>) -> Result<Built<'a>> {
    let linked: Vec<u64> = image.sections.iter().map(|section| section.address).collect();
    let (mut image, patches) = match (&plan.loader, plan.advice) {
        (None, _) => match &image.thread_local {
            Some(block) => return Err(block.refuse("this format has no place for its template")),
            None => (image, Patches::default()),
        },
        (Some(loader), None) => lower(image, loader)?,
        (Some(loader), Some(advice)) => lower(image, loader).map_err(|error| error.help(advice))?,
    };
    if let Some(options) = options {
        image.code_pointers = code_pointers::find(&image, &patches.relocations);
        budget::look_after_stack(&mut image, options)?;
    }
    let is_skewed = patches.is_skewed;
    let mut output = (plan.write)(&image, patches)?;
    output.is_skewed = is_skewed;
    let added = &image.sections[linked.len()..];
    output.has_prologue = added.iter().any(is_prologue);
    output.has_added_code = added.len() > output.has_prologue.into();
    output.has_moved = image.sections.iter().zip(linked).any(|(now, was)| now.size > 0 && now.address != was);
    output.warnings.splice(..0, image.warnings.iter().cloned());
    Ok(Built { image, output })
}

impl Built<'_> {
    pub fn addresses(&self) -> Vec<u64> {
        self.image.sections.iter().map(|section| section.address).collect()
    }

    /// Writes the image, and gives it and the files that are already `staged` their names: all, or none.
    pub fn commit(&self, path: &Path, mut staged: Vec<Staged>) -> Result<()> {
        staged.push(output::stage(path, &[&self.output.bytes], Mode::Executable)?);
        for file in staged {
            file.commit()?;
        }
        Ok(())
    }
}

/// Where the files go.
pub struct Paths {
    pub image: PathBuf,
    pub debug_file: Option<PathBuf>,
    pub map: Option<PathBuf>,
    /// The map ends with a table of who uses each symbol.
    pub maps_references: bool,
    /// The dependency file, and its text.
    pub rule: Option<(PathBuf, Vec<u8>)>,
}

impl Paths {
    /// With `wants_debug_file`, that goes beside the image.
    pub fn new(image: &Path, wants_debug_file: bool, map: Option<PathBuf>) -> Self {
        // A device such as /dev/null has no place beside it.
        let debug_file = (wants_debug_file && !output::is_special(image)).then(|| output::debug_file_of(image));
        Self { image: image.to_owned(), debug_file, map, maps_references: false, rule: None }
    }

    /// Fails if two are the same file.
    pub fn outputs(&self) -> Result<Outputs> {
        let mut outputs = Outputs::one(&self.image)?;
        if let Some(path) = &self.debug_file {
            outputs.add("the debug file", path)?;
        }
        if let Some(path) = &self.map {
            outputs.add("the map", path)?;
        }
        if let Some((path, _)) = &self.rule {
            outputs.add("the dependency file", path)?;
        }
        Ok(outputs)
    }
}

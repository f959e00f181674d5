//! `cargo flatlink build`, and what `run` and `test` share with it: from jobs to images.

use std::path::{Path, PathBuf};

use clap::Args;

use super::compile::{self, Cargo, Executable};
use super::plan::{self, Job, Plan};
use super::select::{Purpose, Selection};
use crate::api;
use crate::cli::flags::Writing;
use crate::cli::{reporting, terminal};
use crate::error::{Error, Result};

#[derive(Args)]
pub struct Build {
    /// Write the image here, instead of beside the ELF file
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub builder: Builder,
}

impl Build {
    pub fn run(self) -> Result<()> {
        let plan = plan::plan(&self.builder, Purpose::Build)?;
        if self.output.is_some() {
            return self.builder.one_image(&plan, self.output.as_deref(), "-o names one file").map(drop);
        }
        if self.builder.all_images(&plan)?.is_empty() {
            return Err(no_binary());
        }
        Ok(())
    }
}

/// The options of every command that builds.
#[derive(Args)]
pub struct Builder {
    #[command(flatten)]
    reporting: reporting::Flags,
    #[command(flatten)]
    pub writing: Writing,
    #[command(flatten, next_help_heading = "What to build")]
    pub selection: Selection,
    #[command(flatten, next_help_heading = "Cargo options")]
    pub cargo: Cargo,
}

/// An image that has been written.
pub struct Image<'a> {
    pub job: &'a Job,
    pub name: String,
    pub path: PathBuf,
}

impl Builder {
    pub fn all_images<'a>(&self, plan: &'a Plan) -> Result<Vec<Image<'a>>> {
        let mut images = Vec::new();
        let mut outcome = Ok(());
        for job in &plan.jobs {
            let done = self.add_images(plan, job, &mut images);
            if done.is_err() {
                // The last failure is the caller's to report.
                if let Err(earlier) = std::mem::replace(&mut outcome, done) {
                    terminal::errors(&earlier);
                }
                if !self.cargo.keep_going {
                    break;
                }
            }
        }
        self.cargo.messages.finished(outcome.is_ok())?;
        outcome.map(|()| images)
    }

    fn add_images<'a>(&self, plan: &Plan, job: &'a Job, images: &mut Vec<Image<'a>>) -> Result<()> {
        let built = self.cargo.build(plan, job)?;
        for program in &job.choice.programs {
            if !self.cargo.quiet && !built.iter().any(|executable| executable.name == program.name) {
                terminal::note(&format!("`{}` lacks its required-features, and is left out", program.name));
            }
        }
        for executable in built {
            let path = beside(job, &executable.elf);
            if let Some(earlier) = images.iter().find(|image| image.path == path) {
                let (first, second, name) = (&earlier.job.package.name, &job.package.name, &executable.name);
                return Err(Error::usage(format!("`{first}` and `{second}` both have a program named `{name}`"))
                    .at(path.display().to_string())
                    .help("rename one, or build each with --package and a --target-dir of its own"));
            }
            images.push(self.package(job, executable, None)?);
        }
        Ok(())
    }

    /// Fails if the plan has any other number. Only Cargo knows which programs have their `required-features`, so
    /// those are counted after it has built them.
    pub fn one_image<'a>(&self, plan: &'a Plan, output: Option<&Path>, why: &str) -> Result<Image<'a>> {
        let mut certain = Vec::new();
        for job in &plan.jobs {
            let programs = job.choice.programs.iter().filter(|program| program.is_certain);
            certain.extend(programs.map(|program| (job, program.name.as_str())));
        }
        at_most_one(&certain, why)?;
        let image = self.build_one(plan, output, why);
        self.cargo.messages.finished(image.is_ok())?;
        image
    }

    fn build_one<'a>(&self, plan: &'a Plan, output: Option<&Path>, why: &str) -> Result<Image<'a>> {
        let mut built = Vec::new();
        for job in &plan.jobs {
            built.extend(self.cargo.build(plan, job)?.into_iter().map(|executable| (job, executable)));
        }
        let names: Vec<_> = built.iter().map(|(job, executable)| (*job, executable.name.as_str())).collect();
        at_most_one(&names, why)?;
        let (job, executable) = built.pop().ok_or_else(no_binary)?;
        self.package(job, executable, output)
    }

    fn package<'a>(&self, job: &'a Job, executable: Executable, output: Option<&Path>) -> Result<Image<'a>> {
        let Executable { name, elf } = executable;
        let path = output.map_or_else(|| beside(job, &elf), Path::to_owned);

        let reporting = self.reporting.reporting();
        let mut options = plan::describe(&job.package, &name, &job.options)?;
        options.fatal_warnings = reporting.is_fatal();
        options.files.extend(compile::sources(&elf));
        let converted = api::convert_to(&elf, &api::Paths::new(&path, true, None), &options);
        reporting.warn(&converted.map_err(|error| reporting.prepare(error))?)?;
        if !self.cargo.quiet {
            terminal::note(&format!("wrote {}", path.display()));
        }
        let image = Image { job, name, path };
        self.cargo.messages.image(&image, &elf)?;
        Ok(image)
    }
}

/// Where an image goes unless `-o` names a place.
fn beside(job: &Job, elf: &Path) -> PathBuf {
    let mut path = elf.as_os_str().to_owned();
    path.push(format!(".{}", job.options.format));
    path.into()
}

fn at_most_one(programs: &[(&Job, &str)], why: &str) -> Result<()> {
    if programs.len() <= 1 {
        return Ok(());
    }
    let names: Vec<_> = programs.iter().map(|(job, name)| format!("`{name}` for {}", job.triple)).collect();
    Err(Error::usage(format!("{why}, and there are {}: {}", names.len(), names.join(", ")))
        .help("choose with --package, --bin and --target"))
}

fn no_binary() -> Error {
    Error::usage("there is no binary to package")
        .help("add src/main.rs with `#![no_main]`, for a module too, or enable the features that it requires")
}

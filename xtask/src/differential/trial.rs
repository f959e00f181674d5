//! One set of inputs, linked by GNU ld and by flatlink, and the verdict on what each made.
//!
//! The reference is GNU ld with its own script, run by QEMU's user mode: nothing of flatlink's has a part in it.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use object::{Object, ObjectSegment};

use super::batch::{Driver, Ending};
use super::tools::Tools;

/// What `link` says when archives in any order give another program than GNU ld's single pass.
const ANOTHER_MEMBER: &str = "GNU ld would";
/// A larger program may find no block of memory on the ARM board.
const LARGEST_PROGRAM: u64 = 400 << 10;
/// The reference gets less stack than an image, so a program that needs too much fails there first.
const REFERENCE_STACK: &str = "256K";

/// A way from objects to an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Route {
    Link,
    Wrapper,
    /// GNU ld with our script, then `convert`
    OurScript,
    /// GNU ld with its own script, then `convert`
    DefaultScript,
}

impl Route {
    pub const THROUGH_GNU_LD: [Route; 3] = [Route::Wrapper, Route::OurScript, Route::DefaultScript];

    pub fn name(self) -> &'static str {
        match self {
            Route::Link => "link",
            Route::Wrapper => "wrapper",
            Route::OurScript => "our-script",
            Route::DefaultScript => "default-script",
        }
    }
}

#[derive(Default)]
pub struct Trial {
    /// The options that repeat it.
    pub name: String,
    /// What it is made of, for the report.
    pub summary: String,
    /// Where the linkers run.
    pub folder: PathBuf,
    /// As `flatlink link` takes them.
    pub arguments: Vec<String>,
    /// Further arguments for the reference alone.
    pub reference_arguments: Vec<String>,
    /// Options of `link` and `convert` for the image.
    pub image_options: Vec<String>,
    pub stack: u32,
    pub routes: Vec<Route>,
    /// Symbols of which `convert` cannot know whether they are addresses. A warning that names one explains a difference.
    pub doubtful_symbols: Vec<String>,
    /// The feature that each numbered observation belongs to.
    pub sites: Vec<&'static str>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Agreed,
    RefusedByBoth,
    RefusedByFlatlink,
    AcceptedByFlatlink,
    DifferedWithWarning,
    /// There is no reference: the test does not compile, or fails under GNU ld too.
    Skipped,
    /// flatlink panicked, hung or was killed.
    Crashed,
    Wrong,
}

pub struct Finding {
    pub name: String,
    pub summary: String,
    pub route: Route,
    pub verdict: Verdict,
    /// A message, or what differed.
    pub detail: String,
}

enum Reference {
    Ran(Ending),
    Refused(String),
    Unusable(String),
}

enum Product {
    Image {
        bytes: Vec<u8>,
        messages: String,
    },
    Refused(String),
    /// The GNU ld in front of `convert` refused, so flatlink had no say.
    NoInput(String),
    Crashed(String),
}

/// An image that has yet to run.
struct Pending {
    finding: Finding,
    image: Vec<u8>,
    expected: Ending,
    has_excuse: bool,
    sites: Vec<&'static str>,
}

/// Trials on one board, which are linked one by one and then run together.
pub struct Round<'a> {
    tools: &'a Tools,
    driver: &'a Driver,
    /// Whether to print each command and what it says.
    verbose: bool,
    pending: Vec<Pending>,
    findings: Vec<Finding>,
}

impl<'a> Round<'a> {
    pub fn new(tools: &'a Tools, driver: &'a Driver, verbose: bool) -> Self {
        Round { tools, driver, verbose, pending: Vec::new(), findings: Vec::new() }
    }

    pub fn skip(&mut self, trial: &Trial, reason: &str) {
        self.findings.push(trial.finding(Route::Link, Verdict::Skipped, reason));
    }

    /// Links by every route. The trial's files are not needed after this.
    pub fn add(&mut self, trial: &Trial) -> Result<()> {
        let expected = match self.reference(trial)? {
            Reference::Ran(ending) => ending,
            Reference::Unusable(reason) => {
                self.skip(trial, &reason);
                return Ok(());
            }
            Reference::Refused(message) => {
                let (verdict, detail) = match self.make(trial, Route::Link)? {
                    Product::Image { .. } => (Verdict::AcceptedByFlatlink, message),
                    Product::Refused(_) | Product::NoInput(_) => (Verdict::RefusedByBoth, message),
                    Product::Crashed(message) => (Verdict::Crashed, message),
                };
                self.findings.push(trial.finding(Route::Link, verdict, &detail));
                return Ok(());
            }
        };
        for &route in &trial.routes {
            let (verdict, message) = match self.make(trial, route)? {
                Product::Refused(message) => (Verdict::RefusedByFlatlink, message),
                Product::NoInput(message) => (Verdict::Skipped, message),
                Product::Crashed(message) => (Verdict::Crashed, message),
                Product::Image { bytes, messages } => {
                    self.pending.push(Pending {
                        finding: trial.finding(route, Verdict::Agreed, ""),
                        image: bytes,
                        expected: expected.clone(),
                        has_excuse: trial.is_excused(route, &messages),
                        sites: trial.sites.clone(),
                    });
                    continue;
                }
            };
            self.findings.push(trial.finding(route, verdict, &message));
        }
        Ok(())
    }

    /// Boots the images.
    pub fn finish(mut self) -> Result<Vec<Finding>> {
        let images: Vec<&[u8]> = self.pending.iter().map(|pending| pending.image.as_slice()).collect();
        let endings = self.driver.run(&images)?;
        for (mut pending, mut ending) in self.pending.into_iter().zip(endings) {
            let is_explained = pending.has_excuse && ending.status == 0;
            if ending != pending.expected && !is_explained {
                // With no MMU, an earlier program may have done the damage.
                ending = self.driver.run(&[&pending.image])?.remove(0);
            }
            if self.verbose {
                println!("{}: status {}\n{}", pending.finding.route.name(), ending.status, ending.output);
            }
            if ending != pending.expected {
                pending.finding.verdict =
                    if pending.has_excuse { Verdict::DifferedWithWarning } else { Verdict::Wrong };
                pending.finding.detail = difference(&pending.expected, &ending, &pending.sites);
            }
            self.findings.push(pending.finding);
        }
        Ok(self.findings)
    }

    fn reference(&self, trial: &Trial) -> Result<Reference> {
        let mut ld = self.gnu_ld(trial);
        if self.tools.is_riscv() {
            // Relaxation must not change what a program does, and GNU ld's sometimes does.
            ld.arg("--no-relax");
        }
        let linked = self.execute(ld.args(&trial.reference_arguments).args(["-o", "reference.elf"]))?;
        if linked.status != 0 {
            return Ok(Reference::Refused(linked.messages));
        }
        if size_in_memory(&trial.folder.join("reference.elf"))? > LARGEST_PROGRAM {
            return Ok(Reference::Unusable("too large for the boards".to_owned()));
        }
        let mut qemu = limited(&trial.folder);
        let ran = self.execute(qemu.args(self.tools.emulator()).args(["-s", REFERENCE_STACK, "reference.elf"]))?;
        if ran.status != 0 {
            return Ok(Reference::Unusable("fails when GNU ld links it".to_owned()));
        }
        Ok(Reference::Ran(Ending { status: 0, output: ran.output }))
    }

    fn gnu_ld(&self, trial: &Trial) -> Command {
        let mut ld = Command::new(self.tools.cross("ld"));
        ld.current_dir(&trial.folder).args(self.tools.emulation()).args(trial.arguments_for_gnu_ld());
        ld
    }

    fn make(&self, trial: &Trial, route: Route) -> Result<Product> {
        let image = trial.folder.join(route.name());
        if image.exists() {
            fs::remove_file(&image)?;
        }
        let stack = trial.stack.to_string();
        let mut flatlink = limited(&trial.folder);
        let options: Vec<&str> =
            if self.tools.in_place { vec!["--xip"] } else { trial.image_options.iter().map(String::as_str).collect() };
        match route {
            Route::Link => {
                flatlink.arg(&self.tools.flatlink).arg("link").args(&trial.arguments);
                flatlink.args(["--stack", &stack]).args(options);
            }
            Route::Wrapper => {
                flatlink.env("FLATLINK_LD", self.tools.cross("ld")).arg(self.tools.wrapper());
                flatlink.arg(format!("-elf2flt=-s{stack}"));
                flatlink.args(options.iter().filter_map(|&option| in_wrapper(option)));
                flatlink.args(self.tools.emulation()).args(trial.arguments_for_gnu_ld());
            }
            Route::OurScript | Route::DefaultScript => {
                let elf = format!("{}.elf", route.name());
                let mut ld = self.gnu_ld(trial);
                if route == Route::OurScript {
                    ld.arg("-T").arg(self.tools.script());
                }
                let linked = self.execute(ld.args(["-q", "-o", &elf]))?;
                if linked.status != 0 {
                    return Ok(Product::NoInput(linked.messages));
                }
                flatlink.arg(&self.tools.flatlink).args(["convert", &elf]);
                flatlink.args(["--stack", &stack]).args(options);
            }
        }
        let made = self.execute(flatlink.args(["-o", route.name()]))?;
        Ok(match made.status {
            0 => {
                let bytes = fs::read(image).with_context(|| format!("{} gave status 0 and no image", trial.name))?;
                ensure!(!self.tools.in_place || !has_ram_flag(&bytes), "{} gave an image for RAM", trial.name);
                Product::Image { bytes, messages: made.messages }
            }
            // The wrapper passes on what GNU ld says, and no line of that starts as flatlink's errors do.
            1 if route == Route::Wrapper && !made.messages.lines().any(|line| line.starts_with("error: ")) => {
                Product::NoInput(made.messages)
            }
            1 | 2 => Product::Refused(made.messages),
            status => Product::Crashed(format!("status {status}: {}", made.messages.trim())),
        })
    }

    fn execute(&self, command: &mut Command) -> Result<Finished> {
        command.env_remove("FLTFLAGS").stdin(Stdio::null());
        let result = command.output().with_context(|| format!("cannot start {command:?}"))?;
        let finished = Finished {
            status: result.status.code().unwrap_or_else(|| 128 + result.status.signal().unwrap_or_default()),
            output: String::from_utf8_lossy(&result.stdout).replace('\r', ""),
            messages: String::from_utf8_lossy(&result.stderr).into_owned(),
        };
        if self.verbose {
            let words: Vec<_> = command.get_args().map(|word| word.to_string_lossy()).collect();
            println!("$ {} {}", command.get_program().display(), words.join(" "));
            println!("{}{}", finished.output, finished.messages);
        }
        Ok(finished)
    }
}

struct Finished {
    status: i32,
    output: String,
    messages: String,
}

impl Trial {
    fn finding(&self, route: Route, verdict: Verdict, detail: &str) -> Finding {
        Finding { name: self.name.clone(), summary: self.summary.clone(), route, verdict, detail: detail.to_owned() }
    }

    /// GNU ld 2.40 folds no functions, and can spare gp only by not relaxing at all.
    fn arguments_for_gnu_ld(&self) -> Vec<&str> {
        let mut arguments = Vec::new();
        for argument in &self.arguments {
            if argument == "--no-relax-gp" {
                arguments.push("--no-relax");
            } else if !argument.starts_with("--icf") {
                arguments.push(argument);
            }
        }
        arguments
    }

    /// Whether flatlink warned of a difference that is meant. Any other warning excuses nothing.
    fn is_excused(&self, route: Route, messages: &str) -> bool {
        match route {
            Route::Link => messages.contains(ANOTHER_MEMBER),
            Route::Wrapper => false,
            Route::OurScript | Route::DefaultScript => {
                self.doubtful_symbols.iter().any(|symbol| messages.contains(&format!("`{symbol}`")))
            }
        }
    }
}

fn in_wrapper(image_option: &str) -> Option<&'static str> {
    match image_option {
        "--xip" => Some("--xip"),
        "--ram" => Some("-elf2flt=-r"),
        _ => None,
    }
}

fn has_ram_flag(image: &[u8]) -> bool {
    const LOWEST_FLAGS: usize = 39;
    image.get(LOWEST_FLAGS).is_some_and(|flags| flags & 1 != 0)
}

/// The start of a command that is killed if it spins. The limit is on CPU time, so a busy host does not reach it.
fn limited(folder: &Path) -> Command {
    let mut command = Command::new("prlimit");
    command.args(["--cpu=10", "--core=0"]).current_dir(folder);
    command
}

fn size_in_memory(elf: &Path) -> Result<u64> {
    let bytes = fs::read(elf)?;
    Ok(object::File::parse(&*bytes)?.segments().map(|segment| segment.size()).sum())
}

/// The first thing that went otherwise, with the feature that it belongs to.
fn difference(expected: &Ending, actual: &Ending, sites: &[&str]) -> String {
    let mut actual_words = actual.output.split_whitespace();
    for word in expected.output.split_whitespace() {
        let found = actual_words.next().unwrap_or("nothing");
        if found != word {
            let site = word.split_once('=').and_then(|(site, _)| usize::from_str_radix(site, 16).ok());
            let feature = site.and_then(|site| sites.get(site)).unwrap_or(&"output");
            return format!("{feature}: expected {word}, got {}, status {}", found.escape_debug(), actual.status);
        }
    }
    let more = actual_words.next().unwrap_or("nothing");
    format!("at the end: {} more, status {}", more.escape_debug(), actual.status)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_warning_of_a_known_difference_is_an_excuse() {
        let trial = Trial { doubtful_symbols: vec!["alias1".to_owned()], ..Trial::default() };
        assert!(trial.is_excused(Route::Link, "warning: GNU ld would take libb.a(f.o)"));
        assert!(trial.is_excused(Route::OurScript, "warning: `alias1` is absolute"));
        assert!(!trial.is_excused(Route::Link, "warning: `alias1` is absolute"));
        assert!(!trial.is_excused(Route::OurScript, "warning: `alias12` is absolute"));
    }
}

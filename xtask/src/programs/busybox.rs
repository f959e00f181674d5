//! BusyBox, with the hush shell and about a hundred applets.

use std::ffi::OsString;
use std::fs::{self, File};
use std::iter;
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use flatlink_rig::{kconfig, make, run, source};

use super::program::{Program, Start, Workshop};

pub const BUSYBOX: Program = Program {
    name: "busybox",
    compile,
    stack: 32 << 10,
    uses_fltflags: true,
    start: Start::Script(SCRIPT),
    expected: include_str!("../../programs/busybox.expected"),
};

pub const SCRIPT: &str = include_str!("../../programs/busybox.sh");
const OPTIONS: &str = include_str!("../../programs/busybox.config");

/// The flags of BusyBox's own final link, before and after its objects.
const BEFORE: &str = "-Wl,--sort-common -Wl,--sort-section,alignment -Wl,--gc-sections -Wl,--start-group";
const AFTER: &str = "-Wl,--end-group -Wl,--start-group -lm -Wl,--end-group -Wl,--warn-common -Wl,-Map,busybox.map \
                     -Wl,--verbose";

fn compile(workshop: &Workshop) -> Result<Vec<OsString>> {
    let folder = workshop.objects(OPTIONS, |folder| build(workshop, folder))?;
    let inputs = fs::read_to_string(folder.join("inputs"))?;
    let inputs = inputs.split_whitespace().map(|input| folder.join(input).into());
    Ok(BEFORE.split(' ').map(OsString::from).chain(inputs).chain(AFTER.split(' ').map(OsString::from)).collect())
}

/// Builds the objects and archives in `folder`, and lists them in link order in its file `inputs`.
fn build(workshop: &Workshop, folder: &Path) -> Result<()> {
    let gcc = workshop.gcc();
    let gcc: Vec<_> = iter::once(gcc.get_program()).chain(gcc.get_args()).collect();
    let variables =
        [format!("CROSS_COMPILE={}", workshop.libc.prefix()), format!("CC={}", gcc.join(" ".as_ref()).display())];
    // In place of the final link, write down what it would take.
    run(prepare(folder, &variables)?.args(["busybox_unstripped", "cmd_busybox__=echo $(busybox-all) >inputs"]))
        .map(drop)
}

/// Configures BusyBox in `folder`, and returns a `make` with `variables` that lacks only a goal.
pub fn prepare(folder: &Path, variables: &[String]) -> Result<Command> {
    let sources = source::debian("busybox")?;
    let kbuild = || {
        let mut make = make(&sources);
        make.arg(format!("O={}", folder.display())).args(variables).env_remove("CFLAGS").env_remove("LDFLAGS");
        make
    };

    run(kbuild().arg("allnoconfig"))?;
    let (config, answers) = (folder.join(".config"), folder.join("answers"));
    fs::write(&config, configure(&fs::read_to_string(&config)?))?;
    // An empty answer takes the default. BusyBox has about a thousand options to ask about.
    fs::write(&answers, "\n".repeat(10_000))?;
    run(kbuild().arg("oldconfig").stdin(File::open(answers)?))?;
    Ok(kbuild())
}

/// Applies [`OPTIONS`] to a configuration with everything off. What it leaves out gets its default from `oldconfig`.
fn configure(all_off: &str) -> String {
    let options: Vec<_> = OPTIONS.lines().filter(|line| !line.starts_with('#')).collect();
    let wanted = kconfig::fragment(&options.join(" "));
    let keep = |line: &&str| {
        option_name(line).is_some_and(|name| {
            let has_default = name.starts_with("FEATURE_") || name.starts_with("HUSH_");
            !has_default && !wanted.lines().any(|line| option_name(line) == Some(name))
        })
    };
    all_off.lines().filter(keep).chain(wanted.lines()).flat_map(|line| [line, "\n"]).collect()
}

fn option_name(line: &str) -> Option<&str> {
    line.split_once("CONFIG_")?.1.split([' ', '=']).next()
}

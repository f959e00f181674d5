//! One bash in a scratch folder, which keeps its variables and its folder from one command to the next.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Stdio};
use std::{env, fs};

use crate::project;
use crate::support::{FLATLINK, Scratch};

/// Runs the file `command` for each line of input, with `$?` as the last one left it, and answers with its status.
const LOOP: &str = r#"
set -o pipefail
last_status=0
while read -r; do
    (exit $last_status)
    . "$0/command" </dev/null >"$0/output" 2>&1
    last_status=$?
    echo "$last_status $PWD"
done"#;

pub struct Shell {
    bash: Child,
    answers: BufReader<ChildStdout>,
    /// The shell's current folder.
    folder: PathBuf,
    scratch: Scratch,
}

impl Shell {
    /// It starts in an empty folder. `$PROJECT` is the clone, and the functions of `inputs/given.sh` are defined.
    pub fn new() -> Self {
        let scratch = Scratch::new();
        let folder = scratch.path("work");
        fs::create_dir(&folder).unwrap();
        let ours = Path::new(FLATLINK).parent().unwrap();
        let path = format!("{}:{}", ours.display(), env::var("PATH").unwrap());

        let mut bash = scratch.command("bash");
        bash.args(["-c", LOOP]).arg(scratch.path("")).current_dir(&folder).stdin(Stdio::piped()).stdout(Stdio::piped());
        bash.env("PATH", path).env("PROJECT", project()).env("CARGO_TERM_COLOR", "never");
        for name in ["RUSTFLAGS", "CARGO_ENCODED_RUSTFLAGS", "CARGO_BUILD_TARGET", "CARGO_TARGET_DIR", "FLATLINK_LD"] {
            bash.env_remove(name);
        }
        let mut bash = bash.spawn().expect("cannot run bash");
        let answers = BufReader::new(bash.stdout.take().unwrap());
        let mut shell = Self { bash, answers, folder, scratch };
        shell.must(r#". "$PROJECT/tests/manual/inputs/given.sh""#);
        shell
    }

    /// The status, and standard output and standard error together.
    pub fn run(&mut self, command: &str) -> (i32, String) {
        self.scratch.write("command", command);
        writeln!(self.bash.stdin.as_ref().unwrap()).unwrap();
        let mut answer = String::new();
        self.answers.read_line(&mut answer).unwrap();
        let (status, folder) = answer.trim_end().split_once(' ').unwrap_or_else(|| panic!("bash ended at {command}"));
        self.folder = folder.into();
        (status.parse().unwrap(), String::from_utf8_lossy(&self.scratch.read("output")).into_owned())
    }

    pub fn must(&mut self, command: &str) {
        let (status, output) = self.run(command);
        assert_eq!(status, 0, "{command}\n{output}");
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }
}

impl Drop for Shell {
    /// Waiting closes its input, which ends the loop.
    fn drop(&mut self) {
        let _ = self.bash.wait();
    }
}

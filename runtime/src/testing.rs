//! A test harness. Rust's own needs `std`, so a test target sets `harness = false` and lists its tests.

use crate::{args, eprintln, print, println};

/// Makes a main function that runs these functions as tests, in place of [`entry!`](crate::entry).
///
/// Each returns a [`Termination`](crate::Termination). A panic ends the run. The program's arguments choose the tests
/// whose names contain one of them, or with `--exact` are one of them. `--list` prints the names.
#[macro_export]
macro_rules! tests {
    ($($test:path),* $(,)?) => {
        fn flatlink_rt_tests() -> u8 {
            $crate::run_tests(&[$((::core::stringify!($test), || $crate::Termination::status($test()))),*])
        }
        $crate::entry!(flatlink_rt_tests);
    };
}

type Test = (&'static str, fn() -> u8);

/// Output is never captured, and tests run one at a time, so the last three change nothing.
const OPTIONS: [&str; 5] = ["--exact", "--list", "--nocapture", "--no-capture", "--test-threads=1"];

/// What `tests!` calls. Returns the exit status.
pub fn run_tests(tests: &[Test]) -> u8 {
    if let Some(option) = args().skip(1).find(|word| word.starts_with('-') && !OPTIONS.contains(word)) {
        eprintln!("error: unknown option `{option}`\nhelp: the tests take names, --exact and --list");
        return 2;
    }
    let chosen = tests.iter().filter(|(name, _)| is_chosen(name));
    if has_option("--list") {
        for (name, _) in chosen {
            println!("{name}: test");
        }
        return 0;
    }
    let (mut passed, mut failed) = (0, 0);
    for (name, test) in chosen {
        print!("test {name} ... ");
        if test() == 0 {
            println!("ok");
            passed += 1;
        } else {
            println!("FAILED");
            failed += 1;
        }
    }
    let (word, status) = if failed == 0 { ("ok", 0) } else { ("FAILED", 101) };
    println!("\ntest result: {word}. {passed} passed; {failed} failed; {} filtered out", tests.len() - passed - failed);
    status
}

fn has_option(option: &str) -> bool {
    args().skip(1).any(|word| word == option)
}

fn is_chosen(name: &str) -> bool {
    let is_exact = has_option("--exact");
    let mut filters = args().skip(1).filter(|word| !word.starts_with('-')).peekable();
    filters.peek().is_none() || filters.any(|filter| if is_exact { name == filter } else { name.contains(filter) })
}

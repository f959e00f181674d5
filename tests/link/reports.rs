//! `-Map`, `--why-live` and `--time`.

use crate::link;
use crate::support::Scratch;

#[test]
fn the_map_gives_sizes_by_file_and_symbol() {
    let map = Scratch::new().flatlink("link fixtures/probe-arm.o -o a -M").ok().stdout;
    let first_row = |heading: &str| {
        map.split_once(heading).unwrap().1.lines().nth(2).unwrap().split_whitespace().collect::<Vec<_>>()
    };
    let (file, symbol) = (first_row("Size by file"), first_row("Size by symbol"));
    assert_eq!((file[3], file[4], file[5]), ("28", "256", "fixtures/probe-arm.o"));
    assert_eq!(
        file[0].parse::<u32>().unwrap(),
        file[1..5].iter().map(|size| size.parse::<u32>().unwrap()).sum::<u32>()
    );
    assert_eq!((symbol[0], symbol[2], symbol[3]), ("256", ".bss", "zeroed"));
}

#[test]
#[ignore = "needs cross compilers"]
fn why_live_follows_the_references() {
    let main = "int middle(void); int probe(void) { return middle(); }";
    let other = "volatile int leaf, unused; int middle(void) { return leaf; }";
    let options = "--gc-sections --why-live leaf --why-live=unused --print-gc-sections";
    let (scratch, run) = link("-ffunction-sections -fdata-sections", &[("main.c", main), ("other.c", other)], options);
    let expected = "\
`leaf` in other.o is kept
  because of `middle` in other.o
  because of `probe` in main.o
  because of `_start` in main.o
  because `_start` is the entry point
`unused` in other.o is not in the image
removed .bss.unused in other.o
";
    assert_eq!(run.ok().stdout, expected);
    scratch.flatlink("link main.o other.o -o a --why-live nothing").fails(1, &["`nothing`"]);
}

#[test]
fn time_lists_the_phases_and_changes_no_output() {
    let scratch = Scratch::new();
    scratch.flatlink("link fixtures/probe-arm.o -o plain").ok();
    let run = scratch.flatlink("link fixtures/probe-arm.o -o timed --time").ok();
    assert_eq!(scratch.read("plain"), scratch.read("timed"));
    let lap = |line: &str| {
        let (time, phase) = line.strip_prefix("time:").unwrap().split_once(" ms ").unwrap();
        (phase.trim().to_owned(), time.trim().parse::<f64>().unwrap())
    };
    let (phases, times): (Vec<_>, Vec<_>) = run.stderr.lines().map(lap).unzip();
    let expected = "open the inputs, resolve symbols, select sections, place sections, relocate, fit to the loader, \
                    finish the debug file, write, in all";
    assert_eq!(phases.join(", "), expected);
    // Each is rounded.
    assert!((times[..8].iter().sum::<f64>() - times[8]).abs() < 0.05, "{times:?}");
}

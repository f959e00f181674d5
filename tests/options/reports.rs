//! The reports that ordinary builds ask GNU ld for.

use crate::link;
use crate::support::{self, Board, Run, Scratch};

/// `main.o` calls `used` in `lib a.a`, which also holds `unused.o`.
fn with_archive() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("main.c", "void used(void); void _start(void) { used(); }");
    scratch.write("used.c", "void used(void) {}");
    scratch.write("unused.c", "void unused(void) {}");
    scratch.run(&format!("{} -c main.c used.c unused.c", support::gcc(Board::Arm))).ok();
    scratch.run("arm-none-eabi-ar rcs liba.a used.o unused.o").ok();
    scratch
}

#[test]
#[ignore = "needs cross compilers"]
fn traces_name_the_files_and_who_mentions_a_symbol() {
    let run = with_archive().flatlink("link main.o liba.a -t -y used -y absent").ok();
    assert_eq!(run.stdout, "main.o\nliba.a(used.o)\n");
    assert_eq!(run.stderr, "note: main.o: reference to used\nnote: liba.a(used.o): definition of used\n");
    with_archive().flatlink("link main.o -y used").fails(1, &["main.o: reference to used"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn the_cross_reference_is_gnu_lds() {
    let scratch = with_archive();
    let table = scratch.flatlink("link main.o liba.a --cref").ok().stdout;
    assert_eq!(table, scratch.run("arm-none-eabi-ld main.o liba.a --cref -o elf").ok().stdout);
    assert_eq!(scratch.flatlink("link main.o liba.a --cref -Map map").ok().stdout, "");
    assert!(scratch.read("map").ends_with(table.as_bytes()));
}

#[test]
#[ignore = "needs cross compilers and make"]
fn make_follows_the_dependency_file() {
    let scratch = with_archive();
    std::fs::rename(scratch.path("liba.a"), scratch.path("lib $a#.a")).unwrap();
    let mut link = scratch.command(support::FLATLINK);
    Run::of(link.args(["link", "main.o", "-L.", "-l $a#", "-o", "out", "--dependency-file=out.d"])).ok();
    scratch.write("Makefile", "include out.d\nout:\n\tfalse\n");
    assert_eq!(scratch.run("make -q out").status, 0);
    std::fs::remove_file(scratch.path("lib $a#.a")).unwrap();
    assert_eq!(scratch.run("make -q out").status, 1);
    scratch.flatlink("link main.o used.o --dependency-file used.o").fails(2, &["used.o"]);
}

#[test]
fn memory_usage_is_held_against_the_limits() {
    let scratch = Scratch::new();
    let said = link(&scratch, "--print-memory-usage --max-ram 64K").ok().stdout;
    let rows: Vec<Vec<&str>> = said.lines().skip(1).map(|line| line.split_whitespace().collect()).collect();
    assert_eq!(rows[0], ["file:", &scratch.read("out").len().to_string(), "B"]);
    let ram: f64 = rows[1][1].parse().unwrap();
    assert_eq!(rows[1][3..], ["65536", "B", &format!("{:.2}%", ram / 655.36)]);
    link(&scratch, &format!("--max-ram {ram}")).ok();
    link(&scratch, &format!("--max-ram {}", ram - 1.0)).fails(1, &["--max-ram"]);
}

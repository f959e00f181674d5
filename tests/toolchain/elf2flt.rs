//! The `elf2flt` command.

use std::time::SystemTime;

use crate::support::Run;
use crate::{GOTPIC, RAM, header, with_links};

#[test]
fn options_set_the_header() {
    let scratch = with_links();
    let input = "fixtures/golden/m68k-xip.elf";
    let cases = [
        ("", GOTPIC, 4096),
        ("-r -s 16384", GOTPIC | RAM, 16384),
        ("-kzs0x4000", GOTPIC | 0x14, 0x4000),
        ("-z -d -s 1 -s 010000", GOTPIC | 0x08, 0o10000),
        ("-s16K --", GOTPIC, 16384),
    ];
    for (options, flags, stack) in cases {
        let run = scratch.run(&format!("bin/elf2flt -a -o out -p {input} {options} {input}")).ok();
        assert_eq!(run.stdout + &run.stderr, "");
        let header = header(&scratch, "out");
        assert_eq!((header.flags, header.stack), (flags, stack), "{options}");
    }
    scratch.run(&format!("bin/elf2flt {input} -a -o out")).ok();
    assert_eq!(header(&scratch, "out").flags & RAM, RAM, "without -p");
}

#[test]
fn text_that_cannot_stay_in_place_goes_to_ram() {
    let scratch = with_links();
    for input in ["fixtures/golden/m68k-ram.elf", "fixtures/golden/arm-ram.elf"] {
        assert_eq!(scratch.run(&format!("bin/elf2flt -a -o out -p {input} {input}")).ok().stderr, "");
        assert_eq!(header(&scratch, "out").flags & RAM, RAM, "{input}");
    }
}

#[test]
fn the_output_is_named_for_the_input_and_dated_now() {
    let scratch = with_links();
    scratch.write("a.elf", scratch.read("fixtures/probe-arm.elf"));
    let now = || SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() as u32;
    let before = now();
    assert!(scratch.run("bin/elf2flt -av a.elf").ok().stdout.starts_with("SIZE: .text=0x"));
    assert!((before..=now()).contains(&header(&scratch, "a.elf.bflt").date));

    Run::of(scratch.command("bin/elf2flt").args(["-a", "a.elf"]).env("SOURCE_DATE_EPOCH", "77")).ok();
    assert_eq!(header(&scratch, "a.elf.bflt").date, 77);
}

#[test]
fn contents_and_relocations_must_be_of_one_link() {
    let scratch = with_links();
    scratch.write("a.elf", scratch.read("fixtures/probe-arm.elf"));
    scratch.run("bin/elf2flt -a -R fixtures/probe-arm.elf a.elf").ok();
    for option in ["-R", "-p"] {
        let run = scratch.run(&format!("bin/elf2flt -a -o out {option} fixtures/probe-arm-movw.elf a.elf"));
        run.fails(1, &["are not those of the program"]);
    }
    assert!(!scratch.path("out").exists());
}

#[test]
fn every_failure_has_status_1() {
    let scratch = with_links();
    assert!(scratch.run("bin/elf2flt -h").ok().stdout.starts_with("Usage: elf2flt"));
    let cases = [
        ("", "no input file"),
        ("-a -y x", "no option `-y`"),
        ("x -s", "-s needs a value"),
        ("-s big x", "invalid stack size `big`"),
        ("-s -1 x", "invalid stack size"),
        ("-a absent", "cannot read absent"),
        ("-a fixtures/recipes.txt", "ELF"),
    ];
    for (arguments, message) in cases {
        scratch.run(&format!("bin/elf2flt {arguments}")).fails(1, &[message]);
    }
}

//! Each way to ask for a stack, and which wins.

use crate::support::Scratch;
use crate::{link_with, stack_and_flags, wrap};

#[test]
fn link_takes_the_flag_then_fltflags_then_the_keyword_then_the_manifest() {
    let scratch = Scratch::new();
    scratch.write("m.toml", "bflt.stack = 400");
    for (fltflags, options, stack, warns) in [
        ("-s 200", "--stack 100 -z stack-size=300", 100, true),
        ("-s 200", "-z stack-size=300", 200, true),
        ("-s 200", "", 200, false),
        ("", "-z stack-size=1 -z stack-size=0x12c", 300, false),
        ("", "-z stack-size=0", 400, false),
    ] {
        let run = link_with(&scratch, ("FLTFLAGS", fltflags), &format!("--manifest m.toml {options}")).ok();
        assert_eq!((stack_and_flags(&scratch).0, run.stderr.contains("overridden")), (stack, warns), "{options}");
    }
}

#[test]
fn link_takes_the_other_letters_of_fltflags_or_warns() {
    let scratch = Scratch::new();
    link_with(&scratch, ("FLTFLAGS", "-r -z -k -o x"), "").fails(0, &["`-o x` in FLTFLAGS is ignored"]);
    assert_eq!(stack_and_flags(&scratch).1, 0x15);
    link_with(&scratch, ("FLTFLAGS", "-s big"), "").fails(0, &["FLTFLAGS is ignored", "`big`"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn the_wrapper_takes_fltflags_then_its_option_then_the_keyword() {
    let scratch = Scratch::new();
    for (fltflags, options, stack, warns) in [
        ("-s 100", "-elf2flt=-s200 -z stack-size=300", 100, true),
        ("", "-elf2flt=-s200 -z stack-size=300", 200, true),
        ("", "-z stack-size=300", 300, false),
        ("", "-z stack-size=0", 4096, false),
    ] {
        let run = wrap(&scratch, fltflags, &format!("fixtures/probe-arm.o -o out {options}")).ok();
        assert_eq!((stack_and_flags(&scratch).0, run.stderr.contains("overridden")), (stack, warns), "{options}");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn convert_takes_the_size_that_the_linker_recorded() {
    let scratch = Scratch::new();
    // The size is in a program header, so a script with PHDRS loses it.
    for linker in ["arm-none-eabi-ld", "ld.lld-19"] {
        scratch.run(&format!("{linker} -q -z stack-size=16384 fixtures/probe-arm.o -o a.elf")).ok();
        for (options, stack) in [("", 16384), ("--stack 100", 100)] {
            scratch.flatlink(&format!("convert a.elf -o out {options}")).ok();
            assert_eq!(stack_and_flags(&scratch).0, stack, "{linker}");
        }
    }
}

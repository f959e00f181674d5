//! `link` and the wrapper take each other's options.

use crate::support::Scratch;
use crate::{link, link_with, stack_and_flags, wrap};

const RAM: u32 = 1;
const GZIP: u32 = 4;
const KTRACE: u32 = 0x10;

#[test]
fn link_takes_elf2flts_options() {
    let scratch = Scratch::new();
    assert_eq!(link(&scratch, "-elf2flt -move-rodata -elf2flt=-s8192 -elf2flt=-zk").ok().stderr, "");
    assert_eq!(stack_and_flags(&scratch), (8192, RAM | GZIP | KTRACE));
    link_with(&scratch, ("FLTFLAGS", "-s 12288"), "-elf2flt=-s8192").ok();
    assert_eq!(stack_and_flags(&scratch).0, 12288);
    link(&scratch, "--stack 5K --stack 6K -elf2flt=-s8192").ok();
    assert_eq!(stack_and_flags(&scratch).0, 6144);
    assert!(link(&scratch, "-elf2flt=-v").ok().stdout.starts_with("SIZE: .text="));
    link(&scratch, "-elf2flt=-s16x").fails(2, &["16x", "-elf2flt="]);
    link(&scratch, "-elf2flt -f pe").fails(2, &["-elf2flt does not apply"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn the_wrapper_takes_links_options() {
    let scratch = Scratch::new();
    let run = |options: &str| wrap(&scratch, "", &format!("fixtures/probe-arm.o -o out {options}"));
    assert_eq!(run("--stack 6K --compress=all --ktrace --ram --threads 2 --no-debug-file").ok().stderr, "");
    assert_eq!(stack_and_flags(&scratch), (6144, RAM | GZIP | KTRACE));
    assert!(!scratch.path("out.gdb").exists());

    scratch.write("a.toml", "[bflt]\nstack = 9216\n");
    run("--manifest a.toml").ok();
    assert_eq!(stack_and_flags(&scratch).0, 9216);
    run("--manifest a.toml -elf2flt=-s8192").ok();
    assert_eq!(stack_and_flags(&scratch).0, 8192);
    run("--manifest a.toml -o a.toml").fails(1, &["a.toml"]);
    run("--max-file 100").fails(1, &["--max-file"]);
    run("--stack many").fails(1, &["many", "--stack"]);
    run("--why-live _start").fails(0, &["`--why-live` is ignored"]);
}

#[test]
fn a_toolchains_default_stack_gives_way_in_silence() {
    let scratch = Scratch::new();
    for (options, stack) in [("", 65536), ("--stack 8K", 8192), ("-elf2flt=-s8192", 8192), ("-z stack-size=8192", 8192)]
    {
        assert_eq!(link(&scratch, &format!("--default-stack 64K {options}")).ok().stderr, "");
        assert_eq!(stack_and_flags(&scratch).0, stack);
    }
    link(&scratch, "--default-stack 8").fails(0, &["gets the default of 8"]);
}

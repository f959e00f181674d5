//! The LM04 and BCOS examples run under the test loaders, and say what their packages do.

use crate::support::{FREESTANDING, Run, Scratch};
use crate::{command, example, package, with_targets};

const I586: &str = "i586-unknown-linux-gnu";
const X86_64: &str = "x86_64-unknown-none";
const PROFILES: [&str; 2] = ["--release", ""];

#[test]
#[ignore = "needs Rust's library for other targets, gcc and QEMU"]
fn lm04() {
    let scratch = Scratch::new();
    scratch.run(&format!("gcc -m32 -O1 {FREESTANDING} fixtures/lm04/loader.c -o loader")).ok();
    scratch.flatlink("convert fixtures/lm04/math.elf -f lm04 --manifest fixtures/lm04/math.toml -o math").ok();
    for profile in PROFILES {
        assert_eq!(example(&scratch, "lm04", &[I586], &format!("-q -o powers {profile}")).ok().stderr, "");
        scratch.flatlink("verify math powers").ok();
        for (call, result) in [("0 3 4", "call 81\n"), ("1 7", "call 10000000\n"), ("1 10", "call 0\n")] {
            let run = scratch.run(&format!("qemu-i386 loader math powers -- Powers Rust {call}"));
            assert!(run.stdout.contains(result), "{run:?}");
        }
    }
    let facts = scratch.inspect("powers");
    assert_eq!([&facts["version"], &facts["comment"]], ["1.4.2", "powers, MIT OR Apache-2.0"]);
}

/// The precompiled `core` is position-independent, and its code for formatting uses data.
#[test]
#[ignore = "needs Rust's library for other targets, gcc and QEMU"]
fn lm04_needs_no_lto() {
    let scratch = Scratch::new();
    scratch.run(&format!("gcc -m32 -O1 {FREESTANDING} fixtures/lm04/loader.c -o loader")).ok();
    let export = "lm04.export = [{ interface = \"A\", implementation = \"B\", functions = [\"sum\"] }]";
    package(&scratch, ".", "app", &format!("[profile.dev]\npanic = \"abort\"\n[package.metadata.flatlink]\n{export}"));
    scratch.write("src/runtime.rs", include_str!("../../examples/lm04/src/runtime.rs"));
    let source = r#"#![no_std]
        #![no_main]
        mod runtime;
        use core::fmt::{Result, Write};
        struct Sum(u32);
        impl Write for Sum {
            fn write_str(&mut self, text: &str) -> Result {
                Ok(text.bytes().for_each(|digit| self.0 += u32::from(digit - b'0')))
            }
        }
        #[unsafe(no_mangle)]
        unsafe extern "C" fn memset(to: *mut u8, byte: u8, count: usize) -> *mut u8 {
            (0..count).for_each(|index| unsafe { to.add(index).write_volatile(byte) });
            to
        }
        #[unsafe(no_mangle)]
        extern "C" fn sum(number: u32) -> u32 {
            let mut sum = Sum(0);
            write!(sum, "{number}").map_or(0, |()| sum.0)
        }"#;
    scratch.write("src/main.rs", source);
    Run::of(with_targets(&mut command(&scratch, &format!("build --target {I586} -o module")), &[I586])).ok();
    let run = scratch.run("qemu-i386 loader module -- A B 0 98765");
    assert!(run.stdout.contains("call 35\n"), "{run:?}");
}

#[test]
#[ignore = "needs Rust's library for other targets, gcc and QEMU"]
fn bcos() {
    let scratch = Scratch::new();
    scratch.run(&format!("gcc -O1 {FREESTANDING} -Wl,-Ttext-segment=0x70000000 fixtures/bcos/loader.c -o loader")).ok();
    for profile in PROFILES {
        assert_eq!(example(&scratch, "bcos", &[X86_64], &format!("-q -o primes {profile}")).ok().stderr, "");
        scratch.flatlink("verify primes").ok();
        assert_eq!(scratch.run("qemu-x86_64 -B 0x100000000 loader primes").status, 168);
    }
    let facts = scratch.inspect("primes");
    assert_eq!(
        ["name", "version", "web_site", "copyright_description", "support_email"].map(|key| &facts[key]),
        ["primes", "Version 1.02-r3-beta", "https://example.org/primes", "MIT OR Apache-2.0", "help@example.org"]
    );
}

#[test]
fn a_version_that_does_not_fit_is_refused() {
    let scratch = Scratch::new();
    package(&scratch, ".", "app", "");
    scratch.write("Cargo.toml", String::from_utf8(scratch.read("Cargo.toml")).unwrap().replace("1.2.3", "1.100.0"));
    for format in ["lm04", "bcos"] {
        let table = format!("[package.metadata.flatlink.{format}]");
        Run::of(&mut command(&scratch, &format!("build -f {format}"))).fails(2, &["1.100", &table]);
    }
}

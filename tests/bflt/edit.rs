//! `edit` changes what it is asked to, and refuses what would break the image.

use crate::support::Scratch;

#[test]
fn gives_what_convert_would() {
    let scratch = Scratch::new();
    scratch.flatlink("convert fixtures/golden/arm-xip.elf -o plain").ok();
    for options in ["--stack 64K --ktrace", "--ram --compress all", "--compress data"] {
        scratch.flatlink(&format!("convert fixtures/golden/arm-xip.elf -o converted {options}")).ok();
        scratch.flatlink(&format!("edit plain -o edited {options}")).ok();
        assert_eq!(scratch.read("edited"), scratch.read("converted"), "{options}");
        scratch.flatlink("edit edited --stack 4096 --no-ktrace --xip --compress none").ok();
        assert_eq!(scratch.read("edited"), scratch.read("plain"), "{options}");
    }
}

#[test]
fn refuses_to_break_an_image() {
    let scratch = Scratch::new();
    for (input, options, why) in [
        ("golden/arm-ram.elf", "--xip", "is in text"),
        ("probe-arm-movw.elf", "--xip", "in text"),
        ("golden/riscv64-got.elf --ram", "--xip", "RISC-V"),
        ("golden/arm-xip.elf", "--stack 300M", "256 MiB"),
    ] {
        scratch.flatlink(&format!("convert fixtures/{input} -o a")).ok();
        let before = scratch.read("a");
        scratch.flatlink(&format!("edit a {options}")).fails(1, &["breaks the image", why]);
        assert_eq!(scratch.read("a"), before);
    }
}

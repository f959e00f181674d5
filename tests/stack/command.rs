//! What the command takes and prints. These need no compiler.

use crate::support::Scratch;
use crate::{chain, report};

#[test]
fn an_image_its_debug_file_and_its_elf_file_have_one_bound() {
    let scratch = Scratch::new();
    for name in ["probe-arm", "probe-arm-movw", "probe-riscv32", "golden/m68k-xip", "golden/riscv64-got"] {
        scratch.flatlink(&format!("convert fixtures/{name}.elf -o out --debug-file out.gdb")).ok();
        let (linked, lowered) = (report(&scratch, &format!("fixtures/{name}.elf")), report(&scratch, "out"));
        assert_eq!(lowered, report(&scratch, "out.gdb"));
        assert_eq!((&linked["bounded"], &lowered["bounded"]), (&true.into(), &true.into()), "{name}");
        // Added code may need more.
        assert!(lowered["bytes"].as_u64() >= linked["bytes"].as_u64(), "{name}");
        let frames = linked["chain"].as_array().unwrap().iter().map(|link| link["frame"].as_u64().unwrap());
        assert_eq!(linked["bytes"], frames.sum::<u64>());
        assert_eq!(chain(&linked)[0], "_start");
    }
}

#[test]
fn text_has_the_chain_the_bound_and_what_auto_gives() {
    let scratch = Scratch::new();
    scratch.flatlink("link fixtures/probe-arm.o -o out --stack auto").ok();
    let (bound, given) =
        (report(&scratch, "out")["bytes"].as_u64().unwrap(), scratch.inspect("out")["stack_size"].clone());
    assert_eq!(given, (bound + 2048).next_multiple_of(16));
    let text = scratch.flatlink("stack out").ok().stdout;
    for words in ["_start".to_owned(), format!("bound: {bound} bytes"), format!("--stack auto gives {given},")] {
        assert!(text.contains(&words), "{text}");
    }
    assert!(scratch.flatlink("stack out --frames").ok().stdout.contains(" _start\n"));
}

#[test]
fn the_library_sizes_a_stack_too() {
    let elf = std::fs::read(crate::support::fixture("probe-arm.elf")).unwrap();
    let output = flatlink::convert(&elf, &flatlink::Options::default().auto_stack()).unwrap();
    let scratch = Scratch::new();
    scratch.flatlink("convert fixtures/probe-arm.elf -o out --stack auto").ok();
    assert_eq!(output.bytes(), scratch.read("out"));
    assert_ne!(scratch.inspect("out")["stack_size"], 4096);
}

#[test]
fn refusals_name_the_fix() {
    let scratch = Scratch::new();
    scratch.flatlink("stack fixtures/probe-arm.o").fails(1, &["not a linked program", "link it"]);
    scratch.flatlink("stack fixtures/cpus/sparc.elf").fails(1, &["sparc code", "-fstack-usage"]);
    scratch.flatlink("convert fixtures/cpus/sparc.elf -o out --stack auto").fails(1, &["give --stack a size"]);
    scratch.flatlink("convert fixtures/probe-arm.elf -o out --stack big").fails(2, &["nor `auto`"]);
    scratch.flatlink("stack fixtures/probe-arm.elf --from _strat").fails(1, &["the nearest is `_start`"]);
    scratch.flatlink("convert fixtures/probe-arm.elf -o out").ok();
    scratch.flatlink("stack out").fails(1, &["no out.gdb", "--debug-file"]);
    scratch.write("big.toml", "[bflt.recursion]\nprobe = 0");
    scratch.flatlink("stack fixtures/probe-arm.elf --manifest big.toml").fails(1, &["big.toml:2"]);
}

#[test]
fn damaged_files_cause_no_crash() {
    let scratch = Scratch::new();
    for name in ["probe-arm-movw", "probe-riscv32", "golden/m68k-xip"] {
        scratch.flatlink(&format!("convert fixtures/{name}.elf -o out --debug-file out.gdb")).ok();
        let sound = scratch.read("out.gdb");
        for round in 0..20 {
            let mut damaged = sound.clone();
            for step in 1..=12 {
                let at = 64 + (round * 7919 + step * step * 613) % (sound.len() - 64);
                damaged[at] = (round * 37 + step * 101) as u8;
            }
            scratch.write("damaged", damaged);
            for command in ["stack", "size"] {
                let run = scratch.flatlink(&format!("{command} damaged"));
                assert!(run.status == 0 || run.status == 1, "{name}, round {round}: {}", run.stderr);
            }
        }
    }
}

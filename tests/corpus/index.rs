//! What a seed and a count promise.

use crate::support::Scratch;
use crate::{corpus, path};

#[test]
fn a_file_depends_on_the_seed_and_not_on_the_count() {
    let files = |arguments: &str| {
        let scratch = Scratch::new();
        corpus(&scratch, arguments).into_iter().map(|file| (scratch.read(&path(&file)), file)).collect::<Vec<_>>()
    };
    let (few, many, other) = (files("--count 9 --seed 7"), files("--count 30 --seed 7"), files("--count 9 --seed 8"));
    assert_eq!((few.len(), many.len()), (9, 30));
    assert!(few == many[..9]);
    assert!(few.iter().zip(&other).all(|(one, other)| one.0 != other.0));
}

#[test]
fn a_failed_run_leaves_no_index_of_an_earlier_one() {
    let scratch = Scratch::new();
    let second = scratch.path(path(&corpus(&scratch, "--count 2")[1]));
    std::fs::remove_file(&second).unwrap();
    std::fs::create_dir(&second).unwrap();
    scratch.flatlink("corpus -o c --count 2 --seed 1").fails(1, &["cannot write"]);
    assert!(!scratch.path("c/index.json").exists());
}

#[test]
fn bad_arguments_are_refused() {
    let scratch = Scratch::new();
    scratch.flatlink("corpus -o c --count 100001").fails(2, &["100000"]);
    scratch.write("file", "");
    scratch.flatlink("corpus -o file").fails(1, &["cannot create file"]);
}

#[test]
#[ignore = "needs script(1)"]
fn a_terminal_shows_progress() {
    let scratch = Scratch::new();
    let line = format!("'{}' corpus -o c --count 3", crate::support::FLATLINK);
    let run = crate::support::Run::of(scratch.command("script").args(["-qec", &line, "/dev/null"])).ok();
    assert!(run.stdout.starts_with("\r0 of 3 files") && run.stdout.ends_with("\r\x1b[K"), "{:?}", run.stdout);
}

const FORMATS: [&str; 7] = ["bflt", "lm04", "bcos", "aout", "fae", "macho", "pe"];

#[test]
fn every_file_has_a_case_and_every_fault_an_offset() {
    for format in FORMATS {
        let scratch = Scratch::new();
        for file in corpus(&scratch, &format!("-f {format} --count 200")) {
            assert!(path(&file).contains(file["case"].as_str().unwrap()), "{file}");
            assert!(file["description"].as_str().unwrap().ends_with('.'), "{file}");
            let is_invalid = file["valid"] == false;
            assert_eq!([&file["must_reject"], &file["fault_offset"]].map(|it| !it.is_null()), [is_invalid; 2]);
            let size = scratch.read(&path(&file)).len() as u64;
            match file["fault_offset"].as_u64() {
                Some(offset) if file["rule"] == "header-size" => assert_eq!(offset, size, "{file}"),
                Some(offset) => assert!(offset <= size, "{file}"),
                None => {}
            }
        }
    }
}

#[test]
fn the_offset_of_a_fault_leads_to_its_field() {
    let scratch = Scratch::new();
    let files = corpus(&scratch, "--only invalid --count 28");
    let find = |case: &str| files.iter().find(|file| file["case"] == case).unwrap();
    let word = |case: &str| {
        let (file, at) = (find(case), find(case)["fault_offset"].as_u64().unwrap() as usize);
        (at / 4, u32::from_be_bytes(scratch.read(&path(file)).as_chunks().0[at / 4]))
    };
    assert_eq!([word("revision-5"), word("stack-of-256-mib")], [(1, 5), (6, 1 << 28)]);
    let bss_end = u32::from_be_bytes(scratch.read(&path(find("place-past-bss"))).as_chunks().0[5]);
    assert_eq!(word("place-past-bss").1, bss_end - 64 + 4);
}

/// Only for the fields that are plain words.
#[test]
fn memory_holds_what_the_relocations_say() {
    for (format, target) in [("bflt", "arm"), ("aout", "i386"), ("pe", "i386"), ("lm04", "i386")] {
        let (scratch, mut count) = (Scratch::new(), 0);
        for file in corpus(&scratch, &format!("-f {format} --target {target} --only valid --count 12")) {
            for relocation in file["relocations"].as_array().unwrap() {
                let [address, wanted] = ["address", "points_to"].map(|key| relocation[key].as_u64().unwrap());
                let held = file["memory"].as_array().unwrap().iter().find_map(|region| {
                    let at = 2 * address.checked_sub(region["address"].as_u64()?)? as usize;
                    u32::from_str_radix(region["bytes"].as_str()?.get(at..at + 8)?, 16).ok()
                });
                let held = u64::from(held.unwrap().swap_bytes());
                let as_call = (held + address + 4) & 0xffff_ffff;
                assert!(held == wanted || format == "lm04" && as_call == wanted, "{} {relocation}", path(&file));
                count += 1;
            }
        }
        assert!(count > 10, "{format}");
    }
}

#[test]
fn filters_choose_from_the_same_series() {
    let scratch = Scratch::new();
    let all = corpus(&scratch, "--count 120");
    let chosen = corpus(&scratch, "--count 6 --target m68k --only invalid");
    let expected = all.iter().filter(|file| file["target"] == "m68k" && file["valid"] == false);
    assert!(chosen.iter().eq(expected.take(6)) && chosen.len() == 6);

    scratch.flatlink("corpus -o c -f lm04 --target arm").fails(2, &["no files for that CPU"]);
    scratch.flatlink("corpus -o c -f pe --loader linux").fails(2, &["--loader does not apply"]);
    scratch.flatlink("corpus -o c --loader ndless --target m68k").fails(2, &["passes these filters"]);
    assert!(scratch.path("c/index.json").exists());
}

#[test]
fn the_labels_for_a_loader_are_true_of_it() {
    for loader in ["qemu-user", "ndless"] {
        let scratch = Scratch::new();
        for file in corpus(&scratch, &format!("--loader {loader} --count 30")) {
            let run = scratch.flatlink(&format!(
                "verify -f bflt --loader {loader} --target {} {}",
                crate::target(&file),
                path(&file)
            ));
            assert_eq!(run.status == 0, file["valid"] == true, "{run:?}");
        }
    }
}

#[test]
fn the_width_of_risc_v_is_guessed() {
    for target in ["riscv32", "riscv64"] {
        let scratch = Scratch::new();
        for file in corpus(&scratch, &format!("--target {target} --only valid --count 18")) {
            assert_eq!(scratch.inspect(&path(&file))["target"], target, "{}", path(&file));
        }
    }
}

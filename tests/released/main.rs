//! What release 8888e0c wrote, in `fixtures/released`, opens today and means the same.

#[path = "../support/mod.rs"]
mod support;

use serde_json::Value;
use support::Scratch;

const FORMATS: [&str; 7] = ["bflt", "lm04", "bcos", "fae", "aout", "pe", "macho"];
const FOLDER: &str = "fixtures/released";

/// Asserts that `new` has all that `old` has. An object may have gained keys.
#[track_caller]
fn covers(new: &Value, old: &Value, path: &str) {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => {
            for (key, old) in old {
                covers(new.get(key).unwrap_or_else(|| panic!("no {path}.{key}")), old, &format!("{path}.{key}"));
            }
        }
        (Value::Array(new), Value::Array(old)) if new.len() == old.len() => {
            new.iter().zip(old).for_each(|(new, old)| covers(new, old, path));
        }
        _ => assert_eq!(new, old, "{path}"),
    }
}

fn stored(scratch: &Scratch, name: &str) -> Value {
    serde_json::from_slice(&scratch.read(&format!("{FOLDER}/{name}"))).unwrap()
}

#[test]
fn its_images_pass_and_are_described_as_they_were() {
    let scratch = Scratch::new();
    for format in FORMATS {
        let image = format!("{format}.image");
        scratch.write(&image, scratch.read(&format!("{FOLDER}/{image}")));
        scratch.flatlink(&format!("verify {image}")).ok();
        covers(&scratch.inspect(&image), &stored(&scratch, &format!("{format}.json")), format);
    }
}

#[test]
fn what_it_extracted_converts_to_the_same_image() {
    let scratch = Scratch::new();
    for format in FORMATS {
        scratch.flatlink(&format!("convert {FOLDER}/{format}.elf -f {format} -o out")).ok();
        let (new, old) = (scratch.read("out"), scratch.read(&format!("{FOLDER}/{format}.image")));
        if format == "pe" {
            // The symbols now have a section's header too, for the sake of signing.
            let headers = goblin::pe::PE::parse(&old).unwrap().sections[0].pointer_to_raw_data as usize;
            assert!(new[headers..old.len()] == old[headers..]);
        } else {
            assert!(new == old, "{format}");
        }
    }
}

#[test]
fn its_manifest_gives_the_same_images() {
    let scratch = Scratch::new();
    for (format, input) in [("bflt", "probe-arm.elf"), ("lm04", "lm04/client.elf"), ("bcos", "bcos/probe32.elf")] {
        scratch.flatlink(&format!("convert fixtures/{input} -f {format} --manifest {FOLDER}/all.toml -o out")).ok();
        assert!(scratch.read("out") == scratch.read(&format!("{FOLDER}/{format}.image")), "{format}");
    }
}

#[test]
fn its_corpus_is_written_again_from_the_same_seed() {
    let scratch = Scratch::new();
    let files = scratch.corpus("corpus", "--count 6");
    covers(&files.into(), &stored(&scratch, "corpus-index.json")["files"], "files");
}

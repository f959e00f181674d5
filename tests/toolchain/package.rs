//! The package for Buildroot, in a tree that has only the file that `add-package` changes.

use std::fs;

use crate::support::{Run, Scratch, fixture};

const VERSION: &str = env!("CARGO_PKG_VERSION");

fn add(scratch: &Scratch, archive: &str) -> Run {
    scratch.write(archive, "contents");
    Run::of(scratch.command(fixture("../buildroot/add-package")).args(["tree", archive]))
}

#[test]
fn the_archives_name_chooses_the_form() {
    let scratch = Scratch::new();
    let source = format!("flatlink-{VERSION}.tar.gz");
    add(&scratch, &source).fails(1, &["no Buildroot tree"]);
    fs::create_dir_all(scratch.path("tree/package/gcc")).unwrap();
    scratch.write("tree/package/gcc/gcc.mk", "NEEDS = host-elf2flt\n");
    add(&scratch, "flatlink-0.0.0.tar.gz").fails(1, &[&source]);

    let binary = format!("flatlink-{VERSION}-x86_64-unknown-linux-gnu.tar.gz");
    for (archive, package) in [(&binary, "flatlink-bin"), (&source, "flatlink"), (&binary, "flatlink-bin")] {
        add(&scratch, archive).ok();
        let read = |path: String| String::from_utf8(scratch.read(&format!("tree/package/{path}"))).unwrap();
        assert_eq!(read("gcc/gcc.mk".into()), format!("NEEDS = host-{package}\n"));
        assert_eq!(read(format!("{package}/{archive}")), "contents");
        let sum = scratch.run(&format!("sha256sum {archive}")).ok().stdout;
        assert_eq!(read(format!("{package}/{package}.hash")), format!("sha256  {sum}"));
        assert!(read(format!("{package}/{package}.mk")).contains(&format!("_VERSION = {VERSION}\n")));
    }
}

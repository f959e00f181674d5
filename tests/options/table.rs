//! The table of options, against its page and against GNU ld.

use std::path::Path;

use crate::support::Scratch;

#[test]
fn the_page_is_the_table() {
    let (path, page) =
        (Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/ld-options.md"), flatlink::cli::ld_options_page());
    if std::env::var_os("FLATLINK_WRITE_PAGE").is_some() {
        std::fs::write(&path, &page).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == page, "run this test with FLATLINK_WRITE_PAGE=1");
}

/// The options and keywords in the table, without their dashes, and whether each must have a value.
fn in_table() -> Vec<(String, bool)> {
    let mut names = Vec::new();
    let page = flatlink::cli::ld_options_page();
    let mut prefix = "";
    for line in page.split_once("## Inputs").unwrap().1.lines() {
        if line.starts_with("## Keywords") {
            prefix = "z ";
        }
        let Some(cell) = line.strip_prefix("| `").and_then(|rest| rest.split(" | ").next()) else { continue };
        let needs_value = !cell.ends_with(['`', ']']);
        for name in format!("`{cell}").split('`').skip(1).step_by(2) {
            names.push((format!("{prefix}{}", name.trim_start_matches('-')), needs_value));
        }
    }
    names
}

#[test]
fn the_help_for_an_unknown_option_leads_to_the_whole_list() {
    let scratch = Scratch::new();
    scratch.flatlink("link a.o --nothing-like-it").fails(2, &["`flatlink ld-options`"]);
    let list = scratch.flatlink("ld-options").ok().stdout;
    assert!(list.contains("  -o --output FILE\n      link:    names the image\n      wrapper: names the image\n"));
    assert!(!list.contains("](") && !list.contains('\\'), "Markdown is left in:\n{list}");
    let names = list.lines().filter(|line| line.starts_with("  ") && !line.starts_with("   "));
    let listed: Vec<&str> =
        names.flat_map(|line| line.split([' ', '['])).map(|name| name.trim_start_matches('-')).collect();
    for (name, _) in in_table() {
        assert!(listed.contains(&name.trim_start_matches("z ")), "{name}");
    }
}

#[test]
fn no_option_has_two_rows() {
    let mut names: Vec<String> = in_table().into_iter().map(|(name, _)| name).collect();
    names.sort();
    assert_eq!(names.windows(2).find(|pair| pair[0] == pair[1]), None);
}

/// The options in a line of `ld --help`, such as `-e ADDRESS, --entry ADDRESS  Set start address`.
fn in_help(line: &str) -> Vec<String> {
    let Some(line) = line.strip_prefix("  -") else { return Vec::new() };
    let mut names = Vec::new();
    for form in line.split("  ").next().unwrap().split(", -") {
        let form = form.trim_start_matches('-');
        let (prefix, form) = form.strip_prefix("z ").map_or(("", form), |keyword| ("z ", keyword));
        let negated = form.strip_prefix("[no-]");
        let name = negated.unwrap_or(form).split([' ', '=', '[']).next().unwrap();
        names.push(format!("{prefix}{}", name.replace("{baseline|v", "baseline")));
        names.extend(negated.map(|_| format!("no-{name}")));
    }
    names
}

#[test]
#[ignore = "needs cross compilers"]
fn the_table_has_all_that_gnu_ld_lists() {
    let known = in_table();
    for target in [
        "arm-none-eabi",
        "arm-linux-gnueabi",
        "m68k-linux-gnu",
        "riscv64-linux-gnu",
        "sh4-linux-gnu",
        "xtensa-lx106-elf",
        "x86_64-linux-gnu",
    ] {
        let help = Scratch::new().run(&format!("{target}-ld --help")).ok().stdout;
        let for_elf = help.lines().take_while(|line| !line.starts_with("i386pe"));
        let listed: Vec<String> = for_elf.flat_map(in_help).collect();
        assert!(listed.len() > 150, "{help}");
        let missing: Vec<&String> =
            listed.iter().filter(|&name| !known.iter().any(|(known, _)| known == name)).collect();
        assert!(missing.is_empty(), "{target}-ld also has {missing:?}");
    }
}

/// A mistake here would take an input for a value, or a value for an input.
#[test]
#[ignore = "needs cross compilers"]
fn gnu_ld_agrees_on_which_options_take_a_value() {
    let scratch = Scratch::new();
    let help = scratch.run("arm-none-eabi-ld --help").ok().stdout;
    let listed: Vec<String> = help.lines().flat_map(in_help).collect();
    // We take the values of the first three only after `=`. For the others, ld has other words when a value is missing.
    let exceptions = ["compress-debug-sections", "flto-partition", "fuse-ld", "m", "G", "undefined"];
    let mut different = Vec::new();
    for (name, needs_value) in in_table() {
        if listed.contains(&name) && !name.starts_with("z ") && !exceptions.contains(&&*name) {
            let dashes = if name.len() == 1 { "-" } else { "--" };
            let said = scratch.run(&format!("arm-none-eabi-ld {dashes}{name}")).stderr;
            if ["unrecognized option", "missing argument"].iter().any(|text| said.contains(text)) != needs_value {
                different.push(name);
            }
        }
    }
    assert_eq!(different, [""; 0]);
}

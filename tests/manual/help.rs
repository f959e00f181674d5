//! `--help` stands alone, and the manual has all that it offers.

use std::fs;
use std::path::Path;

use crate::{pages, project};

fn with_subcommands(command: &clap::Command) -> Vec<clap::Command> {
    let mut all = vec![command.clone()];
    all.extend(command.get_subcommands().flat_map(with_subcommands));
    all
}

#[test]
fn it_names_no_page() {
    for program in [flatlink::cli::definition(), flatlink::cli::cargo::definition()] {
        for mut command in with_subcommands(&program) {
            let help = command.render_long_help().to_string();
            assert!(!help.contains("docs/") && !help.contains(".md"), "{help}");
        }
    }
}

#[test]
fn no_message_names_a_page() {
    search(&project().join("src"));
}

fn search(folder: &Path) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            search(&path);
        } else if !path.ends_with("ld_options/page.rs") {
            for line in fs::read_to_string(&path).unwrap().lines().map(str::trim) {
                let is_comment = line.starts_with("//") || line.starts_with("#[doc");
                let names_page = line.contains("docs/") || line.contains(".md") && !line.contains(".md5");
                assert!(is_comment || !names_page, "{}: {line}", path.display());
            }
        }
    }
}

#[test]
fn the_manual_names_every_command_and_option_of_flatlink() {
    let mut code: Vec<String> = Vec::new();
    for page in pages() {
        code.extend(page.inline_code());
        code.extend(page.blocks.into_iter().map(|block| block.text));
    }
    let words: Vec<&str> = code.iter().flat_map(|code| code.split([' ', '\n', '[', ']', '='])).collect();
    let mut missing = Vec::new();
    for command in with_subcommands(&flatlink::cli::definition()) {
        if !words.contains(&command.get_name()) {
            missing.push(command.get_name().to_owned());
        }
        for option in command.get_arguments().filter(|option| !option.is_positional() && !option.is_hide_set()) {
            let names =
                [option.get_long().map(|name| format!("--{name}")), option.get_short().map(|name| format!("-{name}"))];
            if !names.iter().flatten().any(|name| words.contains(&&**name)) {
                missing.push(format!("{} {option}", command.get_name()));
            }
        }
    }
    assert_eq!(missing, [""; 0]);
}

//! Links lead somewhere, and none leads a user into the source.

use std::path::Path;

use crate::markdown::Page;
use crate::{pages, project};

#[test]
fn each_leads_to_a_file_and_a_heading() {
    let mut broken = Vec::new();
    for page in pages().iter().chain([&Page::read(project(), "DESIGN.md")]) {
        for link in page.links().into_iter().filter(|link| !link.starts_with("https://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target =
                if file.is_empty() { page.name.clone().into() } else { Path::new(&page.name).with_file_name(file) };
            let has_anchor = || Page::read(project(), target.to_str().unwrap()).anchors().contains(&anchor.to_owned());
            if !project().join(&target).is_file() || !anchor.is_empty() && !has_anchor() {
                broken.push(format!("{}: {link}", page.name));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
}

#[test]
fn the_readme_lists_every_page() {
    let readme = Page::read(project(), "README.md");
    let list = readme.prose.split_once("## Documents").unwrap().1;
    for page in pages().iter().filter(|page| page.name != readme.name) {
        assert!(list.contains(&format!("]({})", page.name)), "{}", page.name);
    }
}

#[test]
fn paths_in_a_clone_exist_and_only_developers_are_sent_to_the_source() {
    for page in pages() {
        let links = page.links().into_iter().map(|link| link.trim_start_matches("../").to_owned());
        for path in page.inline_code().into_iter().chain(links) {
            let exists = project().join(&path).exists();
            if ["fixtures/", "examples/", "xtask/"].iter().any(|folder| path.starts_with(folder)) {
                assert!(exists || path.contains("NAME"), "{} names {path}", page.name);
            }
            let is_source = exists && ["src/", "tests/", "xtask/src/"].iter().any(|folder| path.starts_with(folder));
            let is_for_developers = ["docs/testing.md", "docs/performance.md"].contains(&&*page.name);
            assert!(!is_source || is_for_developers, "{} sends a user to {path}", page.name);
        }
    }
}

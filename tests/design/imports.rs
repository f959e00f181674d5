//! Each folder uses only those that DESIGN.md allows it.

use std::fs;
use std::path::{Path, PathBuf};

use crate::project;

/// Every folder may use these.
const SHARED: [&str; 2] = ["error", "output"];

/// The first and the last column of the table of folders.
fn allowed() -> Vec<(String, Vec<String>)> {
    let design = fs::read_to_string(project("DESIGN.md")).unwrap();
    let rows = design
        .lines()
        .skip_while(|line| !line.starts_with("| Folder |"))
        .skip(2)
        .take_while(|line| line.starts_with('|'));
    let names = |cell: &str| -> Vec<String> { cell.split('`').skip(1).step_by(2).map(str::to_owned).collect() };
    rows.map(|row| {
        let cells: Vec<&str> = row.trim_matches('|').split('|').collect();
        (names(cells[0]).remove(0), names(cells[cells.len() - 1]))
    })
    .collect()
}

pub fn sources(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

/// A file's text up to its unit tests and their helpers.
pub fn without_tests(text: &str) -> &str {
    let starts = ["#[cfg(test)]\nmod tests {", "#[cfg(test)]\npub fn", "#[test]"];
    &text[..starts.iter().filter_map(|start| text.find(start)).min().unwrap_or(text.len())]
}

#[test]
fn folders_use_only_what_the_table_allows() {
    let table = allowed();
    let mut folders: Vec<String> = fs::read_dir(project("src"))
        .unwrap()
        .map(|entry| entry.unwrap())
        .filter(|entry| entry.path().is_dir())
        .map(|entry| entry.file_name().into_string().unwrap())
        .filter(|name| name != "bin" && name != "fuzzing" && !SHARED.contains(&name.as_str()))
        .collect();
    for (position, (folder, uses)) in table.iter().enumerate() {
        folders.retain(|name| name != folder);
        assert!(
            uses.iter().all(|used| table[..position].iter().any(|(earlier, _)| earlier == used)),
            "{folder} looks ahead"
        );
        for path in sources(&project("src").join(folder)) {
            let text = fs::read_to_string(&path).unwrap();
            // Unit tests end a file or have their own, and may use anything.
            if path.ends_with("tests.rs") {
                continue;
            }
            let code = without_tests(&text);
            for line in code.lines().filter(|line| !line.trim_start().starts_with("//")) {
                for rest in line.split("crate::").skip(1) {
                    let used = rest.split("::").next().unwrap();
                    let is_folder = table.iter().any(|(name, _)| name == used);
                    assert!(
                        !is_folder || used == folder || uses.iter().any(|name| name == used),
                        "{}: {line}",
                        path.display()
                    );
                }
            }
        }
    }
    assert_eq!(folders, [""; 0], "these are not in the table");
}

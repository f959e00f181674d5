//! Reads as much of Markdown as the manual uses. xtask's tests share this file.

use std::fs;
use std::path::Path;

pub struct Page {
    /// Its path from the project's folder.
    pub name: String,
    /// The lines that are in no block.
    pub prose: String,
    pub blocks: Vec<Block>,
}

/// What stands between two fences.
pub struct Block {
    /// As `docs/run.md:5`.
    pub place: String,
    /// The word after the first fence.
    pub language: String,
    pub text: String,
}

impl Page {
    pub fn all(project: &Path) -> Vec<Self> {
        let mut names = vec!["README.md".to_owned()];
        for entry in fs::read_dir(project.join("docs")).unwrap() {
            names.push(format!("docs/{}", entry.unwrap().file_name().display()));
        }
        names.retain(|name| name.ends_with(".md"));
        names.sort();
        names.iter().map(|name| Self::read(project, name)).collect()
    }

    pub fn read(project: &Path, name: &str) -> Self {
        let text = fs::read_to_string(project.join(name)).unwrap_or_else(|error| panic!("{name}: {error}"));
        let mut page = Self { name: name.to_owned(), prose: String::new(), blocks: Vec::new() };
        let mut open: Option<Block> = None;
        for (index, line) in text.lines().enumerate() {
            match (line.trim_start().strip_prefix("```"), &mut open) {
                (Some(language), None) => {
                    let place = format!("{name}:{}", index + 1);
                    open = Some(Block { place, language: language.to_owned(), text: String::new() });
                }
                (Some(_), Some(_)) => page.blocks.extend(open.take()),
                (None, Some(block)) => block.text += &format!("{line}\n"),
                (None, None) => page.prose += &format!("{line}\n"),
            }
        }
        assert!(open.is_none(), "{name} ends within a block");
        page
    }

    /// What the prose has between backticks.
    pub fn inline_code(&self) -> Vec<String> {
        let pieces: Vec<&str> = self.prose.split('`').collect();
        assert!(pieces.len() % 2 == 1, "{} has a backtick without its pair", self.name);
        pieces.iter().skip(1).step_by(2).map(|code| code.replace('\n', " ").replace("\\|", "|")).collect()
    }

    /// Where each link leads.
    pub fn links(&self) -> Vec<&str> {
        self.prose.split("](").skip(1).map(|rest| rest.split(')').next().unwrap()).collect()
    }

    /// The anchor of each heading, as GitHub makes it.
    pub fn anchors(&self) -> Vec<String> {
        let mut anchors = Vec::new();
        for heading in self.prose.lines().filter(|line| line.starts_with('#')) {
            let mut anchor = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
            anchor.retain(|letter| letter.is_alphanumeric() || "-_".contains(letter));
            anchors.push(anchor);
        }
        anchors
    }
}

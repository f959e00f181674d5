//! Finds the commands on a page. xtask's tests share this file.
//!
//! A `console` block has each command after `$ `, and then what it prints. An `sh` block has only commands. A synopsis, such
//! as `flatlink verify FILE|DIR... [--json]`, stands in a `text` block or between backticks.

use super::markdown::{Block, Page};

pub struct Command {
    /// With the lines that continue it, and its here-document.
    pub text: String,
    /// What the page says that it prints, in a `console` block.
    pub shown: Option<String>,
}

pub fn of_block(block: &Block) -> Vec<Command> {
    let is_console = block.language == "console";
    let mut commands: Vec<Command> = Vec::new();
    let mut lines = block.text.lines();
    while let Some(line) = lines.next() {
        if is_console && !line.starts_with("$ ") {
            let last = commands.last_mut().unwrap_or_else(|| panic!("{}: output before any `$ `", block.place));
            *last.shown.get_or_insert_default() += &format!("{line}\n");
        } else if !line.is_empty() {
            let mut text = line.trim_start_matches("$ ").to_owned();
            while text.ends_with('\\') || line.ends_with("<<'END'") && !text.ends_with("\nEND") {
                text += &format!("\n{}", lines.next().unwrap_or_else(|| panic!("{}: no end", block.place)));
            }
            commands.push(Command { text, shown: is_console.then(String::new) });
        }
    }
    commands
}

/// One program with its arguments, from a page.
pub struct Call {
    pub place: String,
    pub words: Vec<String>,
    /// It stands in a sentence or a table, where it may leave out what is required.
    pub is_inline: bool,
}

/// Every call on a page, with an example in place of each placeholder, and once for each alternative.
pub fn calls(page: &Page) -> Vec<Call> {
    let mut lines = Vec::new();
    for block in &page.blocks {
        if ["", "sh", "console", "text"].contains(&&*block.language) {
            lines.extend(of_block(block).into_iter().map(|command| (&block.place, command.text, false)));
        }
    }
    lines.extend(page.inline_code().into_iter().map(|code| (&page.name, code, true)));

    let mut calls = Vec::new();
    for (place, line, is_inline) in lines {
        for words in split(&line) {
            let count = words.iter().map(|word| word.split('|').count()).max().unwrap_or(0);
            for choice in 0..count {
                let words = words.iter().map(|word| example(word, choice)).collect();
                calls.push(Call { place: place.clone(), words, is_inline });
            }
        }
    }
    calls
}

/// The words of each program in a line of shell, without redirections and the comment.
fn split(line: &str) -> Vec<Vec<String>> {
    let line = line.replace("\\\n", " ").replace("; ", " ; ");
    let mut words = Vec::new();
    for (index, piece) in line.split('"').enumerate() {
        if index % 2 == 1 { words.push(piece) } else { words.extend(piece.split_whitespace()) }
    }
    let mut programs = Vec::new();
    let before_comment = words.split(|&word| word == "#").next().unwrap();
    for program in before_comment.split(|word| ["&&", ";", "|"].contains(word)) {
        let arguments = program.iter().take_while(|word| !["<", ">"].contains(word));
        programs.push(arguments.map(|&word| word.to_owned()).collect());
    }
    programs
}

fn example(word: &str, choice: usize) -> String {
    let bare = word.trim_matches(['[', ']']).trim_end_matches("...");
    let chosen = bare.split('|').cycle().nth(choice).unwrap();
    let example = match chosen {
        "N" | "SIZE" => "16",
        "ADDRESS" | "BASE" => "0x1000",
        "BOARD" | "TARGET" => "arm",
        "CPU" => "bfin",
        "FORMAT" => "bflt",
        "NAME" => "hello",
        other => other,
    };
    example.to_owned()
}

/// Holds a call's arguments, which start at the program's own name, against its definition.
pub fn parse(definition: clap::Command, call: &Call, arguments: &[String]) -> Result<(), String> {
    use clap::error::ErrorKind::{DisplayHelp, DisplayHelpOnMissingArgumentOrSubcommand, MissingRequiredArgument};

    let Err(error) = definition.try_get_matches_from(arguments) else { return Ok(()) };
    let is_incomplete = [MissingRequiredArgument, DisplayHelpOnMissingArgumentOrSubcommand].contains(&error.kind())
        || error.to_string().contains("a value is required");
    if error.kind() == DisplayHelp || call.is_inline && is_incomplete {
        return Ok(());
    }
    Err(format!("{}: `{}`\n{error}", call.place, call.words.join(" ")))
}

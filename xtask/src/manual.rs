//! Every `cargo xtask` command in the manual has arguments that its task takes. `tests/manual` has the other commands.

#[path = "../../tests/manual/commands.rs"]
mod commands;
#[allow(dead_code)]
#[path = "../../tests/manual/markdown.rs"]
mod markdown;

use clap::CommandFactory;

#[test]
fn its_tasks_parse() {
    let pages = markdown::Page::all(flatlink_rig::workspace());
    let mut calls: Vec<_> = pages.iter().flat_map(commands::calls).collect();
    calls.retain(|call| call.words.starts_with(&["cargo".into(), "xtask".into()]));
    println!("{} calls", calls.len());
    assert!(calls.len() >= 30, "only {} calls were found", calls.len());
    let results = calls.iter().map(|call| commands::parse(crate::Task::command(), call, &call.words[1..]));
    let errors: Vec<String> = results.filter_map(Result::err).collect();
    assert!(errors.is_empty(), "{}", errors.join("\n"));
}

//! `convert`, `inspect`, `verify`, `edit` and `extract` for bFLT.

#[path = "../support/mod.rs"]
mod support;

mod bad_input;
mod cases;
mod edit;
mod extract;
mod golden;
mod guess;
mod inspect;
mod ndless;
mod other_links;
mod probe;
mod qemu_user;
mod refusals;
mod rewriting;
mod script;
mod verify;
mod verify_folder;

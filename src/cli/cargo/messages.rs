//! `--message-format`. We always need Cargo's JSON, to learn what it has built, and pass it on if that was asked for.
//!
//! A reader sees one build, however often Cargo was called: `build-finished` comes once, after the last image.

use std::path::Path;

use clap::Args;
use serde_json::json;

use super::build::Image;
use crate::cli::terminal;
use crate::error::Result;

const FORMATS: [&str; 6] =
    ["human", "short", "json", "json-diagnostic-short", "json-diagnostic-rendered-ansi", "json-render-diagnostics"];

#[derive(Args)]
pub struct Messages {
    /// How to print the compiler's messages
    #[arg(long, value_name = "FMT", value_delimiter = ',', value_parser = FORMATS, ignore_case = true)]
    message_format: Vec<String>,
}

impl Messages {
    pub fn are_json(&self) -> bool {
        self.message_format.iter().any(|format| format.to_lowercase().starts_with("json"))
    }

    /// The argument for Cargo.
    pub fn argument(&self) -> String {
        let formats = match &self.message_format.join(",").to_lowercase()[..] {
            "" | "human" => "json-render-diagnostics".to_owned(),
            "short" => "json-render-diagnostics,json-diagnostic-short".to_owned(),
            others => others.to_owned(),
        };
        format!("--message-format={formats}")
    }

    pub fn image(&self, image: &Image<'_>, elf: &Path) -> Result<()> {
        self.print(&json!({
            "reason": "flatlink-image",
            "package_id": image.job.package.id,
            "name": image.name,
            "triple": image.job.triple,
            "executable": elf.to_string_lossy(),
            "image": image.path.to_string_lossy(),
        }))
    }

    pub fn finished(&self, success: bool) -> Result<()> {
        self.print(&json!({ "reason": "build-finished", "success": success }))
    }

    fn print(&self, message: &serde_json::Value) -> Result<()> {
        if self.are_json() { terminal::print(format!("{message}\n")) } else { Ok(()) }
    }
}

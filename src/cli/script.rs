//! `flatlink script`: the linker script for a target.

use clap::Args;

use super::flags::target_parser;
use super::terminal;
pub use crate::api::script::Choices;
use crate::error::Result;
use crate::image::Target;

#[derive(Args)]
pub struct Script {
    /// The CPU
    #[arg(value_parser = target_parser())]
    target: Target,
    /// Put read-only data in text. It must hold no addresses if the text is to execute in place
    #[arg(long)]
    move_rodata: bool,
    /// Link as shared library N, with the entry point `lib_main`
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true, value_parser = clap::value_parser!(u8).range(0..=254))]
    library_id: u8,
}

impl Script {
    pub fn run(self) -> Result<()> {
        terminal::print(
            crate::Script::new(self.target).move_rodata(self.move_rodata).library_id(self.library_id).text()?,
        )
    }
}

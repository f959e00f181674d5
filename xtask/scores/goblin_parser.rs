//! Parses a PE or Mach-O file with goblin, for `flatlink corpus run`. Exits with 1 if goblin refuses it.

use std::process::ExitCode;

use goblin::Object;
use goblin::mach::Mach;

fn main() -> std::io::Result<ExitCode> {
    // A panic is a crash.
    std::panic::set_hook(Box::new(|_| std::process::abort()));
    let bytes = std::fs::read(std::env::args_os().nth(1).unwrap_or_default())?;
    let entry = match Object::parse(&bytes) {
        Ok(Object::PE(image)) => u64::from(image.entry),
        Ok(Object::Mach(Mach::Binary(image))) => image.entry,
        _ => return Ok(ExitCode::FAILURE),
    };
    println!(r#"{{"fields": {{"entry": {entry}}}}}"#);
    Ok(ExitCode::SUCCESS)
}

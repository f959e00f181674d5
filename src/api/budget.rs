//! What a bFLT may take: its stack, which may be left to the analysis, and the limits on its file and its RAM.

use crate::analyse::size::{self, Bytes, Container};
use crate::analyse::stack::{self, Promises, Usage};
use crate::error::{Diagnostic, Error, Result};
use crate::format::bflt::header::Header;
use crate::format::bflt::settings::DEFAULT_STACK;
use crate::format::bflt::table::Dialect;
use crate::format::bflt::{BfltLoader, Compression, StackSize, block};
use crate::format::{Format, Options};
use crate::image::{Image, Target};
use crate::output::Output;

/// What `--stack auto` adds to the bound: room for one signal's frame, of over 1 KiB on some CPUs, and a small handler.
pub const STACK_MARGIN: u64 = 2048;
const STACK_ALIGN: u64 = 16;

/// How many reasons and parts a refusal names.
const NAMED: usize = 5;

pub fn promises(options: &Options) -> Promises {
    let settings = options.tables.bflt();
    Promises { calls: settings.calls.unwrap_or_default(), recursion: settings.recursion.unwrap_or_default() }
}

/// The size that `--stack auto` gives for a bound.
pub fn stack_for(bound: u64) -> Option<u32> {
    bound.checked_add(STACK_MARGIN)?.checked_next_multiple_of(STACK_ALIGN)?.try_into().ok()
}

/// Finds the stack's size if it is to be automatic. If none was asked for, warns of a default that is too small.
pub fn look_after_stack(image: &mut Image<'_>, options: &Options) -> Result<()> {
    if options.format != Format::Bflt {
        return Ok(());
    }
    let settings = options.tables.bflt();
    // A library runs on its caller's stack, and so does a program under Ndless.
    let has_own = settings.library_id.is_none_or(|id| id == 0) && settings.loader != BfltLoader::Ndless;
    match options.tables.bflt.as_ref().and_then(|given| given.stack) {
        Some(StackSize::Auto) => image.stack_size = Some(automatic_stack(image, options).map_err(final_refusal)?),
        Some(StackSize::Bytes(_)) => {}
        None => {
            image.stack_size = settings.default_stack;
            let (chain, default) =
                (has_own.then(|| stack::direct_chain(image)), image.stack_size.unwrap_or(DEFAULT_STACK));
            image.warnings.extend(chain.flatten().and_then(|chain| too_deep(&chain, default)));
        }
    }
    Ok(())
}

fn automatic_stack(image: &Image<'_>, options: &Options) -> Result<u32> {
    let usage = stack::usage(image, None, &promises(options))?;
    let Some(first) = usage.reasons.first() else {
        let too_large = || Error::refused(format!("the stack needs 4 GiB or more: {}", usage.summary()));
        return stack_for(usage.bytes).ok_or_else(|| too_large().help("move large arrays off the stack"));
    };
    let mut error = Error::refused(format!("the stack has no bound, so `auto` cannot size it: {first}"));
    for other in usage.reasons.iter().skip(1).take(NAMED - 1) {
        error = error.at(format!("also, {other}"));
    }
    if usage.reasons.len() > NAMED {
        error = error.at("and more, which `flatlink stack` lists");
    }
    Err(error.help(first.help()).help(format!(
        "or give the stack a size; the deepest chain that was found without recursion takes {} bytes",
        usage.bytes
    )))
}

fn too_deep(chain: &Usage, default: u32) -> Option<Diagnostic> {
    if chain.bytes <= default.into() {
        return None;
    }
    let size = chain.bytes.saturating_add(STACK_MARGIN).div_ceil(4096).saturating_mul(4096);
    let message =
        format!("a chain of calls needs {} bytes of stack, and the program gets the default of {default}", chain.bytes);
    Some(
        Diagnostic::new(message)
            .at(chain.summary())
            .help(format!(
                "pass --stack {size}; to a compiler, -Wl,-z,stack-size={size}; in a manifest or Cargo.toml, stack = {size}"
            ))
            .help("recursion and calls through pointers may need more, which `flatlink stack` shows"),
    )
}

/// Another placement of text would only hide the cause.
fn final_refusal(mut error: Error) -> Error {
    error.is_final = true;
    error
}

/// What a bFLT's header tells of its size.
pub fn container(file: &[u8], target: Target, loader: BfltLoader) -> Result<Container> {
    let header = Header::parse(file)?;
    let ram = block::ram_at_exec(&header, Dialect { target, loader, gotpic: false });
    Ok(Container {
        total: Bytes { file: file.len() as u64, ram },
        copies_text: header.loads_text(),
        is_compressed: header.compression() != Compression::None,
        relocation_bytes: 4 * u64::from(header.reloc_count),
        stack: header.stack_size.into(),
    })
}

/// Refuses an image that is over `max-ram` or `max-file`.
pub fn check_size(image: &Image<'_>, output: &Output, options: &Options) -> Result<()> {
    let settings = options.tables.bflt();
    if options.format != Format::Bflt || settings.max_ram.or(settings.max_file).is_none() {
        return Ok(());
    }
    let container = container(&output.bytes, image.target, settings.loader)?;
    let refuse = |what: &str, flag: &str, limit: u32, measure: fn(&Bytes) -> u64| {
        let (size, breakdown) =
            (measure(&container.total), size::break_down(image, size::symbols(image), Some(container)));
        let over = size - u64::from(limit);
        let mut error = Error::refused(format!("{what} {size} bytes, which is {over} more than {flag} allows"));
        let mut parts: Vec<_> = breakdown.parts.iter().filter(|(_, bytes)| measure(bytes) > 0).collect();
        parts.sort_by_key(|(_, bytes)| u64::MAX - measure(bytes));
        for (name, bytes) in parts.into_iter().take(NAMED) {
            error = error.at(format!("{name} takes {} bytes", measure(bytes)));
        }
        final_refusal(error.help("make those smaller or raise the limit; `flatlink size` lists every part"))
    };
    if let Some(limit) = settings.max_ram.filter(|&limit| container.total.ram > limit.into()) {
        let error = refuse("in RAM the program takes", "--max-ram", limit, |bytes| bytes.ram);
        let in_place = "text is copied to RAM; with --xip and no compression of text, it takes none";
        return Err(if container.copies_text { error.help(in_place) } else { error });
    }
    match settings.max_file.filter(|&limit| container.total.file > limit.into()) {
        Some(limit) => Err(refuse("the file takes", "--max-file", limit, |bytes| bytes.file)),
        None => Ok(()),
    }
}

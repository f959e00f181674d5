//! The block of RAM that Linux allocates for a program. Without an MMU its pages must lie next to each other.

use super::BfltLoader;
use super::cpus::Port;
use super::header::Header;
use super::table::Dialect;
use crate::error::Diagnostic;

pub const PAGE_SIZE: u64 = 4096;

/// The most that Linux allocates in one piece with the default `MAX_PAGE_ORDER`, however much is free.
const LARGEST: u64 = 4 << 20;

/// The one block that Linux allocates, before it adds the arguments and environment. The relocation table is read
/// into the space of bss and the stack.
pub fn ram_at_exec(header: &Header, dialect: Dialect) -> u64 {
    let pointer = dialect.target.pointer_size();
    let text = if header.loads_text() { header.data_start.into() } else { 0 };
    let below_data = if Port::of(dialect.target.cpu).data_follows_text { 0 } else { 4 };
    let scratch =
        (u64::from(header.bss_size()) + u64::from(header.stack_size)).max(u64::from(header.reloc_count) * pointer);
    (text + below_data + u64::from(header.data_size()) + scratch).next_multiple_of(PAGE_SIZE)
}

/// The warning for a block that is too large. Its last page counts as too much, since the arguments must fit too.
pub fn warning(header: &Header, dialect: Dialect) -> Option<Diagnostic> {
    let size = ram_at_exec(header, dialect);
    if dialect.loader != BfltLoader::Linux || size < LARGEST {
        return None;
    }
    let text = if header.loads_text() { header.text_size() } else { 0 };
    let parts =
        [(text, "text"), (header.data_size(), "data"), (header.bss_size(), "bss"), (header.stack_size, "the stack")];
    let (largest, name) = parts.into_iter().max()?;
    let message = format!(
        "the program needs {} KiB of RAM in one block, and Linux by default gives at most 4 MiB; {name} takes {} KiB",
        size >> 10,
        largest >> 10
    );
    Some(
        Diagnostic::new(message)
            .help("make it smaller, or allocate large arrays at run time, each below 4 MiB")
            .help("or build the kernel with a higher CONFIG_ARCH_FORCE_MAX_ORDER, where its CPU has that setting"),
    )
}

//! What `flthdr` prints. Scripts parse it, so every space counts. The header may hold any numbers at all.

use crate::format::bflt::cpus::Port;
use crate::format::bflt::file::File;
use crate::format::bflt::header::{self, GOTPIC, GZDATA, GZIP, Header, KTRACE, L1STK, RAM};
use crate::image::{Endian, Target};

pub const HEADINGS: &str = "\
Flag Rev   Text   Data    BSS  Stack Relocs    RAM Filename
-----------------------------------------------------------
";

const FLAG_NAMES: [(u32, &str); 6] = [
    (RAM, "Load-to-Ram "),
    (GOTPIC, "Has-PIC-GOT "),
    (GZIP, "Gzip-Compressed "),
    (GZDATA, "Gzip-Data-Compressed "),
    (KTRACE, "Kernel-Traced-Load "),
    (L1STK, "L1-Scratch-Stack "),
];

pub fn header(header: &Header, name: &str) -> String {
    let hex = |number: u32| format!("{number:#x}");
    let lines = [
        ("Magic:", "bFLT".to_owned()),
        ("Rev:", header.revision.cast_signed().to_string()),
        ("Build Date:", if header.build_date == 0 { "not specified".to_owned() } else { date(header.build_date) }),
        ("Entry:", hex(header.entry)),
        ("Data Start:", hex(header.data_start)),
        ("Data End:", hex(header.data_end)),
        ("BSS End:", hex(header.bss_end)),
        ("Stack Size:", hex(header.stack_size)),
        ("Reloc Start:", hex(header.reloc_start)),
        ("Reloc Count:", hex(header.reloc_count)),
        ("Flags:", format!("{:#x} ( {})", header.flags, labels(header, &FLAG_NAMES))),
    ];
    format!("{name}\n{}", lines.map(|(label, value)| format!("    {label:<14}{value}\n")).concat())
}

/// A line under [`HEADINGS`].
pub fn row(header: &Header, name: &str) -> String {
    let compression = if header.flags & GZIP != 0 { (GZIP, "z") } else { (GZDATA, "d") };
    let flags = labels(header, &[(KTRACE, "k"), (RAM, "r"), (GOTPIC, "p"), compression]);
    let text = header.data_start.wrapping_sub(header::SIZE);
    let data = header.data_end.wrapping_sub(header.data_start);
    let bss = header.bss_end.wrapping_sub(header.data_end);
    let table = header.reloc_count.wrapping_mul(4);
    // The loader reads the table into the room that bss and the stack take later.
    let copied_text = if header.flags & (RAM | GZIP) != 0 { header.data_start } else { 0 };
    let ram = copied_text.wrapping_add(data).wrapping_add(bss.wrapping_add(header.stack_size).max(table));
    let sizes = [text, data, bss, header.stack_size, table, ram].map(|size| format!("{:6} ", size.cast_signed()));
    format!("-{flags:<3.3} {:3} {}{name}\n", header.revision.cast_signed(), sizes.concat())
}

/// Each entry, its address, and the word there as a little-endian host reads it.
pub fn relocations(file: &File<'_>, target: Option<Target>) -> String {
    let mask = target.map_or(u32::MAX, |target| Port::of(target.cpu).listed_bits);
    let lines = file.table().iter().enumerate().map(|(index, &entry)| {
        let entry = u32::from_be_bytes(entry);
        let address = entry & mask;
        let word = file.bytes[header::SIZE as usize..].get(address as usize..).and_then(|rest| rest.get(..4));
        let word = word.map_or("?".to_owned(), |word| format!("{:x}", Endian::Little.read(word)));
        format!("    {index}\t{entry:#010x} ({address:#010x})\t{word}\n")
    });
    format!("    Relocs:\n    #\treloc      (  address )\tdata\n{}", lines.collect::<String>())
}

fn labels(header: &Header, labels: &[(u32, &str)]) -> String {
    labels.iter().filter(|&(flag, _)| header.flags & flag != 0).map(|&(_, label)| label).collect()
}

/// As C's `ctime` writes it, in UTC.
fn date(seconds: u32) -> String {
    const WEEKDAYS: [&str; 7] = ["Thu", "Fri", "Sat", "Sun", "Mon", "Tue", "Wed"];
    const MONTHS: [&str; 12] = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
    // 32 bits of seconds end in 2106.
    let february = |year: u32| if year.is_multiple_of(4) && year != 2100 { 29 } else { 28 };
    let length = |year, month: usize| [31, february(year), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month];
    let (mut year, mut month, mut day) = (1970, 0, seconds / 86400);
    let weekday = WEEKDAYS[day as usize % 7];
    while day >= length(year, month) {
        day -= length(year, month);
        month = (month + 1) % 12;
        year += u32::from(month == 0);
    }
    let (hour, minute, second) = (seconds / 3600 % 24, seconds / 60 % 60, seconds % 60);
    format!("{weekday} {} {:2} {hour:02}:{minute:02}:{second:02} {year}", MONTHS[month], day + 1)
}

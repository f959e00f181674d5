//! Reads a kernel log: where programs were loaded, and the registers of a crash.
//!
//! ```text
//! binfmt_flat: Load /bin/app: TEXT=21200040-21200080 DATA=212000a0-212000b0 BSS=212000b0-212000b0
//! pc : [<2120005e>]    lr : [<21200049>]    psr: 01000000
//! ```
//!
//! Time stamps, quotation marks and other lines do not matter.

use std::ops::Range;

use super::sizes::Sizes;

/// The names under which kernels print the PC, and the return address.
const PC_NAMES: [&str; 2] = ["pc", "epc"];
const RETURN_NAMES: [&str; 2] = ["lr", "ra"];
/// A register is printed with at least this many digits.
const REGISTER_DIGITS: usize = 8;

#[derive(Default)]
pub struct Log {
    pub loads: Vec<Load>,
    pub addresses: Vec<Address>,
}

/// What Linux logs for an image with the KTRACE flag.
pub struct Load {
    pub text: Range<u64>,
    pub data: Range<u64>,
    bss: Range<u64>,
}

/// An address to look up.
#[derive(PartialEq, Eq)]
pub struct Address {
    /// The register that held it, if it comes from the log.
    pub register: Option<&'static str>,
    pub value: u64,
    /// How many loads the log has before it.
    loads_before: usize,
}

impl Log {
    pub fn parse(text: &str) -> Self {
        let mut log = Self::default();
        for line in text.lines() {
            if let Some(load) = Load::parse(line) {
                log.loads.push(load);
                continue;
            }
            let words: Vec<&str> = line.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
            for pair in words.windows(2) {
                let register = PC_NAMES.into_iter().chain(RETURN_NAMES).find(|name| name.eq_ignore_ascii_case(pair[0]));
                let digits = pair[1].strip_prefix("0x").unwrap_or(pair[1]);
                let value = u64::from_str_radix(digits, 16).ok().filter(|_| digits.len() >= REGISTER_DIGITS);
                let (Some(_), Some(value)) = (register, value) else { continue };
                let address = Address { register, value, loads_before: log.loads.len() };
                // A kernel may print the same registers twice.
                if !log.addresses.iter().rev().take(2).any(|earlier| *earlier == address) {
                    log.addresses.push(address);
                }
            }
        }
        log
    }

    /// Puts these in place of the log's own addresses.
    pub fn ask_for(&mut self, values: &[u64]) {
        let loads_before = self.loads.len();
        self.addresses = values.iter().map(|&value| Address { register: None, value, loads_before }).collect();
    }

    /// The program that had this address. Memory is used again, so it is the last that was loaded there.
    pub fn load_of(&self, address: &Address) -> Option<&Load> {
        let holds = |load: &&Load| [&load.text, &load.data, &load.bss].iter().any(|part| part.contains(&address.value));
        let (before, after) = self.loads.split_at(address.loads_before);
        // Pieces of a log may be pasted in any order.
        before.iter().rfind(holds).or_else(|| after.iter().find(holds))
    }
}

impl Address {
    pub fn is_return(&self) -> bool {
        self.register.is_some_and(|name| RETURN_NAMES.contains(&name))
    }
}

impl Load {
    fn parse(line: &str) -> Option<Self> {
        let range = |key: &str| {
            let (start, rest) = line.rsplit_once(key)?.1.split_once('-')?;
            let end = rest.split(|c: char| !c.is_ascii_hexdigit()).next()?;
            let (start, end) = (u64::from_str_radix(start, 16).ok()?, u64::from_str_radix(end, 16).ok()?);
            (start <= end).then_some(start..end)
        };
        Some(Self { text: range("TEXT=")?, data: range("DATA=")?, bss: range("BSS=")? })
    }

    pub fn sizes(&self) -> Sizes {
        let size = |part: &Range<u64>| part.end - part.start;
        Sizes { text: size(&self.text), data: size(&self.data), bss: size(&self.bss) }
    }
}

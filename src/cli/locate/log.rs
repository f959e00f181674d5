//! Reads a kernel log: where programs were loaded, and the registers of a crash.
//!
//! ```text
//! binfmt_flat: Load /bin/app: TEXT=21200040-21200080 DATA=212000a0-212000b0 BSS=212000b0-212000b0
//! CPU: 0 UID: 0 PID: 16 Comm: app Not tainted 6.12.122 #1
//! pc : [<2120005e>]    lr : [<21200049>]    psr: 01000000
//! ```
//!
//! Time stamps, quotation marks and other lines do not matter.

use std::ops::{Range, RangeInclusive};

use super::sizes::Sizes;

/// The names under which kernels print the PC, and the return address.
const PC_NAMES: [&str; 2] = ["pc", "epc"];
const RETURN_NAMES: [&str; 2] = ["lr", "ra"];
/// A register is printed with at least this many digits.
const REGISTER_DIGITS: usize = 8;
/// In an exception, a Cortex-M has one of these in place of a return address.
const EXCEPTION_RETURNS: RangeInclusive<u64> = 0xffff_ff00..=0xffff_ffff;
/// Linux cuts the name of a process to this many bytes.
const NAME_SIZE: usize = 15;

#[derive(Default)]
pub struct Log {
    pub loads: Vec<Load>,
    pub addresses: Vec<Address>,
}

/// What Linux logs for an image with the KTRACE flag.
pub struct Load {
    /// What was given to `exec`, if the line still has it.
    pub path: Option<String>,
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
    /// The name of the process that crashed, if the log gives it.
    pub process: Option<String>,
    /// How many loads the log has before it.
    loads_before: usize,
}

impl Log {
    pub fn parse(text: &str) -> Self {
        let mut log = Self::default();
        let mut process = None;
        for line in text.lines() {
            if let Some(load) = Load::parse(line) {
                log.loads.push(load);
                process = None;
                continue;
            }
            if let Some(name) = name_before_registers(line) {
                process = Some(name.to_owned());
                continue;
            }
            if let Some(name) = name_after_registers(line) {
                if let Some(last) = log.addresses.last_mut().filter(|last| last.loads_before == log.loads.len()) {
                    last.process.get_or_insert_with(|| name.to_owned());
                }
                continue;
            }
            let words: Vec<&str> = line.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
            for pair in words.windows(2) {
                let register = PC_NAMES.into_iter().chain(RETURN_NAMES).find(|name| name.eq_ignore_ascii_case(pair[0]));
                let digits = pair[1].strip_prefix("0x").unwrap_or(pair[1]);
                let value = u64::from_str_radix(digits, 16).ok().filter(|_| digits.len() >= REGISTER_DIGITS);
                let (Some(_), Some(value)) = (register, value) else { continue };
                let address = Address { register, value, process: process.clone(), loads_before: log.loads.len() };
                if address.is_return() && EXCEPTION_RETURNS.contains(&value) {
                    continue;
                }
                // A kernel may print the same registers twice.
                if !log.addresses.iter().rev().take(2).any(|earlier| *earlier == address) {
                    log.addresses.push(address);
                }
            }
        }
        log
    }

    /// Puts these in place of the log's own addresses. One that a crash has too is taken to be of that process.
    pub fn ask_for(&mut self, values: &[u64]) {
        let loads_before = self.loads.len();
        let address = |&value: &u64| {
            let crash = self.addresses.iter().rfind(|address| address.value == value);
            Address { register: None, value, process: crash.and_then(|crash| crash.process.clone()), loads_before }
        };
        self.addresses = values.iter().map(address).collect();
    }

    /// The program that had this address. Memory is used again, so it is the last that was loaded there
    /// under the name of its process, or failing that, under any name.
    pub fn load_of(&self, address: &Address) -> Option<&Load> {
        let holds = |load: &&Load| [&load.text, &load.data, &load.bss].iter().any(|part| part.contains(&address.value));
        let (before, after) = self.loads.split_at(address.loads_before);
        // Pieces of a log may be pasted in any order.
        let mut loads = before.iter().rev().chain(after).filter(holds);
        let named = loads.clone().find(|load| address.process.as_ref().is_none_or(|name| load.may_be(name)));
        named.or_else(|| loads.next())
    }
}

/// `Comm: NAME Not tainted`, where the name may have spaces.
fn name_before_registers(line: &str) -> Option<&str> {
    let rest = line.split_once("Comm: ")?.1;
    let end = [" Kdump: ", " Not tainted", " Tainted: "].into_iter().filter_map(|next| rest.find(next)).min();
    end.map_or_else(|| rest.split_whitespace().next(), |end| rest.get(..end))
}

/// `Process NAME (pid: 16`
fn name_after_registers(line: &str) -> Option<&str> {
    Some(line.split_once("Process ")?.1.split_once(" (pid: ")?.0)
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
        let (text, data, bss) = (range("TEXT=")?, range("DATA=")?, range("BSS=")?);
        let path = line.split_once("Load ").and_then(|(_, rest)| rest.rsplit_once(": TEXT="));
        Some(Self { path: path.map(|(path, _)| path.to_owned()), text, data, bss })
    }

    /// Whether `exec` could have given this name to the process.
    pub fn may_be(&self, process: &str) -> bool {
        let Some(name) = self.path.as_deref().and_then(|path| path.rsplit('/').next()) else { return true };
        // The cut may fall within a character.
        name == process
            || process.len() >= NAME_SIZE && name.starts_with(process.trim_end_matches(char::REPLACEMENT_CHARACTER))
    }

    pub fn sizes(&self) -> Sizes {
        let size = |part: &Range<u64>| part.end - part.start;
        Sizes { text: size(&self.text), data: size(&self.data), bss: size(&self.bss) }
    }
}

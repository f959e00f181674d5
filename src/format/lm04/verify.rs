//! Would a loader accept this module, and get it right?

use rustc_hash::{FxHashMap, FxHashSet};

use super::header::{self, BLOCK_NAMES, CODE, DATA, Header};
use super::module::{ABSOLUTE, Module, NOT_IMPLEMENTED, Used};
use super::parse::{Parsed, parse};
use crate::format::report::{Finding, Findings};

pub fn verify(file: &[u8]) -> Vec<Finding> {
    let is_altered = Header::parse(file).is_ok() && !file.starts_with(&header::digest(file));
    let md5 = is_altered.then(|| Finding::error("md5", "the MD5 is not that of the rest of the file"));
    let rest = parse(file).map_or_else(|fatal| vec![fatal], check);
    md5.into_iter().chain(rest).collect()
}

fn check(Parsed { module, mut findings }: Parsed<'_>) -> Vec<Finding> {
    if u32::try_from(module.blocks[DATA].len() as u64 + u64::from(module.bss_size)).is_err() {
        findings.push(Finding::error("data-size", "data and uninitialised data take 4 GiB or more"));
    }
    check_calls(&module, &mut findings);
    check_words(&module, &mut findings);
    check_functions(&module, &mut findings);
    findings.finish()
}

fn check_calls(module: &Module<'_>, findings: &mut Findings) {
    if !module.calls.is_sorted_by_key(|call| call.offset) {
        findings.push(Finding::error("import-order", "the used-function relocations are not sorted by offset"));
    }
    for call in &module.calls {
        let subject = || format!("the used-function relocation at {:#x}", call.offset);
        if call.used as usize >= module.used.len() {
            let message = format!("{} names entry {} of {}", subject(), call.used, module.used.len());
            findings.push(Finding::error("import-index", message));
        }
        match module.word(CODE, call.offset) {
            None => findings.push(Finding::error("import-place", format!("{} is not in the code", subject()))),
            Some(word) if word as i32 != call.addend() => {
                let message = format!("{} holds {word:#x}, which a loader may add or ignore", subject());
                findings.push(Finding::warning("import-addend", message));
            }
            Some(_) => {}
        }
        if call.properties & !ABSOLUTE != 0 {
            findings.push(Finding::warning("properties", format!("{} has properties with no meaning", subject())));
        }
    }
}

fn check_words(module: &Module<'_>, findings: &mut Findings) {
    let mut places: Vec<(usize, u32)> = module.words().map(|(home, _, offset)| (home, offset)).collect();
    for &(home, offset) in places.iter().filter(|&&(home, offset)| module.word(home, offset).is_none()) {
        let message = format!("the relocated word at {offset:#x} is not in the {}", BLOCK_NAMES[home]);
        findings.push(Finding::error("relocation-place", message));
    }
    places.extend(module.calls.iter().map(|call| (CODE, call.offset)));
    places.sort_unstable();
    for pair in places.windows(2).filter(|pair| pair[0].0 == pair[1].0 && pair[1].1 - pair[0].1 < 4) {
        let message = format!("the word at {:#x} in the {} is relocated twice", pair[1].1, BLOCK_NAMES[pair[1].0]);
        findings.push(Finding::error("relocation-overlap", message));
    }
}

fn check_functions(module: &Module<'_>, findings: &mut Findings) {
    let is_outside = |offset: &u32| *offset as usize >= module.blocks[CODE].len();
    for (rule, offset) in [("start", module.start), ("shutdown", module.shutdown)] {
        if let Some(offset) = offset.filter(is_outside) {
            findings.push(Finding::error(rule, format!("the {rule} function, at {offset:#x}, is not in the code")));
        }
    }
    let mut seen = FxHashSet::default();
    for (interface, implementation) in module.implementations() {
        let name = format!("`{interface}` by `{}`", implementation.name);
        if !seen.insert((interface, implementation.name)) {
            findings.push(Finding::error("implementation-twice", format!("{name} is listed twice")));
        }
        for (number, function) in implementation.functions.iter().enumerate() {
            if let Some(offset) = function.start().filter(is_outside) {
                let message = format!("function {number} of {name}, at {offset:#x}, is not in the code");
                findings.push(Finding::error("function-start", message));
            }
            if function.properties & !NOT_IMPLEMENTED != 0 {
                let message = format!("function {number} of {name} has properties with no meaning");
                findings.push(Finding::warning("properties", message));
            }
        }
    }
    if module.interfaces.is_empty() {
        findings.push(Finding::warning("no-interface", "the module implements no interface, as a library should"));
    }
}

/// The used functions that none of the modules supplies.
pub fn together(files: &[&[u8]]) -> Vec<(usize, Finding)> {
    let modules: Vec<(usize, Module<'_>)> =
        files.iter().enumerate().filter_map(|(index, file)| Some((index, parse(file).ok()?.module))).collect();
    let mut supplied: FxHashMap<_, FxHashSet<u32>> = FxHashMap::default();
    for (interface, implementation) in modules.iter().flat_map(|(_, module)| module.implementations()) {
        let numbers = (0..).zip(&implementation.functions).filter_map(|(number, each)| each.start().map(|_| number));
        supplied.entry((interface, implementation.name)).or_default().extend(numbers);
    }
    let unresolved = |&Used { interface, implementation, number, .. }: &Used<'_>| {
        let why = match supplied.get(&(interface, implementation)) {
            Some(numbers) if numbers.contains(&number) => return None,
            Some(_) => "that implementation lacks it",
            None => "none of the modules has that implementation",
        };
        let message = format!("it uses function {number} of `{interface}` by `{implementation}`, and {why}");
        Some(Finding::error("import-unresolved", message))
    };
    let used = modules.iter().flat_map(|(index, module)| module.used.iter().map(move |used| (*index, used)));
    used.filter_map(|(index, used)| Some((index, unresolved(used)?))).collect()
}

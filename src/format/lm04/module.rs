//! What a file says, without where it says it; and the file that says so.

use std::fmt;

use rustc_hash::FxHashMap;

use super::header::{self, CODE, DATA, Header, READ_ONLY, Span, push};
use crate::error::{Error, Result};

/// The most bytes in the name of an interface or implementation, without the terminator.
pub const MAX_NAME: usize = 31;
/// A call's property: the loader stores the function's address, not its distance.
pub const ABSOLUTE: u8 = 1;
/// A function's property.
pub const NOT_IMPLEMENTED: u16 = 1;
/// The size of an interface's head, of an implementation's entry, and of a function's.
pub const ENTRY_SIZE: usize = 6;

#[derive(Debug, Default)]
pub struct Module<'a> {
    /// Indexed by [`header::READ_ONLY`], [`header::DATA`] and [`header::CODE`].
    pub blocks: [Vec<u8>; 3],
    pub bss_size: u32,
    /// By the block that holds a word and then the block that it points to, the word's offset.
    pub relocations: [[Vec<u32>; 3]; 3],
    pub used: Vec<Used<'a>>,
    pub calls: Vec<Call>,
    pub interfaces: Vec<Interface<'a>>,
    pub version: u16,
    pub properties: u16,
    pub comment: Text<'a>,
    pub start: Option<u32>,
    pub shutdown: Option<u32>,
}

/// A string, in no stated encoding.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Text<'a>(pub &'a [u8]);

/// A function of another module.
#[derive(Debug, Clone, Copy)]
pub struct Used<'a> {
    pub interface: Text<'a>,
    pub implementation: Text<'a>,
    pub number: u32,
    pub properties: u8,
}

/// A word in the code that refers to a used function.
#[derive(Debug, Clone, Copy)]
pub struct Call {
    pub offset: u32,
    pub properties: u8,
    pub used: u32,
}

#[derive(Debug, Clone)]
pub struct Interface<'a> {
    pub name: Text<'a>,
    /// Each has the same number of functions.
    pub implementations: Vec<Implementation<'a>>,
}

#[derive(Debug, Clone)]
pub struct Implementation<'a> {
    pub name: Text<'a>,
    pub functions: Vec<Function>,
}

#[derive(Debug, Clone, Copy)]
pub struct Function {
    pub offset: u32,
    pub properties: u16,
}

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&String::from_utf8_lossy(self.0))
    }
}

impl Call {
    pub fn is_absolute(self) -> bool {
        self.properties & ABSOLUTE != 0
    }

    /// What the code holds before loading, so that a loader may add to it or replace it.
    pub fn addend(self) -> i32 {
        if self.is_absolute() { 0 } else { -4 }
    }
}

impl Function {
    pub fn new(offset: Option<u32>) -> Self {
        Self { offset: offset.unwrap_or(0), properties: if offset.is_some() { 0 } else { NOT_IMPLEMENTED } }
    }

    /// Its offset in the code, if it is implemented.
    pub fn start(self) -> Option<u32> {
        (self.properties & NOT_IMPLEMENTED == 0).then_some(self.offset)
    }
}

impl<'a> Module<'a> {
    /// Each relocation: the block that holds the word, the block that it points to, and its offset.
    pub fn words(&self) -> impl Iterator<Item = (usize, usize, u32)> {
        let pairs = header::IN_ORDER.into_iter().flat_map(|home| (0..3).map(move |target| (home, target)));
        pairs.flat_map(|(home, target)| self.relocations[home][target].iter().map(move |&at| (home, target, at)))
    }

    pub fn word(&self, block: usize, offset: u32) -> Option<u32> {
        self.blocks[block].get(offset as usize..)?.get(..4).map(header::number)
    }

    /// `offset` must be that of a word.
    pub fn set_word(&mut self, block: usize, offset: u32, value: u32) {
        self.blocks[block][offset as usize..][..4].copy_from_slice(&value.to_le_bytes());
    }

    /// Each implementation, with its interface's name.
    pub fn implementations(&self) -> impl Iterator<Item = (Text<'a>, &Implementation<'a>)> {
        self.interfaces.iter().flat_map(|interface| interface.implementations.iter().map(|each| (interface.name, each)))
    }

    /// The sections follow the header in its order. The tables of functions come just before the interfaces.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut strings = Strings { bytes: vec![0], indexes: FxHashMap::from_iter([(Text::default(), 0)]) };
        let mut file = vec![0; header::SIZE];
        let mut header = Header {
            magic: *header::MAGIC,
            code: append(&mut file, &self.blocks[CODE]),
            read_only: append(&mut file, &self.blocks[READ_ONLY]),
            data: append(&mut file, &self.blocks[DATA]),
            bss_size: self.bss_size,
            version: self.version,
            properties: self.properties,
            start: self.start.unwrap_or(header::NO_FUNCTION),
            shutdown: self.shutdown.unwrap_or(header::NO_FUNCTION),
            ..Header::default()
        };

        let (mut used, mut calls) = (Vec::new(), Vec::new());
        for &Used { interface, implementation, number, properties } in &self.used {
            let (interface, implementation) = (strings.index(interface), strings.index(implementation));
            push(&mut used, [(interface, 2), (implementation, 2), (number, 3), (properties.into(), 1)]);
        }
        for call in &self.calls {
            push(&mut calls, [(call.offset, 4), (call.properties.into(), 1), (call.used, 3)]);
        }
        header.used = append(&mut file, &used);
        header.calls = append(&mut file, &calls);
        let interfaces = self.interface_section(&mut file, &mut strings);
        header.interfaces = append(&mut file, &interfaces);

        for (span, lists) in header.relocations.iter_mut().zip(&self.relocations) {
            if lists.iter().any(|list| !list.is_empty()) {
                let words = lists.iter().map(|list| 4 * list.len() as u32).chain(lists.concat());
                *span = append(&mut file, &words.flat_map(u32::to_le_bytes).collect::<Vec<_>>());
            }
        }
        let comment = strings.index(self.comment);
        let size = strings.bytes.len();
        let (Ok(strings_size), Ok(comment)) = (u16::try_from(size), u16::try_from(comment)) else {
            return Err(Error::refused(format!("the names and the comment take {size} bytes, and LM04 allows 65535"))
                .help("shorten them in the manifest"));
        };
        let strings_start = append(&mut file, &strings.bytes).start;
        if u32::try_from(file.len()).is_err() {
            return Err(Error::refused("the module takes 4 GiB or more").help("split it"));
        }
        Header { strings_start, strings_size, comment, ..header }.store(&mut file);
        header::seal(&mut file);
        Ok(file)
    }

    /// Appends the tables of functions to `file`, and returns the section that leads to them.
    fn interface_section(&self, file: &mut Vec<u8>, strings: &mut Strings<'a>) -> Vec<u8> {
        let mut section = Vec::new();
        for Interface { name, implementations } in &self.interfaces {
            let count = implementations.first().map_or(0, |first| first.functions.len() as u32);
            push(&mut section, [(strings.index(*name), 2), (count, 2), (implementations.len() as u32, 2)]);
            for Implementation { name, functions } in implementations {
                push(&mut section, [(file.len() as u32, 4), (strings.index(*name), 2)]);
                for each in functions.iter() {
                    push(file, [(each.offset, 4), (each.properties.into(), 2)]);
                }
            }
        }
        section
    }
}

/// Adds a section. An empty one is nowhere.
fn append(file: &mut Vec<u8>, bytes: &[u8]) -> Span {
    if bytes.is_empty() {
        return Span::default();
    }
    let start = file.len().next_multiple_of(4);
    file.resize(start, 0);
    file.extend_from_slice(bytes);
    Span { start: start as u32, size: bytes.len() as u32 }
}

/// The strings section, which holds each string once.
struct Strings<'a> {
    bytes: Vec<u8>,
    indexes: FxHashMap<Text<'a>, u32>,
}

impl<'a> Strings<'a> {
    fn index(&mut self, text: Text<'a>) -> u32 {
        *self.indexes.entry(text).or_insert_with(|| {
            let index = self.bytes.len() as u32;
            self.bytes.extend(text.0.iter().chain(&[0]));
            index
        })
    }
}

//! The header of each format, with its fields under the names that `flatlink inspect --json` gives them.

use crate::error::{Error, Result};
use crate::format::Format;
use crate::format::report::Value;
use crate::image::Target;

type Facts = [(&'static str, Value)];

/// Declares each format's header, and reads it from what `inspect` finds.
macro_rules! headers {
    ($($(#[$doc:meta])* $format:ident $header:ident { $($(#[$field_doc:meta])* $field:ident: $type:ty,)* })*) => {
        /// The header of a file of any format.
        #[derive(Debug, Clone, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Header {
            $($(#[$doc])* $format($header),)*
        }

        $($(#[$doc])*
        #[derive(Debug, Clone, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct $header {
            $($(#[$field_doc])* pub $field: $type,)*
        })*

        impl Header {
            pub(crate) fn read(format: Format, facts: &Facts) -> Result<Self> {
                Ok(match format {
                    $(Format::$format => Self::$format($header { $($field: fact(facts, stringify!($field))?,)* }),)*
                })
            }
        }
    };
}

headers! {
    /// A bFLT's. Positions are offsets in the file as it would be without compression.
    Bflt BfltHeader {
        /// The file does not say, so it is a guess unless one was given.
        target: Target,
        /// 4, or 2 in old files.
        revision: u64,
        /// Of `RAM`, `GOTPIC`, `GZIP`, `GZDATA`, `KTRACE` and `L1STK`, those that are set.
        flags: Vec<String>,
        /// Where the program starts.
        entry: u64,
        /// Where text ends.
        data_start: u64,
        /// Where bss starts.
        data_end: u64,
        /// Where it ends.
        bss_end: u64,
        /// In bytes.
        stack_size: u64,
        /// Where the relocation table starts.
        reloc_start: u64,
        /// The number of its entries.
        reloc_count: u64,
        /// In seconds since 1970.
        build_date: u64,
        /// None for a program.
        library_id: Option<u64>,
        /// The bytes that Linux allocates to start it.
        ram_at_exec: u64,
        /// Whether processes share its text.
        executes_in_place: bool,
    }
    /// An LM04 module's.
    Lm04 Lm04Header {
        /// As the module's author wrote it.
        version: String,
        /// Bits whose meaning the module chooses.
        properties: u64,
        /// May be empty.
        comment: String,
        /// In bytes.
        code_size: u64,
        /// In bytes.
        read_only_size: u64,
        /// In bytes.
        data_size: u64,
        /// In bytes.
        bss_size: u64,
        /// The offset in the code of the start function.
        start: Option<u64>,
        /// That of the shutdown function.
        shutdown: Option<u64>,
    }
    /// A BCOS executable's.
    Bcos BcosHeader {
        /// None for a platform that flatlink does not know.
        target: Option<Target>,
        /// The program's name.
        name: Option<String>,
        /// With the rating of its reliability.
        version: String,
        /// From 0 to 255.
        reliability: u64,
        /// Whether the debug flag is set.
        debug: bool,
        /// Of the CPU.
        required_features: Vec<String>,
        /// The address at which it starts.
        entry: u64,
        /// Where executable memory ends.
        executable_end: u64,
        /// Where read-only memory ends.
        read_only_end: u64,
        /// Where zeroed memory ends.
        uninitialized_end: u64,
    }
    /// A FAE program's.
    Fae FaeHeader {
        /// Of the format.
        version: u64,
        /// The bytes that the data records take in the file.
        data_size: u64,
        /// In bytes.
        text_size: u64,
        /// The offset in the file of the first instruction.
        text_address: u64,
        /// The address at which data ends.
        data_end: u64,
    }
    /// An a.out file's.
    Aout AoutHeader {
        /// The CPU.
        target: Target,
        /// `OMAGIC`, `NMAGIC`, `ZMAGIC` or `QMAGIC`.
        magic: String,
        /// The address at which it starts.
        entry: u64,
        /// Where text is loaded.
        text_address: u64,
        /// Where data is.
        data_address: u64,
        /// Where bss is.
        bss_address: u64,
        /// In text and data together.
        relocation_count: u64,
        /// The number of symbols.
        symbol_count: u64,
    }
    /// A PE file's.
    Pe PeHeader {
        /// The CPU.
        target: Target,
        /// As in a manifest, or else its number.
        subsystem: String,
        /// The address that it was linked for.
        image_base: u64,
        /// Counted from there.
        entry: u64,
        /// The bytes that it takes in memory.
        image_size: u64,
        /// In memory.
        section_alignment: u64,
        /// In the file.
        file_alignment: u64,
        /// It says that it suits no-execute protection.
        nx_compat: bool,
        /// Whether it has a signature, sound or not.
        has_signature: bool,
        /// In seconds since 1970.
        build_date: u64,
    }
    /// A Mach-O file's.
    Macho MachoHeader {
        /// The CPU.
        target: Target,
        /// Its variant.
        cpu_subtype: u64,
        /// As in a manifest, or else its number.
        kind: String,
        /// None if no command gives a thread for this CPU.
        entry: Option<u64>,
        /// The number of symbols.
        symbol_count: u64,
    }
}

fn fact<T: FromFact>(facts: &Facts, key: &str) -> Result<T> {
    let value = facts.iter().find(|(name, _)| *name == key).map(|(_, value)| value);
    T::from_fact(value).ok_or_else(|| Error::internal(format!("a report has no sound `{key}`")))
}

trait FromFact: Sized {
    fn from_fact(value: Option<&Value>) -> Option<Self>;
}

impl FromFact for u64 {
    fn from_fact(value: Option<&Value>) -> Option<Self> {
        if let &(Value::Number(number) | Value::Hex(number) | Value::Size(number)) = value? {
            Some(number)
        } else {
            None
        }
    }
}

impl FromFact for bool {
    fn from_fact(value: Option<&Value>) -> Option<Self> {
        if let &Value::Bool(truth) = value? { Some(truth) } else { None }
    }
}

impl FromFact for String {
    fn from_fact(value: Option<&Value>) -> Option<Self> {
        if let Value::Text(text) = value? { Some(text.clone()) } else { None }
    }
}

impl FromFact for Vec<String> {
    fn from_fact(value: Option<&Value>) -> Option<Self> {
        if let Value::List(items) = value? { Some(items.clone()) } else { None }
    }
}

impl FromFact for Target {
    fn from_fact(value: Option<&Value>) -> Option<Self> {
        String::from_fact(value)?.parse().ok()
    }
}

impl<T: FromFact> FromFact for Option<T> {
    fn from_fact(value: Option<&Value>) -> Option<Self> {
        if value.is_some() { T::from_fact(value).map(Some) } else { Some(None) }
    }
}

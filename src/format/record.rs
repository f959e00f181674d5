//! How a format declares what lies on disk. PE and Mach-O have no need of it: the `object` crate declares theirs.

use super::report::Finding;
use crate::image::Endian;

/// A number, an array, or a struct from [`record!`].
pub trait Record: Sized {
    /// In bytes, on disk.
    const SIZE: usize;

    /// Reads it from the start of `bytes`, and moves past it.
    fn take(bytes: &mut &[u8], endian: Endian) -> Option<Self>;

    /// Appends it.
    fn put(&self, bytes: &mut Vec<u8>, endian: Endian);

    /// Reads the header that starts `file`.
    fn read_header(mut file: &[u8], endian: Endian) -> Result<Self, Finding> {
        let size = file.len();
        Self::take(&mut file, endian).ok_or_else(|| {
            Finding::error("header-size", format!("the file has {size} bytes, and a header takes {}", Self::SIZE))
        })
    }

    fn encode(&self, endian: Endian) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(Self::SIZE);
        self.put(&mut bytes, endian);
        bytes
    }
}

/// Declares a struct whose fields lie on disk in this order, with nothing between them.
macro_rules! record {
    ($(#[$doc:meta])* $visibility:vis struct $record:ident { $($(#[$field_doc:meta])* $name:ident: $type:ty,)* }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
        $visibility struct $record {
            $($(#[$field_doc])* pub $name: $type,)*
        }

        impl $crate::format::record::Record for $record {
            const SIZE: usize = 0 $(+ <$type as $crate::format::record::Record>::SIZE)*;

            fn take(bytes: &mut &[u8], endian: $crate::image::Endian) -> Option<Self> {
                Some(Self { $($name: <$type as $crate::format::record::Record>::take(bytes, endian)?,)* })
            }

            fn put(&self, bytes: &mut Vec<u8>, endian: $crate::image::Endian) {
                $($crate::format::record::Record::put(&self.$name, bytes, endian);)*
            }
        }
    };
}

pub(crate) use record;

macro_rules! numbers {
    ($($number:ty)*) => {$(
        impl Record for $number {
            const SIZE: usize = size_of::<Self>();

            fn take(bytes: &mut &[u8], endian: Endian) -> Option<Self> {
                let stored = bytes.split_off(..Self::SIZE)?.try_into().ok()?;
                Some(match endian {
                    Endian::Little => Self::from_le_bytes(stored),
                    Endian::Big => Self::from_be_bytes(stored),
                })
            }

            fn put(&self, bytes: &mut Vec<u8>, endian: Endian) {
                bytes.extend(match endian {
                    Endian::Little => self.to_le_bytes(),
                    Endian::Big => self.to_be_bytes(),
                });
            }
        }
    )*};
}

numbers!(u8 u16 u32 u64 u128);

impl<T: Record + Copy + Default, const N: usize> Record for [T; N] {
    const SIZE: usize = N * T::SIZE;

    fn take(bytes: &mut &[u8], endian: Endian) -> Option<Self> {
        let mut items = [T::default(); N];
        for item in &mut items {
            *item = T::take(bytes, endian)?;
        }
        Some(items)
    }

    fn put(&self, bytes: &mut Vec<u8>, endian: Endian) {
        for item in self {
            item.put(bytes, endian);
        }
    }
}

#[test]
fn fields_lie_in_order_in_either_byte_order() {
    record! {
        struct Example {
            tag: u8,
            pair: [u16; 2],
            word: u32,
        }
    }
    let example = Example { tag: 1, pair: [0x0203, 0x0405], word: 0x0607_0809 };
    for (endian, bytes) in [(Endian::Big, [1, 2, 3, 4, 5, 6, 7, 8, 9]), (Endian::Little, [1, 3, 2, 5, 4, 9, 8, 7, 6])] {
        assert_eq!(example.encode(endian), bytes);
        assert_eq!(Example::read_header(&bytes, endian).ok(), Some(example));
        let short = Example::read_header(&bytes[..8], endian).unwrap_err();
        assert_eq!(short.message, "the file has 8 bytes, and a header takes 9");
    }
}

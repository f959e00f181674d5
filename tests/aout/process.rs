//! Runs the memory that a test loader has filled, by handing it to qemu-user as the segments of a bare ELF file.

use std::os::unix::fs::PermissionsExt;

use crate::support::Scratch;

const PAGE: usize = 4096;

pub const READ_EXECUTE: u64 = 5;
pub const READ_WRITE: u64 = 6;
pub const EVERYTHING: u64 = 7;

/// It starts on a page.
pub struct Mapping {
    pub address: u64,
    pub bytes: Vec<u8>,
    pub permissions: u64,
}

pub struct Process {
    /// As qemu-user names it.
    pub cpu: &'static str,
    pub entry: u64,
    pub mappings: Vec<Mapping>,
}

impl Process {
    /// Asserts that it is `fixtures/src/probe.c` and passes its own checks.
    #[track_caller]
    pub fn runs_probe(&self, scratch: &Scratch) {
        scratch.write("process", self.elf());
        std::fs::set_permissions(scratch.path("process"), PermissionsExt::from_mode(0o755)).unwrap();
        // The host keeps its lowest pages unmapped, so the guest's address 0 is put elsewhere.
        let run = scratch.run(&format!("qemu-{} -B 0x200000000 process", self.cpu));
        assert_eq!((run.status, run.stdout.as_str()), (42, "probe ok\n"), "{run:?}");
    }

    pub fn into_memory(self) -> Vec<(u64, Vec<u8>)> {
        self.mappings.into_iter().map(|mapping| (mapping.address, mapping.bytes)).collect()
    }

    fn elf(&self) -> Vec<u8> {
        let (machine, word, flags) = match self.cpu {
            "i386" => (3, 4, 0),
            "m68k" => (4, 4, 0),
            "arm" => (40, 4, 0x0500_0000),
            "aarch64" => (183, 8, 0),
            _ => (62, 8, 0),
        };
        let is_big = self.cpu == "m68k";
        let mut headers = [&b"\x7fELF"[..], &[word as u8 / 4, 1 + u8::from(is_big), 1], &[0; 9]].concat();
        let mut put = |size: u64, values: &[u64]| {
            for value in values {
                let mut bytes = value.to_le_bytes()[..size as usize].to_vec();
                if is_big {
                    bytes.reverse();
                }
                headers.extend(bytes);
            }
        };
        let header_size = 40 + 3 * word;
        put(2, &[2, machine]);
        put(4, &[1]);
        put(word, &[self.entry, header_size, 0]);
        put(4, &[flags]);
        put(2, &[header_size, 8 + 6 * word, self.mappings.len() as u64, 0, 0, 0]);
        let mut file = vec![0; PAGE];
        for Mapping { address, bytes, permissions } in &self.mappings {
            let (offset, size) = (file.len() as u64, bytes.len() as u64);
            let place = [offset, *address, *address, size, size];
            let before = if word == 8 { permissions << 32 | 1 } else { 1 };
            let after = if word == 8 { &[PAGE as u64][..] } else { &[*permissions, PAGE as u64] };
            put(word, &[&[before][..], &place, after].concat());
            file.extend(bytes);
            file.resize(file.len().next_multiple_of(PAGE), 0);
        }
        file[..headers.len()].copy_from_slice(&headers);
        file
    }
}

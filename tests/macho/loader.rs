//! A test loader on goblin. It maps the segments and takes the entry point from the thread, as a kernel does.

use goblin::mach::MachO;
use goblin::mach::cputype::{CPU_TYPE_ARM, CPU_TYPE_ARM64, CPU_TYPE_X86, CPU_TYPE_X86_64};

use crate::process::{Mapping, Process};

pub fn load(file: &[u8]) -> Process {
    let macho = MachO::parse(file, 0).unwrap();
    assert!(macho.old_style_entry);
    let cpu = match macho.header.cputype {
        CPU_TYPE_X86_64 => "x86_64",
        CPU_TYPE_X86 => "i386",
        CPU_TYPE_ARM => "arm",
        CPU_TYPE_ARM64 => "aarch64",
        other => panic!("CPU {other}"),
    };
    let accessible = macho.segments.iter().filter(|segment| segment.initprot != 0);
    let mappings = accessible.map(|segment| {
        let mut bytes = segment.data.to_vec();
        bytes.resize(segment.vmsize as usize, 0);
        // ELF has the three bits in the other order.
        Mapping { address: segment.vmaddr, bytes, permissions: (segment.initprot.reverse_bits() >> 29).into() }
    });
    Process { cpu, entry: macho.entry, mappings: mappings.collect() }
}

//! Executables for testing loaders. Each valid one checks that its code, constants, data and zeroed data are at their
//! addresses, and that it can write to the last two. It returns the sample's exit status in EAX, or 1.

use std::ops::Range;

use super::cpus::PLATFORMS;
use super::header::{self, ALL, Header, PAGE_SIZE};
use super::inspect::facts;
use super::settings::{End, Feature, Layout, Settings, Text};
use super::strings::{DESCRIPTION, LIMIT, NAME, WEB_SITE};
use super::version::Version;
use super::write;
use crate::error::Result;
use crate::format::Pipeline;
use crate::format::sample::{Random, Region, Sample};
use crate::image::field::WORD32;
use crate::image::{Anchor, Fixup, Image, Place, Section, SectionId, SectionKind, Target};

/// These mean the same on both platforms. A word follows each of the first three.
const MOV_EAX: &[u8] = &[0xb8];
const CMP_AT_EAX: &[u8] = &[0x81, 0x38];
const STORE_AT_EAX: &[u8] = &[0xc7, 0x00];
const RET: &[u8] = &[0xc3];
const RETURN_1_IF_UNEQUAL: &[u8] = &[0x74, 6, 0xb8, 1, 0, 0, 0, 0xc3];

const CRC: Range<usize> = 0x10..0x14;

const SECTIONS: [(&str, SectionKind); 4] = [
    (".text", SectionKind::Code),
    (".rodata", SectionKind::ReadOnly),
    (".data", SectionKind::Data),
    (".bss", SectionKind::Zero),
];

struct Plan {
    settings: Settings,
    /// Of each of [`SECTIONS`]: none, or at least a word. Code grows to hold the check.
    sizes: [usize; 4],
}

type Choose = fn(&mut Plan);

/// Each is made for both platforms.
const VALID: &[(&str, Choose)] = &[
    ("plain", |_| {}),
    ("compact", |plan| plan.settings.layout = Layout::Compact),
    ("code-only", |plan| plan.sizes[1..].fill(0)),
    ("smallest", |plan| (plan.settings.layout, plan.sizes) = (Layout::Compact, [4, 0, 0, 0])),
    ("bss-without-data", |plan| plan.sizes[2] = 0),
    ("large-bss", |plan| plan.sizes[3] = 16 << 20),
    ("whole-pages", |plan| plan.sizes.fill(PAGE_SIZE as usize)),
    ("a-byte-over-pages", |plan| plan.sizes.fill(PAGE_SIZE as usize + 1)),
    ("all-strings", |plan| all_strings(&mut plan.settings)),
    ("longest-name", |plan| plan.settings.name = Some(Text("n".repeat(LIMIT - header::SIZE - 1)))),
    ("long-description", |plan| plan.settings.copyright_description = Some(Text("A line.\n".repeat(9000)))),
    ("debug", |plan| plan.settings.debug = true),
    ("developer", |plan| (plan.settings.reliability, plan.settings.version) = (63, Version([0; 3]))),
    ("alpha", |plan| (plan.settings.reliability, plan.settings.version) = (64, Version([0x30, 0x02, 0x01]))),
    ("beta", |plan| (plan.settings.reliability, plan.settings.version) = (191, Version([0x30, 0x20, 0x01]))),
    ("extremely-mature", |plan| (plan.settings.reliability, plan.settings.version) = (255, Version([0x99; 3]))),
    ("features", |plan| {
        plan.settings.required_features = Feature::list(1);
        plan.settings.beneficial_features = Feature::list(u128::MAX);
    }),
    ("least-process-space", |plan| plan.settings.process_space = Some(0)),
    ("most-process-space", |plan| plan.settings.process_space = Some(u32::MAX)),
    ("all-executable", |plan| plan.settings.executable_end = Some(End(ALL))),
    ("nothing-read-only", |plan| plan.settings.read_only_end = Some(End(0))),
    ("all-uninitialized", |plan| plan.settings.uninitialized_end = Some(End(ALL))),
];

#[derive(Clone, Copy)]
enum Damage {
    /// The size and the CRC are mended afterwards.
    Sealed(fn(&mut Header, &mut [u8])),
    Unsealed(fn(&mut Vec<u8>)),
}

/// Each breaks a protected file that has all strings.
const INVALID: &[(&str, Damage)] = &[
    ("header-size", Damage::Unsealed(|file| file.truncate(header::SIZE - 1))),
    ("file-size", Damage::Unsealed(|file| file[0] ^= 1)),
    ("crc", Damage::Unsealed(|file| file[PAGE_SIZE as usize] ^= 1)),
    ("reserved", Damage::Sealed(|header, _| header.reserved_18 = 1)),
    ("reserved", Damage::Sealed(|header, _| header.reserved_22 = 1)),
    ("reserved", Damage::Sealed(|header, _| header.reserved_7c = 1)),
    ("reserved", Damage::Sealed(|header, _| header.reserved_88 = 1 << 63)),
    ("format-version", Damage::Sealed(|header, _| header.format_version = [0x00, 0x02])),
    ("version", Damage::Sealed(|header, _| header.version[1] = 0x1a)),
    ("flags", Damage::Sealed(|header, _| header.flags = 2)),
    ("platform", Damage::Sealed(|header, _| header.platform = *b"8616")),
    ("name", Damage::Sealed(|header, _| header.strings[NAME] = 0)),
    ("string-offset", Damage::Sealed(|header, _| header.strings[NAME] = 8)),
    ("string-end", Damage::Sealed(|header, _| header.strings_end -= 1)),
    (
        "string-limit",
        Damage::Sealed(|header, file| {
            (header.strings[DESCRIPTION], header.strings_end, file[LIMIT]) = (LIMIT as u16, LIMIT as u32 + 1, 0);
        }),
    ),
    ("string-encoding", Damage::Sealed(|header, file| file[usize::from(header.strings[NAME])] = 0xff)),
    ("string-line-break", Damage::Sealed(|header, file| file[usize::from(header.strings[NAME])] = b'\n')),
    ("web-site", Damage::Sealed(|header, _| header.strings[WEB_SITE] += "https://".len() as u16)),
    (
        "strings-end",
        Damage::Sealed(|header, file| {
            (header.strings_end, header.executable_end) = (file.len() as u32 + 1, ALL);
            header.entry = file.len() as u64 - 1;
        }),
    ),
    ("executable-end", Damage::Sealed(|header, _| header.executable_end = header.strings_end.into())),
    ("entry", Damage::Sealed(|header, _| header.entry = header.executable().end)),
    ("entry", Damage::Sealed(|header, _| header.entry = header.executable().start - 1)),
    ("entry", Damage::Sealed(|header, file| (header.entry, header.executable_end) = (file.len() as u64, ALL))),
];

pub fn sample(index: usize, random: &mut Random, pipeline: Pipeline) -> Result<Sample> {
    let (case, status) = (index / 2, 2 + random.below(100) as u8);
    let target = PLATFORMS[case % 2].1;
    let settings = Settings { name: Some(Text(format!("sample-{index}"))), reliability: 192, ..Settings::default() };
    let mut plan = Plan { settings, sizes: [(); 4].map(|()| 4 + random.below(3000) as usize) };
    if index % 2 == 1 {
        all_strings(&mut plan.settings);
        let (rule, damage) = INVALID[case % INVALID.len()];
        let sound = write::through(pipeline, program(target, plan.sizes, status, random), &plan.settings)?;
        let mut bytes = sound.clone();
        match damage {
            Damage::Unsealed(damage) => damage(&mut bytes),
            Damage::Sealed(damage) => {
                let mut header = Header::parse(&bytes)?;
                damage(&mut header, &mut bytes);
                header.store(&mut bytes, None);
            }
        }
        return Ok(Sample::damaged(rule, &sound, bytes, &[CRC]));
    }

    let (name, choose) = VALID[case / 2 % VALID.len()];
    if case / 2 >= VALID.len() {
        plan.settings.layout = [Layout::Protected, Layout::Compact][random.below(2) as usize];
        plan.settings.version = Version([(); 3].map(|()| (random.below(10) << 4 | random.below(10)) as u8));
        plan.settings.reliability = random.next() as u8;
    }
    choose(&mut plan);
    let bytes = write::through(pipeline, program(target, plan.sizes, status, random), &plan.settings)?;
    let header = Header::parse(&bytes)?;
    let end = if header.uninitialized_end == ALL { header.uninitialized().start } else { header.uninitialized().end };
    Ok(Sample {
        name: format!("{name}-{}", header.platform.escape_ascii()),
        target: Some(target),
        exit_status: Some(status),
        fields: facts(&bytes, &header),
        memory: vec![Region { name: "image", address: 0, bytes: bytes.clone(), zeroed: end - header.file_size }],
        bytes,
        case: name,
        ..Sample::default()
    })
}

fn all_strings(settings: &mut Settings) {
    settings.support_email = Some(Text("help@example.org".into()));
    settings.bug_report_email = Some(Text("bugs@example.org".into()));
    settings.web_site = Some(Text("https://example.org/sample".into()));
    settings.copyright_owner = Some(Text("Copyright © Example".into()));
    settings.copyright_description = Some(Text("Free for any use.\nNo warranty.".into()));
}

/// Random bytes, and after those of the code, a check of the last word of each section.
fn program(target: Target, sizes: [usize; 4], status: u8, random: &mut Random) -> Image<'static> {
    const CHECK_SIZE: usize = 128;
    let place = |section: usize, offset: usize| Place { section: SectionId::new(section), offset: offset as u32 };
    let entry = place(0, sizes[0].saturating_sub(CHECK_SIZE).max(4));
    let mut image = Image::new(target, Vec::new());
    // The sections start far apart, so that each is placed anew.
    let address = |index: usize| (index as u64 + 1) << 28;
    for (index, (name, kind)) in SECTIONS.into_iter().enumerate() {
        image.sections.push(match kind {
            SectionKind::Zero => Section::zeroed(name, address(index), 1, sizes[index] as u64),
            SectionKind::Code => Section::new(name, kind, address(index), 1, random.bytes(entry.offset as usize)),
            _ => Section::new(name, kind, address(index), 1, random.bytes(sizes[index])),
        });
    }
    let mut code = image.sections[0].bytes.to_vec();
    for (index, section) in image.sections.iter().enumerate().filter(|(_, section)| section.size > 0) {
        let last = place(index, section.size as usize - 4);
        let (address, anchor) = (image.address(last) as u32, Anchor::Section(last.section));
        image.fixups.push(Fixup::absolute(place(0, code.len() + MOV_EAX.len()), &WORD32, anchor, address.into()));
        let expected = image.bytes(last).get(..4).unwrap_or(&[0; 4]);
        code.extend([MOV_EAX, &address.to_le_bytes(), CMP_AT_EAX, expected, RETURN_1_IF_UNEQUAL].concat());
        if matches!(section.kind, SectionKind::Data | SectionKind::Zero) {
            code.extend([STORE_AT_EAX, expected].concat());
        }
    }
    code.extend([MOV_EAX, &[status, 0, 0, 0], RET].concat());
    code.resize(code.len().max(sizes[0]), 0);
    image.sections[0] = Section::new(SECTIONS[0].0, SectionKind::Code, address(0), 1, code);
    Image { entry: Some(entry), ..image }
}

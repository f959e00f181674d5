//! SBAT and signatures. The key is the public test key that comes with OVMF.

use std::fs;

use crate::firmware::{Machine, chain, outcomes, start};
use crate::support::Scratch;
use crate::{X86_64, convert};

const SBAT: &str = "sbat,1,SBAT Version,sbat,1,https://github.com/rhboot/shim/blob/main/SBAT.md\n\
                    test,1,Tests,test,1.0,https://example.org\n";
const KEY: &str = "/usr/share/ovmf/PkKek-1-snakeoil";
/// shim starts the file of this name in its own folder.
const SECURE_OVMF: Machine = (
    "qemu-system-x86_64 -M q35,smm=on -global ICH9-LPC.disable_s3=1 -global driver=cfi.pflash01,property=secure,value=on \
     -drive if=pflash,format=raw,readonly=on,file=/usr/share/OVMF/OVMF_CODE_4M.snakeoil.fd \
     -drive if=pflash,format=raw,snapshot=on,file=/usr/share/OVMF/OVMF_VARS_4M.snakeoil.fd",
    "grubx64.efi",
);

fn sign(scratch: &Scratch, input: &str, output: &str) {
    scratch.run(&format!("openssl rsa -in {KEY}.key -passin pass:snakeoil -out key.pem")).ok();
    scratch.run(&format!("sbsign --key key.pem --cert {KEY}.pem {input} --output {output}")).ok();
}

/// shim loads one image, which has firmware load a signed one and an unsigned one.
#[test]
#[ignore = "needs gcc, sbsigntool, shim, QEMU and OVMF"]
fn shim_and_firmware_start_signed_images() {
    let scratch = Scratch::new();
    scratch.write("a.c", "int answer = 7, *to_answer = &answer; long efi_main(void) { return *to_answer; }");
    scratch.run(&format!("{X86_64} -O2 -c a.c")).ok();
    scratch.flatlink("link -f pe -e efi_main a.o -o unsigned.efi").ok();
    sign(&scratch, "unsigned.efi", "signed.efi");
    scratch.write("sbat.csv", SBAT);
    chain(&scratch, X86_64, &["signed.efi", "unsigned.efi"].map(|name| scratch.read(name)), "--sbat sbat.csv");
    sign(&scratch, "a.efi", "a.efi");
    fs::create_dir_all(scratch.path("disk/EFI/BOOT")).unwrap();
    sign(&scratch, "/usr/lib/shim/shimx64.efi", "disk/EFI/BOOT/BOOTX64.EFI");
    assert_eq!(outcomes(&start(&scratch, SECURE_OVMF)), ["07", "not loaded"]);
}

#[test]
fn the_flags_and_the_keys_agree() {
    let scratch = Scratch::new();
    let convert = |options: &str| scratch.flatlink(&format!("convert fixtures/probe-arm.elf {options}"));
    scratch.write("sbat.csv", SBAT);
    scratch.write("m.toml", format!("[pe]\nsubsystem = 'runtime-driver'\nsbat = '''\n{SBAT}'''"));
    convert("-f pe -o a.efi --subsystem runtime-driver --sbat sbat.csv").ok();
    convert("-f pe -o b.efi --manifest m.toml").ok();
    let file = scratch.read("a.efi");
    assert!(file == scratch.read("b.efi"));
    let sections = goblin::pe::PE::parse(&file).unwrap().sections;
    let section = sections.iter().find(|section| section.name().unwrap() == ".sbat").unwrap();
    assert_eq!(&file[section.pointer_to_raw_data as usize..][..section.virtual_size as usize], SBAT.as_bytes());
    assert_eq!(scratch.inspect("a.efi")["subsystem"], "runtime-driver");
    assert_eq!(scratch.flatlink("verify a.efi").ok().stderr, "");

    convert("-f pe -o b.efi --manifest m.toml --subsystem 11").ok();
    assert_eq!(scratch.inspect("b.efi")["subsystem"], "boot-service-driver");
    convert("-o b.efi --sbat sbat.csv").fails(2, &["PE options do not apply to bflt"]);
    assert_ne!(convert("-f pe -o sbat.csv --sbat sbat.csv").status, 0);
    assert_eq!(scratch.read("sbat.csv"), SBAT.as_bytes());
    scratch.flatlink("extract a.efi -o a.elf").ok();
    scratch.flatlink("convert -f pe a.elf -o b.efi --sbat sbat.csv").fails(1, &["has a section .sbat"]);

    for (text, words) in [
        ("\n", "is empty"),
        ("sbat,1,SBAT Version\n", "line 1 of the SBAT list lacks one of its six fields"),
        ("test,1,a,b,c,d\n", "does not start with `sbat,1,`"),
        (&format!("{SBAT}more,one,a,b,c,d\n"), "line 3 of the SBAT list has a generation that is not a number"),
    ] {
        scratch.write("bad.csv", text);
        convert("-f pe -o b.efi --sbat bad.csv").fails(1, &[words, "bad.csv"]);
    }
    let mut damaged = file.clone();
    damaged[section.pointer_to_raw_data as usize + "sbat,".len()] = b'x';
    scratch.write("b.efi", damaged);
    scratch.flatlink("verify b.efi").fails(0, &["warning", "[sbat]"]);
}

#[test]
#[ignore = "needs gcc, sbsigntool and OVMF"]
fn a_damaged_table_of_signatures() {
    let scratch = Scratch::new();
    convert(&scratch, X86_64);
    sign(&scratch, "a.efi", "once.efi");
    sign(&scratch, "once.efi", "twice.efi");
    assert_eq!(scratch.flatlink("verify once.efi twice.efi").ok().stderr, "");
    let (table, signed) = (scratch.read("a.efi").len(), scratch.read("once.efi"));
    let with = |at: usize, byte: u8| [&signed[..at], &[byte], &signed[at + 1..]].concat();
    for (file, words) in [
        ([&signed[..], &[0; 8]].concat(), "does not end where the file does"),
        (signed[..signed.len() - 8].to_vec(), "does not end where the file does"),
        (with(table + 2, 1), "impossible size"),
        (with(table + 5, 1), "revision or a type"),
    ] {
        scratch.write("bad.efi", file);
        scratch.flatlink("verify bad.efi").fails(1, &[words, "[signature]"]);
    }
}

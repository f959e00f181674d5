//! Reads a program's stack at the moment that it ends.
//!
//! QEMU tells a debugger when the program ends, and waits for the answer. So we pose as a debugger that passes on
//! every signal, and read the emulator's memory before giving that last answer. A stack in a shared file would be
//! simpler, but QEMU makes `vfork` a `fork`, and two processes would then run on it at once.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::Child;
use std::time::Duration;

use super::elf::FIRST_OFFSET;

const RETRY_AFTER: Duration = Duration::from_millis(2);

/// Lets the program run to its end, and returns the first `size` bytes of the first segment of `elf` as they are then.
pub fn stack_at_end(emulator: &mut Child, socket: &Path, elf: &Path, size: u64) -> io::Result<Vec<u8>> {
    let stream = connect(emulator, socket)?;
    let mut packets = BufReader::new(&stream);
    send(&stream, "c")?;
    loop {
        let packet = receive(&mut packets)?;
        // It has exited, or been killed.
        if packet.starts_with(['W', 'X']) {
            let stack = read_first_segment(emulator.id(), elf, size);
            acknowledge(&stream)?;
            return stack;
        }
        acknowledge(&stream)?;
        if let Some(signal) = packet.strip_prefix(['S', 'T']).and_then(|rest| rest.get(..2)) {
            send(&stream, &format!("C{signal}"))?;
        }
    }
}

fn connect(emulator: &mut Child, socket: &Path) -> io::Result<UnixStream> {
    loop {
        match UnixStream::connect(socket) {
            Ok(stream) => return Ok(stream),
            Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused) => {
                if emulator.try_wait()?.is_some() {
                    return Err(error);
                }
                std::thread::sleep(RETRY_AFTER);
            }
            Err(error) => {
                // It would wait for a debugger for ever.
                emulator.kill()?;
                return Err(error);
            }
        }
    }
}

/// A packet is `$TEXT#SUM`, with two hexadecimal digits of sum.
fn send(mut stream: &UnixStream, text: &str) -> io::Result<()> {
    let sum = text.bytes().fold(0, u8::wrapping_add);
    stream.write_all(format!("${text}#{sum:02x}").as_bytes())
}

fn receive(packets: &mut impl BufRead) -> io::Result<String> {
    let mut text = Vec::new();
    packets.skip_until(b'$')?;
    packets.read_until(b'#', &mut text)?;
    if Read::read_exact(packets, &mut [0; 2]).is_err() {
        return Err(io::Error::other(
            "the program was killed, started another, or closed a file that it had not opened",
        ));
    }
    Ok(String::from_utf8_lossy(&text).into_owned())
}

fn acknowledge(mut stream: &UnixStream) -> io::Result<()> {
    stream.write_all(b"+")
}

fn read_first_segment(pid: u32, elf: &Path, size: u64) -> io::Result<Vec<u8>> {
    let maps = fs::read(format!("/proc/{pid}/maps"))?;
    let inode = fs::metadata(elf)?.ino();
    let address = String::from_utf8_lossy(&maps).lines().find_map(|line| start_of_first_segment(line, inode));
    let address = address.ok_or_else(|| io::Error::other("the emulator has no mapping of it"))?;
    let mut bytes = vec![0; size as usize];
    File::open(format!("/proc/{pid}/mem"))?.read_exact_at(&mut bytes, address)?;
    Ok(bytes)
}

/// A line is `START-END PERMISSIONS OFFSET DEVICE INODE PATH`.
fn start_of_first_segment(line: &str, inode: u64) -> Option<u64> {
    let fields: Vec<&str> = line.split_whitespace().collect();
    let [range, _, offset, _, mapped, ..] = fields[..] else { return None };
    if mapped.parse() != Ok(inode) || u64::from_str_radix(offset, 16) != Ok(FIRST_OFFSET) {
        return None;
    }
    u64::from_str_radix(range.split_once('-')?.0, 16).ok()
}

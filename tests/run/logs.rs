//! `locate` answers only for the process that crashed.

use crate::support::Scratch;

/// Links `a`, and returns the line that Linux would log on loading it from `path`.
fn load_line(scratch: &Scratch, path: &str) -> String {
    scratch.flatlink("link fixtures/probe-arm.o -o a").ok();
    let facts = scratch.inspect("a");
    let [data, bss, end] = ["data_start", "data_end", "bss_end"].map(|key| 0x2000_0000 + facts[key].as_u64().unwrap());
    format!("binfmt_flat: Load {path}: TEXT=20000040-{data:x} DATA={data:x}-{bss:x} BSS={bss:x}-{end:x}\n")
}

fn crash(name: &str) -> String {
    format!("CPU: 0 PID: 16 Comm: {name} Not tainted 6.12.122 #1\npc : [<20000050>]    lr : [<fffffffd>]\n")
}

#[test]
fn the_load_of_another_process_is_refused() {
    let scratch = Scratch::new();
    let load = load_line(&scratch, "/bin/good");
    for crash in [crash("bad"), crash("goo"), "PC: [<20000050>]\nProcess bad (pid: 16, task=0)\n".to_owned()] {
        scratch.write("log", format!("{load}{crash}"));
        for address in ["", "20000050"] {
            let run = scratch.flatlink(&format!("locate a.gdb --log log {address}"));
            assert_eq!(run.fails(1, &["the crash is in `", "/bin/good", "--ktrace", "--text 20000040"]).stdout, "");
        }
        assert!(scratch.flatlink("locate a.gdb --log log --text 20000040").ok().stdout.contains("(0x10 in .text)"));
    }
    scratch.write("log", load + &crash("\x1b[2J"));
    assert!(!scratch.flatlink("locate a.gdb --log log").fails(1, &["the crash is in"]).stderr.contains('\x1b'));
}

#[test]
fn a_process_is_known_by_the_start_of_its_files_name() {
    let scratch = Scratch::new();
    let later = load_line(&scratch, "/bin/later");
    for (path, name) in [("/bin/a", "a"), ("two words", "two words"), ("/a-name-that-is-too-long", "a-name-that-is-")] {
        scratch.write("log", load_line(&scratch, path) + &later + &crash(name));
        let found = scratch.flatlink("locate a.gdb --log log").ok().stdout;
        assert!(found.contains("(0x10 in .text)") && !found.contains("lr 0x"), "{found}");
    }
}

#[test]
fn an_image_leads_to_its_debug_file() {
    let scratch = Scratch::new();
    scratch.flatlink("link fixtures/probe-arm.o -o app").ok();
    scratch.flatlink("locate app 10").fails(1, &["app is an image", "give app.gdb"]);
}

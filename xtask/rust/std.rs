//! Uses the parts of `std` that depend on the C library, on the file that it is given.

use std::cell::Cell;
use std::collections::HashMap;
use std::io::ErrorKind;
use std::process::Command;
use std::time::{Duration, Instant, SystemTime};
use std::{env, fs, thread};

use flatlink_std as _;

thread_local!(static COUNT: Cell<u32> = const { Cell::new(1) });

unsafe extern "C" {
    safe fn from_c() -> i32;
}

fn main() -> std::io::Result<()> {
    let path = env::args().nth(1).unwrap_or("/data/words".to_owned());
    if path == "child" {
        println!("from a child");
        return Ok(());
    }
    let text = fs::read_to_string(&path)?;
    let mut counts = HashMap::new();
    for word in text.split_whitespace() {
        *counts.entry(word).or_insert(0) += 1;
    }
    println!("{} bytes, {} words, `to` {} times", fs::metadata(&path)?.len(), counts.len(), counts["to"]);

    let copy = format!("{path}.copy");
    fs::write(&copy, text.to_uppercase())?;
    let folder = std::path::Path::new(&path).parent().unwrap();
    let mut names: Vec<_> = fs::read_dir(folder)?.map(|entry| entry.unwrap().file_name()).collect();
    names.sort();
    println!("{names:?}");
    let age = SystemTime::now().duration_since(fs::metadata(&copy)?.modified()?).unwrap();
    assert!(age < Duration::from_secs(60));
    fs::remove_file(&copy)?;
    assert_eq!(fs::read(&copy).unwrap_err().kind(), ErrorKind::NotFound);

    let start = Instant::now();
    thread::sleep(Duration::from_millis(20));
    assert!((20..60_000).contains(&start.elapsed().as_millis()));
    println!("{:.4} {}", (text.len() as f64).sin(), from_c());

    COUNT.set(2);
    match thread::Builder::new().stack_size(64 << 10).spawn(|| COUNT.get()) {
        Ok(thread) => println!("a thread has {}, and main {}", thread.join().unwrap(), COUNT.get()),
        Err(_) => println!("no threads"),
    }
    match Command::new("/init").arg("child").status() {
        Ok(status) => assert!(status.success()),
        Err(_) => println!("no child"),
    }
    Ok(())
}

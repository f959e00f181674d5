#![no_std]
#![no_main]

use flatlink_rt::{args, entry, println};

entry!(main);

fn main() {
    let who = args().nth(1).unwrap_or("world");
    println!("Hello, {who}!");
}

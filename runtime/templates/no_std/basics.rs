#![no_std]
#![no_main]

extern crate alloc;

use alloc::format;

flatlink_rt::tests![numbers_are_formatted];

fn numbers_are_formatted() {
    assert_eq!(format!("{:03}", 7), "007");
}

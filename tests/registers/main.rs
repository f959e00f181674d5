//! Code that counts on a register for the address of its data.

#[path = "../support/mod.rs"]
mod support;

mod alignment;
mod global_pointer;
mod jumps;
mod overwritten;
mod unset;

/// What a gcc for uClinux makes of `-fPIC`: the same as for execution in place, but through r9.
const ARM_R9: &str = "-fPIC -msingle-pic-base -mno-pic-data-is-text-relative";

/// `callback` needs the register.
const CALLBACK: &str = "volatile int value = 42; int callback(void) { return value; }";
const PROBE: &str = "volatile int value = 42; int probe(void) { return value; }";

const THUMB: &str = ".syntax unified; .thumb; .text";

/// Thumb start-up code that runs `setup` and then exits with the result of `probe`.
fn arm_start(setup: &str) -> String {
    format!("{THUMB}; .global _start; .type _start, %function; _start: {setup}; bl probe; movs r7, #1; svc 0")
}

/// A Thumb function.
fn function(name: &str, body: &str) -> String {
    format!("{THUMB}; .global {name}; .type {name}, %function; {name}: {body}; .size {name}, . - {name}\n")
}

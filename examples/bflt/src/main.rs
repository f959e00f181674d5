//! Prints the areas of some shapes, and of a square for each number among the arguments.

#![no_std]
#![no_main]

extern crate alloc;

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;
use core::f64::consts::PI;
use core::fmt::Debug;

use flatlink_rt::{args, entry, println};

trait Shape: Debug {
    fn area(&self) -> f64;
}

#[derive(Debug)]
struct Circle(f64);

#[derive(Debug)]
struct Square(u32);

impl Shape for Circle {
    fn area(&self) -> f64 {
        PI * self.0 * self.0
    }
}

impl Shape for Square {
    fn area(&self) -> f64 {
        f64::from(self.0) * f64::from(self.0)
    }
}

entry!(main);

fn main() {
    let mut shapes: Vec<Box<dyn Shape>> = vec![Box::new(Circle(1.5)), Box::new(Square(2))];
    for argument in args().skip(1) {
        let side = argument.parse().unwrap_or_else(|_| panic!("`{argument}` is not a whole number"));
        shapes.push(Box::new(Square(side)));
    }
    shapes.sort_by(|one, other| one.area().total_cmp(&other.area()));
    for shape in &shapes {
        println!("{shape:?} covers {:.2}", shape.area());
    }
}

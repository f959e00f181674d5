//! The compiler flags that a refusal offers on a CPU.

use crate::image::Compiler;

pub struct Advice {
    /// For code that can execute in place.
    pub in_place: Option<&'static str>,
    /// For code that keeps addresses out of instructions.
    pub whole_addresses: Flags,
    /// What else that takes when GNU ld links the program.
    pub after_gnu_ld: &'static str,
    /// For code that does not count on its distance from the data.
    pub apart: Flags,
    /// For code that expects no register to hold the address of its data.
    pub without_register: &'static str,
    /// The same, for code that works the GOT's address out itself, where the loader allows that.
    pub finding_got: Option<&'static str>,
    /// How start-up code takes over the address that the loader passes in another register.
    pub copy_register: Option<&'static str>,
    /// How to make code expect the register that the loader sets.
    pub choose_register: Option<&'static str>,
    /// For code that leaves this register alone.
    pub keep_register: fn(&str) -> String,
    /// For code in a shared library that finds the library's own data.
    pub in_library: Option<&'static str>,
    /// For each symbol that small data is reached from: its register, and how to compile code that does without.
    pub small_data: &'static [(&'static str, &'static str, &'static str)],
}

/// Flags for some compilers, and what to say if it is another or is not known.
pub struct Flags {
    pub by_compiler: &'static [(Compiler, &'static str)],
    pub otherwise: &'static str,
}

impl Advice {
    pub const USUAL: Self = Self {
        in_place: None,
        whole_addresses: Flags::all("-fPIC"),
        after_gnu_ld: "",
        apart: Flags::all("-fno-pic -fno-pie"),
        without_register: "with -fno-pic -fno-pie",
        finding_got: None,
        copy_register: None,
        choose_register: None,
        keep_register: |register| format!("-ffixed-{register}"),
        in_library: None,
        small_data: &[],
    };
}

impl Flags {
    pub const fn all(flags: &'static str) -> Self {
        Self { by_compiler: &[], otherwise: flags }
    }

    /// None if that compiler has no entry of its own.
    pub fn only_for(&self, compiler: Compiler) -> Option<&'static str> {
        self.by_compiler.iter().find(|(known, _)| *known == compiler).map(|&(_, flags)| flags)
    }
}

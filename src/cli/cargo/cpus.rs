//! The Rust targets that a new crate can have, and the files of `runtime` that it is given.
//!
//! Our crates are in no registry, so this program carries their source.

/// A path in the new crate, and its contents.
pub type File = (&'static str, &'static str);

macro_rules! carried {
    ($to:expr, $from:expr) => {
        ($to, include_str!(concat!("../../../runtime/", $from)))
    };
}

macro_rules! runtime_source {
    ($($name:literal),*) => { &[$(carried!(concat!("flatlink-rt/src/", $name), concat!("src/", $name))),*] };
}

/// A kind of crate.
pub struct Template {
    /// The first is the default.
    pub targets: &'static [&'static str],
    /// In these, `{name}` and `{target}` are filled in.
    pub own: &'static [File],
    pub runtime: &'static [File],
}

pub const NO_STD: Template = Template {
    targets: &[
        "thumbv7m-none-eabi",
        "thumbv7em-none-eabi",
        "thumbv7em-none-eabihf",
        "thumbv8m.main-none-eabi",
        "thumbv8m.main-none-eabihf",
        "thumbv8m.base-none-eabi",
        "thumbv6m-none-eabi",
        "riscv32imac-unknown-none-elf",
        "riscv32imafc-unknown-none-elf",
        "riscv32imc-unknown-none-elf",
        "riscv32im-unknown-none-elf",
        "riscv32i-unknown-none-elf",
        "riscv64imac-unknown-none-elf",
        "riscv64gc-unknown-none-elf",
    ],
    own: &[
        carried!("Cargo.toml", "templates/no_std/Cargo.toml.in"),
        carried!(".cargo/config.toml", "templates/no_std/config.toml"),
        carried!("src/main.rs", "templates/no_std/main.rs"),
        carried!("tests/basics.rs", "templates/no_std/basics.rs"),
        carried!("flatlink-rt/Cargo.toml", "templates/no_std/flatlink-rt.toml"),
    ],
    runtime: runtime_source![
        "arm.rs",
        "environment.rs",
        "heap.rs",
        "lib.rs",
        "output.rs",
        "panic.rs",
        "riscv.rs",
        "start.rs",
        "system.rs",
        "testing.rs"
    ],
};

/// RV32 is missing because Rust describes musl's `time_t` there as 32 bits, and it has 64.
pub const STD: Template = Template {
    targets: &["thumbv7m-unknown-linux-uclibceabi.json", "riscv64gc-unknown-linux-musl"],
    own: &[
        carried!("Cargo.toml", "templates/std/Cargo.toml.in"),
        carried!(".cargo/config.toml", "templates/std/config.toml"),
        carried!("src/main.rs", "templates/std/main.rs"),
        carried!("tests/basics.rs", "templates/std/basics.rs"),
    ],
    runtime: &[
        carried!("thumbv7m-unknown-linux-uclibceabi.json", "templates/std/thumbv7m-unknown-linux-uclibceabi.json"),
        carried!("flatlink-std/Cargo.toml", "std/Cargo.toml.in"),
        carried!("flatlink-std/build.rs", "std/build.rs"),
        carried!("flatlink-std/support.c", "std/support.c"),
        carried!("flatlink-std/src/lib.rs", "std/src/lib.rs"),
    ],
};

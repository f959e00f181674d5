//! Where a program's text runs.

/// Where a program's text runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Placement {
    /// Each process has its own copy, in RAM.
    Ram,
    /// It executes in place, and processes share it.
    Xip,
}

impl Placement {
    /// Both placements.
    pub const ALL: [Placement; 2] = [Placement::Ram, Placement::Xip];

    /// The name used on command lines and in file names.
    pub fn name(self) -> &'static str {
        match self {
            Placement::Ram => "ram",
            Placement::Xip => "xip",
        }
    }

    /// The placement with this [name](Self::name).
    pub fn from_name(name: &str) -> Option<Placement> {
        Placement::ALL.into_iter().find(|placement| placement.name() == name)
    }
}

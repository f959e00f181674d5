//! The result of the analysis, in names and words.

use std::fmt;

use super::depth::Step;
use super::frame::Doubt;
use super::functions::{FunctionId, Functions};
use super::graph::Graph;

/// A message names no more functions of a chain than this.
const MAX_NAMES: usize = 12;

pub struct Usage {
    /// The bound, or without one the depth of `chain`.
    pub bytes: u64,
    pub chain: Vec<Link>,
    /// Empty if there is a bound.
    pub reasons: Vec<Reason>,
}

/// A function on a chain of calls.
pub struct Link {
    pub function: String,
    pub address: u32,
    /// What it has on the stack while the next one runs.
    pub bytes: u64,
    /// More than 1 in a recursion that a manifest limits.
    pub times: u32,
    /// The instruction, if it calls the next one through a pointer.
    pub indirect_at: Option<u32>,
}

/// Why there is no bound.
pub struct Reason {
    pub kind: ReasonKind,
    pub function: String,
    /// Of the instruction, or for plain recursion of the function.
    pub address: u32,
    /// The functions that call each other in turn, if that is the reason.
    pub cycle: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum ReasonKind {
    Recursion,
    Alloca,
    Grows,
    OtherStack,
    Unreadable,
    /// A cycle that may not be real, since it goes through a pointer.
    IndirectCall,
}

impl ReasonKind {
    /// Its name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Recursion => "recursion",
            Self::Alloca | Self::Grows => "alloca",
            Self::OtherStack => "other_stack",
            Self::Unreadable => "unknown_code",
            Self::IndirectCall => "indirect_call",
        }
    }
}

impl Reason {
    pub fn of_doubt(functions: &Functions<'_>, id: FunctionId, doubt: Doubt, site: u32) -> Self {
        let kind = match doubt {
            Doubt::Alloca => ReasonKind::Alloca,
            Doubt::Grows => ReasonKind::Grows,
            Doubt::OtherStack => ReasonKind::OtherStack,
            Doubt::Unreadable => ReasonKind::Unreadable,
        };
        Self { kind, function: functions.name(id), address: site & !1, cycle: Vec::new() }
    }

    pub fn of_cycle(functions: &Functions<'_>, graph: &Graph, steps: &[Step]) -> Option<Self> {
        let mut links = links(functions, graph, steps);
        let start = links.iter().rposition(|link| link.indirect_at.is_some()).unwrap_or(0);
        links.rotate_left(start);
        let first = links.first()?;
        let kind = if first.indirect_at.is_some() { ReasonKind::IndirectCall } else { ReasonKind::Recursion };
        let (function, address) = (first.function.clone(), first.indirect_at.unwrap_or(first.address));
        Some(Self { kind, function, address, cycle: links.into_iter().map(|link| link.function).collect() })
    }

    /// What the user can do about it.
    pub fn help(&self) -> String {
        let function = &self.function;
        match self.kind {
            ReasonKind::Recursion => {
                format!(
                    "if you know how deep it goes, say so in a manifest: `\"{function}\" = 10` under [bflt.recursion]"
                )
            }
            ReasonKind::IndirectCall => format!(
                "if you know what that call reaches, say so in a manifest: `\"{function}\" = [\"NAME\"]` under [bflt.calls]"
            ),
            ReasonKind::Alloca | ReasonKind::Grows => format!("give `{function}` an array of a fixed size"),
            ReasonKind::OtherStack => "find the need of each stack with `flatlink stack --from FUNCTION`".to_owned(),
            ReasonKind::Unreadable => "give each function in assembly its `.type` and `.size`".to_owned(),
        }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { function, address, .. } = self;
        let cycle = arrows(self.cycle.iter().chain([function]).cloned().collect());
        match self.kind {
            ReasonKind::Recursion => write!(f, "`{function}` is recursive: {cycle}"),
            ReasonKind::IndirectCall => {
                write!(f, "the indirect call in `{function}` at {address:#x} may lead back to it: {cycle}")
            }
            ReasonKind::Alloca => write!(
                f,
                "`{function}` moves the stack pointer by an unknown amount at {address:#x}, as `alloca` and variable arrays do"
            ),
            ReasonKind::Grows => write!(f, "`{function}` takes more stack each time round the loop at {address:#x}"),
            ReasonKind::OtherStack => write!(f, "`{function}` goes on with another stack at {address:#x}"),
            ReasonKind::Unreadable => write!(f, "`{function}` reaches code that flatlink cannot read at {address:#x}"),
        }
    }
}

impl Usage {
    /// The chain on one line.
    pub fn summary(&self) -> String {
        let link = |link: &Link| match link.times {
            1 => format!("{} ({})", link.function, link.bytes),
            times => format!("{} ({times} x {})", link.function, link.bytes),
        };
        arrows(self.chain.iter().map(link).collect())
    }
}

fn arrows(mut names: Vec<String>) -> String {
    if names.len() > MAX_NAMES {
        let middle = MAX_NAMES / 2..names.len() - MAX_NAMES / 2 + 1;
        names.splice(middle.clone(), [format!("{} more", middle.len())]);
    }
    names.join(" -> ")
}

/// The functions of a chain, without its hubs.
pub fn links(functions: &Functions<'_>, graph: &Graph, steps: &[Step]) -> Vec<Link> {
    let link = |step: &Step| Link {
        function: functions.name(step.function),
        address: functions.pointer(step.function) & !1,
        bytes: step.bytes,
        times: step.times,
        indirect_at: step.indirect_at.map(|site| site & !1),
    };
    steps.iter().filter(|step| step.function < graph.first_hub).map(link).collect()
}

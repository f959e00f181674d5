//! `flatlink stack`

use std::path::PathBuf;

use serde_json::json;

use super::{render, terminal};
use crate::analyse::stack::{FrameSize, Link, Reason, Usage};
use crate::api::analysis::{STACK_MARGIN, Subject, stack_for};
use crate::error::{Escaped, Result};
use crate::format::Options;

/// Text shows no more reasons than this.
const SHOWN: usize = 8;

#[derive(clap::Args)]
pub struct Stack {
    /// A linked ELF file, a debug file, or a bFLT with its FILE.gdb beside it
    file: PathBuf,
    /// Start at this function, as a thread or a signal handler does [default: the entry point]
    #[arg(long, value_name = "SYMBOL")]
    from: Option<String>,
    /// A TOML file whose [bflt.calls] and [bflt.recursion] say what the code does not show
    #[arg(long, value_name = "FILE")]
    manifest: Option<PathBuf>,
    /// List the frame of every function instead
    #[arg(long, conflicts_with_all = ["from", "manifest"])]
    frames: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Stack {
    pub fn run(self) -> Result<()> {
        let subject = Subject::open(&self.file)?;
        if self.frames {
            let frames = subject.frames()?;
            return terminal::print(if self.json { frames_as_json(&frames) } else { frames_as_text(frames) });
        }
        let options = match &self.manifest {
            Some(path) => Options::default().manifest_file(path)?,
            None => Options::default(),
        };
        let usage = subject.stack(self.from.as_deref(), &options)?;
        if self.json {
            return terminal::print(as_json(&usage));
        }
        let mut text = as_text(&usage);
        if self.from.is_none() {
            if let Some(size) = stack_for(usage.bytes).filter(|_| usage.reasons.is_empty()) {
                text += &format!("--stack auto gives {size}, with a margin of {STACK_MARGIN} for a signal\n");
            }
            text.extend(subject.given_stack()?.map(|size| format!("the image has a stack of {size} bytes\n")));
        }
        terminal::print(text)
    }
}

fn as_text(usage: &Usage) -> String {
    let mut rows = vec![["  total", "  frame", "function"].map(str::to_owned).to_vec()];
    let (mut total, mut is_indirect) = (0u64, false);
    for link in &usage.chain {
        total = total.saturating_add(link.bytes.saturating_mul(link.times.into()));
        let mut name = Escaped(&link.function).to_string();
        name.extend((link.times > 1).then(|| format!(", {} times", link.times)));
        name.extend(is_indirect.then_some(", through a pointer"));
        rows.push(vec![format!("{total:7}"), format!("{:7}", link.bytes), name]);
        is_indirect = link.indirect_at.is_some();
    }
    let mut text = render::columns(rows.into_iter());
    let Some(first) = usage.reasons.first() else { return text + &format!("\nbound: {} bytes\n", usage.bytes) };
    text += &format!("\nno bound: this chain, which has no recursion, takes {} bytes\n", usage.bytes);
    for reason in usage.reasons.iter().take(SHOWN) {
        text += &format!("  {}\n", Escaped(&reason.to_string()));
    }
    if usage.reasons.len() > SHOWN {
        text += &format!("  and {} more, which --json lists\n", usage.reasons.len() - SHOWN);
    }
    text + &format!("help: {}\n", Escaped(&first.help()))
}

fn as_json(usage: &Usage) -> String {
    let link = |link: &Link| {
        json!({
            "function": link.function,
            "address": link.address,
            "frame": link.bytes,
            "times": link.times,
            "calls_indirectly": link.indirect_at.is_some(),
        })
    };
    let reason = |reason: &Reason| {
        json!({
            "kind": reason.kind.name(),
            "function": reason.function,
            "address": reason.address,
            "cycle": reason.cycle,
            "message": reason.to_string(),
        })
    };
    render::json_text(&json!({
        "bytes": usage.bytes,
        "bounded": usage.reasons.is_empty(),
        "chain": usage.chain.iter().map(link).collect::<Vec<_>>(),
        "unbounded_because": usage.reasons.iter().map(reason).collect::<Vec<_>>(),
    }))
}

fn frames_as_text(mut frames: Vec<FrameSize>) -> String {
    frames.sort_by_key(|frame| u32::MAX - frame.bytes);
    let line = |frame: &FrameSize| {
        format!("{:7}{} {}\n", frame.bytes, if frame.is_bounded { ' ' } else { '+' }, Escaped(&frame.function))
    };
    frames.iter().map(line).collect()
}

fn frames_as_json(frames: &[FrameSize]) -> String {
    let frame = |frame: &FrameSize| json!({ "function": frame.function, "address": frame.address, "frame": frame.bytes, "bounded": frame.is_bounded });
    render::json_text(&json!({ "frames": frames.iter().map(frame).collect::<Vec<_>>() }))
}

//! Counts the verdicts, and decides whether the run passed.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use flatlink_rig::Board;

use super::trial::{Finding, Route, Verdict};

const COLUMNS: [(Verdict, &str, &str); 8] = [
    (Verdict::Agreed, "", "agreed"),
    (Verdict::RefusedByBoth, "refused", "by both"),
    (Verdict::RefusedByFlatlink, "refused only", "by flatlink"),
    (Verdict::AcceptedByFlatlink, "accepted only", "by flatlink"),
    (Verdict::DifferedWithWarning, "differed with", "a warning"),
    (Verdict::Skipped, "", "skipped"),
    (Verdict::Crashed, "", "CRASHED"),
    (Verdict::Wrong, "", "WRONG"),
];

/// The findings from one kind of input on one board.
pub struct Part {
    pub inputs: &'static str,
    pub board: Board,
    pub findings: Vec<Finding>,
}

impl Part {
    fn count(&self, is_link: bool, verdicts: &[Verdict]) -> usize {
        let on_route = self.findings.iter().filter(|finding| (finding.route == Route::Link) == is_link);
        on_route.filter(|finding| verdicts.contains(&finding.verdict)).count()
    }
}

pub fn print(parts: &[Part]) {
    let findings = || parts.iter().flat_map(|part| &part.findings);
    for (verdict, above, below) in COLUMNS {
        let title = format!("{above} {below}");
        let these: Vec<&Finding> = findings().filter(|finding| finding.verdict == verdict).collect();
        if these.is_empty() || verdict == Verdict::Agreed {
            continue;
        }
        println!("\n{}:", title.trim());
        if matches!(verdict, Verdict::Wrong | Verdict::Crashed) {
            for finding in these {
                println!("  {} ({}; {}): {}", finding.name, finding.route.name(), finding.summary, finding.detail);
            }
        } else {
            print_groups(&these);
        }
    }

    let (mut upper, mut lower) = (format!("{:28}", ""), format!("{:<11}{:<9}{:<8}", "inputs", "board", "route"));
    let width = |above: &str| above.len().max(7) + 2;
    for (_, above, below) in COLUMNS {
        upper += &format!("{above:>0$}", width(above));
        lower += &format!("{below:>0$}", width(above));
    }
    println!("\n{}\n{lower}", upper.trim_end());
    for part in parts {
        for (is_link, route) in [(true, "link"), (false, "convert")] {
            print!("{:<11}{:<9}{route:<8}", part.inputs, part.board.name());
            for (verdict, above, _) in COLUMNS {
                print!("{:>1$}", part.count(is_link, &[verdict]), width(above));
            }
            println!();
        }
    }
}

/// One line for each message, with a count and an example.
fn print_groups(findings: &[&Finding]) {
    let mut groups: BTreeMap<String, Vec<&Finding>> = BTreeMap::new();
    for finding in findings {
        let route = if finding.route == Route::Link { "link" } else { "convert" };
        let gist = match finding.verdict {
            Verdict::DifferedWithWarning => finding.detail.split(':').next().unwrap_or_default().to_owned(),
            _ => gist(&finding.detail),
        };
        groups.entry(format!("{route}: {gist}")).or_default().push(finding);
    }
    let mut groups: Vec<_> = groups.into_iter().collect();
    groups.sort_by_key(|(_, members)| std::cmp::Reverse(members.len()));
    for (message, members) in groups {
        println!("{:>7}  {message} [{}]", members.len(), members[0].name);
    }
}

/// The line of a message that gives the cause, without the names and numbers that vary.
fn gist(message: &str) -> String {
    let is_aside = |line: &&str| ["warning", "in function", "NOTE"].iter().any(|word| line.contains(word));
    let error = message.lines().find(|line| line.starts_with("error"));
    let line = error.or_else(|| message.lines().find(|line| !is_aside(line))).unwrap_or(message);
    let mut words = Vec::new();
    for word in line.split_whitespace() {
        let varies = word.contains(['`', '/']) || word.contains(".o") || word.contains(".a(") || word.contains("0x");
        let word = if varies || word.starts_with(|first: char| first.is_ascii_digit()) { "_" } else { word };
        if !word.ends_with("-ld:") && word != "error:" && (word != "_" || words.last() != Some(&"_")) {
            words.push(word);
        }
    }
    words.join(" ")
}

pub fn check_nothing_is_wrong(parts: &[Part]) -> Result<()> {
    let count = |verdict| -> usize {
        parts.iter().map(|part| part.count(true, &[verdict]) + part.count(false, &[verdict])).sum()
    };
    let (wrong, crashed) = (count(Verdict::Wrong), count(Verdict::Crashed));
    ensure!(wrong + crashed == 0, "{wrong} wrong images and {crashed} crashes");
    Ok(())
}

/// A run in which little was compared proves nothing: a tool may be broken, or flatlink may refuse everything.
pub fn check_enough_ran(parts: &[Part]) -> Result<()> {
    ensure!(!parts.is_empty(), "nothing was tried");
    for part in parts {
        for is_link in [true, false] {
            let agreed = part.count(is_link, &[Verdict::Agreed]);
            let tried = part.count(is_link, &COLUMNS.map(|(verdict, ..)| verdict));
            let (inputs, board) = (part.inputs, part.board.name());
            ensure!(agreed * 3 > tried, "{inputs} on {board}: only {agreed} of {tried} images ran and agreed");
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parts(verdicts: &[Verdict]) -> [Part; 1] {
        let mut findings = Vec::new();
        for route in [Route::Link, Route::Wrapper] {
            for &verdict in verdicts {
                let text = String::new;
                findings.push(Finding { name: text(), summary: text(), route, verdict, detail: text() });
            }
        }
        [Part { inputs: "situations", board: Board::Arm, findings }]
    }

    #[test]
    fn a_run_that_compares_nothing_fails() {
        check_enough_ran(&[]).unwrap_err();
        check_enough_ran(&parts(&[])).unwrap_err();
        check_enough_ran(&parts(&[Verdict::Agreed, Verdict::Skipped, Verdict::RefusedByFlatlink])).unwrap_err();
        check_enough_ran(&parts(&[Verdict::Agreed, Verdict::Skipped])).unwrap();
    }

    #[test]
    fn one_wrong_image_or_crash_fails() {
        check_nothing_is_wrong(&parts(&[Verdict::Agreed, Verdict::Wrong])).unwrap_err();
        check_nothing_is_wrong(&parts(&[Verdict::Agreed, Verdict::Crashed])).unwrap_err();
        check_nothing_is_wrong(&parts(&[Verdict::Agreed, Verdict::DifferedWithWarning])).unwrap();
    }
}

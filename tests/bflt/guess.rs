//! Guessing a file's CPU, and doubting `--target`.

use crate::golden::PAIRS;
use crate::support::{Board, FREESTANDING, Scratch, gcc};

#[test]
fn each_file_of_the_corpus_that_runs_on_a_board_is_guessed_right() {
    let scratch = Scratch::new();
    let labels = scratch.corpus("corpus", "-f bflt --count 200 --seed 1");
    let report: serde_json::Value = serde_json::from_str(&scratch.flatlink("verify corpus --json").stdout).unwrap();
    let mut count = 0;
    for label in labels.iter().filter(|label| label["exit_status"].is_number()) {
        if Board::from_name(label["target"].as_str().unwrap()).is_some() {
            let path = format!("corpus/{}", label["path"].as_str().unwrap());
            let row = report["files"].as_array().unwrap().iter().find(|row| row["path"] == path).unwrap();
            assert_eq!(row["target"], label["target"], "{path}");
            count += 1;
        }
    }
    assert!(count > 60, "{count}");
}

#[test]
fn verify_says_when_the_target_contradicts_the_code() {
    let scratch = Scratch::new();
    for (name, _) in PAIRS {
        let own = name.split('-').next().unwrap();
        for given in Board::ALL.map(Board::name) {
            let said = scratch.flatlink(&format!("verify fixtures/golden/{name}.bflt --target {given}")).stderr;
            let doubt = format!("--target says {given}, but the code looks like {own}");
            assert!(if given == own { said.is_empty() } else { said.contains(&doubt) }, "{name} as {given}: {said}");
        }
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn a_program_that_calls_nothing_shows_its_width_in_both_placements() {
    let scratch = Scratch::new();
    let exit = r#"register long a0 __asm__("a0") = *p; __asm__ volatile("li a7,93; ecall" :: "r"(a0));"#;
    scratch.write("a.c", format!("long v = 42, *volatile p = &v; void _start(void) {{ {exit} }}"));
    for board in [Board::Riscv32, Board::Riscv64] {
        scratch.run(&format!("{} {FREESTANDING} -O2 -c a.c", gcc(board))).ok();
        for placement in ["--ram", "--xip"] {
            scratch.flatlink(&format!("link a.o -o a --no-relax {placement}")).ok();
            assert_eq!(scratch.inspect("a")["target"], board.name(), "{placement}");
        }
    }
}

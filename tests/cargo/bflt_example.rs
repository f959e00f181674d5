//! The bFLT example runs on real kernels.

use crate::support::{Board, Scratch};
use crate::{RISCV32, THUMB, example};

/// Linux gives a script's interpreter the word after its name, then the script's path.
fn with_arguments(board: Board, image: &[u8], word: &str) -> flatlink_rig::Outcome {
    flatlink_rig::boot(board, format!("#!/shapes {word}\n").as_bytes(), &[("/shapes", image)]).unwrap()
}

fn runs(arguments: &str, profile: &str) {
    let scratch = Scratch::new();
    let run = example(&scratch, "bflt", &[THUMB, RISCV32], arguments).ok();
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
    for (board, triple) in [(Board::Arm, THUMB), (Board::Riscv32, RISCV32)] {
        let path = format!("target/{triple}/{profile}/shapes.bflt");
        assert_eq!(scratch.inspect(&path)["stack_size"], 32 << 10);
        assert_eq!(scratch.inspect(&path)["executes_in_place"], board == Board::Riscv32);
        let outcome = flatlink_rig::boot(board, &scratch.read(&path), &[]).unwrap();
        let expected = "Square(2) covers 4.00\nCircle(1.5) covers 7.07\n";
        assert_eq!((outcome.status, &*outcome.output), (0, expected), "{}", outcome.log);

        let outcome = with_arguments(board, &scratch.read(&path), "3");
        assert_eq!(outcome.status, 101, "{}", outcome.log);
        assert!(outcome.output.contains("panicked at") && outcome.output.contains("`/init` is not a whole number"));
    }
}

#[test]
#[ignore = "needs Rust's library for other targets, QEMU and the kernels"]
fn in_release() {
    runs("--release", "release");
}

#[test]
#[ignore = "needs Rust's library for other targets, QEMU and the kernels"]
fn in_debug() {
    runs("", "debug");
}

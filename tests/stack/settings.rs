//! The warning, `auto`, and what a manifest promises. Each test follows the advice that it is given.

use crate::support::{Board, Case, Route};
use crate::{BOARDS, assert_bound, assert_unbounded, compile, linked, report};

const DEEP: &str = "BIG(leaf, 12000) int probe(void) { return leaf(41) + 1; }";

#[test]
#[ignore = "needs cross compilers"]
fn every_route_warns_of_a_chain_that_the_default_cannot_hold() {
    for board in BOARDS {
        let case = Case::on(board);
        compile(&case, "", DEEP);
        for route in [Route::Link, Route::Wrapper, Route::Convert] {
            let warning = case.make(route, "a.o").ok().stderr;
            for words in ["default of 4096", "-> leaf (120", "--stack 16384", "-Wl,-z,stack-size=16384"] {
                assert!(warning.contains(words), "{warning}");
            }
        }
        for (route, setting) in [(Route::Link, "--stack 16384"), (Route::Wrapper, "-z stack-size=16384")] {
            assert!(!case.make(route, &format!("a.o {setting}")).ok().stderr.contains("chain of calls"));
            assert_eq!(case.inspect("out")["stack_size"], 16384);
        }
        assert_eq!(case.make(Route::Link, "a.o --stack 4096").ok().stderr, "");
        case.refuses(Route::Link, "a.o --fatal-warnings", &["default of 4096"]);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn auto_gives_a_stack_that_the_program_runs_in() {
    for board in BOARDS {
        let case = Case::on(board);
        compile(&case, "", DEEP);
        case.write("auto.toml", "[bflt]\nstack = \"auto\"");
        for (route, setting) in [(Route::Wrapper, "-elf2flt=-sauto"), (Route::Link, "--manifest auto.toml")] {
            assert_eq!(case.make(route, &format!("a.o {setting}")).ok().stderr, "");
            assert!((14048..14300).contains(&case.inspect("out")["stack_size"].as_u64().unwrap()));
        }
        case.boots(board, "out", "");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn a_manifest_limits_a_recursion() {
    let source = "BIG(leaf, 3000) int pong(int);
        KEEP int ping(int n) { volatile char room[600]; room[0] = n ? pong(n - 1) : leaf(n); return room[0]; }
        KEEP int pong(int n) { volatile char room[400]; room[0] = ping(n); return room[0]; }
        int probe(void) { return ping(4) + 42; }";
    let case = linked(Board::Arm, "", source);
    let advice = ["no bound", "ping -> pong -> ping", "`\"ping\" = 10` under [bflt.recursion]"];
    case.refuses(Route::Link, "a.o --stack auto", &advice);
    case.write("m.toml", "[bflt.recursion]\n\"ping\" = 5");
    case.make(Route::Link, "a.o --stack auto --manifest m.toml").ok();
    assert_bound(&report(&case, "out --manifest m.toml"), 5 * 600 + 4 * 400 + 3000, "leaf");
    case.write("m.toml", "[bflt.recursion]\npang = 5");
    case.refuses(Route::Link, "a.o --stack auto --manifest m.toml", &["no function `pang`", "[bflt.recursion]"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn a_manifest_narrows_an_indirect_call() {
    let source = "BIG(inner, 1000) int (*volatile second)(int) = inner;
        KEEP int outer(int n) { return second(n) + 1; }
        int (*volatile first)(int) = outer;
        int probe(void) { return first(1) + 40; }";
    let case = linked(Board::Riscv32, "", source);
    assert_unbounded(&report(&case, "out"), "indirect_call", "outer");
    case.refuses(Route::Link, "a.o --stack auto", &["`\"outer\" = [\"NAME\"]` under [bflt.calls]"]);
    case.write("m.toml", "[bflt.calls]\n\"outer\" = [\"inner\"]");
    case.make(Route::Link, "a.o --stack auto --manifest m.toml").ok();
    assert_bound(&report(&case, "out --manifest m.toml"), 1000, "inner");
}

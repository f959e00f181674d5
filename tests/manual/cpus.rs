//! The table in `docs/cpus.md` says what each command accepts, for every CPU and every format.

use std::collections::BTreeMap;

use crate::markdown::Page;
use crate::project;
use crate::support::{FLATLINK, Run, Scratch};

/// The cells for `convert`, `link`, `--xip`, `stack` and `run`, by format and CPU.
fn table() -> BTreeMap<(String, String), Vec<String>> {
    let page = Page::read(project(), "docs/cpus.md");
    let rows = page.prose.lines().skip_while(|line| !line.starts_with("|---")).skip(1);
    let mut table = BTreeMap::new();
    let mut format = "";
    for row in rows.take_while(|line| line.starts_with('|')) {
        let cells: Vec<&str> = row.split('|').map(str::trim).collect();
        format = cells[1].split('`').nth(1).unwrap_or(format);
        for cpu in cells[2].split('`').skip(1).step_by(2) {
            table.insert((format.into(), cpu.into()), cells[3..8].iter().map(|&cell| cell.into()).collect());
        }
    }
    table
}

/// The values that an option of `corpus` offers.
fn choices(option: &str) -> Vec<String> {
    let definition = flatlink::cli::definition();
    let mut options = definition.find_subcommand("corpus").unwrap().get_arguments();
    let values = options.find(|found| found.get_long() == Some(option)).unwrap().get_possible_values();
    values.iter().map(|value| value.get_name().to_owned()).collect()
}

#[test]
fn it_has_every_cpu_and_format() {
    let (table, scratch) = (table(), Scratch::new());
    for format in choices("format") {
        assert!(table.keys().any(|(listed, _)| *listed == format), "{format}");
    }
    for cpu in choices("target") {
        assert!(table.keys().any(|(_, listed)| *listed == cpu), "{cpu}");
        let has_script = scratch.flatlink(&format!("script {cpu}")).status == 0;
        assert_eq!(table.contains_key(&("bflt".into(), cpu.clone())), has_script, "{cpu}");
    }
}

/// The compiler and its flags. For the older CPUs there are fixtures instead.
fn compiler(cpu: &str) -> Option<&'static str> {
    Some(match cpu {
        "arm" => "arm-none-eabi-gcc -mthumb -mcpu=cortex-m3",
        "armeb" => "arm-none-eabi-gcc -mbig-endian -march=armv5te",
        "armbe8" => "arm-none-eabi-gcc -mbig-endian -mbe8 -march=armv7-a",
        "m68k" => "m68k-linux-gnu-gcc -mcpu=5208",
        "riscv32" => "riscv64-linux-gnu-gcc -march=rv32imac -mabi=ilp32",
        "riscv64" => "riscv64-linux-gnu-gcc",
        "sh" => "sh4-linux-gnu-gcc",
        "sheb" => "sh4-linux-gnu-gcc -Wa,-big -Wl,-EB",
        "xtensa" => "xtensa-lx106-elf-gcc",
        "i386" => "gcc -m32",
        "x86-64" => "gcc",
        "aarch64" => "aarch64-linux-gnu-gcc",
        _ => return None,
    })
}

/// Makes `a.o` and `a.elf`.
fn make_inputs(scratch: &Scratch, cpu: &str) {
    let Some(compiler) = compiler(cpu) else {
        let mut file = scratch.read(&format!("fixtures/cpus/{cpu}.elf"));
        scratch.write("a.elf", &file);
        // Its type becomes that of an object, in either byte order.
        let low_byte = if file[16] == 0 { 17 } else { 16 };
        file[low_byte] = 1;
        return scratch.write("a.o", file);
    };
    scratch.write("a.s", ".text\n.globl _start\n.type _start, %function\n_start: nop\nnop\n.size _start, . - _start\n");
    scratch.run(&format!("{compiler} -c a.s")).ok();
    let script = scratch.flatlink(&format!("script {cpu}"));
    scratch.write("a.ld", script.stdout);
    let layout = if script.status == 0 { "-T a.ld" } else { "" };
    scratch.run(&format!("{compiler} -static -nostdlib -Wl,-q,--build-id=none {layout} a.o -o a.elf")).ok();
}

#[test]
#[ignore = "needs cross compilers"]
fn the_commands_accept_what_it_says_and_nothing_else() {
    let table = table();
    let mut wrong = Vec::new();
    // There is no assembler for big-endian Xtensa.
    for cpu in choices("target").into_iter().filter(|cpu| cpu != "xtensaeb") {
        let scratch = Scratch::new();
        make_inputs(&scratch, &cpu);
        scratch.write("a.toml", "bcos.name = 'a'");
        // FAE has objects of its own, which its page makes.
        for format in choices("format").into_iter().filter(|format| format != "fae") {
            let row = table.get(&(format.clone(), cpu.clone()));
            let options = format!("-f {format} --manifest a.toml");
            let convert = format!("convert a.elf --relocations-kept {options}");
            let link = format!("link a.o {options} -o linked {}", if cpu == "armbe8" { "--be8" } else { "" });
            let mut commands = vec![(0, format!("{convert} -o image")), (1, link)];
            if row.is_some() {
                commands.push((3, "stack a.elf".into()));
                // `run` looks for QEMU last, and does not find it.
                commands.push((4, format!("run --target {cpu} image")));
            }
            // The fixtures of the older CPUs hold addresses in text.
            if row.is_some() && compiler(&cpu).is_some() {
                commands.push((2, format!("{convert} --xip -o in-place")));
            }
            for (column, arguments) in commands {
                let mut command = scratch.command(FLATLINK);
                let run = Run::of(command.args(arguments.split_whitespace()).env("PATH", ""));
                let is_accepted = run.status == 0 || column == 4 && run.stderr.contains("qemu-");
                if is_accepted != row.is_some_and(|cells| !cells[column].is_empty()) {
                    wrong.push(format!("{cpu}, `{arguments}`: {} {}", run.status, run.stderr));
                }
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

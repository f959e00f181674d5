fn main() {
    println!("cargo::rerun-if-changed=src/code.c");
    cc::Build::new().file("src/code.c").link_lib_modifier("+whole-archive").compile("code");
}

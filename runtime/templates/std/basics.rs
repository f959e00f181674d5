use flatlink_std as _;

fn main() {
    assert!(std::fs::read_to_string("Cargo.toml").unwrap().contains("[package]"));
    println!("test basics ... ok");
}

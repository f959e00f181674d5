use flatlink_std as _;

fn main() {
    let who = std::env::args().nth(1).unwrap_or("world".to_owned());
    println!("Hello, {who}!");
}

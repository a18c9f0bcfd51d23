//! Generates the parser from `grammar/typeql.lalrpop`, and sets how the program is linked.

use std::env;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=grammar");
    link_program_at_a_fixed_address();
    let out = env::var("OUT_DIR")?;
    lalrpop::Configuration::new().set_in_dir("grammar").set_out_dir(out).emit_whitespace(false).process()
}

/// The time-zone tables hold tens of thousands of pointers, and relocating them would be half of a short
/// run. The price is that the program's own image is not placed at random; its heap, stack and libraries
/// still are. Programs that use the library are not affected.
fn link_program_at_a_fixed_address() {
    let target = |part: &str| env::var(format!("CARGO_CFG_TARGET_{part}")).unwrap_or_default();
    if target("OS") == "linux" && target("ENV") == "gnu" && !target("FEATURE").contains("crt-static") {
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
}

//! Names the one condition under which `.instrumented()` can run.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(has_runtime)");
    let is_served = std::env::var("TARGET").is_ok_and(|it| it == "x86_64-unknown-linux-gnu");
    if is_served && cfg!(feature = "instrumented") {
        println!("cargo::rustc-cfg=has_runtime");
    }
}

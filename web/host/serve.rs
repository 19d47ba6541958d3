//! Serves the example page, for `cargo xtask web`.

mod site;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let wasm = std::env::args_os().nth(1).ok_or("usage: serve PAGE.wasm")?;
    println!("Open {} in a browser. Ctrl-C ends this.", site::Site::new(wasm.as_ref())?.serve()?);
    loop {
        std::thread::park();
    }
}

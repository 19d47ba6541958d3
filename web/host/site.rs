//! A WebAssembly program with its page, served to this machine alone.

use std::collections::HashMap;
use std::error::Error;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::path::Path;
use std::sync::Arc;
use std::{fs, thread};

const INDEX: &str = include_str!("../page/index.html");

/// Files by name. Nothing else can be fetched.
pub(crate) struct Site(pub(crate) HashMap<String, Vec<u8>>);

impl Site {
    /// The page, with the program that Cargo has built at `wasm` behind it.
    pub(crate) fn new(wasm: &Path) -> Result<Self, Box<dyn Error>> {
        let directory = tempfile::tempdir()?;
        let mut bindgen = wasm_bindgen_cli_support::Bindgen::new();
        bindgen.input_path(wasm).out_name("page").web(true)?.omit_default_module_path(false);
        bindgen.generate(&directory)?;
        let mut files = HashMap::from([("index.html".to_owned(), INDEX.into())]);
        for name in ["page.js", "page_bg.wasm"] {
            files.insert(name.to_owned(), fs::read(directory.path().join(name))?);
        }
        Ok(Self(files))
    }

    /// Serves it on a free port for as long as the process lives, and gives its address.
    pub(crate) fn serve(self) -> io::Result<String> {
        let (listener, site) = (TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?, Arc::new(self));
        let address = format!("http://{}/", listener.local_addr()?);
        thread::spawn(move || {
            // A browser opens connections that it may never use, so none can wait for another.
            for stream in listener.incoming().flatten() {
                let site = Arc::clone(&site);
                thread::spawn(move || site.answer(&stream));
            }
        });
        Ok(address)
    }

    fn answer(&self, mut stream: &TcpStream) -> io::Result<()> {
        let lines = BufReader::new(stream).lines().map_while(Result::ok);
        let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
        let path = head.first().and_then(|line| line.split([' ', '?']).nth(1)?.strip_prefix('/'));
        let name = path.map(|path| if path.is_empty() { "index.html" } else { path });
        let Some((name, body)) = name.and_then(|name| self.0.get_key_value(name)) else {
            return stream.write_all(b"HTTP/1.0 404 Not Found\r\n\r\n");
        };
        let kind = match name.rsplit('.').next() {
            Some("html") => "text/html",
            Some("js") => "text/javascript",
            Some("wasm") => "application/wasm",
            _ => "application/octet-stream",
        };
        let length = body.len();
        write!(
            stream,
            "HTTP/1.0 200 OK\r\nContent-Type: {kind}\r\nContent-Length: {length}\r\n\r\n"
        )?;
        stream.write_all(body)
    }
}

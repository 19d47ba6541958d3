//! Plays a file as it comes over HTTP: `cargo run --example play_over_http -- song.mp3`
//!
//! Frameline takes any `Read`, so HTTP is yours to choose. Here it is a few lines on a socket,
//! against a server that this program starts on loopback, and that stalls on purpose.

use std::error::Error;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::time::Duration;
use std::{fs, thread};

use frameline::io_file::FileReader;
use frameline::{AudioStream, Engine};

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args_os().nth(1).ok_or("give the file to serve")?;
    let seconds = FileReader::open(&path)?.info().duration().to_f64();
    let (file, listener) = (fs::read(path)?, TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?);
    let address = listener.local_addr()?;
    thread::spawn(move || serve(&listener, &file, seconds));

    let stream = AudioStream::new(get(address)?, format!("http://{address}/"))?;
    let (engine, monitor) = (Engine::open()?, stream.monitor());
    let voice = engine.play(stream)?;
    while !voice.wait_timeout(Duration::from_millis(500))? {
        let state = if monitor.is_buffering() { "buffering" } else { "playing" };
        let [position, level] = [monitor.position(), monitor.buffered()].map(|it| it.to_f64());
        println!("{position:6.1} s  {state:9}  {level:4.1} s in the buffer");
    }
    Ok(())
}

/// The body of a response. That of any HTTP client will do, if it is a `Read`.
fn get(address: SocketAddr) -> io::Result<impl Read + Send + 'static> {
    let mut socket = TcpStream::connect(address)?;
    // A stream waits as long as its reader does, so this is when to give up.
    socket.set_read_timeout(Some(Duration::from_secs(30)))?;
    write!(socket, "GET / HTTP/1.0\r\nHost: {address}\r\n\r\n")?;
    let mut response = BufReader::new(socket);
    match read_head(&mut response)? {
        status if status.split(' ').nth(1) == Some("200") => Ok(response),
        status => Err(io::Error::other(status)),
    }
}

/// Sends `file` to one client, about as fast as it plays, with a stall of 3 s in every ten.
fn serve(listener: &TcpListener, file: &[u8], seconds: f64) -> io::Result<()> {
    let (mut socket, _) = listener.accept()?;
    read_head(&mut BufReader::new(&socket))?;
    socket.write_all(b"HTTP/1.0 200 OK\r\n\r\n")?;
    let tenth_len = (file.len() as f64 / seconds / 10.0).ceil() as usize;
    for (index, piece) in file.chunks(tenth_len).enumerate() {
        socket.write_all(piece)?;
        thread::sleep(Duration::from_millis(if index % 100 == 30 { 3_000 } else { 100 }));
    }
    Ok(())
}

/// Reads up to the empty line that ends the headers, and gives the first line.
fn read_head(message: &mut impl BufRead) -> io::Result<String> {
    let lines = message.lines().take_while(|line| !line.as_ref().is_ok_and(String::is_empty));
    Ok(lines.collect::<io::Result<Vec<_>>>()?.into_iter().next().unwrap_or_default())
}

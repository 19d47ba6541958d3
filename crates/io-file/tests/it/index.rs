//! More readers of a file that has been scanned.

use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use io_file::FileReader;

use crate::support::riff::{fmt, wav};
use crate::support::{corpus, decode, max_difference, open_bytes, read_interleaved};

struct Counted(Cursor<Vec<u8>>, Arc<AtomicUsize>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&len| _ = self.1.fetch_add(len, Ordering::Relaxed))
    }
}

impl Seek for Counted {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.0.seek(position)
    }
}

#[test]
fn a_reader_from_an_index_reads_only_the_audio_that_it_is_asked_for() {
    let names: &[&str] = if cfg!(feature = "all-formats") {
        &["cbr.mp3", "stereo.ogg", "opus.webm"]
    } else {
        &["u8.wav"]
    };
    for name in names {
        let (file, read_len) = (corpus::named(name).file.repeat(60), Arc::new(AtomicUsize::new(0)));
        let counted = Counted(Cursor::new(file.clone()), read_len.clone());
        let index = FileReader::new(counted, "counted").unwrap().index();
        read_len.store(0, Ordering::Relaxed);
        let mut reader = index.open().unwrap();
        assert_eq!((reader.info(), read_len.load(Ordering::Relaxed)), (index.info(), 0), "{name}");
        reader.seek(index.info().frame_count() / 2);
        assert!(read_interleaved(&mut reader, 4000).iter().any(|&sample| sample > 0.1), "{name}");
        assert!(read_len.load(Ordering::Relaxed) < file.len() / 20, "{name}");
    }
}

#[test]
fn readers_of_one_index_are_independent_on_any_thread() {
    for sample in corpus::all().iter().filter(|sample| sample.channel_count == 1) {
        let (index, whole) =
            (open_bytes(&sample.file).unwrap().index(), decode(&sample.file).samples);
        std::thread::scope(|scope| {
            for start in [5000, 0, 2500] {
                let (mut reader, expected) = (index.open().unwrap(), &whole[start..]);
                scope.spawn(move || {
                    reader.seek(start as u64);
                    let samples = read_interleaved(&mut reader, 2000);
                    assert_eq!((samples.len(), max_difference(&samples, expected)), (2000, 0.0));
                });
            }
        });
    }
}

#[test]
fn an_index_keeps_its_warnings_and_notices_a_file_that_has_changed() {
    let directory = tempfile::tempdir().unwrap();
    let (path, whole) = (directory.path().join("take.wav"), wav(&fmt(1, 1, 16), &[1; 20]));
    std::fs::write(&path, &whole[..whole.len() - 10]).unwrap();
    let index = FileReader::open(&path).unwrap().index();
    let state = |reader: FileReader| (reader.info().frame_count(), reader.warnings().len());
    assert_eq!(state(index.open().unwrap()), (5, 1));
    std::fs::write(&path, &whole).unwrap();
    assert_eq!((state(index.open().unwrap()), index.info().frame_count()), ((10, 0), 5));
    std::fs::remove_file(&path).unwrap();
    assert_eq!(index.open().unwrap_err().path(), path);
}

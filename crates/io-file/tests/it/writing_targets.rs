//! What becomes of the place that the writer writes to.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use io_file::{FileError, FileErrorKind, WavOptions, WavWriter};
use stream_core::{SampleEncoding, Samples};
use tempfile::TempDir;

use crate::support::decode;
use crate::support::riff::ramp;
use crate::writing::mono;

fn old_file() -> (TempDir, PathBuf) {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("out.wav");
    fs::write(&path, "old").unwrap();
    (directory, path)
}

#[track_caller]
fn assert_only_old_file(directory: &Path) {
    assert_eq!(fs::read(directory.join("out.wav")).unwrap(), b"old");
    assert_eq!(fs::read_dir(directory).unwrap().count(), 1);
}

fn write_ramp(path: &Path) -> Result<(), FileError> {
    let mut writer = WavWriter::create(path, mono(), WavOptions::default())?;
    writer.write(Samples::from_planar(&ramp(), 1))?;
    writer.finish().map(drop)
}

#[test]
fn the_old_file_stays_until_the_new_one_is_finished() {
    let (directory, path) = old_file();
    let mut writer = WavWriter::create(&path, mono(), WavOptions::default()).unwrap();
    writer.write(Samples::from_planar(&vec![0.5; 100_000], 1)).unwrap();
    assert_eq!(fs::read(&path).unwrap(), b"old");
    drop(writer);
    assert_only_old_file(directory.path());

    write_ramp(&path).unwrap();
    assert_eq!(decode(&fs::read(&path).unwrap()).samples, ramp());
    assert_eq!(fs::read_dir(directory.path()).unwrap().count(), 1);
}

#[test]
fn a_target_that_cannot_be_written_is_named_at_once() {
    let directory = tempfile::tempdir().unwrap();
    for path in [directory.path().join("missing/out.wav"), directory.path().to_owned()] {
        let error = WavWriter::create(&path, mono(), WavOptions::default()).unwrap_err();
        assert_eq!(error.path(), path);
        assert!(!error.to_string().contains(".part"), "{error}");
    }
}

/// What is in the file while the writer lives is what a killed process leaves.
#[test]
fn a_recording_is_valid_at_every_moment() {
    let (_directory, path) = old_file();
    // Odd lengths, so that the pad byte comes and goes.
    let format = stream_core::Format::mono(8004).unwrap();
    let mut writer =
        WavWriter::record(&path, format, WavOptions::new(SampleEncoding::S24)).unwrap();
    let mut given = Vec::new();
    for _ in 0..90 {
        let file = fs::read(&path).unwrap();
        assert_eq!(file[4..8], (file.len() as u32 - 8).to_le_bytes());
        let decoded = decode(&file);
        assert!(given.starts_with(&decoded.samples) && decoded.warnings.is_empty());
        assert!(given.len() - decoded.samples.len() <= 8004 / 4);
        writer.write(Samples::from_planar(&ramp(), 1)).unwrap();
        given.extend(ramp());
    }
    drop(writer);
    assert_eq!(decode(&fs::read(&path).unwrap()).samples, given);
}

#[test]
fn a_closed_pipe_can_be_told_from_other_errors() {
    struct Closed;
    impl io::Write for Closed {
        fn write(&mut self, _: &[u8]) -> io::Result<usize> {
            Err(io::ErrorKind::BrokenPipe.into())
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let mut writer = WavWriter::stream(Closed, "pipe", mono(), WavOptions::default());
    assert!(writer.write(Samples::from_planar(&[0.0; 8000], 1)).unwrap_err().is_broken_pipe());
    let error = writer.finish().unwrap_err();
    assert!(matches!(error.kind(), FileErrorKind::Abandoned) && !error.is_broken_pipe());
}

#[cfg(unix)]
mod unix {
    use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};
    use std::process::Command;

    use io_file::FileReader;

    use super::*;
    use crate::support::{read_interleaved, run};

    #[test]
    fn links_are_followed_and_kept() {
        let (directory, path) = old_file();
        fs::create_dir(directory.path().join("links")).unwrap();
        for (link, target) in [("links/old", "../out.wav"), ("links/dangling", "../new.wav")] {
            let link = directory.path().join(link);
            symlink(target, &link).unwrap();
            write_ramp(&link).unwrap();
            assert_eq!(fs::read_link(&link).unwrap(), Path::new(target));
        }
        assert_eq!(fs::read(path).unwrap(), fs::read(directory.path().join("new.wav")).unwrap());

        let circle = directory.path().join("circle");
        symlink("circle", &circle).unwrap();
        assert!(write_ramp(&circle).is_err());
    }

    #[test]
    fn permissions_are_those_of_the_old_file_or_of_any_new_one() {
        let (directory, path) = old_file();
        let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        let new = directory.path().join("new.wav");
        write_ramp(&new).unwrap();
        assert_eq!(mode(&new), mode(&path));
        fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
        write_ramp(&path).unwrap();
        assert_eq!(mode(&path), 0o640);
    }

    #[test]
    fn a_named_pipe_is_written_and_read_directly() {
        let directory = tempfile::tempdir().unwrap();
        run(directory.path(), "mkfifo pipe");
        let path = directory.path().join("pipe");
        std::thread::scope(|scope| {
            scope.spawn(|| write_ramp(&path).unwrap());
            assert_eq!(read_interleaved(&mut FileReader::open(&path).unwrap(), 200), ramp());
        });
        assert!(fs::metadata(&path).unwrap().file_type().is_fifo());
    }

    /// A limit on the size of files stands in for the full disk. It holds for a whole process, so
    /// the test runs itself again in one of its own.
    #[test]
    fn a_full_disk_is_an_error_that_leaves_the_old_file() {
        const TARGET: &str = "IO_FILE_TEST_FULL_DISK";
        if let Some(path) = std::env::var_os(TARGET) {
            let mut writer = WavWriter::create(path, mono(), WavOptions::default()).unwrap();
            let error = writer.write(Samples::from_planar(&vec![0.5; 100_000], 1)).unwrap_err();
            assert!(writer.finish().is_err());
            return println!("{error}");
        }
        let (directory, path) = old_file();
        let script = r#"trap "" XFSZ; ulimit -f 8; exec "$0" --nocapture a_full_disk_is_an_error"#;
        let mut child = Command::new("sh");
        child.args(["-c", script]).arg(std::env::current_exe().unwrap()).env(TARGET, &path);
        let output = String::from_utf8(child.output().unwrap().stdout).unwrap();
        assert!(
            output.contains("out.wav: File too large") && output.contains("1 passed"),
            "{output}"
        );
        assert_only_old_file(directory.path());
    }
}

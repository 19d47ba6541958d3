//! Carries errors and warnings from whichever thread reads the file to the one that asks.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use stream_core::SamplesMut;

use super::lock;
use crate::{FileError, FileReader, FileWarning};

pub(super) struct Report {
    error: Mutex<Option<FileError>>,
    warnings: Mutex<Vec<FileWarning>>,
}

impl Report {
    pub(super) fn new(reader: &FileReader) -> Self {
        Self { error: Mutex::new(None), warnings: Mutex::new(reader.warnings().to_vec()) }
    }

    /// Fills `dest` from `frame` on, and notes what went wrong. Returns the number of frames, or
    /// `None` if the read failed.
    pub(super) fn read(
        &self,
        reader: &mut FileReader,
        frame: u64,
        dest: SamplesMut<'_>,
    ) -> Option<usize> {
        reader.seek(frame);
        // A panic in one file's reader must not take a worker away from all the others.
        let result = catch_unwind(AssertUnwindSafe(|| reader.read(dest))).unwrap_or_else(|_| {
            Err(FileError::new(reader.path(), io::Error::other("its reader panicked")))
        });
        let mut warnings = lock(&self.warnings);
        if *warnings != reader.warnings() {
            *warnings = reader.warnings().to_vec();
        }
        result.map_err(|error| _ = lock(&self.error).get_or_insert(error)).ok()
    }

    pub(super) fn take_error(&self) -> Option<FileError> {
        lock(&self.error).take()
    }

    pub(super) fn warnings(&self) -> Vec<FileWarning> {
        lock(&self.warnings).clone()
    }
}

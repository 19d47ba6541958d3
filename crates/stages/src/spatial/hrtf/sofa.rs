//! Measurements from a SOFA file (AES69).

use std::io::Read;
use std::path::Path;
use std::{fs, panic};

use sofar::reader::{OpenOptions, Sofar};
use stream_core::{Format, LimitError};

use super::{Hrtf, Measurement};
use crate::spatial::{Bearing, SpatialError};

const MAX_BYTE_COUNT: u64 = 1 << 30;
/// How every HDF5 file begins.
const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";

fn bad(reason: impl Into<String>) -> SpatialError {
    SpatialError::BadHrtf(reason.into())
}

impl Hrtf {
    /// Reads a SOFA file, as [`from_sofa`](Self::from_sofa) does.
    ///
    /// # Errors
    /// As there, and if it cannot be read or is larger than 1 GiB.
    pub fn open_sofa(path: impl AsRef<Path>) -> Result<Self, SpatialError> {
        let (path, mut bytes) = (path.as_ref(), Vec::new());
        let read = |bytes: &mut Vec<u8>| {
            let mut file = fs::File::open(path)?;
            file.by_ref().take(SIGNATURE.len() as u64).read_to_end(bytes)?;
            file.take(if bytes == SIGNATURE { MAX_BYTE_COUNT } else { 0 }).read_to_end(bytes)
        };
        read(&mut bytes).map_err(|cause| SpatialError::Io { path: path.into(), cause })?;
        LimitError::check(
            "SOFA file size",
            bytes.len() as f64,
            0.0..=MAX_BYTE_COUNT as f64,
            " bytes",
        )?;
        Self::from_sofa(&bytes)
    }

    /// Fits decoders to the contents of a SOFA file, at any rate. Of sources at several distances, the
    /// farthest are used.
    ///
    /// # Errors
    /// If it is not a SOFA file of the convention `SimpleFreeFieldHRIR`, or is damaged. Also as for
    /// [`from_measurements`](Self::from_measurements).
    pub fn from_sofa(bytes: &[u8]) -> Result<Self, SpatialError> {
        if !bytes.starts_with(SIGNATURE) {
            return Err(bad("this is not a SOFA file: it lacks the signature of HDF5"));
        }
        if declared_len(bytes).is_none_or(|len| len != bytes.len() as u64) {
            return Err(damaged("as many bytes as its header declares"));
        }
        // The parser trusts some of a file's numbers as indices.
        let parsed = panic::catch_unwind(|| parse(bytes));
        let (sofa, rate) = parsed.unwrap_or_else(|_| Err(damaged("its structure")))?;
        let file = sofa.hrtf();
        match file.get_attribute("SOFAConventions").unwrap_or_default() {
            "SimpleFreeFieldHRIR" => {}
            other => {
                return Err(bad(format!(
                    "the convention is {other:?}, not \"SimpleFreeFieldHRIR\""
                )));
            }
        }
        let (count, len) = (file.m() as usize, file.filter_len());
        if file.r() != 2 {
            return Err(bad(format!("there are {} receivers, not 2 ears", file.r())));
        }
        let (responses, places) = (&file.data_ir.values, &file.source_position.values);
        if len == 0 || Some(responses.len()) != count.checked_mul(2 * len) {
            return Err(damaged("Data.IR"));
        }
        if places.len() != 3 * count {
            return Err(damaged("SourcePosition"));
        }
        let delays = file.data_delay.values.as_chunks::<2>().0;
        if ![0, 1, count].contains(&delays.len()) {
            return Err(damaged("Data.Delay"));
        }

        let places = places.as_chunks::<3>().0;
        let distance = |&[x, y, z]: &[f32; 3]| x.hypot(y).hypot(z);
        let farthest = places.iter().map(distance).fold(0.0, f32::max);
        let mut measurements = Vec::new();
        for (index, (place, both)) in places.iter().zip(responses.chunks(2 * len)).enumerate() {
            // SOFA has x ahead, y to the left and z up.
            let bearing = Bearing::new([-place[1], place[2], -place[0]]);
            let bearing = bearing.map_err(|_| bad(format!("source {index} is at {place:?}")))?;
            let [left, right] = delays.get(index).or(delays.first()).copied().unwrap_or_default();
            if distance(place) >= 0.8 * farthest {
                measurements.push(
                    Measurement::new(bearing, &both[..len], &both[len..]).with_delays(left, right),
                );
            }
        }
        Self::from_measurements(rate, &measurements)
    }
}

fn damaged(part: &str) -> SpatialError {
    bad(format!(
        "the SOFA file is damaged or cut short, or uses a part of HDF5 that is not supported: cannot read {part}"
    ))
}

/// The end-of-file address in the superblock, which is the third address in every version.
fn declared_len(bytes: &[u8]) -> Option<u64> {
    let (size_index, first_address) = match bytes.get(SIGNATURE.len())? {
        0 => (13, 24),
        1 => (13, 28),
        _ => (9, 12),
    };
    let size = usize::from(*bytes.get(size_index)?);
    let address = bytes.get(first_address + 2 * size..)?.get(..size)?;
    Some(address.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte)))
}

/// The library resamples to whatever rate it is told, so the file's own is read first.
fn parse(bytes: &[u8]) -> Result<(Sofar, u32), SpatialError> {
    let file = sofar::hdf::parse_with_children(bytes).map_err(|_| damaged("its structure"))?;
    let rate = file.get_child("Data.SamplingRate").and_then(Result::ok);
    let rate = rate.and_then(|it| match it.dt.size {
        8 => it.data.first_chunk().map(|&bytes| f64::from_le_bytes(bytes)),
        _ => it.data.first_chunk().map(|&bytes| f32::from_le_bytes(bytes).into()),
    });
    let rate = rate.ok_or_else(|| damaged("Data.SamplingRate"))?;
    let rates = f64::from(*Format::RATES.start())..=f64::from(*Format::RATES.end());
    LimitError::check("sample rate of the SOFA file", rate, rates, " Hz")?;

    // Wide steps cut short its search for each direction's neighbours, which are not needed here.
    let mut options = OpenOptions::new();
    options
        .sample_rate(rate as f32)
        .normalized(false)
        .neighbor_angle_step(45.0)
        .neighbor_radius_step(1e3);
    let sofa = options.open_data(bytes);
    Ok((sofa.map_err(|_| damaged("its measurements"))?, rate.round() as u32))
}

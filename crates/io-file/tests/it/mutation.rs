//! Files that are damaged at random: an error or audio, but never a panic or a hang.

use crate::support::{corpus, open_bytes, read_interleaved};

fn mutate(file: &mut Vec<u8>, random: &mut fastrand::Rng) {
    // Headers and indexes lie at the ends.
    let len = file.len();
    let offset = match random.u8(..4) {
        0 => random.usize(..len),
        1 => len - 1 - random.usize(..len.min(800)),
        _ => random.usize(..len.min(128)),
    };
    let field = offset..len.min(offset + random.usize(1..=4));
    match random.u8(..6) {
        0 => file.truncate(offset.max(1)),
        1 => file.insert(offset, random.u8(..)),
        2 => file[field].fill(0),
        3 => file[field].fill(0xFF),
        4 => file[offset] ^= 1 << random.u8(..8),
        _ => random.fill(&mut file[field]),
    }
}

#[test]
fn damaged_files_give_an_error_or_the_frames_that_they_promise() {
    let mut random = fastrand::Rng::with_seed(4);
    let (mut read_count, mut refused_count) = (0, 0);
    for sample in corpus::all() {
        let is_wav = sample.name.ends_with(".wav");
        for _ in 0..if is_wav { 200 } else { 20 } {
            let mut file = sample.file[..if is_wav { 3000 } else { sample.file.len() }].to_vec();
            (0..random.u8(1..5)).for_each(|_| mutate(&mut file, &mut random));
            let Ok(mut reader) = open_bytes(&file) else {
                refused_count += 1;
                continue;
            };
            let info = reader.info();
            assert!(!is_wav || info.frame_count() <= 10 * 3000, "{} grew", sample.name);
            for start in [random.u64(..=info.frame_count()), info.frame_count().saturating_sub(9)] {
                reader.seek(start);
                let samples = read_interleaved(&mut reader, 500);
                let frame_count = (info.frame_count() - start).min(500) as usize;
                assert_eq!(samples.len(), frame_count * info.format().channel_count());
                assert!(samples.iter().all(|sample| sample.is_finite()), "{}", sample.name);
            }
            read_count += 1;
        }
    }
    assert!(read_count > 1000 && refused_count > 1000, "{read_count}, {refused_count}");
}

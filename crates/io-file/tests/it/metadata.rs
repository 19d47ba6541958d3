//! Metadata from other programs, to other programs, and through each of our formats.

mod tags;

use std::fs;
use std::path::Path;

use io_file::{
    Cue, FileReader, FileType, FileWriter, Loop, LoopDirection, Metadata, Picture, WriteOptions,
};
use stream_core::{Decibels, Format, Samples};

use crate::support::run;

const TEXTS: [(&str, &str); 6] = [
    ("title", "Żółć—雨"),
    ("artist", "Somebody"),
    ("album", "Weather"),
    ("date", "2021"),
    ("genre", "Ambient"),
    ("tracknumber", "3/12"),
];

fn read(path: impl AsRef<Path>) -> Metadata {
    FileReader::open(path).unwrap().metadata().unwrap()
}

/// What the writer did not keep.
fn write(path: &Path, file_type: FileType, rate: u32, metadata: &Metadata) -> Vec<String> {
    let options = WriteOptions::new(file_type).metadata(metadata.clone());
    let mut writer = FileWriter::create(path, Format::mono(rate).unwrap(), options).unwrap();
    writer.write(Samples::from_planar(&vec![0.0; rate as usize], 1)).unwrap();
    let unkept = writer.unkept_metadata().to_vec();
    writer.finish().unwrap();
    unkept
}

fn cover(directory: &Path) -> Picture {
    run(directory, "ffmpeg -v error -f lavfi -i color=s=16x16 -frames 1 cover.png");
    Picture::new(fs::read(directory.join("cover.png")).unwrap())
}

#[test]
fn what_ffmpeg_writes_is_read_alike_from_every_container() {
    let directory = tempfile::tempdir().unwrap();
    let (directory, cover) = (directory.path(), cover(directory.path()));
    let texts: String = TEXTS
        .iter()
        .map(|(key, value)| format!("{}={value}\n", key.replace("number", "")))
        .collect();
    let chapter = |start, title| {
        format!("[CHAPTER]\nTIMEBASE=1/1000\nSTART={start}\nEND=900\ntitle={title}\n")
    };
    fs::write(
        directory.join("tags"),
        format!(";FFMETADATA1\n{texts}{}{}", chapter(0, "One"), chapter(250, "Twö")),
    )
    .unwrap();

    let art = "-map 2 -c:v copy -disposition:v attached_pic";
    let files = [
        ("4.mp3", art, true),
        ("3.mp3", &*format!("{art} -id3v2_version 3 -write_id3v1 1"), true),
        ("a.m4a", art, true),
        ("a.flac", art, false),
        ("a.aiff", &*format!("{art} -write_id3v2 1"), true),
        ("a.ogg", "-c:a libvorbis", false),
        ("a.opus", "", true),
        ("a.oga", "-c:a flac", false),
        ("a.mka", "-c:a flac", true),
        ("a.aac", "-write_apetag 1", false),
        ("a.caf", "", false),
        ("a.wav", "", false),
    ];
    let outputs: String = files
        .iter()
        .map(|(name, options, _)| format!(" -map 0 -map_metadata 1 {options} {name}"))
        .collect();
    run(
        directory,
        &format!("ffmpeg -v error -f lavfi -i sine=r=48000:d=1 -i tags -i cover.png{outputs}"),
    );
    for (name, options, has_chapters) in files {
        let metadata = read(directory.join(name));
        assert_eq!(TEXTS.map(|(key, _)| (key, metadata.tag(key).unwrap_or(name))), TEXTS);
        assert_eq!(metadata.omitted, [""; 0], "{name}");
        let pictures: Vec<_> =
            metadata.pictures.iter().map(|it| (&*it.media_type, &it.data)).collect();
        assert_eq!(
            pictures,
            Vec::from_iter(options.contains(art).then_some(("image/png", &cover.data))),
            "{name}"
        );
        if has_chapters {
            assert_eq!(metadata.cues, [Cue::new(0, "One"), Cue::new(12_000, "Twö")], "{name}");
        }
    }
}

#[test]
fn replay_gain_cue_sheets_and_pictures_of_the_reference_encoders_are_read() {
    let directory = tempfile::tempdir().unwrap();
    let (directory, cover) = (directory.path(), cover(directory.path()));
    let sheet = "FILE \"a\" WAVE\nTRACK 01 AUDIO\nINDEX 01 00:00:00\nTRACK 02 AUDIO\nINDEX 00 00:00:15\nINDEX 01 00:00:30\n";
    fs::write(directory.join("a.cue"), sheet).unwrap();
    run(directory, "sox -n -r 44100 -b 16 -c 2 a.wav synth 1 sine 440");
    let tags = "-T REPLAYGAIN_TRACK_GAIN=-6,5dB -T replaygain_album_peak=0.75 -T LOOPSTART=100";
    run(directory, &format!("flac -s --cuesheet=a.cue --picture=cover.png {tags} a.wav"));
    let flac = read(directory.join("a.flac"));
    assert_eq!(flac.cues, [Cue::new(0, "Track 1"), Cue::new(17_640, "Track 2")]);
    assert_eq!(
        (flac.replay_gain().track_gain, flac.replay_gain().album_peak),
        (Some(Decibels(-6.5)), Some(0.75))
    );
    assert_eq!(flac.loops, [Loop::new(100..44_100)]);

    let tags = "--comment R128_ALBUM_GAIN=-512 --comment LOOP_START=5 --comment LOOP_END=9";
    run(directory, &format!("opusenc --quiet --picture cover.png {tags} a.wav a.opus"));
    let opus = read(directory.join("a.opus"));
    assert_eq!(
        (opus.replay_gain().album_gain, opus.loops),
        (Some(Decibels(3.0)), vec![Loop::new(5..9)])
    );
    assert_eq!([flac.pictures, opus.pictures], [[cover.clone()], [cover]]);
}

/// All that each of the three types can hold.
fn common(cover: Picture) -> Metadata {
    let more = [
        ("artist", "Nobody"),
        ("comment", "two\nlines"),
        ("mood", "calm"),
        ("replaygain_track_gain", "-6.50 dB"),
    ];
    let mut metadata = TEXTS
        .iter()
        .chain(&more)
        .fold(Metadata::default(), |it, (key, value)| it.with_tag(key, *value));
    metadata.pictures.push(cover);
    metadata.cues = vec![Cue::new(0, ""), Cue::new(12_007, "Twö")];
    metadata.loops.push(Loop::new(1_000..40_000));
    metadata.time_reference = Some(1 << 32 | 5);
    metadata
}

fn sorted(mut metadata: Metadata) -> Metadata {
    metadata.tags.sort_by(|a, b| a.0.cmp(&b.0));
    metadata
}

#[test]
fn what_we_write_is_read_back_by_us_and_by_ffmpeg() {
    let directory = tempfile::tempdir().unwrap();
    let (directory, metadata) = (directory.path(), common(cover(directory.path())));
    for file_type in [FileType::Wav, FileType::Flac, FileType::Opus] {
        assert_eq!(write(&directory.join("out"), file_type, 48_000, &metadata), [""; 0]);
        let mut back = read(directory.join("out"));
        back.root_note.take_if(|note| *note == 60.0);
        assert_eq!(sorted(back), sorted(metadata.clone()), "{file_type}");

        let probe =
            run(directory, "ffprobe -v error -show_format -show_streams -show_chapters out");
        let probe = String::from_utf8(probe).unwrap().to_lowercase();
        for line in [
            "title=żółć—雨",
            "album=weather",
            "time_reference=4294967301",
            "codec_name=png",
            "start_time=0.250",
            "title=twö",
        ] {
            assert!(probe.contains(line), "{file_type} lacks {line}: {probe}");
        }
    }
}

#[test]
fn wav_holds_a_sampler_and_a_broadcast_and_the_others_say_what_they_lose() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("out");
    let tags = [
        ("description", "Scene 1"),
        ("umid", &"0A".repeat(64)),
        ("loudness_value", "-23.10"),
        ("coding_history", "A=PCM\r\n"),
        ("ключ", "да"),
    ];
    let mut metadata =
        tags.iter().fold(Metadata::default(), |it, (key, value)| it.with_tag(key, *value));
    metadata.loops = vec![Loop::new(441..882), Loop::new(1..2)];
    (metadata.loops[0].direction, metadata.loops[0].play_count) = (LoopDirection::Alternating, 3);
    metadata.cues.push(Cue::new(44_100, "End"));
    (metadata.cues[0].frame_count, metadata.root_note, metadata.time_reference) =
        (9, Some(57.25), Some(88_200));

    assert_eq!(write(&path, FileType::Wav, 44_100, &metadata), [""; 0]);
    assert_eq!(sorted(read(&path)), sorted(metadata.clone()));
    let probe =
        run(directory.path(), "ffprobe -v error -show_entries format_tags=comment -of csv=p=0 out");
    assert_eq!(probe, b"Scene 1\n");

    let lost = [
        "tags whose keys are not plain ASCII",
        "the loop's direction and count",
        "loops after the first",
        "the root note",
        "the lengths of regions",
    ];
    assert_eq!(write(&path, FileType::Flac, 44_100, &metadata), lost);
    assert_eq!(write(&path, FileType::Opus, 44_100, &metadata), lost);
    let opus = read(&path);
    assert_eq!(
        (&opus.loops[0].frames, opus.cues[0].frame, opus.time_reference),
        (&(480..960), 48_000, Some(96_000))
    );
}

#[test]
fn what_passes_a_limit_is_not_written() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("out");
    let mut metadata = Metadata::default()
        .with_tag("lyrics", "a".repeat(Metadata::MAX_TEXT_LEN))
        .with_tag("title", "Kept");
    metadata.pictures = [Metadata::MAX_PICTURE_LEN, 1].map(|len| Picture::new(vec![7; len])).into();
    for file_type in [FileType::Wav, FileType::Flac, FileType::Opus] {
        let unkept = write(&path, file_type, 48_000, &metadata);
        assert_eq!(unkept, ["text past the limit of 1 MiB", "pictures past the limit of 16 MB"]);
        let back = read(&path);
        assert!(
            back.pictures == metadata.pictures[..1] && back.tags == metadata.tags[1..],
            "{file_type}"
        );
    }
}

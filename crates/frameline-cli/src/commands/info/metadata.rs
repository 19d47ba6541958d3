//! How `info` shows metadata. Nothing here is escaped yet.

use frameline::io_file::{Loop, LoopDirection, Metadata};
use serde_json::{Map, Value, json};

use crate::terminal::clock;

pub(super) fn lines(metadata: &Metadata, rate: u32) -> Vec<String> {
    let Metadata { tags, pictures, cues, loops, root_note, time_reference, omitted, .. } = metadata;
    let time = |frame: u64| clock(frame as f64 / f64::from(rate));
    let named =
        |line: String, name: &str| if name.is_empty() { line } else { format!("{line}, {name}") };
    let mut lines: Vec<_> = tags.iter().map(|(key, value)| format!("{key}: {value}")).collect();
    lines.extend(pictures.iter().map(|it| {
        named(format!("picture: {}, {} bytes", it.media_type, it.data.len()), &it.description)
    }));
    lines.extend(cues.iter().map(|cue| {
        let length = match cue.frame_count {
            0 => String::new(),
            count => format!(" for {count} frames"),
        };
        named(format!("cue: {} (frame {}){length}", time(cue.frame), cue.frame), &cue.label)
    }));
    lines.extend(loops.iter().map(|it| {
        let line =
            format!("loop: frames {} to {}, {}", it.frames.start, it.frames.end, direction(it));
        if it.play_count == 0 { line } else { format!("{line}, {} times", it.play_count) }
    }));
    lines.extend(root_note.map(|note| format!("root note: {}", (note * 100.0).round() / 100.0)));
    lines.extend(
        time_reference.map(|frame| format!("time reference: {} (frame {frame})", time(frame))),
    );
    lines.extend(omitted.iter().map(|name| format!("not read: {name}")));
    lines
}

/// Those that are not empty.
pub(super) fn fields(metadata: &Metadata) -> impl Iterator<Item = (&str, Value)> {
    let pictures = metadata.pictures.iter().map(|it| {
        json!({"type": it.kind, "media_type": it.media_type, "description": it.description, "bytes": it.data.len()})
    });
    let cues = metadata.cues.iter();
    let cues =
        cues.map(|cue| json!({"frame": cue.frame, "frames": cue.frame_count, "label": cue.label}));
    let loops = metadata.loops.iter().map(|it| {
        json!({"start": it.frames.start, "end": it.frames.end, "direction": direction(it), "count": it.play_count})
    });
    let fields = [
        ("tags", tags(metadata).into()),
        ("pictures", pictures.collect()),
        ("cues", cues.collect()),
        ("loops", loops.collect()),
        ("root_note", json!(metadata.root_note)),
        ("not_read", json!(metadata.omitted)),
    ];
    fields.into_iter().filter(|(_, value)| ![Value::Null, json!([]), json!({})].contains(value))
}

/// A string for each key. The time code and the main loop have the keys of Vorbis comments.
fn tags(metadata: &Metadata) -> Map<String, Value> {
    let mut tags = Map::new();
    for (key, value) in &metadata.tags {
        match tags.get_mut(key) {
            Some(Value::String(values)) => values.extend(["; ", value]),
            _ => drop(tags.insert(key.clone(), value.as_str().into())),
        }
    }
    let main_loop = metadata.loops.first().map(|it| &it.frames);
    for (key, frames) in [
        ("loopstart", main_loop.map(|frames| frames.start)),
        ("looplength", main_loop.map(|frames| frames.end - frames.start)),
        ("time_reference", metadata.time_reference),
    ] {
        tags.extend(frames.map(|frames| (key.to_owned(), frames.to_string().into())));
    }
    tags
}

fn direction(it: &Loop) -> &'static str {
    match it.direction {
        LoopDirection::Alternating => "alternating",
        LoopDirection::Backward => "backward",
        _ => "forward",
    }
}

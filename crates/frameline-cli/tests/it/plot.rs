//! `--plot`, read back with an XML parser.

use roxmltree::{Document, Node};

use crate::support::{Scratch, Wav};

fn plot(scratch: &Scratch, arguments: &str) -> String {
    scratch.run(&format!("mix -o out.wav --plot plot.svg {arguments}")).assert_says(0, &[]);
    String::from_utf8(scratch.read("plot.svg")).unwrap()
}

fn of_class<'a>(svg: &'a Document<'a>, class: &str) -> Vec<Node<'a, 'a>> {
    svg.descendants().filter(|node| node.attribute("class") == Some(class)).collect()
}

fn child<'a>(group: Node<'a, 'a>, tag: &str) -> Node<'a, 'a> {
    group.children().find(|node| node.has_tag_name(tag)).unwrap()
}

fn rectangle(clip: Node<'_, '_>) -> [f64; 4] {
    ["x", "y", "width", "height"]
        .map(|name| child(clip, "rect").attribute(name).unwrap().parse().unwrap())
}

/// The least and greatest number after `command` in a group's path.
fn extent(group: Node<'_, '_>, command: char) -> (f64, f64) {
    let steps = child(group, "path").attribute("d").unwrap().split(command).skip(1);
    let numbers =
        steps.map(|step| step.split(char::is_alphabetic).next().unwrap().parse().unwrap());
    numbers.fold((f64::MAX, f64::MIN), |(least, most), n: f64| (least.min(n), most.max(n)))
}

fn scratch() -> Scratch {
    Scratch::with([("a.wav", &Wav::tone(8_000, 400.0, 8_000))])
}

#[test]
fn clips_and_their_waveforms_lie_where_they_sound() {
    let (scratch, clips) = (scratch(), "a.wav --after --speed 2 --gain -6.02 a.wav --at 3 a.wav");
    let text = plot(&scratch, clips);
    let svg = Document::parse(&text).unwrap();
    let drawn = of_class(&svg, "clip");
    let [left, _, second, _] = rectangle(drawn[0]);
    let mut heights = Vec::new();
    for (&clip, (start, length)) in drawn.iter().zip([(0.0, 1.0), (1.0, 0.5), (3.0, 1.0)]) {
        let [x, _, width, _] = rectangle(clip);
        assert_eq!((x, width), (left + start * second, length * second));
        let ((first, last), (top, bottom)) = (extent(clip, 'H'), extent(clip, 'V'));
        assert!((first - x).abs() <= 1.0 && (last - x - width).abs() <= 1.0, "{first} {last}");
        heights.push(bottom - top);
    }
    assert!((heights[1] / heights[2] - 0.5).abs() < 0.03, "{heights:?}");
    assert!(of_class(&svg, "clipping").is_empty());
    assert!(scratch.wav("out.wav") == scratch.mix(clips), "plotting changed the audio");
}

#[test]
fn clipping_is_marked_where_it_happens() {
    let text = plot(&scratch(), "a.wav --after --gain 12 a.wav --after a.wav --after a.wav");
    let svg = Document::parse(&text).unwrap();
    let [x, _, width, _] = rectangle(of_class(&svg, "clip")[1]);
    assert_eq!(extent(of_class(&svg, "clipping")[0], 'H'), (x, x + width));
}

#[test]
fn a_hundred_clips_share_lanes_and_never_cover_each_other() {
    let clips: String =
        (0..100).map(|index| format!("--at {}ms a.wav ", index * 37 % 100 * 300)).collect();
    let text = plot(&scratch(), &clips);
    let svg = Document::parse(&text).unwrap();
    let boxes: Vec<_> = of_class(&svg, "clip").into_iter().map(rectangle).collect();
    assert_eq!(boxes.len(), 100);
    for (index, [x, y, width, height]) in boxes.iter().enumerate() {
        assert!(y + height < 400.0);
        for [other_x, other_y, ..] in &boxes[..index] {
            assert!((x - other_x).abs() >= *width || (y - other_y).abs() >= *height);
        }
    }
}

#[cfg(unix)]
#[test]
fn any_name_stays_text() {
    let (scratch, name) = (scratch(), "<b>&amp;\"é']]>\x01.wav");
    scratch.write(name, scratch.read("a.wav"));
    let text = plot(&scratch, name);
    let svg = Document::parse(&text).unwrap();
    let label = child(of_class(&svg, "clip")[0], "text").text();
    assert_eq!(label, Some("<b>&amp;\"é']]>\\u{1}.wav"));
}

#[test]
fn empty_and_tiny_mixes_can_be_drawn() {
    for arguments in ["--at -5 a.wav", "--to 1f a.wav", "--gain -inf a.wav"] {
        let text = plot(&scratch(), arguments);
        assert_eq!(of_class(&Document::parse(&text).unwrap(), "mix").len(), 1);
        assert!(!text.contains("NaN") && !text.contains("inf"), "{text}");
    }
}

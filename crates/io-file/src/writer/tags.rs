//! [`Metadata`] in the forms that files hold it.

mod id3;
pub(super) mod riff;
#[cfg(any(feature = "flac", feature = "opus"))]
pub(super) mod vorbis;

use crate::metadata::Metadata;
use crate::metadata::budget::Budget;

/// Names of what is left out, each once.
#[derive(Debug, Default)]
pub(super) struct Unkept(pub(super) Vec<String>);

impl Unkept {
    pub(super) fn add(&mut self, name: &str) {
        if !self.0.iter().any(|known| known == name) {
            self.0.push(name.to_owned());
        }
    }
}

/// As much as would be read back. That also keeps every size within its field.
pub(super) fn within_limits(metadata: &Metadata, unkept: &mut Unkept) -> Metadata {
    let (mut metadata, mut budget) = (metadata.clone(), Budget::default());
    unkept.0.append(&mut metadata.omitted);
    let mut fits = |text_len, picture_len| {
        budget.spend(text_len, picture_len).map_err(|it| unkept.add(it)).is_ok()
    };
    metadata.tags.iter_mut().for_each(|(key, _)| *key = key.to_lowercase());
    metadata.tags.retain(|(key, value)| fits(key.len() + value.len(), 0));
    metadata.pictures.retain(|it| fits(it.media_type.len() + it.description.len(), it.data.len()));
    metadata.loops.retain(|it| !it.frames.is_empty() && fits(0, 0));
    metadata.cues.retain(|cue| fits(cue.label.len(), 0));
    metadata
}

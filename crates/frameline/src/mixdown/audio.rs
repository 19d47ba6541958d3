use std::fmt;
use std::path::PathBuf;

use stages::player::SharedResource;

/// Where the samples of a clip or an impulse response come from. Making one opens nothing.
///
/// It displays as its path or name.
#[derive(Clone, Debug)]
pub struct Audio(pub(super) Origin);

#[derive(Clone, Debug)]
pub(super) enum Origin {
    File(PathBuf),
    Stdin,
    Resource { name: String, resource: SharedResource },
}

impl Audio {
    /// The file at `path`, in any format that [`FileReader`](io_file::FileReader) reads. A named
    /// pipe is read to its end when the clips are arranged.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self(Origin::File(path.into()))
    }

    /// The file on standard input.
    ///
    /// What a [`PipeReader`](io_file::PipeReader) decodes as it arrives is rendered so, and need not
    /// end, if one clip plays all of it once, forwards and with no fade, and no clip follows that one.
    /// Otherwise, and for a plot, it is first read to its end into a temporary file with no name.
    pub fn stdin() -> Self {
        Self(Origin::Stdin)
    }

    /// A resource, which `name` stands for in errors and plots. One with no rate plays at the
    /// output's. To be rendered, it must never miss.
    pub fn resource(name: impl Into<String>, resource: impl Into<SharedResource>) -> Self {
        Self(Origin::Resource { name: name.into(), resource: resource.into() })
    }
}

impl fmt::Display for Audio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Origin::File(path) => path.display().fmt(f),
            Origin::Stdin => f.write_str("standard input"),
            Origin::Resource { name, .. } => f.write_str(name),
        }
    }
}

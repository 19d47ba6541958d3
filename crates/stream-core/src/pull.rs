//! Streams that are read on a timeline (the R rules).

mod packet;
mod request;
mod stage;
mod stream;
mod tags;
mod tree;

pub use packet::Packet;
pub use request::{Produced, ReadRequest};
pub use stage::PipelineStage;
pub use stream::ReadableStream;
pub use tags::PacketTags;
pub use tree::TimelineSnapshot;

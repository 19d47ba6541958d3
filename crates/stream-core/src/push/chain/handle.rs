use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use super::ConverterFactory;
use crate::{ChannelLayout, Format};

/// Answers a [`FilterChain`](super::FilterChain)'s queries from any thread, with no lock.
///
/// Each answer is the chain's as of its latest call.
#[derive(Clone)]
pub struct ChainHandle(Arc<Shared>);

struct Shared {
    converters: Arc<dyn ConverterFactory>,
    input: AtomicU64,
    output: AtomicU64,
    is_full: AtomicBool,
}

impl ChainHandle {
    pub(super) fn new(converters: Arc<dyn ConverterFactory>) -> Self {
        let (input, output, is_full) = Default::default();
        Self(Arc::new(Shared { converters, input, output, is_full }))
    }

    /// Whether the chain's converters take `format`. The filters cannot be asked from another
    /// thread, so the chain's own [`query_input`](crate::Sink::query_input) may still refuse it.
    pub fn query_input(&self, format: Format) -> bool {
        self.0.converters.supports(format)
    }

    /// The chain's input format, if it has one (rule K3).
    pub fn input_format(&self) -> Option<Format> {
        unpack(self.0.input.load(Ordering::Acquire))
    }

    /// The format of the chain's next chunk (rule S1).
    pub fn output_format(&self) -> Option<Format> {
        unpack(self.0.output.load(Ordering::Acquire))
    }

    /// Whether the chain has a chunk to give.
    pub fn is_full(&self) -> bool {
        self.0.is_full.load(Ordering::Acquire)
    }

    pub(super) fn publish(&self, input: Option<Format>, output: Option<Format>, is_full: bool) {
        self.0.input.store(input.map_or(0, pack), Ordering::Release);
        self.0.output.store(output.map_or(0, pack), Ordering::Release);
        self.0.is_full.store(is_full, Ordering::Release);
    }
}

/// From the top: 24 bits of rate, 8 of channel count and 32 of mask.
fn pack(format: Format) -> u64 {
    u64::from(format.rate()) << 40
        | (format.channel_count() as u64) << 32
        | u64::from(format.layout().mask())
}

fn unpack(bits: u64) -> Option<Format> {
    let layout = ChannelLayout::with_mask(usize::from((bits >> 32) as u8), bits as u32).ok()?;
    Format::new((bits >> 40) as u32, layout).ok()
}

impl fmt::Debug for ChainHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ChainHandle")
            .field("input", &self.input_format())
            .field("output", &self.output_format())
            .field("is_full", &self.is_full())
            .finish()
    }
}

/// A stored sample: `u8`, `i8`, `u16`, `i16`, [`I24`], `i32`, `f32` or `f64`.
pub trait Sample: Copy {
    /// The byte array that holds one sample.
    type Bytes: bytemuck::Pod;

    /// The sample that these little-endian bytes hold.
    fn from_le_bytes(bytes: Self::Bytes) -> Self;

    /// The value, with full scale at 1.
    ///
    /// An integer is divided by 2^(bits-1), and an unsigned one is centred on that value first.
    /// NaN and the infinities become 0.
    fn to_f32(self) -> f32;
}

/// A signed 24-bit sample, packed into three little-endian bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct I24(pub [u8; 3]);

impl Sample for I24 {
    type Bytes = [u8; 3];

    #[inline]
    fn from_le_bytes(bytes: [u8; 3]) -> Self {
        Self(bytes)
    }

    #[inline]
    fn to_f32(self) -> f32 {
        let [low, middle, high] = self.0;
        i32::from_le_bytes([0, low, middle, high]).to_f32()
    }
}

macro_rules! primitive_samples {
    ($($type:ty: $to_f32:expr,)*) => {$(
        impl Sample for $type {
            type Bytes = [u8; size_of::<$type>()];

            #[inline]
            fn from_le_bytes(bytes: Self::Bytes) -> Self {
                <$type>::from_le_bytes(bytes)
            }

            #[inline]
            fn to_f32(self) -> f32 {
                let convert: fn($type) -> f32 = $to_f32;
                convert(self)
            }
        }
    )*};
}

primitive_samples! {
    u8: |sample| (f32::from(sample) - 128.0) / 128.0,
    i8: |sample| f32::from(sample) / 128.0,
    u16: |sample| (f32::from(sample) - 32_768.0) / 32_768.0,
    i16: |sample| f32::from(sample) / 32_768.0,
    i32: |sample| sample as f32 / 2_147_483_648.0,
    f32: |sample| if sample.is_finite() { sample } else { 0.0 },
    f64: |sample| (sample as f32).to_f32(),
}

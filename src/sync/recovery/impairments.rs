//! What was found in a frame besides white noise, and what to look for in the next.

/// What the receiver found in a frame and removed.
///
/// Powers are relative to the signal's, and zero where nothing significant was found. Impulsive noise,
/// compression and faint echoes are sought only once a frame has failed without that search.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct FoundImpairments {
    /// The share of the symbols that impulsive noise took.
    pub blanked: f32,
    /// The share of the band that narrowband interference took.
    pub excised: f32,
    /// Of the carriers in the band.
    pub tone_power: f32,
    /// Of the sender's carrier leak.
    pub leak_power: f32,
    /// Of the sender's IQ image.
    pub image_power: f32,
    /// Of the distortion that undoing the sender's compression removed.
    pub compression_power: f32,
    /// Of the interference between symbols, before the equaliser.
    pub echo_power: f32,
    /// Whether the echoes changed during the frame.
    pub has_moving_echoes: bool,
}

/// The steps that cost too much to take for a clean frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Hypotheses {
    pub impulses: bool,
    pub narrowband: bool,
    pub leak_and_image: bool,
    pub compression: bool,
    /// Echoes too faint for the head to show.
    pub echoes: bool,
    pub motion: bool,
}

impl Hypotheses {
    pub const ALL: Self = Self {
        impulses: true,
        narrowband: true,
        leak_and_image: true,
        compression: true,
        echoes: true,
        motion: true,
    };

    /// The steps that found these.
    pub fn of(impairments: &FoundImpairments) -> Self {
        Self {
            impulses: impairments.blanked > 0.0,
            narrowband: impairments.excised + impairments.tone_power > 0.0,
            leak_and_image: impairments.leak_power + impairments.image_power > 0.0,
            compression: impairments.compression_power > 0.0,
            echoes: impairments.echo_power > 0.0,
            motion: impairments.has_moving_echoes,
        }
    }

    pub fn or(self, other: Self) -> Self {
        self.joined(other, |a, b| a | b)
    }

    pub fn and(self, other: Self) -> Self {
        self.joined(other, |a, b| a & b)
    }

    fn joined(self, other: Self, join: fn(bool, bool) -> bool) -> Self {
        Self {
            impulses: join(self.impulses, other.impulses),
            narrowband: join(self.narrowband, other.narrowband),
            leak_and_image: join(self.leak_and_image, other.leak_and_image),
            compression: join(self.compression, other.compression),
            echoes: join(self.echoes, other.echoes),
            motion: join(self.motion, other.motion),
        }
    }
}

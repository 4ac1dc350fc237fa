//! Sources whose samples steer the radio's gain, or tell the time.

use num_complex::Complex32;

use super::Source;
use crate::Result;
use crate::phy::Monitor;
use crate::radio::{AutoGain, GainControl, Progress, Tuning};

impl Source<Complex32> {
    /// The same source, which shows `watch` all that it gives.
    pub(crate) fn watched(
        self,
        mut watch: impl FnMut(&[Complex32]) -> Result<()> + Send + 'static,
    ) -> Self {
        self.wrapped(move |fill, room| {
            let count = fill(room)?;
            count.map_or(Ok(()), |count| watch(&room[..count])).map(|()| count)
        })
    }

    /// A radio's source, whose gain is kept where the signal neither clips nor drowns in the
    /// converter's steps. While frames decode, it is left alone.
    pub fn with_automatic_gain(
        self,
        mut gain: GainControl,
        tuning: Tuning,
        monitor: &Monitor,
    ) -> Self {
        let mut automatic =
            AutoGain::new(gain.db(), gain.range_db(), gain.converter_bits(), tuning);
        let monitor = monitor.clone();
        self.watched(move |samples| {
            let progress = || {
                let is_behind = monitor.is_behind();
                let state = monitor.state();
                Progress { decoded: state.decoded, failed: state.failed, is_behind }
            };
            let Some(db) = automatic.process(samples, progress) else { return Ok(()) };
            gain.set(db)?;
            tracing::info!("the gain is now {db} dB ({})", gain.stages()?);
            Ok(())
        })
    }
}

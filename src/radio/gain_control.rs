//! Changing a radio's gain while it streams.

use super::family::{AMPLIFIER, Family, Queue};
use super::hardware::{Direction, Gains, Port};
use super::setup::{self, Found, Radio};
use super::{Capabilities, Settings, Sink, Source, Span, Tuning, gains};
use crate::Result;
use crate::error::require;

/// The overall gain of one direction of an open radio. The radio stays open while this lives.
pub struct GainControl {
    port: Box<dyn Port>,
    settings: Settings,
    family: Family,
    direction: Direction,
    capabilities: Capabilities,
    label: String,
    driver: String,
    queue_s: f64,
}

impl GainControl {
    fn new(
        radio: &Radio,
        settings: &Settings,
        direction: Direction,
        tuning: Tuning,
    ) -> Result<Self> {
        let claimed = radio.hardware.capabilities(direction, settings.channel)?;
        Ok(Self {
            port: radio.hardware.port(direction, settings.channel),
            settings: settings.clone(),
            family: radio.family,
            direction,
            capabilities: radio.family.correct(claimed),
            label: radio.details.label(),
            driver: radio.address.get("driver").unwrap_or_default().into(),
            queue_s: radio.family.queue_s(&radio.address, tuning.sample_rate_hz),
        })
    }

    /// The overall gain that was last asked for, or else the default.
    pub fn db(&self) -> f64 {
        let default_db = gains::default_db(self.family, self.direction, self.range_db());
        self.settings.gain_db.unwrap_or(default_db)
    }

    /// Sets the overall gain. It acts at once, also on samples that wait in a transmitter's queue.
    pub fn set(&mut self, db: f64) -> Result<()> {
        let mut gains = self.choose(db)?;
        if self.family == Family::HackRf {
            // Its overall gain only switches the amplifier, and would pass through other levels.
            gains.overall_db = None;
            gains.stages.retain(|stage| stage.name != AMPLIFIER);
        }
        self.port.set_gains(&gains)?;
        self.settings.gain_db = Some(db);
        Ok(())
    }

    /// The overall gain that the radio's steps make of this one, or why it cannot be set.
    pub(crate) fn granted_db(&self, db: f64) -> Result<f64> {
        let gains = self.choose(db)?;
        let stages = gains.stages.iter().filter(|stage| stage.name != AMPLIFIER);
        Ok(if self.family == Family::HackRf { stages.map(|stage| stage.db).sum() } else { db })
    }

    /// Each stage's gain as read back, such as `LNA=16,VGA=20`.
    pub(crate) fn stages(&self) -> Result<String> {
        let stage = |name: &str| Ok(format!("{name}={}", self.port.stage_gain_db(name)?));
        let stages = self.capabilities.stages.iter().map(|known| stage(&known.name));
        Ok(stages.collect::<Result<Vec<_>>>()?.join(","))
    }

    pub(crate) fn range_db(&self) -> Span {
        self.capabilities.gain_db
    }

    pub(crate) fn converter_bits(&self) -> u32 {
        self.family.converter_bits()
    }

    /// How long after it was written a transmitter's sample is sure to have left.
    pub(crate) fn queue_s(&self) -> f64 {
        self.queue_s
    }

    /// The settings that the radio has now.
    pub(crate) fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The driver's name for the radio.
    pub(crate) fn label(&self) -> &str {
        &self.label
    }

    /// The name of its SoapySDR driver.
    pub(crate) fn driver(&self) -> &str {
        &self.driver
    }

    fn choose(&self, db: f64) -> Result<Gains> {
        let settings = Settings { gain_db: Some(db), ..self.settings.clone() };
        gains::choose(&settings, self.family, self.direction, &self.capabilities)
    }
}

impl Sink {
    /// As [`open`](Self::open), with the control of its gain.
    pub fn open_with_gain(settings: &Settings) -> Result<(Self, GainControl)> {
        let radio = Found::find(settings)?.connect(settings, Queue::Long)?;
        Self::start_with_gain(&radio, settings, radio.configure(settings, Direction::Transmit)?)
    }

    fn start_with_gain(
        radio: &Radio,
        settings: &Settings,
        ready: setup::Ready,
    ) -> Result<(Self, GainControl)> {
        let gain = GainControl::new(radio, settings, Direction::Transmit, ready.tuning)?;
        Ok((Self::start(ready, Queue::Long)?, gain))
    }
}

impl Source {
    /// As [`open`](Self::open), with the control of its gain.
    pub fn open_with_gain(settings: &Settings) -> Result<(Self, GainControl)> {
        let radio = Found::find(settings)?.connect(settings, Queue::Long)?;
        Self::start_with_gain(&radio, settings, radio.configure(settings, Direction::Receive)?)
    }

    fn start_with_gain(
        radio: &Radio,
        settings: &Settings,
        ready: setup::Ready,
    ) -> Result<(Self, GainControl)> {
        let gain = GainControl::new(radio, settings, Direction::Receive, ready.tuning)?;
        Ok((Self::start(ready, Queue::Long)?, gain))
    }
}

/// A transmitter and the receiver that hears it, each with the control of its gain.
pub(crate) struct Loop {
    pub sender: (Sink, GainControl),
    pub hearer: (Source, GainControl),
}

impl Loop {
    /// Opens two radios, or both directions of one. Both are set up before either starts, since on
    /// a USRP a change of rate moves the clock that they share.
    pub fn open(transmit: &Settings, receive: &Settings) -> Result<Self> {
        let found = Found::find(receive)?;
        let other = Found::find(transmit)?;
        let is_one = found.details == other.details;
        let sender = other.connect(transmit, Queue::Long)?;
        require!(
            !is_one
                || sender.family != Family::HackRf
                    && sender.hardware.is_full_duplex(transmit.channel),
            "{} cannot hear itself; name two radios, each with its serial=",
            sender.details.label()
        );
        let second = (!is_one).then(|| found.connect(receive, Queue::Long)).transpose()?;
        let hearer = second.as_ref().unwrap_or(&sender);
        let sending = sender.configure(transmit, Direction::Transmit)?;
        let hearing = hearer.configure(receive, Direction::Receive)?;
        Ok(Self {
            hearer: Source::start_with_gain(hearer, receive, hearing)?,
            sender: Sink::start_with_gain(&sender, transmit, sending)?,
        })
    }
}

//! A seeded simulation of two radios and the air between them.
//!
//! Samples pass the sender's mixer and amplifier, the multipath, the clock, the fading and the
//! oscillator, then gain interference and noise, and pass the receiver's mixer, its ADC and its
//! losses. Each stage draws from a generator of its own, so the output depends neither on how the
//! input is chunked nor on which other stages are on.
//!
//! ```
//! use gam_modem::Complex32;
//! use gam_modem::channel::{Channel, Profile};
//!
//! let mut impairments = Profile::Hackrf.impairments();
//! impairments.snr_db = Some(15.0);
//! let mut channel = Channel::new(&impairments, 2.0, 1.0, 7)?;
//! let mut received = Vec::new();
//! channel.process(&[Complex32::ONE; 1000], &mut received);
//! channel.finish(&mut received);
//! assert_eq!(received.len(), 1000);
//! # Ok::<(), gam_modem::Error>(())
//! ```

mod clock;
mod drops;
mod fading;
mod front_end;
mod impairments;
mod interference;
mod multipath;
mod oscillator;
mod pass;
mod paths;
mod power;
#[cfg(feature = "host")]
mod preview;
mod profile;
mod sender;
mod words;

#[cfg(test)]
mod tests;

use num_complex::Complex32;

use crate::Result;
use crate::dsp::from_db;
use crate::dsp::noise::{self, Rng};
use crate::error::require;

pub use impairments::Impairments;
pub use interference::{Burst, Impulses, Interferer};
pub use pass::Pass;
pub use paths::{Echo, Path, Tdl, TdlProfile};
pub use power::{PowerMeter, Powers};
#[cfg(feature = "host")]
pub(crate) use preview::Preview;
pub use profile::Profile;
pub use sender::PeakLimit;

/// Samples that go through all the stages together, few enough to stay in the cache.
const BLOCK_SAMPLES: usize = 1024;
const MAX_SAMPLES_PER_SYMBOL: f64 = 100_000.0;
/// The delay is emitted in one piece, so it has to fit in memory.
const MAX_DELAY_SAMPLES: f64 = 1e7;

/// The signal that the impairments are relative to.
#[derive(Clone, Copy)]
struct Signal {
    samples_per_symbol: f64,
    power: f64,
}

impl Signal {
    /// The noise power in a sample. The matched filter keeps one part in `samples_per_symbol`.
    fn noise_power(self, impairments: &Impairments) -> f64 {
        let reference = impairments.peak_limit.map_or(self.power, |limit| limit.power(self.power));
        impairments.snr_db.map_or(0.0, |db| reference * self.samples_per_symbol / from_db(db))
    }
}

/// A running channel.
pub struct Channel {
    signal: Signal,
    sender: sender::Sender,
    flight: Option<pass::Flight>,
    multipath: multipath::Multipath,
    clock: clock::Clock,
    fading: fading::Fading,
    oscillator: oscillator::Oscillator,
    interference: interference::Interference,
    noise_power: f64,
    noise: Rng,
    front_end: front_end::FrontEnd,
    drops: drops::Drops,
    block: Vec<Complex32>,
}

impl Channel {
    /// A channel for a signal at the centre of the band with this mean power in a sample, which
    /// is also its power at the output. There may be 1 to 100,000 samples a symbol.
    pub fn new(
        impairments: &Impairments,
        samples_per_symbol: f64,
        signal_power: f64,
        seed: u64,
    ) -> Result<Self> {
        impairments.validate()?;
        require!(
            (1.0..=MAX_SAMPLES_PER_SYMBOL).contains(&samples_per_symbol),
            "the channel takes 1 to {MAX_SAMPLES_PER_SYMBOL} samples a symbol, not \
             {samples_per_symbol}"
        );
        require!(
            (1e-30..=1e30).contains(&signal_power),
            "the channel sets its levels by the signal's power, which is {signal_power}; give it a \
             signal with a power from 1e-30 to 1e30"
        );
        let delay_samples = impairments.delay_symbols * samples_per_symbol;
        require!(
            delay_samples <= MAX_DELAY_SAMPLES,
            "the delay comes to {delay_samples} samples; keep it within {MAX_DELAY_SAMPLES}"
        );
        // Far from the small stream numbers that a caller may use with the same seed.
        let rng = |stage: u64| noise::seeded(seed, 0xC4A7 << 48 | stage);
        let mut channel = Self {
            signal: Signal { samples_per_symbol, power: signal_power },
            sender: sender::Sender::new(rng(6)),
            flight: None,
            multipath: multipath::Multipath::new(rng(0), rng(7)),
            clock: clock::Clock::new(delay_samples),
            fading: fading::Fading::new(rng(1)),
            oscillator: oscillator::Oscillator::new(impairments.carrier_phase_deg, rng(2)),
            interference: interference::Interference::new(rng(8)),
            noise_power: 0.0,
            noise: rng(3),
            front_end: front_end::FrontEnd::new(rng(4)),
            drops: drops::Drops::new(rng(5)),
            block: Vec::new(),
        };
        channel.set(impairments)?;
        Ok(channel)
    }

    /// Changes the impairments from the next sample on, with no jump in carrier phase or timing.
    /// The delay and the carrier's starting phase therefore stay as they were.
    pub fn set(&mut self, impairments: &Impairments) -> Result<()> {
        impairments.validate()?;
        let needed =
            2.0 * impairments.interferers.iter().map(Interferer::reach).fold(0.0, f64::max);
        require!(
            needed <= self.signal.samples_per_symbol + 1e-9,
            "an interferer lies outside the sampled band; move it inwards, or take at least {} samples a symbol",
            (needed * 1e6).round() / 1e6
        );
        self.sender.set(impairments, self.signal);
        self.interference.set(impairments, self.signal);
        self.multipath.set(impairments, self.signal);
        self.clock.set(impairments);
        self.fading.set(impairments, self.signal);
        self.oscillator.set(impairments, self.signal);
        self.noise_power = self.signal.noise_power(impairments);
        self.front_end.set(impairments, self.signal);
        self.drops.set(impairments, self.signal);
        Ok(())
    }

    /// Puts the sender on a satellite that rises with the next sample. The Es/N0 that is set is then
    /// the one in the middle of the pass.
    pub fn start_pass(&mut self, pass: Pass, symbol_rate_hz: f64) -> Result<()> {
        let sps = self.signal.samples_per_symbol;
        let needed_hz = 2.0 * pass.doppler_hz(0.0) + 1.25 * symbol_rate_hz;
        require!(
            symbol_rate_hz > 0.0 && needed_hz <= sps * symbol_rate_hz,
            "the Doppler shift would carry the signal out of the sampled band; take at least \
             {needed_hz:.0} samples a second"
        );
        self.flight = Some(pass::Flight::new(pass, sps, symbol_rate_hz));
        Ok(())
    }

    /// The paths from sender to receiver, as the seed drew them: the direct one or the delay
    /// line's taps, and then the echoes.
    pub fn paths(&self) -> &[Path] {
        self.multipath.paths()
    }

    /// Whether a stream that starts like this already holds the noise that is about to be added,
    /// as it does after a channel with the same seed. The two would add in amplitude.
    pub(crate) fn repeats_the_noise_in(&self, start: &[Complex32]) -> bool {
        let mut rng = self.noise.clone();
        // Each sample counts alike, so that the noise shows wherever the signal is off.
        let directions = start.iter().map(|x| x / x.norm().max(f32::MIN_POSITIVE));
        let correlation: f32 = directions.map(|x| (x * noise::gaussian(&mut rng).conj()).re).sum();
        // Seven standard deviations of unrelated noise.
        self.noise_power > 0.0 && correlation > 5.0 * (start.len() as f32).sqrt()
    }

    /// Appends what the receiver records. Multipath and clock each hold back a dozen samples, and
    /// an early path as many more as it leads by.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        for block in input.chunks(BLOCK_SAMPLES) {
            let start = output.len();
            self.block.clear();
            self.block.extend_from_slice(block);
            self.sender.process(&mut self.block);
            self.flight.iter_mut().for_each(|flight| flight.process(&mut self.block));
            self.multipath.process(&mut self.block);
            self.clock.process(&self.block, output);
            self.receive(output, start);
        }
    }

    /// Ends the stream: appends the samples held back and the tail of the echoes.
    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        let start = output.len();
        self.multipath.finish(&mut self.block);
        self.clock.process(&self.block, output);
        self.clock.finish(output);
        self.receive(output, start);
    }

    /// The stages that run on the receiver's clock, in place from `start` on.
    fn receive(&mut self, output: &mut Vec<Complex32>, start: usize) {
        let samples = &mut output[start..];
        self.fading.process(samples);
        self.oscillator.process(samples);
        self.interference.process(samples);
        if self.noise_power > 0.0 {
            noise::add(samples, self.noise_power, &mut self.noise);
        }
        self.front_end.process(samples);
        let kept = self.drops.process(samples);
        output.truncate(start + kept);
    }
}

//! What is reported of a point and of a threshold.

use serde::Serialize;

use super::results::Point;
use super::{Candidate, Counts, Setup, StandardCode};
use crate::analysis::gap_db;
use crate::dsp::to_db;
use crate::frame::{FrameLength, Pilots};

/// A mode at an SNR.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct OperatingPoint {
    /// The candidate's name.
    pub mode: String,
    /// The run's frame length, which a standard's code does not follow.
    #[serde(skip)]
    pub frame: FrameLength,
    /// That length, or `standard`.
    #[serde(rename = "frame")]
    pub(crate) frame_name: String,
    /// `ideal` or `real`.
    pub sync: &'static str,
    /// Es/N0, or under a peak limit that peak over N0.
    pub snr_db: f64,
    /// The same for each payload bit.
    pub ebn0_db: f64,
    /// Payload bits for each data symbol.
    pub bits_per_symbol: f64,
    /// Payload bits for each symbol on the air.
    pub net_bits_per_symbol: f64,
    /// How far the SNR lies above Shannon's limit for the counted rate.
    pub gap_db: f64,
    /// The constellation's peak-to-average power ratio.
    pub papr_db: f64,
    /// How bits map to points.
    pub labels: String,
    /// The air format's version.
    pub air: u8,
    /// Whether the frames are spread.
    pub spread: bool,
    /// The channel: a profile and the changes to it, as they would follow `--profile`.
    pub channel: String,
    /// The pilots, under real synchronisation.
    #[serde(serialize_with = "or_empty")]
    pub pilots: Option<Pilots>,
    /// The transmitter's back-off, if it clips.
    #[serde(serialize_with = "or_empty")]
    pub backoff: Option<String>,
    /// The longest decoding list.
    pub list: usize,
    /// What chose the data, the noise and the channel.
    pub seed: u64,
    /// The code: `polar`, `none`, or a standard's word.
    pub fec: String,
    /// The data symbols in a frame.
    pub frame_symbols: u64,
    /// The decoder's most iterations. Our own code takes one.
    pub iterations: usize,
    /// The rate that Eb/N0 and the gap refer to.
    #[serde(skip)]
    pub counted_rate_bits: f64,
    /// The symbols that this rate is taken over, if the frame is coded.
    #[serde(skip)]
    pub coded_symbols: Option<usize>,
}

/// A setting that does not apply reads the same in JSON as in CSV.
fn or_empty<S: serde::Serializer>(
    setting: &Option<impl Serialize>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    match setting {
        Some(setting) => setting.serialize(serializer),
        None => serializer.serialize_str(""),
    }
}

/// Writes zero for a channel without outage, so that no row holds a null.
fn or_zero<S: serde::Serializer>(bound: &Option<f64>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_f64(bound.unwrap_or(0.0))
}

impl OperatingPoint {
    /// Whether its frames are our own, and not a standard's.
    pub(crate) fn has_own_code(&self) -> bool {
        matches!(self.fec.as_str(), "polar" | "none")
    }

    pub(super) fn new(setup: &Setup, candidate: &Candidate, snr_db: f64) -> Self {
        let mode = &candidate.mode;
        let counted_rate_bits = setup.candidate_rate_bits(candidate);
        let standard = candidate.subject.standard();
        let size = candidate.size();
        let symbols = (size.payload_bits as f64 / counted_rate_bits).round() as usize;
        let own_code = if mode.is_coded() { "polar" } else { "none" };
        let net_rate_bits = || mode.net_rate_bits(setup.pilots().unwrap_or_default());
        Self {
            mode: candidate.name.clone(),
            frame: mode.length(),
            frame_name: standard.map_or(mode.length().to_string(), |_| "standard".into()),
            sync: setup.pilots().map_or("ideal", |_| "real"),
            snr_db,
            ebn0_db: ((snr_db - to_db(counted_rate_bits)) * 1e8).round() / 1e8,
            bits_per_symbol: size.payload_bits as f64 / size.symbols as f64,
            net_bits_per_symbol: standard.map_or_else(net_rate_bits, StandardCode::rate_bits),
            gap_db: gap_db(snr_db, counted_rate_bits).unwrap_or(f64::NAN),
            papr_db: mode.constellation().papr_db(),
            labels: candidate.labels.clone(),
            air: setup.air.version(),
            spread: setup.air.is_spread() && standard.is_none(),
            channel: setup.channel_words(),
            pilots: setup.pilots(),
            backoff: setup.backoff.map(|backoff| backoff.to_string()),
            list: setup.list,
            seed: setup.seed,
            fec: standard.map_or(own_code.into(), StandardCode::fec),
            frame_symbols: size.symbols,
            iterations: standard.map_or(1, StandardCode::iterations),
            counted_rate_bits,
            coded_symbols: candidate.is_coded().then_some(symbols),
        }
    }
}

/// One point's error rates, with their 95% intervals.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Measurement {
    /// Where they were measured.
    #[serde(flatten)]
    pub at: OperatingPoint,
    /// What they were counted from.
    #[serde(flatten)]
    pub counts: Counts,
    /// The frame error rate.
    pub fer: f64,
    /// The lower end of its interval.
    pub fer_low: f64,
    /// The upper end.
    pub fer_high: f64,
    /// The bit error rate.
    pub ber: f64,
    /// The lower end of its interval.
    pub ber_low: f64,
    /// The upper end.
    pub ber_high: f64,
    /// The symbol error rate before decoding, if any frame was found.
    pub ser: Option<f64>,
    /// The lower end of its interval.
    pub ser_low: Option<f64>,
    /// The upper end.
    pub ser_high: Option<f64>,
    /// Whether the point reached its limit of frames or of errors.
    pub complete: bool,
    /// Under block fading that the receiver knows, the frame error rate that no code can go below.
    #[serde(serialize_with = "or_zero")]
    pub outage: Option<f64>,
}

impl Measurement {
    pub(crate) fn new(setup: &Setup, candidate: &Candidate, point: Point) -> Self {
        let Point { snr_db, limits, mut record } = point;
        // A resumed run may hold more than is asked for now.
        let experiment = setup.experiment(&candidate.subject, &candidate.mode, snr_db);
        record.draw_frames = experiment.counted_draw();
        record.cut(limits);
        let counts = record.counts(&experiment);
        let intervals = record.intervals(&experiment);
        let if_checked = |rate: f64| (counts.symbols > 0).then_some(rate);
        let at = OperatingPoint::new(setup, candidate, snr_db);
        let slow = setup.fading.filter(|fading| !fading.is_fast());
        let outage = slow.map(|fading| fading.outage(at.frame_symbols as usize));
        Self {
            outage: outage.map(|outage| outage.probability(snr_db, at.counted_rate_bits)),
            at,
            counts,
            fer: counts.frame_errors as f64 / counts.frames as f64,
            fer_low: intervals.fer.0,
            fer_high: intervals.fer.1,
            ber: counts.bit_errors as f64 / counts.bits as f64,
            ber_low: intervals.ber.0,
            ber_high: intervals.ber.1,
            ser: if_checked(counts.symbol_errors as f64 / counts.symbols as f64),
            ser_low: if_checked(intervals.ser.0),
            ser_high: if_checked(intervals.ser.1),
            complete: record.is_complete(limits),
        }
    }
}

/// Where a mode reaches a frame error rate.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Crossing {
    /// The threshold.
    #[serde(flatten)]
    pub at: OperatingPoint,
    /// The frame error rate there.
    pub target_fer: f64,
    /// What was measured on the way, by rising SNR.
    pub points: Vec<Measurement>,
}

//! What is reported of a point and of a threshold.

use serde::Serialize;

use super::present::Line;
use crate::analysis::gap_db;
use crate::dsp::to_db;
use crate::frame::{FrameLength, Mode, Pilots};
use crate::sim::results::{Point, Setup, Subject};
use crate::sim::{Counts, Synchronisation};

/// A subject, its mode, and a name that no other in the run has.
pub struct Labelled {
    pub subject: Subject,
    pub mode: Mode,
    pub label: String,
}

impl Labelled {
    /// Leaves out repeats, and numbers different designs that share a name.
    pub fn all(subjects: Vec<(Subject, Mode)>) -> Vec<Self> {
        let mut all: Vec<Self> = Vec::new();
        for (subject, mode) in subjects {
            if all.iter().all(|other| other.subject != subject) {
                let label =
                    match all.iter().filter(|other| other.mode.name() == mode.name()).count() {
                        0 => mode.name().to_owned(),
                        namesakes => format!("{} #{}", mode.name(), namesakes + 1),
                    };
                all.push(Self { subject, mode, label });
            }
        }
        all
    }
}

/// The rate that Eb/N0 and the gap refer to: where head and pilots are sent, they count.
pub fn counted_rate_bits(setup: &Setup, mode: &Mode) -> f64 {
    match setup.synchronisation {
        Synchronisation::Ideal => mode.rate_bits(),
        Synchronisation::Real(_, pilots) => mode.net_rate_bits(pilots),
    }
}

/// An operating point.
#[derive(Serialize)]
pub struct Place {
    pub mode: String,
    frame: FrameLength,
    sync: &'static str,
    pub snr_db: f64,
    pub ebn0_db: f64,
    bits_per_symbol: f64,
    net_bits_per_symbol: f64,
    gap_db: f64,
    papr_db: f64,
    #[serde(skip)]
    pub counted_rate_bits: f64,
}

impl Place {
    fn new(setup: &Setup, Labelled { mode, label, .. }: &Labelled, snr_db: f64) -> Self {
        let (sync, pilots) = match setup.synchronisation {
            Synchronisation::Ideal => ("ideal", Pilots::Sparse),
            Synchronisation::Real(_, pilots) => ("real", pilots),
        };
        let counted_rate_bits = counted_rate_bits(setup, mode);
        Self {
            mode: label.clone(),
            frame: mode.length(),
            sync,
            snr_db,
            ebn0_db: ((snr_db - to_db(counted_rate_bits)) * 1e8).round() / 1e8,
            bits_per_symbol: mode.rate_bits(),
            net_bits_per_symbol: mode.net_rate_bits(pilots),
            gap_db: gap_db(snr_db, counted_rate_bits).unwrap_or(f64::NAN),
            papr_db: mode.constellation().papr_db(),
            counted_rate_bits,
        }
    }

    fn cells(&self) -> String {
        let Self { snr_db, ebn0_db, counted_rate_bits, gap_db, .. } = self;
        format!("{snr_db:6.2} {ebn0_db:6.2} {counted_rate_bits:6.3} {gap_db:6.2}")
    }
}

/// One point's error rates.
#[derive(Serialize)]
pub struct Row {
    #[serde(flatten)]
    pub place: Place,
    #[serde(flatten)]
    pub counts: Counts,
    pub fer: f64,
    pub fer_low: f64,
    pub fer_high: f64,
    pub ber: f64,
    pub ber_low: f64,
    pub ber_high: f64,
    ser: Option<f64>,
    ser_low: Option<f64>,
    ser_high: Option<f64>,
    /// Whether the point reached its limit of frames or of errors.
    pub complete: bool,
}

impl Row {
    pub fn new(
        setup: &Setup,
        labelled: &Labelled,
        Point { snr_db, limits, mut record }: Point,
    ) -> Self {
        // A resumed run may hold more than is asked for now.
        record.cut(limits);
        let experiment = setup.experiment(&labelled.mode, snr_db);
        let (counts, intervals) = (record.counts(&experiment), record.intervals(&experiment));
        let if_checked = |rate: f64| (counts.symbols > 0).then_some(rate);
        Self {
            place: Place::new(setup, labelled, snr_db),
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

impl Line for Row {
    const HEADINGS: &str = " Es/N0  Eb/N0   rate    gap    frames  errors       FER      95% interval       BER      95% interval  uncoded SER";
    const COLUMNS: &str = "mode,frame,sync,snr_db,ebn0_db,bits_per_symbol,net_bits_per_symbol,gap_db,papr_db,\
        frames,frame_errors,missed_frames,fer,fer_low,fer_high,bits,bit_errors,ber,ber_low,ber_high,\
        symbols,symbol_errors,ser,ser_low,ser_high,complete";

    fn label(&self) -> &str {
        &self.place.mode
    }

    fn cells(&self) -> String {
        let rate = |value: f64, digits: usize| {
            if value == 0.0 { "0".into() } else { format!("{value:.digits$e}") }
        };
        let estimate = |value, low, high| {
            format!(
                "{:>9} {:>17}",
                rate(value, 2),
                format!("{} to {}", rate(low, 1), rate(high, 1))
            )
        };
        format!(
            "{} {:9} {:7} {} {} {:>12}",
            self.place.cells(),
            self.counts.frames,
            self.counts.frame_errors,
            estimate(self.fer, self.fer_low, self.fer_high),
            estimate(self.ber, self.ber_low, self.ber_high),
            self.ser.map_or("-".into(), |ser| rate(ser, 2))
        )
    }
}

/// Where a mode reaches the target, and the points that were measured on the way.
#[derive(Serialize)]
pub struct Crossing {
    #[serde(flatten)]
    pub place: Place,
    target_fer: f64,
    points: Vec<Row>,
}

impl Crossing {
    pub fn new(
        setup: &Setup,
        labelled: &Labelled,
        (target_fer, snr_db): (f64, f64),
        mut points: Vec<Row>,
    ) -> Self {
        points.sort_by(|a, b| a.place.snr_db.total_cmp(&b.place.snr_db));
        Self { place: Place::new(setup, labelled, snr_db), target_fer, points }
    }
}

impl Line for Crossing {
    const HEADINGS: &str = " Es/N0  Eb/N0   rate    gap   PAPR  at FER";
    const COLUMNS: &str = "mode,frame,sync,snr_db,ebn0_db,bits_per_symbol,net_bits_per_symbol,gap_db,papr_db,target_fer";

    fn label(&self) -> &str {
        &self.place.mode
    }

    fn cells(&self) -> String {
        format!("{} {:6.2} {:7e}", self.place.cells(), self.place.papr_db, self.target_fer)
    }
}

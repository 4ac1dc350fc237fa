//! Points and thresholds as lines of a table or of CSV.

use crate::cli::sheet::Line;
use crate::cli::table::Cell;
use crate::sim::{Crossing, Measurement, OperatingPoint};

const FIRST_COLUMNS: &str =
    "mode,frame,sync,snr_db,ebn0_db,bits_per_symbol,net_bits_per_symbol,gap_db,papr_db";
const LAST_COLUMNS: &str = "labels,air,spread,channel,pilots,backoff,list,seed";
const CODE_COLUMNS: &str = "fec,frame_symbols,iterations";

fn names(list: &str) -> Vec<String> {
    list.split(',').map(String::from).collect()
}

fn columns(own: &str) -> Vec<String> {
    names(&[FIRST_COLUMNS, own, LAST_COLUMNS].join(","))
}

fn cells(at: &OperatingPoint, own: impl IntoIterator<Item = (&'static str, String)>) -> Vec<Cell> {
    let first = [
        ("mode", at.mode.clone()),
        ("Es/N0", format!("{:6.2}", at.snr_db)),
        ("Eb/N0", format!("{:6.2}", at.ebn0_db)),
        ("rate", format!("{:6.3}", at.counted_rate_bits)),
        ("gap", format!("{:6.2}", at.gap_db)),
    ];
    let last = [("labels", format!("{:>13}", at.labels))];
    first.into_iter().chain(own).chain(last).map(|(heading, text)| (heading, Some(text))).collect()
}

impl Line for Measurement {
    fn columns(&self) -> Vec<String> {
        let columns = columns(
            "frames,frame_errors,missed_frames,fer,fer_low,fer_high,bits,bit_errors,ber,ber_low,\
             ber_high,symbols,symbol_errors,ser,ser_low,ser_high,complete",
        );
        [columns, names("draws,failed_draws"), names(CODE_COLUMNS), names("outage")].concat()
    }

    fn cells(&self) -> Vec<Cell> {
        let rate = |value: f64, digits: usize| {
            if value == 0.0 { "0".into() } else { format!("{value:.digits$e}") }
        };
        let interval =
            |low, high| format!("{:>18}", format!("{} to {}", rate(low, 1), rate(high, 1)));
        let own = [
            ("frames", format!("{:8}", self.counts.frames)),
            ("errors", format!("{:6}", self.counts.frame_errors)),
            ("FER", format!("{:>8}", rate(self.fer, 2))),
            ("95% interval", interval(self.fer_low, self.fer_high)),
            ("BER", format!("{:>8}", rate(self.ber, 2))),
            ("95% interval", interval(self.ber_low, self.ber_high)),
            ("uncoded SER", self.ser.map_or("-".into(), |ser| rate(ser, 2))),
        ];
        let outage = self.outage.map(|outage| ("outage", format!("{:>8}", rate(outage, 2))));
        cells(&self.at, own.into_iter().chain(outage))
    }
}

impl Line for Crossing {
    fn columns(&self) -> Vec<String> {
        [columns("target_fer"), names(CODE_COLUMNS)].concat()
    }

    fn cells(&self) -> Vec<Cell> {
        cells(
            &self.at,
            [
                ("PAPR", format!("{:5.2}", self.at.papr_db)),
                ("at FER", format!("{:e}", self.target_fer)),
            ],
        )
    }
}

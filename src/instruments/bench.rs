//! All instruments together, with the time as an argument.

use std::sync::Arc;

use serde_json::{Value, json};

use super::meter::{Meter, Trend};
use super::rounded;
use super::scope::Scope;
use crate::dsp::to_db;
use crate::phy::{Monitor, Reception, Tap};

const SPECTRUM_BINS: usize = 256;

/// The rates that label the page's axes.
pub struct Rates {
    pub sps: f64,
    pub symbol_rate_hz: Option<f64>,
}

pub struct Bench {
    monitor: Monitor,
    rates: Rates,
    link: Trend,
    scope: Option<Scope>,
    /// The demo's second link.
    rival: Option<Trend>,
    rival_scope: Option<Scope>,
    /// Of the latest frame: delays in symbols, and levels in dB.
    impulse_response: Vec<[f64; 2]>,
    pub has_ended: bool,
}

impl Bench {
    pub fn new(monitor: &Monitor, meter: Meter, rates: Rates) -> Self {
        Self {
            monitor: monitor.clone(),
            rates,
            link: Trend::new(meter),
            scope: None,
            rival: None,
            rival_scope: None,
            impulse_response: Vec::new(),
            has_ended: false,
        }
    }

    /// For the demo, whose meters know what was sent.
    pub fn with_rival(self, meter: Meter) -> Self {
        Self { rival: Some(Trend::new(meter)), ..self }
    }

    /// Turns to a new receiver, and forgets what the old one saw.
    pub fn watch(&mut self, monitor: &Monitor) {
        self.monitor = monitor.clone();
        self.scope = None;
        self.impulse_response.clear();
    }

    pub fn look_at(&mut self, frame: &Reception) {
        if self.rival.is_none() {
            self.link.meter.sends(Some(frame.mode()));
        }
        let level_db = |tap: &Tap| rounded(to_db(tap.gain.norm_sqr().into()), 1);
        self.impulse_response =
            frame.impulse_response().iter().map(|tap| [tap.delay_symbols, level_db(tap)]).collect();
        add(&mut self.scope, frame);
    }

    pub fn look_at_rival(&mut self, frame: &Reception) {
        add(&mut self.rival_scope, frame);
    }

    pub fn forget_rival(&mut self) {
        self.rival_scope = None;
    }

    /// Takes the readings for this many seconds after the start.
    pub fn sample(&mut self, seconds: f64) {
        if self.rival.is_none() {
            self.link.meter.set_lost(self.monitor.report().frames_lost);
        }
        self.rival.iter_mut().chain([&mut self.link]).for_each(|trend| trend.sample(seconds));
    }

    pub fn document(&mut self) -> Arc<str> {
        let mut document = json!({
            "version": 1,
            "ended": self.has_ended,
            "link": self.link.summary(),
            "qam": self.rival.as_ref().map(Trend::summary),
            "page": {
                "sps": self.rates.sps,
                "symbol_rate_hz": self.rates.symbol_rate_hz,
                "impulse_response": self.impulse_response,
                "spectrum_db": self.spectrum_db(),
                "qam_likelihood": self.rival_scope.as_mut().and_then(Scope::likelihood),
            },
        });
        // Moved in, since `json!` would copy them.
        let page = &mut document["page"];
        page["scope"] = self.scope.as_mut().map_or(Value::Null, Scope::picture);
        page["history"] = self.link.history();
        page["qam_history"] = self.rival.as_ref().map_or(Value::Null, Trend::history);
        document.to_string().into()
    }

    /// Relative to the mean over the band.
    fn spectrum_db(&self) -> Option<Vec<f64>> {
        let powers = self.monitor.state().input.as_ref()?.recent_spectrum.clone();
        let mean = powers.iter().sum::<f64>() / SPECTRUM_BINS as f64;
        let level = |bins: &[f64]| rounded(to_db(bins.iter().sum::<f64>() / mean + 1e-12), 1);
        mean.is_normal().then(|| powers.chunks(powers.len() / SPECTRUM_BINS).map(level).collect())
    }
}

fn add(scope: &mut Option<Scope>, frame: &Reception) {
    scope.take_if(|scope| !scope.suits(frame));
    scope.get_or_insert_with(|| Scope::new(frame)).add(frame);
}

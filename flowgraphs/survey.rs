//! Surveys a link in three modes, and prints what to send. Run it once at each end, the receiver
//! first. In place of a radio, a recording can be written or read.
//!
//! `cargo run --release --features soapy --example survey -- hear driver=uhd 915e6`
//!
//! `cargo run --release --features soapy --example survey -- send driver=hackrf 915e6`
//!
//! `cargo run --release --example survey -- send air.cf32`

use std::path::Path;
use std::sync::{Arc, Mutex};

use gam_modem::blocks::{self, Control};
use gam_modem::frame::{AirFormat, FrameLength, Mode, Waveform};
use gam_modem::iq::{Info, Reader, Writer};
use gam_modem::link::{Monitor, RxSettings};
use gam_modem::survey::{Conditions, Listener, Plan};
use gam_modem::{graph, radio};

type Outcome = Result<(), Box<dyn std::error::Error>>;

fn main() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let radio = match &arguments[..] {
        [_, device, frequency_hz] => Some(radio::Settings::new(device, frequency_hz.parse()?)),
        _ => None,
    };
    match &arguments[..] {
        [role, end, ..] if role == "send" => send(radio, Path::new(end)),
        [role, end, ..] if role == "hear" => hear(radio, Path::new(end)),
        _ => {
            Err("usage: survey send|hear DEVICE FREQUENCY_HZ, or survey send|hear RECORDING".into())
        }
    }
}

fn send(radio: Option<radio::Settings>, recording: &Path) -> Outcome {
    let mode = |name| Mode::named_in(name, FrameLength::Normal, AirFormat::V2Spread);
    let mut plan = Plan::new(&[mode("pb-2")?, mode("pb-5")?, mode("pb-8")?]);
    plan.frames = 20;
    let control = Control::default();
    if let Some(settings) = radio {
        let (radio, gain) = radio::Sink::open_with_gain(&settings)?;
        // The default gain, and two below it.
        plan.gains_db = [-10.0, -5.0, 0.0].map(|db| gain.db() + db).into();
        graph::survey_by_radio(&plan, radio, gain, &control)?;
    } else {
        let writer = Writer::create(recording, None, &Info::default())?;
        let rate_hz = radio::DEFAULT_SYMBOL_RATE_HZ;
        graph::survey_to_recording(&plan, Waveform::default(), writer, rate_hz, &control)?;
    }
    Ok(())
}

fn hear(radio: Option<radio::Settings>, recording: &Path) -> Outcome {
    let control = Control::default();
    let monitor = Monitor::default();
    let mut rx = RxSettings::default();
    let mut conditions = Conditions::default();
    let source = if let Some(settings) = radio {
        let radio = radio::Source::open(&settings)?;
        rx.waveform = Waveform::of_radio(radio.tuning(), settings.rolloff);
        conditions.frequency_hz = Some(settings.frequency_hz);
        conditions.symbol_rate_hz = Some(radio.tuning().symbol_rate_hz);
        blocks::radio_source(radio, &monitor, &control)
    } else {
        blocks::recording_source(Reader::open(recording, None, 0)?, &control)
    };

    // The listener learns the plan from the air, and the flowgraph ends when the plan does.
    let listener = Arc::new(Mutex::new(Listener::new(&rx)?));
    graph::hear_survey(source, &listener, &monitor, &control, |_| ())?;
    let results = listener.lock().map_err(|_| "the listener panicked")?.results(conditions)?;
    for step in &results.steps {
        let snr_db = step.snr_db.unwrap_or(f64::NAN);
        println!("{} at {} dB: Es/N0 {snr_db:.1} dB, FER {}", step.mode, step.tx_gain_db, step.fer);
    }
    let advice = results.recommendation.ok_or("no frame decoded")?;
    println!("{}\n{}", advice.text, advice.command);
    Ok(())
}

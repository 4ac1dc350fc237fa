//! Each cause of loss is named from the samples, and its advice works when it is followed.

use std::fs;
use std::path::Path;

use gam_modem::Complex32;

use crate::common::*;

const BYTES: usize = 30_000;

/// A scratch folder with a payload in `in`, and the steps of a test.
struct Bench(tempfile::TempDir);

impl Bench {
    fn new() -> Self {
        Self(folder_with(BYTES))
    }

    fn here(&self) -> &Path {
        self.0.path()
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.here().join(name)).unwrap()
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.here().join(name), bytes).unwrap();
    }

    /// Sends the payload, changes each sample of unit power, adds noise, and leaves it in `a.cf32`.
    fn air(
        &self,
        tx: &str,
        sps: f64,
        snr_db: f64,
        change: impl Fn(&[Complex32], usize) -> Complex32,
    ) {
        text(self.here(), &format!("tx in {tx} --sps {sps} -o clean.cf32"));
        let sent = self.samples("clean.cf32");
        let power = sent.iter().map(|x| x.norm_sqr()).sum::<f32>() / sent.len() as f32;
        let sent: Vec<_> = sent.iter().map(|x| x / power.sqrt()).collect();
        self.store("changed.cf32", (0..sent.len()).map(|n| 0.1 * change(&sent, n)));
        text(self.here(), &format!("channel changed.cf32 --sps {sps} --snr {snr_db} -o a.cf32"));
    }

    fn samples(&self, name: &str) -> Vec<Complex32> {
        let bytes = self.read(name);
        let values: Vec<f32> = bytes.as_chunks().0.iter().map(|&b| f32::from_le_bytes(b)).collect();
        values.as_chunks().0.iter().map(|&[re, im]| Complex32::new(re, im)).collect()
    }

    fn store(&self, name: &str, samples: impl IntoIterator<Item = Complex32>) {
        let values = samples.into_iter().flat_map(|x| [x.re, x.im]);
        self.write(name, values.flat_map(f32::to_le_bytes).collect::<Vec<u8>>());
    }

    /// The causes in the report, and the message.
    fn receive(&self, arguments: &str) -> (Vec<String>, String) {
        let output = gam(self.here(), &format!("rx {arguments} -o - --report report.json"));
        let report: serde_json::Value = serde_json::from_slice(&self.read("report.json")).unwrap();
        let causes: Vec<String> = serde_json::from_value(report["causes"].clone()).unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.stdout == data(BYTES), causes.is_empty(), "{arguments}: {said}");
        (causes, said)
    }

    /// Returns the message.
    #[track_caller]
    fn names(&self, arguments: &str, cause: &str) -> String {
        let (causes, said) = self.receive(arguments);
        assert_eq!(causes.first().map(String::as_str), Some(cause), "{arguments}: {said}");
        said
    }

    #[track_caller]
    fn arrives(&self, arguments: &str) {
        let (causes, said) = self.receive(arguments);
        assert!(causes.is_empty(), "{arguments}: {said}");
    }
}

fn unchanged(samples: &[Complex32], n: usize) -> Complex32 {
    samples[n]
}

/// What a message says between `lead` and the end of that clause.
#[track_caller]
fn after<'a>(said: &'a str, lead: &str) -> &'a str {
    let (_, rest) = said.rsplit_once(lead).unwrap_or_else(|| panic!("no '{lead}' in: {said}"));
    rest.split([',', ';', '\n', '`']).next().unwrap()
}

#[test]
fn a_wrong_sample_type_and_a_lost_byte_are_named_with_what_mends_them() {
    let bench = Bench::new();
    bench.air("", 2.0, 25.0, unchanged);
    for (stored, read) in
        [("cs8", "cu8"), ("cu8", "cs8"), ("cs16", "cs8"), ("cs16", "cf32"), ("cf32", "cs16")]
    {
        text(bench.here(), &format!("channel a.cf32 -o b.{stored}"));
        let said = bench.names(&format!("b.{stored} --format {read} --sps 2"), "sample-format");
        bench.arrives(&format!("b.{stored} {}", after(&said, "; give ")));
    }
    for (name, lost) in [("b.cu8", 1), ("b.cs16", 1), ("b.cs16", 2), ("b.cf32", 3)] {
        let cut = &bench.read(name)[lost..];
        bench.write(&format!("cut-{name}"), cut);
        let said = bench.names(&format!("cut-{name} --sps 2"), "misaligned");
        let first: usize = after(&said, "tail -c +").parse().unwrap();
        bench.write(&format!("cut-{name}"), &cut[first - 1..]);
        bench.arrives(&format!("cut-{name}"));
    }
}

#[test]
fn what_is_not_a_whole_iq_signal_is_named() {
    let bench = Bench::new();
    bench.write(
        "page.cu8",
        "<!DOCTYPE html>\n<html><p>Sign in to download – now</p></html>\n".repeat(300),
    );
    assert!(bench.names("page.cu8", "sample-format").contains("a web page"));
    bench.air("", 2.0, 25.0, unchanged);
    let heard = bench.samples("a.cf32");
    for (q_share, words) in [(0.0, "Q is silent"), (1.0, "the same signal")] {
        bench.store("b.cf32", heard.iter().map(|x| Complex32::new(x.re, q_share * x.re)));
        assert!(bench.names("b.cf32", "sample-format").contains(words));
    }
    let planes: Vec<f32> = heard.iter().map(|x| x.re).chain(heard.iter().map(|x| x.im)).collect();
    bench.store("b.cf32", planes.chunks(2).map(|pair| Complex32::new(pair[0], pair[1])));
    let said = bench.names("b.cf32", "sample-format");
    assert!(said.contains("all of I before") && !said.contains("--format"), "{said}");
    bench.store("b.cf32", heard.windows(2).map(|pair| Complex32::new(pair[1].re, pair[0].im)));
    let said = bench.names("b.cf32", "misaligned");
    bench.arrives(&format!("b.cf32 {}", after(&said, "; give ")));
    for part in [&heard[..heard.len() * 2 / 3], &heard[heard.len() / 2..]] {
        bench.store("b.cf32", part.iter().copied());
        bench.names("b.cf32", "truncated");
    }
}

#[test]
fn a_wrong_rate_or_tuning_is_named_with_options_that_work() {
    let bench = Bench::new();
    bench.air("", 4.0, 16.0, unchanged);
    for sps in [2.0, 4.05, 4.4, 16.0] {
        let said = bench.names(&format!("a.cf32 --sps {sps}"), "symbol-rate");
        assert_eq!(after(&said, "; give "), "--sps 4");
    }
    bench.arrives("a.cf32 --sps 4");
    bench.air("", 6.0, 16.0, |x, n| x[n] * Complex32::I.powu(n as u32 % 4));
    let said = bench.names("a.cf32 --sps 6", "off-tune");
    bench.arrives(&format!("a.cf32 --sps 6 {}", after(&said, "; give ")));
    let said = bench.names("a.cf32 --sps 5 --sample-rate 3M", "symbol-rate");
    bench.arrives(&format!("a.cf32 --sample-rate 3M {}", after(&said, "; give ")));
}

#[test]
fn the_rate_is_measured_where_nothing_states_it() {
    let bench = Bench::new();
    for sps in [2.0, 2.4, 8.192] {
        bench.air("", sps, 14.0, unchanged);
        bench.arrives("a.cf32 --sps auto");
        bench.arrives("a.cf32 --sample-rate 2M");
    }
    // Off tune, and after more noise than is held back.
    bench.air("--mode pb-8", 64.0, 30.0, |x, n| x[n] * Complex32::I.powu(n as u32 % 4));
    bench.write("late.cf32", [vec![0; 40 << 20], bench.read("a.cf32")].concat());
    bench.arrives("late.cf32");
    assert_failed(&gam(bench.here(), "tx in --sps auto -o b.cf32"), 2, "a number");
}

#[test]
fn noise_and_each_distortion_are_told_apart_and_their_remedies_work() {
    let bench = Bench::new();
    bench.air("", 2.0, 10.0, unchanged);
    assert_eq!(bench.receive("a.cf32").0, ["low-snr"]);
    bench.air("--mode pb-2", 2.0, 10.0, unchanged);
    bench.arrives("a.cf32");

    // The converter's range ends well inside the sample type's.
    bench.air("--mode pb-7", 2.0, 28.0, unchanged);
    let heard = bench.samples("a.cf32");
    let converted = |gain: f32| {
        heard.iter().map(move |x| {
            Complex32::new((gain * x.re).clamp(-0.08, 0.08), (gain * x.im).clamp(-0.08, 0.08))
        })
    };
    bench.store("b.cf32", converted(1.0));
    bench.names("b.cf32", "clipping");
    bench.store("b.cf32", converted(0.2));
    bench.arrives("b.cf32");

    let amplified = |drive: f32| {
        move |x: &[Complex32], n: usize| x[n] / (1.0 + (drive * x[n].norm()).powi(4)).powf(0.25)
    };
    bench.air("--mode pb-7", 4.0, 28.0, amplified(1.0));
    bench.names("a.cf32 --sps 4", "compression");
    bench.air("--mode pb-7", 4.0, 28.0, amplified(0.15));
    bench.arrives("a.cf32 --sps 4");

    let clicking =
        |x: &[Complex32], n: usize| if n % 3000 < 6 { Complex32::new(2.5, 0.0) } else { x[n] };
    bench.air("", 2.0, 25.0, clicking);
    let said = bench.names("a.cf32", "impulses");
    bench.air(
        after(&said, "the transmitter's ").trim_end_matches(" spreads them"),
        2.0,
        25.0,
        clicking,
    );
    bench.arrives("a.cf32");

    let echoing = |x: &[Complex32], n: usize| x[n] + 0.4 * x[n.saturating_sub(200)];
    bench.air("", 2.0, 25.0, echoing);
    let said = bench.names("a.cf32", "echoes");
    let slower: f64 = after(&said, "symbol rate by ").split(' ').next().unwrap().parse().unwrap();
    bench.air("", 2.0 * slower, 25.0, echoing);
    bench.arrives(&format!("a.cf32 --sps {}", 2.0 * slower));
}

#[test]
fn a_cause_is_not_taken_for_another_that_looks_like_it() {
    let bench = Bench::new();
    let tx = "--id 1 --mode pb-7 --spread on";
    // Hard clipping splatters beside the band, as noise would lie there.
    bench.air(tx, 2.0, 30.0, unchanged);
    let clipped = |x: Complex32| Complex32::new(x.re.clamp(-0.03, 0.03), x.im.clamp(-0.03, 0.03));
    bench.store("b.cf32", bench.samples("a.cf32").into_iter().map(clipped));
    assert_eq!(bench.receive("b.cf32").0, ["clipping"]);

    // The wrong sign flattens a weak signal's peaks, and leaves its SNR much as it was.
    bench.air(tx, 2.0, 8.0, unchanged);
    text(bench.here(), "channel a.cf32 -o b.cs8");
    assert!(bench.names("b.cs8 --format cu8 --sps 2", "sample-format").contains("--format cs8"));

    // The notches of an echo within reach, too close together to see in a short spectrum.
    let echoing = |x: &[Complex32], n: usize| x[n] + 0.9 * x[n.saturating_sub(90)];
    bench.air(tx, 2.0, 24.0, echoing);
    bench.names("a.cf32", "echoes");
    bench.air("--id 1 --mode pb-4", 2.0, 24.0, echoing);
    bench.arrives("a.cf32");
}

#[test]
fn a_cause_that_leaves_no_sign_is_not_guessed() {
    let bench = Bench::new();
    // A fast wobble of the phase, for which there is no measure.
    text(bench.here(), "tx in -o clean.cf32");
    let mut sent = bench.samples("clean.cf32");
    let wobble = |n: usize| Complex32::cis(0.8 * (n as f32 / 9.0).sin());
    sent.iter_mut()
        .enumerate()
        .filter(|(n, _)| (10_000..30_000).contains(n))
        .for_each(|(n, x)| *x *= wobble(n));
    bench.store("b.cf32", sent);
    text(bench.here(), "channel b.cf32 --snr 20 -o a.cf32");
    assert!(bench.names("a.cf32", "unknown").contains("do not show the cause"));
}

#[test]
fn drift_and_fading_are_named() {
    let bench = Bench::new();
    text(bench.here(), "tx in --air 2 --frame short -o clean.cf32");
    text(bench.here(), "channel clean.cf32 --snr 14 --rician-k -20 --doppler 4e-4 -o a.cf32");
    bench.names("a.cf32", "fading");
    text(bench.here(), "tx in --air 2 --frame medium --pilots none -o clean.cf32");
    text(bench.here(), "channel clean.cf32 --snr 20 --cfo -0.05 --cfo-drift 3 -o a.cf32");
    assert!(bench.names("a.cf32", "drift").contains("send pilots"));
}

#[test]
fn any_number_of_threads_loses_the_same_frames() {
    let bench = Bench::new();
    text(bench.here(), "tx in --air 2 --frame short -o clean.cf32");
    text(bench.here(), "channel clean.cf32 --snr 14 --echo 3:-8:0:2e-4 --impulses 24:2k -o a.cf32");
    let heard = |threads| gam(bench.here(), &format!("rx a.cf32 --threads {threads} -o -")).stdout;
    let alone = heard(1);
    assert!((1..BYTES).contains(&alone.len()), "{}", alone.len());
    assert!(heard(2) == alone && heard(7) == alone);
}

#[test]
fn a_carrier_that_steps_is_named_and_the_remedy_works() {
    let bench = Bench::new();
    for (step, snr_db) in [(4e-3, 22.0), (1e-3, 16.0), (-2.5e-2, 22.0)] {
        // The frequency switches every 25,000 symbols, and the phase stays continuous.
        let stepping = |x: &[Complex32], n: usize| {
            let symbols = (n / 2 % 50_000) as f64 + (n % 2) as f64 / 2.0;
            let turns = step * (symbols.min(25_000.0) + (n / 100_000 * 25_000) as f64);
            x[n] * Complex32::cis((std::f64::consts::TAU * turns.fract()) as f32)
        };
        bench.air("--air 2", 2.0, snr_db, stepping);
        let (causes, said) = bench.receive("a.cf32");
        assert_eq!(causes, ["frequency-steps"], "{said}");
        bench.air(
            &format!("--air 2 {}", after(&said, "the transmitter's ")),
            2.0,
            snr_db,
            stepping,
        );
        bench.arrives("a.cf32");
    }
}

#[test]
fn what_the_receiver_removed_is_named_when_it_was_too_much() {
    let bench = Bench::new();
    let tx = "--air 2 --mode pb-7";
    bench.air(tx, 2.0, 26.0, |x, n| if n % 8000 < 800 { Complex32::ZERO } else { x[n] });
    bench.names("a.cf32", "impulses");
    let station = |n: usize| {
        0.7 * Complex32::cis(
            (n % 10) as f32 * 0.2 * std::f32::consts::PI + 40.0 * (n as f32 / 300.0).sin(),
        )
    };
    bench.air(tx, 2.0, 26.0, |x, n| x[n] + station(n));
    bench.names("a.cf32", "interference");
}

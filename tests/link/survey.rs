//! A survey through the channel, whose settings its figures must give back.

use gam_modem::Complex32;
use gam_modem::channel::{Channel, Impairments, Profile};
use gam_modem::frame::{AirFormat, FrameLength, Mode, Waveform};
use gam_modem::link::{Backoff, Receiver, RxSettings};
use gam_modem::survey::{Conditions, Listener, Plan, Results, Sender};

const BACKOFF_DB: f64 = 12.0;

fn plan(names: &[&str], length: FrameLength, frames: u32) -> Plan {
    let mode = |name: &&str| Mode::named_in(name, length, AirFormat::V2Spread).unwrap();
    let mut plan = Plan::new(&names.iter().map(mode).collect::<Vec<_>>());
    plan.frames = frames;
    plan.backoff = Some(Backoff::Db(BACKOFF_DB));
    plan
}

fn waveform(sps: f64) -> Waveform {
    let mut waveform = Waveform::default();
    waveform.sps = sps;
    waveform
}

/// What is heard of a plan. The channel's Es/N0 is that of the highest gain.
fn air(plan: &Plan, sps: f64, link: &Impairments) -> Vec<Complex32> {
    let mut sender = Sender::new(plan, waveform(sps)).unwrap();
    let mut sent = Vec::new();
    while sender.next(&mut sent) {}
    let mut channel = Channel::new(link, sps, 10f64.powf(-BACKOFF_DB / 10.0), 1).unwrap();
    let mut heard = Vec::new();
    channel.process(&sent, &mut heard);
    heard
}

fn listen(samples: &[Complex32], sps: f64) -> Results {
    let mut settings = RxSettings::default();
    settings.waveform = waveform(sps);
    settings.list = 1;
    let mut listener = Listener::new(&settings).unwrap();
    let mut receiver = Receiver::new(listener.settings()).unwrap();
    let mut frames = Vec::new();
    for piece in samples.chunks(10_007) {
        listener.hear(piece);
        receiver.process(piece, &mut frames);
        frames.drain(..).for_each(|frame| listener.accept(&frame));
    }
    receiver.finish(&mut frames);
    frames.iter().for_each(|frame| listener.accept(frame));
    let mut conditions = Conditions::default();
    conditions.symbol_rate_hz = Some(1e6);
    listener.results(conditions).unwrap()
}

fn at(snr_db: f64, profile: Profile) -> Impairments {
    let mut link = profile.impairments();
    link.snr_db = Some(snr_db);
    link
}

/// Each step's frames sent, missed and in error.
fn counts(results: &Results) -> Vec<[u64; 3]> {
    results.steps.iter().map(|step| [step.frames, step.missed_frames, step.frame_errors]).collect()
}

#[track_caller]
fn assert_near(found: Option<f64>, truth: f64, tolerance: f64) {
    assert!(found.is_some_and(|found| (found - truth).abs() < tolerance), "{found:?}, not {truth}");
}

#[test]
fn steps_are_measured_whether_their_frames_decode_fail_or_are_never_found() {
    let mut plan = plan(&["pb-2", "pb-5"], FrameLength::Short, 30);
    plan.gains_db = vec![-34.0, -16.0, -5.0, 0.0];
    let results = listen(&air(&plan, 2.5, &at(26.0, Profile::Usrp)), 2.5);
    let [unheard, failed, good] = [[30, 30, 30], [30, 0, 30], [30, 0, 0]];
    assert_eq!(counts(&results), [unheard, unheard, good, failed, good, good, good, good]);
    for step in &results.steps {
        let snr_db = 26.0 + step.tx_gain_db;
        assert_near(step.snr_db, snr_db, if snr_db < 0.0 { 0.6 } else { 0.15 });
        assert_eq!(step.sinr_db.is_some(), snr_db > 0.0);
        if snr_db > 0.0 {
            // Pilots 129 symbols apart follow the profile's phase noise only to this variance.
            let noise = 10f64.powf(-snr_db / 10.0);
            let tracking = 0.05f64.to_radians() * (129.0 * noise / 2.0).sqrt() / 2.0;
            let error_db = 10.0 * (noise + tracking).log10();
            assert_near(step.sinr_db, -error_db, 0.25);
            // The EVM counts the error of a short frame's gain as well.
            assert!(
                (0.0..0.4).contains(&(step.evm_db.unwrap() + step.sinr_db.unwrap())),
                "{step:?}"
            );
        }
    }
    assert!(results.steps[0].ber == 0.5 && (0.1..0.5).contains(&results.steps[3].ber));
    let advice = results.recommendation.unwrap();
    assert_eq!((&advice.mode[..], advice.tx_gain_db), ("pb-5", -5.0));
    assert_near(advice.bits_per_second, 5e6 * 1024.0 / 1256.0, 1.0);
    assert!(results.notes.is_empty() && results.link.compression_gain_db.is_none());
}

#[test]
fn the_links_faults_are_given_back_and_a_clean_link_shows_none() {
    let plan = plan(&["pb-3"], FrameLength::Normal, 8);
    let mut link = at(25.0, Profile::Hackrf);
    link.tx_image_db = Some(-28.0);
    link.echoes = vec!["3.3:-12:40".parse().unwrap()];
    let found = listen(&air(&plan, 4.0, &link), 4.0).link;
    assert_near(found.frequency_offset_hz, 50e3, 60.0);
    assert_near(found.clock_offset_ppm, 40.0, 0.5);
    assert_near(found.rx_ppm, -40.0, 0.5);
    assert_near(found.phase_noise_deg, 0.1, 0.015);
    assert_near(found.tx_image_db, -28.0, 0.7);
    // An image has the power (ε² + φ²)/4, for a gain of 1 + ε and a skew of φ radians.
    assert_near(
        found.rx_image_db,
        10.0 * ((0.0345f64.powi(2) + 0.0349f64.powi(2)) / 4.0).log10(),
        1.5,
    );
    let [_, echo] = found.impulse_response[..] else { panic!("{:?}", found.impulse_response) };
    assert_near(Some(echo.delay_symbols), 3.3, 0.1);
    assert_near(Some(echo.gain_db), -12.0, 0.5);
    assert_near(found.delay_spread_symbols, 3.3 * 0.251 / 1.063, 0.08);

    let clean = listen(&air(&plan, 4.0, &at(25.0, Profile::Awgn)), 4.0);
    let found = &clean.link;
    assert_eq!([found.phase_noise_deg, found.tx_image_db, found.rx_image_db], [None; 3]);
    assert_eq!(found.delay_spread_symbols, Some(0.0));
    // A raised cosine with a roll-off of 0.25 holds 99% of its power in 1.103 symbol rates.
    assert_near(clean.steps[0].occupied_symbol_rates, 1.103, 0.015);
    assert!(clean.steps[0].leakage_is_bound && clean.steps[0].leakage_db.unwrap() < -38.0);
    assert_near(clean.steps[0].loss_db, 0.0, 0.05);
}

#[test]
fn clipping_and_a_fractional_delay_do_not_pass_for_echoes() {
    let mut plan = plan(&["pb-1.5"], FrameLength::Medium, 1);
    plan.backoff = Some(Backoff::Best);
    for tenths in 0..5 {
        let mut link = at(20.0, Profile::Usrp);
        link.delay_symbols = f64::from(tenths) / 10.0;
        let found = listen(&air(&plan, 2.0, &link), 2.0).link;
        assert!(found.delay_spread_symbols.unwrap() < 0.05, "{:?}", found.impulse_response);
    }
}

#[test]
fn the_gain_at_which_the_sender_compresses_is_found_and_avoided() {
    let mut plan = plan(&["pb-2", "pb-4"], FrameLength::Medium, 8);
    plan.gains_db = vec![-18.0, -12.0, -6.0, 0.0];
    let mut link = at(28.0, Profile::Awgn);
    link.amplifier_backoff_db = Some(5.0);
    let results = listen(&air(&plan, 4.0, &link), 4.0);
    assert_eq!(results.link.compression_gain_db, Some(0.0));
    assert!(results.recommendation.unwrap().tx_gain_db < 0.0);
    let hottest = &results.steps[7];
    assert!(!hottest.leakage_is_bound && (-34.0..-24.0).contains(&hottest.leakage_db.unwrap()));
}

#[test]
fn only_what_was_sent_while_the_receiver_listened_is_counted() {
    let mut plan = plan(&["pb-2", "pb-3", "pb-4"], FrameLength::Short, 20);
    let link = at(20.0, Profile::Usrp);
    let whole = air(&plan, 2.0, &link);
    // A step has a silence, announcements of 2·1256 + 16736 symbols, and its frames.
    let step = 32_768 + 19_248 + 20 * 1256;
    let within_frame = |steps: usize, frames: usize| 2 * (steps * step - frames * 1256 - 600);
    let part = listen(&whole[within_frame(1, 7)..within_frame(3, 5)], 2.0);
    assert_eq!(counts(&part), [[7, 0, 0], [20, 0, 0], [14, 0, 0]]);
    assert!(part.notes[0].contains("joined late") && part.notes[1].contains("stopped before"));
    let last = listen(&whole[within_frame(3, 9)..], 2.0);
    assert_eq!(counts(&last), [[9, 0, 0]]);
    assert_near(last.steps[0].snr_db, 20.0, 0.3);

    // Lost samples take their frames with them, and no others.
    let gap = [&whole[..within_frame(2, 10)], &whole[within_frame(2, 4) + 700..]].concat();
    let errors: Vec<u64> = counts(&listen(&gap, 2.0)).iter().map(|counts| counts[2]).collect();
    assert_eq!(errors, [0, 7, 0]);

    plan.most_symbols = Some(2 * step as u64 - 8 * 1256);
    let stopped = air(&plan, 2.0, &link);
    let results = listen(&stopped, 2.0);
    assert_eq!(counts(&results), [[20, 0, 0], [12, 0, 0]]);
    assert_eq!(results.notes, ["The sender was stopped before the end of its plan."]);

    let restarted = listen(&[&whole[..within_frame(2, 3)], &whole[..]].concat(), 2.0);
    assert_eq!(counts(&restarted), [[20, 0, 0]; 3]);
}

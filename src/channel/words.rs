//! A channel in words, for tables and plots: the nearest profile, and the changes to it as the
//! commands take them, such as `hackrf --cfo 0.01 --tdl C300:5000000`.

use super::{Burst, Echo, Impairments, Interferer, PeakLimit, Profile, Tdl};

impl Impairments {
    /// The words that give this channel when they follow `--profile`. They leave out the noise.
    pub(crate) fn words(&self) -> String {
        let reachable = Profile::ALL
            .iter()
            .filter(|profile| profile.impairments().echoes.is_empty() || !self.echoes.is_empty());
        let wordings = reachable.map(|profile| {
            [vec![profile.to_string()], self.changes_to(&profile.impairments())].concat()
        });
        wordings.min_by_key(Vec::len).unwrap_or_default().join(" ")
    }

    fn changes_to(&self, base: &Self) -> Vec<String> {
        let numbers = |channel: &Self| {
            [
                ("delay", Some(channel.delay_symbols)),
                ("clock-ppm", Some(channel.clock_ppm)),
                ("phase", Some(channel.carrier_phase_deg)),
                ("cfo", Some(channel.carrier_offset)),
                ("cfo-drift", Some(channel.carrier_drift)),
                ("phase-noise", Some(channel.phase_noise_deg)),
                ("iq-gain", Some(channel.iq_gain_db)),
                ("iq-skew", Some(channel.iq_skew_deg)),
                ("dc", Some(channel.dc_offset)),
                ("tx-leak", channel.tx_leak_db),
                ("tx-image", channel.tx_image_db),
                ("rician-k", channel.rician_k_db),
                ("doppler", channel.rician_k_db.map(|_| channel.doppler)),
                ("amp-backoff", channel.amplifier_backoff_db),
                ("am-pm", channel.am_pm_deg),
                ("noise-level", channel.noise_level_db),
                ("symbol-rate", channel.symbol_rate_hz),
                ("adc-bits", Some(channel.adc_bits.unwrap_or(0).into())),
                ("adc-headroom", Some(channel.adc_headroom_db)),
                ("drop-interval", channel.drop_interval_symbols),
                (
                    "drop-samples",
                    channel.drop_interval_symbols.map(|_| channel.drop_samples as f64),
                ),
            ]
        };
        let changed =
            numbers(self).into_iter().zip(numbers(base)).filter(|(own, base)| own != base);
        let mut changes: Vec<String> =
            changed.filter_map(|((name, value), _)| Some(format!("--{name} {}", value?))).collect();
        if self.echoes != base.echoes {
            changes.extend(self.echoes.iter().map(echo));
        }
        let files = [
            self.amplifier.as_ref().map(|own| format!("--amp-measured {}", own.name)),
            self.impulse_response.as_ref().map(|own| format!("--impulse-response {}", own.name())),
            self.noise_recording.as_ref().map(|own| format!("--noise-file {}", own.name())),
        ];
        changes
            .extend(files.into_iter().flatten().map(|words| words.replace(char::is_control, " ")));
        changes.extend(self.phase_mask.as_ref().map(|mask| format!("--phase-mask {mask}")));
        changes.extend(
            self.gain_steps
                .map(|own| format!("--gain-steps {}:{}", own.step_db, own.period_symbols)),
        );
        changes.extend(self.tdl.map(delay_line));
        changes
            .extend(self.impulses.map(|clicks| {
                format!("--impulses {}:{}", clicks.energy_db, clicks.period_symbols)
            }));
        changes.extend(self.bursts.iter().map(burst));
        changes.extend(self.interferers.iter().map(interferer));
        changes.extend(self.peak_limit.map(|limit| match limit {
            PeakLimit::FullScale => "--peak-limit full-scale".into(),
            PeakLimit::AboveMeanDb(db) => format!("--peak-limit {db}"),
        }));
        changes
    }
}

fn echo(echo: &Echo) -> String {
    let phase = echo.phase_deg.map(|deg| deg.to_string()).unwrap_or_default();
    let doppler = if echo.doppler == 0.0 { String::new() } else { format!("{:e}", echo.doppler) };
    let words = format!("--echo {}:{}:{phase}:{doppler}", echo.delay_symbols, echo.level_db);
    words.trim_end_matches(':').into()
}

fn delay_line(tdl: Tdl) -> String {
    let doppler = if tdl.doppler == 0.0 { String::new() } else { format!(":{:e}", tdl.doppler) };
    format!("--tdl {}:{}{doppler}", tdl.profile, tdl.symbol_rate_hz)
}

fn burst(burst: &Burst) -> String {
    let level = burst.level_db.map_or("mute".into(), |db| db.to_string());
    format!("--burst {level}:{}:{}", burst.length_symbols, burst.period_symbols)
}

fn interferer(&Interferer { frequency, level_db, bandwidth }: &Interferer) -> String {
    if bandwidth == 0.0 {
        format!("--carrier {frequency}:{level_db}")
    } else {
        format!("--neighbour {frequency}:{level_db}:{bandwidth}")
    }
}

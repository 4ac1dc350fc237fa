//! Warns of options that were typed and have no effect beside the others.
//!
//! Such a command still runs, and one whose options contradict each other is refused where they
//! are read. `requires` is not enough for either: clap waives it when the missing option conflicts
//! with one that is present, as `--device` does with a recording.

use std::path::Path;

use clap::ArgMatches;
use clap::parser::ValueSource;

use crate::channel::Profile;
use crate::iq::Format;

/// A subcommand's options, by the names of their fields.
struct Typed<'a>(&'a ArgMatches);

impl Typed<'_> {
    fn has(&self, id: &str) -> bool {
        self.0.ids().any(|known| known == id)
            && self.0.value_source(id) == Some(ValueSource::CommandLine)
    }

    fn value<T: Clone + Send + Sync + 'static>(&self, id: &str) -> Option<T> {
        self.0.try_get_one(id).ok()?.cloned()
    }

    /// The option's values as text, or its default.
    fn words(&self, id: &str) -> impl Iterator<Item = String> {
        let values = self.0.try_get_raw(id).ok().flatten().into_iter().flatten();
        values.map(|value| value.to_string_lossy().into_owned())
    }

    fn is(&self, id: &str, word: &str) -> bool {
        self.words(id).any(|value| value.trim().eq_ignore_ascii_case(word))
    }

    /// Whether the recording that is written has no place for rates and frequencies.
    fn writes_bare_samples(&self, format_id: &str) -> bool {
        self.words("output")
            .any(|path| !Format::notes_rates(Path::new(&path), self.value(format_id)))
    }

    fn has_converter(&self) -> bool {
        let of_profile = self.value("profile").and_then(|p: Profile| p.impairments().adc_bits);
        self.value("adc_bits").or(of_profile).is_some_and(|bits: u32| bits > 0)
    }

    fn has_pair(&self) -> bool {
        self.words("designs").any(|word| word.to_ascii_lowercase().starts_with("pair:"))
    }
}

struct Rule {
    commands: &'static [&'static str],
    options: &'static [&'static str],
    holds: fn(&Typed) -> bool,
    /// It follows "has no effect".
    reason: &'static str,
}

const RULES: &[Rule] = &[
    Rule {
        commands: &["tx", "rx"],
        options: &[
            "gain",
            "amp",
            "bias",
            "antenna",
            "bandwidth",
            "ppm",
            "clock_source",
            "tune_offset",
            "device_channel",
        ],
        holds: |typed| !typed.has("device"),
        reason: "on a recording: it sets up a radio",
    },
    Rule {
        commands: &["tx", "rx"],
        options: &["gain"],
        holds: |typed| typed.words("gain").filter(|gain| !gain.contains('=')).count() > 1,
        reason: "but for its last overall gain; name the stages, as in LNA=24,VGA=20",
    },
    Rule {
        commands: &["tx"],
        options: &["freq"],
        holds: |typed| typed.writes_bare_samples("format"),
        reason: "on bare samples: only SigMF and WAV note it, and --shift moves the signal",
    },
    Rule {
        commands: &["tx"],
        options: &["sample_rate", "symbol_rate"],
        holds: |typed| {
            let related = [
                "sample_rate",
                "symbol_rate",
                "sps",
                "shift",
                "callsign",
                "udp",
                "repair_window",
                "sound",
                "real",
                "mode_at",
            ];
            typed.writes_bare_samples("format")
                && related.iter().filter(|id| typed.has(id)).count() == 1
        },
        reason: "alone on bare samples, which get 2 samples a symbol; add the other rate or --sps",
    },
    Rule {
        commands: &["tx"],
        options: &["id"],
        holds: |typed| typed.has("prbs"),
        reason: "on the test pattern, which is no transfer",
    },
    Rule {
        commands: &["tx"],
        options: &["repair_window"],
        holds: |typed| !typed.has("redundancy"),
        reason: "without --redundancy",
    },
    Rule {
        commands: &["tx"],
        options: &["flush_after"],
        holds: |typed| {
            typed.has("prbs") || typed.words("file").any(|path| Path::new(&path).is_file())
        },
        reason: "on a file or the test pattern, which never keep a frame waiting",
    },
    Rule {
        commands: &["rx"],
        options: &["freq"],
        holds: |typed| typed.has("shift") && !typed.has("device"),
        reason: "beside --shift, which places the signal",
    },
    Rule {
        commands: &["rx"],
        options: &["symbol_rate"],
        holds: |typed| typed.is("sps", "auto") && typed.has("sample_rate"),
        reason: "once --sps auto has measured it",
    },
    Rule {
        commands: &["channel"],
        options: &["shift", "rolloff"],
        holds: |typed| typed.writes_bare_samples("output_format"),
        reason: "on the channel, and bare samples cannot note it",
    },
    Rule {
        commands: &["channel", "loopback", "ber", "demo"],
        options: &["adc_headroom"],
        holds: |typed| !typed.has_converter(),
        reason: "without a converter; add --adc-bits",
    },
    Rule {
        commands: &["ber"],
        options: &["delay", "phase"],
        holds: |_| true,
        reason: "on the rates, since each transmission has a random delay and phase",
    },
    Rule {
        commands: &["ber"],
        options: &["pilots"],
        holds: |typed| typed.is("sync", "ideal") && !typed.is("pilots", "none"),
        reason: "under ideal synchronisation; add --sync real",
    },
    Rule {
        commands: &["ber"],
        options: &["spread"],
        holds: |typed| {
            typed.is("sync", "ideal")
                && !typed.has("fading")
                && (typed.has("air") || typed.is("spread", "off"))
        },
        reason: "under ideal synchronisation; add --sync real",
    },
    Rule {
        commands: &["ber"],
        options: &["list"],
        holds: |typed| typed.is("fec", "none") && !typed.has("mode"),
        reason: "on frames without a code",
    },
    Rule {
        commands: &["mi"],
        options: &["seed"],
        holds: |typed| {
            !typed.has("monte_carlo") && !typed.has_pair() && !typed.is("labels", "searched")
        },
        reason: "without --monte-carlo or --labels searched",
    },
    Rule {
        commands: &["design"],
        options: &["seed"],
        holds: |typed| !typed.is("labels", "searched"),
        reason: "without --labels searched",
    },
    Rule {
        commands: &["ber"],
        options: &["list", "frame", "air", "spread"],
        holds: |typed| typed.words("fec").any(|code| code.contains(':')) && !typed.has("mode"),
        reason: "on a standard's code, which has a frame and a decoder of its own",
    },
    Rule {
        commands: &["ber"],
        options: &["iterations"],
        holds: |typed| !typed.words("fec").any(|code| code.contains(':')),
        reason: "without an LDPC code from --fec",
    },
    Rule {
        commands: &["ber", "loopback"],
        options: &["symbol_rate"],
        holds: |typed| {
            !["phase_mask", "noise_file", "impulse_response"].iter().any(|id| typed.has(id))
        },
        reason: "without --phase-mask, --noise-file or --impulse-response",
    },
    Rule {
        commands: &["mi"],
        options: &["levels"],
        holds: |typed| typed.has_pair(),
        reason: "on the two-symbol code, which has no levels",
    },
    Rule {
        commands: &["mi", "ser"],
        options: &["air", "spread"],
        holds: |typed| !typed.words("designs").any(|word| super::sweep::is_like_a_mode(&word)),
        reason: "on designs: it chooses the table of the built-in modes",
    },
    Rule {
        commands: &["mi", "ser"],
        options: &["spread"],
        holds: |typed| typed.has("air") || typed.is("spread", "off"),
        reason: "on a constellation",
    },
];

/// One warning for each such option of a command line, with the first reason that holds.
pub fn warnings(matches: &ArgMatches) -> Vec<String> {
    let Some((command, options)) = matches.subcommand() else { return Vec::new() };
    let typed = Typed(options);
    let mut ignored = Vec::new();
    let mut warnings = Vec::new();
    for rule in RULES.iter().filter(|rule| rule.commands.contains(&command)) {
        for id in rule.options.iter().filter(|id| typed.has(id) && (rule.holds)(&typed)) {
            if !ignored.contains(id) {
                ignored.push(id);
                warnings.push(format!("--{} has no effect {}", id.replace('_', "-"), rule.reason));
            }
        }
    }
    // On either side of the subcommand, these two escape their conflict.
    if matches.get_flag("verbose") && matches.get_flag("quiet") {
        warnings.push("--quiet has no effect beside --verbose".into());
    }
    warnings
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;
    use crate::cli::Cli;

    #[test]
    fn every_rule_names_options_that_exist() {
        let cli = Cli::command();
        for rule in RULES {
            for command in rule.commands.iter().map(|name| cli.find_subcommand(name).unwrap()) {
                for id in rule.options {
                    let option = command.get_arguments().find(|option| option.get_id() == id);
                    assert_eq!(option.unwrap().get_long().unwrap(), id.replace('_', "-"));
                }
            }
        }
    }

    #[test]
    fn options_without_effect_are_named_and_no_others() {
        for (line, expected) in [
            ("tx in -o a.cs8 --gain 1,2 --amp --ppm 2 --freq 1G", "--gain --amp --ppm --freq"),
            ("tx in -o a.cs8 --sample-rate 8M", "--sample-rate"),
            ("tx in -o a.cs8 --sample-rate 8M --sps 8", ""),
            ("tx in -o a.wav --freq 1G --id 3", ""),
            ("tx --prbs -o - --format wav --freq 1G --id 3 --flush-after 1s", "--id --flush-after"),
            ("tx - --device driver=x --freq 1G --gain 3,LNA=8 --amp --flush-after 1s", ""),
            ("tx - --device driver=x --freq 1G --gain 3,8", "--gain"),
            (
                "rx a.wav -o b --freq 1G --bias --antenna A --tune-offset 1k",
                "--bias --antenna --tune-offset",
            ),
            ("rx a.wav -o b --freq 1G --shift 1k", "--freq"),
            ("rx a.wav -o b --freq 1G --sps auto --symbol-rate 1M", ""),
            ("rx a.cs8 -o b --sps auto --sample-rate 4M --symbol-rate 1M", "--symbol-rate"),
            ("channel a -o b.cs8 --rolloff 0.3 --adc-headroom 9", "--rolloff --adc-headroom"),
            ("channel a -o b.wav --rolloff 0.3 --adc-headroom 9 --adc-bits 8", ""),
            ("loopback --profile usrp --adc-headroom 9 --delay 3", ""),
            ("demo --profile usrp --adc-headroom 9 --adc-bits 0", "--adc-headroom"),
            ("ber --snr 3 --sync real --phase 9 --spread off --pilots sparse", "--phase"),
            ("ber --snr 3 --air 2 --spread off --pilots sparse --list 4", "--pilots --spread"),
            ("ber --snr 3 --spread on --design qam:4 --fec none --list 4", "--list"),
            ("mi qam:4 --snr 3 --seed 2 --air 2 --levels", "--seed --air"),
            ("mi pair:4 pb-2 --snr 3 --seed 2 --air 2 --levels", "--levels"),
            ("ser pb-2 --snr 3 --seed 2 --air 2 --spread off", "--spread"),
            ("-q modes -v", "--quiet"),
        ] {
            let words = std::iter::once("gam").chain(line.split(' '));
            let warnings = warnings(&Cli::command().try_get_matches_from(words).expect(line));
            let named: Vec<_> = warnings.iter().filter_map(|text| text.split(' ').next()).collect();
            assert_eq!(named.join(" "), expected, "{line}");
        }
    }
}

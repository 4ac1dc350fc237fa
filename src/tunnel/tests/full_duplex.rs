//! Two endpoints over a model of the air, on a simulated clock. A frame arrives if the SNR is above
//! its mode's threshold.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::{key, packet};
use crate::bits::random_word;
use crate::frame::{AirFormat, FrameLength, Kind, Mode, Pilots};
use crate::tunnel::adaptation::air_time;
use crate::tunnel::endpoint::Frame;
use crate::tunnel::message::Message;
use crate::tunnel::{Access, Endpoint, Report, Settings};

const OPEN_HEADER_BYTES: usize = 15;
const RATE_HZ: f64 = 1e6;
const TICK: Duration = Duration::from_micros(250);

/// An end, with the channel that it sends into.
struct End {
    endpoint: Endpoint,
    snr_db: f64,
    /// How much more than its threshold a mode really needs.
    shortfall_db: f64,
    loss_percent: u64,
    /// Whether its frames stay on their way.
    is_held_up: bool,
    /// Whether its open messages lose their offer of the rings.
    is_old: bool,
    busy_until: Instant,
    on_the_way: VecDeque<(Instant, Frame)>,
    recorded: Vec<Frame>,
    delivered: Vec<Vec<u8>>,
}

struct Pair {
    ends: [End; 2],
    now: Instant,
    latency: Duration,
    frames: u64,
    rate_hz: f64,
}

fn endpoint(access: &Access) -> Endpoint {
    Endpoint::new(&Settings::new(access.clone(), RATE_HZ)).unwrap()
}

impl Pair {
    fn new(accesses: [&Access; 2]) -> Self {
        Self::at(RATE_HZ, accesses)
    }

    fn at(rate_hz: f64, accesses: [&Access; 2]) -> Self {
        let now = Instant::now();
        let end = |access: &Access| End {
            endpoint: Endpoint::new(&Settings::new(access.clone(), rate_hz)).unwrap(),
            snr_db: 20.0,
            shortfall_db: 0.0,
            loss_percent: 0,
            is_held_up: false,
            is_old: false,
            busy_until: now,
            on_the_way: VecDeque::new(),
            recorded: Vec::new(),
            delivered: Vec::new(),
        };
        Self { ends: accesses.map(end), now, latency: Duration::from_millis(4), frames: 0, rate_hz }
    }

    fn linked(access: &Access) -> Self {
        let mut pair = Self::new([access; 2]);
        pair.run(300);
        assert!(pair.report(0).up && pair.report(1).up);
        pair
    }

    fn report(&self, end: usize) -> Report {
        self.ends[end].endpoint.report(self.now)
    }

    fn send(&mut self, end: usize, packet: Vec<u8>) {
        self.ends[end].endpoint.send(packet, self.now);
    }

    fn hear(&mut self, end: usize, frame: &Frame, snr_db: f64) {
        let End { endpoint, delivered, .. } = &mut self.ends[end];
        endpoint.accept(&frame.packet, frame.mode, snr_db, self.now, delivered);
    }

    fn run(&mut self, ms: u64) {
        for from in [0, 1].into_iter().cycle().take(8 * ms as usize) {
            self.now += TICK / 2;
            let end = &mut self.ends[from];
            if self.now >= end.busy_until
                && let Some(frame) = end.endpoint.next_frame(self.now).unwrap()
            {
                assert!(frame.packet.data.len() <= frame.mode.payload_bytes());
                end.busy_until =
                    end.busy_until.max(self.now - TICK) + air_time(frame.mode, self.rate_hz);
                end.on_the_way.push_back((end.busy_until + self.latency, frame));
            }
            if !end.is_held_up && end.on_the_way.front().is_some_and(|(due, _)| *due <= self.now) {
                let (_, mut frame) = end.on_the_way.pop_front().unwrap();
                if end.is_old {
                    let bytes = frame.packet.data.split_off(OPEN_HEADER_BYTES);
                    let old = Message { reads_rings: false, ..Message::parse(&bytes).unwrap() };
                    frame.packet.data.extend(old.to_bytes());
                }
                self.frames += 1;
                let snr_db = end.snr_db;
                if snr_db >= frame.mode.threshold_db() + end.shortfall_db
                    && random_word(1, self.frames) % 100 >= end.loss_percent
                {
                    self.hear(1 - from, &frame, snr_db);
                }
                self.ends[from].recorded.push(frame);
            }
        }
    }

    /// Offers end 0 more than any mode carries, and gives the bits a symbol that arrive.
    fn saturate(&mut self, ms: u64) -> f64 {
        let before = self.report(1).incoming.bytes;
        for _ in 0..ms {
            self.send(0, vec![0; 1500]);
            self.run(1);
        }
        8.0 * (self.report(1).incoming.bytes - before) as f64 / (ms as f64 * 1e-3 * RATE_HZ)
    }

    /// Sends a packet each way every 10 ms.
    fn chat(&mut self, numbers: std::ops::Range<usize>) {
        for number in numbers {
            (0..2).for_each(|end| self.send(end, packet(number, 84)));
            self.run(10);
        }
    }

    fn assert_chat_arrived(&mut self, numbers: std::ops::Range<usize>) {
        self.run(400);
        for end in &mut self.ends {
            assert!(end.delivered.drain(..).eq(numbers.clone().map(|number| packet(number, 84))));
        }
    }
}

#[test]
fn packets_of_any_size_arrive_once_and_in_order_through_random_losses() {
    for access in [key("1"), Access::Open] {
        let mut pair = Pair::linked(&access);
        pair.ends.iter_mut().for_each(|end| end.loss_percent = 15);
        let sizes = |number| if number == 99 { 65_535 } else { [0, 1, 40, 1500, 3000][number % 5] };
        let sent: Vec<_> = (0..300).map(|number| packet(number, sizes(number))).collect();
        for packet in &sent {
            (0..2).for_each(|end| pair.send(end, packet.clone()));
            pair.run(if packet.len() > 3000 { 400 } else { 10 });
        }
        pair.run(1000);
        assert!(pair.ends.iter().all(|end| end.delivered == sent));
        let resends = pair.report(0).outgoing.resends;
        assert!(resends > 20 && pair.report(1).incoming.resends == resends);
    }
}

#[test]
fn the_rate_comes_within_a_bit_of_capacity_whatever_the_way_back() {
    for snr_db in [4.0, 8.0, 14.0, 20.0, 28.0] {
        let mut pair = Pair::linked(&key("1"));
        pair.ends[0].snr_db = snr_db;
        pair.ends[1].snr_db = 6.0;
        pair.saturate(500);
        let bits = pair.saturate(2000);
        let capacity = (1.0 + 10f64.powf(snr_db / 10.0)).log2();
        assert!((capacity - 1.1..capacity).contains(&bits), "{bits} bit at {snr_db} dB");
        assert_eq!(pair.report(0).outgoing.frame, Some(FrameLength::Normal));
    }
}

#[test]
fn losses_correct_a_margin_that_the_thresholds_understate() {
    let mut pair = Pair::linked(&key("1"));
    pair.ends[0].shortfall_db = 4.0;
    pair.saturate(3000);
    // At 16 dB, pb-5 is the best that passes, and pb-4.5 could not carry this much.
    let bits = pair.saturate(5000);
    let slower = Mode::named_in("pb-4.5", FrameLength::Normal, AirFormat::V2Spread).unwrap();
    assert!(bits > slower.net_rate_bits(Pilots::Sparse), "{bits}");
}

#[test]
fn a_step_in_the_snr_loses_nothing_and_a_long_outage_only_what_fell_in_it() {
    let mut pair = Pair::linked(&key("1"));
    for (step, snr_db) in [25.0, 4.0, 25.0].into_iter().enumerate() {
        pair.ends.iter_mut().for_each(|end| end.snr_db = snr_db);
        pair.chat(50 * step..50 * (step + 1));
    }
    pair.assert_chat_arrived(0..150);

    pair.ends.iter_mut().for_each(|end| end.snr_db = -20.0);
    pair.chat(0..100);
    pair.run(4000);
    assert!(!pair.report(0).up && pair.report(0).outgoing.packets_dropped == 100);
    pair.ends.iter_mut().for_each(|end| end.snr_db = 15.0);
    pair.chat(100..150);
    pair.assert_chat_arrived(100..150);
}

#[test]
fn a_link_falls_back_to_the_rings_in_either_direction_and_climbs_out_again() {
    for access in [key("1"), Access::Open] {
        let mut pair = Pair::linked(&access);
        let steps = [
            ([-7.0, -7.0], "ring-0.12"),
            ([-1.0, 20.0], "ring-0.5"),
            ([20.0, -7.0], "pb-"),
            ([-4.0, -4.0], "ring-0.25"),
            ([9.0, 9.0], "pb-"),
        ];
        for (number, (snrs_db, mode)) in steps.into_iter().enumerate() {
            pair.ends.iter_mut().zip(snrs_db).for_each(|(end, snr_db)| end.snr_db = snr_db);
            pair.run(700);
            (0..2).for_each(|end| pair.send(end, packet(number, 1000)));
            pair.run(700);
            let report = pair.report(0);
            assert!(report.up && report.outgoing.mode.unwrap().starts_with(mode), "{snrs_db:?}");
        }
        let sent = || (0..steps.len()).map(|number| packet(number, 1000));
        assert!(pair.ends.iter_mut().all(|end| end.delivered.drain(..).eq(sent())));
    }
}

#[test]
fn a_link_comes_up_at_minus_7_db() {
    for (rate_hz, ms) in [(1e6, 3000), (5e4, 20_000)] {
        for access in [key("1"), Access::Open] {
            for snrs_db in [[-7.0, -7.0], [20.0, -7.0]] {
                let mut pair = Pair::at(rate_hz, [&access; 2]);
                pair.ends.iter_mut().zip(snrs_db).for_each(|(end, snr_db)| end.snr_db = snr_db);
                pair.run(ms);
                assert!(pair.report(0).up && pair.report(1).up, "{rate_hz}, {snrs_db:?}");
            }
        }
    }
}

#[test]
fn an_end_that_offers_no_rings_is_sent_none() {
    let mut pair = Pair::new([&Access::Open; 2]);
    pair.ends[1].is_old = true;
    pair.run(300);
    for snr_db in [2.5, -7.0] {
        pair.ends[0].snr_db = snr_db;
        pair.chat(0..300);
    }
    assert!(pair.ends[0].recorded.iter().all(|frame| frame.mode.name().starts_with("pb-")));
}

#[test]
fn either_end_may_restart_even_with_long_delays() {
    for (access, latency_ms) in [(key("1"), 4), (key("1"), 150), (Access::Open, 4)] {
        let mut pair = Pair::linked(&access);
        pair.latency = Duration::from_millis(latency_ms);
        for restarted in [0, 1, 1] {
            pair.ends[restarted].endpoint = endpoint(&access);
            pair.run(200 + 10 * latency_ms);
            pair.chat(0..20);
            pair.assert_chat_arrived(0..20);
        }
    }
}

#[test]
fn another_key_or_none_gets_nothing_in() {
    for other in [key("2"), Access::Open] {
        let mut pair = Pair::new([&key("1"), &other]);
        pair.chat(0..100);
        for end in 0..2 {
            let report = pair.report(end);
            assert!(!report.up && report.frames_refused > 0 && report.incoming.sinr_db.is_none());
            assert!(pair.ends[end].delivered.is_empty());
        }
    }
}

#[test]
fn a_frame_that_is_changed_anywhere_or_played_again_is_refused_and_steers_nothing() {
    let mut pair = Pair::linked(&key("1"));
    pair.send(0, b"secret words".to_vec());
    let frame = pair.ends[0].endpoint.next_frame(pair.now).unwrap().unwrap();
    assert!(!frame.packet.data.windows(6).any(|bytes| bytes == b"secret"));
    for bit in 0..8 * frame.packet.data.len() {
        let mut packet = frame.packet.clone();
        packet.data[bit / 8] ^= 1 << (bit % 8);
        pair.hear(1, &Frame { packet, ..frame }, 5.0);
    }
    assert!(pair.ends[1].delivered.is_empty());
    pair.hear(1, &frame, 20.0);
    pair.hear(1, &frame, 5.0);
    assert_eq!(pair.ends[1].delivered, [b"secret words"]);
    assert_eq!(pair.report(1).incoming.sinr_db, Some(20.0));
}

#[test]
fn a_recording_played_after_a_restart_delivers_nothing_and_upsets_no_link() {
    let mut pair = Pair::linked(&key("1"));
    pair.chat(0..20);
    pair.assert_chat_arrived(0..20);
    let recording = std::mem::take(&mut pair.ends[0].recorded);
    for restarted in [1, 0] {
        pair.ends[restarted].endpoint = endpoint(&key("1"));
        for _ in 0..2 {
            recording.iter().for_each(|frame| pair.hear(1, frame, 5.0));
            assert!(pair.ends[1].delivered.is_empty());
            assert_ne!(pair.report(1).incoming.sinr_db, Some(5.0));
            pair.run(300);
        }
        pair.chat(0..20);
        pair.assert_chat_arrived(0..20);
    }
}

#[test]
fn an_end_that_hears_itself_does_not_link_with_itself() {
    for access in [key("1"), Access::Open] {
        let mut pair = Pair::new([&access; 2]);
        for _ in 0..50 {
            pair.now += Duration::from_millis(150);
            pair.send(0, vec![1]);
            while let Some(frame) = pair.ends[0].endpoint.next_frame(pair.now).unwrap() {
                pair.hear(0, &frame, 30.0);
            }
        }
        let report = pair.report(0);
        assert!(!report.up && report.frames_own >= 50 && report.frames_refused == 0);
    }
}

#[test]
fn the_call_sign_comes_first_last_and_within_every_ten_minutes() {
    let settings =
        Settings { callsign: "N0CALL".parse().ok(), ..Settings::new(Access::Open, RATE_HZ) };
    let mut endpoint = Endpoint::new(&settings).unwrap();
    let start = Instant::now();
    let identifies = |&second: &u64| {
        let frame = endpoint.next_frame(start + Duration::from_secs(second)).unwrap().unwrap();
        frame.packet.kind == Kind::Callsign && frame.packet.data == b"N0CALL"
    };
    assert_eq!((0..1800).filter(identifies).collect::<Vec<_>>(), [0, 570, 1140, 1710]);
    let mut feeds = Vec::new();
    endpoint.finish(&mut feeds);
    assert!(matches!(&feeds[..], [_, crate::frame::Feed::Frame(last)] if last.0.data == b"N0CALL"));
}

#[test]
fn a_keyed_link_carries_a_backlog_in_every_mode_of_the_longest_frames() {
    let mut pair = Pair::at(3e6, [&key("1"); 2]);
    let mut largest_bytes = 0;
    for snr_db in 22..=32 {
        pair.ends.iter_mut().for_each(|end| end.snr_db = snr_db.into());
        pair.run(300);
        let sent: Vec<_> = (0..4).map(|number| packet(number, 50_000)).collect();
        sent.iter().for_each(|packet| pair.send(0, packet.clone()));
        pair.run(200);
        assert!(std::mem::take(&mut pair.ends[1].delivered) == sent, "{snr_db} dB");
        let sizes = pair.ends[0].recorded.drain(..).map(|frame| frame.packet.data.len());
        largest_bytes = sizes.fold(largest_bytes, usize::max);
    }
    assert!(largest_bytes > 65_000, "{largest_bytes}");
}

#[test]
fn the_fragments_of_any_datagram_cross_an_idle_link_however_slow() {
    for (rate_hz, snr_db, bytes) in [(1e5, 20.0, 20_000), (1e5, 4.0, 65_535), (2e4, 30.0, 65_535)] {
        let mut pair = Pair::at(rate_hz, [&key("1"); 2]);
        pair.ends.iter_mut().for_each(|end| end.snr_db = snr_db);
        pair.run(3000);
        let fragments: Vec<_> = (0..bytes / 1480 + 1).map(|number| packet(number, 1500)).collect();
        fragments.iter().for_each(|fragment| pair.send(0, fragment.clone()));
        pair.run(14_000);
        assert!(pair.ends[1].delivered == fragments, "{rate_hz} symbol/s, {snr_db} dB");
    }
}

/// Lets a third station and end 1 hear each other's next frames.
fn intrude(pair: &mut Pair, third: &mut Endpoint) {
    for frame in std::mem::take(&mut pair.ends[1].recorded) {
        third.accept(&frame.packet, frame.mode, 20.0, pair.now, &mut Vec::new());
    }
    third.send(b"intruder".to_vec(), pair.now);
    while let Some(frame) = third.next_frame(pair.now).unwrap() {
        pair.hear(1, &frame, 20.0);
    }
}

#[test]
fn a_third_station_does_not_disturb_a_link_even_with_its_key() {
    for access in [Access::Open, key("1")] {
        let mut pair = Pair::linked(&access);
        let mut third = endpoint(&access);
        for number in 0..100 {
            pair.chat(number..number + 1);
            intrude(&mut pair, &mut third);
        }
        pair.assert_chat_arrived(0..100);
    }
}

#[test]
fn a_far_end_that_was_replaced_for_a_while_comes_back_and_repeats_nothing() {
    let mut pair = Pair::linked(&Access::Open);
    // End 0 gets no acknowledgement of this packet, and so will send it again.
    pair.ends[1].snr_db = -20.0;
    pair.send(0, vec![1]);
    pair.run(20);
    pair.ends[0].snr_db = -20.0;
    pair.run(160);
    for _ in 0..3 {
        intrude(&mut pair, &mut endpoint(&Access::Open));
    }
    assert_eq!(pair.report(1).incoming.sinr_db, None);
    pair.ends.iter_mut().for_each(|end| end.snr_db = 20.0);
    pair.run(300);
    pair.send(0, vec![2]);
    pair.run(100);
    assert_eq!(pair.report(0).outgoing.resends, 1);
    assert_eq!(pair.ends[1].delivered, [[1], [2]]);
}

#[test]
fn nothing_that_arrived_is_resent_after_reception_has_stalled_at_either_end() {
    for stalled in [0, 1] {
        let mut pair = Pair::linked(&key("1"));
        // Each packet has a frame of its own, so 200 are in flight by the end of the stall.
        pair.ends[1 - stalled].is_held_up = true;
        for number in 0..200 {
            pair.send(0, packet(number, 40));
            pair.run(2);
        }
        let held_up = std::mem::take(&mut pair.ends[1 - stalled].on_the_way);
        pair.ends[1 - stalled].is_held_up = false;
        // End 1 catches up in a rush, and end 0 loses what it missed.
        held_up.iter().filter(|_| stalled == 1).for_each(|(_, frame)| pair.hear(1, frame, 20.0));
        pair.run(200);
        let Report { outgoing, .. } = pair.report(0);
        assert_eq!((outgoing.packets, outgoing.resends, outgoing.frames_lost), (200, 0, 0));
    }
}

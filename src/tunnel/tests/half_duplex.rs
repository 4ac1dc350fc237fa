//! Half duplex on a [shared frequency](super::shared_air), over many seeds. `GAM_LINK_SEEDS` sets
//! how many.

use std::ops::Range;
use std::time::Duration;

use super::shared_air::{Air, HACKRF, Radio, SLUGGISH, USRP};
use super::{key, packet};
use crate::frame::Packet;
use crate::tunnel::timing::ms;
use crate::tunnel::{Access, Endpoint, Settings, Turnaround};

const RADIOS: [Radio; 3] = [HACKRF, USRP, SLUGGISH];

fn seeds() -> Range<u64> {
    0..std::env::var("GAM_LINK_SEEDS").map_or(18, |count| count.parse().unwrap())
}

fn settings(access: Access) -> Settings {
    Settings { half_duplex: true, senders_slow_down: false, ..Settings::new(access, 1e6) }
}

/// Odd seeds are open.
fn access(seed: u64, digit: &str) -> Access {
    if seed.is_multiple_of(2) { key(digit) } else { Access::Open }
}

/// Each 18 seeds have every pair of radios, with and without a key.
fn radios(seed: u64) -> [Radio; 2] {
    [RADIOS[seed as usize / 2 % 3], RADIOS[seed as usize / 6 % 3]]
}

/// Adds two stations, and runs until they are linked.
#[track_caller]
fn add_link(air: &mut Air, settings: &Settings, radios: [Radio; 2]) {
    let first = air.stations.len();
    radios.into_iter().for_each(|radio| air.add(settings, radio));
    let are_up = |air: &Air| air.report(first).up && air.report(first + 1).up;
    assert!(air.run_until(ms(60_000), are_up).is_some(), "no link of {radios:?}");
}

fn linked(seed: u64, radios: [Radio; 2]) -> Air {
    let mut air = Air::new(seed);
    add_link(&mut air, &settings(access(seed, "1")), radios);
    air
}

fn numbered(number: usize, len: usize) -> Vec<u8> {
    [&(number as u32).to_be_bytes()[..], &packet(number, len)].concat()
}

/// The numbers of the packets that a station got, which must be whole, in order and never twice.
#[track_caller]
fn numbers_at(air: &mut Air, station: usize) -> Vec<usize> {
    let number = |packet: Vec<u8>| {
        let number = u32::from_be_bytes(packet[..4].try_into().unwrap()) as usize;
        assert!(packet == numbered(number, packet.len() - 4));
        number
    };
    let numbers: Vec<_> = air.stations[station].delivered.drain(..).map(number).collect();
    assert!(numbers.is_sorted_by(|a, b| a < b), "{numbers:?}");
    numbers
}

/// The time for a packet to reach the far end and another to come back.
fn ping(air: &mut Air, from: usize, limit: Duration) -> Option<Duration> {
    let mut time = Duration::ZERO;
    for sender in [from, from ^ 1] {
        let packet = [format!("{:?}", air.now).into_bytes(), vec![0; 40]].concat();
        air.send(sender, packet.clone());
        let has_come = |air: &Air| air.stations[sender ^ 1].delivered.last() == Some(&packet);
        time += air.run_until(limit.saturating_sub(time), has_come)?;
        air.stations[sender ^ 1].delivered.pop();
    }
    Some(time)
}

/// Keeps a turn's worth and more in these stations' queues. Gives the Mbit/s that each gets across.
fn saturate(air: &mut Air, senders: &[usize], time: Duration) -> Vec<f64> {
    let bytes = |air: &Air, sender: usize| air.report(sender ^ 1).incoming.bytes;
    let before: Vec<_> = senders.iter().map(|&sender| bytes(air, sender)).collect();
    let end = air.now + time;
    while air.now < end {
        for &sender in senders {
            keep_busy(air, sender);
        }
        air.run(ms(50));
    }
    let mbit = |(&sender, before)| 8e-6 * (bytes(air, sender) - before) as f64 / time.as_secs_f64();
    senders.iter().zip(before).map(mbit).collect()
}

fn keep_busy(air: &mut Air, sender: usize) {
    while air.stations[sender].endpoint.queued_bytes() < 300_000 {
        air.send(sender, vec![0; 15_000]);
    }
    air.stations[sender ^ 1].delivered.clear();
}

/// Has the stations send packets at random for a while. Gives how many each sent.
fn chat(air: &mut Air, senders: &[usize], rounds: usize) -> usize {
    for number in 0..rounds {
        for &sender in senders {
            let len = [0, 80, 1500, 9000][air.random(4) as usize];
            air.send(sender, numbered(number, len));
        }
        let pause = ms([0, 10, 100, 400][air.random(4) as usize]);
        air.run(pause);
    }
    rounds
}

#[test]
fn any_two_radios_lose_nothing_in_turning_round_and_measure_their_round_trip() {
    for seed in seeds() {
        let [a, b] = radios(seed);
        let mut air = linked(seed, [a, b]);
        (0..20).for_each(|_| assert!(ping(&mut air, 0, ms(10_000)).is_some(), "seed {seed}"));
        air.run(ms(2500));
        let before = air.report(0);
        let least = a.lead + b.latency + b.lead + a.latency;
        let most = least + a.lead + a.recovery + b.lead + b.recovery + ms(40);
        for _ in 0..5 {
            let time = ping(&mut air, 0, ms(10_000)).unwrap();
            assert!((least..most).contains(&time), "seed {seed}: {time:?}");
            air.run(ms(2500));
        }
        let after = air.report(0);
        assert_eq!(after.outgoing.frames_lost, before.outgoing.frames_lost, "seed {seed}");
        assert_eq!(after.incoming.frames_lost, before.incoming.frames_lost, "seed {seed}");
        let measured = Duration::from_secs_f64(1e-3 * after.round_trip_ms.unwrap());
        assert!((least..most).contains(&measured), "seed {seed}: {measured:?}");
    }
}

#[test]
fn packets_arrive_once_and_in_order_through_lost_frames_lost_hand_overs_and_collisions() {
    let mut total = 0;
    let mut arrived = 0;
    for seed in seeds() {
        let mut air = linked(seed, radios(seed));
        air.loss_percent = 10;
        air.hand_over_loss_percent = 15;
        let sent = chat(&mut air, &[0, 1], 60);
        air.run(ms(15_000));
        for station in 0..2 {
            let numbers = numbers_at(&mut air, station);
            // Whatever is missing has been counted.
            let dropped = air.report(station ^ 1).outgoing.packets_dropped as usize;
            assert!(numbers.len() + dropped >= sent, "seed {seed}");
            total += sent;
            arrived += numbers.len();
        }
        air.loss_percent = 0;
        air.hand_over_loss_percent = 0;
        assert!(ping(&mut air, 0, ms(8000)).is_some(), "seed {seed}");
    }
    assert!(arrived >= total * 97 / 100, "{arrived} of {total}");
}

#[test]
fn ends_that_start_at_the_same_moment_both_get_through() {
    for seed in seeds() {
        let mut air = linked(seed, [RADIOS[seed as usize / 2 % 2]; 2]);
        for number in 0..5 {
            air.run(ms(1500));
            (0..2).for_each(|sender| air.send(sender, numbered(number, 5000)));
        }
        air.run(ms(3000));
        (0..2).for_each(|station| {
            assert_eq!(numbers_at(&mut air, station), [0, 1, 2, 3, 4], "seed {seed}")
        });
        let has_collided = |station| air.report(station).half_duplex.unwrap().bursts_unanswered > 0;
        assert!((0..2).any(has_collided), "seed {seed}");
    }
}

#[test]
fn the_rate_adapts_and_the_air_is_shared_between_the_directions() {
    // The rates are those of pb-2 and pb-5.5, which pass with a margin.
    for (snr_db, mode_mbit) in [(8.0, 2.0), (20.0, 5.5)] {
        let mut air = linked(1, [HACKRF; 2]);
        air.set_snr(snr_db);
        saturate(&mut air, &[0], ms(2000));
        let alone = saturate(&mut air, &[0], ms(10_000))[0];
        assert!(alone > 0.62 * mode_mbit, "{alone} Mbit/s at {snr_db} dB");
        let both = saturate(&mut air, &[0, 1], ms(20_000));
        assert!(both.iter().all(|&mbit| mbit > 0.36 * mode_mbit), "{both:?}");
    }
}

#[test]
fn no_burst_outlasts_its_turn_and_one_answer_acknowledges_it_all() {
    for (turn_ms, rate_hz) in [(7, 1e6), (40, 1e6), (2500, 1e6), (2500, 1e5), (9000, 2e4)] {
        let mut air = Air::new(turn_ms);
        let turn = Some(ms(turn_ms));
        let settings = Settings { turn, symbol_rate_hz: rate_hz, ..settings(Access::Open) };
        add_link(&mut air, &Settings { callsign: "N0CALL".parse().ok(), ..settings }, [HACKRF; 2]);
        air.run(ms(2000));
        let fill = (0.7 * rate_hz * 1e-3 * turn_ms as f64) as usize;
        let count = 2 * fill / 1500;
        for sender in 0..2 {
            (0..count).for_each(|number| air.send(sender, numbered(number, 1500)));
            air.run_until(ms(5000), |air| air.report(1).incoming.packets > 0).unwrap();
        }
        air.run(ms(4000 + 10 * turn_ms));
        for station in 0..2 {
            assert_eq!(numbers_at(&mut air, station).len(), count, "{turn_ms} ms");
            let longest = air.stations[station].bursts.iter().max().unwrap();
            assert!((ms(turn_ms) * 3 / 4..=ms(turn_ms)).contains(longest), "{longest:?}");
            assert_eq!(air.report(station).outgoing.resends, 0, "{turn_ms} ms");
        }
    }
}

#[test]
fn an_idle_link_is_nearly_silent_and_so_is_a_lone_end() {
    for seed in seeds() {
        let mut air = linked(seed, radios(seed));
        for snr_db in [20.0, -20.0] {
            air.set_snr(snr_db);
            air.run(ms(15_000));
            air.stations.iter_mut().for_each(|station| station.bursts.clear());
            air.run(ms(10_000));
            let bursts: usize = air.stations.iter().map(|station| station.bursts.len()).sum();
            assert!(bursts <= if snr_db > 0.0 { 12 } else { 16 }, "seed {seed}: {bursts}");
            assert!((0..2).all(|station| air.report(station).up == (snr_db > 0.0)), "seed {seed}");
        }
    }
}

#[test]
fn either_end_may_start_first_restart_or_vanish() {
    for seed in seeds() {
        let mut air = linked(seed, [RADIOS[seed as usize / 2 % 2], HACKRF]);
        for (away, absence_ms, restarts) in [(0, 0, true), (1, 8000, false), (1, 20_000, true)] {
            chat(&mut air, &[0, 1], 4);
            air.stations[away].is_on = false;
            air.run(ms(absence_ms));
            air.stations[away].is_on = true;
            if restarts {
                air.restart(away);
            }
            air.run(ms(4000));
            (0..2).for_each(|station| drop(numbers_at(&mut air, station)));
            assert!(ping(&mut air, 0, ms(3000)).is_some(), "seed {seed}, {absence_ms} ms");
        }
    }
}

#[test]
fn a_busy_link_lets_another_in_whatever_their_keys() {
    let mut pings = 0;
    let mut lost = 0;
    for seed in seeds() {
        let mut air = linked(seed, [RADIOS[seed as usize / 6 % 2]; 2]);
        let digit = if seed % 4 == 0 { "1" } else { "2" };
        add_link(&mut air, &settings(access(seed, digit)), [RADIOS[seed as usize / 4 % 2]; 2]);
        let before = air.report(1).incoming.bytes;
        for number in 0..12 {
            (2..4).for_each(|sender| air.send(sender, numbered(number, 80)));
            saturate(&mut air, &[0], ms(1000));
        }
        let mbit = 8e-6 * (air.report(1).incoming.bytes - before) as f64 / 12.0;
        assert!(mbit > 0.5, "seed {seed}: {mbit} Mbit/s");
        saturate(&mut air, &[0], ms(6000));
        for station in 2..4 {
            pings += 12;
            lost += 12 - numbers_at(&mut air, station).len();
        }
        assert!(air.stations[0].delivered.is_empty(), "seed {seed}");
    }
    assert!(lost <= pings / 50, "{lost} of {pings}");
}

#[test]
fn two_busy_links_share_the_air() {
    for seed in seeds().step_by(6) {
        let mut air = linked(seed + 1, [HACKRF; 2]);
        add_link(&mut air, &settings(Access::Open), [HACKRF; 2]);
        let mbit = saturate(&mut air, &[0, 2], ms(40_000));
        assert!(mbit.iter().all(|&mbit| mbit > 0.7), "seed {seed}: {mbit:?}");
    }
}

#[test]
fn a_hidden_station_slows_a_link_and_breaks_nothing() {
    let mut total = 0;
    let mut arrived = 0;
    for seed in seeds() {
        let mut air = linked(seed, [HACKRF; 2]);
        add_link(&mut air, &settings(access(seed, "2")), [RADIOS[seed as usize / 2 % 2]; 2]);
        // The stations stand in a row, and each hears only its neighbours.
        for (sender, hearer) in (0..16).map(|pair| (pair / 4_usize, pair % 4)) {
            air.snr_db[sender][hearer] = if sender.abs_diff(hearer) == 1 { 20.0 } else { -20.0 };
        }
        let sent = chat(&mut air, &[0, 1, 2, 3], 50);
        air.run(ms(12_000));
        total += 4 * sent;
        arrived += (0..4).map(|station| numbers_at(&mut air, station).len()).sum::<usize>();
        assert!([0, 2].iter().all(|&from| ping(&mut air, from, ms(6000)).is_some()), "seed {seed}");
    }
    assert!(arrived >= total * 95 / 100, "{arrived} of {total}");
}

#[test]
fn an_end_waits_for_a_signal_to_stop_but_not_for_ever() {
    let mut air = linked(0, [HACKRF; 2]);
    assert!(ping(&mut air, 0, ms(1000)).is_some());
    air.run(ms(500));
    air.has_carrier = true;
    air.run(ms(100));
    air.stations.iter_mut().for_each(|station| station.bursts.clear());
    air.send(0, numbered(0, 80));
    air.run(ms(4500));
    assert!(air.stations.iter().all(|station| station.bursts.is_empty()));
    air.has_carrier = false;
    air.run(ms(400));
    assert_eq!(numbers_at(&mut air, 1), [0]);
    air.has_carrier = true;
    (0..4).for_each(|_| assert!(ping(&mut air, 0, ms(12_000)).is_some()));
}

#[test]
fn a_frame_that_is_changed_anywhere_or_played_again_delivers_nothing() {
    let mut air = linked(0, [USRP; 2]);
    air.run(ms(1000));
    air.send(0, b"secret words".to_vec());
    let frame = air.stations[0].endpoint.next_frame(air.now).unwrap().unwrap();
    let mut delivered = Vec::new();
    let mut hear = |packet: &Packet| {
        air.stations[1].endpoint.accept(packet, frame.mode, 20.0, air.now, &mut delivered);
        delivered.len()
    };
    for bit in 0..8 * frame.packet.data.len() {
        let mut packet = frame.packet.clone();
        packet.data[bit / 8] ^= 1 << (bit % 8);
        assert_eq!(hear(&packet), 0);
    }
    assert_eq!([hear(&frame.packet), hear(&frame.packet)], [1, 1]);
}

#[test]
fn a_half_duplex_end_and_a_full_duplex_one_refuse_each_other() {
    let half = settings(Access::Open);
    let mut ends =
        [&half, &Settings::new(Access::Open, 1e6)].map(|end| Endpoint::new(end).unwrap());
    let mut now = std::time::Instant::now();
    for _ in 0..100 {
        now += ms(500);
        ends.swap(0, 1);
        let [sender, hearer] = &mut ends;
        while let Some(frame) = sender.next_frame(now).unwrap() {
            hearer.accept(&frame.packet, frame.mode, 20.0, now, &mut Vec::new());
        }
        sender.listen(now, Turnaround::new(ms(0), ms(0)));
    }
    assert!(ends.iter().all(|end| !end.report(now).up && end.report(now).frames_refused > 0));
}

#[test]
fn a_link_comes_up_at_minus_7_db_climbs_out_and_falls_back_again() {
    for seed in seeds() {
        let mut air = Air::new(seed);
        air.set_snr(-7.0);
        add_link(&mut air, &settings(access(seed, "1")), radios(seed));
        for (snr_db, family) in [(-7.0, "ring"), (15.0, "pb"), (-7.0, "ring")] {
            air.set_snr(snr_db);
            // The first finds the change, which takes the slowest radios four tries of 4 s.
            ping(&mut air, 0, ms(25_000));
            assert!(ping(&mut air, 0, ms(15_000)).is_some(), "seed {seed}, {snr_db} dB");
            assert!(air.report(0).outgoing.mode.unwrap().starts_with(family), "seed {seed}");
        }
    }
}

//! Counts the frames that were sent and never found.
//!
//! A transfer's packets carry their offsets, so each transfer shows its own gaps. The test pattern
//! only counts to 64, and does not say who sent it. But a sender's frames follow each other without
//! a pause, so a frame that lies a whole number of frames after the last shows how many were
//! missed, however long the outage. Any other frame of the pattern gets the explanation that loses
//! the fewest: its sender has just started, or it continues one of the senders heard lately.

use crate::frame::header::ModeId;
use crate::frame::layout::frame_symbols;
use crate::frame::{Kind, PATTERN_CYCLE, Packet};
use crate::sync::Arrival;

/// How many transfers, and how many senders of the pattern, may take turns.
const MOST_TRANSFERS: usize = 256;
const MOST_SENDERS: usize = 4;
/// How far a frame may lie from where the last one puts it: in symbols, and as a share of the gap,
/// which allows for the error of the measured clock.
const SLACK_SYMBOLS: f64 = 8.0;
const SLACK_SHARE: f64 = 30e-6;

/// Where a transfer or a sender of the pattern should go on.
#[derive(Clone, Copy)]
struct Expected<K> {
    key: K,
    offset: u64,
    /// [`Gaps::losses`] at its last packet.
    losses: u64,
}

/// The end of the latest frame, in symbols.
#[derive(Clone, Copy)]
struct Due {
    time: f64,
    /// That frame's length by the receiver's clock.
    duration: f64,
}

#[derive(Clone, Default)]
pub(crate) struct Gaps {
    /// Each has the one that was heard last at its end.
    transfers: Vec<Expected<(Kind, u32)>>,
    senders: Vec<Expected<ModeId>>,
    due: Option<Due>,
    /// Whether the latest packet was of any kind but the pattern.
    is_other_payload: bool,
    /// The frames that failed or were missed, and that no packet's offset accounted for at once.
    losses: u64,
    /// Those that no later packet has accounted for either.
    unclaimed: u64,
    /// The losses since frames last came out of step, and the frames that had room in that gap.
    run: Run,
}

#[derive(Clone, Copy, Default)]
struct Run {
    losses: u64,
    room: Option<f64>,
}

impl Gaps {
    /// Takes the next frame that was found, and returns how many it shows to have been missed.
    pub fn missed_before(&mut self, arrival: &Arrival, packet: Option<&Packet>) -> u64 {
        let symbols = frame_symbols(arrival.mode.id(), arrival.pilots) as f64;
        let duration = symbols / (1.0 + 1e-6 * arrival.clock_ppm);
        let due = self.due.replace(Due { time: arrival.time + duration, duration });
        let room = due.map_or(0.0, |due| (arrival.time - due.time) / due.duration);
        let in_step = due.and_then(|due| {
            let slack = SLACK_SYMBOLS / due.duration + SLACK_SHARE * room;
            ((room - room.round()).abs() < slack).then_some(room.round() as u64)
        });
        let Some(packet) = packet else {
            let missed = in_step.filter(|_| !self.is_other_payload).unwrap_or(0);
            if in_step.is_none() {
                self.run = Run { losses: 0, room: Some(room) };
            }
            self.run.losses += missed + 1;
            self.losses += missed + 1;
            self.unclaimed += missed + 1;
            return missed;
        };
        if packet.kind == Kind::Callsign {
            self.run = Run { losses: 0, room: Some(room) };
            return 0;
        }
        self.is_other_payload = packet.kind != Kind::Pattern;
        let run = std::mem::take(&mut self.run);
        match packet.kind {
            Kind::Pattern => self.in_pattern(packet, arrival.mode.id(), run, room, in_step),
            Kind::Repair | Kind::Survey | Kind::Unknown => 0,
            _ => self.in_transfer(packet, arrival),
        }
    }

    /// How many frames of the pattern should have been found by this time, in symbols, if its
    /// sender has gone on.
    pub fn overdue(&self, time: f64) -> u64 {
        let due = self.due.filter(|_| self.follows_pattern());
        // The latest frame that has arrived may still be in the decoder.
        due.map_or(0, |due| ((time - due.time) / due.duration - 1.0) as u64)
    }

    /// Whether the latest packet belonged to the test pattern.
    pub fn follows_pattern(&self) -> bool {
        !self.is_other_payload && !self.senders.is_empty()
    }

    fn in_transfer(&mut self, packet: &Packet, arrival: &Arrival) -> u64 {
        let key = (packet.kind, packet.id);
        let at = self.transfers.iter().rposition(|transfer| transfer.key == key);
        let expected = at.map(|at| self.transfers.remove(at));
        let start = (packet.kind == Kind::Stream).then_some(0);
        let from = expected.map(|expected| expected.offset).or(start).unwrap_or(packet.offset);
        let room = arrival.mode.room().at(packet.offset) as u64;
        let skipped = packet.offset.saturating_sub(from).div_ceil(room);
        let offset = packet.checksum.map_or(packet.end(), |_| 0);
        remember(
            &mut self.transfers,
            Expected { key, offset, losses: self.losses },
            MOST_TRANSFERS,
        );
        self.claim(skipped, expected.map_or(0, |expected| expected.losses))
    }

    /// `room` is the gap before this frame, in frames, and `in_step` the same if it is whole.
    fn in_pattern(
        &mut self,
        packet: &Packet,
        mode: ModeId,
        run: Run,
        room: f64,
        in_step: Option<u64>,
    ) -> u64 {
        let place = packet.offset % PATTERN_CYCLE;
        let skipped = |sender: &Expected<ModeId>| place.wrapping_sub(sender.offset) % PATTERN_CYCLE;
        // The gap and the losses at the latest break in the timing.
        let (break_room, since_break) = match in_step {
            Some(missed) => (run.room.unwrap_or(0.0), run.losses + missed),
            None => (room, 0),
        };
        let unseen_start = place.wrapping_sub(since_break) % PATTERN_CYCLE;
        let is_awaited = self.senders.iter().any(|sender| skipped(sender) == 0);
        let by_time = |sender: &Expected<ModeId>| {
            let seen = self.losses - sender.losses + in_step.unwrap_or(0);
            let short = skipped(sender).wrapping_sub(seen) % PATTERN_CYCLE;
            // The gap may be a frame short of what was missed, or beyond it.
            let whole_cycles =
                ((break_room - short as f64) / PATTERN_CYCLE as f64).round().max(0.0);
            let unseen = short + PATTERN_CYCLE * whole_cycles as u64;
            let is_unbroken = in_step.is_some() && run.room.is_none();
            let fits = (unseen as f64 - break_room).abs() < 1.5 && unseen_start != 0 && !is_awaited;
            (if is_unbroken { unseen == 0 } else { fits }).then_some(unseen + in_step.unwrap_or(0))
        };
        let continued = self.senders.last().and_then(by_time);

        let missed = if let Some(missed) = continued {
            self.senders.pop();
            self.unclaimed = 0;
            missed
        } else {
            // A sender that changes its mode goes on counting, but a gap would be a coincidence.
            let candidates = (self.senders.iter().enumerate().rev())
                .filter(|(_, sender)| sender.key == mode || skipped(sender) == 0);
            let nearest = candidates.min_by_key(|(_, sender)| skipped(sender));
            // A restart may also fall in step by chance, anywhere in the gap.
            let may_have_started =
                unseen_start as f64 <= break_room.max(0.0) || place <= since_break;
            match nearest.filter(|(_, sender)| !may_have_started || skipped(sender) <= place) {
                Some((at, &sender)) => {
                    self.senders.remove(at);
                    self.claim(skipped(&sender), sender.losses)
                }
                None if nearest.is_some() => self.claim(place, self.losses - run.losses),
                // Of a new sender, only what was missed since its first frame counts.
                None => in_step.filter(|_| run.losses > 0).unwrap_or(0),
            }
        };
        let next = Expected { key: mode, offset: place + 1, losses: self.losses };
        remember(&mut self.senders, next, MOST_SENDERS);
        missed
    }

    /// The `skipped` frames, less those that are among the losses counted `since` some earlier total.
    fn claim(&mut self, skipped: u64, since: u64) -> u64 {
        let counted = skipped.min(self.losses - since).min(self.unclaimed);
        self.unclaimed -= counted;
        skipped - counted
    }
}

fn remember<K>(list: &mut Vec<Expected<K>>, latest: Expected<K>, most: usize) {
    if list.len() == most {
        list.remove(0);
    }
    list.push(latest);
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::frame::{FrameLength, Mode, Pilots};

    #[derive(Clone, Copy, Debug, PartialEq)]
    enum Fate {
        Decoded,
        Failed,
        Missed,
    }

    /// A receiver's count of frames lost, beside the true one.
    struct Air {
        gaps: Gaps,
        mode: Mode,
        time: f64,
        counted: u64,
        lost: u64,
    }

    impl Air {
        fn new() -> Self {
            let mode = Mode::named("pb-2", FrameLength::Short).unwrap();
            Self { gaps: Gaps::default(), mode, time: 0.0, counted: 0, lost: 0 }
        }

        fn duration(&self) -> f64 {
            frame_symbols(self.mode.id(), Pilots::Sparse) as f64 / (1.0 + 40e-6)
        }

        fn send(&mut self, packet: Packet, fate: Fate) {
            let arrival = Arrival {
                rolloff: 0.25,
                mode: self.mode.clone(),
                pilots: Pilots::Sparse,
                number: 0,
                time: self.time,
                frequency: 0.0,
                head_frequency: 0.0,
                clock_ppm: 45.0,
                head_power: 1.0,
                inverted: false,
                is_cut: false,
            };
            self.time += self.duration();
            self.lost += u64::from(fate != Fate::Decoded);
            if fate != Fate::Missed {
                let packet = Some(&packet).filter(|_| fate == Fate::Decoded);
                self.counted += self.gaps.missed_before(&arrival, packet);
                self.counted += u64::from(packet.is_none());
            }
        }

        fn pattern(&mut self, frames: std::ops::Range<u64>, fate: Fate) {
            for index in frames {
                let offset = index % PATTERN_CYCLE;
                self.send(Packet { offset, ..Packet::new(Kind::Pattern, Vec::new()) }, fate);
            }
        }
    }

    fn fates() -> impl Strategy<Value = Vec<(Fate, u64)>> {
        let fate = prop::sample::select(&[Fate::Decoded, Fate::Failed, Fate::Missed][..]);
        prop::collection::vec((fate, prop_oneof![1..4u64, 60..200u64]), 0..6)
    }

    #[test]
    fn lost_samples_show_in_the_patterns_own_count() {
        for (first, dropped) in [(10, 1), (10, 7), (60, 20), (10, 50)] {
            let mut air = Air::new();
            air.pattern(0..first, Fate::Decoded);
            air.pattern(first..first + 1, Fate::Failed);
            air.pattern(first + 1..first + 1 + dropped, Fate::Missed);
            air.time -= (dropped as f64 + 0.4) * air.duration();
            air.pattern(first + 1 + dropped..200, Fate::Decoded);
            assert_eq!(air.counted, dropped + 1, "{first} {dropped}");
        }
    }

    #[test]
    fn frames_become_overdue_while_the_pattern_is_not_heard() {
        let mut air = Air::new();
        assert_eq!(air.gaps.overdue(1e6), 0);
        air.pattern(0..3, Fate::Decoded);
        assert_eq!([0.5, 101.5].map(|n| air.gaps.overdue(air.time + n * air.duration())), [0, 100]);
    }

    proptest! {
        #![proptest_config(crate::seeded_cases(300))]

        #[test]
        fn restarts_add_nothing_to_the_losses_of_any_length_within_each_run(
            runs in prop::collection::vec((fates(), 0..300u32, 0.05..0.95), 1..4),
        ) {
            let mut air = Air::new();
            for (stretches, pause, fraction) in runs {
                air.time += (f64::from(pause) + fraction) * air.duration();
                let mut sent = 0;
                let ends = [(Fate::Decoded, 1)];
                for &(fate, frames) in ends.iter().chain(&stretches).chain(&ends) {
                    air.pattern(sent..sent + frames, fate);
                    sent += frames;
                }
            }
            prop_assert_eq!(air.counted, air.lost);
        }

        #[test]
        fn a_restart_whose_first_frames_are_lost_counts_just_those(
            first in 8..64u64, missed in 0..3u64, failed in 0..3u64, pause in 0.6..0.9,
        ) {
            let mut air = Air::new();
            air.pattern(0..first.min(55), Fate::Decoded);
            air.time += pause * air.duration();
            air.pattern(0..missed, Fate::Missed);
            air.pattern(missed..missed + failed, Fate::Failed);
            air.pattern(missed + failed..20, Fate::Decoded);
            prop_assert_eq!(air.counted, missed + failed);
        }

        #[test]
        fn senders_of_the_pattern_that_take_turns_lose_nothing(
            turns in prop::collection::vec((0..2usize, 1..40u64, prop_oneof![Just(0.0), 0.1..9.0]), 1..20),
        ) {
            let mut air = Air::new();
            let mut sent = [0; 2];
            for (sender, frames, pause) in turns {
                air.time += pause * air.duration();
                air.pattern(sent[sender]..sent[sender] + frames, Fate::Decoded);
                sent[sender] += frames;
            }
            prop_assert_eq!(air.counted, 0);
        }

        #[test]
        fn transfers_that_take_turns_each_show_their_own_losses(
            frames in prop::collection::vec((0..3u32, 0..6usize), 0..60), is_datagrams: bool,
        ) {
            let mut air = Air::new();
            let kind = if is_datagrams { Kind::Datagrams } else { Kind::Stream };
            let bytes = air.mode.payload_bytes();
            let mut offsets = [0; 3];
            let ends = [(0, 5), (1, 5), (2, 5)];
            for &(id, luck) in ends.iter().chain(&frames).chain(&ends) {
                let offset = offsets[id as usize];
                offsets[id as usize] += bytes as u64;
                let fate = [Fate::Failed, Fate::Missed].get(luck).unwrap_or(&Fate::Decoded);
                air.send(Packet { id, offset, ..Packet::new(kind, vec![0; bytes]) }, *fate);
            }
            // A failed frame does not say whose it was, so another transfer may claim it.
            prop_assert!(air.counted >= air.lost);
            if frames.iter().all(|&(_, luck)| luck != 0) || frames.iter().all(|&(_, luck)| luck != 1) {
                prop_assert_eq!(air.counted, air.lost);
            }
        }
    }
}

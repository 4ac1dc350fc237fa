//! `gam link` over named pipes, with datagrams.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::path::Path;
use std::process::{Child, ChildStderr, Command, Stdio};

use crate::common::*;
use crate::two_way::{End, exchange};

fn folder() -> tempfile::TempDir {
    let folder = folder_with(0);
    assert!(
        Command::new("mkfifo").args(["ab", "ba"]).current_dir(&folder).status().unwrap().success()
    );
    text(folder.path(), "keygen key");
    folder
}

fn start(here: &Path, options: &str) -> End {
    End::start(here, &format!("--sample-rate 200k --symbol-rate 100k {options}"))
}

#[test]
fn datagrams_cross_both_ways_and_again_after_a_restart() {
    cross_and_restart("");
}

#[test]
fn so_they_do_in_half_duplex() {
    cross_and_restart("--half-duplex --turn 200ms");
}

fn cross_and_restart(duplex: &str) {
    let folder = folder();
    let here = folder.path();
    let a = start(here, &format!("--key key --tx-iq ab --rx-iq ba -v {duplex}"));
    for _ in 0..2 {
        let b = start(here, &format!("--key key --tx-iq ba --rx-iq ab --callsign N0CALL {duplex}"));
        exchange(&a, &b);
        let report = b.stop().report;
        assert_eq!(report["half_duplex"]["turn_ms"] == 200.0, !duplex.is_empty(), "{report}");
        for way in ["outgoing", "incoming"] {
            let way = &report[way];
            assert!(number(&way["sinr_db"]) > 25.0 && number(&way["delay_ms"]) > 0.0, "{report}");
            assert!(way["mode"].is_string() && number(&way["packets"]) >= 3.0, "{report}");
        }
    }
    let a = a.stop();
    assert_eq!(a.report["callsign_heard"], "N0CALL");
    assert!(!a.log.contains(&fs::read_to_string(here.join("key")).unwrap()[..8]));
}

#[test]
fn an_end_ignores_its_own_signal_and_stops_with_nobody_at_its_pipes() {
    let folder = folder();
    let here = folder.path();
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    for input in ["ab", "ba"] {
        let line = format!(
            "link --udp 0 --udp-to {} --open --symbol-rate 100k --tx-iq ab --rx-iq {input} --duration 1 --report",
            socket.local_addr().unwrap()
        );
        let report: serde_json::Value = serde_json::from_str(&text(here, &line)).unwrap();
        assert!(report["up"] == false && report["incoming"]["frames"] == 0, "{report}");
    }
}

#[test]
fn wrong_usage_is_refused_and_destroys_nothing() {
    let folder = folder();
    let here = folder.path();
    let key = fs::read(here.join("key")).unwrap();
    let pipes = "--tx-iq ab --rx-iq ba";
    let radio = "--udp 0 --open --device driver=none";
    for (options, words) in [
        (format!("--udp 0 {pipes}"), "--key <FILE>|--open"),
        (format!("--udp 0 --key in {pipes}"), "64 hexadecimal digits"),
        (format!("--udp 0 --key key --report key {pipes}"), "also an input"),
        ("--udp 0 --key key --tx-iq ./key --rx-iq ba".into(), "also an input"),
        (format!("--udp 5000 --udp-to 5000 --open {pipes}"), "straight back"),
        (format!("--tun gam0 --address 10.77.0.1 --open {pipes}"), "10.77.0.1/30"),
        (format!("--udp 0 --open --backoff 1 {pipes}"), "3 to 100"),
        (format!("--udp 0 --open --turn 1 {pipes}"), "--turn is for half duplex"),
        (format!("--udp 0 --open --half-duplex --turn 1ms {pipes}"), "give 7 ms to 60s"),
        (format!("--udp 0 --open --half-duplex --turn 1e30 {pipes}"), "give 7 ms to 60s"),
        (format!("--udp 0 --open --mtu 1280 {pipes}"), "cannot be used with"),
        (format!("--kiss 0 --open --udp-to 5000 {pipes}"), "cannot be used with"),
        (format!("--kiss 0 --open --address 10.77.0.1/30 {pipes}"), "cannot be used with"),
        (format!("--udp 0 --open --amp {pipes}"), "cannot be used with"),
        (format!("--udp 0 --open --freq 915M {pipes}"), "cannot be used with"),
        (format!("--tun gam0 --mtu 20 --open {pipes}"), "68 to 65535"),
        ("--udp 0 --open --tx-iq out.cs8 --rx-iq ba".into(), "bare cf32"),
        (format!("{radio} --tx-freq 915M"), "both --tx-freq and --rx-freq"),
        (format!("{radio} --tx-freq 915M --rx-freq 925M --half-duplex"), "one frequency"),
        (format!("{radio} --freq 915M --rx-gain 10,20 --turn 1ms"), "one gain twice"),
        (format!("{radio} --freq 915M --shift 1k"), "--shift is for recordings"),
    ] {
        assert_failed(&gam(here, &format!("link {options}")), 2, words);
    }
    assert_failed(&gam(here, "keygen key"), 1, "exists");
    assert!(fs::read(here.join("key")).unwrap() == key);
}

/// A program that a failed test must not leave running.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

struct KissEnd {
    _link: Running,
    log: BufReader<ChildStderr>,
    port: u16,
}

impl KissEnd {
    /// Two ends of a half-duplex link, once that is up.
    fn pair(here: &Path) -> [Self; 2] {
        let mut ends = ["--tx-iq ab --rx-iq ba", "--tx-iq ba --rx-iq ab"].map(|pipes| {
            let line =
                format!("link --kiss 0 --open --half-duplex --symbol-rate 100k --sps 2 {pipes}");
            let mut link = Running(spawn(here, &line));
            let log = BufReader::new(link.0.stderr.take().unwrap());
            let mut end = Self { _link: link, log, port: 0 };
            end.port = end.wait_for("listening").rsplit(':').next().unwrap().parse().unwrap();
            end
        });
        ends.iter_mut().for_each(|end| drop(end.wait_for("the link is up")));
        ends
    }

    fn wait_for(&mut self, words: &str) -> String {
        (&mut self.log).lines().map(Result::unwrap).find(|line| line.contains(words)).unwrap()
    }
}

#[test]
#[ignore = "it needs a computer that keeps up with real time"]
fn a_kiss_client_that_sends_more_than_the_queue_keeps_is_made_to_wait() {
    let folder = folder();
    let ends = KissEnd::pair(folder.path());
    let [mut a, mut b] = [0, 1].map(|at| TcpStream::connect(("127.0.0.1", ends[at].port)).unwrap());
    // About ten seconds' worth, with no byte that needs an escape.
    let frame = |number: u8| [&[0xC0, 0][..], &[number % 128; 3000], &[0xC0]].concat();
    let sent: Vec<u8> = (0..200).flat_map(frame).collect();
    a.write_all(&sent).unwrap();
    let mut received = vec![0; sent.len()];
    b.set_read_timeout(Some(std::time::Duration::from_secs(30))).unwrap();
    b.read_exact(&mut received).unwrap();
    assert!(received == sent);
}

#[test]
#[ignore = "it needs kissutil, from Debian's direwolf"]
fn kissutil_talks_to_kissutil() {
    let folder = folder();
    let mut clients = KissEnd::pair(folder.path()).map(|mut end| {
        let mut kissutil = Command::new("timeout");
        kissutil.args(["60", "kissutil", "-h", "127.0.0.1", "-p", &end.port.to_string()]);
        let client =
            Running(kissutil.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap());
        end.wait_for("has connected");
        (client, end)
    });
    for line in
        ["N0CALL-1>APRS,WIDE1-1:>golden angle", "N0CALL-2>N0CALL-1:escapes <0xc0><0xdb> too"]
    {
        let [(sender, _), (hearer, _)] = &mut clients;
        writeln!(sender.0.stdin.as_mut().unwrap(), "d 30\n{line}").unwrap();
        let said =
            BufReader::new(hearer.0.stdout.as_mut().unwrap()).split(b'\n').map(Result::unwrap);
        let heard = said.into_iter().find(|said| said.starts_with(b"[0]")).unwrap();
        // It prints the two bytes as they are.
        let expected = format!("[0] {}", line.replace("<0xc0><0xdb>", "\u{FFFD}\u{FFFD}"));
        assert_eq!(String::from_utf8_lossy(&heard), expected);
        clients.swap(0, 1);
    }
}

/// What a script prints in a network namespace of its own, where `$LINK` runs briefly.
fn in_namespace(script: &str) -> String {
    let folder = folder();
    let options = "link -q --open --symbol-rate 100k --sps 2 --tx-iq ab --rx-iq ba --duration 0.1";
    let mut shell = Command::new("unshare");
    shell.args(["--map-root-user", "--net", "sh", "-c", &format!("exec 2>&1; {script}")]);
    shell.env("LINK", format!("{} {options}", env!("CARGO_BIN_EXE_gam"))).current_dir(&folder);
    String::from_utf8(shell.output().unwrap().stdout).unwrap()
}

#[test]
#[ignore = "it needs Linux's user namespaces and iproute2"]
fn an_interface_keeps_its_mtu_unless_told_and_ipv6_fails_for_its_true_cause() {
    let made = "ip tuntap add gam0 mode tun; ip link set gam0 mtu 1000";
    let off = "echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6";
    let ipv6 = "$LINK --tun gam0 --address fd77::1/64";
    for (script, words) in [
        (format!("{made}; $LINK --tun gam0 --address 10.77.0.1/30; ip link show gam0"), "mtu 1000"),
        (format!("{made}; $LINK --tun gam0 --mtu 9000; ip link show gam0"), "mtu 9000"),
        (format!("{made}; {ipv6}"), "IPv6 needs 1280"),
        (format!("{off}; {ipv6}"), "IPv6 is switched off"),
        (
            format!(
                "{off}; echo 0 >/proc/sys/net/ipv6/conf/all/disable_ipv6; {ipv6} && echo mended"
            ),
            "mended",
        ),
    ] {
        let said = in_namespace(&script);
        assert!(said.contains(words) && !said.contains("CAP_NET_ADMIN"), "{script}: {said}");
    }
}

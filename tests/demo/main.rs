//! `gam demo` and `gam rx --view`, as a script or a browser meets them.
#![cfg(unix)]

mod browser;
mod support;

use std::net::TcpListener;

use serde_json::{Value, json};
use support::{Server, gam, wait_until};

const PICTURE_BYTES: usize = 3 * 320 * 200;

fn state(server: &Server) -> Value {
    server.get("/state").json()
}

fn count(server: &Server, link: &str, what: &str) -> u64 {
    state(server)[link][what].as_u64().unwrap()
}

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

#[test]
fn a_picture_crosses_both_links_and_between_the_thresholds_only_the_spiral() {
    let demo = Server::gam(&["demo", "--snr", "25"]);
    let picture: Vec<u8> = (0..PICTURE_BYTES).map(|at| (at % 251 + 1) as u8).collect();
    assert_eq!(demo.request("POST", "/picture", &picture).status, 200);
    wait_until("both have it", || demo.get("/picture").body == picture.repeat(2));

    demo.post("/controls", json!({"channel": {"snr_db": 16.1}})).json();
    let expected = [picture, vec![0; PICTURE_BYTES]].concat();
    wait_until("QAM has lost it", || demo.get("/picture").body == expected);
    assert!(count(&demo, "qam", "frames_lost") > count(&demo, "link", "frames_lost"));
    assert!(demo.interrupt().success());
}

#[test]
fn a_new_picture_arrives_whole_after_changes_of_mode_and_frame() {
    let demo = Server::gam(&["demo", "--snr", "35"]);
    let changes = [
        ["pb-7", "short"],
        ["pb-6", "medium"],
        ["pb-5", "short"],
        ["pb-6", "normal"],
        ["pb-5", "medium"],
        ["pb-7", "normal"],
    ];
    for (round, changes) in changes.chunks(2).enumerate() {
        for [mode, frame] in changes {
            let decoded = count(&demo, "link", "frames_decoded");
            demo.post("/controls", json!({"mode": mode, "frame": frame})).json();
            wait_until("frames arrive", || count(&demo, "link", "frames_decoded") > decoded + 2);
        }
        let picture: Vec<u8> =
            (round..round + PICTURE_BYTES).map(|at| (at % 251 + 1) as u8).collect();
        assert_eq!(demo.request("POST", "/picture", &picture).status, 200);
        wait_until("both have it", || demo.get("/picture").body == picture.repeat(2));
    }
}

#[test]
fn clicks_ruin_frames_only_while_spreading_is_off() {
    let demo = Server::gam(&["demo", "--snr", "19", "--impulses", "5:5k", "--echo", "6:-12"]);
    let has = |fer: f64| state(&demo)["link"]["fer"] == fer;
    wait_until("spread frames arrive", || has(0.0));
    let taps = state(&demo)["page"]["impulse_response"].clone();
    let is_the_echo = |tap: &Value| matches!(numbers(tap)[..], [delay, db] if (delay - 6.0).abs() < 0.6 && db > -20.0);
    assert!(taps.as_array().unwrap().iter().any(is_the_echo), "{taps}");
    assert_eq!(demo.post("/controls", json!({"spread": false})).json()["spread"], false);
    wait_until("plain frames fail", || state(&demo)["link"]["fer"].as_f64() > Some(0.5));
    demo.post("/controls", json!({"spread": true}));
    wait_until("they arrive again", || has(0.0));
}

#[test]
fn the_instruments_follow_a_change_of_mode_and_channel() {
    let demo = Server::gam(&["demo", "--snr", "22"]);
    let change = json!({"mode": "pb-3.5", "profile": "usrp", "channel": {"carrier_offset": -0.03}});
    let settings = demo.post("/controls", change).json();
    assert_eq!(settings["channel"]["adc_bits"], 12);
    assert_eq!(settings["channel"]["snr_db"], 22.0);
    wait_until("both links run at the new rate and offset", || {
        let state = state(&demo);
        [&state["link"], &state["qam"]].iter().all(|link| {
            let offset = link["frequency_offset"].as_f64().unwrap_or(0.0);
            link["bits_per_symbol"] == 3.5 && link["fer"] == 0.0 && (offset + 0.03).abs() < 1e-3
        })
    });
    let decoded = count(&demo, "qam", "frames_decoded");
    wait_until("more frames arrive", || count(&demo, "qam", "frames_decoded") > decoded + 20);

    let state = state(&demo);
    assert!((state["link"]["snr_db"].as_f64().unwrap() - 22.0).abs() < 1.0);
    let [pmf, histogram, likelihood] =
        ["pmf", "histogram", "likelihood"].map(|name| numbers(&state["page"]["scope"][name]));
    assert!(pmf.is_sorted_by(|a, b| a >= b) && pmf[0] > 10.0 * pmf[pmf.len() - 1]);
    assert!(pmf.iter().zip(histogram).map(|(p, share)| (p - share).abs()).sum::<f64>() < 0.1);
    let peaks: Vec<usize> = (0..likelihood.len()).filter(|&k| likelihood[k] == 0.0).collect();
    // A bin is 1.4°, and the pilots leave an error of about 0.6° RMS.
    let is_upright = |peak: &usize| peak.abs_diff(likelihood.len() / 2) <= 2;
    assert!(!peaks.is_empty() && peaks.iter().all(is_upright), "{peaks:?}");
}

#[test]
fn bad_changes_and_foreign_pages_are_refused_and_change_nothing() {
    let demo = Server::gam(&["demo", "--snr", "25"]);
    let before = demo.get("/controls").json();
    for (change, words) in [
        (json!({"mode": "pb-12"}), "not a mode"),
        (json!({"frame": "huge"}), "short"),
        (json!({"profile": "moon"}), "not a profile"),
        (json!({"volume": 11}), "unknown field"),
        (json!({"channel": {"snr": 3}}), "unknown field"),
        (json!({"channel": {"snr_db": null}}), "-10 to 50"),
        (json!({"channel": {"delay_symbols": 3}}), "--delay"),
        (json!({"mode": "pb-2", "channel": {"iq_skew_deg": 80}}), "IQ skew"),
        (json!({"mode": "x".repeat(5000)}), "4096 bytes"),
    ] {
        let answer = demo.post("/controls", change);
        assert!(answer.status == 400 && answer.text().contains(words), "{}", answer.text());
    }
    assert_eq!(demo.request("POST", "/picture", b"too short").status, 400);

    let own = format!("Host: localhost:{}", demo.port);
    let send = |line: &str, headers: &str, body: &str| {
        let request = format!("{line} HTTP/1.1\r\n{headers}\r\n\r\n{body}");
        demo.exchange(request.as_bytes()).status
    };
    let change = |line, headers: &str| {
        send(line, &format!("{headers}\r\nContent-Length: 15"), r#"{"mode":"pb-2"}"#)
    };
    for origin in ["http://example.test", "null", "http://localhost:1"] {
        assert_eq!(change("POST /controls", &format!("{own}\r\nOrigin: {origin}")), 403);
    }
    for host in ["Host: example.test", "Host: localhost.example.test:80", "Accept: */*"] {
        assert_eq!([change("POST /controls", host), change("GET /state", host)], [403; 2]);
    }
    assert_eq!([change("GET /controls", &own), change("PUT /controls", &own)], [200, 405]);
    assert_eq!(send("POST /controls", &format!("{own}\r\nContent-Length: 99999999999"), ""), 413);
    assert_eq!(send("GET /", &format!("{own}\r\nCookie: {}", "x".repeat(50_000)), ""), 431);
    assert_eq!(demo.get("/nothing").status, 404);
    assert!(demo.get("/").head.contains("content-security-policy: default-src 'none'"));
    assert_eq!(demo.get("/controls").json(), before);

    let from_itself = format!("{own}\r\nOrigin: http://localhost:{}", demo.port);
    assert_eq!(change("POST /controls", &from_itself), 200);
    assert_eq!(demo.get("/controls").json()["mode"], "pb-2");
}

#[test]
fn stalled_clients_hold_up_neither_the_link_nor_a_viewer_nor_the_exit() {
    let demo = Server::gam(&["demo", "--snr", "25"]);
    let stall = || {
        [
            "",
            "GET /state HTTP/1.1\r\nHo",
            "POST /controls HTTP/1.1\r\nHost: localhost\r\nContent-Length: 2000\r\n\r\n{",
            "GET /picture HTTP/1.1\r\nHost: localhost\r\n\r\n",
        ]
        .map(|sent| demo.connect(sent.as_bytes()))
    };
    let _stalled: Vec<_> = (0..8).map(|_| stall()).collect();
    let decoded = count(&demo, "link", "frames_decoded");
    wait_until("frames still arrive", || count(&demo, "link", "frames_decoded") > decoded + 20);
    let _more = stall();
    assert!(demo.interrupt().success());
}

#[test]
fn a_busy_port_is_named_with_the_remedy() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    for args in [&["demo"][..], &["rx", "-", "--format", "cf32", "--view"]] {
        let output = gam().args(args).args(["--port", &port]).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(1), "{message}");
        assert!(message.contains(&format!("port {port} is in use")) && message.contains("--port"));
    }
}

#[test]
fn an_export_spares_other_files_and_names_the_tool_that_it_lacks() {
    let folder = tempfile::tempdir().unwrap();
    let export = |name: &str| {
        let mut command = gam();
        command.current_dir(&folder).env("RUSTC", "no-such-rustc").args(["demo", "--export", name]);
        let output = command.output().unwrap();
        assert!(!output.status.success());
        String::from_utf8(output.stderr).unwrap()
    };
    let index = folder.path().join("index.html");
    std::fs::write(&index, "mine").unwrap();
    assert!(export(".").contains("would be overwritten"));
    assert!(export("index.html").contains("is a file"));
    assert!(export("site").contains("rustup target add wasm32-unknown-unknown"));
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1);
    assert_eq!(std::fs::read(index).unwrap(), b"mine");
}

#[test]
fn rx_shows_a_recording_without_controls_and_stays_up_after_it() {
    let folder = tempfile::tempdir().unwrap();
    let [sent, recording, copy] = ["sent", "air.cf32", "copy"]
        .map(|name| folder.path().join(name).to_str().unwrap().to_owned());
    let data: Vec<u8> = (0..60_000).map(|at| (at % 251) as u8).collect();
    std::fs::write(&sent, &data).unwrap();
    let tx = gam().args(["tx", &sent, "--mode", "pb-3", "-o", &recording]).output().unwrap();
    assert!(tx.status.success());

    let rx = Server::gam(&["rx", &recording, "-o", &copy, "--view"]);
    wait_until("the recording ends", || state(&rx)["ended"] == true);
    assert_eq!(std::fs::read(copy).unwrap(), data);
    let state = state(&rx);
    assert_eq!(state["link"]["mode"], "pb-3");
    assert_eq!([&state["link"]["frames_decoded"], &state["link"]["frames_lost"]], [10, 0]);
    assert!(state["qam"].is_null() && state["page"]["spectrum_db"].is_array());
    assert!(numbers(&state["page"]["scope"]["density"]).iter().sum::<f64>() > 10_000.0);
    assert_eq!(rx.post("/controls", json!({"mode": "pb-2"})).status, 404);
    assert!(rx.interrupt().success());
}

//! The page in headless Chromium, driven over WebDriver: `cargo test --test demo -- --ignored`.

use std::os::unix::fs::MetadataExt;
use std::process::Command;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

use crate::support::{Server, gam, wait_until};

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run \
    --disable-background-networking --disable-component-update --disable-sync \
    --window-size=1440,900";
/// WebDriver's codes for keys.
const HOME: &str = "\u{E011}";
const END: &str = "\u{E010}";

struct Browser {
    driver: Server,
    session: String,
    _profile: tempfile::TempDir,
}

impl Browser {
    fn open(port: u16, page: &str) -> Self {
        let path = std::env::var_os("PATH").unwrap();
        let binary = std::env::split_paths(&path)
            .flat_map(|folder| ["chromium", "chromium-browser"].map(|name| folder.join(name)))
            .find(|binary| binary.is_file())
            .expect("this test needs chromium and chromedriver on PATH");
        let profile = tempfile::tempdir().unwrap();
        let mut flags: Vec<String> = FLAGS.split_whitespace().map(String::from).collect();
        flags.push(format!("--user-data-dir={}", profile.path().display()));
        let is_root = profile.path().metadata().unwrap().uid() == 0;
        flags.extend(is_root.then(|| "--no-sandbox".into()));

        let mut command = Command::new("chromedriver");
        command.arg("--port=0");
        let driver = Server::start(command, "successfully on port ");
        let wanted = json!({"goog:chromeOptions": {"binary": binary, "args": flags}});
        let made = driver.post("/session", json!({"capabilities": {"alwaysMatch": wanted}})).json();
        let session = format!("/session/{}", made["value"]["sessionId"].as_str().unwrap());
        let browser = Self { driver, session, _profile: profile };
        browser.command("url", json!({"url": format!("http://127.0.0.1:{port}/{page}")}));
        browser
    }

    fn command(&self, path: &str, body: Value) -> Value {
        self.driver.post(&format!("{}/{path}", self.session), body).json()["value"].take()
    }

    /// Runs a script in which `e` is the element with this id.
    fn evaluate(&self, id: &str, script: &str) -> Value {
        let script = format!("const e = document.getElementById('{id}'); return {script}");
        self.command("execute/sync", json!({"script": script, "args": []}))
    }

    fn text(&self, id: &str) -> String {
        self.evaluate(id, "e?.textContent ?? ''").as_str().unwrap().into()
    }

    fn count(&self, id: &str) -> u64 {
        self.text(id).parse().unwrap_or(0)
    }

    /// The share of a canvas that is not black, read from a copy: Chromium logs a warning when one
    /// canvas is read again and again.
    fn lit(&self, id: &str) -> f64 {
        let script = "(pen => (pen.drawImage(e, 0, 0), pen.getImageData(0, 0, e.width, e.height)))
            (new OffscreenCanvas(e.width, e.height).getContext('2d', {willReadFrequently: true}))
            .data.filter((level, k) => k % 4 == 0 && level > 20).length / (e.width * e.height)";
        self.evaluate(id, script).as_f64().unwrap()
    }

    /// WebDriver's path for the element that a script gives.
    fn find(&self, id: &str, script: &str) -> String {
        let found = self.evaluate(id, script);
        format!("element/{}", found.as_object().unwrap().values().next().unwrap().as_str().unwrap())
    }

    fn press(&self, id: &str, key: &str) {
        self.command(&format!("{}/value", self.find(id, "e")), json!({"text": key}));
    }

    fn click(&self, id: &str) {
        self.command(&format!("{}/click", self.find(id, "e")), json!({}));
    }

    fn choose(&self, id: &str, value: &str) {
        let option = self.find(id, &format!("e.querySelector('[value=\"{value}\"]')"));
        self.command(&format!("{option}/click"), json!({}));
    }

    fn wait_for(&self, id: &str, words: &str) {
        wait_until(&format!("{id} says {words}"), || self.text(id).contains(words));
    }

    fn wait_for_value(&self, id: &str, script: &str, wanted: impl Into<Value>) {
        let wanted = wanted.into();
        wait_until(&format!("{id} has {script} at {wanted}"), || {
            self.evaluate(id, script) == wanted
        });
    }

    fn is_in_sight(&self, id: &str) -> bool {
        let script = "(box => box.width > 0 && box.top >= 0 && box.left >= 0
            && box.bottom <= innerHeight && box.right <= innerWidth)(e.getBoundingClientRect())";
        self.evaluate(id, script) == true
    }

    /// A script error, a missing file or a breach of the security policy would be logged.
    fn assert_silent(&self) {
        assert_eq!(self.command("se/log", json!({"type": "browser"})), json!([]));
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.driver.request("DELETE", &self.session, b"");
    }
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn frames_fail_when_the_slider_lowers_the_snr_and_recover_when_it_raises_it() {
    let demo = Server::gam(&["demo"]);
    let page = Browser::open(demo.port, "");
    let is_clean = || page.text("now-fer") == "0%" && page.lit("chosen-picture") > 0.99;
    wait_until("the picture has arrived", || is_clean() && !page.text("snr_db-value").is_empty());
    for id in
        "density histogram shannon likelihood spectrum impulse-response snr-trend offsets fer throughput".split(' ')
    {
        assert!(page.lit(id) > 0.01, "{id} is blank");
        assert!(page.evaluate(id, "e.ariaLabel").as_str().unwrap().contains(' '), "{id} has no text");
    }

    let lost = page.count("now-lost");
    page.press("snr_db", HOME);
    wait_until("every frame fails", || page.text("now-fer") == "100%");
    assert!(page.count("now-lost") > lost);
    assert_eq!(page.text("now-gap"), "–");
    wait_until("the picture is gone", || page.lit("chosen-picture") < 0.01);

    let decoded = page.count("now-decoded");
    page.press("snr_db", END);
    wait_until("frames and picture recover", is_clean);
    assert!(page.count("now-decoded") > decoded);

    let channel = || demo.get("/controls").json()["channel"].clone();
    page.click("more");
    for (slider, field) in
        [("impulses", "impulses"), ("bursts", "bursts"), ("neighbour", "interferers")]
    {
        page.press(slider, END);
        wait_until("the slider acts", || !channel()[field].is_null());
    }
    page.press("spread", " ");
    wait_until("spreading is off", || demo.get("/controls").json()["spread"] == false);
    page.assert_silent();
}

/// What a viewer does alike on the served page and the exported one, which opens at `#scene=clicks`.
fn take_the_tour(page: &Browser) {
    let wait_for_losses = |losses: [&str; 2]| {
        for (id, loss) in ["chosen-loss", "qam-loss"].into_iter().zip(losses) {
            page.wait_for_value(id, "e.textContent", format!("{loss} of frames lost"));
        }
    };
    page.wait_for("scene-text", "clicks ruin");
    wait_for_losses(["100%", "100%"]);
    page.click("spread");
    wait_for_losses(["0%", "0%"]);

    page.choose("profile", "usrp");
    page.wait_for("channel-words", "usrp --impulses 5:500");
    page.click("more");
    page.press("clock_ppm", END);
    page.wait_for_value("profile", "e.selectedOptions[0].text", "usrp, changed");
    page.wait_for_value("profile", "location.hash.includes('clock_ppm=200')", true);
    page.command("refresh", json!({}));
    page.wait_for("channel-words", "usrp --clock-ppm 200 --impulses 5:500");

    page.click("scene-shaping");
    wait_for_losses(["0%", "100%"]);
    page.click("scene-shaped-qam");
    page.wait_for("qam-name", "Shaped QAM");
    wait_for_losses(["0%", "0%"]);
    page.wait_for_value("profile", "location.hash", "#scene=shaped-qam");

    page.choose("mode", "ring-0.25");
    page.wait_for("qam-name", "No rival");
    page.wait_for_value("pilots", "e.selectedOptions[0].text", "dense");
    page.click("clear");
    page.wait_for("now-mode", "ring-0.25");
    page.wait_for_value("chosen-loss", "e.textContent", "0% of frames lost");
    page.click("scene-shaped-qam");
    page.wait_for("qam-name", "Shaped QAM");

    let file = |name: &str| format!("{}/{name}", env!("CARGO_MANIFEST_DIR"));
    page.press("file", &file("Cargo.toml"));
    page.wait_for("picture-message", "cannot read Cargo.toml");
    for _ in 0..2 {
        // Much of this picture is dark, and none of the sunflower is.
        page.press("file", &file("docs/figures/demo.png"));
        wait_until("the dark picture arrives", || page.lit("chosen-picture") < 0.8);
        page.click("sunflower");
        wait_until("the sunflower is back", || page.lit("chosen-picture") > 0.99);
    }

    for [width, height] in [[1024, 768], [390, 660]] {
        let screen =
            json!({"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false});
        let resize = json!({"cmd": "Emulation.setDeviceMetricsOverride", "params": screen});
        page.command("goog/cdp/execute", resize);
        let overflow = "scrollTo(0, 0), document.documentElement.scrollWidth > innerWidth";
        assert_eq!(page.evaluate("status", overflow), false, "{width}");
        for id in ["chosen-picture", "qam-picture", "snr_db", "spread", "scene-text"] {
            assert!(page.is_in_sight(id), "{id} at {width}");
        }
    }
    page.assert_silent();

    page.evaluate("status", "location.hash = 'mode=pb-12'");
    page.wait_for("refusal", "not a mode");
    assert!(page.is_in_sight("refusal") && page.evaluate("mode", "e.value") == "pb-5");
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn the_served_page_tours_the_scenes_and_follows_a_server_that_was_away() {
    let demo = Server::gam(&["demo"]);
    let port = demo.port;
    let page = Browser::open(port, "#scene=clicks");
    take_the_tour(&page);

    drop(demo);
    page.wait_for("refusal", "no answer from gam");
    assert_eq!(page.evaluate("mode", "e.matches(':disabled')"), true);
    let mut again = gam();
    again.args(["demo", "--design", "disc:16", "--rate", "2", "--snr", "45"]);
    again.args(["--port", &port.to_string()]);
    let _demo = Server::start(again, "http://127.0.0.1:");
    page.wait_for_value("mode", "e.selectedOptions[0].text", "disc:16");
    page.wait_for_value("mode", "e.matches(':disabled')", false);
    assert_eq!(
        [page.evaluate("snr_db", "e.value"), page.evaluate("rival", "e.value")],
        ["45", "uniform"]
    );
    assert_eq!(page.text("refusal"), "");
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_damaged_address_is_followed_or_refused_and_the_page_goes_on() {
    const WHOLE: &str = "scene=echoes&mode=pb-2&spread=false&snr_db=12&echoes=[{\"delay_symbols\":3,\
                         \"level_db\":-9}]&impulses=5:500";
    const TOKENS: [&str; 10] =
        ["", "&", "=", "%", "%00", "-1e999", "null", "{", "__proto__", "<b>"];
    let demo = Server::gam(&["demo", "--snr", "25"]);
    let page = Browser::open(demo.port, "");
    page.wait_for("status", "live");
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for _ in 0..25 {
        let mut address = WHOLE.to_owned();
        let at = rng.random_range(0..WHOLE.len());
        address.replace_range(at..=at, TOKENS[rng.random_range(0..TOKENS.len())]);
        page.evaluate("status", &format!("location.hash = {}", json!(address)));
    }
    page.evaluate("status", "location.hash = 'mode=<b>'");
    page.wait_for("refusal", "<b>");
    page.evaluate("status", "location.hash = 'scene=weak'");
    page.wait_for("now-mode", "ring-0.75");
    // The browser logs each refusal, but no script may have failed.
    let log = page.command("se/log", json!({"type": "browser"}));
    assert!(log.as_array().unwrap().iter().all(|line| line["source"] == "network"), "{log}");
}

#[test]
#[ignore = "needs chromium, chromedriver, python3, and in GAM_SITE a folder from `gam demo --export`"]
fn the_exported_site_runs_from_a_plain_file_server_and_fetches_nothing_else() {
    let site = std::env::var_os("GAM_SITE").expect("set GAM_SITE to an exported demo");
    let site = std::fs::canonicalize(site).unwrap();
    let files = [&site, &site.join("page")].map(|folder| std::fs::read_dir(folder).unwrap());
    let bytes: u64 =
        files.into_iter().flatten().map(|file| file.unwrap().metadata().unwrap().len()).sum();
    assert!(bytes < 3_000_000, "{bytes}");

    // From the folder above, since a site need not lie at its host's root.
    let mut server = Command::new("python3");
    server
        .args(["-u", "-m", "http.server", "--bind", "127.0.0.1", "0"])
        .current_dir(site.join(".."));
    let server = Server::start(server, "http://127.0.0.1:");
    let folder = format!("{}/", site.file_name().unwrap().display());
    let page = Browser::open(server.port, &format!("{folder}#scene=clicks"));
    take_the_tour(&page);
    page.wait_for("status", "in this browser");

    let fetched =
        page.evaluate("status", "performance.getEntriesByType('resource').map(r => r.name)");
    let own = format!("http://127.0.0.1:{}/{folder}", server.port);
    let names: Vec<String> = serde_json::from_value(fetched).unwrap();
    assert!(!names.is_empty() && names.iter().all(|name| name.starts_with(&own)), "{names:?}");
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_dead_link_says_why_and_does_not_take_a_stranger_for_its_peer() {
    let folder = tempfile::tempdir().unwrap();
    let run =
        |command: &mut Command| assert!(command.current_dir(&folder).status().unwrap().success());
    run(Command::new("mkfifo").args(["ab", "ba"]));
    run(gam().args(["keygen", "key"]));
    let end = |options: &str| {
        let mut command = gam();
        command
            .current_dir(&folder)
            .args("link --udp 0 --symbol-rate 50k --sps 2 --view --port 0".split(' '));
        command.args(options.split(' '));
        Server::start(command, "http://127.0.0.1:")
    };
    let pair = |far: &str| {
        std::thread::scope(|scope| {
            let far = scope.spawn(|| end(&format!("{far} --tx-iq ba --rx-iq ab")));
            [end("--key key --tx-iq ab --rx-iq ba"), far.join().unwrap()]
        })
    };

    let ends = pair("--open --callsign N0CALL");
    let page = Browser::open(ends[0].port, "");
    page.wait_for("reason", "only one end has a key");
    page.wait_for("callsign", "N0CALL. It may be any station's");
    assert_eq!(page.text("status"), "down");
    assert!(!page.text("incoming").contains("bit/s"));
    drop(ends);

    let ends = pair("--key key");
    page.command("url", json!({"url": format!("http://127.0.0.1:{}/", ends[0].port)}));
    page.wait_for("status", "linked");
    assert!(page.text("reason").is_empty() && page.text("incoming").contains("0 bit/s"));
    let script = "import('/page/dom.js').then(dom => [4e3, 999.7, 85e6].map(dom.bitRate))";
    assert_eq!(
        page.evaluate("status", script),
        json!(["4.00 kbit/s", "1.00 kbit/s", "85.0 Mbit/s"])
    );
}

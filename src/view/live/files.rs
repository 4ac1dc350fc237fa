//! The files of the live page, which the server and the export share.

pub const HTML: &str = "text/html; charset=utf-8";
pub const STYLE: &str = "text/css; charset=utf-8";
pub const SCRIPT: &str = "text/javascript; charset=utf-8";

pub const INDEX: &str = include_str!("page/index.html");

pub struct File {
    /// Relative to the page.
    pub path: &'static str,
    pub content_type: &'static str,
    pub text: &'static str,
}

macro_rules! file {
    ($path:literal, $content_type:expr) => {
        File { path: $path, content_type: $content_type, text: include_str!($path) }
    };
}

/// What [`INDEX`] loads.
pub const FILES: &[File] = &[
    file!("page/style.css", STYLE),
    file!("page/icon.svg", "image/svg+xml"),
    file!("page/main.js", SCRIPT),
    file!("page/address.js", SCRIPT),
    file!("page/chart.js", SCRIPT),
    file!("page/controls.js", SCRIPT),
    file!("page/density.js", SCRIPT),
    file!("page/dom.js", SCRIPT),
    file!("page/instruments.js", SCRIPT),
    file!("page/modem.js", SCRIPT),
    file!("page/pictures.js", SCRIPT),
    file!("page/sliders.js", SCRIPT),
    file!("page/words.js", SCRIPT),
    file!("page/worker.js", SCRIPT),
];

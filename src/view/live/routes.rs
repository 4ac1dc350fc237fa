//! What each path gives, and who may ask.
//!
//! Any web site can make a browser send requests to a loopback port. The `Host` check stops a site
//! that points its own name at this machine, and the `Origin` check stops the rest.

use std::sync::Arc;

use super::http::{Request, Response};
use crate::demo::Demo;
use crate::instruments::Instruments;

const SCRIPT: &str = "text/javascript; charset=utf-8";
const JSON: &str = "application/json";
const FILES: &[(&str, &str, &str)] = &[
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("/page/style.css", "text/css; charset=utf-8", include_str!("page/style.css")),
    ("/page/icon.svg", "image/svg+xml", include_str!("page/icon.svg")),
    ("/page/main.js", SCRIPT, include_str!("page/main.js")),
    ("/page/dom.js", SCRIPT, include_str!("page/dom.js")),
    ("/page/chart.js", SCRIPT, include_str!("page/chart.js")),
    ("/page/density.js", SCRIPT, include_str!("page/density.js")),
    ("/page/instruments.js", SCRIPT, include_str!("page/instruments.js")),
    ("/page/controls.js", SCRIPT, include_str!("page/controls.js")),
    ("/page/pictures.js", SCRIPT, include_str!("page/pictures.js")),
];

/// The page with what it shows. Only the demo has controls and pictures.
pub struct Site {
    pub instruments: Instruments,
    pub demo: Option<Arc<Demo>>,
}

impl Site {
    pub fn answer(&self, request: Request) -> Response {
        if !is_local(&request) {
            let why = "only this program's own page may ask; open it as 127.0.0.1 or localhost";
            return Response::refusal("403 Forbidden", why);
        }
        let method = request.method.as_str();
        let path = request.path.as_str();
        let refused = |error| Response::refusal("400 Bad Request", error);
        let file = FILES.iter().find(|file| file.0 == path);
        match (method, path, self.demo.as_ref().map(|demo| &demo.shared), file) {
            ("GET", _, _, Some(&(_, content_type, text))) => Response::ok(content_type, text),
            ("GET", "/state", ..) => Response::ok(JSON, &*self.instruments.state()),
            ("GET", "/controls", Some(demo), _) => Response::ok(JSON, demo.settings().to_json()),
            ("POST", "/controls", Some(demo), _) => demo
                .change(&request.body)
                .map_or_else(refused, |settings| Response::ok(JSON, settings.to_json())),
            ("GET", "/picture", Some(demo), _) => {
                Response::ok("application/octet-stream", demo.pictures())
            }
            ("POST", "/picture", Some(demo), _) => {
                demo.send_picture(request.body).map_or_else(refused, |()| Response::ok(JSON, "{}"))
            }
            ("GET" | "POST", "/controls" | "/picture", None, _) => {
                Response::refusal("404 Not Found", "only `gam demo` has controls and a picture")
            }
            ("GET", ..) => Response::refusal("404 Not Found", "there is no such page; open /"),
            _ => Response::refusal(
                "405 Method Not Allowed",
                "use GET, or POST for /controls and /picture",
            ),
        }
    }
}

/// Any port passes, since a tunnel may change it. Scripts send no `Origin`.
pub(super) fn is_local(Request { host, origin, .. }: &Request) -> bool {
    let Some(host) = host else { return false };
    let name = match host.rsplit_once(':') {
        Some((name, port)) if port.parse::<u16>().is_ok() => name,
        _ => host,
    };
    ["127.0.0.1", "localhost", "[::1]"].iter().any(|local| local.eq_ignore_ascii_case(name))
        && origin.as_ref().is_none_or(|origin| origin.strip_prefix("http://") == Some(host))
}

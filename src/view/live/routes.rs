//! What each path gives, and who may ask.
//!
//! Any web site can make a browser send requests to a loopback port. The `Host` check stops a site
//! that points its own name at this machine, and the `Origin` check stops the rest.

use std::sync::Arc;

use super::files::{FILES, HTML, INDEX};
use super::http::{Request, Response};
use crate::demo::{Answer, Demo, Shared};
use crate::instruments::Instruments;

const JSON: &str = "application/json";

/// The page with what it shows. Only the demo has controls and pictures.
pub struct Site(Subject);

enum Subject {
    Receiver(Instruments),
    Demo(Arc<Shared>),
}

impl Site {
    pub fn of_receiver(instruments: Instruments) -> Self {
        Self(Subject::Receiver(instruments))
    }

    pub(crate) fn of_demo(demo: &Demo) -> Self {
        Self(Subject::Demo(demo.shared.clone()))
    }

    pub fn answer(&self, request: Request) -> Response {
        if !is_local(&request) {
            let why = "only this program's own page may ask; open it as 127.0.0.1 or localhost";
            return Response::refusal("403 Forbidden", why);
        }
        let method = request.method.as_str();
        let path = request.path.as_str();
        if let Subject::Demo(demo) = &self.0
            && let Some(answer) = demo.answer(method, path, &request.body)
        {
            return match answer {
                Ok(Answer::Json(text)) => Response::ok(JSON, text),
                Ok(Answer::Bytes(bytes)) => Response::ok("application/octet-stream", bytes),
                Err(error) => Response::refusal("400 Bad Request", error),
            };
        }
        let file = FILES.iter().find(|file| path.strip_prefix('/') == Some(file.path));
        match (method, path, &self.0, file) {
            ("GET", "/", ..) => Response::ok(HTML, INDEX),
            ("GET", _, _, Some(file)) => Response::ok(file.content_type, file.text),
            ("GET", "/state", Subject::Receiver(instruments), _) => {
                Response::ok(JSON, &*instruments.state())
            }
            ("GET" | "POST", "/controls" | "/picture", ..) => {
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

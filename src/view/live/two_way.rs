//! The page of `gam link`: both directions at `/`, and the receiver's instruments at `/receiver`.

use super::Site;
use super::files::{HTML, SCRIPT, STYLE};
use super::http::{Request, Response};
use super::routes::is_local;
use crate::instruments::Instruments;
use crate::tunnel::Link;

pub struct TwoWaySite {
    link: Link,
    receiver: Site,
}

impl TwoWaySite {
    pub fn new(link: Link, instruments: Instruments) -> Self {
        Self { link, receiver: Site::of_receiver(instruments) }
    }

    pub fn answer(&self, request: Request) -> Response {
        if request.method != "GET" || !is_local(&request) {
            return self.receiver.answer(request);
        }
        match request.path.as_str() {
            "/" => Response::ok(HTML, include_str!("page/link.html")),
            "/page/link.css" => Response::ok(STYLE, include_str!("page/link.css")),
            "/page/link.js" => Response::ok(SCRIPT, include_str!("page/link.js")),
            "/link" => match serde_json::to_vec(&self.link.report()) {
                Ok(json) => Response::ok("application/json", json),
                Err(error) => Response::refusal("500 Internal Server Error", error),
            },
            "/receiver" => self.receiver.answer(Request { path: "/".into(), ..request }),
            _ => self.receiver.answer(request),
        }
    }
}
